"""Numbers on `Lanes` that carry their derivatives along (forward-mode differentiation)."""

from collections.abc import Callable, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

from .lanes import Number, power, sqrt, where


class Dual(NamedTuple):
    """A value and its slopes by some inputs. Missing slopes are 0. Beside `Lanes`, it must stand first."""

    value: Number
    slopes: tuple[Number, ...] = ()

    def chained(self, value: Number, slope: Number) -> "Dual":
        """A function of this number, from its value and its slope."""
        return Dual(value, tuple(slope * each for each in self.slopes))

    def padded(self, count: int) -> "Dual":
        return Dual(self.value, self.slopes + (0.0,) * (count - len(self.slopes)))

    def __add__(self, other: Any) -> "Dual":  # type: ignore[override]
        other = dual(other)
        pairs = zip_longest(self.slopes, other.slopes, fillvalue=0.0)
        return Dual(self.value + other.value, tuple(a + b for a, b in pairs))

    def __neg__(self) -> "Dual":
        return Dual(-self.value, tuple(-each for each in self.slopes))

    def __sub__(self, other: Any) -> "Dual":
        return self + -other

    def __mul__(self, other: Any) -> "Dual":  # type: ignore[override]
        other = dual(other)
        return self.chained(self.value * other.value, other.value) + other.chained(0.0, self.value)

    def __truediv__(self, other: Any) -> "Dual":
        return self * dual(other).inverse()

    def inverse(self) -> "Dual":
        value = 1 / self.value
        return self.chained(value, -value * value)

    def sqrt(self) -> "Dual":
        """At 0 it has no slope."""
        root = sqrt(where(self.value < 0, 0.0, self.value))
        return self.chained(root, where(root > 0, 0.5 / root, 0.0))

    def power(self, exponent: Number) -> "Dual":
        value = power(self.value, exponent)
        return self.chained(value, exponent * value / self.value)


def dual(x: Any) -> Dual:
    return x if isinstance(x, Dual) else Dual(x)


def inputs(values: Sequence[Number]) -> list[Dual]:
    """The numbers by which slopes are taken, in this order."""
    return [Dual(value, (0.0,) * k + (1.0,)) for k, value in enumerate(values)]


def choose(condition: Any, yes: Any, no: Any) -> Dual:
    """`where` for two numbers with any count of slopes."""
    yes, no = dual(yes), dual(no)
    count = max(len(yes.slopes), len(no.slopes))
    return where(condition, yes.padded(count), no.padded(count))  # type: ignore[no-any-return]


def clipped(x: Dual, low: Number, high: Number) -> Dual:
    return choose(x.value < low, low, choose(x.value > high, high, x))


def inner(a: Sequence[Dual], b: Sequence[Any]) -> Dual:
    return sum((x * y for x, y in zip(a, b, strict=True)), Dual(0.0))


def linearised(
    values: Sequence[Number], respond: Callable[..., Sequence[Number]], arguments: Sequence[Dual]
) -> list[Dual]:
    """A function's values, where `respond` gives their changes for small changes of its arguments."""
    changes = [respond(*each) for each in zip_longest(*(x.slopes for x in arguments), fillvalue=0.0)]
    return [Dual(value, slopes) for value, slopes in zip(values, zip(*changes, strict=True), strict=True)]
