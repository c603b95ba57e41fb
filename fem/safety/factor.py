"""The factor of safety of one stage of a model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from ..display import brief_repr
from ..mesh import Floats
from ..model import Model, Stage
from ..results import StageResult
from ..solver.analysis import Analysis, analyse, analyse_along
from ..solver.construction import Construction
from ..solver.layout import Layout
from .drainage import begin_limit_stage, is_analysed_first
from .limit import Limit, LimitProblem
from .warm_start import SafetyStart, pack_start

Flow = Literal["davis", "associated"]


@dataclass(frozen=True, eq=False)
class Safety:
    """The factor by which the ground's shear strength can be divided before a stage collapses.

    Attributes:
        factor: The factor of safety F. Below 1 the stage does not stand.
        lower_bound: No mechanism formed, so the true factor is higher. Elastic parts may carry the
            load alone, or the factor reached 10, where the search stops.
        stage: The stage's name.
        flow: The flow rule that was used.
        mechanism: (nodes, 2) displacements, the largest scaled to 1.
    """

    factor: float
    lower_bound: bool
    stage: str
    flow: Flow
    mechanism: Floats
    _parts: Sequence[str] | None = field(repr=False)
    _earlier: Analysis | None = field(repr=False)
    _layout: Layout = field(repr=False)
    _limit: Limit = field(repr=False)
    _model: Model | None = field(default=None, repr=False)

    __repr__ = brief_repr

    def nearby(self, models: Sequence[Model], *, threads: int = 1) -> Floats:
        """The factors of perturbed copies of the model, to first order, for finite differences.

        Args:
            models: As for `Analysis.nearby`.
            threads: How many share the work on the earlier stages.

        Returns:
            One factor for each model.
        """
        histories: Sequence[Sequence[StageResult]] = [()] * len(models)
        if self._earlier is not None:
            before = [_before(model, len(self._earlier.stages)) for model in models]
            histories = [
                results.stages for results in self._earlier._nearby(before, threads, keep_states=True)
            ]
        point, factors = self._limit.point, []
        for model, history in zip(models, histories, strict=True):
            problem = _problem(model, self.stage, self._layout, history, self.flow, self._parts)
            excess = problem.residual(point.increment, point.log_factor) - self._limit.residual
            factors.append(self.factor * math.exp(self._limit.sensitivity @ excess))
        return np.array(factors)


def factor_of_safety(
    model: Model,
    stage: str | int = -1,
    *,
    flow: Flow = "davis",
    parts: Sequence[str] | None = None,
    like: Safety | SafetyStart | None = None,
) -> Safety:
    """Reduce the strength of the ground and its contacts until a stage collapses.

    c, tan(phi) and the tensile strength are divided by F (Griffiths and Lane 1999). Beams and bolts keep
    their strength. The earlier stages are analysed at full strength, and raise `Collapse` if they fall.
    The stage itself need not stand: its factor is then below 1.

    Under `PoreWater` the undrained strength is reduced, as the state before the stage gives it. In a stage
    that consolidates the effective strength is, under the pressures at its end. One of given days is
    therefore analysed first, like an earlier stage.

    Args:
        model: What to analyse.
        stage: A name or position; by default the last.
        flow: "davis" allows for a dilatancy below phi (Davis 1968), and errs on the safe side.
            "associated" takes psi = phi, as slip-circle methods in effect do, and is unsafe for ground
            that dilates less.
        parts: The names of those whose strength is reduced; by default all.
        like: The result for the same model with other numbers, to start from.

    Returns:
        The factor and its mechanism.
    """
    if flow not in ("davis", "associated"):
        raise ValueError(f"flow = {flow!r} is not known. Give 'davis' or 'associated'.")
    names = [each.name for each in model.stages]
    if stage not in names and stage not in range(-len(names), len(names)):
        raise ValueError(f"There is no stage {stage!r}. The model has: {', '.join(names)}.")
    known = [part.name for part in model.parts]
    if unknown := [name for name in parts or () if name not in known]:
        raise ValueError(f"There is no part {unknown[0]!r} to weaken. The model has: {', '.join(known)}.")
    index = names.index(stage if isinstance(stage, str) else names[stage])
    guess: Limit | None
    count = index + is_analysed_first(model.stages[index])
    if isinstance(like, SafetyStart):
        earlier, guess = analyse_along(_before(model, count), like.steps) if count else None, like.limit
    else:
        earlier = analyse(_before(model, count), like=like._earlier if like else None) if count else None
        guess = like._limit if like else None
    layout = Layout(replace(model, length=0.0))  # the reduced ground's flow is associated
    problem = _problem(model, names[index], layout, earlier.stages if earlier else (), flow, parts)
    limit = problem.solve(names[index], guess)
    fields = layout.by_field(problem.equations.expand(limit.mode))
    moved = np.column_stack([fields["x"], fields["y"]])
    moved /= np.linalg.norm(moved, axis=1).max(initial=1e-300)
    return Safety(
        limit.factor, limit.lower_bound, names[index], flow, moved, parts, earlier, layout, limit, model
    )


def pack_safety(safety: Safety) -> bytes:
    """All that `like` is used for, to be read by `unpack_start`."""
    return pack_start(safety._earlier, safety._limit)


def _before(model: Model, index: int) -> Model:
    """The model up to a stage, without the parts and loads that come later."""
    present = model.initially_on().union(*(stage.activate for stage in model.stages[:index]))
    return replace(
        model,
        parts=[part for part in model.parts if part.name in present],
        loads=[load for load in model.loads if load.name in present],
        stages=[
            replace(stage, replace=[new for new in stage.replace if new.name in present])
            for stage in model.stages[:index]
        ],
    )


def _problem(
    model: Model,
    name: str,
    layout: Layout,
    history: Sequence[StageResult],
    flow: Flow,
    parts: Sequence[str] | None,
) -> LimitProblem:
    """The limit problem of the stage of this name, after these results."""
    construction = Construction(model, layout)
    stage = begin_limit(construction, name, history)
    return LimitProblem(construction, flow == "davis", parts, not stage.consolidate)


def begin_limit(construction: Construction, name: str, history: Sequence[StageResult]) -> Stage:
    """Take a new construction through these results, and begin the stage of this name, which is returned."""
    model, layout = construction.model, construction.layout
    for stage, result in zip(model.stages, history, strict=False):
        construction.begin(stage)
        construction.adopt_result(result)
        if layout.is_pressure.any():
            construction.displacement = layout.with_pressures(result.excess_pressure)
    stage = next(stage for stage in model.stages if stage.name == name)
    begin_limit_stage(construction, stage)
    return stage
