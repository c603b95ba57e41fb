"""Warnings that the model's sides or base are too near, and that its trough is wider than measured ones.

Each needs both a geometry that is tight and a solution that shows it. docs/limits.md gives the rules.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ....coupling.buildings import fit_trough
from ....fem.mesh import Floats, Indices, Mesh
from ..inputs.staging import Stage
from ..setup.strata import typical_layer
from ..setup.water import opens_drained_ground
from .result import TunnelResult

# Distances from an opening's axis to a side: below the first a warning may come, and the second is enough.
_NEAR_SIZES, _ENOUGH_SIZES = 3.0, 5.0  # in sizes of the opening
_NEAR_DEPTHS, _ENOUGH_DEPTHS = 2.0, 3.0  # in depths of its axis, where the trough matters
_SIDE_MOVES = 0.25  # of the movement of the opening's wall
_SIDE_SETTLES = 1 / 3  # of the largest settlement
_NEAR_BASE, _ENOUGH_BASE = 0.99, 2.0  # below the invert, in sizes of the opening
_BASE_STRAINED = 0.1  # of the wall's movement over the opening's size; a stiff layer on the base is below it
_SHALLOW = 5.0  # depth in sizes, down to which the trough matters even with no building
_LEAST_SETTLEMENT = 0.001  # m; a shallower trough damages nothing, whatever its shape
_WIDEST_TROUGH = 0.7  # i over the depth: the upper end for soft clay (O'Reilly and New 1982)
_INFLECTION = math.exp(-0.5)  # of a Gaussian curve's height, at the distance i


@dataclass(frozen=True, eq=False)
class _Opening:
    """`size` is the larger of width and height, and `depth` that of the axis at `x`. All are in m."""

    name: str
    nodes: Indices
    x: float
    size: float
    depth: float
    above_base: float


def extent_warnings(result: TunnelResult, *, real_trough: bool = True) -> Iterator[str]:
    """Without `real_trough` another warning has disowned the trough already."""
    if result.analysis is None or not result.section.profiles:
        return
    if result.section.changes_surcharge:  # a fill moves the sides and strains the base, however far they are
        result = _before(result, lambda stage: stage.surcharge is not None)
        if not result.sequence.opened[-1]:
            return
    mesh = result.site.mesh
    openings = [
        mesh.remember(("extent", profile.name), partial(_opening, mesh, profile.name))
        for profile in result.section.profiles.values()
    ]
    moved = np.hypot(*result.displacement().T)
    # Sides that are too near widen the trough, so its width is judged only without them.
    early = _before(result, lambda stage: stage.consolidate is not None)  # as measured troughs are
    yield from list(_sides(result, openings, moved)) or (_trough(early, openings) if real_trough else ())
    yield from _base(result, openings, moved)


def _before(result: TunnelResult, is_late: Callable[[Stage], bool]) -> TunnelResult:
    first = next((index for index, stage in enumerate(result.sequence.stages) if is_late(stage)), None)
    return result if first is None else result.until(first - 1)


def _opening(mesh: Mesh, name: str) -> _Opening:
    nodes = np.unique(mesh.line(f"profile:{name}"))
    low, high = mesh.nodes[nodes].min(axis=0), mesh.nodes[nodes].max(axis=0)
    (x, y), size = (low + high) / 2, (high - low).max()
    above_base = (mesh.nodes[nodes, 1] - _level(mesh, "base", mesh.nodes[nodes, 0])).min()
    return _Opening(name, nodes, float(x), float(size), float(_level(mesh, "surface", x) - y), above_base)


def _level(mesh: Mesh, line: str, x: Floats) -> Floats:
    points = mesh.nodes[np.unique(mesh.line(line))]
    return np.interp(x, *points[np.argsort(points[:, 0])].T)


def _trough_matters(result: TunnelResult, opening: _Opening) -> bool:
    """Not so over a deep tunnel, or where a surcharge stands for most of the cover."""
    section = result.section
    cover = opening.depth * max(typical_layer(section, i).gamma for i in range(len(section.layers)))
    return bool(section.buildings) or (opening.depth < _SHALLOW * opening.size and section.surcharge < cover)


def _sides(result: TunnelResult, openings: list[_Opening], moved: Floats) -> Iterator[str]:
    mesh, (x, settlement, _) = result.site.mesh, result.trough()
    deepest, found = settlement.max(), {}
    for name, end in (("left", 0), ("right", -1)):
        for opening in openings:
            distance, at_side = abs(x[end] - opening.x), moved[mesh.line(name)].max()
            start = f'its {name} side is {distance:.3g} m from the axis of "{opening.name}"'
            if (
                distance < _NEAR_DEPTHS * opening.depth
                and _trough_matters(result, opening)
                and deepest > _LEAST_SETTLEMENT
                and (share := settlement[end] / deepest) > _SIDE_SETTLES
            ):
                found[distance] = f"{start}, and still has {share:.0%} of the largest settlement"
            elif distance < _NEAR_SIZES * opening.size and at_side > _SIDE_MOVES * moved[opening.nodes].max():
                share = at_side / moved[opening.nodes].max()
                found[distance] = f"{start}, and still moves {share:.0%} as far as its wall"
    if found:
        yield (
            f"The model is too narrow: {found[min(found)]}. The sides act as mirrors, so the results are "
            f"those of a row of tunnels. {_widen(result, openings)}"
        )


def _widen(result: TunnelResult, openings: list[_Opening]) -> str:
    reach = [
        max(_ENOUGH_SIZES * each.size, _ENOUGH_DEPTHS * each.depth * _trough_matters(result, each))
        for each in openings
    ]
    if result.section.mesh.file:
        return f"Extend the mesh of model.mesh.file to {math.ceil(max(reach) - 0.01)} m beside the axis."
    half = max(abs(opening.x) + own for opening, own in zip(openings, reach, strict=True))
    return f"Set model.width to {10 * math.ceil(half / 5)} m or more."


def _base(result: TunnelResult, openings: list[_Opening], moved: Floats) -> Iterator[str]:
    section, mesh = result.section, result.site.mesh
    opening = min(openings, key=lambda each: each.above_base / each.size)
    if section.bedrock or opening.above_base >= _NEAR_BASE * opening.size:
        return
    nodes, heights = mesh.remember("above the base", lambda: _above_base(mesh))
    if (moved[nodes] / heights).max() <= _BASE_STRAINED * moved[opening.nodes].max() / opening.size:
        return
    more, last = math.ceil(_ENOUGH_BASE * opening.size - opening.above_base - 0.01), len(section.layers) - 1
    if section.mesh.file:
        remedy = f"Extend the mesh of model.mesh.file {more} m further down"
    elif (thickness := section.layers[last].thickness) is None:
        remedy = f"Lower model.layers[{last}].bottom by {more} m"
    else:
        remedy = f"Set model.layers[{last}].thickness to {thickness + more:.4g} m or more"
    yield (
        f'The model is too shallow: its fixed base is {opening.above_base:.3g} m below "{opening.name}", and '
        f"holds the invert back. That changes the closure, the moments and the settlement. {remedy}. If the "
        "base is real bedrock, set model.bedrock = true."
    )


def _above_base(mesh: Mesh) -> tuple[Indices, Floats]:
    """The free corners of the triangles on the base, and their heights above it."""
    corners, base = mesh.triangles[:, :3], mesh.line("base")
    nodes = np.setdiff1d(corners[np.isin(corners, base).any(axis=1)], base)
    x, y = mesh.nodes[nodes].T
    return nodes, np.maximum(y - _level(mesh, "base", x), 1e-3)


def _trough(result: TunnelResult, openings: list[_Opening]) -> Iterator[str]:
    section, (x, settlement, _) = result.section, result.trough()
    depth = max(opening.depth for opening in openings)
    if settlement.max() < _LEAST_SETTLEMENT or not _like_measured_troughs(result, openings):
        return
    peck = fit_trough(x, settlement) if len(openings) == 1 else None
    width = peck.width if peck else _outer_flank(x, settlement, [opening.x for opening in openings])
    if width > _WIDEST_TROUGH * depth:
        linear = any(layer.material in ("elastic", "mohr-coulomb") for layer in section.layers)
        remedy = 'Use material = "hardening-soil", and check K0' if linear else "Check K0 and the moduli"
        yield (
            f"The settlement trough is implausibly wide: i = {width:.3g} m is {width / depth:.2f} of the "
            "tunnel's depth, where most measured troughs have 0.25 to 0.6. So its slopes and curvature are "
            f"too small, and the damage to buildings is understated. {remedy}."
        )


def _like_measured_troughs(result: TunnelResult, openings: list[_Opening]) -> bool:
    """Those are of green fields over shallow tunnels. Drainage or a stiff building truly widens a trough."""
    section = result.section
    lowered = any(stage.water_depth is not None for stage in result.sequence.stages)
    seeps = section.seeps and opens_drained_ground(section, result.site, result.index(-1))
    drains = seeps or (lowered and not all(layer.is_undrained for layer in section.layers))
    bridged = any(
        (building.raft or building.basement or building.stiffness)
        and building.left <= opening.x <= building.right
        for building in section.buildings
        for opening in openings
    )
    in_soil = any(layer.material != "hoek-brown" for layer in section.layers)
    return in_soil and not drains and not bridged and any(_trough_matters(result, each) for each in openings)


def _outer_flank(x: Floats, settlement: Floats, axes: list[float]) -> float:
    """The width i where no single curve fits: the shorter way out from the outermost axes, or 0."""
    widths = []
    for axis, way in ((min(axes), -1), (max(axes), 1)):
        above, outward = np.interp(axis, x, settlement), way * (x - axis)
        beyond = outward[(outward > 0) & (settlement < _INFLECTION * above)]
        if above > 0 and len(beyond):
            inner = outward[outward < beyond.min()].max()
            pair = np.array([beyond.min(), inner])
            widths.append(np.interp(_INFLECTION * above, np.interp(axis + way * pair, x, settlement), pair))
    return float(min(widths, default=0.0))
