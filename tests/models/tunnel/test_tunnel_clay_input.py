"""The keys of clay: their defaults, the outputs that they add, and what is refused or doubted."""

import pytest

from calotte.app import Study
from calotte.coupling.errors import InputError
from calotte.models import TunnelSection

SU = {"material": "mohr-coulomb", "drainage": "undrained", "E": 30e3, "nu": 0.3, "su": 80, "gamma": 19}
MC = SU | {"su": None, "c": 1, "phi": 24}
HS = MC | {"material": "hardening-soil", "E": None, "nu": 0.2, "E50": 5e3, "Eoed": 4e3, "Eur": 20e3, "m": 0.9}
FILL, WAIT = {"name": "fill", "surcharge": 10}, {"name": "wait", "consolidate": 100}
K = {"permeability": 1e-9}
LINING = {"thickness": 0.25, "E": 30e6, "fc": 30e3}
TUNNEL = {
    "width": 60,
    "profile": {"shape": "circle", "diameter": 5, "cover": 6},
    "lining": LINING,
    "excavation": {"relaxation": 0.6},
}


def section(layer, stages=(FILL,), **tables):
    layers = [{"thickness": 24} | {key: value for key, value in layer.items() if value is not None}]
    return TunnelSection(**{"width": 4, "layers": layers, "stages": stages, "mesh": {"size": 1.5}} | tables)


def solved(*arguments, **tables):
    return section(*arguments, **tables).prepare({}).solve({})


@pytest.mark.parametrize(
    ("layer", "tables", "message"),
    [
        (SU | {"phi": 20}, {}, r"layers\[0\].su.*Remove phi"),
        (SU | {"c": 5}, {}, "Remove c"),
        (SU | {"psi": 0}, {}, "Remove psi"),
        (SU | {"su": "50 - 5 * depth"}, {}, r"layers\[0\].su.*at a depth of"),
        (SU | {"material": "elastic"}, {}, "su.*does not apply"),
        (SU | {"drainage": "sealed"}, {}, "drainage"),
        (SU | {"nu_u": 0.25}, {}, r"layers\[0\].nu_u.*above the effective nu"),
        (SU | {"horizontal_permeability": 1e-9}, {}, r"layers\[0\].permeability.*required"),
        (HS | {"OCR": 2, "POP": 50}, {}, "POP.*Give one"),
        (MC | {"OCR": 0.8}, {}, "OCR.*at least 1"),
        (HS | {"G0": 5e3, "gamma07": 2e-4}, {}, r"layers\[0\].G0.*Gur"),
        (HS | {"OCR": "3 - depth / 10"}, {}, r"layers\[0\].OCR.*at least 1.*depth of 24 m"),
        (HS | {"POP": "10 * depth - 5"}, {}, r"layers\[0\].POP.*at least 0 kPa.*depth of 0 m"),
        (HS | {"G0": "50e3 - 2e3 * depth", "gamma07": 2e-4}, {}, r"layers\[0\].G0.*Gur.*depth of 24 m"),
        (HS | {"G0": 50e3}, {}, "gamma07.*required"),
        (MC | {"G0": 50e3, "gamma07": 2e-4}, {}, "G0.*does not apply"),
        (SU, {"stages": [WAIT]}, r"layers\[0\].permeability.*to consolidate"),
        (
            SU | K | {"drainage": "drained"},
            {"stages": [WAIT]},
            r"stages\[0\].consolidate.*every layer is drained",
        ),
        (SU | K, {"stages": [WAIT], "drains": []}, "drains.*no boundary drains"),
        (SU | K, {"stages": [WAIT], "drains": [], **TUNNEL}, "no boundary drains"),
        (SU | K, {"stages": [WAIT | {"consolidate": 0}]}, "consolidate.*above 0"),
        (SU | K, {"stages": [WAIT | {"consolidate": "ever"}]}, 'consolidate.*"full"'),
        (SU, {"stages": [FILL | {"support_pressure": 5}]}, "support_pressure.*nothing is open"),
        (SU, {"stages": [FILL | {"label": "a b"}]}, "label.*cannot stand in a formula"),
        (SU | K, {"stages": [FILL | {"label": "a"}, WAIT | {"label": "a"}]}, '2 labels are named "a"'),
        (SU, {**TUNNEL, "stages": [{"name": "dig", "excavate": ["tunnel"]}]}, "an excavation is short"),
        (SU, {**TUNNEL, "lining": LINING | K, "water": {"depth": 1}}, "permeability.*lining that leaks"),
        (SU, {**TUNNEL, "lining": LINING | K | {"drainage": "sealed"}}, "Give drainage or permeability"),
    ],
)
def test_bad_input_is_refused_by_name(layer, tables, message):
    with pytest.raises(InputError, match=message):
        section(layer, **tables).check({})


@pytest.mark.parametrize(
    ("layer", "stages", "words"),
    [
        (MC, [FILL], "implausibly high"),
        (MC | {"phi": 22, "c": 0, "K0": 0.7}, [FILL], "implausibly high"),
        (MC | {"c": 0, "OCR": "max(1, 9 - depth / 2)"}, [FILL], "at a depth of 20.4 m"),
        (HS | {"Eoed": None}, [FILL], "implausibly high"),
        (MC | {"OCR": 20, "K0": 0.6}, [FILL], "implausibly low"),
        (MC | {"OCR": 2, "psi": 3}, [FILL], "grow without bound"),
        (SU | K, [FILL, WAIT], "keeps its su"),
        (MC | K | {"K0": 1, "nu": 0.495}, [FILL, WAIT], "hardly changes its volume"),
        (SU | {"drainage": "drained"}, [FILL], "total stresses"),
        (SU | K, [FILL], "permeability has no effect"),
        (SU | {"OCR": 2}, [FILL], "OCR has no effect beside su"),
        (MC | {"drainage": "drained", "nu_u": 0.49}, [FILL], "nu_u has no effect"),
        (HS | {"su": 80, "c": None, "phi": None}, [FILL], "Eoed, layers[0].m have no effect"),
        (MC, [], "drainage has no effect"),
        (SU, [FILL | {"days": 5}], "give consolidate"),
        (HS | {"permeability": 1e9}, [FILL, WAIT], "more than any soil"),
        (HS | K, [WAIT], "consolidate has no effect without a new load"),
    ],
)
def test_doubtful_input_gets_one_warning(layer, stages, words):
    (warning,) = solved(layer, stages).warnings
    assert words in warning


@pytest.mark.parametrize(
    "layer",
    [
        SU,
        SU | {"drainage": "drained", "nu": 0.495},
        HS,
        HS | {"phi": 30, "E50": 4e3},
        HS | {"OCR": 1.5},
        HS | {"OCR": 8, "c": 15},
        HS | {"POP": 300, "G0": 60e3, "gamma07": 2e-4},
        MC | {"K0": 1.2, "c": 10},
        MC | {"OCR": "1 + 30 / (1 + depth)", "c": 5},
    ],
)
def test_sound_clay_gets_none(layer):
    assert solved(layer, water={"depth": 1}).warnings == ()


@pytest.mark.parametrize(
    ("layer", "K0"),
    [
        (SU, lambda vertical: 1.0),
        (SU | {"OCR": 2, "K0nc": 0.6}, lambda vertical: 1.2 - 0.3 / 0.7),
        (HS | {"phi": 30, "OCR": 3}, lambda vertical: 1.5 - 2 * 0.25),
        (HS | {"phi": 30, "POP": 100}, lambda vertical: 0.5 + 0.25 * 100 / vertical),
        (HS | {"OCR": 3, "K0": 0.7}, lambda vertical: 0.7),
    ],
)
def test_the_default_k0(layer, K0):
    result = solved(layer, surcharge=50, water={"depth": 0}).detail
    stress = result.state(0).stress(result.site.soils[0].name)
    assert stress[..., 0] / stress[..., 1] == pytest.approx(K0(-stress[..., 1]), rel=1e-6)


@pytest.mark.parametrize("nu_u", [0.4, 0.495])
def test_nu_u_sets_the_stiffness_of_the_undrained_ground(nu_u):
    settlement = solved(SU | {"nu_u": nu_u}).outputs["surface.settlement"]
    assert settlement == pytest.approx(10 * 24 * 1.3 * (1 - 2 * nu_u) / (30e3 * (1 - nu_u)))


def test_the_water_is_stiff_at_every_depth_of_hardening_soil():
    outputs = solved(HS | {"m": 1, "c": 0}, [FILL | {"surcharge": 100}]).outputs
    assert outputs["tunnel.excess_pressure_min"] > 99.5


def test_a_label_gives_what_a_section_that_ends_there_gives():
    bolts = [{"count": 3, "length": 3, "spacing": 1, "capacity": 200}]
    tables = TUNNEL | {"excavation": None, "profile": TUNNEL["profile"] | {"bolts": bolts}}
    tables["buildings"] = [{"name": "house", "left": 2, "right": 12, "load": 200, "height": 8}]
    stages = [
        {"name": "relax", "relax": {"tunnel": 0.6}, "label": "open"},
        {"name": "line", "excavate": ["tunnel"], "line": ["tunnel"], "install": ["bolts"]},
    ]
    short, whole = (solved(SU | K, given, **tables) for given in (stages, [*stages, WAIT]))
    labelled = {name[:-11]: value for name, value in whole.outputs.items() if name.endswith(".short_term")}
    assert {"lining.margin", "bolts.force", "house.inclination", "surface.peck_width"} <= labelled.keys()
    assert labelled == pytest.approx({name: short.outputs[name] for name in labelled}, rel=1e-9, nan_ok=True)
    assert whole.components["lining.margin.short_term"] == pytest.approx(short.components["lining.margin"])
    assert "house.inclination.open" in whole.outputs and "lining.n_max.open" not in whole.outputs
    left_out = whole.detail.section.left_out
    assert '"line"' in left_out({"lining.margin"}, whole)
    assert not left_out({"lining.margin", "lining.margin.short_term"}, whole)


def test_the_new_outputs_take_no_name_from_a_study():
    names = ("water", "ground", "short_term", "full", "wait", "excess_pressure_max")
    model = section(SU | K, [FILL, WAIT | {"consolidate": "full"}])
    study = Study(variables=dict.fromkeys(names, 1.0), model=model)
    assert "surface.settlement.short_term" in study.output_names


@pytest.mark.parametrize(
    ("permeability", "days", "expected"),
    [
        ("1e-9 m/s", "2 years", (1e-9, 730.5)),
        ("1e-7cm/s", "12 h", (1e-9, 0.5)),
        ("0.864 m/day", "30 days", (1e-5, 30)),
    ],
)
def test_permeability_and_days_may_have_units(permeability, days, expected):
    given = section(SU | {"permeability": permeability}, [FILL, WAIT | {"consolidate": days}])
    assert (given.layers[0].permeability, given.stages[1].consolidate) == pytest.approx(expected)


def test_a_permeability_may_scatter_over_orders_of_magnitude():
    def study(**entry):
        return Study(
            variables={"k": {"distribution": "lognormal", "cov": 10} | entry}, limit_states={"g": "k"}
        )

    wide = study(mean=1e-9)
    assert wide.variables["k"].std == pytest.approx(1e-8)
    assert "read as 1000%" in wide.warnings[0]
    assert study(mean=1e-3, unit="m/s").variables["k"].cov == pytest.approx(10)
    for entry in ({"mean": 2e-4}, {"mean": 1e-9, "distribution": "normal"}):
        with pytest.raises(InputError, match="looks like a percentage"):
            study(**entry)


@pytest.mark.parametrize(
    ("key", "mean", "floor", "below"), [("OCR", 2, 1, 0.8), ("POP", 50, 0, -20), ("G0", 5e4, 1e4, 6e3)]
)
def test_a_scatter_below_the_least_value_counts_as_that(key, mean, floor, below):
    layer = HS | {"drainage": "drained", "Eur": 24e3, "G0": 5e4, "gamma07": 2e-4, key: "x"}
    model = section(layer).prepare({"x": mean})
    low, least, usual = (model.solve({"x": x}).outputs["surface.settlement"] for x in (below, floor, mean))
    assert low == pytest.approx(least) and least > 1.1 * usual
    with pytest.raises(InputError, match=f"{key} = .* must be at least"):
        section(layer).check({"x": below})


def test_hardening_soil_without_friction_is_that_with_su():
    given = HS | {"Eoed": None, "m": None, "K0": 1}
    with_c, with_su = (
        solved(given | keys).outputs for keys in ({"c": 50, "phi": 0}, {"c": None, "phi": None, "su": 50})
    )
    assert with_c == pytest.approx(with_su)


def test_weightless_clay_stands_until_it_is_loaded():
    tables = TUNNEL | {"lining": None, "excavation": None, "symmetric": True}
    layer, dig = SU | {"gamma": 0}, {"name": "dig", "excavate": ["tunnel"]}
    later, at_once = (solved(layer, stages, **tables).outputs for stages in ([dig, FILL], [dig | FILL]))
    assert later["surface.settlement"] == pytest.approx(at_once["surface.settlement"], rel=1e-4)


@pytest.mark.parametrize(("water", "is_sealed"), [(None, False), ({"depth": 1}, True)])
def test_an_unlined_face_drains_unless_the_tunnel_is_watertight(water, is_sealed):
    tables = TUNNEL | {"lining": None, "excavation": None, "water": water}
    stages = [{"name": "dig", "excavate": ["tunnel"]}, WAIT | {"consolidate": 1}]
    response = solved(SU | K, stages, **tables)
    assert any("lets no water through" in text for text in response.warnings) == is_sealed
    assert (abs(response.detail.excess_pressure_at(2.501, -8.5)) > 10) == is_sealed
