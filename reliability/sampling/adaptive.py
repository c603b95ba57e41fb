"""Adaptive importance sampling: the cross-entropy method with a Gaussian mixture."""

import math
from collections.abc import Callable
from concurrent.futures import Executor

import numpy as np

from .. import checks
from ..approximation.form_result import FormResult
from ..evaluation import Evaluator, LimitState, OnFailure, System
from ..result import ProgressCallback, Result
from ..variables.distribution import Array
from ..variables.vector import RandomVector
from .estimate import Estimate, Run, mean_of, no_hit_bound
from .importance import DEFENSIVE, reduce_to_modes, weighted_sampling
from .mixture import Mixture, effective_size, fit, tempered, widened

NEGLIGIBLE = 1e-20  # below this, a search for failure ends with a bound
_ELITE = 0.15  # of a level's samples; a smaller share advances faster, but leaves too few for a fit
_MOST_LEVELS = 25  # far more than it takes to reach NEGLIGIBLE
_LEARNING_LEVELS, _LAST_FIT = 8, 12  # fits after which estimation starts anyway, and the density is frozen
_HIT_SHARE = 0.3  # of the density stays on the failures already seen, lest the levels lead away from them


def adaptive_sampling(
    g: LimitState,
    x: RandomVector,
    *,
    samples_per_level: int | None = None,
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
    """Importance sampling with a Gaussian mixture q that the cross-entropy method learns.

    Level by level, q is fitted to the weighted samples with the lowest g, until they fail (Rubinstein and
    Kroese 2004; Kurtz and Song 2013). Then pf is the mean of I(g <= 0) phi(u) / q(u) over fresh samples.
    With fields, FORM runs first, and q adapts only along its design points and the axes of the names.

    Args:
        g: The limit state. It takes the variables by name and returns one margin or several; g <= 0 fails.
        x: The random variables.
        samples_per_level: 600 and 15 per variable by default, or a sixth of a smaller `max_calls`.
        form_result: With fields, an earlier result of `form`, to save its calls. Otherwise it has no effect.
        target_cov: The CoV of pf to stop at. Without it, a given `max_calls` is spent in full; with neither,
            the run stops when the standard error of beta is 0.02.
        max_calls: The most calls of g; 100,000 by default.
        seed: Reproduces the result. Without one, a seed is drawn and reported.
        on_failure: A run with no answer counts as "failure" or "safe"; "raise" stops at the first.
        system: "series" fails where any margin does, "parallel" where all do.
        vectorized: Whether g takes arrays of samples.
        executor: Runs g in parallel. Without one, g runs in this process.
        progress: Called with a `Progress` as the method advances.

    Returns:
        pf and beta, with the CoV and the 95 % interval of pf.
    """
    evaluator = Evaluator(g, x, "adaptive_sampling", system, vectorized, executor, progress, on_failure)
    run = Run(evaluator, seed, target_cov, max_calls)
    return run.result(adaptive_estimate(run, samples_per_level, form_result))


def adaptive_estimate(
    run: Run, samples_per_level: int | None = None, form_result: FormResult | None = None
) -> Estimate:
    evaluator = run.evaluator
    if samples_per_level is not None:
        checks.count("samples_per_level", samples_per_level, 20)
    if evaluator.has_terms:
        reduce_to_modes(run, form_result)
    if samples_per_level is None:
        samples_per_level = max(min(600 + 15 * run.dimension, evaluator.remaining // 6), 20)
    size = int(samples_per_level)
    learner = CrossEntropy(run.dimension)

    def values(u: Array) -> Array:
        found = evaluator.resolved(run.values(u))
        evaluator.report(math.nan, f"level {len(learner.densities) + 1}")
        return found

    density = learner.run_levels(values, size, run.rng, min(evaluator.remaining // size - 1, _MOST_LEVELS))
    if learner.densities and not learner.hits().any():
        return learner.bound()

    def adapt(used: Mixture, u: Array, found: Array) -> Mixture:
        if not 0 < len(learner.densities) <= _LAST_FIT:
            return used
        learner.add(used, u, found)
        return learner.fitted(0.0)

    return weighted_sampling(run, density, first=2 * size, largest_weight=learner.largest_weight, adapt=adapt)


class CrossEntropy:
    """Learns a density for the rarer of failure and safety.

    All samples so far take part in each fit, weighted as if drawn from the blend of all densities so far.
    So a failure region that was hit once is not forgotten when the levels lead elsewhere.
    """

    def __init__(self, dimension: int) -> None:
        self.wide = widened(dimension)
        self.densities: list[tuple[Mixture, int]] = []
        self.u, self.values, self._log_sum = np.empty((0, dimension)), np.empty(0), np.empty(0)
        self.complement = False

    @property
    def largest_weight(self) -> float:
        return math.exp(-self.wide.log_ratio(np.zeros((1, self.u.shape[1])))[0]) / DEFENSIVE

    @property
    def log_weights(self) -> Array:
        return math.log(len(self.u)) - self._log_sum

    @property
    def levels(self) -> Array:
        """The values, turned so that the rare side is low."""
        return -self.values if self.complement else self.values

    def hits(self) -> Array:
        return (self.values <= 0) != self.complement

    def add(self, density: Mixture, u: Array, values: Array) -> None:
        older = np.full(len(u), -np.inf)
        for earlier, size in self.densities:
            older = np.logaddexp(older, math.log(size) + earlier.log_ratio(u))
        self.densities.append((density, len(u)))
        self.u, self.values = np.vstack([self.u, u]), np.append(self.values, values)
        newest = math.log(len(u)) + density.log_ratio(self.u)
        self._log_sum = np.logaddexp(np.append(self._log_sum, older), newest)
        if len(self.densities) == 1:
            weights = np.exp(self.log_weights)
            self.complement = bool(weights[values <= 0].sum() > weights.sum() / 2)

    def run_levels(
        self, values: Callable[[Array], Array], size: int, rng: np.random.Generator, most: int
    ) -> Mixture:
        density, threshold = self.wide, math.inf
        for _ in range(most):
            u = density.draw(size, rng)
            self.add(density, u, values(u))
            threshold = max(min(_threshold(self.levels[-size:]), threshold), 0.0)
            density = self.fitted(threshold)
            hits = self.hits()
            if threshold == 0 and hits.any():
                enough = effective_size(tempered(self.log_weights[hits], 0)) > size / 15
                if enough or len(self.densities) > _LEARNING_LEVELS:
                    break
            elif not hits.any() and self.bound().bounds == (0.0, NEGLIGIBLE):
                break
        return density

    def fitted(self, threshold: float) -> Mixture:
        hits, least = self.hits(), 20 + self.u.shape[1]
        elite = hits if threshold == 0 else self.levels <= threshold
        if not elite.any():
            return self.wide
        density = fit(self.u[elite], tempered(self.log_weights[elite], least))
        if threshold > 0 and hits.sum() > self.u.shape[1] / 2:
            density = density.blend(fit(self.u[hits], tempered(self.log_weights[hits], least)), _HIT_SHARE)
        return density.blend(self.wide, DEFENSIVE)

    def bound(self) -> Estimate:
        """With no hit: the event is rarer than the lowest level whose probability is still measured."""
        lowest = self.levels <= np.sort(self.levels)[min(50, len(self.u) - 1)]
        level = mean_of(np.exp(self.log_weights) * lowest)
        unseen = DEFENSIVE * self.largest_weight * no_hit_bound(self.densities[0][1])
        high = min(max(level.p + 4 * level.error, NEGLIGIBLE), unseen, 1.0) if level.p else NEGLIGIBLE
        return Estimate(0.0, math.inf, self.complement, bounds=(0.0, high))


def _threshold(levels: Array) -> float:
    """The level below which the elite lies, or the next lower one where most samples tie on a plateau."""
    threshold = np.sort(levels)[int(_ELITE * len(levels))]
    lower = levels[levels < threshold]
    return float(lower.max() if len(lower) and (levels <= threshold).mean() > 0.5 else threshold)
