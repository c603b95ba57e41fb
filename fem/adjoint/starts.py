"""Backward through the states with which a part starts: new, or in the place of another."""

import numpy as np

from ..materials.base import STATE_WIDTH, Material
from ..materials.small_strain import handed_over
from ..mesh import Floats
from ..solver.states import plain_width, with_stresses_scaled
from .ledger import Ledger
from .points import Piece, Points, Variation
from .probes import ZZ, Probing, pull_back, sizes_of_states
from .replay import Setting

_ALL = slice(None)


def _stresses(state: Floats) -> Floats:
    plain = state[..., : plain_width(state)]
    return plain - with_stresses_scaled(plain, 0.0)


def _initialise(points: Points) -> Floats:
    (piece,), state = points.pieces, points.state.copy()
    assert isinstance(piece.law, Material)
    piece.law.initialise(piece.parameters, state)
    return state


def initialised(ledger: Ledger, setting: Setting, state: Floats, weights: Floats) -> Floats:
    """Go back through `Material.initialise`, which got the stresses of these states and nothing else."""
    found, material = _stresses(weights), setting.part.material
    if type(material).initialise is Material.initialise or not weights.any():
        return found
    others = ledger.perturbed[setting.version]
    variations = [Variation(index, part.material, part.material.parameters()) for index, part in others]
    stresses, own = _stresses(state[:, :STATE_WIDTH]), np.ascontiguousarray(weights[..., :STATE_WIDTH])
    points = Points([Piece(material, setting.parameters, slice(0, len(state)), variations)], stresses)
    pulled = pull_back(_initialise, points, own, Probing(sizes_of_states(stresses)))
    ledger.add_changes(setting.part.name, _ALL, pulled.changes, _ALL)
    found[..., : ZZ + 1] = pulled.weights[..., : ZZ + 1]
    return found


def inherited(ledger: Ledger, old: Setting, new: Setting, state: Floats, weights: Floats) -> Floats:
    """The transpose of `states.inherited`, for the old part's states."""
    if type(old.part.material) is not type(new.part.material):
        return initialised(ledger, new, state, weights)
    width = plain_width(state)
    if width in (state.shape[1], weights.shape[2]):
        return weights[..., :width]
    memory, own, found = state[:, width:], weights[..., width:], weights.copy()
    found[..., width:] *= handed_over(np.ones_like(memory), old.parameters, new.parameters)
    pairs = [(i, part.material.parameters(), new.parameters) for i, part in ledger.perturbed[old.version]]
    pairs += [(i, old.parameters, part.material.parameters()) for i, part in ledger.perturbed[new.version]]
    for index, before, after in pairs:
        change = handed_over(memory, before, after) - handed_over(memory, old.parameters, new.parameters)
        ledger.add_changes(new.part.name, _ALL, {index: (own * change).sum(axis=2)}, _ALL)
    return found
