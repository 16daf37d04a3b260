"""A JSON Schema for configs, made from the same dataclasses that check them."""

import dataclasses
from typing import Any

from pydantic import TypeAdapter

from nlal.harness.config import PROBLEM_KEYS, SOLVER_KEYS, Expectation, Reformulate, Settings
from nlal.harness.config.limits import Limits
from nlal.harness.config.starts import START_KEYS, StartKeys
from nlal.inputs.settings import field_types
from nlal.papers import PROTOCOLS
from nlal.problems import FAMILIES
from nlal.problems.cutest.selection import Selection
from nlal.solvers import METHODS

Schema = dict[str, Any]
_RANGES = {"gt": "exclusiveMinimum", "ge": "minimum", "lt": "exclusiveMaximum", "le": "maximum"}


def config_schema() -> Schema:
    text = {"type": "string"}
    shared = {
        "label": text,
        "limits": _ref("limits"),
        "scale": {"enum": ["small", "full"]},
        "inputs": _axis(text),
    }
    top = _fields(Settings)
    top |= {
        "protocol": {"enum": PROTOCOLS.names()},
        **{key: _axis(top[key]) for key in ("tolerance", "seed")},
    }
    top |= {"problems": _ref("problems"), "solvers": _ref("solvers"), "limits": _ref("limits")}
    problem = {"family": _axis({"enum": FAMILIES.names()}), "options": {"type": "object"}, **shared}
    problem |= {
        "solvers": top["solvers"],
        "tolerance": top["tolerance"],
        **_fields(StartKeys),
        **_fields(Expectation),
    }
    problem["x0"] = {"type": ["number", "string", "array"]}
    own = (*PROBLEM_KEYS, *START_KEYS, "expect")
    solver = {"method": _axis({"enum": METHODS.names()}), "source": _axis(text), **shared}
    solver["reformulate"] = _axis(_fields(Reformulate)["reformulate"])
    common = (*SOLVER_KEYS, "reformulate")
    families = [_case("family", name, FAMILIES[name].parameters, own) for name in FAMILIES.builtin]
    methods = [_case("method", name, METHODS[name].options, common) for name in METHODS.builtin]
    source = {"type": "string", "pattern": r"\.py:"}
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "nlal config",
        **_closed(top),
        "required": ["problems"],
        "patternProperties": {r"^(x-|\.)": {}},
        "$defs": {
            "limits": _closed(_fields(Limits)),
            "problems": _entries("problems", [{"enum": FAMILIES.names()}, source], problem, families),
            "solvers": _entries("solvers", [{"enum": METHODS.names()}, source], solver, methods),
        },
    }


def _ref(name: str) -> Schema:
    return {"$ref": f"#/$defs/{name}"}


def _closed(properties: Schema) -> Schema:
    return {"type": "object", "properties": properties, "additionalProperties": False}


def _axis(one: Schema) -> Schema:
    return {"anyOf": [one, {"type": "array", "items": one, "minItems": 1}]}


def _entries(key: str, names: list[Schema], properties: Schema, cases: list[Schema]) -> Schema:
    entry = {"type": "object", "properties": properties, "allOf": [case for case in cases if case]}
    return {"anyOf": [*names, entry, {"type": "array", "items": _ref(key)}]}


def _case(key: str, name: str, settings: type, own: tuple[str, ...]) -> Schema:
    """The keys that one family or method allows."""
    if settings is dict:
        return {}
    fields = _fields(settings) | (_fields(Selection) if name == "cutest" else {})
    allowed = {field: _axis(schema) for field, schema in fields.items()}
    return {
        "if": {"properties": {key: {"const": name}}, "required": [key]},
        "then": _closed({name: {} for name in own} | allowed),
    }


def _fields(settings: type) -> dict[str, Schema]:
    schemas = {
        name: _standard(TypeAdapter(kind).json_schema()) for name, kind in field_types(settings).items()
    }
    for field in dataclasses.fields(settings):
        if isinstance(field.default, int | float | str):
            schemas[field.name]["default"] = field.default
    return schemas


def _standard(schema: Any) -> Any:
    """Pydantic leaves some ranges under its own names."""
    if isinstance(schema, dict):
        return {_RANGES.get(key, key): _standard(value) for key, value in schema.items()}
    return [_standard(item) for item in schema] if isinstance(schema, list) else schema
