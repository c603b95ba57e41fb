"""Ground with its shear strength divided by a factor F, and an associated flow rule.

Only with associated flow is the limit load unique. Ground that dilates less is weaker, which
Davis's (1968) rule allows for: it takes the stresses on the plane along which such ground slides,

    tan(phi*) = beta tan(phi),  c* = beta c,  beta = cos(phi) cos(psi) / (1 - sin(phi) sin(psi)).

Here phi, psi and c are the reduced values. For a curved envelope the rule is applied to each Mohr circle.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..jit import kernel
from ..lanes import Number, exp2, if_any, log2, maximum, minimum, repeat, sqrt, where
from ..materials.base import REGIME, STATE_WIDTH, Material, Parameter, Regime, table
from ..materials.hardening_soil import HardeningSoil
from ..materials.hoek_brown import HoekBrown
from ..materials.mohr_coulomb import MohrCoulomb
from ..materials.multipliers import Soil, Vector
from ..materials.principal import SHEAR_STRAIN, principal_stresses, return_points
from ..materials.structural import STRETCH, Friction
from ..mesh import Floats
from ..pointwise import Rows, pointwise

SOILS = HardeningSoil | MohrCoulomb | HoekBrown

_PROBE = 1e-6  # in log x, for the envelope's curvature by a finite difference
_RANGE, _LONGEST_STEP = (-60.0, 30.0), 4.0  # of log x
_SECANT_STEPS, _STEPS = 8, 200  # after the first number, every second step bisects


def strength_reduction(material: Material, state: Floats, davis: bool) -> Callable[[float], Material] | None:
    """The material as a function of F, or None if it has no strength of the ground to reduce."""
    material = without_hardening(material, state)
    if isinstance(material, MohrCoulomb):
        return lambda factor: _reduced_soil(material, factor, davis)
    if isinstance(material, HoekBrown):
        return lambda factor: ReducedRock(material, factor, davis)
    if isinstance(material, Friction):
        return lambda factor: ReducedContact(material, factor, davis)
    return None


def without_hardening(soil: Material, state: Floats) -> Material:
    """Hardening ends on the Mohr-Coulomb surface and the cap never fails, so neither moves the limit."""
    if not isinstance(soil, HardeningSoil):
        return soil
    shear = float(shear_moduli(soil, state).mean())
    return MohrCoulomb(2 * (1 + soil.nu) * shear, soil.nu, soil.c, soil.phi, soil.psi, soil.tension)


def shear_moduli(soil: Material, state: Floats) -> Floats:
    """The elastic ones at the points of these states; or one for all."""
    return soil.stiffness(soil.parameters(), np.ascontiguousarray(state[:, :STATE_WIDTH]))[:, 2, 2]


def _reduced_angle(degrees: Parameter, factor: float) -> Parameter:
    return np.arctan(np.tan(np.radians(degrees)) / factor)


def _reduced_soil(soil: MohrCoulomb, factor: float, davis: bool) -> MohrCoulomb:
    phi, psi = _reduced_angle(soil.phi, factor), _reduced_angle(soil.psi, factor)
    beta = np.cos(phi) * np.cos(psi) / (1 - np.sin(phi) * np.sin(psi)) if davis else 1.0
    angle = np.degrees(np.arctan(beta * np.tan(phi)))
    return replace(soil, c=beta * soil.c / factor, phi=angle, psi=angle, tension=soil.tension / factor)


def _log(x: Number) -> Number:
    return math.log(2) * log2(maximum(x, 1e-300))


def _clipped(x: Number, low: Number, high: Number) -> Number:
    return minimum(maximum(x, low), high)


class _Rock(NamedTuple):
    """A row of `ReducedRock`'s parameters. A Mohr circle of the intact rock goes by x = mb s3 / sci + s."""

    bulk: Number
    shear: Number
    sci: Number
    mb: Number
    s: Number
    a: Number
    tension: Number
    sin_psi: Number
    factor: Number

    def x(self, s3: Number) -> Number:
        return self.mb / self.sci * s3 + self.s

    def envelope(self, log_x: Number) -> Vector:
        """s3, s1 - s3 and sin(phi) of the circle that an intact one becomes."""
        x, raised = exp2(log_x / math.log(2)), exp2(self.a * log_x / math.log(2))
        k = 1 + self.a * self.mb * raised / x
        normal = self.sci * ((x - self.s) / self.mb + raised / (k + 1))
        shear, tan = (
            self.sci * raised * sqrt(k) / ((k + 1) * self.factor),
            (k - 1) / (2 * sqrt(k) * self.factor),
        )
        secant, sin_psi, cos_psi = sqrt(1 + tan * tan), self.sin_psi, sqrt(1 - self.sin_psi * self.sin_psi)
        davis = (
            normal + shear * (tan - secant * sin_psi),
            shear * secant * cos_psi,
            tan * cos_psi / (secant - tan * sin_psi),
        )
        normal, shear, tan = where(sin_psi < tan / secant, davis, (normal, shear, tan))
        secant = sqrt(1 + tan * tan)
        return normal - shear / (tan + secant), 2 * shear * secant, tan / secant

    def return_to_tangent(self, log_x: Number, old: Rows, strain: Rows, new: Rows, tangent: Rows) -> Vector:
        """Returns the s3 at which the Mohr-Coulomb line touches the envelope, its slope, and its sin(phi)."""
        touch, q, sin = self.envelope(log_x)
        slope = 2 * sin / (1 - sin)
        line = Soil(
            lambda s3, gp: (q + slope * (s3 - touch), slope, 0.0), self.bulk, self.shear, sin, self.tension
        )
        return_points(line, old, strain, new, tangent)
        return touch, slope, sin


@pointwise
def _update_points(
    parameters: Rows, old: Rows, strain: Rows, new: Rows, tangent: Rows, probed: Rows, no_tangent: Rows
) -> None:
    """Return to the Mohr-Coulomb tangent that touches the envelope where the returned stress lies."""
    rock = _Rock(*parameters.columns(len(_Rock._fields)))

    def search(state: Any) -> Any:
        log_x, bracket, previous, previous_error, count, bisect = state
        touch, slope, sin = rock.return_to_tangent(log_x, old, strain, new, tangent)
        s1, _, s3 = principal_stresses(new)
        error, multiplier = s3 - touch, (new[SHEAR_STRAIN] - old[SHEAR_STRAIN]) * (1 - sin) / 2
        low, high = where(error > 0, (log_x, bracket[1]), (bracket[0], log_x))
        step = _log(maximum(rock.x(s3), 1e-300) / maximum(rock.x(touch), 1e-300))
        by_secant = (count > 1) & (abs(step) < 1) & ~error.equals(previous_error)
        step = where(by_secant, error * (log_x - previous) / (previous_error - error), step)
        found = (abs(step) < 1e-12) | (high - low < 1e-12)
        # A stress under a point of the envelope at a lower s3 lies within it.
        lower, q, _ = rock.envelope(_clipped(log_x + step - 0.2, *_RANGE))
        inside = multiplier.equals(0) & (lower <= s3) & (s1 - s3 <= q)
        step = where((low < log_x + step) & (log_x + step < high) & ~bisect, step, (low + high) / 2 - log_x)
        step, unfinished = _clipped(step, -_LONGEST_STEP, _LONGEST_STEP), ~(found | inside) & (count < _STEPS)
        following = log_x + step, (low, high), log_x, error, count + 1, (count >= _SECANT_STEPS) & ~bisect
        return where(unfinished, following, state), unfinished, (found, log_x, error, slope, multiplier)

    first = _log(maximum(rock.x(principal_stresses(old)[2]), rock.s))
    found, log_x, error, slope, multiplier = repeat(search, (first, _RANGE, 0.0, 0.0, 1.0, False))

    def soften() -> tuple[()]:
        """The tangent line turns with the strain, which softens the response by one rank."""
        touch, turned, _ = rock.return_to_tangent(log_x + _PROBE, old, strain, probed, no_tangent)
        curvature = multiplier * (turned - slope) * (principal_stresses(probed)[2] - touch - error)
        change = [probed[j] - new[j] for j in range(3)]
        for j, k in np.ndindex(3, 3):
            tangent[j, k] -= where(found & (curvature > 0), change[j] * change[k] / curvature, 0.0)
        return ()

    if_any(found & (multiplier > 0), soften, ())


@kernel
def _update(parameters: Floats, old: Floats, strain: Floats, new: Floats, tangent: Floats) -> None:
    probed, no_tangent = np.empty((len(old), STATE_WIDTH)), np.empty((0, 3, 3))
    _update_points(len(old), parameters, old, strain, new, tangent, probed, no_tangent)


@dataclass(frozen=True, eq=False)
class ReducedRock(Material):
    """Hoek-Brown rock whose shear strength at every normal stress is divided by `factor`."""

    rock: HoekBrown
    factor: float
    davis: bool

    update = staticmethod(_update)

    def parameters(self) -> Floats:
        bulk, shear, _, tension, *strength = (
            replace(self.rock, tension=self.rock.tension / self.factor).parameters().T
        )
        sin_psi = np.sin(_reduced_angle(np.ravel(self.rock.psi), self.factor)) if self.davis else 1.0
        return table(bulk, shear, *strength, tension, sin_psi, self.factor)

    def stiffness(self, parameters: Floats, state: Floats) -> Floats:
        return self.rock.stiffness(parameters, state)


@dataclass(frozen=True, eq=False)
class ReducedContact(Material):
    """Contact whose strength is divided by `factor`, and which dilates as it slips.

    It serves for one step from a state of `Friction`, and keeps no record of the gap.
    """

    contact: Friction
    factor: float
    davis: bool

    def parameters(self) -> Floats:
        kn, ks, _, friction, adhesion, tension = self.contact.parameters().T
        share = 1 / (np.hypot(self.factor, friction) if self.davis else self.factor)
        apex = np.divide(adhesion, friction, out=np.full_like(kn, np.inf), where=friction > 0)
        return table(kn, ks, 0, share * friction, share * adhesion, np.minimum(tension / self.factor, apex))

    @staticmethod
    def update(parameters: Floats, old: Floats, strain: Floats, new: Floats, tangent: Floats) -> None:
        kn, ks, _, friction, adhesion, tension = parameters.T
        normal, shear = old[:, 0] + kn * (old[:, STRETCH] + strain[:, 0]), old[:, 1] + ks * strain[:, 1]
        stiffness, sign = ks + friction**2 * kn, np.sign(shear)
        slip = np.maximum(np.abs(shear) + friction * normal - adhesion, 0) / stiffness
        returned = normal - slip * friction * kn
        closed = returned <= tension
        new[:], tangent[:] = 0.0, 0.0
        new[:, 0] = np.minimum(returned, tension)
        limit = np.maximum(adhesion - friction * new[:, 0], 0)
        new[:, REGIME] = Regime.FAILURE * (slip > 0) + Regime.TENSION * ~closed
        new[:, 1] = np.clip(shear, -limit, limit)
        sliding = np.abs(shear) >= limit
        series = closed * sliding * kn * ks / stiffness
        tangent[:, 0, 0] = series + (closed & ~sliding) * kn
        tangent[:, 1, 1] = series * friction**2 + ~sliding * ks
        tangent[:, 0, 1] = tangent[:, 1, 0] = -series * friction * sign

    def stiffness(self, parameters: Floats, state: Floats) -> Floats:
        return self.contact.stiffness(parameters, state)
