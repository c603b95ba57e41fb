"""The derivatives by a field, behind the store."""

import numpy as np
import pytest

from calotte.coupling import Model, Response
from calotte.coupling.model import Entry
from calotte.coupling.runs.adjoints import sensitivities_beside
from calotte.coupling.runs.runner import Runner
from calotte.coupling.runs.store import RunStore
from calotte.reliability import FieldSensitivity, ModelFailure

POINTS = 5000
X, Y, AREAS, ROW = np.random.default_rng(0).random((4, POINTS))


class Search:
    def __init__(self, failure=None):
        self.calls, self.failure = 0, failure

    solve = nearby = NotImplemented

    def field_sensitivities(self, centre, combinations, fields, threads=1):
        self.calls += 1
        if self.failure:
            raise self.failure
        return {"E": FieldSensitivity(X, Y, np.outer([sum(c.values()) for c in combinations], ROW), AREAS)}


def ask(store, search, weight):
    runner, wanted = Runner(Model(), store, "model"), [{Entry("outputs", "s"): weight}]
    return sensitivities_beside(runner, b"run", {}, wanted, lambda: (search, Response()))


@pytest.mark.parametrize("weight", [1.0, 1e-60, 1e60])
def test_a_second_study_gets_the_same_bits_without_an_analysis(weight):
    search = Search()
    with RunStore() as store:
        first, second = (ask(store, search, weight)["E"] for _ in range(2))
    assert search.calls == 1
    np.testing.assert_equal(vars(second), vars(first))
    np.testing.assert_equal([first.x, first.y, first.areas], [X, Y, AREAS])
    np.testing.assert_allclose(first.by_normal, [weight * ROW], rtol=1e-7)


def test_the_places_are_stored_once(tmp_path):
    with RunStore(tmp_path / "runs.sqlite") as store:
        for weight in range(1, 21):
            ask(store, Search(), float(weight))
    assert (tmp_path / "runs.sqlite").stat().st_size < 1.3 * POINTS * (3 * 8 + 20 * 4)


def test_an_adjoint_that_fails_leaves_it_to_differences():
    search = Search(ModelFailure("singular"))
    with RunStore() as store:
        assert [ask(store, search, 1.0) for _ in range(2)] == [None, None]
    assert search.calls == 1
