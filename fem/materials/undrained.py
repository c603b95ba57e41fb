"""The undrained shear strength that a soil's effective parameters imply."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..mesh import Floats
from .base import GUESS_WIDTH, REGIME, STATE_WIDTH, Material, Regime
from .cosserat import COSSERAT_WIDTH
from .hardening_soil import Constants, HardeningSoil
from .small_strain import MEMORY_WIDTH, SmallStrain, has_memory

# Of the shear strain. The soft clays reach their strength within the first half of it.
_STRAIN_STEPS = np.diff(np.geomspace(5e-4, 1.0, 16), prepend=0.0)
# Only for points that still harden then, as with Rf near 1: such strains cost a failed point its last digits.
_FURTHER_STEPS = 2.0 ** np.arange(12)
_SIN_PHI, _SIN_CRITICAL = (Constants._fields.index(name) for name in ("sin_phi", "sin_critical"))


def undrained_strength(material: Material, state: Floats) -> Floats:
    """Shear each point in plane strain and at constant volume, as it is sheared already, until it fails.

    Dilatancy is left out, since with it the suction and the strength would grow without bound.

    Args:
        material: A soil's law in effective stresses.
        state: Its (points, 8 or more) states. A small-strain soil whose states lack the memory starts afresh.

    Returns:
        (points,) su in kPa: the radius of the Mohr circle at failure.
    """
    law, parameters = _without_dilatancy(material)
    old = np.array(state[:, :STATE_WIDTH], order="C")
    if has_memory(material):
        memory = (
            state[:, -MEMORY_WIDTH:]
            if state.shape[1] > COSSERAT_WIDTH
            else np.zeros((len(old), MEMORY_WIDTH))
        )
        law, old = SmallStrain(law), np.hstack([old, memory])
    angle = np.arctan2(old[:, 2], (old[:, 0] - old[:, 1]) / 2)
    direction = np.column_stack([np.cos(angle) / 2, -np.cos(angle) / 2, np.sin(angle)])
    tangent = np.empty((len(old), 3, 3))

    def sheared(old: Floats, step: float) -> Floats:
        new = np.empty_like(old)
        law.update_from(parameters, old, step * direction, new, tangent, np.zeros((len(old), GUESS_WIDTH)))
        return new

    for step in _STRAIN_STEPS:
        old = sheared(old, step)
    for step in _FURTHER_STEPS:
        if not (hardens := old[:, REGIME].astype(int) & Regime.HARDENING > 0).any():
            break
        old = np.where(hardens[:, None], sheared(old, step), old)
    return np.hypot((old[:, 0] - old[:, 1]) / 2, old[:, 2])


def _without_dilatancy(soil: Any) -> tuple[Any, Floats]:
    if isinstance(soil, HardeningSoil):  # a new calibration would not fit the surfaces in the states
        parameters = soil.parameters().copy()
        parameters[:, _SIN_CRITICAL] = parameters[:, _SIN_PHI]
        return soil, parameters
    if np.any(getattr(soil, "psi", 0.0)):
        soil = replace(soil, psi=0.0)
    return soil, soil.parameters()
