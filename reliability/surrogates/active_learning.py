"""Active learning: a Gaussian process stands in for g, and the model runs where its sign is uncertain."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr, ndtr

from .. import checks
from ..approximation.planes import sobol_normals, unit_vectors
from ..evaluation import Evaluator, LimitState, OnFailure, System
from ..failures import is_unknown
from ..result import ProgressCallback, Result
from ..sampling.adaptive import CrossEntropy
from ..sampling.estimate import Estimate, Run, mean_of, share
from ..variables.distribution import Array
from ..variables.vector import RandomVector
from .gaussian_process import GaussianProcess
from .scope import refuse_fields

_CANDIDATES = 300  # for the next runs; choosing among them costs their number squared
_LEAST_BOUND = 1e-9  # the surrogate is not trusted to rule out failure beyond this
_FIRST_RADII = (5.0, 3.0, 6.0, 2.0, 4.0)  # the first runs span the range of practical betas
_POPULATION, _MAX_POPULATION = 4000, 16_000  # samples on the surrogate, doubled while their error matters


def active_learning(
    g: LimitState,
    x: RandomVector,
    *,
    batch_size: int = 6,
    target_cov: float | None = None,
    max_calls: int | None = None,
    seed: int | None = None,
    on_failure: OnFailure = "failure",
    system: System = "series",
    vectorized: bool = False,
    executor: Executor | None = None,
    progress: ProgressCallback | None = None,
) -> Result:
    """Estimate pf by adaptive importance sampling on a Gaussian process that stands in for g.

    With the process's mean m and standard deviation s, the sign of g is wrong with probability Phi(-|m| / s)
    (Echard, Gayton and Lemaire 2011). The model runs where it most reduces that, weighted by the density.

    Args:
        g: The limit state. It takes the variables by name and returns one margin or several; g <= 0 fails.
        x: The random variables.
        batch_size: The least number of runs between two fits.
        target_cov: The CoV of pf to stop at. Without it, a given `max_calls` is spent in full; with neither,
            the run stops when the standard error of beta is 0.025.
        max_calls: The most calls of g; 400 by default, and at least 10 more than there are variables.
        seed: Reproduces the result. Without one, a seed is drawn and reported.
        on_failure: A run with no answer counts as "failure" or "safe"; "raise" stops at the first.
        system: "series" fails where any margin does, "parallel" where all do.
        vectorized: Whether g takes arrays of samples.
        executor: Runs g in parallel. Without one, g runs in this process.
        progress: Called with a `Progress` as the method advances.

    Returns:
        pf and beta, with the CoV and the 95 % interval of pf. They include the surrogate's own uncertainty,
        as far as the surrogate knows it.
    """
    evaluator = Evaluator(g, x, "active_learning", system, vectorized, executor, progress, on_failure)
    refuse_fields(evaluator)
    run = Run(evaluator, seed, target_cov, max_calls, default_calls=400, beta_error=0.025)
    batch_size, n = checks.count("batch_size", batch_size), len(x)
    if evaluator.max_calls < n + 10:
        raise ValueError(
            f"max_calls = {evaluator.max_calls} is too few to fit a surrogate in {n} variables. "
            f"Give at least {n + 10}."
        )
    first = min(2 * n + 14, max(evaluator.max_calls // 2, n + 2))
    radii = np.resize(_FIRST_RADII, first - 1)[:, None]
    u = np.vstack([np.zeros(n), radii * unit_vectors(sobol_normals(first - 1, n, run.rng))])
    surrogate = _Surrogate(evaluator)
    surrogate.learn(u)
    least = min(first + 30 + 2 * n, evaluator.max_calls)
    passed, size = 0, _POPULATION
    while True:
        population = _Population.draw(surrogate, size, run.rng)
        estimate, sampling = population.estimate()
        if sampling.seen and run.shortfall(sampling) > 0.3:
            size = min(2 * size, _MAX_POPULATION)
        ruled_out = not estimate.seen and estimate.bounds == (0.0, _LEAST_BOUND)
        passed = passed + 1 if run.done(estimate) or ruled_out else 0
        if not evaluator.remaining or (passed >= 2 and evaluator.calls >= least):
            break
        count = min(max(batch_size, evaluator.calls // 12), evaluator.remaining)
        surrogate.learn(_next_points(surrogate, population, estimate, count, run.rng))
    if surrogate.known:
        u = run.rng.standard_normal((_MAX_POPULATION, n))
        run.unknown.add(surrogate.known.predict(u)[0] <= 0)
    if not estimate.seen:
        run.warnings.append(
            "The bound on pf is the surrogate's, and cannot rule out a region that no run came near."
        )
    return run.result(estimate)


class _Surrogate:
    """One process for g where the model answers, and, once it has failed, another for where it does."""

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator = evaluator
        self.u, self.values = np.empty((0, evaluator.dimension)), np.empty(0)
        self.margin: GaussianProcess | None = None
        self.answers: GaussianProcess | None = None
        self.known: GaussianProcess | None = None
        """Negative where the outcome is unknown, which is no failure."""
        self._parameters: dict[object, Array] = {}

    def learn(self, u: Array) -> None:
        self.u, self.values = np.vstack([self.u, u]), np.append(self.values, self.evaluator.values(u))
        ran = ~np.isnan(self.values)
        if ran.any():
            self.margin = self._fit_margin(self.u[ran], self.values[ran])
        known = ~is_unknown(self.values)
        if not ran[known].all():
            self.answers = self._fit_region("answers", self.u[known], ran[known])
        if not known.all():
            self.known = self._fit_region("known", self.u, known)

    def _fit_region(self, key: str, u: Array, inside: Array) -> GaussianProcess:
        """The signed distance to the nearest run of the other kind is far smoother than a yes or no."""
        gaps = np.where(inside[:, None] != inside, cdist(u, u), 20.0).min(axis=1)
        return self._fit(key, u, np.where(inside, gaps, -gaps))

    def _fit(self, key: object, u: Array, values: Array) -> GaussianProcess:
        process = GaussianProcess(u, values, self._parameters.get(key))
        self._parameters[key] = process.parameters
        return process

    def _fit_margin(self, u: Array, values: Array) -> GaussianProcess:
        """To g, or to asinh(g / scale) if that is likelier: it compresses g, and keeps its sign."""
        sizes = np.abs(values[np.isfinite(values) & (values != 0)])
        typical = float(np.median(sizes)) if len(sizes) else 1.0
        largest = sizes.max(initial=typical)
        values = np.clip(np.where(values == 0, -1e-9 * typical, values), -largest, largest) / typical
        plain = self._fit("plain", u, values)
        compressed = self._fit("compressed", u, np.arcsinh(values))
        return plain if plain.cost <= compressed.cost + np.log(np.hypot(1, values)).sum() else compressed

    def _moments(self, u: Array) -> list[tuple[Array, Array]]:
        """The mean and standard deviation of both processes. One that does not exist yet is always safe."""
        absent = np.full(len(u), np.inf), np.ones(len(u))
        moments = [process.predict(u) if process else absent for process in (self.margin, self.answers)]
        unknown = self.known.predict(u)[0] <= 0 if self.known else False
        return [(np.where(unknown, np.inf, mean), std) for mean, std in moments]

    def predict(self, u: Array) -> list[Array]:
        """By how many standard deviations g is positive, and the model answers."""
        return [mean / std for mean, std in self._moments(u)]

    def safety(self, margin: Array, answers: Array) -> Array:
        if self.evaluator.on_failure == "safe":
            return np.maximum(margin, -answers)
        return np.minimum(margin, answers)

    def confidence_bound(self, u: Array, side: float) -> Array:
        """The prediction moved by one standard deviation towards the rare side."""
        (margin, margin_std), (answers, answers_std) = self._moments(u)
        shift = -side if self.evaluator.on_failure == "safe" else side
        return self.safety(margin - side * margin_std, answers - shift * answers_std)


@dataclass(frozen=True)
class _Population:
    """Weighted samples, with the surrogate's scores."""

    u: Array
    weights: Array
    safety: Array
    answers: Array
    complement: bool

    @classmethod
    def draw(cls, surrogate: _Surrogate, size: int, rng: np.random.Generator) -> "_Population":
        n = surrogate.evaluator.dimension
        likely = surrogate.safety(*surrogate.predict(rng.standard_normal((200, n))))
        complement = bool((likely <= 0).mean() > 0.5)
        side = -1.0 if complement else 1.0
        density = CrossEntropy(n).run_levels(
            lambda u: surrogate.confidence_bound(u, side), 400 + 15 * n, rng, 8
        )
        u = density.draw(size, rng)
        margin, answers = surrogate.predict(u)
        return cls(u, np.exp(-density.log_ratio(u)), surrogate.safety(margin, answers), answers, complement)

    def estimate(self) -> tuple[Estimate, Estimate]:
        """With and without the surrogate's uncertainty."""
        score = -self.safety if self.complement else self.safety
        failing = self.safety <= 0
        failed_share = share(self.weights[failing & (self.answers <= 0)].sum(), self.weights[failing].sum())
        sampling = mean_of(self.weights * (score <= 0), complement=self.complement, failed_share=failed_share)
        low, high = (float(np.mean(self.weights * (score <= k))) for k in (-1.96, 1.96))
        if not sampling.seen:
            high = float(np.mean(self.weights * ndtr(-score)))
            return replace(sampling, p=0.0, bounds=(0.0, min(max(20 * high, _LEAST_BOUND), 1.0))), sampling
        p, noise = sampling.p, 1.96 * sampling.error
        bounds = max(p - math.hypot(p - low, noise), 0.0), min(p + math.hypot(high - p, noise), 1.0)
        return replace(sampling, error=max(p - bounds[0], bounds[1] - p) / 1.96, bounds=bounds), sampling


def _next_points(
    surrogate: _Surrogate, population: _Population, estimate: Estimate, count: int, rng: np.random.Generator
) -> Array:
    """Points that most reduce the probability of a wrong sign; every third is far from all earlier runs."""
    calls = surrogate.evaluator.calls
    exploring = (calls + count) // 3 - calls // 3
    uncertain = population.weights * ndtr(-np.abs(population.safety))
    chosen: list[Array] = []
    candidates = min(_CANDIDATES, int(np.sum(uncertain > 1e-12 * uncertain.sum())))
    if candidates and count > exploring:
        picks = rng.choice(len(uncertain), candidates, replace=False, p=uncertain / uncertain.sum())
        u = population.u[picks]
        about_answers = np.abs(population.safety[picks]) == np.abs(population.answers[picks])
        process = surrogate.answers if about_answers.mean() > rng.random() else surrogate.margin
        assert process is not None
        covariance = process.covariance(u)
        weights = np.minimum(uncertain[picks], uncertain.sum() / candidates) / np.maximum(
            np.diag(covariance), 1e-300
        )
        for _ in range(min(count - exploring, candidates)):
            variances = np.maximum(np.diag(covariance), 1e-14)
            best = int(np.argmax(weights @ covariance**2 / variances))
            chosen.append(u[best])
            covariance = covariance - np.outer(covariance[best], covariance[best]) / variances[best]
    # A surrogate can be sure and wrong, so fill the shell in which another failure mode would matter.
    distance = abs(estimate.beta) if estimate.seen else 6.0
    shell = unit_vectors(rng.standard_normal((_CANDIDATES, population.u.shape[1])))
    shell *= rng.uniform(0.8 * distance, math.hypot(distance, 2.5), (_CANDIDATES, 1))
    while len(chosen) < count:
        chosen.append(shell[np.argmax(cdist(shell, np.vstack([surrogate.u, *chosen])).min(axis=1))])
    if surrogate.known and exploring:
        chosen[-1] = _towards_unknown(surrogate, surrogate.known, rng)
    return np.array(chosen)


def _towards_unknown(surrogate: _Surrogate, known: GaussianProcess, rng: np.random.Generator) -> Array:
    """The likeliest point that may lie on either side of the edge of the runs of unknown outcome."""
    u = rng.choice(surrogate.u[is_unknown(surrogate.values)], _CANDIDATES) * rng.random((_CANDIDATES, 1))
    mean, std = known.predict(u)
    return u[np.argmax(log_ndtr(-np.abs(mean) / std) - (u**2).sum(axis=1) / 2)]
