"""Numbers that vary from point to point, with depth or with a random field."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..reliability.fields.realisation import Realisation
from .formula import Formula

DEPTH = "depth"
"""In a formula, that of the point below the surface, unless the study has a value of this name."""


class Places(NamedTuple):
    """Points in the ground, as arrays of one shape, in m."""

    x: np.ndarray
    y: np.ndarray
    depth: np.ndarray


@dataclass(frozen=True, eq=False)
class Varying:
    """A formula that waits for the places. `values` holds those of its names, but for the depth.

    `check` refuses values that are out of range.
    """

    formula: Formula
    values: Mapping[str, Any]
    check: Callable[[np.ndarray, Places], None] | None = field(default=None, repr=False)

    def at(self, places: Places) -> np.ndarray:
        known = {name: value_at(value, places) for name, value in self.values.items()}
        found = np.broadcast_to(self.formula({DEPTH: places.depth, **known}), np.shape(places.depth))
        if self.check:
            self.check(found, places)
        return found

    @property
    def fields(self) -> tuple[str, ...]:
        """The names of the random fields on which it depends, also through derived values."""
        found: list[str] = []
        for name, value in self.values.items():
            found += value.fields if isinstance(value, Varying) else [name] * isinstance(value, Realisation)
        return tuple(dict.fromkeys(found))


def varies(value: Any) -> bool:
    return isinstance(value, Varying | Realisation)


def value_at(value: Any, places: Places) -> Any:
    """A plain number stays as it is."""
    if isinstance(value, Varying):
        return value.at(places)
    return value(*places) if isinstance(value, Realisation) else value


def evaluate(formula: Formula, values: Mapping[str, Any]) -> Any:
    """The formula's value, which is a `Varying` if it uses the depth, a field or another `Varying`."""
    uses_depth = DEPTH in formula.names and DEPTH not in values
    if not (uses_depth or any(varies(values.get(name)) for name in formula.names)):
        return formula(values)
    formula.check_names({*values, DEPTH})
    return Varying(formula, {name: values[name] for name in formula.names if name in values})


def with_field_shifted(values: Mapping[str, Any], name: str, step: float) -> dict[str, Any]:
    """The values with one field `shifted`, also within those that are derived from it."""

    def moved(key: str, value: Any) -> Any:
        if isinstance(value, Varying) and name in value.fields:
            return replace(value, values=with_field_shifted(value.values, name, step))
        return value.shifted(step) if key == name and isinstance(value, Realisation) else value

    return {key: moved(key, value) for key, value in values.items()}
