"""What the backward pass returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import cast

import numpy as np

from ..display import brief_repr
from ..elements.base import DOFS, POINTS, Part
from ..elements.triangle import LOCAL_POINTS, Solid, shape_functions
from ..loads import Load
from ..mesh import Floats, Mesh
from ..model import Model
from ..solver.layout import Layout
from ..solver.on_demand import OnDemand
from .ledger import Ledger
from .replay import nearby_versions, versions_of


@dataclass(frozen=True, eq=False)
class Sensitivities:
    """How quantities depend on a model's inputs. The first axis of every array counts the quantities.

    Attributes:
        materials: For each perturbed model, by the name of each part whose material differs in it, the
            (quantities, elements, 3) first-order change that the material causes at each point. It covers all
            versions of the part. The sum over parts and points is the whole change.
        initial_stress: By the name of each solid that gets one, the (quantities, elements, 3, 4) derivatives
            by xx, yy, xy and zz. Where two principal stresses are equal, they are one-sided.
        gamma: For each `Solid` of the model and of its stages' `replace`, the (quantities, elements, 3)
            derivatives by its unit weight, at a fixed initial stress.
        pore_pressure: Likewise, by its pore pressure.
        loads: For each `Load` object, by field, the (quantities, nodes) derivatives by its nodal forces.
    """

    materials: tuple[Mapping[str, Floats], ...]
    initial_stress: Mapping[str, Floats]
    gamma: Mapping[Solid, Floats]
    pore_pressure: Mapping[Solid, Floats]
    loads: Mapping[Load, Mapping[str, Floats]]
    _model: Model = field(repr=False)
    _ledger: Ledger = field(repr=False)

    __repr__ = brief_repr

    def change(self, other: Model) -> Floats:
        """The first-order change from another model's weights, pore pressures, loads and initial stress.

        Args:
            other: A copy of the model with other numbers. Its materials are not read.

        Returns:
            One change for each quantity.
        """
        ledger, mesh, total = self._ledger, self._model.mesh, np.zeros(self._ledger.count)
        own, new = versions_of(self._model), nearby_versions(self._model, other)

        def add(weights: Floats, before: Floats | None, after: Floats | None) -> None:
            change = (0.0 if after is None else after) - (0.0 if before is None else before)
            total[:] += (weights * change).sum(axis=tuple(range(1, weights.ndim)))

        for version, weights in ledger.body_forces.items():
            add(weights, *(cast(Part, each[version]).body_forces(mesh) for each in (own, new)))
        for version, by_layout in ledger.loads.items():
            for layout, weights in by_layout.items():
                add(weights, *(_load_vector(cast(Load, each[version]), mesh, layout) for each in (own, new)))
        for name, weights in self.initial_stress.items():
            add(weights, _initial_stress(self._model, name), _initial_stress(other, name))
        return total


def _load_vector(load: Load, mesh: Mesh, layout: Layout) -> Floats:
    dofs, forces = load.forces(mesh, layout.numbering)
    return np.bincount(layout.place(dofs).ravel(), forces.ravel(), layout.size).astype(float)


def _initial_stress(model: Model, name: str) -> Floats | None:
    solid = cast(Solid, next(part for part in model.parts if part.name == name))
    return model.initial_stress(solid, solid.geometry(model.mesh).points) if model.initial_stress else None


def _by_nodes(vectors: Sequence[tuple[Layout, Floats]], shape: tuple[int, int], name: str) -> Floats:
    total = np.zeros(shape)
    for layout, weights in vectors:
        for row, vector in zip(total, weights, strict=True):
            row += layout.field(vector, name) if name in layout.numbering.fields else 0.0
    return total


def collect(model: Model, layout: Layout, ledger: Ledger) -> Sensitivities:
    """`layout` has all of the model's parts and loads."""
    count, gamma, pressure = ledger.count, dict[Solid, Floats](), dict[Solid, Floats]()
    vectors = dict[Load, list[tuple[Layout, Floats]]]()
    for version, item in versions_of(model).items():
        if isinstance(item, Load):
            vectors.setdefault(item, []).extend(ledger.loads[version].items())
        elif isinstance(item, Solid):
            by_gamma, by_pressure = _by_weight_and_pressure(
                item, model, ledger.body_forces.get(version), count
            )
            gamma[item], pressure[item] = gamma.get(item, 0) + by_gamma, pressure.get(item, 0) + by_pressure
    on, initial = model.initially_on() if model.initial_stress else (), {}
    for name in (part.name for part in model.parts if isinstance(part, Solid) and part.name in on):
        nothing = np.zeros((count, POINTS * len(layout.dofs[name]), 4))
        initial[name] = _by_element(ledger.initial_stress.get(name, nothing))
    materials = tuple({name: _by_element(each) for name, each in own.items()} for own in ledger.changes)
    arrays = [*initial.values(), *gamma.values(), *(each for own in materials for each in own.values())]
    if not all(np.isfinite(array).all() for array in arrays):
        raise ArithmeticError("A material fails beside the analysed states, so there are no derivatives.")
    fields, shape = layout.numbering.fields, (count, len(model.mesh.nodes))
    loads = {load: OnDemand(fields, partial(_by_nodes, own, shape)) for load, own in vectors.items()}
    return Sensitivities(materials, initial, gamma, pressure, loads, model, ledger)


def _by_element(array: Floats) -> Floats:
    return array.reshape(len(array), array.shape[1] // POINTS, POINTS, *array.shape[2:])


def _by_weight_and_pressure(
    solid: Solid, model: Model, weights: Floats | None, count: int
) -> tuple[Floats, Floats]:
    """The transpose of `Solid.body_forces`."""
    geometry = solid.geometry(model.mesh)
    if weights is None:
        weights = np.zeros((count, len(geometry.weights), DOFS))
    by_gamma = -weights[..., 1::2] @ shape_functions(LOCAL_POINTS).T
    by_pressure = np.einsum("qed,epd->qep", weights, geometry.B[:, :, 0] + geometry.B[:, :, 1])
    return by_gamma * geometry.weights, by_pressure * geometry.weights
