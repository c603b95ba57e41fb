"""The correction of FORM for the curvature that adds up over the many terms of random fields.

A likely failure lies about sqrt(n) from the design point, where the surface has moved by half the sum of its
curvatures. Random lines through the surface measure that (line sampling; Koutsourelakis, Pradlwarter and
Schuëller 2004). FORM's planes serve as a control variate: the result is their probability, after the shift at
which they give the same probability on the lines that were run as the limit state does. That leaves only the
scatter that the planes do not explain. It is even in u, so pairs of opposite lines would waste half the runs.

With a cheap level of the model, most lines run there. A few run on both, and carry the result over (a
multilevel estimate; Giles 2008).
"""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from ..evaluation import Evaluator
from ..protocols import SupportsFieldSensitivities, implements
from ..result import reliability_index
from ..variables.distribution import Array, normal_density
from .curvature_check import CURVATURE_WARNING
from .field_effects import with_discretisation_error
from .first_order import KINK_WARNING, SYSTEM_WARNING
from .form_result import FormResult
from .line_roots import RandomLine, RootFinder
from .tangent_system import LinePool, TangentSystem

CORRECTION_WARNING = "The correction of FORM"


class _Effort(NamedTuple):
    """The standard error of beta to stop at, the fewest lines, the most runs, and the size of the pool."""

    error: float
    lines: int
    calls: int
    pool: int


_COSTLY, _CHEAP = _Effort(0.03, 10, 300, 2**12), _Effort(0.015, 400, 30_000, 2**14)
_ON_LEVELS = 0.04  # the standard error for a model so costly that it has a cheap level
_USUAL_BETA = 4.5  # beyond it the standard error may grow as beta squared, since no target lies there
_RANGE = -6.0, 25.0  # of beta; outside it the probabilities are lost to rounding
_MAX_SHIFT = 12.0
_FEW_LINES = 60  # fewer may lack the rare line that makes up the variance, so a normal law bounds it too
_BATCH = 2**22  # numbers in the lines that are run together
_PAIRS, _FINE_COST = 3, 4.0  # the fewest lines on both levels, and their cost in those on the cheap one
_ENOUGH = 0.06  # a larger standard error gets a warning
_BLOCKED_SHARE = 0.2


class _Index(NamedTuple):
    beta: float
    error: float


@dataclass(frozen=True)
class Level:
    """A model on which lines are run, with FORM's result on it."""

    evaluator: Evaluator
    result: FormResult


def corrected(
    fine: Level,
    coarse: Level | None = None,
    *,
    seed: int = 0,
    max_calls: int | None = None,
    counts_collapse: bool = True,
) -> FormResult:
    """The result of `fine` with its beta corrected, or as it is if it needs no correction.

    Args:
        fine: The model.
        coarse: A cheap level of it.
        seed: Of the lines.
        max_calls: No line is begun after so many runs.
        counts_collapse: False if collapse is a limit state of its own, and no failure of this one.
    """
    result = fine.result
    if result.tangents is None or not _RANGE[0] < result.beta < _RANGE[1]:
        return result
    g = fine.evaluator.g
    is_costly = fine.evaluator.expensive or implements(g, SupportsFieldSensitivities)
    effort = _COSTLY if is_costly else _CHEAP
    levels = [fine] if coarse is None or coarse.result.tangents is None else [fine, coarse]
    effort = effort._replace(error=_ON_LEVELS) if len(levels) > 1 else effort
    before = [(level.evaluator.calls, Counter(level.evaluator.failure_counts)) for level in levels]
    finders = [RootFinder(level.evaluator, is_costly, counts_collapse) for level in levels]
    lines = _Lines(levels[-1].result, finders[-1], effort, np.random.default_rng(seed))
    pairs = _Pairs(lines, result, finders[0]) if len(levels) > 1 else None

    def spent() -> int:
        return sum(level.evaluator.calls - calls for level, (calls, _) in zip(levels, before, strict=True))

    beta, error = _sample(lines, pairs, effort, lambda: (max_calls or effort.calls) - spent())
    counts = fine.evaluator.failure_counts - before[0][1] + Counter(result.failure_counts)
    result = replace(result, calls=result.calls + spent(), failure_counts=dict(counts), tangents=None)
    result = replace(result, failed_runs=counts.total(), correction_lines=len(lines.roots))
    result = with_discretisation_error(result, fine.evaluator.x)
    return _with_index(result, beta, error, finders[-1].blocked / max(lines.tried, 1))


def uncorrected(result: FormResult) -> FormResult:
    """With a warning that it is, which a correction takes back."""
    warning = (
        f"{CURVATURE_WARNING}, which over the many terms of a field can move beta by 0.3 or more, often to "
        "the unsafe side. This beta is not corrected for it."
    )
    return (
        replace(result, warnings=tuple(dict.fromkeys((*result.warnings, warning))))
        if result.tangents
        else result
    )


def _sample(lines: "_Lines", pairs: "_Pairs | None", effort: _Effort, left: Callable[[], int]) -> _Index:
    """Add lines where they reduce the error most for their cost, until it is small or the runs are spent."""
    while True:
        index = lines.index()
        carried = pairs.difference() if pairs else _Index(0.0, 0.0)
        found = _Index(index.beta + carried.beta, math.hypot(index.error, carried.error))
        is_settled = len(lines.roots) >= effort.lines
        if is_settled and found.error <= _wanted(found.beta, effort.error):
            return found
        is_hopeless = lines.tried >= effort.lines and len(lines.roots) < lines.tried / 4
        lacks_pairs = pairs is not None and pairs.is_ready and len(pairs.differences) < _PAIRS
        if is_hopeless or (left() <= 0 and not lacks_pairs):
            return found
        lines.finder.evaluator.report(
            found.beta if is_settled else math.nan, f"correction, line {lines.tried + 1}"
        )
        if pairs and pairs.is_ready and (is_settled or left() <= 0):
            gain = carried.error**2 / (len(pairs.differences) + 1) / _FINE_COST
            if lacks_pairs or gain > index.error**2 / (len(lines.roots) + 1):
                pairs.add()
                continue
        lines.add(1 if lines.finder.is_costly else min(max(lines.tried // 2, 16), math.ceil(left() / 3)))


def _wanted(beta: float, error: float) -> float:
    return error * max(1.0, beta / _USUAL_BETA) ** 2


def _with_index(result: FormResult, beta: float, error: float, blocked: float) -> FormResult:
    warnings = [text for text in result.warnings if not text.startswith(CURVATURE_WARNING)]
    if not math.isfinite(beta + error):
        warnings.append(
            f"{CORRECTION_WARNING} failed, as too few of its lines had an answer. beta is of first order, "
            "and may be off by 0.3 or more. Use a sampling method."
        )
        return replace(result, correction_error=math.inf, warnings=tuple(warnings))
    warnings = [text for text in warnings if not text.startswith((SYSTEM_WARNING, KINK_WARNING))]
    if error > _wanted(beta, _ENOUGH) or result.correction_lines < _COSTLY.lines:
        warnings.append(
            f"{CORRECTION_WARNING}, from {result.beta:.2f} to {beta:.2f}, still has a standard error of "
            f"about {error:.2f} after {result.correction_lines} lines. Raise correction_calls, or use a "
            "sampling method."
        )
    if blocked > _BLOCKED_SHARE:
        warnings.append(
            f"{CORRECTION_WARNING} is unsure: on {blocked:.0%} of its lines the model had no answer where "
            "the margin runs out. Check with a sampling method."
        )
    pf = float(ndtr(-beta))
    return replace(
        result,
        beta=beta,
        pf=pf,
        system_beta=beta,
        system_pf=pf,
        system_bounds=None,
        correction_error=error,
        unresolved_beta=result.unresolved_beta + min(beta - result.beta, 0.0),
        warnings=tuple(warnings),
    )


class _Lines:
    """The lines on one level. `picks` are their places in the pool; those without an answer are left out."""

    def __init__(
        self, result: FormResult, finder: RootFinder, effort: _Effort, rng: np.random.Generator
    ) -> None:
        assert result.tangents is not None
        self.system: TangentSystem = result.tangents
        self.finder, self.rng, self.pool = finder, rng, LinePool(self.system, effort.pool, rng)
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

    def index(self) -> _Index:
        if (count := len(self.roots)) < _PAIRS:
            return _Index(math.nan, math.inf)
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
        return _Index(beta, error)


class _Pairs:
    """Lines of the cheap level that are run again on the model, along its own direction."""

    def __init__(self, lines: _Lines, result: FormResult, finder: RootFinder) -> None:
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
        return bool(self._open()) and len(self._tried) < 2 * (len(self.differences) + _PAIRS)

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

    def difference(self) -> _Index:
        """What the model's beta has more than the cheap level's."""
        if (count := len(self.differences)) < _PAIRS:
            return _Index(math.nan, math.inf)
        lines, differences = self.lines, np.array(list(self.differences.values()))
        roots, weights = lines.roots[list(self.differences)], lines.weights[list(self.differences)]

        def index(roots: Array) -> float:
            return reliability_index(
                float(np.clip(np.average(ndtr(-roots), weights=weights), 1e-300, 1 - 1e-15))
            )

        return _Index(
            index(roots + differences) - index(roots), float(differences.std(ddof=1)) / math.sqrt(count - 1)
        )
