"""The distribution of a field at each depth: a table, between whose rows the quantiles are linear."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from ..fields.grid import MARGIN
from .distribution import Array, Distribution, Scipy, Stretched, Truncated
from .tabulation import tabulated

_PROBES = np.array([-4.0, -2.0, 0.0, 2.0, 4.0])  # the z at which two distributions are compared
_TOLERANCE = 1e-3  # of the local standard deviation
_SCANNED = 32  # intervals at the least, so that a thin layer of other values is seen
_HALVINGS = 7  # of those, at a kink or a jump
_MOST_ROWS = 1000
_NUDGE = 1e-6  # of the range; a mean that starts from zero has no distribution at the very top
_FARTHEST_Z = 38.0  # as far as a float holds the probabilities
_BISECTIONS = 60


def as_distribution(value: Any) -> Distribution:
    return value if isinstance(value, Distribution) else Scipy(value)


class Trend:
    """Distributions at ascending depths. The first and the last hold beyond them."""

    def __init__(self, depths: Sequence[float], rows: Sequence[Distribution]) -> None:
        self.depths, self.rows = np.array(depths, float), tuple(rows)

    def __reduce__(self) -> tuple[Any, ...]:
        return Trend, (self.depths.tolist(), self.rows)

    @property
    def fingerprint(self) -> bytes:
        return np.array(
            [self.depths, *np.transpose([row.from_normal(_PROBES) for row in self.rows])]
        ).tobytes()

    @cached_property
    def _quantiles(self) -> list[Callable[[Array], Array]]:
        return [_fast(row) for row in self.rows]

    def from_normal(self, z: Array, depth: Array) -> Array:
        """The values for z of shape (..., points), at depths of shape (points,)."""
        if len(self.rows) == 1:
            return self._quantiles[0](z)
        position = np.interp(depth, self.depths, np.arange(len(self.rows)))
        above = np.minimum(position.astype(int), len(self.rows) - 2)
        values = np.empty(z.shape)
        for row in np.flatnonzero(np.bincount(above)):
            own = np.flatnonzero(above == row)
            share, here = position[own] - row, z[..., own]
            values[..., own] = (1 - share) * self._quantiles[row](here) + share * self._quantiles[row + 1](
                here
            )
        return values

    def to_normal(self, values: Array, depth: Array) -> Array:
        """The inverse of `from_normal`; infinite outside the range."""
        if len(self.rows) == 1:
            return self.rows[0].to_normal(values)
        low, high = np.full(values.shape, -_FARTHEST_Z), np.full(values.shape, _FARTHEST_Z)
        below, above = values <= self.from_normal(low, depth), values >= self.from_normal(high, depth)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            is_low = self.from_normal(middle, depth) < values
            low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
        return np.where(below, -np.inf, np.where(above, np.inf, (low + high) / 2))

    def mean(self, depth: Array) -> Array:
        """Or the median, where there is no finite mean."""
        means = [row.mean if math.isfinite(row.mean) else row.median for row in self.rows]
        return np.interp(depth, self.depths, means)


def _fast(distribution: Distribution) -> Callable[[Array], Array]:
    if not isinstance(distribution, Truncated | Scipy | Stretched):
        return distribution.from_normal
    median, scale = distribution.median, float(np.ptp(distribution.from_normal(_PROBES)))
    table = tabulated(lambda z: (distribution.from_normal(z) - median) / scale)
    return lambda z: np.clip(median + scale * table(z), distribution.lower, distribution.upper)


def distribution_at(function: Callable[[float], Any], depth: float) -> Distribution:
    try:
        return as_distribution(function(depth))
    except (ValueError, ArithmeticError) as error:
        raise ValueError(f"At a depth of {depth:.4g} m: {error}") from None


def tabulate(function: Callable[[float], Any], top: float, bottom: float) -> Trend:
    """The fewest rows that follow a function of the depth; two, if its quantiles are linear."""
    found: dict[float, Distribution] = {}
    quantiles: dict[float, Array] = {}

    def add(depth: float) -> float:
        found[depth] = distribution_at(function, depth)
        quantiles[depth] = found[depth].from_normal(_PROBES)
        return depth

    def misfit(upper: float, depth: float, lower: float) -> float:
        share, exact = (depth - upper) / (lower - upper), quantiles[depth]
        error = (1 - share) * quantiles[upper] + share * quantiles[lower] - exact
        return float(np.abs(error).max() / (np.ptp(exact) / np.ptp(_PROBES)))

    def refine(upper: float, lower: float, halvings: int) -> None:
        middle = add((upper + lower) / 2)
        if halvings and len(found) < _MOST_ROWS and misfit(upper, middle, lower) > _TOLERANCE:
            refine(upper, middle, halvings - 1)
            refine(middle, lower, halvings - 1)

    def needed(depths: list[float]) -> list[float]:
        """All but the last, by the simplification of Douglas and Peucker (1973)."""
        misfits = [misfit(depths[0], depth, depths[-1]) for depth in depths[1:-1]]
        if max(misfits, default=0.0) <= _TOLERANCE:
            return depths[:1]
        worst = 1 + int(np.argmax(misfits))
        return needed(depths[: worst + 1]) + needed(depths[worst:])

    scan = np.linspace(top, bottom, _SCANNED // 2 + 1).tolist()
    try:
        add(top)
    except ValueError:
        scan[0] += _NUDGE * (bottom - top)
    for depth in scan:
        add(depth)
    with suppress(ValueError):
        scan.append(add(bottom + MARGIN * (bottom - top)))
    for upper, lower in pairwise(scan):
        refine(upper, lower, _HALVINGS)
    depths = [*needed(sorted(found)), max(found)]
    return Trend(depths, [found[depth] for depth in depths])
