"""Where a costly margin runs out along a ray: secant steps, safeguarded by a bracket (after Dekker 1969)."""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import Literal

_MAX_STEPS = 30  # ample: a bracket of 8 standard deviations closes to 0.03 within 14
_GROWTH = 3.0  # of the step limit, until the crossing is bracketed
_FIRST_STEP_BACK = 0.2  # from a point with no margin, which gives no hint of how far to go
_SPLIT = 1 / 3  # a collapse costs several ordinary analyses, so a bracket is cut nearer its safe end
_LEAST_SPAN = 0.08  # over less, noise spoils a secant
_SCATTER = 0.15  # a smaller drop across a closed bracket is noise, and no jump
_PAST_GAP = 0.5  # how far beyond a run with no answer the next is tried, in case it was an isolated one
_NEAR_GAP = 0.1  # a point so near such a run is not worth trying


@dataclass(frozen=True)
class Crossing:
    """Where the margin runs out, in standard deviations along the ray.

    Attributes:
        kind: "root" where it passes through 0, "edge" where it jumps, "beyond" if it keeps its sign as far as
            the ray reaches, and "blocked" if runs with no answer bar the way.
        distance: The root, the middle of the edge's bracket, or else the last point with a margin.
        error: The last secant step, or half the bracket.
        nearest: The analysed point that stands for the crossing; the safe end of an edge. NaN if none has a
            margin.
    """

    kind: Literal["root", "edge", "beyond", "blocked"]
    distance: float
    error: float
    nearest: float


@dataclass
class Ray:
    """A margin that falls with the distance along a ray, and the values that are known of it.

    Attributes:
        margin: Of the distance. Minus infinity is a failure with no margin, and NaN is no answer.
        slope: How fast it falls, per standard deviation, at the distance `anchor`.
        reach: No point lies farther from the origin.
        step_limit: The longest first step.
        max_gaps: After so many runs with no answer, none is tried among or beyond them.
    """

    margin: Callable[[float], float]
    slope: float
    anchor: float
    reach: float
    step_limit: float
    max_gaps: int = 4
    values: dict[float, float] = field(default_factory=dict)

    def crossing(
        self, start: float, tolerance: float, width: float, relative: float = 0.0, residual: float = math.inf
    ) -> Crossing:
        """Search until a secant step is within `tolerance`, or the bracket within `width`.

        Both grow by `relative` times the way from `start`. A root needs a margin below `residual` too, since
        a slope near collapse may be far too steep. A second call goes on from the known values.
        """
        steps = self.steps(start, tolerance, width, relative, residual)
        try:
            while True:
                t = next(steps)
                self.values[t] = self.margin(t)
        except StopIteration as end:
            return end.value

    def steps(
        self, start: float, tolerance: float, width: float, relative: float = 0.0, residual: float = math.inf
    ) -> Generator[float, None, Crossing]:
        """`crossing` for a caller that runs many rays together: it adds to `values` each distance yielded."""
        t: float | None = start
        for step in range(_MAX_STEPS):
            if t is None:
                break
            if t not in self.values:
                yield t
            slack = relative * abs(t - start)
            if found := self._settled(tolerance + slack, width + slack, residual):
                return found
            t = self._around_gaps(self._next(_GROWTH**step, min(tolerance, width / 2)))
        safe, failed = self.bracket
        if math.isfinite(failed - safe):
            return Crossing("edge", (safe + failed) / 2, (failed - safe) / 2, safe)
        nearest = self._secant()[0]
        return Crossing("blocked", nearest, math.nan, nearest)

    @property
    def bracket(self) -> tuple[float, float]:
        """The first failure, and before it the last safe point. An end that is not known is infinite."""
        failed = min((t for t, g in self.values.items() if g <= 0), default=math.inf)
        return max((t for t, g in self.values.items() if g > 0 and t < failed), default=-math.inf), failed

    @property
    def last_slope(self) -> float:
        """How fast the margin falls at its crossing, as far as that is known."""
        near, root, _ = self._secant()
        return self.values[near] / (root - near) if 0 < abs(root - near) < math.inf else self.slope

    def _secant(self) -> tuple[float, float, float]:
        """The better end of the bracket, the root that it predicts, and how far off its slope was taken."""
        known = {t: g for t, g in self.values.items() if math.isfinite(g)}
        ends = [t for t in self.bracket if t in known]
        if not ends:
            return math.nan, math.nan, math.nan
        near = min(ends, key=lambda t: abs(known[t]))
        slopes = [(abs(t - near), (known[t] - known[near]) / (near - t)) for t in known if t != near]
        slopes = [(span, slope) for span, slope in slopes if span >= _LEAST_SPAN]
        span, slope = min([*slopes, (abs(near - self.anchor) * (1 + 1e-9), self.slope)])
        return near, near + (known[near] / slope if slope > 0 else math.copysign(math.inf, known[near])), span

    def _settled(self, tolerance: float, width: float, residual: float) -> Crossing | None:
        (safe, failed), (near, root, span) = self.bracket, self._secant()
        # A slope from far away may be much too steep, and make a long step look short.
        if abs(root - near) * max(span, 1) ** 2 <= tolerance and abs(self.values[near]) <= residual:
            return Crossing("root", min(max(root, safe), failed), abs(root - near), near)
        if failed - safe <= width * (1 + 1e-9):
            drop = self.values[safe] - self.values[failed]
            jumps = drop > min(max(_SCATTER, 2 * width) * self.slope, 2 * residual)
            return Crossing("edge" if jumps else "root", (safe + failed) / 2, (failed - safe) / 2, safe)
        if safe >= self.reach or failed <= -self.reach:
            return Crossing("beyond", self.reach if safe >= self.reach else -self.reach, 0.0, near)
        return None

    def _next(self, growth: float, least: float) -> float:
        (safe, failed), root = self.bracket, self._secant()[1]
        if math.isfinite(failed - safe):
            if safe < root < failed - least:
                return max(root, safe + least)
            return safe + (failed - safe) * (_SPLIT if self.values[failed] == -math.inf else 0.5)
        if math.isfinite(safe):
            return min(max(root, safe + self._least_step(least)), safe + growth * self.step_limit, self.reach)
        if math.isnan(root):
            return max(min(self.values) - growth * min(self.step_limit, _FIRST_STEP_BACK), -self.reach)
        return max(
            min(root, failed - self._least_step(least)), failed - growth * self.step_limit, -self.reach
        )

    def _least_step(self, least: float) -> float:
        """It doubles with each analysis, so that a slope that is much too steep cannot stall the search."""
        return min(least, _LEAST_SPAN) * 2 ** max(len(self.values) - 2, 0)

    def _around_gaps(self, t: float) -> float | None:
        """The point to try in place of t, given the runs that had no answer. None gives up."""
        safe, failed = self.bracket
        gaps = sorted(at for at, g in self.values.items() if math.isnan(g) and safe < at < failed)
        if not math.isfinite(safe):
            return None if t in self.values else t
        if not gaps or t < gaps[0] - _NEAR_GAP / 2:
            return t
        if sum(map(math.isnan, self.values.values())) >= self.max_gaps:
            return None
        past = min(max(t, gaps[0] + _PAST_GAP), (gaps[0] + failed) / 2, self.reach)
        if len(gaps) == 1 and past > gaps[0] + _NEAR_GAP / 2:
            return past
        return (safe + gaps[0]) / 2 if gaps[0] - safe > _NEAR_GAP else None
