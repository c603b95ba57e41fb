"""Carries weights back through a pointwise function of the state, by one-sided differences.

Ground sits on kinks as a rule: two principal stresses are equal at rest and after a return to a corner, and a
step without strain starts and ends on the yield surface. A true perturbation runs along such a kink, so the
derivative on either side serves. But all probes of a point must see the same side. Therefore

- the stress zz is probed first and farthest, away from the corner, and all other probes start from there;
- the probes follow the Mohr circle's centre and radius, and so never cross a radius of 0;
- a soil's point that hardly strains keeps its weights;
- a point whose probes disagree is nudged off the kink, and probed again.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..materials.base import REGIME
from ..materials.bricks import COMPONENTS
from ..materials.small_strain import MEMORY_WIDTH
from ..mesh import Flags, Floats, Indices
from . import kernels
from .points import Points

Function = Callable[[Points], Floats]

ZZ = 3
# In shares of a column's size. The laws are exact to about 1e-14, and curved on the scale of 1.
_PROBE, _ZZ_PROBE, _SLACK_PROBE = 1e-8, 5e-8, 3e-7
# Less slack counts as none, which no perturbation changes. It would split an idle piece off the step.
_LEAST_SLACK = 5e-7
_LEAST_MEMORY = 1e-5  # so would the strings of ground that has only settled into its state at rest
# A step that turns back and out again is split where the longest string is just taut, which is a kink.
_SHORT_OF_TAUT = 2e-7
_MODULUS = 1e5  # kPa; a soil's, to size the strains in a state for which no law is at hand
_DISAGREEMENT = 2e-4  # of a probe's effect; rounding gives less
# Changes of the centre, the radius, and zz towards the centre. The first unloads both a shear surface and a
# cap. The larger ones outweigh the whole perturbation of a user's law, which cannot be shortened.
_DIRECTIONS = np.array([[0.5, -1.5, 1.5], [-1.5, -1.0, 0.5], [1.5, 1.0, -0.5]])
_NUDGES = np.concatenate([4e-7 * _DIRECTIONS, 1e-5 * _DIRECTIONS])


class Pulled(NamedTuple):
    """The (quantities, points, columns) weights of the states, and each perturbed model's changes."""

    weights: Floats
    changes: dict[int, Floats]

    def overwrite(self, rows: Indices, other: "Pulled") -> None:
        self.weights[:, rows] = other.weights
        for model, change in other.changes.items():
            self.changes.setdefault(model, np.zeros(self.weights.shape[:2]))[:, rows] = change


@dataclass(frozen=True, eq=False)
class Probing:
    """What to probe, and how far.

    Attributes:
        sizes: (points, columns) of the states, from `kernels.measure`.
        components: Those of the in-plane deviator: 2, or 5 in a Cosserat continuum.
        own_columns: Those to probe beside the stresses.
        across: (quantities, points, components) weights of the deviator that hold at right angles to it.
            They save the probes in those directions.
        has_slack: Whether the last column is a small-strain soil's slack, which rests on a kink like zz.
        near_kinks: The points of an update whose step is so short that the probes may well cross a corner.
    """

    sizes: Floats
    components: int = 2
    own_columns: Sequence[int] = ()
    across: Floats | None = None
    has_slack: bool = False
    near_kinks: Flags | None = None

    def take(self, rows: Indices) -> "Probing":
        across = None if self.across is None else self.across.take(rows, axis=1)
        return replace(self, sizes=self.sizes[rows], across=across, near_kinks=np.ones(len(rows), bool))


def sizes_of_states(state: Floats) -> Floats:
    """The `Probing.sizes` of states that take no step."""
    sizes, count = np.empty_like(state), len(state)
    if count:
        elastic = np.tile(_MODULUS * np.eye(3), (count, 1, 1))
        kernels.measure(state, state, elastic, np.empty((count, 0)), sizes, np.empty(count))
    return sizes


class _Differences:
    """Weighted differences of a function. For an update, `kinked` flags the points whose probes disagree."""

    def __init__(self, function: Function, weights: Floats, is_update: bool = False) -> None:
        self.function, self.weights, self._is_update = function, weights, is_update
        self.kinked, every = np.zeros(weights.shape[1], bool), np.arange(weights.shape[2])
        self._columns = every[every != REGIME] if is_update else every

    def _between(self, base: Floats, probed: Floats, first: int = 0) -> Floats:
        out = np.empty(self.weights.shape[:2])
        kernels.weigh(probed, base, self.weights, first, self._columns, out)
        if self._is_update:
            kernels.flag_other_regimes(probed, base, first, self.kinked)
        return out

    def by_laws(self, points: Points, base: Floats) -> dict[int, Floats]:
        changes: dict[int, Floats] = {}
        for (model, _, _, share), at, varied in points.varied():
            if model not in changes:
                changes[model] = np.zeros(self.weights.shape[:2])
            changes[model][:, at] += self._between(base, self.function(varied), at.start)[:, at] / share
        return changes

    def pulled(self, points: Points, base: Floats, probing: Probing) -> Pulled:
        found = np.zeros((len(self.weights), *points.state.shape))
        normal, away = _directions(points.state, probing.components)
        start, off_kinks, far = points.state.copy(), base, {}
        if probing.has_slack:
            memory = start[:, -MEMORY_WIDTH:]
            memory[np.abs(memory).max(axis=1) < _LEAST_MEMORY * probing.sizes[:, -1]] = 0.0
            is_slack = start[:, -1] > _LEAST_SLACK * probing.sizes[:, -1]
            memory[~is_slack, -1 - COMPONENTS : -1] *= 1 - _SHORT_OF_TAUT
            far[start.shape[1] - 1] = np.where(is_slack, _SLACK_PROBE * probing.sizes[:, -1], -start[:, -1])
        far[ZZ] = _ZZ_PROBE * away * probing.sizes[:, ZZ]
        for column, step in far.items():
            start[:, column] += step
            before, off_kinks = off_kinks, self.function(points.with_state(start))
            found[..., column] = self._between(before, off_kinks) / np.where(step == 0, np.inf, step)
        if probing.has_slack:
            found[..., -1] *= is_slack

        def along(columns: Sequence[int], direction: Floats | None = None) -> Floats:
            state, step = start.copy(), _PROBE * probing.sizes[:, columns[0] if columns else 0]
            for column in columns:
                state[:, column] += step
            if direction is not None:
                kernels.move_deviators(direction, step, state)
            return self._between(off_kinks, self.function(points.with_state(state))) / step

        own = [column for column in probing.own_columns if column not in far]
        for column in own:
            found[..., column] = along([column])
        if (across := probing.across) is None:
            across = np.sum([along((), each)[..., None] * each for each in _at_right_angles(normal)], 0)
        kernels.set_in_plane(along([0, 1]), along((), normal), normal, across, found)
        if probing.near_kinks is not None and len(rows := np.flatnonzero(probing.near_kinks)):
            moves = np.zeros((len(rows), start.shape[1]))
            moves[:, ZZ] = far[ZZ][rows]
            moves[:, [0, 1, *own]] = _PROBE * probing.sizes[rows][:, [0, 1, *own]]
            kernels.move_deviators(normal[rows], _PROBE * probing.sizes[rows, 0], moves)
            self._cross_check(points.with_state(start), off_kinks, found, rows, moves)
        return Pulled(found, self.by_laws(points.with_state(start), off_kinks))

    def _cross_check(
        self, points: Points, base: Floats, slopes: Floats, rows: Indices, moves: Floats
    ) -> None:
        """All probes at once must have the sum of their effects, or some have crossed a kink."""
        some = points.take(rows)
        change = self.function(some.with_state(some.state + moves)) - base[rows]
        actual, expected = self.weights[:, rows] * change, slopes[:, rows] * moves
        size = np.einsum("qij->qi", np.abs(actual) + np.abs(expected))
        self.kinked[rows] |= (np.abs(np.einsum("qij->qi", actual - expected)) > _DISAGREEMENT * size).any(
            axis=0
        )


def _directions(state: Floats, components: int) -> tuple[Floats, Floats]:
    normal, away = np.empty((len(state), components)), np.empty(len(state))
    kernels.directions(state, normal, away)
    return normal, away


def _at_right_angles(normal: Floats) -> Iterator[Floats]:
    """The other columns of the Householder reflection that takes the first axis to `normal`."""
    axis = normal.copy()
    axis[:, 0] += np.where(normal[:, 0] < 0, -1.0, 1.0)
    for k in range(1, normal.shape[1]):
        direction = axis * (-axis[:, k] / np.abs(axis[:, 0]))[:, None]
        direction[:, k] += 1.0
        yield direction


def changes_by_laws(function: Function, points: Points, base: Floats, weights: Floats) -> dict[int, Floats]:
    """Each perturbed model's (quantities, points) change, where the function has the values `base`."""
    return _Differences(function, weights).by_laws(points, base)


def update_by_laws(
    update: Function, points: Points, new: Floats, weights: Floats
) -> tuple[dict[int, Floats], Flags]:
    """The same for an update, with the points whose regime changes."""
    differences = _Differences(update, weights, True)
    return differences.by_laws(points, new), differences.kinked


def pull_back(function: Function, points: Points, weights: Floats, probing: Probing) -> Pulled:
    """Through a function that knows no regimes, from the weights of its values."""
    return _Differences(function, weights).pulled(points, function(points), probing)


def _nudged(points: Points, nudge: Floats, probing: Probing) -> Points:
    state, size = points.state.copy(), probing.sizes[:, 0]
    centre, radius, inward = nudge
    side = np.where(state[:, 0] + state[:, 1] > 2 * state[:, ZZ], 1.0, -1.0)
    kernels.move_deviators(_directions(state, probing.components)[0], radius * size, state)
    state[:, :2] += centre * size[:, None]
    state[:, ZZ] += (centre + inward * side) * size
    return points.with_state(state)


def pull_back_update(
    update: Function, points: Points, new: Floats, weights: Floats, probing: Probing, idle: Flags
) -> Pulled:
    """Through the update that gave the states `new`, and left the `idle` points as they were."""
    differences, nudges = _Differences(update, weights, True), _NUDGES
    if 2 * np.count_nonzero(idle) > len(idle):
        found = Pulled(weights.copy(), differences.by_laws(points, new))
        doubtful, nudges = ~idle, np.concatenate([np.zeros((1, 3)), nudges])
    else:
        found = differences.pulled(points, new, probing)
        doubtful, found.weights[:, idle] = differences.kinked & ~idle, weights[:, idle]
    # At an idle point a changed law shows its true effect, which is slight, only if it has nothing to return.
    for change in found.changes.values():
        change[:, idle & (differences.kinked | (new[:, REGIME] != 0) | probing.has_slack)] = 0.0
    rows = np.flatnonzero(doubtful)
    rows = rows[weights[:, rows].any(axis=(0, 2))]
    for nudge in nudges:
        if not len(rows):
            break
        own, differences = probing.take(rows), _Differences(update, weights.take(rows, axis=1), True)
        nudged = _nudged(points.take(rows), nudge, own)
        found.overwrite(rows, differences.pulled(nudged, update(nudged), own))
        rows = rows[differences.kinked]
    return found
