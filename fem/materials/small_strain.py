"""Hardening Soil with small-strain stiffness, in the brick form of Cudny and Truty (2020).

The `bricks` amplify a step's strain by G / Gur, and ordinary Hardening Soil takes the amplified strain. Its
two surfaces then harden Gm^(Eur / Ei) times as fast, where Gm is the least G / Gur so far. In first loading
that is Benz's (2007) factor Gm^(1 + Eur / Ei) on the true plastic strain. Unlike those authors, we divide it
by the share of G0 - Gur lost so far, so that first loading starts at G0 too. The strength is unchanged.

The bricks are exact along a straight path of any length. Gm is not constant in a step, so the step is split
where the strain passes its earlier maximum and a few fixed levels, and each piece has a return of its own.
Pieces grow from no length, which keeps the update continuous. The tangent is carried through them all.

The memory follows a state's other columns: each brick's string, and then by how much the longest string falls
short of its largest extent so far. The three added stresses of a Cosserat continuum grow by Gur.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..duals import Dual, choose, clipped, inner, inputs, linearised
from ..jit import kernel
from ..lanes import Number, if_any, maximum, minimum, repeat, sqrt, where
from ..mesh import Floats
from ..pointwise import Rows, pointwise
from .base import REGIME, STATE_WIDTH, Material
from .bricks import BRICK_COLUMNS, BRICKS, COMPONENTS, Bricks
from .deviator import radius_of
from .hardening_soil import Constants, HardeningSoil
from .multipliers import MEAN, Soil, dot
from .principal import CAP_SIZE, SHEAR_STRAIN, ordered, return_trial

MEMORY_WIDTH = BRICKS * COMPONENTS + 1

_SHEAR = math.sqrt(3) / 2  # gamma of a unit engineering shear strain
_STRAINS, _ADDED = 3, 3  # of a classical continuum, and those that a Cosserat one adds
_ROUNDING = 1e-13  # of a string's extent
_FIRST_BRICK_COLUMN = len(Constants._fields)


class _Point(NamedTuple):
    """Mohr's centre and zz, both compression positive; the in-plane deviator; and the two hardenings."""

    centre: Dual
    z: Dual
    deviator: tuple[Dual, ...]
    gp: Dual
    pp: Dual

    def strained(self, soil: Soil, strain: Sequence[Dual]) -> "_Point":
        """Elastically. `strain` has the volume strain, the bricks' three components, and the added ones."""
        mean, across = strain[0] * soil.bulk, strain[3] * (soil.shear * (2 / 3))
        in_plane = strain[1] / _SHEAR, strain[2] / _SHEAR, *strain[4:]
        deviator = tuple(s + e * soil.shear for s, e in zip(self.deviator, in_plane, strict=True))
        return self._replace(
            centre=self.centre - mean - across, z=self.z - mean + across * 2, deviator=deviator
        )

    def padded(self) -> "_Point":
        centre, z, gp, pp, *deviator = (
            x.padded(_STRAINS + _ADDED) for x in (self.centre, self.z, self.gp, self.pp, *self.deviator)
        )
        return _Point(centre, z, tuple(deviator), gp, pp)


def _returned(soil: Soil, point: _Point, factor: Dual, guess: Any) -> tuple[_Point, Number, Any]:
    """The point after a return with both hardenings times `factor`, its regime, and its multipliers."""
    assert soil.cap
    radius, modulus, h = inner(point.deviator, point.deviator).sqrt(), soil.cap.modulus, factor.value

    def strength(s3: Number, lam: Number) -> tuple[Number, ...]:
        limit, by_s3, by_gp = soil.strength(s3, point.gp.value + h * lam)
        return limit, by_s3, h * by_gp

    faster = soil._replace(strength=strength, cap=soil.cap._replace(modulus=h * modulus))
    done = return_trial(faster, point.centre.value, radius.value, point.z.value, (0.0, point.pp.value), guess)
    found, mean = done.found, dot(MEAN, done.found.y)

    def respond(centre: Number, half: Number, z: Number, gp: Number, pp: Number, dh: Number) -> Any:
        gp, pp = gp + found.lam * dh, pp + modulus * found.mu * mean * dh
        growth = where(found.hardens, found.shear.hardening / h, 0.0) * gp, pp
        y, lam, mu = done.changes(centre, half, z, growth)
        return *done.circle(y, 0.0), gp + h * lam, pp + h * modulus * (mu * mean + found.mu * dot(MEAN, y))

    hardened = point.gp.value + h * found.lam, point.pp.value + h * modulus * found.mu * mean
    arguments = point.centre, radius, point.z, point.gp, point.pp, factor
    centre, half, z, gp, pp = linearised((*done.circle(found.y, soil.tension), *hardened), respond, arguments)
    scale = choose(radius.value > 1e-9 * done.trial.size, half / radius, respond(0, 1, 0, 0, 0, 0)[1])
    return _Point(centre, z, tuple(s * scale for s in point.deviator), gp, pp), done.regime(), done.guess()


def _through_pieces(
    soil: Soil, bricks: Bricks, point: _Point, memory: Sequence[Number], strain: Sequence[Dual], guess: Any
) -> Any:
    """As `_returned`, after a whole step."""
    strings, shear = _strings(memory), strain[1:4]
    string, slack = strings[-1], maximum(memory[-1], 0.0)
    extent, outward, square = sqrt(dot(string, string)), inner(shear, string), inner(shear, shear)
    end = [e + s for e, s in zip(shear, string, strict=True)]
    reach, largest = inner(end, end).sqrt(), extent + slack

    def piece(state: Any) -> Any:
        point, taken, start, level = state
        last = ~(reach.value > level)
        crossing = (outward * outward + square * ((level - extent) * (level + extent))).sqrt() - outward
        share = choose(last, 1.0, crossing / square)
        part = [e * share for e in strain]
        total = (*bricks.amplified(strings, part[:4]), *part[4:])
        trial = point.strained(soil, [a - b for a, b in zip(total, taken, strict=True)])
        factor = bricks.hardening(start, clipped(reach, start, level))
        result = _returned(soil, trial, factor, where(last, guess, (0.0, 0.0)))
        following = result[0], tuple(e.padded(len(t.slopes)) for e, t in zip(total, taken, strict=True))
        return where(last, state, (*following, level, bricks.level_above(level))), ~last, result

    first = where((slack <= _ROUNDING * extent) & (outward.value >= 0), bricks.level_above(largest), largest)
    nothing = tuple(Dual(0.0).padded(max(len(e.slopes), _STRAINS)) for e in strain)
    return repeat(piece, (point.padded(), nothing, largest, first))


def _strings(memory: Sequence[Number]) -> list[Any]:
    return [tuple(memory[COMPONENTS * b : COMPONENTS * (b + 1)]) for b in range(BRICKS)]


def _remembered(bricks: Bricks, memory: Sequence[Number], shear: Sequence[Dual]) -> list[Number]:
    old = _strings(memory)
    new: Any = [[x.value for x in string] for string in bricks.dragged(old, [Dual(e.value) for e in shear])]
    largest = minimum(sqrt(dot(old[-1], old[-1])) + maximum(memory[-1], 0.0), bricks.levels[-1])
    return [*(x for string in new for x in string), maximum(largest - sqrt(dot(new[-1], new[-1])), 0.0)]


@pointwise
def _update_points(
    parameters: Rows, old: Rows, strain: Rows, new: Rows, tangent: Rows, guess: Rows, memory: Rows, kept: Rows
) -> None:
    cosserat, nothing = strain.longer_than(_STRAINS + 1, axis=1), (0.0,) * _ADDED
    stresses = if_any(cosserat, lambda: tuple(old[STATE_WIDTH + j] for j in range(_ADDED)), nothing)
    strains = if_any(cosserat, lambda: tuple(strain[_STRAINS + j] for j in range(_ADDED)), nothing)
    zz = if_any(strain.longer_than(_STRAINS, axis=1) & ~cosserat, lambda: strain[3], 0.0)
    xx, yy, xy, *added = inputs([strain[0], strain[1], strain[2], *strains])
    step = [xx + yy + zz, (xx - yy) * _SHEAR, xy * _SHEAR, (xx + yy) / 2 - zz, *added]

    centre, z, deviator = -(old[0] + old[1]) / 2, -old[3], ((old[0] - old[1]) / 2, old[2], *stresses)
    radius = radius_of(deviator)
    soil = Constants.read(parameters).soil(ordered(centre + radius, centre - radius, z))
    bricks = Bricks.of(parameters.columns(_FIRST_BRICK_COLUMN + BRICK_COLUMNS)[_FIRST_BRICK_COLUMN:])
    point = _Point(
        Dual(centre), Dual(z), tuple(map(Dual, deviator)), Dual(old[SHEAR_STRAIN]), Dual(old[CAP_SIZE])
    )
    before = [memory[j] for j in range(MEMORY_WIDTH)]
    point, new[REGIME], (guess[0], guess[1]) = _through_pieces(
        soil, bricks, point, before, step, (guess[0], guess[1])
    )

    for j, value in enumerate(_remembered(bricks, before, step[1:4])):
        kept[j] = value
    new[3], new[SHEAR_STRAIN], new[CAP_SIZE], new[6] = -point.z.value, point.gp.value, point.pp.value, 0.0
    rows = point.deviator[0] - point.centre, -point.deviator[0] - point.centre, *point.deviator[1:]
    _write(rows[:_STRAINS], range(_STRAINS), new, tangent, True)
    _write(rows, (*range(_STRAINS), *range(STATE_WIDTH, STATE_WIDTH + _ADDED)), new, tangent, cosserat)


def _write(stresses: Sequence[Dual], columns: Sequence[int], new: Rows, tangent: Rows, needed: Any) -> None:
    def write_tangent() -> tuple[()]:
        for j, k in np.ndindex(len(stresses), len(stresses)):
            tangent[j, k] = stresses[j].slopes[k]
        return ()

    def write() -> tuple[()]:
        for column, stress in zip(columns, stresses, strict=True):
            new[column] = stress.value
        return if_any(tangent.longer_than(0), write_tangent, ())

    if_any(needed, write, ())


@kernel
def _update(
    parameters: Floats, old: Floats, strain: Floats, new: Floats, tangent: Floats, guess: Floats
) -> None:
    first = old.shape[1] - MEMORY_WIDTH
    _update_points(len(old), parameters, old, strain, new, tangent, guess, old[:, first:], new[:, first:])


class SmallStrain:
    """The law of such a soil, for states that end in its memory.

    It takes three strains, or zz as a fourth, or the six of a Cosserat continuum. Its tangent is the whole
    matrix for three or six, and an empty one is skipped.
    """

    update_from = staticmethod(_update)
    _returns_radially = True

    def __init__(self, soil: Material) -> None:
        self._soil = soil

    def stiffness(self, parameters: Floats, state: Floats) -> Floats:
        """That of Gur. It scales the solver's limits on movement, which G0 would make too tight."""
        return self._soil.stiffness(parameters, np.ascontiguousarray(state[:, :-MEMORY_WIDTH]))


class Forgetful:
    """A classical law without memory on states that have one, which it leaves alone."""

    def __init__(self, material: Material) -> None:
        self._material = material

    def update_from(
        self, parameters: Floats, old: Floats, strain: Floats, new: Floats, tangent: Floats, guess: Floats
    ) -> None:
        own, updated = np.ascontiguousarray(old[:, :STATE_WIDTH]), np.empty((len(old), STATE_WIDTH))
        self._material.update_from(parameters, own, strain, updated, tangent, guess)
        new[:, :STATE_WIDTH], new[:, STATE_WIDTH:] = updated, old[:, STATE_WIDTH:]

    def stiffness(self, parameters: Floats, state: Floats) -> Floats:
        return self._material.stiffness(parameters, np.ascontiguousarray(state[:, :STATE_WIDTH]))


def _bricks(parameters: Floats) -> Bricks:
    return Bricks.of(list(parameters.T[_FIRST_BRICK_COLUMN:]))


def has_memory(material: Material) -> bool:
    """Whether its states need `MEMORY_WIDTH` more columns, and `SmallStrain` for their law."""
    return isinstance(material, HardeningSoil) and material.G0 is not None


def handed_over(memory: Floats, old: Floats, new: Floats) -> Floats:
    """From a soil with `old` parameters to one with `new` ones. Each string stays as taut as it was."""
    before, after = (np.column_stack(_bricks(parameters).lengths) for parameters in (old, new))
    scale = after / np.where(before > 0, before, 1.0)
    return memory * np.column_stack([scale.repeat(COMPONENTS, axis=1), scale[:, -1]])
