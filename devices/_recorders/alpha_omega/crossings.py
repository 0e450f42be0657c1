"""Unsorted spikes, as crossings of a fixed level."""

from typing import Any

import numpy as np

_DEAD_S = 0.001  # A spike's own ripples are not more spikes.


class Crossings:
    """How the samples are cut into blocks does not change what is found."""

    def __init__(self, level: float, rate: float, channels: int) -> None:
        self._level = level
        self._dead = max(round(_DEAD_S * rate), 1)
        self._was_beyond = np.ones(channels, bool)  # What begins beyond was not seen to cross.
        self._free_from = np.zeros(channels, int)  # In samples from the next block's start.

    def find(self, data: Any, *, follows_on: bool = True) -> list[tuple[int, int]]:
        """The sample and column of each, in order of time. `data` is (samples, channels)."""
        if not follows_on:
            self._was_beyond[:], self._free_from[:] = True, 0
        beyond = data <= self._level if self._level < 0 else data >= self._level
        before = np.vstack([self._was_beyond, beyond[:-1]])
        found = []
        for sample, column in np.argwhere(beyond & ~before).tolist():
            if sample >= self._free_from[column]:
                self._free_from[column] = sample + self._dead
                found.append((sample, column))
        self._was_beyond = beyond[-1]
        self._free_from = np.maximum(self._free_from - len(data), 0)
        return found
