"""Newton's method for one step, damped for plasticity.

Yielded points leave the tangent singular or indefinite. So the iteration matrix moves towards the elastic
one, in proportion to the force out of balance: that vanishes at the solution, which keeps the convergence
quadratic and the answer unchanged. The line search works on the residual's work along the direction,
which falls steadily where the residual's norm does not (Crisfield 1991). Where few points still change
their regime, old factors with secant corrections are cheaper than new ones.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..mesh import Floats
from ..sparse import LU, SingularMatrix
from .equations import Equations, Trial
from .steps import Step

_DAMPING = 0.01  # the elastic share for a residual as large as the step's load
_OVERSHOOT = 0.7  # of the starting work, that a full step may reverse
_LINE_SEARCH_TRIALS = 5  # after these, more damping is the cheaper remedy
_LEAST_BACKTRACK = 0.2  # of the last trial's length, as the secant is poor across a change of regime
_STIFFENING = 0.1  # the elastic share that keeps a failed point elliptic, for phi up to 45 degrees
_STIFFENED_ITERATIONS = 6  # they converge only linearly, and need only give a start


# A factorisation costs about three iterations with old factors. These are tried once a Newton step has cut
# the residual to the first share, and go on while each cuts it to the second, or the end is that near.
_NEWTON_CONTRACTION, _REUSE_CONTRACTION, _ITERATIONS_PER_FACTORISATION = 0.07, 0.25, 3
_SECANTS = 6  # rarely reached
_DEPENDENT = 1e-3  # of the residual: a change that the earlier ones explain so far adds only noise


@dataclass(frozen=True, eq=False)
class Iterate:
    increment: Floats
    residual: Floats
    norm: float
    trials: list[Trial]
    iterations: int = 0


def _evaluate(equations: Equations, step: Step, increment: Floats, iterations: int) -> Iterate:
    residual = equations.residual(step, increment)
    norm = math.sqrt(residual @ residual)
    return Iterate(increment, residual, norm if norm < math.inf else math.inf, equations.trials, iterations)


def _with_water_balanced(equations: Equations, step: Step, guess: Floats, load: float) -> Iterate:
    """The first iterate. The balance of water is linear, so one full step meets it, and later ones keep it.

    Only then is the residual's work a guide for the line search. A step's own length is in its matrix.
    """
    current = _evaluate(equations, step, guess, 0)
    if not step.implicit or step.viscosity or current.norm == math.inf:
        return current
    if not equations.is_factorised_for(step):
        forces = float(np.linalg.norm(current.residual[~equations.is_pressure]))
        try:
            equations.factorise(damping=_DAMPING * min(forces / load, 1.0))
        except SingularMatrix:
            return current
    return _evaluate(equations, step, guess + equations.lu.solve(current.residual), 0)


class _Secants:
    """Anderson's (1965) acceleration: the last changes of the residual correct an outdated matrix."""

    def __init__(self, size: int) -> None:
        self._moves, self._changes = np.empty((2, _SECANTS, size))
        self._count = 0

    def clear(self) -> None:
        self._count = 0

    def add(self, start: Iterate, end: Iterate) -> None:
        """The changes are kept orthonormal."""
        if self._count == len(self._moves):
            self.clear()
        move, change = end.increment - start.increment, start.residual - end.residual
        if count := self._count:
            known = self._changes[:count] @ change
            move, change = move - known @ self._moves[:count], change - known @ self._changes[:count]
        if _DEPENDENT * start.norm < (size := math.sqrt(change @ change)) < math.inf:
            self._moves[count], self._changes[count], self._count = move / size, change / size, count + 1

    def direction(self, lu: LU, residual: Floats) -> Floats:
        if not (count := self._count):
            return lu.solve(residual)
        known = self._changes[:count] @ residual
        return known @ self._moves[:count] + lu.solve(residual - known @ self._changes[:count])


def _with_old_factors(
    equations: Equations, step: Step, current: Iterate, secants: _Secants, allowed: float
) -> Iterate:
    """Iterate without factorising for as long as that is the cheaper way to the `allowed` residual."""
    while current.norm > allowed:
        direction = secants.direction(equations.lu, current.residual)
        trial = _evaluate(equations, step, current.increment + direction, current.iterations)
        if not trial.norm < current.norm:
            equations.trials = current.trials
            break
        secants.add(current, trial)
        contraction, current = trial.norm / current.norm, trial
        if (
            current.norm * contraction**_ITERATIONS_PER_FACTORISATION > allowed
            and contraction > _REUSE_CONTRACTION
        ):
            break
    return current


def _line_search(
    equations: Equations, step: Step, start: Iterate, direction: Floats
) -> tuple[Iterate, float]:
    """The next iterate along a direction, and the share of the direction taken."""
    work, length = float(direction @ start.residual), 1.0
    for _ in range(_LINE_SEARCH_TRIALS):
        trial = _evaluate(equations, step, start.increment + length * direction, start.iterations + 1)
        left = float(direction @ trial.residual) if trial.norm < np.inf else -np.inf
        if trial.norm < start.norm or (work > 0 and left > -_OVERSHOOT * work):
            return trial, length
        if not work > 0:
            break
        length *= max(work / (work - left), _LEAST_BACKTRACK)
    equations.trials = start.trials
    return replace(start, iterations=start.iterations + 1), 0.0


def iterate(
    equations: Equations,
    step: Step,
    guess: Floats,
    load: float,
    allowed: float,
    stall_limit: int,
    max_increment: float,
) -> Iterate:
    """Iterate until the residual's norm is `allowed`; the trial states are then the result's.

    Gives up, and returns its best iterate, once `stall_limit` iterations have not halved the residual,
    or an increment passes `max_increment`. `load` is the size of the forces that drive the step.
    """
    current, secants = _with_water_balanced(equations, step, guess, load), _Secants(len(guess))
    if equations.factorised and not step.viscosity and current.norm < math.inf:
        current = _with_old_factors(equations, step, current, secants, allowed)
    damping, best, last_halved = _DAMPING, current, current
    while allowed < current.norm < np.inf and current.iterations - last_halved.iterations < stall_limit:
        try:
            equations.factorise(step.viscosity, min(damping * current.norm / load, 1.0))
        except SingularMatrix:
            break
        following, length = _line_search(equations, step, current, equations.lu.solve(current.residual))
        damping *= 4 if length < 1 or following.norm > 2 * current.norm else 0.5
        if length == 1 and following.norm < _NEWTON_CONTRACTION * current.norm:
            secants.clear()
            secants.add(current, following)
            following = _with_old_factors(equations, step, following, secants, allowed)
        current = following
        if np.abs(current.increment).max() > max_increment:
            break
        if current.norm < best.norm:
            best = current
        if current.norm < last_halved.norm / 2:
            last_halved = current
    equations.trials = best.trials
    return replace(best, iterations=current.iterations)


def iterate_stiffened(equations: Equations, step: Step, guess: Floats, load: float) -> Iterate:
    """Come near the solution with the failed points stiffened, so that no unstable pattern grows in them."""
    current = best = _with_water_balanced(equations, step, guess, load)
    for _ in range(_STIFFENED_ITERATIONS if best.norm < np.inf else 0):
        equations.stiffen_failed(_STIFFENING)
        try:
            equations.factorise(damping=_DAMPING * min(current.norm / load, 1.0))
        except SingularMatrix:
            break
        current, _ = _line_search(equations, step, current, equations.lu.solve(current.residual))
        if current.norm < best.norm:
            best = current
    return best
