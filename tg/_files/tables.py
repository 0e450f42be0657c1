"""CSV, TSV and XLSX tables, as spreadsheets and people save them."""

import csv
import io
import math
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from tg import _limits
from tg._files import text as text_files
from tg._files.scalars import Value, parse_keeping_spelling, parse_word, plain
from tg._problems import Place, Problem, ProblemError, shorten

_SEPARATORS = "\t;,|"
_DECIMAL_COMMA = re.compile(r"[-+\u2212]?\d*,\d+(?:[eE][-+]?\d+)?")
_GROUPED_BY_COMMA = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_GROUPED_BY_POINT = re.compile(r"[-+]?[1-9]\d{0,2}\.\d{3}")
_MOST_TITLE_ROWS = 20
_FULL_WIDTH = {code + 0xFEE0: code for code in b"0123456789+-."}
_SUMS = ("total", "totals", "sum", "mean", "average")
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null"}
_BLANKS = " \t\n\u00a0\u202f\u200b"


@dataclass(frozen=True)
class _Line:
    number: int
    cells: list[Value]  # Without blank cells at the end.

    @property
    def filled(self) -> int:
        return sum(cell != "" for cell in self.cells)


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


def read_sheet(path: Path, problems: list[Problem], most_rows: int = _limits.TRIAL_ROWS) -> Sheet:
    """Warnings go to `problems`; errors are raised as ProblemError."""
    file = str(path)
    data = text_files.read_bytes(path, _limits.TABLE_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        message = "this is an old or password-protected Excel file"
        raise ProblemError(Problem(Place(file), message, "bad-table", "Save it as .xlsx or CSV."))
    if data.startswith(b"PK\x03\x04"):
        lines, separator = _workbook_lines(data, file, most_rows, problems), ""
    else:
        lines, separator = _text_lines(text_files.decode(data, file, problems), file, most_rows)
    heading, body = _find_heading(lines, file)
    positions = _columns(heading, body, file)
    if heading.filled > 1:  # Joining two files leaves the headings in the middle.
        body = [line for line in body if line.cells != heading.cells]
    if heading.filled > 1 and body and str(body[-1].cells[0]).lower().rstrip(":") in _SUMS:
        message = f"the last row, '{body[-1].cells[0]}', is read as one more row of the table"
        place = Place(file, body[-1].number)
        problems.append(
            Problem(place, message, "total-row", "Remove it if it is a sum.", "warning")
        )
    decimal_comma = _uses_decimal_comma(body, separator)
    rows: list[dict[str, Value]] = [{} for _ in body]
    blanks = set()
    for name, position in positions.items():
        cells = [line.cells[position - 1] if position <= len(line.cells) else "" for line in body]
        blanks |= {(index, name) for index, cell in enumerate(cells) if cell == ""}
        places = (Place(file, line.number, position) for line in body)
        values = _typed_column(name, cells, places, decimal_comma, problems)
        for row, value in zip(rows, values, strict=True):
            row[name] = value
    numbers = [line.number for line in body]
    return Sheet(file, list(positions), rows, numbers, heading.number, positions, blanks)


def _tidy(number: int, cells: Iterable[Value]) -> _Line:
    tidied = [cell.strip(_BLANKS) if isinstance(cell, str) else cell for cell in cells]
    while tidied and tidied[-1] == "":
        tidied.pop()
    return _Line(number, tidied)


def _keep(line: _Line, lines: list[_Line], file: str, most_rows: int) -> None:
    if line.cells:
        lines.append(line)
    if len(lines) > most_rows + _MOST_TITLE_ROWS:
        message = f"the table has over {most_rows:,} rows"
        raise ProblemError(Problem(Place(file, line.number), message, "too-large"))


def _text_lines(text: str, file: str, most_rows: int) -> tuple[list[_Line], str]:
    if declared := re.match(r'"?sep=(.)"?[^\n]*', text):  # Excel's own hint.
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _guess_separator(text[:200_000])
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    lines: list[_Line] = []
    number = 1
    try:
        for cells in reader:
            _keep(_tidy(number, cells), lines, file, most_rows)
            number = reader.line_num + 1
    except csv.Error as error:
        message = f"a quoted cell is not closed properly ({error})"
        hint = 'Put the whole cell in quotes, and write a quote inside it as "".'
        raise ProblemError(Problem(Place(file, number), message, "bad-table", hint)) from None
    return lines, separator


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


def _workbook_lines(data: bytes, file: str, most_rows: int, problems: list[Problem]) -> list[_Line]:
    import openpyxl

    filled = []
    try:
        unpacked = sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if unpacked > _limits.TABLE_BYTES:
            raise ValueError(f"unpacked, it is larger than {_limits.TABLE_BYTES / 1e6:g} MB")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They concern styles, which are not read.
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
                for computed in (True, False)
            )
            pairs = zip(values.worksheets, formulas.worksheets, strict=True)
            for sheet, twin in (pair for pair in pairs if pair[0].sheet_state == "visible"):
                sheet.reset_dimensions()  # Some programs write wrong ones.
                twin.reset_dimensions()
                if any(cell is not None for row in sheet.values for cell in row):
                    filled.append((sheet, twin))
            lines = (
                _sheet_lines(filled[0][0].values, filled[0][1].values, file, most_rows)
                if filled
                else []
            )
    except ProblemError:
        raise
    except Exception as error:  # A damaged workbook fails in many ways.
        problem = Problem(Place(file), f"cannot read this workbook: {error}", "bad-table")
        raise ProblemError(problem) from None
    if len(filled) > 1:
        message = f"of the workbook's {len(filled)} sheets, only '{filled[0][0].title}' is read"
        hint = "Put the table on the first sheet, or hide the others."
        problems.append(Problem(Place(file), message, "several-sheets", hint, "warning"))
    return lines


def _sheet_lines(
    values: Iterable[Iterable[object]],
    formulas: Iterable[Iterable[object]],
    file: str,
    most_rows: int,
) -> list[_Line]:
    lines: list[_Line] = []
    for number, (row, written) in enumerate(zip(values, formulas, strict=True), 1):
        cells: list[Value] = []
        for position, (cell, formula) in enumerate(zip(row, written, strict=True), 1):
            if cell is None and formula is not None:
                message = "this cell is a formula with no saved result"
                hint = "Open the workbook in a spreadsheet program and save it, or type the value."
                raise ProblemError(
                    Problem(Place(file, number, position), message, "bad-table", hint)
                )
            cells.append("" if cell is None else cell if isinstance(cell, Value) else str(cell))
        _keep(_tidy(number, cells), lines, file, most_rows)
    return lines


def _find_heading(lines: list[_Line], file: str) -> tuple[_Line, list[_Line]]:
    """Skip blank lines and any titles or comments above the headings."""
    while lines and str(lines[0].cells[0]).startswith("#") and not _is_numbering(lines):
        lines = lines[1:]
    if not lines:
        raise ProblemError(Problem(Place(file), "the table is empty", "bad-table"))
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
    if width > _limits.TABLE_COLUMNS:
        message = f"the table has over {_limits.TABLE_COLUMNS:,} columns"
        raise ProblemError(Problem(Place(file, heading.number), message, "too-large"))
    for index in range(width):
        name = str(heading.cells[index]) if index < len(heading.cells) else ""
        if name in positions:
            message = f"the heading '{name}' is repeated; it is also column {positions[name]}"
            place = Place(file, heading.number, index + 1)
            problems.append(Problem(place, message, "bad-table", "Rename or remove one of them."))
        elif name:
            positions[name] = index + 1
        elif stray := [line for line in body if line.cells[index : index + 1] not in ([], [""])]:
            if index == 0 and [str(line.cells[0]) for line in body] in _row_numbers(len(body)):
                continue  # The index that pandas and R write.
            cell = shorten(str(stray[0].cells[index]))
            message = f"column {index + 1} holds '{cell}' but has no heading"
            hint = "Name the column, or quote a cell that holds the separator or a decimal comma."
            problems.append(
                Problem(Place(file, stray[0].number, index + 1), message, "bad-table", hint)
            )
    if problems:
        raise ProblemError(*problems)
    return positions


def _row_numbers(count: int) -> list[list[str]]:
    return [[str(number + first) for number in range(count)] for first in (0, 1)]


def _uses_decimal_comma(body: list[_Line], separator: str) -> bool | None:
    """None if nothing in the table settles whether 1,250 is more than a thousand."""
    words = {cell for line in body for cell in line.cells if isinstance(cell, str)}
    if any(_DECIMAL_COMMA.fullmatch(w) and not _GROUPED_BY_COMMA.fullmatch(w) for w in words):
        return True
    if any("." in word and isinstance(parse_word(word), float) for word in words):
        return False
    return True if separator == ";" else None


def _typed_column(
    name: str,
    cells: list[Value],
    places: Iterable[Place],
    decimal_comma: bool | None,
    problems: list[Problem],
) -> list[Value]:
    values: list[Value] = []
    first_text: tuple[Place, str] | None = None
    for cell, place in zip(cells, places, strict=True):
        value = _typed_cell(cell, place, decimal_comma) if isinstance(cell, str) else cell
        if isinstance(value, str) and value.lower() not in _MISSING:
            first_text = first_text or (place, value)
        values.append(value)
    numbers = sum(not isinstance(value, str) for value in values)
    if first_text is None and (numbers or not any(cells)):
        return [math.nan if isinstance(value, str) else value for value in values]
    if first_text and (numbers or re.fullmatch(r"[-+]?\d[\d.,' \u00a0\u202f]*%?", first_text[1])):
        message = f"'{shorten(first_text[1])}' in column '{name}' is read as text, not as a number"
        hint = "If it is a number, write it without units, spaces or thousands separators."
        problems.append(Problem(first_text[0], message, "text-among-numbers", hint, "warning"))
    return [math.nan if value == "" and numbers else value for value in values]


def _typed_cell(cell: str, place: Place, decimal_comma: bool | None) -> Value:
    if not cell.isascii() and not isinstance(parse_word(cell.translate(_FULL_WIDTH)), str):
        cell = cell.translate(_FULL_WIDTH)
    doubtful = _GROUPED_BY_POINT if decimal_comma else _GROUPED_BY_COMMA
    if doubtful.fullmatch(cell):
        whole, small = re.sub("[.,]", "", cell), cell.replace(",", ".") + "0"
        message = f"'{cell}' could mean {whole} or {float(small):g}"
        raise ProblemError(
            Problem(place, message, "ambiguous-number", f"Write {whole} or {small}.")
        )
    word = cell.replace(",", ".") if _DECIMAL_COMMA.fullmatch(cell) else cell
    return plain(parse_keeping_spelling(word))
