"""Task time, counted in whole ticks."""

import math


def to_ticks(seconds: float, rate: int) -> int:
    """The first whole number of ticks that is at least this long."""
    # The allowance keeps 0.3 s at 300 ticks although 0.1 * 3 is a little over 0.3.
    return math.ceil(min(seconds, 1e12) * rate - 1e-6)


class TaskClock:
    __slots__ = ("active", "entered", "late_ms", "rate", "tick")

    def __init__(self, rate: int) -> None:
        self.rate = rate
        self.tick = 0
        self.active = 0  # Ticks not spent paused. Timers count these.
        self.entered = 0  # `active` when the epoch was entered.
        self.late_ms = 0.0  # Of this tick.

    def ticks(self, seconds: float) -> int:
        return to_ticks(seconds, self.rate)

    def time(self) -> float:
        return self.tick / self.rate

    def epoch_time(self) -> float:
        return (self.active - self.entered) / self.rate

    def real_time(self) -> float:
        return self.tick / self.rate + self.late_ms / 1000
