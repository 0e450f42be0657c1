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

    def __init__(self, heartbeat: LoopHeartbeat, max_stall_s: float) -> None:
        patience_s = max(min(max_stall_s, HUNG_S), _LEAST_PATIENCE_S)
        self.watchdog = Watchdog(lambda: heartbeat.beats.value, patience_s)
        self._unsafe = heartbeat.unsafe
        self._safe_at_s = 0.0  # How far into this silence the lines were last seen safe.
        self._safe_patience_s = _SAFE_PATIENCE_S + (max_stall_s if max_stall_s < math.inf else 0)

    def poll(self, *, is_stop_wanted: bool) -> Literal["frozen", "dead"] | None:
        """`frozen` comes once for each silence. Call it at least four times a second."""
        if self.watchdog.poll() == "frozen":
            return "frozen"
        # A loop that wakes may move a line just before its first heartbeat.
        silent_s = self.watchdog.silent_s
        self._safe_at_s = min(self._safe_at_s, silent_s) if any(self._unsafe) else silent_s
        is_urgent = is_stop_wanted or silent_s - self._safe_at_s > _LEAST_PATIENCE_S
        patience_s = HUNG_S if is_urgent else self._safe_patience_s
        return "dead" if silent_s > patience_s else None
