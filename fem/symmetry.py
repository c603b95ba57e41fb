"""A symmetric model on half of its unknowns, and its results on the whole mesh.

The half keeps the solids on its side of the axis. Beams, bolts, contacts and loads are folded onto it: those
of both sides act on the half's nodes, each with half its weight. So one that lies on the axis counts half, as
it must, and each has the stresses that it has in the whole model.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .elements.base import DOFS, POINTS, Geometry, Numbering, Part
from .elements.beam import Beam
from .elements.pore_water import EXCESS_PRESSURE, FlowPart, Leak, PoreWater
from .elements.triangle import Solid
from .loads import Load
from .materials.base import STATE_WIDTH, Material
from .materials.restriction import restricted
from .mesh import Floats, Indices, Mesh
from .meshing.mirror import Mirror
from .model import Model, Stage, Support, nodes_of
from .results import StageResult

_IMAGE_POINTS = [0, 2, 1]  # the integration points of a triangle's image
_IMAGE_STATE = np.where(np.arange(STATE_WIDTH) == 2, -1.0, 1.0)  # the shear stress changes its sign


def _is_odd(field: str) -> bool:
    """Whether a field changes its sign in a mirror, as sideways movement and rotations do."""
    return not field.startswith("y") and field != EXCESS_PRESSURE


@dataclass(frozen=True, eq=False)
class _Fold:
    """`share` is 1/2, or 1 for something that stands for its own image too. It may be (elements, 1)."""

    whole: Mesh
    mirror: Mirror
    share: float | Floats

    def numbering(self) -> Numbering:
        return Numbering(len(self.whole.nodes))

    def dofs(self, dofs: Indices, whole: Numbering, half: Numbering) -> tuple[Indices, Floats]:
        """For rows of unknowns of the whole, those of the half and the signs between them."""
        fields, nodes = np.divmod(dofs, whole.node_count)
        starts = np.array([half.of(name, np.zeros((), np.int64)) for name in whole.fields])
        is_image = nodes >= half.node_count
        # A node on the axis goes with its element, whose rotation may be its own.
        is_image |= np.isin(nodes, self.mirror.on_axis) & is_image.any(axis=1, keepdims=True)
        is_odd = np.array([_is_odd(name) for name in whole.fields])[fields]
        return starts[fields] + self.mirror.source[nodes], np.where(is_image & is_odd, -1.0, 1.0)


@dataclass(frozen=True, eq=False)
class _FoldedPart(Part):
    name: str
    material: Material
    part: Part
    fold: _Fold

    def _folded(self, numbering: Numbering) -> tuple[Indices, Floats]:
        whole = self.fold.numbering()
        return self.fold.dofs(self.part.dofs(self.fold.whole, whole), whole, numbering)

    @cached_property
    def _signs(self) -> Floats:
        signs = self._folded(Numbering(len(self.fold.mirror.image)))[1]
        return np.pad(signs, ((0, 0), (0, DOFS - signs.shape[1])))

    def dofs(self, mesh: Mesh, numbering: Numbering) -> Indices:
        return self._folded(numbering)[0]

    def geometry(self, mesh: Mesh) -> Geometry:
        whole = self.part.geometry(self.fold.whole)
        return Geometry(whole.B * self._signs[:, None, None], self.fold.share * whole.weights, whole.points)

    def body_forces(self, mesh: Mesh) -> Floats | None:
        forces = self.part.body_forces(self.fold.whole)
        return None if forces is None else self.fold.share * self._signs * forces


@dataclass(frozen=True, eq=False)
class _FoldedLoad(Load):
    name: str
    load: Load
    fold: _Fold

    def forces(self, mesh: Mesh, numbering: Numbering) -> tuple[Indices, Floats]:
        whole = self.fold.numbering()
        dofs, forces = self.load.forces(self.fold.whole, whole)
        dofs, signs = self.fold.dofs(dofs, whole, numbering)
        return dofs, self.fold.share * signs * forces


@dataclass(frozen=True, eq=False, kw_only=True)
class HalfModel(Model):
    """The model that is analysed in place of `whole`, whose mesh `mirror` describes."""

    whole: Model
    mirror: Mirror

    def unfolded(self, result: StageResult) -> StageResult:
        """What the whole model gives in the stage of a `result` of this one."""
        parts = _parts_on(self.whole, result.name)
        structure = {name: part for name, part in parts.items() if not isinstance(part, Solid | FlowPart)}
        timeline = [(days, self._unfolded(then, structure)) for days, then in result.timeline]
        return replace(self._unfolded(result, parts), timeline=tuple(timeline))

    def _unfolded(self, result: StageResult, parts: Mapping[str, Part]) -> StageResult:
        mesh = self.whole.mesh
        reactions = self._fields(result.reactions)
        for name, forces in reactions.items():
            forces[self.mirror.on_axis] *= 0 if _is_odd(name) else 2
        states = _Unfolded(result, result.states, parts, mesh, _IMAGE_STATE)
        history = _Unfolded(result, result.history, parts, mesh, np.ones((), np.uint8))
        return StageResult(result.name, mesh, parts, states, self._fields(result.fields), reactions, history)

    def _fields(self, half: Mapping[str, Floats]) -> dict[str, Floats]:
        source = self.mirror.source
        signs = np.where(np.arange(len(source)) < len(self.mirror.image), 1.0, -1.0)
        return {name: values[source] * (signs if _is_odd(name) else 1.0) for name, values in half.items()}


@dataclass(frozen=True, eq=False)
class _Unfolded(Mapping[str, NDArray[Any]]):
    """Values at the points of the whole model's `parts`. Those of solids are mirrored when first read."""

    result: StageResult
    half: Mapping[str, Any]
    parts: Mapping[str, Part]
    mesh: Mesh
    signs: NDArray[Any]

    @cached_property
    def _by_triangle(self) -> NDArray[Any]:
        mesh, shape = self.result.mesh, self.signs.shape
        values = np.zeros((len(mesh.triangles), POINTS, *shape), self.signs.dtype)
        for name, part in self.result.parts.items():
            if isinstance(part, Solid) and np.ndim(self.half.get(name, 0)):
                values[mesh.regions[part.region]] = self.half[name].reshape(-1, POINTS, *shape)
        return np.concatenate([values, values[:, _IMAGE_POINTS] * self.signs])

    def __getitem__(self, name: str) -> NDArray[Any]:
        if isinstance(part := self.parts[name], Solid):
            return self._by_triangle[self.mesh.regions[part.region]].reshape(-1, *self.signs.shape)
        if isinstance(part, FlowPart):  # its points hold nothing that the nodal pressures do not
            return np.zeros((part.geometry(self.mesh).weights.size, *self.signs.shape), self.signs.dtype)
        return self.half[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.parts)

    def __len__(self) -> int:
        return len(self.parts)


def _parts_on(model: Model, name: str) -> dict[str, Part]:
    """Those of the stage of this name, each in the version that it then has."""
    parts, on = {part.name: part for part in model.parts}, model.initially_on()
    for stage in model.stages:
        on = (on - {*stage.relax, *stage.deactivate}) | {*stage.activate}
        parts |= {new.name: new for new in stage.replace if isinstance(new, Part)}
        if stage.name == name:
            break
    return {key: part for key, part in parts.items() if key in on}


def halved(model: Model, mirror: Mirror, unpaired: Mapping[str, float | Floats]) -> HalfModel:
    """Half of a symmetric model, whose stages move no supports.

    Args:
        model: The caller answers for its symmetry in every stage.
        mirror: How its mesh is made of one half.
        unpaired: The parts and loads on one side whose images the model leaves out. Each name has a 1, or
            a column with 1 for each element beside the axis and 1/2 for each on it.

    Returns:
        The model to analyse in its place.
    """
    mesh = model.mesh.remember("half", lambda: mirror.half(model.mesh))
    beyond = {
        p.name for p in model.parts if isinstance(p, Solid | PoreWater) and not len(mesh.regions[p.region])
    }

    def halve(item: Any) -> Any:
        if isinstance(item, Leak):
            rows = model.mesh.lines[item.line][:, 2] < len(mesh.nodes)
            return replace(item, material=restricted(item.material, rows))
        if isinstance(item, Solid | PoreWater):
            rows = model.mesh.regions[item.region] < len(mesh.triangles)
            arrays = {key: value for key, value in vars(item).items() if isinstance(value, np.ndarray)}
            halves: dict[str, Any] = {key: value[rows] for key, value in arrays.items()}
            halves["material"] = restricted(item.material, rows)
            return replace(item, **halves)
        fold = _Fold(model.mesh, mirror, unpaired.get(item.name, 0.5))
        if isinstance(item, Part):
            return _FoldedPart(item.name, item.material, item, fold)
        return _FoldedLoad(item.name, item, fold)

    def halve_stage(stage: Stage) -> Stage:
        return replace(
            stage,
            activate=[name for name in stage.activate if name not in beyond],
            deactivate=[name for name in stage.deactivate if name not in beyond],
            relax={name: share for name, share in stage.relax.items() if name not in beyond},
            replace=[halve(new) for new in stage.replace if new.name not in beyond],
            drains=[mirror.source[stage.drained_nodes(model.mesh)]] if len(stage.drains) else (),
        )

    supports = [
        replace(each, where=mirror.source[nodes_of(model.mesh, each.where)]) for each in model.supports
    ]
    return HalfModel(
        mesh,
        [halve(part) for part in model.parts if part.name not in beyond],
        [*supports, *_axis_supports(model, mirror, unpaired)],
        [halve(load) for load in model.loads],
        [halve_stage(stage) for stage in model.stages],
        model.initial_stress,
        model.internal_length,
        whole=model,
        mirror=mirror,
    )


def _axis_supports(model: Model, mirror: Mirror, unpaired: Collection[str]) -> Iterator[Support]:
    """Nothing moves across the axis. Beams cannot turn there if they are rigidly joined to their image."""
    beams = [part for part in model.parts if isinstance(part, Beam)]
    for body in sorted({"", *(beam.body for beam in beams)}):
        yield Support(mirror.on_axis, x=True, body=body)
    reached = defaultdict[str, tuple[set[int], set[int]]](lambda: (set(), set()))
    for beam in beams:
        sides = model.mesh.line(beam.line)
        sides = sides[~np.isin(sides[:, 2], mirror.on_axis)]
        is_image = sides[:, 2] >= len(mirror.image)
        for nodes, on_this_side in zip(reached[beam.joint], (~is_image, is_image), strict=True):
            nodes.update(sides[on_this_side | (beam.name in unpaired), :2].ravel().tolist())
    for joint, (own, images) in reached.items():
        yield Support(np.intersect1d(mirror.on_axis, list(own & images)), rotation=True, joint=joint)
