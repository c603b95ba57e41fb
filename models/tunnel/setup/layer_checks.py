"""Refuse a layer whose numbers are impossible or implausible, anywhere in it."""

from functools import partial
from math import cos, radians, sin

import numpy as np

from ....coupling.errors import InputError
from ....coupling.varying import Places, realisations
from ...spec import inside
from ...spec.bounds import where
from ...spec.varying import varying_numbers
from ..inputs.ground import FLOORED_KEYS, Layer
from ..inputs.section import SectionInput
from ..inputs.units import SOFTEST_GROUND, check_modulus, check_weight
from .properties import law_at, numbers_key, part_of
from .recent import Recent
from .strata import strata, typical_layer
from .symmetry import refusal

_IN_RANGE = Recent(64)
_SOME_DEPTH = 10.0  # m; a thin top layer is judged there too, as its modulus may grow from 0


def check_layers(section: SectionInput) -> None:
    """The values that the user gave. A search may visit far stranger ones."""
    check_ranges(section, with_fields=True)
    stress = section.surcharge
    for index, layer in enumerate(section.layers):
        typical = typical_layer(section, index)
        top, stress = stress, stress + typical.gamma * (layer.thickness or 0.0)
        with inside(f"layers[{index}]"):
            if varying_numbers(layer):
                _check_varying(layer, strata(section).probes[index], section, (top + stress) / 2)
            else:
                _check_units(layer, (top + stress) / 2)
                _check_weights(layer, section)
                layer.check_floors()
            _check_rest_ratio(typical, section, (top + stress) / 2)


def check_ranges(section: SectionInput, *, with_fields: bool) -> None:
    """From top to bottom of each layer, so that it does not depend on the mesh whether a model exists."""
    for index, layer in enumerate(section.layers):
        numbers = varying_numbers(layer).values()
        if numbers and (with_fields or not any(number.fields for number in numbers)):
            known = strata(section)
            with inside(f"layers[{index}]"):
                _IN_RANGE.get(
                    (known, index, numbers_key(layer)), partial(_in_range, layer, known.probes[index])
                )


def _in_range(layer: Layer, probes: Places) -> None:
    law_at(layer.at(probes), probes)


def refuse_fields(section: SectionInput) -> None:
    """For a half model, which has no adjoint even for a field that is symmetric."""
    for index, layer in enumerate(section.layers):
        for path, number in varying_numbers(layer).items():
            if uneven := [name for name, field in realisations(number).items() if not field.is_uniform]:
                cause = f'the random field "{uneven[0]}" needs the whole section'
                raise refusal(section, cause, "Give it a theta of inf", f"layers[{index}].{path}")


def _check_varying(layer: Layer, probes: Places, section: SectionInput, stress: float) -> None:
    """A wrong unit shows at every depth, whereas a modulus may well vanish at one."""
    own, last = layer.at(probes), probes.depth.size - 1
    places = [probes.take(point) for point in (last // 2, 0, last)]
    if probes.depth[last] < _SOME_DEPTH and not any(
        number.fields for number in varying_numbers(layer).values()
    ):
        places.append(places[-1]._replace(depth=np.array(_SOME_DEPTH)))
    slips = []
    for place in places:
        try:
            _check_units(layer.at(place, checked=False), stress)
            break
        except InputError as error:
            slips.append(InputError(f"{error.message} {where(place)}", error.field))
    else:
        raise slips[0]
    dry, wet = np.broadcast_arrays(own.gamma, own.wet_gamma, probes.depth)[:2]
    raised = (own.floored(key) - getattr(own, key) for key in FLOORED_KEYS if getattr(own, key) is not None)
    for point in map(int, (np.argmax(wet), np.argmin(wet - dry), np.argmin(wet), *map(np.argmax, raised))):
        try:
            _check_weights(there := part_of(own, point), section)
            there.check_floors()
        except InputError as error:
            raise InputError(f"{error.message} {where(probes.take(point))}", error.field) from None


def _check_units(layer: Layer, stress: float) -> None:
    if layer.E is not None:
        what = f"{layer.name or 'ground'} under {stress:.4g} kPa"
        check_modulus(layer.E, max(SOFTEST_GROUND, 2 * stress), what, "MPa", "E")
    layer.check_units()


def _check_weights(layer: Layer, section: SectionInput) -> None:
    check_weight(layer.gamma, "gamma")
    check_weight(layer.gamma_sat, "gamma_sat")
    if layer.wet_gamma < layer.gamma or (section.water and 0 < layer.wet_gamma < section.water.gamma):
        raise InputError(
            f"= {layer.wet_gamma:g} kN/m3 is too light. Give the total weight of the saturated ground, not "
            "the buoyant one.",
            "gamma" if layer.gamma_sat is None else "gamma_sat",
        )


def _check_rest_ratio(layer: Layer, section: SectionInput, stress: float) -> None:
    what = layer.name or "ground"
    if layer.phi is not None and layer.K0 is not None and not section.water:
        phi = radians(layer.phi)
        if (
            abs(1 - layer.K0) * stress
            > (1 + layer.K0) * stress * sin(phi) + 2 * (layer.c or 0) * cos(phi) + 1e-9
        ):
            raise InputError(
                f"= {layer.K0:g} is beyond the strength of {what}: it would fail at rest. Bring K0 nearer "
                "to 1, or check c and phi.",
                "K0",
            )
