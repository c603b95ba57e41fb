"""The arguments of a random field, read and checked."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from .. import checks
from ..fields.grid import MOST_TERMS, Domain, Pair

_MOST_MEASUREMENTS = 2000  # their covariance matrix is dense
_SHORTEST_THETA = 1e-9  # of the domain
NO_DOMAIN = "must be the rectangle ((x0, x1), (y0, y1)) of the field, in m."


@dataclass(frozen=True)
class Measurement:
    """A value of a field that was measured at one point, as in a borehole.

    Attributes:
        x: The horizontal coordinate in m.
        y: The level in m, positive upward.
        value: What was measured, in the field's unit.
        std: The standard deviation of its error, in the same unit. Errors are normal and independent.
        depth: Below the surface in m, for a field with a trend; by default -y.
    """

    x: float
    y: float
    value: float
    std: float = 0.0
    depth: float | None = None

    def __post_init__(self) -> None:
        for name in ("x", "y", "value", "std", *["depth"] * (self.depth is not None)):
            object.__setattr__(self, name, checks.number(name, getattr(self, name)))
        if self.std < 0:
            raise ValueError(f"std = {self.std:g} must be 0 or more.")

    def __str__(self) -> str:
        return f"{self.value:g} at x = {self.x:g}, y = {self.y:g}"


def _as_list(value: Any) -> list[Any]:
    value = value.tolist() if isinstance(value, np.ndarray) else value
    return list(value) if isinstance(value, list | tuple) else [value]


def read_theta(theta: Any) -> Pair:
    given = _as_list(theta)
    if len(given) not in (1, 2) or any(isinstance(t, bool) or not isinstance(t, Real) for t in given):
        raise ValueError(f"theta = {theta!r} must be a length in m, or two: horizontal and vertical.")
    if not all(length > 0 for length in given):
        raise ValueError(
            f"theta = {theta!r} must be greater than 0. It is the distance in m over which values are alike; "
            "inf makes them the same everywhere."
        )
    return float(given[0]), float(given[-1])


def read_interval(field: str, given: Any, may_be_empty: bool) -> Pair:
    if len(ends := _as_list(given)) != 2:
        raise ValueError(f"{field} = {given!r} must be two numbers in m, the lesser first.")
    low, high = (checks.number(field, end) for end in ends)
    if low > high or (low == high and not may_be_empty):
        raise ValueError(f"{field} = ({low:g}, {high:g}) must run from a lesser to a greater number.")
    return low, high


def read_domain(domain: Any, theta: Pair) -> Domain | None:
    if domain is None:
        return None
    if len(sides := _as_list(domain)) != 2 or any(len(_as_list(side)) != 2 for side in sides):
        raise ValueError(f"domain = {domain!r} {NO_DOMAIN}")
    # A line is a domain too: the field is then read on it alone.
    across = read_interval("domain: x", sides[0], may_be_empty=True)
    down = read_interval("domain: y", sides[1], may_be_empty=across[0] < across[1] or min(theta) == math.inf)
    if any(t < _SHORTEST_THETA * (high - low) for t, (low, high) in zip(theta, (across, down), strict=True)):
        raise ValueError(f"theta = {theta} is as good as 0 beside the domain. Give it in m.")
    return across, down


def read_terms(terms: int | None) -> int | None:
    if terms is not None and (terms := checks.count("terms", terms)) > MOST_TERMS:
        raise ValueError(
            f"terms = {terms} must be at most {MOST_TERMS}. Leave it out for an automatic choice."
        )
    return terms


def read_measurements(given: Any) -> tuple[Measurement, ...]:
    form = "must be a Measurement, or (x, y, value) with an optional std"
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise ValueError(f"measurements = {given!r:.80} must be a list, in which each {form}.")
    found = []
    for k, entry in enumerate(given):
        try:
            if isinstance(entry, Measurement):
                found.append(entry)
            else:
                found.append(Measurement(**entry) if isinstance(entry, Mapping) else Measurement(*entry))
        except TypeError:
            raise ValueError(f"measurements[{k}] = {entry!r} {form}.") from None
        except ValueError as error:
            raise ValueError(f"measurements[{k}]: {error}") from None
    if len(found) > _MOST_MEASUREMENTS:
        raise ValueError(
            f"{len(found)} measurements are more than the {_MOST_MEASUREMENTS} that a field can take. "
            "Keep one in every few of a sounding."
        )
    return tuple(found)
