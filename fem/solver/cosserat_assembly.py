"""Kernels between unknowns and integration points for the Cosserat triangle of `elements/cosserat.py`."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..elements.base import COSSERAT_DOFS, COSSERAT_STRAINS, DOFS, POINTS, STRAINS
from ..elements.cosserat import CORNER_SHAPES
from ..jit import kernel
from ..lanes import WIDTH, Number, if_any
from ..materials.base import STATE_WIDTH
from ..materials.cosserat import CENTRE_BY_AREA, COSSERAT_WIDTH, MODULI_WIDTH, compute_moduli, stress_rates
from ..mesh import Flags, Floats, Indices
from ..pointwise import Row, Rows, pointwise, rowwise, side_by_side
from .assembly import OWN_COLUMNS, UNCHANGED

_STRESS_COLUMNS = (*range(STRAINS), *range(STATE_WIDTH, COSSERAT_WIDTH))
_NEAR, _FAR = CORNER_SHAPES[0, :2]  # a corner's share of w at the point nearest to it, and at the others
_NODES, _CORNERS = 6, 3


@kernel
def _strains(dofs: Indices, gradients: Floats, ties: Floats, displacement: Floats, strain: Floats) -> None:
    u = np.empty(COSSERAT_DOFS)
    for e in range(len(dofs)):
        for d in range(DOFS + _CORNERS):
            u[d] = displacement[np.uint64(dofs[e, d])]
        w0, w1, w2 = u[DOFS], u[DOFS + 1], u[DOFS + 2]
        twice_w = (2 * w0, 2 * w1, 2 * w2, w0 + w1, w1 + w2, w2 + w0)
        for p in range(POINTS):
            xx = yy = xy = yx = wx = wy = 0.0
            for a in range(_NODES):
                by_x, by_y = gradients[e, p, 2 * a], gradients[e, p, 2 * a + 1]
                xx, xy = xx + by_x * u[2 * a], xy + by_y * u[2 * a]
                yx, yy = yx + by_x * u[2 * a + 1], yy + by_y * u[2 * a + 1]
                wx, wy = wx + by_x * twice_w[a], wy + by_y * twice_w[a]
            i, w = POINTS * e + p, _FAR * (w0 + w1 + w2) + (_NEAR - _FAR) * u[DOFS + p]
            strain[i, 0], strain[i, 1], strain[i, 2] = xx, yy, xy + yx
            strain[i, 3], strain[i, 4], strain[i, 5] = ties[e, 0] * (yx - xy) - ties[e, 1] * w, wx, wy


def strain_matrix(gradients: Row, ties: Row, p: int) -> list[list[Number]]:
    """(unknowns, strains) at a point, with its zeros known at compile time."""
    tie, by_x, by_y = ties[0], *([gradients[p, 2 * a + k] for a in range(_NODES)] for k in range(2))
    B: list[list[Number]] = []
    for x, y in zip(by_x, by_y, strict=True):
        B += [[x, 0.0, y, -tie * y, 0.0, 0.0], [0.0, y, x, tie * x, 0.0, 0.0]]
    for c in range(_CORNERS):
        curvature = [2 * by[c] + by[_CORNERS + c] + by[_CORNERS + (c + 2) % 3] for by in (by_x, by_y)]
        B.append([0.0, 0.0, 0.0, -ties[1] * float(CORNER_SHAPES[p, c]), *curvature])
    return [*B, [0.0] * COSSERAT_STRAINS]


@kernel
def _forces(gradients: Floats, weights: Floats, ties: Floats, state: Floats, forces: Floats) -> None:
    f, at_nodes = np.empty(COSSERAT_DOFS), np.empty(_NODES)
    for e in range(len(forces)):
        for d in range(COSSERAT_DOFS):
            f[d] = 0.0
        for a in range(_NODES):
            at_nodes[a] = 0.0
        torque = 0.0
        for p in range(POINTS):
            i, w = POINTS * e + p, weights[e, p]
            xx, yy, xy, skew = w * state[i, 0], w * state[i, 1], w * state[i, 2], w * state[i, STATE_WIDTH]
            mx, my = w * state[i, STATE_WIDTH + 1], w * state[i, STATE_WIDTH + 2]
            for a in range(_NODES):
                by_x, by_y = gradients[e, p, 2 * a], gradients[e, p, 2 * a + 1]
                f[2 * a] += by_x * xx + by_y * (xy - ties[e, 0] * skew)
                f[2 * a + 1] += by_y * yy + by_x * (xy + ties[e, 0] * skew)
                at_nodes[a] += by_x * mx + by_y * my
            f[DOFS + p], torque = -ties[e, 1] * (_NEAR - _FAR) * skew, torque + skew
        for c in range(_CORNERS):
            couples = 2 * at_nodes[c] + at_nodes[_CORNERS + c] + at_nodes[_CORNERS + (c + 2) % 3]
            f[DOFS + c] += couples - ties[e, 1] * _FAR * torque
        for d in range(COSSERAT_DOFS):
            forces[e, d] = f[d]


@rowwise
def _element_matrices(
    gradients: Row, weights: Row, ties: Row, moduli: Row, changed: Row, matrix: Row
) -> None:
    def compute() -> tuple[()]:
        B = [strain_matrix(gradients, ties, p) for p in range(POINTS)]
        own = [
            [moduli[p, j] * (1 if j < CENTRE_BY_AREA else weights[p]) for j in range(MODULI_WIDTH)]
            for p in range(POINTS)
        ]
        for d in range(0, COSSERAT_DOFS, WIDTH):
            strains = [[side_by_side(row) for row in zip(*each[d : d + WIDTH], strict=True)] for each in B]
            stresses = [stress_rates(*point)[2] for point in zip(own, strains, strict=True)]
            for r in range(COSSERAT_DOFS):
                terms = (b * s for p in range(POINTS) for b, s in zip(B[p][r], stresses[p], strict=True))
                matrix.set_span((r, d), sum(terms))
        return ()

    if_any(changed[()] > 0, compute, ())


@kernel
def _matrices(
    gradients: Floats, weights: Floats, ties: Floats, moduli: Floats, changed: Flags, matrices: Floats
) -> None:
    _element_matrices(len(changed), gradients, weights, ties, moduli, changed, matrices)


@pointwise
def _corrected_points(moduli: Rows, slopes: Rows, strain: Rows, state: Rows) -> None:
    strains = [strain[k] for k in range(COSSERAT_STRAINS)]
    area, shear, stresses = stress_rates([moduli[j] for j in range(MODULI_WIDTH)], strains)
    for j, change in zip(_STRESS_COLUMNS, stresses, strict=True):
        state[j] += change
    for own, j in enumerate(OWN_COLUMNS):
        state[j] += slopes[0, own] * area + slopes[1, own] * shear


@kernel
def _correct(moduli: Floats, slopes: Floats, strain: Floats, state: Floats) -> None:
    _corrected_points(len(state), moduli, slopes, strain, state)


@dataclass(frozen=True, eq=False)
class CosseratElements:
    """As `ClassicalElements`, for the arrays of a `CosseratGeometry` and the moduli of `compute_moduli`."""

    dofs: Indices
    gradients: Floats
    weights: Floats
    ties: Floats

    strain_count: ClassVar[int] = COSSERAT_STRAINS
    stress_columns: ClassVar[tuple[int, ...]] = _STRESS_COLUMNS

    def strains(self, displacement: Floats) -> Floats:
        strain = np.empty((self.weights.size, COSSERAT_STRAINS))
        _strains(self.dofs, self.gradients, self.ties, displacement, strain)
        return strain

    def forces(self, state: Floats) -> Floats:
        forces = np.empty(self.dofs.shape)
        _forces(self.gradients, self.weights, self.ties, state, forces)
        return forces

    def matrices(self, moduli: Floats, changed: Flags, matrices: Floats) -> None:
        by_element = moduli.reshape(-1, POINTS, MODULI_WIDTH)
        _matrices(self.gradients, self.weights, self.ties, by_element, changed, matrices)

    @staticmethod
    def moduli(state: Floats, tangent: Floats) -> Floats:
        moduli = np.empty((len(state), MODULI_WIDTH))
        compute_moduli(state, tangent, moduli)
        return moduli

    @staticmethod
    def rounding(elastic: Floats) -> Floats:
        least = np.full((len(elastic), MODULI_WIDTH), UNCHANGED)
        least[:, CENTRE_BY_AREA:] *= elastic[:, :1, 0]
        return least

    @staticmethod
    def probes(moduli: Floats) -> list[Floats]:
        """A change of area, and a shear along the deviator. Turning it changes no column of the law's own."""
        n = moduli[:, :CENTRE_BY_AREA]
        return [np.array([0.5, 0.5, 0, 0, 0, 0]), np.column_stack([n[:, 0] / 2, -n[:, 0] / 2, n[:, 1:]])]

    @staticmethod
    def correct(moduli: Floats, slopes: Floats, strain: Floats, state: Floats) -> None:
        _correct(moduli, slopes, strain, state)
