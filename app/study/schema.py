"""The JSON schema of a study file, for editors."""

from typing import Any

import pydantic
from pydantic.json_schema import models_json_schema

from ...models.kinds import KINDS, model_class
from ...reliability import METHODS
from ..files.study_file import FORMAT
from .limit_states import LimitState
from .settings import CommonSettings, method_options
from .variable_table import Variable

_NUMBER = {"type": ["number", "string"]}
_FILE = {"type": "string", "description": "A CSV or xlsx file."}


def _table(properties: dict[str, Any]) -> dict[str, Any]:
    return {"type": "object", "properties": properties, "additionalProperties": False}


def _named(*entries: dict[str, Any]) -> dict[str, Any]:
    return {"type": "object", "additionalProperties": {"anyOf": list(entries)}}


def _options(method: str) -> dict[str, Any]:
    found = {}
    for name, parameter in method_options(method).items():
        try:
            found[name] = pydantic.TypeAdapter(parameter.annotation).json_schema()
        except pydantic.PydanticUserError:
            found[name] = {}
        found[name] = {} if "$defs" in found[name] else found[name]
    return found


def _analysis(common: dict[str, Any]) -> dict[str, Any]:
    analysis = common | {"method": {"enum": list(METHODS)}}
    options = {method: _options(method) for method in METHODS}
    for name in dict.fromkeys(name for table in options.values() for name in table):
        analysis[name] = {"anyOf": [table[name] for table in options.values() if name in table]}
    return _table(analysis | {method: _table(table) for method, table in options.items()})


def study_schema() -> dict[str, Any]:
    kinds = {kind: model_class(kind) for kind in KINDS}
    classes: list[Any] = [Variable, LimitState, CommonSettings, *kinds.values()]
    references, shared = models_json_schema([(cls, "validation") for cls in classes])
    refer = {cls: reference for (cls, _), reference in references.items()}
    definitions = shared["$defs"]
    for definition in definitions.values():
        properties = definition.get("properties", {})
        for key, entry in properties.items():
            # A list of tables may be given as a file.
            if any("$ref" in str(part.get("items")) for part in (entry, *entry.get("anyOf", ()))):
                properties[key] = {"anyOf": [entry, _FILE]}
    model = {
        "type": "object",
        "required": ["kind"],
        "properties": {"kind": {"enum": list(kinds)}},
        "allOf": [
            {"if": {"properties": {"kind": {"const": kind}}}, "then": refer[cls]}
            for kind, cls in kinds.items()
        ],
    }
    sections = {
        "format": {"const": FORMAT},
        "title": {"type": "string"},
        "variables": {"anyOf": [_named(refer[Variable], _NUMBER), _FILE]},
        "correlations": {"anyOf": [_named(_named(_NUMBER), _NUMBER), _FILE]},
        "correlation_space": {"enum": ["physical", "normal"]},
        "derived": _named(_NUMBER),
        "model": model,
        "limit_states": _named(refer[LimitState], {"type": "string"}),
        "analysis": _analysis(definitions.pop("CommonSettings")["properties"]),
    }
    head = {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "Calotte study"}
    return head | _table(sections) | {"required": ["format"], "$defs": definitions}
