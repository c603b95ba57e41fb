"""The values that follow from the variables."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from ...coupling.formula import Formula
from ...coupling.model import Means, Values
from ...coupling.varying import DEPTH, Varying


@dataclass(frozen=True)
class Derivation:
    """Adds fixed and derived values to values of the variables."""

    fixed: Mapping[str, float]
    formulae: Mapping[str, Formula]
    """In an order in which each needs only those before it."""
    varying: Collection[str] = ()
    """The names of those that use the depth or a random field."""

    def __call__(self, variables: Values) -> dict[str, Any]:
        values = {**self.fixed, **variables}
        for name, formula in self.formulae.items():
            if name not in variables:
                is_varying = name in self.varying and _waits_for_places(formula, values)
                values[name] = _waiting(formula, values) if is_varying else formula(values)
        return values

    def at_means(self, means: Values) -> Means:
        fixed = set(self.fixed)
        for name, formula in self.formulae.items():
            if all(
                used in fixed or (used == DEPTH and self._has_no_own_depth(means)) for used in formula.names
            ):
                fixed.add(name)
        return Means(self(means), means.keys() - fixed, fixed, self)

    def _has_no_own_depth(self, means: Values) -> bool:
        return DEPTH not in means and DEPTH not in self.formulae


def _waits_for_places(formula: Formula, values: Values) -> bool:
    """Not if its fields have been fixed at numbers. One realisation is callable, and so are many at once."""
    return any(
        name not in values or callable(values[name]) or isinstance(values[name], Varying)
        for name in formula.names
    )


def _waiting(formula: Formula, values: Values) -> Varying:
    return Varying(formula, {name: values[name] for name in formula.names if name in values})


def users_of(names: Collection[str], formulae: Mapping[str, Formula]) -> tuple[str, ...]:
    """The derived values that use one of `names`, themselves or through others. `formulae` are in order."""
    found: dict[str, None] = {}
    for name, formula in formulae.items():
        if any(used in names or used in found for used in formula.names):
            found[name] = None
    return tuple(found)
