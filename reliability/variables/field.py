"""The definition of a random field."""

import hashlib
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from .. import checks
from ..fields.correlation import MODELS
from ..fields.grid import MARGIN, MOST_TERMS, Domain, Pair, Structure
from .distribution import Array, Distribution
from .trend import Trend, as_distribution, distribution_at, tabulate

_MOST_MEASUREMENTS = 2000  # their covariance matrix is dense
_SHORTEST_THETA = 1e-9  # of the domain
_ROUNDING = 1e-9  # of the domain, by which a measurement on its edge may miss it
_ANYWHERE = (-math.inf, math.inf)
_SOME_DEPTHS = (10.0, 1.0, 30.0, 100.0)  # in m; one of them stands for a trend until its depths are known
_NO_DOMAIN = "must be the rectangle ((x0, x1), (y0, y1)) of the field, in m."
_NO_DEPTHS = "A field with a trend needs a domain, or depths = (top, bottom) in m."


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


class RandomField(Distribution):
    """A quantity that varies from point to point: F^-1(Phi(z(x, y))), with z a standard normal field.

    It is an entry of a `RandomVector`, and a limit state receives it as a `Realisation`. As a distribution,
    it is that of one point before any measurement; with a trend, at the middle of `depths`.

    Args:
        marginal: The distribution at each point. For a trend, a function that returns the distribution at
            a depth in m, such as `lambda depth: Lognormal(mean=50 + 8 * depth, cov=0.3)`.
        model: The correlation of z: "exponential" is exp(-2 r) and "gaussian" is exp(-pi r^2), with
            r^2 = (dx / theta_x)^2 + (dy / theta_y)^2.
        theta: The scale of fluctuation of z in m: horizontal and vertical, or one for both. It may be inf.
        domain: The rectangle ((x0, x1), (y0, y1)) in m in which the field is read. A point may lie outside
            by a tenth of its size. It may be left out if theta is inf in both directions, or in a study,
            whose model gives it.
        measurements: Values on which the field is conditioned: each a `Measurement`, or its arguments.
        depths: The least and the largest depth of a trend in m; by default (-y1, -y0).
        terms: The least number of standard normal variables, in place of the automatic choice.

    Attributes:
        marginal: The distribution of one point; with a trend, at the middle of `depths`.
    """

    marginal: Distribution
    model: str
    theta: Pair
    domain: Domain | None
    measurements: tuple[Measurement, ...]
    depths: Pair | None
    terms: int | None
    trend: Trend
    _digest: str
    _waiting: Callable[[float], Distribution] | None = None  # a trend whose depths are not yet known

    def __init__(
        self,
        marginal: Distribution | Callable[[float], Distribution] | Any,
        model: str = "exponential",
        *,
        theta: float | Sequence[float],
        domain: Sequence[Sequence[float]] | None = None,
        measurements: Iterable[Measurement | Sequence[float] | Mapping[str, float]] = (),
        depths: Sequence[float] | None = None,
        terms: int | None = None,
    ) -> None:
        checks.choice("model", model, MODELS)
        self._set(model=model, theta=_read_theta(theta))
        self._set(domain=_read_domain(domain, self.theta), terms=_read_terms(terms), depths=None)
        if isinstance(marginal, RandomField | Real):
            raise ValueError(
                f"marginal = {marginal!r} must be a distribution, such as Normal(mean=1, std=0.1)."
            )
        if callable(marginal) and not hasattr(marginal, "support"):
            self._set(**self._trend_of(marginal, depths))
        else:
            self._set(marginal=as_distribution(marginal))
            self._set(trend=Trend([0.0], [self.marginal]))
        self._set(measurements=_read_measurements(measurements))
        self._finish()

    def _finish(self) -> None:
        self._set(**{name: getattr(self.marginal, name) for name in ("mean", "std", "lower", "upper")})
        self._check_measurements()
        text = repr((self.model, self.theta, self.domain, self.measurements, self.depths, self.terms))
        self._set(_digest=hashlib.sha256(text.encode() + self.trend.fingerprint).hexdigest())

    def _changed(self, **changes: Any) -> "RandomField":
        copy = object.__new__(RandomField)
        copy._set(**vars(self) | changes)
        copy._finish()
        return copy

    def _trend_of(self, function: Callable[[float], Any], depths: Sequence[float] | None) -> dict[str, Any]:
        if depths is None and self.domain is None:
            for depth in _SOME_DEPTHS:
                with suppress(ValueError):
                    marginal = distribution_at(function, depth)
                    return {"_waiting": function, "marginal": marginal, "trend": Trend([0.0], [marginal])}
            raise ValueError(_NO_DEPTHS)
        top, bottom = self._read_depths(depths)
        trend, middle = tabulate(function, top, bottom), distribution_at(function, (top + bottom) / 2)
        return {"_waiting": None, "depths": (top, bottom), "trend": trend, "marginal": middle}

    @property
    def has_trend(self) -> bool:
        """Whether its distribution changes with depth."""
        return bool(self.depths or self._waiting)

    @property
    def is_placed(self) -> bool:
        """Whether it has the domain and the depths that it needs."""
        return not self._waiting and (self.domain is not None or min(self.theta) == math.inf)

    def check_placed(self) -> None:
        """Refuse a field that lacks them."""
        if not self.is_placed:
            raise ValueError(_NO_DEPTHS if self._waiting else f"domain = None {_NO_DOMAIN}")

    def placed(self, domain: Domain, depths: Pair, measurements: Iterable[Measurement]) -> "RandomField":
        """The same field in the ground of a model.

        Args:
            domain: The rectangle in m, for a field that has none.
            depths: Those of a trend that has none, in m.
            measurements: In place of its own.

        Returns:
            A new field.
        """
        trend = self._trend_of(self._waiting, depths) if self._waiting else {}
        domain = self.domain or _read_domain(domain, self.theta) or domain
        return self._changed(domain=domain, measurements=tuple(measurements), **trend)

    def _read_depths(self, depths: Sequence[float] | None) -> Pair:
        given = (
            (0.0 - self.domain[1][1], 0.0 - self.domain[1][0]) if depths is None and self.domain else depths
        )
        return _interval("depths", given, may_be_empty=False)

    def _check_measurements(self) -> None:
        if not self.measurements or self._waiting:
            return
        x, y, depth, values, _ = self.measured
        is_inside = self._is_inside(x, y, _ROUNDING, (0, 1) if self.domain else ())
        if not is_inside.all():
            raise ValueError(
                f"The measurement {self.measurements[np.argmin(is_inside)]} lies outside the field, which "
                f"covers {self._extent}. Check its coordinates: y is the level, positive upward."
            )
        self.check_depths(depth)
        if not (is_possible := np.isfinite(self.trend.to_normal(values, depth))).all():
            raise ValueError(
                f"The measurement {self.measurements[np.argmin(is_possible)]} lies outside the range of "
                f"{self.marginal!r}{' at its depth' * bool(self.depths)}. Check its unit, or widen the "
                "distribution."
            )

    @property
    def measured(self) -> Array:
        """The measurements as five rows: x, y, depth, value and std."""
        rows = [(m.x, m.y, -m.y if m.depth is None else m.depth, m.value, m.std) for m in self.measurements]
        return np.array(rows, float).reshape(-1, 5).T.copy()

    @property
    def structure(self) -> Structure:
        """What the discretisation must know."""
        x, y = self.measured[:2]
        spacing = _spacing(x), _spacing(y, within=x)
        return Structure(self.model, self.theta, self.domain or (_ANYWHERE, _ANYWHERE), self.terms, spacing)

    @property
    def _extent(self) -> str:
        (x0, x1), (y0, y1) = self.domain or (_ANYWHERE, _ANYWHERE)
        return f"x from {x0:g} to {x1:g} m and y from {y0:g} to {y1:g} m"

    def _is_inside(self, x: Array, y: Array, margin: float, axes: Iterable[int]) -> Array:
        is_inside = np.isfinite(x) & np.isfinite(y)
        for axis in axes:
            low, high = (self.domain or (_ANYWHERE, _ANYWHERE))[axis]
            is_inside &= np.abs((x, y)[axis] - (low + high) / 2) <= (0.5 + margin) * (high - low)
        return is_inside

    def check_places(self, x: Array, y: Array) -> None:
        """Refuse points that are far outside the domain, in a direction in which the field varies.

        Args:
            x: (points,) horizontal coordinates in m.
            y: (points,) levels in m.
        """
        is_inside = self._is_inside(x, y, MARGIN, [k for k in (0, 1) if math.isfinite(self.theta[k])])
        if not is_inside.all():
            k = np.argmin(is_inside)
            raise ValueError(
                f"The point x = {x[k]:g}, y = {y[k]:g} lies outside the field, which covers {self._extent}. "
                "Widen its domain."
            )

    def check_depths(self, depth: Array) -> None:
        """Refuse depths that are far outside those of the trend.

        Args:
            depth: (points,) in m below the surface.
        """
        if self.depths:
            top, bottom = self.depths
            is_inside = np.abs(depth - (top + bottom) / 2) <= (0.5 + MARGIN) * (bottom - top)
            if not is_inside.all():
                raise ValueError(
                    f"The depth {depth[np.argmin(is_inside)]:g} m lies outside the field's trend, which "
                    f"covers {top:g} to {bottom:g} m. Widen its depths."
                )

    def digest(self) -> str:
        """Text that identifies the definition.

        Returns:
            The same in every process for equal fields.
        """
        return self._digest

    def with_theta(self, theta: float | Sequence[float]) -> "RandomField":
        """The same field with another scale of fluctuation.

        Args:
            theta: In m: horizontal and vertical, or one for both.

        Returns:
            A new field.
        """
        lengths = _read_theta(theta)
        return self._changed(theta=lengths, domain=_read_domain(self.domain, lengths))

    def with_moments(self, mean: float, std: float) -> "RandomField":
        """The same field with other moments.

        Args:
            mean: The new mean. A trend is scaled to it, or shifted if its mean changes sign.
            std: The new standard deviation. That at other depths changes in proportion.

        Returns:
            A new field.
        """
        if self._waiting:
            raise ValueError(f"Its moments are not yet known. {_NO_DEPTHS}")
        marginal = self.marginal.with_moments(mean, std)
        if not self.depths:
            return self._changed(marginal=marginal, trend=Trend([0.0], [marginal]))
        is_scaled = all(row.mean * self.mean > 0 for row in self.trend.rows)
        rows = [
            row.with_moments(
                row.mean * mean / self.mean if is_scaled else row.mean + mean - self.mean,
                row.std * std / self.std,
            )
            for row in self.trend.rows
        ]
        return self._changed(marginal=marginal, trend=Trend(self.trend.depths.tolist(), rows))

    def truncated(self, lower: float | None = None, upper: float | None = None) -> "RandomField":
        """The same field with the distribution at each point cut off.

        Args:
            lower: The lower cut, if any.
            upper: The upper cut, if any.

        Returns:
            A new field.
        """
        if self.has_trend:
            raise ValueError(
                "To truncate a field with a trend, truncate what its function of the depth returns."
            )
        marginal = self.marginal.truncated(lower, upper)
        return self._changed(marginal=marginal, trend=Trend([0.0], [marginal]))

    def _from_normal(self, z: Array) -> Array:
        return self.marginal.from_normal(z)

    def _to_normal(self, x: Array) -> Array:
        return self.marginal.to_normal(x)

    def _density(self, x: Array) -> Array:
        return self.marginal.pdf(x)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RandomField) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __repr__(self) -> str:
        marginal = f"<trend through {self.marginal!r}>" if self.has_trend else repr(self.marginal)
        parts = [f"{marginal}, model={self.model!r}, theta={self.theta}, domain={self.domain}"]
        parts += [f"measurements=<{len(self.measurements)}>"] * bool(self.measurements)
        parts += [f"terms={self.terms}"] * bool(self.terms)
        return f"RandomField({', '.join(parts)})"


def _as_list(value: Any) -> list[Any]:
    value = value.tolist() if isinstance(value, np.ndarray) else value
    return list(value) if isinstance(value, list | tuple) else [value]


def _read_theta(theta: Any) -> Pair:
    given = _as_list(theta)
    if len(given) not in (1, 2) or any(isinstance(t, bool) or not isinstance(t, Real) for t in given):
        raise ValueError(f"theta = {theta!r} must be a length in m, or two: horizontal and vertical.")
    if not all(length > 0 for length in given):
        raise ValueError(
            f"theta = {theta!r} must be greater than 0. It is the distance in m over which values are alike; "
            "inf makes them the same everywhere."
        )
    return float(given[0]), float(given[-1])


def _interval(field: str, given: Any, may_be_empty: bool) -> Pair:
    if len(ends := _as_list(given)) != 2:
        raise ValueError(f"{field} = {given!r} must be two numbers in m, the lesser first.")
    low, high = (checks.number(field, end) for end in ends)
    if low > high or (low == high and not may_be_empty):
        raise ValueError(f"{field} = ({low:g}, {high:g}) must run from a lesser to a greater number.")
    return low, high


def _read_domain(domain: Any, theta: Pair) -> Domain | None:
    if domain is None:
        return None
    if len(sides := _as_list(domain)) != 2 or any(len(_as_list(side)) != 2 for side in sides):
        raise ValueError(f"domain = {domain!r} {_NO_DOMAIN}")
    across, down = (_interval(f"domain: {'xy'[k]}", sides[k], theta[k] == math.inf) for k in (0, 1))
    if any(t < _SHORTEST_THETA * (high - low) for t, (low, high) in zip(theta, (across, down), strict=True)):
        raise ValueError(f"theta = {theta} is as good as 0 beside the domain. Give it in m.")
    return across, down


def _read_terms(terms: int | None) -> int | None:
    if terms is not None and (terms := checks.count("terms", terms)) > MOST_TERMS:
        raise ValueError(
            f"terms = {terms} must be at most {MOST_TERMS}. Leave it out for an automatic choice."
        )
    return terms


def _read_measurements(given: Any) -> tuple[Measurement, ...]:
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


def _spacing(places: Array, within: Array | None = None) -> float:
    """The median gap between neighbours; with `within`, between those that share that coordinate."""
    lines = np.zeros_like(places) if within is None else within
    order = np.lexsort((places, lines))
    gaps = np.diff(places[order])
    gaps = gaps[(gaps > 0) & (np.diff(lines[order]) == 0)]
    return float(np.median(gaps)) if len(gaps) else math.inf
