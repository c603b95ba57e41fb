"""Finite differences of a function of many numbers, of which each value uses few.

The numbers are moved one after the other, and the function is evaluated only at some places along that
way. A stretch over which it does not change holds no derivative, and every other stretch is halved. So k
derivatives among n numbers take about k log2(n / k) evaluations, and never more than n.
"""

from collections import deque
from collections.abc import Callable

import numpy as np

from ....fem.mesh import Floats

_STEP = 1e-8  # of a number's size: the root of the rounding error
_NEGLIGIBLE = 1e-7  # of the largest change; rounding gives a tenth of it
_AGREEMENT = 1e-4
_ASIDE = 100  # steps; far enough that they no longer reach a kink at the start


def jacobian(function: Callable[[Floats], Floats], numbers: Floats, sizes: Floats) -> Floats:
    """The (values, numbers) derivatives. At a kink they are those of one side. A size of 0 holds a number."""
    # Irregular steps, so that their effects do not cancel.
    steps, trial, aside = _STEP * sizes * np.random.default_rng(0).uniform(1, 2, (3, len(numbers)))
    start = function(numbers)
    found = _along(function, numbers, start, steps)
    miss = np.abs(function(numbers - trial) - start + found @ trial)
    if (miss > _AGREEMENT * (np.abs(found) @ trial)).any():
        numbers = numbers + _ASIDE * aside
        found = _along(function, numbers, function(numbers), steps)
    return found


def _along(function: Callable[[Floats], Floats], numbers: Floats, start: Floats, steps: Floats) -> Floats:
    moved = np.where(steps > 0, numbers + steps, numbers)
    found, largest = np.zeros((len(start), len(numbers))), np.zeros(len(start))
    stretches = deque([(0, len(numbers), start, function(moved))] if len(numbers) else [])
    while stretches:
        first, last, before, after = stretches.popleft()
        change = after - before
        largest = np.maximum(largest, np.abs(change))
        matters = np.abs(change) > _NEGLIGIBLE * largest
        if not matters.any():
            continue
        if last - first == 1:
            found[:, first] = matters * change / (moved[first] - numbers[first])
        else:
            middle = (first + last) // 2
            between = function(np.concatenate([moved[:middle], numbers[middle:]]))
            stretches += [(first, middle, before, between), (middle, last, between, after)]
    return found
