"""The definition of a random field."""

import hashlib
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np

from .. import checks
from ..fields.correlation import MODELS
from ..fields.grid import MARGIN, Domain, Pair, Structure
from .distribution import Array, Distribution
from .field_inputs import NO_DOMAIN, read_domain, read_interval, read_measurements, read_terms, read_theta
from .field_inputs import Measurement as Measurement
from .trend import Trend, as_distribution, distribution_at, tabulate

_ROUNDING = 1e-9  # of the domain, by which a measurement on its edge may miss it
_ANYWHERE = (-math.inf, math.inf)
_SOME_DEPTHS = (10.0, 1.0, 30.0, 100.0)  # in m; one of them stands for a trend until its depths are known
_NO_DEPTHS = "A field with a trend needs a domain, or depths = (top, bottom) in m."


class RandomField(Distribution):
    """A quantity that varies from point to point: F^-1(Phi(z(x, y))), with z a standard normal field.

    It is an entry of a `RandomVector`, and a limit state receives it as a `Realisation`. As a distribution,
    it is that of one point before any measurement; with a trend, at the middle of `depths`.

    Args:
        marginal: The distribution at each point. For a trend, a function that returns the distribution at
            a depth in m, such as `lambda depth: Lognormal(mean=50 + 8 * depth, cov=0.3)`.
        model: The correlation of z: "exponential" is exp(-2 r) and "gaussian" is exp(-pi r^2), with
            r^2 = (dx / theta_x)^2 + (dy / theta_y)^2. "separable-exponential" is
            exp(-2 |dx| / theta_x - 2 |dy| / theta_y).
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
        self._set(model=model, theta=read_theta(theta))
        self._set(domain=read_domain(domain, self.theta), terms=read_terms(terms), depths=None)
        if isinstance(marginal, RandomField | Real | type):
            raise ValueError(
                f"marginal = {marginal!r} must be a distribution, such as Normal(mean=1, std=0.1)."
            )
        if callable(marginal) and not hasattr(marginal, "support"):
            self._set(**self._trend_of(marginal, depths))
        else:
            self._set(marginal=as_distribution(marginal))
            self._set(trend=Trend([0.0], [self.marginal]))
        self._set(measurements=read_measurements(measurements))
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
            raise ValueError(_NO_DEPTHS if self._waiting else f"domain = None {NO_DOMAIN}")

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
        domain = self.domain or read_domain(domain, self.theta) or domain
        return self._changed(domain=domain, measurements=tuple(measurements), **trend)

    def _read_depths(self, depths: Sequence[float] | None) -> Pair:
        given = (
            (0.0 - self.domain[1][1], 0.0 - self.domain[1][0]) if depths is None and self.domain else depths
        )
        return read_interval("depths", given, may_be_empty=False)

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
        lengths = read_theta(theta)
        return self._changed(theta=lengths, domain=read_domain(self.domain, lengths))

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


def _spacing(places: Array, within: Array | None = None) -> float:
    """The median gap between neighbours; with `within`, between those that share that coordinate."""
    lines = np.zeros_like(places) if within is None else within
    order = np.lexsort((places, lines))
    gaps = np.diff(places[order])
    gaps = gaps[(gaps > 0) & (np.diff(lines[order]) == 0)]
    return float(np.median(gaps)) if len(gaps) else math.inf
