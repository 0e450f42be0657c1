"""Referring each channel to others, leaving out those that are bad."""

import numpy as np
import numpy.typing as npt

from decoders._filters.arrays import Floats, positive, whole
from decoders.features._blocks import BlockChecker
from decoders.features._faults import FaultDetector


def less_average(samples: Floats) -> Floats:
    is_good = ~np.isnan(samples)
    counts = is_good.sum(axis=1, keepdims=True)
    # In rows, so that the sum is rounded alike for every block.
    totals = np.ascontiguousarray(np.where(is_good, samples, 0)).sum(axis=1, keepdims=True)
    referred: Floats = samples - totals / np.where(counts > 1, counts, np.nan)
    return referred


def less_neighbours(samples: Floats, rows: int, columns: int) -> Floats:
    grid = samples.reshape(len(samples), rows, columns)
    is_good = ~np.isnan(grid)
    counts = _around(is_good.astype(float))
    means = _around(np.where(is_good, grid, 0)) / np.where(counts > 0, counts, np.nan)
    return (grid - means).reshape(samples.shape)


def _around(grid: Floats) -> Floats:
    totals = np.zeros_like(grid)
    totals[:, 1:] += grid[:, :-1]
    totals[:, :-1] += grid[:, 1:]
    totals[:, :, 1:] += grid[:, :, :-1]
    totals[:, :, :-1] += grid[:, :, 1:]
    return totals


class _Reference:
    def __init__(self, rate: float, channels: int | None) -> None:
        self._rate, self._channels = positive(rate, "rate"), channels
        self.reset()

    def reset(self) -> None:
        """Forget the stream, and which channels were bad."""
        self._checker = BlockChecker(self._channels)
        self._faults: FaultDetector | None = None

    def _without_faults(self, block: npt.ArrayLike) -> Floats:
        samples = self._checker.take(block)
        self._faults = self._faults or FaultDetector(self._rate, samples.shape[1], jumps=True)
        return self._faults.step(samples)


class CommonAverage(_Reference):
    """Takes from each channel the mean of all the good ones. `rate` times the tests for faults."""

    def __init__(self, *, rate: float = 1200) -> None:
        super().__init__(rate, None)

    def step(self, block: npt.ArrayLike) -> Floats:
        """The referred block. A channel is NaN while it is bad, or is the only good one."""
        return less_average(self._without_faults(block))


class Laplacian(_Reference):
    """Takes from each channel the mean of its good neighbours above, below, left and right.

    Channels lie on the grid row by row. `rate` times the tests for faults.
    """

    def __init__(self, rows: int, columns: int, *, rate: float = 1200) -> None:
        self._grid = whole(rows, "rows", 1, 10**6), whole(columns, "columns", 1, 10**6)
        if self._grid == (1, 1):
            raise ValueError("a Laplacian needs a grid of two or more electrodes")
        super().__init__(rate, self._grid[0] * self._grid[1])

    def step(self, block: npt.ArrayLike) -> Floats:
        """The referred block. A channel is NaN while it is bad, or has no good neighbour."""
        return less_neighbours(self._without_faults(block), *self._grid)
