"""The correction of FORM for the curvature that adds up over the many terms of random fields.

A likely failure lies about sqrt(n) from the design point, where the surface has moved by half the sum of its
curvatures. Random lines through the surface measure that (line sampling; Koutsourelakis, Pradlwarter and
Schuëller 2004).

With a cheap level of the model, most lines run there. A few run on both, and carry the result over (a
multilevel estimate; Giles 2008).
"""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ..evaluation import Evaluator
from ..failures import UNKNOWN_CAUSES, unknown_warnings
from ..protocols import SupportsFieldSensitivities, implements
from ..result import NEGLIGIBLE_SHARE
from .curvature_check import CURVATURE_WARNING
from .field_effects import with_discretisation_error
from .first_order import KINK_WARNING, SYSTEM_WARNING
from .form_result import FormResult
from .line_roots import RootFinder
from .line_samples import Index, LevelPairs, LineSample

CORRECTION_WARNING = "The correction of FORM"


class _Effort(NamedTuple):
    """The standard error of beta to stop at, the fewest lines, the most runs, and the size of the pool."""

    error: float
    lines: int
    calls: int
    pool: int


_COSTLY, _CHEAP = _Effort(0.03, 10, 300, 2**12), _Effort(0.015, 400, 30_000, 2**14)
# A model with a cheap level settles for a larger error if it is reached within these numbers of lines. Where
# it takes more, rare early roots make up much of pf, and the error is itself unsure and mostly too small.
_THRIFTY_LINES, _THRIFTY_ERROR = range(30, 61), 0.04
_CALLS_ON_LEVELS = 600  # most of them are cheap
_SEVERAL_MODES = 0.05  # in beta; where other planes add this much, twice the lines are needed to meet them
_USUAL_BETA = 4.5  # beyond it the standard error may grow as beta squared, since no target lies there
_RANGE = -6.0, 25.0  # of beta; outside it the probabilities are lost to rounding
_FINE_COST = 4.0  # of a line on the model, in those on its cheap level
_LUCK = 4  # lines; a few that happen to agree must not end the correction, so their error counts as larger
_ENOUGH = 0.045  # a larger standard error is left only if the runs are spent, and gets a warning
_BLOCKED_SHARE, _EDGE_SHARE, _LEAST_ANSWERED = 0.2, 0.2, 0.25  # of the lines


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
    if is_costly and len(levels) > 1:
        effort = effort._replace(calls=_CALLS_ON_LEVELS)
    if abs(result.beta - result.system_beta) > _SEVERAL_MODES:
        effort = effort._replace(lines=2 * effort.lines)
    before = [(level.evaluator.calls, Counter(level.evaluator.failure_counts)) for level in levels]
    finders = [RootFinder(level.evaluator, is_costly, counts_collapse) for level in levels]
    lines = LineSample(levels[-1].result, finders[-1], effort.pool, np.random.default_rng(seed))
    pairs = LevelPairs(lines, result, finders[0]) if len(levels) > 1 else None

    def spent() -> int:
        return sum(level.evaluator.calls - calls for level, (calls, _) in zip(levels, before, strict=True))

    beta, error = _sample(lines, pairs, effort, lambda: (max_calls or effort.calls) - spent())
    if pairs and not math.isfinite(error):  # the cheap level may have no answer where the model has one
        result = replace(result, calls=result.calls + spent())
        return corrected(
            Level(fine.evaluator, result), seed=seed, max_calls=max_calls, counts_collapse=counts_collapse
        )
    counts = fine.evaluator.failure_counts - before[0][1] + Counter(result.failure_counts)
    result = replace(result, calls=result.calls + spent(), failure_counts=dict(counts), tangents=None)
    result = replace(result, failed_runs=counts.total(), correction_lines=len(lines.roots))
    result = with_discretisation_error(result, fine.evaluator.x)
    return _with_unknown_runs(_with_index(result, beta, error, lines), lines)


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


def _sample(lines: LineSample, pairs: LevelPairs | None, effort: _Effort, left: Callable[[], int]) -> Index:
    """Add lines where they reduce the error most for their cost, until it is small or the runs are spent."""
    while True:
        index = lines.index()
        carried = (
            pairs.difference(index.error * math.sqrt(max(len(lines.roots), 1))) if pairs else Index(0.0, 0.0)
        )
        found = Index(index.beta + carried.beta, math.hypot(index.error, carried.error))
        is_settled = len(lines.roots) >= effort.lines
        error = _THRIFTY_ERROR if pairs and lines.tried in _THRIFTY_LINES else effort.error
        feared = index.error * (1 + _LUCK / max(len(lines.roots), 1))
        if is_settled and math.hypot(feared, carried.error) <= _wanted(found.beta, error):
            return found
        if lines.tried >= effort.lines and len(lines.roots) < _LEAST_ANSWERED * lines.tried:
            return Index(math.nan, math.inf)
        lacks_pairs = pairs is not None and pairs.is_ready and not pairs.differences
        if left() <= 0 and not lacks_pairs:
            return found
        lines.finder.evaluator.report(
            found.beta if is_settled else math.nan, f"correction, line {lines.tried + 1}"
        )
        if pairs and pairs.is_ready and (is_settled or left() <= 0):
            gain = carried.error**2 / (len(pairs.differences) + 1) / _FINE_COST
            if lacks_pairs or gain > feared**2 / (len(lines.roots) + 1):
                pairs.add()
                continue
        lines.add(1 if lines.finder.is_costly else min(max(lines.tried // 2, 16), math.ceil(left() / 3)))


def _wanted(beta: float, error: float) -> float:
    return error * max(1.0, beta / _USUAL_BETA) ** 2


def _with_index(result: FormResult, beta: float, error: float, lines: LineSample) -> FormResult:
    warnings = [text for text in result.warnings if not text.startswith(CURVATURE_WARNING)]
    if not math.isfinite(beta + error):
        warnings.append(
            f"{CORRECTION_WARNING} failed, as too few of its lines had an answer. beta is of first order, "
            "and may be off by 0.3 or more. Use a sampling method."
        )
        return replace(
            result, correction_error=math.inf, correction_converged=False, warnings=tuple(warnings)
        )
    warnings = [text for text in warnings if not text.startswith((SYSTEM_WARNING, KINK_WARNING))]
    is_converged = error <= _wanted(beta, _ENOUGH) and result.correction_lines >= _COSTLY.lines
    if not is_converged:
        warnings.append(
            f"{CORRECTION_WARNING}, from {result.beta:.2f} to {beta:.2f}, still has a standard error of "
            f"about {error:.2f} after {result.correction_lines} lines, and cannot show that a target is "
            "met. Raise correction_calls, or use a sampling method."
        )
    if (edges := lines.finder.edges / lines.tried) > _EDGE_SHARE and not result.design_points[0].kinked:
        warnings.append(
            f"{CORRECTION_WARNING} counts runs without an answer as failure, and they came before the margin "
            f"ran out on {edges:.0%} of its lines."
        )
    if (blocked := lines.finder.blocked / lines.tried) > _BLOCKED_SHARE:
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
        correction_converged=is_converged,
        unresolved_beta=result.unresolved_beta + min(beta - result.beta, 0.0),
        warnings=tuple(warnings),
    )


def _with_unknown_runs(result: FormResult, lines: LineSample) -> FormResult:
    """Ground that the model refuses somewhere is often the very ground that would fail."""
    if (unknown := lines.pf_unknown) <= max(NEGLIGIBLE_SHARE * result.pf, result.pf_unknown):
        return result
    evaluator = lines.finder.evaluator
    runs = [run for run in evaluator.failures if run.cause in UNKNOWN_CAUSES]
    consequence = (
        "That is no failure of the structure, but the outcome is unknown on part of the correction's lines, "
        f"which may add about {unknown:.2g} to pf."
    )
    warnings = unknown_warnings(evaluator.failure_counts, runs, consequence)
    return replace(result, pf_unknown=unknown, warnings=(*result.warnings, *warnings))
