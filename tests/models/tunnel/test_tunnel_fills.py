"""A column of Hardening Soil under a heavy fill, against the integral of its oedometric modulus."""

import math

import pytest
from scipy.integrate import quad

from calotte.models import TunnelSection

HEIGHT, BUOYANT, EOED, EUR, PHI, NU = 10.0, 8.0, 2e3, 12e3, 25.0, 0.2
K0NC = 1 - math.sin(math.radians(PHI))
SOIL = {"material": "hardening-soil", "E50": 2.5e3, "Eoed": EOED, "Eur": EUR, "phi": PHI, "nu": NU}


def column(before, after, *, undrained=False, steps=None, **keys):
    layer = SOIL | {"gamma": BUOYANT + 9.81, "thickness": HEIGHT} | keys
    stages = [{"name": "fill", "surcharge": after, "steps": steps}]
    if undrained:
        layer |= {"drainage": "undrained", "permeability": 1e-9}
        stages.append({"name": "wait", "consolidate": "full"})
    tables = {"water": {"depth": 0}, "mesh": {"size": 0.5}}
    return TunnelSection(width=1, surcharge=before, layers=[layer], stages=stages, **tables)


def closed_form(before, after, m, OCR=1.0, POP=0.0):
    def strain(depth):
        start, end = before + BUOYANT * depth, after + BUOYANT * depth
        past, modulus = OCR * start + POP, EUR * (1 - NU) / ((1 + NU) * (1 - 2 * NU))

        def reloading(stress):
            return (min(stress, K0NC * past - NU / (1 - NU) * (past - stress)) / 100) ** -m / modulus

        first = quad(lambda stress: (stress / 100) ** -m / EOED, past, max(end, past))[0]
        return quad(reloading, start, min(past, end))[0] + first

    return quad(strain, 0, HEIGHT)[0]


@pytest.mark.parametrize("undrained", [False, True])
@pytest.mark.parametrize(
    ("before", "after", "soil"),
    [
        (0, 100, {"m": 0.5}),
        (20, 220, {"m": 1}),
        (50, 250, {"m": 1, "OCR": 2}),
        (40, 200, {"m": 0.8, "POP": 60}),
    ],
)
def test_the_default_steps_give_the_settlement(before, after, soil, undrained):
    response = column(before, after, undrained=undrained, **soil).solve()
    assert response.outputs["surface.settlement"] == pytest.approx(
        closed_form(before, after, **soil), rel=0.025
    )
    assert not response.warnings


def test_too_few_steps_are_told_how_many_are_enough():
    few, exact = column(20, 220, m=1, steps=2).solve(), closed_form(20, 220, 1)
    (warning,) = few.warnings
    enough = column(20, 220, m=1, steps=int(warning.split()[-3])).solve()
    assert few.outputs["surface.settlement"] > 1.1 * exact
    assert enough.outputs["surface.settlement"] == pytest.approx(exact, rel=0.05)
    assert not enough.warnings


@pytest.mark.parametrize("undrained", [False, True])
def test_the_steps_stay_within_a_study_and_double_for_its_error(undrained):
    def steps(model, load):
        return model.solve({"q": load}).detail.model.stages[-1].steps

    model = column(20, "q", undrained=undrained, m=1).prepare({"q": 120.0})
    refined = next(item.model for item in model.refinements() if item.source == "load steps")
    assert steps(model, 60.0) == steps(model, 200.0) == steps(refined, 120.0) / 2 > 4


def test_a_light_fill_keeps_the_usual_steps():
    assert column(100, 105, m=0.5).solve().detail.model.stages[-1].steps == 4
