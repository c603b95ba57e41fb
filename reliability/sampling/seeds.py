"""The points of a level of subset simulation that may start the next level's chains."""

import numpy as np

from ..variables.distribution import Array

_AFFORDABLE = 2**22  # numbers; with fewer, every point is kept


class Seeds:
    """A level's points are too many to keep where fields bring thousands of variables, so only those are
    that lie among the `count` lowest so far in one of the `signs`."""

    def __init__(self, count: int, signs: tuple[float, ...]) -> None:
        self._count, self._signs = count, signs
        self._values = np.empty(0)
        self._parts: list[tuple[Array, Array]] = []

    def add(self, u: Array, values: Array) -> None:
        first = len(self._values)
        self._values = np.append(self._values, values)
        self._parts.append((np.arange(first, first + len(u)), u))
        if len(self._values) > self._count and sum(part.size for _, part in self._parts) > _AFFORDABLE:
            is_kept = np.zeros(len(self._values), bool)
            for levels in (sign * self._values for sign in self._signs):
                is_kept |= levels <= np.partition(levels, self._count - 1)[self._count - 1]
            self._parts = [(at[is_kept[at]], part[is_kept[at]]) for at, part in self._parts]

    def at(self, positions: Array) -> Array:
        """The points with these positions in the order of their arrival."""
        kept, points = (np.concatenate(column) for column in zip(*self._parts, strict=True))
        return points[np.searchsorted(kept, positions)]
