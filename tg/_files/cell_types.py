"""Which cells of a table are numbers, truth values or text."""

import math
import re
from collections.abc import Collection, Iterable

from tg._base.problems import Place, Problem, error_at, shorten, warning_at
from tg._base.rules import FIRST_RULES
from tg._files.scalars import (
    Value,
    parse_cell,
    parse_keeping_spelling,
    parse_word,
    plain,
    spelled,
    unspelled,
)

_DECIMAL_COMMA = re.compile(r"[-+\u2212]?\d*,\d+(?:[eE][-+]?\d+)?")
_GROUPED_BY_COMMA = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_GROUPED_BY_POINT = re.compile(r"[-+]?[1-9]\d{0,2}\.\d{3}")
_LONG_LIST = re.compile(r"-?\d+(?:,-?\d+){2,}")
_FULL_WIDTH = {code + 0xFEE0: code for code in b"0123456789+-."}
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null"}


def _has_decimal_comma(words: Iterable[str]) -> bool:
    return any(_DECIMAL_COMMA.fullmatch(w) and not _GROUPED_BY_COMMA.fullmatch(w) for w in words)


def _has_decimal_point(words: Iterable[str]) -> bool:
    return any("." in word and isinstance(parse_word(word), float) for word in words)


class CellTypes:
    def __init__(
        self,
        columns: dict[str, list[Value]],
        separator: str,
        problems: list[Problem],
        rules: int,
        *,
        keeps_spelling: bool,
        numeric: Collection[str],
    ) -> None:
        self._columns = columns
        self._problems = problems
        self._is_first_rules = rules == FIRST_RULES
        self._keeps_spelling = keeps_spelling
        self._words = {n: {c for c in cells if isinstance(c, str)} for n, cells in columns.items()}
        self._lists = self._columns_of_lists(separator) - {*numeric} if keeps_spelling else set()
        words = [word for n in columns.keys() - self._lists for word in self._words[n]]
        self._uses_comma = _has_decimal_comma(words) or (
            separator == ";" and not _has_decimal_point(words)
        )

    def _columns_of_lists(self, separator: str) -> set[str]:
        """Those in which `1,10` is a pair, as is shown by `1,2,3` or by points in the others."""
        with_commas = {name for name, words in self._words.items() if _has_decimal_comma(words)}
        if not with_commas:
            return set()
        with_points = {
            name
            for name, cells in self._columns.items()
            if _has_decimal_point(self._words[name]) or any(isinstance(c, float) for c in cells)
        }
        # Semicolons are what a spreadsheet writes where the comma is the decimal mark.
        is_point_usual = separator != ";" and bool(with_points - with_commas)
        return {
            name
            for name in with_commas - with_points
            if is_point_usual or any(map(_LONG_LIST.fullmatch, self._words[name]))
        }

    def column(self, name: str, places: Iterable[Place]) -> list[Value]:
        cells, values = self._columns[name], []
        first_text: tuple[Place, str] | None = None
        for cell, place in zip(cells, places, strict=True):
            is_typed = not isinstance(cell, str) or (name in self._lists and "," in cell)
            value = cell if is_typed else self._typed(str(cell), place)
            if isinstance(value, str) and value.lower() not in _MISSING:
                first_text = first_text or (place, value)
            values.append(value)
        has_numbers = any(not isinstance(value, str) for value in values)
        if first_text is None and (has_numbers or not any(cells)):
            values = [spelled(math.nan, v) if isinstance(v, str) else v for v in values]
        elif first_text:
            self._warn_of_text(name, *first_text, has_numbers=has_numbers)
            values = [spelled(math.nan, "") if v == "" and has_numbers else v for v in values]
        if self._keeps_spelling:
            return values
        # The zeros of `007` stay, but not those that a workbook's format adds.
        pairs = zip(cells, values, strict=True)
        return [plain(v) if isinstance(cell, str) else unspelled(v) for cell, v in pairs]

    def _warn_of_text(self, name: str, place: Place, text: str, *, has_numbers: bool) -> None:
        hint = "If it is a number, write it without units, spaces or thousands separators."
        if name in self._lists:
            hint = "If it is a number, write it with a decimal point."
        elif not has_numbers and not re.fullmatch(r"[-+]?\d[\d.,' \u00a0\u202f]*%?", text):
            return
        message = f"'{shorten(text)}' in column '{name}' is read as text, not as a number"
        self._problems.append(warning_at(place, message, "text-among-numbers", hint))

    def _typed(self, cell: str, place: Place) -> Value:
        word = cell
        if not cell.isascii() and not isinstance(parse_word(cell.translate(_FULL_WIDTH)), str):
            word = cell.translate(_FULL_WIDTH)
        if (_GROUPED_BY_POINT if self._uses_comma else _GROUPED_BY_COMMA).fullmatch(word):
            whole, small = re.sub("[.,]", "", word), word.replace(",", ".") + "0"
            message = f"'{word}' could mean {whole} or {float(small):g}"
            raise error_at(place, message, "ambiguous-number", f"Write {whole} or {small}.")
        if _DECIMAL_COMMA.fullmatch(word):
            word = word.replace(",", ".")
        value = parse_cell(word) if self._keeps_spelling else parse_keeping_spelling(word)
        if self._is_first_rules:
            return value
        if isinstance(value, str) or (math.isinf(value) and word[-1].isdigit()):
            return cell  # Also digits that are too many for a number.
        return value if word == cell else spelled(value, cell)
