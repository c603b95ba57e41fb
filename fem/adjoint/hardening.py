"""Hardening Soil in a Cosserat continuum, the usual ground of a tunnel, without probes of its state.

Its return maps five numbers to five: the centre and the radius of Mohr's circle, the stress across it, gp and
pp. One pass gives the derivatives of that map. The old stress acts through the trial, and through the factor
f on the stiffness and on the cap's modulus. A relative change of f has the effect of starting from a state
that is moved by that share of the step's own change of stress and of pp.
"""

import numpy as np

from ..jit import kernel
from ..lanes import Number, where
from ..materials.base import REGIME, STATE_WIDTH
from ..materials.deviator import trial_deviator, write_stresses
from ..materials.hardening_soil import STRESS_FLOOR, Constants
from ..materials.multipliers import MEAN, dot
from ..materials.principal import CAP_SIZE, SHEAR_STRAIN, principal_stresses, return_trial
from ..mesh import Floats
from ..pointwise import Rows, pointwise

_COUNT = 5  # of those numbers, and of the deviator's components
# After the derivatives, a row of slopes has the trial deviator's direction, and then these.
_DIRECTION = _COUNT * _COUNT
_SHEAR, _LAME, _SHRINKING, _STIFFENING, STEP_SHARE, SLOPES_WIDTH = range(
    _DIRECTION + _COUNT, _DIRECTION + _COUNT + 6
)
_ADDED = STATE_WIDTH - 2  # the deviator's component j is in this column plus j, from the third on
_EQUAL = 1e-10  # of the stress: two principal stresses that are closer share the derivative of f


@pointwise
def _linearised_points(
    parameters: Rows, old: Rows, strain: Rows, guess: Rows, new: Rows, tangent: Rows, slopes: Rows
) -> None:
    constants, stresses = Constants.read(parameters), principal_stresses(old)
    soil, area = constants.soil(stresses), strain[0] + strain[1]
    assert soil.cap
    shear, lame, modulus = soil.shear, soil.bulk - soil.shear * (2 / 3), soil.cap.modulus
    radius, direction = trial_deviator(old, strain, shear)
    trial = -(old[0] + old[1]) / 2 - (lame + shear) * area, radius, -old[3] - lame * area
    done = return_trial(soil, *trial, (old[SHEAR_STRAIN], old[CAP_SIZE]), (guess[0], guess[1]))
    found, mean = done.found, dot(MEAN, done.found.y)
    centre, half, z = done.circle(found.y, soil.tension)
    write_stresses(new, -centre, half, direction)
    new[3], new[6], new[REGIME] = -z, 0.0, done.regime()
    new[SHEAR_STRAIN], new[CAP_SIZE] = (
        old[SHEAR_STRAIN] + found.lam,
        old[CAP_SIZE] + modulus * found.mu * mean,
    )
    guess[0], guess[1] = done.guess()

    def respond(centre: Number, radius: Number, z: Number, gp: Number, pp: Number) -> tuple[Number, ...]:
        y, lam, mu = done.changes(
            centre, radius, z, (where(found.hardens, found.shear.hardening, 0.0) * gp, pp)
        )
        return *done.circle(y, 0.0), gp + lam, pp + modulus * (mu * mean + found.mu * dot(MEAN, y))

    by = [respond(*map(float, unit)) for unit in np.eye(_COUNT)]
    shrinking = where(radius > 1e-9 * done.trial.size, half / radius, by[1][1])
    confinement = stresses[2] + constants.apex
    stiffening = where(confinement > STRESS_FLOOR, constants.m / confinement, 0.0)
    load = (lame + shear) * abs(area) + shear * (abs(strain[0] - strain[1]) + abs(strain[2]))
    more = shear, lame, shrinking, stiffening, load / done.trial.size
    for column, value in enumerate((*(each for row in by for each in row), *direction, *more)):
        slopes[column] = value

    # The coaxial tangent, from how the centre and the radius change with the area and with the shear.
    ca, ra = ((lame + shear) * by[0][j] + lame * by[2][j] for j in range(2))
    cs, rs = shear * by[1][0], shear * by[1][1]
    tangent[0, 0], tangent[0, 1], tangent[0, 2] = ca - cs - ra + rs, ca + cs - ra - rs, 0.0
    tangent[1, 0], tangent[1, 1], tangent[1, 2] = ca - cs + ra - rs, ca + cs + ra + rs, 0.0
    tangent[2, 0], tangent[2, 1], tangent[2, 2] = 0.0, 0.0, shear * shrinking


@kernel
def linearise(
    parameters: Floats,
    old: Floats,
    strain: Floats,
    guess: Floats,
    new: Floats,
    tangent: Floats,
    slopes: Floats,
) -> None:
    """The law's own update, which also fills the (points, `SLOPES_WIDTH`) slopes."""
    _linearised_points(len(old), parameters, old, strain, guess, new, tangent, slopes)


@kernel
def back_to_trial(slopes: Floats, weights: Floats, trial: Floats, by_strain: Floats) -> None:
    """From the weights of the new states, those of the trial states, and of the strains in their layout."""
    s = np.empty(_COUNT)
    for i in range(len(slopes)):
        s[0], s[1] = weights[i, 0] - weights[i, 1], weights[i, 2]
        for j in range(2, _COUNT):
            s[j] = weights[i, _ADDED + j]
        half = 0.0
        for j in range(_COUNT):
            half += s[j] * slopes[i, _DIRECTION + j]
        given = (
            -weights[i, 0] - weights[i, 1],
            half,
            -weights[i, 3],
            weights[i, SHEAR_STRAIN],
            weights[i, CAP_SIZE],
        )
        centre = radius = z = gp = pp = 0.0
        for j in range(_COUNT):
            centre += slopes[i, j] * given[j]
            radius += slopes[i, _COUNT + j] * given[j]
            z += slopes[i, 2 * _COUNT + j] * given[j]
            gp += slopes[i, 3 * _COUNT + j] * given[j]
            pp += slopes[i, 4 * _COUNT + j] * given[j]
        shear, shrinking = slopes[i, _SHEAR], slopes[i, _SHRINKING]
        for j in range(_COUNT):
            s[j] = shrinking * s[j] + (radius - shrinking * half) * slopes[i, _DIRECTION + j]
        trial[i, 0], trial[i, 1], trial[i, 2], trial[i, 3] = (
            (s[0] - centre) / 2,
            (-s[0] - centre) / 2,
            s[1],
            -z,
        )
        trial[i, SHEAR_STRAIN], trial[i, CAP_SIZE], trial[i, 6], trial[i, REGIME] = gp, pp, 0.0, 0.0
        area = -shear * centre - slopes[i, _LAME] * (centre + z)
        by_strain[i, 0], by_strain[i, 1], by_strain[i, 2] = (
            area + shear * s[0],
            area - shear * s[0],
            shear * s[1],
        )
        for j in range(2, _COUNT):
            trial[i, _ADDED + j], by_strain[i, _ADDED + j] = s[j], shear * s[j]


@kernel
def add_stiffening(slopes: Floats, old: Floats, new: Floats, weights: Floats) -> None:
    """Turn the weights of the trial states into those of the old ones, whose least stress sets f."""
    for i in range(len(old)):
        by_least = 0.0
        for j in range(old.shape[1]):
            by_least += weights[i, j] * (new[i, j] - old[i, j]) * (j != SHEAR_STRAIN)
        by_least *= slopes[i, _STIFFENING]
        centre, half = (old[i, 0] + old[i, 1]) / 2, (old[i, 0] - old[i, 1]) / 2
        square = half**2 + old[i, 2] ** 2
        for j in range(STATE_WIDTH, old.shape[1]):
            square += old[i, j] ** 2
        radius = np.sqrt(square)
        gap, rounding = centre + radius - old[i, 3], _EQUAL * (abs(centre) + radius)
        in_plane = by_least * (1.0 if gap > rounding else 0.0 if gap < -rounding else 0.5)
        along = in_plane / radius if radius > rounding else 0.0
        weights[i, 0] -= (in_plane + along * half) / 2
        weights[i, 1] -= (in_plane - along * half) / 2
        weights[i, 2] -= along * old[i, 2]
        weights[i, 3] -= by_least - in_plane
        for j in range(STATE_WIDTH, old.shape[1]):
            weights[i, j] -= along * old[i, j]
