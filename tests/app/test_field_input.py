"""Random fields as a study gives them: in a file, in tables and in Python."""

import math
import tomllib
from pathlib import Path

import numpy as np
import pytest

from calotte.app import InputError, Study, load_study
from calotte.coupling import Model, Response
from calotte.reliability import Lognormal, Measurement, RandomField

SOURCE = Path(__file__).with_name("small_tunnel.toml")
FIELD = {"variables.E.field": {"theta": [20, 4], "terms": 100}}
CLAY = tomllib.loads(SOURCE.read_text())["model"]["layers"][0]
TWO_LAYERS = {
    "model.layers": [CLAY | {"name": "top", "thickness": 4, "E": "30 MPa"}, CLAY | {"thickness": 20}]
}
HILL = {"model.surface": [[-20, 0], [20, 2]], "model.buildings": [], "limit_states": {}}


def study(*changes):
    return load_study(SOURCE, {key: value for change in (FIELD, *changes) for key, value in change.items()})


def field(*changes):
    return study(*changes).variables.fields["E"]


def holes(*entries):
    return {"variables.E.field.boreholes": list(entries)}


@pytest.mark.parametrize(
    ("given", "theta"),
    [
        (5, (5, 5)),
        ([math.inf, "150 cm"], (math.inf, 1.5)),
        ("inf", (math.inf, math.inf)),
        (["10 * t", "t"], (30, 3)),
    ],
)
def test_the_ways_to_write_theta(given, theta):
    assert field({"variables.t": 3, "variables.E.field.theta": given}).theta == theta


def test_set_changes_one_direction_or_switches_the_field_off():
    base = study({"variables.E.field.theta": 8})
    assert base.changed({"variables.E.field.theta[1]": 2}).variables["E"].theta == (8, 2)
    assert base.changed({"variables.E.mean": 70}).variables["E"].theta == (8, 8)
    assert not base.changed({"variables.E.field": False}).variables.fields
    assert base.changed({"E": 50}).means["E"] == 50


def test_the_domain_is_that_of_the_layers_that_use_the_field():
    assert field().domain == ((-20, 20), (-24, 0))
    derived = {"derived.stiffness": "E * MPa", "model.layers[1].E": "stiffness"}
    assert field(TWO_LAYERS, derived).domain == ((-20, 20), (-24, -4))


def test_the_domain_makes_room_for_a_random_geometry():
    random = {
        "variables.h": {"distribution": "normal", "mean": 4, "std": 0.4},
        "model.layers[0].thickness": "h",
    }
    np.testing.assert_allclose(field(TWO_LAYERS, random).domain, ((-20, 20), (-26, -2)))


@pytest.mark.parametrize("mean", ["40 + 2 * depth", "profile"])
def test_a_trend_follows_the_depth(mean):
    mean_field = study({"derived.profile": "40 + 2 * depth", "variables.E.mean": mean}).means["E"]
    np.testing.assert_allclose(mean_field(0, [-1, -20]), [42, 80])


def test_a_value_of_the_study_called_depth_is_no_trend():
    found = field({"variables.depth": 10, "variables.E.mean": "40 + 2 * depth"})
    assert (found.has_trend, found.mean) == (False, pytest.approx(60))


def test_a_borehole_counts_its_depth_from_the_surface_above_it():
    given = holes({"x": 10, "depth": 3, "value": 45}, {"x": -10, "y": -5, "value": 80, "error": "10 %"})
    found = study(HILL, given)
    assert found.variables["E"].measurements == (
        Measurement(10, -1.5, 45, 0, 3),
        Measurement(-10, -5, 80, 8, 5.5),
    )
    assert found.means["E"](10, -1.5) == pytest.approx(45, rel=1e-3)


def test_one_table_of_boreholes_serves_several_fields(tmp_path):
    table = tmp_path / "holes.csv"
    table.write_text(
        "Borehole;x [m];depth [cm];E [kPa];E error [%];K0\nB1;2;300;45000;10;-\nB2;-8;550;70000;5;0,62\n"
    )
    both = {"variables.K0.field": {"theta": [20, 4], "terms": 100, "boreholes": str(table)}}
    fields = study({"variables.E.field.boreholes": str(table)}, both).variables.fields
    np.testing.assert_allclose(fields["E"].measured.T, [[2, -3, 3, 45, 4.5], [-8, -5.5, 5.5, 70, 3.5]])
    np.testing.assert_allclose(fields["K0"].measured.T, [[-8, -5.5, 5.5, 0.62, 0]])


def test_a_table_of_variables_gives_fields(tmp_path):
    (tmp_path / "x.csv").write_text(
        "name,distribution,mean,cov,field,theta_x,theta_y [cm],terms\n"
        "E,lognormal,60,0.25,Gaussian,inf,200,30\nK0,lognormal,0.6,0.1,,,,\nalpha,constant,0.5,,,,,\nfc,constant,25,,,,,"
    )
    (found,) = load_study(SOURCE, {"variables": str(tmp_path / "x.csv")}).variables.fields.values()
    assert (found.model, found.theta, found.terms) == ("gaussian", (math.inf, 2), 30)


def test_python_gives_the_same_field_with_or_without_a_domain():
    def marginal(depth):
        return Lognormal(mean=40 + 2 * depth, cov=0.25)

    expected = field({"variables.E.mean": "40 + 2 * depth"}, holes({"x": 1, "y": -5, "value": 44}))
    for domain in (None, ((-20, 20), (-24, 0))):
        given = RandomField(marginal, theta=(20, 4), terms=100, domain=domain, measurements=[(1, -5, 44)])
        own = load_study(SOURCE, {"variables.E": given})
        assert own.variables["E"] == expected
        assert own.changed({"variables.E.field.theta": 9}).variables["E"] == expected.with_theta(9)


def test_terms_do_not_count_as_variables():
    assert study({"variables.E.field.terms": 3000}).variables.dimension > 3000


SMALL = RandomField(Lognormal(mean=60, cov=0.2), theta=5, domain=((-5, 5), (-24, 0)))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"variables.E.field.theta": 0}, r"variables.E.field.theta = 0 must be above 0.*inf"),
        ({"variables.E.field.theta": [4, "-2 m"]}, r"variables.E.field.theta = \[4, -2\] must be above 0"),
        ({"variables.E.field.theta": [1, 2, 3]}, r"theta = \[1, 2, 3\] must be a length"),
        ({"variables.E.field.theta": math.nan}, r"variables.E.field.theta.*finite"),
        ({"variables.E.field.theta": "K0"}, r"variables.E.field.theta.*not the random K0"),
        ({"variables.E.field.theta": "depth"}, r"variables.E.field.theta.*takes one number"),
        ({"variables.E.field": {"model": "gaussian"}}, r"variables.E.field.theta: this key is required"),
        ({"variables.E.field": True}, r"variables.E.field = True must be a table"),
        ({"variables.E.theta": 4}, r"variables.E.theta: .*field.theta"),
        ({"variables.E.field.model": "exponental"}, r'field.model = "exponental" is unknown.*"exponential"'),
        ({"variables.E.mean": "30 - 2 * depth"}, r"variables.E: At a depth of 1\d.* m"),
        ({"variables.K0.mean": "0.5 + depth / 100"}, r"variables.K0.mean = .*Add a `field`"),
        ({"variables.K0.mean": "E / 100"}, r"variables.K0.mean: .*not the random E"),
        ({"derived.d": "E / 100", "variables.K0.mean": "d"}, r"variables.K0.mean: .*not the random d"),
        ({"variables.alpha.field.theta": 5}, r'model.excavation.relaxation = "alpha" .*field "alpha"'),
        ({"model.layers[0].thickness": "E / 2"}, r'model.layers\[0\].thickness = "E / 2" .*field "E"'),
        ({"limit_states.soft": "E - 30"}, r'limit_states.soft = "E - 30" uses the random field "E"'),
        ({"derived.d": "2 * E", "limit_states.soft": "d - 9"}, r'uses "d", which varies with .*field "E"'),
        ({"model.buildings": [], "model.symmetric": True}, r"symmetric.*field|field.*symmetric"),
        (holes({"x": 25, "y": -3, "value": 50}), r"boreholes\[0\]: x = 25, y = -3 lies outside the model"),
        (holes({"x": 0, "y": 3, "value": 50}), r"boreholes\[0\]: .*3 m above the ground"),
        (TWO_LAYERS | holes({"x": 0, "depth": 3, "value": 50}), r"outside the layers that use this field"),
        (holes({"x": 0, "value": 50}), r"boreholes\[0\]: give exactly one of y"),
        (holes({"x": 0, "y": -3, "value": "50 MPa"}), r"boreholes\[0\].value = .*Did you mean 50"),
        (holes({"x": 0, "y": -3, "value": -50}), r"variables.E: The measurement -50 .*outside the range"),
        (holes({"x": 0, "y": -3, "value": 50}, {"x": 0, "y": -3, "value": 70}), r"E = 50 at .* E = 70 at"),
        (
            {
                "variables.q": {
                    "distribution": "lognormal",
                    "mean": "60 MPa",
                    "cov": 0.2,
                    "field": {"theta": 9},
                }
            }
            | {"variables.q.field.boreholes": [{"x": 0, "y": -3, "value": "50 MPa", "error": 5}]},
            r"boreholes\[0\].error = 5 and value = \"50 MPa\" must both have a unit",
        ),
        (
            {"variables.K0.field.theta": [math.inf, 0.5], "correlations.E.K0": 0.95},
            r"E.K0 = 0.95 is out of reach",
        ),
        ({"variables.E": SMALL}, r"variables.E: its domain, x from -5 to 5 m .*does not cover"),
    ],
)
def test_bad_input_is_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        study(changes)


def test_a_field_needs_a_model_that_takes_one():
    entry = {"distribution": "normal", "mean": 1, "std": 0.1, "field": {"theta": 2}}
    with pytest.raises(InputError, match=r"variables.k.field: .*no \[model\]"):
        Study(variables={"k": entry}, limit_states={"g": "k"})
    with pytest.raises(InputError, match=r'variables.k.field: .*kind "rock-loads" takes no fields'):
        load_study("rock-loads", {"variables.k": entry})


def test_a_model_of_ones_own_reads_a_field_that_has_a_domain():
    class Probe(Model):
        def output_names(self):
            return ["there"]

        def solve(self, values):
            return Response({"there": float(values["E"](0, -5))})

    assert Study(variables={"E": SMALL}, model=Probe()).solve().outputs["there"] == pytest.approx(60)
    with pytest.raises(InputError, match="Give the field a domain"):
        Study(variables={"E": RandomField(SMALL.marginal, theta=5)}, model=Probe())


def test_solve_takes_the_mean_field_or_a_number():
    plain, with_field = load_study(SOURCE), study({"derived.k": "E * MPa", "model.layers[0].E": "k"})
    for values in ({}, {"E": 45}):
        assert with_field.solve(values).outputs == pytest.approx(plain.solve(values).outputs, rel=1e-8)
