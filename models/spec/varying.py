"""A table whose numbers may vary from point to point."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any, Self, TypeVar, get_origin

import numpy as np

from ...coupling.errors import InputError
from ...coupling.varying import Places, Reader, Varying
from .formulae import Expression
from .table import Spec

Table = TypeVar("Table", bound=Spec)


class VaryingSpec(Spec):
    """Once resolved, it holds a `Varying` for each formula of the depth or of a random field."""

    def at(self, places: Places, read: Reader | None = None, *, checked: bool = True) -> Self:
        """Evaluate the numbers that vary from point to point.

        Args:
            places: Arrays of x, y and depth in m, or those of one point.
            read: Gives a field's values at these places, for a caller who remembers them.
            checked: Whether a value out of its range raises an InputError.

        Returns:
            A copy with an array in the shape of the places for each such number, or a float for one point.
        """
        table = self.resolve({}) if _numbers(self, Expression) else self
        read, found = read or _field_reader(places), {}
        for path, number in varying_numbers(table).items():
            try:
                values = (number if checked else replace(number, check=None)).at(places, read)
            except ValueError as error:  # a field too refuses places, beyond its domain
                raise (error if isinstance(error, InputError) else InputError(str(error))).within(
                    path
                ) from None
            found[path] = np.array(values, float) if values.ndim else float(values)
        return with_numbers(table, found)


def _field_reader(places: Places) -> Reader:
    """Reads each field once, however many formulae use it."""
    known: dict[int, np.ndarray] = {}
    return lambda field: (
        known[id(field)] if id(field) in known else known.setdefault(id(field), field(*places))
    )


def _numbers(table: Spec, kind: type) -> dict[str, Any]:
    own, found = table.__dict__, {}
    if kind in map(type, own.values()):  # rarely so, and this is asked many times in each analysis
        found = {key: value for key, value in own.items() if type(value) is kind}
    for key in _tables_in(type(table)):
        for name, entry in own[key].items():
            if type(entry) is kind:
                found[f"{key}.{name}"] = entry
    return found


@cache
def _tables_in(spec: type[Spec]) -> tuple[str, ...]:
    return tuple(key for key, info in spec.model_fields.items() if get_origin(info.annotation) is dict)


def varying_numbers(table: Spec) -> dict[str, Varying]:
    """Those of a resolved table, by key, or by "key.name" within a table of names."""
    return _numbers(table, Varying)


def with_numbers(table: Table, numbers: Mapping[str, Any]) -> Table:
    """An unchecked copy with other values at these paths."""
    changed: dict[str, Any] = {}
    for path, value in numbers.items():
        key, _, name = path.partition(".")
        changed[key] = {**changed.get(key, getattr(table, key)), name: value} if name else value
    return table.model_copy(update=changed) if changed else table
