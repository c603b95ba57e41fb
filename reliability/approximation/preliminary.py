"""The FORM result that another method starts from."""

import math
from typing import Any, Literal

from .. import checks
from ..evaluation import Evaluator, OutOfCalls
from ..variables.vector import RandomVector
from .form import run_form
from .form_result import FormResult

Search = Literal["auto", "local", "global"]
_GLOBAL_BUDGET = 1000  # calls per variable, from which a global search is a small part of the budget


def preliminary_form(
    evaluator: Evaluator, given: FormResult | None, search: Search, seed: int | None = None
) -> FormResult:
    """`given`, checked against the variables, or a new search on at most half of the budget.

    "auto" searches globally unless the budget is small or the limit state is an expensive model.
    """
    checks.choice("search", search, ("auto", "local", "global"))
    if given is not None:
        if not isinstance(given, FormResult):
            raise ValueError(f"form_result must be a result of form(), not {type(given).__name__}.")
        if given.converged:
            require_same_variables(given, evaluator.x)
        return given
    budget = evaluator.max_calls
    if search == "auto":
        affordable = not evaluator.expensive and budget >= _GLOBAL_BUDGET * evaluator.dimension
        affordable &= evaluator.dimension == len(evaluator.x)
        search = "global" if affordable else "local"
    evaluator.max_calls = budget // 2
    try:
        return run_form(evaluator, search, seed)
    except OutOfCalls:
        return FormResult(beta=math.nan, pf=math.nan, converged=False, **evaluator.tally())
    finally:
        evaluator.max_calls = budget


def direction_fields(result: FormResult) -> dict[str, Any]:
    return {"design_point": result.design_point, "alpha": result.alpha, "importance": result.importance}


def require_same_variables(result: FormResult, x: RandomVector) -> None:
    point = result.design_points[0]
    if list(point.alpha) == list(x) and len(point.u) == x.dimension:
        values, fields = x.to_physical(point.u), x.fields
        if all(
            values[name] == point.values[name]
            if name in fields
            else _is_close(values[name], point.values[name])
            for name in x
        ):
            return
    raise ValueError("The FORM result belongs to other variables. Run form() again with this x.")


def _is_close(value: float, other: object) -> bool:
    return isinstance(other, float | int) and math.isclose(value, other, rel_tol=1e-9)
