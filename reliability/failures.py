"""Runs that have no answer: their causes, their record, and what to tell the user of them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np

from . import checks
from .display import leading, suggest_names
from .fields.realisation import Realisation
from .variables.distribution import Array

Cause = Literal["collapse", "breakdown", "invalid", "machinery"]
UNKNOWN_CAUSES = ("invalid", "machinery")
"""The structure was never analysed, so such a run says nothing of whether it fails."""

CAUSE_WORDS = {
    "collapse": "collapsed",
    "breakdown": "broke down numerically",
    "invalid": "had invalid input",
    "machinery": "met a fault of the machinery",
}
# A NaN with a payload of its own, as R's NA is. It is NaN to all arithmetic, and is told apart by its bits.
_UNKNOWN_BITS = np.uint64(0x7FF8_0000_0000_07A2)
UNKNOWN_OUTCOME = _UNKNOWN_BITS.view(np.float64)

_NAMED_VARIABLES = 3
_STANDS_OUT = 0.7  # of the largest offset from the median, from which a variable is named as well


class ModelFailure(Exception):
    """A limit state raises this where its model gives no answer.

    Args:
        message: Why there is no answer.
        collapse: Whether the structure has no equilibrium, as opposed to a numerical breakdown.
        cause: "collapse"; "breakdown" of the calculation; "invalid" for values that the model refuses; or
            "machinery" for a fault of a worker or a program. The last two never count as failure of the
            structure. By default one of the first two, as `collapse` says.
    """

    def __init__(
        self,
        message: str = "The model gave no answer.",
        collapse: bool = False,
        *,
        cause: Cause | None = None,
    ) -> None:
        super().__init__(message)
        if cause is not None:
            checks.choice("cause", cause, ("collapse",) if collapse else get_args(Cause))
        self.message = message
        self.collapse = collapse or cause == "collapse"
        self._cause = cause

    @property
    def cause(self) -> Cause:
        """One of "collapse", "breakdown", "invalid" and "machinery"."""
        return "collapse" if self.collapse else self._cause or "breakdown"

    def restated(self, message: str | None = None) -> "ModelFailure":
        """A failure of the same cause, without the traceback.

        Args:
            message: Its text; by default this one's.

        Returns:
            A new exception.
        """
        return ModelFailure(str(self) if message is None else message, cause=self.cause)


@dataclass(frozen=True)
class FailedRun:
    """A point at which the model gave no answer.

    Attributes:
        u: The point in standard normal space.
        distance: |u|.
        values: The variables there, in their own units.
        message: What the model said.
        collapse: Whether the structure had no equilibrium.
        cause: As in `ModelFailure`.
    """

    u: tuple[float, ...]
    distance: float
    values: Mapping[str, Any]
    message: str
    collapse: bool
    cause: Cause = "breakdown"

    def __repr__(self) -> str:
        return f"<FailedRun at distance {self.distance:.4g}, {leading(self.values, {})}: {self.message}>"

    def __post_init__(self) -> None:
        suggest_names(self)
        if self.collapse:
            object.__setattr__(self, "cause", "collapse")


def is_unknown(values: Array) -> Array:
    """Which values stand for a run with invalid input or a fault of the machinery."""
    return np.asarray(values, float).view(np.uint64) == _UNKNOWN_BITS


def by_cause(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{counts[cause]} {words}" for cause, words in CAUSE_WORDS.items() if counts.get(cause))


def unknown_warnings(counts: Mapping[str, int], runs: Sequence[FailedRun], consequence: str) -> list[str]:
    """For each cause that leaves the outcome unknown: how often, what follows, where, and the remedy."""
    found = []
    for cause in UNKNOWN_CAUSES:
        if not (own := [run for run in runs if run.cause == cause]):
            continue
        count = counts.get(cause, len(own))
        what = f"{count} run{'s' * (count > 1)} {CAUSE_WORDS[cause]}. {consequence}"
        if cause == "invalid":
            found.append(
                f"{what} Bound or correlate the variables so that the model exists. "
                f"The nearest has {_outliers(own)}. The model said: {own[0].message}"
            )
        else:
            found.append(f"{what} Put the fault right, and repeat the study. It was: {own[0].message}")
    return found


def _outliers(runs: Sequence[FailedRun]) -> str:
    """The variables that lie far to one side in all these runs, with their values in the first."""
    offsets = np.abs(np.mean([run.u for run in runs], axis=0))
    values = list(runs[0].values.items())
    # A method that samples around a design point offsets other variables too, so the model's word counts.
    words = set(re.findall(r"\w+", runs[0].message))
    if fields := [(name, value) for name, value in values if isinstance(value, Realisation)]:
        # A field is invalid at some point, which none of its terms shows.
        named = [(name, value) for name, value in values if name in words] or fields
        return " and ".join(f"{name} = {value:.4g}" for name, value in named[:_NAMED_VARIABLES])
    mentioned = np.array([name in words for name, _ in values[: len(offsets)]]) & (offsets > 1)
    offsets = mentioned.astype(float) if mentioned.any() else offsets
    ranked = np.argsort(-offsets, kind="stable")[:_NAMED_VARIABLES]
    named = [values[k] for k in ranked if offsets[k] >= _STANDS_OUT * offsets.max()]
    return " and ".join(f"{name} = {value:.4g}" for name, value in named)
