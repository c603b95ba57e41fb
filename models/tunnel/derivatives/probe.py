"""A stand-in for a result, which notes what a function reads of it, and can hand it other numbers."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import fields, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ....fem import StageResult
from ....fem.mesh import Floats, Indices
from ....fem.solver.on_demand import OnDemand
from ..results.lining import LiningForces, lining_forces
from ..results.result import TunnelResult

STAGE_ARRAYS = ("fields", "states", "reactions")


class Reading(NamedTuple):
    """`values` are `function(result, *arguments)`. Among all numbers that are read they begin at `start`."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    values: Floats
    start: int

    def among(self, numbers: Floats) -> Floats:
        """Its part of (..., all) numbers. The last axis is the slowest, so that x and y lie apart."""
        own = numbers[..., self.start : self.start + self.values.size]
        return own.reshape((*own.shape[:-1], *self.values.shape), order="F")


def stage_array(result: TunnelResult, stage: str, kind: str, name: str) -> Floats:
    """One array of the finite-element results. `kind` is among `STAGE_ARRAYS`."""
    return getattr(result._states[stage], kind)[name]


def safety_factors(result: TunnelResult) -> Floats:
    return np.array(list(result.factors.values()))


def lining_numbers(result: TunnelResult, stage: int) -> Floats:
    """The rows N, Q and M."""
    forces = lining_forces(result.section, result.sequence, result.site.mesh, result.state(stage), stage)
    assert forces
    return np.array([forces.N, forces.Q, forces.M])


class Probe(TunnelResult):
    """Every way to a stress, a movement or a factor of safety leads through `reading`."""

    _result: TunnelResult
    _readings: dict[Hashable, Reading]
    _numbers: Floats | None

    def __init__(self, result: TunnelResult) -> None:
        given = {each.name: getattr(result, each.name) for each in fields(result)}
        vars(self).update(given, _result=result, _readings={}, _numbers=None)

    @property
    def readings(self) -> list[Reading]:
        """All that was read before the first call of `with_numbers`."""
        return list(self._readings.values())

    def with_numbers(self, numbers: Floats) -> "Probe":
        """From now on the readings give these."""
        vars(self)["_numbers"] = numbers
        return self

    def reading(self, function: Callable[..., Any], *arguments: Any) -> Floats:
        key = function, *((a.shape, a.tobytes()) if isinstance(a, np.ndarray) else a for a in arguments)
        if known := self._readings.get(key):
            return known.values if self._numbers is None else known.among(self._numbers)
        values = np.asarray(function(self._result, *arguments), float)
        if self._numbers is None:
            start = sum(earlier.values.size for earlier in self._readings.values())
            self._readings[key] = Reading(function, arguments, values, start)
        return values

    @property
    def factors(self) -> Mapping[str, float]:  # type: ignore[override]
        return dict(zip(self._result.factors, self.reading(safety_factors).tolist(), strict=True))

    def displacement_of(self, nodes: Indices | slice, stage: str | int = -1) -> Floats:
        listed = np.arange(len(self.site.mesh.nodes))[nodes] if isinstance(nodes, slice) else nodes
        return self.reading(TunnelResult.displacement_of, listed, stage)

    def swept_area(self, line: str, stage: str | int = -1) -> float:
        return float(self.reading(TunnelResult.swept_area, line, stage))

    def lining(self, stage: str | int = -1) -> LiningForces | None:
        if (forces := self._result.lining(stage)) is None:
            return None
        N, Q, M = self.reading(lining_numbers, self.index(stage))
        return replace(forces, N=N, Q=Q, M=M)

    @cached_property
    def _states(self) -> dict[str, StageResult]:
        def probed(state: StageResult) -> StageResult:
            read = partial(self.reading, stage_array, state.name)
            arrays: dict[str, Any] = {
                kind: OnDemand(getattr(state, kind), partial(read, kind)) for kind in STAGE_ARRAYS
            }
            return replace(state, **arrays, timeline=())

        return {name: probed(state) for name, state in self._result._states.items()}
