"""Carries weights back through a pointwise function of the state, by one-sided differences.

Ground sits on kinks as a rule: two principal stresses are equal at rest and after a return to a corner, and a
step without strain starts and ends on the yield surface. A true perturbation runs along such a kink, so the
derivative on either side serves. But all probes of a point must see the same side. Therefore

- the stress zz is probed first and farthest, away from the corner, and all other probes start from there;
- the probes follow the Mohr circle's centre and radius, and so never cross a radius of 0;
- a point that hardly strains, or whose probes end in different regimes, is nudged off its surface first.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..materials.base import REGIME
from ..mesh import Flags, Floats, Indices
from . import kernels
from .points import Points

Function = Callable[[Points], Floats]

ZZ = 3
# In shares of a column's size. The laws are exact to about 1e-14, and curved on the scale of 1.
_PROBE, _ZZ_PROBE = 1e-8, 5e-8
_MODULUS = 1e5  # kPa; a soil's, to size the strains in a state for which no law is at hand
_IDLE = 1e-6  # a step with less elastic stress leaves a point within the probes' reach of where it was
# Changes of the centre, the radius, and zz towards the centre. They outweigh a perturbed model's change of
# strength. The first unloads both a shear surface and a cap.
_NUDGES = 1e-5 * np.array([[0.5, -1.5, 1.5], [-1.5, -1.0, 0.5], [1.5, 1.0, -0.5], [-0.5, 1.5, -1.5]])


class Pulled(NamedTuple):
    """The (quantities, points, columns) weights of the states, and each perturbed model's changes."""

    weights: Floats
    changes: dict[int, Floats]


@dataclass(frozen=True, eq=False)
class Probing:
    """What to probe, and how far.

    Attributes:
        sizes: (points, columns) of the states, from `kernels.measure`.
        components: Those of the in-plane deviator: 2, or 5 in a Cosserat continuum.
        own_columns: Those to probe beside the stresses.
        across: (quantities, points, components) weights of the deviator that are right at right angles to it.
            They save the probes in those directions.
    """

    sizes: Floats
    components: int = 2
    own_columns: Sequence[int] = ()
    across: Floats | None = None

    def take(self, rows: Indices) -> "Probing":
        across = None if self.across is None else self.across.take(rows, axis=1)
        return replace(self, sizes=self.sizes[rows], across=across)


def sizes_of_states(state: Floats) -> Floats:
    """The `Probing.sizes` of states that take no step."""
    sizes, loads, count = np.empty_like(state), np.empty(len(state)), len(state)
    if count:
        kernels.measure(
            state, state, np.tile(np.eye(3), (count, 1, 1)) * _MODULUS, np.empty((count, 0)), sizes, loads
        )
    return sizes


@dataclass(eq=False)
class _Differences:
    """Weighted differences of a function. With `kinked`, its values are states, and their regimes count."""

    function: Function
    weights: Floats
    kinked: Flags | None = None
    columns: Indices = field(init=False)

    def __post_init__(self) -> None:
        every = np.arange(self.weights.shape[2])
        self.columns = every if self.kinked is None else every[every != REGIME]

    def between(self, base: Floats, probed: Floats, first: int = 0, out: Floats | None = None) -> Floats:
        out = np.empty(self.weights.shape[:2]) if out is None else out
        kernels.weigh(probed, base, self.weights, first, self.columns, out)
        if self.kinked is not None:
            kernels.flag_other_regimes(probed, base, first, self.kinked)
        return out

    def by_laws(self, points: Points, base: Floats) -> dict[int, Floats]:
        changes: dict[int, Floats] = {}
        for (model, _, _, share), at, varied in points.varied():
            if model not in changes:
                changes[model] = np.zeros(self.weights.shape[:2])
            self.between(base, self.function(varied), at.start, changes[model])
            changes[model][:, at] /= share
        return changes

    def by_state(self, points: Points, base: Floats, probing: Probing) -> Floats:
        found = np.zeros((len(self.weights), *points.state.shape))
        normal, away = _directions(points.state, probing.components)
        start, far = points.state.copy(), _ZZ_PROBE * away * probing.sizes[:, ZZ]
        start[:, ZZ] += far
        off_corner = self.function(points.with_state(start))
        found[..., ZZ] = self.between(base, off_corner) / far

        def slope(state: Floats, step: Floats) -> Floats:
            return self.between(off_corner, self.function(points.with_state(state))) / step

        def along(columns: Sequence[int]) -> Floats:
            state, step = start.copy(), _PROBE * probing.sizes[:, columns[0]]
            for column in columns:
                state[:, column] += step
            return slope(state, step)

        def along_deviator(direction: Floats) -> Floats:
            state, step = start.copy(), _PROBE * probing.sizes[:, 0]
            kernels.move_deviators(direction, step, state)
            return slope(state, step)

        for column in probing.own_columns:
            found[..., column] = along([column])
        if (across := probing.across) is None:
            across = np.sum([along_deviator(each)[..., None] * each for each in _at_right_angles(normal)], 0)
        kernels.set_in_plane(along([0, 1]), along_deviator(normal), normal, across, found)
        return found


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


def pull_back(function: Function, points: Points, weights: Floats, probing: Probing) -> Pulled:
    """Through a function that knows no regimes, from the weights of its values."""
    base, differences = function(points), _Differences(function, weights)
    return Pulled(differences.by_state(points, base, probing), differences.by_laws(points, base))


def _attempt(
    update: Function, points: Points, new: Floats, weights: Floats, probing: Probing
) -> tuple[Pulled, Flags]:
    kinked = np.zeros(len(new), bool)
    differences = _Differences(update, weights, kinked)
    return Pulled(differences.by_state(points, new, probing), differences.by_laws(points, new)), kinked


def _nudged(points: Points, nudge: Floats, probing: Probing) -> Points:
    state, size = points.state.copy(), probing.sizes[:, 0]
    centre, radius, inward = nudge
    side = np.where(state[:, 0] + state[:, 1] > 2 * state[:, ZZ], 1.0, -1.0)
    kernels.move_deviators(_directions(state, probing.components)[0], radius * size, state)
    state[:, :2] += centre * size[:, None]
    state[:, ZZ] += (centre + inward * side) * size
    return points.with_state(state)


def pull_back_update(
    update: Function, points: Points, new: Floats, weights: Floats, probing: Probing, loads: Floats
) -> Pulled:
    """Through the update that gave the states `new`, in a step with elastic stresses of the size `loads`."""
    doubtful = loads < _IDLE * probing.sizes[:, 0]
    if doubtful.all():
        found = Pulled(np.zeros_like(weights), {})
    else:
        found, kinked = _attempt(update, points, new, weights, probing)
        doubtful |= kinked
    rows = np.flatnonzero(doubtful)
    rows = rows[weights[:, rows].any(axis=(0, 2))]
    for nudge in _NUDGES:
        if not len(rows):
            break
        own = probing.take(rows)
        nudged = _nudged(points.take(rows), nudge, own)
        again, kinked = _attempt(update, nudged, update(nudged), weights.take(rows, axis=1), own)
        found.weights[:, rows] = again.weights
        for model, change in again.changes.items():
            found.changes.setdefault(model, np.zeros(weights.shape[:2]))[:, rows] = change
        rows = rows[kinked]
    return found
