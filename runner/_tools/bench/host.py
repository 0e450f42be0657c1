"""What the host of a virtual machine takes from it, which no program inside can make up for."""

import time
from pathlib import Path

_COUNTERS = Path("/proc/stat")
_JIFFY_S = 0.01


def _stolen_s() -> float:
    """Over all cores. Only Linux tells."""
    try:
        return int(_COUNTERS.read_text().split()[8]) * _JIFFY_S
    except (OSError, IndexError, ValueError):
        return 0.0


class StealTime:
    """Counts from when it is made."""

    def __init__(self) -> None:
        self._began, self._before_s = time.perf_counter(), _stolen_s()

    def percent(self) -> float:
        """Of one core's time."""
        return round(100 * (_stolen_s() - self._before_s) / (time.perf_counter() - self._began), 1)
