"""The backward pass through a factor of safety: the limit step, and then the stages before it."""

import math
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from typing import cast

import numpy as np

from .. import threads as _threads
from ..elements.pore_water import EXCESS_PRESSURE
from ..materials.base import STATE_WIDTH, Material
from ..materials.cosserat import COSSERAT_WIDTH
from ..materials.small_strain import MEMORY_WIDTH, Forgetful
from ..model import Model
from ..safety.drainage import soils_under_water
from ..safety.factor import Safety, begin_limit
from ..solver.analysis import Analysis
from ..solver.batches import AnyLaw, Batch, FlowBatch, MemoryBatch
from ..solver.steps import Step
from .backward import go_back
from .batches import batch_weights
from .ledger import Ledger
from .points import Piece
from .reduced import ReducedPart
from .replay import Recording, free_unknowns
from .result import Sensitivities, collect
from .seeds import StageSeeds
from .stage import Between, StageWeights, undo_start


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


def _pieces(batch: Batch, reduced: Mapping[str, ReducedPart]) -> list[Piece]:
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
        name: ReducedPart(safety, setting, states[name], name in wet, ledger)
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
