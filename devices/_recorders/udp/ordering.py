"""Gives each datagram its place in a stream of samples, also when others are missing."""

import math
from typing import Any, NamedTuple

_HOLD_S = 0.02  # How long a datagram waits for one that it has overtaken.
_MOST_HELD = 256
_MOST_EARLY_S = 0.25  # A counter that is further ahead of the clock does not tell the time.
_RESTART_S = 0.1  # Stray counts for this long, and no others, mean that the sender began anew.
_MOST_DRIFT = 0.001
_WINDOW_S = 1.0
_LEAST_SHORTFALL_S = 0.01


class Placed(NamedTuple):
    first: int  # The number of its first sample.
    data: Any  # (samples, channels)


class DatagramOrder:
    """`now` is in seconds, on any steady clock."""

    def __init__(self, rate: float) -> None:
        self.lost = 0  # Datagrams.
        self._rate = rate
        self._next = 0  # The number of the sample that is due.
        self._placed: list[Placed] = []
        self._unreadable = 0

    def add(self, count: int, data: Any, now: float) -> None:
        raise NotImplementedError

    def note_unreadable(self) -> None:
        self.lost += 1
        self._unreadable += 1

    @property
    def is_holding(self) -> bool:
        return False

    def take(self, now: float) -> list[Placed]:
        placed, self._placed = self._placed, []
        return placed

    def _place(self, data: Any) -> None:
        self._placed.append(Placed(self._next, data))
        self._next += len(data)

    def _skip(self, samples: int, usual_length: int) -> None:
        """The gap that an unreadable datagram leaves is not a second loss."""
        self._next += samples
        self.lost += max(math.ceil(samples / usual_length) - self._unreadable, 0)
        self._unreadable = 0


class ByArrival(DatagramOrder):
    """Without a counter. A delay passes, but after a loss even the quickest datagrams stay late."""

    def __init__(self, rate: float) -> None:
        super().__init__(rate)
        self._usual_lag = self._least_lag = math.inf
        self._window: tuple[float, int] | None = None  # When it began, and at which sample.

    def add(self, count: int, data: Any, now: float) -> None:
        began, first = self._window = self._window or (now, self._next)
        self._place(data)
        self._least_lag = min(self._least_lag, now - self._next / self._rate)
        if min(now - began, (self._next - first) / self._rate) < _WINDOW_S:
            return
        shortfall, length_s = self._least_lag - self._usual_lag, len(data) / self._rate
        if shortfall > max(0.75 * length_s, _LEAST_SHORTFALL_S):
            missing = round(shortfall / length_s)
            self._skip(missing * len(data), len(data))
            self._least_lag -= missing * length_s
        self._usual_lag, self._least_lag, self._window = self._least_lag, math.inf, None


class ByCounter(DatagramOrder):
    def __init__(self, rate: float, bits: int, *, counts_samples: bool) -> None:
        super().__init__(rate)
        self._modulus: int = 2**bits
        self._counts_samples = counts_samples
        self._due: int | None = None  # The next count, which here never wraps.
        self._length = 1  # Of the latest datagram. Lost ones are taken to be as long.
        self._lag, self._lag_at = math.inf, 0.0  # Of the quickest datagrams behind their samples.
        self._held: dict[int, tuple[Any, float]] = {}
        self._strays: list[tuple[int, Any, float]] = []

    @property
    def is_holding(self) -> bool:
        return bool(self._held)

    def add(self, count: int, data: Any, now: float) -> None:
        if self._due is None:
            self._due = count
        ahead = (count - self._due) % self._modulus
        if ahead:
            spare = self._sample_at(now) - self._next - self._samples_in(ahead)
            is_just_behind = self._modulus - ahead <= self._modulus // 8
            if spare < (0 if is_just_behind else -_MOST_EARLY_S * self._rate):
                self._note_stray(count, data, now)
                return
            # A short counter may have gone round in the gap.
            ahead += max(int(spare // self._samples_in(self._modulus)), 0) * self._modulus
        self._strays.clear()
        self._held.setdefault(self._due + ahead, (data, now))
        self._release(now)

    def take(self, now: float) -> list[Placed]:
        self._release(now)
        return super().take(now)

    def _samples_in(self, counts: int) -> int:
        return counts if self._counts_samples else counts * self._length

    def _sample_at(self, now: float) -> float:
        """How far the sender has got by then."""
        return (now - self._lag) * self._rate

    def _release(self, now: float) -> None:
        while self._held and self._due is not None:
            data, at = self._held[count := min(self._held)]
            if count > self._due:
                if now - at < _HOLD_S and len(self._held) < _MOST_HELD:
                    return
                self._skip(self._samples_in(count - self._due), self._length)
            del self._held[count]
            if count >= self._due:
                self._place(data)
                self._due, self._length = count + self._step(data), len(data)
                drifted = self._lag + max(at - self._lag_at, 0) * _MOST_DRIFT
                self._lag, self._lag_at = min(drifted, at - self._next / self._rate), at

    def _step(self, data: Any) -> int:
        return len(data) if self._counts_samples else 1

    def _note_stray(self, count: int, data: Any, now: float) -> None:
        """A repeat, one that was given up for lost, or the start of a new series."""
        strays = self._strays
        if strays and (count - strays[-1][0]) % self._modulus != self._step(strays[-1][1]):
            strays.clear()
        strays.append((count, data, now))
        if now - strays[0][2] < _RESTART_S and len(strays) < _MOST_HELD:
            return
        self._release(math.inf)
        length = sum(len(data) for _, data, _ in strays)
        self._skip(max(round(self._sample_at(now)) - length - self._next, 0), self._length)
        for _, its_data, _ in strays:
            self._place(its_data)
        self._due = count + self._step(data)
        strays.clear()
