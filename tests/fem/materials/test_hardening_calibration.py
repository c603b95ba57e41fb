"""Hardening Soil's internal constants, judged by element tests and against PLAXIS."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from calotte.fem import HardeningSoil, oedometer, triaxial

PLAXIS = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "plaxis.py"))
SAND = {"E50": 7.5e4, "Eoed": 7.5e4, "Eur": 2.25e5, "c": 1.0, "phi": 38.0, "psi": 8.0}


def random_soil(seed):
    """From soft clay to dense sand, on both sides of each limit of the calibration."""
    rng = np.random.default_rng(seed)
    E50, phi = 10 ** rng.uniform(3.5, 5), rng.uniform(20, 42)
    return HardeningSoil(
        E50=E50,
        Eoed=E50 * rng.uniform(0.4, 1.2),
        Eur=E50 * rng.uniform(2.8, 5),
        phi=phi,
        psi=rng.choice([0, 0.2, 0.7]) * phi,
        c=rng.choice([0, 5, 40]),
        nu=rng.uniform(0.15, 0.35),
        m=rng.uniform(0.3, 1),
        pref=rng.uniform(50, 300),
        Rf=rng.uniform(0.7, 0.97),
        K0nc=1 - np.sin(np.radians(phi)) + rng.uniform(0, 0.1),
        tension=rng.choice([0, 3]),
    )


def measured(soil):
    """E50, Eoed and K0nc from element tests at the reference stress."""
    sin, found = np.sin(np.radians(soil.phi)), soil.calibration
    half = (soil.pref * sin + soil.c * np.cos(np.radians(soil.phi))) / (1 - sin)
    sheared = triaxial(soil, soil.pref, half / found.E50, steps=300)
    # The path lies at K0nc, unless that had to rise.
    rise, K0 = 1e-4 * soil.pref, soil.K0nc or 1 - sin
    loaded = oedometer(soil, soil.pref, soil.pref + rise, K0=found.K0nc if found.M > 5 else K0, steps=1)
    secant = sheared.q[-1] / sheared.axial_strain[-1]
    return secant, rise / loaded.axial_strain[1], np.diff(loaded.lateral_stress)[0] / rise


@pytest.mark.parametrize("name", PLAXIS["SETS"])
def test_laboratory_tests_agree_with_plaxis(name):
    for key, deviation in PLAXIS["deviations"](PLAXIS["SETS"][name]).items():
        assert abs(deviation) < PLAXIS["TOLERANCES"][key], key


def test_element_tests_return_the_inputs_or_a_note_says_what_they_return():
    exact = 0
    for soil in map(random_soil, range(60)):
        found, tested = soil.calibration, measured(soil)
        assert tested == pytest.approx((found.E50, found.Eoed, found.K0nc), rel=4e-3)
        for name in ("E50", "Eoed", "K0nc"):
            missed = abs(getattr(found, name) / getattr(soil, name) - 1) > 0.01
            assert missed == any(f"give {name} =" in note for note in found.notes)
        exact += tested == pytest.approx((soil.E50, soil.Eoed, soil.K0nc), rel=4e-3)
    assert 40 < exact < 60


@pytest.mark.parametrize(
    ("change", "name"),
    [({"phi": 44, "psi": 14}, "K0nc"), ({"Eoed": 1.5e4}, "E50"), ({"Eoed": 5e4, "c": 100}, "E50")],
)
def test_the_nearest_soil_is_taken_and_named(change, name):
    soil = HardeningSoil(**SAND | change)
    found = soil.calibration
    assert any(f"cannot give {name} =" in note for note in found.notes)
    assert measured(soil) == pytest.approx((found.E50, found.Eoed, found.K0nc), rel=0.01)


@pytest.mark.parametrize(
    ("name", "start", "end"),
    [("phi", 25, 45), ("Eoed", 1e4, 1e5), ("m", 0.1, 0.8), ("psi", 0, 35), ("c", 0, 200), ("nu", 0.1, 0.4)],
)
def test_the_constants_have_no_jump_and_no_kink(name, start, end):
    def curvature(points):
        columns = HardeningSoil(**SAND | {"c": 0.0, name: np.linspace(start, end, points)}).parameters()
        return np.abs(np.diff(columns, 2, axis=0)).max(axis=0) / (np.abs(columns).max(axis=0) + 1e-300)

    # Steps four times as fine leave 1/16 of a smooth curve's second difference, but about 1/4 of a kink's.
    assert (curvature(16001) <= curvature(4001) / 10 + 1e-12).all()


@pytest.mark.parametrize("seed", range(20))
def test_round_off_does_not_spoil_a_forward_difference(seed):
    given = {name: value for name, value in vars(random_soil(seed)).items() if not name.startswith("_")}
    found = HardeningSoil(**given | {"m": given["m"] + 1e-8 * np.arange(8)}).calibration
    for constant in (found.Ei, found.M, found.H):
        assert np.abs(np.diff(constant, 2)).max() < 1e-11 * constant[0]


def test_each_point_of_a_field_is_calibrated_as_if_alone():
    phi = np.linspace(30, 44, 6).reshape(2, 3)
    field = HardeningSoil(**SAND | {"phi": phi})
    alone = [HardeningSoil(**SAND | {"phi": value}) for value in phi.flat]
    assert field.parameters() == pytest.approx(np.vstack([soil.parameters() for soil in alone]), rel=1e-12)
    assert field.calibration.notes == alone[-1].calibration.notes != ()


def test_dense_sand_calibrates_over_five_standard_deviations():
    phi = 38 + 1.5 * np.linspace(-5, 5, 101)
    found = HardeningSoil(**SAND | {"phi": phi, "psi": phi - 30}).calibration
    assert np.stack([found.E50, found.Eoed]) == pytest.approx(7.5e4, rel=1e-9)


@pytest.mark.parametrize("varied", [("E50", "Eoed", "Eur"), ("Eoed", "c"), ("phi", "psi", "m", "E50")])
def test_each_point_gets_the_calibration_that_it_has_alone(varied):
    rng = np.random.default_rng(3)
    factors = np.exp(0.08 * rng.normal(size=(len(varied), 60, 3)))
    factors[:] = factors[0] if "Eur" in varied else factors
    given = SAND | {"c": 8.0, "m": 0.6}
    given |= {key: given[key] * factor for key, factor in zip(varied, factors, strict=True)}
    alone = [
        HardeningSoil(**{key: np.broadcast_to(value, (60, 3)).flat[i] for key, value in given.items()})
        for i in range(180)
    ]
    together = HardeningSoil(**given)
    assert together.parameters() == pytest.approx(np.vstack([own.parameters() for own in alone]), rel=1e-10)
    assert together.calibration.E50.ravel() == pytest.approx([own.calibration.E50 for own in alone])
