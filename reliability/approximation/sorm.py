"""The second-order reliability method."""

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from scipy.linalg import null_space
from scipy.special import ndtr

from .. import checks
from ..evaluation import Evaluator, LimitState, System
from ..result import ProgressCallback, Result, reliability_index
from ..variables.distribution import Array, normal_density
from ..variables.vector import RandomVector
from .curvature_check import CURVATURE_WARNING
from .first_order import MINOR_MODE, SYSTEM_WARNING
from .form_result import CONFIDENCE, DesignPoint, FormResult
from .gradients import Differences
from .line_correction import Level, corrected
from .planes import any_fails
from .preliminary import Search, direction_fields, preliminary_form

FORMULAE = ("breitung", "hohenbichler", "tvedt")
_MIN_STEP = 0.05  # second differences divide the noise by the step squared
_MAX_DISAGREEMENT = 0.1  # in beta; the formulae agree asymptotically, so more means that they do not apply
_MAX_SHAPE_ERROR = 0.05  # in beta, between the local curvatures and those over one standard deviation
_FAST_CHECKS = 3  # on an expensive model, only the most curved directions are checked for that


@dataclass(frozen=True, kw_only=True, repr=False)
class SormResult(Result):
    """A `Result` whose `beta` covers all design points and margins.

    Attributes:
        form_beta: The first-order index of the nearest design point.
        betas: The index by each formula; NaN where one does not hold.
        curvatures: The principal ones at the nearest design point, in standard normal space; positive where
            they lower pf.
    """

    form_beta: float = math.nan
    betas: Mapping[str, float] = field(default_factory=dict)
    curvatures: tuple[float, ...] = field(default=(), repr=False)


def sorm(
    g: LimitState,
    x: RandomVector,
    *,
    formula: Literal["breitung", "hohenbichler", "tvedt"] = "hohenbichler",
    form_result: FormResult | None = None,
    search: Search = "auto",
    step: float | None = None,
    seed: int | None = None,
    system: System = "series",
    vectorized: bool = False,
    executor: Executor | None = None,
    progress: ProgressCallback | None = None,
) -> SormResult:
    """Correct FORM for the principal curvatures k_i of the surface at each design point.

    With P(t) = prod (1 + t k_i)^-1/2, Breitung (1984) gives pf = Phi(-beta) P(beta), and Hohenbichler and
    Rackwitz (1988) give Phi(-beta) P(phi(beta) / Phi(-beta)). Tvedt (1983) adds to Breitung's pf

        (beta Phi(-beta) - phi(beta)) (P(beta) - P(beta + 1) + (beta + 1) (P(beta) - Re P(beta + i))).

    For n variables, each design point costs about n^2 calls, or n gradients through `g.nearby`.

    Random fields have too many curvatures for that, and the formulae do not hold for their sum. The lines of
    `form` then measure the effect of all together, so `betas` and `curvatures` are empty.

    Args:
        g: The limit state. It takes the variables by name and returns one margin or several; g <= 0 fails.
        x: The random variables.
        formula: The formula that gives `beta` and `pf`.
        form_result: A result of `form` for the same g and x. Without one, FORM runs first.
        search: Of that FORM run: "auto" is global, unless g is expensive.
        step: The difference step for the curvatures in standard deviations; by default it follows the noise.
        seed: As in `form`.
        system: "series" fails where any margin does, "parallel" where all do.
        vectorized: Whether g takes arrays of samples.
        executor: Runs g in parallel. Without one, g runs in this process.
        progress: Called with a `Progress` as the method advances.

    Returns:
        beta by all three formulae, and the curvatures. At a corner, or where the formula does not hold, beta
        is NaN and `warnings` says why.
    """
    checks.choice("formula", formula, FORMULAE)
    step = None if step is None else checks.positive("step", step)
    evaluator = Evaluator(g, x, "sorm", system, vectorized, executor, progress)
    first = preliminary_form(evaluator, form_result, search, seed)
    if first.converged and x.dimension > len(x):
        return _by_lines(evaluator, first, seed)
    fields: dict[str, Any] = {"beta": math.nan, "pf": math.nan, "converged": False}
    warnings = [text for text in first.warnings if not text.startswith((SYSTEM_WARNING, CURVATURE_WARNING))]
    if first.converged:
        try:
            fields = _second_order(evaluator, first, formula, step, warnings)
        except _NotApplicable as error:
            warnings.append(str(error))
    return SormResult(form_beta=first.beta, warnings=tuple(warnings), **fields, **evaluator.tally())


def _by_lines(evaluator: Evaluator, first: FormResult, seed: int | None) -> SormResult:
    found = corrected(Level(evaluator, first), seed=seed or 0)
    beta, spread = found.beta, CONFIDENCE * found.correction_error
    fields: dict[str, Any] = {"beta": beta, "pf": found.pf, "converged": True, **direction_fields(found)}
    if math.isfinite(spread):
        most = float(ndtr(-beta + spread)) + found.pf_unknown if found.correction_converged else 1.0
        fields |= {"interval": (float(ndtr(-beta - spread)), min(most, 1.0)), "pf_unknown": found.pf_unknown}
    elif spread > 0:
        fields = {"beta": math.nan, "pf": math.nan, "converged": False}
    return SormResult(
        form_beta=found.first_order_beta, warnings=found.warnings, **fields, **evaluator.tally()
    )


class _NotApplicable(Exception):
    """SORM has no answer; the message says why."""


def _second_order(
    evaluator: Evaluator, first: FormResult, formula: str, step: float | None, warnings: list[str]
) -> dict[str, Any]:
    """The fields of a converged result. Doubts about it are added to `warnings`."""
    points = [p for p in first.design_points if ndtr(-abs(p.beta)) >= MINOR_MODE * ndtr(-abs(first.beta))]
    if any(point.kinked or len(point.margins) > 1 for point in points):
        raise _NotApplicable(
            "A design point lies on a corner, which has no curvature. Use a sampling method."
        )
    model = Differences(evaluator, fast=True, step=None)
    model.sign = -1.0 if first.beta < 0 else 1.0
    h = step or max(_MIN_STEP, 2 * first.noise**0.25)
    shapes = [shape for point in points if (shape := _curvatures(model, point, h))]
    if len(shapes) < len(points):
        raise _NotApplicable(
            "The model fails beside the design point. Give a smaller step, or use a sampling method."
        )
    local, wide = zip(*shapes, strict=True)
    betas = {name: _system_index(first, points, local, name) for name in FORMULAE}
    if math.isnan(beta := betas[formula]):
        raise _NotApplicable(f'The surface bends too far for the formula "{formula}". Use a sampling method.')
    if not np.ptp(list(betas.values())) <= _MAX_DISAGREEMENT:
        warnings.append("The three formulae disagree by more than 0.1 in beta. Check with a sampling method.")
    if not abs(_system_index(first, points, wide, formula) - beta) <= _MAX_SHAPE_ERROR:
        warnings.append(
            "The surface is no paraboloid: its curvature changes within one standard deviation of the design "
            "point, so beta may be far off. Check with a sampling method."
        )
    fields = {"beta": beta, "pf": float(ndtr(-beta)), "converged": True, "betas": betas}
    return fields | direction_fields(first) | {"curvatures": tuple((model.sign * local[0]).tolist())}


def paraboloid_probability(beta: float, curvatures: Array, formula: str) -> float:
    """The probability beyond a paraboloid at distance beta >= 0; NaN where the formula does not hold."""
    tail, density = float(ndtr(-beta)), float(normal_density(beta))

    def factor(at: complex) -> float:
        terms = 1 + at * curvatures
        return float(np.prod(terms**-0.5).real) if (terms.real > 0).all() else math.nan

    if formula == "hohenbichler":
        p = tail * factor(density / tail)
    else:
        p = tail * factor(beta)
        if formula == "tvedt":
            shifted = (factor(beta) - factor(beta + 1)) + (beta + 1) * (factor(beta) - factor(beta + 1j))
            p += (beta * tail - density) * shifted
    return p if 0 < p < 1 else math.nan


def _system_index(
    first: FormResult, points: list[DesignPoint], curvatures: Sequence[Array], formula: str
) -> float:
    """FORM's system, scaled by what the curvatures do to the union of the design points' planes."""
    sign = -1.0 if first.beta < 0 else 1.0
    distances = np.array([abs(point.beta) for point in points])
    curved = [paraboloid_probability(d, k, formula) for d, k in zip(distances, curvatures, strict=True)]
    if np.isnan(curved).any():
        return math.nan
    alphas = np.array([point.direction for point in points])
    moved = np.array([reliability_index(p) for p in curved])
    p = ndtr(-sign * first.system_beta) * any_fails(alphas, moved)[0] / any_fails(alphas, distances)[0]
    return sign * reliability_index(p) if 0 < p < 1 else math.nan


def _curvatures(model: Differences, point: DesignPoint, h: float) -> tuple[Array, Array] | None:
    """The principal curvatures, away from the origin; and as they appear over one standard deviation."""
    u, row = np.array(point.u), point.margins[0]
    tangents = null_space(point.direction[None]).T
    if not len(tangents):
        return np.empty(0), np.empty(0)
    if (centre := model.at(u)) is None:
        return None

    def second_differences(directions: Array, size: float) -> Array:
        both = model.margins(u + size * np.vstack([directions, -directions]))[:, row]
        return (both.reshape(2, -1).sum(axis=0) - 2 * centre[row]) / size**2

    if model.fast:
        gradients = []
        for at in (u, *(u + h * tangents)):
            if (plane := model.linearise(at, centre if at is u else model.at(at))) is None:
                return None
            gradients.append(tangents @ plane.jacobian[row])
            model.evaluator.report(point.beta, f"curvature {len(gradients)} of {len(u)}")
        hessian = (np.array(gradients[1:]) - gradients[0]) / h
    else:
        i, j = np.triu_indices(len(tangents), 1)
        found = second_differences(np.vstack([tangents, tangents[i] + tangents[j]]), h)
        hessian = np.diag(found[: len(tangents)])
        hessian[i, j] = found[len(tangents) :] - found[i] - found[j]
    if not np.isfinite(hessian).all():
        return None
    curvatures, axes = np.linalg.eigh((hessian + hessian.T) / (2 * point.slope))
    checked = np.argsort(-np.abs(curvatures))[: _FAST_CHECKS if model.fast else None]
    wide = curvatures.copy()
    wide[checked] = second_differences(axes.T[checked] @ tangents, 1.0) / point.slope
    return curvatures, np.where(np.isfinite(wide), wide, curvatures)
