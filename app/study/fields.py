"""The random fields of a study, from their entries and the model's ground."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from ...coupling.errors import InputError
from ...coupling.files.doubts import collected_warnings
from ...coupling.model import Model, SpatialModel, Values
from ...coupling.varying import DEPTH
from ...models.spec import inside
from ...reliability import Distribution, RandomField
from ...reliability.variables.field_set import linked
from .derivation import Derivation, users_of
from .placing import Ground, Region, refuse_without_ground
from .units import check_measured_units
from .variable_table import Variable


def is_field(entry: Any) -> bool:
    if isinstance(entry, Mapping):
        return entry.get("field") is not None and entry["field"] is not False
    return isinstance(entry, RandomField) or (isinstance(entry, Variable) and entry.field is not None)


def build_fields(
    entries: Mapping[str, Any],
    others: Mapping[str, Any],
    pairs: Sequence[tuple[str, str]],
    derivation: Derivation,
    model: Model | None,
    resolved: Callable[[str, Any, Values], Variable],
    fixed_at: Callable[[float], Values],
) -> tuple[dict[str, RandomField], dict[str, Variable]]:
    """The fields, and the tables of those that were given as one, in which a trend keeps its formulae.

    Args:
        entries: The fields as they were given.
        others: The other variables, as distributions and numbers.
        pairs: The names that are correlated.
        derivation: That of the study.
        model: The study's.
        resolved: Gives the table of an entry, with its formulae evaluated on some values.
        fixed_at: Gives the fixed values at a depth, with all that depends on the depth alone.
    """
    for name, entry in entries.items():
        is_built = isinstance(entry, RandomField)
        with inside(f"variables.{name}" + ".field" * (not is_built)):
            refuse_without_ground(model, is_built and entry.is_placed)
    if not isinstance(model, SpatialModel):
        return dict(entries), {}
    ground, fields, tables = Ground(model, others, entries, derivation), {}, {}
    names = {name: (name, *users_of([name], derivation.formulae)) for name in entries}
    for group in linked(entries, pairs):
        # Correlated fields are made of the same waves, and so have one domain.
        domain = ground.region([used for name in group for used in names[name]]).domain
        for name in group:
            region, entry = Region(domain, ground.region(names[name]).depths), entries[name]
            with inside(f"variables.{name}"), _as_input_error():
                if isinstance(entry, RandomField):
                    fields[name] = ground.placed(entry, names[name], region)
                    continue
                halfway = fixed_at(sum(region.depths) / 2)
                table, trend = resolved(name, entry, halfway), _trend_keys(entry, halfway, derivation)
                fields[name] = _field(
                    table, trend, region, fixed_at, _measured(entry, table, ground, names[name])
                )
                tables[name] = table.model_copy(update=trend)
    return fields, tables


@contextmanager
def _as_input_error() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except ValueError as error:
        raise InputError(str(error)) from None


def _trend_keys(entry: Any, values: Values, derivation: Derivation) -> dict[str, Any]:
    """The keys whose formulae use the depth, as they were given."""
    has_own_depth = DEPTH in derivation.fixed or DEPTH in derivation.formulae
    varying = {*derivation.varying, *([] if has_own_depth else [DEPTH])}
    with collected_warnings(apart=True):  # They have been given once.
        table = Variable.checked(entry, values) if isinstance(entry, Mapping) else entry
    found = {}
    for path, text in table.expressions().items():
        if varying.intersection(text.formula.names):
            key = path.replace("[", ".").partition(".")[0]
            if key == "field":
                raise InputError(f'= "{text}" varies with depth, but this key takes one number.', path)
            found[key] = getattr(table, key)
    return found


def _measured(entry: Any, table: Variable, ground: Ground, names: Collection[str]) -> list[Any]:
    assert table.field
    within, found = ground.at_means(names).domain, []
    given = entry["field"].get("boreholes") if isinstance(entry, Mapping) else None
    for k, hole in enumerate(table.field.boreholes):
        with inside(f"field.boreholes[{k}]"):
            if isinstance(given, list | tuple) and isinstance(given[k], Mapping):
                check_measured_units(given[k], entry.get("mean", entry.get("characteristic")), table.mean)
            found.append(ground.measurement(hole, within))
    return found


def _field(
    table: Variable,
    trend: Mapping[str, Any],
    region: Region,
    fixed_at: Callable[[float], Values],
    measurements: Sequence[Any],
) -> RandomField:
    assert table.field
    of_one_point = table.model_copy(update={**trend, "field": None})

    def at(depth: float) -> Distribution:
        built = of_one_point.resolve(fixed_at(depth)).build()
        if not isinstance(built, Distribution):
            raise InputError(
                "a constant cannot be a random field. Give it a distribution, or write its formula of the "
                "depth in [derived].",
                "field",
            )
        return built

    middle = at(sum(region.depths) / 2)
    return RandomField(
        at if trend else middle,
        table.field.model,
        theta=table.field.theta,
        domain=region.domain,
        measurements=measurements,
        depths=region.depths,
        terms=table.field.terms,
    )
