"""Reading the long tables quickly, and values that may be anything in a damaged run."""

import contextlib
import math
import operator
from collections.abc import Iterator
from typing import Any

from tg._base.problems import Place, Problem, ProblemError
from tg._runfolder.reader import Table


def raw_rows(table: Table, *columns: str) -> Iterator[tuple[str, ...]]:
    """Cells as they are written. Decoding every cell would take most of a report's time."""
    if _is_empty(table):
        return iter(())
    _require(table, *columns)
    return map(operator.itemgetter(*map(table.columns.index, columns)), table._body())


def _is_empty(table: Table) -> bool:
    """An earlier release had other headings for tables that it never filled."""
    return next(table._body(), None) is None


def _require(table: Table, *columns: str) -> None:
    if missing := [name for name in columns if name not in table.columns]:
        message = f"this table has no column '{missing[0]}'"
        raise ProblemError(Problem(Place(str(table._path)), message, "bad-run"))


def not_a_number(table: Table, line: int) -> ProblemError:
    message = "this row has something else where a number belongs"
    return ProblemError(Problem(Place(str(table._path), line), message, "bad-run"))


def timed_rows(table: Table, *columns: str, times: str = "time") -> Iterator[dict[str, Any]]:
    """Rows that have these columns, and a finite number in `times`."""
    if not _is_empty(table):
        _require(table, times, *columns)
    for line, row in enumerate(table, 2):
        if not math.isfinite(number(row[times])):
            raise not_a_number(table, line)
        yield row


def number(value: object) -> float:
    """NaN for anything but a number."""
    with contextlib.suppress(OverflowError):
        if isinstance(value, int | float):
            return float(value)
    return math.nan


def mapping(value: object) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def listed(value: object) -> list[Any]:
    return value if isinstance(value, list) else []
