"""The cells of an XLSX file, as a spreadsheet program shows them."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from typing import Any

from tg._base import limits
from tg._base.problems import Place, Problem, ProblemError, error_at, warning_at
from tg._files.scalars import Value, spelled

_MERGE = re.compile(rb"""<(?:[\w.-]+:)?mergeCell\s[^<>]*?ref\s*=\s*["']([^"'<>]+)""")
_DIGITS_FORMAT = re.compile(r"(\+?)#*(0+)(?:\.(0{1,30}))?(E\+00)?")
# Left, top, right and bottom. Columns and rows count from 1, and the last ones belong to it.
Merge = tuple[int, int, int, int]


def read_workbook(
    data: bytes, file: str, problems: list[Problem], take_row: Callable[[int, list[Value]], None]
) -> list[Merge]:
    """Hands over the rows of the first visible sheet with anything in it, and gives its merges."""
    import openpyxl

    filled, merges = [], []
    try:
        unpacked = sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if unpacked > limits.TABLE_BYTES:
            raise ValueError(f"unpacked, it is larger than {limits.TABLE_BYTES / 1e6:g} MB")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They concern looks and extensions, which go unread.
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
                for computed in (True, False)
            )
            pairs = zip(values.worksheets, formulas.worksheets, strict=True)
            for sheet, source in (pair for pair in pairs if pair[0].sheet_state == "visible"):
                sheet.reset_dimensions()  # Some programs write wrong ones.
                source.reset_dimensions()
                if any(cell is not None for row in sheet.values for cell in row):
                    filled.append((sheet, source))
            for sheet, source in filled[:1]:
                for number, (row, written) in enumerate(zip(sheet, source.values, strict=True), 1):
                    take_row(number, list(_cells(row, written, Place(file, number))))
                merges = list(_merges(sheet))
    except ProblemError:
        raise
    except Exception as error:  # A damaged workbook fails in many ways.
        raise error_at(file, f"cannot read this workbook: {error}", "bad-table") from None
    if len(filled) > 1:
        message = f"of the workbook's {len(filled)} sheets, only '{filled[0][0].title}' is read"
        hint = "Put the table on the first sheet, or hide the others."
        problems.append(warning_at(file, message, "several-sheets", hint))
    return merges


def _cells(row: Any, formulas: Any, place: Place) -> Iterator[Value]:
    for position, (cell, formula) in enumerate(zip(row, formulas, strict=True), 1):
        value = cell.value
        if value is None and formula is not None and cell.data_type not in ("str", "inlineStr"):
            message = "this cell is a formula with no saved result"
            hint = "Open the workbook in a spreadsheet program and save it, or type the value."
            raise error_at(Place(place.file, place.line, position), message, "bad-table", hint)
        if isinstance(value, bool):
            yield spelled(value, str(value).upper())
        elif isinstance(value, int | float):
            yield _as_shown(value, cell)
        else:
            yield "" if value is None else str(value)


def _as_shown(number: float, cell: Any) -> Value:
    """With the zeros of a format such as `000` or `0.00`, unless that format rounds it."""
    try:
        digits = _DIGITS_FORMAT.fullmatch(cell.number_format.partition(";")[0].removesuffix("_ "))
    except IndexError:  # The file lacks the cell's style, so it has no format.
        return number
    if not digits or abs(number) >= 1e30:
        return number
    plus, whole, places = digits[1], len(digits[2]), len(digits[3] or "")
    style = f".{places}E" if digits[4] else f"0{whole + places + bool(places)}.{places}f"
    shown = ("-" if number < 0 else plus) + format(abs(number), style)
    return spelled(number, shown) if float(shown) == float(f"{number:.15g}") else number


def _merges(sheet: Any) -> Iterator[Merge]:
    """openpyxl lists them only if it builds every cell of every range, which may be millions."""
    from openpyxl.utils import range_boundaries

    with sheet._get_source() as source:
        for reference in _MERGE.findall(source.read()):
            left, top, right, bottom = range_boundaries(reference.decode())
            yield left or 1, top or 1, right or 2**14, bottom or 2**20
