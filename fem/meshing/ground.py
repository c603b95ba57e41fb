"""The geometry of layered ground with openings, and how finely to mesh it."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .foundations import Foundation, foundation_curves
from .levels import Level, heights
from .paths import TOUCHING, GeometryError, Path, describe
from .seams import seam_sizes
from .sizes import Refinement, SizeField, Trapezoid

MOST_TRIANGLES = 150_000  # so that the factors fit in memory
# The zone of shear bands starts this many radii beside an opening, and ends this many above it: from
# deeper than two diameters the ground arches before a band reaches the surface.
_BAND_MARGIN, _BAND_HEIGHT = 0.35, 4.0
_BAND_SPREAD = 0.125  # a chimney's sides are upright; this allows for the pull of a building or a slope
_BAND_GROWTH = 1.6  # the zone bounds the sizes that matter, so they may grow this much faster
BORDER = ("base", "right", "surface", "left")
AXIS = "axis"  # of symmetry. It takes the place of the left side in the half that is meshed.
_AREA_STRIPS = 500  # across the model, within which a layer may crop out
_STEEPEST_GROWTH = 0.4  # m of size per m of distance; steeper grading distorts the triangles
# Sizes are given at points on a line. With this many in the distance over which they double, they hardly
# rise between two points. A wall's elements are larger, so it needs fewer.
_PROFILE_POINTS, _WALL_POINTS = 3, 2
_SURFACE_POINTS = 150  # along the whole surface, where the wanted size changes slowly
_LARGEST_WITHIN = 1.5  # sizes stop growing at the model's shorter side over this, so several elements span it
# Each pair is a ratio to the size at the openings, and a factor on the growth away from them.
_WALL_COARSER, _WALL_GROWTH = 2, 2  # the ground on both sides of a wall is dug out
_FOOT_FINER, _FOOT_GROWTH = 3, 0.8  # the ground yields under a lining's foot, and the moment depends on that
_EDGE_FINER, _EDGE_GROWTH = 2, 1.3  # it yields under the edges of a load, and the settlement depends on that
_SURFACE_FINER_AT_EDGES = 3  # than elsewhere on the surface, for the same reason
_SURFACE_GROWTH = 1.5  # the trough needs nodes along the surface, and few below it


@dataclass(frozen=True)
class Cavity:
    """An opening in the ground.

    Attributes:
        name: Its name in the mesh's groups.
        profile: Its closed, counter-clockwise outline, in m.
        walls: Named paths that divide it.
        parts: The divisions, each a name and a point inside it.
        origin: Messages give places relative to this point.
    """

    name: str
    profile: Path
    walls: tuple[tuple[str, Path], ...] = ()
    parts: tuple[tuple[str, complex], ...] = ()
    origin: complex = 0j

    @property
    def radius(self) -> float:
        """That of a circle with the same perimeter, in m."""
        return self.profile.length / (2 * np.pi)


@dataclass(frozen=True)
class Grading:
    """How finely to mesh. Every element size is proportional to `size`.

    Attributes:
        size: The element size at the openings, in m.
        doubling: Elements are twice as large at this many radii from an opening. They keep growing at that
            rate, but by no more than `steepest`.
        surface: A factor on the sizes at the ground surface.
        bands: If given, no element is more than this many times `size` where shear bands run: beside each
            opening, and from there towards the surface. Up to that, and beyond, they grow 1.6 times as fast.
        steepest: The most that sizes grow, in m for each metre.
    """

    size: float
    doubling: float = 0.15
    surface: float = 0.3
    bands: float | None = None
    steepest: float = _STEEPEST_GROWTH


class Drain(NamedTuple):
    """Elements of `size` on a curve grow by `growth` for each metre, but steeply in the direction `away`."""

    curve: str
    size: float
    growth: float
    away: complex


def _uniform(points: NDArray, size: float, growth: float) -> Refinement:
    return Refinement(points, np.full(len(points), size), growth)


def _band_zone(cavity: Cavity, size: float, growth: float) -> Trapezoid:
    """It holds the wedges that slide into the sides of an opening, and the chimney that sinks above it."""
    (low, high), margin = cavity.profile.bounds, _BAND_MARGIN * cavity.radius
    foot, span = complex((low + high).real / 2, low.imag + margin), high - low
    height = span.imag - margin + _BAND_HEIGHT * cavity.radius
    return Trapezoid(foot, span.real / 2 + margin, height, _BAND_SPREAD, size, growth)


@dataclass(frozen=True)
class Ground:
    """Layered ground with openings, ready to be meshed.

    Attributes:
        left: x of the left side, in m.
        right: x of the right side, in m.
        surface: The ground surface.
        layers: From the top down, each a name and the level of its underside. The last is the model's base.
        cavities: The openings.
        grading: The element sizes.
        footings: x of the left and right ends of loads on the surface, in m.
        foundations: Those of loads below the surface.
        symmetric: Whether all of it is symmetric about x = 0. The right half is then meshed, and mirrored.
        drains: The curves through which ground consolidates.
    """

    left: float
    right: float
    surface: Level
    layers: tuple[tuple[str, Level], ...]
    cavities: tuple[Cavity, ...]
    grading: Grading
    footings: tuple[tuple[float, float], ...] = ()
    foundations: tuple[Foundation, ...] = ()
    symmetric: bool = False
    drains: tuple[Drain, ...] = ()

    @cached_property
    def curves(self) -> dict[str, Path]:
        """Every line of the geometry. Those in BORDER run counter-clockwise round it."""
        base = self.layers[-1][1].across(self.left, self.right)
        surface = self.surface.across(self.left, self.right).reversed()
        if min((surface.points[0] - base.points[-1]).imag, (surface.points[-1] - base.points[0]).imag) <= 0:
            raise GeometryError("the surface lies below the base of the last layer")
        curves = {
            "base": base,
            "right": Path.through([base.points[-1], surface.points[0]]),
            "surface": surface,
            "left": Path.through([surface.points[-1], base.points[0]]),
        }
        if self.symmetric:
            ends = (self.surface, self.layers[-1][1])
            curves[AXIS] = Path.through([complex(0, level.at(0)) for level in ends])
        for cavity in self.cavities:
            curves[f"profile:{cavity.name}"] = cavity.profile
            curves.update({f"wall:{name}": wall for name, wall in cavity.walls})
        curves |= foundation_curves(self.foundations, surface)
        for name, level in self.layers[:-1]:
            curves[f"layer:{name}"] = level.across(self.left, self.right)
        return curves

    @cached_property
    def boundaries(self) -> dict[str, Path]:
        """Those of the `curves` that have a layer above or below them."""
        kinds = ("surface", "layer", "base")
        return {name: path for name, path in self.curves.items() if name.partition(":")[0] in kinds}

    @cached_property
    def cuts(self) -> dict[str, Path]:
        """Those of the `curves` that belong to openings and foundations."""
        others = (*BORDER, AXIS, *self.boundaries)
        return {name: path for name, path in self.curves.items() if name not in others}

    @cached_property
    def marks(self) -> list[complex]:
        """The loaded corners of the footings and foundations, which must become nodes."""
        ends = [
            complex(x, height(x))
            for footing in self.footings
            for x, height in zip(footing, (self.surface.at, self.surface.before), strict=True)
        ]
        return ends + [corner for foundation in self.foundations for corner in foundation.corners]

    @cached_property
    def border(self) -> Path:
        """The closed, counter-clockwise outline of the ground."""
        return Path.through(
            [*self.curves["base"].points, *self.curves["surface"].points, self.curves["base"].points[0]]
        )

    def layer_at(self, points: NDArray) -> NDArray:
        """The index of the layer that holds each of `points`, which are x + iy in m."""
        below = [points.imag < level.at(points.real) for _, level in self.layers[:-1]]
        return np.sum(below, axis=0, dtype=int) if below else np.zeros(points.shape, int)

    def thicknesses(self) -> tuple[NDArray, NDArray]:
        """x, and the (layers, x) upright thickness of each layer in the ground, in m."""
        levels = [self.surface, *(level for _, level in self.layers)]
        xs, ys = heights(levels, self.left, self.right, _AREA_STRIPS)
        return xs, -np.diff(np.minimum.accumulate(ys), axis=0)

    def check(self) -> None:
        """Refuse layers that cross, and openings that touch each other or the border."""
        levels = [self.surface, *(level for _, level in self.layers)]
        xs, ys = heights(levels, self.left, self.right)
        for index, overlap in enumerate(np.diff(ys[1:], axis=0)):
            if overlap.max() > TOUCHING:
                (upper, _), (lower, _) = self.layers[index : index + 2]
                raise GeometryError(
                    f"the layers {upper!r} and {lower!r} cross: at x = {xs[overlap.argmax()]:g} m the "
                    f"bottom of {lower!r} lies {overlap.max():.3g} m above that of {upper!r}. Where a "
                    "layer ends, let its bottom follow the one above"
                )
        if (ys[0] <= ys[-1]).any():
            raise GeometryError("the surface lies below the base of the last layer")
        for cavity in self.cavities:
            if cavity.profile.crossings(self.border) or not self.border.contains(cavity.profile.points[0]):
                low, high = cavity.profile.bounds
                floor, roof = (float(level.at((low + high).real / 2)) for level in (levels[-1], self.surface))
                raise GeometryError(
                    f"the opening {cavity.name!r} is not inside the ground: it reaches from {describe(low)} "
                    f"to {describe(high)}, the ground from x = {self.left:g} to {self.right:g} m and from "
                    f"y = {floor:g} to {roof:g} m"
                )
        for one, other in combinations(self.cavities, 2):
            first, second = one.profile, other.profile
            if (
                first.crossings(second)
                or first.contains(second.points[0])
                or second.contains(first.points[0])
            ):
                raise GeometryError(f"the openings {one.name!r} and {other.name!r} overlap. Move them apart")
        self._check_foundations()

    def _check_foundations(self) -> None:
        for foundation in self.foundations:
            slab = self.curves[f"foundation:{foundation.name}"]
            inside = self.left <= foundation.left and foundation.right <= self.right
            deep = self.layers[-1][1].at(foundation.left) >= foundation.level
            if not inside or deep or any(slab.crossings(self.curves[name]) for name in ("base", "surface")):
                raise GeometryError(f"the foundation of {foundation.name!r} is not inside the ground")
            for cavity in self.cavities:
                if not foundation.distance(
                    cavity.profile.at(cavity.profile.sample(cavity.radius / 100))
                ).all():
                    raise GeometryError(f"the foundation of {foundation.name!r} cuts {cavity.name!r}")

    @cached_property
    def sizes(self) -> SizeField:
        """The element size wanted at each point."""
        size, doubling, ratio = self.grading.size, self.grading.doubling, self.grading.surface
        refinements, growth, bands = [], self.grading.steepest, self.grading.bands
        feet = []  # where the lining stands on a wall's end
        for cavity in self.cavities:
            reach = doubling * cavity.radius / (_BAND_GROWTH if bands else 1)
            growth = min(size / reach, self.grading.steepest)
            stations = cavity.profile.sample(min(reach, cavity.radius) / _PROFILE_POINTS)
            points, inward = cavity.profile.at(stations), 1j * cavity.profile.tangent(stations)
            refinements.append(Refinement(points, np.full(len(points), size), growth, inward))
            if cavity.walls:
                points = np.concatenate([w.at(w.sample(reach / _WALL_POINTS)) for _, w in cavity.walls])
                refinements.append(_uniform(points, _WALL_COARSER * size, _WALL_GROWTH * growth))
                ends = np.concatenate([wall.at([0, wall.length]) for _, wall in cavity.walls])
                feet.append(_uniform(ends, size / _FOOT_FINER, _FOOT_GROWTH * growth))
        span = self.border.bounds[1] - self.border.bounds[0]
        largest = growth * min(span.real, span.imag) / _LARGEST_WITHIN if refinements else size
        top = self.curves["surface"]
        points = np.concatenate([top.at(top.sample(top.length / _SURFACE_POINTS)), self.marks])
        wanted = SizeField(refinements, largest).along(points) * ratio
        wanted[len(points) - len(self.marks) :] /= _SURFACE_FINER_AT_EDGES
        surface = Refinement(points, np.maximum(wanted, size), _SURFACE_GROWTH * growth)
        if self.marks:
            refinements.append(_uniform(np.array(self.marks), size / _EDGE_FINER, _EDGE_GROWTH * growth))
        zones = [_band_zone(cavity, bands * size, growth) for cavity in self.cavities] if bands else []
        layers = [name for name in self.boundaries if name not in BORDER]
        points, wanted = seam_sizes(layers, self.boundaries, list(self.cuts.values()), size)
        if len(points):
            refinements.append(Refinement(points, wanted, self.grading.steepest))
        refinements += [self._towards(drain) for drain in self.drains if drain.size < largest]
        return SizeField([*refinements, *feet, surface, *zones], largest)

    def _towards(self, drain: Drain) -> Refinement:
        curve = self.curves[drain.curve]
        points, faster = curve.at(curve.sample(drain.size)), self.grading.steepest / drain.growth
        sizes, away = np.full(len(points), drain.size), np.full(len(points), drain.away)
        return Refinement(points, sizes, drain.growth, away, faster)

    def check_size(self) -> None:
        """Refuse a mesh that would not fit in memory, without starting on it."""
        triangles = self.sizes.estimate_triangles(*self.border.bounds)
        if triangles > MOST_TRIANGLES:
            enough = 1.1 * self.grading.size * (triangles / MOST_TRIANGLES) ** 0.5
            raise GeometryError(
                f"size = {self.grading.size:g} m would make about {triangles:,.0f} triangles, and the limit "
                f"is {MOST_TRIANGLES:,}. Use {enough:.2g} m or more"
            )
