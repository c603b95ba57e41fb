"""Directional adaptive response surface sampling (DARS; Waarts 2000).

The axes are searched for failure, and a quadratic surface is fitted. Directions are then sampled: the surface
answers for all of them, and the model is run in a sample that is drawn mostly from the important ones.
The model's answers correct the estimate, so that a poor surface costs calls instead of adding a bias.
"""

import math
from concurrent.futures import Executor
from dataclasses import astuple, replace
from typing import Any

import numpy as np
from scipy.special import chdtri

from ..approximation.first_order import describe_direction
from ..approximation.form import form
from ..approximation.planes import unit_vectors
from ..evaluation import Evaluator, LimitState, OnFailure, System
from ..result import ProgressCallback, Result
from ..sampling.directional import Rays
from ..sampling.estimate import UNKNOWN, Estimate, Run, mean_of, no_hit_bound, share
from ..sampling.lines import COARSE, FINE, ROOT_ERROR, Crossings, signed
from ..variables.distribution import Array
from ..variables.families import Normal
from ..variables.vector import RandomVector
from .quadratic import Quadratic, fit_quadratic
from .scope import refuse_fields

_POOL = 6000  # directions for which the surface answers; its sampling error is then well below the model's
_MOST_CORRECTIONS, _MOST_POINTS = 200, 4000  # the latest directions and runs in a fit, to bound its cost
_SKEW = 1.6  # the corrections are so skewed that a few hundred understate their spread by about this factor
_SHARES = 0.45, 0.3, 0.1, 0.15  # of the draws in `_probabilities`; all but the first guard against a poor fit
_EXACT_COV = 0.15  # corrections that scatter less than this show a surface that is nearly exact
_ROUNDS_EXACT, _ROUNDS = 4, 10  # the errors of an inexact surface are rare and large, so take longer to show
_EMPTY_ROUNDS = 8  # without any failure, after which the run ends with a bound


def dars(
    g: LimitState,
    x: RandomVector,
    *,
    target_cov: float | None = None,
    max_calls: int | None = None,
    seed: int | None = None,
    on_failure: OnFailure = "failure",
    system: System = "series",
    vectorized: bool = False,
    executor: Executor | None = None,
    progress: ProgressCallback | None = None,
) -> Result:
    """Directional sampling that runs the model only where a response surface says it matters (Waarts 2000).

    pf is the mean of P(chi^2_n > r^2) over the roots r of a quadratic surface, plus the weighted mean of the
    model's difference from it in a sample of directions.

    Args:
        g: The limit state. It takes the variables by name and returns one margin or several; g <= 0 fails.
        x: The random variables.
        target_cov: The CoV of pf to stop at. Without it, a given `max_calls` is spent in full; with neither,
            the run stops when the standard error of beta is 0.02.
        max_calls: The most calls of g; 20,000 by default, and at least 20 per variable and 20 more.
        seed: Reproduces the result. Without one, a seed is drawn and reported.
        on_failure: A run with no answer counts as "failure" or "safe"; "raise" stops at the first.
        system: "series" fails where any margin does, "parallel" where all do.
        vectorized: Whether g takes arrays of samples.
        executor: Runs g in parallel. Without one, g runs in this process.
        progress: Called with a `Progress` as the method advances.

    Returns:
        pf and beta, with the CoV and the 95 % interval of pf. `beta_interval` is the range for beta, and the
        influence factors come from FORM on the surface.
    """
    evaluator = Evaluator(g, x, "dars", system, vectorized, executor, progress, on_failure)
    refuse_fields(evaluator)
    run = Run(evaluator, seed, target_cov, max_calls, default_calls=20_000)
    n = len(x)
    if evaluator.max_calls < 20 * n + 20:
        raise ValueError(
            f"max_calls = {evaluator.max_calls} is too few for DARS, which searches along every axis. "
            f"With {n} variables it needs at least {20 * n + 20}."
        )
    surface = _Surface(run)
    surface.search_axes()
    size = 12 + 2 * min(n, 25)
    rounds: list[tuple[Array, Array, float]] = []
    estimate = UNKNOWN
    while count := min(max(size, surface.searched // 4), int(evaluator.remaining / surface.cost)):
        rounds.append(surface.sample(count))
        # The first rounds ran on a rough surface, and would only add variance.
        estimate = surface.estimate(rounds[len(rounds) // 4 :])
        latest = np.concatenate([terms for terms, _, _ in rounds[-3:]])
        least = _ROUNDS_EXACT if latest.std() < _EXACT_COV * abs(latest.mean()) else _ROUNDS
        if (run.done(estimate) and len(rounds) >= least) or (
            len(rounds) >= _EMPTY_ROUNDS and not surface.found
        ):
            break
    return run.result(estimate, **surface.influence(x) if estimate.seen else {})


class _Surface:
    """The quadratic, a correction of its roots near the directions searched, and those directions."""

    quadratic: Quadratic

    def __init__(self, run: Run) -> None:
        self.rng, self.evaluator, self.n = run.rng, run.evaluator, run.evaluator.dimension
        self.unknown = run.unknown
        self.visited: list[tuple[Array, Array]] = []
        self.rays = Rays(run, self.visited)
        self.directions, self.radii = np.empty((0, self.n)), np.empty(0)
        self.scanning, self.inverted, self.shape = False, False, np.eye(self.n)
        self._correction: tuple[Array, Array, float] | None = None

    @property
    def searched(self) -> int:
        return len(self.radii)

    @property
    def found(self) -> bool:
        return bool((self.radii < self.rays.end).any())

    @property
    def cost(self) -> float:
        return self.rays.cost(FINE) if self.scanning or not self.found else self.rays.cost(COARSE)

    def search_axes(self) -> None:
        """Search both ways along each axis, and in the widest gaps between them, which reveal mixed terms."""
        rays = self.rays
        axes = np.vstack([np.eye(self.n), -np.eye(self.n)])
        directions, spread = axes, unit_vectors(self.rng.standard_normal((500, self.n)))
        for _ in range(min(4 * self.n - 4, 24)):
            directions = np.vstack([directions, spread[np.argmin((spread @ directions.T).max(axis=1))]])
        if len(directions) * rays.cost(COARSE) > self.evaluator.remaining / 2:
            directions = axes
        self._learn(directions, rays.scan(directions, COARSE))
        _, weights, masses = self._pool()
        self.inverted = bool(np.mean(weights * masses) > 0.75)
        rays.shorten(0.01 * min(float(np.mean(weights * masses)), 1.0))
        if 6 * rays.cost(FINE) < self.evaluator.remaining / 4:
            pool, weights, masses = self._pool()
            directions = pool[self.rng.choice(len(pool), 6, p=self._probabilities(pool, weights, masses))]
            crossings = rays.scan(directions, FINE)
            self.scanning = crossings.needs_scan
            self._learn(directions, crossings)

    def sample(self, count: int) -> tuple[Array, Array, float]:
        """Estimates of the rare side; of the failed runs and of all failures; and the pool's variance."""
        pool, weights, masses = self._pool()
        shares = self._probabilities(pool, weights, masses)
        chosen = self.rng.choice(len(pool), count, p=shares)
        directions = pool[chosen]
        scan = self.scanning or not self.found
        crossings = self.rays.scan(directions, FINE) if scan else self._search(directions)
        scale = weights[chosen] / (len(pool) * shares[chosen])
        self.unknown.add(scale * crossings.unknown)
        on_surface = weights * masses
        terms = on_surface.mean() + scale * (self._counted(crossings.mass) - masses[chosen])
        # Where the first root alone misjudges a ray, all further rays are scanned.
        self.scanning |= bool(np.mean(scale * crossings.misjudged) > 0.01 * abs(terms.mean()))
        self._learn(directions, crossings)
        failing = crossings.mass if self.rays.sign > 0 else 1 - crossings.mass
        failures = scale[:, None] * np.column_stack([crossings.failed, failing])
        return terms, failures, float(on_surface.var()) / len(pool)

    def _search(self, directions: Array) -> Crossings:
        """From the surface's root; where it has none, by a scan, which also finds pockets of failure."""
        guess, slope = self._radii(directions), self.quadratic.first_root(directions)[1]
        slope = np.where(slope > 0, slope, max(self.quadratic.constant, 1e-200) / np.maximum(guess, 0.1))
        rootless = guess >= self.rays.end
        found = np.zeros((4, len(directions)))
        if rootless.any():
            found[:, rootless] = astuple(self.rays.scan(directions[rootless], COARSE))
        if not rootless.all():
            found[:, ~rootless] = astuple(
                self.rays.first_crossing(directions[~rootless], guess[~rootless], slope[~rootless])
            )
        return Crossings(*found)

    def estimate(self, rounds: list[tuple[Array, Array, float]]) -> Estimate:
        terms, failed = (np.concatenate([one[k] for one in rounds]) for k in (0, 1))
        complement = (self.rays.sign < 0) != self.inverted
        if not self.found:
            # Only a tenth of the directions were drawn without regard to the surface.
            high = min(10 * no_hit_bound(len(terms)), 0.5)
            return replace(UNKNOWN, complement=self.rays.sign < 0, bounds=(0.0, high))
        estimate = mean_of(terms, complement=complement)
        if not estimate.seen:
            return UNKNOWN
        pool_variance = sum(variance * (len(part) / len(terms)) ** 2 for part, _, variance in rounds)
        # Where the surface is wrong in a few directions only, the sample may hold none of them.
        unseen = (1.5 / len(terms) + ROOT_ERROR) * estimate.p
        error = math.sqrt((_SKEW * estimate.error) ** 2 + pool_variance + unseen**2)
        freedom = estimate.freedom * (error / max(_SKEW * estimate.error, 1e-3 * error)) ** 4
        return replace(estimate, error=error, freedom=freedom, failed_share=share(*failed.sum(axis=0)))

    def influence(self, x: RandomVector) -> dict[str, Any]:
        def on_surface(**values: Array) -> Array:
            u = np.column_stack([values[name] for name in x])
            return self.rays.sign * self.quadratic(u)

        standard = RandomVector({name: Normal(mean=0, std=1) for name in x})
        found = form(on_surface, standard, vectorized=True)
        if not found.converged:
            return {}
        alpha, importance = describe_direction(x, np.array(list(found.alpha.values())))
        values = x.to_physical(found.design_points[0].u)
        return {"design_point": values, "alpha": alpha, "importance": importance}

    def _counted(self, masses: Array) -> Array:
        """In many dimensions the origin's side can be the rare one; then that is what is estimated."""
        return 1 - masses if self.inverted else masses

    def _radii(self, directions: Array) -> Array:
        radii = np.minimum(self.quadratic.first_root(directions)[0], self.rays.end)
        if self._correction is not None:
            centres, coefficients, length = self._correction
            radii = radii + _kernel(directions, centres, length) @ coefficients
        return np.clip(radii, 0, self.rays.end)

    def _pool(self) -> tuple[Array, Array, Array]:
        """Directions with their weights and the surface's probabilities.

        They are those of a Gaussian that is stretched towards the important directions, and of a round one.
        """
        for size in (_POOL // 4, _POOL // 4, _POOL):
            values, vectors = np.linalg.eigh(self.shape)
            z = self.rng.standard_normal((size, self.n))
            z[size // 4 :] = z[size // 4 :] * np.sqrt(values) @ vectors.T
            pool = unit_vectors(z)
            log_ratio = -np.log(values).sum() / 2 - self.n / 2 * np.log((pool @ vectors) ** 2 @ (1 / values))
            weights = 1 / (0.25 + 0.75 * np.exp(log_ratio))
            radii = self._radii(pool)
            masses = self._counted(np.where(radii < self.rays.end, self.rays.tail(radii), 0.0))
            important = weights * masses
            if important.sum() > 0:
                important /= important.sum()
                share_new = 1 / (1 + 2 * self.n * float(important @ important))
                moments = self.n * (pool.T * important) @ pool
                self.shape = share_new * moments + (1 - share_new) * self.shape + 0.02 * np.eye(self.n)
        return pool, weights, masses

    def _probabilities(self, pool: Array, weights: Array, masses: Array) -> Array:
        """Mostly by importance; for where the surface is wrong, also more widely, evenly, and in the gaps."""
        gaps = np.maximum(1 - (pool @ self.directions[-1000:].T).max(axis=1), 0)
        rows = weights * masses, weights * masses**0.4, weights, weights * gaps
        shares = sum(part * row / row.sum() for part, row in zip(_SHARES, rows, strict=True) if row.sum() > 0)
        return shares / np.sum(shares)

    def _learn(self, directions: Array, crossings: Crossings) -> None:
        rays = self.rays
        # One radius stands for all crossings of a ray: the one with as much probability beyond it.
        radii = np.sqrt(chdtri(self.n, np.clip(crossings.mass, 0, 1)))
        self.directions, self.radii = np.vstack([self.directions, directions]), np.append(self.radii, radii)
        u, values = (np.concatenate(column) for column in zip(*self.visited, strict=True))
        values = signed(self.evaluator, values, rays.sign)
        ran = np.abs(values) < 1e100
        scale = float(np.quantile(np.abs(values[ran]), 0.5)) if ran.any() else 1.0
        constant = rays.start if rays.start < 1e100 else scale
        # The roots found are points of the surface too, and the only ones where the model fails beyond them.
        rooted = self.radii < rays.end
        u = np.vstack([u[ran], self.directions[rooted] * self.radii[rooted, None]])
        values = np.append(values[ran], np.zeros(rooted.sum()))
        nearest = max(float(self.radii.min(initial=rays.end)), 1.0)
        weights = 1 / (1 + np.abs(values) / max(constant, 0.1 * scale, 1e-200)) ** 2
        weights /= np.maximum(np.linalg.norm(u, axis=1) / nearest, 1) ** 3
        self.quadratic = fit_quadratic(constant, *(column[-_MOST_POINTS:] for column in (u, values, weights)))
        self._correct()

    def _correct(self) -> None:
        """Interpolate the residuals of the quadratic between directions, if cross-validation shows a gain."""
        self._correction = None
        centres = self.directions[-_MOST_CORRECTIONS:]
        true, fitted = np.minimum(self.radii[-_MOST_CORRECTIONS:], self.rays.end), self._radii(centres)

        def error(radii: Array) -> float:
            return float(np.sum((np.sqrt(self.rays.tail(radii)) - np.sqrt(self.rays.tail(true))) ** 2))

        least = 0.8 * error(fitted)
        for length in (0.1, 0.3, 1.0, 3.0):
            inverse = np.linalg.inv(_kernel(centres, centres, length) + 1e-5 * np.eye(len(centres)))
            coefficients = inverse @ (true - fitted)
            left_out = error(np.clip(true - coefficients / np.diag(inverse), 0, self.rays.end))
            if left_out < least:
                least, self._correction = left_out, (centres, coefficients, length)


def _kernel(first: Array, second: Array, length: float) -> Array:
    chord = np.sqrt(np.maximum(2 - 2 * first @ second.T, 0)) / length
    return (1 + chord) * np.exp(-chord)
