"""Counts the monitor's refreshes for which no new picture was ready."""

import math

from tg._base.arrivals import Flip
from tg._engine.base.clock import TaskClock


class MissedFrames:
    """They are counted as time passes, so a trial that had no flip at all still gets its share."""

    def __init__(self, clock: TaskClock) -> None:
        self.count = 0  # In this trial; between trials, in this epoch.
        self.due_tick = math.inf  # When the next one will have been missed.
        self._clock = clock
        self._frame_s = math.inf  # With no window, nothing is missed.
        self._shown_tick = -1
        self._shown_at = 0.0
        self._since_shown = 0

    def expect(self, refresh_hz: float) -> None:
        # A loop that is slower than the monitor has only one picture for each tick.
        self._frame_s = 1 / min(refresh_hz, self._clock.rate)
        self._plan()

    def note_flip(self, flip: Flip) -> None:
        if flip.shown_tick > self._shown_tick and self._frame_s < math.inf:
            # The news of a flip can come late, so some that were counted may not have been missed.
            self._settle(flip.clock)
            self._shown_tick, self._shown_at, self._since_shown = flip.shown_tick, flip.clock, 0
            self._plan()

    def note_time(self) -> None:
        self._settle(self._clock.time())
        self._plan()

    def _settle(self, seconds: float) -> None:
        missed = max(math.floor((seconds - self._shown_at) / self._frame_s - 0.5 + 1e-6), 0)
        self.count = max(self.count + missed - self._since_shown, 0)
        self._since_shown = missed

    def _plan(self) -> None:
        due_s = self._shown_at + (self._since_shown + 1.5) * self._frame_s
        self.due_tick = self._clock.ticks(due_s)
