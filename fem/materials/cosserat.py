"""Any isotropic soil as a Cosserat continuum, whose shear bands have a width of their own.

Beside xx, yy and xy, a point has three more strains (see `elements/cosserat.py`), each with a stress
that grows by the soil's shear modulus G. With them the in-plane stress deviator has five components,

    s = ((sxx - syy) / 2, sxy, skew-symmetric stress, and the two couple stresses over 2 l),

and the soil's law sees a Mohr circle of radius |s| (Muehlhaus and Vardoulakis 1987; de Borst 1991).
So all five count towards yield and all five flow plastically, and the ground keeps a true limit load.
The return is radial in s:

    1. s_trial = s_old + G de, for the five deviatoric strains e.
    2. The soil takes a coaxial step with the true change of area, from the radius |s_old| to |s_trial|.
    3. s_new is s_trial, scaled to the radius that the soil returns.

Where the three added stresses vanish, this is the soil's own update.
"""

from collections.abc import Sequence

import numpy as np

from ..jit import kernel
from ..lanes import Number, where
from ..mesh import Floats
from ..pointwise import Rows, pointwise
from .base import STATE_WIDTH, Material
from .deviator import radius_of, stress_deviator, trial_deviator, write_stresses

# A state row is the soil's, followed by the three added stresses.
COSSERAT_WIDTH = STATE_WIDTH + 3

# The columns of `moduli`: the direction n of the deviator, then how the Mohr circle's centre and radius
# change with the area and with the shear along n (the last less `TURNING`), and the stiffness
# against a turn of n.
MODULI_WIDTH = 10
CENTRE_BY_AREA, CENTRE_BY_SHEAR, RADIUS_BY_AREA, RADIUS_BY_SHEAR, TURNING = range(5, MODULI_WIDTH)

_ISOTROPIC = 1e-13  # of the shear modulus: a smaller dependence on n is rounding


@pointwise
def _coaxial_points(state: Rows, coaxial: Rows) -> None:
    centre, radius = (state[0] + state[1]) / 2, radius_of(stress_deviator(state))
    coaxial[0], coaxial[1], coaxial[2] = centre + radius, centre - radius, 0.0
    for j in range(3, STATE_WIDTH):
        coaxial[j] = state[j]


@pointwise
def _coaxial_steps(old: Rows, elastic: Rows, strain: Rows, step: Rows) -> None:
    shear, area = elastic[2, 2], strain[0] + strain[1]
    growth = (trial_deviator(old, strain, shear)[0] - radius_of(stress_deviator(old))) / shear
    step[0], step[1], step[2] = (area + growth) / 2, (area - growth) / 2, 0.0


@pointwise
def _scaled_points(old: Rows, elastic: Rows, strain: Rows, returned: Rows, new: Rows) -> None:
    direction = trial_deviator(old, strain, elastic[2, 2])[1]
    write_stresses(new, (returned[0] + returned[1]) / 2, (returned[0] - returned[1]) / 2, direction)
    for j in range(3, STATE_WIDTH):
        new[j] = returned[j]


@kernel
def _coaxial_states(state: Floats, coaxial: Floats) -> None:
    _coaxial_points(len(state), state, coaxial)


@kernel
def _coaxial_strains(old: Floats, elastic: Floats, strain: Floats, step: Floats) -> None:
    _coaxial_steps(len(old), old, elastic, strain, step)


@kernel
def _scale_back(old: Floats, elastic: Floats, strain: Floats, returned: Floats, new: Floats) -> None:
    _scaled_points(len(old), old, elastic, strain, returned, new)


@pointwise
def _moduli_at_points(state: Rows, D: Rows, moduli: Rows) -> None:
    s, xx, xy, yx, yy, turning = stress_deviator(state), D[0, 0], D[0, 1], D[1, 0], D[1, 1], D[2, 2]
    by_n = (xx - xy + yx - yy) / 4, (xx + xy - yx - yy) / 4, (xx - xy - yx + yy) / 4 - turning
    radius = radius_of(s)
    # An elastic point's moduli then stay the same while its stress changes.
    directed = (abs(by_n[0]) + abs(by_n[1]) + abs(by_n[2]) > _ISOTROPIC * turning) & (radius > 0)
    scale = where(directed, 1 / radius, 0.0)
    for j, value in enumerate((*(each * scale for each in s), (xx + xy + yx + yy) / 4, *by_n, turning)):
        moduli[j] = value


@kernel
def compute_moduli(state: Floats, coaxial_tangent: Floats, moduli: Floats) -> None:
    """The tangent for six strains in the compact form that `stress_rates` takes."""
    _moduli_at_points(len(state), state, coaxial_tangent, moduli)


def stress_rates(moduli: Sequence[Number], strains: Sequence[Number]) -> tuple[Number, Number, list[Number]]:
    """For small strains: the change of area, the shear along n, and the changes of the six stresses."""
    area, deviatoric = strains[0] + strains[1], (strains[0] - strains[1], *strains[2:])
    shear = sum(n * e for n, e in zip(moduli, deviatoric, strict=False))
    centre = moduli[CENTRE_BY_AREA] * area + moduli[CENTRE_BY_SHEAR] * shear
    along = moduli[RADIUS_BY_AREA] * area + moduli[RADIUS_BY_SHEAR] * shear
    s = [moduli[TURNING] * e + n * along for n, e in zip(moduli, deviatoric, strict=False)]
    return area, shear, [centre + s[0], centre - s[0], *s[1:]]


class _CoaxialSteps:
    """Steps 1 to 3 around a law that knows three strains only."""

    def __init__(self, soil: Material) -> None:
        self._soil = soil

    def update_from(
        self, parameters: Floats, old: Floats, strain: Floats, new: Floats, tangent: Floats, guess: Floats
    ) -> None:
        coaxial, step = self._coaxial(old), np.empty((len(old), 3))
        elastic, returned = (
            np.ascontiguousarray(self._soil.stiffness(parameters, coaxial)),
            np.empty_like(coaxial),
        )
        _coaxial_strains(old, elastic, strain, step)
        self._soil.update_from(parameters, coaxial, step, returned, tangent, guess)
        _scale_back(old, elastic, strain, returned, new)

    def stiffness(self, parameters: Floats, state: Floats) -> Floats:
        return self._soil.stiffness(parameters, self._coaxial(state))

    @staticmethod
    def _coaxial(state: Floats) -> Floats:
        coaxial = np.empty((len(state), STATE_WIDTH))
        _coaxial_states(state, coaxial)
        return coaxial


Law = Material | _CoaxialSteps


def returns_radially(law: object) -> bool:
    """Whether it is a built-in soil, whose update takes six strains too, and skips an empty tangent.

    A subclass may have replaced that update, so the mark is not inherited.
    """
    return "_returns_radially" in vars(type(law))


def cosserat_law(soil: Material) -> Law:
    """Its update for six strains and states of `COSSERAT_WIDTH`. Its tangents are the coaxial step's."""
    return soil if returns_radially(soil) else _CoaxialSteps(soil)
