"""Builds settings from a parsed file, field by field, so that one fault hides no other."""

from typing import Any, TypeVar

from pydantic import ValidationError

from tg._base import registry
from tg._base.problems import Address, BadValueError, closest, suggest
from tg._files.scalars import Value, spell
from tg._files.yaml_source import Source
from tg._model.roles import ColorRole, describe
from tg._model.settings import FieldSpec, Kind, Settings, field_specs

S = TypeVar("S", bound=Settings)
_FAILED = object()


def build(declaration: type[S], written: Any, address: Address, source: Source) -> S:
    """Always gives an item. What was wrong is reported to `source`, and the item marked broken."""
    written = declaration.expand({} if written is None else written)
    is_mapping = isinstance(written, dict)
    if not is_mapping:
        what = _title(address)
        message = f"{what} must be a mapping of keys to values, not {describe(written)}"
        source.report(address, message, "bad-value", "Write 'key: value', with the space.")
    given = dict(written) if is_mapping else {}
    kind, known = "", is_mapping
    chosen: type[Settings] = declaration
    if issubclass(declaration, Kind) and is_mapping:
        kind, found = _choose_kind(declaration, given, address, source)
        chosen, known = found or declaration, found is not None
    specs = {spec.key: spec for spec in field_specs(chosen).values()}
    misspelt = _report_unknown_keys(given, specs, address, source) if known else set()
    values, broken = {}, not known or bool(misspelt)
    for key, spec in specs.items():
        if key in given:
            value = _build_field(spec, given[key], (*address, key), source)
        elif spec.required:
            value = _FAILED
            if known and key not in misspelt:
                message = f"{repr(kind) if kind else _title(address)} needs '{key}'"
                source.report(address, message, "missing-key", spec.help, key=True)
        else:
            value = spec.default
        if value is _FAILED:
            broken, value = True, _stand_in(spec)
        values[spec.attribute] = value
    item = chosen.model_construct({specs[k].attribute for k in given if k in specs}, **values)
    item._address = address
    if isinstance(item, Kind):
        item._kind = kind
    for key, message in () if broken else item.faults():
        source.report((*address, key) if key else address, message, "bad-value", key=True)
        broken = True
    item._is_broken = broken
    return item  # type: ignore[return-value]


def _title(address: Address) -> str:
    if not address:
        return "the file"
    return f"item {address[-1] + 1}" if isinstance(address[-1], int) else f"'{address[-1]}'"


def _stand_in(spec: FieldSpec) -> Any:
    if spec.container:
        return [] if spec.container == "list" else {}
    return spec.default if spec.nested else None


def _choose_kind(
    base: type[Kind], given: dict[str, Any], address: Address, source: Source
) -> tuple[str, type[Kind] | None]:
    kind = given.pop(base.tag, None)
    if kind is None:
        kind = base.default_kind
    if kind is None:
        slip = closest(base.tag, given)
        hint = f"Did you mean '{base.tag}' for '{slip}'?" if slip else suggest("", base.kinds())
        message = f"this {base.noun} needs '{base.tag}'"
        source.report(address, message, "missing-key", hint, key=True)
        return "", None
    try:
        if found := base.class_of(kind):
            return kind, found
        name = spell(kind) if isinstance(kind, Value) else describe(kind)
        hint = f"{suggest(name, base.kinds())} {registry.missing_hint()}".lstrip()
        raise BadValueError(f"no {base.noun} is named '{name}'", hint, f"unknown-{base.noun}")
    except BadValueError as error:
        source.report((*address, base.tag), str(error), error.code.replace(" ", "-"), error.hint)
        return "", None


def _report_unknown_keys(
    given: dict[str, Any], specs: dict[str, FieldSpec], address: Address, source: Source
) -> set[str]:
    """Returns the keys that were probably meant, which need not be reported as missing too."""
    meant = set()
    for key in given:
        if key not in specs:
            hint = "Put a space after the colon." if ":" in key else suggest(key, specs)
            source.report((*address, key), f"unknown key '{key}'", "unknown-key", hint, key=True)
            meant.add(closest(key, specs) or "")
    return meant


def _build_field(spec: FieldSpec, written: Any, address: Address, source: Source) -> Any:
    has_empty_form = spec.container or spec.nested or spec.default == ""
    if written is None and has_empty_form and not spec.required:
        return spec.default
    if spec.container is None:
        return _build_value(spec, written, address, source)
    if spec.container == "list":
        if isinstance(written, Value) and not spec.nested:
            written = [written]
        if isinstance(written, list):
            built = [_build_value(spec, v, (*address, i), source) for i, v in enumerate(written)]
            return _FAILED if any(value is _FAILED for value in built) else built
        hint, wanted = "Start each item with '- '.", "a list"
    elif isinstance(written, dict):
        named = {k: _build_value(spec, v, (*address, k), source) for k, v in written.items()}
        return _FAILED if any(value is _FAILED for value in named.values()) else named
    else:
        hint, wanted = "Write each as 'name: ...', with no dash.", "a mapping of names"
    message = f"'{spec.key}' must be {wanted}, not {describe(written)}"
    source.report(address, message, "bad-value", hint)
    return _FAILED


def _build_value(spec: FieldSpec, written: Any, address: Address, source: Source) -> Any:
    if spec.nested:
        return build(spec.nested, written, address, source)
    if address in source.mangled:
        return _FAILED
    try:
        return parse_value(spec, written)
    except BadValueError as error:
        subject = f"{_title(address)} " if error.code == "bad-value" else ""
        source.report(address, f"{subject}{error}", error.code, error.hint)
        return _FAILED


def parse_value(spec: FieldSpec, written: Any) -> Any:
    """The stored form of one value that is not nested settings. Raises BadValueError."""
    if written is None:
        hint = 'A # starts a comment, so quote it: "#ff0000".'
        raise BadValueError("has no value", hint if isinstance(spec.role, ColorRole) else "")
    if spec.role:
        return spec.role.parse(written)
    if spec.choices and written not in spec.choices:
        choices = list(map(str, spec.choices))
        message = f"must be one of {', '.join(choices)}, not {describe(written)}"
        raise BadValueError(message, suggest(str(written), choices))
    if spec.value_type is bool and not isinstance(written, bool):
        raise BadValueError(f"must be true or false, not {describe(written)}")
    assert spec.adapter is not None
    try:
        return spec.adapter.validate_python(written)
    except ValidationError as error:
        cause = error.errors()[0]["msg"].removeprefix("Input ").removeprefix("Value error, ")
        raise BadValueError(cause) from None
