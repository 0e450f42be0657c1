"""The state of every input, and the edges seen in this tick."""

import math
from collections.abc import Mapping
from typing import Generic, TypeVar

from tg._base.arrivals import LevelSample, PositionSample
from tg._base.figures import Point
from tg._engine.base.clock import TaskClock

T = TypeVar("T")


class Channel(Generic[T]):
    __slots__ = ("value",)

    def __init__(self, value: T | None = None) -> None:
        self.value = value  # None while invalid.

    def is_invalid(self) -> bool:
        return self.value is None


class Inputs:
    def __init__(self, clock: TaskClock, bridges: Mapping[str, float]) -> None:
        self._clock = clock
        self._bridges = {name: clock.ticks(seconds) for name, seconds in bridges.items()}
        self._positions: dict[str, Channel[Point]] = {}
        self._levels: dict[str, Channel[float]] = {}
        self._last_valid: dict[str, float] = {}
        self._gaps: dict[str, tuple[int, Channel[Point] | Channel[float]]] = {}
        self.rose: set[str] = set()
        self.fell: set[str] = set()
        self.changed: set[str] = set()

    def position(self, name: str) -> Channel[Point]:
        """Invalid until its first sample."""
        return self._positions.setdefault(name, Channel())

    def level(self, name: str) -> Channel[float]:
        """Low until its first sample."""
        return self._levels.setdefault(name, Channel(0))

    def take_position(self, sample: PositionSample) -> None:
        channel, position = self.position(sample.name), sample.position
        if position is None or not all(map(math.isfinite, position)):
            self._lose(sample.name, channel)
        else:
            self._gaps.pop(sample.name, None)
            channel.value = position

    def take_level(self, sample: LevelSample) -> bool:
        """Returns whether the sample is news."""
        name, level = sample.name, sample.level
        channel = self.level(name)
        was = None if name in self._gaps else channel.value
        if level is None:
            self._lose(name, channel)
            return was is not None
        self._gaps.pop(name, None)
        channel.value = level
        # An edge lies between two valid levels, so that a dropout is never one.
        before, self._last_valid[name] = self._last_valid.get(name, 0), level
        if level != before:
            self.changed.add(name)
            if not before or not level:
                (self.rose if level else self.fell).add(name)
        return level != was

    def _lose(self, name: str, channel: Channel[Point] | Channel[float]) -> None:
        if channel.value is not None:
            self._gaps.setdefault(name, (self._clock.tick + self._bridges.get(name, 0), channel))

    def close_gaps(self) -> None:
        """Make invalid whatever has been without signal for longer than it may bridge."""
        if self._gaps:
            for name, (deadline, channel) in list(self._gaps.items()):
                if self._clock.tick >= deadline:
                    channel.value = None
                    del self._gaps[name]

    def forget_edges(self) -> None:
        if self.changed:
            self.rose.clear()
            self.fell.clear()
            self.changed.clear()
