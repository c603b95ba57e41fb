"""What qualifies the beta of a study with fields: its mesh, runs with no answer, and too few lines."""

import math
from functools import cache

import numpy as np
import pytest
from scipy.linalg import eigh_tridiagonal
from scipy.special import ndtr

from calotte.app import Study, load_study
from calotte.reliability import ModelFailure, Normal, RandomField, RandomVector, form, sorm

LOG_STD = math.log1p(0.5**2) ** 0.5
STIFFNESS = {"distribution": "lognormal", "mean": 20, "cov": 0.5}


@cache
def settlement(theta, beta):
    """A fractile of the integral of 100 kPa / E over 20 m, from a Markov chain of 400 slices."""
    z, near = np.random.default_rng(1).standard_normal((400, 20_000)), math.exp(-2 * 0.05 / theta)
    for k in range(1, len(z)):
        z[k] = near * z[k - 1] + math.sqrt(1 - near**2) * z[k]
    return float(np.quantile(0.1 * np.exp(LOG_STD**2 / 2 - LOG_STD * z).mean(axis=0), ndtr(beta)))


def layer(theta, limit_states, variable=STIFFNESS, E="X * MPa", **analysis):
    ground = {"thickness": 20, "material": "elastic", "gamma": 20, "E": E, "nu": 0}
    stages = [{"name": "fill", "surcharge": 100}]
    return Study(
        variables={"X": variable | {"field": {"theta": [math.inf, theta]}}},
        model={"kind": "tunnel", "width": 20, "layers": [ground], "stages": stages, "mesh": {"size": 1.2}},
        limit_states=limit_states,
        analysis={"workers": 1} | analysis,
    ).run()


def test_the_numerical_error_covers_what_a_field_does_within_elements():
    limit = {"sinks": f"{settlement(1, 0)} - surface.settlement"}
    state = layer(1, limit)["sinks"]
    share = state.error_sources["fields within elements"]
    assert state.numerical_error - share < state.beta < state.numerical_error  # the exact beta is 0
    assert any("too coarse for the field X" in text for text in state.warnings)

    logarithm = {"distribution": "normal", "mean": math.log(20) - LOG_STD**2 / 2, "std": LOG_STD}
    same = layer(1, limit, logarithm, "exp(X) * MPa", correction=False)["sinks"]
    assert same.error_sources["fields within elements"] == pytest.approx(share, rel=0.02)


def test_the_numerical_error_covers_a_permeability_that_varies_within_elements():
    """The reference is a chain of 40 cells, solved by its eigenvectors."""
    depths, degrees = (np.arange(40) + 0.5) / 2, []
    factor = np.linalg.cholesky(np.exp(-2 * np.abs(depths[:, None] - depths) / 4))
    spread = math.log1p(0.8**2) ** 0.5
    for z in np.random.default_rng(1).standard_normal((3000, 40)) @ factor.T:
        c = 1e-8 * np.exp(spread * z - spread**2 / 2) * 2e4 / 9.81 / 0.5**2 * 86400 * 60
        between = 2 / (1 / c[1:] + 1 / c[:-1])
        rates, modes = eigh_tridiagonal(np.r_[2 * c[0], between] + np.r_[between, 0], -between)
        degrees.append(1 - modes.sum(axis=0) ** 2 @ np.exp(-rates) / 40)
    clay = {"thickness": 20, "material": "elastic", "gamma": 20, "E": 2e4, "nu": 0, "drainage": "undrained"}
    model = {"kind": "tunnel", "width": 20, "layers": [clay | {"permeability": "k", "nu_u": 0.4999}]}
    model["stages"] = [{"name": "fill", "surcharge": 100}, {"name": "wait", "consolidate": 60}]
    state = Study(
        variables={
            "k": {"distribution": "lognormal", "mean": 1e-8, "cov": 0.8, "field": {"theta": [math.inf, 4]}}
        },
        model=model | {"mesh": {"size": 2}},
        limit_states={"sinks": f"{0.1 * np.quantile(degrees, ndtr(1.5))} - surface.settlement"},
        analysis={"workers": 1},
    ).run()["sinks"]
    assert state.numerical_error / 3 < 1.5 - state.beta < state.numerical_error


def test_a_half_model_takes_a_field_whose_theta_is_infinite(small_tunnel):
    changes = {"model.buildings": [], "model.symmetric": True, "analysis.numerical_error": False}
    plain = load_study(small_tunnel, changes | {"limit_states": {"sinks": "0.006 - surface.settlement"}})
    uniform = plain.changed({"variables.E.field.theta": math.inf})
    assert uniform.run(workers=1)["sinks"].beta == pytest.approx(plain.run(workers=1)["sinks"].beta, abs=1e-4)


DEPTHS = -(np.arange(50) + 0.5) / 2.5
UNIT = RandomVector(
    {"E": RandomField(Normal(mean=1, std=0.4), theta=(math.inf, 2), domain=((0, 1), (-20, 0)))}
)


@pytest.mark.parametrize("method", [form, sorm])
def test_ground_that_the_model_refuses_somewhere_is_of_unknown_outcome(method):
    def g(E):
        if (values := E(0, DEPTHS)).min() <= 0:
            raise ModelFailure("E must be above 0", cause="invalid")
        return values.mean() - 0.7

    values = UNIT.sample(20_000, seed=1)["E"](0, DEPTHS)
    result = method(g, UNIT)
    # Lines run only near their roots, and back from there to the first ground that exists.
    assert result.pf_unknown == pytest.approx(np.mean(values.min(axis=1) <= 0), rel=0.5)
    assert result.beta > 2 and result.verdict(1.5) == "undecided"
    assert any("had invalid input" in text for text in result.warnings)


def test_a_correction_that_ran_out_of_calls_meets_no_target():
    def g(E):
        return 1.5 - np.mean(np.exp(2 - 2 * E(0, DEPTHS))) / 1.5

    short, whole = form(g, UNIT, correction_calls=12), form(g, UNIT)
    assert [result.correction_converged for result in (short, whole)] == [False, True]
    assert [short.verdict(-1), whole.verdict(-1), short.verdict(6)] == ["undecided", "met", "not met"]
