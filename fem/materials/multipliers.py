"""The plastic multipliers of a return in principal stresses, on `Lanes`.

Compression is positive here, s1 >= s2 >= s3, and t is the tensile strength. In the coordinates

    y = (s1 - s2, s2 - s3, s3 + t)

both corners, the tension cut-off and the apex are the one condition y >= 0. The surfaces are

    shear:  s1 - s3 <= strength(s3, gp),    potential (s1 - s3)/2 - (s1 + s3)/2 sin(psi)
    cap:    (qt/M)^2 + P^2 <= pp^2,         associated; qt = y1 + d y2, P = p + t

For given multipliers (lam, mu), backward Euler is a quadratic programme in y with three bounds,
which an active set solves exactly. Newton's method finds the multipliers, with nested bisection
behind it. Then gp grows by lam, and pp by its modulus times the cap's volume strain mu P.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from ..lanes import Number, if_any, maximum, repeat, sqrt, where

Vector = tuple[Number, Number, Number]
Symmetric = tuple[Number, ...]  # 11, 22, 33, 12, 13, 23
Held = tuple[Any, Any, Any]  # masks of the bounds y[i] = 0

MEAN, NOTHING = (1 / 3, 2 / 3, 1.0), (0.0, 0.0, 0.0)
OPEN_BRACKET = (-1.0, math.inf)

_PIVOTS = 10  # three bounds have eight active sets
_NEWTON_ITERATIONS = 12  # it needs about 4; beyond this it is cycling, and bisection takes over
_ITERATIONS = 2000  # enough for one bisection nested in another
_ON_SURFACE = 1e-13  # of the stress: near round-off, since finite differences pass through the return
_LAST_STEP = 1e-7  # from here one linear correction reaches round-off


class Cap(NamedTuple):
    inverse_m2: Number  # 1 / M^2; 0 is no cap
    d: Number
    modulus: Number


class Soil(NamedTuple):
    """`strength(s3, gp)` gives the largest s1 - s3, and its slopes by s3 and by gp."""

    strength: Callable[[Number, Number], tuple[Number, ...]]
    bulk: Number
    shear: Number
    sin_psi: Number
    tension: Number
    cap: Cap | None = None
    rowe: Vector | None = None  # sin(phicv), sin(phi), c cot(phi) - t


class Trial(NamedTuple):
    """The elastic trial state. `push` is the programme's linear term, and `size` the scale of the stress."""

    push: Vector
    gp: Number
    pp: Number
    size: Number


class Surface(NamedTuple):
    """A surface's residual, its slope by y, and how y falls and the surface grows per multiplier."""

    residual: Number
    normal: Vector
    moves: Vector
    hardening: Number


class Returned(NamedTuple):
    y: Vector
    lam: Number
    mu: Number
    in_tension: Any
    inverse: Symmetric
    shear: Surface
    cap: Surface
    hardens: Any

    def response(self) -> Callable[[Vector], Vector]:
        """The change of y for a change of the programme's linear term, staying on the active surfaces."""
        j11, j12, j21, j22 = _jacobian(self.shear, self.cap)
        shearing, capped = self.lam > 0, self.mu > 0
        j12, j21 = where(shearing & capped, (j12, j21), (0.0, 0.0))
        j11, j22 = where(shearing, j11, 1.0), where(capped, j22, 1.0)
        scale = 1 / (j11 * j22 - j12 * j21)
        lam_moves, mu_moves = (
            where(shearing, self.shear.moves, NOTHING),
            where(capped, self.cap.moves, NOTHING),
        )
        by_shear = mix(j22 * scale, lam_moves, -j21 * scale, mu_moves)
        by_cap = mix(-j12 * scale, lam_moves, j11 * scale, mu_moves)

        def respond(push: Vector) -> Vector:
            free = times(self.inverse, push)
            back = mix(dot(self.shear.normal, free), by_shear, dot(self.cap.normal, free), by_cap)
            return mix(1.0, free, -1.0, back)

        return respond

    def changes(self, push: Vector, growth: tuple[Number, Number]) -> tuple[Vector, Number, Number]:
        """As `response`, with those of lam and mu, and for surfaces that also grow by themselves."""
        j11, j12, j21, j22 = _jacobian(self.shear, self.cap)
        shearing, capped, free = self.lam > 0, self.mu > 0, times(self.inverse, push)
        j12, j21 = where(shearing & capped, (j12, j21), (0.0, 0.0))
        j11, r1 = where(shearing, (j11, dot(self.shear.normal, free) - growth[0]), (1.0, 0.0))
        j22, r2 = where(capped, (j22, dot(self.cap.normal, free) - growth[1]), (1.0, 0.0))
        scale = 1 / (j11 * j22 - j12 * j21)
        lam, mu = (j22 * r1 - j12 * r2) * scale, (j11 * r2 - j21 * r1) * scale
        return mix(1.0, free, -1.0, mix(lam, self.shear.moves, mu, self.cap.moves)), lam, mu


def dot(a: Vector, b: Vector) -> Number:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def mix(x: Number, a: Vector, y: Number, b: Vector) -> Vector:
    return x * a[0] + y * b[0], x * a[1] + y * b[1], x * a[2] + y * b[2]


def times(h: Symmetric, a: Vector) -> Vector:
    return dot((h[0], h[3], h[4]), a), dot((h[3], h[1], h[5]), a), dot((h[4], h[5], h[2]), a)


def compliance(volume: Number, shear: Number, cap: Number = 0.0, d: Number = 0.0) -> Symmetric:
    """The Hessian of volume P^2 / 2 + 3 shear J2 + cap qt^2 / 2."""
    return (
        volume / 9 + 2 * shear + cap,
        volume * (4 / 9) + 2 * shear + cap * d * d,
        volume,
        volume * (2 / 9) + shear + cap * d,
        volume / 3,
        volume * (2 / 3),
    )


def bracketed(
    x: Number, residual: Number, slope: Number, bracket: Any, expansion: Number, bisect: Any
) -> tuple[Number, Any]:
    """The next guess at the root of a falling function, and the narrowed bracket."""
    low, high = where(residual > 0, (x, bracket[1]), (bracket[0], x))
    guess, closed = x + residual / slope, high < math.inf
    usable = (low < guess) & (guess < high) & (guess >= 0) & ~(bisect & closed)
    fallback = where(closed, where(low < 0, 0.0, (low + high) / 2), 2 * x + expansion)
    return where(usable, guess, fallback), (low, high)


def _bounded_minimum(h: Symmetric, b: Vector, held: Held) -> tuple[Vector, Symmetric, Held]:
    """Minimise y h y / 2 - b y over y >= 0 by least-index pivoting: y, its derivative by b, and `held`."""
    slack = -2e-14 * (abs(b[0]) + abs(b[1]) + abs(b[2]))  # or rounding flips a bound that just touches

    def pivot(state: Any) -> Any:
        held, count = state
        h01, h02, h12 = (where(held[i] | held[j], 0.0, h[2 + i + j]) for i, j in ((0, 1), (0, 2), (1, 2)))
        c00, c01, c02 = h[1] * h[2] - h12 * h12, h02 * h12 - h01 * h[2], h01 * h12 - h02 * h[1]
        scale = 1 / (h[0] * c00 + h01 * c01 + h02 * c02)
        diagonal = c00, h[0] * h[2] - h02 * h02, h[0] * h[1] - h01 * h01
        cofactors = *(where(held[i], 0.0, diagonal[i]) for i in range(3)), c01, c02, h01 * h02 - h[0] * h12
        inverse = tuple(c * scale for c in cofactors)
        y = times(inverse, b)
        force = mix(1.0, times(h, y), -1.0, b)
        first, second, third = (where(held[i], force[i], y[i] * h[i]) < slack for i in range(3))
        wrong = first | second | third
        flipped = held[0] ^ first, held[1] ^ (second & ~first), held[2] ^ (third & ~(first | second))
        result = where(wrong, (math.nan,) * 3, y), inverse, held
        return (flipped, count + 1), wrong & (count < _PIVOTS), result

    return repeat(pivot, (held, 1.0))  # type: ignore[no-any-return]


def _jacobian(shear: Surface, cap: Surface) -> tuple[Number, ...]:
    """How the two residuals fall by the two multipliers."""
    return (
        dot(shear.normal, shear.moves) + shear.hardening,
        dot(shear.normal, cap.moves),
        dot(cap.normal, shear.moves),
        dot(cap.normal, cap.moves) + cap.hardening,
    )


def _cap_surface(cap: Cap | None, trial: Trial, y: Vector, inverse: Symmetric, mu: Number) -> Surface:
    absent = Surface(-trial.size, NOTHING, NOTHING, 1.0)
    if cap is None:
        return absent
    qt, mean = y[0] + cap.d * y[1], dot(MEAN, y)
    flow = mix(qt * cap.inverse_m2, (1.0, cap.d, 0.0), mean, MEAN)
    equivalent = sqrt(qt * qt * cap.inverse_m2 + mean * mean)
    residual = equivalent - trial.pp - cap.modulus * mu * mean
    normal = mix(1 / equivalent, flow, -cap.modulus * mu, MEAN)
    present = Surface(residual, normal, times(inverse, flow), cap.modulus * mean)
    return where((cap.inverse_m2 > 0) & (mean > 0), present, absent)  # type: ignore[no-any-return]


def _newton_step(shear: Surface, cap: Surface, lam: Number, mu: Number) -> tuple[Number, Number]:
    """It keeps the multipliers >= 0."""
    (j11, j12, j21, j22), r1, r2 = _jacobian(shear, cap), shear.residual, cap.residual
    only_shear = maximum((r1 + j12 * mu) / j11, -lam)
    if cap.moves is NOTHING:
        return only_shear, 0.0
    only_cap, scale = maximum((r2 + j21 * lam) / j22, -mu), 1 / (j11 * j22 - j12 * j21)
    both = maximum((j22 * r1 - j12 * r2) * scale, -lam), maximum((j11 * r2 - j21 * r1) * scale, -mu)
    capped = where(r1 + j11 * lam - j12 * only_cap <= 0, (-lam, only_cap), both)
    return where(r2 + j22 * mu - j21 * only_shear <= 0, (only_shear, -mu), capped)  # type: ignore[no-any-return]


class _Search(NamedTuple):
    lam: Number
    mu: Number
    lam_bracket: Any = OPEN_BRACKET
    mu_bracket: Any = OPEN_BRACKET
    phase: Number = 1.0  # every third step of the nested search bisects


def _nested_step(
    search: _Search, shear: Surface, cap: Surface, errors: Any, expansions: Any
) -> tuple[_Search, Any]:
    """Bracket lam at a fixed mu, and mu around that. Also returns the lanes that can come no closer."""
    j11, j12, j21, j22 = _jacobian(shear, cap)
    lam, mu, (low, high), bisect = search.lam, search.mu, search.lam_bracket, search.phase > 1.5
    phase = where(bisect, 0.0, search.phase + 1)
    inner = (errors[0] > _ON_SURFACE) & (high - low > 1e-15 * lam)
    next_lam, lam_bracket = bracketed(lam, shear.residual, j11, (low, high), expansions[0], bisect)
    slope = where(lam > 0, j22 - j21 * j12 / j11, j22)
    next_mu, mu_bracket = bracketed(mu, cap.residual, slope, search.mu_bracket, expansions[1], bisect)
    by_lam = _Search(next_lam, mu, lam_bracket, search.mu_bracket, phase)
    following = where(inner, by_lam, _Search(lam, next_mu, OPEN_BRACKET, mu_bracket, phase))
    return following, ~(inner | (errors[1] > 100 * _ON_SURFACE))


def find_multipliers(soil: Soil, flow: Vector, trial: Trial, guess: tuple[Number, Number]) -> Returned:
    """From a first guess (lam, mu). Where they are not found, y is NaN."""
    by_bulk, by_shear, by_size = 1 / soil.bulk, 1 / (6 * soil.shear), 1 / trial.size

    def iterate(state: Any) -> Any:
        search, held, count = state
        lam, mu = search.lam, search.mu if soil.cap else 0.0
        cap_terms = (mu * soil.cap.inverse_m2, soil.cap.d) if soil.cap else ()
        h = compliance(by_bulk + mu, by_shear, *cap_terms)
        y, inverse, held = _bounded_minimum(h, mix(1.0, trial.push, -lam, flow), held)
        limit, by_s3, by_gp = soil.strength(y[2] - soil.tension, trial.gp + lam)
        shear = Surface(
            y[0] + y[1] - limit, (1.0, 1.0, -by_s3), times(inverse, flow), by_gp + 1e-14 * soil.shear
        )
        cap = _cap_surface(soil.cap, trial, y, inverse, mu)
        errors = [where(m > 0, abs(s.residual), s.residual) * by_size for m, s in ((lam, shear), (mu, cap))]
        error, (dlam, dmu) = maximum(*errors), _newton_step(shear, cap, lam, mu)
        apart, newton = ~(error <= _ON_SURFACE) & y[0].equals(y[0]), count <= _NEWTON_ITERATIONS
        last_step = apart & newton & (maximum(error, abs(dlam) * soil.shear * by_size) < _LAST_STEP)

        def without_newton() -> Any:
            nested = _nested_step(search, shear, cap, errors, (trial.size * by_shear, by_bulk))
            return where(count > _NEWTON_ITERATIONS + 1, nested, (_Search(0.0, 0.0), False))

        by_newton = search._replace(lam=lam + dlam, mu=mu + dmu), last_step
        following, settled = if_any(apart & ~newton, without_newton, by_newton)
        # A step that has overshot to where no shear stress is left has no slope to return by.
        flat = newton & held[0] & held[1] & (lam > 0)
        following, counted = where(
            flat, (_Search(0.0, 0.0), _NEWTON_ITERATIONS + 2.0), (following, count + 1)
        )
        lost = apart & (count > _ITERATIONS)
        unfinished = apart & ~(settled | lost)
        y = where(last_step, mix(1.0, y, -1.0, mix(dlam, shear.moves, dmu, cap.moves)), y)
        y, lam = where(lost, (math.nan,) * 3, y), where(last_step, lam + dlam, lam)
        mu = where(last_step, mu + dmu, mu) if soil.cap else 0.0
        following, count = where(unfinished, (following, counted), (search, count))
        return (
            (following, held, count),
            unfinished,
            Returned(y, lam, mu, held[2], inverse, shear, cap, by_gp > 0),
        )

    return repeat(iterate, (_Search(*guess), (False, False, False), 1.0))  # type: ignore[no-any-return]
