"""A design point that was found on a cheap model, corrected on the accurate one.

The cheap model does the exploring. The accurate one starts at its design point, and must itself meet the
stopping rule there, usually after one gradient and one step. So beta is the accurate model's own.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from ..evaluation import Evaluator
from ..failures import UNKNOWN_CAUSES
from ..variables.distribution import Array
from .field_effects import MESH_WARNING
from .first_order import SYSTEM_WARNING, first_order_result, system_warning
from .form_result import FormResult
from .gradients import SAME_MODE, Differences, Linearisation
from .guided_gradient import GuidedDifferences
from .multistart import MultiStart
from .problem import Problem, Solution

# All in standard deviations.
LEVEL_RANGE = 0.5
"""A failure mode that lies this far behind the nearest on the cheap model may lead on the accurate one."""
_LARGEST_SHIFT = 1.0  # outwards; the cheap search has paid little heed to what lies so far behind its own
_NEAR_ORIGIN = 0.5  # within it the two models may differ on whether the origin fails
_STEP_BACK = 0.3  # from a start at which the accurate model has no answer
_CLEARANCE = 0.15  # another mode is tested this far beyond beta, as its direction is only roughly known
_SAME_POINT = 0.002  # a run this near the design point stands for it, which saves analysing it again

_OTHER_SIDE = 0.8  # the cosine of two design points; both sides of a tilt may share a generally weak ground
_MAX_ITERATIONS = 8  # a correction that needs more is a search of its own
_MOST_REPEATS = 2  # of the cheap model's failed runs of one cause; a collapse costs several analyses


class _Accurate(GuidedDifferences):
    """Remembers where it was run, and starts without a run at the origin."""

    def __init__(
        self, evaluator: Evaluator, step: float | None, alphas: Array, tolerance: float, gradient: str
    ) -> None:
        super().__init__(evaluator, step, alphas, tolerance, gradient)
        self.visited: list[Array] = []

    def margins(self, u: Array) -> Array:
        margins = super().margins(u)
        self.visited += list(u[~np.isnan(margins).any(axis=1)])
        return margins

    def start_near(self, u: Array, beta: float) -> Linearisation | None:
        """The first iterate, with the sign set as `start_at_origin` would."""
        plane = self.linearise(u, self.at(u))
        if plane is None and abs(beta) > _STEP_BACK:
            u = u * (1 - _STEP_BACK / abs(beta))
            plane = self.linearise(u, self.at(u))
        if plane is None:
            return None
        at_origin = self.evaluator.combine(_at_origin(plane)) if abs(beta) < _NEAR_ORIGIN else beta
        self.orient(at_origin, len(plane.margins))
        self.history[-1] = Linearisation(
            u, self.sign * plane.margins, self.sign * plane.jacobian, plane.doubt
        )
        return self.history[-1]


def correct_design_point(
    rough: FormResult,
    evaluator: Evaluator,
    tolerance: float,
    step: float | None = None,
    gradient: str = "auto",
) -> FormResult | None:
    """The accurate model's result, or None if it needs a whole search of its own.

    Args:
        rough: FORM's result on the cheap model, whose margins may differ in number.
        evaluator: The accurate model.
        tolerance: The accuracy of beta.
        step: The difference step, in standard deviations.
        gradient: As in `form`.
    """
    if not rough.converged or rough.design_points[0].kinked or math.isfinite(rough.unresolved_beta):
        return None
    alphas = [rough.design_points[0].direction, *_modes_within(rough, abs(rough.beta) + LEVEL_RANGE)]
    model = _Accurate(evaluator, step, np.array(alphas), tolerance, gradient)
    start = model.space.adopt(np.array(rough.design_points[0].u))
    if (first := model.start_near(start, rough.beta)) is None:
        return None
    if model.gate.gates:  # the cut sets of a nested system have no counterparts on another mesh
        return None
    searches = MultiStart(Problem(model, tolerance, _MAX_ITERATIONS), _at_origin(first), seed=0)
    if not searches.found.add(searches.search.run(first, _nearest_row(first, model.joint))):
        return None
    if not _follow_other_modes(model, searches, rough):
        return None
    nearest = searches.found.points[0]
    if nearest.kinked or nearest.distance > abs(rough.beta) + _LARGEST_SHIFT:
        return None
    repeat_failed_runs(rough, model, nearest.distance)
    if model.incumbent_distance < nearest.distance - 3 * tolerance:
        return None
    searches.found.points[0] = _at_a_run(nearest, model.visited, min(_SAME_POINT, tolerance))
    found = _without_unseen_margins(first_order_result(searches), model)
    return _with_the_system(found, rough, is_series=not model.joint and model.sign > 0)


def repeat_failed_runs(rough: FormResult, model: Differences, distance: float) -> None:
    """A failed run of the cheap model may be its own fault, so it counts only if `model` fails there too.

    Those that matter lie within `distance`, or leave a share of pf unknown.
    """
    for cause in rough.failure_counts:
        limit = math.inf if cause in UNKNOWN_CAUSES and rough.pf_unknown else distance
        runs = [run for run in rough.failures if run.cause == cause and run.distance < limit]
        for run in runs[:_MOST_REPEATS]:
            if model.at(model.space.adopt(np.array(run.u))) is None:
                break


def _without_unseen_margins(found: FormResult, model: _Accurate) -> FormResult:
    unseen = model.unseen - {row for point in found.design_points for row in point.margins}
    betas = (math.nan if row in unseen else beta for row, beta in enumerate(found.margin_betas))
    return replace(found, margin_betas=tuple(betas))


def _at_origin(plane: Linearisation) -> Array:
    return plane.margins - plane.jacobian @ plane.u


def _nearest_row(plane: Linearisation, joint: bool) -> int | None:
    """The margin whose surface passes nearest to the start. Other tangents are taken too far from theirs."""
    if joint:
        return None
    return int(np.argmin(np.where(plane.slopes > 0, plane.margins / plane.slopes.clip(1e-300), np.inf)))


def _follow_other_modes(model: _Accurate, searches: MultiStart, rough: FormResult) -> bool:
    """One run tests each mode that might lead on this model. Returns whether all could be settled."""
    found = searches.found
    # With fields, both sides of a tilt are wanted as design points.
    twins = [
        point for point in rough.design_points[1:2] if model.terms and point.beta < rough.beta + LEVEL_RANGE
    ]
    for point in twins:
        if (
            point.direction @ rough.design_points[0].direction < _OTHER_SIDE
            and not model.joint
            and model.sign > 0
        ):
            u = model.space.adopt(np.array(point.u))
            if plane := model.linearise(u, model.at(u)):
                found.add(searches.search.run(plane, _nearest_row(plane, joint=False), "mode"))
    tested = [point.alpha for point in found.points]
    for direction in _other_directions(searches, rough):
        if (np.array(tested) @ direction).max() > SAME_MODE:
            continue
        tested.append(direction)
        u = (found.points[0].distance + _CLEARANCE) * direction
        if (margins := model.at(u)) is not None and model.is_beyond(margins[None])[0]:
            model.directions = None
            plane = model.linearise(u, margins)
            if not (
                plane and found.add(searches.search.run(plane, _nearest_row(plane, model.joint), "mode"))
            ):
                return False
    return True


def _modes_within(rough: FormResult, limit: float) -> Iterator[Array]:
    for u in dict.fromkeys((*(point.u for point in rough.design_points), *rough.modes)):
        if 0 < (distance := float(np.linalg.norm(u))) < limit:
            yield np.array(u) / distance


def _other_directions(searches: MultiStart, rough: FormResult) -> Iterator[Array]:
    """The cheap model's other modes, and then margins that it may have been too coarse to show."""
    nearest = searches.found.points[0]
    shift = abs(nearest.distance - abs(rough.beta))
    yield from map(searches.model.space.adopt, _modes_within(rough, abs(rough.beta) + LEVEL_RANGE + shift))
    if not searches.model.joint:
        plane = nearest.plane
        for row in np.argsort(plane.betas, kind="stable"):
            if plane.betas[row] < searches.found.points[0].distance:
                yield plane.alphas[row]


def _at_a_run(point: Solution, visited: list[Array], within: float) -> Solution:
    u = min(visited, key=lambda u: float(np.linalg.norm(u - point.u)))
    if np.linalg.norm(u - point.u) > within or point.distance < 10 * within:
        return point
    distance = float(np.linalg.norm(u))
    return replace(point, u=u, alpha=u / distance, distance=distance)


def _with_the_system(found: FormResult, rough: FormResult, *, is_series: bool) -> FormResult:
    """Only the cheap model has explored the other margins, so the system moves with the design point."""
    system_beta = rough.system_beta + found.beta - rough.beta
    if len(found.design_points) > 1 and is_series:
        system_beta = min(system_beta, found.system_beta)
    pf = float(ndtr(-system_beta))
    low, high = (
        min(bound * pf / max(rough.system_pf, 1e-300), 1.0) for bound in rough.system_bounds or (pf, pf)
    )
    said = {run.message for run in rough.failures}
    doubts = [text for text in rough.warnings if not any(text.endswith(f": {words}") for words in said)]
    doubts = [text for text in doubts if not text.startswith(MESH_WARNING)]
    warnings = [text for text in (*found.warnings, *doubts) if not text.startswith(SYSTEM_WARNING)]
    points = [np.array(point.u) for point in found.design_points]
    others = [u for u in rough.modes[1:] if all(_cosine(np.array(u), own) < SAME_MODE for own in points)]
    return replace(
        with_rough_runs(found, rough),
        system_beta=system_beta,
        system_pf=pf,
        curved_beta=rough.curved_beta + found.beta - rough.beta,
        system_bounds=(low, high),
        modes=(*(point.u for point in found.design_points), *others),
        warnings=(*dict.fromkeys(warnings), *system_warning(found.beta, system_beta)),
    )


def _cosine(one: Array, other: Array) -> float:
    return float(one @ other / max(float(np.linalg.norm(one) * np.linalg.norm(other)), 1e-300))


def with_rough_runs(found: FormResult, rough: FormResult) -> FormResult:
    """The effort of both searches together. The failed runs remain those of the accurate model."""
    return replace(
        found,
        calls=rough.calls + found.calls,
        history=(*(replace(point, coarse=True) for point in rough.history), *found.history),
    )
