"""The schema of one value. It never refuses what TG takes: `tg check` has the last word."""

import math
from collections.abc import Callable
from typing import Any

import webcolors
from pydantic import PydanticUserError

from tg._model import roles
from tg._model.keys import KEY_CHOICES
from tg._model.settings import FieldSpec
from tg._model.trials import LevelsRole, RowRole, WeightsRole

Schema = dict[str, Any]

SCALAR: Schema = {"type": ["string", "number", "boolean"]}
# A number in quotes, or one that YAML 1.2 takes for text.
_SPELT_NUMBER = "^ *[-+\N{MINUS SIGN}]?(0x[0-9a-fA-F]+|[0-9.]+([eE][-+]?[0-9]+)?) *$"


def reference(name: str) -> Schema:
    return {"$ref": f"#/definitions/{name}"}


def _list(items: Schema, fewest: int, most: int) -> Schema:
    return {"type": "array", "items": items, "minItems": fewest, "maxItems": most}


def _number(role: roles.NumberRole) -> Schema:
    schema: Schema = {"type": ["integer" if role.whole else "number", "string"]}
    if role.positive:
        schema["exclusiveMinimum"] = 0
    for word, limit in (("minimum", role.least), ("maximum", role.most)):
        if math.isfinite(limit):
            schema[word] = limit
    if role.endless:
        schema["examples"] = [role.endless]
        schema["type"][0] = "number"  # `.inf` is no integer.
    return schema


def _fixed_number(role: roles.FixedNumberRole) -> Schema:
    return _number(role) | {"pattern": _SPELT_NUMBER, "patternErrorMessage": "Give a number."}


_COLOR_NAME = {"type": "string", "examples": sorted(webcolors.names())}
_RGB = _list({"type": "integer", "minimum": 0, "maximum": 255}, 3, 3)
# Long lists of suggestions, which a schema holds once.
SHARED: dict[str, Schema] = {
    "color": {"anyOf": [_COLOR_NAME, _RGB]},
    "key": SCALAR | {"examples": list(KEY_CHOICES)},
}
_POINT = _list({"type": ["number", "string"]}, 2, 3)
_BY_ROLE: dict[type[roles.Role], Callable[[Any], Schema]] = {
    roles.Role: lambda role: SCALAR,
    roles.LabelRole: lambda role: SCALAR,
    roles.NameRole: lambda role: SCALAR | {"minLength": 1},
    roles.TextRole: lambda role: SCALAR,
    roles.KeyRole: lambda role: reference("key"),
    roles.ColorRole: lambda role: reference("color"),
    roles.FormulaRole: lambda role: SCALAR,
    roles.FlagRole: lambda role: SCALAR | {"examples": [True, False]},
    roles.NumberRole: _number,
    roles.FixedNumberRole: _fixed_number,
    roles.SourceRole: lambda role: {"anyOf": [SCALAR, _list(SCALAR, 2, 3)]},
    roles.PointsRole: lambda role: {"type": "array", "items": _POINT, "minItems": role.fewest},
    LevelsRole: lambda role: {"anyOf": [SCALAR, {"type": "array", "items": SCALAR, "minItems": 1}]},
    RowRole: lambda role: {"type": "object", "additionalProperties": SCALAR},
    WeightsRole: lambda role: {"type": ["string", "array"], "items": {"type": "number"}},
}


def value_schema(spec: FieldSpec) -> Schema:
    """Of the field, or of each item in its container."""
    if spec.role:
        return _role_schema(spec.role)
    if spec.choices:
        return {"enum": list(spec.choices)}
    try:
        schema = spec.adapter.json_schema() if spec.adapter else {}
    except PydanticUserError:  # A plug-in's own type.
        return {}
    return {} if "$defs" in schema else schema


def _role_schema(role: roles.Role) -> Schema:
    for ancestor in type(role).__mro__:
        if ancestor in _BY_ROLE:
            return _BY_ROLE[ancestor](role)
        if "parse" in vars(ancestor):  # Only its own code knows what it takes.
            break
    return {"type": ["string", "number", "boolean", "array", "object"]}


def remark(spec: FieldSpec) -> str:
    """What the field's own description leaves unsaid."""
    role, words = spec.role, []
    if unit := getattr(role, "unit", ""):
        words.append("In the workspace's units." if unit == "length" else f"In {unit}.")
    if isinstance(role, roles.FormulaRole) and not isinstance(role, roles.FixedNumberRole):
        words.append("It may be an expression.")
    elif isinstance(role, roles.TextRole):
        words.append("It may hold {expressions}.")
    return " ".join(words)
