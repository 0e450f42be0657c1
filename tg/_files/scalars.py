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
    spelled = _SpelledInt(value) if isinstance(value, int) else _SpelledFloat(value)
    spelled.spelling = word
    return spelled


def spell(value: Value) -> str:
    if isinstance(value, bool):
        return "true" if value else "false"
    return getattr(value, "spelling", None) or str(value)


def plain(value: Value) -> Value:
    """The value without a remembered spelling, but for leading zeros: `face007.png` needs them."""
    if isinstance(value, _SpelledInt):
        return value if value.spelling.isdigit() else int(value)
    return float(value) if isinstance(value, _SpelledFloat) else value


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def same(first: object, second: object) -> bool:
    """Equality in which NaN equals NaN and `true` is not 1."""
    if isinstance(first, bool) != isinstance(second, bool):
        return False
    return first == second or (first != first and second != second)
