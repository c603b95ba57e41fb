"""Monte Carlo simulation."""

import math
import warnings
from concurrent.futures import Executor
from dataclasses import replace
from typing import Literal

import numpy as np
import scipy  # which loads scipy.stats on first use
from scipy.special import betaincinv, ndtri

from .. import checks
from ..evaluation import Evaluator, LimitState, OnFailure, System
from ..failures import is_unknown
from ..result import ProgressCallback, Result
from ..variables.distribution import Array
from ..variables.vector import RandomVector
from .estimate import UNKNOWN, Estimate, Run, no_hit_bound, share

DEFAULT_CALLS = 1_000_000
_DESIGNS = 16  # stratified points are not independent, so their error comes from this many designs
_LEAST_BATCH = 256  # a power of two, as Sobol points need


def monte_carlo(
    g: LimitState,
    x: RandomVector,
    *,
    sampler: Literal["random", "latin-hypercube", "sobol"] = "random",
    target_cov: float | None = None,
    max_calls: int | None = None,
    seed: int | None = None,
    on_failure: OnFailure = "failure",
    system: System = "series",
    vectorized: bool = False,
    executor: Executor | None = None,
    progress: ProgressCallback | None = None,
) -> Result:
    """Count the failures among samples of x: pf = failures / samples.

    It assumes nothing of g, and needs 1 / (pf CoV^2) calls. Random samples get the exact interval of Clopper
    and Pearson (1934).

    Args:
        g: The limit state. It takes the variables by name and returns one margin or several; g <= 0 fails.
        x: The random variables.
        sampler: "latin-hypercube" and "sobol" stratify, and take their error from 16 independent designs.
            Of a field, they stratify the leading term.
        target_cov: The CoV of pf to stop at. Without it, a given `max_calls` is spent in full; with neither,
            the run stops when the standard error of beta is 0.02.
        max_calls: The most calls of g; a million by default.
        seed: Reproduces the result. Without one, a seed is drawn and reported.
        on_failure: A run with no answer counts as "failure" or "safe"; "raise" stops at the first.
            One with invalid input or a fault of the machinery is no failure, and widens the interval.
        system: "series" fails where any margin does, "parallel" where all do.
        vectorized: Whether g takes arrays of samples.
        executor: Runs g in parallel. Without one, g runs in this process.
        progress: Called with a `Progress` as the method advances.

    Returns:
        pf and beta, with the CoV and the 95 % interval of pf.
    """
    checks.choice("sampler", sampler, ("random", "latin-hypercube", "sobol"))
    evaluator = Evaluator(g, x, "monte_carlo", system, vectorized, executor, progress, on_failure)
    run = Run(evaluator, seed, target_cov, max_calls, default_calls=DEFAULT_CALLS)
    return run.result(count_failures(run, sampler))


def binomial(failures: int, samples: int, failed_runs: int = 0) -> Estimate:
    """With the exact interval of Clopper and Pearson."""
    complement = failures > samples / 2
    k = samples - failures if complement else failures
    bounds = (0.0, no_hit_bound(samples))
    if k:
        bounds = float(betaincinv(k, samples - k + 1, 0.025)), float(betaincinv(k + 1, samples - k, 0.975))
    p = k / samples
    error = math.sqrt(p * (1 - p) / samples)
    return Estimate(p, error, complement, bounds=bounds, failed_share=share(failed_runs, failures))


def count_failures(run: Run, sampler: str = "random") -> Estimate:
    evaluator, n = run.evaluator, len(run.evaluator.x)
    engine = {"sobol": "Sobol", "latin-hypercube": "LatinHypercube"}.get(sampler)
    designs = (
        [getattr(scipy.stats.qmc, engine)(n, rng=rng) for rng in run.rng.spawn(_DESIGNS)] if engine else []
    )
    hits, sizes = np.zeros(_DESIGNS, int), np.zeros(_DESIGNS, int)
    estimate, failed_runs = UNKNOWN, 0
    while size := run.next_size(estimate, int(sizes.sum()), _LEAST_BATCH):
        if designs and size >= _DESIGNS:
            size = 2 ** (size.bit_length() - 1)
        counts = (size + np.arange(_DESIGNS)[::-1]) // _DESIGNS
        u = _stratified(designs, counts) if designs else np.empty((size, 0))
        u = np.hstack([u, run.rng.standard_normal((size, evaluator.dimension - u.shape[1]))])
        values = evaluator.values(u)
        run.unknown.add(is_unknown(values))
        failing = evaluator.resolved(values) <= 0
        hits += np.bincount(np.repeat(np.arange(_DESIGNS), counts)[failing], minlength=_DESIGNS)
        sizes += counts
        failed_runs += int(np.isnan(values[failing]).sum())
        estimate = binomial(int(hits.sum()), int(sizes.sum()), failed_runs)
        if designs and estimate.p * sizes.sum() >= 3 * _DESIGNS:
            # Counts that happen to agree still carry the error of being whole numbers.
            spread = max(float(np.std(hits / sizes, ddof=1)), 0.5 / sizes.mean())
            estimate = replace(
                estimate, error=spread / math.sqrt(_DESIGNS), freedom=_DESIGNS - 1, bounds=None
            )
        if run.done(estimate):
            break
    return estimate


def _stratified(designs: "list[scipy.stats.qmc.QMCEngine]", counts: Array) -> Array:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")  # a budget need not be a power of two
        uniform = np.vstack([design.random(int(k)) for design, k in zip(designs, counts, strict=True) if k])
    return ndtri(np.clip(uniform, 2.0**-31, 1 - 2.0**-31))
