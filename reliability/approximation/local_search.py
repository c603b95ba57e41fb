"""The local search for a design point: line-search SQP (Nocedal and Wright 2006, algorithm 18.3)."""

import math

import numpy as np

from .active_set import Abandoned, ActiveSet, Exchange
from .cutting_planes import cutting_planes
from .gradients import MAX_BETA, Linearisation
from .line_search import LineSearch
from .problem import Failure, Outcome, Problem
from .stopping import converged, stagnates, zigzags
from .subproblem import Step, solve_subproblem
from .trust_region import MAX_RADIUS, next_radius

SURFACE_BAND = 0.1  # an iterate this near to the surface bounds beta from above, converged or not
# The failed runs that one search may spend. On an expensive model they take far longer than the others.
_FAILED_RUNS, _FAILED_RUNS_EXPENSIVE, _FAILED_RUNS_WITH_ALTERNATIVE = 40, 10, 2


class LocalSearch:
    """Searches on one limit state. `upper_bound` is the least distance at which any met the surface."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.abandoned, self.upper_bound = problem, Abandoned(problem), math.inf

    def run(
        self,
        here: Linearisation,
        row: int | None = None,
        exchange: Exchange = "any",
        cutoff: float = math.inf,
    ) -> Outcome:
        """Search from one point.

        Args:
            here: The first iterate.
            row: The margin to begin with; by default the nearest.
            exchange: The margins that the search may change to.
            cutoff: The search ends if its surface proves to lie beyond this distance.

        Returns:
            The design point, or why there is none.
        """
        problem, model, evaluator = self.problem, self.problem.model, self.problem.model.evaluator
        active_set, line_search = ActiveSet(problem, self.abandoned, row, exchange), LineSearch(problem)
        path, radius, may_refine, failed_at_start = [here], MAX_RADIUS, not model.fast, evaluator.failed_runs
        usual_budget = _FAILED_RUNS_EXPENSIVE if evaluator.expensive else _FAILED_RUNS
        for _ in range(problem.max_iterations):
            if (step := self._step(active_set, path)) is None:
                return Failure.ZERO_GRADIENT
            if outcome := self._stop(path, step, cutoff):
                return outcome

            budget, failed_before = usual_budget, evaluator.failed_runs
            if self.abandoned.has_alternative(path):
                if model.behind_failed_run(here.u + step.move):
                    return self.abandoned.add(here)
                budget = _FAILED_RUNS_WITH_ALTERNATIVE
            if (there := line_search.run(here, step, radius, failed_at_start + budget)) is None:
                if evaluator.failed_runs > failed_before:
                    return self.abandoned.add(here)
                if len(path) == 1:
                    return Failure.STALLED
                if not may_refine:
                    return cutting_planes(problem, path)
                # The noise may have grown since the start, or truncation may be turning the gradient.
                there, may_refine = model.refine(here), False
                if there is None:
                    return Failure.MODEL_FAILED

            length = float(np.linalg.norm(there.u - here.u))
            radius = next_radius(radius, length, model_failed=evaluator.failed_runs > failed_before)
            path.append(here := there)
            if zigzags(problem, path):
                return cutting_planes(problem, path)
            if stagnates(problem, path):
                return Failure.STALLED
        return Failure.MAX_ITERATIONS

    def _step(self, active_set: ActiveSet, path: list[Linearisation]) -> Step | None:
        """From the last iterate. It rests on no gradient that is only an estimate."""
        problem = self.problem
        while True:
            problem.rows = active_set.update(path[-1])
            step = solve_subproblem(problem, path)
            if not problem.model.make_exact(path[-1], step.rows if step else problem.rows):
                return step

    def _stop(self, path: list[Linearisation], step: Step, cutoff: float) -> Outcome | None:
        """Record the last iterate, and return the outcome if the search ends there."""
        problem, here, distance = self.problem, path[-1], float(np.linalg.norm(path[-1].u))
        problem.report(step.distance, here)
        if len(path) > 1 and step.distance > cutoff and here.margins[problem.rows].min() > 0:
            return Failure.BEYOND_CUTOFF
        if (violation := abs(problem.violation(here))) < SURFACE_BAND and not problem.model.joint:
            self.upper_bound = min(self.upper_bound, distance + violation)
        return converged(problem, here, step) or (Failure.DIVERGED if distance > MAX_BETA else None)
