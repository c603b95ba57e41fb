"""The transposed equations of a step, solved to more digits than their single-precision factors have."""

import numpy as np

from ..mesh import Floats
from ..solver.equations import Equations
from ..solver.linearisation import factorise_step
from ..solver.steps import Step
from ..sparse import SingularMatrix
from . import kernels

_ACCURACY = 1e-6  # of a solution's norm
_REFINEMENTS = 4  # then new factors in double precision are cheaper


def solve_transposed(equations: Equations, step: Step, viscous: bool, weights: Floats) -> Floats:
    """From the (quantities, unknowns) weights of a step's increment, those of its residual.

    The trial states must be the step's own. `viscous` tells whether its stage has any viscous steps.
    """
    found, rows = np.zeros_like(weights), np.flatnonzero(weights[:, equations.free].any(axis=1))
    if not len(rows):
        return found
    trials = equations.trials
    factorise_step(equations, step, viscous)
    solution = _refined(equations, weights[rows])
    if solution is None:
        equations.trials, equations.single, equations.factorised = trials, False, False
        factorise_step(equations, step, viscous)
        solution = _refined(equations, weights[rows])
    if solution is None:
        raise SingularMatrix("A step's tangent is singular, so its results have no derivatives.")
    found[rows] = solution
    return found


def _refined(equations: Equations, weights: Floats) -> Floats | None:
    """None if the corrections do not die away."""
    solution = _solved(equations, weights)
    if not np.isfinite(solution).all():
        return None
    if not equations.lu.single:
        return solution
    sizes = last = np.linalg.norm(solution, axis=1)
    for _ in range(_REFINEMENTS):
        residual = weights.copy()
        for vector, total in zip(solution, residual, strict=True):
            for share in equations.shares:
                kernels.subtract_transposed(share.batch.elements.dofs, share.matrices, vector, total)
        correction = _solved(equations, residual)
        solution += correction
        # The corrections fall in geometric progression, and the next one is the error that is left.
        now = np.linalg.norm(correction, axis=1)
        if (now * now <= _ACCURACY * sizes * last).all():
            return solution
        last = now
    return None


def _solved(equations: Equations, weights: Floats) -> Floats:
    found = np.zeros_like(weights)
    found[:, equations.free] = equations.lu.solve(weights[:, equations.free].T, transpose=True).T
    return found
