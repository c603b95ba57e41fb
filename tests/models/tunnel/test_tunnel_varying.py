"""Numbers of a layer that vary with depth or with a field."""

import pickle
from dataclasses import dataclass, replace

import meshio
import numpy as np
import pytest

from calotte import fem
from calotte.coupling.errors import InputError
from calotte.coupling.formula import Formula
from calotte.coupling.model import SpatialModel
from calotte.coupling.varying import Places, evaluate, with_field_shifted
from calotte.fem.elements.triangle import triangle_geometry
from calotte.models import Layer, TunnelSection, register_soil_model
from calotte.models.tunnel.setup import properties
from calotte.models.tunnel.setup.bearing import bearing
from calotte.models.tunnel.setup.overburden import Overburden
from calotte.models.tunnel.setup.sequence import plan
from calotte.models.tunnel.setup.structure import structure
from calotte.reliability import ModelFailure
from calotte.reliability.fields.realisation import Realisation

HARDENING = {"material": "hardening-soil", "E": None, "nu": 0.2, "E50": 40e3, "Eoed": 40e3, "Eur": 120e3}
ROCK = {"material": "hoek-brown", "E": None, "c": None, "phi": None, "sigma_ci": 5e3, "GSI": 30, "mi": 10}
ELASTIC = {"material": "elastic", "c": None, "phi": None, "psi": None}
COARSE = {"size": 1.2, "surface": 1.5}
SLOPE = [(-25, 0), (-10, 0), (-10, 1), (5, 1), (25, 4)]


@dataclass(frozen=True)
class Waves(Realisation):
    mean: float
    share: float = 0.1
    shift: float = 0.0

    def __call__(self, x, y, depth=None):
        return self.mean * np.exp(self.share * (np.sin(x / 3 + 1) * np.cos(y / 2) + self.shift))

    def shifted(self, step):
        return replace(self, shift=self.shift + step)

    def digest(self):
        return repr(self)


@pytest.fixture(scope="module")
def section(shallow):
    return lambda upper=None, lower=None, **more: TunnelSection(**shallow(upper, lower, mesh=COARSE, **more))


def outputs(section, values=None):
    return section.prepare(values or {}).solve(values or {}).outputs


def built(section, values=None, model=None):
    model, resolved = model or section.prepare(values or {}), section.resolve(values or {})
    return structure(resolved, plan(resolved), model.site)


@pytest.mark.parametrize("ground", [{"K0": 0.6, "tension": 5}, ELASTIC, HARDENING, ROCK])
def test_a_constant_formula_equals_the_plain_number(section, shallow, ground):
    more = {
        "water": {"depth": 4, "drained": True},
        "lining": {"thickness": 0.25, "E": 30e6, "contact": {"phi": 25}},
        "excavation": {"relaxation": 0.6, "top_heading": 3.5, "bench_core": 0.3},
        "buildings": [{"name": "house", "left": 5, "right": 15, "load": 300}],
    }
    given = {**ground, "gamma_sat": 22, "permeability": 1e-6}
    plain = shallow(given, given | {"permeability": 4e-6})["layers"]
    written = [
        {k: v if isinstance(v, str) or k == "thickness" else f"{v} + 0 * depth" for k, v in layer.items()}
        for layer in plain
    ]
    one, other = (section(layers=layers, **more).prepare({}).solve({}) for layers in (plain, written))
    assert other.outputs == pytest.approx(one.outputs, rel=1e-6, abs=1e-9)
    assert other.warnings == one.warnings


def test_a_layer_gives_its_numbers_at_places():
    layer = Layer(material="mohr-coulomb", gamma=18, E="1000 * depth", nu=0.3, c=5, phi="20 + depth")
    own = layer.at(Places(np.zeros(2), -np.array([1.0, 10.0]), np.array([1.0, 10.0])))
    assert own.law().E.tolist() == [1e3, 1e4]
    assert own.rest_ratio == pytest.approx([1 - np.sin(np.radians(21)), 0.5])
    assert own.gamma == 18


def test_depth_counts_from_the_surface_above_each_point(section):
    sloping = section({"E": "2e4 + 1000 * depth"}, surface=SLOPE)
    model = built(sloping)
    solid = next(part for part in model.parts if part.name == "layer:clay outside")
    x, y = np.moveaxis(solid.geometry(model.mesh).points, -1, 0)
    depth = np.where(x < -10, 0, 1 + 0.15 * (x - 5).clip(min=0)) - y
    assert pytest.approx(2e4 + 1000 * depth) == solid.material.E
    assert sloping.depth_below_surface({}, x, y) == pytest.approx(depth)


def test_the_extent_is_that_of_the_layers_that_use_a_field(section):
    model = section({"E": "stiff"}, {"c": "c"}, surface=SLOPE)
    assert isinstance(model, SpatialModel)
    derived = {"stiff": evaluate(Formula("2 * E"), {"E": Waves(3e4)})}
    assert model.extent({}) == ((-25, 25), (-26, 4))
    assert model.extent({}, ["c"]) == ((-25, 25), (-26, -5))
    assert model.extent(derived, ["E"]) == ((-25, 25), (-9, 4))


@pytest.mark.parametrize(
    ("gamma", "integral", "tolerance"),
    [
        ("16 + 0.3 * depth", lambda z: 16 * z + 0.15 * z**2, 1e-12),
        ("21 - 5 * exp(-depth / 6)", lambda z: 21 * z - 30 * (1 - np.exp(-z / 6)), 5e-3),
    ],
)
def test_the_stress_at_rest_is_the_integral_of_gamma(section, gamma, integral, tolerance):
    ground = {"gamma": gamma, "gamma_sat": f"{gamma} + 2", "K0": "0.8 - 0.01 * depth"}
    model = built(section(ground, ground, water={"depth": 3.3, "gamma": 10}, surcharge=7))
    for solid in model.parts[:4]:
        points = solid.geometry(model.mesh).points
        z, stress = -points[..., 1], model.initial_stress(solid, points)
        vertical = 7 + integral(z) + (2 - 10) * (z - 3.3).clip(min=0)
        assert -stress[..., 1] == pytest.approx(vertical, rel=tolerance)
        assert stress[..., 0] == pytest.approx((0.8 - 0.01 * z) * stress[..., 1])


def test_the_overburden_of_a_field_is_linear_in_its_values(section):
    field = Waves(20)
    model = section({"gamma": "g"}, {"gamma": "g"}).prepare({"g": field})
    resolved, site = model.section.resolve({"g": field}), model.site
    points = triangle_geometry(site.mesh, "layer:sand in part:tunnel").points
    above, (x, y) = Overburden(site, points, "test"), points.reshape(-1, 2).T
    assert above.stress(resolved).ravel() == pytest.approx(
        -y * field(x, y * np.linspace(0.0005, 0.9995, 1000)[:, None]).mean(axis=0), rel=3e-3
    )
    total = sum(
        (dry + wet).T.dot(np.ones(len(x))) @ properties.unit_weights(resolved, site, soil)[0].ravel()
        for soil, dry, wet in above.lengths(resolved)
    )
    assert total == pytest.approx(above.stress(resolved).sum())


@pytest.mark.parametrize(
    ("upper", "lower", "message"),
    [
        ({}, {"c": "40 - 2 * depth"}, r"layers\[1\].c = .* gives -12 kPa.* depth of 26 m.*max\("),
        ({"E": "1000 * depth - 1"}, {}, r"layers\[0\].E = .* must be above 0.* depth of 0 m"),
        ({"c": "sqrt(5 - depth)"}, {}, r"layers\[0\].c = .* finite.* depth of 5.0"),
        (HARDENING | {"Eoed": None, "E50": "6e4 + 1e4 * depth"}, {}, r"\].Eur = 120000 .*E50.* depth of 6"),
        ({"psi": "5 * depth"}, {}, r"layers\[0\].psi = 30.* depth of 6"),
        ({"E": "50 + 2 * depth"}, {}, r'layers\[0\].E = 59 kPa is implausibly soft.*"59 MPa"'),
        ({"gamma_sat": "22 - depth"}, {}, r"layers\[0\].gamma_sat = 13 kN/m3 is too light.* depth of 9 m"),
        ({"thickness": "9 + depth"}, {}, r"layers\[0\].thickness = .* with depth, but this key takes one"),
        ({"c": "dept"}, {}, "unknown name"),
    ],
)
def test_a_formula_out_of_range_anywhere_is_refused(section, upper, lower, message):
    with pytest.raises(InputError, match=message):
        section(upper, lower).check({})


def test_a_formula_need_only_hold_within_its_layer(section):
    section({"E": "5000 * depth", "c": "40 - 4 * depth"}, {"E": "1e4 * (depth - 9)"}).check({})
    section({"E": "1000 * depth", "thickness": 0.2}, {"thickness": 25}).check({})


@pytest.mark.parametrize("value", [-0.01, Waves(-30)])
def test_a_run_out_of_range_is_invalid(section, value):
    model = section({"c": "c + 8 * depth"}).prepare({"c": 10})
    with pytest.raises(ModelFailure, match=r"layers\[0\].c .* depth of") as caught:
        model.solve({"c": value})
    assert caught.value.cause == "invalid"


def test_other_keys_take_one_number(section):
    with pytest.raises(InputError, match=r'excavation.relaxation = "a" varies .* random field "a"'):
        section(excavation={"relaxation": "a"}).check({"a": Waves(0.5)})
    own = section({"E": "1e4 * depth"}, surcharge="depth").resolve({"depth": 3.0})
    assert (own.surcharge, own.layers[0].E) == (3, 3e4)


def test_a_half_model_equals_the_whole_and_refuses_a_field(section):
    ground = HARDENING | {"E50": "2e4 + 2e3 * depth", "Eur": "2e5", "gamma": "18 + 0.2 * depth"}
    half = section(ground, {"phi": "25 + depth / 2"}, symmetric=True)
    model, prepared = built(half), half.prepare({})
    one, whole = (fem.analyse(own).stages[-1] for own in (model, model.whole))
    assert model.unfolded(one).displacement == pytest.approx(whole.displacement, abs=2e-6)
    assert pickle.loads(pickle.dumps(prepared)).solve({}).outputs == prepared.solve({}).outputs
    with pytest.raises(InputError, match=r'layers\[0\].c: a half model .* random field "c"'):
        section({"c": "c"}, symmetric=True).check({"c": Waves(40)})


def test_gradients_agree_with_plain_differences(section):
    upper = HARDENING | {"E50": "E", "Eoed": "E", "Eur": "3 * E", "phi": "phi", "thickness": "t"}
    lower = {"E": "6e4 + slope * depth", "gamma": "g + 0.1 * depth", "permeability": "k"}
    means = {"E": Waves(4e4), "phi": Waves(30), "k": Waves(1e-6, 1), "t": 9.0, "slope": 4e3, "g": 19.0}
    water = {"depth": 5, "drained": True}
    search = section(upper | {"permeability": 1e-6}, lower, water=water).prepare(means).search()

    def moved(name, step):
        plain = isinstance(means[name], float)
        return (
            means | {name: means[name] * (1 + step / 10)} if plain else with_field_shifted(means, name, step)
        )

    def read(response):
        return np.array([response.outputs[name] for name in ("surface.settlement", "tunnel.volume_loss")])

    base = read(search.solve(means))
    nearby = search.nearby(means, [moved(name, 1e-5) for name in means])
    for name, response in zip(means, nearby, strict=True):
        up, down = (read(search.solve(moved(name, step))) for step in (0.05, -0.05))
        assert (read(response) - base) / 1e-5 == pytest.approx((up - down) / 0.1, rel=5e-3), name


def test_copies_share_the_material_of_a_layer_that_did_not_change(section):
    given = section(HARDENING | {"E50": "E", "gamma": "g"}, {"c": "c + depth"})
    means = {"E": Waves(4e4), "c": 30.0, "g": 20.0}
    model = given.prepare(means)
    base, copy = (built(given, values, model) for values in (means, {"E": Waves(4e4), "c": 31.0, "g": 21.0}))
    same = [one.material is other.material for one, other in zip(base.parts[:4], copy.parts, strict=False)]
    assert same == [True, True, False, False]


@pytest.mark.parametrize(("psi", "count"), [("phi", 0), ("min(phi, 30)", 2)])
def test_no_outcome_of_a_field_changes_what_is_regularised(section, psi, count):
    given = section({"phi": "phi", "psi": psi}, {"psi": 30})
    model = given.prepare({"phi": Waves(30)})
    for mean in (20, 30, 40):
        assert len(built(given, {"phi": Waves(mean)}, model).regularised_regions()) == count


def test_the_contact_penalty_ignores_the_outcome_of_a_field(section):
    given = section({}, {"E": "E"})
    site = given.prepare({"E": Waves(1e5)}).site
    one, other = (properties.contact_modulus(given.resolve({"E": Waves(E)}), site) for E in (1e5, 3e5))
    assert one == other > 1e5


def test_warnings_read_the_numbers_where_they_matter(section):
    upper = HARDENING | {"E50": "9e4 + 100 * depth", "Eoed": 1e4, "Eur": 2e5, "c": "1 + depth", "tension": 5}
    given = section(upper, {"K0": "0.9 - 0.03 * depth", "c": 5})
    text = " ".join(given.prepare({}).solve({}).warnings)
    assert text.count("cannot give E50") == text.count("layers[0].tension") == 1
    assert "layers[1].K0 = 0.1" in text


def test_a_foundation_bears_on_the_strength_within_its_wedge(section):
    house = [{"name": "house", "left": 10, "right": 12, "load": 200}]
    given = section({"c": "10 + 20 * depth", "phi": 0, "psi": 0}, buildings=house)
    check = bearing(given.resolve({}), given.prepare({}).site, given.buildings[0], 2.0)
    assert check.capacity == pytest.approx((2 + np.pi) * 20, rel=2e-3)  # the mean over a depth of 1 m


def test_the_vtu_files_hold_the_varying_numbers_and_the_fields(section, tmp_path):
    given, values = section({"E": "2 * E", "c": "30 + depth"}), {"E": Waves(3e4)}
    given.export(given.prepare(values).solve(values), tmp_path)
    grid = meshio.read(tmp_path / "stage-0-initial.vtu")
    x, y, _ = grid.points[grid.cells[0].data].mean(axis=1).T
    data, upper = {key: blocks[0] for key, blocks in grid.cell_data.items()}, y > -9
    assert data["c"] == pytest.approx(np.where(upper, 30 - y, 40), rel=1e-3)
    assert data["E"][upper] == pytest.approx(values["E"](x, y)[upper], rel=0.02)
    assert data["layer.E"] == pytest.approx(np.where(upper, 2 * data["E"], 120e3))
    assert np.isnan(data["E"][~upper]).all()


@dataclass(frozen=True)
class OneRow(fem.Material):
    """Hooke's law, written for plain numbers."""

    E: float

    def parameters(self):
        return fem.Elastic(float(self.E), 0.3).parameters()

    @staticmethod
    def update(parameters, old, strain, new, tangent):
        new[:], tangent[:] = old, parameters.reshape(4, 3)[:3]
        new[:, :4] += strain @ parameters.reshape(4, 3).T

    def stiffness(self, parameters, state):
        return parameters.reshape(1, 4, 3)[:, :3].copy()


class FirstRow(OneRow):
    """Takes arrays, and then uses their first values alone."""

    def parameters(self):
        return fem.Elastic(self.E, 0.3).parameters()

    def update(self, parameters, *arrays):
        super().update(parameters[0], *arrays)

    def stiffness(self, parameters, state):
        return super().stiffness(parameters[0], state)


class Hidden(OneRow):
    def parameters(self):
        return np.zeros((1, 1))

    def update(self, parameters, *arrays):
        super().update(super().parameters(), *arrays)

    def stiffness(self, parameters, state):
        return super().stiffness(super().parameters(), state)


@pytest.mark.parametrize("material", [fem.Elastic, OneRow, FirstRow, Hidden])
def test_the_parameters_of_a_registered_material_vary(section, material):
    register_soil_model("varying-own", material)
    E, method = "2e4 + 5e3 * depth", {"relaxation": 0.6, "top_heading": 3.5, "bench_core": 0.3}
    parameters = {"E": E} | ({"nu": 0.3} if material is fem.Elastic else {})
    own = ELASTIC | {"material": "varying-own", "E": None, "nu": None, "K0": 0.5, "parameters": parameters}
    one, other = (
        section(ELASTIC, lower, excavation=method, symmetric=True, steps=1)
        for lower in (own, ELASTIC | {"E": E, "K0": 0.5})
    )
    if material is Hidden:
        with pytest.raises(InputError, match=r"layers\[1\].parameters: the class Hidden reads numbers"):
            one.check({})
    else:
        found, expected = outputs(one), outputs(other)
        assert {key: found[key] for key in expected} == pytest.approx(expected, rel=1e-6, abs=1e-9)


def test_a_cut_in_clay_that_strengthens_lies_between_its_bounds_and_has_a_gradient(section):
    def cut(c):
        soil = HARDENING | {"nu": "0.2 + depth / 500", "c": c, "phi": 10, "psi": 0}
        tables = dict.fromkeys(("profile", "lining", "excavation"))
        return section(soil, soil, surface=[(-5, 0), (5, 6)], safety={}, **tables)

    search = cut("10 + k * depth").prepare({"k": 1.0}).search()
    base, down, up = (search.solve({"k": k}).outputs["safety.factor"] for k in (1.0, 0.99, 1.01))
    assert outputs(cut(10))["safety.factor"] < base < outputs(cut(19))["safety.factor"]
    nearby = search.nearby({"k": 1.0}, [{"k": 1 + 1e-5}])[0].outputs["safety.factor"]
    assert (nearby - base) / 1e-5 == pytest.approx((up - down) / 0.02, rel=0.02)


def test_pointwise_permeability_gives_the_flow_through_a_graded_column():
    mesh = fem.grid_mesh([0, 1], np.linspace(0, 1, 11))
    k = np.exp(2 * triangle_geometry(mesh, "all").points[..., 1])
    for permeability in (k, (5.0, k)):
        flow = fem.steady_seepage(mesh, {"all": permeability}, heads={"top": 3.0, "bottom": 2.0})
        assert flow.discharge("bottom") == pytest.approx(2 / (1 - np.exp(-2)), rel=1e-4)
