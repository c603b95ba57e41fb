"""The description of a staged analysis."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .display import brief_repr
from .elements.base import Field, Numbering, Part
from .elements.pore_water import PoreWater
from .elements.triangle import Solid
from .initial import InitialStress
from .loads import Load
from .mesh import Indices, Mesh

# A model does not say how large its footing or opening is, so its default length is short, which is the
# safe side: a footing that takes up a tenth of the model is 100 lengths wide.
_LENGTH_PER_EXTENT = 1e-3


@dataclass(frozen=True, eq=False)
class Support:
    """Holds nodes in the chosen directions.

    Attributes:
        where: A line's name, or node indices.
        x: Whether the horizontal displacement is held.
        y: Whether the vertical one is.
        rotation: Whether the beams' rotation is.
        body: The `body` name of the beams to hold; by default the ground is held.
        joint: The `joint` name of the beams whose rotation is held.
    """

    where: str | Sequence[int] | Indices
    x: bool = False
    y: bool = False
    rotation: bool = False
    body: str = ""
    joint: str = ""

    def dofs(self, mesh: Mesh, numbering: Numbering) -> Indices:
        """The held unknowns on `mesh`, by their `numbering`."""
        nodes = nodes_of(mesh, self.where)
        held = {f"x{self.body}": self.x, f"y{self.body}": self.y, f"rotation{self.joint}": self.rotation}
        return np.array([numbering.of(name, nodes) for name in held if held[name]], np.int64).ravel()


@dataclass(frozen=True, eq=False)
class Movement:
    """A prescribed displacement of supported nodes during one stage.

    Attributes:
        where: A line's name, or node indices.
        x: Horizontal displacement in m: a number, an array over the nodes, or a function of (x, y).
        y: Vertical displacement, likewise.
    """

    where: str | Sequence[int] | Indices
    x: Field | None = None
    y: Field | None = None


def nodes_of(mesh: Mesh, where: str | Sequence[int] | Indices) -> Indices:
    nodes = np.unique(mesh.line(where) if isinstance(where, str) else np.asarray(where, np.int64))
    if len(nodes) and not 0 <= nodes[0] <= nodes[-1] < len(mesh.nodes):
        raise ValueError(f"Nodes {where} are not all in the mesh. Use 0 to {len(mesh.nodes) - 1}.")
    return nodes


@dataclass(frozen=True, eq=False)
class Stage:
    """One phase of construction. Its load is whatever its changes leave out of balance.

    Attributes:
        name: What results and errors call it.
        activate: Parts, which start free of stress, and loads to switch on.
        deactivate: Parts and loads to switch off, and relaxed parts to release.
        relax: Parts to remove by stress reduction, with the share of their forces that stays as support.
            A later stage may lower the share. For a supporting core, activate a weightless elastic solid
            on the same region.
        replace: New versions of parts, which keep their stresses, and of loads, under their old names.
        scale_stress: A factor on a part's stresses, as for relaxation by creep.
        strain: Three imposed strains for a part, as for shrinkage; they broadcast to (elements, 3, 3).
        move: Displacements of supports.
        steps: The number of load steps.
        free_play: A displacement in m that never counts as collapse. Gaps that open and close may
            let a sound model move far more than an elastic one.
        taper: Step i of n ends at the share 1 - (1 - i / n)^taper of the load. 1 gives equal steps; more
            shortens the last ones, in which ground that nears its strength moves most.
        consolidate: For how many days `PoreWater` flows, or "full" until no excess pressure is left. The
            stage's changes come first, all at once. The time steps are chosen automatically; more than four
            `steps` give more of them.
        drains: Where the excess pressure is 0 while it consolidates: each the name of a line or a region, or
            node indices. All other boundaries are sealed, but for a `Leak`.
        growth: Grades the steps for a stress that the stage multiplies by this: each then raises it by the
            same factor. 1 gives equal steps. It suits soil that stiffens under a fill.
    """

    name: str
    activate: Sequence[str] = ()
    deactivate: Sequence[str] = ()
    relax: Mapping[str, float] = field(default_factory=dict)
    replace: Sequence[Part | Load] = ()
    scale_stress: Mapping[str, float] = field(default_factory=dict)
    strain: Mapping[str, ArrayLike] = field(default_factory=dict)
    move: Sequence[Movement] = ()
    steps: int = 4
    free_play: float = 0.0
    taper: float = 1.0
    consolidate: float | Literal["full"] | None = None
    drains: Sequence[str | Sequence[int] | Indices] = ()
    growth: float = 1.0

    def shares(self, count: int) -> list[float]:
        """The shares of its load between which `count` steps run, from 0 to 1."""
        shares = [i / count for i in range(count + 1)]
        if rate := math.log(self.growth):
            shares = [math.expm1(rate * share) / math.expm1(rate) for share in shares]
        return [1 - (1 - share) ** self.taper for share in shares]

    @property
    def days(self) -> float:
        """For how long it consolidates: 0 if it does not, and infinite for "full"."""
        return math.inf if self.consolidate == "full" else float(self.consolidate or 0.0)

    def drained_nodes(self, mesh: Mesh) -> Indices:
        """The nodes of its `drains` on `mesh`."""
        nodes = [np.zeros(0, np.int64)]
        for where in [self.drains] if isinstance(self.drains, str) else self.drains:
            is_region = isinstance(where, str) and where in mesh.regions and where not in mesh.lines
            nodes.append(mesh.region(str(where)).ravel() if is_region else nodes_of(mesh, where))
        return np.concatenate(nodes)


@dataclass(frozen=True, eq=False)
class Model:
    """A mesh with its parts, supports, loads and stages.

    A part or load is on from the start, unless the first stage to switch it activates it.

    Attributes:
        mesh: Nodes, regions and lines.
        parts: Solids, pore water, beams, bolts and contacts, each with a name of its own.
        supports: They hold in all stages.
        loads: Each with a name of its own.
        stages: In the order of construction.
        initial_stress: Fills the solids that are on from the start. Whatever it leaves out of balance
            is applied in the first stage.
        length: The internal length in m of the Cosserat continuum that stands for every solid whose flow
            is not associated. 0 gives the classical continuum. The default is 1/1000 of the model's
            extent.
    """

    mesh: Mesh
    parts: Sequence[Part]
    supports: Sequence[Support] = ()
    loads: Sequence[Load] = ()
    stages: Sequence[Stage] = (Stage("load"),)
    initial_stress: InitialStress | None = None
    length: float | None = None

    __repr__ = brief_repr

    def __post_init__(self) -> None:
        for kind, names in (("parts or loads", self._names()), ("stages", [s.name for s in self.stages])):
            for name, count in Counter(names).items():
                if count > 1:
                    raise ValueError(f"{count} {kind} are named {name!r}. Give each its own name.")
        if not self.stages or not self.parts:
            raise ValueError("The model has no stages or no parts. Give at least one of each.")
        if self.length is not None and not 0 <= self.length < math.inf:
            raise ValueError(f"length = {self.length} is not possible. Give 0 m or more.")
        on, shares = self.initially_on(), dict[str, float]()
        for stage in self.stages:
            if not isinstance(stage.steps, int | np.integer) or stage.steps < 1:
                raise _refusal(stage, f"steps = {stage.steps}. Give a whole number of at least 1.")
            if not 1 <= stage.taper <= 4:
                raise _refusal(stage, f"taper = {stage.taper}. Give an exponent from 1 to 4.")
            if not 0 < stage.growth < math.inf:
                raise _refusal(stage, f"growth = {stage.growth}. Give a positive factor.")
            self._check_names(stage)
            _check_switches(stage, {part.name for part in self.parts}, on, shares)
            _check_consolidation(stage, any(isinstance(p, PoreWater) and p.name in on for p in self.parts))

    @property
    def internal_length(self) -> float:
        """`length` or its default, in m."""
        return default_length(self.mesh) if self.length is None else self.length

    def regularised_regions(self) -> dict[str, str]:
        """The region of each solid that is a Cosserat continuum, by the solid's name."""
        versions = [*self.parts, *(new for stage in self.stages for new in stage.replace)]
        solids = [part for part in versions if isinstance(part, Solid)] if self.length != 0 else []
        return {solid.name: solid.region for solid in solids if not solid.material.is_associated()}

    def _names(self) -> list[str]:
        return [part.name for part in self.parts] + [load.name for load in self.loads]

    def initially_on(self) -> set[str]:
        """The names of the parts and loads that are on before the first stage."""
        first: dict[str, bool] = {}
        for stage in reversed(self.stages):
            first |= dict.fromkeys(stage.activate, False)
            first |= dict.fromkeys([*stage.deactivate, *stage.relax], True)
        return {name for name in self._names() if first.get(name, True)}

    def _check_names(self, stage: Stage) -> None:
        names = self._names()
        for name in (*stage.activate, *stage.deactivate, *stage.relax, *(new.name for new in stage.replace)):
            if name not in names:
                raise _refusal(
                    stage, f"there is no part or load {name!r}. The model has: {', '.join(names)}."
                )


def default_length(mesh: Mesh) -> float:
    return _LENGTH_PER_EXTENT * float(np.ptp(mesh.nodes, axis=0).max())


def _refusal(stage: Stage, problem: str) -> ValueError:
    return ValueError(f"Stage {stage.name!r}: {problem}")


def _check_consolidation(stage: Stage, has_water: bool) -> None:
    days = stage.consolidate
    if days is None:
        if len(stage.drains):
            raise _refusal(stage, "drains act only while it consolidates. Add consolidate, or remove them.")
    elif not (days == "full" or (isinstance(days, Real) and not isinstance(days, bool) and float(days) > 0)):
        raise _refusal(stage, f"consolidate = {days!r}. Give a positive number of days, or 'full'.")
    elif not has_water:
        raise _refusal(stage, "it consolidates, but no PoreWater is on. Add one over the undrained solid.")


def _check_switches(stage: Stage, parts: set[str], on: set[str], shares: dict[str, float]) -> None:
    """Apply a stage to the names that are `on`, and to the `shares` of the relaxed parts."""
    for name, share in stage.relax.items():
        if name not in on & parts and name not in shares:
            raise _refusal(stage, f"{name!r} is not a part that is on, so it cannot relax.")
        if not 0 <= share <= shares.get(name, 1):
            raise _refusal(stage, f"relax[{name!r}] = {share}. Give a share from 0 to {shares.get(name, 1)}.")
        on.discard(name)
        shares[name] = share
    for name in stage.deactivate:
        if name not in on and name not in shares:
            raise _refusal(stage, f"{name!r} is off already. Deactivate it once.")
        on.discard(name)
        shares.pop(name, None)
    for name in stage.activate:
        if name in on or name in shares:
            raise _refusal(stage, f"{name!r} is on already. Deactivate it first.")
        on.add(name)
    for name in (*stage.scale_stress, *stage.strain):
        if name not in on & parts:
            raise _refusal(
                stage, f"{name!r} is not a part that is on, so it has no stress or strain to change."
            )
    if not on & parts:
        raise _refusal(stage, "no part is left. Keep at least one on.")
