"""Maps a recorder's clock onto the run's."""

import math
import statistics
from collections import deque

_ENVELOPE_S, _ENVELOPE_BUCKETS = 0.5, 8
_BACKWARD_S = 1.0  # Packets of different channels overtake each other by less.
_JUMP_S = 0.25
_MOST_PULSES = 120
_LEAST_SPAN_S = 2.0  # Over less, jitter would pass for drift.
_MOST_DRIFT = 0.002


class Unwrapper:
    """Lets a counter that wraps count on."""

    def __init__(self, period: float | None) -> None:
        self._period = period
        self._latest: float | None = None

    def unwrap(self, time: float) -> float:
        if self._period is None:
            return time
        if self._latest is not None:
            turned = time + round((self._latest - time) / self._period) * self._period
            # A clock that starts again from 0 is far from where it was, whichever way round.
            time = turned if abs(turned - self._latest) < min(self._period / 4, 60) else time
        self._latest = time
        return time


class ClockFit:
    """With pulses, a line through them. Without, the data that came quickest set the offset."""

    def __init__(self) -> None:
        self.restarts = 0
        self._forget()

    def _forget(self) -> None:
        self._quickest: deque[list[float]] = deque(maxlen=_ENVELOPE_BUCKETS)  # Bucket and offset.
        self._pulses: deque[tuple[float, float]] = deque(maxlen=_MOST_PULSES)  # Time and offset.
        self._newest = -math.inf
        self._arrival_offset = self._offset = self._pivot = self.drift = 0.0

    def clock_of(self, device_time: float) -> float:
        return device_time + self._offset + self.drift * (device_time - self._pivot)

    def roughly(self, device_time: float) -> float:
        """By arrivals alone, so late by the network's least delay."""
        return device_time + self._arrival_offset

    def note_arrival(self, device_time: float, clock: float) -> bool:
        """Of the newest data in a chunk. Returns whether the recorder's clock has jumped."""
        has_gone_back = device_time < self._newest - _BACKWARD_S
        is_ahead = bool(self._pulses) and self.clock_of(device_time) > clock + _JUMP_S
        is_behind = bool(self._pulses) and self._is_long_behind(device_time)
        if has_jumped := has_gone_back or is_ahead or is_behind:
            self.restarts += 1
            self._forget()
        self._newest = max(self._newest, device_time)
        bucket, offset, quickest = clock // _ENVELOPE_S, clock - device_time, self._quickest
        while quickest and quickest[0][0] <= bucket - _ENVELOPE_BUCKETS:
            quickest.popleft()
        if not quickest or quickest[-1][0] != bucket:
            quickest.append([bucket, offset])
        quickest[-1][1] = min(quickest[-1][1], offset)
        self._arrival_offset = min(pair[1] for pair in quickest)
        if not self._pulses:
            self._offset = self._arrival_offset
        return has_jumped

    def _is_long_behind(self, device_time: float) -> bool:
        """A backlog on the network passes; a clock that stood still stays behind."""
        is_settled = len(self._quickest) >= _ENVELOPE_BUCKETS - 1
        return is_settled and self.roughly(device_time) > self.clock_of(device_time) + 2 * _JUMP_S

    def note_pulse(self, device_time: float, sent_at: float) -> float | None:
        """Returns how far the fit was from it beforehand, in seconds, if there was one."""
        error = self.clock_of(device_time) - sent_at if self._pulses else None
        self._pulses.append((device_time, sent_at - device_time))
        self._pivot = device_time
        points = [(time - self._pivot, offset) for time, offset in self._pulses]
        if len(points) >= 4 and -points[0][0] >= _LEAST_SPAN_S:
            half = len(points) // 2  # Medians, so that a write that was held up does no harm.
            pairs = zip(points[:half], points[-half:], strict=True)
            slopes = [(b[1] - a[1]) / (b[0] - a[0]) for a, b in pairs if b[0] > a[0]] or [0.0]
            self.drift = min(max(statistics.median(slopes), -_MOST_DRIFT), _MOST_DRIFT)
        offsets = [offset - self.drift * age for age, offset in points]
        self._offset = statistics.median_low(offsets[-_MOST_PULSES // 4 :])
        return error
