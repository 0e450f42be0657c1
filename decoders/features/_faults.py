"""Finding flat and clipped channels, sample by sample and from the past alone."""

import numpy as np
from scipy import signal

from decoders._filters.arrays import Floats, Indices, Mask, positive

_FLAT_S = 0.02
_FEWEST_FLAT = 16  # Samples. Coarse, slow recordings repeat a few by chance.
_REPEATS = 3  # Of a channel's highest or lowest value, for it to count as clipped.
_ABRUPT = 8  # Times its smallest step. A rounded peak is reached by small steps, a rail is not.
_HOLD_S = 0.5  # A channel that clips is not to be trusted between its rails either.
_JUMP = 50  # Times the mean of its recent steps.
_RECENT = 32  # Samples.
_LONG_AGO = -(2**30)


def _latest(is_marked: Mask, before: Indices) -> Indices:
    """For each sample, the row of the latest mark. Those of earlier blocks are below 0."""
    rows = np.arange(len(is_marked))[:, None]
    return np.maximum.accumulate(np.where(is_marked, rows, before), axis=0)


class _Lasting:
    """Makes each mark last for `length` samples."""

    def __init__(self, length: int, channels: int) -> None:
        self._length = length
        self._last = np.full(channels, _LONG_AGO, dtype=np.intp)

    def step(self, is_marked: Mask) -> Mask:
        lasts = np.zeros_like(is_marked)
        some = np.flatnonzero(is_marked.any(axis=0) | (self._last > -self._length))
        latest = _latest(is_marked[:, some], self._last[some])
        lasts[:, some] = np.arange(len(lasts))[:, None] - latest < self._length
        self._last[some] = latest[-1] - len(lasts)
        return lasts


class FaultDetector:
    """Turns to NaN what is flat or clipped.

    A rail is known only once it repeats, which is too late for the channels referred to it. So with
    `jumps`, the samples after a huge step are NaN as well.
    """

    def __init__(self, rate: float, channels: int, *, jumps: bool) -> None:
        self._flat_length = max(round(_FLAT_S * positive(rate, "rate")), _FEWEST_FLAT)
        self._previous = np.full((_REPEATS + 1, channels), np.nan)
        self._last_change = np.full(channels, -1, dtype=np.intp)
        self._lowest, self._highest, self._finest = np.full((3, channels), np.nan)
        self._stuck = _Lasting(max(round(_HOLD_S * rate), self._flat_length), channels)
        self._jumped = _Lasting(_REPEATS, channels) if jumps else None
        self._usual_step = np.zeros((1, channels))
        self._count = 0

    def step(self, samples: Floats) -> Floats:
        if not len(samples):
            return samples
        joined = np.concatenate([self._previous, samples])
        self._previous = joined[len(samples) :].copy()
        steps = np.abs(np.diff(joined, axis=0))
        new_steps, finest_before = steps[_REPEATS:], self._finest
        is_bad = self._stuck.step(self._flat(new_steps) | self._clipped(samples, steps))
        if self._jumped:
            is_bad |= self._jumped.step(self._jumps(new_steps, finest_before))
        return np.where(is_bad, np.nan, samples)

    def _flat(self, steps: Floats) -> Mask:
        changes = steps != 0
        is_flat: Mask = np.zeros_like(changes)
        some = np.flatnonzero(~changes.all(axis=0))
        latest = _latest(changes[:, some], self._last_change[some])
        is_flat[:, some] = np.arange(len(steps))[:, None] - latest >= self._flat_length
        self._last_change[:] = -1
        self._last_change[some] = np.maximum(latest[-1] - len(steps), _LONG_AGO)
        return is_flat

    def _clipped(self, samples: Floats, steps: Floats) -> Mask:
        """`steps` begins `_REPEATS` rows before `samples`."""
        count = len(samples)
        repeats = steps == 0
        is_clipped: Mask = ~repeats[:count]
        for later in range(1, _REPEATS + 1):
            is_clipped &= repeats[later : later + count]
        moves = np.where(repeats[_REPEATS:], np.nan, steps[_REPEATS:])
        if (some := np.flatnonzero(is_clipped.any(axis=0))).size:
            values = samples[:, some]
            lowest = np.fmin(np.fmin.accumulate(values), self._lowest[some])
            highest = np.fmax(np.fmax.accumulate(values), self._highest[some])
            finest = np.fmin(np.fmin.accumulate(moves[:, some]), self._finest[some])
            is_abrupt = steps[:count, some] > _ABRUPT * finest
            is_clipped[:, some] &= is_abrupt & ((values == lowest) | (values == highest))
        self._lowest = np.fmin(self._lowest, np.fmin.reduce(samples))
        self._highest = np.fmax(self._highest, np.fmax.reduce(samples))
        self._finest = np.fmin(self._finest, np.fmin.reduce(moves))
        return is_clipped

    def _jumps(self, steps: Floats, finest_before: Floats) -> Mask:
        steps = np.where(np.isfinite(steps), steps, 0)
        # The mean of the steps before each one.
        usual, self._usual_step = signal.lfilter(
            [0, 1 / _RECENT], [1, 1 / _RECENT - 1], steps, axis=0, zi=self._usual_step
        )
        is_jump: Mask = steps > _JUMP * usual
        # In a coarse recording most steps are 0, and a count or two is no jump.
        some = np.flatnonzero(is_jump.any(axis=0))
        moves = np.where(steps[:, some] > 0, steps[:, some], np.nan)
        finest = np.fmin(np.fmin.accumulate(moves), finest_before[some])
        is_jump[:, some] &= steps[:, some] > _ABRUPT * finest
        is_jump[: max(_RECENT - self._count, 0)] = False
        self._count += len(steps)
        return is_jump


class Offsets:
    """Takes from each channel its first value since it was last NaN.

    Otherwise a channel with an offset would put a step in a reference on leaving or rejoining it.
    """

    def __init__(self, channels: int) -> None:
        self._offsets = np.full(channels, np.nan)

    def step(self, samples: Floats) -> Floats:
        is_missing = np.isnan(samples)
        offsets = np.where(np.isnan(self._offsets), samples[0], self._offsets)
        centred: Floats = samples - offsets
        for row, channel in np.argwhere(is_missing[:-1] & ~is_missing[1:]):
            offsets[channel] = samples[row + 1, channel]
            centred[row + 1 :, channel] = samples[row + 1 :, channel] - offsets[channel]
        self._offsets = np.where(is_missing[-1], np.nan, offsets)
        return centred
