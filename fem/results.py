"""What an analysis returns, or raises."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from .display import brief_repr, described, suggest_keys
from .elements.base import POINTS, Part
from .elements.beam import Beam
from .elements.pore_water import EXCESS_PRESSURE
from .materials.base import REGIME, STATE_WIDTH
from .mesh import Floats, Indices, Mesh


class Mechanism(ValueError):
    """The model can move with no force, even while it is elastic."""


class NoEquilibrium(RuntimeError):
    """A stage did not reach equilibrium.

    Attributes:
        stage: Its name.
        fraction: The share of its load that was carried, from 0 to 1.
        reason: What happened, and where.
    """

    def __init__(self, stage: str, fraction: float, reason: str) -> None:
        super().__init__(stage, fraction, reason)
        self.stage, self.fraction, self.reason = stage, fraction, reason

    def __str__(self) -> str:
        return f"No equilibrium in stage {self.stage!r} past {self.fraction:.1%} of its load: {self.reason}"


class Collapse(NoEquilibrium):
    """The displacements ran away at constant load: the model fails, not the solver."""

    def __str__(self) -> str:
        return f"Collapse in stage {self.stage!r} at {self.fraction:.1%} of its load: {self.reason}"


@dataclass(frozen=True, eq=False)
class BeamForces:
    """Section forces at two points on each of k beam elements.

    Attributes:
        points: (k, 2, 2) coordinates in m.
        N: (k, 2) normal force in kN, tension positive.
        Q: (k, 2) shear force in kN.
        M: (k, 2) moment in kNm, positive where it stretches the right-hand face.
    """

    points: Floats
    N: Floats
    Q: Floats
    M: Floats

    __repr__ = brief_repr


@dataclass(frozen=True, eq=False)
class StageResult:
    """The state at the end of a stage. Displacements count from the start of the analysis.

    Attributes:
        name: The stage's name.
        mesh: The model's mesh.
        parts: Those that are on, by name.
        states: Their (points, 8) state rows, as `Material` describes them.
        fields: Nodal values by name: "x" and "y" in m, and "rotation" in rad.
        reactions: The supports' nodal forces under the same names, in kN and kNm.
        history: For each part, the `Regime` flags that its points have had in any step so far.
        timeline: In a stage that consolidates, (days since it began, the state then), from just after its
            changes. These states have no solids, no pore water's points and no reactions. In a stage that
            runs to the end they stop once the water has all but drained.
    """

    name: str
    mesh: Mesh
    parts: Mapping[str, Part]
    states: Mapping[str, Floats]
    fields: Mapping[str, Floats]
    reactions: Mapping[str, Floats]
    history: Mapping[str, NDArray[np.uint8] | int] = field(default_factory=dict)
    timeline: Sequence[tuple[float, "StageResult"]] = ()
    _memory: Mapping[str, Floats] = field(default_factory=dict)  # of small-strain soils, by part

    def __repr__(self) -> str:
        moved = np.hypot(*self.displacement.T).max()
        return described(self, name=self.name, parts=[*self.parts], largest_displacement=moved)

    def __post_init__(self) -> None:
        suggest_keys(self)

    @property
    def displacement(self) -> Floats:
        """(nodes, 2), in m."""
        return np.column_stack([self.fields["x"], self.fields["y"]])

    @property
    def excess_pressure(self) -> Floats:
        """(nodes,) excess pore pressure in kPa, compression positive. It is 0 away from `PoreWater`."""
        return (
            self.fields[EXCESS_PRESSURE] if EXCESS_PRESSURE in self.fields else np.zeros(len(self.mesh.nodes))
        )

    def _state(self, part: str) -> Floats:
        if part not in self.parts:
            raise ValueError(f"Stage {self.name!r} has no part {part!r}. It has: {', '.join(self.parts)}.")
        return self.states[part].reshape(-1, POINTS, STATE_WIDTH)

    def stress(self, part: str) -> Floats:
        """The stresses at the integration points.

        Args:
            part: The name of a part that is on.

        Returns:
            (elements, 3 points, 4). In a solid: effective xx, yy, xy and zz in kPa, tension positive.
        """
        return self._state(part)[..., :4]

    def regime(self, part: str) -> Indices:
        """The (elements, 3 points) `Regime` flags of the part named `part`."""
        return self._state(part)[..., REGIME].astype(np.int64)

    def yielded(self, part: str) -> Indices:
        """As `regime`, but with the flags of every step since the part named `part` was set or replaced."""
        now = self.regime(part)
        return (now.ravel() | self.history.get(part, 0)).reshape(now.shape)

    def points(self, part: str) -> Floats:
        """The (elements, 3 points, 2) coordinates in m of the integration points of the part named `part`."""
        self._state(part)
        return self.parts[part].geometry(self.mesh).points

    def beam_forces(self, part: str, *, ends: bool = False) -> BeamForces:
        """The section forces of a beam.

        Args:
            part: The name of a beam that is on.
            ends: Extrapolate from the Gauss points, where they are most accurate, to the elements' ends.

        Returns:
            N, Q and M with their places.
        """
        forces, beam = self._state(part)[:, :2, :3], self.parts[part]
        if not isinstance(beam, Beam):
            raise ValueError(f"Part {part!r} is not a beam. Use stress() for it.")
        points = self.points(part)[:, :2]
        if ends:
            middle = forces.mean(axis=1, keepdims=True)
            forces = middle + np.sqrt(3) * (forces - middle)
            points = self.mesh.nodes[self.mesh.line(beam.line)[:, :2]]
        return BeamForces(points, forces[..., 0], forces[..., 1], forces[..., 2])
