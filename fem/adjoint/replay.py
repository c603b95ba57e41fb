"""Goes forward through a finished analysis once more, and keeps what the backward pass needs."""

import math
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..elements.base import Part
from ..loads import Load
from ..mesh import Flags, Floats, Indices
from ..model import Model, Stage
from ..solver.analysis import check_nearby
from ..solver.batches import AnyLaw, Batch, Block, for_each
from ..solver.construction import Construction
from ..solver.layout import Layout
from ..solver.steps import CommittedStep

# For each integration point. The equations take about as many, so the pass needs twice an analysis's memory.
_NUMBERS_KEPT = 320


class Version(NamedTuple):
    """A part or a load, by its name and the stage that put it in place; -1 stands for the model's own."""

    name: str
    stage: int


def versions_of(model: Model) -> dict[Version, Part | Load]:
    lists: list[Sequence[Part | Load]] = [
        [*model.parts, *model.loads],
        *(stage.replace for stage in model.stages),
    ]
    return {Version(item.name, stage): item for stage, items in enumerate(lists, -1) for item in items}


def nearby_versions(model: Model, other: Model) -> dict[Version, Part | Load]:
    """Those of a perturbed copy, which must match the model's."""
    check_nearby(model, [other])
    own, new = versions_of(model), versions_of(other)
    for version in (*own, *new):
        kinds = [type(getattr(each.get(version), "material", None)) for each in (own, new)]
        if version not in own or version not in new or kinds[0] is not kinds[1]:
            raise ValueError(f"A nearby model replaces {version.name!r} otherwise. Change its numbers only.")
    return new


class Setting(NamedTuple):
    """A block as a stage found or left it. The search for a factor of safety goes on to change the block."""

    version: Version
    part: Part
    law: AnyLaw
    parameters: Floats
    block: Block


@dataclass(eq=False)
class Beginning:
    """How a stage began.

    Attributes:
        construction: As it then stood.
        before: The parts that were on before.
        after: Those that are on in the stage.
        replaced: The old states of the parts that it replaced.
        loads: Those that are on.
        shares: Of the relaxed parts' forces.
        unreturned: The batches' states before the return at no strain, if there was one.
        undrained: The displacements and the pore water's states before the drains opened, if they did.
        states: The batches' states in the end.
        dry: The pressures that no pore water has.
    """

    stage: Stage
    before: Mapping[str, Setting]
    replaced: dict[str, Floats]
    construction: Construction = field(init=False)
    after: Mapping[str, Setting] = field(init=False)
    loads: Sequence[Version] = field(init=False)
    shares: Mapping[str, float] = field(init=False)
    states: list[Floats] = field(init=False)
    dry: Flags = field(init=False)
    unreturned: list[Floats] | None = None
    undrained: tuple[Floats, list[Floats]] | None = None


class Recording(Construction):
    """A construction that notes how each of its stages begins."""

    def __init__(self, model: Model, layout: Layout) -> None:
        super().__init__(model, layout)
        self.beginnings: list[Beginning] = []
        self._placed_in = dict.fromkeys([*self._parts, *self._loads], -1)
        self.initial = {block.part.name: block.state for block in self.blocks}

    def block_for(self, part: Part) -> Block:
        """A block with the law that a perturbed version of a part would get."""
        return self._start(part, stressed=False)

    def begin(self, stage: Stage, like: Construction | None = None) -> None:
        self.adopt(self.states())
        replaced = {
            new.name: self._blocks[new.name].state for new in stage.replace if new.name in self._blocks
        }
        now = Beginning(stage, self._settings(), replaced)
        self._placed_in |= dict.fromkeys((new.name for new in stage.replace), len(self.beginnings))
        self.beginnings.append(now)
        super().begin(stage, like)
        now.construction, now.after = copy(self), self._settings()
        now.construction._blocks = dict(self._blocks)
        now.loads = [Version(name, self._placed_in[name]) for name in self._loads if name in self._on]
        now.shares = {name: share for name, (share, *_) in self._relaxed.items()}
        now.states = [batch.state for batch in self.batches]

    def _settings(self) -> dict[str, Setting]:
        return {
            b.part.name: Setting(
                Version(b.part.name, self._placed_in[b.part.name]), b.part, b.law, b.parameters, b
            )
            for b in self.blocks
        }

    def _impose(self, stage: Stage) -> None:
        super()._impose(stage)
        if self.returns_at_start(stage):
            self.beginnings[-1].unreturned = [batch.state for batch in self.batches]

    def _start_flow(self, like: Construction | None) -> None:
        super()._start_flow(like)
        self.beginnings[-1].dry = self.held & ~self.layout.held

    def _open_drains(self, stage: Stage) -> None:
        self.beginnings[-1].undrained = self.displacement, [batch.state for batch in self.flow_batches]
        super()._open_drains(stage)


class Moment(NamedTuple):
    """For each batch, the states before a step and the plastic multipliers that the step found."""

    states: list[Floats]
    guesses: list[Floats]


class Course:
    """The steps of a stage, with the moment of each `spacing`th. The others are computed again."""

    def __init__(self, beginning: Beginning, steps: Sequence[CommittedStep], spacing: int) -> None:
        self.construction, self.steps, self._spacing = beginning.construction, steps, spacing
        self._free = free_unknowns(self.construction)
        self._kept: list[Moment] = []
        self._first = beginning.states

    def run(self, construction: Construction) -> None:
        """Take a construction that has just begun the stage to its end."""
        moment = Moment(self._first, [batch.no_guess() for batch in construction.batches])
        for index, taken in enumerate(self.steps):
            solved, moment = self._advance(moment, taken)
            if index % self._spacing == 0:
                self._kept.append(solved)
            construction.move(self.expand(taken.increment), taken.step.share)
        for batch, state in zip(construction.batches, moment.states, strict=True):
            batch.state = state

    def expand(self, increment: Floats) -> Floats:
        full = np.zeros(self.construction.layout.size)
        full[self._free] = increment
        return full

    def backward(self) -> Iterator[tuple[CommittedStep, Moment]]:
        """Each step with its moment, from the last to the first. It can be done once."""
        while self._kept:
            moments = [self._kept.pop()]
            steps = self.steps[len(self._kept) * self._spacing :][: self._spacing]
            for taken in steps if len(steps) > 1 else ():
                moments[-1:] = self._advance(moments[-1], taken)
            yield from reversed(list(zip(steps, moments, strict=False)))

    def _advance(self, moment: Moment, taken: CommittedStep) -> tuple[Moment, Moment]:
        """The moment with the step's own multipliers, and the next one with them as its guess."""
        increment, guesses = self.expand(taken.increment), [guess.copy() for guess in moment.guesses]

        def update(item: tuple[Batch, Floats, Floats]) -> Floats:
            batch = copy(item[0])
            batch.state = item[1]
            return batch.updated(batch.strain(increment, taken.step), item[2])

        new = for_each(update, list(zip(self.construction.batches, moment.states, guesses, strict=True)))
        return Moment(moment.states, guesses), Moment(new, guesses)


def free_unknowns(construction: Construction) -> Indices:
    used = np.zeros(construction.layout.size, bool)
    for batch in construction.batches:
        used[batch.elements.dofs] = True
    return np.flatnonzero(used & ~construction.held)


def replay(recording: Recording, path: Sequence[Sequence[CommittedStep]]) -> list[Course]:
    """The course of each stage that `path` has steps for."""
    courses, count = [], sum(map(len, path))
    for stage, steps in zip(recording.model.stages, path, strict=False):
        recording.begin(stage)
        numbers = sum(batch.state.size + batch.no_guess().size for batch in recording.batches)
        fits = count * numbers <= _NUMBERS_KEPT * sum(len(batch.state) for batch in recording.batches)
        # Checkpoints and the steps between two of them take the least room together if they are as many.
        courses.append(Course(recording.beginnings[-1], steps, 1 if fits else math.isqrt(count)))
        courses[-1].run(recording)
    return courses
