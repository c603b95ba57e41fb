"""A study with a field searches and corrects on a coarse level, and ends on the fine model's own beta."""

import math
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
import pytest
from scipy.special import ndtr

from calotte.app import Study, design
from calotte.app.analysis.flow import analyse
from calotte.coupling import Model, Response
from calotte.coupling.model import Refinement
from calotte.coupling.runs.store import RunStore
from calotte.coupling.varying import Places, value_at, with_field_shifted
from calotte.reliability import FieldSensitivity, Lognormal, ModelFailure, RandomField

THETA, COV, BETA = 1.5, 0.3, 2.5
LOG_STD = math.log1p(COV**2) ** 0.5


def depths(count):
    return 20 * (np.arange(count) + 0.5) / count


@cache
def settlements():
    """Of the fine model, sampled from the dense covariance."""
    factor = np.linalg.cholesky(np.exp(-2 * np.abs(depths(80)[:, None] - depths(80)) / THETA))
    normals = np.random.default_rng(0).standard_normal((100_000, 80)) @ factor.T
    return np.exp(LOG_STD**2 / 2 - LOG_STD * normals).mean(axis=1)


@dataclass
class Layer(Model):
    """It settles by s, and has no equilibrium a little beyond `limit`. A coarse level is too stiff."""

    limit: float
    count: int = 80
    log: Counter = field(default_factory=Counter)
    allowed: float = math.inf

    def output_names(self):
        return ["s"]

    def fingerprint(self):
        return f"layer {self.limit}"

    def extent(self, means, names=()):
        return (-1.0, 1.0), (-20.0, 0.0)

    def depth_below_surface(self, means, x, y):
        return -y

    def strains(self, values):
        places = Places(np.zeros(self.count), -depths(self.count), depths(self.count))
        shares = np.full(self.count, (1 if self.count >= 80 else 0.98) / self.count)
        return shares * values["q"] / value_at(values["E"], places)

    def solve(self, values):
        if self.log.total() >= self.allowed:
            raise KeyboardInterrupt
        self.log[self.count] += 1
        if (s := float(self.strains(values).sum())) > 1.2 * self.limit:
            raise ModelFailure("it fell in", collapse=True)
        return Response({"s": s})

    def search(self):
        return Search(self)

    def refinements(self):
        return [Refinement("mesh", replace(self, count=160))]

    def levels(self):
        return [Refinement("mesh", replace(self, count=50), -0.5)]

    def movement(self):
        return "s"

    def collapse_margin(self):
        return f"{self.limit} / s - 1"

    def collapse_stage(self, response):
        return "load"

    def left_out(self, used, response):
        return ""


@dataclass
class Search:
    model: Layer

    def solve(self, values):
        return self.model.solve(values)

    def nearby(self, centre, points, threads=1):
        return [Response({"s": float(self.model.strains(values).sum())}) for values in points]

    def field_sensitivities(self, centre, combinations, fields, threads=1):
        weights, y = np.array([[sum(item.values())] for item in combinations]), -depths(self.model.count)
        found = {}
        for name in fields:
            above, below = (self.model.strains(with_field_shifted(centre, name, h)) for h in (1e-4, -1e-4))
            found[name] = FieldSensitivity(0 * y, y, weights * (above - below) / 2e-4)
        return found


def limit(beta):
    return float(np.quantile(settlements(), ndtr(beta)))


def study(model=None, theta=(math.inf, THETA), more=(), derived=None, **analysis):
    stiffness = RandomField(Lognormal(mean=1, cov=COV), theta=theta) if theta else Lognormal(mean=1, cov=COV)
    return Study(
        variables={"q": 1.0, **(dict(more) or {"E": stiffness})},
        derived=derived or {},
        model=model or Layer(limit(3.0)),
        limit_states={"sinks": f"{limit(BETA)} - s"},
        analysis={"workers": 1} | analysis,
    )


def test_every_limit_state_is_corrected_mostly_on_the_coarse_level():
    model = Layer(limit(3.0))
    result = study(model).run()
    for name, beta in (("sinks", BETA), ("collapse", 3.0)):
        state = result[name]
        assert state.beta == pytest.approx(beta, abs=0.1)
        assert state.result.first_order_beta > beta + 0.3
        assert state.error_sources["correction"] == 2 * state.result.correction_error
        assert 0 < state.error_sources["field discretisation"] < 0.03
    assert model.log[80] < model.log[50] / 2


@pytest.mark.parametrize("analysis", [{"multilevel": False}, {"collapse": False}, {"method": "sorm"}])
def test_other_ways_give_the_same_index(analysis):
    assert study(**analysis).run()["sinks"].beta == pytest.approx(BETA, abs=0.1)


def test_without_the_correction_the_verdict_has_a_warning():
    result = study(correction=False).run()
    for state in result.limit_states.values():
        assert state.beta == state.result.first_order_beta
        assert any("not corrected" in text for text in state.warnings)


def test_an_infinite_theta_gives_the_numbers_of_a_plain_variable():
    uniform, plain = study(theta=math.inf).run(), study(theta=None).run()
    for name in ("sinks", "collapse"):
        assert uniform[name].beta == pytest.approx(plain[name].beta, abs=1e-6)


def test_the_lesser_of_two_equal_fields_is_searched_from_beside_their_tie():
    one = RandomField(Lognormal(mean=1.05, cov=COV), theta=(math.inf, THETA), domain=((-1, 1), (-20, 0)))
    tied = study(more={"A": one, "B": one}, derived={"E": "min(A, B)"}, collapse=False)
    samples = tied.variables.sample(20_000, seed=1)
    stiffness = np.minimum(*(samples[name](0.0, -depths(80)) for name in "AB"))
    expected = np.mean(np.mean(1 / stiffness, axis=1) >= limit(BETA))
    assert expected > 200 / 20_000  # enough failures to judge by
    assert ndtr(-tied.run()["sinks"].beta) == pytest.approx(expected, rel=0.3)


def test_a_resumed_correction_and_more_cores_end_on_the_same_digits():
    def go_on(store, workers=1, **more):
        model = Layer(limit(3.0), **more)
        result = analyse(study(model, workers=workers), store, None, None, None)
        return [(state.beta, state.numerical_error) for state in result.limit_states.values()], model.log

    expected, log = go_on(RunStore())
    for allowed in (5, log.total() // 4, log.total() - 10):
        store = RunStore()
        with pytest.raises(KeyboardInterrupt):
            go_on(store, allowed=allowed)
        assert go_on(store)[0] == expected
        assert go_on(store) == (expected, {})
    assert go_on(RunStore(), workers=2)[0] == expected


@pytest.mark.parametrize("seed", range(4))
def test_the_scatter_of_lines_leaves_no_series_system_safer_than_its_part(seed):
    stiffness = RandomField(Lognormal(mean=1, cov=COV), theta=(math.inf, THETA))
    states = {
        "sinks": f"{limit(BETA)} - s",
        "load": "1.001 - q",
        "either": {"series": ["sinks", "load"]},
    }
    result = Study(
        variables={"q": Lognormal(mean=1, std=2.5e-4), "E": stiffness},
        model=Layer(limit(4.0)),
        limit_states=states,
        analysis={"workers": 1, "seed": seed, "collapse": False, "numerical_error": False},
    ).run()
    assert result["either"].beta <= result["sinks"].beta
    assert not any("cannot be safer" in text for text in result["either"].warnings)


@pytest.mark.parametrize("method", ["adaptive_sampling", "directional_sampling"])
def test_a_method_that_needs_a_design_point_for_fields_gets_it_by_the_adjoint(method):
    state = study(Layer(limit(4.0)), method=method, max_calls=500, collapse=False).run()["sinks"]
    assert state.first_order_beta > BETA + 0.3
    assert state.beta == pytest.approx(BETA, abs=0.75 * np.ptp(state.result.beta_interval))  # 3 sigma
    assert not any("no design point" in text for text in state.warnings)


def test_a_design_ends_within_the_scatter_of_the_correction_on_its_safe_side():
    sized = design(study(Layer(limit(4.0)), collapse=False), "q", (0.8, 1.2), target=BETA)
    state = sized["sinks"]
    assert 0 <= state.beta - BETA <= 2.1 * state.result.correction_error
    assert sized.design.value == pytest.approx(1, abs=0.012)
    assert len(sized.design.trials["q"]) <= 5


@pytest.mark.parametrize(("limit", "is_lowered"), [(3.3, True), (30.0, False)])
def test_a_bound_on_collapse_holds_on_rough_ground_too(limit, is_lowered):
    """80 nearly independent slices with a CoV of 1 settle by 2 on average, and by 1.41 at the medians."""
    rough = RandomField(Lognormal(mean=1, cov=1), theta=(math.inf, 0.05))
    model = Layer(limit)
    state = study(model, more={"E": rough}, multilevel=False, correction=False, numerical_error=False).run()[
        "collapse"
    ]
    assert math.isnan(state.beta)
    assert any("a random realisation fell" in text for text in state.warnings) == is_lowered
    # A lognormal law fits the sum, and understates its tail.
    spread = math.log1p(1 / 80) ** 0.5
    assert 2 < state.result.beta_interval[0] < math.log(limit / 2) / spread + spread / 2
