"""What a model tells of its ground, so that random fields can be drawn in it."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from .model import Values


class Outline(NamedTuple):
    """Coordinates in m, with x and y along the last axis.

    Attributes:
        triangles: (triangles, 3, 2) corners of the ground that reads the field.
        boundaries: (lines, points, 2) arrays of the edges of the ground and of its layers.
        structures: The same of what is built in it or stands on it.
    """

    triangles: np.ndarray
    boundaries: Sequence[np.ndarray] = ()
    structures: Sequence[np.ndarray] = ()


@runtime_checkable
class OutlinedModel(Protocol):
    """A prepared model that takes random fields. Without this, a field is drawn in its whole domain."""

    def outline(self, values: Values, field: str) -> Outline:
        """Returns the geometry at `values`, with the ground whose numbers use the random field `field`."""
