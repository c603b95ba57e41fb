"""What an analysis keeps of an earlier one to start from, also as bytes for another process."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ..mesh import Floats
from .steps import CommittedStep

_FORMAT = 2  # the first had no number, and one array of doubles for each stage


@dataclass(frozen=True, eq=False)
class StageStart:
    """The increments of the steps that end at the fractions `ends` of a stage's load.

    Single precision is enough for a first guess. An analysis in memory is rounded just as a stored one
    is, so that a resumed search takes the path of an unbroken one.
    """

    ends: Floats
    increments: NDArray[np.float32]

    @classmethod
    def of(cls, steps: Sequence[CommittedStep]) -> "StageStart":
        """Viscous steps count towards the load step that they follow."""
        by_end: dict[float, Floats] = {}
        for taken in steps:
            by_end[taken.step.end] = by_end.get(taken.step.end, 0.0) + taken.increment
        return cls(np.array(list(by_end)), np.array(list(by_end.values()), np.float32))

    def between(self, start: float, end: float) -> Floats:
        """The increment from one fraction of the load to another, whatever the earlier steps were."""
        starts = np.r_[0.0, self.ends[:-1]]
        shares = (np.minimum(self.ends, end) - np.maximum(starts, start)) / (self.ends - starts)
        pieces = (shares[i] * self.increments[i].astype(float) for i in np.flatnonzero(shares > 0))
        return sum(pieces, np.zeros(self.increments.shape[1]))


class _Startable(Protocol):
    def _starts(self) -> list[StageStart]: ...


def pack_steps(analysis: _Startable) -> bytes:
    buffer, arrays = io.BytesIO(), {"format": np.array(_FORMAT)}
    for index, stage in enumerate(analysis._starts()):
        arrays |= {f"ends_{index}": stage.ends, f"increments_{index}": stage.increments}
    np.savez(buffer, **arrays)  # type: ignore[arg-type]
    return buffer.getvalue()


def unpack_steps(packed: bytes) -> list[StageStart]:
    with np.load(io.BytesIO(packed)) as arrays:
        if "format" not in arrays:
            return [StageStart(rows[:, 1].copy(), rows[:, 2:].astype(np.float32)) for rows in arrays.values()]
        return [StageStart(arrays[f"ends_{i}"], arrays[f"increments_{i}"]) for i in range(len(arrays) // 2)]
