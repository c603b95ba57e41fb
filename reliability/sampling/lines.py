"""Where many straight lines cross the failure region. All lines advance together, one batch a step."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ..evaluation import Evaluator
from ..failures import UNKNOWN_OUTCOME, is_unknown
from ..variables.distribution import Array

Tail = Callable[[Array], Array]

FINE, COARSE = 0.4, 1.5  # steps of a scan: to find narrow bands of failure, and to bracket a single root
ROOT_ERROR = 0.003  # the relative error in a probability that is left by the roots, and by ending lines early
MISJUDGED_SHARE = 0.005  # of pf; further roots that matter more than this are worth a scan of every line
_CLOSE = 0.03  # roots are interpolated from points this near, and are then good to far less
_UNKNOWN_EDGE = 0.1  # how closely the edge of the runs of unknown outcome is bracketed
_ZERO = 1e-250  # stands for g = 0, which fails
_SECANT_STEPS, _GROWTH = 12, 1.5  # steps that grow by this factor cross any line well within this many
_REFINEMENTS = 16  # every other one halves the bracket, which takes a coarse step to below _CLOSE


@dataclass(frozen=True)
class Crossings:
    """Per line: the probability of the rare side, and that of the failed runs which count as failure.

    `misjudged` is the probability that taking only the first root would misjudge. `unknown` is that of
    the runs with invalid input or a fault of the machinery.
    """

    mass: Array
    failed: Array
    misjudged: Array
    unknown: Array

    @property
    def needs_scan(self) -> bool:
        return bool(self.misjudged.sum() > MISJUDGED_SHARE * self.mass.sum())


@dataclass
class Lines:
    """The lines origins + t directions. `tail(t)` is the probability beyond t.

    Values are multiplied by `sign`; the rare side is where they are negative.
    """

    evaluator: Evaluator
    origins: Array
    directions: Array
    tail: Tail
    sign: float = 1.0
    visited: list[tuple[Array, Array]] | None = None
    _runs: list[tuple[Array, Array, Array]] = field(default_factory=list)

    def values(self, lines: Array, t: Array) -> Array:
        """A failed run is infinite here; a value that is infinite itself is made finite."""
        found = np.empty(len(lines))
        for rows in self.evaluator.batches(len(lines)):
            u = self.origins[lines[rows]] + t[rows, None] * self.directions[lines[rows]]
            found[rows] = self.evaluator.values(u)
            if self.visited is not None:
                self.visited.append((u, found[rows]))
        self._runs.append((lines, t.copy(), is_unknown(found)))
        return signed(self.evaluator, found, self.sign)

    def _approach_unknown(self, lines: Array, a: Array, b: Array) -> tuple[Array, Array]:
        """Bisect from safe points a towards points b of unknown outcome, where a failure may lie between.

        Returns the places and values of such failures, and NaN on the other lines.
        """
        a, b, found = a.copy(), b.copy(), np.full((2, len(lines)), np.nan)
        active = np.arange(len(lines))
        while len(active := active[np.abs(b - a)[active] > _UNKNOWN_EDGE][: self.evaluator.remaining]):
            t = (a[active] + b[active]) / 2
            f = self.values(lines[active], t)
            unknown = self._runs[-1][2]
            a[active[~unknown]], b[active[unknown]] = t[~unknown], t[unknown]
            found[:, active[f < 0]] = t[f < 0], f[f < 0]
            active = active[f > 0]
        return found[0], found[1]

    def _unknown(self, low: Array, start: float | None) -> Array:
        """Per line, the probability of the points beyond `low` whose nearest run has an unknown outcome."""
        if not any(unknown.any() for _, _, unknown in self._runs):
            return np.zeros(len(low))
        starts = [] if start is None else [(np.arange(len(low)), low, np.zeros(len(low), bool))]
        line, t, unknown = (np.concatenate(column) for column in zip(*starts, *self._runs, strict=True))
        order = np.lexsort((t, line))
        line, t, unknown = line[order], t[order], unknown[order]
        follows, middles = line[1:] == line[:-1], (t[1:] + t[:-1]) / 2
        begins = np.append(low[line[0]], np.where(follows, middles, low[line[1:]]))
        ends = np.append(np.where(follows, middles, np.inf), np.inf)
        return np.bincount(line, unknown * (self.tail(begins) - self.tail(ends)), len(low))

    def scan(self, grid: Array, start: float | None = None) -> Crossings:
        """Every crossing between the points of `grid` (lines, points), whose first column may be `start`.

        A line keeps its state beyond the last point.
        """
        count, points = grid.shape
        known = 0 if start is None else 1
        f = np.full(grid.shape, start if start is not None else 0.0)
        lines = np.repeat(np.arange(count), points - known)
        f[:, known:] = self.values(lines, grid[:, known:].ravel()).reshape(count, -1)
        unknown = np.zeros(grid.shape, bool)
        unknown[:, known:] = self._runs[-1][2].reshape(count, -1)
        line, k = np.nonzero((unknown & (f > 0))[:, 1:] & (~unknown & (f > 0))[:, :-1])
        t, value = self._approach_unknown(line, grid[line, k], grid[line, k + 1])
        grid, moved = grid.copy(), (line[value < 0], k[value < 0] + 1)
        grid[moved], f[moved] = t[value < 0], value[value < 0]
        line, k = np.nonzero((f[:, 1:] < 0) != (f[:, :-1] < 0))
        entering = f[line, k + 1] < 0
        safe, rare = k + ~entering, k + entering
        roots, edge = self._refine(line, grid[line, safe], f[line, safe], grid[line, rare], f[line, rare])
        from_start = (f[:, 0] < 0) * self.tail(grid[:, 0])
        mass = from_start + np.bincount(line, np.where(entering, 1, -1) * self.tail(roots), count)
        first = np.where(f[:, 0] < 0, grid[:, 0], np.inf)
        np.minimum.at(first, line, roots)
        # The model is taken to fail from midway to the last point at which it answered, or from a root.
        borders = (grid[:, 1:] + grid[:, :-1]) / 2
        borders[line[edge], k[edge]] = roots[edge]
        beyond = np.column_stack([self.tail(grid[:, 0]), self.tail(borders), np.zeros(count)])
        failed = (-np.diff(beyond, axis=1) * (f == -self.sign * np.inf)).sum(axis=1)
        ends_at_edge = np.isinf(f[:, 0])
        ends_at_edge[line[edge & (roots == first[line])]] = True
        misjudged = np.abs(self.tail(first) - mass) + failed * ~ends_at_edge
        return Crossings(mass, failed, misjudged, self._unknown(grid[:, 0], start))

    def first_crossing(
        self, guess: Array, slope: Array, low: Array, high: float, start: float | None = None
    ) -> Crossings:
        """The one crossing in [low, high] by the secant method, from a guess at it and at the slope's size.

        `start` is the value at `low`, if that is known.
        """
        count = len(guess)
        t_safe, f_safe, t_rare, f_rare = np.full((4, count), np.nan)
        if start is not None:
            t_safe[:], f_safe[:] = low, start
        t, slope = np.clip(guess, low, high), slope.astype(float)
        roots, last = t.copy(), np.full((2, count), np.nan)
        nearest_failed, nearest_unknown = np.full((2, count), np.inf)
        t_known, f_known = low.astype(float), np.full(count, np.inf if start is None else start)
        active, bracketed = np.arange(count), np.zeros(count, bool)
        for attempt in range(_SECANT_STEPS):
            if not len(active := active[: self.evaluator.remaining]):
                break
            at, f = t[active], self.values(active, t[active])
            rare = f < 0
            t_safe[active[~rare]], f_safe[active[~rare]] = at[~rare], f[~rare]
            t_rare[active[rare]], f_rare[active[rare]] = at[rare], f[rare]
            nearest_failed[active[f == -np.inf]] = at[f == -np.inf]
            unknown, nearer = self._runs[-1][2], ~rare & (at < nearest_unknown[active])
            nearest_unknown[active[nearer & unknown]] = at[nearer & unknown]
            t_known[active[nearer & ~unknown]] = at[nearer & ~unknown]
            f_known[active[nearer & ~unknown]] = f[nearer & ~unknown]
            with np.errstate(all="ignore"):
                secant = (last[1, active] - f) / (at - last[0, active])
                measured = np.isfinite(secant) & (secant > 0)
                slope[active[measured]] = secant[measured]
                step = f / slope[active]
            # A long secant may span a jump, or end on a plateau.
            near = np.abs(at - last[0, active]) < FINE
            last[:, active] = at, f
            longest = _GROWTH ** (attempt + 1)
            step = np.where(measured | (attempt == 0), step, np.where(rare, -np.inf, np.inf))
            step = np.clip(step, -longest, longest)
            converged = measured & near & (np.abs(step) < _CLOSE) & (np.abs(f) != _ZERO)
            ended = np.where(rare, at <= low[active], at >= high)
            roots[active] = np.where(ended & ~rare, np.inf, np.clip(at + step, low[active], high))
            # A second point, not too near the first, measures the slope.
            step = np.where(rare, np.minimum(step, -2 * _CLOSE), np.maximum(step, 2 * _CLOSE))
            t[active] = np.clip(at + step, low[active], high)
            both = ~np.isnan(t_safe[active] + t_rare[active])
            overshoots = (t[active] <= t_safe[active]) | (t[active] >= t_rare[active])
            bracketed[active] = both & ~converged & (overshoots | (attempt > 1) | ~np.isfinite(f))
            active = active[~(converged | ended | bracketed[active])]
        line = np.flatnonzero(np.isnan(t_rare) & np.isfinite(nearest_unknown))
        t_safe[line], f_safe[line] = t_known[line], f_known[line]
        t_rare[line], f_rare[line] = self._approach_unknown(line, t_known[line], nearest_unknown[line])
        bracketed[line] = f_rare[line] < 0
        line = np.flatnonzero(bracketed)
        roots[line], edge = self._refine(line, t_safe[line], f_safe[line], t_rare[line], f_rare[line])
        nearest_failed[line[edge]] = roots[line[edge]]
        mass = self.tail(roots)
        failed = self.tail(np.maximum(nearest_failed, roots)) if self.sign > 0 else np.zeros(count)
        if self.sign < 0:
            failed[line[edge]] = self.tail(low[line[edge]]) - mass[line[edge]]
        return Crossings(mass, failed, np.zeros(count), self._unknown(low, start))

    def _refine(self, lines: Array, a: Array, fa: Array, b: Array, fb: Array) -> tuple[Array, Array]:
        """Roots between safe ends a and rare ends b, and whether each is the edge of the failed runs.

        Regula falsi, which turns to bisection when a step does not halve the value.
        """
        a, fa, b, fb = a.copy(), fa.copy(), b.copy(), fb.copy()
        bisect = np.zeros(len(lines), bool)

        def informative(rows: Array | slice) -> Array:
            """A failed run tells nothing of where the root is, nor does a 0, which may be a plateau."""
            return np.isfinite(fa[rows] - fb[rows]) & (np.minimum(fa[rows], -fb[rows]) != _ZERO)

        def interpolated(rows: Array | slice) -> Array:
            with np.errstate(all="ignore"):
                part = np.where(informative(rows), fa[rows] / (fa[rows] - fb[rows]), 0.5)
            return a[rows] + part * (b[rows] - a[rows])

        roots = interpolated(slice(None))
        active = np.flatnonzero(np.abs(b - a) > 4 * _CLOSE * informative(slice(None)))
        for attempt in range(_REFINEMENTS):
            if not len(active := active[: self.evaluator.remaining]):
                break
            t = np.where(bisect[active], (a[active] + b[active]) / 2, interpolated(active))
            if attempt == 0:
                # One point just beside a 0 tells a root from a plateau.
                inward = np.sign(b[active] - a[active]) * np.minimum(np.abs(b[active] - a[active]) / 2, 1e-3)
                t = np.where(fb[active] == -_ZERO, b[active] - inward, t)
                t = np.where(fa[active] == _ZERO, a[active] + inward, t)
            f = self.values(lines[active], t)
            rare = f < 0
            t_old, f_old = np.where(rare, b[active], a[active]), np.where(rare, fb[active], fa[active])
            a[active[~rare]], fa[active[~rare]] = t[~rare], f[~rare]
            b[active[rare]], fb[active[rare]] = t[rare], f[rare]
            with np.errstate(all="ignore"):
                halved = np.isfinite(f_old) & (np.abs(f) != _ZERO) & (np.abs(f) <= np.abs(f_old) / 2)
                secant = t - f * (t - t_old) / (f - f_old)
            inside = (secant - a[active]) * (secant - b[active]) <= 0
            converged = halved & inside & (np.abs(secant - t) < _CLOSE / 2)
            roots[active] = np.where(converged, secant, interpolated(active))
            bisect[active] = ~halved & ~bisect[active]
            active = active[~converged & (np.abs(b[active] - a[active]) > _CLOSE)]
        return roots, np.isinf(fa) | np.isinf(fb)


def shifted_grid(lines: int, steps: int, rng: np.random.Generator) -> Array:
    """From 0 to 1 on each line, shifted at random so that no narrow band escapes all lines."""
    return np.clip((np.arange(steps + 1) - rng.random((lines, 1))) / max(steps - 1, 1e-9), 0, 1)


def signed(evaluator: Evaluator, values: Array, sign: float) -> Array:
    """Values that are negative on the rare side, never 0, and infinite only for a failed run."""
    finite = np.where(is_unknown(values), UNKNOWN_OUTCOME, np.clip(values, -1e150, 1e150))
    return sign * evaluator.resolved(np.where(finite == 0, -_ZERO, finite))
