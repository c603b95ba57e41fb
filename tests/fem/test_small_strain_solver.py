"""Small-strain stiffness in staged analyses."""

from dataclasses import replace

import numpy as np
import pytest

from calotte import fem
from calotte.fem.solver.construction import Construction
from calotte.fem.solver.equations import Equations
from calotte.fem.solver.layout import Layout
from calotte.fem.solver.steps import Step

CLAY = {"E50": 2e4, "Eoed": 2e4, "Eur": 8e4, "phi": 28.0, "c": 20.0, "G0": 1e5, "gamma07": 2e-4}


def opening(length=0.3, steps=4, wet=False, **change):
    """A quarter of the ground around an oval opening, relaxed and then pushed back a little."""
    grid = np.geomspace(2, 20, 11), np.linspace(0, np.pi / 2, 6)
    mesh = fem.grid_mesh(*grid, lambda r, t: (1.2 * r * np.cos(t), r * np.sin(t)))
    water = [fem.PoreWater("water", "all", fem.PoreFluid(8e4, 0.2))] * wet
    return fem.Model(
        mesh,
        [fem.Solid("ground", "all", fem.HardeningSoil(**CLAY | change)), *water],
        [fem.Support("bottom", y=True), fem.Support("top", x=True)],
        [fem.Pressure("far", "right", 200.0), fem.Pressure("wall", "left", 200.0)],
        [
            fem.Stage(name, replace=[fem.Pressure("wall", "left", pressure)], steps=steps)
            for name, pressure in (("relax", 130.0), ("further", 90.0), ("grout", 130.0))
        ],
        fem.UniformStress(-200, -200, -200),
        length,
    )


def movements(results):
    return np.array([stage.displacement.ravel() for stage in results.stages])


def distance(a, b):
    return np.linalg.norm(a - b) / np.linalg.norm(b)


@pytest.mark.parametrize("length", [0.0, 0.3])
def test_the_matrix_is_the_derivative_of_the_residual(length):
    model, rng = opening(length), np.random.default_rng(0)
    construction = Construction(model, Layout(model))
    construction.begin(model.stages[0])
    equations, step = Equations(construction), Step(0.0, 1.0)
    at, direction = 1e-4 * rng.normal(size=(2, len(equations.free)))
    change = equations.residual(step, at - 1e-6 * direction) - equations.residual(step, at + 1e-6 * direction)
    equations.residual(step, at)
    equations.factorise()
    assert distance(equations.lu.solve(change / 2e-6), direction) < 1e-5


@pytest.mark.parametrize("change", [{}, {"G0": 5e5}, {"phi": 0.0, "c": 70.0}, {"wet": True, "OCR": 2.0}])
def test_newton_solves_four_steps_which_give_what_many_do(change):
    few, many = (fem.analyse(opening(steps=steps, **change)) for steps in (4, 24))
    assert few.smooth
    assert few.factorisations <= 5 * 12
    assert distance(movements(few), movements(many)) < 0.02


@pytest.mark.parametrize("length", [0.0, 0.3])
@pytest.mark.parametrize("name", ["G0", "gamma07", "E50", "OCR"])
def test_lockstep_gives_the_gradient_of_plain_differences(name, length):
    def build(factor):
        given = CLAY | {"OCR": 1.3}
        return opening(length, **given | {name: given[name] * factor})

    base = fem.analyse(build(1), tolerance=1e-9)
    fast = (movements(base.nearby([build(1 + 1e-6)])[0]) - movements(base)) / 1e-6
    up, down = (movements(fem.analyse(build(1 + h), like=base, tolerance=1e-11)) for h in (1e-6, -1e-6))
    assert distance(fast, (up - down) / 2e-6) < 1e-4


def test_the_memory_outlives_stages_and_a_replaced_material():
    model = opening(steps=2)
    relax, further, grout = model.stages
    again = [*further.replace, replace(model.parts[0], material=fem.HardeningSoil(**CLAY))]
    staged = fem.analyse(replace(model, stages=[relax, replace(further, replace=again), grout]))
    assert distance(movements(staged), movements(fem.analyse(model))) < 1e-4
    halfway = replace(relax, name="half", replace=[fem.Pressure("wall", "left", 165.0)], steps=1)
    split = fem.analyse(replace(model, stages=[halfway, replace(relax, steps=1)]))
    assert distance(split[1].displacement, staged[0].displacement) < 1e-4


@pytest.mark.parametrize("length", [0.0, 0.3])
def test_parts_with_and_without_a_memory_replace_each_other(length):
    model = opening(length, steps=1)
    plain = fem.HardeningSoil(**CLAY | {"G0": None, "gamma07": None})
    laws = (
        fem.HardeningSoil(**CLAY | {"gamma07": 1e-4}),
        plain,
        model.parts[0].material,
        fem.Elastic(1e4, 0.3),
    )
    swaps = [fem.Stage(str(i), replace=[replace(model.parts[0], material=law)]) for i, law in enumerate(laws)]
    moved = movements(fem.analyse(replace(model, stages=[model.stages[0], *swaps]), tolerance=1e-9))
    assert distance(moved[-1], moved[0]) < 1e-6


def test_the_factor_of_safety_is_that_of_the_strength_alone():
    models = opening(phi=0.0, c=40.0), opening(phi=0.0, c=40.0, G0=None, gamma07=None)
    tresca = fem.Solid("ground", "all", fem.MohrCoulomb(8e4, 0.2, 40.0, 0.0))
    expected = fem.factor_of_safety(replace(models[0], parts=[tresca]), "further").factor
    for model in models:
        assert fem.factor_of_safety(model, "further").factor == pytest.approx(expected, rel=2e-3)


def test_the_undrained_factor_of_safety_counts_the_memory():
    """An undrained path has one end, wherever along it the strength is asked for."""
    model = opening(wet=True)
    late = fem.factor_of_safety(model, "further")
    early = fem.factor_of_safety(replace(model, stages=model.stages[1:]), "further")
    assert late.factor == pytest.approx(early.factor, rel=0.01)
    up = opening(wet=True, G0=1.0001e5)
    plain = fem.factor_of_safety(up, "further", like=late).factor - late.factor
    assert late.nearby([opening(wet=True, G0=1.000001e5)])[0] - late.factor == pytest.approx(
        plain / 100, rel=0.05
    )


@pytest.mark.parametrize("change", [{"phi": 0.0, "c": 15.0}, {"phi": 5.0, "c": 8.0, "Eoed": None}])
def test_weak_ground_collapses(change):
    with pytest.raises(fem.Collapse):
        fem.analyse(opening(**change))
