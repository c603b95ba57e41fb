"""Kernels between unknowns and integration points, the same for every kind of classical element."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..elements.base import DOFS, POINTS, STRAINS
from ..jit import kernel
from ..lanes import WIDTH, if_any
from ..materials.base import REGIME, STATE_WIDTH
from ..mesh import Flags, Floats, Indices
from ..pointwise import Row, Rows, pointwise, rowwise

UNCHANGED = 1e-13  # of the elastic stiffness: a smaller change of a tangent is rounding
OWN_COLUMNS = range(STRAINS, REGIME)  # of a state: those that the tangent says nothing about


@kernel
def add_at(dofs: Indices, values: Floats, total: Floats) -> None:
    """Sum the elements' values by unknown, always in the same order."""
    for e in range(len(dofs)):
        for d in range(values.shape[1]):
            total[np.uint64(dofs[e, d])] += values[e, d]


@kernel
def _strains(dofs: Indices, B: Floats, displacement: Floats, strain: Floats) -> None:
    local = np.empty(DOFS)
    for e in range(len(dofs)):
        for d in range(DOFS):
            local[d] = displacement[np.uint64(dofs[e, d])]
        for p in range(POINTS):
            a = b = c = 0.0
            for d in range(DOFS):
                a += B[e, p, 0, d] * local[d]
                b += B[e, p, 1, d] * local[d]
                c += B[e, p, 2, d] * local[d]
            i = POINTS * e + p
            strain[i, 0], strain[i, 1], strain[i, 2] = a, b, c


_SPANS = (0, DOFS - WIDTH)  # two that overlap cover a row
_ROWS = [(p, j) for p in range(POINTS) for j in range(STRAINS)]


@rowwise
def _element_forces(B: Row, weights: Row, state: Row, forces: Row) -> None:
    for d in _SPANS:
        forces.set_span(d, sum(weights[p] * state[p, j] * B.span((p, j, d)) for p, j in _ROWS))


@kernel
def _forces(B: Floats, weights: Floats, state: Floats, forces: Floats) -> None:
    _element_forces(len(B), B, weights, state, forces)


@rowwise
def _element_matrices(B: Row, weights: Row, tangent: Row, changed: Row, matrix: Row) -> None:
    def compute() -> tuple[()]:
        for d in _SPANS:
            stresses = {
                (p, j): weights[p] * sum(tangent[p, j, k] * B.span((p, k, d)) for k in range(STRAINS))
                for p, j in _ROWS
            }
            for r in range(DOFS):
                matrix.set_span((r, d), sum(B[p, j, r] * stress for (p, j), stress in stresses.items()))
        return ()

    if_any(changed[()] > 0, compute, ())


@kernel
def _matrices(B: Floats, weights: Floats, tangent: Floats, changed: Flags, matrices: Floats) -> None:
    _element_matrices(len(B), B, weights, tangent, changed, matrices)


@kernel
def mark_changed(moduli: Floats, least: Floats, assembled: Floats, changed: Flags) -> None:
    """Flag the elements whose rows of moduli differ from the `assembled` ones by more than `least`."""
    for e in range(len(changed)):
        count = 0
        for j in range(moduli.shape[1]):
            count += abs(moduli[e, j] - assembled[e, j]) <= least[e, j]
        changed[e] = count < moduli.shape[1]


@pointwise
def _corrected_points(tangent: Rows, slopes: Rows, strain: Rows, state: Rows) -> None:
    e = [strain[k] for k in range(STRAINS)]
    for j in range(STRAINS):
        state[j] += sum(tangent[j, k] * e[k] for k in range(STRAINS))
    for own, j in enumerate(OWN_COLUMNS):
        state[j] += sum(slopes[k, own] * e[k] for k in range(STRAINS))


@kernel
def _correct(tangent: Floats, slopes: Floats, strain: Floats, state: Floats) -> None:
    _corrected_points(len(state), tangent, slopes, strain, state)


@dataclass(frozen=True, eq=False)
class ClassicalElements:
    """Elements with the strain matrices of their `Geometry`. `moduli` are their 3 x 3 tangents."""

    dofs: Indices
    B: Floats
    weights: Floats

    strain_count: ClassVar[int] = STRAINS
    stress_columns: ClassVar[tuple[int, ...]] = tuple(range(STRAINS))
    """Those of a state that work on the strains."""

    def strains(self, displacement: Floats) -> Floats:
        strain = np.empty((self.weights.size, STRAINS))
        _strains(self.dofs, self.B, displacement, strain)
        return strain

    def forces(self, state: Floats) -> Floats:
        """What each element needs from its unknowns to balance the stresses in these state rows."""
        forces = np.empty(self.dofs.shape)
        _forces(self.B, self.weights, state.reshape(-1, POINTS, STATE_WIDTH), forces)
        return forces

    def matrices(self, moduli: Floats, changed: Flags, matrices: Floats) -> None:
        _matrices(self.B, self.weights, moduli.reshape(-1, POINTS, STRAINS, STRAINS), changed, matrices)

    @staticmethod
    def moduli(state: Floats, tangent: Floats) -> Floats:
        return tangent

    @staticmethod
    def rounding(elastic: Floats) -> Floats:
        """The least change of each of the moduli that counts."""
        return np.repeat(UNCHANGED * np.einsum("ijj->ij", elastic), elastic.shape[1], axis=1)

    @staticmethod
    def probes(moduli: Floats) -> Floats:
        """The strains by which `correct` takes the slopes of a state's own columns."""
        return np.eye(STRAINS)

    @staticmethod
    def correct(moduli: Floats, slopes: Floats, strain: Floats, state: Floats) -> None:
        """Move states by a small strain, along the tangent and the (points, probes, own columns) slopes."""
        _correct(moduli, slopes, strain, state)


@kernel
def add_elastic_stress(share: float, elastic: Floats, strain: Floats, state: Floats) -> None:
    """Add a share of the elastic stresses of a strain. Those of a Cosserat continuum grow by G."""
    for i in range(len(state)):
        for j in range(STRAINS):
            for k in range(STRAINS):
                state[i, j] += share * elastic[i, j, k] * strain[i, k]
        for j in range(STRAINS, strain.shape[1]):
            state[i, j + STATE_WIDTH - STRAINS] += share * elastic[i, 2, 2] * strain[i, j]
