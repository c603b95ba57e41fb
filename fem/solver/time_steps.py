"""The time steps of a stage that consolidates.

Their number is fixed, and their lengths follow the stage's days and the time that the water needs to drain.
So the results change smoothly with the permeability, and depend on the time factor alone.

The steps grow in geometric progression. The first are backward Euler's, which damps the jump of pressure at
the drains. Each later one is the two stages of Alexander's (1977) scheme, which is of second order and
L-stable, and has one matrix for both. Once the pressure has all but gone, one step takes the remaining days.
"""

import math
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from ..elements.base import POINTS
from ..elements.pore_water import PoreWater
from ..materials.pore_fluid import ALONG_X, ALONG_Y
from ..model import Stage
from .construction import Construction
from .steps import Step

_INTERVALS_PER_STEP, _LEAST_STEPS = 2.5, 4  # these give Terzaghi's solution within 0.4 %
_GROWTH = 4.5  # the logarithm of the last interval's length over the first's, roughly
_ALEXANDER = 1 - math.sqrt(0.5)
# Both in units of the longest time to drain:
_HORIZON = 6.0  # after it, under 0.3 % of the pressure is left
_FOR_EVER = 1e5  # the longest step; a longer one would change nothing but the rounding


def time_steps(construction: Construction, stage: Stage) -> tuple[list[Step], list[Step]]:
    """Those of the first interval, over the fractions from 0 to 1, and the later ones, from 2 on."""
    slowest, days = _time_to_drain(construction, stage), stage.days
    horizon = _HORIZON * slowest
    shorter, longer = sorted((days, horizon))
    resolved = shorter / (1 + (shorter / longer) ** 4) ** 0.25
    pieces = max(stage.steps, _LEAST_STEPS)
    count = math.ceil(_INTERVALS_PER_STEP * pieces)
    first, *others = resolved * np.diff(np.expm1(np.linspace(0, _GROWTH, count + 1))) / math.expm1(_GROWTH)
    # At first the ground settles as the root of the time.
    early = [
        (start, end, float(first * (end**2 - start**2))) for start, end in pairwise(stage.shares(pieces))
    ]
    times = []
    for length in others:
        times += [(_ALEXANDER * length,) * 2, ((1 - _ALEXANDER) * length, _ALEXANDER * length)]
    if (rest := min(days - resolved, _FOR_EVER * slowest)) > 1e-9 * resolved:
        times.append((rest, rest))
    ends = (2 + np.arange(len(times) + 1) / (2 * len(others))).tolist()
    return [Step(start, end, days=days, implicit=days) for start, end, days in early], [
        Step(start, end, days=float(days), implicit=float(implicit))
        for (start, end), (days, implicit) in zip(pairwise(ends), times, strict=True)
    ]


def _time_to_drain(construction: Construction, stage: Stage) -> float:
    """In days: the largest t of div(k grad t) / gamma = -1 / Eoed, which is H^2 / (2 cv) in a layer."""
    for block in construction.blocks:
        if isinstance(block.part, PoreWater) and block.part.material.permeability is None:
            raise ValueError(
                f"Stage {stage.name!r} consolidates, but {block.part.name!r} has no permeability. "
                "Give it one."
            )
    conductance, storage = _conductance(construction), construction.storage()
    free = np.flatnonzero((storage > 0) & ~construction.held)
    conductance = conductance[free][:, free]
    count, pocket = connected_components(conductance, directed=False)
    outflow, inner = (np.bincount(pocket, row, count) for row in (conductance.sum(1), conductance.diagonal()))
    draining = (outflow > 1e-13 * inner)[pocket]
    if len(free) and not draining.any():
        raise ValueError(
            f"Stage {stage.name!r} consolidates, but no water can leave. Give it `drains` that touch the "
            "pore water, or a Leak."
        )
    solver = splu(sparse.csc_array(conductance[draining][:, draining]), permc_spec="MMD_AT_PLUS_A")
    return float(solver.solve(storage[free][draining]).max(initial=0.0)) or 1.0


def _conductance(construction: Construction) -> sparse.csr_array:
    shape = (construction.layout.size,) * 2
    conductance = sparse.csr_array(shape)
    for batch in construction.flow_batches:
        corners, gradients = (
            batch.elements.corners,
            batch.elements.shapes[:, :, 1:3].reshape(-1, 2 * POINTS, 3),
        )
        flows = batch.weighted_parameters()[..., [ALONG_X, ALONG_Y]].reshape(-1, 2 * POINTS, 1) * gradients
        rows, columns = np.broadcast_arrays(corners[:, :, None], corners[:, None, :])
        entries = (gradients.transpose(0, 2, 1) @ flows).ravel(), (rows.ravel(), columns.ravel())
        conductance += sparse.csr_array(entries, shape)
    return conductance
