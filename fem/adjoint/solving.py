"""The transposed equations of a stage, solved to more digits than their single-precision factors have."""

import numpy as np

from ..mesh import Floats
from ..solver.construction import Construction
from ..solver.equations import Equations, FlowEquations, Trial
from ..solver.linearisation import factorise_step
from ..solver.steps import Step
from ..sparse import SingularMatrix
from . import kernels

_ACCURACY = 2e-6  # of the norm of the stage's largest solution
_REFINEMENTS = 4  # then new factors in double precision are cheaper
_COLUMNS_WORTH_BLOCKS = 5  # fewer right-hand sides are solved faster one by one


def _transposed(tangent: Floats) -> Floats:
    return np.ascontiguousarray(tangent.transpose(0, 2, 1))


class TransposedEquations:
    """They are assembled from transposed tangents, because a plain solve is the faster one.

    `viscous` tells whether the stage has any viscous steps.
    """

    def __init__(self, construction: Construction, viscous: bool, count: int) -> None:
        self._equations, self._viscous = Equations(construction), viscous
        self._equations.single = self._equations.is_worth_single()
        self._largest = np.zeros(count)
        for share in self._equations.shares:
            if not isinstance(share, FlowEquations):  # those of pore water are symmetric
                share.elastic = _transposed(share.elastic)

    def set_trial(self, batch: int, trial: Trial) -> None:
        share = self._equations.shares[batch]
        share.trial = (
            trial if isinstance(share, FlowEquations) else Trial(trial.state, _transposed(trial.tangent))
        )

    def solve(self, step: Step, weights: Floats) -> Floats:
        """From the (quantities, unknowns) weights of a step's increment, those of its residual."""
        equations, found = self._equations, np.zeros_like(weights)
        rows = np.flatnonzero(weights.take(equations.free, axis=1).any(axis=1))
        if not len(rows):
            return found
        trials = equations.trials
        factorise_step(equations, step, self._viscous)
        solution = self._refined(weights[rows], self._largest[rows])
        if solution is None:
            equations.trials, equations.single, equations.factorised = trials, False, False
            factorise_step(equations, step, self._viscous)
            solution = self._refined(weights[rows], self._largest[rows])
        if solution is None:
            raise SingularMatrix("A step's tangent is singular, so its results have no derivatives.")
        found[rows] = solution
        self._largest = np.maximum(self._largest, np.linalg.norm(found, axis=1))
        return found

    def _refined(self, weights: Floats, largest: Floats) -> Floats | None:
        """None if the corrections do not die away."""
        solution = self._solved(weights)
        last = np.linalg.norm(solution, axis=1)
        if not np.isfinite(last).all():
            return None
        if not self._equations.lu.single:
            return solution
        allowed = _ACCURACY * np.maximum(last, largest)
        for _ in range(_REFINEMENTS):
            residual = weights.copy()
            for vector, total in zip(solution, residual, strict=True):
                for share in self._equations.shares:
                    kernels.subtract_product(share.batch.elements.dofs, share.matrices, vector, total)
            correction = self._solved(residual)
            solution += correction
            # The corrections fall in geometric progression, and the next one is the error that is left.
            now = np.linalg.norm(correction, axis=1)
            if (now * now <= allowed * last).all():
                return solution
            last = now
        return None

    def _solved(self, weights: Floats) -> Floats:
        found, free, lu = np.zeros_like(weights), self._equations.free, self._equations.lu
        if len(weights) >= _COLUMNS_WORTH_BLOCKS:
            found[:, free] = lu.solve(weights[:, free].T).T
        else:
            for row, given in zip(found, weights, strict=True):
                row[free] = lu.solve(given[free])
        return found
