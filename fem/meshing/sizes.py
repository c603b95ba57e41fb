"""The wanted element size at each point."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Refinement:
    """Elements of `sizes` at `points`, growing by `growth` metres for each metre away from them.

    Towards `inward`, one direction for each point, they grow `faster` times as fast.
    """

    points: NDArray
    sizes: NDArray
    growth: float
    inward: NDArray | None = None
    faster: float = 2.0

    def at(self, point: complex) -> float:
        reach = np.abs(self.points - point)
        reach *= self.growth
        sizes = reach + self.sizes
        best = sizes.argmin()
        if self.inward is not None and ((point - self.points[best]) / self.inward[best]).real > 0:
            return sizes[best] + (self.faster - 1) * reach[best]
        return sizes[best]


@dataclass(frozen=True)
class Trapezoid:
    """Elements of `size` in an upright trapezoid, growing by `growth` metres for each metre away from it.

    `foot` is the middle of its base. It widens by `spread` on each side for each metre up.
    """

    foot: complex
    half_width: float
    height: float
    spread: float
    size: float
    growth: float

    def at(self, point: complex) -> float:
        local = point - self.foot
        level = min(max(local.imag, 0.0), self.height)
        beside = max(abs(local.real) - self.half_width - self.spread * level, 0.0)
        return self.size + self.growth * math.hypot(beside, local.imag - level)


@dataclass(frozen=True, eq=False)
class SizeField:
    refinements: Sequence[Refinement | Trapezoid]
    largest: float

    def at(self, point: complex) -> float:
        return min([self.largest, *(refinement.at(point) for refinement in self.refinements)])

    def along(self, points: NDArray) -> NDArray:
        return np.array([self.at(point) for point in points.tolist()])

    def estimate_triangles(self, low: complex, high: complex) -> float:
        """Integrate the density of triangles over a box, in cells over which the size changes little."""
        growth = min(refinement.growth for refinement in self.refinements)
        count, cells = 0.0, [((low + high) / 2, high - low)]
        while cells:
            centre, span = cells.pop()
            size = self.at(centre)
            if growth * abs(span) > size:
                half = span - span.real / 2 if span.real > span.imag else span - 0.5j * span.imag
                cells += [(centre + side * (span - half) / 2, half) for side in (-1, 1)]
            else:
                count += span.real * span.imag / (math.sqrt(3) / 4 * size**2)
        return 1.2 * count  # gmsh stays a little under the wanted size
