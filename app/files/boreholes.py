"""The boreholes of a random field from CSV or xlsx, put into the form that they have in a study file."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from ...coupling.errors import InputError, shorten
from ...coupling.files import Row, read_table
from ...coupling.files.cells import SHARES, is_dash, is_unit
from ...models.spec import inside, is_table_file, table_file

_PLACE, _LABELS = ("x", "y", "depth"), ("name", "borehole")
_OWN = (*_PLACE, *_LABELS, "value", "error")


def with_boreholes_read(variables: Mapping[str, Any], folder: Path) -> Mapping[str, Any]:
    """The variables, with a list in the place of each `boreholes = "x.csv"`."""
    found = {}
    for name, entry in variables.items():
        field = entry.get("field") if isinstance(entry, Mapping) else None
        if isinstance(field, Mapping) and isinstance(file := field.get("boreholes"), str | Path):
            with inside(f"variables.{name}.field.boreholes"):
                if not is_table_file(file):
                    raise InputError(
                        f"= {shorten(str(file))} must be a CSV or xlsx file, or a list of tables."
                    )
                holes = _read(*table_file(file, folder), name, variables, str(entry.get("unit", "")))
            found[name] = {**entry, "field": {**field, "boreholes": holes}}
    return {**variables, **found} if found else variables


def _read(
    path: Path, sheet: str | None, name: str, names: Collection[str], label: str
) -> list[dict[str, Any]]:
    """One table may serve several fields, with a column for each that has its name."""
    others = [f"{other}{suffix}" for other in names if other not in _OWN for suffix in ("", " error")]
    table = read_table(path, ("x",), (*_OWN[1:], *others), sheet=sheet)
    is_named = name in table.columns and name not in _OWN
    value = name if is_named else "value"
    if value not in table.columns or not {"y", "depth"} & {*table.columns}:
        raise InputError(f'{path.name} needs the columns x, y or depth, and "value" or "{name}".')
    error = f"{name} error" if f"{name} error" in table.columns else "error"
    rows = [row for row in table.rows if _is_filled(row, value)]
    if not rows:
        raise InputError(f'{path.name} has no number in the column "{value}".')
    return [_borehole(row, value, error, label if is_unit(label) else None) for row in rows]


def _is_filled(row: Row, column: str) -> bool:
    return column in row.cells and not is_dash(row.cells[column])


def _borehole(row: Row, value: str, error: str, label: str | None) -> dict[str, Any]:
    labels = [row.text(column) for column in _LABELS if _is_filled(row, column)]
    hole: dict[str, Any] = {"name": ", ".join([*labels, row.place]), "value": row.value(value, label)}
    hole |= {column: row.value(column, "m") for column in _PLACE if _is_filled(row, column)}
    if "x" not in hole or ("y" in hole) == ("depth" in hole):
        raise row.error(value, "a value needs x, and exactly one of y and depth.")
    if _is_filled(row, error):
        is_share = row.unit(error) in SHARES and row.unit(value) not in SHARES and label not in SHARES
        hole["error"] = (
            row.number(error, "") * abs(row.number(value, label)) if is_share else row.value(error, label)
        )
    return hole
