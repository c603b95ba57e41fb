"""Directional sampling."""

import math
from concurrent.futures import Executor

import numpy as np
from scipy.special import chdtrc, chdtri

from ..approximation.form_result import FormResult
from ..approximation.planes import unit_vectors
from ..evaluation import Evaluator, LimitState, OnFailure, System
from ..result import ProgressCallback, Result
from ..variables.distribution import Array
from ..variables.vector import RandomVector
from .estimate import UNKNOWN, Run
from .importance import reduce_to_modes
from .line import line_estimate
from .lines import COARSE, FINE, MISJUDGED_SHARE, Crossings, Lines, shifted_grid, signed

_FIRST_NEGLECT = 1e-16  # the probability beyond the end of the rays, until there is an estimate of pf
_NEGLECT = 1e-3  # the same from then on, as a share of pf
_FIRST_PAIRS, _LEAST_PAIRS = 12, 50  # the first are scanned finely, so are few; a variance needs more
_LEAST_FREEDOM = 20  # with fewer degrees of freedom, a few rays carry the whole estimate
_FINE_BUDGET = 3000  # a smaller budget cannot afford a fine scan


def directional_sampling(
    g: LimitState,
    x: RandomVector,
    *,
    form_result: FormResult | None = None,
    target_cov: float | None = None,
    max_calls: int | None = None,
    seed: int | None = None,
    on_failure: OnFailure = "failure",
    system: System = "series",
    vectorized: bool = False,
    executor: Executor | None = None,
    progress: ProgressCallback | None = None,
) -> Result:
    """Find where rays in random, opposite pairs of directions fail (Bjerager 1988).

    pf is the mean of P(chi^2_n > r^2), where r is a ray's root. The first rays are scanned finely. If none
    crosses the surface twice, the others take longer steps. With fields, FORM runs first. The rays then turn
    only among its design points and the axes of the names, and start at random in all other directions.

    Args:
        g: The limit state. It takes the variables by name and returns one margin or several; g <= 0 fails.
        x: The random variables.
        form_result: With fields, an earlier result of `form`, to save its calls. Otherwise it has no effect.
        target_cov: The CoV of pf to stop at. Without it, a given `max_calls` is spent in full; with neither,
            the run stops when the standard error of beta is 0.02.
        max_calls: The most calls of g; a million by default.
        seed: Reproduces the result. Without one, a seed is drawn and reported.
        on_failure: A run with no answer counts as "failure" or "safe"; "raise" stops at the first.
        system: "series" fails where any margin does, "parallel" where all do.
        vectorized: Whether g takes arrays of samples.
        executor: Runs g in parallel. Without one, g runs in this process.
        progress: Called with a `Progress` as the method advances.

    Returns:
        pf and beta, with the CoV and the 95 % interval of pf.
    """
    evaluator = Evaluator(g, x, "directional_sampling", system, vectorized, executor, progress, on_failure)
    run = Run(evaluator, seed, target_cov, max_calls, default_calls=1_000_000)
    if evaluator.has_terms:
        reduce_to_modes(run, form_result)
    rays = Rays(run)
    terms, failed, misjudged = np.empty(0), np.empty(0), 0.0
    estimate, step = UNKNOWN, FINE if evaluator.max_calls >= _FINE_BUDGET else COARSE
    least = _FIRST_PAIRS
    while pairs := run.next_size(estimate, len(terms), least, 2 * rays.cost(step)):
        half = unit_vectors(run.rng.standard_normal((pairs, run.dimension)))
        crossings = rays.scan(np.vstack([half, -half]), step)
        terms = np.append(terms, crossings.mass.reshape(2, -1).mean(axis=0))
        failed = np.append(failed, crossings.failed.reshape(2, -1).mean(axis=0))
        run.unknown.add(crossings.unknown.reshape(2, -1).mean(axis=0))
        misjudged += crossings.misjudged.sum() / 2
        estimate = line_estimate(terms, failed, rays.sign)
        step = FINE if misjudged > MISJUDGED_SHARE * terms.sum() else COARSE
        rays.shorten(estimate.p)
        least, stable = _LEAST_PAIRS, estimate.freedom >= _LEAST_FREEDOM or evaluator.dimension <= 2
        if run.done(estimate) and len(terms) >= least and stable:
            break
    return run.result(estimate)


class Rays:
    """Lines from the origin. The rare side is the one that the origin is not on.

    The points that are run, and their values, are appended to `visited` if that is given.
    """

    def __init__(self, run: Run, visited: list[tuple[Array, Array]] | None = None) -> None:
        self.evaluator, self.rng, self.dimension = run.evaluator, run.rng, run.dimension
        self._visited, self._reduction = visited, run.reduction
        margins = self.evaluator.margins(np.zeros((1, self.evaluator.dimension)))
        if margins.shape[1] > 1 and self.evaluator.remaining > 4:
            # The origin alone is no measure of a margin's size.
            others = self.evaluator.margins(self.rng.standard_normal((4, self.evaluator.dimension)))
            margins = np.vstack([margins, others])
        origin = self.evaluator.balanced(margins)[:1]
        self.sign = -1.0 if self.evaluator.resolved(origin)[0] <= 0 else 1.0
        self.start = float(signed(self.evaluator, origin, self.sign)[0])
        self.inner, self.end = self.radius(1 - 1e-6), self.radius(_FIRST_NEGLECT)

    def tail(self, radius: Array) -> Array:
        return chdtrc(self.dimension, np.square(radius))

    def radius(self, tail: float) -> float:
        return math.sqrt(chdtri(self.dimension, tail))

    def shorten(self, p: float) -> None:
        if 0 < p < 1:
            self.end = self.radius(max(_NEGLECT * min(p, 1 - p), 1e-300))

    def cost(self, step: float) -> float:
        """Calls per ray, with an allowance for its roots."""
        return self._points(step) + 2

    def scan(self, directions: Array, step: float) -> Crossings:
        affordable = self.evaluator.remaining // len(directions) - bool(self._reduction)
        points = max(min(self._points(step), affordable), 1)
        grid = self.inner + (self.end - self.inner) * shifted_grid(len(directions), points, self.rng)
        grid[:, 0] = 0
        return self._lines(directions).scan(grid, None if self._reduction else self.start)

    def first_crossing(self, directions: Array, guess: Array, slope: Array) -> Crossings:
        low = np.zeros(len(directions))
        return self._lines(directions).first_crossing(
            np.maximum(guess, 0.1), slope, low, self.end, self.start
        )

    def _points(self, step: float) -> int:
        return math.ceil((self.end - self.inner) / step) + 1

    def _lines(self, directions: Array) -> Lines:
        origins = np.zeros_like(directions)
        if self._reduction:
            origins, directions = (
                self._reduction.completed(origins, self.rng),
                self._reduction.lifted(directions),
            )
        return Lines(self.evaluator, origins, directions, self.tail, self.sign, self._visited)
