"""The weight of the ground and water above a point.

A unit weight that varies is read at the integration points, as it is for the body forces, and taken as
linear within each triangle. That is integrated exactly down the column, so the weight is a linear map of
those values. Curved sides count as straight, which moves a sliver of weight to a neighbour.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.sparse import csc_array

from ....coupling.varying import varies
from ....fem.elements.base import POINTS
from ....fem.elements.triangle import triangle_geometry
from ....fem.mesh import Floats, Mesh
from ....fem.meshing.topology import Columns
from ..inputs.ground import Layer
from ..inputs.section import SectionInput
from .properties import unit_weights
from .site import Site, Soil


def _weight_varies(layer: Layer) -> bool:
    return varies(layer.gamma) or varies(layer.gamma_sat)


@dataclass(frozen=True, eq=False)
class Overburden:
    """The total vertical stress at (..., 2) `points`, which the mesh remembers by `key`."""

    site: Site
    points: Floats
    key: Hashable

    @classmethod
    def of_region(cls, site: Site, region: str) -> "Overburden":
        """At its (elements, 3) integration points."""
        points = triangle_geometry(site.mesh, region).points
        return cls(site, points, (region, len(points)))

    def stress(self, section: SectionInput) -> Floats:
        """In kPa, one for each point."""
        mesh = self.site.mesh
        columns = mesh.remember(
            ("columns", self.key), lambda: Columns.above(self.points, mesh.nodes, self.site.layer_outlines)
        )
        thickness = mesh.remember(("thickness above", self.key), columns.thickness)
        uneven = {index for index, own in enumerate(section.layers) if _weight_varies(own)}
        plain = [
            (0.0, 0.0) if i in uneven else (own.gamma, own.wet_gamma) for i, own in enumerate(section.layers)
        ]
        dry, wet = np.array(plain).T
        weight = section.surcharge + thickness @ (wet if section.water else dry)
        if section.water:
            table = -section.water.depth
            weight -= columns.thickness(table) @ (wet - dry)
            weight += section.water.gamma * (table - columns.y - thickness.sum(axis=1)).clip(min=0)
        for soil, *lengths in self.lengths(section) if uneven else ():
            for length, gamma in zip(lengths, unit_weights(section, self.site, soil), strict=True):
                weight += length @ np.broadcast_to(gamma, (length.shape[1] // POINTS, POINTS)).ravel()
        return weight.reshape(self.points.shape[:-1])

    def lengths(self, section: SectionInput) -> Iterator[tuple[Soil, csc_array, csc_array]]:
        """For each soil whose weight varies, the derivatives of `stress` by its two `unit_weights`.

        Each is a (points, the soil's integration points) matrix in m: above the water table, and below it.
        """
        mesh, table = self.site.mesh, -section.water.depth if section.water else -np.inf
        for soil in self.site.soils:
            if _weight_varies(section.layers[soil.layer]):
                compute = partial(_column_lengths, mesh, soil.name, self.points.reshape(-1, 2), table)
                yield soil, *mesh.remember_last(("lengths", self.key, soil.name), table, compute)


def _column_lengths(mesh: Mesh, region: str, points: Floats, table: float) -> tuple[csc_array, csc_array]:
    """How much of the vertical above each point each integration point stands for, above and below water."""
    corners = mesh.nodes[mesh.region(region)[:, :3]]
    corners = np.take_along_axis(corners, np.argsort(corners[..., :1], axis=1), axis=1)
    order = np.argsort(points[:, 0], kind="stable")
    first, last = np.searchsorted(points[order, 0], corners[:, [0, 2], 0].T)
    counts = (last - first) * (corners[..., 1].max(axis=1) > points[:, 1].min())
    triangle = np.repeat(np.arange(len(corners)), counts)
    point = order[np.arange(len(triangle)) + np.repeat(first - np.cumsum(counts) + counts, counts)]
    over = corners[..., 1].max(axis=1)[triangle] > points[point, 1]
    triangle, point = triangle[over], point[over]
    x, y = points[point].T
    top, bottom = _crossings(corners[triangle], x)
    bottom = np.maximum(bottom, y)

    inner = triangle_geometry(mesh, region).points
    centres = inner.mean(axis=1)
    # From (1, x, y) about a triangle's centre to the weights of its three points.
    fit = np.linalg.inv(np.concatenate([np.ones((len(inner), POINTS, 1)), inner - centres[:, None]], axis=2))

    def between(high: Floats, low: Floats) -> csc_array:
        own = np.flatnonzero(high > low)
        rows, holder, length = point[own].astype(np.int32), triangle[own], (high - low)[own]
        dx, dy = x[own] - centres[holder, 0], (high + low)[own] / 2 - centres[holder, 1]
        shares = fit[holder, 0] + dx[:, None] * fit[holder, 1] + dy[:, None] * fit[holder, 2]
        columns = (POINTS * holder[:, None] + np.arange(POINTS)).astype(np.int32)
        entries = (shares * length[:, None]).ravel(), (np.repeat(rows, POINTS), columns.ravel())
        return csc_array(entries, shape=(len(points), POINTS * len(inner)))

    return between(top, np.maximum(bottom, table)), between(np.minimum(top, table), bottom)


def _crossings(corners: Floats, x: Floats) -> tuple[Floats, Floats]:
    """Where the vertical at each x leaves and enters a triangle. Its corners are sorted by x."""

    def on_side(start: Floats, end: Floats) -> Floats:
        return start[:, 1] + (end[:, 1] - start[:, 1]) * (x - start[:, 0]) / (end[:, 0] - start[:, 0])

    left, middle, right = np.moveaxis(corners, 1, 0)
    one, other = on_side(left, right), on_side(middle, np.where((x < middle[:, 0])[:, None], left, right))
    return np.maximum(one, other), np.minimum(one, other)
