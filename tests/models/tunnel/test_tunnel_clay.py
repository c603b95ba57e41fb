"""Undrained ground and its consolidation through a section or a study, against independent answers."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

from calotte.app import Study, load_study
from calotte.coupling.runs.runner import Runner
from calotte.coupling.runs.search_path import SearchPath
from calotte.coupling.runs.store import RunStore
from calotte.models import TunnelSection

E, NU, HEIGHT, LOAD, K = 10e3, 0.3, 10.0, 100.0, 1e-9
EOED = E * (1 - NU) / ((1 + NU) * (1 - 2 * NU))
FINAL = LOAD * HEIGHT / EOED
DRAINED = {"material": "elastic", "E": E, "nu": NU, "gamma": 19, "permeability": K}
CLAY = DRAINED | {"drainage": "undrained"}
FILL, WAIT = {"name": "fill", "surcharge": LOAD}, {"name": "wait", "consolidate": "full"}
DIG = {"name": "dig", "excavate": ["tunnel"], "line": ["tunnel"]}
LINING = {"thickness": 0.25, "E": 30e6}
_ROOTS = (2 * np.arange(2000) + 1) * np.pi / 2


def terzaghi(time_factor):
    """The degree of consolidation, and the share of the pressure that is left farthest from the drains."""
    decay = 2 / _ROOTS * np.exp(-(_ROOTS**2) * time_factor)
    return 1 - (decay / _ROOTS).sum(), np.sin(_ROOTS) @ decay


def days_for(time_factor, k=K, path=HEIGHT):
    return time_factor * path**2 * 9.81 / (k * EOED) / 86400


def column(days, k=K, **tables):
    layers = [CLAY | {"thickness": HEIGHT, "permeability": k}]
    stages = [FILL, {"name": "wait", "consolidate": days}]
    return TunnelSection(**{"width": 1, "layers": layers, "stages": stages} | tables)


def tunnel(layer=CLAY, **tables):
    given = {
        "width": 80,
        "symmetric": True,
        "layers": [{"thickness": 40, **layer}],
        "profile": {"shape": "circle", "diameter": 6, "cover": 12},
        "lining": LINING,
        "stages": [DIG, WAIT],
        "mesh": {"size": 0.5},
    }
    return TunnelSection(**{key: table for key, table in (given | tables).items() if table is not None})


@pytest.mark.parametrize("time_factor", [0.05, 0.3, 1.5])
@pytest.mark.parametrize(
    ("tables", "path", "level"),
    [
        ({}, HEIGHT, -HEIGHT),
        ({"width": 60, "symmetric": True, "water": {"depth": 1}}, HEIGHT, -HEIGHT),
        ({"drains": ["surface", "base"]}, HEIGHT / 2, -HEIGHT / 2),
        ({"drains": ["base"]}, HEIGHT, 0.0),
        ({"layers": [CLAY | {"thickness": HEIGHT}, DRAINED | {"thickness": 2, "E": 1e9}]}, HEIGHT / 2, -5.0),
    ],
)
def test_terzaghis_layer_on_the_default_mesh(tables, path, level, time_factor):
    response = column(days_for(time_factor, path=path), **tables).solve()
    degree, left = terzaghi(time_factor)
    assert response.outputs["surface.settlement"] == pytest.approx(degree * FINAL, rel=0.01)
    assert response.detail.excess_pressure_at(0, level) == pytest.approx(left * LOAD, abs=0.01 * LOAD)
    assert response.outputs["tunnel.excess_pressure_max.short_term"] == pytest.approx(LOAD, rel=1e-3)
    assert not response.warnings


def test_only_the_time_factor_matters():
    slow, fast = (column(days_for(0.3, k), k).solve().outputs for k in (1e-12, 1e-3))
    assert slow == pytest.approx(fast, rel=1e-7, abs=1e-9)


def test_sides_drain_by_the_horizontal_permeability():
    """Between rollers the flow is only roughly Terzaghi's. The vertical permeability has no part in it."""
    layer = CLAY | {"thickness": 0.2, "horizontal_permeability": K}
    tight, open_ = (
        column(days_for(0.3, path=1), width=2, drains=["sides"], layers=[layer | {"permeability": k}])
        .solve()
        .detail.excess_pressure_at(0, -0.1)
        for k in (K / 100, K)
    )
    assert tight == pytest.approx(open_, rel=0.01)
    assert open_ == pytest.approx(terzaghi(0.3)[1] * LOAD, rel=0.03)


def test_the_table_against_time_follows_terzaghi_through_two_stages():
    stages = [FILL, {"name": "a", "consolidate": days_for(0.2), "label": "early"}, WAIT]
    response = column(None, stages=stages).solve()
    table = response.tables["Against time"]
    assert table["time [days]"][0] == 0 and table["time [days]"][-1] == math.inf
    for days, settlement in zip(table["time [days]"], table["surface.settlement [m]"], strict=True):
        if days > days_for(0.05):
            assert settlement == pytest.approx(terzaghi(days / days_for(1))[0] * FINAL, rel=0.01)
    assert response.outputs["surface.settlement.early"] == pytest.approx(terzaghi(0.2)[0] * FINAL, rel=0.01)


def test_a_surcharge_is_the_new_load_and_not_an_addition():
    section = column(None, surcharge=30, layers=[DRAINED | {"thickness": HEIGHT}], stages=[FILL], width=20)
    outputs = TunnelSection(**dict(section) | {"mesh": {"size": 4}}).solve().outputs
    assert outputs == pytest.approx({"surface.settlement": 0.7 * FINAL})


def test_a_lower_table_reaches_clay_only_as_it_consolidates():
    stages = [{"name": "pump", "water_depth": 4}, WAIT]
    response = column(None, water={"depth": 0}, stages=stages).solve()
    result, outputs = response.detail, response.outputs
    assert abs(outputs["surface.settlement.short_term"]) < 1e-9
    assert result.excess_pressure_at(0, -8, "pump") == pytest.approx(0, abs=1e-6)
    assert [result.pore_pressure_at(0, -8, stage) for stage in ("pump", "wait")] == pytest.approx(
        [8 * 9.81, 4 * 9.81]
    )
    assert outputs["surface.settlement"] == pytest.approx(9.81 * (4 * 6 + 4**2 / 2) / EOED, rel=1e-3)


@pytest.mark.parametrize(
    "tables",
    [
        {},
        {"water": {"depth": 2}},
        {"water": {"depth": 2, "drained": True}},
        {"water": {"depth": 2}, "lining": LINING | {"permeability": K / 30}, "drains": ["surface", "base"]},
        {"water": {"depth": -3}, "lining": LINING | {"drainage": "drained"}},
    ],
)
def test_full_consolidation_of_elastic_ground_is_the_drained_answer(tables):
    anisotropic = {"horizontal_permeability": 3 * K, "E": 5 * E}
    drained = tunnel(DRAINED | anisotropic, stages=[DIG], **tables).solve().outputs
    outputs = tunnel(CLAY | anisotropic, **tables).solve().outputs
    for name in ("lining.n_max", "lining.m_max", "tunnel.closure_vertical", "surface.volume_loss"):
        assert outputs[name] == pytest.approx(drained[name], rel=3e-3)
        assert outputs[f"{name}.short_term"] != pytest.approx(drained[name], rel=3e-3)


@pytest.mark.parametrize("share", [1e-3, 0.03, 10])
def test_a_leaking_lining_keeps_the_pressure_of_two_resistances_in_series(share):
    radius, depth, thickness = 2.0, 20.0, LINING["thickness"]
    profile = {"shape": "circle", "diameter": 2 * radius, "cover": depth - radius}
    tables = {"width": 400, "water": {"depth": 0}, "profile": profile, "stages": [DIG]}
    lining = LINING | {"permeability": share * K}
    result = tunnel(DRAINED | {"thickness": 200}, lining=lining, **tables).solve().detail
    ground = radius * math.acosh(depth / radius) * share / thickness
    assert result.pore_pressure_at(1.0001 * radius, -depth) == pytest.approx(
        9.81 * depth / (1 + ground), 0.03
    )


def test_clay_keeps_a_draining_tunnel_from_the_sand_below_until_it_consolidates():
    layers = [CLAY | {"thickness": 25}, DRAINED | {"thickness": 15, "permeability": 1e-5}]
    result = tunnel(layers=layers, water={"depth": 0, "drained": True}).solve().detail
    assert result.pore_pressure_at(0, -30, "dig") == pytest.approx(30 * 9.81)
    assert result.pore_pressure_at(0, -30, "wait") < 29 * 9.81


@pytest.mark.parametrize("tables", [{}, {"water": {"depth": 1000}}])
def test_a_cavity_in_tresca_ground(deep, tables):
    su, shear, stress, support = 100.0, 20e3, 600.0, 300.0
    clay = {"material": "mohr-coulomb", "drainage": "undrained", "E": 2.6 * shear, "nu": 0.3, "su": su}
    stages = [{"name": "dig", "excavate": ["tunnel"], "support_pressure": support}]
    response = deep(clay, stress=stress, stages=stages, symmetric=True, span=200, **tables).solve()
    overload = (stress - support) / su - 1
    closure = 2 * 5.0 * su / (2 * shear) * math.exp(overload)
    assert response.outputs["tunnel.closure_vertical"] == pytest.approx(closure, rel=0.01)
    assert response.detail.excess_pressure_at(7, -500) == pytest.approx(
        su * (2 * math.log(7 / 5) - overload), rel=0.02
    )


def wilson(cover, gradient, weight, N, su=60.0, **tables):
    """Their ratios are C / D, rho D / su0 and gamma D / su0. A negative N is a pressure within."""
    strength = f"{su} * (1 + {gradient} * depth / 6)"
    clay = {"material": "mohr-coulomb", "drainage": "undrained", "su": strength, "E": f"1000 * {strength}"}
    return TunnelSection(
        width=24 * (cover + 1.5),
        symmetric=True,
        surcharge=60 * max(N, 0),
        layers=[clay | {"nu": 0.3, "gamma": 10 * weight, "thickness": 12 + 9 * cover}],
        profile={"shape": "circle", "diameter": 6, "cover": 6 * cover},
        stages=[{"name": "dig", "excavate": ["tunnel"], "support_pressure": 60 * max(-N, 0)}],
        **tables,
    )


@pytest.mark.parametrize(
    ("ratios", "low", "high"),
    [
        ((1, 0, 0), 2.43, 2.45),
        ((1, 0, 1), 1.25, 1.26),
        ((2, 0, 0), 3.45, 3.48),
        ((3, 0, 2), -2.62, -2.57),
        ((1, 1, 0), 4.33, 4.37),
        ((2, 1, 2), 4.46, 4.54),
    ],
)
def test_a_shallow_tunnel_collapses_at_the_bounds_of_wilson_and_others(ratios, low, high):
    stands, falls = low - 0.04 * abs(low), high + 0.04 * abs(high)
    outputs = wilson(*ratios, stands, safety={}).solve().outputs
    assert outputs["safety.factor"] > 1 and outputs["tunnel.collapse_margin"] > 0
    assert wilson(*ratios, falls, safety={}).solve().outputs["safety.factor"] < 1


def test_the_design_point_of_collapse_is_the_strength_of_wilson_and_others():
    variables = {"su": {"distribution": "lognormal", "mean": 100, "cov": 0.15}}
    study = Study(
        variables=variables,
        model=wilson(1, 0, 0, 2.44, "su"),
        limit_states={"collapse": "tunnel.collapse_margin"},
        analysis={"numerical_error": False, "workers": 1},
    )
    assert study.run().limit_states["collapse"].design_point["su"] == pytest.approx(60, rel=0.04)


def test_ground_that_sinks_evenly_under_a_fill_is_not_collapsing():
    soil = DRAINED | {"material": "mohr-coulomb", "c": 60, "phi": 25, "psi": 25, "permeability": None}
    response = tunnel(soil, stages=[DIG, FILL]).solve()
    assert response.outputs["surface.settlement"] > 0.03 * 6
    assert response.outputs["tunnel.collapse_margin"] > 1 and not response.warnings


def test_form_on_terzaghis_settlement_with_a_permeability_over_orders_of_magnitude():
    sigma, days, degree = 2.0, days_for(0.02), 0.8
    k = {
        "distribution": "lognormal",
        "mean": K * math.exp(sigma**2 / 2),
        "std": K * math.exp(sigma**2 / 2) * math.sqrt(math.expm1(sigma**2)),
    }
    limit_states = {"settles": f"{degree * FINAL} - surface.settlement"}
    study = Study(
        variables={"k": k}, model=column(days, "k"), limit_states=limit_states, analysis={"workers": 1}
    )
    state = study.run().limit_states["settles"]
    beta = math.log(brentq(lambda factor: terzaghi(factor)[0] - degree, 0.01, 2) / 0.02) / sigma
    assert state.beta == pytest.approx(beta, abs=0.005)
    assert abs(state.beta - beta) < state.numerical_error < 0.02


AGEING = {"s": 0.25, "creep": 1.5, "shrinkage": 3e-4}


@pytest.mark.parametrize(("consolidate", "days"), [(400, 400), ("full", 1e9)])
def test_concrete_ages_on_the_clock_of_consolidation(consolidate, days):
    """The ground drains at once, so periods of plain days must give the same lining."""
    lining = LINING | {"fc": 30e3, "ageing": AGEING}
    dig = [DIG | {"days": 2}, {"name": "settle", "consolidate": 1e-3}]
    later = [{"name": "wait", "consolidate": consolidate}]
    response = tunnel(CLAY | {"permeability": 1.0, "E": 1e6}, lining=lining, stages=dig + later).solve()
    ends = np.geomspace(2, 2 + min(days, 36500), 40)
    many = [
        {"name": f"{k}", "days": span} for k, span in enumerate([*np.diff(ends), 1e-9 + days - ends[-1] + 2])
    ]
    drained = tunnel(DRAINED | {"E": 1e6}, lining=lining, stages=[dig[0], *many]).solve()
    assert response.detail.lining().strength == pytest.approx(drained.detail.lining().strength, rel=1e-4)
    early = response.detail.lining("settle").N.mean()
    change = drained.detail.lining().N.mean() - early
    assert response.detail.lining().N.mean() - early == pytest.approx(change, rel=0.05)
    assert np.all(np.diff(response.tables["Against time"]["time [days]"]) >= 0)


def test_twice_the_steps_doubles_the_time_steps_of_elastic_ground():
    model = column(days_for(0.8), steps=1).prepare({})
    (finer,) = (item.model for item in model.refinements() if item.source == "load steps")
    coarse, fine = (len(each.solve({}).detail.timeline()) for each in (model, finer))
    assert fine - coarse == 10


STIFF = {
    "material": "hardening-soil",
    "drainage": "undrained",
    "gamma": 20,
    "E50": "E50",
    "Eoed": "E50",
    "Eur": "3 * E50",
    "m": 0.8,
    "c": 10,
    "phi": 24,
    "OCR": "OCR",
    "permeability": "k * (1 + depth / 20)",
}
POINT = {"E50": 15e3, "OCR": 2.0, "k": 1e-10, "leak": 1e-11, "days": 300.0, "fill": 20.0}


@pytest.fixture(scope="module")
def leaking():
    stages = [{"name": "wait", "surcharge": "fill", "consolidate": "days"}]
    lining = LINING | {"permeability": "leak", "ageing": AGEING}
    tables = {"excavation": {"relaxation": 0.5, "days": 2}, "water": {"depth": 2}, "mesh": {"size": 1.0}}
    return tunnel(STIFF, lining=lining, stages=stages, **tables).prepare(POINT)


@pytest.mark.parametrize("name", POINT)
def test_lockstep_gives_the_gradient_of_plain_differences(leaking, name):
    def read(response):
        keys = (
            "lining.n_max",
            "surface.volume_loss",
            "tunnel.closure_vertical",
            "tunnel.excess_pressure_max",
        )
        return np.array([response.outputs[key] for key in keys])

    search = leaking.search()
    base = read(search.solve(POINT))
    (near,) = search.nearby(POINT, [POINT | {name: POINT[name] * (1 + 1e-6)}])
    up, down = (read(leaking.solve(POINT | {name: POINT[name] * (1 + step)})) for step in (3e-4, -3e-4))
    fast, plain = (read(near) - base) / 1e-6 / base, (up - down) / 6e-4 / base
    assert np.abs(fast - plain).max() < 0.01 * np.abs(plain).max()


def test_a_resumed_search_repeats_the_unbroken_one(leaking):
    def walk(store, count):
        with Runner(leaking, store, "section", 1, None, None) as runner:
            path = SearchPath(runner)
            points = [POINT | {"k": k} for k in (1e-10, 3e-10, 2e-9)][:count]
            return [repr(path.solve(point).response().outputs) for point in points], runner.counts["reused"]

    store = RunStore(None)
    walk(store, 2)
    assert walk(store, 3) == (walk(RunStore(None), 3)[0], 2)


def test_the_example_is_sound_and_draws_its_water(tmp_path):
    study = load_study("clay").changed({"model.mesh.size": 0.4})
    response = study.model.prepare(study.means).solve(study.means)
    assert not response.warnings
    assert response.outputs["lining.n_max"] > 1.2 * response.outputs["lining.n_max.short_term"]
    for title in ("Excess pore pressure", "Against time"):
        assert study.model.plots(response)[title](None).has_data()
    study.model.export(response, tmp_path)
    (short_term,) = tmp_path.glob("stage-2-*.vtu")
    least = pytest.importorskip("meshio").read(short_term).cell_data["excess_pressure"][0].min()
    assert least == pytest.approx(response.outputs["tunnel.excess_pressure_min.short_term"], rel=0.2)


@pytest.mark.parametrize("water", [{"depth": 0}, {"depth": 5, "drained": True}])
def test_the_short_term_of_a_clay_with_su_does_not_depend_on_the_water_table(water):
    layer = CLAY | {"material": "mohr-coulomb", "su": 70}
    tables = {"lining": None, "stages": [{"name": "relax", "relax": {"tunnel": 0.4}}]}
    dry, wet = (tunnel(layer, **tables, water=each).prepare({}).solve({}).outputs for each in (None, water))
    assert dry["tunnel.volume_loss"] > 0.03
    assert wet["tunnel.volume_loss"] == pytest.approx(dry["tunnel.volume_loss"], rel=1e-3)


@pytest.mark.parametrize("drained", [False, True])
def test_a_relaxed_face_under_water_keeps_its_support_while_it_waits(drained):
    tables = {"lining": None, "water": {"depth": 1, "drained": drained}}
    relax = {"name": "relax", "relax": {"tunnel": 0.5}}

    def loss(layer, *later):
        return (
            tunnel(layer, **tables, stages=[relax, *later])
            .prepare({})
            .solve({})
            .outputs["tunnel.volume_loss"]
        )

    assert loss(CLAY, WAIT | {"consolidate": 1e-3}) == pytest.approx(loss(CLAY), rel=0.05)
    assert loss(CLAY, WAIT) == pytest.approx(loss(DRAINED), rel=0.01)
