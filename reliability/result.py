"""What every method returns, and what it reports on the way."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any, Literal

import numpy as np
from scipy.special import ndtr, ndtri

from .display import leading, suggest_names
from .failures import UNKNOWN_CAUSES, FailedRun, unknown_warnings
from .fields.realisation import Realisation

# EN 1990, Annexes B and C: class RC2 and 50 years.
ULTIMATE_TARGET = 3.8
NEGLIGIBLE_SHARE = 0.01  # of pf; it moves beta by about 0.003
_ON_THE_SURFACE = 0.01  # in standard deviations


def reliability_index(pf: float) -> float:
    return 0.0 - float(ndtri(pf))


@dataclass(frozen=True)
class Progress:
    """The state of a running method.

    Attributes:
        method: Its name.
        calls: The calls of the limit state so far.
        beta: The provisional index, or NaN.
        message: What it is doing.
    """

    method: str
    calls: int
    beta: float
    message: str


ProgressCallback = Callable[[Progress], object]


@dataclass(frozen=True, kw_only=True)
class Result:
    """The answer of any method. A number that is unknown, or only bounded, is NaN.

    Attributes:
        method: The method's name.
        beta: The reliability index, -Phi^-1(pf).
        pf: The probability of failure.
        converged: Whether the method reached the accuracy that was asked for.
        calls: The number of points at which the limit state was evaluated.
        failed_runs: How many of them had no answer.
        cov: The coefficient of variation of a sampled pf.
        interval: The 95 % confidence interval of pf, or its bounds where no failure was seen.
        pf_without_failed: pf without the probability of the points that had no answer.
        seed: The seed that reproduces a sampled result.
        design_point: The most likely failure point, in the variables' own units; a `Realisation` for a field.
        alpha: Its direction cosines, with u = beta * alpha; negative for a resistance. A field has the norm
            of those of its terms.
        importance: Each variable's share of the variance of g; they sum to 1.
        warnings: Reasons to doubt the result.
        failures: The failed runs, nearest first; at most 100 are kept, or 8 with fields.
        failure_counts: `failed_runs` by cause: "collapse", "breakdown", "invalid" or "machinery".
        pf_unknown: The probability of the points with invalid input or a fault of the machinery. They are
            not in pf, but may all be failures, which `interval` and `verdict` allow for.
        samples: The number of samples, where a checked surrogate judged most of them in place of a call.
    """

    method: str
    beta: float
    pf: float
    converged: bool
    calls: int
    failed_runs: int
    cov: float = math.nan
    interval: tuple[float, float] | None = None
    pf_without_failed: float = math.nan
    seed: int | None = None
    design_point: Mapping[str, Any] = field(default_factory=dict)
    alpha: Mapping[str, float] = field(default_factory=dict)
    importance: Mapping[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    failures: tuple[FailedRun, ...] = field(default=(), repr=False)
    failure_counts: Mapping[str, int] = field(default_factory=dict)
    pf_unknown: float = math.nan
    samples: int | None = None

    def __post_init__(self) -> None:
        suggest_names(self)
        if math.isnan(self.pf_unknown):
            self._allow_for_unknown_runs()

    def _allow_for_unknown_runs(self) -> None:
        """For a method that did not measure their probability: that beyond the nearest, to first order."""
        runs = [run for run in self.failures if run.cause in UNKNOWN_CAUSES and not self._counts(run)]
        unknown = float(ndtr(-runs[0].distance)) if runs else 0.0
        if unknown < NEGLIGIBLE_SHARE * self.pf:
            unknown = 0.0
        object.__setattr__(self, "pf_unknown", unknown)
        if not unknown:
            return
        if self.interval:
            object.__setattr__(self, "interval", (self.interval[0], min(self.interval[1] + unknown, 1.0)))
        consequence = (
            f"That is no failure of the structure, but the outcome is unknown from a distance of "
            f"{runs[0].distance:.2f} or less, which may add {unknown:.2g} or more to pf."
        )
        warnings = (*self.warnings, *unknown_warnings(self.failure_counts, runs, consequence))
        object.__setattr__(self, "warnings", tuple(dict.fromkeys(warnings)))

    def _counts(self, run: FailedRun) -> bool:
        """Whether pf or its bound holds the run's place already, as it lies beyond the failure surface."""
        if math.isnan(self.beta) and self.beta_interval:
            return run.distance >= self.beta_interval[0] - _ON_THE_SURFACE > 0
        along = float(np.dot(run.u, list(self.alpha.values()))) if len(self.alpha) == len(run.u) else math.nan
        return along >= self.beta - _ON_THE_SURFACE

    def __repr__(self) -> str:
        parts = [f"method={self.method!r}, beta={self.beta:.5g}, pf={self.pf:.4g}"]
        parts += [f"cov={self.cov:.3g}"] * math.isfinite(self.cov)
        if bounds := self.beta_interval:
            parts.append(f"beta_interval=({bounds[0]:.4g}, {bounds[1]:.4g})")
        parts += [f"converged={self.converged}, calls={self.calls}, failed_runs={self.failed_runs}"]
        parts += [f"design_point={leading(self.design_point, self.importance)}"] * bool(self.design_point)
        parts += [f"warnings={self.warnings}"] * bool(self.warnings)
        return f"<{type(self).__name__} {', '.join(parts)}>"

    @property
    def beta_interval(self) -> tuple[float, float] | None:
        """`interval` as a range of beta."""
        if self.interval is None:
            return None
        return reliability_index(self.interval[1]), reliability_index(self.interval[0])

    def verdict(self, target: float = ULTIMATE_TARGET) -> Literal["met", "not met", "undecided"]:
        """Whether beta reaches a target.

        Args:
            target: The required beta; by default that of EN 1990 for class RC2 and 50 years.

        Returns:
            "met" or "not met"; "undecided" while the interval holds the target, while runs of unknown
            outcome could change the answer, or if there is no beta.
        """
        low, high = self._beta_range()
        if self.pf_unknown and self.interval is None:
            low = reliability_index(min(float(ndtr(-low)) + self.pf_unknown, 1.0))
        if low >= target:
            return "met"
        return "not met" if high < target else "undecided"

    def _beta_range(self) -> tuple[float, float]:
        return self.beta_interval or (self.beta, self.beta)

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON data.

        Returns:
            Every field by name; what is not finite becomes None.
        """
        return strict_json(self)


def strict_json(value: Any) -> Any:
    """Plain JSON data, with None for what is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Realisation):
        value = value.summary()
    if is_dataclass(value):
        return {entry.name: strict_json(getattr(value, entry.name)) for entry in fields(value)}
    if isinstance(value, Mapping):
        return {key: strict_json(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [strict_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
