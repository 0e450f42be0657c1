"""A signal's samples and their times, as columns that are read when they are written."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from runner._offline.export.columns import PIECE_ROWS, Column, ColumnSet
from tg import Signal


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


def samples(signal: Signal) -> Column:
    def pieces() -> Iterator[Any]:
        done = 0
        while done < len(signal.data) and len(piece := signal._piece(done)):
            yield piece
            done += len(piece)

    return Column(signal.data.dtype, signal.data.shape, pieces)
