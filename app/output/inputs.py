"""A study's inputs as tables, for the report and for a notebook."""

import math
import re
from collections.abc import Mapping
from itertools import chain, repeat
from pathlib import Path
from typing import Any

from ...coupling.model import Table
from ...coupling.varying import evaluate, varies
from ...models.spec import Expression, Spec
from ...reliability import RandomField
from ...reliability.variables.distribution import Stretched, Truncated
from ..study.definition import StudyDefinition
from . import wording

_SIDE_BY_SIDE = 7
_VARIES = "varies from point to point"


def _table(headings: str, rows: list[tuple[Any, ...]]) -> Table:
    """Without the columns that are empty throughout."""
    columns = zip(headings.split(", "), zip(*rows, strict=True), strict=False)
    return {heading: column for heading, column in columns if any(cell not in ("", None) for cell in column)}


def _exact(value: Any) -> Any:
    """An input is shown as given, not rounded like a result."""
    if varies(value):
        return _VARIES
    return f"{value:.10g}" if isinstance(value, float) else value


def _value_text(value: Any) -> str:
    return "" if varies(value) else f" = {wording.text(value)}"


def _model_tables(model: Spec, values: Mapping[str, float]) -> dict[str, Table]:
    """The entries of a list, such as the layers, stand side by side."""
    single: list[tuple[Any, ...]] = []
    lists: dict[str, dict[tuple[str, str], dict[str, str]]] = {}
    for path, value, unit in model.leaves():
        if value is None:
            continue
        shown = str(_exact(value.name if isinstance(value, Path) else value))
        if isinstance(value, Expression):
            shown += _value_text(evaluate(value.formula, values))
        if entry := re.fullmatch(r"(\w+)\[(\d+)\]\.(.+)", path):
            group = f"{entry[1]}, {int(entry[2]) // _SIDE_BY_SIDE}"
            lists.setdefault(group, {}).setdefault((entry[3], unit), {})[entry[2]] = shown
        else:
            single.append((path, shown, unit))
    tables = {"Model": _table("key, value, unit", single)}
    for group, rows in lists.items():
        name, _, part = group.partition(", ")
        numbers = sorted({number for cells in rows.values() for number in cells}, key=int)
        headings = ", ".join(["key", "unit", *(f"[{number}]" for number in numbers)])
        table = _table(
            headings, [(*key, *(cells.get(n, "") for n in numbers)) for key, cells in rows.items()]
        )
        tables[f"Model: {name}" + ("" if part == "0" else f" from {numbers[0]}")] = table
    return tables


def _variables_table(study: StudyDefinition) -> Table:
    x = study.variables
    labels = {name: (table.unit, table.description) for name, table in study.variable_tables.items()}
    variables: list[tuple[Any, ...]] = []
    for name, marginal in x.items():
        table, is_field = study.variable_tables.get(name), isinstance(marginal, RandomField)
        marginal = marginal.marginal if isinstance(marginal, RandomField) else marginal
        kind = repr(marginal).partition("(")[0].lower() if table is None else table.distribution
        kind += ", truncated" if isinstance(marginal, Truncated | Stretched) else ""
        kind += f" {table.parameters}" if table and table.parameters else ""
        kind += ", field" * is_field
        bounds = (_exact(end) if math.isfinite(end) else "" for end in (marginal.lower, marginal.upper))
        moments = (f"{moment:.6g}" for moment in (marginal.mean, marginal.std))
        variables.append((name, kind, *moments, *bounds, *labels.get(name, ("", ""))))
    for name, value in x.constants.items():
        variables.append((name, "fixed", _exact(value), "", "", "", *labels.get(name, ("", ""))))
    return _table("name, distribution, mean, std, lower, upper, unit, description", variables)


def fields_table(study: StudyDefinition) -> Table:
    rows = []
    for name, field in study.variables.fields.items():
        grid, table = study.variables.discretisation[name], study.variable_tables.get(name)
        trend = [f"{path} = {text}" for path, text in table.expressions().items()] if table else []
        if field.depths:
            trend.append(f"the moments given are those at {sum(field.depths) / 2:.3g} m")
        theta = " by ".join(f"{length:g}" for length in field.theta)
        resolution = " by ".join(f"{length:.2g}" for length in grid["resolution"])
        domain = [f"{low:.4g} to {high:.4g}" for low, high in field.domain or ()] or ["", ""]
        share = round(100 * grid["unresolved_variance"], 1)
        measured = len(field.measurements) or ""
        rows.append(
            (name, field.model, theta, *domain, grid["terms"], resolution, share, measured, "; ".join(trend))
        )
    headings = "theta [m], x [m], y [m], terms, resolution [m], unresolved variance [%], measured values"
    return _table(f"name, model, {headings}, trend", rows)


def _boreholes_table(study: StudyDefinition) -> Table:
    rows = []
    for name, field in study.variables.fields.items():
        table = study.variable_tables.get(name)
        labels = [hole.name for hole in table.field.boreholes] if table and table.field else []
        for label, hole in zip(chain(labels, repeat("")), field.measurements, strict=False):
            numbers = map(_exact, (hole.x, hole.y, hole.depth, hole.value, hole.std))
            rows.append((name, label, *numbers, table.unit if table else ""))
    return _table("field, borehole, x [m], y [m], depth [m], value, error, unit", rows)


def inputs(study: StudyDefinition, values: Mapping[str, float]) -> dict[str, Table]:
    """Every input, by the title of its table."""
    x, states = study.variables, study.assessed
    settings: list[tuple[Any, ...]] = [("seed", study.analysis.seed)]
    for method in dict.fromkeys(["form", *map(study.method_of, states)]):
        settings += [
            (f"{method}.{key}", _exact(value)) for key, value in study.analysis.options(method).items()
        ]
    moved = [(name, _exact(values[name])) for name in x.means if values[name] != study.means[name]]
    tables = {
        "Variables": _variables_table(study),
        "Random fields": fields_table(study),
        "Boreholes": _boreholes_table(study),
        "Values analysed in place of the means": _table("name, value", moved),
        f"Correlations, in {x.correlation_space} space": _table(
            "first, second, correlation", [(*pair, _exact(rho)) for pair, rho in x.correlation.items()]
        ),
        "Derived values": _table(
            "name, formula, value",
            [
                (name, item.text, _VARIES if varies(values[name]) else values[name])
                for name, item in study.derivation.formulae.items()
            ],
        ),
        **(_model_tables(study.model, values) if isinstance(study.model, Spec) else {}),
        "Limit states": _table(
            "name, definition, target, method",
            [(name, state.definition, state.target, study.method_of(name)) for name, state in states.items()],
        ),
        "Analysis": _table("setting, value", settings),
    }
    return {title: table for title, table in tables.items() if table}
