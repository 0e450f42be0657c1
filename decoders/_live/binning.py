"""Counts spikes as they come, so that the tick that closes a bin has little left to do."""

from array import array
from collections import defaultdict, deque
from collections.abc import Sequence

import numpy as np

from decoders._filters.arrays import Indices
from tg._base.arrivals import Unit

KEPT_BINS = 20


class SpikeBins:
    def __init__(self) -> None:
        self._numbers: dict[Unit, int] = defaultdict(lambda: len(self._numbers))
        self._open = array("q")  # The number of each spike's unit.
        self.closed: deque[array[int]] = deque(maxlen=KEPT_BINS)
        self._read: Sequence[Unit] = ()
        self._columns: Indices = np.empty(0, np.intp)

    def add(self, units: list[Unit]) -> None:
        self._open.extend(map(self._numbers.__getitem__, units))

    def close(self) -> "array[int]":
        self.closed.append(self._open)
        self._open = array("q")
        return self.closed[-1]

    def counts(self, closed: "array[int]", units: Sequence[Unit]) -> Indices:
        if units is not self._read:
            self._read, self._columns = units, np.array([self._numbers[unit] for unit in units])
        by_number = np.bincount(np.frombuffer(closed, np.int64), minlength=len(self._numbers))
        return by_number[self._columns]
