"""Kernels between unknowns and integration points for the pore water of `elements/pore_water.py`.

The forces on the pressure unknowns are the water that is missing from the balance, times the pressure scale.
With that sign the matrix is symmetric, and its block of pressures is negative.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..elements.base import COSSERAT_DOFS, DOFS, POINTS
from ..elements.pore_water import CORNERS
from ..jit import kernel
from ..materials.pore_fluid import FLOW_STRAINS, IMPLICIT
from ..mesh import Flags, Floats, Indices

_OF_PRESSURE = FLOW_STRAINS - 1


@kernel
def _strains(dofs: Indices, divergence: Floats, shapes: Floats, unknowns: Floats, strain: Floats) -> None:
    u = np.empty(COSSERAT_DOFS)
    for e in range(len(dofs)):
        for d in range(DOFS + CORNERS):
            u[d] = unknowns[np.uint64(dofs[e, d])]
        for p in range(POINTS):
            i, area = POINTS * e + p, 0.0
            for d in range(DOFS):
                area += divergence[e, p, d] * u[d]
            strain[i, 0] = area
            for j in range(_OF_PRESSURE):
                value = 0.0
                for c in range(CORNERS):
                    value += shapes[e, p, j, c] * u[DOFS + c]
                strain[i, 1 + j] = value
            for j in range(FLOW_STRAINS, IMPLICIT + 1):
                strain[i, j] = 0.0


@kernel
def _forces(divergence: Floats, shapes: Floats, weights: Floats, state: Floats, forces: Floats) -> None:
    for e in range(len(forces)):
        i = POINTS * e
        a, b, c = (
            weights[e, 0] * state[i, 0],
            weights[e, 1] * state[i + 1, 0],
            weights[e, 2] * state[i + 2, 0],
        )
        for d in range(DOFS):
            forces[e, d] = a * divergence[e, 0, d] + b * divergence[e, 1, d] + c * divergence[e, 2, d]
        a = b = c = 0.0
        for p in range(POINTS):
            for j in range(_OF_PRESSURE):
                water = weights[e, p] * state[i + p, 1 + j]
                a += water * shapes[e, p, j, 0]
                b += water * shapes[e, p, j, 1]
                c += water * shapes[e, p, j, 2]
        forces[e, DOFS], forces[e, DOFS + 1], forces[e, DOFS + 2], forces[e, DOFS + 3] = a, b, c, 0.0


@kernel
def _matrices(
    divergence: Floats, shapes: Floats, weights: Floats, moduli: Floats, changed: Flags, matrices: Floats
) -> None:
    for e in range(len(changed)):
        if not changed[e]:
            continue
        for c in range(CORNERS):
            for d in range(DOFS):
                total = 0.0
                for p in range(POINTS):
                    total -= weights[e, p] * shapes[e, p, 0, c] * divergence[e, p, d]
                matrices[e, d, DOFS + c] = matrices[e, DOFS + c, d] = total
            for other in range(CORNERS):
                total = 0.0
                for p in range(POINTS):
                    for j in range(_OF_PRESSURE):
                        modulus = weights[e, p] * moduli[e, _OF_PRESSURE * p + j]
                        total -= modulus * shapes[e, p, j, c] * shapes[e, p, j, other]
                matrices[e, DOFS + c, DOFS + other] = total


@dataclass(frozen=True, eq=False)
class FlowElements:
    """As `ClassicalElements`, for the arrays of a `FlowGeometry`. The times in its strains are 0."""

    dofs: Indices
    divergence: Floats
    shapes: Floats
    weights: Floats

    strain_count: ClassVar[int] = IMPLICIT + 1
    stress_columns: ClassVar[tuple[int, ...]] = tuple(range(FLOW_STRAINS))

    @property
    def corners(self) -> Indices:
        """The (elements, 3) pressure unknowns."""
        return self.dofs[:, DOFS : DOFS + CORNERS]

    def strains(self, displacement: Floats) -> Floats:
        strain = np.empty((self.weights.size, self.strain_count))
        _strains(self.dofs, self.divergence, self.shapes, displacement, strain)
        return strain

    def forces(self, state: Floats) -> Floats:
        forces = np.empty(self.dofs.shape)
        _forces(self.divergence, self.shapes, self.weights, state, forces)
        return forces

    def matrices(self, moduli: Floats, changed: Flags, matrices: Floats) -> None:
        """`matrices` must start as zeros, since the block of displacements is never written."""
        _matrices(self.divergence, self.shapes, self.weights, moduli, changed, matrices)

    @staticmethod
    def moduli(state: Floats, tangent: Floats) -> Floats:
        return tangent

    @staticmethod
    def rounding(elastic: Floats) -> Floats:
        return np.zeros_like(elastic)
