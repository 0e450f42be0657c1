"""Checking blocks of samples, keeping the latest, and cutting a stream into bins."""

import numpy as np
import numpy.typing as npt

from decoders._filters.arrays import Floats, as_matrix, positive


class BlockChecker:
    """Makes each block a copy in floats, and holds the stream to one number of channels."""

    def __init__(self, channels: int | None = None) -> None:
        self._channels = channels

    def take(self, block: npt.ArrayLike) -> Floats:
        samples = as_matrix(block, "a block", "(samples, channels)")
        self._channels = self._channels or samples.shape[1]
        if samples.shape[1] != self._channels:
            raise ValueError(
                f"the signal has {self._channels} channels, but a block is shaped {samples.shape}"
            )
        return samples


class History:
    """The latest samples, kept as (channels, samples) since sums run along time."""

    def __init__(self, length: int) -> None:
        self._length = length
        self._store = np.empty((0, 0))
        self._end = 0

    def add(self, samples: Floats) -> None:
        samples = samples[-self._length :]
        if not self._store.size:
            self._store = np.empty((samples.shape[1], 2 * self._length))
        if self._end + len(samples) > self._store.shape[1]:  # The spare half makes this rare.
            self._store[:, : self._length] = self.latest()
            self._end = self._length
        self._store[:, self._end : self._end + len(samples)] = samples.T
        self._end += len(samples)

    def latest(self) -> Floats:
        return self._store[:, max(self._end - self._length, 0) : self._end]


class SampleBins:
    """Holds samples back until their bin is whole. Bin k ends at round(k * bin_s * rate).

    What follows sees the same arrays however the stream came, and small blocks cost little.
    """

    def __init__(self, rate: float, bin_s: float) -> None:
        self._rate, self._bin_s = positive(rate, "rate"), positive(bin_s, "the bin")
        if bin_s * rate < 1 - 1e-9:
            raise ValueError(f"a bin of {bin_s:g} s is shorter than one sample at {rate:g} Hz")
        self._waiting: list[Floats] = []
        self._count = 0
        self._done = 0

    def _end(self, index: int) -> int:
        return round(index * self._bin_s * self._rate)

    def add(self, samples: Floats) -> list[tuple[int, Floats]]:
        """For each bin completed: the count of samples up to its end, and its samples."""
        if len(samples):
            self._waiting.append(samples)
            self._count += len(samples)
        if self._count < self._end(self._done + 1):
            return []
        rest = np.concatenate(self._waiting)
        completed = []
        while (end := self._end(self._done + 1)) <= self._count:
            length = end - self._end(self._done)
            completed.append((end, np.ascontiguousarray(rest[:length])))
            rest = rest[length:]
            self._done += 1
        self._waiting = [rest.copy()]
        return completed


def has_spread(variance: Floats, mean: Floats) -> npt.NDArray[np.bool_]:
    """False where the variance is NaN, infinite, or only the rounding of a constant."""
    return np.isfinite(variance) & (np.sqrt(variance) > 1e-13 * np.abs(mean))
