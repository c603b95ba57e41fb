"""How many steps a change of the surcharge needs on Hardening Soil.

A step keeps the stiffness of its start. Under a fill the stress near the surface may grow tenfold, and four
equal steps would then overstate the settlement by half. So such a stage gets more, and short ones first.
"""

from dataclasses import dataclass
from math import ceil
from typing import NamedTuple

import numpy as np

from ....fem import Stage
from ....fem.materials.hardening_soil import STRESS_FLOOR
from ....fem.mesh import Floats
from ..inputs.section import SectionInput
from ..inputs.staging import FULL
from .strata import rough_stress, strata, typical_layer

_AIM = 0.015  # the error of the settlement
_MOST_STEPS, _MOST_IN_TIME = 64, 32
_GAIN_IN_TIME = 2.0  # a stage that consolidates has so much less error for the same `steps`
_PROBE_STEPS = 16  # the error is found for these, and falls in proportion to their number
_SHALLOW = 0.1  # of the settlement arises under a lower stress than that which grades the steps


@dataclass(frozen=True)
class Fill:
    """`growth` is that of `fem.Stage`. In n steps the settlement errs by the share `error` / n."""

    steps: int
    growth: float
    error: float


class _Slices(NamedTuple):
    """Thin slices of ground, each of which settles by `softness` / `stress`^m under 1 kPa more."""

    stress: Floats
    least: Floats
    m: Floats
    softness: Floats

    def settlement(self, loads: Floats) -> Floats:
        """Of each slice, through these loads, with the stiffness of each step's start."""
        stress = np.maximum(self.stress + loads[:-1, None], self.least)
        return np.abs(np.diff(loads) @ (self.softness / stress**self.m))


def fills(section: SectionInput) -> dict[str, Fill]:
    """By name, the stages in which Hardening Soil takes up a new surcharge. Undrained, it does so later."""
    found: dict[str, Fill] = {}
    if not (section.changes_surcharge and any(own.material == "hardening-soil" for own in section.layers)):
        return found
    load = consolidated = section.surcharge
    for stage in section.stages:
        before, load = load, load if stage.surcharge is None else stage.surcharge
        needs = [_fill(section, False, before, load)]
        if stage.consolidate is not None:
            needs.append(_fill(section, True, consolidated, load))
            consolidated = load if stage.consolidate == FULL else consolidated
        if worst := max(filter(None, needs), key=lambda fill: fill.error, default=None):
            most = _MOST_STEPS if stage.consolidate is None else _MOST_IN_TIME
            found[stage.name] = Fill(min(worst.steps, most), worst.growth, worst.error)
    return found


def _fill(section: SectionInput, is_undrained: bool, before: float, after: float) -> Fill | None:
    layers = [index for index, layer in enumerate(section.layers) if layer.is_undrained == is_undrained]
    if before == after or not layers:
        return None
    slices = _Slices(*np.hstack([_slices(section, index) for index in layers]))
    if not slices.m.any():
        return None
    order, rough = np.argsort(slices.stress), slices.settlement(np.linspace(before, after, _PROBE_STEPS + 1))
    stiffening = np.cumsum((rough * slices.m)[order])
    shallow = order[np.searchsorted(stiffening, _SHALLOW * stiffening[-1])]
    start, end = np.maximum(slices.stress[shallow] + np.array([before, after]), slices.least[shallow])
    grading = Stage("fill", growth=float(end / start))
    coarse, fine = (
        slices.settlement(before + (after - before) * np.array(grading.shares(count))).sum()
        for count in (_PROBE_STEPS, 2 * _PROBE_STEPS)
    )
    error = (
        2 * _PROBE_STEPS * abs(coarse - fine) / (2 * fine - coarse) / (_GAIN_IN_TIME if is_undrained else 1)
    )
    return Fill(ceil(error / _AIM), grading.growth, float(error))


def _slices(section: SectionInput, index: int) -> _Slices:
    layer, places = typical_layer(section, index), strata(section).probes[index]
    stress, ones = rough_stress(section, layer, places), np.ones(places.depth.shape)
    softness = ones * np.ptp(places.depth) / len(ones) / (layer.Eoed or layer.modulus)
    if not layer.stiffens_with_stress:
        return _Slices(stress, ones, 0 * ones, softness)
    (c, phi), (pref, m) = layer.strength, layer.stress_dependence
    # The stiffness follows the least principal stress, which is K0nc times the vertical one.
    K0nc = layer.K0nc or 1 - np.sin(np.radians(phi))
    apex = c / np.tan(np.radians(phi)) / K0nc
    return _Slices(stress + apex, ones * STRESS_FLOOR / K0nc, m * ones, softness * (pref + apex) ** m)
