"""Counts the packets that a recorder sent and that did not come."""

from devices._recorders.cerebus import wire

_LEAST_GAP_BEATS = 5  # Fewer could be a heartbeat that was stamped late.


class LossCounter:
    """Each monitor packet says how many were sent since the one before, itself included.

    A lost monitor takes its number with it. That is noticed by their counter, or before 4.1 by
    missing heartbeats, and `lost` is then only a lower bound.
    """

    def __init__(self) -> None:
        self.lost = 0
        self.received = 0  # Since the last monitor.
        self._has_begun = False
        self._counter: int | None = None
        self._beat_s: float | None = None
        self._missed_beats = 0
        self._shortfall = 0  # Of the last interval. Negative if it had too many.

    def note_heartbeat(self, time_s: float) -> None:
        if self._beat_s is not None:
            beats = round((time_s - self._beat_s) / wire.HEARTBEAT_S)
            if _LEAST_GAP_BEATS <= beats <= wire.LONGEST_GAP_BEATS:
                self._missed_beats += beats - 1
        self._beat_s = time_s

    def note_monitor(self, payload: bytes) -> None:
        if len(payload) < 4:
            return
        sent = int.from_bytes(payload[:4], "little")
        counter = int.from_bytes(payload[4:8], "little") if len(payload) >= 8 else None
        missed = self._missed_beats
        if counter is not None and self._counter is not None:
            missed = max((counter - self._counter) % 2**32 - 1, 0)
        if self._has_begun and sent and missed <= wire.LONGEST_GAP_BEATS:
            self._settle(sent - self.received, missed)
        else:
            self._settle(0, 0)
        self._has_begun, self._counter = True, counter
        self.received = self._missed_beats = 0

    def _settle(self, shortfall: int, missed: int) -> None:
        """A datagram that changes places with a monitor is lacking in one interval and extra in
        its neighbour, so a shortfall only counts once the next interval has not made up for it.
        """
        earlier = self._shortfall
        if missed:
            self.lost += max(missed, shortfall)
            shortfall = 0
        elif earlier * shortfall < 0:
            balance = earlier + shortfall
            earlier, shortfall = (balance, 0) if abs(earlier) > abs(shortfall) else (0, balance)
        self.lost += max(earlier, 0)
        self._shortfall = shortfall
