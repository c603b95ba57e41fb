"""One number for a random field at a design point: its average over the ground that matters."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...reliability import FormResult, RandomField, Realisation, Result

DepthFunction = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""Gives the depths below the surface of points x and y, in m."""

_GRID = 48  # points along each side of a domain
_BOTH_WAYS = 1 / 3  # If so much of the sensitivity has the other sign, a margin feels the field's contrasts.


@dataclass(frozen=True, eq=False)
class FieldWeights:
    """Points in the ground, with weights that sum to 1.

    `sign` is 1 if a rise of the field at these points raises the margin, -1 if it lowers it, and 0 where the
    sensitivities are unknown, so that the weights are even. `is_contrast` says that much other ground acts
    the opposite way, as under a building that tilts.
    """

    field: RandomField
    x: np.ndarray
    y: np.ndarray
    depth: np.ndarray
    weights: np.ndarray
    sign: int = 0
    is_contrast: bool = False

    @classmethod
    def of(cls, result: Result, name: str, field: RandomField, depth: DepthFunction | None) -> "FieldWeights":
        """By the size of the margin's sensitivity, where that has its prevailing sign; or else even."""
        found = result.field_sensitivities.get(name) if isinstance(result, FormResult) else None
        if found is None or not np.any(found.by_normal[0]):
            return cls._even(field, depth)
        row = found.by_normal[0]
        sign = 1 if row.sum() >= 0 else -1
        own = sign * row > 0
        x, y, weights = found.x[own], found.y[own], sign * row[own]
        is_contrast = bool(weights.sum() < (1 - _BOTH_WAYS) * np.abs(row).sum())
        return cls(field, x, y, depths_in(field, depth, x, y), weights / weights.sum(), sign, is_contrast)

    @classmethod
    def _even(cls, field: RandomField, depth: DepthFunction | None) -> "FieldWeights":
        shares = (np.arange(_GRID) + 0.5) / _GRID
        top, bottom = field.depths or (0.0, 0.0)
        sides = (low + (high - low) * shares for low, high in field.domain or ((0.0, 0.0), (-bottom, -top)))
        x, y = (grid.ravel() for grid in np.meshgrid(*sides))
        if depth and (is_ground := depth(x, y) >= 0).any():
            x, y = x[is_ground], y[is_ground]
        return cls(field, x, y, depths_in(field, depth, x, y), np.full(len(x), 1 / len(x)))

    def values(self, realisation: Realisation) -> np.ndarray:
        return realisation(self.x, self.y, self.depth)

    def average(self, realisation: Realisation) -> float:
        return float(np.sum(self.weights * self.values(realisation)))

    def at_normal(self, z: float) -> float:
        """The average of one fractile of every point, before any measurement."""
        return float(np.sum(self.weights * self.field.trend.from_normal(np.full(len(self.x), z), self.depth)))

    def normal(self, realisation: Realisation) -> float:
        """The average of the underlying standard normal field."""
        return float(np.sum(self.weights * self.field.trend.to_normal(self.values(realisation), self.depth)))


def depths_in(field: RandomField, depth: DepthFunction | None, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Not above those of the field's trend, as a point of its domain may lie in the air."""
    found = depth(x, y) if depth else -y
    return np.maximum(found, field.depths[0]) if field.depths else found
