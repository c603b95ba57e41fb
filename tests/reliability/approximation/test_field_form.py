"""FORM with random fields, against exact indices and against Monte Carlo on the exact covariance."""

import json
import math
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import ndtr, ndtri
from scipy.stats import multivariate_normal

from calotte.reliability import (
    Evaluator,
    FieldSensitivity,
    Lognormal,
    ModelFailure,
    Normal,
    RandomField,
    RandomVector,
    beta_against_theta,
    design,
    form,
    sensitivities,
    sorm,
)
from calotte.reliability.approximation.collapse import find_collapse
from calotte.reliability.approximation.collapse_levels import correct_collapse
from calotte.reliability.approximation.levels import correct_design_point
from calotte.reliability.approximation.line_correction import Level, corrected
from calotte.reliability.systems import Gate, NestedSystem

BETA = 2.8  # that of the references, whose 200,000 samples give it to 0.015


class Sums:
    """The margins limits - S * weights @ E ** power, with the differences and the adjoint of a model."""

    def __init__(self, places, weights, limits, power=1, log_std=None, areas=None):
        self.places, self.weights, self.limits = places, np.atleast_2d(weights), np.asarray(limits, float)
        self.power, self.log_std, self.areas = power, log_std, areas
        self.runs, self.adjoints = 0, []

    def plain(self, E, S=1.0):
        return self.limits - np.asarray(S)[..., None] * (E(*self.places) ** self.power @ self.weights.T)

    def __call__(self, E, S=1.0):
        self.runs += 1
        return self.plain(E, S)

    def nearby(self, centre, points):
        return [self.plain(**point) for point in points]

    def field_sensitivities(self, centre, margins):
        self.adjoints.append(len(margins))
        slopes = 1.0  # of a standard normal field
        if self.log_std:
            slopes = self.power * self.log_std * centre["E"](*self.places) ** self.power
        by_normal = -centre.get("S", 1.0) * self.weights[margins] * slopes
        return {"E": FieldSensitivity(*self.places, by_normal, self.areas)}


def covariance(places, theta):
    x, y = places
    return np.exp(-2 * np.hypot((x[:, None] - x) / theta[0], (y[:, None] - y) / theta[1]))


def grid(xs, ys):
    return tuple(part.ravel() for part in np.meshgrid(xs, ys))


def layer(theta, points=100):
    """The settlement of 20 m of ground."""
    places = np.zeros(points), -20 * (np.arange(points) + 0.5) / points
    return places, np.full((1, points), 1 / points), np.ones(1), -1, (math.inf, theta), ((-1, 1), (-20, 0))


def tilt(theta):
    """The difference between the settlements of two footings, to either side."""
    places = grid([-7, -5, 5, 7], -(np.arange(20) + 0.5) / 2)
    weights = np.sign(places[0]) / 40
    return places, np.array([weights, -weights]), np.ones(2), -1, (4 * theta, theta), ((-8, 8), (-10, 0))


def slope(theta):
    """The mean strength along each of 48 slip circles. Shallow ones carry less load, but average less."""
    places = x, y = grid(np.arange(1, 30, 2), -(np.arange(12) + 0.5) / 1.2)
    centres, depths = grid(np.linspace(9, 21, 6), np.linspace(2, 9, 8))
    weights = np.exp(-(((np.hypot(x - centres[:, None], y - 4) - depths[:, None] - 4) / 0.6) ** 2))
    loads = 1 - 0.004 * (centres - 15) ** 2 - 0.003 * (depths - 7) ** 2
    return (
        places,
        -weights / weights.sum(axis=1)[:, None],
        -loads,
        1,
        (10 * theta, theta),
        ((0, 30), (-10, 0)),
    )


@cache
def _limit(shape, theta, cov):
    """The factor on the limits that gives BETA, from samples that owe nothing to the field's series."""
    places, weights, limits, power, thetas, _ = shape(theta)
    factor = np.linalg.cholesky(covariance(places, thetas)).astype("f4")
    rng, log_std, load_std = np.random.default_rng(1), math.log1p(cov**2) ** 0.5, math.log1p(0.05**2) ** 0.5
    normals = rng.standard_normal((200_000, len(factor)), "f4") @ factor.T
    loads = np.exp(load_std * rng.standard_normal((len(normals), 1)) - load_std**2 / 2)
    usage = loads * (np.exp(power * (log_std * normals - log_std**2 / 2)) @ weights.T.astype("f4")) / limits
    if limits[0] > 0:
        return np.quantile(usage.max(axis=1), ndtr(BETA))
    return np.quantile(usage.min(axis=1), ndtr(-BETA))


def problem(shape, theta, cov, terms=None):
    places, weights, limits, power, thetas, domain = shape(theta)
    field = RandomField(Lognormal(mean=1, cov=cov), theta=thetas, domain=domain, terms=terms)
    g = Sums(places, weights, limits * _limit(shape, theta, cov), power, math.log1p(cov**2) ** 0.5)
    return g, RandomVector({"S": Lognormal(mean=1, cov=0.05), "E": field})


def linear(limits, theta=(8, 2), shape=tilt, weights=None, **field):
    """Margins that are linear in a standard normal field, with `limits` in standard deviations."""
    places, own, *_, domain = shape(1)
    weights = own if weights is None else weights
    matrix = weights @ covariance(places, theta) @ weights.T
    stds = np.sqrt(np.diag(matrix))
    x = RandomVector({"E": RandomField(Normal(mean=0, std=1), theta=theta, domain=domain, **field)})
    return Sums(places, weights / stds[:, None], limits), x, matrix / np.outer(stds, stds)


CASES = [(layer, 1, 0.3), (layer, 2, 0.5), (layer, 30, 0.5), (tilt, 2, 0.3), (tilt, 1, 0.5), (slope, 4, 0.3)]


@pytest.mark.parametrize(("shape", "theta", "cov"), CASES)
def test_a_costly_model_is_corrected_to_within_a_tenth(shape, theta, cov):
    g, x = problem(shape, theta, cov)
    results = [form(g, x, seed=seed) for seed in range(4)]
    errors = np.array([result.beta - BETA for result in results])
    assert np.abs(errors).max() < 0.1
    assert abs(errors.mean()) < 0.06
    assert all(result.correction_error <= 0.03 and not result.warnings for result in results)


@pytest.mark.parametrize(("shape", "theta", "cov"), CASES[:4])
def test_a_plain_function_is_corrected_to_within_the_scatter_of_the_reference(shape, theta, cov):
    g, x = problem(shape, theta, cov)
    result = form(g.plain, x, vectorized=True)
    assert result.beta == pytest.approx(BETA, abs=0.05)
    assert result.first_order_beta == pytest.approx(form(g, x).first_order_beta, abs=0.01)


def test_both_indices_are_reported_and_the_correction_can_be_switched_off():
    g, x = problem(layer, 1, 0.3)
    result, plain = form(g, x), form(g, x, correction=False)
    assert result.first_order_beta == result.design_points[0].beta == plain.beta > BETA + 0.4
    assert result.system_beta == result.beta
    assert result.pf == result.system_pf == pytest.approx(ndtr(-result.beta))
    assert math.isnan(plain.correction_error)
    assert "not corrected" in plain.warnings[0]
    assert [result.verdict(result.beta + step) for step in (-0.1, -0.01, 0.1)] == [
        "met",
        "undecided",
        "not met",
    ]
    assert json.loads(json.dumps(result.to_dict()))["first_order_beta"] == plain.beta
    assert form(g, x).beta == result.beta != form(g, x, seed=1).beta


def test_the_first_order_index_is_that_of_a_general_optimiser():
    g, x = problem(layer, 30, 0.5, terms=30)
    surface = {"type": "eq", "fun": lambda u: g.plain(**x.to_physical(u))}
    nearest = minimize(lambda u: u @ u, np.zeros(x.dimension), jac=lambda u: 2 * u, constraints=surface)
    for gradient in ("auto", "adjoint", "differences", "plain"):
        g.adjoints.clear()
        result = form(g, x, gradient=gradient, correction=False, tolerance=1e-5)
        assert result.beta == pytest.approx(nearest.fun**0.5, abs=1e-4)
        assert bool(g.adjoints) == bool(result.field_sensitivities) == (gradient in ("auto", "adjoint"))


def test_differences_take_over_where_the_adjoint_has_no_answer():
    g, x = problem(layer, 2, 0.5)
    expected = form(g, x, correction=False).beta
    g.field_sensitivities = lambda centre, margins: None
    assert form(g, x, correction=False).beta == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_plain_function_is_differenced_at_the_few_places_that_it_reads(vectorized):
    field = RandomField(Lognormal(mean=1, cov=0.3), theta=(20, 4), domain=((-8, 8), (-10, 0)), terms=300)
    x = RandomVector(
        {"E": field, "c": field, "S": Lognormal(mean=1, cov=0.1)}, {("E", "c"): 0.5, ("c", "S"): 0.2}
    )

    def g(E, c, S):
        return c(0.0, -2.0) + 1 - S * np.mean(1 / E([[-3.0], [4.0]], [-1.0, -3.0, -6.0]), axis=(-1, -2))

    options = {"vectorized": vectorized, "correction": False, "probes": 0, "tolerance": 1e-5}
    by_places, by_terms = form(g, x, **options), form(g, x, gradient="differences", **options)
    assert by_places.beta == pytest.approx(by_terms.beta, abs=1e-5)
    assert by_places.importance == pytest.approx(by_terms.importance, abs=1e-3)
    assert by_places.calls < by_terms.calls / 20
    with ThreadPoolExecutor(2) as executor:
        assert form(g, x, executor=executor, **options).beta == pytest.approx(by_places.beta, abs=1e-9)


def test_a_function_that_does_more_than_read_fixed_places_is_differenced_in_every_term():
    _, x = problem(layer, 30, 0.5, terms=40)
    for function in (
        lambda E: E(0.0, -5 - np.tanh(E(0.0, -1.0))) - 0.3,
        lambda E: E.shifted(1)(0.0, -5.0) - 0.5,
    ):
        expected = form(function, x, gradient="differences", correction=False).beta
        assert form(function, x, correction=False).beta == pytest.approx(expected, abs=1e-9)


def test_a_field_with_an_infinite_theta_is_a_plain_variable():
    stiffness, load = Lognormal(mean=1, cov=0.3), Lognormal(mean=1, cov=0.05)
    field = RandomVector({"S": load, "E": RandomField(stiffness, theta=math.inf)})
    result = form(lambda E, S: 2.5 - S / E(0.0, -1.0), field)
    plain = form(lambda E, S: 2.5 - S / E, RandomVector({"S": load, "E": stiffness}))
    assert result.beta == result.first_order_beta == pytest.approx(plain.beta, abs=1e-9)
    assert result.importance == pytest.approx(plain.importance)


def test_a_field_of_few_terms_is_corrected_too():
    g, x = problem(layer, 2, 0.5, terms=10)
    samples = x.sample(200_000, seed=1)
    expected = -ndtri(np.mean(g.plain(**samples) <= 0))
    result = form(g.plain, x, vectorized=True)
    assert x.dimension < 15
    assert result.beta == pytest.approx(expected, abs=0.05)
    assert result.first_order_beta > expected + 0.3


@pytest.mark.parametrize("written", ["two margins", "abs", "square"])
def test_a_tilt_has_a_design_point_on_each_side(written):
    g, x, _ = linear([3.0, 3.0], terms=200)
    hidden = {"abs": lambda E: 3 - abs(3 - g.plain(E)[..., 0]), "square": lambda E: g.plain(E).prod(axis=-1)}
    result = form(hidden.get(written, g), x, vectorized=written in hidden)
    one, other = result.design_points
    assert one.direction @ other.direction == pytest.approx(-1, abs=1e-3)
    assert one.beta == pytest.approx(other.beta, abs=0.01)
    assert result.pf == pytest.approx(2 * ndtr(-one.beta), rel=0.03)


def test_mechanisms_that_hide_in_one_margin_are_found():
    g, x = problem(slope, 4, 0.3, terms=400)
    hidden, apart = form(lambda E, S: g.plain(E, S).min(axis=-1), x, vectorized=True), form(g, x)
    assert hidden.first_order_beta == pytest.approx(apart.first_order_beta, abs=0.15)
    assert hidden.beta == pytest.approx(BETA, abs=0.08)


def test_many_margins_need_the_adjoint_for_a_few():
    g, x = problem(slope, 4, 0.3, terms=400)
    result = form(g, x, correction=False)
    assert max(g.adjoints) <= 16
    everything = form(g, x, correction=False, gradient="differences")
    assert result.beta == pytest.approx(everything.beta, abs=0.02)


class TwoOfThree(NestedSystem):
    def gate(self, margins):
        return Gate(True, (), tuple(Gate(False, pair) for pair in ((0, 1), (0, 2), (1, 2))))


@pytest.mark.parametrize("system", ["series", "parallel", TwoOfThree()])
@pytest.mark.parametrize("limit", [2.0, -0.7])
def test_systems_of_linear_margins_have_the_multinormal_probability(system, limit):
    g, x, matrix = linear([limit] * 3, (20, 4), slope, -slope(1)[1][[8, 20, 33]])

    def all_fail(*rows):
        return multivariate_normal(cov=matrix[np.ix_(rows, rows)], seed=0).cdf([-limit] * len(rows))

    pairs, triple = all_fail(0, 1) + all_fail(0, 2) + all_fail(1, 2), all_fail(0, 1, 2)
    expected = {"series": 3 * ndtr(-limit) - pairs + triple, "parallel": triple}.get(
        system, pairs - 2 * triple
    )
    assert form(g, x, system=system).beta == pytest.approx(-ndtri(expected), abs=0.05)


def test_ten_times_the_terms_take_as_many_runs_and_no_square_matrix():
    g, x = problem(slope, 4, 0.3, terms=2000)
    form(g, x, correction=False)
    many, large = problem(slope, 4, 0.3, terms=20_000)
    tracemalloc.start()
    form(many, large, correction=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert many.runs <= 1.3 * g.runs
    assert peak < 8 * large.dimension**2 / 15


class Collapsing(Sums):
    """Has no equilibrium once its margin falls below `edge`."""

    edge = 0.0

    def __call__(self, E, S=1.0):
        if (margins := super().__call__(E, S)).min() < self.edge:
            raise ModelFailure("It fell.", collapse=True)
        return margins


def test_the_edge_of_a_collapse_is_found_and_corrected():
    g, x = problem(layer, 1, 0.3)
    edged = Collapsing(g.places, g.weights, g.limits + 0.5, g.power, g.log_std)
    edged.edge = 0.5
    evaluator = Evaluator(edged, x, "form")
    found = find_collapse(evaluator)
    assert found.design_points[0].kinked
    assert found.beta == pytest.approx(form(g, x).first_order_beta, abs=0.05)
    assert corrected(Level(evaluator, found)).beta == pytest.approx(BETA, abs=0.1)


def test_a_correction_without_answers_leaves_no_verdict():
    g, x = problem(layer, 1, 0.3)

    def only_smooth_ground(E, S):
        if np.abs(np.diff(E(*g.places))).max() > 0.1:
            raise ModelFailure("Too rough.", cause="invalid")
        return g.plain(E, S)

    result = form(only_smooth_ground, x)
    assert result.beta == result.first_order_beta
    assert result.verdict(1.0) == "undecided"
    assert any("correction of FORM failed" in text for text in result.warnings)


def test_failed_runs_on_the_lines_count_as_failure_and_are_reported():
    g, x = problem(layer, 1, 0.3)

    def breaks_where_it_is_rough_and_soft(E):
        values = E(*g.places)
        is_broken = (np.mean(1 / values, axis=-1) > 1.25) & (np.ptp(values, axis=-1) > 0.5)
        return np.where(is_broken, np.nan, 1.4 - np.mean(1 / values, axis=-1))

    result = form(breaks_where_it_is_rough_and_soft, x, vectorized=True)
    expected = form(lambda E: 1.25 - np.mean(1 / E(*g.places), axis=-1), x, vectorized=True)
    assert result.beta == pytest.approx(expected.beta, abs=0.05)
    assert any("counts runs without an answer as failure" in text for text in result.warnings)


def test_a_coarse_level_without_answers_leaves_the_lines_to_the_model():
    g, x = problem(layer, 1, 0.3)
    first = form(g, x, correction=False)
    broken = Collapsing(g.places, g.weights, g.limits)
    broken.edge = math.inf
    levels = [Level(Evaluator(model, x, "form"), first) for model in (g, broken)]
    assert corrected(*levels, counts_collapse=False).beta == form(g, x).beta


def test_a_spent_budget_is_reported():
    g, x = problem(layer, 2, 0.5)
    result = form(g, x, correction_calls=10)
    assert g.runs < 20
    assert "Raise correction_calls" in result.warnings[0]


@pytest.mark.parametrize("is_collapse", [False, True])
def test_most_lines_run_on_a_coarse_level_whose_error_is_measured(is_collapse):
    g, x = problem(layer, 1, 0.3)
    # The coarse level averages the stiffness over pairs of points, as a coarse mesh would.
    places, weights, *_ = layer(1, 50)
    coarse = Sums(places, weights, 1.05 * g.limits, g.power, g.log_std)
    if is_collapse:
        rough = find_collapse(Evaluator(coarse, x, "form"))
        found = correct_collapse(rough, Evaluator(g, x, "form"))
    else:
        rough = form(coarse, x, correction=False)
        found = correct_design_point(rough, Evaluator(g, x, "form"), 0.01)
    levels = [Level(Evaluator(model, x, "form"), result) for model, result in ((g, found), (coarse, rough))]
    assert corrected(levels[1]).beta > BETA + 0.2
    g.runs = coarse.runs = 0
    errors = [corrected(*levels, seed=seed).beta - BETA for seed in range(8)]
    assert np.sqrt(np.mean(np.square(errors))) < 0.06
    assert g.runs < coarse.runs / 2
    assert found.field_sensitivities["E"].by_normal.shape == (1, 100)


def test_both_sides_of_a_tilt_count_as_on_the_model_where_the_coarse_level_is_lopsided():
    g, x, _ = linear([3.0, 3.0])
    coarse = Sums(g.places, g.weights, [3.1, 3.5])
    rough = form(coarse, x, correction=False)
    found = correct_design_point(rough, Evaluator(g, x, "form"), 0.01)
    assert [point.beta for point in found.design_points] == pytest.approx([3, 3], abs=0.02)
    result = corrected(Level(Evaluator(g, x, "form"), found), Level(Evaluator(coarse, x, "form"), rough))
    assert result.pf == pytest.approx(2 * ndtr(-found.beta), rel=0.05)


def test_a_second_side_is_found_where_the_first_tangents_lie_far_too_far_out():
    g, x, _ = linear([0.0, 0.0])

    class Yielding(Sums):
        """Each side's movement grows ever faster, as in ground that yields."""

        def plain(self, E, S=1.0):
            return math.e**3 - np.exp(-g.plain(E))

        def field_sensitivities(self, centre, margins):
            rates = np.exp(-g.plain(centre["E"]))[margins, None]
            return {"E": FieldSensitivity(*g.places, -rates * g.weights[margins])}

    result = form(Yielding(g.places, g.weights, g.limits), x)
    assert [point.beta for point in result.design_points] == pytest.approx([3, 3], abs=0.03)


def test_sorm_takes_the_sum_of_the_curvatures_from_lines():
    g, x = problem(layer, 1, 0.3)
    result = sorm(g.plain, x, vectorized=True)
    assert result.beta == pytest.approx(BETA, abs=0.05)
    assert result.form_beta > BETA + 0.4
    assert sorm(g, x, form_result=(first := form(g, x))).beta == first.beta


def test_a_design_reaches_the_corrected_index():
    g, x = problem(layer, 1, 0.3)
    found = design(lambda E, S, h: g.plain(E, S / h), x, "h", bounds=(0.8, 1.3), target=BETA, vectorized=True)
    assert found.converged
    assert found.value == pytest.approx(1, abs=0.01)


def test_the_sensitivity_to_a_plain_variable_is_that_of_the_first_order_index():
    g, x = problem(layer, 2, 0.5)
    options = {"correction": False, "tolerance": 1e-7}
    found = sensitivities(form(g, x, **options), x)
    ends = [
        form(g, x.replace({"S": Lognormal(mean=mean, std=0.05)}), **options).beta for mean in (0.99, 1.01)
    ]
    assert found["S"].mean == pytest.approx((ends[1] - ends[0]) / 0.02, rel=0.01)


@pytest.mark.parametrize("trend", [False, True])
def test_the_sensitivity_to_a_field_is_that_of_a_search_with_other_moments(trend):
    def marginal(depth):
        return Lognormal(mean=1 + depth / 20, cov=0.3)

    places, weights, *_, theta, domain = layer(4, points=20)
    field = RandomField(
        marginal if trend else marginal(10), theta=theta, domain=domain, measurements=[(0, -5, 1.0, 0.1)]
    )
    x = RandomVector({"E": field, "S": Lognormal(mean=1, cov=0.1)}, {("E", "S"): -0.4})
    g, options = (
        Sums(places, weights, [1.0], -1).plain,
        {"correction": False, "tolerance": 1e-7, "vectorized": True},
    )

    def slope(by_mean, by_std):
        fields = [
            field.with_moments(field.mean + h * by_mean, field.std + h * by_std) for h in (-0.005, 0.005)
        ]
        low, high = (form(g, x.replace({"E": moved}), **options).beta for moved in fields)
        return (high - low) / 0.01

    found = sensitivities(form(g, x, **options), x)["E"]
    assert (found.mean, found.std) == pytest.approx((slope(1, 0), slope(0, 1)), rel=0.01)


def test_beta_against_theta_is_exact_for_a_linear_margin():
    g, x, _ = linear([3.0], (math.inf, 2), layer)
    factors = [0.5, 1, 4, math.inf]
    stds = [
        (g.weights @ covariance(g.places, (math.inf, 2 * f)) @ g.weights.T).item() ** 0.5 for f in factors
    ]
    assert beta_against_theta(form(g, x), x, factors) == pytest.approx(3 / np.array(stds), rel=0.01)
    assert beta_against_theta(form(g.plain, x), x, factors) == pytest.approx(3 / np.array(stds), rel=0.01)
    assert np.isnan(beta_against_theta(form(g, x, gradient="differences"), x, factors)).all()


def test_beta_against_theta_follows_the_corrected_index():
    g, x = problem(layer, 1, 0.3)
    others = [x.replace({"E": x["E"].with_theta((math.inf, theta))}) for theta in (0.5, 4, math.inf)]
    expected = [form(g.plain, other, vectorized=True).beta for other in others]
    assert beta_against_theta(form(g, x), x, [0.5, 4, math.inf]) == pytest.approx(expected, abs=0.15)


@pytest.mark.parametrize("terms", [60, 200, None])
def test_the_error_of_few_terms_is_estimated(terms):
    g, x, _ = linear([3.0, 9.0], (4, 1), terms=terms)
    result = form(g, x)
    assert result.discretisation_error == pytest.approx(abs(result.beta - 3), rel=0.35, abs=0.02)
    assert any("too few terms" in text for text in result.warnings) == (abs(result.beta - 3) > 0.06)


@pytest.mark.parametrize(
    ("theta", "terms"), [((4, 1), 60), ((4, 1), 200), ((math.inf, 1), 9), ((math.inf, 1), 41)]
)
def test_the_error_of_few_terms_is_covered_where_they_are_differenced(theta, terms):
    g, x, _ = (
        linear([3.0, 9.0], theta, terms=terms) if theta[0] == 4 else linear([3.0], theta, layer, terms=terms)
    )
    result = form(g, x, gradient="differences")
    assert not result.field_sensitivities
    assert 0.7 * abs(result.beta - 3) - 0.01 < result.discretisation_error < 3 * abs(result.beta - 3) + 0.03


@pytest.mark.parametrize(("area", "warns"), [(0.5, False), (2.0, True)])
def test_a_mesh_that_is_too_coarse_for_theta_gets_a_warning(area, warns):
    g, x, _ = linear([3.0, 3.0])
    g.areas = np.full(len(g.places[0]), area)
    assert any("too coarse for the field E" in text for text in form(g, x).warnings) == warns


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"correction": "no"}, "true or false"),
        ({"correction_calls": 2}, "at least 10"),
        ({"gradient": "adj"}, "adjoint"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(ValueError, match=words):
        form(*problem(layer, 1, 0.3), **options)
