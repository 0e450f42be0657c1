"""Pauses a run while some part of it stands still, since the subject cannot live through that."""

import math
from collections.abc import Callable
from typing import NamedTuple

from tg._base.arrivals import STALL, Arrival, Command, Fault
from tg._base.processes.watchdog import HUNG_S, Watchdog
from tg._engine.engine import Engine

# What was typed or sensed during a stall arrives in this time, and so meets a run that is paused.
_SETTLING_S = 0.25
_CAUGHT_UP_S = 0.02
_HOPELESS_S = 5  # The loop has lost this much more while it was trying to catch up.


class Watched(NamedTuple):
    """Something beside the loop that must keep going."""

    name: str  # For the column `device_faults`.
    code: str
    words: str  # What it means if it stands still.
    signs_of_life: Callable[[], int | None]  # A count that rises. None: there is no telling now.
    least_patience_s: float = 1.0  # Well over the time between two signs.
    tell_at_once: Callable[[str], None] | None = None


class Stalls:
    """All times are on `perf_counter`. `news` collects what the next tick must be given."""

    def __init__(self, engine: Engine, max_stall_s: float, *, is_unattended: bool) -> None:
        self.news: list[Arrival] = []
        self.cannot_catch_up = False
        self._engine = engine
        self._max_stall_s = max_stall_s
        self._is_unattended = is_unattended
        self._watched: list[tuple[Watched, Watchdog]] = []
        self._causes: dict[str, str] = {}  # Why the run cannot go on, by what gave the cause.
        self._over_at: dict[str, float] = {}
        self._has_paused = False
        self._behind_s: float | None = None
        self._lost_s = 0.0

    @property
    def cause(self) -> str | None:
        return next(iter(self._causes.values()), None)

    def watch(self, watched: Watched) -> None:
        patience_s = HUNG_S if self._max_stall_s == math.inf else self._max_stall_s
        watchdog = Watchdog(watched.signs_of_life, max(patience_s, watched.least_patience_s))
        self._watched.append((watched, watchdog))

    def begin(self, source: str, cause: str) -> None:
        """The run is paused, and cannot be resumed until `end`."""
        self._over_at.pop(source, None)
        self._causes[source] = cause
        self._keep_paused()

    def _keep_paused(self) -> None:
        engine, is_asked = self._engine, any(isinstance(item, Command) for item in self.news)
        if self.cause and engine.is_started and not (engine.is_paused or is_asked):
            self._has_paused = True
            self.news.append(Command("pause", reason=self.cause))

    def end(self, source: str, at: float | None = None) -> None:
        """Now, or at that time."""
        if at is None:
            self._causes.pop(source, None)
        elif source in self._causes:
            self._over_at[source] = at

    def leave_to_operator(self) -> None:
        """The operator has paused or resumed, so the run will not resume by itself."""
        self._has_paused = False

    def note_tick(self, now: float, late_s: float, asleep_s: float) -> None:
        """Before each tick. `asleep_s` is how long the computer has slept since the one before."""
        before = self._behind_s
        if late_s - (before or 0) > self._max_stall_s or asleep_s > self._max_stall_s:
            self._note_stall(max(late_s, asleep_s))
            self._behind_s, self._lost_s = late_s, 0.0
        elif before is not None and late_s < _CAUGHT_UP_S:
            self._behind_s = None
            self.end(STALL, now + _SETTLING_S)
        elif before is not None:
            self._behind_s, self._lost_s = late_s, self._lost_s + late_s - before
            self.cannot_catch_up = self._lost_s > _HOPELESS_S

    def _note_stall(self, seconds: float) -> None:
        words = f"the control loop stood still or fell behind for {seconds:.1f} s"
        if not self._engine.is_paused:
            self.news.append(Fault(STALL, STALL, f"{words}, so the run is paused", lasts=False))
        self.begin(STALL, words)

    def poll(self, now: float) -> bool:
        """Many times a second. Returns whether the operator may now resume."""
        for watched, watchdog in self._watched:
            if (verdict := watchdog.poll()) == "frozen":
                self._note_frozen(watched, watchdog.patience_s)
            elif verdict == "recovered":
                self.news.append(Fault(watched.name, watched.code, None))
                self.end(f"{watched.code} {watched.name}", now + _SETTLING_S)
        for source in [source for source, at in self._over_at.items() if at <= now]:
            del self._over_at[source], self._causes[source]
        self._keep_paused()  # A `resume` may have been on its way when the cause came.
        if self._causes or not self._has_paused:
            return False
        self._has_paused = False
        if self._is_unattended:
            self.news.append(Command("resume", reason="the cause of the pause is over"))
        return not self._is_unattended

    def _note_frozen(self, watched: Watched, seconds: float) -> None:
        words, pauses = f"{watched.words} for {seconds:g} s", self._max_stall_s < math.inf
        message = f"{words}, so the run is paused" if pauses else words
        self.news.append(Fault(watched.name, watched.code, message))
        if pauses:
            self.begin(f"{watched.code} {watched.name}", words)
        if watched.tell_at_once:
            watched.tell_at_once(message)
