"""Undrained ground and its consolidation, against closed forms."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from calotte import fem
from calotte.fem.solver.analysis import analyse_along
from calotte.fem.solver.warm_start import pack_steps, unpack_steps

E, NU, HEIGHT, LOAD = 10e3, 0.3, 10.0, 100.0
EOED = E * (1 - NU) / ((1 + NU) * (1 - 2 * NU))
ROLLERS = [fem.Support("bottom", x=True, y=True), fem.Support("left", x=True), fem.Support("right", x=True)]


def days_for(time_factor, k, path=HEIGHT, modulus=EOED):
    return time_factor * path**2 * 9.81 / (k * modulus) / 86400


def column(days, k=1e-9, rows=20, drains=("top",), more=(), **fluid):
    mesh = fem.grid_mesh([0, 0.5, 1], np.linspace(-HEIGHT, 0, rows + 1))
    parts = [
        fem.Solid("clay", "all", fem.Elastic(E, NU)),
        fem.PoreWater("water", "all", fem.PoreFluid(E, NU, k, **fluid)),
        *more,
    ]
    stages = [fem.Stage("fill", steps=1), fem.Stage("wait", consolidate=days, drains=drains)]
    return fem.Model(mesh, parts, ROLLERS, [fem.Pressure("fill", "top", LOAD)], stages)


def degree(result):
    return -result.displacement[result.mesh.line("top"), 1].mean() / (LOAD * HEIGHT / EOED)


def terzaghi(time_factor, depth=0.0):
    m = (2 * np.arange(2000) + 1) * np.pi / 2
    decay = 2 / m * np.exp(-(m**2) * time_factor)
    return 1 - (decay / m).sum(), np.sin(np.multiply.outer(depth / HEIGHT, m)) @ decay


@pytest.mark.parametrize("time_factor", [0.05, 0.2, 0.5, 1.0, 2.0, 5.0])
def test_terzaghis_layer_settles_and_drains_within_a_per_cent(time_factor):
    result = fem.analyse(column(days_for(time_factor, 1e-9)))["wait"]
    settled, pressure = terzaghi(time_factor, -result.mesh.nodes[:, 1])
    assert degree(result) == pytest.approx(settled, rel=0.01)
    assert np.abs(result.excess_pressure / LOAD - pressure).max() < 0.01


def test_the_timeline_follows_terzaghis_curve():
    timeline = fem.analyse(column("full", rows=60))["wait"].timeline
    assert timeline[0][0] == 0 and len(timeline) > 10 and degree(timeline[-1][1]) > 0.99
    for days, then in timeline[1:]:
        assert degree(then) == pytest.approx(terzaghi(days / days_for(1, 1e-9))[0], abs=0.01)


def test_twice_the_steps_converge_at_second_order():
    model = column(days_for(0.8, 1e-9))
    found = [
        degree(fem.analyse(replace(model, stages=[model.stages[0], replace(model.stages[1], steps=n)]))[-1])
        for n in (4, 8, 16)
    ]
    assert (found[0] - found[1]) / (found[1] - found[2]) == pytest.approx(4, rel=0.25)


def test_only_the_time_factor_matters():
    slow, fast = (fem.analyse(column(days_for(0.3, k), k))[-1] for k in (1e-12, 1e-3))
    assert np.allclose(slow.excess_pressure, fast.excess_pressure, rtol=0, atol=1e-8 * LOAD)
    assert degree(slow) == pytest.approx(degree(fast), rel=1e-9)


@pytest.mark.parametrize(("days", "k"), [("full", 1e-14), ("full", 1e-2), (36500, 1e-2)])
def test_in_the_end_the_ground_is_drained(days, k):
    result = fem.analyse(column(days, k))[-1]
    assert degree(result) == pytest.approx(1, abs=1e-6)
    assert np.abs(result.excess_pressure).max() < 1e-6 * LOAD


@pytest.mark.parametrize("time_factor", [1e-10, 1e-6, 1e-4, 1e-3])
def test_a_short_time_gives_no_oscillation(time_factor):
    results = fem.analyse(column(days_for(time_factor, 1e-9)))
    for result in (results[-1], *(then for _, then in results[-1].timeline)):
        side = np.unique(result.mesh.line("left"))
        pressure = result.excess_pressure[side[np.argsort(-result.mesh.nodes[side, 1])]]
        assert np.diff(pressure).min() > -0.01 * LOAD and pressure.max() < 1.01 * LOAD


@pytest.mark.parametrize("nu_u", [0.4, 0.495, 0.4999])
def test_the_undrained_pressure_is_that_of_the_waters_stiffness(nu_u):
    fluid = fem.PoreFluid(E, NU, nu_u=nu_u)
    result = fem.analyse(column(1, nu_u=nu_u))["fill"]
    assert np.allclose(result.excess_pressure, LOAD * fluid.bulk / (fluid.bulk + EOED))
    undrained = E / (1 + NU) * (1 - nu_u) / (1 - 2 * nu_u)
    assert degree(result) == pytest.approx(EOED / undrained)


def test_a_leak_drains_as_the_series_for_an_impeded_boundary():
    k, thickness, biot, time_factor = 1e-9, 0.3, 2.0, 0.4
    leak = fem.Leak("lining", "top", fem.Leakance(biot * k * thickness / HEIGHT, thickness))
    result = fem.analyse(column(days_for(time_factor, k), drains=(), more=[leak]))[-1]
    roots = np.array(
        [brentq(lambda a: a * math.tan(a) - biot, n * math.pi, (n + 0.5) * math.pi - 1e-9) for n in range(9)]
    )
    left = 2 * biot**2 / (roots**2 * (roots**2 + biot**2 + biot)) * np.exp(-(roots**2) * time_factor)
    assert degree(result) == pytest.approx(1 - left.sum(), rel=0.005)


def mandel(time_factor, k=1e-8, vertical=None):
    """A quarter of the slab, under a plate that is rigid in bending and does not resist spreading."""
    nu, mesh = 0.2, fem.grid_mesh(1 - np.linspace(1, 0, 21) ** 1.3, [0, 0.1, 0.2])
    parts = [
        fem.Solid("soil", "all", fem.Elastic(E, nu)),
        fem.PoreWater("water", "all", fem.PoreFluid(E, nu, vertical or k, k)),
        fem.Beam("plate", "top", fem.BeamSection(1e-6, 1e9, 1e9)),
    ]
    supports = [fem.Support("bottom", y=True), fem.Support("left", x=True, rotation=True)]
    days = days_for(time_factor, k, 1.0, E * (1 - nu) / ((1 + nu) * (1 - 2 * nu)))
    stages = [fem.Stage("load", steps=1), fem.Stage("wait", consolidate=days, drains=["right"])]
    results = fem.analyse(fem.Model(mesh, parts, supports, [fem.Pressure("q", "top", LOAD)], stages))
    return results[1].excess_pressure[0] / results[0].excess_pressure[0]


@pytest.mark.parametrize(
    ("time_factor", "ratio"), [(0.01, 1.0438), (0.05, 1.0989), (0.1, 1.0954), (0.5, 0.5928), (1, 0.2588)]
)
def test_mandels_pressure_first_rises(time_factor, ratio):
    assert mandel(time_factor) == pytest.approx(ratio, rel=0.02)


def test_sideways_flow_takes_the_horizontal_permeability():
    assert mandel(0.5, vertical=1e-10) == pytest.approx(0.5928, rel=0.02)


def footing(soil, stages, load=LOAD, k=1e-8, cells=8, stiffness=E):
    xs = np.r_[np.linspace(0, 1, cells // 2 + 1), 1 + 5 * np.linspace(0, 1, cells + 1)[1:] ** 2]
    mesh = fem.grid_mesh(xs, -5 * np.linspace(1, 0, cells + 1) ** 2)
    top = mesh.line("top")
    lines = {**mesh.lines, "strip": top[mesh.nodes[top[:, 2], 0] < 1]}
    parts = [
        fem.Solid("clay", "all", soil, gamma=10, K0=0.8),
        fem.PoreWater("water", "all", fem.PoreFluid(stiffness, NU, k)),
    ]
    loads = [fem.Pressure("cover", "top", 50), fem.Pressure("strip", "strip", load)]
    at_rest = fem.K0Stress([(5, 10)], surcharge=50)
    return fem.Model(replace(mesh, lines=lines), parts, ROLLERS, loads, stages, at_rest)


def test_the_pressure_under_a_strip_is_smooth():
    """In incompressible ground it is harmonic, so it has no peak inside."""
    result = fem.analyse(footing(fem.Elastic(E, NU), [fem.Stage("load")], cells=16))[-1]
    x, y = result.mesh.nodes.T
    for chosen in (x == 0, (x == 6) & (y < -1)):
        pressure = result.excess_pressure[chosen & (y < -0.2) & (y > -2)]
        assert len(set(np.sign(np.diff(pressure)))) == 1
    near = (np.hypot(x - 1, y) > 0.5) & (np.hypot(x, y) < 1.5) & (y < 0)
    angle = np.arctan2(x + 1, -y) - np.arctan2(x - 1, -y)
    assert np.abs(result.excess_pressure / LOAD - angle / np.pi)[near].max() < 0.05


def test_an_undrained_footing_falls_at_prandtls_load_without_locking():
    su = 20.0
    soil = fem.MohrCoulomb(E, NU, su, 0.0, tension=math.inf)
    model = footing(soil, [fem.Stage("load", steps=8)], load=7 * su, cells=16)
    assert 7 * fem.factor_of_safety(model).factor == pytest.approx(2 + math.pi, rel=0.03)
    with pytest.raises(fem.Collapse) as caught:
        fem.analyse(model)
    assert 7 * caught.value.fraction == pytest.approx(2 + math.pi, rel=0.04)


def test_the_safety_of_undrained_ground_rests_on_its_undrained_strength():
    soil, stages = fem.MohrCoulomb(E, NU, 5.0, 25.0, psi=10.0), [fem.Stage("load")]
    model = footing(soil, stages)
    depth = -model.parts[0].geometry(model.mesh).points[..., 1]
    su = 5 * math.cos(math.radians(25)) + 0.9 * (50 + 10 * depth) * math.sin(math.radians(25))
    tresca = footing(fem.MohrCoulomb(E, NU, su, 0.0, tension=math.inf), stages)
    undrained = fem.factor_of_safety(model).factor
    assert undrained == pytest.approx(fem.factor_of_safety(tresca).factor, rel=2e-3)

    drained = fem.factor_of_safety(replace(model, parts=model.parts[:1])).factor
    assert drained > 1.2 * undrained
    for days in ("full", 1e6):
        later = replace(model, stages=[*stages, fem.Stage("wait", consolidate=days, drains=["top"])])
        assert fem.factor_of_safety(later).factor == pytest.approx(drained, rel=0.01)


@pytest.mark.parametrize("days", [30, "full"])
def test_ground_that_stands_by_suction_collapses_as_it_consolidates(days):
    mesh = fem.grid_mesh(np.linspace(0, 1, 3), np.linspace(0, 1, 3))
    parts = [
        fem.Solid("clay", "all", fem.MohrCoulomb(E, NU, 1.0, 30.0)),
        fem.PoreWater("water", "all", fem.PoreFluid(E, NU, 1e-8)),
    ]
    loads = [fem.Pressure("top", "top", 100), fem.Pressure("side", "right", 100)]
    stages = [
        fem.Stage("cut", replace=[fem.Pressure("side", "right", 20)]),
        fem.Stage("wait", consolidate=days, drains=["right"]),
    ]
    supports = [fem.Support("bottom", y=True), fem.Support("left", x=True)]
    model = fem.Model(mesh, parts, supports, loads, stages, fem.UniformStress(-100, -100, -100))
    assert np.allclose(fem.analyse(replace(model, stages=stages[:1]))[0].excess_pressure, -40, rtol=1e-3)
    with pytest.raises(fem.Collapse, match="as the ground consolidates"):
        fem.analyse(model)


def clay_footing(E50=8e3, phi=25.0, k=1e-8, days=5.0, load=60.0):
    soil = fem.HardeningSoil(E50=E50, Eoed=6e3, Eur=30e3, phi=phi, c=8.0, m=0.8)
    stages = [
        fem.Stage("at rest", steps=1),
        fem.Stage("load", activate=["strip", "water"]),
        fem.Stage("wait", consolidate=days, drains=["top"]),
    ]
    return footing(soil, stages, load, k, stiffness=30e3)


def readings(results):
    node = results[-1].mesh.nearest_node(0, -2)
    return np.array(
        [(r.displacement[r.mesh.nearest_node(0, 0), 1], r.excess_pressure[node]) for r in results.stages[1:]]
    )


@pytest.mark.parametrize(
    ("name", "value"), [("E50", 8e3), ("phi", 25), ("k", 1e-8), ("days", 5), ("load", 60)]
)
def test_lockstep_gives_the_gradient_of_plain_differences(name, value):
    base = fem.analyse(clay_footing(), tolerance=1e-9)
    (near,) = base.nearby([clay_footing(**{name: value * (1 + 1e-6)})])
    fast = (readings(near) - readings(base)) / 1e-6
    up, down = (
        readings(fem.analyse(clay_footing(**{name: value * (1 + h)}), like=base, tolerance=1e-9))
        for h in (1e-5, -1e-5)
    )
    plain = (up - down) / 2e-5
    assert np.abs(plain).max() > 0.1
    assert np.allclose(fast, plain, rtol=0.01, atol=1e-3 * np.abs(plain).max(axis=0))


def test_a_warm_start_changes_the_effort_alone():
    earlier, model = fem.analyse(clay_footing()), clay_footing(E50=8.1e3, k=1.02e-8)
    cold, warm = fem.analyse(model), analyse_along(model, unpack_steps(pack_steps(earlier)))
    assert np.allclose(readings(warm), readings(cold), rtol=1e-4)
    assert warm.factorisations < cold.factorisations


def test_a_stage_may_load_and_then_consolidate():
    model = column(days_for(0.2, 1e-9))
    together = replace(model, stages=model.stages[1:])
    assert degree(fem.analyse(together)[-1]) == pytest.approx(degree(fem.analyse(model)[-1]), rel=1e-3)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: column(10, k=None), "has no permeability"),
        (lambda: column(10, drains=()), "no water can leave"),
        (lambda: column(-1), "consolidate = -1"),
        (lambda: column("forever"), "consolidate = 'forever'"),
        (lambda: column(None), "drains act only"),
        (lambda: column(10, drains=["roof"]), "no line 'roof'"),
        (lambda: column(10, k=0.0), "permeability = 0"),
        (lambda: column(10, nu_u=0.5), "nu_u = 0.5"),
        (lambda: replace(column(10), parts=column(10).parts[:1]), "no PoreWater is on"),
    ],
)
def test_bad_input_is_refused(build, message):
    with pytest.raises(ValueError, match=message):
        fem.analyse(build())
