"""Which margin of a series system is the active constraint, and which margins are abandoned.

A series system fails where any margin does, so a search follows one at a time, and exchanges it when the
tangent planes show a nearer one. A parallel system needs no choice: all its margins are constraints.
"""

from collections import Counter
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ..result import FailedRun
from .gradients import MAX_BETA, SAME_MODE, Linearisation
from .problem import Failure, Problem

# The margins that a search may change to: any, those of the same failure mode, or none.
Exchange = Literal["any", "mode", "none"]

_NEAR_SURFACE = 0.5  # a search this near to its surface is finished before another mode is considered
_CLEARLY_NEARER = 1.2  # another mode's tangent is less sure than the active margin's, by about this factor
_MAX_EXITS = 2  # a margin that was left this often only looks nearer from elsewhere; prevents cycling


@dataclass
class Abandoned:
    """The failure modes that were given up because the model fails before they do.

    Attributes:
        searches: For each mode, the margin that was followed, with its last iterate and the failed run.
        rows: All margins of those modes.
        early: Whether a mode may still be given up early, to spare failed runs of an expensive model.
    """

    problem: Problem
    early: bool = True
    searches: dict[int, tuple[Linearisation, FailedRun]] = field(default_factory=dict)
    rows: set[int] = field(default_factory=set)

    def has_alternative(self, path: list[Linearisation]) -> bool:
        """Whether the search is still far from its surface, and another mode is left to follow instead."""
        model, here, row = self.problem.model, path[-1], self.problem.rows[0]
        violation = min(abs(self.problem.violation(plane)) for plane in path)
        if not (self.early and model.evaluator.expensive) or model.joint or violation < _NEAR_SURFACE:
            return False
        if model.incumbent is not None and model.incumbent.margins[row] <= 0:
            return False  # it was seen to fail where the model answers
        others = (here.alphas @ here.alphas[row] < SAME_MODE) & (np.abs(here.betas) < MAX_BETA)
        others[list(self.rows)] = False
        return bool(others.any())

    def add(self, here: Linearisation) -> Failure:
        """Give up the mode of the active margin."""
        model, row = self.problem.model, self.problem.rows[0]
        if model.evaluator.failures and not model.joint:
            u = model.space.lift(here.u)
            run = min(model.evaluator.failures, key=lambda run: np.linalg.norm(run.u - u))
            self.searches[row] = here, run
            alphas = model.tangents(run.distance).alphas
            same_mode = (here.alphas @ here.alphas[row] > SAME_MODE) | (alphas @ alphas[row] > SAME_MODE)
            self.rows.update(np.flatnonzero(same_mode).tolist())
        return Failure.MODEL_FAILED


@dataclass
class ActiveSet:
    """The constraints of one local search. `row` is the active margin, and `exits` counts those left."""

    problem: Problem
    abandoned: Abandoned
    row: int | None
    exchange: Exchange
    exits: Counter[int] = field(default_factory=Counter)

    def update(self, here: Linearisation) -> list[int]:
        """The constraints at this iterate."""
        if self.problem.model.joint:
            return self.problem.cut_set or list(range(len(here.margins)))
        if self.row is None:
            self.row = int(np.argmin(here.betas))
        elif self.exchange != "none":
            self.row = self._nearest(here, self.row)
        return [self.row]

    def _nearest(self, here: Linearisation, row: int) -> int:
        """The nearest margin of the present mode, unless another mode is clearly nearer."""
        model = self.problem.model
        betas = np.where(here.alphas @ here.alphas[row] > SAME_MODE, here.betas, np.inf)
        if model.fast:
            # A plane is less sure the farther from the iterate it is extrapolated.
            gaps = np.sum((here.betas.clip(-MAX_BETA, MAX_BETA)[:, None] * here.alphas - here.u) ** 2, axis=1)
            betas = betas + np.maximum(gaps - gaps[row], 0) / (2 * max(abs(here.betas[row]), 1))
        if self.exchange == "any" and np.isfinite(here.betas[row]):
            already_failed = here.margins < np.minimum(here.margins[row] / here.slopes[row], 0) * here.slopes
            betas = np.where(already_failed, here.betas, betas)
            if here.margins[row] > _NEAR_SURFACE * here.slopes[row]:
                earlier = model.tangents(max(here.betas[row], 0)).betas
                nearer = np.isinf(betas) & (_CLEARLY_NEARER * earlier < here.betas[row])
                betas = np.where(nearer, earlier, betas)
        betas[[k for k, times in self.exits.items() if times >= _MAX_EXITS]] = np.inf
        betas[[k for k in self.abandoned.rows if here.margins[k] > 0]] = np.inf
        if betas[best := int(np.argmin(betas))] >= here.betas[row] - self.problem.tolerance:
            return row
        self.exits[row] += 1
        return best
