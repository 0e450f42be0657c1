"""What a bare word means, in a YAML file, a table's cell or on the command line."""

import math
import re

Value = bool | int | float | str

_INTEGER = re.compile(r"[-+]?[0-9]{1,38}|0x[0-9a-fA-F]{1,30}")
_REAL = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_TRUTHS = {"true": True, "True": True, "TRUE": True, "false": False, "False": False, "FALSE": False}
_SPECIALS = {".inf": math.inf, "+.inf": math.inf, "-.inf": -math.inf, ".nan": math.nan}


class _SpelledInt(int):
    spelling: str


class _SpelledFloat(float):
    spelling: str


class _SpelledTruth(int):
    """Python allows no subclass of bool."""

    spelling: str

    def __repr__(self) -> str:
        return repr(bool(self))


_Spelled = _SpelledInt | _SpelledFloat | _SpelledTruth


def spelled(value: bool | float, spelling: str) -> Value:
    """The same in arithmetic, but `spell` and templates give `spelling` for it."""
    kind = _SpelledInt if isinstance(value, int) else _SpelledFloat
    made = (_SpelledTruth if isinstance(value, bool) else kind)(value)
    made.spelling = spelling
    return made


def spelling_of(value: object) -> str | None:
    """How a number or truth value was written, if that is remembered."""
    return getattr(value, "spelling", None)


BLANK = spelled(math.nan, "")  # An empty cell among numbers.


def is_blank(value: object) -> bool:
    """An empty cell of a table, or one such as `NA` that stands for it."""
    return value == "" or (value != value and isinstance(value, _Spelled))


def parse_word(word: str) -> Value:
    """A number or truth value if the word plainly is one, otherwise the word itself."""
    if word in _TRUTHS:
        return _TRUTHS[word]
    digits = word.replace("\N{MINUS SIGN}", "-")
    if _INTEGER.fullmatch(digits):
        return int(digits, 16 if digits.startswith("0x") else 10)
    if _REAL.fullmatch(digits):
        return float(digits)
    return _SPECIALS.get(word.lower(), word)


def parse_keeping_spelling(word: str) -> Value:
    """Like `parse_word`, but `spell` gives `007` and `1.10` back for a field that takes text."""
    value = parse_word(word)
    if isinstance(value, bool | str) or str(value) == word:
        return value
    return spelled(value, word)


def parse_cell(word: str) -> Value:
    """Like `parse_keeping_spelling`, and it also keeps `TRUE` and `2.0`."""
    value = parse_word(word)
    if isinstance(value, str) or (isinstance(value, int) and spell(value) == word):
        return value
    return BLANK if value != value else spelled(value, word)


def spell(value: Value) -> str:
    if isinstance(value, bool):
        return "true" if value else "false"
    return spelling_of(value) or str(value)


def unspelled(value: Value) -> Value:
    if isinstance(value, _SpelledTruth):
        return bool(value)
    if isinstance(value, _SpelledInt):
        return int(value)
    return float(value) if isinstance(value, _SpelledFloat) else value


def plain(value: Value) -> Value:
    """The value without a remembered spelling, but for leading zeros: `face007.png` needs them."""
    has_zeros = isinstance(value, _SpelledInt) and value.spelling.isdigit()
    return value if has_zeros else unspelled(value)


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool | _SpelledTruth)


def same(first: object, second: object) -> bool:
    """Equality in which NaN equals NaN and `true` is not 1."""
    if is_number(first) != is_number(second):
        return False
    return first == second or (first != first and second != second)
