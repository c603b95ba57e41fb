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

_LEAST_LINES = 3  # fewer give no standard error
_MAX_SHIFT, _MAX_GUESS = 12.0, 2.0  # of all roots; and of the first run on a line, beyond its mode
_SAME_COSINE = 0.8  # of one mode on two levels
_FEW_LINES = 60  # fewer may lack the rare line that makes up the variance, so a normal law bounds it too
_USUAL_SHARE = 0.6  # of the scatter of roots, that two levels do not have in common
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
        self._offsets, self._unknown = np.zeros(len(self.directions)), 0.0

    def move_mode(self, mode: int, offset: float) -> None:
        """Before any line is run: count the roots of one mode as lying this much farther out."""
        self.pool.roots[self.pool.mode == mode] += offset - self._offsets[mode]
        self._offsets[mode] = offset

    def add(self, count: int) -> None:
        pool, basis = self.pool, self.system.basis
        count = min(count, max(_BATCH // basis.shape[1], 1))
        picks, weights = pool.draw(count, self.shift, self.rng)
        origins = self.rng.standard_normal((count, basis.shape[1]))
        origins += (pool.origins[picks] - origins @ basis.T) @ basis
        lines, offsets = [], self._offsets[pool.mode[picks]]
        for origin, pick, offset in zip(origins, picks, offsets, strict=True):
            mode, direction = self.system.modes[pool.mode[pick]], self.directions[pool.mode[pick]]
            guess = float(np.clip(pool.roots[pick] - offset, mode.beta - _MAX_SHIFT, mode.beta + _MAX_GUESS))
            lines.append(
                RandomLine(origin, direction, mode.rates, guess + self.shift, pool.entries[pick] - offset)
            )
        roots, unknown_from = self.finder.roots(lines) + offsets
        known = ~np.isnan(roots)
        start, end = np.maximum([unknown_from, np.where(known, roots, np.inf)], pool.entries[picks])
        self._unknown += float(weights @ (ndtr(-start) - ndtr(-end)).clip(min=0))
        self.picks, self.weights = (
            np.append(self.picks, picks[known]),
            np.append(self.weights, weights[known]),
        )
        self.roots, self.tried = np.append(self.roots, roots[known]), self.tried + count
        self.origins += list(origins[known]) if self.finder.is_costly else []
        if len(self.roots):
            self.shift = self._calibrated()

    @property
    def pf_unknown(self) -> float:
        """The probability of the parts of the lines, short of their roots, that the model refused."""
        return min(self._unknown / max(self.tried, 1), 1.0)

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
        if (count := len(self.roots)) < _LEAST_LINES:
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
        # The pairs measure one mode. The others differ from it as their design points do.
        own = result.beta - lines.system.modes[self.mode].beta
        for point in result.design_points[:0:-1]:
            cosines = np.array(lines.directions) @ point.direction
            if (mode := int(cosines.argmax())) != self.mode and cosines[mode] > _SAME_COSINE:
                lines.move_mode(mode, point.beta - lines.system.modes[mode].beta - own)
        self.at_design_points = self.own.beta - lines.system.modes[self.mode].beta
        """How much farther out the model's lies than the cheap level's."""
        self.differences: dict[int, float] = {}
        self._tried: set[int] = set()

    def _open(self) -> list[int]:
        lines, pool = self.lines, self.lines.pool
        usable = (pool.mode[lines.picks] == self.mode) & (lines.roots > pool.entries[lines.picks] + 1e-9)
        return [k for k in np.flatnonzero(usable).tolist() if k not in self._tried]

    @property
    def is_ready(self) -> bool:
        return bool(self._open()) and len(self._tried) < 2 * (len(self.differences) + _LEAST_LINES)

    def add(self) -> None:
        lines, k = self.lines, self._open()[0]
        self._tried.add(k)
        # The cheap level's line lacks a random part along its own direction, which this one needs.
        origin = lines.origins[k] + lines.rng.standard_normal() * lines.directions[self.mode]
        origin -= (origin @ self.direction) * self.direction
        known = list(self.differences.values()) or [self.at_design_points]
        line = RandomLine(origin, self.direction, self.own.rates, float(lines.roots[k] + np.mean(known)))
        if not math.isnan(root := self.finder.roots([line]).found[0]):
            self.differences[k] = float(root - lines.roots[k])

    def difference(self, scatter: float) -> Index:
        """What the model's beta has more than the cheap level's, whose lines have this `scatter`."""
        if not (count := len(self.differences)):
            return Index(math.nan, math.inf)
        lines, differences = self.lines, np.array(list(self.differences.values()))
        roots, weights = lines.roots[list(self.differences)], lines.weights[list(self.differences)]

        def index(roots: Array) -> float:
            pf = np.average(ndtr(-roots), weights=weights)
            return reliability_index(float(np.clip(pf, 1e-300, 1 - 1e-15)))

        # Lines count as much as they add to pf on either level.
        masses = weights * ndtr(-np.array([roots, roots + differences])) + 1e-300
        shares = (masses / masses.sum(axis=1, keepdims=True)).mean(axis=0)
        # So few lines hardly know their own variance, so what is usual counts as one more. One alone is
        # measured against the difference of the design points.
        centre = shares @ differences if count > 1 else self.at_design_points
        variance = (_USUAL_SHARE * scatter) ** 2 / count + shares @ (differences - centre) ** 2
        return Index(index(roots + differences) - index(roots), math.sqrt(variance * (shares @ shares)))
