"""How a limit state is called, one point at a time or with arrays, and how its answers become margins."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from . import checks
from .failures import Cause, ModelFailure
from .protocols import SupportsBatch
from .variables.distribution import Array

LimitState = Callable[..., Any]
Reasons = dict[int, tuple[str, Cause]]  # by point: the message and the cause
Part = tuple[Array, Reasons]


def arguments_of(g: LimitState, names: list[str]) -> list[str]:
    """The variables that g takes: it need not name those it does not use."""
    if not callable(g):
        raise ValueError(f"g = {g!r} must be a function of the variables, such as lambda R, S: R - S.")
    try:
        parameters = inspect.signature(g).parameters.values()
    except (TypeError, ValueError):
        return names
    named = [p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    for parameter in named:
        if parameter.default is parameter.empty:
            checks.choice(
                "The limit state takes the variables by name, and its argument", parameter.name, names
            )
    if any(p.kind is p.VAR_KEYWORD for p in parameters):
        return names
    if any(p.kind is p.POSITIONAL_ONLY or (p.kind is p.VAR_POSITIONAL and not named) for p in parameters):
        raise ValueError("The limit state must take the variables by name, or as **values.")
    return [p.name for p in named if p.name in names]


def run_task(g: LimitState, columns: Mapping[str, Array], size: int, vectorized: bool) -> Part:
    """One task: the margins of `size` points, and why those that raised have none."""
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        if vectorized:
            return _run_together(g, columns, size)
        return join([_run_one(g, point) for point in _points(columns, size)], None)


def _points(columns: Mapping[str, Array], size: int) -> Iterator[dict[str, Any]]:
    lists = {name: c.tolist() if isinstance(c, np.ndarray) else c for name, c in columns.items()}
    return ({name: row[i] for name, row in lists.items()} for i in range(size))


def run_batch(g: SupportsBatch, columns: Mapping[str, Array], size: int) -> Part:
    outcomes = list(g.batch(list(_points(columns, size))))
    if len(outcomes) != size:
        raise ValueError(f"g.batch returned {len(outcomes)} results for {size} points.")
    return join([_outcome(outcome) for outcome in outcomes], None)


def _outcome(returned: Any) -> Part:
    if isinstance(returned, Exception):
        return np.full((1, 1), np.nan), {0: _reason(returned)}
    return _real(returned).reshape(1, -1), {}


def _run_one(g: LimitState, values: Mapping[str, float]) -> Part:
    try:
        returned = g(**values)
    except Exception as error:
        returned = error
    return _outcome(returned)


def _run_together(g: LimitState, columns: Mapping[str, Array], size: int) -> Part:
    try:
        returned = g(**{name: c.copy() if isinstance(c, np.ndarray) else c for name, c in columns.items()})
    except ModelFailure as error:
        if size == 1:
            return _outcome(error)
        half = size // 2
        first = _run_together(g, {name: column[:half] for name, column in columns.items()}, half)
        second = _run_together(g, {name: column[half:] for name, column in columns.items()}, size - half)
        return join([first, second], None)
    if isinstance(returned, list | tuple) and any(np.ndim(margin) for margin in returned):
        returned = np.column_stack(np.broadcast_arrays(*returned))
    margins = _real(returned)
    if margins.ndim == 0 and (size == 1 or not columns):
        margins = np.full(size, margins)
    if margins.ndim not in (1, 2) or len(margins) != size:
        raise ValueError(
            f"With vectorized=True the limit state must return (samples,) or (samples, margins), but for "
            f"{size} samples it returned the shape {margins.shape}. Stack margins with numpy.column_stack."
        )
    return margins.reshape(size, -1), {}


def _reason(error: Exception) -> tuple[str, Cause]:
    """Arithmetic that numpy would answer with NaN is a failed run. Any other error is a fault in g."""
    if isinstance(error, ModelFailure):
        return str(error), error.cause
    out_of_domain = ("math domain error", "expected a nonnegative input", "expected a positive input")
    is_domain_error = type(error) is ValueError and str(error).startswith(out_of_domain)
    if isinstance(error, ArithmeticError) or is_domain_error:
        return f"{type(error).__name__}: {error}", "breakdown"
    raise error


def _real(returned: Any) -> Array:
    margins = np.asarray(returned)
    if margins.dtype.kind == "c":
        return np.where(margins.imag == 0, margins.real, np.nan)
    if margins.dtype.kind not in "fiu" or not margins.size:
        raise ValueError(
            f"The limit state returned {returned!r:.80}. It must return a margin, or an array of margins, "
            "that is 0 or less at failure."
        )
    return margins.astype(float)


def join(parts: list[Part], width: int | None) -> Part:
    """Stack the parts. One in which every run failed does not know the number of margins."""
    widths = {margins.shape[1] for margins, _ in parts} | ({width} if width else set())
    if len(widths) > 1:
        widths = {m.shape[1] for m, _ in parts if not np.isnan(m).all()} | ({width} if width else set())
        if len(widths) > 1:
            raise ValueError(f"The limit state must always return as many margins, not {sorted(widths)}.")
        width = max(widths, default=1)
        parts = [(m if m.shape[1] == width else np.full((len(m), width), np.nan), why) for m, why in parts]
    reasons: Reasons = {}
    first = 0
    for margins, why in parts:
        reasons.update((first + row, reason) for row, reason in why.items())
        first += len(margins)
    return np.concatenate([margins for margins, _ in parts]), reasons
