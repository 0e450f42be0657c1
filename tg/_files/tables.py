"""CSV, TSV and XLSX tables, as spreadsheets and people save them."""

import bisect
import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from tg._base import limits
from tg._base.problems import Place, Problem, ProblemError, error_at, shorten, warning_at
from tg._base.rules import FIRST_RULES, RULES
from tg._files import text as text_files
from tg._files.cell_types import CellTypes
from tg._files.scalars import Value
from tg._files.workbooks import Merge, read_workbook

_SEPARATORS = "\t;,|"
_FENCE = re.compile(r"```\w*")
_MOST_TITLE_ROWS = 20
_SUMS = ("total", "totals", "sum", "mean", "average")
_BLANKS = " \t\n\u00a0\u202f\u200b"


@dataclass(frozen=True)
class _Line:
    number: int
    cells: list[Value]  # Without blank cells at the end.

    @property
    def filled(self) -> int:
        return sum(cell != "" for cell in self.cells)

    def cell(self, position: int) -> Value:
        return self.cells[position - 1] if position <= len(self.cells) else ""


@dataclass(frozen=True)
class Sheet:
    """A table with typed cells. An empty cell is NaN among numbers and "" among text."""

    file: str
    columns: list[str]
    rows: list[dict[str, Value]]
    lines: list[int]  # Of each row.
    heading_line: int
    positions: dict[str, int]  # Of each column, from 1.
    blanks: set[tuple[int, str]]  # Row index and column of each empty cell.

    def place(self, row: int | None, column: str) -> Place:
        """Where a cell is; the heading if `row` is None."""
        line = self.heading_line if row is None else self.lines[row]
        return Place(self.file, line, self.positions[column])


def read_sheet(
    path: Path,
    problems: list[Problem],
    most_rows: int = limits.TRIAL_ROWS,
    *,
    keeps_spelling: bool = False,
    numeric: Collection[str] = (),
    rules: int = RULES,
) -> Sheet:
    """Warnings go to `problems`; errors are raised as ProblemError.

    With `keeps_spelling`, a cell such as `1,10` can be text, except in the `numeric` columns.
    """
    file = str(path)
    data = text_files.read_bytes(path, limits.TABLE_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        message = "this is an old or password-protected Excel file"
        raise error_at(file, message, "bad-table", "Save it as .xlsx or CSV.")
    lines: list[_Line] = []
    take_row = partial(_add_line, lines, file, most_rows)
    if data.startswith(b"PK\x03\x04"):
        merges, separator = read_workbook(data, file, problems, take_row), ""
    else:
        merges, separator = [], _read_text(text_files.decode(data, file, problems), file, take_row)
    if rules > FIRST_RULES:  # A table that was copied from a Markdown page.
        lines = [
            line for line in lines if not (line.filled == 1 and _FENCE.fullmatch(str(line.cell(1))))
        ]
    heading, body = _find_heading(lines, file)
    positions = _columns(heading, body, file)
    if heading.filled > 1:  # Joining two files leaves the headings in the middle.
        body = [line for line in body if line.cells != heading.cells]
    if heading.filled > 1 and body and str(body[-1].cells[0]).lower().rstrip(":") in _SUMS:
        message = f"the last row, '{body[-1].cells[0]}', is read as one more row of the table"
        hint = "Remove it if it is a sum."
        problems.append(warning_at(Place(file, body[-1].number), message, "total-row", hint))
    if rules > FIRST_RULES:
        _fill_merged(body, merges, max(positions.values(), default=0), file)
    columns = {name: [line.cell(at) for line in body] for name, at in positions.items()}
    blanks = {(i, n) for n, cells in columns.items() for i, cell in enumerate(cells) if cell == ""}
    types = CellTypes(
        columns, separator, problems, rules, keeps_spelling=keeps_spelling, numeric=numeric
    )
    rows: list[dict[str, Value]] = [{} for _ in body]
    for name, position in positions.items():
        places = (Place(file, line.number, position) for line in body)
        for row, value in zip(rows, types.column(name, places), strict=True):
            row[name] = value
    numbers = [line.number for line in body]
    return Sheet(file, list(positions), rows, numbers, heading.number, positions, blanks)


def _add_line(lines: list[_Line], file: str, most_rows: int, number: int, row: list[Any]) -> None:
    cells = [cell.strip(_BLANKS) if isinstance(cell, str) else cell for cell in row]
    while cells and cells[-1] == "":
        cells.pop()
    if cells:
        lines.append(_Line(number, cells))
    if len(lines) > most_rows + _MOST_TITLE_ROWS:
        raise error_at(Place(file, number), f"the table has over {most_rows:,} rows", "too-large")


def _read_text(text: str, file: str, take_row: Callable[[int, list[Any]], None]) -> str:
    """Hands over each row with its line number, and gives the separator."""
    if declared := re.match(r'"?sep=(.)"?[^\n]*', text):  # Excel's own hint.
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _guess_separator(text[:200_000])
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    number = 1
    try:
        for cells in reader:
            take_row(number, cells)
            number = reader.line_num + 1
    except csv.Error as error:
        message = f"a quoted cell is not closed properly ({error})"
        hint = 'Put the whole cell in quotes, and write a quote inside it as "".'
        raise error_at(Place(file, number), message, "bad-table", hint) from None
    return separator


def _guess_separator(sample: str) -> str:
    """The separator that gives a row of names, and the most rows as wide as that one."""

    def fit(separator: str) -> int:
        try:
            rows = [row for row in csv.reader(io.StringIO(sample), delimiter=separator) if row]
        except csv.Error:
            return 0
        widths = Counter(map(len, rows))
        headings = (row for row in rows[:20] if len(row) > 1 and _looks_like_names(row))
        count = max((widths[len(row)] for row in headings), default=0)
        return count if count > 1 or len(rows) == 1 else 0

    best = max(_SEPARATORS, key=fit)
    if fit(best) > 0:
        return best
    first = sample.lstrip("\n").partition("\n")[0]
    return next((separator for separator in _SEPARATORS if separator in first), "\t")


def _looks_like_names(cells: list[str]) -> bool:
    words = [cell.strip(_BLANKS + '"') for cell in cells]
    return not any(word[:1].isdigit() or set(word) & set(_SEPARATORS) for word in words)


def _fill_merged(body: list[_Line], merges: list[Merge], width: int, file: str) -> None:
    """Each cell of a merged range gets the range's value. Titles and headings are left alone."""
    numbers, room = [line.number for line in body], len(body) * width
    for left, top, right, bottom in merges:
        covered = body[bisect.bisect_left(numbers, top) : bisect.bisect_right(numbers, bottom)]
        count = min(right, width) - left + 1
        if not covered or covered[0].number != top or count < 1:
            continue
        if (room := room - len(covered) * count) < 0:
            raise error_at(Place(file, top, left), "merged cells overlap", "bad-table")
        value = covered[0].cell(left)
        for line in covered:
            line.cells.extend([""] * (left - 1 - len(line.cells)))
            line.cells[left - 1 : left - 1 + count] = [value] * count


def _find_heading(lines: list[_Line], file: str) -> tuple[_Line, list[_Line]]:
    """Skip blank lines and any titles or comments above the headings."""
    while lines and str(lines[0].cells[0]).startswith("#") and not _is_numbering(lines):
        lines = lines[1:]
    if not lines:
        raise error_at(file, "the table is empty", "bad-table")
    widest = max(line.filled for line in lines[: _MOST_TITLE_ROWS + 10])
    for index, line in enumerate(lines[:_MOST_TITLE_ROWS]):
        if not _is_title(line, lines[index + 1 : index + _MOST_TITLE_ROWS], widest):
            return line, lines[index + 1 :]
    return lines[0], lines[1:]


def _is_title(line: _Line, below: list[_Line], widest: int) -> bool:
    if widest == 1:  # In a list of words, only a gap or numbers show where the heading is.
        is_set_apart = bool(below) and (
            below[0].number > line.number + 1 or not _is_names(below[-1])
        )
        return is_set_apart and not _is_names(line) and any(map(_is_names, below))
    if len(line.cells) >= widest and line.filled > 1:
        return False
    full = next((other for other in below if other.filled == widest), None)
    return not _is_names(line) or (full is not None and _all_text(full) and _is_wider(below, line))


def _is_wider(below: list[_Line], line: _Line) -> bool:
    return sum(len(other.cells) > len(line.cells) for other in below) > len(below) / 2


def _is_names(line: _Line) -> bool:
    return all(str(cell).isidentifier() for cell in line.cells if cell != "")


def _is_numbering(lines: list[_Line]) -> bool:
    return lines[0].cells[0] == "#" and lines[0].filled > 1


def _all_text(line: _Line) -> bool:
    return all(isinstance(cell, str) and not cell[:1].isdigit() for cell in line.cells)


def _columns(heading: _Line, body: list[_Line], file: str) -> dict[str, int]:
    positions: dict[str, int] = {}
    problems = []
    width = max(len(line.cells) for line in (heading, *body))
    if width > limits.TABLE_COLUMNS:
        message = f"the table has over {limits.TABLE_COLUMNS:,} columns"
        raise error_at(Place(file, heading.number), message, "too-large")
    for index in range(width):
        name = str(heading.cell(index + 1))
        if name in positions:
            message = f"the heading '{name}' is repeated; it is also column {positions[name]}"
            place = Place(file, heading.number, index + 1)
            problems.append(Problem(place, message, "bad-table", "Rename or remove one of them."))
        elif name:
            positions[name] = index + 1
        elif stray := [line for line in body if line.cell(index + 1) != ""]:
            if index == 0 and [str(line.cells[0]) for line in body] in _row_numbers(len(body)):
                continue  # The index that pandas and R write.
            cell = shorten(str(stray[0].cells[index]))
            message = f"column {index + 1} holds '{cell}' but has no heading"
            hint = "Name the column, or quote a cell that holds the separator or a decimal comma."
            place = Place(file, stray[0].number, index + 1)
            problems.append(Problem(place, message, "bad-table", hint))
    if problems:
        raise ProblemError(*problems)
    return positions


def _row_numbers(count: int) -> list[list[str]]:
    return [[str(number + first) for number in range(count)] for first in (0, 1)]
