"""The derivatives of a plain function by its fields, at the places where it reads them.

A function often reads a field at far fewer places than the field has terms. One call lists them, and one more
for each place raises the field there alone. That gives what an adjoint would, for every margin. None of these
calls sums the field's series again.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..calling import run_task
from ..evaluation import Evaluator
from ..fields.realisation import FieldSensitivity, Realisation
from ..variables.distribution import Array

_STEP = 1e-4  # in standard deviations; one place has a small effect, so rounding matters more than truncation
_BATCH, _NUMBERS = 256, 2**21  # the most calls in a task, and the most values that they read


class _Reading(NamedTuple):
    """One call of a field. Its places have the numbers from `first` on."""

    first: int
    x: Array
    y: Array
    values: Array
    raised: Array


@dataclass
class _Readings:
    """All calls of one field. While it `is_open`, new ones are added."""

    realisation: Realisation
    is_open: bool = True
    count: int = 0
    known: dict[Hashable, _Reading] = field(default_factory=dict)

    def at(self, x: ArrayLike, y: ArrayLike, depth: ArrayLike | None) -> _Reading:
        given = [np.asarray(part, float) for part in (x, y, depth) if part is not None]
        key = tuple((part.shape, part.tobytes()) for part in given)
        if key not in self.known:
            if not self.is_open:
                raise LookupError("The places depend on the field's values.")
            values, raised = self.realisation(x, y, depth), self.realisation.shifted(_STEP)(x, y, depth)
            across, down, *_ = (part.ravel() for part in np.broadcast_arrays(*given))
            self.known[key] = _Reading(self.count, across, down, np.asarray(values), np.asarray(raised))
            self.count += len(across)
        return self.known[key]


@dataclass(frozen=True)
class _Raised:
    """Stands for many realisations, each raised at one place; nowhere if its number is negative."""

    readings: _Readings
    places: Array

    def __call__(self, x: ArrayLike, y: ArrayLike, depth: ArrayLike | None = None) -> Array:
        first, _, _, values, raised = self.readings.at(x, y, depth)
        found = np.tile(values.ravel(), (len(self.places), 1))
        rows = np.flatnonzero((self.places >= first) & (self.places < first + values.size))
        found[rows, self.places[rows] - first] = raised.ravel()[self.places[rows] - first]
        return found.reshape(len(found), *values.shape)

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, index: Any) -> "_Raised | _OneRaised":
        if isinstance(index, slice):
            return replace(self, places=self.places[index])
        return _OneRaised(replace(self, places=self.places[[index]]))


@dataclass(frozen=True)
class _OneRaised(Realisation):
    single: _Raised

    def __call__(self, x: ArrayLike, y: ArrayLike, depth: ArrayLike | None = None) -> Array:
        return self.single(x, y, depth)[0]

    def shifted(self, step: float) -> Realisation:
        raise LookupError("Only values are known.")

    def digest(self) -> str:
        raise LookupError("Only values are known.")


def place_differences(evaluator: Evaluator, u: Array, margins: Array) -> dict[str, FieldSensitivity] | None:
    """By field, a row for each of the `margins` that g has at u.

    None if the places are no fewer than the terms, if g does more with a field than read it at fixed places,
    or if it has no answer.
    """
    values = evaluator.arguments_at(u)
    fields = {name: _Readings(value) for name, value in values.items() if isinstance(value, Realisation)}

    def task(name: str, places: Array) -> tuple[Any, ...]:
        columns: dict[str, Any] = {
            key: _Raised(fields[key], places if key == name else -np.ones_like(places))
            if key in fields
            else np.full(len(places), value)
            for key, value in values.items()
        }
        evaluator.count(len(places))
        return evaluator.g, columns, len(places), evaluator.vectorized

    def run(tasks: list[tuple[Any, ...]], *, in_process: bool = False) -> Array | None:
        # g has just had an answer at u, so any error here comes from the stand-ins for the fields.
        try:
            if evaluator.executor is None or in_process:
                return np.vstack([run_task(*own)[0] for own in tasks])
            futures = [evaluator.executor.submit(run_task, *own) for own in tasks]
            return np.vstack([future.result()[0] for future in futures])
        except Exception:
            return None

    centre = run([task("", np.full(1, -1))], in_process=True)
    total = sum(readings.count for readings in fields.values())
    if centre is None or centre.shape[1] != len(margins) or not 0 < total < evaluator.dimension:
        return None
    for readings in fields.values():
        readings.is_open = False
    found, size = {}, int(np.clip(_NUMBERS // total, 1, _BATCH))
    for name, readings in fields.items():
        if not (count := readings.count):
            continue
        raised = run([task(name, np.arange(k, min(k + size, count))) for k in range(0, count, size)])
        if raised is None or np.isnan(raised).any():
            return None
        with np.errstate(invalid="ignore"):
            by_normal = np.where(np.isfinite(centre), raised - centre, 0.0).T / _STEP
        x, y = (np.concatenate([reading[k] for reading in readings.known.values()]) for k in (1, 2))
        found[name] = FieldSensitivity(x, y, by_normal)
    return found
