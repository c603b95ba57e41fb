"""Ground that has carried more than it does now: its stress then, and its K0 since."""

import numpy as np

from ..mesh import Floats
from .base import Parameter, require
from .mohr_coulomb import failure_line

_LEAST_STRESS = 1e-6  # kPa; at a free surface any finite K0 gives the same stress


def check_overconsolidation(OCR: Parameter | None, POP: Parameter | None) -> None:
    if OCR is not None and POP is not None:
        raise ValueError("POP is given beside OCR. Both set the preconsolidation stress: give one of them.")
    if OCR is not None:
        require(OCR >= 1, "OCR", OCR, "Give a ratio of at least 1, which is normally consolidated ground.")
    if POP is not None:
        require(POP >= 0, "POP", POP, "Give a stress of at least 0 kPa.")


def unloaded_rest_ratio(
    vertical: Parameter,
    *,
    phi: Parameter,
    c: Parameter = 0.0,
    nu: Parameter = 0.2,
    K0nc: Parameter | None = None,
    OCR: Parameter | None = None,
    POP: Parameter | None = None,
) -> Parameter:
    """K0 after elastic unloading with no lateral strain, between Rankine's active and passive ratios.

        K0 = K0nc OCR - (OCR - 1) nu / (1 - nu),   OCR = 1 + POP / vertical

    Args:
        vertical: The present effective vertical stress in kPa, compression positive.
        phi: Friction angle in degrees.
        c: Cohesion in kPa, or su with phi = 0.
        nu: Poisson's ratio of unloading.
        K0nc: The ratio in first loading; 1 - sin(phi) by default.
        OCR: The largest vertical stress of the past over the present one.
        POP: In place of `OCR`: their difference, in kPa.

    Returns:
        Horizontal over vertical effective stress, not below 0.
    """
    check_overconsolidation(OCR, POP)
    stress = np.maximum(vertical, _LEAST_STRESS)
    excess = POP / stress if POP is not None else 0.0 if OCR is None else OCR - 1
    first = 1 - np.sin(np.radians(phi)) if K0nc is None else K0nc
    unconfined, slope = failure_line(c, phi)
    active, passive = (1 - unconfined / stress) / (1 + slope), 1 + slope + unconfined / stress
    return np.clip(first + (first - nu / (1 - nu)) * excess, np.maximum(active, 0.0), passive)


def preconsolidated(state: Floats, OCR: Floats, POP: Floats, K0nc: Floats) -> Floats:
    """The states under the vertical stress OCR syy + POP, with K0nc times that at the sides.

    No stress is taken to have changed by more than the vertical one. So OCR = 1 is the present state,
    whatever its K0.
    """
    removed = (OCR - 1) * np.maximum(-state[:, 1], 0.0) + POP
    vertical = state[:, 1] - removed
    at_rest = np.column_stack([K0nc * vertical, vertical, np.zeros(len(state)), K0nc * vertical])
    past = state.copy()
    past[:, :4] += np.clip(at_rest - state[:, :4], -removed[:, None], removed[:, None])
    return past
