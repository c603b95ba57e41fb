"""Random variables, their correlations and the values derived from them, as a study gives them."""

import graphlib
import math
import numbers
from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any

from ...coupling.errors import InputError, shorten
from ...coupling.formula import CONSTANTS, Formula, is_name
from ...coupling.model import Model, SpatialModel, Values
from ...coupling.varying import DEPTH
from ...models.spec import inside
from ...reliability import RandomVector
from .derivation import Derivation, users_of
from .fields import build_fields, is_field
from .variable_table import Variable, dotted

MAX_VARIABLES = 1_000
MAX_DERIVED = 2_000


def parse_formula(given: Any, field: str) -> Formula:
    if isinstance(given, bool) or not isinstance(given, str | numbers.Real):
        raise InputError(f"= {shorten(given)} must be a number, or a formula in quotes.", field)
    with inside(field):
        return Formula(str(given))


def _check_name(name: Any, section: str) -> None:
    if not isinstance(name, str) or not is_name(name) or len(name) > 100:
        raise InputError(
            f"{shorten(name)} is no name. Use letters, digits and _, and begin with a letter.", section
        )
    if name in CONSTANTS:
        raise InputError("this name is that of a constant in formulae. Rename it.", f"{section}.{name}")


def _ordered(
    variables: Mapping[str, Any], derived: Mapping[str, Any], also: Collection[str]
) -> dict[str, Formula]:
    """The derived values, and the variables given as a plain value, each after those that it uses."""
    formulae = {}
    for section, entries in (("variables", variables), ("derived", derived)):
        for name, given in entries.items():
            _check_name(name, section)
            if section == "derived" and name in variables:
                raise InputError("this is also the name of a variable. Rename one.", f"derived.{name}")
            if section == "derived" or isinstance(given, str | numbers.Real | list):
                formulae[name] = parse_formula(given, f"{section}.{name}")
                with inside(f"{section}.{name}"):
                    formulae[name].check_names(
                        {**variables, **derived, **dict.fromkeys(also)} if formulae[name].names else ()
                    )
    try:
        order = graphlib.TopologicalSorter(
            {name: item.names for name, item in formulae.items()}
        ).static_order()
        return {name: formulae[name] for name in order if name in formulae}
    except graphlib.CycleError as error:
        raise InputError(
            f"these depend on each other in a circle: {', '.join(error.args[1])}.", "derived"
        ) from None


def correlation_pairs(correlations: Mapping[Any, Any]) -> dict[tuple[str, str], Any]:
    pairs = {key: rho for key, rho in correlations.items() if isinstance(key, tuple)}
    for key, rho in dotted({key: rho for key, rho in correlations.items() if not isinstance(key, tuple)}):
        first, _, second = key.partition(".")
        if not second:
            raise InputError("write a pair of variables, as in a.b = 0.5.", f"correlations.{key}")
        pairs[first, second] = rho
    return pairs


def _fixed_values(formulae: Mapping[str, Formula], variables: Collection[str]) -> dict[str, float]:
    """The values that depend on no random variable."""
    known: dict[str, float] = {}
    for name, formula in formulae.items():
        if known.keys() >= set(formula.names):
            known[name] = formula(known)
        elif name in variables:
            what = "the depth" if DEPTH in formula.names and DEPTH not in variables else "random variables"
            raise InputError(f"a formula of {what} belongs in [derived].", f"variables.{name}")
    return known


def _resolved(
    name: str,
    given: Mapping[str, Any] | Variable,
    fixed: Values,
    *,
    random: Collection[str],
    by_depth: Collection[str],
) -> Variable:
    table = Variable.checked(given, fixed, name) if isinstance(given, Mapping) else given
    for path, expression in table.expressions().items():
        if used := [other for other in expression.formula.names if other in random]:
            raise InputError(f"it may use fixed values, but not the random {used[0]}.", path)
        if any(other in by_depth and other not in fixed for other in expression.formula.names):
            raise InputError(
                f"= {shorten(expression)} varies with depth, which only a random field can follow. Add a "
                "`field` with its theta; field = { theta = inf } moves all depths together.",
                path,
            )
    return table.resolve(fixed)


def _fixed_at(
    depth: float, fixed: Values, formulae: Mapping[str, Formula], by_depth: Collection[str]
) -> Values:
    """With the depth, and all that depends on it alone."""
    values = {**fixed, **({DEPTH: depth} if by_depth else {})}
    for name in by_depth:
        if name != DEPTH:
            values[name] = formulae[name](values)
    return values


def _random_vector(
    built: Mapping[str, Any], correlations: Mapping[Any, Any], space: Any, fixed: Values
) -> RandomVector:
    pairs = {}
    for pair, rho in correlation_pairs(correlations).items():
        field = f"correlations.{'.'.join(map(str, pair))}"
        formula = parse_formula(rho, field)
        # A variable fixed at a value loses its correlations.
        if not any(isinstance(built.get(name), numbers.Real) for name in pair):
            with inside(field):
                pairs[pair] = formula(fixed)
    try:
        return RandomVector(built, pairs, space)
    except ValueError as error:
        raise InputError(str(error)) from None


def build_variables(
    variables: Mapping[str, Any],
    correlations: Mapping[Any, Any],
    space: Any,
    derived: Mapping[str, Any],
    model: Model | None,
) -> tuple[RandomVector, Derivation, dict[str, Variable]]:
    """The random vector, the derivation, and the entries that were given as tables."""
    for section, count, limit in (
        ("variables", len(variables), MAX_VARIABLES),
        ("derived", len(derived), MAX_DERIVED),
    ):
        if count > limit:
            raise InputError(f"there are {count}, and the limit is {limit}.", section)
    has_depth = isinstance(model, SpatialModel) and DEPTH not in variables and DEPTH not in derived
    depth = [DEPTH] * has_depth
    formulae = _ordered(variables, derived, depth)
    fixed = _fixed_values(formulae, variables)
    random = variables.keys() - fixed
    random |= {*users_of(random, formulae)}
    by_depth = dict.fromkeys(name for name in (*depth, *users_of(depth, formulae)) if name not in random)
    resolved = partial(_resolved, random=random, by_depth=by_depth)
    fields = {name: given for name, given in variables.items() if is_field(given)}
    built, tables = _plain_variables({k: v for k, v in variables.items() if k not in fields}, fixed, resolved)
    constants = {name: float(value) for name, value in built.items() if isinstance(value, numbers.Real)}
    formulae_of_derived = {name: formulae[name] for name in formulae if name in derived}
    derivation = Derivation(constants, formulae_of_derived, users_of([*depth, *fields], formulae_of_derived))
    if fields:
        pairs = [pair for pair in correlation_pairs(correlations) if len(pair) == 2]
        fixed_at = partial(_fixed_at, fixed=fixed, formulae=formulae, by_depth=by_depth)
        placed, own = build_fields(fields, built, pairs, derivation, model, resolved, fixed_at)
        built, tables = built | placed, tables | own
    vector = _random_vector({name: built[name] for name in variables}, correlations, space, fixed)
    for name, value in derivation(vector.means).items():
        if name in derived and name not in derivation.varying and not math.isfinite(value):
            raise InputError(f"= {shorten(derived[name])} gives {value} at the means.", f"derived.{name}")
    return vector, derivation, tables


def _plain_variables(
    entries: Mapping[str, Any], fixed: Values, resolved: Callable[[str, Any, Values], Variable]
) -> tuple[dict[str, Any], dict[str, Variable]]:
    """The distributions and numbers, and the entries that were given as tables."""
    built, tables = {}, {}
    for name, given in entries.items():
        with inside(f"variables.{name}"):
            if isinstance(given, Mapping | Variable):
                tables[name] = resolved(name, given, fixed)
            built[name] = tables[name].build() if name in tables else fixed.get(name, given)
    return built, tables
