"""Where a study's random fields lie: the model gives their domains, and the depths of their boreholes."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...coupling.errors import InputError
from ...coupling.model import Box, Model, SpatialModel, Values
from ...models.spec import Spec, inside
from ...reliability import Distribution, Measurement, RandomField, Realisation
from ...reliability.variables.trend import as_distribution
from .field_table import Borehole

_COLUMNS = 513  # across the domain, at which the depths of its top and bottom are taken
_ON_THE_EDGE = 1e-3  # m by which a borehole may miss the ground, as its coordinates are rounded
# A random geometry moves the layers. Fields cover the first of these standard deviations at which it exists.
_FAR = (5.0, 3.5, 2.0)
_NUDGE = 0.01  # in standard deviations


class Region(NamedTuple):
    domain: Box
    depths: tuple[float, float]


class _Unplaced(Realisation):
    """Stands for a field while its domain is found, so that a geometry which uses it is refused by name."""

    def __call__(self, x: Any, y: Any, depth: Any = None) -> np.ndarray:
        raise InputError("the model's extent must not depend on a random field.")

    def shifted(self, step: float) -> Realisation:
        return self

    def digest(self) -> str:
        return "unplaced"


def refuse_without_ground(model: Model | None, has_domain: bool) -> None:
    """A model of the user's own may read a field that brings its domain along."""
    if isinstance(model, SpatialModel) or (has_domain and model is not None and not isinstance(model, Spec)):
        return
    if model is None:
        cause = "the study has no [model]"
    elif isinstance(model, Spec):
        cause = f'a model of kind "{vars(model).get("kind", type(model).__name__)}" takes no fields'
    else:
        raise InputError(f"{type(model).__name__} does not tell its extent. Give the field a domain.")
    raise InputError(
        f'a random field needs ground to lie in, but {cause}. Remove the field, or use kind = "tunnel".'
    )


class Ground:
    """The model's geometry. `variables` are those that are no fields; `complete` adds the derived values."""

    def __init__(
        self,
        model: SpatialModel,
        variables: Mapping[str, Any],
        fields: Collection[str],
        complete: Callable[[Values], Values],
    ) -> None:
        self._model, self._complete = model, complete
        self._random: dict[str, Distribution] = {}
        self._centre: dict[str, Any] = dict.fromkeys(fields, _Unplaced())
        for name, given in variables.items():
            if isinstance(given, float | int):
                self._centre[name] = given
                continue
            try:
                x = self._random[name] = as_distribution(given)
            except ValueError as error:
                raise InputError(f"{name}: {error}") from None
            self._centre[name] = x.mean if np.isfinite(x.mean) else x.median
        self._means = complete(self._centre)
        with inside("model"):
            self._whole = model.extent(self._means)

    def _bounds(self, values: Values, names: Collection[str]) -> np.ndarray:
        """Rows for x, y and the depth, each with its least and its largest."""
        across, (low, high) = self._model.extent(values, names)
        x = np.linspace(*across, _COLUMNS)
        top, bottom = (self._model.depth_below_surface(values, x, np.full(len(x), y)) for y in (high, low))
        return np.array([across, (low, high), (max(top.min(), 0.0), bottom.max())])

    def at_means(self, names: Collection[str]) -> Region:
        """The ground whose numbers use one of `names`."""
        return _region(self._bounds(self._means, names))

    def region(self, names: Collection[str]) -> Region:
        """The same, with room for wherever a random geometry may move it."""
        bounds = self._bounds(self._means, names)
        nudged = {
            name: self._centre[name] + _NUDGE * (1 + k % 7 / 7) * float(np.ptp(x.from_normal(np.arange(2.0))))
            for k, (name, x) in enumerate(self._random.items())
        }
        with suppress(InputError):
            if np.array_equal(self._bounds(self._complete(self._centre | nudged), names), bounds):
                return _region(bounds)
        outward = np.array([-1.0, 1.0])
        growth = [
            np.max([outward * (self._bounds(values, names) - bounds) for values in ends], axis=0).clip(min=0)
            for ends in self._extremes
            if ends
        ]
        bounds += outward * np.sqrt(np.square(growth).sum(axis=0))
        bounds[2, 0] = max(bounds[2, 0], 0.0)
        return _region(bounds)

    @cached_property
    def _extremes(self) -> list[list[Values]]:
        """For each variable, the values with that one far out to either side."""
        return [[*self._far_out(name, -1.0), *self._far_out(name, 1.0)] for name in self._random]

    def _far_out(self, name: str, side: float) -> Iterator[Values]:
        for distance in _FAR:
            values = self._complete(
                self._centre | {name: float(self._random[name].from_normal(side * distance))}
            )
            with suppress(InputError):
                self._model.extent(values)
                yield values
                return

    def depth(self, x: float, y: float) -> float:
        return float(self._model.depth_below_surface(self._means, np.array([x]), np.array([y]))[0])

    def measurement(self, hole: Borehole, within: Box) -> Measurement:
        """Refuses one outside the model, or outside the ground `within` that uses its field."""
        y: Any = hole.y if hole.depth is None else self.depth(hole.x, 0.0) - hole.depth
        depth = self.depth(hole.x, y) if hole.depth is None else hole.depth
        given = f"y = {hole.y:g}" if hole.depth is None else f"depth = {hole.depth:g}"
        place = f"x = {hole.x:g}, {given}" + f" ({hole.name})" * bool(hole.name)
        if depth < -_ON_THE_EDGE:
            raise InputError(
                f"{place} lies {-depth:.3g} m above the ground. y is the level, positive upward, and depth "
                "counts down from the surface."
            )
        for box, what, remedy in (
            (self._whole, "the model, which covers", "Check its coordinates, or leave it out"),
            (within, "the layers that use this field, which cover", "Give it to the field of its own layer"),
        ):
            if not _holds(box, ((hole.x, hole.x), (y, y))):
                level = "" if hole.depth is None else f", at y = {y:g},"
                raise InputError(f"{place}{level} lies outside {what} {described(box)}. {remedy}.")
        x, y = (float(np.clip(at, *ends)) for at, ends in zip((hole.x, y), within, strict=True))
        return Measurement(x, y, hole.value, hole.error, max(depth, 0.0))

    def placed(self, field: RandomField, names: Collection[str], region: Region) -> RandomField:
        """One that was built in Python. It keeps a domain of its own, if that covers the ground."""
        own = self.at_means(names)
        if field.domain and not _holds(field.domain, own.domain, np.isfinite(field.theta)):
            raise InputError(
                f"its domain, {described(field.domain)}, does not cover the ground that uses it, "
                f"{described(own.domain)}. Widen it, or leave it out."
            )
        if field.depths and not _holds([field.depths], [own.depths], [True]):
            raise InputError(
                f"its trend covers depths from {field.depths[0]:g} to {field.depths[1]:g} m, but the ground "
                f"that uses it lies from {own.depths[0]:g} to {own.depths[1]:g} m. Give it those as `depths`."
            )
        measurements = []
        for k, given in enumerate(field.measurements):
            if field.domain is None:
                with inside(f"measurements[{k}]"):
                    self.measurement(Borehole(x=given.x, y=given.y, value=given.value), own.domain)
            depth = self.depth(given.x, given.y) if given.depth is None else given.depth
            measurements.append(replace(given, depth=depth))
        return field.placed(region.domain, region.depths, measurements)


def described(box: Box) -> str:
    (left, right), (low, high) = box
    return f"x from {left:g} to {right:g} m and y from {low:g} to {high:g} m"


def _region(bounds: np.ndarray) -> Region:
    across, down, depths = (tuple(row) for row in (bounds + 0.0).tolist())
    return Region((across, down), depths)


def _holds(outer: Any, inner: Any, counts: Any = (True, True)) -> bool:
    return all(
        low - _ON_THE_EDGE <= start and end <= high + _ON_THE_EDGE
        for (low, high), (start, end), is_counted in zip(outer, inner, counts, strict=True)
        if is_counted
    )
