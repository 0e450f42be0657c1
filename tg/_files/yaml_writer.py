"""Writes plain data as YAML in the style of the examples."""

import json
import math
import re
from typing import Any

from tg._files.scalars import parse_word, same, spell, unspelled

_WIDTH = 100
_PLAIN = re.compile(r"(?:[\w(./+]|-\S)(?:[^\x00-\x1f\x7f-\x9f#:]|:(?=\w))*")
# Other programs' YAML readers take these for truth values, nothing, or base-60 numbers.
_MISREAD = re.compile(r"(?i)yes|no|on|off|null|[-+]?[0-9][0-9_:.-]*|(---|\.\.\.).*")
# Lists and mappings of these stay on lines of their own, however short.
_SECTIONS = {"variables", "targets", "epochs", "layout", "trials", "factors", "inputs", "outputs"}


def scalar(value: Any, *, flow: bool) -> str:
    if value is None:
        return "null"
    if isinstance(value, float) and not math.isfinite(value):
        return ".nan" if value != value else ".inf" if value > 0 else "-.inf"
    if not isinstance(value, str):
        word = spell(value).replace(",", ".")  # A cell's decimal comma would make it text.
        return word if same(parse_word(word), value) else spell(unspelled(value))
    is_plain = (
        _PLAIN.fullmatch(value)
        and value.isprintable()
        and value == value.strip()
        and isinstance(parse_word(value), str)
        and not _MISREAD.fullmatch(value)
        and not (flow and re.search(r"[][{},:?]", value))
    )
    if is_plain:
        return value
    quoted = json.dumps(value, ensure_ascii=False)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in quoted)


def inline(value: Any, *, flow: bool = False) -> str:
    """Any value on one line."""
    if isinstance(value, dict):
        pairs = (f"{scalar(k, flow=True)}: {inline(v, flow=True)}" for k, v in value.items())
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(inline(item, flow=True) for item in value) + "]"
    return scalar(value, flow=flow)


def fits_on_line(key: str | None, value: Any, indent: int) -> bool:
    if not value or not isinstance(value, dict | list):
        return True
    parts = list(value.values()) if isinstance(value, dict) else value
    holds_items = any(isinstance(p, list) and p and isinstance(p[0], dict) for p in parts)
    holds_items |= isinstance(value, list) and isinstance(value[0], dict)
    is_section = key in _SECTIONS and indent <= 2
    return not holds_items and not is_section and indent + len(f"{key}: {inline(value)}") <= _WIDTH


def entry(key: str | None, value: Any, indent: int) -> str:
    """Whole lines for one entry of a block mapping, or of a block list if `key` is None."""
    lead = " " * indent + ("-" if key is None else scalar(key, flow=False) + ":")
    if fits_on_line(key, value, indent):
        return f"{lead} {inline(value)}\n"
    body = block(value, indent + 2)
    return f"{lead} {body[indent + 2 :]}" if key is None else f"{lead}\n{body}"


def block(value: dict[str, Any] | list[Any], indent: int = 0) -> str:
    if isinstance(value, list):
        return "".join(entry(None, item, indent) for item in value)
    return "".join(entry(key, item, indent) for key, item in value.items())
