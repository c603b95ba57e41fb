"""The steady pore pressure in each stage, and where water enters the openings."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np

from ....coupling.errors import InputError
from ....fem import Seepage, steady_seepage
from ....fem.elements.line import GAUSS_3
from ....fem.elements.triangle import LOCAL_POINTS, shape_functions
from ....fem.mesh import Floats, Mesh
from ..inputs.section import SectionInput
from .bolts import side_shapes
from .properties import permeability
from .recent import Recent
from .sequence import Sequence
from .site import Site

_IN_TRIANGLE = shape_functions(LOCAL_POINTS).T
_ON_SIDE = side_shapes(GAUSS_3[0]).T.copy()
_FLOWS = Recent(8)


@dataclass(frozen=True, eq=False)
class SteadyWater:
    """Pressures at the nodes, and the level of the water table. Suction carries no load."""

    mesh: Mesh
    nodal: Floats
    table: float
    seepage: Seepage | None = None

    def within(self, region: str) -> Floats:
        return (self.nodal[self.mesh.region(region)] @ _IN_TRIANGLE).clip(min=0)

    def along(self, line: str) -> Floats:
        return (self.nodal[self.mesh.line(line)] @ _ON_SIDE).clip(min=0)

    def transposed(self, within: Mapping[str, Floats], along: Mapping[str, Floats]) -> Floats:
        """From (k, ...) derivatives by the pressures in regions and on lines, to (k, nodes)."""
        nodal = [(self.mesh.region(name), own @ _IN_TRIANGLE.T) for name, own in within.items()]
        nodal += [(self.mesh.line(name), own @ _ON_SIDE.T) for name, own in along.items()]
        count = len(self.nodal)
        return np.sum([[np.bincount(at.ravel(), k.ravel(), count) for k in own] for at, own in nodal], axis=0)

    def wet_share(self, region: str) -> Floats:
        """The share of each triangle under water, which changes smoothly as the table moves through it."""
        low, middle, high = np.sort(
            self.table - self.mesh.nodes[self.mesh.region(region)[:, :3], 1], axis=1
        ).T
        with np.errstate(divide="ignore", invalid="ignore"):
            tip = high**2 / ((high - middle) * (high - low))
            base = 1 - low**2 / ((high - low) * (middle - low))
        return np.select([low >= 0, high <= 0, middle <= 0], [1.0, 0.0, tip], base)[:, None]


def steady_water(section: SectionInput, sequence: Sequence, site: Site) -> list[SteadyWater]:
    """The steady state of each stage, the same object while nothing changes; none for dry ground."""
    water, states = section.water, list[SteadyWater]()
    if water is None:
        return states
    mesh, table = site.mesh, -water.depth
    for index, stage in enumerate(sequence.stages):
        table = table if stage.water_depth is None else -stage.water_depth
        outlet = _outlet(section, sequence, site, index)
        if states and stage.water_depth is None and outlet == _outlet(section, sequence, site, index - 1):
            states.append(states[-1])
            continue
        flows = outlet and table > mesh.nodes[:, 1].min()
        seepage = _seepage(section, sequence, site, index, table) if flows else None
        head = seepage.head if seepage else table
        states.append(
            SteadyWater(mesh, np.nan_to_num(water.gamma * (head - mesh.nodes[:, 1])), table, seepage)
        )
    return states


def water_in_layers(
    section: SectionInput, sequence: Sequence, site: Site, steady: list[SteadyWater]
) -> dict[str, list[SteadyWater]]:
    """By a layer's drainage, the steady pressure that it has in each stage.

    A new steady state reaches undrained ground only in a stage that consolidates. Until then that ground
    also keeps the tunnel from drawing down drained layers that it does not touch.
    """
    if not (section.water and section.has_undrained_layers):
        return {"drained": steady}
    undrained, drained = steady[:1], steady[:1]
    for index, (stage, now) in enumerate(zip(sequence.stages[1:], steady[1:], strict=True), 1):
        flows, last = stage.consolidate is not None, drained[-1]
        undrained.append(now if flows else undrained[-1])
        if flows or not section.seeps or opens_drained_ground(section, site, index):
            drained.append(now)
        elif stage.water_depth is None:
            drained.append(last)
        else:
            rise = section.water.gamma * (now.table - last.table)
            drained.append(SteadyWater(site.mesh, last.nodal + rise, now.table))
    return {"drained": drained, "undrained": undrained}


def opens_drained_ground(section: SectionInput, site: Site, index: int) -> bool:
    middles = site.mesh.line(f"open:{index}")[:, 2]
    drained = (name for name, own in zip(site.layers, section.layers, strict=True) if not own.is_undrained)
    return any(np.isin(middles, site.mesh.region(name)).any() for name in drained)


def open_drain(section: SectionInput, site: Site, index: int) -> str | None:
    """The line through which water runs freely into the openings in a stage."""
    if section.lining_drainage == "drained":
        line = f"open:{index}" if section.faces_drain else f"lined:{index}"
    elif section.faces_drain:
        line = f"bare:{index}"
    else:
        return None
    return line if len(site.mesh.line(line)) else None


def leaking_line(section: SectionInput, site: Site, index: int) -> str | None:
    line = f"lined:{index}"
    return line if section.lining_drainage == "leaking" and len(site.mesh.line(line)) else None


def lining_thickness(sequence: Sequence, site: Site, index: int) -> Floats:
    """A column with that of each side of a stage's line `lined`, in m."""
    thickness = np.zeros(len(site.mesh.nodes))
    for member in sequence.standing(index):
        thickness[site.mesh.line(member.name)[:, 2]] = member.thickness
    return thickness[site.mesh.line(f"lined:{index}")[:, 2:]]


def border_drains(section: SectionInput) -> list[str]:
    """The base and the sides, where water is free to come and go."""
    return ["base"] * ("base" in section.drains) + ["left", "right"] * ("sides" in section.drains)


def _outlet(section: SectionInput, sequence: Sequence, site: Site, index: int) -> Hashable:
    """Equal for two stages whose openings take water alike, and None if they take none."""
    if not section.seeps or not (open_drain(section, site, index) or leaking_line(section, site, index)):
        return None
    return sequence.opened[index], tuple(sequence.standing(index)) if section.lining_changes_flow else ()


def check_recharge(section: SectionInput, lowest: float, highest: float) -> None:
    """Seepage is fed by a water table in the ground, or by water on all of the surface."""
    if section.water and section.seeps:
        for depth in (section.water.depth, *(stage.water_depth for stage in section.stages)):
            if depth is not None and lowest < -depth <= highest:
                raise InputError(
                    f"a depth of {depth:g} m floods only a part of the surface, which a drained tunnel "
                    "cannot take. Change the depth, or make the tunnel watertight.",
                    "water.drained" if section.water.drained else "water.depth",
                )


def _seepage(section: SectionInput, sequence: Sequence, site: Site, index: int, table: float) -> Seepage:
    mesh, lining = site.mesh, section.lining
    levels = mesh.nodes[mesh.line("surface"), 1]
    check_recharge(section, levels.min(), levels.max())
    soils = [soil for soil in site.soils if soil.stands(sequence.opened[index])]
    flooded = bool(table > levels.max())
    heads = dict.fromkeys(["surface"] * flooded + border_drains(section), table)
    drain, leak = open_drain(section, site, index), leaking_line(section, site, index)
    leaks = {}
    if leak and lining and lining.permeability:
        leaks[leak] = lining.permeability / lining_thickness(sequence, site, index)[:, 0]

    def solve() -> Seepage:
        flowing = {soil.name: permeability(section, site, soil) for soil in soils}
        drains, held = [drain] if drain else [], None if flooded else table
        return steady_seepage(mesh, flowing, heads=heads, drains=drains, leaks=leaks, table=held)

    layers = (section.layers[soil.layer] for soil in soils)
    given = tuple((own.permeability, own.horizontal_permeability, own.drainage) for own in layers)
    leakances = tuple((line, values.tobytes()) for line, values in leaks.items())
    return _FLOWS.get((mesh, tuple(soils), given, drain, leakances, tuple(heads), table), solve)
