"""A study with a random field from end to end, on ground whose settlement is a sum that can be checked."""

import json
import math
import sys
import tomllib
from dataclasses import dataclass

import cloudpickle
import meshio
import numpy as np
import pytest
from matplotlib.figure import Figure

from calotte.app import (
    InputError,
    Study,
    design,
    load_study,
    plot_beta_against_theta,
    plot_field,
    plot_field_sensitivity,
    sweep,
)
from calotte.coupling import Check, Model, Response
from calotte.coupling.varying import Places, value_at, with_field_shifted
from calotte.reliability import FieldSensitivity

X, Y = (grid.ravel() for grid in np.meshgrid(np.arange(-9.5, 10), np.arange(-7.75, 0, 0.5)))
PLACES = Places(X, Y, -Y)


def footing(centre):
    weights = np.exp(-(((X - centre) / 3) ** 2) + Y / 3)
    return weights / weights.sum()


TILT = footing(4) - footing(-4)
ROWS = {("outputs", "s", 0): footing(4), ("largest_of", "tilt", 0): TILT, ("largest_of", "tilt", 1): -TILT}


class Ground(Model):
    """A footing settles by its load times a weighted average of the compliance `m`."""

    analyses = 0

    def output_names(self):
        return ["s", "tilt"]

    def fingerprint(self):
        return "ground"

    def extent(self, means, names=()):
        return (-10.0, 10.0), (-8.0, 0.0)

    def depth_below_surface(self, means, x, y):
        return -y

    def solve(self, values):
        Ground.analyses += 1
        s, *tilts = (float(np.sum(row * strains(values))) for row in ROWS.values())
        return Response({"s": s, "tilt": max(tilts)}, largest_of={"tilt": np.array(tilts)})

    def search(self):
        return Search(self)


def strains(values):
    return values["q"] * value_at(values["m"], PLACES)


@dataclass
class Search:
    model: Ground

    def solve(self, values):
        return self.model.solve(values)

    def nearby(self, centre, points, threads=1):
        return [self.model.solve(values) for values in points]

    def field_sensitivities(self, centre, combinations, fields, threads=1):
        Ground.analyses += 1
        rows = [sum((w * ROWS[entry] for entry, w in item.items()), 0 * X) for item in combinations]
        ends = {
            name: [strains(with_field_shifted(centre, name, h)) for h in (1e-4, -1e-4)] for name in fields
        }
        areas = np.full(len(X), 0.5)
        return {name: FieldSensitivity(X, Y, rows * (a - b) / 2e-4, areas) for name, (a, b) in ends.items()}


def study(changes=(), **arguments):
    k = {"distribution": "normal", "mean": 1, "std": 0.2, "field": {"model": "gaussian", "theta": [6, 3]}}
    given = {"variables": {"k": k, "q": 1}, "derived": {"m": "2 * k"}, "limit_states": {"sinks": "2.6 - s"}}
    return Study(**given | arguments, model=Ground()).changed(dict(changes))


def covariance(factor=1.0):
    return np.exp(-np.pi * (((X[:, None] - X) / 6) ** 2 + ((Y[:, None] - Y) / 3) ** 2) / factor**2)


def exact_beta(factor=1.0):
    return 0.6 / (0.4 * math.sqrt(footing(4) @ covariance(factor) @ footing(4)))


RANDOM_LOAD = {"variables.q": {"distribution": "lognormal", "mean": 1, "cov": 0.05}}


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    out = tmp_path_factory.mktemp("fields")
    return study({"limit_states.tilts": "0.8 - tilt"}).run(out=out, workers=1), out


def test_beta_and_its_course_with_theta_are_those_of_the_dense_covariance(written):
    state = written[0]["sinks"]
    assert (state.beta, state.first_order_beta) == pytest.approx((exact_beta(),) * 2, abs=0.02)
    table = state.beta_against_theta
    assert table["beta"][1:] == pytest.approx([exact_beta(f) for f in table["theta factor"][1:]], rel=0.01)


def test_the_design_value_is_the_average_that_the_margin_feels(written):
    state = written[0]["sinks"]
    found = state.fields["k"]
    assert (found.design_value, found.mean) == pytest.approx((1.3, 1), abs=2e-3)
    assert found.weighted_by == "sensitivity"
    row = {heading: column[0] for heading, column in state.design_values.items()}
    assert (row["acts as"], row["importance [%]"]) == ("load", pytest.approx(100))
    assert row["partial factor"] == pytest.approx(1.3 / (1 + 1.645 * 0.2), abs=2e-3)
    assert written[0]["tilts"].design_values["acts as"] == ["contrast"]


def test_the_next_measurement_is_where_kriging_gains_most(written):
    found, matrix = written[0]["sinks"].fields["k"], covariance()
    shares = (matrix @ footing(4)) ** 2 / (footing(4) @ matrix @ footing(4))
    assert found.next_measurement == pytest.approx((X[shares.argmax()], Y[shares.argmax()]), abs=0.6)
    assert found.explained_variance == pytest.approx(shares.max(), abs=0.03)
    # A value at the mean, measured there, leaves the rest of the variance.
    hole = dict(zip("xy", found.next_measurement, strict=True), value=1)
    after = study({"variables.k.field.boreholes": [hole]}).run(workers=1)["sinks"]
    assert after.beta == pytest.approx(exact_beta() / math.sqrt(1 - found.explained_variance), rel=0.03)
    assert math.dist(after.fields["k"].next_measurement, found.next_measurement) > 1


def test_the_folder_has_plain_numbers_and_the_pictures(written):
    result, out = written
    document = json.loads((out / "result.json").read_text())
    entry = document["limit_states"]["sinks"]
    assert entry["design_point"] == {"k": pytest.approx(1.3, abs=2e-3), "q": 1}
    assert entry["fields"]["k"]["design_value"] == entry["design_point"]["k"]
    assert entry["first_order_beta"] == result["sinks"].first_order_beta
    assert document["fields"]["k"]["terms"] == document["standard_variables"] > 20
    names = ["k-at-the-design-point", "sensitivity-to-k", "beta-against-theta"]
    assert {"plots/realisations-of-k.png", *(f"plots/sinks/{n}.png" for n in names)} <= {*document["files"]}
    assert "weighted by the margin" in (out / "report.html").read_text()


def test_the_picture_shows_the_bad_ground_under_the_footing(written):
    image = plot_field(written[0]["sinks"], "k", Figure().add_subplot()).images[0]
    row, column = np.unravel_index(image.get_array().argmax(), image.get_array().shape)
    height, width = image.get_array().shape
    assert (-10 + 20 * column / width, -8 + 8 * row / height) == pytest.approx((4, -1.3), abs=0.5)
    with pytest.raises(InputError, match='"q" is no random field'):
        plot_field_sensitivity(written[0]["sinks"], "q")


def test_a_borehole_far_from_the_footing_does_not_hide_the_bad_ground(tmp_path):
    hole = {"name": "B7", "x": -8, "y": -6, "value": 1.5}
    state = study({"variables.k.field.boreholes": [hole]}).run(out=tmp_path, workers=1)["sinks"]
    image = plot_field(state, "k", Figure().add_subplot()).images[0].get_array()
    row, column = np.unravel_index(image.argmax(), image.shape)
    place = -10 + 20 * column / image.shape[1], -8 + 8 * row / image.shape[0]
    assert place == pytest.approx((4, -1.3), abs=0.5)
    assert "B7" in (tmp_path / "report.html").read_text()


def test_theta_inf_gives_the_result_of_a_plain_variable():
    uniform, plain = (
        study(RANDOM_LOAD | change).run(workers=1)["sinks"]
        for change in ({"variables.k.field.theta": math.inf}, {"variables.k.field": False})
    )
    assert uniform.beta == pytest.approx(plain.beta, abs=1e-4)
    for heading in ("design value", "characteristic", "partial factor"):
        assert uniform.design_values[heading] == pytest.approx(plain.design_values[heading], abs=1e-3)


class Interrupt(BaseException):
    pass


@pytest.mark.parametrize("cut", [3, 5, None])
def test_a_resumed_study_takes_the_same_path(cut, tmp_path, monkeypatch):
    monkeypatch.setattr("calotte.app.api.study.write_results", lambda *_: None)
    monkeypatch.setattr("calotte.app.output.attachments.Drawings.of", lambda *_: None)
    own = study(RANDOM_LOAD | {"variables.k.distribution": "lognormal"})
    whole = own.run(workers=1)

    def stop(task, state):
        if task == "runs" and state.startswith(f"{cut} computed"):
            raise Interrupt

    if cut:
        with pytest.raises(Interrupt):
            own.run(out=tmp_path, workers=1, progress=stop)
    else:
        own.run(out=tmp_path, workers=1)
    Ground.analyses = 0
    resumed = own.run(out=tmp_path, workers=1)
    assert resumed["sinks"].to_dict() == whole["sinks"].to_dict()
    if cut:
        assert resumed.runs["computed"] == whole.runs["computed"] - cut
    else:
        assert Ground.analyses == 0


def test_a_check_has_no_adjoint_so_differences_take_over(caplog):
    check = Check(lambda values, response: 2.6 - response.outputs["s"])
    own = study({"limit_states": {"own": "own", "sinks": "2.6 - s"}}, checks={"own": check})
    result = own.run(workers=1)
    assert result["own"].beta == pytest.approx(result["sinks"].beta, abs=0.01)
    assert caplog.text.count('the check "own" has no adjoint') == 1
    assert [result[name].fields["k"].weighted_by for name in ("own", "sinks")] == ["area", "sensitivity"]
    assert plot_field_sensitivity(result["own"], "k", Figure().add_subplot()).images
    with pytest.raises(InputError, match="no sensitivities"):
        plot_beta_against_theta(result["own"])


def test_a_limit_state_of_plain_variables_stands_beside_fields():
    state = study(RANDOM_LOAD | {"limit_states": {"load": "1.2 - q"}}).run(workers=1)["load"]
    assert state.beta == pytest.approx(3.67, abs=0.01)
    assert state.to_dict()["importance"] == pytest.approx({"k": 0, "q": 1})


def test_samples_are_the_same_on_workers():
    cloudpickle.register_pickle_by_value(sys.modules[__name__])  # A worker cannot import a test.
    options = {"method": "monte_carlo", "max_calls": 200, "seed": 3}
    own = study({"analysis": options, "limit_states.sinks": "2.1 - s"})
    alone, shared = (own.run(workers=workers)["sinks"] for workers in (1, 2))
    assert shared.to_dict() == alone.to_dict()
    assert alone.result.beta_interval[0] < exact_beta() / 6 < alone.result.beta_interval[1]


def test_a_sweep_and_a_design_over_theta():
    swept = sweep(study(), [{"variables.k.field.theta": theta} for theta in ([12, 6], math.inf)], workers=1)
    assert swept.table()["sinks: beta"] == pytest.approx([exact_beta(2), 1.5], abs=0.02)
    assert swept.to_dict()["variants"][1]["values"] == {"variables.k.field.theta": "inf"}
    scaled = study({"variables.t": 1, "variables.k.field.theta": ["6 * t", "3 * t"], "analysis.workers": 1})
    assert design(scaled, "t", (1, 4), target=exact_beta(2)).design.value == pytest.approx(2, rel=0.05)


def test_a_tunnel_shows_a_field_in_its_own_layer_and_in_the_files(small_tunnel, tmp_path):
    clay = tomllib.loads(small_tunnel.read_text())["model"]["layers"][0]
    changes = {
        "variables.E.field": {"model": "gaussian", "theta": [30, 8]},
        "model.layers": [clay | {"name": "top", "thickness": 4, "E": "30 MPa"}, clay | {"thickness": 20}],
        "limit_states": {"sinks": "0.008 - surface.settlement"},
        "analysis": {"numerical_error": False, "correction": False},
    }
    own = load_study(small_tunnel, changes)
    state = own.run(workers=1)["sinks"]
    found = state.fields["E"]
    assert found.weighted_by == "sensitivity"
    assert found.least < found.design_value < found.mean
    assert math.dist(found.next_measurement, (0, -11)) < 5  # the tunnel's centre
    assert own.solve(state.design_point).margins["sinks"] == pytest.approx(0, abs=1e-4)
    assert plot_field(state, "E", Figure().add_subplot()).images[0].get_extent() == pytest.approx(
        [-20, 20, -24, -4]
    )
    own.prepared.export(state.at_design_point.response(), tmp_path)
    written = meshio.read(min(tmp_path.glob("*.vtu"))).cell_data["E"][0]
    assert (np.nanmin(written), np.nanmax(written)) == pytest.approx((found.least, found.largest), rel=0.01)
