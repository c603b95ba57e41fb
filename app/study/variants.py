"""The variants of a study: over a parameter, or from a table of sections along the tunnel."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

from ...coupling.errors import InputError
from ...coupling.files import Row, read_table
from ...coupling.files.cells import SHARES, WithUnit, is_unit
from ...coupling.formula import Formula
from ...models.spec import Spec, table_file
from ..files.tables import QUANTITIES, RATIOS, check_percent_headings, quantity
from .definition import StudyDefinition

LABELS = ("chainage", "name", "section", "station")
"""Columns that describe a variant and change nothing, unless the study has a value of that name."""


def read_variants(file: Path | str, study: StudyDefinition) -> list[dict[str, Any]]:
    """One variant a row. The columns are names and keys as for `--set`; an empty cell changes nothing."""
    units: dict[str, str] = {}
    if isinstance(study.model, Spec):
        units = {f"model.{key}": unit for key, _, unit in study.model.leaves()}
    keys = {name: [name, *(f"variables.{name}.{key}" for key in QUANTITIES)] for name in study.variables}
    for name, entry in study.variable_tables.items():
        if is_unit(entry.unit):
            units |= dict.fromkeys(keys.get(name, [name]), entry.unit)
    path, sheet = table_file(file, Path())
    ratios = [f"variables.{name}.{key}" for name in keys for key in RATIOS]
    known = dict.fromkeys([*study.means, *units, *chain(*keys.values()), *ratios, *LABELS])
    rows = read_table(path, (), known, others=True, sheet=sheet).rows
    check_percent_headings(rows, ratios)

    def cell(row: Row, column: str) -> Any:
        if column in LABELS and column not in study.means:
            return _label(row, column)
        if column.startswith("variables."):
            return _plain(quantity(row, column, "" if column in ratios else units.get(column)))
        return _plain(row.value(column, units.get(column) or None))

    cells = ({column: cell(row, column) for column in row.cells} for row in rows)
    return [{column: value for column, value in row.items() if value is not None} for row in cells]


def _label(row: Row, column: str) -> Any:
    """A number if it is one. A name such as 1-2 stays as it is."""
    if station := re.fullmatch(r"(\d{1,9})\+(\d{3}(?:[.,]\d+)?)", text := row.text(column)):
        return 1000 * int(station[1]) + float(station[2].replace(",", "."))
    try:
        return _plain(row.value(column))
    except InputError:
        if column in ("name", "section"):
            return text
        raise


def _plain(value: float | str | None) -> Any:
    """A cell as TOML would give it, unless its unit is still to be checked."""
    if isinstance(value, WithUnit) and (value.size != 1 or value.unit in SHARES):
        return value
    if isinstance(value, str):
        return {"true": True, "false": False}.get(value.lower(), value)
    return int(value) if value is not None and value.is_integer() and abs(value) < 1e15 else value


def changes_of(variant: Mapping[str, Any], study: StudyDefinition) -> dict[str, Any]:
    """A variant without its labels."""
    return {key: value for key, value in variant.items() if key not in LABELS or key in study.means}


def with_numbers(variant: Mapping[str, Any]) -> dict[str, Any]:
    """A variant with texts such as "25 cm" as numbers, so that they have a place on an axis."""
    found = {key: float(value) if isinstance(value, float) else value for key, value in variant.items()}
    for key, value in variant.items():
        if isinstance(value, list | tuple):
            found[key] = f"[{', '.join(map(str, value))}]" if math.inf in value else value
        elif isinstance(value, float) and value == math.inf:
            found[key] = "inf"  # It has no place on an axis, nor in JSON.
        elif isinstance(value, str) and key not in LABELS:
            with suppress(InputError):
                found[key] = Formula(value)({})
    return found
