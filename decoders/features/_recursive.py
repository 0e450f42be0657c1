"""Recursive filters that recover from NaN."""

from itertools import pairwise

import numpy as np
import numpy.typing as npt
from scipy import signal

from decoders._filters.arrays import Floats, positive, whole
from decoders.features._blocks import BlockChecker


class Recursive:
    """Second-order sections. NaN passes through, and its channel then starts afresh.

    A channel starts as if it had always had its first value, so an offset does not ring.
    """

    def __init__(self, sections: Floats) -> None:
        self._sections = sections
        self._settled: Floats = signal.sosfilt_zi(sections)
        self._state = np.empty(0)  # (sections, 2, channels), NaN for those about to start.

    def step(self, samples: Floats) -> Floats:
        if not len(samples):
            return samples
        if not self._state.size:
            self._state = np.full((*self._settled.shape, samples.shape[1]), np.nan)
        is_fresh = ~np.isfinite(self._state).all(axis=(0, 1))
        self._state[..., is_fresh] = self._settled[..., None] * samples[0, is_fresh]
        filtered: Floats
        filtered, self._state = signal.sosfilt(self._sections, samples, axis=0, zi=self._state)
        is_missing = np.isnan(samples)
        resumes = is_missing[:-1] & ~is_missing[1:]
        for channel in np.flatnonzero(resumes.any(axis=0)):
            starts = np.flatnonzero(resumes[:, channel]) + 1
            for start, stop in pairwise([*starts, len(samples)]):
                stretch = samples[start:stop, channel]
                filtered[start:stop, channel], self._state[..., channel] = signal.sosfilt(
                    self._sections, stretch, zi=self._settled * stretch[0]
                )
        return filtered


class Notch:
    """Removes `frequency` and its multiples: `harmonics` in all, or those below half the rate.

    Each notch is `width` Hz wide at half power, and settles with a time constant of
    1 / (pi * width) seconds.
    """

    def __init__(
        self, rate: float, frequency: float = 60, *, harmonics: int = 5, width: float = 2
    ) -> None:
        if positive(frequency, "frequency") >= positive(rate, "rate") / 2:
            raise ValueError(f"a notch at {frequency:g} Hz is not below half the rate, {rate:g} Hz")
        if positive(width, "width") >= frequency:
            raise ValueError(f"a notch at {frequency:g} Hz cannot be {width:g} Hz wide")
        centres = frequency * np.arange(1, whole(harmonics, "harmonics", 1, 1000) + 1)
        notches = (signal.iirnotch(hz, hz / width, rate) for hz in centres[centres < rate / 2])
        self._sections = np.array([np.concatenate(notch) for notch in notches])
        self.reset()

    def reset(self) -> None:
        """Forget the stream. Each channel starts afresh from its next sample."""
        self._checker = BlockChecker()
        self._filter = Recursive(self._sections)

    def step(self, block: npt.ArrayLike) -> Floats:
        """The filtered block. NaN stays NaN, and its channel starts afresh after it."""
        return self._filter.step(self._checker.take(block))
