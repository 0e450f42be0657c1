"""Reads and words a run's values, which may be anything if it is damaged."""

import contextlib
import math
from collections.abc import Iterable, Iterator
from typing import Any

from tg._expressions.functions import as_text
from tg._runfolder.reader import Table

NOTHING = "\N{EN DASH}"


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


def text(value: object) -> str:
    """A cell of a run's table, or a value of its run.json, as people read it."""
    if isinstance(value, list):
        return ", ".join(map(text, value))
    if value is None:
        return ""
    return as_text(value) if isinstance(value, str | int | float) else str(value)


def figure(value: float | None, pattern: str) -> str:
    """A number in a format such as `{:.2f} s`, or a dash if there is none."""
    return NOTHING if value is None or not math.isfinite(value) else pattern.format(value)


def quoted(names: Iterable[str]) -> str:
    return " or ".join(f"'{name}'" for name in names)
