"""How a stage that consolidates passes its time: in periods, so that young concrete can follow."""

import numpy as np

from ..inputs.section import SectionInput
from ..inputs.staging import FULL, Stage
from .fills import Fill
from .sequence import Sequence

LEAST_STEPS = 4  # a stage that consolidates takes the time steps of so many load steps, or more
FIRST_DAY = 1.0  # fresh concrete takes its first load at this age, at most
_MATURE = 36_500.0  # days, after which concrete hardly changes


def load_steps(section: SectionInput, stage: Stage, fill: Fill | None = None) -> int:
    return stage.steps or max(section.steps, fill.steps if fill else 0)


def period_ends(section: SectionInput, sequence: Sequence, index: int) -> list[float]:
    """The days since a stage began at the end of each period. The last are its duration.

    In each period the youngest concrete's age grows by the same factor. Their number depends on no formula.
    """
    stage, members = sequence.stages[index], sequence.standing(index)
    duration = stage.duration or 0.0
    if stage.consolidate is None or not (members and section.lining and section.lining.ageing):
        return [duration]
    youngest = max(members, key=lambda member: member.built)
    span, start = duration / (1 + duration / _MATURE), sequence.age(youngest, index - 1)
    first = [span / (2 + span / FIRST_DAY)] if youngest.built == index else []
    count = max(load_steps(section, stage), LEAST_STEPS)
    ages = np.geomspace(start + sum(first), start + span, count + 1)
    return [*first, *(ages[1:-1] - start).tolist(), duration]


def period_name(stage: Stage, period: int, count: int) -> str:
    """The last period has the stage's own name."""
    return stage.name if period == count - 1 else f"{stage.name}, period {period + 1} of {count}"


def period_days(stage: Stage, ends: list[float]) -> list[float | str | None]:
    """For how long the water flows in each period."""
    if stage.consolidate is None:
        return [None]
    days = np.diff(ends, prepend=0.0).tolist()
    return [*days[:-1], FULL if stage.consolidate == FULL else days[-1]]


def start_of(sequence: Sequence, index: int) -> float:
    """The days that have passed before a stage; infinite after full consolidation."""
    earlier = sequence.stages[:index]
    return sum(np.inf if stage.consolidate == FULL else stage.duration or 0.0 for stage in earlier)
