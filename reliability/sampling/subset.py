"""Subset simulation with adaptive conditional sampling (Papaioannou et al. 2015)."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from .. import checks
from ..approximation.planes import sobol_normals
from ..evaluation import Evaluator, LimitState, OnFailure, System
from ..failures import is_unknown
from ..result import ProgressCallback, Result
from ..variables.distribution import Array
from ..variables.vector import RandomVector
from .adaptive import NEGLIGIBLE, adaptive_estimate
from .estimate import UNKNOWN, Estimate, Run, no_hit_bound, share
from .mixture import widened
from .monte_carlo import binomial
from .reduction import Reduction
from .seeds import Seeds

_BEST_ACCEPTANCE, _FIRST_SPREAD = 0.44, 0.6  # as Papaioannou et al. recommend
_SAMPLES = 1300  # per level, so that one pass meets _BETA_ERROR at usual betas
_BETA_ERROR = 0.075  # looser than that of other methods, since correlated chains converge slowly
_CHECKS, _MISSED_FACTOR = 150, 3  # widely spread samples, and the excess of their pf that is no chance


def subset_simulation(
    g: LimitState,
    x: RandomVector,
    *,
    samples_per_level: int | None = None,
    level_probability: float = 0.1,
    target_cov: float | None = None,
    max_calls: int | None = None,
    seed: int | None = None,
    on_failure: OnFailure = "failure",
    system: System = "series",
    vectorized: bool = False,
    executor: Executor | None = None,
    progress: ProgressCallback | None = None,
) -> Result:
    """Write pf as a product of larger probabilities, and sample each with Markov chains (Au and Beck 2001).

    pf = P(g <= b_1) prod P(g <= b_k+1 | g <= b_k), for thresholds b_k that fall to 0. Independent passes are
    averaged until the run is done. Levels follow the falling margin, which can lead past a steep failure
    mode; if widely spread samples show that, adaptive sampling takes over.

    Args:
        g: The limit state. It takes the variables by name and returns one margin or several; g <= 0 fails.
        x: The random variables.
        samples_per_level: 1300 by default, or a sixth of a smaller `max_calls`.
        level_probability: The conditional probability of each level, from 0.01 to 0.5.
        target_cov: The CoV of pf to stop at. Without it, a given `max_calls` is spent in full; with neither,
            the run stops when the standard error of beta is 0.075, or down to 0.025 for a likely event.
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
    evaluator = Evaluator(g, x, "subset_simulation", system, vectorized, executor, progress, on_failure)
    run = Run(evaluator, seed, target_cov, max_calls, beta_error=_BETA_ERROR)
    if not 0.01 <= checks.number("level_probability", level_probability) <= 0.5:
        raise ValueError(
            f"level_probability = {level_probability} must lie between 0.01 and 0.5; 0.1 is usual."
        )
    least = math.ceil(2 / level_probability)
    if samples_per_level is None:
        samples_per_level = max(min(_SAMPLES, evaluator.max_calls // 6), least)
    size = checks.count("samples_per_level", samples_per_level, least)

    passes: list[Estimate] = []
    estimate, cost = UNKNOWN, 0.0
    while evaluator.remaining > 1.25 * cost:
        first = passes[0] if passes else None
        latest = _one_pass(run, min(size, evaluator.remaining), level_probability, first)
        if not passes and _missed_region(run, latest):
            run.warnings.append(
                "The levels led away from a likelier failure region, so pf comes from adaptive sampling."
            )
            run.beta_error = Run.beta_error
            return run.result(adaptive_estimate(run))
        if latest.bounds is not None:  # the levels never reached failure
            estimate = estimate if passes else latest
            break
        passes.append(latest)
        estimate, cost = _combine(passes), evaluator.calls / len(passes)
        # A likely event is cheap to pin down, and a given CoV moves its beta further.
        run.beta_error = float(np.interp(abs(estimate.beta), [1.5, 2.5], [0.025, _BETA_ERROR]))
        if run.done(estimate):
            break
    return run.result(estimate)


@dataclass(frozen=True)
class _Level:
    """Samples, with the chain that made each and the first-level sample that it descends from."""

    points: Seeds
    values: Array
    chains: Array
    ancestors: Array
    unknown_share: float = 0.0
    """Of the steps that the chains tried, those to a run of unknown outcome."""


def _first_level(run: Run, size: int, seed_count: int) -> _Level:
    evaluator = run.evaluator
    # Evenly spread points lower the first level's error; the CoV takes no credit for that.
    named = sobol_normals(size, len(evaluator.x), run.rng)
    points, values = Seeds(seed_count, (1.0, -1.0)), np.empty(size)
    for rows in evaluator.batches(size):
        further = run.rng.standard_normal((len(named[rows]), evaluator.dimension - named.shape[1]))
        values[rows] = evaluator.values(u := np.hstack([named[rows], further]))
        points.add(u, evaluator.resolved(values[rows]))
    return _Level(points, values, np.arange(size), np.arange(size))


def _one_pass(run: Run, size: int, level_probability: float, first: Estimate | None) -> Estimate:
    evaluator, seed_count = run.evaluator, max(round(level_probability * size), 1)
    level = _first_level(run, size, seed_count)
    run.unknown.add(is_unknown(level.values))
    failing = evaluator.resolved(level.values) <= 0
    direct = binomial(int(failing.sum()), size, int(np.isnan(level.values[failing]).sum()))
    complement = direct.complement if first is None else first.complement
    sign = -1.0 if complement else 1.0
    probability, variance, spread, depth = 1.0, 0.0, _FIRST_SPREAD, 0
    while True:
        resolved = evaluator.resolved(level.values)
        hits = (resolved <= 0) != complement
        seeds = hits
        if hits.mean() < level_probability / 2:
            seeds = _lowest(sign * resolved, seed_count)
        exhausted = seeds.all() or probability < NEGLIGIBLE or evaluator.remaining < size - seeds.sum()
        if seeds is hits or exhausted:
            break
        probability *= float(seeds.mean())
        variance += _relative_variance(level.chains, seeds)
        level, spread = _next_level(run, level, seeds, sign, spread, seed_count)
        # As many steps lead out of a region of unknown outcome as into it, and about the usual share do.
        run.unknown.least = max(run.unknown.least, probability * level.unknown_share / _BEST_ACCEPTANCE)
        depth += 1
        evaluator.report(math.nan, f"level {depth + 1}, probability {probability:.1g}")
    if not hits.any():
        # Chains repeat their samples, so only the seeds count as independent.
        independent = int(level.chains.max()) + 1
        high = probability * math.exp(2 * math.sqrt(variance)) * no_hit_bound(independent)
        return Estimate(0.0, math.inf, complement, bounds=(0.0, min(high, no_hit_bound(size))))
    families = np.bincount(level.ancestors[hits]) / hits.sum()
    # The levels' own variances miss the correlation between levels; the family tree includes it.
    variance = max(variance + _relative_variance(level.chains, hits), float(families @ families) - 1 / size)
    p = probability * float(hits.mean())
    failed = direct.failed_share if complement else share(np.isnan(level.values[hits]).sum(), hits.sum())
    freedom = max(1 / float(families @ families), 3.0)
    return Estimate(p, p * math.sqrt(variance), complement, freedom, None, failed)


def _missed_region(run: Run, estimate: Estimate) -> bool:
    """Whether widely spread samples find far more probability than the levels, even without their best."""
    evaluator, estimated = run.evaluator, estimate.p or (estimate.bounds or (0, 1))[1]
    if estimated > 0.01 or evaluator.remaining < 4 * _CHECKS:
        return False
    if evaluator.has_terms:
        run.reduction = Reduction.through(evaluator, np.empty(0))
    density = widened(run.dimension)
    u = density.draw(_CHECKS, run.rng)
    hits = (evaluator.resolved(run.values(u)) <= 0) != estimate.complement
    return bool(
        np.sort(np.exp(-density.log_ratio(u[hits])))[:-1].sum() / _CHECKS > _MISSED_FACTOR * estimated
    )


def _lowest(levels: Array, count: int) -> Array:
    """The lowest samples, ties included; on a plateau that holds most samples, those below it."""
    threshold = np.partition(levels, count - 1)[count - 1]
    below, within = levels < threshold, levels <= threshold
    return below if within.mean() > 0.9 and below.any() else within


def _relative_variance(chains: Array, hits: Array) -> float:
    """The squared CoV of the share of hits, for chains that are independent of each other."""
    excess = np.bincount(chains, hits - hits.mean())
    return float(excess @ excess) / float(hits.sum()) ** 2


def _next_level(
    run: Run, level: _Level, seeds: Array, sign: float, spread: float, seed_count: int
) -> tuple[_Level, float]:
    """Fill the next level with chains from the seeds. They advance together, one batch a step."""
    evaluator, rng = run.evaluator, run.rng
    order = rng.permutation(np.flatnonzero(seeds))
    u, values = level.points.at(order), level.values[order]
    threshold = (sign * evaluator.resolved(values)).max()
    parts, points = [(values, np.arange(len(order)))], Seeds(seed_count, (sign,))
    points.add(u, evaluator.resolved(values))
    missing, step, unknown = len(seeds) - len(order), 0, 0
    while missing:
        moving = min(len(u), missing)
        u, values, step = u[:moving], values[:moving], step + 1
        proposed = math.sqrt(1 - spread**2) * u + spread * rng.standard_normal(u.shape)
        tried = evaluator.values(proposed)
        unknown += int(is_unknown(tried).sum())
        accepted = sign * evaluator.resolved(tried) <= threshold
        u, values = np.where(accepted[:, None], proposed, u), np.where(accepted, tried, values)
        parts.append((values, np.arange(moving)))
        points.add(u, evaluator.resolved(values))
        spread = min(spread * math.exp((accepted.mean() - _BEST_ACCEPTANCE) / math.sqrt(step)), 1.0)
        missing -= moving
    values, chains = (np.concatenate(column) for column in zip(*parts, strict=True))
    unknown_share = share(unknown, len(values) - len(order))
    return _Level(points, values, chains, level.ancestors[order][chains], unknown_share), spread


def _combine(estimates: list[Estimate]) -> Estimate:
    count = len(estimates)
    ps = np.array([estimate.p for estimate in estimates])
    error = math.hypot(*(estimate.error for estimate in estimates)) / count
    if count > 3:
        error = max(error, float(ps.std(ddof=1)) / math.sqrt(count))
    return replace(
        estimates[0],
        p=float(ps.mean()),
        error=error,
        freedom=float(ps.sum() ** 2 / sum(e.p**2 / e.freedom for e in estimates)),
        failed_share=float(np.average([estimate.failed_share for estimate in estimates], weights=ps)),
    )
