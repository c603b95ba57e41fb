"""A number that may be given as a formula of the variables."""

import numbers
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias

import pydantic

from ...coupling.errors import InputError, shorten
from ...coupling.formula import Formula
from ...coupling.model import Values
from ...coupling.varying import Varying, evaluate
from .bounds import Bounds, Deferred


class Expression(str, Deferred):
    """The text of a formula that waits for the variables' values."""

    formula: Formula

    def value(self, values: Values) -> Any:
        result = self.value_or_varying(values)
        if isinstance(result, Varying):
            cause = f'the random field "{result.fields[0]}"' if result.fields else "depth"
            remedy = "a variable without a field" if result.fields else "a formula without depth"
            raise InputError(
                f"= {shorten(self)} varies from point to point with {cause}, but this key takes one number. "
                f"Only the properties of a tunnel's layer can vary. Use {remedy} here."
            )
        return result

    def value_or_varying(self, values: Values) -> Any:
        """A formula of the depth or of a field gives a `Varying`, which is checked where it is read."""
        result = evaluate(self.formula, values)
        if isinstance(result, Varying):
            return replace(result, check=partial(self.bounds.check_at, str(self)))
        self.bounds.check(result, self)
        return result


def _number(value: Any) -> Any:
    if isinstance(value, str):
        expression = Expression(value)
        expression.formula = Formula(str(value))
        return expression if expression.formula.names else expression.value({})
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"= {shorten(value)} must be a number, or a formula in quotes.")
    try:
        Bounds().check(float(value))
    except OverflowError:
        raise InputError("the number is too large.") from None
    return float(value)


NUMBER_VALIDATOR = pydantic.AfterValidator(_number)

if TYPE_CHECKING:
    # Takes a formula, and counts as the float that it is once resolved.
    Number: TypeAlias = float | Any
else:
    Number = Annotated[Any, NUMBER_VALIDATOR, pydantic.WithJsonSchema({"type": ["number", "string"]})]
