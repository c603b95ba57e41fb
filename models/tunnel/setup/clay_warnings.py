"""Warnings for layers of clay whose numbers would not mean what an engineer takes them to."""

from collections.abc import Iterator
from itertools import islice
from math import ceil, radians, sin

import numpy as np

from ....coupling.varying import Places
from ....fem.materials.base import STATE_WIDTH
from ....fem.materials.undrained import undrained_strength
from ..inputs.ground import Layer
from ..inputs.section import SectionInput
from .at_rest import effective_stress
from .clock import load_steps
from .overburden import Overburden
from .sequence import Sequence
from .site import Site
from .strata import strata, typical_layer

_INCOMPRESSIBLE = 0.48  # Poisson's ratios from here up are those of undrained ground
# su / (effective vertical stress) = 0.22 OCR^0.8, as mobilised in the field (Ladd 1991; Mesri 1975).
_STRENGTH_RATIO, _OCR_EXPONENT = 0.22, 0.8
# Times that su. The scatter of clays is about a quarter. A cap rightly gives the strength of compression in
# plane strain, which is some 1.5 times the mean over a slip surface. A low su errs on the safe side.
_TOO_STRONG, _TOO_STRONG_WITH_CAP, _TOO_WEAK = 1.25, 1.9, 1 / 3
_LEAST_STRESS = 10.0  # kPa; nearer to the surface, drying and roots set the strength
# Of a layer's thickness. Higher up, a little cohesion outweighs the friction; lower down, a POP has faded.
_SHARES_OF_DEPTH = (0.5, 0.85)
_NORMAL_K0 = 0.75  # plastic clays reach this without any overconsolidation
_OPEN_GRAVEL = 1.0  # m/s
_NOTABLE = 0.05  # an error of the settlement


def clay_warnings(section: SectionInput, sequence: Sequence, site: Site) -> Iterator[str]:
    """Each layer is judged with the variables at their means."""
    yield from islice(_long_steps(section, site), 1)
    if not any(layer.is_undrained or layer.su is not None for layer in section.layers):
        return
    yield from islice(_sealed_faces(section, sequence, site), 1)
    at_means = section.model_copy(update={"layers": site.layers_at_means})
    for index, name in enumerate(section.layer_names):
        layer, start = typical_layer(at_means, index), f'layers[{index}], "{name}",'
        if layer.su is not None and not layer.is_undrained and layer.poisson < _INCOMPRESSIBLE:
            yield (
                f"{start} has su but is drained, so it is analysed in total stresses, and with nu = "
                f'{layer.poisson:.3g} it changes its volume. Set drainage = "undrained", or nu = 0.495.'
            )
        if layer.is_undrained and len(sequence.stages) > 1:
            yield from (f"{start} {text}" for text in _undrained(at_means, site, index, layer))


def _sealed_faces(section: SectionInput, sequence: Sequence, site: Site) -> Iterator[str]:
    for index, stage in enumerate(sequence.stages if section.water and not section.faces_drain else ()):
        if stage.consolidate is not None and len(site.mesh.line(f"bare:{index}")):
            yield (
                f'Stage "{stage.name}" consolidates with an unlined face that lets no water through, since '
                "the tunnel is watertight. For a face that is open to the air, set water.drained = true."
            )


def _long_steps(section: SectionInput, site: Site) -> Iterator[str]:
    for stage in (stage for stage in section.stages if stage.name in site.fills):
        fill = site.fills[stage.name]
        if (error := fill.error / load_steps(section, stage, fill)) > _NOTABLE:
            yield (
                f'In stage "{stage.name}" the surcharge changes the stiffness of Hardening Soil much within '
                f"a step, so the settlement errs by roughly {error:.0%}. Give that stage steps = "
                f"{ceil(2 * fill.error / _NOTABLE)} or more."
            )


def _undrained(section: SectionInput, site: Site, index: int, layer: Layer) -> Iterator[str]:
    if section.consolidates and (layer.su is not None or layer.phi == 0):
        yield (
            "keeps its su while it consolidates: it neither gains strength under a load nor softens as it "
            "swells. For the long term, give c and phi."
        )
    if section.consolidates and layer.poisson >= _INCOMPRESSIBLE:
        yield (
            f"has nu = {layer.poisson:.3g}, so it hardly changes its volume as it consolidates. Give the "
            "effective E and nu: the water is added to them."
        )
    if section.consolidates and (layer.permeability or 0.0) > _OPEN_GRAVEL:
        yield (
            f"has a permeability of {layer.permeability:.3g} m/s, more than any soil, so it consolidates at "
            "once. Clay has about 1e-11 to 1e-8 m/s: check the exponent and the unit."
        )
    if layer.psi:
        yield (
            f"is undrained with psi = {layer.psi:.3g}, so its suction and its strength grow without bound, "
            "and it cannot collapse. Set psi = 0, or give su."
        )
    if layer.phi:
        probes = strata(section).probes[index]
        places = (probes.take(int(share * probes.depth.size)) for share in _SHARES_OF_DEPTH)
        yield from islice((text for at in places for text in _implied_strength(section, site, index, at)), 1)


def _implied_strength(section: SectionInput, site: Site, index: int, place: Places) -> Iterator[str]:
    layer, point = section.layers[index].at(place), np.array([[place.x, place.y]])
    vertical = float(effective_stress(section, Overburden(site, point, ("typical", *point[0])))[0])
    if vertical < _LEAST_STRESS:
        return
    law, K0, state = layer.law(), float(layer.rest_ratio_under(vertical)), np.zeros((1, STATE_WIDTH))
    state[0, :4] = -K0 * vertical, -vertical, 0.0, -K0 * vertical
    law.initialise(law.parameters(), state)
    su, OCR = float(undrained_strength(law, state)[0]), _overconsolidation(layer, vertical, K0)
    usual = _STRENGTH_RATIO * OCR**_OCR_EXPONENT * vertical
    found = (
        f"has an undrained strength of {su:.3g} kPa at a depth of {float(place.depth):.3g} m, by its "
        f"effective parameters. Clay with OCR = {OCR:.2g} under an effective stress of {vertical:.3g} kPa "
        f"has about {usual:.3g} kPa (0.22 OCR^0.8 times that stress)."
    )
    if su > (_TOO_STRONG if layer.Eoed is None else _TOO_STRONG_WITH_CAP) * usual:
        yield f"{found} That su is implausibly high, and unsafe. Give the measured su, or the clay's OCR."
    elif su < _TOO_WEAK * usual:
        yield f"{found} That su is implausibly low. Give the measured su, or check OCR and K0."


def _overconsolidation(layer: Layer, vertical: float, K0: float) -> float:
    """As given, or else from K0 = K0nc OCR^sin(phi) (Mayne and Kulhawy 1982)."""
    if layer.OCR is not None or layer.POP is not None:
        return layer.OCR or 1 + (layer.POP or 0.0) / vertical
    if K0 <= _NORMAL_K0:
        return 1.0
    friction = sin(radians(max(layer.strength[1], 10.0)))
    return max(K0 / (layer.K0nc or 1 - friction), 1.0) ** (1 / friction)
