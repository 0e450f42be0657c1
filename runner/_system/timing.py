"""Waiting for a tick, and keeping statistics in constant memory."""

import time
from collections import Counter

_SPIN_S = 0.0001  # A sleep ends late by about this much, so it is cut short and the rest is spun.


def wait_until(deadline: float) -> float:
    """Returns `time.perf_counter()`, at or after the deadline."""
    now = time.perf_counter()
    if deadline - now > _SPIN_S:
        time.sleep(deadline - now - _SPIN_S)
    while (now := time.perf_counter()) < deadline:
        pass
    return now


class Histogram:
    """Of durations: to the microsecond below 1 ms, and to within 1% above."""

    def __init__(self) -> None:
        self._counts: Counter[int] = Counter()
        self._worst_s = 0.0

    def add(self, seconds: float) -> None:
        microseconds = int(seconds * 1e6)
        if microseconds >= 1024:
            spare_bits = microseconds.bit_length() - 8
            microseconds = microseconds >> spare_bits << spare_bits
        self._counts[microseconds] += 1
        if seconds > self._worst_s:
            self._worst_s = seconds

    def percentile_ms(self, percent: float) -> float:
        left = self._counts.total() * percent / 100
        for microseconds in sorted(self._counts):
            left -= self._counts[microseconds]
            if left <= 0:
                return microseconds / 1000
        return 0.0

    def summary_ms(self) -> dict[str, float]:
        worst = round(self._worst_s * 1000, 3)
        return {"median": self.percentile_ms(50), "p99": self.percentile_ms(99), "worst": worst}
