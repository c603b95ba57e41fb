"""The K0 of each layer, and whether it can hold the stress that this gives it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....fem.elements.triangle import triangle_geometry
from ....fem.materials.base import STATE_WIDTH, Material, Parameter
from ....fem.mesh import Floats, Indices
from ...spec.varying import varying_numbers
from ..inputs.ground import Layer
from ..inputs.section import SectionInput
from .overburden import Overburden
from .properties import layer_in, material, part_of
from .site import Site, Soil

_PROBES = 24  # points in each layer, from its lowest triangle to its highest
_NOTABLE = 0.01  # a change of the horizontal stress, as a share of the vertical one
_LEAST_STRESS = 1.0  # kPa; less lies within centimetres of the surface
_BISECTIONS = 20


def rest_ratio(section: SectionInput, site: Site, soil: Soil) -> Parameter:
    """K0 at the soil's integration points. With OCR or POP its default depends on their stress at rest."""
    layer = layer_in(section, site, soil)
    if not layer.history_sets_rest_ratio:
        return layer.rest_ratio
    above = Overburden.of_region(site, soil.name)
    return layer.rest_ratio_under(effective_stress(section, above).reshape(above.points.shape[:-1]))


def rest_warnings(section: SectionInput, site: Site) -> Iterator[str]:
    """The solver brings a stress beyond the strength back onto it, so the analysis has another K0."""
    layer_of, points = site.mesh.remember("probes at rest", lambda: _probes(site))
    vertical = effective_stress(section, Overburden(site, points, "probes at rest"))
    for index, (name, layer) in enumerate(zip(section.layer_names, section.layers, strict=True)):
        own = layer_of == index
        if layer.material == "elastic" or layer.history_sets_rest_ratio or not own.any():
            continue
        if varying_numbers(layer):
            found = _at_every_point(section, site, index)
        else:
            found = _worst(layer, layer.law(), points[own, 1], vertical[own])
        worst = max(found, key=lambda point: point.excess, default=None)
        if worst is None or worst.excess <= _NOTABLE:
            continue
        law, K0 = worst.layer.law(), worst.layer.rest_ratio
        given = f"layers[{index}].K0 = {K0:.3g}" + ", its default," * (layer.K0 is None)
        yield (
            f'{given} is beyond the strength of "{name}", which would fail at rest. At y = '
            f"{worst.y:.3g} m it holds {'at most' if K0 > 1 else 'no less than'} "
            f"{_limit(law, K0, worst.vertical):.3g}, and the analysis starts from about that. Bring K0 "
            "nearer to 1, or check the strength."
        )


class _Point(NamedTuple):
    """`layer` has the plain numbers of this point."""

    excess: float
    y: float
    vertical: float
    layer: Layer


def effective_stress(section: SectionInput, above: Overburden) -> Floats:
    """The vertical one at rest, in kPa, in a row."""
    vertical = above.stress(section)
    if section.water:
        vertical -= section.water.gamma * (-section.water.depth - above.points[..., 1]).clip(min=0)
    return vertical.ravel()


def _worst(layer: Layer, law: Material, y: Floats, vertical: Floats) -> Iterator[_Point]:
    excess = _excess(law, np.ravel(layer.rest_ratio), vertical.clip(min=_LEAST_STRESS))
    excess = np.where((vertical > _LEAST_STRESS) & (excess > _NOTABLE), excess, 0.0)
    if excess.any():
        point = excess.argmax()
        yield _Point(excess[point], y.flat[point], vertical[point], part_of(layer, point))


def _at_every_point(section: SectionInput, site: Site, index: int) -> Iterator[_Point]:
    for soil in (soil for soil in site.soils if soil.layer == index):
        points = triangle_geometry(site.mesh, soil.name).points
        vertical = effective_stress(section, Overburden(site, points, (soil.name, len(points))))
        yield from _worst(
            layer_in(section, site, soil), material(section, site, soil), points[..., 1], vertical
        )


def _probes(site: Site) -> tuple[Indices, Floats]:
    """The layer of each probe, and its place."""
    mesh, chosen = site.mesh, []
    for region in site.layers:
        centres = mesh.nodes[mesh.region(region)[:, :3]].mean(axis=1)
        ranks = np.linspace(0, len(centres) - 1, min(_PROBES, len(centres))).astype(int)
        chosen.append(centres[np.argsort(centres[:, 1])[ranks]])
    points = np.concatenate(chosen)
    layer_of = np.repeat(np.arange(len(chosen)), [len(own) for own in chosen])
    return layer_of, points


def _excess(law: Material, K0: Parameter, vertical: Floats) -> Floats:
    """By what share of the vertical stress the law changes a stress at rest, without any strain."""
    parameters, state = law.parameters(), np.zeros((len(vertical), STATE_WIDTH))
    state[:, 0] = state[:, 3] = -K0 * vertical
    state[:, 1] = -vertical
    law.initialise(parameters, state)
    new = np.empty_like(state)
    law.update(parameters, state, np.zeros((len(state), 3)), new, np.empty((len(state), 3, 3)))
    return np.abs(new - state)[:, :4].max(axis=1) / vertical


def _limit(law: Material, K0: float, vertical: float) -> float:
    """The ratio nearest to `K0` that the law holds under this `vertical` stress."""
    held, beyond = 1.0, K0
    for _ in range(_BISECTIONS):
        middle = (held + beyond) / 2
        is_held = _excess(law, middle, np.array([vertical]))[0] < 1e-6
        held, beyond = (middle, beyond) if is_held else (held, middle)
    return held
