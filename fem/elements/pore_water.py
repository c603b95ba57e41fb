"""Excess pore pressure as an unknown at the corners of six-node triangles, linear between them.

This pair of Taylor and Hood (1973) is stable: it neither locks nor shows a checkerboard of pressures, however
stiff the water. The water is a part of its own, laid over a solid, so it goes with any material and with the
Cosserat continuum. The unknown is the pressure over a scale in kPa/m, a length like all the others.
"""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from ..materials.pore_fluid import FLOW_STRAINS, Leakance, PoreFluid
from ..mesh import Floats, Indices, Mesh
from .base import DOFS, POINTS, STRAINS, Geometry, Numbering, Part
from .cosserat import CORNER_SHAPES
from .line import GAUSS_3, line_points
from .triangle import triangle_geometry

EXCESS_PRESSURE = "excess pore pressure"

CORNERS = 3
_CORNERS_AT_NODES = np.array([[2, 0, 0], [0, 2, 0], [0, 0, 2], [1, 1, 0], [0, 1, 1], [1, 0, 1]]) / 2


@dataclass(frozen=True, eq=False)
class FlowGeometry:
    """How m elements turn their 12 displacements and 3 pressures into the strains of a `FlowLaw`.

    Attributes:
        divergence: (m, 3 points, 12) from the displacements to the change of area.
        shapes: (m, 3 points, 4, 3) from the pressure unknowns to the other four.
        weights: (m, 3) area or length of the points.
    """

    divergence: Floats
    shapes: Floats
    weights: Floats


class FlowPart(Part):
    """A part whose unknowns are 12 displacements, any of them absent, and then up to 3 pressures."""

    @abstractmethod
    def flow_geometry(self, mesh: Mesh, scale: float) -> FlowGeometry:
        """For pressures of `scale` times their unknowns."""


@dataclass(frozen=True, eq=False)
class PoreWater(FlowPart):
    """Makes the solid in a region undrained. Its water escapes only in a stage that consolidates.

    It carries the pressure in excess of the solid's own `pore_pressure`. While it is off, the solid is
    drained. Relax and deactivate it together with its solid.

    Attributes:
        name: What stages and results call it.
        region: The region's name in the mesh.
        material: The water's stiffness, and the soil's permeability.
    """

    name: str
    region: str
    material: PoreFluid

    def dofs(self, mesh: Mesh, numbering: Numbering) -> Indices:
        triangles = mesh.region(self.region)
        pressures = numbering.of(EXCESS_PRESSURE, triangles[:, :CORNERS])
        return np.hstack([numbering.translations(triangles), pressures])

    def geometry(self, mesh: Mesh) -> Geometry:
        return triangle_geometry(mesh, self.region)

    def flow_geometry(self, mesh: Mesh, scale: float) -> FlowGeometry:
        def compute() -> FlowGeometry:
            solid = self.geometry(mesh)
            shapes = np.empty((len(solid.B), POINTS, FLOW_STRAINS - 1, CORNERS))
            shapes[:, :, 0], shapes[:, :, 3] = CORNER_SHAPES, CORNER_SHAPES - 1 / CORNERS
            shapes[:, :, 1] = solid.B[:, :, 0, 0::2] @ _CORNERS_AT_NODES
            shapes[:, :, 2] = solid.B[:, :, 1, 1::2] @ _CORNERS_AT_NODES
            return FlowGeometry(solid.B[:, :, 0] + solid.B[:, :, 1], scale * shapes, solid.weights)

        return mesh.remember_last(("flow", self.region), scale, compute)


@dataclass(frozen=True, eq=False)
class Leak(FlowPart):
    """A line through which `PoreWater` escapes slowly while it consolidates, as through a lining.

    Attributes:
        name: What stages call it.
        line: The line's name in the mesh.
        material: The barrier. Arrays have a row for each segment, whose first two points are its ends.
    """

    name: str
    line: str
    material: Leakance

    def dofs(self, mesh: Mesh, numbering: Numbering) -> Indices:
        ends = mesh.line(self.line)[:, :2]
        return np.hstack([np.full((len(ends), DOFS), -1), numbering.of(EXCESS_PRESSURE, ends)])

    def geometry(self, mesh: Mesh) -> Geometry:
        points = mesh.nodes[mesh.line(self.line)]
        weights = line_points(points, GAUSS_3).weights.sum(axis=1, keepdims=True) * [0.5, 0.5, 0.0]
        return Geometry(np.zeros((len(points), POINTS, STRAINS, DOFS)), weights, points)

    def flow_geometry(self, mesh: Mesh, scale: float) -> FlowGeometry:
        """The pressure itself drives the flow, so it takes the place of dp/dx."""
        weights = self.geometry(mesh).weights
        shapes = np.zeros((len(weights), POINTS, FLOW_STRAINS - 1, CORNERS))
        shapes[:, [0, 1], 1, [0, 1]] = scale
        return FlowGeometry(np.zeros((len(weights), POINTS, DOFS)), shapes, weights)
