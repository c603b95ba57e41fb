"""The columns of a block's states: a material's eight, a Cosserat continuum's three, then any memory."""

import numpy as np

from ..materials.base import STATE_WIDTH, Material
from ..materials.cosserat import COSSERAT_WIDTH
from ..materials.small_strain import MEMORY_WIDTH, handed_over
from ..mesh import Floats
from .batches import Block

_IS_STRESS = np.repeat([True, False, True], [4, STATE_WIDTH - 4, COSSERAT_WIDTH - STATE_WIDTH])


def plain_width(state: Floats) -> int:
    """The number of columns before any memory."""
    return int(state.shape[-1] - MEMORY_WIDTH * (state.shape[-1] > COSSERAT_WIDTH))


def memories(states: dict[str, Floats]) -> dict[str, Floats]:
    """Those of the parts that have one."""
    return {name: s[:, -MEMORY_WIDTH:].copy() for name, s in states.items() if s.shape[1] > COSSERAT_WIDTH}


def with_stresses_scaled(state: Floats, factor: float) -> Floats:
    scaled, width = state.copy(), plain_width(state)
    scaled[..., :width] *= np.where(_IS_STRESS[:width], factor, 1.0)
    return scaled


def inherited(old: Block, new: Block) -> Floats:
    """The states of a part that replaces another. It keeps the stresses, and with the same law all else."""
    state, width = np.zeros_like(new.state), plain_width(old.state)
    material: Material = new.part.material
    if type(material) is type(old.part.material):
        state[:, :width] = old.state[:, :width]
        if width < min(old.state.shape[1], state.shape[1]):
            state[:, width:] = handed_over(old.state[:, width:], old.parameters, new.parameters)
    else:
        state[:, :width] = old.state[:, :width] * _IS_STRESS[:width]
        own = np.ascontiguousarray(state[:, :STATE_WIDTH])
        material.initialise(new.parameters, own)
        state[:, :STATE_WIDTH] = own
    return state
