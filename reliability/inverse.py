"""The inverse problem: the value of a parameter that gives a target beta."""

import inspect
import math
import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from . import checks
from .approximation.form import form
from .approximation.form_result import FormResult
from .evaluation import LimitState
from .result import ULTIMATE_TARGET, Result
from .variables.vector import RandomVector

_MOST_ANALYSES, _MOST_FAILED = 20, 5  # a smooth beta needs about five; more point to a fault
_JUMP_WIDTH = 1e-6  # of the bounds; a bracket this narrow holds a jump of beta, and no root


@dataclass(frozen=True)
class DesignResult:
    """The answer to an inverse problem.

    Attributes:
        value: The parameter's value that gives the target; NaN unless converged.
        target: The beta that was asked for.
        converged: Whether a value was found.
        result: The analysis at that value; None unless converged.
        calls: The calls of the limit state in all trials.
        trials: Every (value, beta) tried, in order.
        warnings: Those of `result`, or why no value was found.
    """

    value: float
    target: float
    converged: bool
    result: Result | None
    calls: int
    trials: tuple[tuple[float, float], ...]
    warnings: tuple[str, ...]


def design(
    g: LimitState,
    x: RandomVector,
    parameter: str,
    *,
    bounds: Sequence[float],
    target: float = ULTIMATE_TARGET,
    tolerance: float = 0.002,
    method: Callable[..., Result] = form,
    **options: Any,
) -> DesignResult:
    """Find the value of a parameter at which a method gives beta = target, by `find_target`.

    Args:
        g: The limit state. It takes the variables by name and returns one margin or several; g <= 0 fails.
        x: The random variables.
        parameter: A constant of x, a further argument of g, or a random variable. Of a random variable or
            field, the mean is sought, at constant CoV (at constant std if the mean is 0).
        bounds: The lowest and the highest value to try, in the parameter's unit.
        target: The beta to reach.
        tolerance: The accuracy of beta. A sampled beta is accepted within its standard error, if that is
            more.
        method: A reliability method, such as `form`.
        **options: Passed to the method.

    Returns:
        The value and the analysis there. If none within the bounds gives the target, `warnings` says why.
    """
    if not callable(method):
        raise ValueError(f"method = {method!r} must be a function such as form; METHODS maps names to them.")
    if parameter not in x and parameter not in x.constants:
        arguments = inspect.signature(g).parameters
        if not any(argument.kind is argument.VAR_KEYWORD for argument in arguments.values()):
            checks.choice("parameter", parameter, arguments)
        x = RandomVector({**x, **x.constants, parameter: 0.0}, x.correlation, x.correlation_space)
    if method is not form and options.get("seed") is None:
        options["seed"] = secrets.randbelow(2**31)  # the same samples for every trial keep beta smooth

    def analyse(value: float, nearest: Result | None) -> Result:
        changed: Any = value
        if parameter in x:
            old = x[parameter]
            changed = old.with_moments(value, old.cov * abs(value) if old.mean else old.std)
        warm = {}
        if method is form and nearest is not None and nearest.converged:
            warm["start"] = {
                name: nearest.design_point[name] for name in x if name != parameter or name in x.fields
            }
        return method(g, x.replace({parameter: changed}), **(options | warm))

    return find_target(analyse, bounds=bounds, target=target, tolerance=tolerance)


def find_target(
    analyse: Callable[[float, Result | None], Result],
    *,
    bounds: Sequence[float],
    target: float = ULTIMATE_TARGET,
    tolerance: float = 0.002,
) -> DesignResult:
    """Solve analyse(value, nearest).beta = target by the secant method, safeguarded by bisection.

    The steps start inside the bounds, since a model is likeliest to fail at their ends.

    Args:
        analyse: Gives the `Result` at a value. `nearest` is the result at the nearest value so far, or None.
        bounds: The lowest and the highest value to try, in the parameter's unit.
        target: The beta to reach.
        tolerance: The accuracy of beta. A sampled beta is accepted within its standard error, if that is
            more.

    Returns:
        The value and the analysis there. If none within the bounds gives the target, `warnings` says why.
    """
    if np.shape(bounds) != (2,) or checks.number("bounds", bounds[0]) >= checks.number("bounds", bounds[1]):
        raise ValueError(f"bounds = {bounds!r} must be a lower and a higher value, such as (0.2, 0.6).")
    target, tolerance = checks.number("target", target), checks.positive("tolerance", tolerance)
    low, high = float(bounds[0]), float(bounds[1])
    results: dict[float, Result] = {}
    residuals: dict[float, float] = {}
    value: float | None = (low + high) / 2

    def outcome(found: float | None, warnings: Sequence[str]) -> DesignResult:
        return DesignResult(
            value=math.nan if found is None else found,
            target=target,
            converged=found is not None,
            result=None if found is None else results[found],
            calls=sum(result.calls for result in results.values()),
            trials=tuple((at, result.beta) for at, result in results.items()),
            warnings=tuple(warnings),
        )

    while value is not None and len(results) < _MOST_ANALYSES:
        nearest = results[min(residuals, key=lambda at: abs(at - (value or 0.0)))] if residuals else None
        result = results[value] = analyse(value, nearest)
        ends = result.beta_interval or (result.beta, result.beta)
        scatter = (ends[1] - ends[0]) / 4
        if isinstance(result, FormResult) and math.isfinite(result.correction_error):
            scatter = result.correction_error
        if result.converged and abs(result.beta - target) <= max(tolerance, scatter):
            return outcome(value, result.warnings)
        if math.isfinite(result.beta):
            residuals[value] = result.beta - target
        elif ends[0] > target or ends[1] < target:
            residuals[value] = math.copysign(math.inf, ends[0] - target)
        value = _next_value(residuals, list(results), low, high)
    return outcome(None, [_why_not(residuals, results, target, low, high)])


def _bracket(residuals: dict[float, float]) -> tuple[float, float] | None:
    order = sorted(residuals)
    return next(((a, b) for a, b in pairwise(order) if residuals[a] * residuals[b] < 0), None)


def _between(a: float, b: float, *parts: float) -> list[float]:
    return [a + part * (b - a) for part in parts]


def _secant(residuals: dict[float, float], logarithmic: bool) -> tuple[float, float]:
    """The value with the least residual, and the root of the secant through the best two; or NaN."""
    best = sorted((at for at in residuals if math.isfinite(residuals[at])), key=lambda at: abs(residuals[at]))
    if len(best) < 2 or residuals[best[0]] == residuals[best[1]]:
        return math.nan, math.nan
    a, b = best[:2]
    part = residuals[a] / (residuals[a] - residuals[b])
    return a, a * math.exp(min(part * math.log(b / a), 50)) if logarithmic else a + part * (b - a)


def _next_value(residuals: dict[float, float], tried: list[float], low: float, high: float) -> float | None:
    """A secant step, safeguarded by bisection once the root is bracketed; None if nothing is left to try."""
    if len(failed := [at for at in tried if at not in residuals]) >= _MOST_FAILED:
        return None
    best, guess = _secant(residuals, logarithmic=low > 0)  # against a size, beta is nearly linear in its log
    if bracket := _bracket(residuals):
        a, b = bracket
        if b - a < _JUMP_WIDTH * (high - low):
            return None
        options = [guess] if a < guess < b and best in tried[-2:] else []
        options += _between(a, b, 0.5, 0.25, 0.75, 0.1, 0.9)
    elif math.isnan(guess):
        options = _between(low, high, 0.7, 0.3, 0.0, 1.0)
    else:
        guess = min(max(guess, low), high)
        for at in failed:  # stop short of a value at which the analysis gave no answer
            if (at - best) * (at - guess) <= 0:
                guess = (at + best) / 2
        options = [guess, low, high]
    return next((option for option in options if option not in tried), None)


def _why_not(
    residuals: dict[float, float], results: dict[float, Result], target: float, low: float, high: float
) -> str:
    failed = [at for at in results if at not in residuals or not results[at].converged]
    detail = ""
    if failed:
        reasons = " ".join(results[failed[-1]].warnings)
        detail = f" At {failed[-1]:g} the analysis did not converge: {reasons}"
    if bracket := _bracket(residuals):
        a, b = bracket
        return f"beta passes {target:g} between {a:.6g} and {b:.6g}, but no value gave it.{detail}"
    if not residuals:
        return f"No value between {low:g} and {high:g} gave a beta.{detail}"
    closest = min(residuals, key=lambda at: abs(residuals[at]))
    side = "above" if residuals[closest] > 0 else "below"
    return (
        f"beta stayed {side} {target:g} at every value tried between {low:g} and {high:g}; it came nearest "
        f"at {closest:g}, with {results[closest].beta:.3f}. Widen the bounds.{detail}"
    )
