"""The parts that are on, regrouped so that one call of a kernel serves many of them.

A batch holds elements of one kind: classical or Cosserat, each with or without a memory, or pore water. It is
small enough to stay in the processor's cache from strain to force, and is the piece of work that a thread
takes. The cut depends on the model alone.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from .. import threads
from ..elements.base import POINTS, STRAINS, Geometry, Part
from ..elements.cosserat import CosseratGeometry
from ..elements.pore_water import FlowGeometry
from ..materials.base import GUESS_WIDTH, Material
from ..materials.cosserat import COSSERAT_WIDTH, Law, returns_radially
from ..materials.pore_fluid import DAYS, GRADIENT, IMPLICIT
from ..materials.small_strain import Forgetful, SmallStrain
from ..mesh import Floats, Indices
from .assembly import ClassicalElements, add_at, add_elastic_stress
from .cosserat_assembly import CosseratElements
from .flow_assembly import FlowElements
from .memory_assembly import ClassicalMemoryElements, CosseratMemoryElements
from .steps import Step

Elements = ClassicalElements | CosseratElements | FlowElements
AnyGeometry = Geometry | CosseratGeometry | FlowGeometry
AnyLaw = Law | SmallStrain | Forgetful
Regimes = NDArray[np.uint8]
Item = TypeVar("Item")
Value = TypeVar("Value")

_LARGEST_BATCH = 1024  # elements
_BATCHES_WORTH_THREADS = 4  # with fewer, waking a thread takes as long as it saves
_NO_TANGENT = np.empty((0, 3, 3))


@dataclass(eq=False)
class Block:
    """The integration points of one part. During a stage, batches hold its states."""

    part: Part
    dofs: Indices
    geometry: AnyGeometry
    parameters: Floats
    state: Floats
    law: AnyLaw
    yielded: Regimes  # in any committed step


class Member(NamedTuple):
    """Some elements of a block: their place there, and that of their points there and in the batch."""

    block: Block
    elements: slice
    own: slice
    points: slice


class Batch:
    """Elements with their laws and states. A committed `state` is replaced, never written to."""

    tangent_shape: tuple[int, int] = (3, 3)

    def __init__(self, members: Sequence[Member], elements: Elements) -> None:
        self.members, self.elements = members, elements
        self.state = _joined([member.block.state[member.own] for member in members])
        self.yielded = _joined([member.block.yielded[member.own] for member in members])
        self.imposed: Floats | None = None  # the strain imposed over the whole stage
        self.read_laws()

    def read_laws(self) -> None:
        """Neighbours with the same law share a call of it."""
        self.laws: list[tuple[AnyLaw, Floats, slice]] = []
        for block, _, own, points in self.members:
            parameters = block.parameters if len(block.parameters) == 1 else block.parameters[own]
            if self.laws and self.laws[-1][0] is block.law and self.laws[-1][1] is parameters:
                points = slice(self.laws.pop()[2].start, points.stop)
            self.laws.append((block.law, parameters, points))

    def no_strain(self) -> Floats:
        return np.zeros((len(self.state), self.elements.strain_count))

    def no_guess(self) -> Floats:
        return np.zeros((len(self.state), GUESS_WIDTH))

    def strain(self, increment: Floats, step: Step) -> Floats:
        """The mechanical strain of a displacement increment in a step."""
        strain = self.elements.strains(increment)
        return strain if self.imposed is None else strain - step.share * self.imposed

    def updated(self, strain: Floats, guess: Floats, tangent: Floats | None = None) -> Floats:
        """The states after a strain. Overwrites `guess`, and fills `tangent`."""
        old, new = self.state, np.empty_like(self.state)
        for law, parameters, at in self.laws:
            if tangent is not None:
                own = tangent[at]
            else:
                own = (
                    _NO_TANGENT
                    if returns_radially(law)
                    else np.empty((at.stop - at.start, *self.tangent_shape))
                )
            law.update_from(parameters, old[at], strain[at], new[at], own, guess[at])
        return new

    def elastic(self) -> Floats:
        elastic = np.empty((len(self.state), *self.tangent_shape))
        for law, parameters, at in self.laws:
            elastic[at] = law.stiffness(parameters, self.state[at])
        return elastic

    def add_forces(self, state: Floats, forces: Floats) -> None:
        add_at(self.elements.dofs, self.elements.forces(state), forces)

    def with_overstress(self, state: Floats, step: Step, elastic: Floats, strain: Floats) -> Floats:
        """The states with the viscous stresses of a step added."""
        if not step.viscosity:
            return state
        total = state.copy()
        add_elastic_stress(step.viscosity, elastic, strain, total)
        return total

    def elastic_stress(self, elastic: Floats, strain: Floats) -> Floats:
        stress = np.zeros_like(self.state)
        add_elastic_stress(1.0, elastic, strain, stress)
        return stress


class MemoryBatch(Batch):
    """Soil whose states end in a memory. Its tangent is the whole matrix, also in a Cosserat continuum."""

    def read_laws(self) -> None:
        """The strength reduction puts plain materials in the place of the blocks' laws."""
        super().read_laws()
        self.tangent_shape = self.elements.strain_count, self.elements.strain_count
        self.laws = [
            (Forgetful(law) if isinstance(law, Material) else law, rows, at) for law, rows, at in self.laws
        ]

    def elastic(self) -> Floats:
        elastic, added = (
            np.zeros((len(self.state), *self.tangent_shape)),
            range(STRAINS, self.tangent_shape[0]),
        )
        for law, parameters, at in self.laws:
            elastic[at, :STRAINS, :STRAINS] = law.stiffness(parameters, self.state[at])
        elastic[:, added, added] = elastic[:, 2, 2, None]
        return elastic


class FlowBatch(Batch):
    """Pore water, which is linear and has no viscosity. A step's times are the last of its strains.

    A perturbed model keeps the base's steps, and its days are `time_scale` times theirs.
    """

    elements: FlowElements
    tangent_shape = (1, 4)
    time_scale = 1.0

    def start_from(self, displacement: Floats) -> None:
        """Take the pressures of these unknowns, with a balance of water that starts anew."""
        values, self.state = self.elements.strains(displacement), np.zeros_like(self.state)
        self.state[:, 0], self.state[:, GRADIENT : GRADIENT + 2] = -values[:, 1], values[:, 2:4]

    def strain(self, increment: Floats, step: Step) -> Floats:
        strain = super().strain(increment, step)
        if step.implicit:
            strain[:, DAYS], strain[:, IMPLICIT] = (
                self.time_scale * step.days,
                self.time_scale * step.implicit,
            )
        return strain

    def weighted_parameters(self) -> Floats:
        """(elements, points, 4), times the area of each point."""
        rows = [np.broadcast_to(own, (at.stop - at.start, own.shape[1])) for _, own, at in self.laws]
        return _joined(rows).reshape(*self.elements.weights.shape, -1) * self.elements.weights[..., None]

    def with_overstress(self, state: Floats, step: Step, elastic: Floats, strain: Floats) -> Floats:
        return state

    def elastic_stress(self, elastic: Floats, strain: Floats) -> Floats:
        return self.updated(strain, self.no_guess()) - self.state


# By the geometry of a block and whether it has a memory, in the order in which their forces are summed.
_KINDS: dict[tuple[type, bool], tuple[type[Elements], type[Batch]]] = {
    (CosseratGeometry, False): (CosseratElements, Batch),
    (CosseratGeometry, True): (CosseratMemoryElements, MemoryBatch),
    (Geometry, True): (ClassicalMemoryElements, MemoryBatch),
    (Geometry, False): (ClassicalElements, Batch),
    (FlowGeometry, False): (FlowElements, FlowBatch),
}


def _is_of_kind(block: Block, geometry: type, remembers: bool) -> bool:
    return isinstance(block.geometry, geometry) and (block.state.shape[1] > COSSERAT_WIDTH) == remembers


def _joined(arrays: Sequence[np.ndarray]) -> np.ndarray:
    return np.ascontiguousarray(arrays[0]) if len(arrays) == 1 else np.concatenate(arrays)


def _cut(blocks: Sequence[Block]) -> Iterator[list[Member]]:
    total = sum(len(block.dofs) for block in blocks)
    size = -(-total // -(-total // _LARGEST_BATCH)) if total else 0
    members: list[Member] = []
    filled = 0
    for block in blocks:
        start = 0
        while count := min(len(block.dofs) - start, size - filled):
            own, points = (slice(POINTS * first, POINTS * (first + count)) for first in (start, filled))
            members.append(Member(block, slice(start, start + count), own, points))
            start, filled = start + count, filled + count
            if filled == size:
                yield members
                members, filled = [], 0
    if members:
        yield members


def _elements(members: Sequence[Member]) -> Elements:
    kind = next(kind for key, (kind, _) in _KINDS.items() if _is_of_kind(members[0].block, *key))
    arrays = [[m.block.dofs[m.elements] for m in members]]
    arrays += [
        [getattr(m.block.geometry, field.name)[m.elements] for m in members] for field in fields(kind)[1:]
    ]
    return kind(*map(_joined, arrays))


def batches_of(blocks: Sequence[Block]) -> list[Batch]:
    return [
        batch(members, _elements(members))
        for kind, (_, batch) in _KINDS.items()
        for members in _cut([block for block in blocks if _is_of_kind(block, *kind)])
    ]


def batch_like(batch: Batch, blocks: Mapping[str, Block]) -> Batch:
    """The same elements of a perturbed model's blocks. They share the geometry, unless that differs."""
    members = [Member(blocks[member.block.part.name], *member[1:]) for member in batch.members]
    same = all(map(_same_geometry, members, batch.members))
    return type(batch)(members, batch.elements if same else _elements(members))


def _same_geometry(one: Member, other: Member) -> bool:
    """By value: an analysis with another internal length may have pushed it out of the mesh's memory."""
    own, base = one.block.geometry, other.block.geometry
    return own is base or all(
        np.array_equal(getattr(own, field.name)[one.elements], getattr(base, field.name)[one.elements])
        for field in fields(base)
    )


def by_block(batches: Sequence[Batch], arrays: Sequence[np.ndarray]) -> dict[Block, np.ndarray]:
    """From an array over the points of each batch, one over those of each block."""
    pieces: dict[Block, list[np.ndarray]] = {}
    for batch, array in zip(batches, arrays, strict=True):
        for member in batch.members:
            pieces.setdefault(member.block, []).append(array[member.points])
    return {block: _joined(own) for block, own in pieces.items()}


def for_each(work: Callable[[Item], Value], items: Sequence[Item]) -> list[Value]:
    """The work on each batch, by several threads if that is allowed and pays."""
    if len(items) < _BATCHES_WORTH_THREADS or threads.available() == 1:
        return [work(item) for item in items]
    done: dict[int, Value] = {}
    threads.run_all([lambda i=i: done.__setitem__(i, work(items[i])) for i in range(len(items))])  # type: ignore[misc]
    return [done[i] for i in range(len(items))]
