"""The largest force in each bolt of a row, and whether it has yielded.

A bolt takes the strain of the triangles that it crosses, which jumps from one to the next. Read at single
points, its force would jump as it turns into another triangle. So the strain is fitted along the bolt by
locally weighted straight lines, which is continuous in the bolt's place and converges with the mesh.
"""

import math
from dataclasses import dataclass

import numpy as np

from ....fem.elements.bolt import BoltPaths
from ....fem.materials.structural import STRETCH
from ....fem.mesh import Floats, Mesh
from ..inputs.profile import BoltRow
from ..setup.recent import Recent
from .result import TunnelResult

_TO_TIP = np.linspace(1, 0, 33)  # the stations of a bolt, in its length
_DEVIATION = 0.45  # of the weights, in sizes of the triangle; less is noisy, and more flattens the peak
_HARDENING = 1e-4  # far below what a result shows, and far above the rounding of a gradient


@dataclass(frozen=True, eq=False)
class RowForces:
    """For each bolt of a row, in kN.

    Attributes:
        force: The largest tension.
        tension: What that would be at the same strain, if the bolt could neither yield nor slip.
        compression: The same for the largest compression.
        limit: The most that a bolt can hold: its capacity, or the bond of its whole length.
        excess: By how much the strain asks for more than that, where a bolt holds it; else 0.
    """

    force: Floats
    tension: Floats
    compression: Floats
    limit: float
    excess: Floats

    @property
    def branches(self) -> Floats:
        """The force with a trace of hardening, for a search.

        Without it "capacity - force" is 0 everywhere beyond yield, and any point there passes for the
        design point.
        """
        return self.force + _HARDENING * self.excess


def row_forces(result: TunnelResult, row: BoltRow, stage: int = -1) -> RowForces:
    paths, mesh, force = result.site.bolts[row.name], result.site.mesh, result.bolt_forces(row.name, stage)
    known = mesh.remember(("fit", row.name), lambda: Recent(1))
    fit = known.get((paths, row.length), lambda: _Fit(paths, mesh, row.length))
    plastic_strain = result.state(stage).states[f"bolts:{row.name}"][:, STRETCH].reshape(force.shape)
    elastic, limits = force + row.E * math.pi * row.diameter**2 / 4 * plastic_strain, _limits(row, fit.to_tip)
    unloaded = elastic.clip(-limits, limits) - force
    # Rounding must not leave a yielded bolt a hair below its capacity, where it would count as safe.
    unloaded[np.abs(unloaded) < 1e-12 * np.abs(elastic)] = 0

    limits = _limits(row, fit.stations)
    elastic, unloaded = fit(np.array([elastic, unloaded]))
    along = np.minimum(elastic.clip(-limits[:, None], limits[:, None]) - unloaded, limits[:, None])
    excess = (elastic - limits[0])[limits == limits[0]].max(axis=0).clip(min=0)
    return RowForces(along.max(axis=0), elastic.max(axis=0), -elastic.min(axis=0), limits[0], excess)


def _limits(row: BoltRow, to_tip: Floats) -> Floats:
    capacity = np.full(to_tip.shape, math.inf if row.capacity is None else row.capacity)
    return capacity if row.bond is None else np.minimum(capacity, row.bond * to_tip)


class _Fit:
    """From (k, pieces, 3) values to (k, stations, bolts)."""

    def __init__(self, paths: BoltPaths, mesh: Mesh, length: float) -> None:
        _, weights, self.to_tip, _ = paths.stations(mesh)
        self.stations = length * _TO_TIP
        offsets = self.to_tip - self.stations[:, None, None]
        corners = mesh.nodes[paths.nodes[:, :3]]
        sides = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)
        deviation = _DEVIATION * sides.mean(axis=1, keepdims=True)
        self._kernel = weights / deviation * np.exp(-((offsets / deviation) ** 2) / 2)
        self._starts = np.flatnonzero(np.diff(paths.bolt, prepend=-1))
        self._total = np.add.reduceat(self._kernel.sum(axis=-1), self._starts, axis=-1)
        self._centre = self._mean(offsets)
        self._centred = offsets - self._centre[:, paths.bolt, None]
        self._variance = self._mean(self._centred**2)

    def __call__(self, values: Floats) -> Floats:
        covariance = self._mean(values[:, None] * self._centred)
        return self._mean(values[:, None]) - self._centre * covariance / self._variance

    def _mean(self, terms: Floats) -> Floats:
        return np.add.reduceat((self._kernel * terms).sum(axis=-1), self._starts, axis=-1) / self._total
