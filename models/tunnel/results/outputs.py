"""The named outputs of a tunnel, with the smooth branches behind them.

This code is also what `derivatives` differences, so a new output needs no formula there. To keep that
cheap, put it behind `found.wants`, and take any costly part of it through `result.reading`.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ....coupling.buildings import damage_category, fit_trough
from ....coupling.model import Response
from ....fem.mesh import Floats
from ..inputs.building import Building
from ..inputs.profile import BoltRow
from ..inputs.section import SectionInput
from ..setup.bolts import bolt_rows
from ..setup.foundations import GROUND_SURFACE
from ..setup.site import Site
from .bolts import RowForces, row_forces
from .collapse import can_collapse, collapse_margins, movement_ratios
from .lining import joined, section_checks
from .result import TunnelResult
from .tables import result_tables
from .warnings import result_warnings

_FORCES = {"n_max": "kN/m", "n_min": "kN/m", "m_max": "kNm/m", "q_max": "kN/m"}
_MARGINS = {"margin": "kN/m", "utilisation": "", "margin_every_stage": "kN/m", "utilisation_every_stage": ""}
_OPENING = {"closure_vertical": "m", "closure_horizontal": "m", "volume_loss": ""}
_TROUGH = {"volume_loss": "", "peck_settlement": "m", "peck_width": "m", "peck_volume_loss": ""}
_BUILDING = {
    "settlement_left": "m",
    "settlement_right": "m",
    "inclination": "",
    "steepest_slope": "",
    "angular_distortion": "",
    "deflection_ratio": "",
    "horizontal_strain": "",
}
_DAMAGE = {"tensile_strain": "", "damage_category": ""}


def output_units(section: SectionInput) -> dict[str, str]:
    groups = {}
    if section.lining:
        groups["lining"] = _FORCES | (_MARGINS if section.lining.fc is not None else {})
    groups |= {profile.name: _OPENING for profile in section.profiles.values()}
    if can_collapse(section):
        groups["tunnel"] = groups.get("tunnel", {}) | {"collapse_margin": ""}
    for _, _, row in bolt_rows(section):
        groups[row.name] = {"force": "kN"} | ({"utilisation": ""} if row.capacity is not None else {})
    if section.safety:
        groups["safety"] = {"factor": ""}
    groups["surface"] = {"settlement": "m"} | (_TROUGH if section.profiles else {})
    for building in section.buildings:
        groups[building.name] = _BUILDING | (_DAMAGE if building.height is not None else {})
    return {f"{group}.{name}": unit for group, units in groups.items() for name, unit in units.items()}


@dataclass
class Outputs:
    """The numbers of a `Response`, and what its tables need. With `only`, others may be left out."""

    only: Collection[str] | None = None
    outputs: dict[str, Any] = field(default_factory=dict)
    components: dict[str, Floats] = field(default_factory=dict)
    largest_of: dict[str, Floats] = field(default_factory=dict)
    least_of: dict[str, Floats] = field(default_factory=dict)
    utilisations: dict[int, Floats] = field(default_factory=dict)
    bolts: dict[str, RowForces] = field(default_factory=dict)
    ratios: list[Floats] = field(default_factory=list)

    def wants(self, *beginnings: str) -> bool:
        return self.only is None or any(name.startswith(beginnings) for name in self.only)

    def largest(self, name: str, *branches: Any, count: int | None = None) -> None:
        self.largest_of[name] = np.concatenate([-_binned(-np.ravel(values), count) for values in branches])
        self.outputs[name] = float(self.largest_of[name].max()) + 0.0


def _binned(values: Floats, count: int | None) -> Floats:
    """Exactly `count` values with the same minimum. A mesh made for other values has other nodes."""
    if count is None or count == len(values):
        return values
    return np.minimum.reduceat(values, np.arange(count) * len(values) // count)


def respond(result: TunnelResult, reference: Site, *, tables: bool = True) -> Response:
    """`reference` is the mesh at the means, which fixes the number of branches.

    Without `tables` the response serves a gradient, which reads no warnings either.
    """
    found = gather(result, reference)
    return Response(
        outputs={name: found.outputs.get(name, math.nan) for name in output_units(result.section)},
        components=found.components,
        largest_of=found.largest_of,
        least_of=found.least_of,
        warnings=result_warnings(result, found.utilisations, found.bolts) if tables else (),
        tables=result_tables(result, found.utilisations, found.ratios, found.bolts) if tables else {},
        detail=result,
        collapse=result.failure if result.collapsed else "",
    )


def gather(result: TunnelResult, reference: Site, only: Collection[str] | None = None) -> Outputs:
    found, section = Outputs(only), result.section
    if section.safety and found.wants("safety."):
        factors = list(result.factors.values())
        unreached = len(result.sequence.checked_stages(section.safety)) - len(factors)
        found.least_of["safety.factor"] = np.array(factors + factors[-1:] * unreached)
        found.outputs["safety.factor"] = min(factors)
    if result.analysis is None:
        return found
    if section.lining and found.wants("lining."):
        found.utilisations = _lining(found, result, reference)
    _ground(found, result, reference)
    if can_collapse(section) and found.wants("tunnel.collapse_margin"):
        found.ratios = movement_ratios(result)
        margins = found.least_of["tunnel.collapse_margin"] = collapse_margins(found.ratios)
        found.outputs["tunnel.collapse_margin"] = float(margins.min())
    for building in section.buildings:
        if found.wants(f"{building.name}."):
            _building(found, result, building)
    for _, _, row in bolt_rows(section):
        if found.wants(f"{row.name}."):
            _bolts(found, row, found.bolts.setdefault(row.name, row_forces(result, row)))
    return found


def _ground(found: Outputs, result: TunnelResult, reference: Site) -> None:
    openings = [profile.name for profile in result.section.profiles.values()]
    for name in openings:
        if found.wants(*(keys := [f"{name}.{key}" for key in _OPENING])):
            loss = result.swept_area(f"profile:{name}") / result.opening_area(name)
            found.outputs.update(zip(keys, (*result.closure(name), loss), strict=True))
    if not found.wants("surface."):
        return
    found.largest("surface.settlement", result.trough()[1], count=2 * len(reference.mesh.line("surface")) + 1)
    if area := sum(result.opening_area(name) * result.site.copies(name) for name in openings):
        found.outputs["surface.volume_loss"] = result.swept_area(GROUND_SURFACE) / area
        if found.wants("surface.peck"):
            deepest, width, volume = result.reading(peck_curve, -1).tolist()
            found.outputs |= {"surface.peck_settlement": deepest, "surface.peck_width": width}
            found.outputs["surface.peck_volume_loss"] = volume / area


def peck_curve(result: TunnelResult, stage: int) -> Floats:
    """Its settlement, width and volume; NaN where no trough forms."""
    peck = fit_trough(*result.trough(stage)[:2])
    return np.array((peck.settlement, peck.width, peck.volume) if peck else (math.nan,) * 3)


def lining_checks(result: TunnelResult, stages: tuple[int, ...]) -> Floats:
    """The `section_checks` of these stages, one after the other."""
    together = joined([forces for stage in stages if (forces := result.lining(stage))])
    return section_checks(together, result.cross_sections(together))


def _lining(found: Outputs, result: TunnelResult, reference: Site) -> dict[int, Floats]:
    """Returns the utilisation of every section, by stage."""
    stages = {i: forces for i in range(len(result.stage_names)) if (forces := result.lining(i)) is not None}
    counts = {
        i: 2 * sum(len(reference.mesh.line(m.name)) for m in forces.members) for i, forces in stages.items()
    }
    last = max(stages)
    final, count = stages[last], counts[last]
    found.largest("lining.n_max", final.N, count=count)
    found.largest("lining.m_max", final.M, -final.M, count=count)
    found.largest("lining.q_max", final.Q, -final.Q, count=count)
    found.least_of["lining.n_min"] = _binned(final.N, count)
    found.outputs["lining.n_min"] = float(final.N.min())
    if result.section.lining and result.section.lining.fc is None:
        return {}

    checks = result.reading(lining_checks, tuple(stages))
    margins, utilisations, smooth = checks[0], checks[1], checks[2:]
    edges = np.cumsum([len(forces.N) for forces in stages.values()])
    for suffix, start, size in (
        ("", edges[-1] - len(final.N), count),
        ("_every_stage", 0, sum(counts.values())),
    ):
        found.outputs[f"lining.margin{suffix}"] = float(margins[start:].min())
        found.components[f"lining.margin{suffix}"] = np.ravel([_binned(row[start:], size) for row in smooth])
        found.largest(f"lining.utilisation{suffix}", utilisations[start:], count=size)
    return dict(zip(stages, np.split(utilisations, edges[:-1]), strict=True))


def _bolts(found: Outputs, row: BoltRow, forces: RowForces) -> None:
    found.largest_of[f"{row.name}.force"] = forces.branches
    found.outputs[f"{row.name}.force"] = float(forces.force.max())
    if row.capacity is not None:
        found.largest(
            f"{row.name}.utilisation", forces.tension / row.capacity, forces.compression / row.capacity
        )


def _building(found: Outputs, result: TunnelResult, building: Building) -> None:
    name, moved = building.name, result.building(building.name)
    found.largest(f"{name}.inclination", moved.tilt, -moved.tilt)
    slopes = moved.distortions + moved.tilt
    found.largest(f"{name}.steepest_slope", slopes, -slopes)
    found.largest(f"{name}.angular_distortion", moved.distortions, -moved.distortions)
    for key in ("settlement_left", "settlement_right", "deflection_ratio", "horizontal_strain"):
        found.outputs[f"{name}.{key}"] = getattr(moved, key)
    if building.height is not None:
        strain = moved.tensile_strain(building.height, building.E_over_G)
        found.outputs[f"{name}.tensile_strain"] = float(strain)
        found.outputs[f"{name}.damage_category"] = float(damage_category(strain))
