"""Where to sample with random fields, whose many small curvatures move the surface away from FORM's planes.

A design point has every other term at zero, as no sample ever has. Typical lines along its direction may
cross the surface several standard deviations nearer or farther, so a few of them set the distance.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from ..approximation.form_result import FormResult
from ..approximation.planes import unit_vectors
from ..variables.distribution import Array
from .estimate import Run
from .lines import Lines

_LINES, _CALLS_PER_LINE = 8, 6  # for each mode; they place it to a third of the lines' scatter
_BUDGET_SHARE = 0.15
_FARTHEST = 10.0  # beyond FORM's own distance
_STRETCH = 10.0  # of the lines' probabilities, so that they give back a far root with all its digits
_NEAREST = 0.01  # a mode at the origin would have no direction


def centred(run: Run, first_order: FormResult) -> FormResult:
    """The result with its `modes` moved, and a `beta` whose sign says which side of the surface is rare."""
    evaluator, modes, nearest = run.evaluator, np.array(first_order.modes), first_order.design_points[0]
    sign = -1.0 if nearest.beta < 0 else 1.0
    guesses = sign * np.linalg.norm(modes, axis=1)
    directions = np.vstack([nearest.direction, sign * unit_vectors(modes[1:])])
    count = min(_LINES, int(_BUDGET_SHARE * evaluator.remaining / _CALLS_PER_LINE / len(modes)))
    if not count:
        return replace(first_order, beta=nearest.beta)
    evaluator.scales = np.ones(1)  # FORM's slope is in the units of g

    def distance(direction: Array, guess: float) -> float:
        origins = run.rng.standard_normal((count, len(direction)))
        origins -= np.outer(np.einsum("ij,j->i", origins, direction), direction)
        lines = Lines(evaluator, origins, np.tile(direction, (count, 1)), lambda t: ndtr(-t / _STRETCH))
        end = abs(guess) + _FARTHEST
        found = lines.first_crossing(
            np.full(count, guess), np.full(count, nearest.slope or 1.0), np.full(count, -end), end
        )
        roots = np.clip(-_STRETCH * ndtri(found.mass), -end, end)
        # A line may fail all along by another mode, or nowhere. That says nothing of this one.
        if not len(roots := roots[np.abs(roots) < end - _NEAREST]):
            return guess
        low, middle, high = np.quantile(roots, ndtr(np.array([-1.0, 0.0, 1.0])))
        return float(middle / np.hypot(1, (high - low) / 2))

    distances = np.array([distance(*mode) for mode in zip(directions, guesses, strict=True)])
    if distances[0] * sign < 0:
        # The rare side is now the other one, and lies within any one of the modes.
        sign, distances, directions = -sign, distances[:1], directions[:1]
    distances = sign * np.maximum(sign * distances, _NEAREST)
    modes = distances[:, None] * directions
    return replace(first_order, beta=float(distances[0]), modes=tuple(map(tuple, modes.tolist())))
