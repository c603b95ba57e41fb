"""A look elsewhere, before sampling around the design points: a check must be able to find what FORM missed.

Scouts are points far out in random directions, on the safe side of the known modes. One that fails is
followed back to its own design point, which becomes a further mode to sample around.
"""

import contextlib
import math

import numpy as np

from ..approximation.form import run_form
from ..approximation.form_result import FormResult
from ..approximation.gradients import SAME_MODE, Differences, Point, relevant_distance
from ..approximation.supporting_planes import supporting_planes
from ..evaluation import Evaluator, OutOfCalls
from ..variables.distribution import Array
from .estimate import Run
from .reduction import Reduction

_SCOUTS, _SCOUTS_EXPENSIVE = 200, 40  # at most; a missed half-space is hit by about one scout in six
_SCOUT_SHARE, _WHOLE_SHARE = 0.15, 0.6  # of the budget: for the scouts, and with following them up
_CORNERS = 40  # the first scouts move every variable all the way; later ones also look for nearer pockets
_REACH_EXPENSIVE = 2.0  # times the distance that matters; farther out, a model is slow and seldom answers
_EXPLAINED = 0.6  # a scout that is this far on the way to a known plane may fail by that mode's curvature
_BISECTIONS = 5  # along a scout's ray; a centre for sampling need not be exact
_FRUITLESS, _MOST_SEARCHES = 3, 60  # searches that find nothing new, and all, after which the look ends
_LEAST_BETA = 0.5  # samples around a nearer design point reach every region that could matter
_CLEARLY_NEARER = 0.1  # in beta
_ROUGHNESS = 0.6  # the spread of a random scout in each direction, as a share of the distance that matters
_COARSE = 0.02  # the tolerance in beta of a mode that is only sampled around


def with_missed_modes(run: Run, first_order: FormResult) -> Array:
    """FORM's modes, and after them those that it missed, as points in standard normal space."""
    beta = first_order.design_points[0].beta if run.evaluator.has_terms else first_order.beta
    if abs(beta) < _LEAST_BETA:
        return np.array(first_order.modes)
    scout, known = (
        (_FieldScout if run.evaluator.has_terms else _Scout)(run, first_order, beta),
        len(first_order.modes),
    )
    try:
        scout.look()
    finally:
        run.evaluator.calls += scout.evaluator.calls
    nearest = min(np.linalg.norm(scout.modes[known:], axis=1), default=math.inf)
    if nearest < abs(beta) - _CLEARLY_NEARER:
        run.warnings.append(
            f"FORM missed a failure region at a distance of {nearest:.2f}, nearer than its design point at "
            f"{abs(beta):.2f}. This beta includes it; the design point and importances do not."
        )
    if scout.is_unfinished:
        run.warnings.append(
            "Runs far from FORM's design points also failed, and not all could be followed up, so beta may "
            "be too high. Raise max_calls, or use adaptive_sampling."
        )
    return scout.modes


class _Scout:
    """Has an evaluator of its own, as a model's failure this far out says nothing of the result."""

    def __init__(self, run: Run, first_order: FormResult, beta: float) -> None:
        self.main = main = run.evaluator
        self.evaluator = Evaluator(main.g, main.x, main.method, main.system, main.vectorized, main.executor)
        self.evaluator.on_failure = "failure" if main.on_failure == "failure" else "safe"
        self.evaluator.max_calls = int(_WHOLE_SHARE * main.remaining)
        self.rng, self.modes = run.rng.spawn(1)[0], np.array(first_order.modes)
        self.sign = -1.0 if beta < 0 else 1.0
        self.alpha = self.sign * first_order.design_points[0].direction
        self.model = Differences(self.evaluator, fast=False, step=None)
        self.has_started = self.is_unfinished = False

    @property
    def reach(self) -> float:
        return relevant_distance(float(np.linalg.norm(self.modes, axis=1).min()))

    def look(self) -> None:
        most = _SCOUTS_EXPENSIVE if self.main.expensive else _SCOUTS
        hits = self._hits(min(most, int(_SCOUT_SHARE * self.main.remaining)))
        hits, fruitless = hits[np.argsort(np.linalg.norm(hits, axis=1), kind="stable")], 0
        for _ in range(_MOST_SEARCHES):
            if fruitless == _FRUITLESS or not len(hits := hits[~self._is_explained(hits)]):
                return
            u, is_settled = self._follow(hits[0])
            hits, distance = hits[1:], float(np.linalg.norm(u))
            same = self.modes @ u > SAME_MODE * distance * np.linalg.norm(self.modes, axis=1)
            is_new = (
                distance < self.reach
                and not (np.linalg.norm(self.modes[same], axis=1) < distance + _CLEARLY_NEARER).any()
            )
            if is_new:
                self.modes = np.vstack([self.modes, u])
            fruitless += not is_new
            if not is_settled:
                # Seen at a slant, a region that matters lies farther out than its design point.
                self.is_unfinished = not self.main.expensive or distance < self.reach
                return
        self.is_unfinished = True

    def _hits(self, count: int) -> Array:
        scouts = self._points(count)
        scouts = scouts[~self._is_explained(scouts)]
        return scouts[self._is_beyond(scouts)]

    def _points(self, count: int) -> Array:
        n = len(self.evaluator.x)
        half = self.rng.choice([-1.0, 1.0], (count // 2, n)) * self.rng.uniform(0.85, 1.15, (count // 2, n))
        half[_CORNERS // 2 :] = self.rng.standard_normal(half[_CORNERS // 2 :].shape) * _ROUGHNESS
        points = self.reach * np.stack([half, -half], axis=1).reshape(-1, n)
        points = np.pad(points, ((0, 0), (0, self.evaluator.dimension - n)))
        points -= np.outer(np.maximum(points @ self.alpha, 0), self.alpha)
        if self.main.expensive:
            lengths = np.linalg.norm(points, axis=1, keepdims=True)
            points /= np.maximum(lengths / (_REACH_EXPENSIVE * self.reach), 1)
        return points[points.any(axis=1)]

    def _is_explained(self, points: Array) -> Array:
        return (points @ self.modes.T > _EXPLAINED * np.sum(self.modes**2, axis=1)).any(axis=1)

    def _is_beyond(self, points: Array) -> Array:
        """Whether they lie on the side that the origin is not on."""
        return (self.evaluator.resolved(self.evaluator.values(points)) <= 0) == (self.sign > 0)

    def _follow(self, hit: Array) -> tuple[Array, bool]:
        """The nearest point of its region that could be found, and whether the budget lasted."""
        model, is_settled = self.model, False
        model.incumbent, found = None, None
        with contextlib.suppress(OutOfCalls):
            self.has_started = self.has_started or model.start_at_origin() is not None
            if self.has_started and (margins := model.at(hit)) is not None:
                found = supporting_planes(model, Point(hit, margins))
            else:
                hit = self._edge(hit)
            is_settled = True
        seen = [hit, *(point.u for point in (found, model.incumbent) if point is not None)]
        return min(seen, key=lambda u: float(u @ u)), is_settled

    def _edge(self, hit: Array) -> Array:
        """Failed runs have no gradient to follow, only an edge on the way to them."""
        inner, outer = 0.0, 1.0
        for _ in range(_BISECTIONS):
            middle = (inner + outer) / 2
            inner, outer = (inner, middle) if self._is_beyond(middle * hit[None])[0] else (middle, outer)
        return outer * hit


class _FieldScout(_Scout):
    """Corners in thousands of terms would be fields that no ground resembles.

    So these scouts move the names' own axes, mirror the known modes, as for a tilt the other way, and, if
    runs are cheap, try rough fields in opposite pairs. If both fail, that is the surface's curvature.
    """

    def _hits(self, count: int) -> Array:
        count, named = min(count, self.evaluator.largest_batch) // 2, len(self.evaluator.x)
        mirrored = self.modes * np.where(np.arange(self.evaluator.dimension) < named, 1, -1)
        mirrored = mirrored[: count // 2] * self.reach / np.linalg.norm(self.modes, axis=1).min()
        mirrored = mirrored[~self._is_explained(mirrored)]
        found = [mirrored[self._is_beyond(mirrored)], super()._hits(min(count - len(mirrored), _CORNERS))]
        if not self.main.expensive:
            rough = _ROUGHNESS * self.reach * self.rng.standard_normal((count // 2, self.evaluator.dimension))
            known = Reduction.through(self.evaluator, self.modes)
            rough -= known.lifted(known.coordinates(rough))
            one_way, other_way = self._is_beyond(rough), self._is_beyond(-rough)
            found += [rough[one_way & ~other_way], -rough[other_way & ~one_way]]
        return np.vstack(found)

    def _follow(self, hit: Array) -> tuple[Array, bool]:
        evaluator = self.evaluator
        try:
            found = run_form(
                evaluator, "local", None, evaluator.x.to_physical(hit), tolerance=_COARSE, probes=0
            )
            if not found.converged:
                return self._edge(hit), evaluator.remaining > 0
        except OutOfCalls:
            return hit, False
        return max((np.array(point.u) for point in found.design_points), key=lambda u: float(u @ hit)), True
