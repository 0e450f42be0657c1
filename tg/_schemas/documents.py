"""The schema of a whole file. It follows `tg._model.build`, which pydantic's own would not."""

import json
import math
from typing import Any

from tg._model.protocol import PROTOCOL_FORMAT, Protocol
from tg._model.rig import RIG_FORMAT, Rig
from tg._model.settings import FieldSpec, Kind, Settings, field_specs
from tg._model.task import TASK_FORMAT, Task
from tg._schemas.values import SCALAR, SHARED, Schema, reference, remark, value_schema

FILES: dict[str, tuple[type[Settings], int]] = {
    "task": (Task, TASK_FORMAT),
    "rig": (Rig, RIG_FORMAT),
    "protocol": (Protocol, PROTOCOL_FORMAT),
}
_DRAFT = "http://json-schema.org/draft-07/schema#"  # The one that all editors know.
_SAMPLES: dict[str, Any] = {"string": "a", "number": 1, "boolean": True, "array": []}


def schema_text(noun: str) -> str:
    """With the kinds of all installed plug-ins. Raises BadValueError if one cannot be loaded."""
    declaration, newest = FILES[noun]
    definitions = _Definitions()
    schema: Schema = definitions.mapping(declaration) | {"type": "object"}
    schema["properties"]["format"] = {
        "description": field_specs(declaration)["format"].help,
        "enum": list(range(1, newest + 1)),
    }
    whole = {"$schema": _DRAFT, "title": f"TG {noun}", **schema, "definitions": definitions.named}
    return _laid_out(whole) + "\n"


def _laid_out(value: Any, indent: str = "") -> str:
    """A line for each key of a file, so that a change to a declaration is a short diff."""
    inner = indent + " "
    if isinstance(value, list) and any(isinstance(v, dict) and "if" in v for v in value):
        return "[\n" + ",\n".join(inner + json.dumps(v) for v in value) + f"\n{indent}]"
    text = json.dumps(value, allow_nan=False)
    if not isinstance(value, dict) or not (text.count('"description"') > 1 or '"then": {' in text):
        return text
    lines = (f"{inner}{json.dumps(key)}: {_laid_out(v, inner)}" for key, v in value.items())
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"


class _Definitions:
    def __init__(self) -> None:
        self.named: dict[str, Schema] = {}
        self._names: dict[type[Settings], str] = {}

    def mapping(self, declaration: type[Settings], tag: str | None = None) -> Schema:
        specs = field_specs(declaration).values()
        properties: Schema = {tag: {}} if tag else {}
        properties |= {spec.key: self._field(spec) for spec in specs}
        schema = {"description": declaration.summary(), "properties": properties}
        if required := [spec.key for spec in specs if spec.required]:
            schema["required"] = required
        return schema | {"additionalProperties": False}

    def _item(self, declaration: type[Settings]) -> Schema:
        if declaration not in self._names:
            name = declaration.__name__
            while name in self.named:  # A plug-in's class may be named like another.
                name += "_"
            self._names[declaration] = name
            self.named[name] = schema = {"type": _forms(declaration)}  # First, as items can nest.
            is_family = issubclass(declaration, Kind)
            schema |= self._family(declaration) if is_family else self.mapping(declaration)
        return reference(self._names[declaration])

    def _family(self, base: Any) -> Schema:
        """With `if`, an editor completes and faults the keys of the named kind alone."""
        kinds = {kind: base.class_of(kind) for kind in base.kinds()}
        branches = []
        for kind, declaration in kinds.items():
            name = f"{base.family}.{kind}"
            self.named[name] = self.mapping(declaration, base.tag)
            test: Schema = {"type": "object", "properties": {base.tag: {"const": kind}}}
            if kind != base.default_kind:
                test["required"] = [base.tag]
            branches.append({"if": test, "then": reference(name)})
        tag = {
            "description": f"The kind of {base.noun}.",
            "enum": list(kinds),
            "enumDescriptions": [declaration.summary() for declaration in kinds.values()],
        }
        schema = {"properties": {base.tag: tag}, "allOf": branches}
        return schema if base.default_kind else schema | {"required": [base.tag]}

    def _field(self, spec: FieldSpec) -> Schema:
        schema = self._item(spec.nested) if spec.nested else value_schema(spec)
        for name, shared in SHARED.items():
            if schema == reference(name):
                self.named[name] = shared
        if spec.container == "map":
            schema = {"type": "object", "additionalProperties": schema}
        elif spec.container == "list" and spec.nested:
            schema = {"type": "array", "items": schema}
        elif spec.container == "list":  # One plain value stands for a list of it.
            schema = {"anyOf": [{"type": "array", "items": schema}, {"allOf": [SCALAR, schema]}]}
        if not spec.required and (spec.container or spec.nested or spec.default == ""):
            schema = _or_empty(schema)
        if "$ref" in schema:  # In this draft it hides all that is beside it.
            schema = {"allOf": [schema]}
        about = spec.help or (_about(spec.nested, spec.container) if spec.nested else "")
        return {"description": f"{about} {remark(spec)}".strip(), **schema, **_default(spec)}


def _about(declaration: type[Settings], container: str | None) -> str:
    if container != "map":
        return declaration.summary()
    if issubclass(declaration, Kind):
        return f"By name. `{declaration.tag}` gives the kind of each."
    return f"By name. {declaration.summary()}"


def _forms(declaration: type[Settings]) -> list[str]:
    """A mapping, the short forms that it expands, and nothing at all if no key is needed."""
    short = [form for form, v in _SAMPLES.items() if isinstance(declaration.expand(v), dict)]
    needs_tag = issubclass(declaration, Kind) and declaration.default_kind is None
    needs_key = needs_tag or any(spec.required for spec in field_specs(declaration).values())
    return ["object", *short, *([] if needs_key else ["null"])]


def _or_empty(schema: Schema) -> Schema:
    if types := schema.get("type"):
        return schema | {"type": [*([types] if isinstance(types, str) else types), "null"]}
    return {"if": {"type": "null"}, "else": schema}  # `anyOf` would blur the place of a fault.


def _default(spec: FieldSpec) -> Schema:
    default = spec.default
    is_number = isinstance(default, int | float) and math.isfinite(default)
    return {"default": default} if is_number or (default and isinstance(default, str)) else {}
