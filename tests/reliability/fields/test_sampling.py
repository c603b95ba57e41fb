"""Every sampling method with thousands of terms, against closed forms."""

import math
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.special import ndtr, ndtri
from scipy.stats import chi2

from calotte.reliability import (
    METHODS,
    FieldSensitivity,
    Lognormal,
    Normal,
    RandomField,
    RandomVector,
    design,
    monte_carlo,
    subset_simulation,
)
from calotte.reliability.surrogates.screening import screened_monte_carlo

DOMAIN = ((-30, 30), (-40, 0))
DOWN = -np.linspace(0.05, 9.95, 100)
AVERAGE_STD = math.sqrt(np.exp(-np.abs(DOWN[:, None] - DOWN)).mean())  # over 10 m, at a theta of 2 m
MARGIN_STD = math.hypot(AVERAGE_STD, 0.2)
AROUND_FORM = ["importance_sampling", "line_sampling", "adaptive_sampling", "directional_sampling"]


def vector(**options):
    field = RandomField(
        Normal(mean=0, std=1), **{"theta": (10, 2), "domain": DOMAIN, "terms": 2500} | options
    )
    return RandomVector({"load": Normal(mean=0, std=0.2), "z": field})


def average_above(beta):
    return lambda load, z: beta * MARGIN_STD - z(3, DOWN).mean(axis=-1) - load


def assert_near(result, beta):
    assert result.converged and not result.warnings
    assert result.beta_interval[0] - 0.03 < beta < result.beta_interval[1] + 0.03


@pytest.mark.parametrize("sampler", ["random", "sobol", "latin-hypercube"])
def test_monte_carlo(sampler):
    assert_near(
        monte_carlo(average_above(1), vector(), sampler=sampler, max_calls=2048, seed=1, vectorized=True), 1
    )


@pytest.mark.parametrize("name", [*AROUND_FORM, "subset_simulation"])
def test_an_average(name):
    assert_near(METHODS[name](average_above(3.5), vector(), seed=1, target_cov=0.3, vectorized=True), 3.5)


class Curved:
    """A chi-square beside a normal variable: FORM sees none of the first. It has an adjoint."""

    across, down = (a.ravel() for a in np.meshgrid(np.linspace(-27, 27, 4), np.linspace(-39, -1, 10)))

    def __init__(self, level, curvature):
        self.level, self.curvature = level, curvature

    def __call__(self, load, z):
        return self.level - load / 0.2 - self.curvature * np.sum(z(self.across, self.down) ** 2, axis=-1)

    def field_sensitivities(self, centre, margins):
        slopes = -2 * self.curvature * centre["z"](self.across, self.down)
        return {"z": FieldSensitivity(self.across, self.down, slopes[None])}

    @property
    def beta(self):
        squares = np.linspace(0, 200, 4001)
        return -ndtri(np.average(ndtr(self.curvature * squares - self.level), weights=chi2.pdf(squares, 40)))


@pytest.mark.parametrize("name", AROUND_FORM)
@pytest.mark.parametrize("g", [Curved(6, 0.06), Curved(-0.6, -0.1)], ids=["far too high", "wrong sign"])
def test_many_small_curvatures(name, g):
    assert abs(g.beta - g.level) > 2
    x = vector(model="gaussian", terms=None)
    assert_near(METHODS[name](g, x, seed=2, target_cov=0.15, vectorized=True), g.beta)


@pytest.mark.parametrize("name", ["importance_sampling", "line_sampling"])
def test_modes_that_form_misses(name):
    def g(z):
        left, right = (z(at, DOWN[:3]).mean(axis=-1) for at in (-20, 20))
        return np.minimum(3.3 - np.abs(left + 0.01), 3.35 - right)

    x = vector(model="gaussian", theta=(20, 15), terms=None)
    exact = -ndtri(ndtr(-3.29) + ndtr(-3.31) + ndtr(-3.35))
    assert_near(METHODS[name](g, x, seed=3, target_cov=0.05, vectorized=True), exact)


def test_every_way_of_calling_gives_the_same_result():
    g, x = average_above(0.5), vector()

    class Batched:
        def __call__(self, load, z):
            raise AssertionError

        def batch(self, points):
            return [g(**point) for point in points]

    with ThreadPoolExecutor(2) as pool:
        ways = [{}, {"vectorized": True}, {"executor": pool}, {"executor": pool, "vectorized": True}]
        found = [monte_carlo(g, x, max_calls=100, seed=4, **way).pf for way in ways]
    assert found == [monte_carlo(Batched(), x, max_calls=100, seed=4).pf] * 4


def test_screening_runs_every_sample_unless_the_field_is_uniform():
    for theta, is_screened in ((2, False), (math.inf, True)):
        g, x = average_above(1), vector(theta=theta, terms=None, domain=((0, 4), (-10, 0)))
        result = screened_monte_carlo(g, x, max_calls=600, seed=5)
        assert (result.calls < 600) == is_screened
        assert result.pf == pytest.approx(monte_carlo(g, x, max_calls=600, seed=5).pf, abs=0.002)


def test_subset_simulation_does_not_hold_a_whole_level():
    x = vector(terms=20_000)
    tracemalloc.start()
    result = subset_simulation(
        lambda load, z: 0.4 - load, x, samples_per_level=2000, max_calls=4000, seed=6, vectorized=True
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_near(result, 2)
    assert peak < 8 * 2000 * x.dimension


@pytest.mark.parametrize("name", ["dars", "active_learning"])
def test_surrogates_take_only_a_uniform_field(name):
    with pytest.raises(ValueError, match=r"random field z\. Use form"):
        METHODS[name](average_above(3), vector())
    result = METHODS[name](average_above(6), vector(theta=math.inf), seed=7)
    assert result.beta == pytest.approx(6 * MARGIN_STD / math.hypot(1, 0.2), abs=0.05)


def test_a_method_passes_on_the_warnings_of_its_fields():
    x = vector(terms=30)
    assert x.warnings[0] in monte_carlo(average_above(0), x, max_calls=100, seed=8).warnings


def test_the_mean_of_a_field_is_designed():
    x = RandomVector({"E": RandomField(Lognormal(mean=60, cov=0.3), theta=(math.inf, 2), domain=DOMAIN)})
    found = design(lambda E: np.log(E(0, DOWN) / 40).mean(), x, "E", bounds=(30, 120), target=3)
    assert found.value == pytest.approx(
        40 * math.sqrt(1.09) * math.exp(3 * x["E"].marginal.log_std * AVERAGE_STD), rel=0.003
    )
