"""The backward pass through an analysis."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext

import numpy as np

from .. import threads as _threads
from ..model import Model
from ..solver.analysis import Analysis
from .ledger import Ledger
from .replay import Recording, replay
from .result import Sensitivities, collect
from .seeds import Seed, StageSeeds, gather
from .stage import Between, StageWeights, undo_start


def sensitivities(
    analysis: Analysis,
    quantities: Sequence[Seed | Sequence[Seed]],
    models: Sequence[Model] = (),
    *,
    threads: int = 1,
) -> Sensitivities:
    """How a few quantities depend on the numbers at every integration point, by the adjoint method.

    It gives the first-order changes of `Analysis.nearby`, split by point, at a cost that does not grow with
    the number of inputs.

    Args:
        analysis: A finished analysis.
        quantities: For each, its derivatives by the results: a `Seed`, or several that add up.
        models: Perturbed copies, of which only the materials are read. A material's numbers may differ at
            all points at once, by about 1e-6 of themselves.
        threads: Above 1, how many share the work; otherwise as many as an analysis uses. The results do
            not depend on it.

    Returns:
        The change that each model's materials cause, and the derivatives by weights, loads and stresses.
    """
    if isinstance(quantities, Seed):
        raise ValueError("quantities is a single Seed. Give a list, with an entry for each quantity.")
    seeds = gather(quantities, analysis.stages, analysis._layout)
    ledger = Ledger(analysis.model, models, len(quantities))
    with _threads.allow(threads) if threads > 1 else nullcontext():
        go_back(analysis, seeds, ledger)
    return collect(analysis.model, analysis._layout, ledger)


def go_back(analysis: Analysis, seeds: Mapping[int, StageSeeds], ledger: Ledger) -> None:
    """From the last stage that has seeds to the initial stress."""
    if not seeds:
        return
    recording = Recording(analysis.model, analysis._layout)
    courses = replay(recording, analysis._path[: max(seeds) + 1])
    between = Between(np.zeros((ledger.count, recording.layout.size)))
    while courses:
        index = len(courses) - 1
        if own := seeds.get(index):
            between.displacement += own.displacement
            between.add_states(own.states)
        stage = StageWeights(recording, recording.beginnings[index], ledger, between)
        if own:
            stage.add_reactions(own.reactions)
        stage.take_back(courses.pop())
        stage.undo_changes()
    undo_start(recording, ledger, between)
