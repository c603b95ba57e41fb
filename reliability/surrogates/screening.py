"""Monte Carlo in which a surrogate classifies most samples, and true runs remove its bias.

First the surrogate learns from the extreme samples and from those it is least sure of. Then it is frozen, and
every other sample is run with a known chance, which is high near the limit state and nowhere zero. Each
error found counts 1 / chance times (Horvitz and Thompson 1952). So however poor the surrogate, the count of
failures is on average that of running every sample (Särndal, Swensson and Wretman 1992, chapter 9).
"""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from ..evaluation import Evaluator, LimitState, OnFailure, System
from ..failures import is_unknown
from ..result import ProgressCallback, Result
from ..sampling.estimate import Estimate, Run, share
from ..sampling.monte_carlo import DEFAULT_CALLS, binomial, count_failures
from ..variables.distribution import Array
from ..variables.vector import RandomVector
from .margin_surrogate import MarginSurrogate

log = logging.getLogger("calotte.sampling")

Precursors = Callable[[], Sequence[float]]
"""Gives, for each point of g's latest batch, a margin that falls as the model nears a collapse."""

_FIRST_SAMPLES = 10_000  # where the budget does not fix their number
_RANDOM_START, _OUTERMOST, _LEARNING_RUNS, _BATCH = 12, 24, 56, 8
_CHECKS, _CHECKS_PER_SAMPLE = 100, 0.01  # the most runs that check the surrogate, whichever is more
_BLIND_CHECKS = 30  # of samples drawn evenly from all, whatever the surrogate says of them
_USUAL_RUNS = _RANDOM_START + _OUTERMOST + _LEARNING_RUNS + _CHECKS + _BLIND_CHECKS  # and two a variable
_CANDIDATES = 20_000  # the least sure samples, among which the surrogate chooses what to learn

_SURE = 0.002  # a sample with a smaller chance of being misjudged lies far from the limit state
_LEARNT = 0.2  # expected misjudged samples, at which learning stops early
_ADDED_VARIANCE = 0.1  # of that of the samples themselves: checks that achieve less are not worth their cost


def screened_monte_carlo(
    g: LimitState,
    x: RandomVector,
    *,
    precursors: Precursors | None = None,
    target_cov: float | None = None,
    max_calls: int | None = None,
    seed: int | None = None,
    on_failure: OnFailure = "failure",
    system: System = "series",
    progress: ProgressCallback | None = None,
) -> Result:
    """`monte_carlo` with `max_calls` as the number of samples. A few of them are simply all run."""

    def new_run(seed: int | None) -> Run:
        evaluator = Evaluator(g, x, "monte_carlo", system, progress=progress, on_failure=on_failure)
        return Run(evaluator, seed, target_cov, max_calls, default_calls=DEFAULT_CALLS)

    run = new_run(seed)
    if run.evaluator.max_calls > 2 * (_USUAL_RUNS + 2 * len(x)):
        try:
            if run.evaluator.has_terms:
                raise _Unforeseeable("the effect of a random field's many terms")
            return run.result(_Screening(run, precursors).estimate())
        except _Unforeseeable as reason:
            advice = "" if max_calls else " Bound their number with max_calls."
            log.warning("No surrogate can foresee %s, so every sample is run.%s", reason, advice)
            run = new_run(run.seed)
    return run.result(count_failures(run))


class _Unforeseeable(Exception):
    """The message names what the surrogate cannot learn."""


@dataclass(frozen=True)
class _Judgement:
    """Of each sample: whether it fails, whether it has no answer, and the chance that the first is wrong."""

    fails: Array
    unanswered: Array
    doubt: Array


class _Screening:
    """`u` holds the samples, which are those that plain Monte Carlo draws with the same seed."""

    def __init__(self, run: Run, latest_precursors: Precursors | None) -> None:
        self.run, self.evaluator, self.latest_precursors = run, run.evaluator, latest_precursors
        self.choices = np.random.default_rng([run.seed, 1])
        self.u = np.empty((0, self.evaluator.dimension))
        self.known: dict[int, Array] = {}
        self.precursors: dict[int, float] = {}
        self.surrogate: MarginSurrogate | None = None

    def estimate(self) -> Estimate:
        limit = self.evaluator.max_calls
        size = limit if self.run.spends_budget else min(_FIRST_SAMPLES, limit)
        while True:
            judged = self._learn(size)
            expected = binomial(int(judged.fails.sum()), size)
            needed = self.run.shortfall(expected) * (1 + 2 * _ADDED_VARIANCE)
            if size == limit or needed <= 1:
                return self._check(judged)
            size = min(int(size * np.clip(1.1 * needed, 1.3, 10)), limit)

    def _run(self, samples: Array) -> None:
        new = [k for k in dict.fromkeys(samples.tolist()) if k not in self.known]
        if not new:
            return
        self.known.update(zip(new, self.evaluator.margins(self.u[new]), strict=True))
        if self.latest_precursors:
            self.precursors.update(zip(new, self.latest_precursors(), strict=True))

    def _values(self, samples: list[int]) -> Array:
        """A failed run's row may be shorter, if it came before the number of margins was known."""
        return np.array([self.evaluator.balanced(self.known[k][None])[0] for k in samples])

    def _fit(self) -> None:
        samples = list(self.known)
        width = max(map(len, self.known.values()))
        margins = np.array([np.broadcast_to(self.known[k], width) for k in samples])
        failed = np.isnan(margins).any(axis=1)
        precursors = np.array([self.precursors.get(k, np.nan) for k in samples])
        has_precursors = np.isfinite(precursors[~failed]).all()
        if is_unknown(margins[:, 0]).any() or failed.mean() > 0.75 or (failed.any() and not has_precursors):
            raise _Unforeseeable("which runs have no answer")
        if (margins[~failed] == margins[~failed][0]).all():
            raise _Unforeseeable("where a margin that was the same in every run will change")
        self.surrogate = MarginSurrogate(
            self.evaluator, self.u[samples], margins, precursors if has_precursors else None, self.surrogate
        )

    def _judge(self, samples: Array) -> _Judgement:
        assert self.surrogate
        below, no_answer = self.surrogate.chances(self.u[samples])
        unanswered, counts = no_answer >= 0.5, self.evaluator.on_failure != "safe"
        fails = np.where(unanswered, counts, below >= 0.5)
        chance = (1 - no_answer) * below + no_answer * counts
        doubt = np.where(fails, 1 - chance, chance)
        ran = np.flatnonzero(np.isin(samples, list(self.known)))
        values = self._values(samples[ran].tolist())
        fails[ran], unanswered[ran], doubt[ran] = self.evaluator.resolved(values) <= 0, np.isnan(values), 0
        return _Judgement(fails, unanswered, doubt)

    def _learn(self, size: int) -> _Judgement:
        """Draw up to `size` samples, and teach the surrogate on them."""
        is_first = not len(self.u)
        self.u = np.vstack([self.u, self.run.rng.standard_normal((size - len(self.u), self.u.shape[1]))])
        if is_first:
            # The extremes of each variable show a failure mode, or an invalid range, that is its alone.
            physical = self.evaluator.x.to_physical(self.u)
            own = self.evaluator.x.correlated(self.u).T
            physical |= {name: own[self.evaluator.x.axes(name)[0]] for name in self.evaluator.x.fields}
            ends = [end(physical[name]) for name in self.evaluator.x for end in (np.argmin, np.argmax)]
            # A mode in any other direction holds some ten times more of the outermost samples than of all.
            outermost = np.argsort(-np.linalg.norm(self.u, axis=1), kind="stable")[:_OUTERMOST]
            self._run(np.array([*range(_RANDOM_START), *ends, *outermost]))
            self._fit()
        everything = np.arange(size)
        candidates = everything
        if size > _CANDIDATES:
            candidates = np.argsort(-self._judge(everything).doubt, kind="stable")[:_CANDIDATES]
        for _ in range(_LEARNING_RUNS // _BATCH // (1 if is_first else 2)):
            doubt = self._judge(candidates).doubt
            self.evaluator.report(math.nan, f"{size} samples, of which {doubt.sum():.0f} may be misjudged")
            if doubt.sum() < _LEARNT:
                break
            # At random, so that a batch does not crowd into one place.
            order = np.argsort(-(doubt**2) / self.choices.exponential(size=len(doubt)), kind="stable")
            self._run(candidates[order[:_BATCH]])
            self._fit()
        return self._judge(everything)

    def _check(self, judged: _Judgement) -> Estimate:
        size, chance = len(self.u), _chances(judged)
        chance[list(self.known)] = 1.0
        drawn = np.flatnonzero(self.choices.random(size) < chance)
        self.evaluator.report(math.nan, f"{size} samples: checking the surrogate")
        self._run(drawn)
        values, weights = self._values(drawn.tolist()), 1 / chance[drawn]
        fails = self.evaluator.resolved(values) <= 0
        errors = fails.astype(int) - judged.fails[drawn]
        count = float(np.clip(judged.fails.sum() + errors @ weights, fails.sum(), size - (~fails).sum()))
        missed = (np.isnan(values) & fails).astype(int) - (judged.unanswered & judged.fails)[drawn]
        failed_runs = max(float((judged.unanswered & judged.fails).sum() + missed @ weights), 0.0)
        self.run.samples = size
        self.run.unknown.add(np.bincount(drawn, is_unknown(values) * weights, size))

        # Errors that were expected but not met, and errors that were met but not expected, both count.
        is_near, excess = judged.doubt >= _SURE, 1 / chance - 1
        variance = max(
            float(judged.doubt[is_near] @ excess[is_near]), float(errors**2 @ (weights**2 - weights))
        )
        unseen = float(judged.doubt[~is_near] @ (1 - chance[~is_near]))
        if surprises := int(np.count_nonzero(errors[~is_near[drawn]])):
            self.run.warnings.append(
                f"The surrogate misjudged {surprises} of the samples that it was sure of, and may miss "
                "more. Run every sample, with multilevel = false in [analysis]."
            )
        return _with_checks(count, size, variance, unseen, share(failed_runs, count))


def _chances(judged: _Judgement) -> Array:
    """Of running each sample. The root of its doubt gives the least variance for a number of runs."""
    size, doubt = len(judged.doubt), judged.doubt
    failures = float(judged.fails.sum())
    allowed = _ADDED_VARIANCE * max(failures * (1 - failures / size), 1.0)

    def at(log_factor: float) -> Array:
        return np.clip(math.exp(log_factor) * np.sqrt(doubt), _BLIND_CHECKS / size, 1.0)

    def surplus(log_factor: float) -> float:
        """Above 0 once the runs are too many, or more than is needed."""
        chance = at(log_factor)
        runs = (chance.sum() - _BLIND_CHECKS) / max(_CHECKS, _CHECKS_PER_SAMPLE * size) - 1
        return max(float(runs), 1 - float(doubt @ (1 / chance - 1)) / allowed)

    low, high = -20.0, 20.0
    if surplus(low) >= 0 or surplus(high) <= 0:
        return at(low if surplus(low) >= 0 else high)
    return at(brentq(surplus, low, high, xtol=1e-3))


def _with_checks(count: float, size: int, variance: float, unseen: float, failed_share: float) -> Estimate:
    """The binomial interval, widened in quadrature by the checks' (Zou and Donner 2008), and by `unseen`."""
    plain = binomial(round(count), size)
    assert plain.bounds is not None
    p, added = (size - count if plain.complement else count) / size, math.sqrt(variance) / size
    below, above = (math.hypot(end - plain.p, 1.96 * added) + unseen / size for end in plain.bounds)
    bounds = max(p - below, plain.bounds[0] / size), min(p + above, 1.0)
    return replace(plain, p=p, error=math.hypot(plain.error, added), bounds=bounds, failed_share=failed_share)
