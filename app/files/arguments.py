"""The values of --set and --vary."""

import re
import tomllib
from collections.abc import Sequence
from typing import Any

from ...coupling.errors import InputError, shorten

_BETWEEN_VALUES = re.compile(r",(?![^\[\]]*\])")  # not within a list, as in theta=[40,2],[20,1]


def parse_value(text: str) -> Any:
    """A value as TOML would read it, or else the bare text, such as 120 MPa or monte_carlo."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text.strip()


def parse_settings(settings: Sequence[str]) -> dict[str, Any]:
    found = {}
    for setting in settings:
        key, equals, text = setting.partition("=")
        if not (key.strip() and equals and text.strip()):
            raise InputError(f"{shorten(setting)} must have the form NAME=VALUE.", "--set")
        found[key.strip()] = parse_value(text)
    return found


def parse_series(text: str) -> list[dict[str, Any]]:
    key, _, listed = text.partition("=")
    values = [parse_value(value) for value in _BETWEEN_VALUES.split(listed)]
    if not key.strip() or "" in values:
        raise InputError(f"{shorten(text)} must have the form NAME=A,B,...", "--vary")
    return [{key.strip(): value} for value in values]
