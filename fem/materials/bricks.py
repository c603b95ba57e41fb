"""Small-strain stiffness as bricks on strings in the space of deviatoric strain (Simpson 1992).

The strain drags each brick once its string is taut. A slack string adds its weight to the stiffness ratio
G / Gur, which so falls in steps from G0 / Gur to 1, and comes back after a reversal by Masing's rule.
Strains are measured by gamma = sqrt(1.5 e:e). The steps follow the secant curve of Santos and Correia (2001),

    Gs = G0 / u,   u = 1 + 0.385 gamma / gamma07,

up to the cut-off at which its tangent G0 / u^2 is Gur.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..duals import Dual, choose, clipped, inner
from ..lanes import Number, minimum, where
from .base import Parameter, require

BRICKS = 8
COMPONENTS = 3  # of a deviatoric strain with no shear out of the plane
LARGEST_RATIO = 20.0  # of G0 to Gur, as in PLAXIS

_DECAY = 0.385  # makes Gs = 0.722 G0 at gamma07
_LARGEST_GAMMA07 = 0.01  # soils have 5e-5 to 1e-3; more is a percentage
# Of log u at the cut-off. This spacing spreads the secant's error evenly, and to both sides of the curve.
_KNOTS = ((np.arange(BRICKS) + 0.7) / (BRICKS - 0.3)) ** 2
_FIRST_FLOW = 0.005  # the share of G0 that counts as lost from the start, which keeps the hardening finite
_LEVELS = 4
_SHORT_OF_TAUT = 0.999  # keeps the last level off the longest string's length, where many points rest


class Bricks(NamedTuple):
    """`levels` are the strains at which a step is split, the last of them at the cut-off."""

    ratio: Number
    decay: Number
    exponent: Number
    lengths: tuple[Number, ...]
    weights: tuple[Number, ...]
    levels: tuple[Number, ...]

    @classmethod
    def of(cls, columns: Sequence[Number]) -> "Bricks":
        ends = pairwise((3, 3 + BRICKS, 3 + 2 * BRICKS, BRICK_COLUMNS))
        return cls(columns[0], columns[1], columns[2], *(tuple(columns[a:b]) for a, b in ends))

    def dragged(self, strings: Sequence[Sequence[Number]], shear: Sequence[Dual]) -> list[list[Dual]]:
        """The strings, from each brick to the strain, after a deviatoric strain.

        Without one nothing is dragged, so that such an update has slopes by strings that are just taut.
        """
        found, moves = [], sum(abs(e.value) for e in shear) > 0
        for string, length in zip(strings, self.lengths, strict=True):
            trial = [e + s for e, s in zip(shear, string, strict=True)]
            size = inner(trial, trial).sqrt()
            scale = choose(moves & (size.value > length), size.inverse() * length, 1.0)
            found.append([each * scale for each in trial])
        return found

    def amplified(self, strings: Sequence[Sequence[Number]], strain: Sequence[Dual]) -> list[Dual]:
        """The volume strain and the deviatoric strain that give the same stress with Eur alone.

        The bulk modulus keeps its ratio to the secant shear modulus of the step.
        """
        volume, *shear = strain
        total = shear
        for old, new, weight in zip(strings, self.dragged(strings, shear), self.weights, strict=True):
            total = [t + (b - a) * weight for t, a, b in zip(total, old, new, strict=True)]
        square = inner(shear, shear)
        secant = choose(square.value > 1e-40, inner(total, shear) / square, self.ratio)
        return [volume * clipped(secant, 1.0, self.ratio * (1 + 1e-9)), *total]

    def level_above(self, gamma: Number) -> Number:
        found: Number = math.inf
        for level in reversed(self.levels):
            found = where(level > gamma, level, found)
        return found

    def hardening(self, start: Number, end: Dual) -> Dual:
        """The factor on the hardening by amplified strain, while the largest strain so far grows so."""
        cut_off = self.levels[-1]
        first, last = 1 + self.decay * minimum(start, cut_off), 1 + self.decay * cut_off
        second = clipped(end, 0.0, cut_off) * self.decay + 1.0
        left, least = second.inverse() / first, 1 / (last * last)  # the tangent over G0: here, and in the end
        lost = (-left + (1 + _FIRST_FLOW)) / (1 + _FIRST_FLOW - least)
        return (left / least).power(self.exponent) / lost


BRICK_COLUMNS = 3 + 2 * BRICKS + _LEVELS


def brick_columns(
    G0: Parameter | None, gamma07: Parameter | None, Gur: Parameter, exponent: Parameter
) -> tuple[Parameter, ...]:
    """The parameters that `Bricks.of` reads; none for a soil without small-strain stiffness."""
    if G0 is None and gamma07 is None:
        return ()
    if gamma07 is None:
        raise ValueError("gamma07 is missing beside G0. Give both for small-strain stiffness, or neither.")
    if G0 is None:
        raise ValueError("G0 is missing beside gamma07. Give both for small-strain stiffness, or neither.")
    is_strain = (gamma07 > 0) & (gamma07 < _LARGEST_GAMMA07)
    require(is_strain, "gamma07", gamma07, "Give a strain such as 2e-4: above 0, below 0.01 and not in %.")
    ratio = _checked_ratio(G0, Gur)
    decay, cut_off = _DECAY / gamma07, np.sqrt(ratio)
    u = [cut_off**knot for knot in _KNOTS]
    slopes = [ratio, *(ratio * u[0] / (a * b) for a, b in pairwise(u)), 1.0]
    levels = (_SHORT_OF_TAUT * (cut_off ** ((k + 1) / _LEVELS) - 1) / decay for k in range(_LEVELS))
    lengths, weights = ((each - 1) / decay for each in u), (a - b for a, b in pairwise(slopes))
    return ratio, decay, exponent, *lengths, *weights, *levels


def _checked_ratio(G0: Parameter, Gur: Parameter) -> Parameter:
    ratio = G0 / Gur
    for holds, limit in (
        (ratio >= 1 - 1e-12, "at least Gur"),
        (ratio <= LARGEST_RATIO * (1 + 1e-12), f"at most {LARGEST_RATIO:g} times Gur"),
    ):
        there = np.broadcast_to(Gur, np.shape(ratio)).flat[np.argmin(holds)]
        require(holds, "G0", G0, f"Give {limit} = Eur / (2 (1 + nu)) = {there:.6g} kPa.")
    return np.maximum(ratio, 1.0)
