"""Carries a stage from no load to full load, or finds that the model collapses.

Each load step tries Newton's method first. Non-associated plasticity can leave a step with no
solution near its start while the ground still stands: part of it snaps to a new state. The fallback
follows that motion as a viscous one, in committed sub-steps at constant load, until the viscous
forces have died away. If instead the displacements run away while those forces stay, the model has
collapsed. If neither happens, the step is cut.

In regularised ground the relaxed state is tried as a start for Newton's method on the whole step. So
where that step has a solution, it is the result, however the iteration began.
"""

import math
from dataclasses import replace
from functools import partial
from itertools import pairwise
from statistics import median

import numpy as np

from ..mesh import Floats
from ..model import Stage
from ..results import Collapse, Mechanism, NoEquilibrium
from ..sparse import SingularMatrix
from .construction import INSTANT
from .equations import Equations
from .newton import Iterate, iterate, iterate_stiffened
from .steps import CommittedStep, Step
from .time_steps import time_steps
from .warm_start import StageStart

_NEGLIGIBLE_LOAD = 1e-4  # of all forces on the model: a smaller stage load takes one step
_NOISE = 1e-2  # of the model's size: the rounding of such a displacement is far above that of any strength
_STALL_LIMIT = 10  # Newton iterations that may pass without halving the residual
_REGULARISED_STALL_LIMIT = 20  # there it usually gets through in the end
_NEARLY_CONVERGED = 1e-2  # of a step's load: such an iterate is a sound start for viscous relaxation
_MAX_CUTS = 3  # halvings of a step; shorter steps do not cure an instability
_LARGEST_GROWTH = 4.0  # of a time step, up to which the movement is guessed to grow with its square root

# Collapse needs a displacement beyond both of these, and a driving force that persists.
_COLLAPSE_RATIO = 30  # times the stage's elastic displacement
_LEAST_COLLAPSE_DISPLACEMENT = 1e-3  # of the model's size, however slight the stage's load
_FLOW_DISPLACEMENT = 0.03  # in its place for ground that consolidates, where no force is left over
# Shares of the driving force that are left after the displacements have doubled:
_FLOW_SHARE = 0.6  # enough to go on relaxing for longer
_COLLAPSE_SHARE = 0.8  # enough to call it collapse

_FIRST_VISCOSITY = 1e-2  # of the elastic stiffness; it then adapts to how fast Newton converges
_LEAST_VISCOSITY = 1e-9  # keeps the matrix regular
_VISCOUS_TOLERANCE = 0.2  # of the driving force: a sub-step may be rough, as the next takes up its residual
_VISCOUS_STALL_LIMIT = 5  # raising the viscosity is cheaper than iterating on
_RELAXING_ITERATIONS = 600  # before the step is cut
_FLOWING_ITERATIONS = 6000  # ground with thin shear bands collapses slowly

_BOUND_REFINEMENTS = 12  # of the upper bound on the collapse load; each about halves its excess
_BOUND_TOLERANCE = 0.015  # of the collapse load


def run_stage(
    equations: Equations, stage: Stage, tolerance: float, like: StageStart | None
) -> list[CommittedStep]:
    """The steps that bring a stage to equilibrium. `like` holds those of a similar model."""
    if not len(equations.free):
        step, nothing = Step(0.0, 1.0), np.empty(0)
        equations.residual(step, nothing)
        equations.commit(step, nothing)
        return [CommittedStep(step, nothing)]
    return _Stepper(equations, stage, tolerance).run(
        like if like and like.increments.shape[1] == len(equations.free) else None
    )


def _force_persists(history: list[tuple[float, float]], share: float) -> bool:
    """Whether doubling the displacements has left this share of the force that drives them."""
    distance, force = history[-1]
    before = [earlier for reached, earlier in history[1:] if reached <= distance / 2]
    return bool(before) and force > share * before[-1]


def _iteration_limit(history: list[tuple[float, float]]) -> int:
    """The force of flowing ground scatters by a factor of two, so one low value does not end the flow."""
    distance = history[-1][0]
    later, earlier = ([f for d, f in history[1:] if end / 2 < d <= end] for end in (distance, distance / 2))
    lasts = bool(earlier and later) and median(later) > _FLOW_SHARE * median(earlier)
    return _FLOWING_ITERATIONS if lasts or _force_persists(history, _FLOW_SHARE) else _RELAXING_ITERATIONS


class _Stepper:
    def __init__(self, equations: Equations, stage: Stage, tolerance: float) -> None:
        self.equations, self.stage, self.tolerance = equations, stage, tolerance
        self.days = 0.0  # of consolidation so far
        self.regularised = bool(equations.construction.layout.regularised)
        self.load = equations.stage_load()
        self.elastic = self._elastic_response()
        load, negligible = float(np.linalg.norm(self.load)), _NEGLIGIBLE_LOAD * equations.force_level()
        self.is_loaded = load > negligible
        self.count = stage.steps if self.is_loaded else 1
        self.step_load = max(load / self.count, negligible, np.finfo(float).tiny)
        self.allowed = max(tolerance * self.step_load, equations.round_off(self.elastic))
        so_far = np.abs(equations.construction.displacement).max()
        self.extent = np.ptp(equations.construction.model.mesh.nodes, axis=0).max()
        # In weightless ground that is not loaded yet, the only forces are the rounding of a law's strength.
        noise = equations.round_off(np.full(len(self.load), _NOISE * self.extent))
        if max(load, equations.force_level()) < noise:
            self.is_loaded, self.count, self.step_load, self.allowed = False, 1, noise, noise
        least = max(_LEAST_COLLAPSE_DISPLACEMENT * self.extent, stage.free_play)
        self.max_move = max(_COLLAPSE_RATIO * max(np.abs(self.elastic).max(), so_far / 10), least)
        self.taken: list[CommittedStep] = []
        self.before, self.rate = equations.save(), self.elastic  # at the start of the step under way

    def _elastic_response(self) -> Floats:
        try:
            unrestrained = self.equations.factorise_elastic()
        except SingularMatrix as error:
            unrestrained = error.unknown
        if unrestrained is not None:
            raise Mechanism(
                f"In stage {self.stage.name!r} the model can move freely, as at "
                f"{self.equations.describe(unrestrained)}. Add a support, or connect that part."
            )
        return self.equations.lu.solve(self.load)

    def run(self, like: StageStart | None) -> list[CommittedStep]:
        """The steps are the stage's own: an earlier analysis gives first guesses, and nothing else."""
        steps = [Step(start, end) for start, end in pairwise(self.stage.shares(self.count))]
        if not self.stage.consolidate:
            self._take(steps, like)
            return self.taken
        early, later = time_steps(self.equations.construction, self.stage)
        self._expect_drainage(later[-1])
        # Without a load of the stage's own, that of opening the drains is spread over the first interval.
        if self.is_loaded or self.stage.strain or self.stage.move:
            self._take([replace(step, implicit=INSTANT) for step in steps], like)
            early = [replace(step, start=step.start + 1, end=step.end + 1) for step in early]
        self._consolidate(early, later, like)
        return self.taken

    def _expect_drainage(self, last: Step) -> None:
        """The excess pressure is a load too, which the skeleton takes over."""
        equations, load = self.equations, self.equations.pressure_load()
        equations.residual(last, np.zeros(len(load)))
        equations.factorise(damping=1.0)
        drained = equations.lu.solve(load)
        self.step_load = max(self.step_load, float(np.linalg.norm(load)) / self.stage.steps)
        self.allowed = max(self.allowed, self.tolerance * self.step_load, equations.round_off(drained))
        self.max_move = max(self.max_move, _COLLAPSE_RATIO * np.abs(drained).max())

    def _consolidate(self, early: list[Step], later: list[Step], like: StageStart | None) -> None:
        steps = [*early, *later]
        note_time = partial(self.equations.construction.note_time, self.stage)
        note_time(0.0)
        start = self.equations.construction.displacement
        self.rate = np.zeros(len(self.load))
        for step, following in zip(steps, [*steps[1:], None], strict=True):
            self._take([step], like)
            self._check_flow(step, start)
            self.days += step.days
            if following:
                growth = min(following.days / step.days, _LARGEST_GROWTH) ** 0.5
                self.rate = self.rate * growth * (step.end - step.start) / (following.end - following.start)
                # Neither under part of a load, nor between the two stages of Alexander's scheme.
                if following.start > 1 and following.days == following.implicit:
                    note_time(self.days)
        if self.stage.days < math.inf:
            note_time(self.stage.days)

    def _check_flow(self, step: Step, start: Floats) -> None:
        """Failed ground that the water holds back moves steadily, and is in equilibrium all the while."""
        equations = self.equations
        moved = np.abs(equations.construction.displacement - start)[equations.free] * ~equations.is_pressure
        if moved.max() > max(self.max_move, _FLOW_DISPLACEMENT * self.extent):
            reason = f"the ground flows away, farthest at {equations.describe(int(moved.argmax()))}."
            raise Collapse(self.stage.name, 1.0, self._when(step) + reason)

    def _take(self, steps: list[Step], like: StageStart | None) -> None:
        todo, shortest = steps[::-1], min(step.end - step.start for step in steps) / 2**_MAX_CUTS
        gain = 1.0  # of the last step's increment over the earlier analysis's
        while todo:
            step = todo.pop()
            size, known = step.end - step.start, like.between(step.start, step.end) if like else None
            self.before, count = self.equations.save(), len(self.taken)
            if (known is not None and self._solve_from(step, gain * known)) or self._solve_step(step):
                increment = self.taken[count].increment
                self.rate = increment / size
                if known is not None and known.any():
                    gain = float(increment @ known / (known @ known))
                continue
            if size < 1.5 * shortest:
                reason = f"{self._when(step)}the iteration neither converges nor runs away."
                raise NoEquilibrium(self.stage.name, min(step.start, 1.0), reason)
            self.equations.restore(self.before)
            del self.taken[count:]
            middle = step.start + size / 2
            todo += [step.between(middle, step.end), step.between(step.start, middle)]

    def _when(self, step: Step) -> str:
        return f"as the ground consolidates, after more than {self.days:.3g} days, " if step.days else ""

    def _commit(self, step: Step, increment: Floats) -> None:
        self.equations.commit(step, increment)
        self.taken.append(CommittedStep(step, increment))

    def _newton(self, step: Step, guess: Floats) -> Iterate:
        limit = _REGULARISED_STALL_LIMIT if self.regularised else _STALL_LIMIT
        return iterate(self.equations, step, guess, self.step_load, self.allowed, limit, self.max_move)

    def _solve_from(self, step: Step, guess: Floats) -> bool:
        """By Newton's method alone, and within the range that it covers from a cold start."""
        if np.abs(guess).max() > self.max_move:
            return False
        best = self._newton(step, guess)
        if solved := best.norm <= self.allowed:
            self._commit(step, best.increment)
        return solved

    def _solve_step(self, step: Step) -> bool:
        guess = (step.end - step.start) * self.rate
        best = self._newton(step, guess)
        if best.norm == np.inf:
            return False
        if best.norm > max(_NEARLY_CONVERGED * self.step_load, self.allowed):
            # The oscillations of a diverged iterate would trigger spurious shear bands if committed.
            best = iterate_stiffened(self.equations, step, guess, self.step_load)
        self.equations.trials, balanced = best.trials, best.norm <= self.allowed
        self._commit(replace(step, balanced=balanced), best.increment)
        return balanced or self._relax(step, best.increment)

    def _merge_relaxation(self, step: Step, first: int, moved: Floats) -> bool:
        """Relaxation often only finds the way to a solution of the step itself, which no path has shaped."""
        relaxed, self.taken, reached = self.taken[first:], self.taken[:first], self.equations.save()
        self.equations.restore(self.before)
        if self._solve_from(step, moved):
            return True
        self.equations.restore(reached)
        self.taken += relaxed
        return False

    def _relax(self, step: Step, moved: Floats) -> bool:
        """Viscous relaxation at the step's full load. Returns whether it reached equilibrium."""
        equations, viscosity, iterations = self.equations, _FIRST_VISCOSITY, 0
        force = equations.unbalanced(step.end)
        history = [(float(np.abs(moved).max()), float(np.linalg.norm(force)))]
        predictor = np.zeros_like(moved)  # increment times viscosity, which a steady flow keeps
        first, merge_at = len(self.taken) - 1, _NEARLY_CONVERGED * self.step_load
        while iterations < _iteration_limit(history):
            viscous, size = step.continued(viscosity), history[-1][1]
            guess, allowed = predictor / viscosity, _VISCOUS_TOLERANCE * size
            result = iterate(equations, viscous, guess, size, allowed, _VISCOUS_STALL_LIMIT, np.inf)
            iterations += result.iterations + 1
            if result.norm > allowed:
                viscosity *= 4
                continue
            self._commit(viscous, result.increment)
            moved, force = moved + result.increment, equations.unbalanced(step.end)
            history.append((float(np.abs(moved).max()), float(np.linalg.norm(force))))
            if self.regularised and history[-1][1] <= max(merge_at, self.allowed):
                if self._merge_relaxation(step, first, moved):
                    return True
                merge_at = 0.0  # once more at the end
            if history[-1][1] <= self.allowed:
                return True
            if history[-1][0] > self.max_move and _force_persists(history, _COLLAPSE_SHARE):
                raise self._collapse(step, force, result.increment, viscosity)
            kept = min(history[-1][1] / size, 1.0)
            predictor = result.increment * viscosity * (kept if kept > 0.5 else 0.0)
            viscosity /= 3 if result.iterations <= 2 else 1.5 if result.iterations <= 4 else 1
            viscosity = max(viscosity, _LEAST_VISCOSITY)
        return False

    def _collapse(self, step: Step, force: Floats, motion: Floats, viscosity: float) -> Collapse:
        construction = self.equations.construction
        reason = (
            f"the displacements run away, fastest at {self.equations.describe(int(np.abs(motion).argmax()))}."
        )
        if step.days:
            return Collapse(self.stage.name, 1.0, self._when(step) + reason)
        if self.regularised:
            fraction = self._largest_load_in_equilibrium(step)
        else:
            fraction = max(self._load_on_mechanism(step, force, motion, viscosity), step.start)
        if len(construction.relaxing) == 1:
            ((before, after),) = construction.relaxing
            reason += f" The ground gave way at a relaxation of {before + fraction * (after - before):.2f}."
        return Collapse(self.stage.name, fraction, reason)

    def _largest_load_in_equilibrium(self, step: Step) -> float:
        """By bisection. In a Cosserat continuum Newton's method converges until the ground gives way."""
        equations, rate, carried, fell = self.equations, self.rate, step.start, step.end
        equations.restore(self.before)
        while fell - carried > _BOUND_TOLERANCE * max(fell, step.end / 10):
            trial, allowed = step.between(carried, (carried + fell) / 2), _NEARLY_CONVERGED * self.step_load
            guess = rate * (trial.end - carried)
            best = iterate(equations, trial, guess, self.step_load, allowed, _STALL_LIMIT, self.max_move)
            if best.norm <= allowed:
                equations.commit(trial, best.increment)
                rate, carried = best.increment / (trial.end - carried), trial.end
            else:
                fell = trial.end
        return carried

    def _load_on_mechanism(self, step: Step, force: Floats, motion: Floats, viscosity: float) -> float:
        """The applied load less the surplus, compared by their work on the motion.

        That is an upper bound, and a loose one where much surplus smears the motion. So the load is
        lowered towards it, and the viscous motion goes on.
        """
        equations, applied, fraction, kept = self.equations, step.end, step.end, 0.5
        for _ in range(_BOUND_REFINEMENTS):
            work = float(self.load @ motion)
            surplus = float(force @ motion) / work if work > 0 else np.inf
            fraction = min(applied - surplus, step.end)
            if fraction <= step.start or surplus < _BOUND_TOLERANCE * fraction:
                break
            # The viscosity falls with the surplus, so that the motion stays far larger than an elastic one.
            lower, size = fraction + kept * surplus, float(np.linalg.norm(force))
            viscous, allowed = (
                Step(lower, lower, kept * viscosity, implicit=step.implicit),
                _VISCOUS_TOLERANCE * size,
            )
            result = iterate(equations, viscous, motion, size, allowed, 2 * _STALL_LIMIT, np.inf)
            if result.norm > allowed:
                kept = kept**0.5
                continue
            equations.commit(viscous, result.increment)
            applied, viscosity = lower, viscous.viscosity
            motion, force = result.increment, equations.unbalanced(lower)
        return fraction
