"""A model as it stands at one moment: what is on, its stresses, and the load of the current stage."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np

from ..elements.base import POINTS, STRAINS, Part, sample
from ..elements.cosserat import cosserat_geometry
from ..elements.pore_water import FlowPart, PoreWater
from ..elements.triangle import Solid
from ..loads import Load
from ..materials.base import STATE_WIDTH
from ..materials.cosserat import COSSERAT_WIDTH, cosserat_law
from ..materials.pore_fluid import SKELETON, STORAGE
from ..materials.small_strain import MEMORY_WIDTH, SmallStrain, has_memory
from ..mesh import Flags, Floats, Indices
from ..model import Model, Stage, nodes_of
from ..results import StageResult
from .assembly import add_at
from .batches import AnyGeometry, AnyLaw, Batch, Block, FlowBatch, batch_like, batches_of, by_block
from .layout import Layout
from .on_demand import OnDemand
from .states import inherited, memories, with_stresses_scaled
from .steps import Step

INSTANT = 1e-300
"""The implicit days of a step in which the drains are open already, but no time passes."""


class Construction:
    """Within a stage the external force runs from `target - unbalanced` to `target`.

    The `batches` hold the states during a stage, and the `blocks` between stages.
    """

    def __init__(self, model: Model, layout: Layout) -> None:
        self.model, self.layout = model, layout
        self.displacement = self.target = self.unbalanced = np.zeros(layout.size)
        self.own_load = self.unbalanced  # without what the opening of drains adds
        self.movement: Floats | None = None  # of the supports, over the whole stage
        self.relaxing: set[tuple[float, float]] = set()  # the stage's shares of support, before and after
        self.batches: list[Batch] = []
        self.held = layout.held  # with the pore pressures that this stage holds
        self.days = 0.0  # for which this stage consolidates
        self.timeline: list[tuple[float, StageResult]] = []
        self._parts = {part.name: part for part in model.parts}
        self._loads = {load.name: load for load in model.loads}
        self._load_forces: dict[int, tuple[Indices, Floats]] = {}  # by id, as the model keeps them all
        self._parameters: dict[int, Floats] = {}
        self._on = model.initially_on()
        self._relaxed: dict[str, tuple[float, Indices, Floats]] = {}
        self._blocks = {
            name: self._start(part, stressed=True) for name, part in self._parts.items() if name in self._on
        }

    @property
    def blocks(self) -> list[Block]:
        """Those that are on, in the model's order."""
        return [self._blocks[name] for name in self._parts if name in self._blocks]

    def begin(self, stage: Stage, like: "Construction | None" = None) -> None:
        """Make the stage's changes, and find what they leave out of balance.

        `like` has just begun the same stage, and shares whatever geometry it has in common.
        """
        self.adopt(self.states())
        self._relax(stage)
        for name in stage.deactivate:
            self._blocks.pop(name, None)
            self._relaxed.pop(name, None)
        self._on = (self._on - {*stage.relax, *stage.deactivate}) | {*stage.activate}
        for new in stage.replace:
            if isinstance(new, Part):
                self._replace(new)
            else:
                self._loads[new.name] = new
        for name in self._parts.keys() & stage.activate:
            self._blocks[name] = self._start(self._parts[name], stressed=False)
        for name, factor in stage.scale_stress.items():
            self._blocks[name].state = with_stresses_scaled(self._blocks[name].state, factor)
        self.batches = (
            [batch_like(b, self._blocks) for b in like.batches] if like else batches_of(self.blocks)
        )
        for block in self._blocks.values():
            block.state = np.empty((0, block.state.shape[1]))
        self._impose(stage)
        # Stress that a law cannot hold becomes part of the stage's load.
        if self.returns_at_start(stage):
            for batch in self.batches:
                batch.state = batch.updated(batch.no_strain(), batch.no_guess())
        self.days, self.timeline = stage.days, []
        if self.layout.is_pressure.any():
            self._start_flow(like)
        self.target = self._applied()
        self.unbalanced = self.own_load = self.target - self.internal()
        if stage.consolidate:
            self._open_drains(stage)
            self.unbalanced = self.target - self.internal()

    def returns_at_start(self, stage: Stage) -> bool:
        """Whether a law may find stresses that it cannot hold."""
        return bool(stage is self.model.stages[0] or stage.replace or stage.scale_stress)

    @property
    def flow_batches(self) -> list[FlowBatch]:
        return [batch for batch in self.batches if isinstance(batch, FlowBatch)]

    def storage(self) -> Floats:
        """For each pressure unknown, the water that the ground around it takes up as it rises by 1."""
        storage = np.zeros(self.layout.size)
        for batch in self.flow_batches:
            stored = batch.weighted_parameters()[..., [STORAGE, SKELETON]].sum(axis=-1)
            storage += np.bincount(batch.elements.corners.ravel(), stored.ravel(), len(storage))
        return storage * self.layout.pressure_scale**2

    def _start_flow(self, like: "Construction | None") -> None:
        """All that pore water carries from stage to stage is its pressure, which goes where none is on."""
        is_dry = self.layout.is_pressure.copy()
        for block in self.blocks:
            if isinstance(block.part, PoreWater):
                is_dry[block.dofs] = False
        self.held, self.displacement = self.layout.held | is_dry, self.displacement * ~is_dry
        for batch in self.flow_batches:
            batch.start_from(self.displacement)
            batch.time_scale = self.days / like.days if like and 0 < like.days < math.inf else 1.0

    def _open_drains(self, stage: Stage) -> None:
        """Their pressure drops at once. What that leaves out of balance joins the stage's load."""
        drained = self.layout.pressures_at(stage.drained_nodes(self.model.mesh))
        drop = -self.displacement * drained
        self.held, self.displacement = self.held | drained, self.displacement + drop
        for batch in self.flow_batches:
            batch.state = batch.updated(batch.strain(drop, Step(0, 0, implicit=INSTANT)), batch.no_guess())

    def adopt(self, states: Mapping[str, Floats]) -> None:
        """End the stage in these states of its parts."""
        self.batches = []
        for block in self.blocks:
            block.state = states[block.part.name]

    def adopt_result(self, result: StageResult) -> None:
        """End the stage as a result does. It has the states of a classical continuum."""
        wide = {name: np.hstack([result.states[name], own]) for name, own in result._memory.items()}
        self.adopt({**result.states, **wide})

    def states(self) -> dict[str, Floats]:
        """The present states of the parts that are on."""
        found = by_block(self.batches, [batch.state for batch in self.batches])
        return {block.part.name: found.get(block, block.state) for block in self.blocks}

    def check_loads(self, stage: Stage, carried: Flags) -> None:
        """Refuse a load that would vanish because no part that is on touches it."""
        for name in self._loads.keys() & self._on:
            dofs, forces = self._forces_of(self._loads[name])
            if forces.any() and not forces[carried[dofs]].any():
                raise ValueError(
                    f"In stage {stage.name!r} no part carries the load {name!r}. Deactivate it, or move it."
                )

    def external(self, fraction: float) -> Floats:
        return self.target - max(1 - fraction, 0.0) * self.unbalanced

    def internal(self) -> Floats:
        """The nodal forces of the committed stresses."""
        forces = np.zeros(self.layout.size)
        for batch in self.batches:
            batch.add_forces(batch.state, forces)
        return forces

    def move(self, increment: Floats, share: float) -> None:
        """Add a step's displacements, and those of the supports over its share of the stage."""
        moved = increment if self.movement is None else increment + share * self.movement
        self.displacement = self.displacement + moved

    def result(self, stage: Stage) -> StageResult:
        for block, yielded in by_block(self.batches, [batch.yielded for batch in self.batches]).items():
            block.yielded = yielded
        states = self.states()
        return StageResult(
            stage.name,
            self.model.mesh,
            {block.part.name: block.part for block in self.blocks},
            {name: np.ascontiguousarray(state[:, :STATE_WIDTH]) for name, state in states.items()},
            self.layout.by_field(self.displacement),
            self.layout.by_field((self.internal() - self.target) * self.layout.held),
            {block.part.name: block.yielded for block in self.blocks},
            tuple(self.timeline),
            memories(states),
        )

    def note_time(self, stage: Stage, days: float) -> None:
        """Add the present state to the timeline, without the many points of the ground."""
        parts = {b.part.name: b.part for b in self.blocks if not isinstance(b.part, Solid | FlowPart)}
        batches = [b for b in self.batches if any(m.block.part.name in parts for m in b.members)]
        found = by_block(batches, [batch.state for batch in batches])
        states = {name: found.get(self._blocks[name], self._blocks[name].state).copy() for name in parts}
        fields = OnDemand(self.layout.numbering.fields, partial(self.layout.field, self.displacement))
        self.timeline.append((days, StageResult(stage.name, self.model.mesh, parts, states, fields, {})))

    def _start(self, part: Part, *, stressed: bool) -> Block:
        material, mesh = part.material, self.model.mesh
        if id(material) not in self._parameters:
            self._parameters[id(material)] = material.parameters()
        classical, parameters = part.geometry(mesh), self._parameters[id(material)]
        state = np.zeros((classical.weights.size, STATE_WIDTH))
        if len(parameters) not in (1, len(state)):
            raise ValueError(
                f"The material of {part.name!r} has values for {len(parameters)} points. "
                f"Give one value, or an array of shape ({len(state) // POINTS}, {POINTS})."
            )
        if stressed and isinstance(part, Solid) and self.model.initial_stress is not None:
            state[:, :4] = self.model.initial_stress(part, classical.points).reshape(-1, 4)
        material.initialise(parameters, state)
        law: AnyLaw = material
        geometry: AnyGeometry = classical
        if isinstance(part, FlowPart):
            geometry = part.flow_geometry(mesh, self.layout.pressure_scale)
        elif region := self.layout.regularised.get(part.name):
            length, law = self.model.internal_length, cosserat_law(material)
            geometry = mesh.remember_last(
                ("cosserat", region), length, lambda: cosserat_geometry(mesh, region, length)
            )
            state = np.concatenate([state, np.zeros((len(state), COSSERAT_WIDTH - STATE_WIDTH))], axis=1)
        if has_memory(material):
            law, state = SmallStrain(material), np.hstack([state, np.zeros((len(state), MEMORY_WIDTH))])
        return Block(
            part,
            self.layout.dofs[part.name],
            geometry,
            parameters,
            state,
            law,
            np.zeros(len(state), np.uint8),
        )

    def _replace(self, part: Part) -> None:
        self._parts[part.name] = part
        if (old := self._blocks.get(part.name)) is not None:
            new = self._blocks[part.name] = self._start(part, stressed=False)
            new.state = inherited(old, new)

    def _add_body_forces(self, block: Block, forces: Floats) -> None:
        if (body := block.part.body_forces(self.model.mesh)) is not None:
            add_at(block.dofs, np.ascontiguousarray(body, float), forces)

    def _relax(self, stage: Stage) -> None:
        """A part that goes leaves the forces that it exerted on the rest of the model."""
        self.relaxing = {(self._relaxed.get(name, (1.0,))[0], share) for name, share in stage.relax.items()}
        for name, share in stage.relax.items():
            if name in self._relaxed:
                self._relaxed[name] = share, *self._relaxed[name][1:]
                continue
            block, forces = self._blocks.pop(name), np.zeros(self.layout.size)
            for batch in batches_of([block]):
                batch.add_forces(-batch.state, forces)
            self._add_body_forces(block, forces)
            places = np.flatnonzero(forces * ~self.layout.is_pressure)
            self._relaxed[name] = share, places, forces[places]

    def _forces_of(self, load: Load) -> tuple[Indices, Floats]:
        if id(load) not in self._load_forces:
            dofs, forces = load.forces(self.model.mesh, self.layout.numbering)
            self._load_forces[id(load)] = self.layout.place(dofs), forces
        return self._load_forces[id(load)]

    def _applied(self) -> Floats:
        forces = np.zeros(self.layout.size)
        for share, places, full in self._relaxed.values():
            forces[places] += share * full
        for name, load in self._loads.items():
            if name in self._on:
                np.add.at(forces, *self._forces_of(load))
        for block in self.blocks:
            self._add_body_forces(block, forces)
        return forces

    def _impose(self, stage: Stage) -> None:
        """A movement of supports acts on the elements as the opposite strain imposed."""
        self.movement = self._movement(stage) if stage.move else None
        for batch in self.batches:
            strained = [member for member in batch.members if member.block.part.name in stage.strain]
            if self.movement is not None:
                batch.imposed = batch.elements.strains(-self.movement)
            elif strained:
                batch.imposed = batch.no_strain()
            for block, _, own, points in strained:
                assert batch.imposed is not None
                strain = np.broadcast_to(stage.strain[block.part.name], (len(block.dofs), POINTS, STRAINS))
                batch.imposed[points, :STRAINS] += strain.reshape(-1, STRAINS)[own]

    def _movement(self, stage: Stage) -> Floats:
        mesh, layout, movement = self.model.mesh, self.layout, np.zeros(self.layout.size)
        for move in stage.move:
            nodes = nodes_of(mesh, move.where)
            for name, distance in (("x", move.x), ("y", move.y)):
                if distance is not None:
                    dofs = layout.place(layout.numbering.of(name, nodes))
                    if not (layout.held[dofs] & (dofs < layout.size - 1)).all():
                        raise ValueError(f"Stage {stage.name!r} moves free nodes in {name}. Support them.")
                    movement[dofs] = sample(distance, mesh.nodes[nodes])
        return movement
