"""A signal's samples and their times, as columns that are read when they are written."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from runner._offline.export.columns import PIECE_ROWS, Column, ColumnSet

_PIECE_VALUES = 1 << 18


def sample_times(chunks: ColumnSet, count: int) -> Column:
    """Each counted from the start of its own chunk, so that gaps stay where they were."""

    def pieces() -> Iterator[Any]:
        left = count
        columns = (chunks[name].pieces() for name in ("time", "samples", "rate"))
        for times, sizes, rates in zip(*columns, strict=True):
            stops = np.cumsum(sizes)
            total = min(int(stops[-1]), left)
            for first in range(0, total, 4 * PIECE_ROWS):
                rows = np.arange(first, min(first + 4 * PIECE_ROWS, total))
                chunk = stops.searchsorted(rows, side="right")
                yield times[chunk] + (rows - stops[chunk] + sizes[chunk]) / rates[chunk]
            left -= total

    return Column(np.dtype(float), (count,), pieces)


def samples(mapped: Any) -> Column:
    """Read from the file: pages of a memory map would stay in the process's memory."""
    count, width = mapped.shape

    def pieces() -> Iterator[Any]:
        step = max(_PIECE_VALUES // width, 1)
        with open(mapped.filename, "rb") as file:
            for first in range(0, count, step):
                values = min(step, count - first) * width
                yield np.fromfile(file, mapped.dtype, values).reshape(-1, width)

    return Column(mapped.dtype, (count, width), pieces)
