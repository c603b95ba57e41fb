"""Which waves some fields need: the choice of the discretisation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from .correlation import MODELS
from .waves import GRADING, Waves

Pair = tuple[float, float]
Domain = tuple[Pair, Pair]

MARGIN = 0.1
"""The share of the domain's size by which a point may lie outside, as when a mesh moves."""

MOST_TERMS = 2_000_000
_MOST_BY_DEFAULT = 40_000  # a realisation then takes a few milliseconds
_LEAST_FOR_ROUGH = 4000  # in two directions; a structure is often smaller than theta, and feels finer detail
_ENDLESS = 1e12  # times the domain; along such a theta, a field varies by a millionth of its std or less
# A structure feels the differences across itself however long theta is, so a rough field gets at least so
# many half waves along each side, and along the shorter side; but no side needs more than the last.
_ALONG_EACH, _ALONG_SHORTER, _ALONG_ANY = 20, 12, 64
_ONE_DIRECTION = 4  # times finer, where the other direction costs nothing
_PER_MEASUREMENT = 2  # half waves between neighbouring measurements
_GRADED_PERIOD = 1.6  # times the longest lag
_FEW_WAVES = 12  # so few are not worth grading


@dataclass(frozen=True)
class Structure:
    """What the discretisation must know of a field.

    Attributes:
        spacing: The usual distance between its measurements in each direction, in m.
    """

    model: str
    theta: Pair
    domain: Domain
    terms: int | None = None
    spacing: Pair = (math.inf, math.inf)

    def side(self, axis: int) -> float:
        return self.domain[axis][1] - self.domain[axis][0]

    def varies(self, axis: int) -> bool:
        return self.theta[axis] < _ENDLESS * self.side(axis)

    @property
    def is_uniform(self) -> bool:
        return not (self.varies(0) or self.varies(1))

    def half_wave(self, axis: int) -> float:
        model = MODELS[self.model]
        length = model.half_wave * self.theta[axis]
        if not model.is_rough:
            return length
        side = self.side(axis)
        if self.varies(1 - axis):
            length = min(
                length, side / _ALONG_EACH, max(self.side(1 - axis) / _ALONG_SHORTER, side / _ALONG_ANY)
            )
        else:
            length = min(length, side / _ALONG_EACH) / _ONE_DIRECTION
        return min(length, max(self.spacing[axis] / _PER_MEASUREMENT, length / _PER_MEASUREMENT))


def choose_waves(structures: Sequence[Structure], refinement: float = 1.0) -> tuple[Waves, Waves]:
    """The waves in x and y that serve all these fields, with `refinement` times as many in each."""
    wanted = [_direction([s for s in structures if s.varies(axis)], axis) for axis in (0, 1)]

    def scaled(factor: float) -> tuple[Waves, Waves]:
        across, down = (_up_to(waves, cutoff * factor) for waves, cutoff in wanted)
        return across, down

    def terms(factor: float) -> int:
        return math.prod(waves.terms for waves in scaled(factor))

    def factor_for(count: int) -> float:
        low, high = 1e-30, 1e30
        while high > low * (1 + 1e-9):
            middle = math.sqrt(low * high)
            low, high = (middle, high) if terms(middle) < count else (low, middle)
        return high

    if terms(1.0) == 1:
        return scaled(1.0)
    is_rough = any(MODELS[s.model].is_rough and s.varies(0) and s.varies(1) for s in structures)
    count = min(max(terms(1.0), _LEAST_FOR_ROUGH * is_rough), _MOST_BY_DEFAULT)
    factor = automatic = 1.0 if count == terms(1.0) else factor_for(count)
    if asked := [s.terms for s in structures if s.terms and not s.is_uniform]:
        factor = factor_for(max(asked))
    if refinement > 1:
        factor = min(max(factor, automatic) * refinement, factor_for(2 * MOST_TERMS))
    return scaled(factor)


def _direction(structures: Sequence[Structure], axis: int) -> tuple[Waves, float]:
    """The spacing of the wavenumbers, and the last one that is needed."""
    if not structures:
        return Waves(), 0.0
    low, high = min(s.domain[axis][0] for s in structures), max(s.domain[axis][1] for s in structures)
    lag = (1 + MARGIN) * (high - low)
    period = lag + max(MODELS[s.model].reach * s.theta[axis] for s in structures)
    cutoff = math.pi / min(s.half_wave(axis) for s in structures)
    even = Waves((low + high) / 2, (0.5 + MARGIN) * (high - low), period)
    if period <= _GRADED_PERIOD * lag or _up_to(even, cutoff).count <= _FEW_WAVES:
        return even, cutoff
    steps = math.ceil(math.log(period / (_GRADED_PERIOD * lag)) / GRADING)
    graded = replace(even, period=_GRADED_PERIOD * lag, graded=steps)
    return min(even, graded, key=lambda waves: _up_to(waves, cutoff).count), cutoff


def _up_to(waves: Waves, cutoff: float) -> Waves:
    harmonics = cutoff * waves.period / (2 * math.pi)
    if harmonics < 1 and waves.graded:
        position = math.asinh(math.sinh(GRADING * harmonics) * math.exp(GRADING * waves.graded)) / GRADING
    else:
        position = harmonics + waves.graded
    return replace(waves, count=round(position))
