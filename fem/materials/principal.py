"""Implicit return in principal stresses, shared by the plastic soil and rock laws.

Compression is positive here. `multipliers` has the surfaces and finds the plastic multipliers. A dilatancy
that follows the stress (Rowe's) is one more bracketed unknown around that.

The return is radial in the in-plane deviator, so it also serves a Cosserat continuum, where that has five
components (see `cosserat`). The tangent is then that of the coaxial step.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from ..jit import inlined
from ..lanes import Number, if_any, maximum, minimum, repeat, where
from ..mesh import Floats
from ..pointwise import Rows, pointwise
from .base import REGIME, Regime
from .deviator import is_cosserat, radius_of, stress_deviator, trial_deviator, write_stresses
from .multipliers import (
    MEAN,
    NOTHING,
    Returned,
    Soil,
    Trial,
    Vector,
    bracketed,
    compliance,
    dot,
    find_multipliers,
    mix,
    times,
)

# (parameters, row, s3, gp) -> the largest s1 - s3, and its slopes by s3 and by gp
Strength = Callable[[Floats, int, float, float], tuple[float, float, float]]

SHEAR_STRAIN, CAP_SIZE = 4, 5  # columns of the state

_DILATION = (0.5, 0.5, 1.0)
_NO_SHEAR = 1e-6  # of the stress: a smaller deviator counts as the apex
_DILATANCY_NEWTON_STEPS = 6  # after these, every second step bisects


def ordered(major: Number, minor: Number, z: Number) -> Vector:
    return maximum(major, z), maximum(minor, minimum(major, z)), minimum(minor, z)


def principal_stresses(state: Rows) -> Vector:
    """s1 >= s2 >= s3, compression positive."""
    centre, radius = -(state[0] + state[1]) / 2, radius_of(stress_deviator(state))
    return ordered(centre + radius, centre - radius, -state[3])


def mobilised_dilatancy(y: Vector, rowe: Vector) -> tuple[Number, Vector]:
    """The sine of the mobilised dilatancy angle, and its slope by y."""
    sin_critical, sin_phi, shift = rowe
    # The small stress makes the apex count as fully mobilised, from any direction.
    by_span = 1 / (y[0] + y[1] + 2 * (y[2] + shift) + 1e-9)
    mobilised = (y[0] + y[1] + 1e-9) * by_span
    bounded = minimum(maximum(mobilised, sin_critical), sin_phi)
    scale = 1 / (1 - bounded * sin_critical)
    slope = where(bounded.equals(mobilised), (1 - sin_critical * sin_critical) * scale * scale * by_span, 0.0)
    return (bounded - sin_critical) * scale, mix(slope, (1.0, 1.0, 0.0), -slope * mobilised, (1.0, 1.0, 2.0))


def _return(soil: Soil, trial: Trial, guess: tuple[Number, Number] | None) -> tuple[Returned, Any, Any]:
    """The returned state, the lanes at the apex, and how y responds to the programme's linear term."""

    def attempt(state: Any) -> Any:
        sin_psi, start, guessed, bracket, count, bisect = state
        found = find_multipliers(soil, mix(1.0, (0.5, 0.5, 0.0), -sin_psi, _DILATION), trial, start)
        apex = found.in_tension | ~(found.y[0] + found.y[1] > _NO_SHEAR * trial.size)
        # At the apex any larger multiplier fits too, so only a start from 0 finds the least.
        restart = guessed & apex

        def follow_stress() -> Any:
            assert soil.rowe
            mobilised, normal = mobilised_dilatancy(found.y, soil.rowe)
            moves = found.response()(_DILATION)
            slope, error = 1 - found.lam * dot(normal, moves), mobilised - sin_psi
            apart = (abs(error) > 1e-12) & (bracket[1] - bracket[0] > 1e-14)
            better, narrowed = bracketed(sin_psi, error, slope, bracket, 0.0, bisect)
            alternate = (count > _DILATANCY_NEWTON_STEPS) & ~bisect
            following = better, (found.lam, found.mu), guessed, narrowed, count + 1, alternate
            return where(apart, following, state), apart, normal, mix(found.lam / slope, moves, 0.0, moves)

        dilates = soil.rowe is not None and (soil.rowe[0] < soil.rowe[1]) & (found.lam > 0)
        following, apart, *dilatancy = if_any(dilates, follow_stress, (state, False, NOTHING, NOTHING))
        following = where(restart, (sin_psi, (0.0, 0.0), False, *state[3:]), following)
        return following, restart | apart, (found, apex, dilatancy)

    start = (guess, guess[0] + guess[1] > 0) if guess else ((0.0, 0.0), False)
    return repeat(attempt, (soil.sin_psi, *start, (-1.0, 1.0), 1.0, False))  # type: ignore[no-any-return]


def _push(soil: Soil, y: Vector) -> Vector:
    return times(compliance(1 / soil.bulk, 1 / (6 * soil.shear)), y)


class Return(NamedTuple):
    """A finished return. The major and the minor stress in the plane are their `picks` times y, less t."""

    soil: Soil
    trial: Trial
    found: Returned
    apex: Any
    dilatancy: tuple[Vector, Vector]
    picks: tuple[Vector, Vector]

    def circle(self, y: Vector, tension: Number) -> Vector:
        """The centre and the radius of Mohr's circle in the plane, and the stress across it."""
        a, b = self.picks
        major, minor = dot(a, y) - tension, dot(b, y) - tension
        return (major + minor) / 2, (major - minor) / 2, dot((1 - a[0], 1 - b[1], 1.0), y) - tension

    def regime(self) -> Number:
        found = self.found
        sheared = where(found.hardens, float(Regime.HARDENING), float(Regime.FAILURE))
        return (
            where(found.lam.equals(0), 0.0, sheared)
            + where(found.mu > 0, float(Regime.CAP), 0.0)
            + where(found.in_tension, float(Regime.TENSION), 0.0)
        )

    def guess(self) -> Any:
        return where(self.apex, (0.0, 0.0), (self.found.lam, self.found.mu))

    def changes(
        self, centre: Number, radius: Number, z: Number, growth: Any
    ) -> tuple[Vector, Number, Number]:
        """Those of y, lam and mu, for small changes of the trial circle and a `growth` of both surfaces."""
        major, minor, (normal, by_dilatancy) = centre + radius, centre - radius, self.dilatancy
        s1, s3 = where(self.picks[0][0] > 0, major, z), where(self.picks[1][1] > 0, z, minor)
        s2 = major + minor + z - s1 - s3
        push = _push(self.soil, (s1 - s2, s2 - s3, s3))
        dilating = dot(normal, self.found.changes(push, growth)[0]) * (1 + dot(normal, by_dilatancy))
        return self.found.changes(mix(1.0, push, self.found.lam * dilating, _DILATION), growth)


def return_trial(soil: Soil, centre: Number, radius: Number, z: Number, sizes: Any, guess: Any) -> Return:
    """From an elastic trial circle, the stress across it, and the surfaces' `sizes` gp and pp."""
    major, minor = centre + radius, centre - radius
    s1, s2, s3 = ordered(major, minor, z)
    push = _push(soil, (s1 - s2, s2 - s3, s3 + soil.tension))
    trial = Trial(push, sizes[0], sizes[1], abs(s1) + abs(s3) + 1e-3)
    found, apex, dilatancy = _return(soil, trial, guess)
    picks = (where(major >= z, 1.0, 0.0), 1.0, 1.0), (0.0, where(minor >= z, 1.0, 0.0), 1.0)
    return Return(soil, trial, found, apex, dilatancy, picks)


def _write_tangent(
    tangent: Rows, principal: tuple[Number, ...], spin: Number, cos: Number, sin: Number
) -> None:
    """Rotate from the principal axes a and b. cos and sin are of twice their angle."""
    aa, ab, ba, bb = principal
    a = ((1 + cos) / 2, (1 - cos) / 2, sin / 2)
    b, turn = (a[1], a[0], -a[2]), (-sin, sin, cos)
    for j in range(3):
        row = mix(1.0, mix(aa * a[j] + ba * b[j], a, ab * a[j] + bb * b[j], b), spin * turn[j], turn)
        tangent[j, 0], tangent[j, 1], tangent[j, 2] = row


def return_points(
    soil: Soil, old: Rows, strain: Rows, new: Rows, tangent: Rows, guess: Rows | None = None
) -> None:
    """Update the points, and leave in `guess` the multipliers to start a similar update from.

    A return that does not converge writes NaN, which the solver rejects. An empty `tangent` is skipped.
    """
    shear, cosserat = soil.shear, is_cosserat(old)
    lame, area = soil.bulk - shear * (2 / 3), strain[0] + strain[1]
    across = if_any(strain.longer_than(3, axis=1) & ~cosserat, lambda: strain[3], 0.0)  # in laboratory tests
    centre = -(old[0] + old[1]) / 2 - lame * (area + across) - shear * area
    z = -old[3] - lame * (area + across) - 2 * shear * across
    radius, direction = trial_deviator(old, strain, shear)
    start = (guess[0], guess[1]) if guess else None
    done = return_trial(soil, centre, radius, z, (old[SHEAR_STRAIN], old[CAP_SIZE]), start)
    found, trial, (pick_a, pick_b), (dilatancy_normal, by_dilatancy) = (
        done.found,
        done.trial,
        done.picks,
        done.dilatancy,
    )
    centre, half, z = done.circle(found.y, soil.tension)
    write_stresses(new, -centre, half, direction)
    new[3], new[REGIME] = -z, done.regime()
    new[SHEAR_STRAIN], new[6] = trial.gp + found.lam, 0.0
    new[CAP_SIZE] = trial.pp + (soil.cap.modulus * found.mu * dot(MEAN, found.y) if soil.cap else 0.0)
    if guess:
        guess[0], guess[1] = done.guess()

    def write_tangent() -> tuple[()]:
        responses = map(found.response(), (pick_a, pick_b))
        by_a, by_b = (mix(1.0, by, dot(dilatancy_normal, by), by_dilatancy) for by in responses)
        aa, ab, ba, bb = dot(pick_a, by_a), dot(pick_a, by_b), dot(pick_b, by_a), dot(pick_b, by_b)
        spin = where(radius > 1e-9 * trial.size, shear * half / radius, (aa - ab - ba + bb) / 4)
        cos, sin = where(cosserat, (-1.0, 0.0), (-direction[0], -direction[1]))
        _write_tangent(tangent, (aa, ab, ba, bb), spin, cos, sin)
        return ()

    if_any(tangent.longer_than(0), write_tangent, ())


@pointwise
def _return_to_envelope(strength: Any, parameters: Rows, *arrays: Rows) -> None:
    soil = Soil(lambda s3, gp: parameters.call(strength, s3, gp), *parameters.columns(4))
    return_points(soil, *arrays)


@inlined
def return_mapping(
    strength: Strength, parameters: Floats, old: Floats, strain: Floats, new: Floats, tangent: Floats
) -> None:
    """The stress update of an isotropic plastic soil with any envelope. Call it from a `kernel`.

    The soil is linear elastic within s1 - s3 <= strength(s3, gp) and s3 >= -t, with compression
    positive. It flows with a constant dilatancy angle. gp is the plastic shear strain. Each point
    is integrated by backward Euler, with corners, apex and the consistent tangent.

    Args:
        strength: A kernel (parameters, row, s3, gp) that returns three floats: the largest s1 - s3
            in kPa, and its derivatives by s3 and by gp. Neither derivative may be negative.
        parameters: Rows that start with the bulk modulus and the shear modulus in kPa, sin(psi), and
            the tensile strength t in kPa, at which `strength` must not be negative. Further columns
            are for `strength`.
        old: States before the step, as in `Material.update`.
        strain: Strain increments.
        new: Filled with the states after the step, or with NaN where the return does not converge.
        tangent: Filled with the consistent tangents.
    """
    _return_to_envelope(len(old), strength, parameters, old, strain, new, tangent)
