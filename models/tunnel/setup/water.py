"""The pore pressure in each stage."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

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
from .site import Site, Soil

_IN_TRIANGLE = shape_functions(LOCAL_POINTS).T
_ON_SIDE = side_shapes(GAUSS_3[0]).T.copy()
_FLOWS = Recent(8)


@dataclass(frozen=True, eq=False)
class PoreWater:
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


def pore_water(section: SectionInput, sequence: Sequence, site: Site) -> list[PoreWater]:
    """One for each stage, the same object while nothing changes; none for dry ground."""
    water, states = section.water, list[PoreWater]()
    if water is None:
        return states
    mesh, table = site.mesh, -water.depth
    for index, stage in enumerate(sequence.stages):
        table = table if stage.water_depth is None else -stage.water_depth
        draining = water.drained and sequence.opened[index]
        widened = draining and sequence.opened[index] != sequence.opened[index - 1]
        if states and stage.water_depth is None and not widened:
            states.append(states[-1])
            continue
        seepage = None
        if draining and table > mesh.nodes[:, 1].min():
            levels = mesh.nodes[mesh.line("surface"), 1]
            check_recharge(section, levels.min(), levels.max())
            standing = [soil for soil in site.soils if soil.stands(sequence.opened[index])]
            flow = f"open:{index}", table, bool(table > levels.max())
            given = tuple((soil.name, section.layers[soil.layer].permeability) for soil in standing)
            seepage = _FLOWS.get((mesh, given, flow), partial(_seepage, section, site, standing, *flow))
        head = seepage.head if seepage else table
        states.append(PoreWater(mesh, np.nan_to_num(water.gamma * (head - mesh.nodes[:, 1])), table, seepage))
    return states


def check_recharge(section: SectionInput, lowest: float, highest: float) -> None:
    """Seepage is fed by a water table in the ground, or by water on all of the surface."""
    if section.water and section.water.drained:
        for depth in (section.water.depth, *(stage.water_depth for stage in section.stages)):
            if depth is not None and lowest < -depth <= highest:
                raise InputError(
                    f"a depth of {depth:g} m floods only a part of the surface, which a drained tunnel "
                    "cannot take. Change the depth, or make the tunnel watertight.",
                    "water.drained",
                )


def _seepage(
    section: SectionInput, site: Site, soils: list[Soil], drain: str, table: float, flooded: bool
) -> Seepage:
    source: dict[str, Any] = {"heads": {"surface": table}} if flooded else {"table": table}
    flowing = {soil.name: permeability(section, site, soil) for soil in soils}
    return steady_seepage(site.mesh, flowing, drains=[drain], **source)
