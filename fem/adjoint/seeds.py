"""What the backward pass starts from: the derivatives of quantities by the results."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..display import brief_repr
from ..elements.base import POINTS
from ..materials.base import REGIME, STATE_WIDTH
from ..mesh import Floats
from ..results import StageResult
from ..solver.layout import Layout


@dataclass(frozen=True, eq=False)
class Seed:
    """The derivatives of a quantity by the results of one stage. What is left out is 0.

    Attributes:
        stage: A name or position.
        fields: By the nodal values of `StageResult.fields`, as (nodes,) arrays under the same names.
        states: By the first k columns of a part's `StageResult.states`, as (elements, 3, k) or (points, k).
            So k = 4 goes with `stress`. A beam's N, Q and M are the first three, at its first two points.
        reactions: By the supports' forces, like `fields`.
    """

    stage: str | int
    fields: Mapping[str, ArrayLike] = field(default_factory=dict)
    states: Mapping[str, ArrayLike] = field(default_factory=dict)
    reactions: Mapping[str, ArrayLike] = field(default_factory=dict)

    __repr__ = brief_repr


class StageSeeds:
    """The weights that all quantities put on the results of one stage."""

    def __init__(self, count: int, layout: Layout) -> None:
        self.displacement, self.reactions = np.zeros((2, count, layout.size))
        self.states: dict[str, Floats] = {}
        self._layout = layout

    def add(self, quantity: int, seed: Seed, result: StageResult) -> None:
        for name, values in seed.fields.items():
            self.displacement[quantity] += self._nodal(name, values, result)
        for name, values in seed.reactions.items():
            self.reactions[quantity] += self._nodal(name, values, result) * self._layout.held
        for name, values in seed.states.items():
            rows = _state_rows(name, values, result)
            shape = len(self.displacement), len(rows), STATE_WIDTH
            own = self.states.setdefault(name, np.zeros(shape))[quantity]
            own[:, : min(rows.shape[1], REGIME)] += rows[:, :REGIME]

    def _nodal(self, name: str, values: ArrayLike, result: StageResult) -> Floats:
        if name not in result.fields:
            raise ValueError(f"A seed names the field {name!r}. The model has: {', '.join(result.fields)}.")
        nodal, count = _finite(name, values), len(result.mesh.nodes)
        if nodal.shape != (count,):
            raise ValueError(f"The seed of {name!r} has shape {nodal.shape}. Give one value a node, {count}.")
        return self._layout.field_transposed(nodal, name)


def _finite(name: str, values: ArrayLike) -> Floats:
    array = np.asarray(values, float)
    if not np.isfinite(array).all():
        raise ValueError(f"The seed of {name!r} holds {array[~np.isfinite(array)][0]}. Give finite numbers.")
    return array


def _state_rows(name: str, values: ArrayLike, result: StageResult) -> Floats:
    elements, array = len(result.stress(name)), _finite(name, values)
    if array.shape[:-1] not in ((elements, POINTS), (elements * POINTS,)) or array.shape[-1] > STATE_WIDTH:
        raise ValueError(
            f"The seed of {name!r} has shape {array.shape}. Give ({elements}, {POINTS}, k) for the first "
            f"k columns of its states, at most {STATE_WIDTH}."
        )
    return array.reshape(elements * POINTS, array.shape[-1])


def gather(
    quantities: Sequence[Seed | Sequence[Seed]], results: Sequence[StageResult], layout: Layout
) -> dict[int, StageSeeds]:
    """By the position of each stage that has any."""
    names, found = [result.name for result in results], dict[int, StageSeeds]()
    for quantity, seeds in enumerate(quantities):
        for seed in [seeds] if isinstance(seeds, Seed) else seeds:
            if seed.stage not in names and seed.stage not in range(-len(names), len(names)):
                raise ValueError(f"A seed names the stage {seed.stage!r}. The model has: {', '.join(names)}.")
            index = names.index(seed.stage if isinstance(seed.stage, str) else names[seed.stage])
            if index not in found:
                found[index] = StageSeeds(len(quantities), layout)
            found[index].add(quantity, seed, results[index])
    return found
