"""Hardening Soil with small-strain stiffness, at single points."""

import numpy as np
import pytest

from calotte.fem import HardeningSoil, oedometer, simple_shear, triaxial, undrained_triaxial
from calotte.fem.materials.overconsolidation import unloaded_rest_ratio
from calotte.fem.materials.small_strain import MEMORY_WIDTH, SmallStrain
from calotte.fem.materials.undrained import undrained_strength

SAND = {"E50": 3e4, "Eoed": 3e4, "Eur": 9e4, "phi": 35.0, "psi": 10.0, "G0": 1e5, "gamma07": 2e-4}
CLAY = {"E50": 2e4, "Eoed": 15e3, "Eur": 6e4, "phi": 25.0, "c": 5.0, "G0": 9e4, "gamma07": 2e-4}
TRESCA = CLAY | {"phi": 0.0, "c": 80.0}
TILL = {"E50": 8500, "Eoed": 6150, "Eur": 25750, "G0": 6e4, "gamma07": 3e-4, "m": 0.7, "nu": 0.29}
TILL |= {"c": 6, "phi": 28, "psi": 6, "K0nc": 0.8}
PLAIN = {"G0": None, "gamma07": None}


def secant_over_curve(soil, end=2):
    test = triaxial(soil, 100, np.array([0.005, 1, end]) * soil.gamma07, steps=40)
    gamma = (1.5 * test.axial_strain - test.volume_strain / 2)[1:]
    return gamma / soil.gamma07, test.q[1:] / (2 * gamma) / (soil.G0 / (1 + 0.385 * gamma / soil.gamma07))


@pytest.mark.parametrize(("ratio", "error"), [(2, 0.004), (6, 0.008), (20, 0.013)])
def test_within_the_yield_surfaces_the_secant_follows_its_curve(ratio, error):
    soil = HardeningSoil(**SAND | {"Eur": 7.2e4, "G0": ratio * 3e4, "gamma07": 5e-5, "POP": 5e3})
    strain, found = secant_over_curve(soil, 10)
    assert found[strain < (ratio**0.5 - 1) / 0.385] == pytest.approx(1, abs=error)


@pytest.mark.parametrize("given", [SAND, CLAY, TRESCA, TILL])
def test_first_loading_starts_at_g0_and_plastic_strain_comes_in_gradually(given):
    strain, found = secant_over_curve(HardeningSoil(**given))
    assert found[strain < 0.01] == pytest.approx(1, abs=0.005)
    assert found[strain < 0.3] == pytest.approx(1, abs=0.03)
    assert 0.83 < np.interp(1, strain, found) < 1


def test_the_glacial_till_is_near_numgeos():
    test = triaxial(HardeningSoil(**TILL), 100, [5e-5, 1e-4, 2e-4, 4e-4, 1e-3, 1e-2], steps=30)
    assert test.q[30::30] == pytest.approx([6.772, 11.570, 18.170, 24.863, 29.776, 57.075], rel=0.08)


def test_a_loop_closes_along_twice_the_first_curve():
    test = triaxial(HardeningSoil(**CLAY, m=0.0, POP=5e3), 200, [4e-4, -4e-4, 4e-4], steps=20)
    first, down, up = test.q[:21], test.q[20:41], test.q[40:]
    assert first[-1] - down == pytest.approx(2 * first, abs=1e-6)
    assert up - down[-1] == pytest.approx(2 * first, abs=1e-6)
    assert up[10] - down[10] > 0.2 * first[-1]


@pytest.mark.parametrize("given", [TRESCA, CLAY | {"m": 0.0}])
def test_inner_loops_leave_no_trace_on_the_outer_curve(given):
    soil = HardeningSoil(**given)
    straight = simple_shear(soil, 100, [6e-4, 3e-3], drained=False, steps=20)
    looped = simple_shear(soil, 100, [6e-4, 2e-4, 5e-4, 3e-4, 6e-4, 3e-3], drained=False, steps=20)
    assert looped.shear_stress[-21:] == pytest.approx(straight.shear_stress[-21:], rel=1e-8)
    assert (looped.shear_stress[20] - looped.shear_stress[21]) / 2e-5 == pytest.approx(9e4, rel=0.04)


@pytest.mark.parametrize("given", [SAND, CLAY, CLAY | {"OCR": 2.0}, TRESCA, TILL])
@pytest.mark.parametrize("strain", [4e-4, 4e-3])
def test_four_steps_give_what_many_do(given, strain):
    """In extension s3 falls, and the stiffness that it sets lags by a step, with or without G0."""
    for m, path in ((0.5, strain), (0.0, [strain, strain / 2])):
        few, many = (triaxial(HardeningSoil(**given | {"m": m}), 100, path, steps=n) for n in (4, 40))
        assert few.q == pytest.approx(many.q[::10], abs=0.015 * many.q.max())


def test_with_g0_equal_to_gur_it_is_ordinary_hardening_soil():
    same, plain = (HardeningSoil(**SAND | change) for change in ({"G0": 9e4 / 2.4}, PLAIN))
    found, expected = (undrained_triaxial(soil, 100, [0.01, -0.01], steps=10) for soil in (same, plain))
    assert found.q == pytest.approx(expected.q, rel=1e-8)


def test_the_strength_and_the_preconsolidation_stress_stay():
    assert triaxial(HardeningSoil(**TRESCA), 100, 0.1, steps=5).q[-1] == pytest.approx(160)
    K0 = unloaded_rest_ratio(100.0, phi=25, OCR=3)
    test = oedometer(HardeningSoil(**CLAY, OCR=3.0), 100, 600, K0=K0, steps=100)
    assert test.axial_stress[1:][np.argmin(np.diff(test.axial_stress) / np.diff(test.axial_strain))] == (
        pytest.approx(300, rel=0.04)
    )


def updated(soil, state, strain):
    new, tangent = np.empty_like(state), np.empty((*strain.shape, strain.shape[1]))
    SmallStrain.update_from(soil.parameters(), state, strain, new, tangent, np.zeros((len(state), 2)))
    return new, tangent


def at_rest(soil, count, strains=3):
    state = np.zeros((count, 8))
    state[:, :4] = -70, -100, 0, -70
    soil.initialise(soil.parameters(), state)
    return np.pad(state, ((0, 0), (0, strains - 3 + MEMORY_WIDTH)))


@pytest.mark.parametrize("given", [SAND, TRESCA, TILL | {"OCR": 1.5}])
@pytest.mark.parametrize("strains", [3, 6])
def test_the_tangent_is_the_derivative_and_the_update_has_no_jump(given, strains):
    soil, rng, stresses = HardeningSoil(**given), np.random.default_rng(0), [0, 1, 2, 8, 9, 10][:strains]
    state = at_rest(soil, 500, strains)
    for _ in range(4):
        strain = rng.normal(size=(500, strains)) * 10 ** rng.uniform(-5.5, -2.3, (500, 1))
        new, tangent = updated(soil, state, strain)
        probes = [
            updated(soil, state, strain + h)[0] - updated(soil, state, strain - h)[0]
            for h in 1e-9 * np.eye(strains)
        ]
        error = np.abs(np.stack(probes, axis=2)[:, stresses] / 2e-9 - tangent).max(axis=(1, 2))
        assert np.quantile(error, 0.99) < 1e-5 * soil.G0  # the rest straddle a change of regime
        nudged = state + 1e-12 * rng.normal(size=state.shape)
        assert np.abs(updated(soil, nudged, strain)[0] - new)[:, :4].max() < 1e-4
        state = new


def test_the_stress_is_continuous_as_a_step_turns_into_a_reversal():
    soil, angle = HardeningSoil(**CLAY), np.linspace(0, 2 * np.pi, 20_001)
    state = updated(soil, at_rest(soil, len(angle)), np.tile([1e-4, -2e-4, 0], (len(angle), 1)))[0]
    strain = 5e-4 * np.column_stack([0.3 * np.sin(angle), np.cos(angle), np.sin(angle)])
    jumps = np.abs(np.diff(updated(soil, state, strain)[0][:, :4], axis=0))
    assert jumps.max() < 3 * soil.G0 * 5e-4 * angle[1]


@pytest.mark.parametrize("given", [SAND, CLAY, CLAY | PLAIN, CLAY | {"OCR": 3.0}, TILL])
def test_the_implied_strength_is_that_of_a_long_undrained_shear(given):
    soil = HardeningSoil(**given | {"psi": 0.0})
    state = at_rest(soil, 1)
    found = undrained_strength(soil, state)
    for step in np.diff(np.geomspace(1e-5, 2, 400), prepend=0):
        strain = np.array([[step / 2, -step / 2, 0]])
        if soil.G0:
            state = updated(soil, state, strain)[0]
        else:
            soil.update(soil.parameters(), state[:, :8].copy(), strain, state[:, :8], np.empty((1, 3, 3)))
    assert found == pytest.approx((state[0, 0] - state[0, 1]) / 2, rel=0.02)


def test_the_implied_strength_is_reached_however_slowly_a_soil_hardens():
    soil = HardeningSoil(E50=1e3, Eur=4e3, phi=0.0, c=50.0, Rf=0.999)
    assert undrained_strength(soil, at_rest(soil, 1)[:, :8]) == pytest.approx(50)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"G0": 2e4}, "G0 = 20000 .* at least Gur .* 25000 kPa"),
        ({"G0": np.array([9e4, 6e5])}, "G0 = 600000 .* at most 20 times"),
        ({"G0": -1.0}, "G0 = -1"),
        ({"G0": None}, "G0 is missing"),
        ({"gamma07": None}, "gamma07 is missing"),
        ({"gamma07": 0.0}, "gamma07 = 0"),
        ({"gamma07": 0.02}, "not in %"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        HardeningSoil(**CLAY | change)
