"""What the adjoint says of slightly changed models: by how much each point changes the sums of outputs."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .... import fem
from ....fem.adjoint import Sensitivities, safety_sensitivities, sensitivities
from ....fem.elements.base import POINTS, Numbering, sample
from ....fem.mesh import Floats
from ..results.result import TunnelResult
from ..solve import for_stage
from .seeds import Seeds


class Changes:
    """From the result's model to each of `models`. All arrays have a first axis for the sums of `seeds`."""

    def __init__(self, result: TunnelResult, seeds: Seeds, models: Sequence[fem.Model], threads: int) -> None:
        assert result.model
        self._model, self._mesh, self._others = result.model, result.site.mesh, models
        self.count = len(quantities := seeds.of_stages)
        # Each with the (sums, its own quantities) weights.
        self._adjoints: list[tuple[Floats, Sensitivities]] = []
        if rows := [row for row, quantity in enumerate(quantities) if quantity]:
            assert isinstance(result.analysis, fem.Analysis)
            found = sensitivities(result.analysis, [quantities[k] for k in rows], models, threads=threads)
            self._adjoints.append((np.eye(self.count)[:, rows], found))
        for stage, weights in seeds.of_factors.items():
            others = [for_stage(model, stage) for model in models]
            found = safety_sensitivities(result.safety[stage], others, threads=threads)
            self._adjoints.append((weights[:, None], found))

    def in_regions(self, other: fem.Model, regions: Sequence[str]) -> dict[str, Floats]:
        """(sums, elements, 3), through the materials, the body forces and the initial stress."""
        found = {name: np.zeros((self.count, len(self._mesh.regions[name]), POINTS)) for name in regions}
        index = self._others.index(other)
        for weights, adjoint in self._adjoints:
            for own, theirs in zip(self._model.parts, other.parts, strict=True):
                if (region := getattr(own, "region", None)) in found:
                    if own.name in adjoint.materials[index]:
                        found[region] += np.tensordot(weights, adjoint.materials[index][own.name], 1)
                    if own.name in adjoint.initial_stress:
                        more = _initial_stress(other, theirs) - _initial_stress(self._model, own)
                        change = np.einsum("qepk,epk->qep", adjoint.initial_stress[own.name], more)
                        found[region] += np.tensordot(weights, change, 1)
            for own, theirs in self._versions(other, fem.Solid):
                if own.region in found:
                    points = own.geometry(self._mesh).points
                    for key in ("gamma", "pore_pressure"):
                        if getattr(own, key) is not None:
                            more = sample(getattr(theirs, key), points) - sample(getattr(own, key), points)
                            found[own.region] += np.tensordot(weights, getattr(adjoint, key)[own], 1) * more
        return found

    def on_lines(self, other: fem.Model) -> dict[str, Floats]:
        """(sums, sides, 3), through the pressures on them."""
        found: dict[str, Any] = defaultdict(float)
        for own, theirs in self._versions(other, fem.Pressure):
            if np.any(more := theirs.pressure - own.pressure):
                found[own.line] += self._by_pressure(own) * more
        return found

    def _by_pressure(self, load: fem.Pressure) -> Floats:
        numbering = Numbering(len(self._mesh.nodes))
        units = [replace(load, pressure=unit) for unit in np.eye(POINTS)]
        forces = [unit.forces(self._mesh, numbering) for unit in units]
        by_force = np.zeros((self.count, len(numbering.fields), numbering.node_count))
        for weights, adjoint in self._adjoints:
            for name, nodal in adjoint.loads[load].items():
                if name in numbering.fields:
                    by_force[:, numbering.fields[name]] += weights @ nodal
        by_points = [(by_force.reshape(self.count, -1)[:, dofs] * own).sum(axis=-1) for dofs, own in forces]
        return np.stack(by_points, axis=-1)

    def _versions(self, other: fem.Model, kind: type) -> Iterator[tuple[Any, Any]]:
        own, theirs = (
            [*model.parts, *model.loads, *(new for stage in model.stages for new in stage.replace)]
            for model in (self._model, other)
        )
        return (pair for pair in zip(own, theirs, strict=True) if isinstance(pair[0], kind))


def _initial_stress(model: fem.Model, solid: Any) -> Floats:
    assert model.initial_stress
    return model.initial_stress(solid, solid.geometry(model.mesh).points)
