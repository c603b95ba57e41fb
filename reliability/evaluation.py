"""The one place where a limit state is called: it counts, batches and distributes the runs."""

import math
import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, Literal, cast

import numpy as np

from . import checks
from .calling import LimitState as LimitState
from .calling import Part, Reasons, arguments_of, join, run_batch, run_task
from .failures import UNKNOWN_CAUSES, UNKNOWN_OUTCOME, Cause, FailedRun, ModelFailure, is_unknown
from .fields.realisation import FieldSensitivity
from .protocols import SupportsBatch, SupportsFieldSensitivities, SupportsNearby, SupportsSubmit, implements
from .result import Progress, ProgressCallback
from .systems import NestedSystem
from .variables.distribution import Array
from .variables.vector import RandomVector

System = Literal["series", "parallel"] | NestedSystem
OnFailure = Literal["failure", "safe", "raise"]

_KEPT_FAILURES = 100  # the nearest ones; keeps a result small where a whole region fails
_REPORTED_FAILURES = 8  # with fields, where each holds thousands of numbers
_NUMBERS_AT_ONCE = 2**22  # coordinates of the points of one batch with fields: 32 MB
_TASKS = 64  # per batch, whatever the number of workers, so that no result depends on that
_NAN: tuple[str, Cause] = "The limit state returned NaN.", "breakdown"


class OutOfCalls(Exception):
    """A batch would pass `max_calls`. Methods catch this; it never reaches the user."""


class Evaluator:
    """A limit state as a function of points in standard normal space, for use in a reliability method.

    It maps the points to physical values, runs g in the way that g asks for, counts the calls and records the
    failed runs.

    Args:
        g: The limit state, which takes the variables by name and returns one margin or several.
        x: The random variables.
        method: The method's name, for results and progress reports.
        system: "series" fails where any margin does, "parallel" where all do.
        vectorized: Whether g takes arrays of samples, and `Realisations` for a field.
        executor: Runs g in parallel. Without one, g runs in this process.
        progress: Receives what `report` is told.
        on_failure: Whether `resolved` counts a failed run as "failure" or "safe"; "raise" stops at the first.
            One with invalid input or a fault of the machinery never counts as failure.

    Attributes:
        calls: The number of points evaluated so far.
        failed_runs: How many of them had no answer.
        failure_counts: The same by cause.
        expensive: Whether g offers `batch` or `nearby`, and so is a model whose runs must be spared.
        has_terms: Whether fields bring further variables, beyond one for each name.
        largest_batch: The most points that a method should hold at once, for the sake of memory.
    """

    def __init__(
        self,
        g: LimitState,
        x: RandomVector,
        method: str,
        system: System = "series",
        vectorized: bool = False,
        executor: SupportsSubmit | None = None,
        progress: ProgressCallback | None = None,
        on_failure: OnFailure = "failure",
    ) -> None:
        if not isinstance(x, RandomVector):
            raise ValueError(
                f"x must be a RandomVector, not {type(x).__name__}. Call method(g, RandomVector(...))."
            )
        if not len(x):
            raise ValueError("x holds no random variable. Give at least one a distribution.")
        if executor is not None and not implements(executor, SupportsSubmit):
            raise ValueError(f"executor = {executor!r} must be a concurrent.futures.Executor.")
        if not isinstance(system, NestedSystem):
            checks.choice("system", system, ("series", "parallel"))
        checks.choice("on_failure", on_failure, ("failure", "safe", "raise"))
        self.g, self.x, self.dimension = g, x, x.dimension
        self.has_terms = x.dimension > len(x)
        self.largest_batch = max(_NUMBERS_AT_ONCE // x.dimension, 2) if self.has_terms else sys.maxsize
        self.vectorized, self.executor = vectorized, executor
        self.system, self.on_failure = system, on_failure
        self.method, self._progress = method, progress
        self._arguments = arguments_of(g, [*x, *x.constants])
        self.expensive = implements(g, SupportsNearby) or implements(g, SupportsBatch)
        self._width: int | None = None
        self.scales: Array | None = None
        self.calls, self.failed_runs, self.max_calls = 0, 0, sys.maxsize
        self.failures: list[FailedRun] = []
        self.failure_counts: Counter[str] = Counter()

    @property
    def remaining(self) -> int:
        """The calls that are left of the budget."""
        return self.max_calls - self.calls

    def batches(self, count: int) -> list[slice]:
        """Divide points into batches that fit the memory.

        Args:
            count: The number of points.

        Returns:
            At least one slice, of at most `largest_batch` points each.
        """
        starts = range(0, max(count, 1), self.largest_batch)
        return [slice(first, min(first + self.largest_batch, count)) for first in starts]

    def _require(self, calls: int) -> None:
        if calls > self.remaining:
            raise OutOfCalls

    def count(self, calls: int) -> None:
        """Charge calls of g that a method makes itself.

        Args:
            calls: Their number.
        """
        self._require(calls)
        self.calls += calls

    def arguments_at(self, u: Array) -> dict[str, Any]:
        """What the limit state is given at a point.

        Args:
            u: The point, in standard normal space.

        Returns:
            The values that g takes, by name.
        """
        physical = self.x.to_physical(u)
        return {name: physical[name] for name in self._arguments}

    def margins(self, u: Array, *, in_process: bool = False) -> Array:
        """Run the limit state.

        Args:
            u: Points in standard normal space, (points, variables).
            in_process: Whether to run here, bypassing the executor and `g.batch`.

        Returns:
            Every margin at every point, (points, margins), in the units of g; NaN for a failed run.
        """
        if not len(u):
            return np.empty((0, self._width or 1))
        self._require(len(u))
        physical = self.x.to_physical(u)
        columns = {name: physical[name] for name in self._arguments}
        if implements(self.g, SupportsBatch) and not in_process:
            return self._collect(u, [run_batch(self.g, columns, len(u))])
        if self.executor is None or in_process:
            return self._collect(u, [run_task(self.g, columns, len(u), self.vectorized)])
        size = math.ceil(len(u) / (_TASKS // 4 if self.vectorized else _TASKS))
        futures = []
        try:
            for first in range(0, len(u), size):
                part = {name: column[first : first + size] for name, column in columns.items()}
                count = min(size, len(u) - first)
                futures.append(self.executor.submit(run_task, self.g, part, count, self.vectorized))
            return self._collect(u, [future.result() for future in futures])
        except BaseException:
            for future in futures:
                future.cancel()
            raise

    def nearby(self, centre: Array, u: Array) -> Array:
        """Run a limit state that implements `SupportsNearby` beside a point that was just evaluated.

        Args:
            centre: That point, in standard normal space.
            u: Points very near it, (points, variables).

        Returns:
            The margins, (points, margins); NaN where the model has no answer.
        """
        named = self.arguments_at
        self._require(len(u))
        try:
            found = cast(SupportsNearby, self.g).nearby(named(centre), [named(point) for point in u])
        except ModelFailure:
            found = np.full((len(u), self._width or 1), np.nan)
        # These are no runs of their own, so a failure here says nothing about the structure.
        self.calls += len(u)
        return np.asarray(found, float).reshape(len(u), -1)

    def field_sensitivities(
        self, centre: Array, margins: Sequence[int]
    ) -> Mapping[str, FieldSensitivity] | None:
        """Ask a limit state that implements `SupportsFieldSensitivities` at a point that was just evaluated.

        Args:
            centre: That point, in standard normal space.
            margins: The positions of the margins that are wanted.

        Returns:
            By field, one row for each of them; None if the limit state has no answer.
        """
        values = self.arguments_at(centre)
        try:
            found = cast(SupportsFieldSensitivities, self.g).field_sensitivities(values, list(margins))
        except ModelFailure:
            return None
        for name, item in (found or {}).items():
            if np.shape(item.by_normal) != (shape := (len(margins), np.size(item.x))):
                raise ValueError(
                    f"g.field_sensitivities gave {name} the shape {np.shape(item.by_normal)}. "
                    f"It needs a row for each margin asked for and a column for each point: {shape}."
                )
        return found

    def combine(self, margins: Array) -> Array:
        """Reduce several margins to that of the system.

        Args:
            margins: An array with the margins along its last axis.

        Returns:
            The least for a series system, the largest for a parallel one.
        """
        if isinstance(self.system, NestedSystem):
            return self.system.gate(margins.shape[-1]).value(margins)
        return margins.min(axis=-1) if self.system == "series" else margins.max(axis=-1)

    def values(self, u: Array) -> Array:
        """Run the limit state, and reduce its margins by `balanced`.

        Args:
            u: Points in standard normal space, (points, variables).

        Returns:
            One value for each point: 0 or less at failure, and NaN for a failed run.
        """
        return self.balanced(self.margins(u))

    def balanced(self, margins: Array) -> Array:
        """Like `combine`, with each of several margins in units of its median size in the first batch.

        That moves no boundary, and keeps a margin in kN from hiding one in radians.

        Args:
            margins: An array of shape (points, margins).

        Returns:
            The system's margin at each point.
        """
        if margins.shape[1] == 1:
            return margins[:, 0]
        if self.scales is None and len(ran := margins[~np.isnan(margins[:, 0])]):
            sizes = np.quantile(np.abs(ran), 0.5, axis=0, method="higher")
            self.scales = np.where((sizes > 0) & np.isfinite(sizes), sizes, 1.0)
        values = self.combine(margins if self.scales is None else margins / self.scales)
        return np.where(is_unknown(margins[:, 0]), UNKNOWN_OUTCOME, values)

    def resolved(self, values: Array) -> Array:
        """Decide the failed runs by `on_failure`.

        Args:
            values: What `values` returned.

        Returns:
            The same, with each NaN at minus infinity, or at infinity if failed runs count as safe. A run with
            invalid input or a fault of the machinery is always at infinity.
        """
        decided = np.where(np.isnan(values), np.inf if self.on_failure == "safe" else -np.inf, values)
        return np.where(is_unknown(values), np.inf, decided)

    def report(self, beta: float, message: str) -> None:
        """Tell the progress callback, if there is one.

        Args:
            beta: The provisional reliability index, or NaN.
            message: What the method is doing.
        """
        if self._progress is not None:
            self._progress(Progress(self.method, self.calls, float(beta), message))

    def tally(self) -> dict[str, Any]:
        """The record of the runs.

        Returns:
            The fields `method`, `calls`, `failed_runs`, `failure_counts` and `failures` of a `Result`.
        """
        return {
            "method": self.method,
            "calls": self.calls,
            "failed_runs": self.failed_runs,
            "failure_counts": dict(self.failure_counts),
            "failures": tuple(
                _nearest(self.failures, _REPORTED_FAILURES) if self.has_terms else self.failures
            ),
        }

    def _collect(self, u: Array, parts: list[Part]) -> Array:
        margins, reasons = join(parts, self._width)
        self.calls += len(u)
        failed = np.flatnonzero(np.isnan(margins).any(axis=1))
        if len(failed) < len(u):
            self._width = margins.shape[1]
        if len(failed):
            margins[failed] = np.nan
            margins[[row for row, (_, cause) in reasons.items() if cause in UNKNOWN_CAUSES]] = UNKNOWN_OUTCOME
            self._record(u, failed, reasons)
        return margins

    def _record(self, u: Array, failed: Any, reasons: Reasons) -> None:
        self.failed_runs += len(failed)
        causes = np.full(len(u), _NAN[1], dtype=object)
        causes[list(reasons)] = [cause for _, cause in reasons.values()]
        distances = np.linalg.norm(u[failed], axis=1)
        order = np.argsort(distances, kind="stable")
        if self.on_failure == "raise":
            message, cause = reasons.get(int(failed[order[0]]), _NAN)
            raise ModelFailure(f"{message} (at {self.x.to_physical(u[failed[order[0]]])})", cause=cause)
        most = min(_KEPT_FAILURES, max(self.largest_batch // 8, _REPORTED_FAILURES))
        limit = self.failures[-1].distance if len(self.failures) == most else math.inf
        for cause in dict.fromkeys(causes[failed]):
            own = order[causes[failed[order]] == cause]
            is_new = cause not in self.failure_counts
            self.failure_counts[cause] += len(own)
            for k in own[: max(min(np.sum(distances[own] < limit), most), is_new)]:
                point, (message, _) = u[failed[k]], reasons.get(int(failed[k]), _NAN)
                where = tuple(point.tolist()), float(distances[k]), self.x.to_physical(point)
                self.failures.append(FailedRun(*where, message, cause == "collapse", cause))
        self.failures = _nearest(self.failures, most)


def _nearest(runs: list[FailedRun], most: int) -> list[FailedRun]:
    """Those that are kept, nearest first. No cause is crowded out by the others."""
    runs = sorted(runs, key=lambda run: run.distance)
    first = {run.cause: run for run in reversed(runs)}
    kept = sorted(runs, key=lambda run: run is not first[run.cause])[:most]
    return sorted(kept, key=lambda run: run.distance)
