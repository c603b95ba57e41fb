"""The undrained shear strength that a soil's effective parameters imply."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..mesh import Floats
from .base import STATE_WIDTH, Material

# Of the shear strain. The soft clays reach their strength within the first half of it.
_STRAIN_STEPS = np.diff(np.geomspace(5e-4, 1.0, 16), prepend=0.0)


def undrained_strength(material: Material, state: Floats) -> Floats:
    """Shear each point in plane strain and at constant volume, as it is sheared already, until it fails.

    Dilatancy is left out, since with it the suction and the strength would grow without bound.

    Args:
        material: A soil's law in effective stresses.
        state: Its (points, 8 or more) states.

    Returns:
        (points,) su in kPa: the radius of the Mohr circle at failure.
    """
    soil: Any = material
    if np.any(getattr(soil, "psi", 0.0)):
        soil = replace(soil, psi=0.0)
    old, parameters = np.array(state[:, :STATE_WIDTH], order="C"), soil.parameters()
    centre, radius = (old[:, 0] + old[:, 1]) / 2, _radius(old)
    old[:, 0], old[:, 1], old[:, 2] = centre + radius, centre - radius, 0.0
    tangent = np.empty((len(old), 3, 3))
    for step in _STRAIN_STEPS:
        new = np.empty_like(old)
        soil.update(parameters, old, np.tile([step / 2, -step / 2, 0.0], (len(old), 1)), new, tangent)
        old = new
    return _radius(old)


def _radius(state: Floats) -> Floats:
    return np.hypot((state[:, 0] - state[:, 1]) / 2, state[:, 2])
