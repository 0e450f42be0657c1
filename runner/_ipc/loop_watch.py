"""How the supervisor tells that the loop is frozen, and how long it then waits."""

import math
import multiprocessing
from typing import Literal

from tg._base.processes.watchdog import HUNG_S, Watchdog

_LEAST_PATIENCE_S = 1.0
_SAFE_PATIENCE_S = 20.0


class LoopHeartbeat:
    """In shared memory, so that a pipe that is held up does not pass for a frozen loop."""

    def __init__(self, lines: int) -> None:
        context = multiprocessing.get_context("spawn")
        self.beats = context.RawValue("Q", 0)
        self.unsafe = context.RawArray("b", max(lines, 1))  # A flag for each port.


class LoopWatch:
    """Only killing the loop frees its ports, and that ends the run. So while all lines are safe,
    it gets longer to come back, and then pauses by itself.
    """

    def __init__(self, signs: LoopHeartbeat, max_stall_s: float) -> None:
        self.silence = Watchdog(max(min(max_stall_s, HUNG_S), _LEAST_PATIENCE_S))
        self._signs = signs
        self._beats = 0
        self._safe_patience_s = _SAFE_PATIENCE_S + (max_stall_s if max_stall_s < math.inf else 0)

    def look(self, *, is_stop_wanted: bool) -> Literal["frozen", "dead"] | None:
        """`frozen` comes once for each silence. Call it at least four times a second."""
        if self._beats != (beats := self._signs.beats.value):
            self._beats = beats
            self.silence.end()
        if self.silence.has_just_grown_too_long():
            return "frozen"
        is_urgent = is_stop_wanted or any(self._signs.unsafe)
        patience_s = HUNG_S if is_urgent else self._safe_patience_s
        return "dead" if self.silence.lasted_s > patience_s else None
