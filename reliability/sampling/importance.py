"""Importance sampling around design points."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np
from scipy.special import log_ndtr, softmax

from ..approximation.form_result import FormResult
from ..approximation.preliminary import Search, direction_fields, preliminary_form
from ..evaluation import Evaluator, LimitState, OnFailure, System
from ..failures import is_unknown
from ..result import ProgressCallback, Result
from ..variables.distribution import Array
from ..variables.vector import RandomVector
from .centring import centred
from .estimate import UNKNOWN, Estimate, Run, mean_of, no_hit_bound, share
from .mixture import FLATTENING, Component, Mixture
from .monte_carlo import count_failures
from .reduction import Reduction
from .scouting import with_missed_modes

DEFENSIVE = 0.1  # the share of a density that covers the whole space; it bounds the weights (Hesterberg 1995)
_FIRST_BATCH = 400  # enough for a first estimate of the CoV
_MOST_FIRST_BATCHES = 5  # with fields, one for each mode
_BETWEEN_MODES = 0.6  # the cosine of a mode with a mechanism that FORM does not yet tell from it


def importance_sampling(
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
    """Sample around every design point (Melchers 1989).

    pf is the mean of I(g <= 0) phi(u) / q(u), where q is a mixture of unit normals at FORM's modes and at the
    origin. Some runs first look for modes that FORM missed. If FORM finds nothing, it falls back to Monte
    Carlo, and says so.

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
    evaluator = Evaluator(g, x, "importance_sampling", system, vectorized, executor, progress, on_failure)
    return around_design_points(Run(evaluator, seed, target_cov, max_calls), form_result, search, _estimate)


def around_design_points(
    run: Run, given: FormResult | None, search: Search, estimator: Callable[[Run, FormResult], Estimate]
) -> Result:
    """Apply an estimator that needs FORM's result, or Monte Carlo if FORM finds nothing."""
    if first_order := failure_modes(run, given, search):
        around = centred(run, first_order) if run.evaluator.has_terms else first_order
        return run.result(estimator(run, around), **direction_fields(first_order))
    run.warnings.append("FORM found no design point to sample around, so this is plain Monte Carlo.")
    return run.result(count_failures(run))


def failure_modes(run: Run, given: FormResult | None, search: Search) -> FormResult | None:
    """FORM's result, with the modes that it missed among its own; None if it found nothing."""
    if not (first_order := preliminary_form(run.evaluator, given, search)).converged:
        return None
    return replace(first_order, modes=tuple(map(tuple, with_missed_modes(run, first_order).tolist())))


def reduce_to_modes(run: Run, given: FormResult | None) -> None:
    """Confine a method that needs no design point to the directions in which fields lead to failure."""
    if not (first_order := failure_modes(run, given, "local")):
        run.warnings.append(
            "FORM found no design point, so the method adapts to the fields' averages alone. Check the "
            "result with subset_simulation."
        )
    run.reduction = Reduction.through(run.evaluator, np.array(first_order.modes if first_order else ()))


def _estimate(run: Run, first_order: FormResult) -> Estimate:
    centres = np.array(first_order.modes)
    if run.evaluator.has_terms:
        run.reduction = Reduction.through(run.evaluator, centres)
        centres = run.reduction.coordinates(centres)
    parts = [Component(w, centre) for w, centre in zip(mode_shares(centres), centres, strict=True)]
    density, first = Mixture(parts), _FIRST_BATCH
    if run.evaluator.has_terms:
        # A field fails in every place between two modes too, and such samples lie less far along either.
        nearer = Mixture([replace(part, mean=_BETWEEN_MODES * part.mean) for part in parts])
        density, first = density.blend(nearer, 0.5), _FIRST_BATCH * min(len(parts), _MOST_FIRST_BATCHES)
    density = density.blend(Mixture([Component(1.0, np.zeros(centres.shape[1]))]), DEFENSIVE)
    return weighted_sampling(run, density, first=first, largest_weight=1 / DEFENSIVE)


def mode_shares(centres: Array) -> Array:
    """How to divide samples among modes: by probability, flattened so that lesser ones are still visited."""
    return softmax(FLATTENING * log_ndtr(-np.linalg.norm(centres, axis=1)))


def weighted_sampling(
    run: Run,
    density: Mixture,
    *,
    first: int,
    largest_weight: float,
    adapt: Callable[[Mixture, Array, Array], Mixture] | None = None,
) -> Estimate:
    """Sample until the run is done. `adapt` may change the density between batches, which adds no bias."""
    evaluator = run.evaluator
    weights, failing, failed = np.empty(0), np.empty(0, bool), np.empty(0, bool)
    estimate = UNKNOWN
    while size := run.next_size(
        estimate, len(weights), first // 2 if len(weights) else first, is_reduced=True
    ):
        u = density.draw(size, run.rng)
        values = run.values(u)
        resolved = evaluator.resolved(values)
        weights = np.append(weights, np.exp(-density.log_ratio(u)))
        run.unknown.add(weights[-size:] * is_unknown(values))
        failing, failed = np.append(failing, resolved <= 0), np.append(failed, np.isnan(values))
        failed_share = share(weights[failing & failed].sum(), weights[failing].sum())
        sides = [
            mean_of(weights * (failing != complement), complement=complement, failed_share=failed_share)
            for complement in (False, True)
        ]
        estimate = min(sides, key=lambda side: side.p)
        if estimate.p == 0:
            estimate = replace(estimate, bounds=(0.0, min(largest_weight * no_hit_bound(len(weights)), 1.0)))
        if run.done(estimate):
            break
        if adapt is not None:
            density = adapt(density, u, resolved)
    return estimate
