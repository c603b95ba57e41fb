"""The limit state of a stage.

The whole stage is taken as one implicit step u. With associated flow it minimises a convex energy,
so Newton's method with a line search finds it at any factor of safety F below the limit. Its size, in
the norm of the ground's elastic energy, grows without bound as F nears that limit. A bracketed search
finds the F at which the size is 64 times the elastic one. Nothing is committed on the way, so the
answer does not depend on the path to it: that is what makes F smooth in the model's numbers.
"""

import math
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import eye_array

from ..elements.triangle import Solid
from ..materials.base import Material
from ..materials.elastic import LinearMaterial
from ..mesh import Floats
from ..results import Collapse, NoEquilibrium
from ..solver.construction import Construction
from ..solver.equations import Equations
from ..solver.steps import Step
from ..sparse import SingularMatrix, assemble
from .drainage import undrained_materials
from .reduced_materials import strength_reduction

LARGEST_FACTOR = 10.0

_WHOLE = Step(0.0, 1.0)
_FINAL_SIZE = 64.0  # times the elastic response to all the loads
# The share of the elastic stiffness that never yields, and the iterations allowed with it. The second
# is for what stalls the first, such as sudden sliding. It raises F a little.
_ATTEMPTS = ((1e-10, 60), (1e-6, 200))
_PLATEAU = 0.005  # a mechanism has formed if doubling the size raises F by less than this share
_FIRST_FACTOR, _LEAST_FACTOR = 0.6, 0.1  # most stages stand at the first; none is tried below the second
_LOOSE, _TIGHT = 1e-3, 1e-8  # residuals as shares of the loads: far from the final size, and near it
_PROBE = 1e-6  # in log F, for a finite difference
_MAX_CHANGE = 0.3  # of log F in one step, beyond which its linearisation is no guide
_CLOSED = 1e-9  # a bracket on log F that is this narrow cannot be split further
_DAMPING = 1e-4  # the elastic share in Newton's matrix, for a residual as large as the loads
_STEPS, _LINE_SEARCH_TRIALS = 60, 25  # enough for bisection alone, in F and along a direction


class _Stalled(Exception):
    """The iteration neither converges nor runs away."""


@dataclass(frozen=True, eq=False)
class Point:
    increment: Floats
    log_factor: float


@dataclass(frozen=True, eq=False)
class Limit:
    """`sensitivity` is d log F / d force, for a change of the `residual` at the `point`."""

    factor: float
    lower_bound: bool
    point: Point
    attempt: int
    mode: Floats
    residual: Floats
    sensitivity: Floats


@dataclass
class _Bracket:
    """Bounds on log F at the final size, and how many small Newton steps in a row fell outside them."""

    low: float = -math.inf
    high: float = math.inf
    rejections: int = 0

    @property
    def width(self) -> float:
        return self.high - self.low

    def safeguard(self, aim: float, rise: float, error: float) -> float:
        """Newton's aim, or bisection. A bracket that a loose solution has misplaced is dropped."""
        outside = not self.low < aim < self.high
        self.rejections = self.rejections + 1 if outside and abs(rise) < 0.01 else 0
        if self.rejections > 2 or (self.width < _CLOSED and abs(error) > 0.01):
            self.low, self.high, self.rejections = -math.inf, math.inf, 0
        elif outside and math.isfinite(self.width):
            return (self.low + self.high) / 2
        return aim


def _limited(change: float) -> float:
    return min(max(change, -_MAX_CHANGE), _MAX_CHANGE)


def _kept(material: Material) -> Callable[[float], Material]:
    return lambda factor: material


class LimitProblem:
    """A stage as one implicit step, with the strength of the chosen parts as a function of F."""

    def __init__(
        self, construction: Construction, davis: bool, parts: Collection[str] | None, undrained: bool = True
    ) -> None:
        chosen = [block for block in construction.blocks if parts is None or block.part.name in parts]
        states = construction.states()
        tresca = undrained_materials(construction, states) if undrained else {}
        laws = [
            (b, strength_reduction(tresca.get(b.part.name, b.part.material), states[b.part.name], davis))
            for b in chosen
        ]
        laws += [
            (b, _kept(tresca[b.part.name]))
            for b in construction.blocks
            if b.part.name in tresca and b not in chosen
        ]
        for block, law in laws:
            part = block.part
            if law is None and isinstance(part, Solid) and not isinstance(part.material, LinearMaterial):
                raise ValueError(
                    f"The strength of {part.name!r} cannot be reduced: {type(part.material).__name__} has no "
                    "rule for it. Use a built-in material, or leave it out of `parts` to keep its strength."
                )
        self._reduced = [(block, law) for block, law in laws if law is not None]
        self._ground = [block for block, _ in self._reduced if isinstance(block.part, Solid)]
        if not self._ground:
            raise ValueError("No ground in this stage has a strength to reduce. Give it a plastic material.")
        for block, law in self._reduced:
            block.part = replace(block.part, material=law(1.0))  # type: ignore[type-var]
            block.law, block.parameters = block.part.material, block.part.material.parameters()
        for batch in construction.batches:
            batch.read_laws()
        self.equations, self._log_factor = Equations(construction), 0.0
        self._elastic_share, self._max_iterations = _ATTEMPTS[0]

    def residual(self, increment: Floats, log_factor: float) -> Floats:
        if log_factor != self._log_factor:
            self._log_factor = log_factor
            for block, law in self._reduced:
                block.parameters = law(math.exp(log_factor)).parameters()
            for batch in self.equations.construction.batches:
                batch.read_laws()
        return self.equations.residual(_WHOLE, increment)

    def solve(self, stage: str, like: Limit | None) -> Limit:
        elastic = self._set_scales(stage)
        guess = like.point if like and len(like.point.increment) == len(elastic) else None
        for attempt in range(like.attempt if like else 0, len(_ATTEMPTS)):
            self._elastic_share, self._max_iterations = _ATTEMPTS[attempt]
            # An old mechanism may promise a factor beyond the limit, from which the search finds no way back.
            for start in (guess, None) if guess else (None,):
                with suppress(_Stalled, SingularMatrix):
                    return self._evaluate(self._find(stage, elastic, start), attempt)
        reached = math.exp(self._log_factor)
        raise NoEquilibrium(stage, 1.0, f"the strength reduction stalls at a factor of {reached:.3f}.")

    def _find(self, stage: str, elastic: Floats, guess: Point | None) -> Point:
        """The point whose size is the final one, or the one at the largest factor, by continuation in F."""
        final, point = _FINAL_SIZE * self._reference, self._start(stage, elastic, guess)
        bracket, tight, exact = _Bracket(), False, False
        for _ in range(_STEPS):
            size = self._size(point.increment)
            error = size / final - 1
            capped = point.log_factor >= math.log(LARGEST_FACTOR) and error < 0
            if exact and (capped or abs(error) < 1e-4 or bracket.width < _CLOSED):
                return point
            if not tight and (capped or abs(error) < 0.1 or bracket.width < 1e-3 * _LOOSE):
                # What loose solutions said about the bracket no longer holds.
                bracket.low, bracket.high, tight = -math.inf, math.inf, True
            elif error < 0:
                bracket.low = point.log_factor
            else:
                bracket.high = point.log_factor

            wanted = min(2 * max(size, 0.1 * self._reference), final)
            predicted = self._predict(point, wanted, bracket, error)
            if (found := self._minimise(predicted, tight, 4 * max(wanted, size))) is not None:
                point, exact = found, tight
            elif predicted.log_factor - point.log_factor > _CLOSED:
                bracket.high, bracket.rejections = predicted.log_factor, 0
            else:
                break
        raise _Stalled

    def _predict(self, point: Point, wanted: float, bracket: _Bracket, error: float) -> Point:
        """Newton's step towards a wanted size. It works on 1 / size, which is nearly linear in log F."""
        size, rate = self._size(point.increment), self._rate(point)
        growth = float(self._metric @ point.increment @ rate) / max(size, 1e-300)
        rise = (wanted - size) * min(size / wanted, 1) / growth if growth > 0 else math.inf
        aim = bracket.safeguard(min(point.log_factor + _limited(rise), math.log(LARGEST_FACTOR)), rise, error)
        taken = min(abs(aim - point.log_factor) / abs(rise), 1) if rise else 0.0
        length = (aim - point.log_factor) / (1 - taken * max(1 - size / wanted, 0))
        return Point(point.increment + length * rate, aim)

    def _evaluate(self, point: Point, attempt: int) -> Limit:
        increment, residual = point.increment, self.residual(point.increment, point.log_factor)
        if point.log_factor >= math.log(LARGEST_FACTOR):
            return Limit(LARGEST_FACTOR, True, point, attempt, increment, residual, np.zeros_like(residual))
        mode, normal = self._rate(point), self._metric @ increment
        softness = float(normal @ mode)
        sensitivity = -self.equations.lu.solve(normal, transpose=True) / softness
        balancing = self._balancing_log_factor(point)
        rising = not 0 <= math.log(2) * float(normal @ increment) / softness < _PLATEAU
        if rising and point.log_factor - balancing > 1e-3:
            raise _Stalled  # the elastic share holds the ground up, so this is no lower bound
        return Limit(math.exp(balancing), rising, point, attempt, mode, residual, sensitivity)

    def _balancing_log_factor(self, point: Point) -> float:
        """The log F at which the loads' work on this increment is taken up without the elastic share."""
        log_factor = point.log_factor
        for _ in range(8):
            surplus = float(point.increment @ self.residual(point.increment, log_factor))
            slope = float(point.increment @ self._by_factor(Point(point.increment, log_factor)))
            change = _limited(-surplus / slope) if slope > 0 else 0.0
            log_factor += change
            if abs(change) < 1e-6:
                break
        return log_factor

    def _set_scales(self, stage: str) -> Floats:
        """Returns the elastic increment."""
        equations = self.equations
        loads = equations.construction.target[equations.free]
        if not loads.any():
            raise ValueError(f"Stage {stage!r} has no weight or load that could bring the ground down.")
        equations.factorise()
        members = [member for batch in equations.construction.batches for member in batch.members]
        counts = [member.elements.stop - member.elements.start for member in members]
        ground = np.repeat([member.block in self._ground for member in members], counts)[:, None, None]
        self._stiffness = assemble(equations.lu.pattern, equations.matrices).tocsr()
        energy = assemble(equations.lu.pattern, ground * equations.matrices).tocsr()
        response = equations.lu.solve(loads)
        # A small share for plain displacement shows a mechanism that strains no ground, such as sliding.
        plain = 0.01 * (response @ (energy @ response) or response @ loads) / (response @ response)
        self._metric = energy + plain * eye_array(len(loads), format="csr")
        self._force = float(np.linalg.norm(loads))
        self._reference = self._size(response)
        return equations.lu.solve(equations.stage_load())

    def _size(self, increment: Floats) -> float:
        return math.sqrt(max(increment @ (self._metric @ increment), 0.0))

    def _start(self, stage: str, elastic: Floats, guess: Point | None) -> Point:
        """A point at which the stage stands: near the guess, or on ground made strong enough."""
        final = _FINAL_SIZE * self._reference
        if guess is not None:
            # The factor at which the old mechanism is in balance.
            point = Point(guess.increment, self._balancing_log_factor(guess))
            margin = 0.1 * abs(point.log_factor - guess.log_factor)
            point = Point(guess.increment, min(point.log_factor - margin, math.log(LARGEST_FACTOR)))
            if (found := self._minimise(point, False, 4 * final)) is not None:
                return found
        for factor in np.geomspace(_FIRST_FACTOR, _LEAST_FACTOR, 3):
            if (found := self._minimise(Point(elastic, math.log(factor)), False, final)) is not None:
                return found
        raise Collapse(stage, 0.0, f"it does not stand even with a factor of safety of {_LEAST_FACTOR}.")

    def _unbalanced(self, increment: Floats, log_factor: float) -> Floats:
        return self.residual(increment, log_factor) - self._elastic_share * (self._stiffness @ increment)

    def _by_factor(self, point: Point) -> Floats:
        """The residual's derivative by log F. Leaves the trial states at the point."""
        probed = self.residual(point.increment, point.log_factor + _PROBE)
        return (probed - self.residual(point.increment, point.log_factor)) / _PROBE

    def _rate(self, point: Point) -> Floats:
        """The increment's derivative by log F."""
        by_factor = self._by_factor(point)
        self.equations.factorise(self._elastic_share)
        return self.equations.lu.solve(by_factor)

    def _minimise(self, guess: Point, tight: bool, max_size: float) -> Point | None:
        """Minimise the energy at a fixed factor. None if the size passes `max_size`."""
        increment, log_factor, damping = guess.increment, guess.log_factor, _DAMPING
        residual, tolerance = self._unbalanced(increment, log_factor), _TIGHT if tight else _LOOSE
        for _ in range(self._max_iterations):
            error, size = float(np.linalg.norm(residual)) / self._force, self._size(increment)
            if size > max_size:
                return None
            share = damping * min(error, 1) / max(size / self._reference, 1)
            self.equations.factorise(self._elastic_share + share)
            direction = self.equations.lu.solve(residual)
            length, residual = self._line_search(increment, direction, log_factor, residual)
            increment = increment + length * direction
            damping = damping * 2 if length < 0.1 else max(damping / 2, _DAMPING) if length == 1 else damping
            # A small mechanism hides in the norm of the forces, but not in the step that they cause.
            settled = self._size(direction) <= (1e-4 if tight else 0.1) * max(size, 1e-3 * self._reference)
            if settled and np.linalg.norm(residual) < tolerance * self._force:
                return Point(increment, log_factor)
        raise _Stalled

    def _line_search(
        self, increment: Floats, direction: Floats, log_factor: float, residual: Floats
    ) -> tuple[float, Floats]:
        """How far to go for the least energy, whose slope is minus the residual's work; and that residual."""
        start, norm = float(direction @ residual), np.linalg.norm(residual)
        low, high, at_low, at_high, length = 0.0, 1.0, start, 0.0, 1.0
        for attempt in range(_LINE_SEARCH_TRIALS):
            if attempt:
                share = at_low / (at_low - at_high)
                length = low + (high - low) * (min(share, 0.7) if share > 0.3 else 0.3 if low else 0.1)
            residual = self._unbalanced(increment + length * direction, log_factor)
            work = float(direction @ residual)
            # Yielded forces are bounded, so a slightly negative work may hide a long climb in energy.
            least = -0.5 if np.linalg.norm(residual) < 0.3 * norm else -0.003
            if start <= 0 or (work > least * start and (length == 1 or work < 0.5 * start)):
                break
            if work > 0:
                low, at_low = length, work
            else:
                high, at_high = length, work
        return length, residual
