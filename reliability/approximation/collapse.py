"""The most likely collapse: a design point on g = 0, or on the edge beyond which there is no equilibrium.

FORM needs a margin on both sides of the surface. This search needs it only where the structure stands. It
finds the crossing along a ray from the origin, turns the ray into the gradient at the last point that stood,
as Hasofer and Lind (1974) do, and repeats that until turning gains nothing.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ..evaluation import Evaluator
from ..result import reliability_index
from ..variables.distribution import Array
from .field_result import with_fields
from .first_order import describe_direction
from .form_result import DesignPoint, FormResult, Iterate
from .gradients import Differences, Linearisation, relevant_distance
from .planes import any_fails
from .ray import Crossing, Ray
from .tangent_system import series_modes

REACH = 8.0
"""A collapse beyond this distance, with a probability below 1e-15, is not looked for."""

# The last secant step and the width of a bracket, in standard deviations. Near collapse the margin scatters
# by about 0.02, so no more can be had. A ray that may still turn is searched only roughly.
_FINE, _ROUGH = (0.03, 0.03), (0.4, 0.4)
_FIRST_STEP = 4.0  # a tangent at the origin says little about points that lie farther out
_STEP_AFTER_TURN = 0.3  # an edge moves little when its ray turns
_PLAIN_STEP = 0.05  # of differences between separate analyses; it must exceed their scatter
_SAME_GRADIENT = 0.15  # a point this near the last gradient needs none of its own
_NO_EFFECT = 1e-4  # a relative change of the margin that may be rounding
_MAJOR = 0.5  # a ray with this direction cosine has tested a variable
_LEAST_HIDING = 3.0  # a lower beta misses any ultimate target already, and needs no search for a lower one
_SAME_COSINE = 0.97  # a ray this near a mode that is known would end there
_RESIDUAL = 0.05  # of the first margin; near an edge the margin is steep, but stays well above 0
_MAX_TURNS = 8
_SAME_WAY, _MOST_STRETCH = 0.8, 3.0  # the cosine between two turns; a longer one may leap past the end
_TURN_GAIN = 0.01  # in beta. It is raised by as much at each turn, since gradients near collapse are rough
_UNSETTLED = 0.25  # in beta; a search that could still gain this much has not converged
_WIDE = 0.1  # in beta; an uncertainty that deserves a warning
# Another branch is a mode of its own if it points elsewhere, and it matters if it lies little farther out.
_DISTINCT_COSINE, _MODE_RANGE, _MAX_OTHER_MODES = 0.8, 0.3, 2


@dataclass(frozen=True)
class Mode:
    """The crossing on one ray. `gain` is what beta might still lose if the ray turned further.

    `plane` is the last gradient, unless none led here.
    """

    direction: Array
    ray: Ray
    crossing: Crossing
    row: int
    gain: float = 0.0
    plane: Linearisation | None = None

    @property
    def beta(self) -> float:
        return self.crossing.nearest if self.crossing.kind == "edge" else self.crossing.distance

    @property
    def error(self) -> float:
        return self.crossing.error * (2 if self.crossing.kind == "edge" else 1) + self.gain

    @property
    def is_found(self) -> bool:
        return self.crossing.kind in ("root", "edge")


def find_collapse(
    evaluator: Evaluator,
    *,
    standing: Mapping[str, float] | None = None,
    reach: float = REACH,
    starts: Sequence[Array] = (),
    gradient: str = "auto",
) -> FormResult:
    """Search for the most likely point at which a margin runs out or the structure collapses.

    Args:
        evaluator: A series system of margins. A `ModelFailure` counts as failure only if it is a collapse.
        standing: Values at which the structure stands, to start from if it does not at the medians.
        reach: How far from the origin to look, in standard deviations.
        starts: Further points of standard normal space whose gradients are followed, as beside a tie.
        gradient: How the terms of fields are differentiated, as in `form`.

    Returns:
        The design point, with the search's uncertainty as `noise`. On an edge it is the last point that
        stood, and `kinked`. If the structure stood wherever it had an answer, the result is not converged,
        `interval` bounds pf, and `modes` holds the farthest point that stood.
    """
    search = CollapseSearch(evaluator, reach, gradient)
    space = search.model.space
    first = search.plane_at(np.zeros(space.dimension))
    if first is None and standing is not None:
        first = search.plane_at(space.adopt(evaluator.x.to_standard(standing)))
    if first is None:
        reason = f" The model said: {evaluator.failures[0].message}" if evaluator.failures else ""
        return search.unconverged(f"The search for collapse has no gradient to start from.{reason}")
    search.residual = residual(float(first.margins.min()), float(first.slopes[first.margins.argmin()]))
    modes = [search.follow(first, _governing(first))] if first.slopes.any() else []
    modes += search.other_modes(first, modes[0]) if modes else []
    for plane in (search.plane_at(space.adopt(start)) for start in starts):
        if plane and plane.slopes.any():
            modes.append(search.follow(plane, _governing(plane), known=modes))
    modes += search.hidden_modes(first, modes) if first.margins.min() > 0 else []
    if modes:
        return search.result(modes)
    if first.margins.min() <= 0:
        return search.unconverged(interval=(float(ndtr(reach)), 1.0))
    return search.unconverged(interval=(0.0, float(ndtr(-reach))), point=first.u)


def residual(margin: float, slope: float) -> float:
    """The largest margin that may pass for 0, given the margin and its slope where the search began."""
    return _RESIDUAL * max(abs(margin), slope)


def _governing(plane: Linearisation) -> int:
    """The nearest of the branches that are about as low as the lowest. The others' tangents mislead."""
    margins = np.where(plane.slopes > 0, plane.margins, np.inf)
    lowest = margins.argmin()
    room = min(plane.slopes[lowest], 1 + abs(margins[lowest]))  # one standard deviation, or half the movement
    return int(np.where(margins <= margins[lowest] + room, plane.betas, np.inf).argmin())


def _stretch(turn: Array, last_turn: Array, share: float) -> float:
    """How many times this turn is still to come, where turns keep one way and hardly shrink (Aitken 1926).

    The ray then creeps along a ridge, as from a soft ground to a weak one, and each small gain hides more.
    """
    size, last_size = np.linalg.norm(turn), np.linalg.norm(last_turn)
    if not turn @ last_turn > _SAME_WAY * size * last_size:
        return 1.0
    return float(np.clip(share / max(1 - size / last_size, 1e-9), 1.0, _MOST_STRETCH))


def _heading_for(known: Sequence[Mode], direction: Array) -> Mode | None:
    return next((m for m in known if m.is_found and m.direction @ direction > _SAME_COSINE), None)


def least_beta(modes: Sequence[Mode], limit: float) -> float:
    return min([limit, *(mode.beta for mode in modes if mode.is_found)])


class CollapseSearch:
    """The runs and rays of one search."""

    def __init__(self, evaluator: Evaluator, reach: float, gradient: str = "auto") -> None:
        self.evaluator, self.reach, self.residual = evaluator, reach, math.inf
        self.model = Differences(evaluator, fast=True, step=None, gradient=gradient)
        self.model.step = None if self.model.fast else _PLAIN_STEP
        self.same_gradient = _SAME_GRADIENT
        self._margins: dict[bytes, Array | None] = {}

    def margins_at(self, u: Array) -> Array | None:
        key = (u + 0.0).tobytes()
        if key not in self._margins:
            self._margins[key] = self.model.at(u + 0.0)
        return self._margins[key]

    def least_at(self, u: Array) -> float:
        if (margins := self.margins_at(u)) is not None:
            return float(margins.min())
        u = self.model.space.lift(u)
        fell = any(run.collapse and np.array_equal(run.u, u) for run in self.evaluator.failures)
        return -math.inf if fell else math.nan

    def plane_at(self, u: Array) -> Linearisation | None:
        plane = self.model.linearise(u + 0.0, self.margins_at(u))
        while plane and self.model.make_exact(plane, [_governing(plane)]):
            pass
        return plane

    def ray(self, direction: Array, plane: Linearisation, row: int, step_limit: float) -> Ray:
        def margin(distance: float) -> float:
            self.evaluator.report(distance, "looking for collapse")
            return self.least_at(distance * direction)

        slope, anchor = float(-plane.jacobian[row] @ direction), float(plane.u @ direction)
        return Ray(margin, slope, anchor, self.reach, step_limit)

    def follow(
        self,
        plane: Linearisation,
        row: int,
        start: float | None = None,
        known: Sequence[Mode] = (),
        is_correction: bool = False,
    ) -> Mode:
        """Turn the ray of one branch until it lies along the gradient at its own crossing."""
        self.model.make_exact(plane, [row])
        direction = plane.alphas[row]
        ray = self.ray(direction, plane, row, _STEP_AFTER_TURN if is_correction else _FIRST_STEP)
        if not is_correction:
            ray.values[0.0] = ray.margin(0.0)
        start = float(np.clip(plane.betas[row], -_FIRST_STEP, _FIRST_STEP)) if start is None else start
        tried: list[Mode] = []
        accuracy, share, last_turn = _ROUGH, 1.0, np.zeros_like(direction)
        while True:
            if same := _heading_for(known, direction):
                return self._best(tried, same)
            crossing = ray.crossing(
                start, *accuracy, residual=self.residual if accuracy == _FINE else math.inf
            )
            if math.isnan(crossing.nearest):
                return self._best(tried, Mode(direction, ray, crossing, row))
            start, point = crossing.nearest, crossing.nearest * direction
            is_new = np.linalg.norm(point - plane.u) > self.same_gradient
            # Another mesh reads a field at other points, which turns the gradient.
            is_new |= self.model.terms is not None and plane.doubt is None
            if is_new and (there := self.plane_at(point)) and there.slopes.any():
                plane, row = there, _governing(there)
                ray.slope, ray.anchor = float(-plane.jacobian[row] @ direction), start
            gain = self._gain(crossing, plane, row, direction)
            mode = Mode(direction, ray, crossing, row, gain, plane if plane in self.model.history else None)
            turn = plane.alphas[row] - direction
            stretch = _stretch(turn, last_turn, share)
            allowed = _TURN_GAIN * (len(tried) + 1) if stretch == 1 else _TURN_GAIN / stretch
            if gain <= allowed or len(tried) == _MAX_TURNS:
                if accuracy == _FINE or not mode.is_found:
                    return self._best(tried, mode)
                accuracy = _FINE
                continue
            tried.append(mode)
            # On a strongly curved surface, full turns swing from side to side.
            share = (
                min(share, 1.0) / 2 if turn @ last_turn < 0 else stretch if stretch > 1 else min(share, 1.0)
            )
            last_turn = turn
            direction = direction + share * turn
            direction = direction / np.linalg.norm(direction)
            start = float(np.clip(plane.betas[row], -self.reach, self.reach))
            if crossing.kind in ("edge", "blocked"):
                start = min(start, float(point @ direction))
            ray = self.ray(direction, plane, row, _STEP_AFTER_TURN)

    def _gain(self, crossing: Crossing, plane: Linearisation, row: int, direction: Array) -> float:
        """By how much a plane surface would lie nearer along its gradient than along this ray."""
        if crossing.kind == "beyond" and abs(plane.betas[row]) >= self.reach:
            return 0.0
        return abs(crossing.distance) * (1 - float(plane.alphas[row] @ direction))

    def _best(self, tried: list[Mode], last: Mode) -> Mode:
        """The last ray, unless an earlier one crossed clearly nearer: an edge need not face the gradient."""
        found = [mode for mode in tried if mode.is_found]
        best = min(found, key=lambda mode: abs(mode.crossing.distance) + mode.crossing.error, default=last)
        if best is last or (
            last.is_found and abs(last.beta) <= abs(best.crossing.distance) + best.crossing.error
        ):
            return last
        crossing = best.ray.crossing(best.crossing.nearest, *_FINE, residual=self.residual)
        return Mode(best.direction, best.ray, crossing, best.row, min(best.gain, last.gain), best.plane)

    def other_modes(self, first: Linearisation, main: Mode) -> list[Mode]:
        """One analysis tests each branch whose tangent at the start promises a collapse elsewhere."""
        modes: list[Mode] = []
        if not main.beta > 0:
            return modes
        distance, directions = min(main.beta + _MODE_RANGE, self.reach), [main.direction]
        directions.append(first.alphas[_governing(first)])
        for row in np.argsort(first.margins, kind="stable").tolist():
            alpha = first.alphas[row]
            if first.betas[row] < distance and (np.array(directions) @ alpha).max() < _DISTINCT_COSINE:
                directions.append(alpha)
                if self.least_at(distance * alpha) <= 0:
                    modes.append(self.follow(first, row, distance, known=[main]))
                if len(directions) == 2 + _MAX_OTHER_MODES:
                    break
        return modes

    def hidden_modes(self, first: Linearisation, modes: list[Mode]) -> list[Mode]:
        """A strength has little gradient until the ground yields, so a search may pass it by.

        One analysis puts every variable that the rays left aside as far out as beta, on its adverse side. If
        the structure stands there, none of them brings a nearer collapse. Those with no gradient at all have
        no known side, so they are tried low and high.
        """
        distance = least_beta(modes, self.reach)
        x, space = self.evaluator.x, self.model.space
        cosines = [np.array([*x.by_name(space.lift(mode.direction)).values()]) for mode in modes]
        is_minor = np.zeros(space.dimension, bool)
        is_minor[: len(x)] = np.abs([np.zeros(len(x)), *cosines]).max(axis=0) < _MAJOR
        if distance < _LEAST_HIDING or not is_minor.any():
            return []
        rates = sum(p.jacobian[p.margins.argmin()] / (1 + abs(p.margins.min())) for p in self.model.history)
        is_idle, size = is_minor & (np.abs(rates) < _NO_EFFECT), math.sqrt(is_minor.sum())
        found: list[Mode] = []
        for side in (-1, 1) if is_idle.any() else (0,):
            direction = np.where(is_idle, side, -np.sign(rates)) * is_minor / size
            ray = self.ray(direction, first, 0, _FIRST_STEP)
            ray.values[0.0], ray.slope, ray.reach = ray.margin(0.0), 0.0, distance * size
            crossing = ray.crossing(ray.reach, *(size * accuracy for accuracy in _ROUGH))
            if crossing.kind not in ("root", "edge"):
                continue
            if (plane := self.plane_at(crossing.nearest * direction)) and plane.slopes.any():
                row = _governing(plane)
                start = min(plane.betas[row], plane.u @ plane.alphas[row], self.reach)
                found.append(self.follow(plane, row, float(start), known=modes + found))
            nearer = least_beta(found, distance) - _FINE[1]
            if ray.bracket[0] < nearer < ray.bracket[1]:  # a rough bracket leaves that open
                ray.values[nearer] = ray.margin(nearer)
            if ray.bracket[1] < least_beta(found, distance):
                # No gradient led to this collapse, so it counts as an edge on the ray that met it.
                found.append(Mode(direction, ray, ray.crossing(crossing.nearest, *_FINE, residual=0.0), 0))
        return found

    def result(self, modes: list[Mode]) -> FormResult:
        found = sorted((mode for mode in modes if mode.is_found), key=lambda mode: mode.beta)
        if not found:
            return self._bound(min(modes, key=lambda mode: np.nan_to_num(mode.beta)))
        main = found[0]
        if main.gain > _UNSETTLED:
            return self.unconverged(
                f"The search met a collapse at a distance of {main.beta:.2f}, but its direction did not "
                "settle, so a nearer one is likely. Use a sampling method."
            )
        distinct = (mode for mode in found if mode.direction @ main.direction < _DISTINCT_COSINE)
        found = [main, *(mode for mode in distinct if mode.beta < relevant_distance(main.beta))]
        points = tuple(map(self._design_point, found))
        alphas, betas = np.array([m.direction for m in found]), np.array([m.beta for m in found])
        pf, bounds = any_fails(alphas[:, : self.model.space.used], betas)
        blurred = f"The search places the collapse only to within {main.error:.2f} in beta."
        result = FormResult(
            beta=main.beta,
            pf=float(ndtr(-main.beta)),
            converged=True,
            design_point=points[0].values,
            alpha=points[0].alpha,
            importance=points[0].importance,
            warnings=(blurred,) if main.error > _WIDE else (),
            design_points=points,
            system_beta=reliability_index(pf) if len(found) > 1 else main.beta,
            system_pf=pf,
            system_bounds=bounds,
            modes=tuple(point.u for point in points),
            noise=main.error,
            unresolved_beta=modes[0].beta if modes[0].beta < main.beta else math.nan,
            history=self._history(),
            **self.evaluator.tally(),
        )
        if not self.evaluator.x.fields:
            return result
        # The margins against collapse share one unit, so one slope serves them all.
        gradients = [-(abs(m.ray.last_slope) or 1.0) * m.direction[None] for m in found]
        return with_fields(result, self.model, series_modes(alphas, betas, gradients), main.plane, [main.row])

    def _bound(self, mode: Mode) -> FormResult:
        pf, point = float(ndtr(-mode.beta)), mode.beta * mode.direction
        if mode.crossing.kind == "beyond" and mode.beta < 0:
            return self.unconverged(interval=(pf, 1.0))
        if mode.crossing.kind == "beyond":
            return self.unconverged(interval=(0.0, pf), point=point)
        runs = [run for run in self.evaluator.failures if not run.collapse]
        said = f" The model said: {runs[0].message}" if runs else ""
        if not (mode.beta > 0 and mode.ray.values[mode.beta] > 0):
            return self.unconverged(f"The search for collapse met runs with no answer.{said}")
        warning = (
            f"The structure stands at a distance of {mode.beta:.2f}. Beyond it there is no answer.{said}"
        )
        return self.unconverged(warning, interval=(0.0, pf), point=point)

    def unconverged(
        self, *warnings: str, interval: tuple[float, float] | None = None, point: Array | None = None
    ) -> FormResult:
        return FormResult(
            beta=math.nan,
            pf=math.nan,
            converged=False,
            interval=interval,
            warnings=warnings,
            modes=() if point is None else (tuple(self.model.space.lift(point).tolist()),),
            history=self._history(),
            **self.evaluator.tally(),
        )

    def _design_point(self, mode: Mode) -> DesignPoint:
        x, lift = self.evaluator.x, self.model.space.lift
        u = lift(mode.beta * mode.direction + 0.0)
        alpha, importance = describe_direction(x, lift(mode.direction))
        rest = (mode.row,), abs(mode.ray.slope), mode.crossing.kind == "edge"
        return DesignPoint(mode.beta, tuple(u.tolist()), x.to_physical(u), alpha, importance, *rest)

    def _history(self) -> tuple[Iterate, ...]:
        lift = self.model.space.lift
        return tuple(
            Iterate(tuple(lift(plane.u).tolist()), float(np.linalg.norm(plane.u)), float(plane.margins.min()))
            for plane in self.model.history
        )
