"""Fields in a random vector: derivatives, identity, and bad input."""

import json
import math
import pickle

import numpy as np
import pytest

from calotte.reliability import (
    Beta,
    FieldSensitivity,
    Lognormal,
    ModelFailure,
    Normal,
    RandomField,
    RandomVector,
    monte_carlo,
)

DOMAIN = ((-30, 30), (-40, 0))
STIFFNESS = Lognormal(mean=60, cov=0.3)
ACROSS, DOWN = np.random.default_rng(1).uniform((-33, -42), (33, 2), (200, 2)).T


def field(marginal=STIFFNESS, **options):
    return RandomField(marginal, **{"theta": (40, 2), "domain": DOMAIN} | options)


@pytest.fixture(scope="module")
def x():
    variables = {
        "load": Normal(mean=5, std=1),
        "E": field(
            lambda depth: Lognormal(mean=50 + depth, cov=0.3), measurements=[(0, -5, 50), (3, -9, 70, 5)]
        ),
        "nu": field(Beta(mean=0.3, std=0.03, upper=0.5), theta=(20, 3), measurements=[(8, -5, 0.32, 0.01)]),
        "c": field(Normal(mean=10, std=5).truncated(lower=0), model="gaussian", theta=(math.inf, 5)),
        "K0": RandomField(Normal(mean=0.5, std=0.05), theta=math.inf),
        "depth": 12.0,
    }
    return RandomVector(variables, {("E", "nu"): -0.4, ("load", "c"): 0.3, ("K0", "nu"): 0.2})


def point(x, seed=0):
    return np.random.default_rng(seed).standard_normal(x.dimension)


def test_the_gradient_matches_finite_differences(x):
    u, step, weights = point(x), 1e-5, np.random.default_rng(2).standard_normal((3, 200))
    values, sensitivities = x.to_physical(u), {}
    for name in x.fields:
        above, below = (values[name].shifted(h)(ACROSS, DOWN) for h in (step, -step))
        sensitivities[name] = FieldSensitivity(ACROSS, DOWN, weights * (above - below) / (2 * step))

    def margins(u):
        values = x.to_physical(u)
        return sum(weights @ values[name](ACROSS, DOWN) for name in x.fields)

    gradient = x.gradient(sensitivities)
    for direction in [*np.eye(len(x), x.dimension), point(x, 3)]:
        expected = (margins(u + step * direction) - margins(u - step * direction)) / (2 * step)
        assert gradient @ direction == pytest.approx(expected, rel=1e-6, abs=1e-6)
    assert x.by_own_normals(gradient) @ x.correlated(u) == pytest.approx(gradient @ u)
    whole = gradient + np.pad(x.cholesky[0], (0, x.dimension - len(x)))
    assert x.variance_at(sensitivities, 1.0, whole) == pytest.approx(np.sum(whole**2, axis=1))


def test_a_point_has_the_same_bits_in_any_batch_and_order(x):
    u = np.array([point(x, seed) for seed in range(15)])
    many, one = x.to_physical(u), x.to_physical(u[13])
    for name in x.fields:
        assert many[name][13] == one[name] != many[name][12]
        assert np.array_equal(many[name](ACROSS, DOWN)[13], one[name](ACROSS, DOWN))
        assert one[name](ACROSS[::-2], DOWN[::-2]) == pytest.approx(one[name](ACROSS, DOWN)[::-2], rel=1e-13)


def test_realisations_pickle_small_and_keep_their_identity(x):
    for values in (x.to_physical(point(x)), x.means):
        data = pickle.dumps(values)
        assert len(data) < 8 * x.dimension + 10_000
        copy = pickle.loads(data)
        assert copy == values and repr(copy) == repr(values)
        assert np.array_equal(copy["E"](ACROSS, DOWN), values["E"](ACROSS, DOWN))
        assert values["E"].shifted(0.1).digest() != values["E"].digest()
    assert pickle.loads(pickle.dumps(x)) == x != x.replace({"E": x["E"].with_theta(9)})


def test_the_axes_and_the_way_back(x):
    assert sorted(np.concatenate([x.axes(name) for name in x])) == list(range(x.dimension))
    assert [x.axes(name)[0] for name in x] == list(range(len(x)))
    u = np.array([point(x, seed) for seed in range(3)])
    assert x.to_standard(x.to_physical(u)) == pytest.approx(u)
    assert x.to_standard(x.to_physical(u[0])) == pytest.approx(u[0])
    assert not x.to_standard(x.means)[len(x) :].any()
    assert math.hypot(*x.by_name(u[0]).values()) == pytest.approx(np.linalg.norm(u[0]))
    with pytest.raises(ValueError, match="no realisation of this field"):
        x.to_standard({"E": x.to_physical(u[0])["c"]})


def test_a_constant_direction_has_no_bounds():
    layered = field(theta=(math.inf, 2))
    x = RandomVector({"a": layered, "b": field()}, {("a", "b"): 0.2})
    values = x.to_physical(point(x))["a"]([0, 1e6], -3)
    assert values[1] == pytest.approx(values[0], rel=1e-12)


def test_a_field_along_a_line():
    on_a_line, layered = (
        RandomVector({"E": field(theta=theta, domain=((0, 50), (0, 0)))}) for theta in (10, (10, math.inf))
    )
    assert np.array_equal(*(x.sample(2, seed=1)["E"]([1, 7], 0) for x in (on_a_line, layered)))


def test_other_moments_keep_the_trend():
    doubled = RandomVector(
        {"E": field(lambda depth: Lognormal(mean=50 + depth, cov=0.3)).with_moments(140, 42)}
    )
    assert doubled.means["E"](0, [0, -40]) == pytest.approx([100, 180])


def test_a_result_with_many_failed_runs_stays_small():
    def g(E):
        if E(0, -5) < 60:
            raise ModelFailure("E is too small.", cause="invalid")
        return 1.0

    result = monte_carlo(g, RandomVector({"E": field()}), max_calls=300, seed=1)
    assert result.failed_runs > 100
    assert "E = a field averaging" in result.warnings[-1]
    assert len(pickle.dumps(result)) < 1e6 and len(json.dumps(result.to_dict())) < 1e6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"theta": 0}, "theta = 0 must be greater than 0"),
        ({"theta": (40, -2)}, "greater than 0"),
        ({"theta": math.nan}, "greater than 0"),
        ({"theta": 1e-300}, "as good as 0"),
        ({"theta": (1, 2, 3)}, "or two"),
        ({"theta": "40"}, "must be a length"),
        ({"model": "gauss"}, 'Did you mean "gaussian"'),
        ({"domain": None}, "must be the rectangle"),
        ({"domain": (0, 60)}, "must be the rectangle"),
        ({"domain": ((0, 60), (0, -40))}, "lesser to a greater"),
        ({"terms": 0}, "terms = 0"),
        ({"terms": 10**9}, "at most"),
        ({"marginal": Normal}, "must be a distribution"),
        ({"domain": ((0, 0), (0, 0))}, "lesser to a greater"),
        ({"marginal": 60}, "must be a distribution"),
        ({"marginal": lambda depth: 50 + depth}, "not a continuous distribution"),
        ({"marginal": lambda depth: Lognormal(mean=20 - depth, cov=0.3)}, "At a depth of 20 m"),
    ],
)
def test_a_bad_definition_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        RandomVector({"E": field(**options)})


def test_an_impossible_correlation_says_what_is_possible():
    fields = {"a": field(), "b": field(theta=(4, 20))}
    with pytest.raises(
        ValueError, match=r"a.b = 0.9 is out of reach.* between -0\.\d+ and 0\.\d+"
    ) as refusal:
        RandomVector(fields, {("a", "b"): 0.9})
    most = float(str(refusal.value).split(" and ")[-1].split(". ")[0])
    assert RandomVector(fields, {("a", "b"): most - 0.002}).normal_correlation[0, 1] > 0.99


def test_misuse_of_a_realisation_is_explained(x):
    values = x.means
    with pytest.raises(ValueError, match="x = 50, y = -1 lies outside the field"):
        values["E"]([0, 50], -1)
    with pytest.raises(ValueError, match="depth 70 m"):
        values["E"](0, -1, 70)
    for misuse in (lambda E: 5 - E, np.log, float):
        with pytest.raises(TypeError, match=r"E\(x, y\)"):
            misuse(values["E"])
