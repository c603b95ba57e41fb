"""Inputs of a model that switch between random members, as "min(E1, E2)" does.

The model sees only the member that governs. At a tie its fast gradient is that of neither, and may be 0.
Beside a tie it hides the other member.
"""

import numpy as np

from ...coupling.branches import branches_of
from ...coupling.varying import DEPTH
from ...models.spec import Spec
from ..study.definition import StudyDefinition

# In standard deviations.
_STEP = 1e-3
_NEAR = 1.5  # from the medians; a guard such as "max(Eur, 2 * E50)" lies farther
_REACH = 5.0  # for a member with a variable that the model would otherwise never see
_BEYOND = 0.3  # from a switch, where one member clearly governs

_TYPICAL_DEPTH = 10.0  # in m


def kinked_inputs(study: StudyDefinition) -> dict[str, list[np.ndarray]]:
    """The inputs that switch near the medians, each with points of standard normal space on both sides."""
    if not isinstance(study.model, Spec) or not (count := len(study.variables)):
        return {}
    x, derived = study.variables, study.derivation.formulae
    u = np.vstack([np.zeros(x.dimension), _STEP * np.eye(count, x.dimension)])
    # A field counts by its leading term, at one depth.
    uniform = {
        name: x[name].from_normal(z)
        for name, z in zip(x, x.cholesky @ u[:, :count].T, strict=True)
        if name in x.fields
    }
    values = {DEPTH: _TYPICAL_DEPTH, **study.means, **x.to_physical(u), **uniform}
    inputs = {
        path: branches_of(text.formula, derived, values) for path, text in study.model.expressions().items()
    }
    is_seen = np.any([value[1:] != value[0] for value, _ in inputs.values() if value.ndim], axis=0)
    found = {path: _beside_switches(*split, is_seen) for path, split in inputs.items()}
    further = (0, x.dimension - count)
    return {path: [np.pad(point, further) for point in points] for path, points in found.items() if points}


def _beside_switches(value: np.ndarray, branches: np.ndarray, is_seen: np.ndarray) -> list[np.ndarray]:
    """The first row is at the medians, and each other one a step along one variable."""
    if branches.ndim < 2 or branches.shape[1] < 2:
        return []
    slopes = (branches[1:] - branches[0]).T / _STEP
    is_random = slopes.any(axis=1)
    gaps = np.abs(branches[0] - value[0])
    closing = slopes - slopes[np.lexsort((~is_random, gaps))[0]]
    rates = np.linalg.norm(closing, axis=1)
    reach = np.where((slopes * ~is_seen).any(axis=1), _REACH, _NEAR)
    # A limit such as "max(c, 0)" hides nothing, unless it is the limit that governs.
    near = np.flatnonzero(is_random & (gaps < reach * rates))
    return [side * (gaps[k] / rates[k] + _BEYOND) * closing[k] / rates[k] for k in near for side in (1, -1)]
