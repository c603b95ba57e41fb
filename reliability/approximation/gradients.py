"""Finite differences with a step that suits the noise of the limit state.

The noise is the scatter of g about a smooth fit on a short line, and the step balances it against truncation
(Nocedal and Wright 2006, sections 8.1 and 9.1; Moré and Wild 2011). It is expressed as a distance in standard
normal space: the standard deviation of g over the slope.
"""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from .. import checks
from ..evaluation import Evaluator
from ..protocols import SupportsDifferenceStep, SupportsFieldSensitivities, SupportsNearby, implements
from ..systems import Gate, gate_of
from ..variables.distribution import Array
from .planes import SAME_MODE as SAME_MODE
from .planes import relevant_distance as relevant_distance
from .subspace import Space, Subspace
from .term_gradients import ByTerms, TermGradients

MAX_BETA = 37.0  # Phi(-37) is about the smallest number that a float holds
MAX_NOISE = 0.02  # more noise than this no step can average out, and FORM warns of it
_MIN_STEP = 1e-5  # well above the rounding of the map to physical values
_CENTRAL_STEPS = 1e-3, 0.5  # a longer step would measure the surface's shape, not its slope
_SMOOTH, _ROUGH = 1e-8, 2e-5  # noise below the first is rounding; above the second, differences are central
_OFFSETS = np.array([0.0, 1.0, 2.37, 3.19, 4.61, 5.43, 6.89, 7.57, 9.11])  # uneven, so rounding is no line
_SPACING, _WIDE_SPACING = 1e-3, 0.03  # of the offsets; the wider serves a g that is rounded to few digits
_HALF_LINE = 1.5  # the lesser scatter of two half lines understates the noise by about this factor
_USUAL_BETA, _STEEPEST = 4, 10  # before any gradient, these bound the slope by the margin and by one secant
_NOISE_RANGE = 10  # farther from its surface, a margin's slope says little about the noise there
_SAME_RAY = 0.93  # within this cosine of a failed run, and beyond it, the model is likely to fail too
_FEW_TERMS = 12  # of fields, beside their leading ones; differences in so many cost no more than an adjoint
_ROUGH_GRADIENT = 0.4  # a tangent that may miss this share of its gradient serves only if there is no other
_RECENT_RUNS = 3  # `nearby` and the adjoint need their centre to be one of them


class Point(NamedTuple):
    """A point in standard normal space, with its margins."""

    u: Array
    margins: Array


class Line(NamedTuple):
    """How far each margin has risen, (points, margins), along one direction from the origin."""

    direction: Array
    distances: Array
    rises: Array


class Tangents(NamedTuple):
    """A tangent plane for each margin; `source` is the index in the history of the point that gave it."""

    alphas: Array
    betas: Array
    source: Array


@dataclass(frozen=True, eq=False)
class Linearisation:
    """All margins and their gradients at one point.

    With random fields most gradients are estimates, and `doubt` holds the share of each that may be missing.
    """

    u: Array
    margins: Array
    jacobian: Array
    doubt: Array | None = None

    def amend(self, rows: Sequence[int], gradients: Array) -> None:
        """Put exact gradients in the place of estimates."""
        assert self.doubt is not None
        self.jacobian[rows], self.doubt[rows] = gradients, 0.0
        for name in ("slopes", "alphas", "betas"):
            vars(self).pop(name, None)

    @cached_property
    def slopes(self) -> Array:
        return np.linalg.norm(self.jacobian, axis=1)

    @cached_property
    def alphas(self) -> Array:
        return -self.jacobian / np.where(self.slopes > 0, self.slopes, 1)[:, None]

    @cached_property
    def betas(self) -> Array:
        """The signed distance from the origin to each margin's plane; infinite for a flat one."""
        with np.errstate(all="ignore"):
            betas = self.margins / self.slopes + self.alphas @ self.u
        return np.where(self.slopes > 0, betas, np.where(self.margins > 0, np.inf, -np.inf))

    def feet(self, distance: float) -> Array:
        """Each plane's nearest point, moved to where it would matter beside a design point this far out."""
        return np.clip(self.betas, distance, relevant_distance(distance))[:, None] * self.alphas

    def gaps(self, distance: float) -> Array:
        """How far each plane is extrapolated to its foot."""
        return np.linalg.norm(self.feet(distance) - self.u, axis=1)


def _scatter(offsets: Array, values: Array) -> Array:
    """The standard deviation of each column about its parabola."""
    basis = np.vander(offsets, 3)
    residuals = values - basis @ np.linalg.lstsq(basis, values)[0]
    return np.linalg.norm(residuals, axis=0) / math.sqrt(len(offsets) - 3)


class Differences:
    """Values and gradients of the margins, times `sign`, so that the search always heads for 0 from above.

    Attributes:
        fast: Whether differences are taken through `g.nearby`.
        has_adjoint: Whether `g.field_sensitivities` may be used.
        space: The coordinates of all points and gradients here. Only the evaluator's are standard normal.
        terms: The source of the derivatives by the terms of fields, unless those are few.
        gate: The system of the margins times `sign`.
        joint: Whether several margins must reach 0 together, or any one.
        incumbent: The nearest point seen beyond the surface. No design point can be farther.
        line: The runs that measured the noise at the origin.
        history: Every linearisation so far.
        revised: By margin, a beta that a secant has corrected, and the length of the history at the time.
    """

    def __init__(
        self, evaluator: Evaluator, *, fast: bool, step: float | None, gradient: str = "auto"
    ) -> None:
        self.evaluator, self.fast = evaluator, fast and implements(evaluator.g, SupportsNearby)
        self.has_adjoint = gradient in ("auto", "adjoint") and implements(
            evaluator.g, SupportsFieldSensitivities
        )
        self.space, self.terms = Space(evaluator.dimension), None
        if evaluator.dimension - len(evaluator.x) > (0 if gradient == "adjoint" else _FEW_TERMS):
            self.space = Subspace(len(evaluator.x), evaluator.dimension)
            by_places = gradient == "auto" and not evaluator.expensive
            self.terms = TermGradients(evaluator, self.space, self.has_adjoint, by_places)
        self.dimension = self.space.dimension
        self._recent: deque[bytes] = deque(maxlen=_RECENT_RUNS if self.fast else 1)
        self.step = None if step is None else checks.positive("step", step)
        self.sign, self.joint, self.noise, self.central = 1.0, False, 0.0, False
        self.incumbent: Point | None = None
        self.history: list[Linearisation] = []
        self.revised: dict[int, tuple[float, int]] = {}
        self.gate = Gate(True, (0,))
        self._scatter: Array | None = None
        self.line: Line | None = None

    def start_at_origin(self) -> Array | None:
        """Set the sign and measure the noise at the origin. Returns its margins, or None if it has none."""
        if (margins := self.at(origin := np.zeros(self.dimension))) is None:
            return None
        self.orient(self.evaluator.combine(margins), len(margins))
        if not self.fast:
            self._measure_noise(origin, self.sign * margins)
        return self.sign * margins

    def orient(self, at_origin: Array | float, count: int) -> None:
        """Set the sign from the system's margin at the origin, and the gate over `count` margins."""
        self.sign, self.incumbent = -1.0 if at_origin < 0 else 1.0, None
        # From a failed origin the search is for safety, which needs every margin of a series system.
        gate = gate_of(self.evaluator.system, count)
        self.gate = gate if self.sign > 0 else gate.dual()
        self.joint = count > 1 and (bool(gate.gates) or not self.gate.is_series)

    def margins(self, u: Array) -> Array:
        """At (points, n). Minus infinity has no gradient to follow, so it is treated as a failed run."""
        is_local = self.fast or (self.has_adjoint and len(u) == 1 and bool(self.evaluator.x.fields))
        margins = self.sign * self.evaluator.margins(self.space.lift(u), in_process=is_local)
        self._recent.extend(point.tobytes() for point in u[-_RECENT_RUNS:])
        margins[np.isneginf(self.sign * margins).any(axis=1)] = np.nan
        if len(beyond := np.flatnonzero(self.is_beyond(margins))):
            k = beyond[np.argmin(np.linalg.norm(u[beyond], axis=1))]
            if np.linalg.norm(u[k]) < self.incumbent_distance:
                self.incumbent = Point(u[k], margins[k])
        return margins

    def at(self, u: Array) -> Array | None:
        """The margins at one point; None if the run fails."""
        margins = self.margins(u[None])[0]
        return None if np.isnan(margins).any() else margins

    def is_beyond(self, margins: Array) -> Array:
        if self.gate.gates:
            system = self.gate.value(margins)
        else:
            system = margins.max(axis=1) if self.joint else margins.min(axis=1)
        return system <= 0 if self.sign > 0 else system < 0

    @staticmethod
    def relative(margins: Array, origin: Array) -> Array:
        """Margins in units of their size at the origin, so that those of different units compare."""
        return margins / np.where(np.isfinite(origin) & (origin != 0), np.abs(origin), 1.0)

    @property
    def incumbent_distance(self) -> float:
        return math.inf if self.incumbent is None else float(np.linalg.norm(self.incumbent.u))

    def _measure_noise(self, u: Array, margins: Array, spacing: float = _SPACING) -> None:
        """Fit a parabola to three more points on a short line, and to five more if that leaves a residual."""
        finite = np.isfinite(margins)
        # By the golden angle, so that it favours no axis.
        direction = self.space.confined(np.cos(1 + 2.4 * np.arange(len(u))))
        direction /= np.linalg.norm(direction)
        rises = np.zeros((1, finite.sum()))
        for count in (4, len(_OFFSETS)):
            points = u + spacing * _OFFSETS[len(rises) : count, None] * direction
            rises = np.vstack([rises, self.margins(points)[:, finite] - margins[finite]])
            if not (np.isfinite(rises).all() and rises.size):
                return
            if not u.any():
                self.line = Line(direction, spacing * _OFFSETS[:count], np.zeros((count, len(margins))))
                self.line.rises[:, finite] = rises
            if not rises.any() and spacing < _WIDE_SPACING:
                return self._measure_noise(u, margins, _WIDE_SPACING)
            scatter, sizes = _scatter(_OFFSETS[:count], rises), np.abs(margins[finite])
            if self.history and count == len(_OFFSETS):
                # A search stalls at kinks too, but a kink spoils only one half of the line.
                halves = _scatter(_OFFSETS[:5], rises[:5]), _scatter(_OFFSETS[4:], rises[4:])
                scatter = _HALF_LINE * np.minimum(*halves)
            guessed = np.maximum(sizes / _USUAL_BETA, np.abs(rises[3]) / (spacing * _OFFSETS[3]) / _STEEPEST)
            slopes = self.history[-1].slopes[finite] if self.history else guessed
            nearest = np.argmin(sizes / np.where(slopes > 0, slopes, 1e-300).clip(1e-150))
            noise = float(scatter[nearest] / slopes[nearest]) if slopes[nearest] > 0 else 0.0
            if noise < _SMOOTH:
                return
        self._scatter = np.zeros(len(margins))
        self._scatter[finite] = scatter
        self._set_noise(noise)

    def _set_noise(self, noise: float) -> None:
        self.noise = min(noise, MAX_NOISE)
        self.central = self.central or self.noise > _ROUGH

    def noise_at(self, plane: Linearisation, row: int) -> float:
        """The same scatter blurs the surface more where the slope is small."""
        if self._scatter is None or plane.slopes[row] == 0:
            return self.noise
        return float(self._scatter[row] / plane.slopes[row])

    @property
    def spacing(self) -> float:
        """The difference step: as noise^(1/2) for forward differences, and noise^(1/3) for central ones."""
        if self.step is not None:
            return self.step
        if self.fast:
            g = self.evaluator.g
            return float(g.difference_step) if implements(g, SupportsDifferenceStep) else _MIN_STEP
        if self.central:
            return float(
                np.clip((self.noise * math.sqrt(self.evaluator.dimension)) ** (1 / 3), *_CENTRAL_STEPS)
            )
        return max(_MIN_STEP, 4 * math.sqrt(self.noise))

    @property
    def direction_error(self) -> float:
        """About how far noise and truncation turn the gradient, in radians."""
        return 0.0 if self.fast else 1.5 * self.noise * math.sqrt(self.evaluator.dimension) / self.spacing

    def linearise(self, u: Array, margins: Array | None) -> Linearisation | None:
        """None if the model fails at u, or on both sides of it along some axis."""
        if margins is None:
            return None
        if (found := self.differentiate(u, margins, np.eye(self.space.named, self.dimension))) is None:
            return None
        rates, terms = found
        if terms is None:
            plane = Linearisation(u, margins, rates.T)
        else:
            terms.jacobian[:, : self.space.named] = rates.T
            plane = Linearisation(u, margins, *terms)
        self.history.append(plane)
        row = int(np.argmin(np.abs(plane.betas)))
        if abs(plane.margins[row]) < _NOISE_RANGE * plane.slopes[row]:
            self._set_noise(self.noise_at(plane, row))
        return plane

    def differentiate(self, u: Array, margins: Array, axes: Array) -> tuple[Array, ByTerms | None] | None:
        """The derivatives (axes, margins) along orthonormal named directions, and those by the terms."""
        if self.terms is None:
            rates = self._rates(partial(self._around, u), margins, axes)
            return None if rates is None else (rates, None)
        along = partial(self._rates_of_g, u, margins)
        self.terms.by_places &= self.noise == 0  # it would drown the effect of one place
        if (rates := along(np.vstack([self.space.lift(axes), self.terms.directions(u, margins)]))) is None:
            return None
        rates, further = rates[: len(axes)], rates[len(axes) :]
        if self.has_adjoint:
            self.revisit(u)
        if (terms := self.terms.complete(u, self.sign * margins, rates.T @ axes, further, along)) is None:
            return None
        return self.sign * rates, ByTerms(self.sign * terms.jacobian, terms.doubt)

    def make_exact(self, plane: Linearisation, rows: Sequence[int]) -> bool:
        """Give these margins their own gradients. Returns whether the plane has changed."""
        if self.terms is None or plane.doubt is None or not (rows := [k for k in rows if plane.doubt[k]]):
            return False
        if not self.terms.knows(plane.u, rows):
            self.revisit(plane.u)
        along = partial(self._rates_of_g, plane.u, plane.margins)
        if (
            terms := self.terms.exact(plane.u, self.sign * plane.margins, rows, plane.slopes[rows], along)
        ) is None:
            return False
        plane.amend(rows, self.space.confined(plane.jacobian[rows]) + self.sign * terms)
        return True

    def revisit(self, u: Array) -> None:
        """Run the model at u again, unless that was one of its last runs."""
        if u.tobytes() not in self._recent:
            self.at(u)

    def _rates_of_g(self, u: Array, margins: Array, directions: Array) -> Array | None:
        """Without the sign, along directions of standard normal space."""
        centre, evaluator = self.space.lift(u), self.evaluator

        def around(steps: Array) -> Array:
            if self.fast:
                return evaluator.nearby(centre, centre + steps)
            self._recent.clear()
            return evaluator.margins(centre + steps)

        return self._rates(around, self.sign * margins, directions)

    def _rates(self, around: Callable[[Array], Array], margins: Array, directions: Array) -> Array | None:
        """The derivatives (directions, margins), from the margins that `around` gives after some steps."""
        h, count = self.spacing, len(directions)
        steps = h * directions
        with np.errstate(invalid="ignore"):
            if self.central:
                both = around(np.vstack([steps, -steps]))
                ahead, behind = (both[:count] - margins) / h, (margins - both[count:]) / h
                mean = np.where(np.isnan(behind), ahead, (ahead + behind) / 2)
                slopes = np.where(np.isnan(ahead), behind, mean)
            else:
                slopes = (around(steps) - margins) / h
                if (failed := np.isnan(slopes[:, np.isfinite(margins)]).any(axis=1)).any():
                    slopes[failed] = (margins - around(-steps[failed])) / h
        slopes[:, np.isinf(margins)] = 0
        return slopes if np.isfinite(slopes).all() else None

    def refine(self, plane: Linearisation) -> Linearisation | None:
        """Measure the noise again at this point, and linearise by central differences from now on."""
        self._measure_noise(plane.u, plane.margins)
        self.central = True
        return self.linearise(plane.u, plane.margins)

    def behind_failed_run(self, u: Array) -> bool:
        """Whether u lies on about the same ray as a failed run, and no nearer."""
        least, u = _SAME_RAY * np.linalg.norm(u), self.space.lift(u)
        return any(run.u @ u > max(least, run.distance) * run.distance for run in self.evaluator.failures)

    def tangents(self, distance: float) -> Tangents:
        """Each margin's best tangent so far.

        The best was taken nearest to where that margin would matter beside a design point at this
        distance. One from elsewhere can look far too near, as a lognormal strength's does from the origin.
        """
        gaps = [
            plane.gaps(distance) + (0 if plane.doubt is None else MAX_BETA * (plane.doubt > _ROUGH_GRADIENT))
            for plane in self.history
        ]
        best = np.where([plane.slopes > 0 for plane in self.history], gaps, np.inf).argmin(axis=0)
        alphas = np.array([self.history[k].alphas[row] for row, k in enumerate(best)])
        betas = np.array([self.history[k].betas[row] for row, k in enumerate(best)])
        for row, (beta, planes_then) in self.revised.items():
            if best[row] < planes_then:
                betas[row] = beta
        return Tangents(alphas, betas, best)

    def _around(self, u: Array, steps: Array) -> Array:
        return self.sign * self.evaluator.nearby(u, u + steps) if self.fast else self.margins(u + steps)
