"""What a class can do: click, press a key, or type a text."""

import re
from typing import Any, NamedTuple

from tg._base.problems import BadValueError, shorten, suggest
from tg._expressions.functions import as_text

CLICKS = ("left", "right", "double")
STOP_KEYS = ("esc", *(f"f{number}" for number in range(1, 13)))
CARET_KEYS = ("left", "right", "up", "down", "home", "end", "page_up", "page_down")
# pynput's names, of keys that every system has. A modifier is not one, as it would have to be held.
KEYS = ("space", "enter", "backspace", "tab", "delete", *CARET_KEYS, *STOP_KEYS)
_LONGEST_TEXT = 200
_NUMBER = re.compile(r"[+-]?(0|[1-9][0-9]{0,11})(\.[0-9]+)?")


class Action(NamedTuple):
    kind: str  # click, key or text
    what: str

    def __str__(self) -> str:
        return f"{self.kind}:{self.what}"


def parse_action(text: str) -> Action:
    """From `click:left`, `key:enter` or `text:hello`. Raises BadValueError."""
    kind, _, what = text.partition(":")
    if kind == "text":
        if not 0 < len(what) <= _LONGEST_TEXT:
            raise BadValueError(f"a text must have from 1 to {_LONGEST_TEXT} characters")
        if not what.isprintable():  # A control character could stand for the stop key.
            raise BadValueError("a text can hold only printable characters; use a key for others")
        return Action(kind, what)
    if kind not in ("click", "key"):
        raise BadValueError(f"'{shorten(text)}' does not begin with click:, key: or text:")
    known, name = CLICKS if kind == "click" else KEYS, what.strip().lower()
    if name not in known:
        hint = "For a character, use text." if len(name) == 1 else suggest(name, known)
        raise BadValueError(f"there is no {kind} '{shorten(what)}'. {hint}".strip())
    return Action(kind, name)


def class_name(value: Any) -> str:
    """The same for 90, 90.0 and '90', as a table holds text and a run sends numbers."""
    text = as_text(value).strip()
    return as_text(float(text) + 0.0) if _NUMBER.fullmatch(text) else text


def parse_table(rows: tuple[tuple[str, str], ...], stop_key: str) -> dict[str, Action]:
    """From rows of class and action. Raises BadValueError."""
    table: dict[str, Action] = {}
    for number, (label, text) in enumerate(rows, 1):
        if not (name := class_name(label)):
            raise BadValueError(f"Row {number} has no class")
        where = f"Class '{shorten(name)}'"
        if name in table:
            raise BadValueError(f"{where} has two rows")
        try:
            table[name] = parse_action(text)
        except BadValueError as error:
            raise BadValueError(f"{where}: {error}") from None
        if table[name] == ("key", stop_key):
            raise BadValueError(f"{where} cannot press {stop_key}, which is the stop key")
    return table
