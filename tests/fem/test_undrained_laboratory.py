import numpy as np
import pytest

from calotte import fem


@pytest.mark.parametrize("nu_u", [0.35, 0.495])
def test_skemptons_b_follows_from_the_two_poissons_ratios(nu_u):
    expected = 3 * (nu_u - 0.2) / ((1 - 2 * 0.2) * (1 + nu_u))  # Rice and Cleary 1976
    swelled = fem.HardeningSoil(E50=1e4, Eoed=8e3, Eur=4e4, phi=25, OCR=3)
    for soil in (fem.Elastic(2e4, 0.2), fem.MohrCoulomb(2e4, 0.2, 5, 25), swelled):
        assert fem.skempton_b(soil, 100, nu_u=nu_u) == pytest.approx(expected)


def test_mohr_coulomb_keeps_its_mean_stress_up_to_failure():
    test = fem.undrained_triaxial(fem.MohrCoulomb(2e4, 0.3, 10, 30), 100, 0.02, steps=20)
    strength = 6 * (100 * 0.5 + 10 * np.cos(np.pi / 6)) / (3 - 0.5)
    assert test.q == pytest.approx(np.minimum(3 * 2e4 / 2.6 * test.axial_strain, strength), rel=5e-4)
    assert test.p == pytest.approx(100, rel=5e-4)
    assert test.excess_pressure == pytest.approx(test.q / 3, rel=1e-3, abs=1e-9)


def test_a_normally_consolidated_clay_follows_its_cap():
    """With m = 0 the elastic swelling (p0 - p) / K is the cap's plastic strain (pp - p0) / H."""
    soil = fem.HardeningSoil(E50=8e3, Eoed=6e3, Eur=3e4, phi=25, m=0)
    test, M, H = fem.undrained_triaxial(soil, 100, 0.1, steps=50), soil.calibration.M, soil.calibration.H
    assert np.hypot(test.q / M, test.p) == pytest.approx(100 + H / (3e4 / 1.8) * (100 - test.p), rel=5e-4)
    assert test.q[-1] / test.p[-1] == pytest.approx(6 * 0.42262 / (3 - 0.42262), rel=1e-4)
    assert test.p[-1] < 80


def test_simple_shear_drained_and_at_constant_volume():
    soil = fem.MohrCoulomb(2.6e4, 0.3, 0, 30, 30)
    test = fem.simple_shear(soil, 100, [1e-3, 0.2], K0=0.5, steps=40)
    assert test.shear_stress[[40, -1]] == pytest.approx([10, 100 * np.tan(np.pi / 6)], rel=1e-4)
    assert test.axial_stress == pytest.approx(100)
    held = fem.simple_shear(fem.MohrCoulomb(2.6e4, 0.3, 40, 0), 100, [0.02, -0.02], drained=False, steps=4)
    assert held.shear_stress[[4, 8]] == pytest.approx([40, -40])
    assert held.shear_strain[[4, 8]] == pytest.approx([0.02, -0.02])


def test_an_oedometer_returns_to_first_loading_after_a_loop():
    soil = fem.HardeningSoil(E50=8e3, Eoed=6e3, Eur=3e4, phi=25, m=0, G0=5e4, gamma07=2e-4)
    looped, straight = (
        fem.oedometer(soil, 50, e, K0=0.58, steps=30) for e in ([200, 80, 200, 400], [200, 400])
    )
    assert looped.axial_strain[-31:] == pytest.approx(straight.axial_strain[-31:])
    assert looped.axial_strain[60] < looped.axial_strain[30]


@pytest.mark.parametrize("strains", [[], [0.01, 0.01], [0.01, 5], 0])
def test_bad_paths_are_refused(strains):
    with pytest.raises(ValueError, match="axial_strain"):
        fem.undrained_triaxial(fem.Elastic(2e4, 0.2), 100, strains)
