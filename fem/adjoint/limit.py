"""The backward pass through a factor of safety: the limit step, and then the stages before it."""

import math
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import cast

import numpy as np

from .. import threads as _threads
from ..elements.pore_water import EXCESS_PRESSURE
from ..materials.base import REGIME, STATE_WIDTH, Material
from ..materials.cosserat import COSSERAT_WIDTH
from ..materials.hardening_soil import HardeningSoil
from ..materials.mohr_coulomb import MohrCoulomb
from ..materials.small_strain import MEMORY_WIDTH, Forgetful
from ..mesh import Floats
from ..model import Model
from ..safety.drainage import as_tresca, soils_under_water
from ..safety.factor import Safety, begin_limit
from ..safety.reduced_materials import shear_moduli, strength_reduction, without_hardening
from ..solver.analysis import Analysis, check_nearby
from ..solver.batches import AnyLaw, Batch, FlowBatch, MemoryBatch
from ..solver.linearisation import is_built_in
from ..solver.steps import Step
from .backward import go_back
from .batches import batch_weights
from .ledger import Ledger, difference
from .points import Piece, Points, Variation
from .probes import ZZ, Probing, pull_back, sizes_of_states
from .replay import Recording, Setting, free_unknowns
from .result import Sensitivities, collect
from .seeds import StageSeeds
from .stage import Between, StageWeights, undo_start

# Beside the perturbed models, two variations find the weights of the numbers that come from the state.
_MODULUS, _STRENGTH, _SHARE = -1, -2, 1e-6
_SHEARING_PROBES = 100.0  # times the usual: su comes from strains near 1, which cost the laws some digits


def safety_sensitivities(safety: Safety, models: Sequence[Model] = (), *, threads: int = 1) -> Sensitivities:
    """How a factor of safety depends on the numbers at every integration point, by the adjoint method.

    It gives the first-order changes of `Safety.nearby`, split by point.

    Args:
        safety: From `factor_of_safety`.
        models: As for `sensitivities`, like `threads`.

    Returns:
        The sensitivities of one quantity, the factor.
    """
    model = safety._model
    assert model is not None
    check_nearby(model, models)
    ledger, recording = Ledger(model, models, 1), Recording(model, safety._layout)
    between, earlier = Between(np.zeros((1, recording.layout.size))), safety._earlier
    with _threads.allow(threads) if threads > 1 else nullcontext():
        begin_limit(recording, safety.stage, earlier.stages if earlier else ())
        stage = StageWeights(recording, recording.beginnings[-1], ledger, between)
        _take_back_limit_step(safety, stage)
        stage.undo_changes()
        # The limit problem has gone through the earlier stages' changes, and taken their results as given.
        seeds = {}
        for index in reversed(range(len(recording.beginnings) - 1)):
            seeds[index] = _as_seeds(between, recording, cast(Analysis, earlier))
            StageWeights(recording, recording.beginnings[index], ledger, between).undo_changes()
        undo_start(recording, ledger, between)
        if earlier:
            go_back(earlier, seeds, ledger)
    return collect(model, recording.layout, ledger)


def _as_seeds(between: Between, recording: Recording, analysis: Analysis) -> StageSeeds:
    """Take the weights of the states and the pressures out of `between`, in the analysis's own layout."""
    own, layout = recording.layout, analysis._layout
    seeds = StageSeeds(1, layout)
    for name, weights in between.states.items():
        if weights.shape[2] > COSSERAT_WIDTH and name in layout.regularised:
            weights = np.insert(weights, [-MEMORY_WIDTH] * (COSSERAT_WIDTH - STATE_WIDTH), 0.0, axis=2)
        seeds.states[name] = weights
    if EXCESS_PRESSURE in layout.numbering.fields:
        nodal = own.field(between.displacement[0], EXCESS_PRESSURE) / own.pressure_scale**2
        nodal[recording.model.mesh.triangles[:, 3:]] = 0.0
        seeds.displacement[0] = layout.field_transposed(nodal, EXCESS_PRESSURE)
    between.states, between.displacement = {}, np.zeros_like(between.displacement)
    return seeds


class _Reduced:
    """A part in the limit step, with the law that it has there.

    Mohr-Coulomb stands in for Hardening Soil and for undrained ground. Its modulus is the mean over the
    part's states, and an undrained strength comes from each point's own.
    """

    def __init__(
        self, safety: Safety, setting: Setting, state: Floats, undrained: bool, ledger: Ledger
    ) -> None:
        self.setting, self.state, self._safety, self._undrained = setting, state, safety, undrained
        self._others = [(index, part.material) for index, part in ledger.perturbed[setting.version]]
        material = setting.part.material
        self._has_stand_in = undrained or (self._is_chosen and isinstance(material, HardeningSoil))
        self._stand_in = self._stand_in_for(material, state)
        law = self._weakened(self._stand_in)
        variations = [Variation(index, each, each.parameters()) for index, each in self._varied()]
        if is_built_in(material):
            variations = [half for each in variations for half in _central(each, law.parameters())]
        self.piece = Piece(law, law.parameters(), slice(0, len(state)), variations)
        self.changes = {each.model: np.zeros((1, len(state))) for each in variations}

    @property
    def _is_chosen(self) -> bool:
        return self._safety._parts is None or self.setting.part.name in self._safety._parts

    def _stand_in_for(self, material: Material, state: Floats) -> Material:
        if self._undrained:
            return as_tresca(material, state)
        return without_hardening(material, state) if self._is_chosen else material

    def _weakened(self, material: Material) -> Material:
        law = (
            strength_reduction(material, self.state, self._safety.flow == "davis")
            if self._is_chosen
            else None
        )
        return law(math.exp(self._safety._limit.point.log_factor)) if law else material

    def _varied(self) -> list[tuple[int, Material]]:
        """The perturbed models keep the mean modulus, so that no point's change shows at another."""
        found = []
        for index, material in self._others:
            varied = self._stand_in_for(material, self.state)
            if self._has_stand_in:
                old, new = (
                    shear_moduli(each, self.state).mean() for each in (self.setting.part.material, material)
                )
                varied = replace(cast(MohrCoulomb, varied), E=cast(MohrCoulomb, varied).E * (old / new))
            found.append((index, varied))
        soil = cast(MohrCoulomb, self._stand_in)
        if self._has_stand_in:
            found.append((_MODULUS, replace(soil, E=soil.E * (1 + _SHARE))))
        if self._undrained:
            found.append((_STRENGTH, replace(soil, c=soil.c * (1 + _SHARE))))
        return [(index, self._weakened(each)) for index, each in found]

    def through_stand_in(self) -> Floats:
        """Turn the changes by the stand-in's modulus and strength into weights of the states."""
        found, material, count = np.zeros((1, *self.state.shape)), self.setting.part.material, len(self.state)
        if not self._has_stand_in:
            return found
        piece, sizes = Piece(material, self.setting.parameters, slice(0, count)), sizes_of_states(self.state)
        varied = piece._replace(
            variations=[Variation(i, each, each.parameters()) for i, each in self._others]
        )
        weight = self.changes.pop(_MODULUS).sum() / (
            _SHARE * count * shear_moduli(material, self.state).mean()
        )
        pulled = pull_back(
            _moduli, Points([varied], self.state), np.full((1, count, 1), weight), Probing(sizes)
        )
        found += pulled.weights
        for index, change in pulled.changes.items():
            self.changes[index] += change
        if self._undrained:
            weights = self.changes.pop(_STRENGTH) / (_SHARE * np.ravel(cast(MohrCoulomb, self._stand_in).c))
            used = [j for j in range(ZZ + 1, self.state.shape[1]) if j != REGIME and self.state[:, j].any()]
            probing = Probing(
                _SHEARING_PROBES * sizes, own_columns=used, has_slack=self.state.shape[1] > COSSERAT_WIDTH
            )
            found += pull_back(_strengths, Points([piece], self.state), weights[..., None], probing).weights
        return found


def _central(variation: Variation, base: Floats) -> tuple[Variation, Variation]:
    """A mechanism's large strains bend the law too much for a one-sided difference."""
    opposite = base - difference(variation.parameters, base)
    return variation._replace(share=2.0), variation._replace(parameters=opposite, share=-2.0)


def _moduli(points: Points) -> Floats:
    moduli = shear_moduli(cast(Material, points.pieces[0].law), points.state)
    return np.full((len(points.state), 1), moduli[:, None])


def _strengths(points: Points) -> Floats:
    return np.reshape(as_tresca(cast(Material, points.pieces[0].law), points.state).c, (-1, 1))


def _pieces(batch: Batch, reduced: Mapping[str, _Reduced]) -> list[Piece]:
    pieces = [reduced[block.part.name].piece.restricted(own, at) for block, _, own, at in batch.members]
    if not isinstance(batch, MemoryBatch):
        return pieces
    return [
        Piece(
            _forgetful(law), parameters, at, [each._replace(law=_forgetful(each.law)) for each in variations]
        )
        for law, parameters, at, variations in pieces
    ]


def _forgetful(law: AnyLaw) -> AnyLaw:
    return Forgetful(law) if isinstance(law, Material) else law


def _take_back_limit_step(safety: Safety, stage: StageWeights) -> None:
    """The residual's weights are known, so nothing is solved."""
    recording, ledger, limit = stage.recording, stage.ledger, safety._limit
    given = next(each for each in recording.model.stages if each.name == safety.stage)
    states, wet = recording.states(), () if given.consolidate else soils_under_water(recording)
    reduced = {
        name: _Reduced(safety, setting, states[name], name in wet, ledger)
        for name, setting in stage.beginning.after.items()
        if len(states[name])
    }
    free, (increment, multipliers) = free_unknowns(recording), np.zeros((2, recording.layout.size))
    increment[free], multipliers[free] = limit.point.increment, safety.factor * limit.sensitivity
    stage.target += multipliers
    for own in stage.batches:
        batch = own.batch
        if isinstance(batch, FlowBatch) and given.days == math.inf:
            continue
        step = batch_weights(batch, _pieces(batch, reduced), own.weights)
        step.enter(batch.state, batch.strain(increment, Step(0.0, 1.0)), batch.no_guess())
        step.leave(multipliers[None])
        own.weights = step.weights
        for block, _, rows, at in batch.members:
            for index, change in reduced[block.part.name].changes.items():
                change[:, rows] = step.changes[index][:, at] if index in step.changes else 0.0
    through = {name: each.through_stand_in() for name, each in reduced.items()}
    for own in stage.batches:
        for block, _, rows, at in own.batch.members:
            own.weights[:, at] += through[block.part.name][:, rows]
    for name, each in reduced.items():
        ledger.add_changes(name, slice(None), each.changes, slice(None))
