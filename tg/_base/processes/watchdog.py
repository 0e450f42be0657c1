"""Tells a process that has frozen from one that was merely not listened to."""

import time

HUNG_S = 5.0  # A process that is silent for this long is frozen, whatever the rig's `max_stall`.
_LONGEST_STEP_S = 0.3


class Watchdog:
    """Time in which the listener too stood still, as when the computer slept, is left out."""

    def __init__(self, patience_s: float) -> None:
        self.patience_s = patience_s
        self.lasted_s = 0.0
        self._looked_at = time.perf_counter()

    def end(self) -> bool:
        """A sign of life has come. Returns whether it had been too long."""
        lasted_s, self.lasted_s = self.lasted_s, 0.0
        return lasted_s > self.patience_s

    def has_just_grown_too_long(self) -> bool:
        """True once for each silence. Ask at least four times a second."""
        before, self._looked_at = self._looked_at, time.perf_counter()
        was_short = self.lasted_s <= self.patience_s
        self.lasted_s += min(self._looked_at - before, _LONGEST_STEP_S, self.patience_s / 2)
        return was_short and self.lasted_s > self.patience_s
