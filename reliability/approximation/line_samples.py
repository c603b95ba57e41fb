"""Beta from the lines that have been run, with FORM's planes as a control variate.

The result is the planes' probability, after the shift at which they give the same probability on those lines
as the limit state does. That leaves only the scatter that the planes do not explain. It is mostly even in u,
so pairs of opposite lines would waste half the runs.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from ..result import reliability_index
from ..variables.distribution import Array, normal_density
from .form_result import FormResult
from .line_roots import RandomLine, RootFinder
from .tangent_system import LinePool, TangentSystem

LEAST_LINES = 3
"""Fewer give no standard error."""
_MAX_SHIFT = 12.0
_FEW_LINES = 60  # fewer may lack the rare line that makes up the variance, so a normal law bounds it too
_BATCH = 2**22  # numbers in the lines that are run together


class Index(NamedTuple):
    """A beta, or a difference of two, with its standard error."""

    beta: float
    error: float


class LineSample:
    """The lines on one level. `picks` are their places in the pool; those without an answer are left out."""

    def __init__(
        self, result: FormResult, finder: RootFinder, pool_size: int, rng: np.random.Generator
    ) -> None:
        assert result.tangents is not None
        self.system: TangentSystem = result.tangents
        self.finder, self.rng, self.pool = finder, rng, LinePool(self.system, pool_size, rng)
        self.directions = [self.system.direction(k) for k in range(len(self.system.modes))]
        self.picks, self.weights, self.roots = np.empty(0, int), np.empty(0), np.empty(0)
        self.origins: list[Array] = []
        """Kept only on a costly model, for the pairs."""
        self.shift, self.tried = 0.0, 0

    def add(self, count: int) -> None:
        pool, basis = self.pool, self.system.basis
        count = min(count, max(_BATCH // basis.shape[1], 1))
        picks, weights = pool.draw(count, self.shift, self.rng)
        origins = self.rng.standard_normal((count, basis.shape[1]))
        origins += (pool.origins[picks] - origins @ basis.T) @ basis
        lines = []
        for origin, pick in zip(origins, picks, strict=True):
            mode = self.system.modes[pool.mode[pick]]
            guess = float(np.clip(pool.roots[pick], mode.beta - _MAX_SHIFT, mode.beta + 2)) + self.shift
            lines.append(
                RandomLine(origin, self.directions[pool.mode[pick]], mode.rates, guess, pool.entries[pick])
            )
        roots = self.finder.roots(lines)
        known = ~np.isnan(roots)
        self.picks, self.weights = (
            np.append(self.picks, picks[known]),
            np.append(self.weights, weights[known]),
        )
        self.roots, self.tried = np.append(self.roots, roots[known]), self.tried + count
        self.origins += list(origins[known]) if self.finder.is_costly else []
        if len(self.roots):
            self.shift = self._calibrated()

    def masses(self, roots: Array) -> Array:
        """Each line's weighted probability, if these were its roots."""
        return self.weights * ndtr(-np.maximum(roots, self.pool.entries[self.picks]))

    def _calibrated(self) -> float:
        actual, predicted = self.masses(self.roots).sum(), self.pool.roots[self.picks]

        def excess(shift: float) -> float:
            return math.log((self.masses(predicted + shift).sum() + 1e-300) / (actual + 1e-300))

        if abs(excess(self.shift)) < 1e-12:  # as where all lines fail from their entry on
            return self.shift
        if excess(-_MAX_SHIFT) * excess(_MAX_SHIFT) > 0:
            return math.copysign(_MAX_SHIFT, excess(0.0))
        # Where the lines leave the shift open below some value, that value is taken.
        return float(brentq(lambda shift: excess(shift) + 1e-13, -_MAX_SHIFT, _MAX_SHIFT, xtol=1e-9))

    def index(self) -> Index:
        if (count := len(self.roots)) < LEAST_LINES:
            return Index(math.nan, math.inf)
        terms, predicted = self.pool.terms(self.shift), self.pool.roots[self.picks] + self.shift
        pf, planes = float(np.clip(terms.mean(), 1e-300, 1 - 1e-15)), self.masses(predicted) + 1e-300
        beta, residuals = reliability_index(pf), (self.masses(self.roots) - planes) / planes.mean()
        variance = residuals.var(ddof=1) / count + (terms / pf).var() / len(terms)
        error = math.sqrt(variance) * pf / float(normal_density(beta))
        if count < _FEW_LINES:
            entries = self.pool.entries[self.picks]
            offsets = (np.maximum(self.roots, entries) - np.maximum(predicted, entries)).clip(-1, 1)
            scatter = np.cov(offsets, aweights=planes / planes.max() + 1e-9) / (count - 2)
            error = max(error, math.sqrt(scatter * (1 + beta**2 * scatter * (count - 2) / 2)))
        return Index(beta, error)


class LevelPairs:
    """Lines of the cheap level that are run again on the model, along its own direction."""

    def __init__(self, lines: LineSample, result: FormResult, finder: RootFinder) -> None:
        assert result.tangents is not None
        self.lines, self.finder = lines, finder
        self.direction, self.own = result.tangents.direction(0), result.tangents.modes[0]
        self.mode = int(np.argmax(np.array(lines.directions) @ self.direction))
        self.differences: dict[int, float] = {}
        self._tried: set[int] = set()

    def _open(self) -> list[int]:
        lines, pool = self.lines, self.lines.pool
        usable = (pool.mode[lines.picks] == self.mode) & (lines.roots > pool.entries[lines.picks])
        return [k for k in np.flatnonzero(usable).tolist() if k not in self._tried]

    @property
    def is_ready(self) -> bool:
        return bool(self._open()) and len(self._tried) < 2 * (len(self.differences) + LEAST_LINES)

    def add(self) -> None:
        lines, k = self.lines, self._open()[0]
        self._tried.add(k)
        # The cheap level's line lacks a random part along its own direction, which this one needs.
        origin = lines.origins[k] + lines.rng.standard_normal() * lines.directions[self.mode]
        origin -= (origin @ self.direction) * self.direction
        known = list(self.differences.values()) or [self.own.beta - lines.system.modes[self.mode].beta]
        line = RandomLine(origin, self.direction, self.own.rates, float(lines.roots[k] + np.mean(known)))
        if not math.isnan(root := self.finder.roots([line])[0]):
            self.differences[k] = float(root - lines.roots[k])

    def difference(self) -> Index:
        """What the model's beta has more than the cheap level's."""
        if (count := len(self.differences)) < LEAST_LINES:
            return Index(math.nan, math.inf)
        lines, differences = self.lines, np.array(list(self.differences.values()))
        roots, weights = lines.roots[list(self.differences)], lines.weights[list(self.differences)]

        def index(roots: Array) -> float:
            return reliability_index(
                float(np.clip(np.average(ndtr(-roots), weights=weights), 1e-300, 1 - 1e-15))
            )

        return Index(
            index(roots + differences) - index(roots), float(differences.std(ddof=1)) / math.sqrt(count - 1)
        )
