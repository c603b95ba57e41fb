"""The three internal constants of Hardening Soil, from the laboratory's E50, Eoed and K0nc.

For a trial Ei, the cap's shape M and modulus H follow in closed form: on the path s3 = K0nc s1 at
s1 = pref, the cap supplies the volume strain and the shear strain that elasticity and shear hardening
leave over of 1 / Eoed. Ei is then the root of one equation: a drained triaxial test from an isotropic,
normally consolidated pref reaches half the strength at the strain qf / (2 E50).

Every limit is rounded off and every root is found to round-off, so that the constants have continuous
slopes by all inputs, as a gradient by finite differences needs. Where the inputs vary from point to point,
each root starts from that of the point before, and points whose moduli differ by a common factor share it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..jit import inlined, kernel
from ..mesh import Floats
from .base import Parameter, require, table

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_LEAST_CAP_SHARE = 1e-3  # of the oedometer's strain, in volume and in shear; keeps M finite and positive
_ROUNDING = 5e-3  # half the width over which a limit is rounded off; it moves a value by a quarter of this
_LARGEST_K0_RISE = 0.1  # above a K0nc that is given; more would describe another soil
_K0_STEP = 0.01  # of the search for a K0nc that leaves the cap some strain
_SECANT_STEPS = 8  # from a neighbour's root; after that the root is bracketed
_SECANT_ERROR = 1e-14  # the product of the last two steps, to which the secant method's error is proportional
_SLOPE_BASE = 1e-10  # a shorter step tells nothing of the slope
_ROUND_OFF = 1e-15
_WORTH_A_NOTE = 0.01  # relative; no laboratory knows a modulus better


class _Soil(NamedTuple):
    """The inputs at one point, with stresses and moduli in units of pref."""

    E50: float
    Eoed: float
    Eur: float
    K0nc: float
    nu: float
    m: float
    Rf: float
    apex: float
    slope: float
    tension: float
    sin_critical: float
    hardening: float  # how much of shear hardening the oedometer counts, from 0 to 1


@dataclass(frozen=True, eq=False)
class Calibration:
    """The internal constants of a `HardeningSoil`, and what laboratory tests at pref return with them.

    Each is a number, or an array where the soil varies from point to point.

    Attributes:
        Ei: Initial stiffness of the shear hyperbola at s3 = pref, in kPa.
        M: Ratio of the cap's axes in q and in p; infinite without a cap.
        H: Growth of the cap with its plastic volume strain at s3 = pref, in kPa; 0 without a cap.
        E50: Secant modulus of the triaxial test at half the strength, in kPa.
        Eoed: Tangent modulus of the oedometer test, in kPa; None without a cap.
        K0nc: Its ratio of lateral to axial stress increments; None without a cap.
        notes: A sentence for each of E50, Eoed and K0nc that is over 1 % from the value given.
    """

    Ei: Parameter
    M: Parameter
    H: Parameter
    E50: Parameter
    Eoed: Parameter | None = None
    K0nc: Parameter | None = None
    notes: tuple[str, ...] = ()


@kernel
def _at_least(x: float, limit: float) -> float:
    """max(x, limit), with a parabola in place of the corner."""
    overlap = max(_ROUNDING - abs(x - limit), 0.0)
    return max(x, limit) + overlap * overlap / (4 * _ROUNDING)


@inlined
def _root(
    function: Callable[[_Soil, float, float], float], soil: _Soil, given: float, a: float, b: float
) -> float:
    """The x between a and b where function(soil, given, x) = 0, by the Illinois method; else NaN."""
    at_a, at_b = function(soil, given, a), function(soil, given, b)
    for _ in range(200 if at_a * at_b <= 0 else 0):
        if at_b == 0 or abs(b - a) <= 1e-15 * (abs(b) + 1):
            return b
        x = b - at_b * (b - a) / (at_b - at_a)
        at_x = function(soil, given, x)
        a, at_a = (b, at_b) if at_x * at_b < 0 else (a, at_a / 2)
        b, at_b = x, at_x
    return math.nan


@kernel
def _stiffening(soil: _Soil, k: float) -> float:
    return ((k + soil.apex) / (1 + soil.apex)) ** soil.m


@kernel
def _mobilisation(soil: _Soil, k: float) -> float:
    """q over the hyperbola's asymptote at s3 = k s1."""
    return (1 - k) * soil.Rf / (soil.slope * (k + soil.apex))


@kernel
def _overstress(soil: _Soil, Ei: float, k: float) -> float:
    """Plastic over elastic shear strain at s3 = k s1; negative before the shear surface is reached."""
    return soil.Eur / (Ei * (1 - _mobilisation(soil, k))) - 1


@kernel
def _shearing(soil: _Soil, Ei: float, k: float, lateral: float) -> float:
    """The growth of gp / 2 on the shear surface at s3 = k s1, for ds1 = Eoed and ds3 = lateral ds1."""
    ratio, confining = _mobilisation(soil, k), lateral * (1 - k) / (k + soil.apex)
    total = 1 / (Ei * (1 - ratio))
    rate = (total - 1 / soil.Eur) * (1 - lateral - soil.m * confining)
    rate += total * ratio / (1 - ratio) * (1 - lateral - confining)
    return rate * soil.Eoed / _stiffening(soil, k)


@kernel
def _strains_without_cap(soil: _Soil, k: float, lateral: float, shearing: float) -> tuple[float, float]:
    """The volume strain and the shear strain of that same increment."""
    elastic, mobilised = soil.Eoed / (soil.Eur * _stiffening(soil, k)), (1 - k) / (1 + k + 2 * soil.apex)
    sin_psi = _at_least(mobilised - soil.sin_critical, 0.0) / (1 - mobilised * soil.sin_critical)
    volume = (1 + 2 * lateral) * (1 - 2 * soil.nu) * elastic - 2 * shearing * sin_psi
    return volume, 2 / 3 * (1 - lateral) * (1 + soil.nu) * elastic + shearing * (1 - sin_psi / 3)


@kernel
def _left_to_cap(soil: _Soil, Ei: float, k: float) -> tuple[float, float]:
    """The cap's volume strain and shear strain in an oedometer at s3 = k s1, over the axial strain."""
    shearing = soil.hardening * _at_least(_shearing(soil, Ei, k, k), 0.0)
    volume, shear = _strains_without_cap(soil, k, k, shearing)
    return 1 - volume, 2 / 3 - shear


@kernel
def _shear_surplus(soil: _Soil, Ei: float, k: float) -> float:
    return _left_to_cap(soil, Ei, k)[1] - _at_least(_left_to_cap(soil, Ei, soil.K0nc)[1], _LEAST_CAP_SHARE)


@kernel
def _fit_cap(soil: _Soil, Ei: float) -> tuple[float, float, float]:
    """1 / M^2, H, and the s3 / s1 at which they are fitted."""
    k = soil.K0nc
    if _left_to_cap(soil, Ei, k)[1] < _LEAST_CAP_SHARE + _ROUNDING:
        k = _root(_shear_surplus, soil, Ei, 1.0, k)  # even a flat cap leaves more lateral stress than K0nc
    volume, shear = _left_to_cap(soil, Ei, k)
    added = _at_least(volume, _LEAST_CAP_SHARE) - volume  # even a rigid cap is softer than Eoed
    volume, shear = volume + added, shear + 2 / 3 * added
    q, mean = 1 - k, (1 + 2 * k) / 3 + soil.tension
    inverse_m2 = mean * shear / (q * volume)
    growth = (q * q * inverse_m2 + mean * (1 + 2 * k) / 3) / math.sqrt(q * q * inverse_m2 + mean * mean)
    return inverse_m2, growth * soil.Eoed / (volume * _stiffening(soil, k)), k


@kernel
def _oedometer(soil: _Soil, Ei: float, inverse_m2: float, H: float, k: float) -> tuple[float, float]:
    """The Eoed and K0nc that these constants give. Strains are linear in ds3, and the lateral one is 0."""
    q, mean = 1 - k, (1 + 2 * k) / 3 + soil.tension
    compliance = soil.Eoed / (H * _stiffening(soil, k) * math.sqrt(q * q * inverse_m2 + mean * mean))
    hardens = _overstress(soil, Ei, k) > 0 and _shearing(soil, Ei, k, k) > 0
    volume, spread = np.empty(2), np.empty(2)
    for ds3 in range(2):
        plastic = compliance * (q * (1 - ds3) * inverse_m2 + mean * (1 + 2 * ds3) / 3)
        others = _strains_without_cap(soil, k, float(ds3), hardens * _shearing(soil, Ei, k, float(ds3)))
        volume[ds3] = others[0] + plastic
        spread[ds3] = volume[ds3] / 3 - (others[1] + plastic * q * inverse_m2 / mean) / 2
    lateral = spread[0] / (spread[0] - spread[1])
    return soil.Eoed / (volume[0] + lateral * (volume[1] - volume[0])), lateral


@kernel
def _initial_stiffness(soil: _Soil, share: float) -> float:
    """The Ei at which shear hardening takes this share of the strain qf / (2 E50), dilatancy aside."""
    return 1 / ((1 - soil.Rf / 2) * (share / soil.E50 + 1 / soil.Eur))


@kernel
def _triaxial_strain(soil: _Soil, share: float) -> float:
    """The axial strain at half the strength, over qf / (2 E50)."""
    Ei = _initial_stiffness(soil, share)
    inverse_m2, H, _ = _fit_cap(soil, Ei)
    half, critical = soil.slope * (1 + soil.apex) / 2, soil.sin_critical
    yields = 2 * half / soil.Rf * (1 - soil.Eur / Ei)
    dilates = min(max(2 * (1 + soil.apex) * critical / (1 - critical), yields), half)
    strain = 0.0
    for i in range(len(_POINTS)):
        along, weight = (1 + _POINTS[i]) / 2, _WEIGHTS[i] / 2
        q = half * along * along  # dense near q = 0, where a narrow cap turns sharply
        mean = 1 + q / 3 + soil.tension
        growth = (q * inverse_m2 + mean / 3) / math.sqrt(q * q * inverse_m2 + mean * mean)
        strain += 2 * along * weight * growth / H * (1 / 3 + q * inverse_m2 / mean)
        q = dilates + (half - dilates) * along
        mobilised = q / (q + 2 * (1 + soil.apex))
        shearing = 1 / (Ei * (1 - q * soil.Rf / (2 * half)) ** 2) - 1 / soil.Eur
        sin_psi = (mobilised - critical) / (1 - mobilised * critical)
        strain -= (1 - dilates / half) * weight * shearing * sin_psi
    return share + soil.E50 * (1 / soil.Eur + strain)


@kernel
def _excess_strain(soil: _Soil, target: float, share: float) -> float:
    """Continued to negative shares, which no Ei gives, so that there always is a root."""
    possible = _at_least(share, 0.0)
    return _triaxial_strain(soil, possible) + share - possible - target


@kernel
def _fit_share(soil: _Soil, nearby: Floats) -> float:
    """`nearby` holds the root and the slope at the point before, or NaN, and is brought up to date."""
    root, slope = nearby[0], nearby[1]
    before, at_before, last_step = root, 0.0, 1.0
    for count in range(0 if math.isnan(root) else _SECANT_STEPS):
        excess = _excess_strain(soil, 1.0, root)
        if count and abs(last_step) > _SLOPE_BASE:
            slope = (excess - at_before) / (root - before)
        if not slope > 0:
            break
        step = -excess / slope
        before, at_before, root = root, excess, root + step
        if abs(step * last_step) < _SECANT_ERROR:
            nearby[0], nearby[1] = root, slope
            return _at_least(root, 0.0)
        last_step = step if abs(step) > _SLOPE_BASE else 1.0
    low, high = -_ROUNDING - _triaxial_strain(soil, 0.0), 1.0
    while _excess_strain(soil, 1.0, high) < 0:
        high *= 2
    nearby[0], nearby[1] = _root(_excess_strain, soil, 1.0, low, high), 1.0
    return _at_least(nearby[0], 0.0)


@kernel
def _soil(row: Floats, hardening: float) -> _Soil:
    E50, Eoed, Eur, K0nc, nu, m, Rf, apex, slope, tension, sin_critical = row
    return _Soil(E50, Eoed, Eur, K0nc, nu, m, Rf, apex, slope, tension, sin_critical, hardening)


@kernel
def _cap_volume(soil: _Soil, Ei: float, k: float) -> float:
    return _left_to_cap(soil, Ei, k)[0] - 1e-12  # so that the root itself leaves some, despite round-off


@kernel
def _least_k0nc(soil: _Soil, Ei: float) -> float:
    """The lowest from the soil's own upwards that leaves a cap any volume strain; its own if none does."""
    k = soil.K0nc
    while k + _K0_STEP < 1 and _cap_volume(soil, Ei, k) < 0:
        if _cap_volume(soil, Ei, k + _K0_STEP) >= 0:
            return _root(_cap_volume, soil, Ei, k, k + _K0_STEP)
        k += _K0_STEP
    return soil.K0nc


@kernel
def _fit_hardening(row: Floats, nearby: Floats) -> tuple[_Soil, float]:
    """The soil with as much shear hardening as its oedometer counts, and its share.

    With cohesion the oedometer's tangent jumps where it reaches the shear surface. Near there a fit with
    shear hardening and one without both hold, so we pass gradually from one to the other.
    """
    soil, without = _soil(row, 1.0), _soil(row, 0.0)
    share = _fit_share(soil, nearby[0])
    reaching = soil.E50 / soil.Eur * ((1 - _mobilisation(soil, soil.K0nc)) / (1 - soil.Rf / 2) - 1)
    if reaching < _ROUND_OFF or (share > reaching and _excess_strain(without, 1.0, reaching) < -_SLOPE_BASE):
        return soil, share  # both fits are past the share at which the surface is reached
    other = _fit_share(without, nearby[1])
    most = _overstress(soil, _initial_stiffness(soil, max(share, other)), soil.K0nc) + _ROUNDING
    least = _overstress(soil, _initial_stiffness(soil, min(share, other)), soil.K0nc)
    if least < 0:
        along = max(most, 0.0) / (most - least)
        soil = _soil(row, along * along * (3 - 2 * along))
        share = _fit_share(soil, nearby[2]) if along else other
    return soil, share


@kernel
def _is_scaled(inputs: Floats, one: int, other: int) -> bool:
    """Whether two rows differ only by a common factor on their three moduli."""
    for j in range(inputs.shape[1] - 1, 0, -1):
        own, scaled = inputs[one, j], inputs[other, j] * (inputs[one, 0] / inputs[other, 0] if j < 3 else 1.0)
        if abs(own - scaled) > _ROUND_OFF * abs(own):
            return False
    return True


@kernel
def _calibrate(inputs: Floats, is_default: bool, found: Floats) -> None:
    """Fill rows of Ei, 1 / M^2, H, Eoed, K0nc, E50, and the volume strain that the inputs leave a cap."""
    nearby, row, solved = np.full((3, 2), np.nan), np.empty(inputs.shape[1]), 0
    for i in range(len(inputs)):
        if i and _is_scaled(inputs, i, solved):
            for j, is_modulus in enumerate((True, False, True, True, False, True, False)):
                found[i, j] = found[solved, j] * (inputs[i, 0] / inputs[solved, 0] if is_modulus else 1.0)
            continue
        for j in range(len(row)):
            row[j] = inputs[i, j]
        solved, soil = i, _soil(row, 1.0)
        without_cap = _initial_stiffness(soil, 1 - soil.E50 / soil.Eur)
        if is_default:
            row[3] = _least_k0nc(soil, without_cap)
            soil = _soil(row, 1.0)
        found[i, 6] = _left_to_cap(soil, without_cap, soil.K0nc)[0]
        soil, share = _fit_hardening(row, nearby)
        Ei = _initial_stiffness(soil, share)
        inverse_m2, H, k = _fit_cap(soil, Ei)
        found[i, 0], found[i, 1], found[i, 2] = Ei, inverse_m2, H
        found[i, 3], found[i, 4] = _oedometer(soil, Ei, inverse_m2, H, k)
        is_met = len(inputs) > 1 and share > _ROUNDING
        found[i, 5] = soil.E50 if is_met else soil.E50 / _triaxial_strain(soil, share)


def calibrate(
    *,
    E50: Parameter,
    Eoed: Parameter,
    Eur: Parameter,
    K0nc: Parameter,
    nu: Parameter,
    m: Parameter,
    Rf: Parameter,
    pref: Parameter,
    apex: Parameter,
    slope: Parameter,
    tension: Parameter,
    sin_critical: Parameter,
    is_default: bool = False,
) -> Calibration:
    """The constants, or the nearest that exist. `apex` is c cot(phi), and `slope` is qf / (s3 + apex).

    A K0nc that `is_default` is only an estimate, so it rises as far as a cap needs.
    """
    require(Eoed > 0, "Eoed", Eoed, "Give a positive modulus in kPa.")
    inside = (K0nc > 0) & (K0nc < 1) & (1 - K0nc < slope * (K0nc + apex / pref))
    require(inside, "K0nc", K0nc, "Give a ratio below 1 and above the active one, such as 1 - sin(phi).")
    columns = E50 / pref, Eoed / pref, Eur / pref, K0nc, nu, m, Rf, apex / pref, slope, tension / pref
    inputs = table(*columns, sin_critical)
    found = np.empty((len(inputs), 7))
    _calibrate(inputs, is_default, found)
    shape = np.broadcast(*columns, sin_critical).shape
    Ei, inverse_m2, H, oedometric, at_rest, secant, cap_volume = found.T.reshape(7, *shape)
    require(cap_volume > 0, "Eoed", Eoed, "No cap is that stiff. Lower Eoed, or raise Eur or nu.")
    remedy = "No cap gives it together with Eoed. Raise K0nc or lower Eoed, or leave Eoed out for no cap."
    require(at_rest < (1 if is_default else K0nc + _LARGEST_K0_RISE), "K0nc", K0nc, remedy)
    secant, oedometric = secant * pref, oedometric * pref
    notes = (
        *_note("E50", E50, secant, " kPa", "Raise Eoed or lower E50"),
        *_note("Eoed", Eoed, oedometric, " kPa", "Lower Eoed or raise Eur"),
        *_note("K0nc", K0nc, at_rest, "", "Raise K0nc or Eur, or lower Eoed"),
    )
    return Calibration(Ei * pref, inverse_m2**-0.5, H * pref, secant, oedometric, at_rest, notes)


def _note(name: str, given: Parameter, reached: Floats, unit: str, remedy: str) -> tuple[str, ...]:
    """What to tell the user about the point that misses `given` most."""
    miss = np.abs(reached / given - 1)
    if miss.max() <= _WORTH_A_NOTE:
        return ()
    asked, nearest = np.broadcast_to(given, miss.shape).flat[miss.argmax()], reached.flat[miss.argmax()]
    digits = ".0f" if unit else ".3f"
    return (
        f"Hardening Soil cannot give {name} = {asked:{digits}}{unit} together with its other parameters, "
        f"and gives {nearest:{digits}}{unit}. {remedy} to close the gap.",
    )
