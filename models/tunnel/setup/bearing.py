"""The bearing capacity of a building's foundation in layered ground, by formula.

A strip of width b at the foundation's edge is checked on each layer beneath it. Down to the top of
that layer, z below, its net pressure spreads over b + z (2 in 1). There it meets the resistance of
EN 1997-1 annex D, with c, phi and the effective weight averaged over the depth of the wedge,
(b + z) tan(45 + phi / 2) / 2. Layers without c and phi, such as rock, count as sound.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from math import radians, tan
from typing import Any, NamedTuple

import numpy as np

from ....coupling.buildings import bearing_resistance
from ....coupling.varying import Places
from ....fem.mesh import Floats, Indices
from ....fem.meshing.topology import Columns
from ...spec.varying import varying_numbers
from ..inputs.building import Building
from ..inputs.ground import Layer
from ..inputs.section import SectionInput
from .site import Site
from .strata import typical_layer

_CLOSE = 0.5  # of the capacity; EN 1997's partial factors on load and resistance come to about 2
_UPLIFT = 0.9  # of the weight; EN 1997's factor on a stabilising load
# The narrowest strip: a tenth of the foundation, but no less than a common footing. Without cohesion or
# depth the very edge of any foundation yields, which does no harm.
_EDGE_SHARE, _EDGE_WIDTH = 0.1, 1.0
_STRIPS = 4  # widths from that to the whole foundation
_SLICES = np.linspace(0, 1, 49) ** 2  # of a layer whose numbers vary; thin at its top, where a wedge lies
_INSIDE = 1e-4  # m from an edge, so that a column misses the upright sides of the mesh


@dataclass(frozen=True)
class Bearing:
    """The net `pressure` on a strip and its net `capacity`, in kPa, which the `layer` of this name sets."""

    pressure: float
    capacity: float
    width: float
    x: float
    layer: str

    @property
    def utilisation(self) -> float:
        return self.pressure / max(self.capacity, 1e-9)


class _Slices(NamedTuple):
    """The numbers between `levels`. A layer in which nothing varies is one slice."""

    levels: Floats
    layer: Indices
    dry: Floats
    wet: Floats
    c: Floats
    phi: Floats


def _numbers(layer: Layer) -> list[Any]:
    """In the order of `_Slices`."""
    return [layer.gamma, layer.wet_gamma, *layer.strength]


@dataclass(frozen=True, eq=False)
class _Column:
    """The ground at one x. `levels` are those of the surface and of each layer's underside."""

    section: SectionInput
    x: float
    levels: Floats

    @cached_property
    def table(self) -> float:
        """The highest level of the water in any stage."""
        water, stages = self.section.water, self.section.stages
        changed = [stage.water_depth for stage in stages if stage.water_depth is not None]
        return -min([water.depth, *changed]) if water else -np.inf

    @cached_property
    def _slices(self) -> _Slices:
        levels, owners, numbers = [self.levels[0]], list[int](), list[Any]()
        for index, layer in enumerate(self.section.layers):
            top, bottom = self.levels[index : index + 2]
            if varying_numbers(layer) and top - bottom > _INSIDE:
                ends = top + (bottom - top) * _SLICES
                y = (ends[1:] + ends[:-1]) / 2
                own = layer.at(Places(np.full_like(y, self.x), y, self.levels[0] - y), checked=False)
                numbers += list(np.nan_to_num(np.broadcast_arrays(y, *_numbers(own))[1:]).clip(min=0).T)
                levels += list(ends[1:-1])
            else:  # where a layer has pinched out, its formulae need not hold
                numbers.append(_numbers(typical_layer(self.section, index)))
            levels.append(bottom)
            owners += [index] * (len(numbers) - len(owners))
        return _Slices(np.array(levels), np.array(owners), *np.array(numbers).T)

    def between(self, top: float, bottom: float) -> Floats:
        """The thickness of each slice."""
        levels = np.minimum(np.maximum(self._slices.levels, bottom), max(top, bottom))
        return levels[:-1] - levels[1:]

    def pore_pressure(self, level: float) -> float:
        return self.section.water.gamma * max(self.table - level, 0.0) if self.section.water else 0.0

    def weight(self, level: float) -> float:
        """The total vertical stress from the ground and open water above a level."""
        dry, wet = self._slices.dry, self._slices.wet
        ground = self.between(np.inf, level) @ dry + self.between(self.table, level) @ (wet - dry)
        return float(ground) + self.pore_pressure(self.levels[0])

    def effective(self, level: float) -> float:
        return max(self.section.surcharge + self.weight(level) - self.pore_pressure(level), 0.0)

    def capacity(self, level: float, width: float) -> tuple[float, str]:
        """The least net pressure at `level` that fails a layer below, and that layer."""
        layers, found = self.section.layers, [(np.inf, "")]
        owner, c, phi = self._slices.layer, self._slices.c, self._slices.phi
        soil = np.array([layer.phi is not None or layer.su is not None for layer in layers])[owner]
        beneath = np.flatnonzero(soil & (self.between(level, -np.inf) > _INSIDE))
        for index, first in zip(*np.unique(owner[beneath], return_index=True), strict=True):
            top = min(level, self.levels[index])
            spread = width + level - top
            bottom = max(top - spread * tan(radians(45 + phi[beneath[first]] / 2)) / 2, self.levels[-1])
            shares = self.between(top, bottom) * soil
            shares /= shares.sum()
            overburden = self.effective(top)
            gamma = max(self.effective(bottom) - overburden, 0.0) / (top - bottom)
            net = bearing_resistance(shares @ c, shares @ phi, gamma, spread, overburden) - overburden
            found.append((net * spread / width, self.section.layer_names[index]))
        return min(found)


def _columns(section: SectionInput, site: Site, building: Building) -> Iterator[tuple[_Column, float]]:
    """The ground at each edge, and the foundation's level there."""
    ends = site.mesh.nodes[site.mesh.line(f"building:{building.name}")[[-1, 0], [1, 0]]]
    for (x, level), inward in zip(ends, (_INSIDE, -_INSIDE), strict=True):
        if ground := site.ground:
            levels = np.minimum.accumulate(
                [each.at(x + inward) for each in (ground.surface, *dict(ground.layers).values())]
            )
        else:
            below = np.array([[x + inward, site.mesh.nodes[:, 1].min() - 1]])
            thickness = Columns.above(below, site.mesh.nodes, site.layer_outlines).thickness()[0]
            levels = level - np.append(0, np.cumsum(thickness))
        yield _Column(section, float(x), levels), float(level)


def bearing(section: SectionInput, site: Site, building: Building, width: float) -> Bearing:
    """The check of a strip of this width, at the worse edge of a building."""
    return _bearing(_columns(section, site, building), building, width)


def _bearing(columns: Iterable[tuple[_Column, float]], building: Building, width: float) -> Bearing:
    checks = []
    for column, level in columns:
        pressure = building.load / building.width - (column.weight(level) if building.basement else 0.0)
        capacity, layer = column.capacity(level, width)
        checks.append(Bearing(pressure, capacity, width, column.x, layer))
    return max(checks, key=lambda check: check.utilisation)


def bearing_warnings(section: SectionInput, site: Site) -> Iterator[str]:
    """Foundations that are close to their capacity as a whole, beyond it at an edge, or close to floating."""
    for building in section.buildings:
        edge = min(max(_EDGE_SHARE * building.width, _EDGE_WIDTH), building.width)
        columns = list(_columns(section, site, building))
        *strips, whole = (_bearing(columns, building, b) for b in np.geomspace(edge, building.width, _STRIPS))
        worst = max(strips, key=lambda check: check.utilisation)
        start = f'The foundation of "{building.name}"'
        remedy = "Give it a greater depth, or check its load and the strength of that layer."
        if whole.utilisation > _CLOSE:
            state = "exceeds" if whole.utilisation > 1 else "is close to"
            yield f"{start} {state} its bearing capacity: {_figures(whole)}. {remedy}"
        elif worst.utilisation > 1:
            place = f"under the outer {worst.width:.1f} m at x = {worst.x:g} m"
            yield f"{start} exceeds the bearing capacity {place}: {_figures(worst)}. {remedy}"
        if building.basement:
            uplift = max(column.pore_pressure(level) for column, level in columns)
            weight = building.load / building.width + section.surcharge
            if uplift > _UPLIFT * weight:
                yield (
                    f'The basement of "{building.name}" may float: water lifts it with {uplift:.0f} kPa, and '
                    f"it weighs {weight:.0f} kPa. Include its own weight in load, or make it shallower."
                )


def _figures(check: Bearing) -> str:
    return (
        f'a net pressure of {check.pressure:.0f} kPa, where "{check.layer}" bears {check.capacity:.0f} kPa '
        "(EN 1997-1 annex D, without partial factors)"
    )
