"""Warnings for input that has no effect, or that the model cuts off or reads in its own way."""

import math
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

import numpy as np

from ....fem import HoekBrown
from ....fem.elements.triangle import triangle_geometry
from ....fem.meshing import Ground
from ...spec import Spec
from ..inputs.ground import Layer
from ..inputs.polyline import Polyline
from ..inputs.section import SectionInput
from .at_rest import rest_warnings
from .continuum import forms_bands
from .properties import layer_in
from .sequence import Sequence, divisions
from .site import Site
from .symmetry import lone_buildings

_SHORT_OF_SIDE = 0.01  # of the width; a line that ends nearer to a side was meant to reach it
_LOST_AREA = 0.05  # of a layer
_TOUCHING = 1e-3  # m

Unused = Iterator[tuple[list[str], str]]
"""Keys that were given, each group with the reason why it has no effect."""


def input_warnings(section: SectionInput, sequence: Sequence, site: Site) -> Iterator[str]:
    """Each names its key."""
    yield from rest_warnings(section, site)
    if site.ground:
        yield from _lines_outside(section, site.ground)
        yield from site.mesh.remember("lost layers", lambda: list(_lost_layers(section, site)))
    for index, layer in enumerate(section.layers):
        if layer.tension is not None:
            own = (layer_in(section, site, soil) for soil in site.soils if soil.layer == index)
            yield from islice((text for part in own for text in _tension(part, f"layers[{index}]")), 1)
    yield from _half_buildings(section, site)
    groups = (
        _flow(section, sequence),
        _water(section, sequence, site),
        _soil_numbers(section),
        _ground(section),
        _lining(section),
        _walls(section, sequence),
    )
    for keys, reason in (unused for group in groups for unused in group):
        if keys:
            yield f"{', '.join(keys)} {'has' if len(keys) == 1 else 'have'} no effect {reason}."


def _given(table: Spec, path: str, *keys: str) -> list[str]:
    """Those of `keys` whose values are not the defaults."""
    fields = type(table).model_fields
    return [f"{path}.{key}".removeprefix(".") for key in keys if getattr(table, key) != fields[key].default]


def _lines_outside(section: SectionInput, ground: Ground) -> Iterator[str]:
    lines = {f"layers[{index}].bottom": layer.bottom for index, layer in enumerate(section.layers)}
    for field, points in {"surface": section.surface, **lines}.items():
        if isinstance(points, tuple) and (problem := _outside(points, ground)):
            yield (
                f"{field} runs from x = {points[0][0]:g} to {points[-1][0]:g} m, and the model from "
                f"{ground.left:g} to {ground.right:g} m. {problem} x counts from the model's middle: "
                "shift the points, or widen the model."
            )


def _outside(points: Polyline, ground: Ground) -> str:
    """A line that spans the model is simply cut at its sides. One that is off to a side was misplaced."""
    x, y = np.array(points).T
    if np.ptp(y) == 0:
        return ""
    if x[0] >= ground.right or x[-1] <= ground.left:
        height = y[0] if x[0] >= ground.right else y[-1]
        return f"It lies wholly outside, so it is taken as level at y = {height:g} m."
    margin = _SHORT_OF_SIDE * (ground.right - ground.left)
    for beyond, is_short, end in (
        (x > ground.right + margin, x[0] > ground.left + margin, 0),
        (x < ground.left - margin, x[-1] < ground.right - margin, -1),
    ):
        at_side = np.interp(ground.left if end else ground.right, x, y)
        if is_short and (np.abs(y[beyond] - at_side) > _TOUCHING).any():
            side = "right" if end else "left"
            return (
                f"What lies outside is cut off, and to the {side} of x = {x[end]:g} m it is taken as level."
            )
    return ""


def _lost_layers(section: SectionInput, site: Site) -> Iterator[str]:
    """A small lens beside a lining may lie wholly where the mesh follows no boundary."""
    assert site.ground
    xs, thicknesses = site.ground.thicknesses()
    areas = (thicknesses[:, 1:] + thicknesses[:, :-1]) @ np.diff(xs) / 2
    for index, (region, area) in enumerate(zip(site.layers, areas, strict=True)):
        corners = site.mesh.nodes[site.mesh.region(region)[:, :3]]
        meshed = np.linalg.det(corners[:, 1:] - corners[:, :1]).sum() / 2
        if abs(meshed - area) > _LOST_AREA * area and len(corners):  # curved sides may make up for it
            meshed = triangle_geometry(site.mesh, region).weights.sum()
        if abs(meshed - area) > _LOST_AREA * area + _TOUCHING**2:
            yield (
                f'The mesh cannot follow layers[{index}], "{section.layer_names[index]}": it has '
                f"{meshed:.3g} m2 of it, where {area:.3g} m2 are drawn. Use a smaller mesh.size."
            )


def _tension(layer: Layer, path: str) -> Iterator[str]:
    """At the point where most of the tensile strength is lost."""
    apex: Any = math.inf
    if layer.material == "hoek-brown" and isinstance(law := layer.law(), HoekBrown):
        apex = law.s * law.sci / law.mb
    elif layer.phi is not None:
        friction = np.tan(np.radians(layer.phi))
        with np.errstate(divide="ignore", invalid="ignore"):
            apex = np.where(friction > 0, np.divide(0.0 if layer.c is None else layer.c, friction), math.inf)
    tension, apex = (part.ravel() for part in np.broadcast_arrays(np.asarray(layer.tension), apex))
    worst = np.argmax(tension - apex)
    if tension[worst] > apex[worst]:
        yield (
            f"{path}.tension = {tension[worst]:.4g} kPa is more than the shear strength allows, so "
            f"{apex[worst]:.3g} kPa is used{' at its weakest point' * (len(apex) > 1)}."
        )


def _half_buildings(section: SectionInput, site: Site) -> Iterator[str]:
    if site.mirror and section.mesh.file:
        axis = site.mirror.axis
        for building in lone_buildings(section, axis):
            if min(abs(building.left - axis), abs(building.right - axis)) < _TOUCHING:
                yield (
                    f'"{building.name}" ends on the axis, and is taken as half of a building that goes on '
                    "beyond it. Its tilt and damage are those of that half alone. For the whole, give left = "
                    f"{axis - building.width:g}, right = {axis + building.width:g} and twice the load."
                )


def _layer_keys(section: SectionInput, *keys: str, where: Callable[[Layer], bool] = bool) -> list[str]:
    return [
        f"layers[{index}].{key}"
        for index, layer in enumerate(section.layers)
        for key in keys
        if getattr(layer, key) is not None and where(layer)
    ]


def _flow(section: SectionInput, sequence: Sequence) -> Unused:
    if not (section.seeps or section.consolidates):
        reason = (
            "without water.drained = true" + " or a stage that consolidates" * section.has_undrained_layers
        )
        yield _layer_keys(section, "permeability", "horizontal_permeability"), reason
        keys = _given(section, "", "drains")
        if section.lining and section.water is None:
            keys += _given(section.lining, "lining", "drainage", "permeability")
        yield keys, "without seepage into the tunnel or a stage that consolidates"
    yield _layer_keys(section, "nu_u", where=lambda layer: not layer.is_undrained), "in a drained layer"
    is_loaded = section.changes_surcharge or any(stage.water_depth is not None for stage in section.stages)
    if not (is_loaded or section.profiles):
        waits = (index for index, stage in enumerate(section.stages) if stage.consolidate is not None)
        yield (
            [f"stages[{index}].consolidate" for index in waits],
            'without a new load, as model.surcharge and the buildings have settled in the stage "initial". '
            "Give a stage a surcharge",
        )
    if len(sequence.stages) == 1:
        keys = _layer_keys(section, "drainage", where=lambda layer: layer.is_undrained and layer.su is None)
        yield (
            keys,
            'without stages, since the stage "initial" is drained. Give su, or load it in a later stage',
        )


def _soil_numbers(section: SectionInput) -> Unused:
    def is_unloaded(layer: Layer) -> bool:
        return layer.OCR is not None or layer.POP is not None

    def hardens(layer: Layer) -> bool:
        return layer.material == "hardening-soil"

    keys = _layer_keys(section, "Eoed", "m", "pref", where=lambda layer: layer.su is not None)
    yield keys, "beside su, with which the stiffness does not grow with stress"
    keys = _layer_keys(section, "OCR", "POP", where=lambda own: own.su is not None and own.K0nc is None)
    yield keys, "beside su, without K0nc"
    keys = _layer_keys(
        section,
        "OCR",
        "POP",
        where=lambda own: (
            own.K0 is not None
            and not hardens(own)
            and (own.K0nc is not None if own.su is not None else not own.is_undrained)
        ),
    )
    yield keys, "beside K0 in Mohr-Coulomb ground, which has no cap"
    keys = _layer_keys(section, "K0nc", where=lambda own: not is_unloaded(own) and own.su is not None)
    keys += _layer_keys(
        section, "K0nc", where=lambda own: not (is_unloaded(own) or hardens(own)) and own.su is None
    )
    yield keys, "without OCR or POP. The stress at rest is set by K0"
    keys = _layer_keys(
        section,
        "K0nc",
        where=lambda own: hardens(own) and not is_unloaded(own) and own.su is None and own.Eoed is None,
    )
    yield keys, "without Eoed. The stress at rest is set by K0"


def _water(section: SectionInput, sequence: Sequence, site: Site) -> Unused:
    water, levels = section.water, site.mesh.nodes[:, 1]
    if water is None:
        heavier = [i for i, layer in enumerate(section.layers) if layer.wet_gamma != layer.gamma]
        yield [f"layers[{index}].gamma_sat" for index in heavier], "without [model.water]: the ground is dry"
        return
    table = -min([water.depth, *(s.water_depth for s in sequence.stages if s.water_depth is not None)])
    if table < levels.min():
        if levels.max() <= 0:  # otherwise the likelier cause is named with the results
            yield (
                [f"water.depth = {water.depth:.4g} m"],
                f"below the model's base at y = {levels.min():.4g} m",
            )
    elif water.drained:
        rings = [site.mesh.line(f"profile:{profile.name}") for profile in section.profiles.values()]
        if all(levels[ring].min() > table for ring in rings):
            yield ["water.drained"], "without an opening below the water table"


def _ground(section: SectionInput) -> Unused:
    if section.regularisation.length and not forms_bands(section):
        yield ["regularisation.length"], "in ground that is elastic, or has psi = phi"
    if not section.profiles:
        keys = _given(section, "", "movement_limit") + _given(section.mesh, "mesh", "doubling", "surface")
        yield keys, "without an opening"
    for index, building in enumerate(section.buildings):
        if building.height is None:
            yield _given(building, f"buildings[{index}]", "E_over_G"), "without its height"


def _lining(section: SectionInput) -> Unused:
    lining = section.lining
    ageing = lining.ageing if lining else None
    if ageing is None:
        days = [
            key for i, stage in enumerate(section.stages) for key in _given(stage, f"stages[{i}]", "days")
        ]
        days += _given(section.excavation, "excavation", "days") if section.excavation else []
        yield (
            days,
            "without lining.ageing"
            + ". For the water to flow, give consolidate" * (section.has_undrained_layers),
        )
    else:
        both = [i for i, stage in enumerate(section.stages) if None not in (stage.days, stage.consolidate)]
        yield [f"stages[{index}].days" for index in both], "beside consolidate, which is the stage's duration"
        for key in ("creep", "shrinkage"):
            if not getattr(ageing, key):
                yield _given(ageing, "lining.ageing", f"{key}_days"), f"without {key}"
        if ageing.strength:
            yield _given(ageing, "lining.ageing", "s"), "beside a table of strength"
    if lining and lining.fc is None:
        reason = "without lining.fc: the lining's stiffness is that of plain, uncracked concrete"
        yield _given(lining, "lining", "reinforcement", "fct", "law", "fck", "minimum_eccentricity"), reason


def _walls(section: SectionInput, sequence: Sequence) -> Unused:
    built = {member.source for member in sequence.members}
    cored = {name for stage in sequence.stages for name in stage.core}
    for path, profile in section.profiles.items():
        for index, wall in enumerate(divisions(section, profile)[1]):
            field = f"{path}.walls[{index}]" if profile.walls else "excavation.temporary_invert"
            if wall.name not in built:
                yield (
                    _given(wall, field, "thickness", "reinforcement"),
                    f'since no stage installs "{wall.name}"',
                )
                continue
            if wall.name not in cored and wall.bearing != "none":
                yield _given(wall, field, "bearing"), f"without {'a core' if profile.walls else 'bench_core'}"
            if section.lining and section.lining.fc is None:
                yield _given(wall, field, "reinforcement"), "without lining.fc"
