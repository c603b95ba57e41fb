"""The parts and loads of a finite-element model, collected with the stages that switch them."""

import math
from dataclasses import dataclass, field
from typing import Any

from ....fem.elements.base import Part
from ....fem.loads import Load

SOFTEST_CORE = 1e-6  # share of the stiffness; a core with none would be singular


@dataclass
class Changes:
    """The arguments of one `fem.Stage`."""

    activate: list[str] = field(default_factory=list)
    deactivate: list[str] = field(default_factory=list)
    relax: dict[str, float] = field(default_factory=dict)
    replace: list[Any] = field(default_factory=list)
    scale_stress: dict[str, float] = field(default_factory=dict)
    strain: dict[str, Any] = field(default_factory=dict)


@dataclass
class Schedule:
    """`changes` has one entry for each stage. `later` has those of a stage's further periods."""

    changes: list[Changes]
    parts: list[Part] = field(default_factory=list)
    loads: list[Load] = field(default_factory=list)
    later: dict[tuple[int, int], Changes] = field(default_factory=dict)

    def at(self, stage: int, period: int) -> Changes:
        return self.later.setdefault((stage, period), Changes()) if period else self.changes[stage]

    def add(self, item: Part | Load, on: int | None = None, off: float = math.inf) -> None:
        """Switch an item on and off in these stages. Without `on` it is there from the start."""
        if isinstance(item, Part):
            self.parts.append(item)
        else:
            self.loads.append(item)
        if on is not None:
            self.changes[on].activate.append(item.name)
        if off < len(self.changes):
            self.changes[int(off)].deactivate.append(item.name)
