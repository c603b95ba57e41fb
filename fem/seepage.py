"""Steady seepage on the mesh of six-node triangles, for the pore pressures of a drained analysis.

Darcy's law with the head h = y + p / gamma_w gives div(k grad h) = 0. Lines with no condition are
impermeable. Suction is ignored: the pore pressure handed on is never negative.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from .display import brief_repr
from .elements.base import Field, sample
from .elements.line import GAUSS_3, line_points
from .elements.triangle import LOCAL_POINTS, shape_functions, triangle_geometry
from .materials.base import Parameter, require
from .mesh import Flags, Floats, Indices, Mesh
from .sparse import LU, Pattern, SingularMatrix
from .water import ROUNDED_WATER_UNIT_WEIGHT

Permeability = Parameter | tuple[Parameter, Parameter]

_SHAPES = shape_functions(LOCAL_POINTS)
_ITERATIONS = 60  # Newton's, for each width of the fringe; the drains' active set settles in far fewer

# Above a held water table a source -k (d / l^2)^2 (h - table) acts at the height d. With l a share of the
# element size the head is smooth in the table's level, and behaves as if fixed at d = 1.479 l.
_LAYER, _LAYER_OFFSET = 0.15, 1.479

# Above a free surface k falls to a share of itself, over a suction of about this share of the element size.
_DRY, _FRINGE = 1e-4, 0.15


class SeepageError(RuntimeError):
    """The flow has no steady state, or it was not found."""


class _Problem(NamedTuple):
    """What was solved, with the nodes whose heads were `held` in the end."""

    permeability: Mapping[str, Permeability]
    table: float | None
    fringe: float
    held: Flags
    leaks: Floats


@dataclass(frozen=True, eq=False)
class Seepage:
    """A steady flow of groundwater.

    Attributes:
        mesh: The mesh that it was solved on.
        head: At the nodes, in m; NaN outside the flow.
        outflow: At the nodes, in the permeability's unit times m.
        gamma_w: The unit weight of water in kN/m3.
    """

    mesh: Mesh
    head: Floats
    outflow: Floats
    gamma_w: float
    _problem: _Problem | None = field(default=None, repr=False)

    __repr__ = brief_repr

    def pore_pressure(self, region: str) -> Floats:
        """The (elements, 3 points) pore pressures of the named `region` in kPa, for a `Solid`."""
        nodes = self.mesh.region(region)
        pressure = self.gamma_w * (self.head - self.mesh.nodes[:, 1])[nodes] @ _SHAPES.T
        if np.isnan(pressure).any():
            raise ValueError(f"Region {region!r} is not part of the flow. Give it a permeability.")
        return np.maximum(pressure, 0)

    def discharge(self, line: str) -> float:
        """What leaves the ground through a line with a head, a drain or a leak.

        Args:
            line: Its name.

        Returns:
            The flow per metre of tunnel, in the permeability's unit times m.
        """
        return float(self.outflow[np.unique(self.mesh.line(line))].sum())


def steady_seepage(
    mesh: Mesh,
    permeability: Mapping[str, Permeability],
    *,
    heads: Mapping[str, Field] | None = None,
    drains: Sequence[str] = (),
    table: float | None = None,
    free_surface: bool = False,
    gamma_w: float = ROUNDED_WATER_UNIT_WEIGHT,
    leaks: Mapping[str, Parameter] | None = None,
) -> Seepage:
    """Solve Darcy's law, div(k grad h) = 0, for the head h = y + p / gamma_w.

    With neither `table` nor `free_surface`, the ground conducts everywhere.

    Args:
        mesh: Lines with no condition are impermeable.
        permeability: For each region of the flow one number, or (horizontal, vertical), as in m/s.
            An (elements, 3) array in place of a number gives a value for each integration point.
        heads: Lines with a given head in m: a number, or a function of (x, y).
        drains: Lines open to the air, which let water out but never in.
        table: The level in m of a water table that recharge holds in place.
        free_surface: Let the water table fall instead, fed only through `heads`. Dry ground carries no flow.
        gamma_w: The unit weight of water in kN/m3.
        leaks: Lines with a barrier, such as a lining, and air behind it. Each has the barrier's permeability
            over its thickness in m, as a number or for each segment. The outflow is that times p / gamma_w.

    Returns:
        The heads and outflows.
    """
    require(gamma_w > 0, "gamma_w", gamma_w, "Give the unit weight of water, about 10 kN/m3.")
    if table is not None and free_surface:
        raise ValueError("The water table is both held and free. Give `table` or `free_surface`.")
    if not permeability or (table is None and not heads):
        raise ValueError("The flow needs a region with a permeability, and `heads` or a `table` to feed it.")
    flow = _Flow(mesh, permeability, table)
    y = mesh.nodes[:, 1]
    given = np.full(len(y), np.nan)
    for line, level in (heads or {}).items():
        nodes = flow.nodes_on(line)
        given[nodes] = sample(level, mesh.nodes[nodes])
        require(True, f"heads[{line!r}]", given[nodes], "Give a level in m.")
    drained = np.zeros(len(y), bool)
    for line in drains:
        drained[flow.nodes_on(line)] = True
    for line, leakance in (leaks or {}).items():
        flow.add_leak(line, leakance)
    fixed = ~np.isnan(given)
    drained &= ~fixed
    flow.check_fed(fixed)

    head, outflow = flow.solve(np.where(fixed, given, y), fixed, drained, np.inf)
    if free_surface:
        # Start from a fringe as high as the model, and narrow it.
        widest = max(np.ptp(y) / flow.sizes.min(), 1.0)
        for fringe in np.geomspace(widest, _FRINGE, 2 + int(2 * np.log2(widest / _FRINGE))):
            head, outflow = flow.solve(head, fixed, drained, fringe)
    problem = _Problem(dict(permeability), table, _FRINGE if free_surface else np.inf, flow.held, flow.leaks)
    return Seepage(mesh, np.where(flow.used, head, np.nan), outflow, gamma_w, problem)


def by_permeability(seepage: Seepage, by_head: Floats) -> dict[str, Floats]:
    """The adjoint. From (k, nodes) derivatives by the head to (k, elements, 3, 2) by kx and ky, by region."""
    assert seepage._problem
    mesh, (permeability, table, fringe, held, leaks) = seepage.mesh, seepage._problem
    flow = _Flow(mesh, permeability, table)
    flow.leaks = leaks
    found = flow.adjoint(np.nan_to_num(seepage.head), held, fringe, by_head)
    edges = np.cumsum([len(mesh.regions[name]) for name in permeability])[:-1]
    return dict(zip(permeability, np.split(found, edges, axis=1), strict=True))


class _Flow:
    """The discrete balance of water."""

    def __init__(self, mesh: Mesh, permeability: Mapping[str, Permeability], table: float | None) -> None:
        self.mesh, self.table = mesh, table
        self.nodes = np.concatenate([mesh.region(name) for name in permeability])
        if len(np.unique(np.concatenate([mesh.regions[name] for name in permeability]))) < len(self.nodes):
            raise ValueError(
                f"The regions {', '.join(permeability)} overlap. Give each triangle one permeability."
            )
        geometries = [triangle_geometry(mesh, name) for name in permeability]
        k = np.concatenate([permeability_at(mesh, name, value) for name, value in permeability.items()])
        weights = np.concatenate([g.weights for g in geometries])
        B = np.concatenate([g.B for g in geometries])
        self.k, self.weights = k, weights
        gradients = self.gradients = np.stack([B[:, :, 0, 0::2], B[:, :, 1, 1::2]], 2)
        fluxes = (weights[..., None] * k)[..., None] * gradients
        self.conductance = np.swapaxes(gradients, 2, 3) @ fluxes  # (elements, points, 6, 6)
        self.levels = mesh.nodes[self.nodes, 1] @ _SHAPES.T
        self.sizes = np.sqrt(2 * weights.sum(axis=1, keepdims=True))
        self.leakage = np.zeros((len(k), 6, 6))
        if table is not None:
            vertical = k[:, 0, 1] + (k[:, :, 1] - k[:, :1, 1]).mean(axis=1)  # exact where all are equal
            self.leakage = vertical[:, None, None] * self._leakage(table, weights.sum(axis=1))
        self.used = np.bincount(self.nodes.ravel(), minlength=len(mesh.nodes)) > 0
        self.leaks = np.zeros(len(mesh.nodes))  # the outflow at each node for a metre of pressure head
        number = np.cumsum(self.used) - 1
        self.held = np.zeros(len(mesh.nodes), bool)
        self.lu = LU(Pattern(number[self.nodes], self.used.sum()))

    def _leakage(self, table: float, areas: Floats) -> Floats:
        y = self.mesh.nodes[self.nodes, 1]
        remedy = "Give a level within the ground, and `heads` for water that stands on it."
        require(table <= y.max() + 1e-9, "table", table, remedy)
        # The source varies sharply within an element, so it is summed over the centres of 144 parts.
        i, j = np.nonzero(np.add.outer(np.arange(12), np.arange(12)) < 12)
        corners = np.column_stack([i, j])
        shapes = shape_functions(np.vstack([corners + 1 / 3, corners[i + j < 11] + 2 / 3]) / 12)
        layer = _LAYER * self.sizes
        height = np.maximum((y @ shapes.T - table) / layer + _LAYER_OFFSET, 0)
        rate = height**2 / layer**2 * areas[:, None] / len(shapes)
        return (rate @ (shapes[:, :, None] * shapes[:, None]).reshape(-1, 36)).reshape(-1, 6, 6)

    def nodes_on(self, line: str) -> Indices:
        nodes = np.unique(self.mesh.line(line))
        if not self.used[nodes].any():
            raise ValueError(f"Line {line!r} touches no region with a permeability.")
        return nodes[self.used[nodes]]

    def add_leak(self, line: str, leakance: Parameter) -> None:
        """It is lumped at the nodes, by Simpson's rule."""
        require(leakance > 0, f"leaks[{line!r}]", leakance, "Give a positive value, or leave the line out.")
        self.nodes_on(line)
        sides = self.mesh.line(line)
        axis = line_points(self.mesh.nodes[sides], GAUSS_3)
        np.add.at(self.leaks, sides, np.reshape(leakance, (-1, 1)) * axis.weights @ axis.shapes)
        self.leaks *= self.used

    def _at_nodes(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self.nodes.ravel(), values.ravel(), len(self.used)), float)

    def _wetness(self, local: Floats, fringe: float) -> tuple[Floats, Floats]:
        """The share of its permeability that each point has at these heads, and its slope by the head."""
        if fringe == np.inf:
            return np.ones_like(self.levels), np.zeros_like(self.levels)
        wet = np.tanh((local @ _SHAPES.T - self.levels) / (fringe * self.sizes))
        return _DRY + (1 - _DRY) * (1 + wet) / 2, (1 - _DRY) * (1 - wet**2) / (2 * fringe * self.sizes)

    def _balance(self, head: Floats, fringe: float) -> tuple[Floats, Floats]:
        """The water that each node must be fed, and the elements' derivatives of it."""
        local = head[self.nodes]
        flows = (self.conductance @ (local - local[:, :1])[:, None, :, None])[..., 0]
        share, slope = self._wetness(local, fringe)
        leaked = (self.leakage @ (local - (self.table or 0))[..., None])[..., 0]
        feed = np.einsum("ep,epi->ei", share, flows) + leaked
        matrices = np.einsum("ep,epij->eij", share, self.conductance) + self.leakage
        if self.leaks.any():
            pressure = local - self.mesh.nodes[self.nodes, 1]
            leaking = (pressure >= 0) * self.leaks[self.nodes] / np.bincount(self.nodes.ravel())[self.nodes]
            feed += leaking * pressure
            matrices[:, range(6), range(6)] += leaking
        return self._at_nodes(feed), matrices + np.swapaxes(slope[..., None] * flows, 1, 2) @ _SHAPES

    def check_fed(self, fixed: Flags) -> None:
        links = (np.repeat(self.nodes[:, 0], 6), self.nodes.ravel())
        graph = coo_array((np.ones(self.nodes.size), links), (len(fixed),) * 2)
        body = connected_components(graph, directed=False)[1]
        fed = np.r_[body[fixed], body[self.nodes[self.leakage.any(axis=(1, 2)), 0]]]
        if (dry := self.used & ~np.isin(body, fed)).any():
            x, y = self.mesh.nodes[np.argmax(dry)]
            raise ValueError(
                f"The ground at x = {x:.3g}, y = {y:.3g} is cut off from every head and from the table. "
                "Give it a head, or leave it out of the flow."
            )

    def solve(self, head: Floats, fixed: Flags, drained: Flags, fringe: float) -> tuple[Floats, Floats]:
        """Newton's method. A drain has either no pressure or no outflow, and neither has the wrong sign."""
        y = self.mesh.nodes[:, 1]
        scale = self._at_nodes(np.einsum("epii->ei", self.conductance)) + ~self.used
        count = self._at_nodes(np.ones(self.nodes.shape))
        step = np.full(len(head), np.inf)
        for _ in range(_ITERATIONS):
            feed, matrices = self._balance(head, fringe)
            held = self.held = fixed | (drained & (head - y >= feed / scale))
            if np.abs(step).max() <= 1e-8 * (np.ptp(head) + np.ptp(y)):
                return head, self.leaks * (head - y).clip(min=0) + np.where(held, -feed, 0.0)
            rows = held[self.nodes]
            matrices[rows] = np.eye(6)[np.nonzero(rows)[1]] * scale[self.nodes[rows], None]
            residual = np.where(held, np.where(fixed, 0, head - y) * scale * count, feed)
            step = np.zeros(len(head))
            try:
                self.lu.factorise(matrices)
                step[self.used] = self.lu.solve(residual[self.used], checked=True)
            except SingularMatrix:
                break
            # A longer step would overshoot the fringe.
            longest = np.abs(step[self.nodes] / self.sizes).max()
            head = head - step / max(1.0, longest / (4 * fringe))
        raise SeepageError(
            "The seepage did not converge. Refine the mesh near the drains and the water table."
        )

    def adjoint(self, head: Floats, held: Flags, fringe: float, by_head: Floats) -> Floats:
        matrices, local = np.swapaxes(self._balance(head, fringe)[1], 1, 2).copy(), head[self.nodes]
        rows = held[self.nodes]
        matrices[rows] = (np.eye(6) * np.einsum("epii->e", self.conductance)[:, None, None])[rows]
        self.lu.factorise(matrices)
        adjoint = np.zeros(by_head.shape)
        for own, load in zip(adjoint, by_head * ~held, strict=True):
            own[self.used] = self.lu.solve(load[self.used], checked=True)
        adjoint = adjoint[:, self.nodes]
        flows = np.einsum("epdi,ei->epd", self.gradients, local)
        flows *= (self._wetness(local, fringe)[0] * self.weights)[..., None]
        found = -np.einsum("epdi,kei->kepd", self.gradients, adjoint) * flows
        leaked = np.einsum("kei,eij,ej->ke", adjoint, self.leakage, local - (self.table or 0))
        found[..., 1] -= (leaked / self.k[..., 1].sum(axis=1))[..., None]
        return found


def permeability_at(mesh: Mesh, region: str, value: Permeability) -> Floats:
    """(elements, 3 points, 2 directions)."""
    shape = len(mesh.regions[region]), len(LOCAL_POINTS)
    if isinstance(value, tuple) and any(np.ndim(part) == 2 for part in value):
        k = np.stack([np.broadcast_to(part, shape) for part in value], axis=-1)
    elif isinstance(value, np.ndarray) and value.shape == shape:
        k = np.stack([value, value], axis=-1)
    else:
        k = np.broadcast_to(np.asarray(value, float), (shape[0], 2))[:, None].repeat(shape[1], axis=1)
    require(k > 0, f"permeability[{region!r}]", k, "Give a positive value, or leave the region out.")
    return k
