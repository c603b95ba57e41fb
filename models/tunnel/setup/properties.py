"""The numbers of the ground at the integration points: one function for each way in which they act.

Each gives plain numbers where nothing varies, and else (elements, 3) values.
"""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .... import fem
from ....coupling.errors import InputError
from ....coupling.varying import Places, Reader
from ....fem.elements.triangle import triangle_geometry
from ....fem.materials.base import Material, Parameter
from ....fem.mesh import Mesh
from ....fem.seepage import Permeability
from ...spec import inside
from ...spec.bounds import where
from ...spec.varying import varying_numbers, with_numbers
from ..inputs.ground import BULK_KEYS, EXTENT_KEYS, Layer, dilates_less
from ..inputs.section import SectionInput
from .recent import Recent
from .schedule import SOFTEST_CORE
from .site import Site, Soil
from .strata import surface_level

_LAWS_KEPT = 3  # for each region: that of a base model, and those of its latest perturbed copies
_FIELDS_KEPT = 12
_TIGHT = 1e-4  # the permeability of undrained ground over that of drained ground, unless they are given


def places_in(mesh: Mesh, region: str) -> Places:
    """The (elements, 3) integration points."""

    def compute() -> Places:
        x, y = np.moveaxis(triangle_geometry(mesh, region).points, -1, 0).copy()
        return Places(x, y, surface_level(mesh, x) - y)

    return mesh.remember(("places", region), compute)


def field_reader(mesh: Mesh, region: str) -> Reader:
    """Reads fields at `places_in` the region, each realisation once."""
    known = mesh.remember(("fields", region), lambda: Recent(_FIELDS_KEPT))
    return lambda field: known.get(field.digest(), lambda: field(*places_in(mesh, region)))


def layer_in(section: SectionInput, site: Site, soil: Soil) -> Layer:
    """The soil's layer, with an array for each number that varies."""
    return _at_points(section.layers[soil.layer], site.mesh, soil)


def _at_points(layer: Layer, mesh: Mesh, soil: Soil) -> Layer:
    if not varying_numbers(layer):
        return layer
    known = mesh.remember(("numbers", soil.name), lambda: Recent(_LAWS_KEPT))
    with inside(f"layers[{soil.layer}]"):
        places, read = places_in(mesh, soil.name), field_reader(mesh, soil.name)
        return known.get(numbers_key(layer), partial(layer.at, places, read))


def numbers_key(layer: Layer, without: tuple[str, ...] = ()) -> Hashable:
    """Equal for two resolved layers that have the same numbers, but for those `without`."""
    own = (
        tuple(value.items()) if isinstance(value, dict) else value
        for key, value in vars(layer).items()
        if key not in without
    )
    return layer.soil_model, *own


def material(section: SectionInput, site: Site, soil: Soil) -> Material:
    """The same object for sections whose layer has the same numbers."""
    layer, mesh = section.layers[soil.layer], site.mesh
    if not varying_numbers(layer):
        return layer.law()

    def build() -> Material:
        own = layer_in(section, site, soil)
        with inside(f"layers[{soil.layer}]"):
            law = law_at(own, places_in(mesh, soil.name))
        if isinstance(law, fem.MohrCoulomb) and law.is_associated() and dilates_less(layer):
            # Here psi just reaches phi. The whole layer must stay regularised, whatever a field does.
            return replace(law, psi=np.nextafter(law.psi, 0))
        return law

    known = mesh.remember(("materials", soil.name), lambda: Recent(_LAWS_KEPT))
    return known.get(numbers_key(layer, EXTENT_KEYS + BULK_KEYS), build)


def law_at(layer: Layer, places: Places) -> Material:
    """The material of a layer that was taken `at` these places. An error says where it is impossible."""
    try:
        return layer.law()
    except InputError:
        points = np.arange(np.size(places.depth))
        while len(points) > 1:
            first, second = np.array_split(points, 2)
            points = first if _refusal(layer, first) else second
        if cause := _refusal(layer, points[0]):
            raise InputError(f"{cause.message} {where(places.take(points[0]))}", cause.field) from None
        raise


def part_of(layer: Layer, points: Any) -> Layer:
    """A layer with arrays, at some of their positions or at one."""
    arrays = {
        path: value.ravel()[points] for path, value, _ in layer.leaves() if isinstance(value, np.ndarray)
    }
    return with_numbers(layer, {path: own if own.ndim else float(own) for path, own in arrays.items()})


def _refusal(layer: Layer, points: Any) -> InputError | None:
    try:
        part_of(layer, points).law()
    except InputError as error:
        return error
    return None


def core_material(section: SectionInput, site: Site, soil: Soil, share: float) -> Material:
    """What stands in for relaxed ground, with a `share` of its modulus."""
    layer = layer_in(section, site, soil)
    return fem.Elastic(max(share, SOFTEST_CORE) * layer.modulus, layer.poisson)


def unit_weights(section: SectionInput, site: Site, soil: Soil) -> tuple[Parameter, Parameter]:
    """Above and below the water table, in kN/m3."""
    layer = layer_in(section, site, soil)
    return layer.gamma, layer.wet_gamma


def permeability(section: SectionInput, site: Site, soil: Soil) -> Permeability:
    """For steady seepage: in m/s, or the horizontal and the vertical one. Where no layer has one, a ratio."""
    layer = layer_in(section, site, soil)
    if layer.permeability is None:
        return _TIGHT if layer.is_undrained else 1.0
    if layer.horizontal_permeability is None:
        return layer.permeability
    return layer.horizontal_permeability, layer.permeability


def contact_modulus(section: SectionInput, site: Site) -> float:
    """The stiffest of the ground that is dug, in kPa, to scale a penalty.

    A number that uses a field is taken at the means, so that a field acts point by point alone.
    """
    found = []
    for soil in (soil for soil in site.soils if soil.part):
        layer, at_means = section.layers[soil.layer], varying_numbers(site.layers_at_means[soil.layer])
        random = (
            path for path, number in varying_numbers(layer).items() if number.fields and path in at_means
        )
        own = _at_points(with_numbers(layer, {path: at_means[path] for path in random}), site.mesh, soil)
        found.append(float(np.max(own.modulus if own.Eur is None else own.Eur)))
    return max(found)
