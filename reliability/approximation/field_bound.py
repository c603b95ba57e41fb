"""A bound on beta that must hold on rough ground too.

A search sees only smooth fields. Where it finds no collapse within its reach there is no design point to
correct, though the ground that really occurs may fall much sooner.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from ..evaluation import Evaluator
from .form_result import FormResult

_STEP = 1.0  # in standard deviations: back along the line, and then the allowance for the scatter of lines


def on_rough_ground(bound: FormResult, evaluator: Evaluator, seed: int) -> FormResult:
    """The bound as it is, if one random realisation around the end of its ray stands too."""
    if not (bound.interval and bound.modes):
        return bound
    end, named = np.array(bound.modes[0]), len(evaluator.x)
    reach = -float(ndtri(bound.interval[1]))
    direction = end / (np.linalg.norm(end) or 1.0)
    across = np.pad(np.random.default_rng(seed).standard_normal(len(end) - named), (named, 0))
    across -= (across @ direction) * direction

    def falls(distance: float) -> bool:
        collapses = evaluator.failure_counts["collapse"]
        margins = evaluator.margins((across + distance * direction)[None])
        return evaluator.failure_counts["collapse"] > collapses or bool(margins.min() <= 0)

    steps = range(math.ceil(reach / _STEP) + 1)
    back = next((step for step in steps if not falls(reach - step * _STEP)), math.inf)
    bound = replace(bound, calls=bound.calls + evaluator.calls)
    if not back:
        return bound
    warning = (
        f"Smooth fields stand at a distance of {reach:.1f}, but a random realisation fell at "
        f"{max(reach - (back - 1) * _STEP, 0.0):.1f}, so the bound is lower. subset_simulation gives beta."
    )
    interval = 0.0, float(ndtr((back + 1) * _STEP - reach))
    return replace(bound, interval=interval, warnings=(*bound.warnings, warning))
