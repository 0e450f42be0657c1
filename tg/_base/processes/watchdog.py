"""Tells a process that has frozen from one that was merely not listened to."""

import time
from collections.abc import Callable
from typing import Literal

HUNG_S = 5.0  # A process that is silent for this long is frozen, whatever the rig's `max_stall`.
_LONGEST_STEP_S = 0.3


class Watchdog:
    """Times how long a count of heartbeats stands still. A count of None never does.

    Time in which the caller too stood still, as when the computer slept, is left out.
    """

    def __init__(self, heartbeats: Callable[[], int | None], patience_s: float) -> None:
        self.patience_s = patience_s
        self.silent_s = 0.0
        self._heartbeats = heartbeats
        self._count: int | None = None
        self._polled_at = time.perf_counter()

    def poll(self) -> Literal["frozen", "recovered"] | None:
        """Each verdict comes once for each silence. Call it at least four times a second."""
        before, self._polled_at = self._polled_at, time.perf_counter()
        earlier, self._count = self._count, self._heartbeats()
        was_frozen = self.silent_s > self.patience_s
        if self._count is None or self._count != earlier:
            self.silent_s = 0.0
            return "recovered" if was_frozen else None
        self.silent_s += min(self._polled_at - before, _LONGEST_STEP_S, self.patience_s / 2)
        return "frozen" if self.silent_s > self.patience_s and not was_frozen else None
