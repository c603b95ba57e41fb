"""Backward through one stage: its steps, and then the changes with which it began."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..elements.base import DOFS
from ..materials.base import STATE_WIDTH
from ..materials.pore_fluid import GRADIENT
from ..mesh import Floats
from ..solver.assembly import add_at
from ..solver.batches import batches_of, by_block, for_each
from ..solver.construction import INSTANT
from ..solver.states import with_stresses_scaled
from ..solver.steps import Step
from .batches import BatchWeights, FlowWeights, batch_weights
from .ledger import Ledger
from .probes import ZZ
from .replay import Beginning, Course, Moment, Recording, Setting
from .solving import TransposedEquations
from .starts import inherited, initialised


@dataclass(eq=False)
class Between:
    """The weights of what one stage hands to the next: displacements, states and relaxed parts' forces."""

    displacement: Floats
    states: dict[str, Floats] = field(default_factory=dict)
    relaxed: dict[str, Floats] = field(default_factory=dict)

    def add_states(self, weights: Mapping[str, Floats]) -> None:
        """Either may cover the first columns only."""
        for name, new in weights.items():
            narrow, wide = sorted((self.states.get(name, new[..., :0]), new), key=lambda x: x.shape[2])
            self.states[name] = total = wide.copy()
            total[..., : narrow.shape[2]] += narrow


class StageWeights:
    """It takes over the weights that `between` has for the stage's end, and leaves those before its start."""

    def __init__(self, recording: Recording, beginning: Beginning, ledger: Ledger, between: Between) -> None:
        self.recording, self.beginning, self.ledger, self.between = recording, beginning, ledger, between
        self.layout = recording.layout
        # The weights of the stage's target force, and of the internal force at its start.
        self.target, self._internal = np.zeros((2, *between.displacement.shape))
        self.batches: list[BatchWeights] = []
        for batch, state in zip(beginning.construction.batches, beginning.states, strict=True):
            weights = np.zeros((ledger.count, *state.shape))
            for block, _, own, at in batch.members:
                if (known := between.states.get(block.part.name)) is not None:
                    weights[:, at, : known.shape[2]] = known[:, own]
            self.batches.append(
                batch_weights(batch, ledger.pieces(recording, batch, beginning.after), weights)
            )
        between.states = {}

    def add_reactions(self, weights: Floats) -> None:
        """At the stage's end they are the internal forces less the target."""
        self.target -= weights
        for batch in self.batches:
            batch.add_forces(weights)

    def take_back(self, course: Course) -> None:
        """All of the stage's steps."""
        construction = self.beginning.construction
        for batch, state in zip(construction.batches, self.beginning.states, strict=True):
            batch.state = state
        viscous = any(taken.step.viscosity for taken in course.steps)
        equations = TransposedEquations(construction, viscous, self.ledger.count)
        for taken, moment in course.backward():
            if self.beginning is self.recording.beginnings[0] and taken is course.steps[0]:
                for own in self.batches:
                    own.come_to_rest()
            self._take_back_step(equations, taken.step, course.expand(taken.increment), moment)
        for own, state in zip(self.batches, self.beginning.states, strict=True):
            own.leave_stage(state)

    def _take_back_step(
        self, equations: TransposedEquations, step: Step, increment: Floats, moment: Moment
    ) -> None:
        def enter(i: int) -> list[Floats]:
            own = self.batches[i]
            strain = own.batch.strain(increment, step)
            equations.set_trial(i, own.enter(moment.states[i], strain, moment.guesses[i]))
            return own.nodal_weights()

        def leave(own: BatchWeights) -> None:
            if step.viscosity:
                own.add_overstress(multipliers, step.viscosity)
            own.leave(multipliers)

        by_increment = self.between.displacement.copy()
        for own, nodal in zip(self.batches, for_each(enter, range(len(self.batches))), strict=True):
            _add_nodal(own, nodal, by_increment)
        multipliers = equations.solve(step, by_increment)
        for_each(leave, self.batches)
        left = max(1 - step.end, 0.0)
        self.target += (1 - left) * multipliers
        self._internal += left * multipliers

    def undo_changes(self) -> None:
        """The transpose of `Construction.begin`, from its last line to its first."""
        now = self.beginning
        for batch in self.batches:
            batch.add_forces(self._internal)
        if now.undrained:
            self._close_drains(*now.undrained)
        self._book_target()
        if self.layout.is_pressure.any():
            self._stop_flow()
        for own, state in zip(self.batches, now.unreturned or (), strict=False):
            own.leave_return(state)
        self._hand_to_blocks()
        states = self.between.states
        for name, factor in now.stage.scale_stress.items():
            states[name] = with_stresses_scaled(states[name], factor)
        for name, setting in now.after.items():
            if name not in states:  # it has no elements
                continue
            if name in now.stage.activate:
                unstressed = np.zeros((states[name].shape[1], STATE_WIDTH))
                initialised(self.ledger, setting, unstressed, states.pop(name))
            elif name in now.replaced:
                states[name] = inherited(
                    self.ledger, now.before[name], setting, now.replaced[name], states[name]
                )
        for name in now.stage.relax:
            if name in now.before:
                self._unrelax(now.before[name])

    @property
    def _flow(self) -> list[FlowWeights]:
        return [batch for batch in self.batches if isinstance(batch, FlowWeights)]

    def _close_drains(self, displacement: Floats, states: Sequence[Floats]) -> None:
        drained = self.layout.pressures_at(self.beginning.stage.drained_nodes(self.recording.model.mesh))
        by_drop = self.between.displacement.copy()
        for own, state in zip(self._flow, states, strict=True):
            strain = own.batch.strain(-displacement * drained, Step(0, 0, implicit=INSTANT))
            own.enter(state, strain, own.batch.no_guess())
            _add_nodal(own, own.nodal_weights(), by_drop)
            own.leave(by_drop[:, :0])
        self.between.displacement -= by_drop * drained

    def _stop_flow(self) -> None:
        """The transpose of `FlowBatch.start_from`."""
        for own in self._flow:
            by_strain = np.zeros_like(own.weights)
            by_strain[..., 1] = -own.weights[..., 0]
            by_strain[..., 2:4] = own.weights[..., GRADIENT : GRADIENT + 2]
            _add_nodal(own, own.to_unknowns(by_strain), self.between.displacement)
            own.weights = np.zeros_like(own.weights)
        self.between.displacement *= ~self.beginning.dry

    def _book_target(self) -> None:
        now, relaxed = self.beginning, self.between.relaxed
        for name, share in now.shares.items():
            relaxed[name] = relaxed.get(name, 0.0) + share * self.target
        for version in now.loads:
            self.ledger.add_load(version, self.layout, self.target)
        for setting in now.after.values():
            self._book_body_forces(setting, self.target)

    def _book_body_forces(self, setting: Setting, weights: Floats) -> None:
        self.ledger.add_body_forces(setting.version, weights[:, setting.block.dofs[:, :DOFS]])

    def _hand_to_blocks(self) -> None:
        for own in self.batches:
            for block, _, rows, at in own.batch.members:
                self.ledger.add_changes(block.part.name, rows, own.changes, at)
        self.between.states = _by_name(self.batches)

    def _unrelax(self, setting: Setting) -> None:
        """The forces that a part left behind were its body forces less those of its stresses."""
        if (forces := self.between.relaxed.pop(setting.part.name, None)) is None:
            return
        forces = forces * ~self.layout.is_pressure
        self._book_body_forces(setting, forces)
        batches = [
            BatchWeights(batch, (), np.zeros((len(forces), *batch.state.shape)))
            for batch in batches_of([setting.block])
        ]
        for batch in batches:
            batch.add_forces(forces, -1.0)
        self.between.add_states(_by_name(batches))


def _add_nodal(own: BatchWeights, nodal: Sequence[Floats], totals: Floats) -> None:
    for values, total in zip(nodal, totals, strict=True):
        add_at(own.batch.elements.dofs, values, total)


def _by_name(batches: Sequence[BatchWeights]) -> dict[str, Floats]:
    found = by_block([own.batch for own in batches], [own.weights.swapaxes(0, 1) for own in batches])
    return {block.part.name: weights.swapaxes(0, 1) for block, weights in found.items()}


def undo_start(recording: Recording, ledger: Ledger, between: Between) -> None:
    """Go back from the states before the first stage to the initial stress."""
    for name, setting in recording.beginnings[0].before.items():
        if name in between.states:
            weights = initialised(ledger, setting, recording.initial[name], between.states[name])
            ledger.initial_stress[name] = ledger.initial_stress.get(name, 0.0) + weights[..., : ZZ + 1]
