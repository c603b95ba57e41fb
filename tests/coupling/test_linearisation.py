"""Margins to first order in a response's numbers, against derivatives worked out on paper."""

import numpy as np
import pytest

from calotte.coupling import Response
from calotte.coupling.branches import BranchMargins
from calotte.coupling.formula import Formula
from calotte.coupling.limit_state import Margins
from calotte.coupling.margin import Margin, SystemMargin
from calotte.coupling.model import Entry

VALUES = {"k": 3.0}
TROUGH = np.linspace(0.01, 0.03, 2000)
SECTIONS = np.array([0.4, 0.0, 0.2])
RESPONSE = Response(
    {"s": 0.03, "tilt": 0.002, "lining": 1e-13, "M": 0.0, "N": 800.0, "tie": 5.0},
    largest_of={"s": TROUGH, "tilt": np.array([-0.002, 0.002]), "tie": np.array([5.0, 5.0])},
    components={"lining": SECTIONS + 1e-13},
)


def margin(text):
    return Margin(Formula(text))


def s(position):
    return Entry("largest_of", "s", position)


def assert_combinations(margins, wanted, expected):
    found = margins.combinations(VALUES, wanted, RESPONSE)
    assert found == [pytest.approx(item, rel=1e-4) for item in expected]


@pytest.mark.parametrize(
    ("text", "wanted", "expected"),
    [
        ("0.05 - k * s", [1999, 7], [{s(1999): -3}, {s(7): -3}]),
        ("0.05 / s - 1", [0], [{s(1999): -0.05 / 0.03**2}]),
        ("1 - s - 2 * tilt", [15], [{s(7): -1, Entry("largest_of", "tilt", 1): -2}]),
        ("lining", [2], [{Entry("components", "lining", 2): 1}]),
        ("lining - 0.1", [0], [{Entry("outputs", "lining"): 1}]),
        ("1000 - M - N^2 / 1000", [0], [{Entry("outputs", "M"): -1, Entry("outputs", "N"): -1.6}]),
        ("10 / tie - 1", [0], [{Entry("largest_of", "tie", 0): -0.4}]),
        ("min(k - 1, 900 - N)", [0, 1], [{}, {Entry("outputs", "N"): -1}]),
    ],
)
def test_the_margins_of_a_formula(text, wanted, expected):
    assert_combinations(Margins(margin(text), dict), wanted, expected)


def test_a_parallel_system_has_the_governing_branch_of_each_part():
    system = SystemMargin("parallel", [margin("0.05 - s"), margin("6 - tie")])
    assert_combinations(Margins(system, dict), [0, 1], [{s(1999): -1}, {Entry("largest_of", "tie", 0): -1}])


def test_branches_through_a_function_keep_their_own_entries():
    system = SystemMargin("parallel", [margin("0.05 / s - 1"), margin("k * lining")])
    expected = [{s(0): -500}, {s(1999): -0.05 / 0.03**2}]
    expected += [{Entry("components", "lining", position): 3} for position in (0, 1)]
    assert_combinations(BranchMargins(system, dict), [0, 1999, 2000, 2001], expected)


def test_the_work_grows_with_the_logarithm_of_the_branches():
    samples = []

    class Counted(Margins):
        def __call__(self, values, response):
            samples.append(len(response.outputs["s"]))
            return super().__call__(values, response)

    Counted(margin("0.05 - s"), dict).combinations(VALUES, [1234], RESPONSE)
    assert sum(samples) < 50
