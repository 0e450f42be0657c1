"""How an output line that a stall has put behind task time spaces its edges to catch up."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from runner._tick.line_state import LineState

ROUNDING_S = 1e-9
# A line that a stall has put behind makes up the time in the gaps that come after the stall.
_GAP_SHARE_KEPT = 0.95
_LEAST_GAIN_S = 0.002
LONGEST_GAP_KEPT_S = 0.5
_NOTABLE_DELAY_S = 0.05
_STALL_S = 0.01  # An edge that is later than this was held up by a stall, and not by jitter.
_CAUGHT_UP_S = 0.002
_POLL_S = 0.001
_STUCK_S = 1.0
_LONGEST_SLIP_S = 0.02  # More is a stall, and no slowness of the device or the timer.


class OverdueEdge(NamedTuple):
    """The next edge of a line that is behind its time."""

    rank: float  # Its tick, less a half for a fall, which comes before the rises of that tick.
    at: float


@dataclass
class CatchUp:
    """Without `is_live` nothing stalls, although a rehearsal's clock jumps."""

    rate: int
    clock: Callable[[], float]
    overdue: dict[str, OverdueEdge]  # By line, for the whole rig.
    is_live: bool

    def is_behind(self, line: LineState) -> bool:
        """Whether a stall has put the line notably behind its time, and it may still be."""
        is_at_work = bool(line.waiting) or line.level != line.device.safe
        return line.is_behind and (is_at_work or self.clock() < line.edge_at + LONGEST_GAP_KEPT_S)

    def forget(self, line: LineState) -> None:
        line.edge_at, line.is_behind = -math.inf, False
        self.overdue.pop(line.name, None)

    def note_edge(self, line: LineState, tick: int, now: float) -> None:
        action, late_s = line.current and line.current.action, now - tick / self.rate
        line.edge_at, line.edge_tick = -math.inf if action == "code" else now, tick
        # A level often answers an input, and is then better prompt than evenly spaced.
        stall_s = _NOTABLE_DELAY_S if action == "level" else _STALL_S
        line.is_catching_up = late_s > (_CAUGHT_UP_S if line.is_catching_up else stall_s)
        line.is_behind &= late_s > _NOTABLE_DELAY_S

    def note_next_edge(self, line: LineState, at: float) -> None:
        request = line.current if line.busy else line.waiting[0].request
        rank = math.inf
        if request and request.action != "code" and self.is_live:
            is_fall = line.busy or request.value == line.device.safe
            rank = (line.free_tick if line.busy else request.tick) - 0.5 * bool(is_fall)
        if at > rank / self.rate + _STALL_S:
            self.overdue[line.name] = OverdueEdge(rank, at)
        else:
            self.overdue.pop(line.name, None)

    def note_slip(self, line: LineState, meant_at: float) -> None:
        slip_s = max(self.clock() - meant_at, 0.0)
        line.slips_s = line.slips_s[1], slip_s if slip_s < _LONGEST_SLIP_S else 0.0

    def earliest_start(self, line: LineState) -> float:
        """Of the next request. It lies ahead only while the line is behind task time."""
        request = line.waiting[0].request
        if not self.is_live or (request.action == "level" and request.value == line.level):
            return -math.inf
        if request.action == "code":  # A recorder is better served soon than evenly.
            return line.rested_at
        due_at = max(request.tick, line.free_tick) / self.rate
        apart_s = due_at - line.edge_tick / self.rate
        is_in_backlog = request.tick / self.rate <= line.arrived_at
        if not line.is_catching_up:  # Jitter must not delay the answer to the next input.
            apart_s *= 0.5 if request.action == "pulse" or is_in_backlog else 0
        elif not is_in_backlog and request.value != line.device.safe:
            # Less the slips, or a slow device would fall further behind with each pulse.
            shorter_s = min(apart_s * _GAP_SHARE_KEPT, apart_s - _LEAST_GAIN_S) - sum(line.slips_s)
            apart_s = min(max(shorter_s, apart_s / 2), LONGEST_GAP_KEPT_S)
        start_at = max(line.edge_at + apart_s, line.rested_at)
        if self.overdue and request.value != line.device.safe:
            start_at = max(start_at, self._turn_of(line, request.tick))
        line.is_behind |= start_at > max(due_at, line.waiting[0].arrived_at) + _NOTABLE_DELAY_S
        return start_at

    def _turn_of(self, line: LineState, tick: int) -> float:
        """Lines that the task keeps apart must not be high together because one is behind."""
        others = (edge for name, edge in list(self.overdue.items()) if name != line.name)
        at = max((edge.at for edge in others if edge.rank < tick), default=-math.inf)
        # Once that edge is due, its line notes its next one. A port that is stuck does not.
        now = self.clock()
        return at if at > now + ROUNDING_S else min(now + _POLL_S, at + _STUCK_S)
