"""A step of a stage: a share of its load, or a stretch of its time."""

from dataclasses import dataclass, replace

from ..mesh import Floats


@dataclass(frozen=True)
class Step:
    """From one fraction of a stage to another. Its load takes those up to 1, and its time those beyond.

    With viscosity, every point resists the step's strain by that share of its elastic stiffness too.
    Such a step, or one that is not `balanced`, ends short of equilibrium, and further steps at the
    same load must follow it.

    Water flows for `days`: for `implicit` of them as at the step's end, and for the rest as at its start. So
    a step of no days that keeps the `implicit` of the one before goes on to solve that one.
    """

    start: float
    end: float
    viscosity: float = 0.0
    balanced: bool = True
    cut: bool = False
    days: float = 0.0
    implicit: float = 0.0

    @property
    def planned(self) -> bool:
        return self.balanced and not (self.viscosity or self.cut)

    @property
    def share(self) -> float:
        """Of the stage's load."""
        return min(self.end, 1.0) - min(self.start, 1.0)

    def continued(self, viscosity: float = 0.0) -> "Step":
        """A further step at the load and the time of this one's end."""
        return Step(self.end, self.end, viscosity, implicit=self.implicit)

    def between(self, start: float, end: float) -> "Step":
        """A piece of it. Time then passes by backward Euler, which is stable at any length."""
        days = self.days * (end - start) / (self.end - self.start)
        return replace(self, start=start, end=end, cut=True, days=days, implicit=days or self.implicit)


@dataclass(frozen=True, eq=False)
class CommittedStep:
    """A step that was committed, with its increment of the free unknowns."""

    step: Step
    increment: Floats
