"""One outcome of a random field, and how a result changes with it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]


class Realisation(ABC):
    """What a limit state receives for a random field: a function of the place."""

    @abstractmethod
    def __call__(self, x: ArrayLike, y: ArrayLike, depth: ArrayLike | None = None) -> Array:
        """The field's values, in its own unit.

        Args:
            x: Horizontal coordinates in m, in any shape.
            y: Levels in m, positive upward.
            depth: Below the surface in m, for a field with a trend; by default -y.

        Returns:
            An array in the shape to which the arguments broadcast.
        """

    @abstractmethod
    def shifted(self, step: float) -> "Realisation":
        """The same with its underlying standard normal field raised by `step` at every point."""

    @abstractmethod
    def digest(self) -> str:
        """Text that is the same for two realisations only if they have the same values."""

    @property
    def is_uniform(self) -> bool:
        """Whether one number stands behind all its points, as with a theta of inf. It may have a trend."""
        return False

    def summary(self) -> dict[str, float]:
        """A few numbers that stand for it in a stored result.

        Returns:
            Its "average", "least" and "largest" value on a grid over its domain; nothing if it has none.
        """
        return {}

    def __format__(self, spec: str) -> str:
        """A message that lists numbers shows the average."""
        summary = self.summary() if spec else {}
        return f"a field averaging {summary['average']:{spec}}" if summary else repr(self)


@dataclass(frozen=True, eq=False)
class FieldSensitivity:
    """The derivatives of some margins by a field, at the points where a model reads it.

    Attributes:
        x: (points,) horizontal coordinates in m. A place may occur several times.
        y: (points,) levels in m.
        by_normal: (margins, points) derivatives by the underlying standard normal field at each point. A row
            sums to the derivative by the step of `Realisation.shifted`.
        areas: (points,) the area in m2 that each point stands for, if the model knows it.
    """

    x: Array
    y: Array
    by_normal: Array
    areas: Array | None = None
