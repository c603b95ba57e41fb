"""Fields against theory and against GSTools."""

import math
import pickle

import numpy as np
import pytest
import scipy.stats

from calotte.reliability import (
    Beta,
    Exponential,
    FieldSensitivity,
    Gamma,
    Gumbel,
    Lognormal,
    Normal,
    RandomField,
    RandomVector,
    Triangular,
    Uniform,
    Weibull,
)

INF = math.inf
DOMAIN = ((-30, 30), (-40, 0))
SMALL = ((0, 10), (-5, 0))
UNIT = Normal(mean=0, std=1)
SEPARABLE = "separable-exponential"


def exact(model, theta, x, y):
    dx, dy = np.abs(x[:, None] - x) / theta[0], np.abs(y[:, None] - y) / theta[1]
    if model == SEPARABLE:
        return np.exp(-2 * dx) * np.exp(-2 * dy)
    r = np.hypot(dx, dy)
    return np.exp(-2 * r) if model == "exponential" else np.exp(-np.pi * r**2)


def rows(x, name, across, down, weights=None):
    """The derivatives of weighted sums by u. Their products are covariances, with no sampling error."""
    weights = np.eye(len(across)) if weights is None else np.atleast_2d(weights)
    return x.gradient({name: FieldSensitivity(np.array(across, float), np.array(down, float), weights)})


def standard(model="exponential", **options):
    return RandomVector({"z": RandomField(UNIT, model, **{"domain": DOMAIN} | options)})


def covariance_errors(x):
    rng, field = np.random.default_rng(1), x["z"]
    across, down = np.r_[-30, 30, rng.uniform(-30, 30, 100)], np.r_[-40, 0, rng.uniform(-40, 0, 100)]
    terms = rows(x, "z", across, down)
    return np.abs(terms @ terms.T - exact(field.model, field.theta, across, down))


@pytest.mark.parametrize("model", ["exponential", SEPARABLE, "gaussian"])
@pytest.mark.parametrize("theta", [(40, 2), (4, 4), (1e3, 2), (1e4, 1e3), (INF, 2), (40, INF)], ids=str)
def test_the_covariance_is_that_of_the_model_but_for_the_unresolved_share(model, theta):
    x = standard(model, theta=theta)
    errors, unresolved = covariance_errors(x), x.discretisation["z"]["unresolved_variance"]
    assert unresolved < {"exponential": 0.12, SEPARABLE: 0.16, "gaussian": 1e-4}[model]
    assert np.diag(errors).max() < 2e-3
    assert errors.max() < unresolved + 3e-3
    assert errors.mean() < 5e-3


def test_the_covariance_converges_with_the_terms():
    coarse, fine = (covariance_errors(standard(theta=(40, 2), terms=terms)).max() for terms in (2000, 32_000))
    assert fine < coarse / 3


@pytest.mark.parametrize("theta", [40, 400, 1e6])
def test_differences_over_ten_metres_are_right_however_long_theta_is(theta):
    difference = rows(standard(theta=(theta, 2)), "z", [-5, 5], [-8, -8], [1.0, -1.0])
    assert np.sum(difference**2) == pytest.approx(-2 * math.expm1(-20 / theta), rel=0.04)


@pytest.mark.parametrize("model", ["exponential", SEPARABLE, "gaussian"])
@pytest.mark.parametrize(("theta", "length"), [(2, 3), (2, 10), (2, 40), (0.5, 10), (20, 10), (500, 40)])
def test_vanmarckes_variance_reduction(model, theta, length):
    t = length / theta
    if model != "gaussian":
        expected = (2 * t + math.expm1(-2 * t)) / (2 * t**2)
    else:
        expected = (math.pi * t * math.erf(math.sqrt(math.pi) * t) + math.expm1(-math.pi * t**2)) / (
            math.pi * t**2
        )
    down = -length * (np.arange(2000) + 0.5) / 2000
    average = rows(standard(model, theta=(40, theta)), "z", 0 * down, down, np.full(2000, 1 / 2000))
    assert np.sum(average**2) == pytest.approx(expected, rel=0.005)


def test_the_separable_model_reduces_the_variance_of_a_rectangle_by_the_product_of_its_sides():
    def reduction(t):
        return (2 * t + math.expm1(-2 * t)) / (2 * t**2)

    shares = (np.arange(120) + 0.5) / 120
    across, down = (a.ravel() for a in np.meshgrid(24 * shares, -6 * shares))
    separable, radial = (
        np.sum(rows(standard(model, theta=(12, 3)), "z", across, down, np.full(120**2, 120.0**-2)) ** 2)
        for model in (SEPARABLE, "exponential")
    )
    assert separable == pytest.approx(reduction(24 / 12) * reduction(6 / 3), rel=0.005)
    assert radial > 1.25 * separable


@pytest.mark.parametrize("model", ["exponential", "gaussian"])
def test_samples_have_the_variogram_of_gstools(model):
    gstools = pytest.importorskip("gstools")
    theta = np.array([8.0, 2.0])
    # Its integral scale is one-sided, and so half of theta.
    peer = getattr(gstools, model.title())(dim=2, integral_scale=theta / 2)
    across, down = np.arange(40.0), -0.5 * np.arange(40.0)
    # The first lags are shorter than what the automatic choice resolves.
    field = standard(model, theta=theta, domain=((0, 40), (-20, 0)), terms=20_000)
    ours = field.sample(40, seed=1)["z"](across[:, None], down)
    generator = gstools.SRF(peer, mode_no=200)
    theirs = np.array([generator.structured([across, down], seed=seed) for seed in range(10)])
    for axis, step in enumerate((1.0, 0.5)):
        mine, other = (
            np.mean([gstools.vario_estimate_axis(z, axis)[1:6] for z in all_], axis=0)
            for all_ in (ours, theirs)
        )
        assert mine == pytest.approx(peer.vario_axis(step * np.arange(1, 6), axis), abs=0.05)
        assert mine == pytest.approx(other, abs=0.1)


MARGINALS = [
    Normal(mean=5, std=2),
    Lognormal(mean=60, cov=0.6),
    Gumbel(mean=5, std=2),
    Weibull(mean=5, std=2),
    Gamma(mean=5, std=2),
    Beta(mean=0.3, std=0.1),
    Uniform(lower=1, upper=2),
    Exponential(mean=3),
    Triangular(lower=0, mode=1, upper=4),
    Normal(mean=1, std=1).truncated(lower=0),
    scipy.stats.t(df=5),
]


@pytest.mark.parametrize("marginal", MARGINALS, ids=lambda marginal: type(marginal).__name__)
def test_every_marginal_is_met_at_a_point(marginal):
    field = RandomField(marginal, theta=(20, 4), domain=SMALL, terms=100)
    values = RandomVector({"f": field}).sample(3000, seed=2)["f"](3.3, -1.7)
    assert scipy.stats.kstest(values, field.marginal.cdf).pvalue > 0.01


def test_an_infinite_theta_is_a_plain_variable():
    plain = {"a": Gumbel(mean=5, std=2), "b": Lognormal(mean=60, cov=0.3), "c": Beta(mean=0.3, std=0.1)}
    pairs = {("a", "b"): 0.4, ("b", "c"): -0.5}
    x = RandomVector(plain | {name: RandomField(plain[name], theta=INF) for name in "bc"}, pairs)
    assert x.dimension == 3
    values, expected = (
        x.to_physical([0.3, -2.0, 1.1]),
        RandomVector(plain, pairs).to_physical([0.3, -2.0, 1.1]),
    )
    for name in "bc":
        assert values[name]([0, 1e3], [-1, 5]).tolist() == [expected[name]] * 2


def test_the_first_term_is_the_average():
    across, down = (
        a.ravel() for a in np.meshgrid(np.linspace(-29.5, 29.5, 60), np.linspace(-39.9, -0.1, 200))
    )
    average = rows(standard(theta=(40, 2)), "z", across, down, np.ones(len(down)))[0]
    assert average[0] / np.linalg.norm(average) > 0.9999


@pytest.mark.parametrize(
    ("trend", "tolerance"),
    [
        (lambda depth: Lognormal(mean=50 + 8 * depth, cov=0.3), 1e-12),
        (lambda depth: Gamma(mean=2 * depth, cov=0.3), 1e-9),
        (lambda depth: Lognormal(mean=50 + 8 * depth, std=15), 1e-3),
        (lambda depth: Normal(mean=30 * math.sqrt(depth + 1), cov=0.1), 1e-3),
        (lambda depth: Lognormal(mean=90 if 10.1 < depth < 12 else 30, cov=0.3), 1e-3),
    ],
)
def test_a_trend_gives_each_depth_its_distribution(trend, tolerance):
    x = pickle.loads(pickle.dumps(RandomVector({"f": RandomField(trend, theta=(40, 2), domain=DOMAIN)})))
    u, depths = np.random.default_rng(3).standard_normal(x.dimension), np.linspace(0.5, 42, 24)
    z = standard(theta=(40, 2)).to_physical(u)["z"](1, -depths)
    expected = [trend(depth).from_normal(at) for depth, at in zip(depths, z, strict=True)]
    assert x.to_physical(u)["f"](1, -depths) == pytest.approx(expected, rel=tolerance)
    assert x.means["f"](1, -3, depths) == pytest.approx([trend(d).mean for d in depths], rel=tolerance)


def test_correlated_fields_have_the_correlation_at_a_point():
    options = {"domain": SMALL, "terms": 60}
    c = RandomField(Lognormal(mean=10, cov=0.5), theta=(20, 2), **options)
    phi = RandomField(Beta(mean=30, std=3, lower=20, upper=45), "gaussian", theta=(10, 3), **options)
    samples = RandomVector({"c": c, "phi": phi}, {("c", "phi"): -0.6}).sample(20_000, seed=4)
    assert np.corrcoef(samples["c"](4, -2), samples["phi"](4, -2))[0, 1] == pytest.approx(-0.6, abs=0.015)


def test_a_plain_variable_is_correlated_with_the_average():
    a = RandomField(UNIT, theta=(40, 2), domain=DOMAIN)
    b = RandomField(UNIT, theta=(20, 4), domain=((0, 40), (-30, -5)))
    x = RandomVector({"a": a, "b": b, "v": UNIT}, {("a", "b"): 0.5, ("v", "b"): 0.4})
    across, down = (a.ravel() for a in np.meshgrid(np.linspace(0.5, 39.5, 40), np.linspace(-29.9, -5.1, 125)))
    average = rows(x, "b", across, down, np.ones(len(down)))[0]
    assert average[:3] @ x.cholesky[2] / np.linalg.norm(average) == pytest.approx(0.4, abs=1e-3)
    assert (rows(x, "a", [9], [-9]) @ rows(x, "b", [9], [-9]).T).item() == pytest.approx(0.5, abs=1e-3)


def test_the_error_of_few_terms_is_measured_and_announced():
    x = standard(theta=(40, 2), terms=120)
    across, down = (a.ravel() for a in np.meshgrid(np.linspace(-5, 5, 20), np.linspace(-9, -6, 40)))
    weights = np.full(800, 1 / 800)
    sensitivities = {"z": FieldSensitivity(across, down, weights[None])}
    found = x.variance_at(sensitivities)[0]
    error = weights @ exact("exponential", (40, 2), across, down) @ weights - found
    assert abs(error) > 0.1 * found
    assert x.discretisation_error(sensitivities)[0] == pytest.approx(error, rel=0.02)
    assert f"{x.dimension} terms" in x.warnings[0]
    automatic = standard(theta=(40, 2))
    assert not automatic.warnings
    for factor in (0.5, 4, INF):
        expected = weights @ exact("exponential", (40 * factor, 2 * factor), across, down) @ weights
        assert automatic.variance_at(sensitivities, factor)[0] == pytest.approx(expected, rel=0.01)
