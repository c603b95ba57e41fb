"""Changes some of the conditions that define a variable, however it was given, and keeps the others."""

import numbers
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import scipy  # which loads scipy.stats on first use

from ...coupling.errors import InputError, shorten
from ...coupling.files.doubts import collected_warnings
from ...models.spec import inside
from ...reliability import DISTRIBUTIONS, Distribution, Exponential, RandomField, Scipy, Triangular, Uniform
from ...reliability.variables.distribution import Truncated
from .field_table import FieldTable
from .variable_table import Variable, dotted

_FAMILY_NAMES = {family: name for name, family in DISTRIBUTIONS.items()}
_SPREADS = ("std", "cov")
_MOMENTS = ("mean", *_SPREADS)


def as_entry(given: Any) -> Any:
    """A variable as a study file would give it. What no file can say becomes a `Distribution`."""
    if isinstance(given, Variable):
        return {key: value for key, value in given if value is not None}
    if given is None or isinstance(given, Mapping):
        return given
    if isinstance(given, str | numbers.Real):
        return {"distribution": "constant", "mean": given}
    try:
        distribution = given if isinstance(given, Distribution) else Scipy(given)
    except ValueError:
        return given
    return _entry_of(distribution) or distribution


def _entry_of(variable: Distribution) -> dict[str, Any] | None:
    if isinstance(variable, Truncated):
        parent = variable.parent
        cuts = {"lower": (variable.lower, parent.lower), "upper": (variable.upper, parent.upper)}
        uncut = _entry_of(parent)
        truncated = {key: cut for key, (cut, bound) in cuts.items() if cut != bound}
        return uncut and uncut | {"truncated": uncut.get("truncated", {}) | truncated}
    if isinstance(variable, Scipy):
        return _scipy_entry(variable.source)
    if type(variable) not in _FAMILY_NAMES:
        return None
    entry: dict[str, Any] = {"distribution": _FAMILY_NAMES[type(variable)]}
    bounds = {"lower": variable.lower, "upper": variable.upper}
    bounds = {key: bound for key, bound in bounds.items() if abs(bound) != float("inf")}
    if isinstance(variable, Triangular):
        return entry | bounds | {"mode": variable.mode}
    if isinstance(variable, Exponential):
        return entry | bounds | {"mean": variable.mean}
    given = vars(variable).get("given", {})  # One that an earlier release pickled has none.
    if isinstance(variable, Uniform):
        return entry | dict(given or bounds)
    if bounds == {"lower": 0}:
        bounds = {}
    return entry | bounds | dict(given or {"mean": variable.mean, "std": variable.std})


def _scipy_entry(source: Any) -> dict[str, Any] | None:
    family = getattr(source, "dist", None)
    if family is None or type(vars(scipy.stats).get(family.name)) is not type(family):
        return None
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    parameters = dict(zip(names, source.args, strict=False)) | source.kwds
    return {"distribution": f"scipy.{family.name}", "parameters": parameters}


def with_field_key(field: RandomField, path: Sequence[str], value: Any) -> Distribution:
    """Of a field that Python gave, theta can be changed. With `field = false` it is a plain variable."""
    if not path and value is False and not field.has_trend:
        return field.marginal
    if list(path) not in (["theta"], ["theta", "0"], ["theta", "1"]):
        raise InputError(
            f"of {shorten(field)} only theta and the moments can be changed. Replace it.", "field"
        )
    theta = value if len(path) == 1 else [value if str(k) == path[1] else field.theta[k] for k in (0, 1)]
    with inside("field"):
        lengths = FieldTable.from_table({"theta": theta}).resolve({}).theta
    try:
        return field.with_theta(lengths)
    except ValueError as error:
        raise InputError(str(error)) from None


def with_moment(variable: Distribution, key: str, value: Any) -> Distribution:
    """Of a distribution that only Python can give, the mean and the spread can be changed."""
    if key not in _MOMENTS:
        raise InputError(f"of {shorten(variable)} only mean, std and cov can be changed. Replace it.", key)
    table = Variable.checked({"distribution": "", "mean": variable.mean, key: value}, {}).resolve({})
    key = "cov" if table.cov is not None else key
    number = dict(table)[key]
    mean = number if key == "mean" else variable.mean
    std = {"mean": variable.std, "std": number, "cov": number * abs(mean)}[key]
    try:
        return variable.with_moments(mean, std)
    except ValueError as error:
        raise InputError(str(error)) from None


def restated(old: Mapping[str, Any], new: Mapping[str, Any], changed: Collection[str]) -> dict[str, Any]:
    """`new` without the conditions of `old` that the `changed` ones displace.

    A new mean or quantile keeps the spread. A new spread keeps the mean, or a lone characteristic value.
    """
    entry, before = dict(new), _built(old)
    family = "".join(filter(str.isalpha, str(entry.get("distribution")).lower()))
    if str(entry.get("distribution")).startswith("scipy."):
        return _moved_and_scaled(entry, changed)
    has_bounds = family == "uniform" and entry.keys() & {"lower", "upper"}
    if has_bounds and {"lower", "upper"} & {*changed}:
        bounds = {"lower": before.lower, "upper": before.upper} if before else {}
        return bounds | _only(entry, changed)
    if has_bounds and before and _count(entry):
        entry = {key: value for key, value in entry.items() if key not in ("lower", "upper")}
    elif _count(entry) <= (1 if family in ("triangular", "exponential") else 2):
        return entry
    if family in ("triangular", "exponential"):
        return _only(entry, changed)
    return _completed(entry, changed, before)


def _built(entry: Mapping[str, Any]) -> Distribution | None:
    """Before any cut. None if it has formulae of other values, or is no distribution."""
    try:
        with collected_warnings(apart=True):
            built = Variable.checked({**entry, "truncated": None, "field": None}, {}).resolve({}).build()
    except InputError:
        return None
    return built if isinstance(built, Distribution) else None


def _count(entry: Mapping[str, Any]) -> int:
    """The conditions, apart from bounds."""
    table = entry.get("quantiles")
    listed = [*dotted(table)] if isinstance(table, Mapping) else table
    quantiles = len(listed) if isinstance(listed, list | tuple) else 0
    return quantiles + sum(entry.get(key) is not None for key in (*_MOMENTS, "mode", "fractile"))


def _only(entry: Mapping[str, Any], kept: Collection[str]) -> dict[str, Any]:
    """The entry with no conditions but those named."""
    fractile = {"characteristic", "fractile"} if "fractile" in entry else set()
    dropped = {*_MOMENTS, "mode", "quantiles", *(() if fractile & {*kept} else fractile)} - {*kept}
    return {key: value for key, value in entry.items() if key not in dropped}


def _completed(
    entry: dict[str, Any], changed: Collection[str], before: Distribution | None
) -> dict[str, Any]:
    """The changed conditions, and as the second one the old spread or the old mean."""
    own = _only(entry, changed)
    if _count(own) != 1:
        return own if _count(own) else entry
    keys = ("mean",) if own.keys() & _SPREADS else _SPREADS
    if kept := {key: entry[key] for key in keys if entry.get(key) is not None}:
        return own | kept
    if before is None:
        return entry
    return own | ({"mean": before.mean} if keys == ("mean",) else {"std": before.std})


def _moved_and_scaled(entry: dict[str, Any], changed: Collection[str]) -> dict[str, Any]:
    """Every family of scipy has `loc` and `scale`, which give it any moments."""
    moments = {key: entry[key] for key in _MOMENTS if key in changed and key in entry}
    rest = {key: value for key, value in entry.items() if key not in moments}
    if not moments or (before := _built(rest)) is None:
        return entry
    after = before
    for key, value in moments.items():
        after = with_moment(after, key, value)
    given = Variable.from_table(rest | {"field": None}).parameters or {}
    factor = after.std / before.std
    loc = after.mean + factor * (given.get("loc", 0) - before.mean)
    return rest | {"parameters": given | {"loc": loc, "scale": factor * given.get("scale", 1)}}
