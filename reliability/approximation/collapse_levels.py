"""A collapse that was found on a cheap model, corrected on the accurate one."""

import math
from dataclasses import replace

import numpy as np

from ..evaluation import Evaluator
from .collapse import REACH, CollapseSearch, Mode, least_beta, residual
from .form_result import FormResult
from .gradients import Linearisation
from .guided_gradient import GuidedDifferences
from .levels import LEVEL_RANGE, repeat_failed_runs, with_rough_runs

# All in standard deviations.
_SAME_GRADIENT_BETWEEN_LEVELS = 0.3  # a coarser mesh mainly shifts the surface, and hardly turns it
_SHORT_OF_ROUGH = 0.1  # a coarser mesh stands a little longer, and an analysis beyond collapse is costly
_SAME_POINT = 0.01  # a run this near a root stands for it, which saves analysing it again


def correct_collapse(
    rough: FormResult, evaluator: Evaluator, *, reach: float = REACH, gradient: str = "auto"
) -> FormResult | None:
    """The collapse of an accurate model, on the rays that `find_collapse` found with a cheap one.

    Args:
        rough: The cheap model's result.
        evaluator: The accurate model.
        reach: How far from the origin to look, in standard deviations.
        gradient: How the terms of fields are differentiated, as in `form`.

    Returns:
        As `find_collapse` does, or None if the accurate model needs a whole search of its own.
    """
    search = CollapseSearch(evaluator, reach, gradient)
    if search.model.terms and search.model.fast and rough.converged:
        alphas = np.array([point.direction for point in rough.design_points])
        search.model = GuidedDifferences(evaluator, None, alphas, _SAME_POINT, gradient)
    adopt = search.model.space.adopt
    if not rough.converged:
        if (
            rough.warnings
            or not rough.modes
            or not search.least_at(bound := adopt(np.array(rough.modes[0]))) > 0
        ):
            return None
        return with_rough_runs(search.unconverged(interval=rough.interval, point=bound), rough)
    if math.isfinite(rough.unresolved_beta):
        return None
    search.residual, search.same_gradient = residual(rough.history[0].g, 1.0), _SAME_GRADIENT_BETWEEN_LEVELS
    modes: list[Mode] = []
    for point in rough.design_points:
        if point.beta < rough.beta + LEVEL_RANGE:
            # An edge that no gradient led to has no slope.
            jacobian = -(point.slope or 1.0) * adopt(point.direction)[None]
            plane = Linearisation(adopt(np.array(point.u)), np.zeros(1), jacobian)
            modes.append(search.follow(plane, 0, point.beta - _SHORT_OF_ROUGH, modes, is_correction=True))
    nearest = least_beta(modes, math.inf)
    # The cheap search has not looked for modes far behind its own.
    if not all(mode.is_found for mode in modes) or nearest > rough.beta + LEVEL_RANGE:
        return None
    repeat_failed_runs(rough, search.model, min(nearest, rough.beta))
    found = search.result([_at_a_run(mode) for mode in modes])
    return with_rough_runs(found, rough) if found.converged else None


def _at_a_run(mode: Mode) -> Mode:
    crossing = mode.crossing
    is_near = crossing.kind == "root" and abs(crossing.distance - crossing.nearest) <= _SAME_POINT
    return replace(mode, crossing=replace(crossing, distance=crossing.nearest)) if is_near else mode
