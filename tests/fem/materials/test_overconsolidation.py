import numpy as np
import pytest

from calotte.fem import HardeningSoil, oedometer, triaxial
from calotte.fem.materials.overconsolidation import unloaded_rest_ratio

CLAY = {"E50": 8e3, "Eoed": 6e3, "Eur": 3e4, "phi": 25.0, "m": 0.8}


def placed(soil, stresses):
    state = np.zeros((len(stresses), 8))
    state[:, :4] = stresses
    soil.initialise(soil.parameters(), state)
    return state


@pytest.mark.parametrize("c", [0.0, 10.0])
@pytest.mark.parametrize(("history", "largest"), [({"OCR": 2.0}, 100), ({"OCR": 4}, 200), ({"POP": 30}, 80)])
def test_an_oedometer_turns_at_the_preconsolidation_stress(history, largest, c):
    K0 = unloaded_rest_ratio(50.0, phi=25.0, c=c, **history)
    test = oedometer(HardeningSoil(**CLAY, c=c, **history), 50, 400, K0=K0, steps=200)
    modulus = np.diff(test.axial_stress) / np.diff(test.axial_strain)
    turn = np.argmin(modulus[1:] / modulus[:-1]) + 1
    assert test.axial_stress[turn] == pytest.approx(largest, rel=0.011)
    assert modulus[turn - 2] > 3 * modulus[turn + 1]
    assert test.lateral_stress[turn] / test.axial_stress[turn] == pytest.approx(0.5774, rel=0.01)


def test_k0_is_that_of_an_unloaded_sample_up_to_the_passive_ratio():
    K0nc = 1 - np.sin(np.radians(25))
    test = oedometer(HardeningSoil(**CLAY), 300, 100, K0=K0nc, steps=20)
    assert unloaded_rest_ratio(100.0, phi=25, OCR=3) == pytest.approx(test.lateral_stress[-1] / 100)
    assert unloaded_rest_ratio(100.0, phi=25, POP=200) == pytest.approx(test.lateral_stress[-1] / 100)
    assert unloaded_rest_ratio(np.array([0.0, 1.0]), phi=30, POP=200) == pytest.approx(3)
    assert unloaded_rest_ratio(100.0, phi=0, c=40, OCR=9) == pytest.approx(1.8)
    assert unloaded_rest_ratio(100.0, phi=30, nu=0.45, OCR=9) == pytest.approx(1 / 3)


def test_no_surface_lies_inside_the_present_stress():
    stresses = -np.array([[0, 0, 0, 0], [40, 80, 0, 40], [190, 80, 0, 190], [90, 80, 20, 70]])
    normal = placed(HardeningSoil(**CLAY), stresses)
    assert np.array_equal(placed(HardeningSoil(**CLAY, OCR=1.0), stresses), normal)
    assert np.array_equal(placed(HardeningSoil(**CLAY, POP=0.0), stresses), normal)
    ratios = np.array([3.0, 2.0, 1.2, 1.5])
    each = [placed(HardeningSoil(**CLAY, OCR=r), [s])[0] for r, s in zip(ratios, stresses, strict=True)]
    assert np.array_equal(placed(HardeningSoil(**CLAY, OCR=ratios), stresses), each)
    assert (np.array(each)[:, 4:6] >= normal[:, 4:6]).all()


@pytest.mark.parametrize("confinement", [20.0, 400.0])
def test_an_undrained_strength_is_reached_along_the_hyperbola(confinement):
    soil = HardeningSoil(**CLAY | {"phi": 0.0}, c=40.0)
    test = triaxial(soil, confinement, 0.08, steps=32)
    hyperbola = test.axial_strain / (1.1 / 16e3 + 0.9 * test.axial_strain / 80)
    assert test.q == pytest.approx(np.minimum(hyperbola, 80))
    assert test.q[2] / test.axial_strain[2] == pytest.approx(8e3)
    assert soil.is_associated()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"OCR": 0.8}, "OCR = 0.8"),
        ({"POP": -5}, "POP = -5"),
        ({"OCR": 2, "POP": 5}, "one of them"),
        ({"phi": 0}, "needs a cohesion"),
        ({"phi": np.array([0, 20.0]), "c": 5}, "at every point"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        HardeningSoil(**CLAY | change)
