"""What the sampling methods share: the seed, the stopping rule, and the way from an estimate to a result."""

import math
import secrets
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri, stdtrit

from .. import checks
from ..evaluation import Evaluator
from ..failures import UNKNOWN_CAUSES, by_cause, unknown_warnings
from ..result import Result, reliability_index
from ..variables.distribution import Array, normal_density
from .reduction import Reduction

_USABLE_COV = 0.5  # a run that ends on its budget with a larger CoV has no more than an order of magnitude
# A run stops when its own error happens to look small. That costs an interval about two points of its 95 %,
# so it is taken at a nominal 97.5 %.
_QUANTILE = 0.9875
_OVERSHOOT = 1.05  # draw a little more than the target seems to need, to save a further batch
_MAX_NUMBERS = 2**19  # coordinates in one batch, which bounds the memory


@dataclass(frozen=True)
class Estimate:
    """The probability p of failure, or of safety if `complement`, so that a pf near 1 keeps its digits.

    p is 0 where the event was never seen; `bounds` then says how large it may be.
    """

    p: float
    error: float
    complement: bool = False
    freedom: float = math.inf
    bounds: tuple[float, float] | None = None
    failed_share: float = 0.0

    @property
    def seen(self) -> bool:
        return 0 < self.p < 1

    @property
    def relative_error(self) -> float:
        return self.error / min(self.p, 1 - self.p) if self.seen else math.inf

    @property
    def beta(self) -> float:
        if not self.seen:
            return math.nan
        return 0.0 - reliability_index(self.p) if self.complement else reliability_index(self.p)

    @property
    def beta_error(self) -> float:
        return self.error / float(normal_density(ndtri(self.p))) if self.seen else math.inf

    @property
    def interval(self) -> tuple[float, float]:
        """95 % for pf. It is symmetric in the log-odds, which suits estimates that are skewed upwards."""
        if self.bounds is not None:
            low, high = self.bounds
        elif self.seen and math.isfinite(self.error):
            half = stdtrit(min(max(self.freedom, 1), 1e6), _QUANTILE) * self.error / (self.p * (1 - self.p))
            low, high = float(expit(logit(self.p) - half)), float(expit(logit(self.p) + half))
        else:
            low, high = 0.0, 1.0
        return (min(1 - high, 1 - 2.0**-53), 1 - low) if self.complement else (low, high)


UNKNOWN = Estimate(0.0, math.inf)


def mean_of(terms: Array, **fields: Any) -> Estimate:
    """The mean of independent terms. A few large terms leave few degrees of freedom for its error."""
    p = float(terms.mean())
    if len(terms) < 2 or p == 0:
        return Estimate(p, math.inf, **fields)
    squares = (terms / p - 1) ** 2
    error = abs(p) * math.sqrt(squares.sum() / (len(terms) - 1) / len(terms))
    freedom = 2 * squares.sum() ** 2 / (squares**2).sum() if squares.any() else math.inf
    return Estimate(p, error, freedom=min(float(freedom), len(terms) - 1), **fields)


def no_hit_bound(samples: int) -> float:
    """The probability that gives no hit in so many samples one time in twenty."""
    return -math.expm1(math.log(0.05) / samples) if samples else 1.0


@dataclass
class UnknownShare:
    """The probability of the points with invalid input or a fault of the machinery, as a running mean."""

    count: int = 0
    total: float = 0.0
    squares: float = 0.0
    least: float = 0.0
    """What is known of it from other samples."""

    def add(self, terms: Array) -> None:
        """Each term is an independent estimate of that probability."""
        terms = np.asarray(terms, float)
        self.count += len(terms)
        self.total += float(terms.sum())
        self.squares += float(terms @ terms)

    @property
    def mean(self) -> float:
        return min(max(self.total / max(self.count, 1), self.least), 1.0)

    @property
    def error(self) -> float:
        count = max(self.count, 1)
        return math.sqrt(max(self.squares - self.total**2 / count, 0.0)) / count


@dataclass
class Run:
    """One run of a sampling method.

    It stops at `target_cov` or at `max_calls`, whichever is given and comes first. With neither, it stops
    when the standard error of beta is `beta_error`. `default_calls` stands in for a missing `max_calls`.
    """

    evaluator: Evaluator
    given_seed: int | None
    target_cov: float | None
    max_calls: int | None
    default_calls: int = 100_000
    beta_error: float = 0.02
    warnings: list[str] = field(default_factory=list)
    unknown: UnknownShare = field(default_factory=UnknownShare)
    samples: int | None = None
    """Their number, if not every one was run."""
    reduction: Reduction | None = None
    """With fields, the coordinates of the points that `values` takes."""

    def __post_init__(self) -> None:
        given = self.given_seed
        self.seed = secrets.randbelow(2**31) if given is None else checks.count("seed", given, 0)
        self.rng = np.random.default_rng(self.seed)
        if self.target_cov is not None:
            checks.probability("target_cov", self.target_cov)
        limit = self.default_calls if self.max_calls is None else self.max_calls
        self.evaluator.max_calls = checks.count("max_calls", limit)
        self.warnings += self.evaluator.x.warnings
        self._owed = 0  # of a least batch that had to be divided

    @property
    def dimension(self) -> int:
        return (self.reduction or self.evaluator).dimension

    def values(self, points: Array) -> Array:
        """`Evaluator.values`. Under a `reduction`, every point is random in all other directions."""
        if self.reduction is None:
            return self.evaluator.values(points)
        batches = (
            self.reduction.completed(points[rows], self.rng) for rows in self.evaluator.batches(len(points))
        )
        return np.concatenate([self.evaluator.values(u) for u in batches])

    @property
    def spends_budget(self) -> bool:
        return self.target_cov is None and self.max_calls is not None

    def shortfall(self, estimate: Estimate) -> float:
        """How many times the samples so far the target needs."""
        if self.spends_budget:
            return math.inf
        if self.target_cov is None:
            return min(estimate.beta_error / self.beta_error, 1e9) ** 2
        return min(estimate.relative_error / self.target_cov, 1e9) ** 2

    def done(self, estimate: Estimate) -> bool:
        message = f"CoV {estimate.relative_error:.2g}" if estimate.seen else "searching"
        self.evaluator.report(estimate.beta, message)
        return (self.shortfall(estimate) <= 1 and not self._owed) or self.evaluator.remaining <= 0

    def next_size(
        self, estimate: Estimate, drawn: int, least: int, cost: float = 1.0, is_reduced: bool = False
    ) -> int:
        """What the target seems to need, but no more than were drawn, or than budget and memory allow.

        Points that go to `values` alone take little memory, which `is_reduced` says.
        """
        wanted = max(min(_OVERSHOOT * self.shortfall(estimate) - 1, 1) * drawn, least)
        in_memory = max(_MAX_NUMBERS / self.evaluator.dimension / cost, least)
        if self.evaluator.has_terms:
            in_memory = (
                max(_MAX_NUMBERS / self.dimension, least) if is_reduced else self.evaluator.largest_batch
            )
        size = int(min(wanted, in_memory, self.evaluator.remaining / cost))
        if self.evaluator.has_terms:
            self._owed = max((self._owed if drawn else least) - size, 0)
        return size

    def result(self, estimate: Estimate, **fields: Any) -> Result:
        if self.evaluator.failed_runs == self.evaluator.calls > 0:
            reason = f"The model gave no answer in any run. It said: {self.evaluator.failures[0].message}"
            fields = {"seed": self.seed, "warnings": (reason,), **self.evaluator.tally()}
            return Result(
                beta=math.nan, pf=math.nan, converged=False, pf_unknown=self._pf_unknown(), **fields
            )
        pf = math.nan if not estimate.seen else 1 - estimate.p if estimate.complement else estimate.p
        usable = estimate.relative_error <= _USABLE_COV
        reached = usable if self.spends_budget else self.shortfall(estimate) <= 1
        unknown, (low, high) = self._pf_unknown(), estimate.interval
        if unknown:
            high = min(high + unknown + float(ndtri(_QUANTILE)) * self.unknown.error, 1.0)
        warnings = [*self.warnings, *self._accuracy_warnings(estimate, reached, high)]
        without = pf if self.evaluator.on_failure == "safe" else pf * (1 - estimate.failed_share)
        return Result(
            beta=estimate.beta,
            pf=pf,
            converged=bool(reached),
            cov=estimate.error / pf,
            interval=(low, high),
            pf_without_failed=without,
            pf_unknown=unknown,
            samples=self.samples,
            seed=self.seed,
            warnings=(*warnings, *self._failure_warnings(without, unknown)),
            **self.evaluator.tally(),
            **fields,
        )

    def _pf_unknown(self) -> float:
        """As sampled; or, if only a search met such runs, the probability beyond the nearest."""
        runs = [run for run in self.evaluator.failures if run.cause in UNKNOWN_CAUSES]
        if not runs or self.evaluator.on_failure == "safe":
            return 0.0
        return self.unknown.mean or float(ndtr(-runs[0].distance))

    def _failure_warnings(self, without: float, unknown: float) -> Iterable[str]:
        evaluator, counts = self.evaluator, self.evaluator.failure_counts
        as_safe = evaluator.on_failure == "safe"
        if decided := {cause: count for cause, count in counts.items() if cause not in UNKNOWN_CAUSES}:
            counted = (
                "as failures" if math.isnan(without) else f"as failures; without them pf is {without:.3g}"
            )
            nearest = next(run for run in evaluator.failures if run.cause in decided)
            yield (
                f"The model gave no answer in {sum(decided.values())} of {evaluator.calls} runs. They count "
                f"{'as safe, as asked' if as_safe else counted}. Of these, {by_cause(decided)}. "
                f"The model said: {nearest.message}"
            )
        consequence = (
            "Such a run counts as safe, as asked."
            if as_safe
            else "That is no failure of the structure, so it is not in pf. But the outcome is unknown with a "
            f"probability of about {unknown:.2g}, which the interval includes."
        )
        yield from unknown_warnings(counts, evaluator.failures, consequence)

    def _accuracy_warnings(self, estimate: Estimate, reached: bool, high: float) -> Iterable[str]:
        low = estimate.interval[0]
        spent = f"{self.samples} samples" if self.samples else f"{self.evaluator.calls} calls"
        if estimate.seen:
            if not reached:
                yield (
                    f"After {spent} the CoV is still {estimate.relative_error:.2g}, so rely on the "
                    "interval, not on beta. Raise max_calls, or choose another method."
                )
        elif low == 0 and high < 1:
            yield f"No failure was seen in {spent}, so pf is only bounded: it is below {high:.2g}."
        elif low > 0:
            yield f"No safe point was seen in {spent}, so pf is only bounded: 1 - pf < {1 - low:.2g}."
        else:
            yield f"{spent} gave no estimate of pf. Raise max_calls, or choose another method."


def share(part: float, whole: float) -> float:
    return min(float(part / whole), 1.0) if whole > 0 else 0.0
