"""The finite-element model of a section whose formulae are resolved."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .... import fem
from ....coupling.errors import InputError
from ....fem.elements.base import sample
from ....fem.mesh import Flags, Floats
from ....fem.symmetry import halved
from ..inputs.section import SectionInput
from ..inputs.staging import FULL
from .at_rest import rest_ratio
from .bolts import bolt_part, bolt_rows
from .clock import load_steps, period_days, period_ends, period_name
from .continuum import internal_length, is_regularised
from .foundations import GROUND_SURFACE, OPEN_SURFACE, building_beams, mirror_supports
from .layer_checks import check_ranges, refuse_fields
from .linings import LiningBuilder, lining_body
from .overburden import Overburden
from .properties import contact_modulus, core_material, material, unit_weights
from .schedule import Changes, Schedule
from .sequence import AT_REST, Sequence
from .site import Site, Soil
from .undrained import add_pore_water, can_drain, drains, undrained_soils
from .unpaired import unpaired
from .water import SteadyWater, steady_water, water_in_layers

_SUPPORTS = (fem.Support("base", x=True, y=True), fem.Support("left", x=True), fem.Support("right", x=True))
_PENALTY = 500  # times the ground's modulus over the opening's radius
_TAPER = 2.0  # relaxed ground yields most at the end of its stage, so the steps shorten towards it


def structure(
    section: SectionInput, sequence: Sequence, site: Site, water: list[SteadyWater] | None = None
) -> fem.Model:
    """A model with the sequence's stages, after one in which the bare ground finds its equilibrium.

    For a symmetric site it is half of that model. `water` takes the place of the section's `steady_water`.
    A stage in which young concrete ages while the ground consolidates becomes several.
    """
    check_ranges(section, with_fields=False)
    if site.mirror:
        refuse_fields(section)
    model = _Builder(section, sequence, site, water or steady_water(section, sequence, site)).model()
    return halved(model, site.mirror, unpaired(section, sequence, site)) if site.mirror else model


@dataclass(frozen=True, eq=False)
class GroundAtRest:
    """The weight of the vertical column above each point, and K0 times its effective part sideways."""

    section: SectionInput
    site: Site

    def __call__(self, solid: fem.Solid, points: Floats) -> Floats:
        vertical = self.overburden(solid, points).stress(self.section)
        if solid.pore_pressure is not None:
            vertical = vertical - sample(solid.pore_pressure, points)
        assert solid.K0 is not None
        sideways = sample(solid.K0, points) * vertical
        return np.stack([-sideways, -vertical, 0 * vertical, -sideways], axis=-1)

    def overburden(self, solid: fem.Solid, points: Floats) -> Overburden:
        return Overburden(self.site, points, (solid.region, len(points)))  # a half model has fewer


class _Builder:
    def __init__(
        self, section: SectionInput, sequence: Sequence, site: Site, water: list[SteadyWater]
    ) -> None:
        self.section, self.sequence, self.site, self.mesh = section, sequence, site, site.mesh
        self.water = water
        self.in_layers = water_in_layers(section, sequence, site, self.water)
        self.periods = [period_ends(section, sequence, index) for index in range(len(sequence.stages))]
        self.schedule = Schedule([Changes() for _ in sequence.stages])
        self.changes = self.schedule.changes
        self.basements = any(soil.basement for soil in site.soils)

    def model(self) -> fem.Model:
        section, schedule = self.section, self.schedule
        for soil in self.site.soils:
            schedule.add(self._solid(soil, 0), off=0 if soil.basement else math.inf)
        self._load_surface()
        self._excavate()
        self._support()
        self._press_faces()
        add_pore_water(section, self.sequence, self.site, schedule)
        if self.water:
            self._change_water()
            self._hold_water_back()
        stages = [fem.Stage(AT_REST, steps=1)]
        taper = _TAPER if is_regularised(section) else 1.0
        for index, stage in enumerate(self.sequence.stages):
            stages += self._stages(index, taper if stage.relax else 1.0)
        at_rest = GroundAtRest(section, self.site)
        length = internal_length(section, self.mesh)
        supports = (*_SUPPORTS, *mirror_supports(section, self.mesh))
        return fem.Model(self.mesh, schedule.parts, supports, schedule.loads, stages, at_rest, length)

    def _stages(self, index: int, taper: float) -> Iterator[fem.Stage]:
        """One for each period."""
        stage, ends, place = (
            self.sequence.stages[index],
            self.periods[index],
            (self.sequence, self.site, index),
        )
        opened = self.sequence.opened[index]
        flows = stage.consolidate is not None and undrained_soils(self.section, self.site, opened)
        if flows and not can_drain(self.section, *place):
            raise InputError(f'no water can leave in stage "{stage.name}". Let more borders drain.', "drains")
        fill = self.site.fills.get(stage.name)
        steps, growth = load_steps(self.section, stage, fill), fill.growth if fill else 1.0
        for period, days in enumerate(period_days(stage, ends)):
            keys: dict[str, Any] = (
                {"consolidate": days, "drains": drains(self.section, *place)} if flows else {}
            )
            keys |= vars(self.schedule.at(index, period))
            name = period_name(stage, period, len(ends))
            yield fem.Stage(name, steps=steps, taper=taper, growth=growth, **keys)

    def _water_in(self, soil: Soil) -> list[SteadyWater]:
        return self.in_layers[self.section.layers[soil.layer].drainage]

    def _solid(self, soil: Soil, stage: int) -> fem.Solid:
        ground = self.section, self.site, soil
        law, K0, (dry, wet) = material(*ground), rest_ratio(*ground), unit_weights(*ground)
        if not self.water:
            return fem.Solid(soil.name, soil.name, law, dry, K0)
        water = self._water_in(soil)[stage]
        gamma = dry + (wet - dry) * water.wet_share(soil.name)
        return fem.Solid(soil.name, soil.name, law, gamma, K0, water.within(soil.name))

    def _vertical_load(self, name: str, line: str, pressure: float) -> fem.Traction:
        """A load per square metre in plan."""
        ends = self.mesh.nodes[self.mesh.line(line)[:, :2]]
        chord = ends[:, 1] - ends[:, 0]
        return fem.Traction(name, line, y=-pressure * np.abs(chord[:, :1]) / np.hypot(*chord.T)[:, None])

    def _load_surface(self) -> None:
        self.schedule.add(self._vertical_load("surcharge", "surface", self.section.surcharge))
        if self.basements:
            self.changes[0].replace.append(
                self._vertical_load("surcharge", GROUND_SURFACE, self.section.surcharge)
            )
        for stage, changes in zip(self.sequence.stages, self.changes, strict=True):
            if stage.surcharge is not None:
                changes.replace.append(self._vertical_load("surcharge", GROUND_SURFACE, stage.surcharge))
        for building in self.section.buildings:
            line = f"building:{building.name}"
            self.schedule.add(self._vertical_load(line, line, building.load / building.width), 0)
            for beam in building_beams(building, self.mesh):
                self.schedule.add(beam, 0)

    def _excavate(self) -> None:
        stages = self.sequence.stages
        for soil in self.site.soils:
            gone = next(
                (index for index, stage in enumerate(stages) if soil.part in stage.excavate), math.inf
            )
            for index, stage in enumerate(stages):
                if soil.part in stage.relax:
                    self.changes[index].relax[soil.name] = stage.relax[soil.part]
                if soil.part in stage.core:
                    core = core_material(self.section, self.site, soil, stage.core[soil.part])
                    self.schedule.add(fem.Solid(f"core:{soil.name}", soil.name, core), index, gone)
                if index == gone:
                    self.changes[index].deactivate.append(soil.name)

    def _support(self) -> None:
        section = self.section
        if section.lining:
            penalty = _PENALTY * contact_modulus(section, self.site) / self.site.radius
            undrained = [soil.name for soil in undrained_soils(section, self.site, frozenset())]
            builder = LiningBuilder(
                section.lining,
                self.sequence,
                self.schedule,
                self.water,
                penalty,
                self.mesh,
                self.periods,
                undrained,
            )
            for member in self.sequence.members:
                builder.build(member)
        for _, _, row in bolt_rows(section):
            self.schedule.add(
                bolt_part(row, self.site.bolts[row.name], self.mesh), self.sequence.bolted[row.name]
            )

    def _press_faces(self) -> None:
        """The opening lies left of these lines, so a pressure from within it is negative."""
        for index, stage in enumerate(self.sequence.stages):
            for line, body in ((f"bare:{index}", ""), (f"lined:{index}", lining_body(self.section.lining))):
                if stage.support_pressure is not None and len(self.mesh.line(line)):
                    load = fem.Pressure(f"support on {line}", line, -stage.support_pressure, body=body)
                    self.schedule.add(load, index, index + 1)

    def _change_water(self) -> None:
        for index, water in enumerate(self.water):
            standing = fem.Pressure("open water", OPEN_SURFACE, water.along(OPEN_SURFACE))
            if index == 0:
                self.schedule.add(fem.Pressure("open water", "surface", water.along("surface")))
                self.changes[0].replace += [standing] * self.basements
                continue
            self.changes[index].replace += [standing] * (water is not self.water[index - 1])
            for soil in self.site.soils:
                before, now = self._water_in(soil)[index - 1 : index + 1]
                if now is not before and soil.stands(self.sequence.opened[index]):
                    self.changes[index].replace.append(self._solid(soil, index))

    def _hold_water_back(self) -> None:
        """Relaxation releases effective stress alone. The water's pressure waits for the lining.

        Undrained ground releases total stress, until full consolidation has made it drained ground.
        """
        for index, relaxing in enumerate(self.sequence.relaxing):
            is_drained = any(stage.consolidate == FULL for stage in self.sequence.stages[: index + 1])
            for part, share in relaxing.items():
                face = f"face:{part}:{index}"
                last_solid = max(
                    stage for stage, opened in enumerate(self.sequence.opened) if part not in opened
                )
                is_undrained = self._undrained_sides(part, face)
                within = self.in_layers["drained"][last_solid].along(face)
                if is_undrained.any():
                    within = np.where(
                        is_undrained, self.in_layers["undrained"][last_solid].along(face), within
                    )
                pressure = (self.water[index].along(face) - share * within) * (is_drained | ~is_undrained)
                self.schedule.add(fem.Pressure(f"water on {face}", face, pressure), index, index + 1)

    def _undrained_sides(self, part: str, face: str) -> Flags:
        """A column for the sides of a part's face."""
        middles = self.mesh.line(face)[:, 2:]
        found = np.zeros(middles.shape, bool)
        for soil in self.site.soils:
            if soil.part == part and self.section.layers[soil.layer].is_undrained:
                found |= np.isin(middles, self.mesh.region(soil.name))
        return found
