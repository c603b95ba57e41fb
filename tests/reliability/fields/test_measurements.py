"""Conditioning against dense kriging, GSTools and quadrature."""

import math

import numpy as np
import pytest

from calotte.reliability import FieldSensitivity, Lognormal, Measurement, Normal, RandomField, RandomVector

DOMAIN, THETA = ((-30, 30), (-40, 0)), (40, 2)
UNIT, STIFFNESS = Normal(mean=0, std=1), Lognormal(mean=60, cov=0.3)
# Beside a measurement, the variance is twice the variogram, which may err by the unresolved share of 8 %.
UNRESOLVED = 2 * 0.08
SITES = np.array([(x, y) for x in (-10.0, 12.0) for y in (-3.0, -5.0, -7.0, -9.0)])
OBSERVED = np.array([0.5, 1.2, -0.3, -1.0, 0.1, 0.9, 0.4, -1.5])
POINTS = np.vstack([SITES, np.random.default_rng(1).uniform((-20, -12), (20, 0), (40, 2))])


def covariance(model, a, b):
    r = np.linalg.norm((a[:, None] - b) / THETA, ord=1 if model == "separable-exponential" else 2, axis=2)
    return np.exp(-np.pi * r**2) if model == "gaussian" else np.exp(-2 * r)


def moments(x, name):
    terms = x.gradient({name: FieldSensitivity(*POINTS.T, np.eye(len(POINTS)))})
    return x.to_physical(np.zeros(x.dimension))[name](*POINTS.T), terms @ terms.T


def conditioned(measurements, marginal=STIFFNESS, model="exponential", theta=THETA):
    return RandomVector(
        {"E": RandomField(marginal, model, theta=theta, domain=DOMAIN, measurements=measurements)}
    )


@pytest.mark.parametrize(
    ("model", "of_mean", "of_covariance"),
    [
        ("exponential", 1e-8, UNRESOLVED),
        ("separable-exponential", 1e-8, UNRESOLVED),
        ("gaussian", 2e-3, 2e-3),
    ],
)
@pytest.mark.parametrize(
    "errors", [np.zeros(8), np.full(8, 0.3), np.arange(8) % 2 * 0.5], ids=["0", "all", "some"]
)
def test_kriging_and_cokriging_match_dense_matrices(model, of_mean, of_covariance, errors):
    options = {"theta": THETA, "domain": DOMAIN}
    measured = RandomField(UNIT, model, measurements=np.c_[SITES, OBSERVED, errors], **options)
    x = RandomVector({"other": RandomField(UNIT, model, **options), "z": measured}, {("z", "other"): -0.7})
    assert not x.warnings
    for name, rho in (("z", 1), ("other", -0.7)):
        cross = rho * covariance(model, POINTS, SITES)
        weights = cross @ np.linalg.inv(covariance(model, SITES, SITES) + np.diag(errors**2))
        mean, found = moments(x, name)
        assert mean == pytest.approx(weights @ OBSERVED, abs=of_mean)
        assert found == pytest.approx(
            covariance(model, POINTS, POINTS) - weights @ cross.T, abs=of_covariance
        )


def test_kriging_matches_gstools():
    gstools = pytest.importorskip("gstools")
    model = gstools.Exponential(dim=2, integral_scale=np.array(THETA) / 2)
    expected, variance = gstools.krige.Simple(model, SITES.T, OBSERVED)(POINTS.T)
    mean, found = moments(conditioned(np.c_[SITES, OBSERVED], UNIT), "E")
    assert mean == pytest.approx(expected, abs=1e-8)
    assert np.diag(found) == pytest.approx(variance, abs=UNRESOLVED)
    assert np.abs(np.diag(found) - variance).mean() < 0.015
    fine = RandomField(UNIT, theta=THETA, domain=DOMAIN, measurements=np.c_[SITES, OBSERVED], terms=80_000)
    assert np.diag(moments(RandomVector({"E": fine}), "E")[1]) == pytest.approx(variance, abs=UNRESOLVED / 4)


def test_cokriging_of_unlike_fields_is_bayes_rule_for_their_terms():
    def vector(measurements):
        z = RandomField(UNIT, "gaussian", theta=THETA, domain=DOMAIN, measurements=measurements)
        other = RandomField(UNIT, "gaussian", theta=(20, 3), domain=DOMAIN)
        same = RandomField(UNIT, theta=math.inf)
        return RandomVector({"z": z, "other": other, "same": same}, {("z", "other"): 0.6, ("z", "same"): 0.5})

    prior, x = vector(()), vector(np.c_[SITES, OBSERVED, np.full(8, 0.2)])
    at_sites = prior.gradient({"z": FieldSensitivity(*SITES.T, np.eye(8))})
    for name in ("other", "same"):
        terms = prior.gradient({name: FieldSensitivity(*POINTS.T, np.eye(len(POINTS)))})
        weights = terms @ at_sites.T @ np.linalg.inv(at_sites @ at_sites.T + 0.04 * np.eye(8))
        mean, found = moments(x, name)
        assert mean == pytest.approx(weights @ OBSERVED, abs=1e-8)
        assert found == pytest.approx((terms - weights @ at_sites) @ terms.T, abs=1e-8)


def test_every_realisation_passes_through_an_exact_sounding():
    depths = np.arange(1, 6, 0.05)
    values = (50 + 8 * depths) * (1 + 0.2 * np.sin(3 * depths))
    sounding = [Measurement(4, -d - 1, value, depth=d) for d, value in zip(depths, values, strict=True)]
    x = conditioned(sounding, lambda depth: Lognormal(mean=50 + 8 * depth, cov=0.3))
    assert x.sample(3, seed=1)["E"](4, -depths - 1, depths) == pytest.approx(
        np.tile(values, (3, 1)), rel=1e-6
    )
    assert x.means["E"](4, -depths - 1, depths) == pytest.approx(values, rel=1e-6)


@pytest.mark.parametrize(
    "readings", [[(40, 10)], [(110, 25)], [(30, 20)], [(70, 0.01)], [(35, 15), (80, 15)] * 4]
)
def test_an_error_in_physical_units_gives_the_posterior_of_a_lognormal(readings):
    z = np.linspace(-8, 8, 400_001)
    values = STIFFNESS.from_normal(z)
    weights = np.exp(-(z**2) / 2 - sum(((values - value) / std) ** 2 / 2 for value, std in readings))
    mean = np.average(z, weights=weights)
    x = conditioned([(0, -k, *reading) for k, reading in enumerate(readings)], theta=math.inf)
    median, above = (STIFFNESS.to_normal(x.to_physical([u])["E"](0, 0)) for u in (0, 1))
    assert median == pytest.approx(mean, abs=0.005)
    assert above - median == pytest.approx(np.average((z - mean) ** 2, weights=weights) ** 0.5, rel=0.03)
    assert x.means["E"](0, 0) == pytest.approx(np.average(values, weights=weights), rel=0.005)


@pytest.mark.parametrize(
    ("measurements", "options", "message"),
    [
        ([(0, 5, 60)], {}, "60 at x = 0, y = 5 lies outside the field"),
        ([(0, -5, -3)], {}, "outside the range of Lognormal"),
        ([(0, -5, 50), (0, -5, 55)], {}, "E = 50 at x = 0, y = -5 and E = 55 at .* at odds"),
        ([(0, -5, 40, 1), (0, -5, 80, 1)], {}, "at odds"),
        ([(0, -5, 5, 5), (0, -5, 60, 5)], {}, "at odds"),
        ([(0, -5, 40), (0.05, -5, 80)], {}, "at odds"),
        ([(-9, -5, 50), (9, -5, 55)], {"theta": (math.inf, 2)}, "at odds"),
        ([(0, -5, 50), (0, -5.1, 55), (0, -5.2, 50)], {"model": "gaussian"}, "at odds"),
        ([(0, -5, 50, -1)], {}, r"measurements\[0\]: std = -1"),
        ([(0, -5, math.nan)], {}, "finite number"),
        ([(0, 50)], {}, r"\(x, y, value\)"),
        ((0, -5, 50), {}, r"\(x, y, value\)"),
    ],
)
def test_impossible_measurements_are_refused(measurements, options, message):
    with pytest.raises(ValueError, match=message):
        conditioned(measurements, **options)


def test_unlikely_measurements_get_a_warning_and_sound_ones_none():
    assert "contradicts the field's distribution" in conditioned([(0, -5, 600)]).warnings[0]
    assert "contradicts the field's distribution" in conditioned([(0, -5, 1, 5)]).warnings[0]
    assert "together contradict" in conditioned([(0, -2 * k, 120) for k in range(12)]).warnings[0]
    assert not conditioned([(0, -5, 50), (0, -5, 50), (0, -9, 40, 8), (0, -9, 55, 8)]).warnings
    rng = np.random.default_rng(2)
    for truth in conditioned(()).sample(10, seed=3)["E"]:
        values = truth(*POINTS.T) + 3 * rng.standard_normal(len(POINTS))
        assert not conditioned(np.c_[POINTS, values, np.full(len(POINTS), 3)]).warnings


def test_a_plain_variable_is_said_not_to_be_updated():
    x = RandomVector({**conditioned([(0, -5, 50)]), "v": UNIT}, {("v", "E"): 0.3})
    assert "v keeps its distribution" in x.warnings[0]
