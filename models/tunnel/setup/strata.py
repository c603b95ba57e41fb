"""Where the surface and each layer lie, without making a mesh."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from ....coupling.errors import InputError
from ....coupling.model import Box
from ....coupling.varying import Places
from ....fem.materials.base import Material
from ....fem.mesh import Floats, Mesh
from ....fem.meshing import Level
from ....fem.meshing.levels import heights, joined
from ....fem.meshing.topology import Columns
from ...spec import inside
from ...spec.bounds import where
from ...spec.varying import varying_numbers
from ..inputs.ground import Layer
from ..inputs.polyline import level
from ..inputs.section import SectionInput
from .own_mesh import adopt_mesh
from .recent import Recent

_PROBES = 257  # depths in each layer, from its least to its greatest
_INSIDE = 1e-6  # m from a layer's top and bottom, where a modulus may just vanish, as in Gibson's soil
_KNOWN = Recent(8)


def boundaries(section: SectionInput) -> tuple[Level, list[tuple[str, Level]]]:
    """The surface, and each layer's name and underside."""
    if section.width is None:
        raise InputError("this key is required. Add it.", "width")
    surface = above = level(section.surface or 0.0, "surface")
    half, layers = section.width / 2, list[tuple[str, Level]]()
    for index, (name, layer) in enumerate(zip(section.layer_names, section.layers, strict=True)):
        if layer.bottom is not None:
            above = level(layer.bottom, f"layers[{index}].bottom")
        elif layer.thickness is not None:
            above = Level(tuple(point - 1j * layer.thickness for point in above.points))
        else:
            raise InputError("this key is required. Add it.", f"layers[{index}].thickness")
        is_base = index == len(section.layers) - 1
        above = _joined(above, surface, [bottom for _, bottom in layers], half, is_base)
        layers.append((name, above))
    return surface, layers


def _joined(given: Level, surface: Level, higher: list[Level], half: float, is_base: bool) -> Level:
    """A boundary without its rounding errors. The model's base stays clear of the surface, however near."""
    found = given
    for other in higher if is_base else (surface, *higher):
        found = joined(found, other, -half, half)
    if is_base and found != given and np.diff(heights([found, surface], -half, half)[1], axis=0).min() < 1e-6:
        return given
    return found


def surface_level(mesh: Mesh, x: Floats) -> Floats:
    """The highest y of the surface at each x, before any basement is dug. At a step it is the right one."""
    sides = mesh.line("surface")
    along = mesh.nodes[sides, 0]
    within = np.clip(np.ravel(x), along.min(), np.nextafter(along.max(), -np.inf))
    found = np.full(len(within), -np.inf)
    if len(within):
        columns = Columns.above(np.column_stack([within, found]), mesh.nodes, [sides])
        np.maximum.at(found, columns.point, columns.level)
    return found.reshape(np.shape(x))


@dataclass(frozen=True, eq=False)
class Strata:
    """For each layer its box, and places in it by increasing depth. `top` holds the surface."""

    top: Level | Mesh
    boxes: tuple[Box, ...]
    probes: tuple[Places, ...]

    def depth(self, x: Floats, y: Floats) -> Floats:
        return (self.top.at(x) if isinstance(self.top, Level) else surface_level(self.top, x)) - y


def strata(section: SectionInput) -> Strata:
    """Those of a resolved section."""
    key: Hashable
    if file := section.mesh.file:
        groups = tuple((layer.name, layer.groups) for layer in section.layers)
        key = section.mesh, file.stat().st_mtime_ns, section.symmetric, groups, *section.profiles.values()
        return _KNOWN.get(repr(key), partial(_from_file, section))
    key = section.width, section.surface, tuple((layer.thickness, layer.bottom) for layer in section.layers)
    return _KNOWN.get(key, partial(_from_levels, section))


def _from_levels(section: SectionInput) -> Strata:
    surface, layers = boundaries(section)
    assert section.width is not None
    x, levels = heights(
        [surface, *(bottom for _, bottom in layers)], -section.width / 2, section.width / 2, 64
    )
    levels = np.minimum.accumulate(levels)
    boxes, probes = [], []
    for top, bottom in pairwise(levels):
        # Both ends of every strip that holds some of the layer; all of them for a layer that lies nowhere.
        holds = np.repeat((top - bottom).reshape(-1, 2).max(axis=1) > _INSIDE, 2)
        own = holds if holds.any() else ~holds
        boxes.append(_box(x[own], np.append(top[own], bottom[own])))
        probes.append(_probes(x[own], levels[0, own], top[own], bottom[own]))
    return Strata(surface, tuple(boxes), tuple(probes))


def _from_file(section: SectionInput) -> Strata:
    mesh, boxes, probes = adopt_mesh(section)[0], [], []
    for name in section.layer_names:
        nodes = mesh.nodes[mesh.region(f"layer:{name}")]
        boxes.append(_box(nodes[..., 0], nodes[..., 1]))
        # A little inside each triangle, so that a node beside a step has the depth of its own side.
        x, y = (nodes + _INSIDE * (nodes.mean(axis=1, keepdims=True) - nodes)).reshape(-1, 2).T
        probes.append(_by_depth(Places(x, y, (surface_level(mesh, x) - y).clip(min=_INSIDE))))
    return Strata(mesh, tuple(boxes), tuple(probes))


def _box(x: Floats, y: Floats) -> Box:
    return (float(x.min()), float(x.max())), (float(y.min()), float(y.max()))


def enclosing(boxes: Iterable[Box]) -> Box:
    corners = np.array(list(boxes))
    return _box(corners[:, 0], corners[:, 1])


def _probes(x: Floats, surface: Floats, top: Floats, bottom: Floats) -> Places:
    """Down the verticals at `x`, of which the middle one stands for all that are alike."""
    central = np.argsort(np.abs(x), kind="stable")
    ranges = np.column_stack([surface - top + _INSIDE, surface - bottom - _INSIDE]).clip(min=_INSIDE)
    chosen = central[np.unique(ranges[central].round(9), axis=0, return_index=True)[1]]
    depth = np.linspace(ranges[chosen, 0], ranges[chosen, 1], _PROBES)
    return _by_depth(Places(np.broadcast_to(x[chosen], depth.shape), surface[chosen] - depth, depth))


def _by_depth(places: Places) -> Places:
    """The nearest to depths that are evenly spread."""
    depths, first = np.unique(places.depth, return_index=True)
    ranks = np.interp(np.linspace(depths[0], depths[-1], _PROBES), depths, np.arange(len(depths)))
    return places.take(first[ranks.round().astype(int)])


def typical_layer(section: SectionInput, index: int) -> Layer:
    """A layer with the plain numbers that it has halfway down, for checks and warnings alone."""
    layer = section.layers[index]
    if not varying_numbers(layer):
        return layer
    with inside(f"layers[{index}]"):
        return layer.at(typical_place(section, index))


def rough_stress(section: SectionInput, layer: Layer, places: Places) -> Floats:
    """The effective vertical stress without any surcharge, were all ground as heavy as this layer."""
    stress = layer.wet_gamma * places.depth
    if section.water:
        stress = stress - section.water.gamma * np.clip(-section.water.depth - places.y, 0, places.depth)
    return np.maximum(stress, 0)


def typical_place(section: SectionInput, index: int) -> Places:
    return strata(section).probes[index].take(_PROBES // 2)


def typical_law(section: SectionInput, index: int) -> Material:
    """The material of the `typical_layer`."""
    layer = typical_layer(section, index)
    try:
        return layer.law()
    except InputError as error:
        place = typical_place(section, index)
        raise InputError(f"{error.message} {where(place)}", error.field).within(f"layers[{index}]") from None
