"""A registered material whose numbers vary from point to point, whether or not its class takes arrays."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ....fem.materials.base import STATE_WIDTH, Material
from ....fem.mesh import Floats

_TRIAL_STRESS = np.array([-60.0, -100.0, 10.0, -60.0])  # kPa
_TRIAL_STRAIN = np.array([0.02, -0.02, 0.01])  # enough to make any ground yield


@dataclass(frozen=True, eq=False)
class PointByPoint(Material):
    """Calls the methods of `single`, which were written for one row of parameters, with each of `rows`."""

    single: Material
    rows: Floats
    associated: bool

    def parameters(self) -> Floats:
        return self.rows

    def update(self, parameters: Floats, *arrays: Floats) -> None:  # type: ignore[override]
        for row in _each_row(parameters, *arrays):
            self.single.update(*row)

    def stiffness(self, parameters: Floats, state: Floats) -> Floats:
        return np.concatenate([self.single.stiffness(*row) for row in _each_row(parameters, state)])

    def initialise(self, parameters: Floats, state: Floats) -> None:
        for row in _each_row(parameters, state):
            self.single.initialise(*row)

    def is_associated(self) -> bool:
        return self.associated


def _each_row(parameters: Floats, *arrays: Floats) -> Iterator[tuple[Floats, ...]]:
    rows = parameters if len(parameters) > 1 else parameters.repeat(len(arrays[0]), axis=0)
    return zip(rows[:, None], *(array[:, None] for array in arrays), strict=True)


def pointwise_material(build: Callable[..., Material], /, **given: Any) -> Material:
    """A class may take arrays and then use only their first values, so each result is tried out."""
    shape = np.broadcast_shapes(*map(np.shape, given.values()))
    numbers = {key: np.broadcast_to(value, shape).ravel() for key, value in given.items()}
    single = partial(_at_point, build, numbers)
    extremes = sorted({int(find(values)) for values in numbers.values() for find in (np.argmin, np.argmax)})
    expected = np.concatenate([_trial(single(point), [0]) for point in extremes])

    def is_right(material: Material) -> bool:
        bool(material.is_associated())
        return np.shape(material.parameters())[:-1] == (np.prod(shape),) and np.allclose(
            _trial(material, extremes), expected, rtol=1e-9, atol=1e-9, equal_nan=True
        )

    with suppress(Exception):  # whatever code for plain numbers makes of arrays
        if is_right(material := build(**given)):
            return material
    singles = [single(point) for point in range(np.prod(shape))]
    rows = np.concatenate([own.parameters() for own in singles])
    if is_right(material := PointByPoint(singles[0], rows, all(own.is_associated() for own in singles))):
        return material
    raise ValueError(
        f"the class {type(singles[0]).__name__} reads numbers that its method parameters does not return, so "
        "they cannot vary from point to point. Return them there, or give plain numbers."
    )


def _at_point(build: Callable[..., Material], numbers: Mapping[str, Floats], point: int) -> Material:
    return build(**{key: float(values[point]) for key, values in numbers.items()})


def _trial(material: Material, points: list[int]) -> Floats:
    """For each point, its stiffness and its state after one step."""
    parameters, state = material.parameters()[points], np.zeros((len(points), STATE_WIDTH))
    state[:, :4] = _TRIAL_STRESS
    material.initialise(parameters, state)
    stiffness = np.broadcast_to(material.stiffness(parameters, state), (len(state), 3, 3))
    new, strain = np.zeros_like(state), np.tile(_TRIAL_STRAIN, (len(state), 1))
    material.update(parameters, state, strain, new, np.empty((len(state), 3, 3)))
    return np.column_stack([stiffness.reshape(-1, 9), new])
