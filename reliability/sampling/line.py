"""Line sampling."""

import math
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from ..approximation.form_result import FormResult
from ..approximation.preliminary import Search
from ..evaluation import Evaluator, LimitState, OnFailure, System
from ..result import ProgressCallback, Result
from ..variables.distribution import Array
from ..variables.vector import RandomVector
from .estimate import UNKNOWN, Estimate, Run, mean_of, no_hit_bound, share
from .importance import around_design_points, mode_shares
from .lines import FINE, ROOT_ERROR, Crossings, Lines, shifted_grid

_LEAST_LINES = 100  # fewer give no reliable variance
_RESERVE = 6  # calls for each line, enough to bisect a root
_PILOT_BUDGET = 1000  # a smaller budget cannot afford to scan lines from end to end


def line_sampling(
    g: LimitState,
    x: RandomVector,
    *,
    form_result: FormResult | None = None,
    search: Search = "auto",
    target_cov: float | None = None,
    max_calls: int | None = None,
    seed: int | None = None,
    on_failure: OnFailure = "failure",
    system: System = "series",
    vectorized: bool = False,
    executor: Executor | None = None,
    progress: ProgressCallback | None = None,
) -> Result:
    """Find where random lines parallel to FORM's alpha fail (Koutsourelakis, Pradlwarter and Schuëller 2004).

    pf is the mean of Phi(-t), where t is a line's root. With several design points, each gets lines of its
    own in the part of space that is nearest to it. A line costs two or three calls. Unless the budget is
    under 1000, a few are first scanned from end to end, and if they cross the surface more than once, so are
    all the others. Some runs first look for failure regions that FORM missed.

    Args:
        g: The limit state. It takes the variables by name and returns one margin or several; g <= 0 fails.
        x: The random variables.
        form_result: A result of `form` for the same g and x. Without one, FORM runs first.
        search: Of that FORM run: "auto" is global, unless g is expensive or the budget small.
        target_cov: The CoV of pf to stop at. Without it, a given `max_calls` is spent in full; with neither,
            the run stops when the standard error of beta is 0.02.
        max_calls: The most calls of g, with those of its own FORM run; 100,000 by default.
        seed: Reproduces the result. Without one, a seed is drawn and reported.
        on_failure: A run with no answer counts as "failure" or "safe"; "raise" stops at the first.
        system: "series" fails where any margin does, "parallel" where all do.
        vectorized: Whether g takes arrays of samples.
        executor: Runs g in parallel. Without one, g runs in this process.
        progress: Called with a `Progress` as the method advances.

    Returns:
        pf and beta, with the CoV and the 95 % interval of pf, and FORM's design point.
    """
    evaluator = Evaluator(g, x, "line_sampling", system, vectorized, executor, progress, on_failure)
    return around_design_points(Run(evaluator, seed, target_cov, max_calls), form_result, search, _estimate)


def _estimate(run: Run, first_order: FormResult) -> Estimate:
    evaluator, sampler, scanning = run.evaluator, _LineSampler(run, first_order), False
    if evaluator.remaining >= _PILOT_BUDGET:
        pilot, _ = sampler.cross(int(np.clip(evaluator.remaining // 500, 4, 20)), scan=True)
        scanning = pilot.needs_scan
    terms, failed = np.empty(0), np.empty(0)
    # A line that the budget cuts short has a poor root, and among several modes it may need many more calls.
    reserve = _RESERVE if len(first_order.modes) > 1 else 0
    estimate, cost, before = UNKNOWN, 2 * sampler.points if scanning else 4.0 + reserve, evaluator.calls
    while size := run.next_size(estimate, len(terms), _LEAST_LINES, cost):
        crossings, shares = sampler.cross(size, scanning)
        run.unknown.add(crossings.unknown / shares)
        terms, failed = (
            np.append(terms, crossings.mass / shares),
            np.append(failed, crossings.failed / shares),
        )
        cost = max(
            (evaluator.calls - before) / len(terms) + 1 + reserve / 2, sampler.points if scanning else 0
        )
        estimate = line_estimate(terms, failed, sampler.sign)
        if run.done(estimate):
            break
    return estimate


def line_estimate(terms: Array, failed: Array, sign: float) -> Estimate:
    """From each line's probability of the rare side, and of a failed run."""
    estimate = mean_of(terms, complement=sign < 0)
    if estimate.p <= 0:
        return replace(estimate, p=0.0, bounds=(0.0, no_hit_bound(len(terms))))
    pf = estimate.p if sign > 0 else 1 - estimate.p
    # Lines that all agree do not rule out a rare one that differs.
    floor = (ROOT_ERROR + 0.5 / len(terms)) * min(estimate.p, abs(1 - estimate.p))
    error = math.hypot(estimate.error, floor)
    freedom = estimate.freedom * (error / estimate.error) ** 4 if estimate.error > 1e-9 * error else math.inf
    return replace(estimate, error=error, freedom=freedom, failed_share=share(float(failed.mean()), pf))


class _LineSampler:
    """Draws lines towards the modes of a FORM result."""

    def __init__(self, run: Run, first_order: FormResult) -> None:
        self.run = run
        self.sign = -1.0 if first_order.first_order_beta < 0 else 1.0
        feet = np.array(first_order.modes)
        self.distances, self.shares = np.linalg.norm(feet, axis=1), mode_shares(feet)
        self.alphas = feet / np.maximum(self.distances, 1e-300)[:, None]
        self.alphas[0] = self.sign * first_order.design_points[0].direction
        run.evaluator.scales = np.ones(1)  # FORM's slope is in the units of g
        self.slope = first_order.design_points[0].slope or 1.0
        # Beyond this a line holds a negligible share of the probability.
        self.end = math.sqrt(self.distances.max() ** 2 + 25)
        self.points = math.ceil(2 * self.end / FINE)

    def cross(self, count: int, scan: bool) -> tuple[Crossings, Array]:
        rng, evaluator = self.run.rng, self.run.evaluator
        mode = rng.choice(len(self.alphas), count, p=self.shares)
        directions = self.alphas[mode]
        origins = rng.standard_normal(directions.shape)
        origins -= np.einsum("ij,ij->i", origins, directions)[:, None] * directions
        low = np.clip(self._entry(origins, mode), -self.end, self.end)
        lines = Lines(evaluator, origins, directions, lambda t: ndtr(-t), self.sign)
        if scan:
            points = min(self.points, evaluator.remaining // count)
            grid = low[:, None] + (self.end - low[:, None]) * shifted_grid(count, points - 1, rng)
            return lines.scan(grid), self.shares[mode]
        return lines.first_crossing(
            self.distances[mode], np.full(count, self.slope), low, self.end
        ), self.shares[mode]

    def _entry(self, origins: Array, mode: Array) -> Array:
        """Where each line enters the region in which its own mode's plane is the most exceeded."""
        closing = 1 - self.alphas[mode] @ self.alphas.T
        excess = origins @ self.alphas.T - self.distances + self.distances[mode, None]
        other = mode[:, None] != np.arange(len(self.alphas))
        return np.where(other, excess / np.maximum(closing, 1e-9), -np.inf).max(axis=1)
