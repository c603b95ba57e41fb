"""The perturbed models' materials, and the sums that the backward pass builds up for the inputs."""

from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np

from ..elements.base import Part
from ..materials.elastic import LinearMaterial
from ..materials.pore_fluid import FlowLaw
from ..materials.small_strain import has_memory
from ..mesh import Floats
from ..model import Model
from ..solver.batches import Batch
from ..solver.layout import Layout
from ..solver.linearisation import is_built_in
from .points import Piece, Variation
from .replay import Recording, Setting, Version, nearby_versions, versions_of

_PARAMETER_PROBE, _SMALL_STRAIN_PROBE = 1e-7, 1e-8  # of a parameter; strings make for many more kinks
_LEAST_SHARE = 0.01  # of a perturbation, which may look large beside a parameter that is nearly 0


class Ledger:
    """The first axis of every array counts the quantities.

    Attributes:
        changes: For each perturbed model, by part, the change that its material causes at each point.
        initial_stress: By solid, the weights of the four stresses at each point.
        body_forces: The weights of each part's (elements, 12) forces.
        loads: Those of the vectors that each load adds to. A factor of safety has a layout of its own.
    """

    def __init__(self, model: Model, others: Sequence[Model], count: int) -> None:
        self.count, own = count, versions_of(model)
        self.changes: list[dict[str, Floats]] = [{} for _ in others]
        self.initial_stress: dict[str, Floats] = {}
        self.body_forces: dict[Version, Floats] = {}
        self.loads: dict[Version, dict[Layout, Floats]] = {version: {} for version in own}
        self.perturbed: dict[Version, list[tuple[int, Part]]] = {version: [] for version in own}
        self._variations: dict[tuple[Layout, Version], list[Variation]] = {}
        for index, other in enumerate(others):
            for version, new in nearby_versions(model, other).items():
                if isinstance(part := own[version], Part) and _differs(part, cast(Part, new)):
                    self.perturbed[version].append((index, cast(Part, new)))
                    self.changes[index][part.name] = np.zeros((count, part.geometry(model.mesh).weights.size))

    def variations(self, recording: Recording, setting: Setting) -> list[Variation]:
        """The laws that the solver would give to the perturbed copies of a part."""
        key = recording.layout, setting.version
        if key not in self._variations:
            self._variations[key] = [
                _variation(recording, setting, index, part) for index, part in self.perturbed[setting.version]
            ]
        return self._variations[key]

    def pieces(self, recording: Recording, batch: Batch, settings: Mapping[str, Setting]) -> list[Piece]:
        """One for each member of a batch."""
        found = []
        for block, _, own, at in batch.members:
            setting = settings[block.part.name]
            whole = Piece(setting.law, setting.parameters, own, self.variations(recording, setting))
            found.append(whole.restricted(own, at))
        return found

    def add_changes(self, name: str, own: slice, changes: Mapping[int, Floats], at: slice) -> None:
        """Add the points `at` of these changes to the points `own` of a part."""
        for index, change in changes.items():
            if name in self.changes[index]:
                self.changes[index][name][:, own] += change[:, at]

    def add_body_forces(self, version: Version, weights: Floats) -> None:
        self.body_forces[version] = self.body_forces.get(version, 0.0) + weights

    def add_load(self, version: Version, layout: Layout, weights: Floats) -> None:
        self.loads[version][layout] = self.loads[version].get(layout, 0.0) + weights


def _variation(recording: Recording, setting: Setting, model: int, part: Part) -> Variation:
    """Shortened where the law allows it.

    A probe moves the yield surface but not the stress on it, so it meets kinks that the model does not.
    """
    law, base, parameters = setting.law, setting.parameters, part.material.parameters()
    if not is_built_in(part.material):
        return Variation(model, recording.block_for(part).law, parameters)
    if isinstance(part.material, LinearMaterial | FlowLaw):
        return Variation(model, law, parameters)
    change = difference(parameters, base)
    largest = np.max(np.abs(change).max(axis=0) / (np.abs(base).max(axis=0) + 1e-300))
    probe = _SMALL_STRAIN_PROBE if has_memory(part.material) else _PARAMETER_PROBE
    share = max(probe / max(float(largest), probe), _LEAST_SHARE)
    return Variation(model, law, base + share * change, share)


def difference(parameters: Floats, base: Floats) -> Floats:
    """It is 0 where both are infinite."""
    differs = parameters != base
    return np.subtract(parameters, base, out=np.zeros(differs.shape), where=differs)


def _differs(part: Part, other: Part) -> bool:
    """A user's law may read numbers that are not among its parameters."""
    own, new = part.material, other.material
    return own is not new and not (is_built_in(own) and np.array_equal(own.parameters(), new.parameters()))
