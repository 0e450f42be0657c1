"""When to start drawing the next frame.

A flip blocks until the monitor is ready, and nothing can be sensed meanwhile. So drawing starts as
late as is safe: input is then polled for most of each frame, and the picture is fresher too.
"""

import statistics
from collections.abc import Sequence

_LEAST_MARGIN_S = 0.004
_LATE = 1.5  # Periods between flips.


class Pacer:
    def __init__(
        self, test_intervals: Sequence[float], expected_hz: float | None, vsync: bool
    ) -> None:
        """`test_intervals` lie between flips made back to back."""
        measured = max(statistics.median(test_intervals), 1e-6)
        self.is_synced = vsync and measured > (0.4 / expected_hz if expected_hz else 0.002)
        self.period = measured if self.is_synced else 1 / (expected_hz or 60)
        self.expected_period = 1 / expected_hz if expected_hz else self.period
        self._margin = _LEAST_MARGIN_S
        self._draw_s = 0.0
        self._last_flip: float | None = None
        self._grid = 0.0

    def next_draw(self) -> float:
        if self._last_flip is None:
            return 0.0
        if not self.is_synced:
            return self._grid
        return self._last_flip + self.period - self._draw_s - self._margin

    def note_frame(self, draw_s: float, flipped_at: float) -> tuple[float | None, bool]:
        """Returns the time since the flip before, and whether that was too long."""
        interval = None if self._last_flip is None else flipped_at - self._last_flip
        is_late = interval is not None and interval > _LATE * self.expected_period
        self._last_flip = flipped_at
        self._grid = max(self._grid + self.period, flipped_at)
        self._draw_s = min(max(draw_s, 0.95 * self._draw_s), self.period)
        if interval is not None and interval > 1.1 * self.period:
            self._margin = min(self._margin + min(interval - self.period, 0.002), self.period)
        else:
            self._margin = max(self._margin - 0.00002, _LEAST_MARGIN_S)
        return interval, is_late
