"""From the design points to FORM's result: the first-order probabilities and the warnings."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from ..evaluation import Evaluator
from ..failures import UNKNOWN_CAUSES
from ..result import reliability_index
from ..systems import gate_of
from ..variables.distribution import Array
from ..variables.vector import RandomVector
from .cut_sets import CutSets
from .field_result import with_fields
from .form_result import DesignPoint, FormResult, Iterate
from .gradients import MAX_BETA, MAX_NOISE, Differences
from .multistart import MultiStart
from .nested import NestedSearch
from .planes import all_fail, any_fails
from .problem import Failure, Solution
from .subproblem import MIN_DISTANCE
from .tangent_system import LineMode, falling_rates, series_modes

_Bounded = tuple[float, tuple[float, float]]

MINOR_MODE = 1e-3  # a mode with less than this share of the first one's probability is left out
SYSTEM_WARNING = "beta is that of the nearest design point."
# The endings of the warning that no design point was found, for a caller that knows the true cause.
FAILURE_IMPOSSIBLE = " Failure may be impossible; a sampling method gives a bound on pf."
FAILURE_CERTAIN = " Failure may be certain; a sampling method gives a bound on pf."
COLLAPSE_WARNING = "The structure collapsed"
KINK_WARNING = "The surface is kinked at the design point"
_SYSTEM_GAP = 0.1  # a system index that differs from beta by more could change a decision
_DISTINCT_COSINE, _MAX_MODES = 0.95, 300  # samples around one mode also cover those that are more alike
_MODE_NUMBERS = 10**6  # in all the modes of a result, so that many terms leave room for fewer
_BESIDE, _SAME_DISTANCE = 0.5, 0.01  # failed runs this near the design point, and no nearer, are its far side


def first_order_result(searches: MultiStart) -> FormResult:
    """pf = Phi(-beta) at the nearest design point, and the probability of the system of all planes."""
    model, found = searches.model, searches.found
    if not found.points:
        return unconverged_result(model, _why_not(searches))
    points = tuple(_design_point(model, point) for point in found.points)
    nearest, system = points[0], _system(searches)
    system_beta, bounds = nearest.beta, (float(ndtr(-nearest.beta)),) * 2
    if not math.isnan(system.probability):
        system_beta, bounds = model.sign * reliability_index(system.probability), system.bounds
        bounds = bounds if model.sign > 0 else (1 - bounds[1], 1 - bounds[0])
    warnings = [*dict.fromkeys(found.warnings), *_failure_warnings(model.evaluator, nearest)]
    if (noise := model.noise_at(found.points[0].plane, nearest.margins[0])) > MAX_NOISE:
        warnings.append(
            f"Noise in the limit state blurs beta by about {2 * noise:.2g}. Tighten the model's solver."
        )
    if nearest.kinked:
        warnings.append(
            f"{KINK_WARNING}, where one plane fits badly: pf may be far off. "
            "Use a sampling method, or return the smooth branches as separate margins."
        )
    warnings += system_warning(nearest.beta, system_beta)
    result = FormResult(
        beta=nearest.beta,
        pf=float(ndtr(-nearest.beta)),
        converged=True,
        design_point=nearest.values,
        alpha=nearest.alpha,
        importance=nearest.importance,
        warnings=tuple(warnings),
        design_points=points,
        system_beta=system_beta,
        system_pf=float(np.clip(ndtr(-system_beta), *bounds)),
        system_bounds=(bounds[0], bounds[1]),
        modes=_modes(model, system.alphas, system.betas),
        margin_betas=tuple((model.sign * system.margin_betas).tolist()),
        noise=noise,
        unresolved_beta=model.sign * min(found.unresolved) if found.unresolved else math.nan,
        **_record(model),
    )
    if not model.evaluator.x.fields:
        return result
    point = found.points[0]
    return with_fields(result, model, _line_modes(searches, system), point.plane, point.rows)


def _line_modes(searches: MultiStart, system: "_System") -> list[LineMode]:
    model, points = searches.model, searches.found.points
    if model.sign > 0 and not model.joint:
        source = model.tangents(points[0].distance).source
        others = sorted(set(range(len(source))) - {point.rows[0] for point in points})
        planes = [point.plane for point in points] + [model.history[source[row]] for row in others]
        return series_modes(system.alphas, system.betas, [plane.jacobian for plane in planes])
    gate, modes = gate_of(model.evaluator.system, len(searches.origin)), list[LineMode]()
    for point in points[: None if model.sign > 0 else 1]:
        plane, sign = point.plane, model.sign
        if all(point.alpha @ mode.direction < _DISTINCT_COSINE for mode in modes):
            own = sign * plane.alphas, sign * plane.betas.clip(-MAX_BETA, MAX_BETA), gate
            modes.append(
                LineMode(
                    sign * point.alpha,
                    sign * point.distance,
                    falling_rates(plane.jacobian, point.alpha),
                    *own,
                )
            )
    return modes


def system_warning(beta: float, system_beta: float) -> list[str]:
    together = f"With all margins and design points together, the system has beta = {system_beta:.2f}."
    return [f"{SYSTEM_WARNING} {together}"] if abs(system_beta - beta) > _SYSTEM_GAP else []


def unconverged_result(model: Differences, reason: str) -> FormResult:
    fields = {
        "warnings": (reason, *_failure_warnings(model.evaluator, None), *model.evaluator.x.warnings),
        **_record(model),
    }
    return FormResult(beta=math.nan, pf=math.nan, converged=False, noise=model.noise, **fields)


def influence(x: RandomVector, alpha: Array) -> Array:
    """The normal `alpha` of a surface in terms of the variables' own standard normals, with a length of 1."""
    derivatives = x.by_own_normals(alpha)
    return np.array(list(x.by_name(derivatives / np.linalg.norm(derivatives)).values()))


def describe_direction(x: RandomVector, alpha: Array) -> tuple[dict[str, float], dict[str, float]]:
    """The direction cosines by name, and the importances, which no order of the variables changes.

    An importance is the squared, normalised derivative of g by the variable's own standard normal.
    """
    shares = influence(x, alpha) ** 2
    return x.by_name(alpha + 0.0), dict(zip(x, shares.tolist(), strict=True))


def _design_point(model: Differences, point: Solution) -> DesignPoint:
    x, beta, slope = model.evaluator.x, model.sign * point.distance + 0.0, point.plane.slopes[point.rows[0]]
    lift, at = model.space.lift, point.u
    if x.dimension > len(x) and point.distance <= MIN_DISTANCE:
        at = max(point.distance, 1e-100) * point.alpha  # `direction` is read from u
        beta = model.sign * max(point.distance, 1e-100)
    alpha, importance = describe_direction(x, lift(model.sign * point.alpha))
    u, values = tuple(lift(at).tolist()), x.to_physical(lift(at))
    # The gradient, unlike the point's direction, is exact for a variable that moves only by correlation.
    is_smooth = len(point.rows) == 1 and not point.kinked
    normal = model.sign * (point.plane.alphas[point.rows[0]] if is_smooth else point.alpha)
    signed = dict(zip(x, influence(x, lift(normal)).tolist(), strict=True))
    return DesignPoint(beta, u, values, alpha, importance, point.rows, float(slope), point.kinked, signed)


class _System(NamedTuple):
    """The probability beyond the planes, or NaN for a single one; the modes; each margin's own beta."""

    probability: float
    bounds: tuple[float, float]
    alphas: Array
    betas: Array
    margin_betas: Array


def _system(searches: MultiStart) -> _System:
    points, used = searches.found.points, searches.model.space.used
    alphas, betas = (
        np.array([point.alpha for point in points]),
        np.array([point.distance for point in points]),
    )
    if isinstance(searches, NestedSearch):
        p, bounds, cuts = searches.probability()
        cuts = [cut for cut in cuts if cut.distance > 0]
        alphas = np.vstack([alphas, *(cut.u / cut.distance for cut in cuts)])
        return _System(
            p, bounds, alphas, np.append(betas, [cut.distance for cut in cuts]), searches.planes()[1]
        )
    if searches.model.joint:
        plane = points[0].plane
        if len(points) > 1:
            planes = CutSets(np.empty((0, len(plane.u))), np.empty(0))
            if cuts := [cut for p in points for cut in planes.added(p.plane.alphas, p.plane.betas)]:
                return _System(*planes.probability(cuts), alphas, betas, plane.betas)
        return _System(
            *_probability(all_fail, plane.alphas[:, :used], plane.betas), alphas, betas, plane.betas
        )
    alphas, betas, own = _series_planes(searches)
    return _System(*_probability(any_fails, alphas[:, :used], betas), alphas, betas, own)


def _probability(of_system: Callable[[Array, Array], _Bounded], alphas: Array, betas: Array) -> _Bounded:
    usable = np.abs(betas) < MAX_BETA
    return of_system(alphas[usable], betas[usable]) if usable.sum() > 1 else (math.nan, (math.nan, math.nan))


def _series_planes(searches: MultiStart) -> tuple[Array, Array, Array]:
    """The system's planes as alphas and betas, and each margin's own beta."""
    points = searches.found.points
    tangents, own, _ = searches.model.tangents(points[0].distance)
    own = np.maximum(own, points[0].distance)  # no margin was seen to fail nearer than the design point
    own[list(searches.search.abandoned.rows)] = np.nan
    for point in reversed(points):
        own[point.rows[0]] = point.distance
    others = sorted(set(range(len(own))) - {point.rows[0] for point in points})
    alphas = [point.alpha for point in points] + list(tangents[others])
    return np.array(alphas), np.array([point.distance for point in points] + own[others].tolist()), own


def _modes(model: Differences, alphas: Array, betas: Array) -> tuple[tuple[float, ...], ...]:
    kept, least = [0], MINOR_MODE * ndtr(-betas[0])
    for k in np.argsort(betas, kind="stable"):
        if ndtr(-betas[k]) > least and (alphas[kept] @ alphas[k]).max() < _DISTINCT_COSINE:
            kept.append(int(k))
    most = min(_MAX_MODES, max(_MODE_NUMBERS // model.evaluator.dimension, 20))
    return tuple(tuple(model.space.lift(betas[k] * alphas[k]).tolist()) for k in kept[:most])


def _record(model: Differences) -> dict[str, Any]:
    """The fields that record the runs and the iterates."""
    history = []
    for plane in model.history:
        g = model.evaluator.combine(model.sign * plane.margins)
        history.append(
            Iterate(tuple(model.space.lift(plane.u).tolist()), float(np.linalg.norm(plane.u)), float(g))
        )
    return {"history": tuple(history), **model.evaluator.tally()}


def _why_not(searches: MultiStart) -> str:
    failure = searches.found.failure
    if failure in (Failure.MODEL_FAILED, Failure.MAX_ITERATIONS) or searches.problem.feasible:
        remedy = "Raise max_iterations" if failure is Failure.MAX_ITERATIONS else "Try another start"
        return f"FORM did not converge: {failure}. {remedy}, or use a sampling method."
    guess = FAILURE_IMPOSSIBLE if searches.model.sign > 0 else FAILURE_CERTAIN
    return f"No design point was found: the limit state never changed sign, and {failure}.{guess}"


def _failure_warnings(evaluator: Evaluator, point: DesignPoint | None) -> list[str]:
    distance = abs(point.beta) if point else math.inf

    def slack(u: tuple[float, ...]) -> float:
        return _SAME_DISTANCE if point and math.dist(u, point.u) > _BESIDE else -_SAME_DISTANCE

    # The result itself warns of the runs whose outcome is unknown.
    runs = [run for run in evaluator.failures if run.cause not in UNKNOWN_CAUSES]
    if not (nearer := [run for run in runs if run.distance < distance + slack(run.u)]):
        return []
    run = next((run for run in nearer if run.collapse), nearer[0])
    what = COLLAPSE_WARNING if run.collapse else "The model gave no answer"
    where = f", no farther than the design point at {distance:.2f}" if math.isfinite(distance) else ""
    return [
        f"{what} at a distance of {run.distance:.2f} from the origin{where}. The edge of that "
        "region may lie much nearer. FORM does not count it as failure; a sampling method does. "
        f"The model said: {run.message}"
    ]
