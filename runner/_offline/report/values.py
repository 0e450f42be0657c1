"""Values that may be anything in a damaged run."""

import contextlib
import math
from collections.abc import Iterator
from typing import Any

from tg._runfolder.reader import Table


def timed_rows(table: Table, *columns: str, times: str = "time") -> Iterator[dict[str, Any]]:
    """Rows that have these columns, and a finite number in `times`."""
    for piece in table._file.pieces():
        table._file.require(*columns)  # An earlier release gave empty tables other headings.
        piece.checked(times, lambda value: math.isfinite(number(value)), "a number")
        yield from piece.rows()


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
