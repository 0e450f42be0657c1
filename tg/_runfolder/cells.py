"""One value as one cell of a table, and back, without loss."""

import math
import re
import unicodedata
from functools import lru_cache
from typing import TypeGuard, cast

from tg._base.rules import FIRST_RULES, RULES
from tg._files.scalars import Value, is_number, parse_word, spelled, spelling_of

_MARK = "'"  # Before text that would otherwise be read as a formula, a number or nothing.
_NEEDS_ESCAPE = re.compile(r"[\\\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")
_ESCAPE = re.compile(r"\\(u[0-9a-f]{4}|[\\tnr])")
_SHORT = {"\\": "\\", "\t": "t", "\n": "n", "\r": "r"}
_LONG = {short: char for char, short in _SHORT.items()}
_WORDS: dict[str, Value | None] = {
    "": None,
    "true": True,
    "false": False,
    "NaN": math.nan,
    "Inf": math.inf,
    "-Inf": -math.inf,
}
_NUMBER = re.compile(r"-?[0-9]{1,400}(\.[0-9]+)?(e[-+]?[0-9]+)?")
_PLAIN_MARKS = str.maketrans(",\N{MINUS SIGN}", ".-")


def _spelled_value(cell: str) -> Value | None:
    """The value of `TRUE`, `1E5`, `+3`, `.5` and the like, as a trial's cell may be spelled."""
    if cell[:1] not in "TF+-.0123456789" or isinstance(value := parse_word(cell), str):
        return None
    return value if math.isfinite(value) else None


def encode(value: Value | None, *, is_text_column: bool = False) -> str:
    if isinstance(value, str):
        return _encode_text(value, is_text_column)
    if isinstance(value, float) and not math.isfinite(value):
        return "NaN" if value != value else "Inf" if value > 0 else "-Inf"
    if spelling := spelling_of(value):
        # A decimal comma or a typeset digit would make the column text for R and pandas.
        return unicodedata.normalize("NFKC", spelling).translate(_PLAIN_MARKS)
    if isinstance(value, bool):
        return "true" if value else "false"
    return "" if value is None else repr(value)


@lru_cache(maxsize=1024)
def _encode_text(text: str, is_text_column: bool) -> str:
    cell = _NEEDS_ESCAPE.sub(lambda m: "\\" + _SHORT.get(m[0], f"u{ord(m[0]):04x}"), text)
    mistakable = not is_text_column and (
        cell in _WORDS or _NUMBER.fullmatch(cell) or _spelled_value(cell) is not None
    )
    if mistakable or cell.lstrip().startswith(("=", "+", "-", "@", _MARK)):
        cell = _MARK + cell
    return '"' + cell.replace('"', '""') + '"' if '"' in cell else cell


def decode(cell: str, *, is_text_column: bool = False, rules: int = RULES) -> Value | None:
    """`rules` are the run's. Under the first, text such as `1E5` was written without a mark."""
    if not is_text_column:
        if cell in _WORDS:
            return _WORDS[cell]
        if number := _NUMBER.fullmatch(cell):
            return float(cell) if number.lastindex else int(cell)
        if rules != FIRST_RULES and (value := _spelled_value(cell)) is not None:
            return value
    if cell.startswith('"'):
        cell = cell[1:-1].replace('""', '"')
    cell = cell.removeprefix(_MARK)
    return _ESCAPE.sub(lambda m: _LONG.get(m[1]) or chr(int(m[1][1:], 16)), cell)


def decode_spelled(cell: str, rules: int) -> Value | None:
    """For showing: a number or truth value that was written in its own way remembers that."""
    value = decode(cell, rules=rules)
    is_usual = value is None or isinstance(value, str) or encode(value) == cell
    return value if is_usual else spelled(cast(float, value), cell)


def is_plausible(value: object) -> TypeGuard[float]:
    """A number that a run could have written. Larger ones overflow when turned into ticks."""
    return is_number(value) and abs(cast(float, value)) < 1e12
