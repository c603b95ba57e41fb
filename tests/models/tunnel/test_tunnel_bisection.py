"""Differences that skip the numbers which do not matter."""

import numpy as np
import pytest

from calotte.models.tunnel.derivatives.bisection import jacobian


def test_few_derivatives_among_many_numbers_take_few_evaluations():
    numbers, calls = np.linspace(1, 2, 4096), []

    def function(x):
        calls.append(x)
        return np.array([x[7] * x[3000], 1e-9 * (x[100] - 2 * x[101] + x[102])])

    expected = np.zeros((2, len(numbers)))
    expected[0, [7, 3000]], expected[1, 100:103] = numbers[[3000, 7]], [1e-9, -2e-9, 1e-9]
    assert jacobian(function, numbers, numbers) == pytest.approx(expected, rel=1e-6, abs=0)
    assert len(calls) < 40


@pytest.mark.parametrize("pick", [np.min, np.max])
def test_a_tie_gives_the_derivatives_of_one_member(pick):
    found = jacobian(lambda x: pick(3 * x[0::2] - x[1::2], keepdims=True), np.ones(8), np.ones(8))
    assert found[np.nonzero(found)] == pytest.approx([3, -1], rel=1e-6)
