"""Writes docs/api.md from the public names' docstrings. A test fails when it is out of date."""

import importlib
import inspect
import re
from collections.abc import Iterator
from dataclasses import is_dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from tg._model import fields
from tg._model.settings import Settings

PAGE = Path(__file__).resolve().parents[1] / "docs" / "api.md"
MODULES = "tg", "tg.plugins", "decoders", "decoders.features", "devices"
_INTRODUCTION = """\
# Python interface

Every public name. Later releases keep these working, and whatever is not listed may change.
[Plug-ins](plug-ins.md) and [Data](data.md) show them in use. `scripts/write_api.py` writes this
page from the docstrings.\
"""
# The bases of kinds also have methods that only TG calls. A plug-in writes these.
_OF_KINDS = {
    *("bind", "bind_distance", "names_read", "is_momentary", "figures", "goal_width"),
    *("connect", "channel_fault", "width"),
}
_MADE_BY_TG = {"Run", "Table", "Signal", "World", "RequestError"}


def _text(thing: object) -> str:
    """Its docstring as Markdown, with the items of `Args:` and the like as a list."""
    text = inspect.getdoc(thing) or ""
    if not text:
        raise ValueError(f"{getattr(thing, 'fget', thing)} is public, and has no docstring")
    text = re.sub(r"docs/([\w-]+\.md)", r"[\1](\1)", text)
    text = re.sub(r"\n {8}(?=\S)", " ", text)
    text = re.sub(r"^(Args|Attributes):\n", "", text, flags=re.M)
    text = re.sub(r"^(Returns|Raises):\n {4}", r"\1: ", text, flags=re.M)
    return re.sub(r"^ {4}(\*{0,2}\w+(?:, \w+)*): ", r"- `\1`: ", text, flags=re.M)


def _arguments(thing: Any) -> str:
    signature = inspect.signature(thing)
    bare = (p.replace(annotation=p.empty) for n, p in signature.parameters.items() if n != "self")
    return str(inspect.Signature(list(bare)))


def _members(cls: type, public: set[type]) -> Iterator[tuple[str, Any]]:
    """With those of its private bases, as a public base has a section of its own."""
    inherited = {name for base in cls.__mro__[1:] if base in public for name in dir(base)}
    ours = [b for b in cls.__mro__ if b.__module__.split(".")[0] in MODULES]
    for name in dict.fromkeys(name for base in ours for name in vars(base)):
        member = inspect.getattr_static(cls, name)
        is_offered = name in _OF_KINDS if issubclass(cls, Settings) else not name.startswith("_")
        is_new = name not in inherited or (name in vars(cls) and member.__doc__)
        is_code = inspect.isfunction(member) or isinstance(member, property | cached_property)
        is_record = issubclass(cls, tuple) or is_dataclass(cls)  # Only its fields are public.
        if is_offered and is_new and is_code and not is_record:
            yield name, member


def _section(name: str, thing: Any, public: set[type]) -> Iterator[str]:
    if thing is fields:
        yield f"### `fields`\n\n{_text(fields)}"
        rows = (f"| `{field}` | {text} |" for field, text in fields.DESCRIPTIONS.items())
        yield "\n".join(["| Type | Takes |", "|---|---|", *rows])
    elif isinstance(thing, str):
        yield f"### `{name}`\n\nTG's version, as text."
    elif not inspect.isclass(thing):
        yield f"### `{name}{_arguments(thing)}`\n\n{_text(thing)}"
    else:
        is_made_by_users = issubclass(thing, tuple) or inspect.isfunction(thing.__init__)
        is_made_by_users &= not issubclass(thing, Settings) and name not in _MADE_BY_TG
        yield f"### `{name}{_arguments(thing) if is_made_by_users else ''}`\n\n{_text(thing)}"
        for key, member in _members(thing, public):
            called = _arguments(member) if inspect.isfunction(member) else ""
            yield f"**`{name}.{key}{called}`** {_text(getattr(thing, key))}"


def page() -> str:
    modules = [importlib.import_module(name) for name in MODULES]
    named = {module: {name: getattr(module, name) for name in module.__all__} for module in modules}
    public = {c for things in named.values() for c in things.values() if inspect.isclass(c)}
    parts = [_INTRODUCTION]
    for module, things in named.items():
        parts.append(f"## `{module.__name__}`\n\n{_text(module)}")
        parts += (part for name, thing in things.items() for part in _section(name, thing, public))
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
