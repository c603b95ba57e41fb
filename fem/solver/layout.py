"""The unknowns of a model: their numbers, which are held, and which parts are Cosserat continua."""

import math

import numpy as np

from ..elements.base import COSSERAT_DOFS, DOFS, Numbering
from ..elements.cosserat import MICRO_ROTATION, cosserat_dofs, mirror_nodes
from ..elements.pore_water import EXCESS_PRESSURE, FlowPart, PoreWater
from ..loads import Load
from ..materials.pore_fluid import SKELETON
from ..mesh import TRIANGLE_EDGES, Flags, Floats, Indices, Mesh
from ..model import Model, nodes_of

MAX_UNKNOWNS = 2_000_000  # a mistyped mesh size gets an error before it exhausts the memory


class Layout:
    """The numbering of a model's unknowns, which its perturbed copies share.

    A vector has an entry for each unknown in use, and a spare last one that stands for all absent ones.
    """

    def __init__(self, model: Model) -> None:
        mesh = model.mesh
        if 2 * len(mesh.nodes) > MAX_UNKNOWNS:
            raise ValueError(
                f"The mesh has {len(mesh.nodes):,} nodes; the limit is {MAX_UNKNOWNS // 2:,}. Coarsen it."
            )
        self.numbering = Numbering(len(mesh.nodes))
        self.regularised = model.regularised_regions()
        dofs = {}
        for part in model.parts:
            region = self.regularised.get(part.name)
            own = cosserat_dofs(mesh, region, self.numbering) if region else part.dofs(mesh, self.numbering)
            dofs[part.name] = padded(own, COSSERAT_DOFS if region or isinstance(part, FlowPart) else DOFS)
        loads = [
            *model.loads,
            *(new for stage in model.stages for new in stage.replace if isinstance(new, Load)),
        ]
        loaded = [load.forces(mesh, self.numbering)[0] for load in loads]
        held = [support.dofs(mesh, self.numbering) for support in model.supports]
        is_held = np.zeros(len(self.numbering.fields) * len(mesh.nodes) + 1, bool)
        is_held[np.concatenate([*held, [-1]])] = True
        if self.regularised:
            self._hold_mirror_planes(model, is_held)

        in_use = is_held.copy()
        for each in (*dofs.values(), *loaded):
            in_use[each] = True
        self._nodal = np.flatnonzero(in_use)
        self.size, self.held = len(self._nodal), is_held[self._nodal]
        self._numbers = np.full(len(in_use), self.size - 1)
        self._numbers[self._nodal] = np.arange(self.size)
        self.dofs = {name: self._numbers[each] for name, each in dofs.items()}
        pressures = self._nodal // len(mesh.nodes) == self.numbering.fields.get(EXCESS_PRESSURE, -1)
        self.is_pressure = np.append(pressures[:-1], False)
        water = [part for part in model.parts if isinstance(part, PoreWater)]
        self.pressure_scale = _pressure_scale(mesh, water)
        self._wet_sides = np.concatenate(
            [np.empty((0, 3), np.int64)]
            + [mesh.region(w.region)[:, TRIANGLE_EDGES].reshape(-1, 3) for w in water]
        )

    def place(self, nodal: Indices) -> Indices:
        """Where vectors keep the unknowns that have these numbers in the `numbering`."""
        return self._numbers[nodal]

    def node_of(self, place: int) -> int:
        return int(self._nodal[place] % self.numbering.node_count)

    def _hold_mirror_planes(self, model: Model, held: Flags) -> None:
        """Only so does half a model give the answer of the whole."""
        mesh = model.mesh
        at_rest = held[: 2 * len(mesh.nodes)].reshape(2, -1).copy()
        for move in (move for stage in model.stages for move in stage.move):
            at_rest[:, nodes_of(mesh, move.where)] &= [[move.x is None], [move.y is None]]
        held[self.numbering.of(MICRO_ROTATION, mirror_nodes(mesh.nodes, mesh.triangles, at_rest))] = True

    def field(self, vector: Floats, name: str) -> Floats:
        """A field's value at every node, which is 0 where it has no unknown."""
        places = self._places(name)
        values = np.where(places < self.size - 1, vector[places], 0.0)
        if name == EXCESS_PRESSURE:
            start, end, middle = self._wet_sides.T
            values[middle] = (values[start] + values[end]) / 2
            values *= self.pressure_scale
        return values

    def field_transposed(self, weights: Floats, name: str) -> Floats:
        """From the derivatives by a `field`'s values, those by the vector."""
        if name == EXCESS_PRESSURE:
            weights = weights * self.pressure_scale
            start, end, middle = self._wet_sides[np.unique(self._wet_sides[:, 2], return_index=True)[1]].T
            np.add.at(weights, np.r_[start, end], np.tile(weights[middle] / 2, 2))
        vector = np.zeros(self.size)
        vector[self._places(name)] = weights
        vector[-1] = 0.0
        return vector

    def _places(self, name: str) -> Indices:
        count = self.numbering.node_count
        return self._numbers[self.numbering.fields[name] * count :][:count]

    def pressures_at(self, nodes: Indices) -> Flags:
        """Flags the pore pressures that these nodes have."""
        found = np.zeros(self.size, bool)
        found[self._places(EXCESS_PRESSURE)[nodes]] = True
        return found & self.is_pressure

    def with_pressures(self, nodal: Floats) -> Floats:
        """A vector with these excess pore pressures in kPa, and no displacements."""
        vector = np.zeros(self.size)
        vector[self._places(EXCESS_PRESSURE)] = nodal / self.pressure_scale
        return vector * self.is_pressure

    def by_field(self, vector: Floats) -> dict[str, Floats]:
        return {name: self.field(vector, name) for name in self.numbering.fields}


def _pressure_scale(mesh: Mesh, water: list[PoreWater]) -> float:
    """A typical modulus over a typical element's size, so that flow and force weigh alike in a residual.

    It is a power of four, which models with similar numbers share, and so their warm starts fit.
    """
    logs = [np.zeros(0)]
    for part in water:
        compliance = part.material.parameters()[:, SKELETON].mean()
        logs.append(-np.log2(compliance * np.sqrt(6 * part.geometry(mesh).weights[:, 0])))
    every = np.concatenate(logs)
    return math.ldexp(1.0, 2 * round(float(np.median(every)) / 2)) if len(every) else 1.0


def padded(dofs: Indices, width: int) -> Indices:
    """Rows of unknowns, filled up with absent ones."""
    return np.concatenate([dofs, np.full((len(dofs), width - dofs.shape[1]), -1, np.int64)], axis=1)
