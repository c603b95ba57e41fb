"""The loops over integration points that the backward pass repeats for every probe."""

import numpy as np

from ..jit import kernel
from ..materials.base import REGIME, STATE_WIDTH
from ..materials.cosserat import (
    CENTRE_BY_AREA,
    CENTRE_BY_SHEAR,
    MODULI_WIDTH,
    RADIUS_BY_AREA,
    stress_rates,
)
from ..mesh import Flags, Floats, Indices
from ..pointwise import Rows, pointwise
from ..solver.cosserat_assembly import CosseratElements

_STRESSES = 4  # the first columns of a state; the rest are the law's own, or follow `STATE_WIDTH`
_LEAST_STRESS = 1.0  # kPa or kN
_SHARE_OF_MEAN = 0.1  # a law rounds by its own stresses too, such as a cohesion, where a point has none
_COSSERAT_STRESSES = CosseratElements.stress_columns


@kernel
def weigh(probed: Floats, base: Floats, weights: Floats, first: int, columns: Indices, out: Floats) -> None:
    """The weighted change of these columns, for the points of `weights` and `out` from `first` on."""
    for q in range(len(weights)):
        for i in range(len(probed)):
            total = 0.0
            for c in range(len(columns)):
                j = np.uint64(columns[c])
                total += weights[q, first + i, j] * (probed[i, j] - base[first + i, j])
            out[q, first + i] = total


@kernel
def flag_other_regimes(probed: Floats, base: Floats, first: int, flags: Flags) -> None:
    for i in range(len(probed)):
        flags[first + i] |= probed[i, REGIME] != base[first + i, REGIME]


@kernel
def measure(old: Floats, new: Floats, elastic: Floats, strain: Floats, sizes: Floats, shares: Floats) -> None:
    """For the points of one law: the size of each column of the state, and the step's share of the stress.

    The stresses share a size. An own column may be a strain that is still 0, so it is no smaller than the
    elastic strain of the stress.
    """
    count, width = old.shape
    means, last = np.zeros(width), elastic.shape[1] - 1
    for i in range(count):
        stress = load = change = 0.0
        for j in range(_STRESSES):
            stress, change = (
                max(stress, abs(old[i, j]), abs(new[i, j])),
                max(change, abs(new[i, j] - old[i, j])),
            )
        for j in range(strain.shape[1]):
            load = max(load, abs(elastic[i, min(j, last), min(j, last)] * strain[i, j]))
        sizes[i, 0], shares[i] = stress + load, max(load, change) / (stress + 1e-300)
        means[0] += stress
        for j in range(_STRESSES, width):
            sizes[i, j] = max(abs(old[i, j]), abs(new[i, j]))
            means[j] += sizes[i, j]
    share = _SHARE_OF_MEAN / count
    for i in range(count):
        stress = sizes[i, 0] + share * means[0] + _LEAST_STRESS
        modulus = max(elastic[i, 0, 0], elastic[i, 1, 1], elastic[i, 2, 2], _LEAST_STRESS)
        for j in range(_STRESSES):
            sizes[i, j] = stress
        for j in range(_STRESSES, width):
            sizes[i, j] += share * means[j] + stress / modulus


@kernel
def directions(state: Floats, normal: Floats, away: Floats) -> None:
    """The unit vectors along the in-plane deviators, with two or five components (see `deviator`).

    `away` is the sign of a change of zz that leads away from the nearer of the other principal stresses.
    """
    for i in range(len(state)):
        normal[i, 0], normal[i, 1] = (state[i, 0] - state[i, 1]) / 2, state[i, 2]
        square = normal[i, 0] ** 2 + normal[i, 1] ** 2
        for j in range(2, normal.shape[1]):
            normal[i, j] = state[i, STATE_WIDTH - 2 + j]
            square += normal[i, j] ** 2
        radius, above = np.sqrt(square), state[i, 3] - (state[i, 0] + state[i, 1]) / 2
        away[i] = 1.0 if (above > 0) == (abs(above) > radius) else -1.0
        if square > 0:
            scale = 1 / radius
            for j in range(normal.shape[1]):
                normal[i, j] *= scale
        else:
            normal[i, 0] = 1.0


@kernel
def move_deviators(direction: Floats, lengths: Floats, state: Floats) -> None:
    for i in range(len(state)):
        state[i, 0] += lengths[i] * direction[i, 0]
        state[i, 1] -= lengths[i] * direction[i, 0]
        state[i, 2] += lengths[i] * direction[i, 1]
        for j in range(2, direction.shape[1]):
            state[i, STATE_WIDTH - 2 + j] += lengths[i] * direction[i, j]


@kernel
def set_in_plane(
    by_centre: Floats, by_radius: Floats, normal: Floats, across: Floats, weights: Floats
) -> None:
    """The weights of the in-plane stresses. Of `across`, the part along `normal` is left out."""
    for q in range(len(weights)):
        for i in range(len(normal)):
            along = by_radius[q, i]
            for j in range(normal.shape[1]):
                along -= normal[i, j] * across[q, i, j]
            half = across[q, i, 0] + along * normal[i, 0]
            weights[q, i, 0], weights[q, i, 1] = (by_centre[q, i] + half) / 2, (by_centre[q, i] - half) / 2
            weights[q, i, 2] = across[q, i, 1] + along * normal[i, 1]
            for j in range(2, normal.shape[1]):
                weights[q, i, STATE_WIDTH - 2 + j] = across[q, i, j] + along * normal[i, j]


@kernel
def per_deviatoric_stress(by_strain: Floats, elastic: Floats, across: Floats) -> None:
    """From the weights of a Cosserat continuum's strains, those of the trial deviator."""
    for q in range(len(across)):
        for i in range(len(elastic)):
            compliance = 1 / elastic[i, 2, 2]
            across[q, i, 0] = (by_strain[q, i, 0] - by_strain[q, i, 1]) / 2 * compliance
            across[q, i, 1] = by_strain[q, i, 2] * compliance
            for j in range(2, across.shape[2]):
                across[q, i, j] = by_strain[q, i, STATE_WIDTH - 2 + j] * compliance


@pointwise
def _cosserat_points(moduli: Rows, slopes: Rows, weights: Rows, by_strain: Rows) -> None:
    swapped = [moduli[j] for j in range(MODULI_WIDTH)]
    swapped[CENTRE_BY_SHEAR], swapped[RADIUS_BY_AREA] = swapped[RADIUS_BY_AREA], swapped[CENTRE_BY_SHEAR]
    rates = stress_rates(swapped, [weights[j] for j in _COSSERAT_STRESSES])[2]
    shear = [slopes[1] * n for n in swapped[:CENTRE_BY_AREA]]
    own = slopes[0] + shear[0], slopes[0] - shear[0], *shear[1:]
    for j, rate, more in zip(_COSSERAT_STRESSES, rates, own, strict=True):
        by_strain[j] = rate + more


@kernel
def transposed_cosserat(moduli: Floats, slopes: Floats, weights: Floats, by_strain: Floats) -> None:
    """The transpose of `CosseratElements.correct`, with the (points, 2) slopes weighted already."""
    _cosserat_points(len(moduli), moduli, slopes, weights, by_strain)


@kernel
def transposed_tangent(
    tangent: Floats, slopes: Floats, weights: Floats, columns: Indices, by_strain: Floats
) -> None:
    """The same for a full tangent of the stresses in these columns."""
    for i in range(len(tangent)):
        for k in range(len(columns)):
            total = slopes[i, k]
            for j in range(len(columns)):
                total += tangent[i, j, k] * weights[i, columns[j]]
            by_strain[i, columns[k]] = total


@kernel
def add_weighted(strain: Floats, areas: Floats, factor: float, columns: Indices, weights: Floats) -> None:
    for i in range(len(strain)):
        for j in range(len(columns)):
            weights[i, np.uint64(columns[j])] += factor * areas[i] * strain[i, j]


@kernel
def subtract_product(dofs: Indices, matrices: Floats, vector: Floats, total: Floats) -> None:
    """total -= K vector, for the elements' matrices. They may be wider than their `dofs`."""
    width = dofs.shape[1]
    local = np.empty(width)
    for e in range(len(dofs)):
        for d in range(width):
            local[d] = vector[np.uint64(dofs[e, d])]
        for r in range(width):
            force = 0.0
            for d in range(width):
                force += matrices[e, r, d] * local[d]
            total[np.uint64(dofs[e, r])] -= force
