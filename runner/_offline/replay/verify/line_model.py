"""One line's driver run again, and compared with the line's recorded rows."""

import copy
import heapq
import math
from collections import deque
from collections.abc import Hashable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from devices._local.log import LoggedLine
from runner._offline.replay.playback.extent import UNSURE_S
from runner._offline.replay.playback.recorded_rows import Cells
from runner._offline.replay.verify.comparisons import CLOCK_ROUNDING_S, TIME_ROUNDING_S
from runner._tick.catch_up import LONGEST_GAP_KEPT_S
from runner._tick.line_state import LineState
from runner._tick.lines import BacklogError, Edge, PortDriver
from tg._base.rules import FIRST_RULES
from tg._engine.base.requests import LineRequest
from tg._engine.base.snapshot import Constant, Snapshots
from tg._files.yaml_source import Source
from tg._model.loading import load_rig
from tg._model.rig import RIG_FORMAT, OutputDevice
from tg._runfolder.cells import is_plausible
from tg._runfolder.rows import EventRow

_SORTED_AT_ONCE = 2048
_NOTICED_S = 1.0  # The loop tells within this time that a line is behind.


class _UnstrobedLine(LoggedLine):
    @property
    def can_send_safe_level(self) -> bool:
        return False


def stand_in_for(written: dict[str, Any], *, has_strobe: bool) -> OutputDevice:
    """A line that behaves as this entry of a rig does, and opens nothing."""
    limits = {key: value for key, value in written.items() if key in ("safe", "max_high", "rest")}
    data = {"format": RIG_FORMAT, "outputs": {"line": {"device": "log", **limits}}}
    line = load_rig(Source(Path(), "", data)).rig.outputs["line"]
    return line if has_strobe else _UnstrobedLine.model_construct(**dict(line))


class RecordedRows:
    """A line's rows in the order of the clock. The file has them in the order of task time."""

    def __init__(self, rows: Iterator[Cells]) -> None:
        self._coming = rows
        self._heap: list[tuple[float, int, Cells]] = []
        self._rows: deque[Cells] = deque()
        self._first = 0

    def at(self, position: int) -> Cells | None:
        while position >= self._first + len(self._rows):
            while len(self._heap) < _SORTED_AT_ONCE and (row := next(self._coming, None)):
                if not is_plausible(row["clock"]):
                    row["clock"] = -math.inf
                heapq.heappush(self._heap, (row["clock"], row["line"], row))
            if not self._heap:
                return None
            self._rows.append(heapq.heappop(self._heap)[2])
        return self._rows[position - self._first]

    def take(self, position: int, tick: int, column: str, cell: str) -> Cells | None:
        """The row there, if it is that one. Rows with one clock may come in any order."""
        first, place = self.at(position), position
        while first and (row := self.at(place)) and row["clock"] == first["clock"]:
            if (row["due"], row[column]) == (tick, cell):
                self._rows[place - self._first], self._rows[position - self._first] = first, row
                return row
            place += 1
        return None

    def forget_before(self, position: int) -> None:
        for _ in range(position - self._first):
            self._rows.popleft()
        self._first = position


class RequestTime(int):
    """A request's serial, with the bounds of the clock when the loop passed it on."""

    earliest = latest = 0.0

    @classmethod
    def between(cls, earliest: float, latest: float) -> "RequestTime":
        asked = cls(round(earliest * 1e6))
        asked.earliest, asked.latest = earliest, latest
        return asked


class MissingRow(NamedTuple):
    """The first row that the branch gives and the record does not."""

    tick: int
    words: str
    expected_at: float  # On the clock, at the latest.
    is_making_safe: bool = False  # It was due to a pause or the end, which must not be overtaken.


class RecordedLine(NamedTuple):
    """What all the branches of a line share."""

    name: str
    device: OutputDevice
    edges: RecordedRows
    warnings: RecordedRows
    rate: int
    rules: int
    is_live: bool
    unsure_from: float  # On the clock. After it, a run that was cut off may lack rows.


class _SharedDriver(Constant):
    """The line's own kind of driver. Its state is that of the branch that used it last."""

    def __init__(self, first: "Branch") -> None:
        self.user, line = first, first.line
        self.driver = PortDriver(
            {line.name: line.device},
            line.rate,
            lambda: self.user.now,
            lambda edge: self.user.take_edge(edge),
            warn=lambda row: self.user.take_warning(row),
            rules=line.rules,
            is_live=False,
        )
        self.snapshot = Snapshots(self.driver).take


class Branch:
    """One way in which the races on a line may have gone: a state of its driver."""

    def __init__(self, line: RecordedLine) -> None:
        self.line = line
        self.edges = self.warnings = 0  # How many of the record's it has given.
        self.missing: MissingRow | None = None
        self.unsent = 0  # Requests that never began, as the line was made safe or lost first.
        self.is_high = self.is_lost = False
        self.due = math.inf
        self.now = 0.0
        self._is_muted = self._is_behind = self._is_cut_off_silent = False
        self._last: tuple[int, float, int] = 0, -math.inf, -1  # An edge's tick, clock and serial.
        self._asked = RequestTime()
        self._shared = _SharedDriver(self)
        self._parked = self._shared.snapshot()  # Its state while another has the driver.
        self._as_recorded = self._parked  # Its state before any row was missing.

    @property
    def _driver(self) -> PortDriver:
        if (shared := self._shared).user is not self:
            shared.user._parked, shared.user = shared.snapshot(), self
            self._parked.restore()
        return shared.driver

    @property
    def _state(self) -> LineState:
        return self._driver.lines[self.line.name]

    def _note_state(self) -> None:
        if self.line.is_live and not self.missing:
            self._as_recorded = self._shared.snapshot()

    def copy(self) -> "Branch":
        if self._shared.user is self:
            self._parked = self._shared.snapshot()
        return copy.copy(self)

    @property
    def signature(self) -> Hashable:
        """Branches with the same one will do the same."""
        place = self.edges, self.warnings, self.is_lost
        if self.missing:
            return place
        state = self._state
        ticks = state.free_tick, state.cut_off_tick, state.rested_tick, state.edge_tick
        work = state.may_go_on, state.busy, state.level, len(state.waiting)
        return place, ticks, state.rose_tick, work

    @property
    def next_row(self) -> Cells | None:
        """The record's first that this branch has not given."""
        rows = self.line.edges.at(self.edges), self.line.warnings.at(self.warnings)
        return min(filter(None, rows), key=lambda row: row["clock"], default=None)

    @property
    def is_cut_off_next(self) -> bool:
        return self._state.is_cut_off_next

    @property
    def next_tick(self) -> float:
        """Of the next thing that the line does unasked."""
        if self.due == math.inf:
            return math.inf
        return self._state.cut_off_tick if self.is_cut_off_next else self._state.free_tick

    @property
    def is_busy(self) -> bool:
        return self._driver.is_busy(self.line.name)

    @property
    def sends_codes(self) -> bool:
        return self._state.busy in ("code", "gap")

    @property
    def edge_tick(self) -> int:
        return self._last[0]

    @property
    def has_limit_running(self) -> bool:
        """Whether a pulse or code is racing `max_high`, which counts from the real rise."""
        state = self._state
        return state.cut_off_at < math.inf and state.busy is not None and not self.missing

    def other_step(self) -> "Branch | None":
        """A copy in which that race went the other way, if the record has it so."""
        if not self.has_limit_running or not (self.is_cut_off_next or self._has_first_rules):
            return None
        branch = self.copy()
        if (state := branch._state).is_cut_off_next:
            branch.due, state.cut_off_at = state.free_at, state.free_at + 1e-6
        else:  # Then, what was to end in time could be cut off, with no warning.
            branch.due, state.busy, branch._is_cut_off_silent = state.cut_off_at, None, True
        branch.step()
        branch._is_cut_off_silent = False
        return branch if branch.edges > self.edges else None

    @property
    def _has_first_rules(self) -> bool:
        return self.line.rules == FIRST_RULES

    def note_behind(self, is_behind: bool, now: float) -> None:
        """While a line is behind, it may also be waiting for another, for any length of time."""
        self._is_behind = is_behind
        if self.missing and not self.missing.is_making_safe:
            if is_behind and self.missing.expected_at > now - _NOTICED_S:
                self.missing = self.missing._replace(expected_at=math.inf)
            elif self.missing.expected_at == math.inf:
                due_at = max(now, self.missing.tick / self.line.rate)
                self.missing = self.missing._replace(expected_at=due_at)

    def advance(self, now: float) -> None:
        self.now = max(self.now, now)
        self.due = self._driver.advance(self._note_state)

    def step(self) -> None:
        self.advance(self.due)

    def ask(
        self, request: LineRequest | int, asked: RequestTime, now: float, *, is_slow: bool = False
    ) -> None:
        """A number is the last tick, after which the line winds down.

        `is_slow` if the thread took it only when the cut-off had come due.
        """
        if self.missing or self.is_lost:
            self.unsent += isinstance(request, LineRequest)
            return
        self._asked = asked
        if isinstance(request, int):
            self._driver.wind_down(request)
        else:
            if self._has_first_rules and self.line.is_live and self.due == math.inf:
                # Then, a pulse that came too late to lengthen another was given in full.
                request = request._replace(tick=max(request.tick, self._state.free_tick))
            try:
                self._driver.request(request, asked)
            except BacklogError:  # The run's own driver refused it too, and the run ended.
                return
        if self.line.is_live:
            now = self._state.cut_off_at if is_slow else min(now, self.due - 1e-6)
        self.advance(now)

    def overtaken(self, request: LineRequest | int, asked: RequestTime) -> "Branch | None":
        """A copy that never got the request, if a later one may pass for it in the record."""
        is_ahead = isinstance(request, LineRequest) and request.tick < self._state.free_tick
        if not is_ahead or self.missing or self.due < math.inf:
            return None
        branch, tick = self.copy(), self._state.free_tick
        expected_at = max(asked.latest, tick / self.line.rate)
        branch.missing = MissingRow(tick, f"output {self.line.name}", expected_at)
        branch.unsent += 1
        return branch

    def make_safe_in_virtual_time(self, tick: int, now: float) -> None:
        self.now = now
        self._driver.make_safe(tick, RequestTime())
        self.advance(now)

    def drop_the_rest(self, tick: int, since: float) -> bool:
        """Returns False if a row is lacking that was due before `since`, on the clock."""
        if self.missing and (self.missing.is_making_safe or self.missing.expected_at < since):
            return False
        if self.missing:
            self.unsent += len(self._state.waiting)
            self._as_recorded.restore()
        self.missing, self._is_muted = None, True
        self._driver.make_safe(tick, RequestTime())
        self._is_muted, self.due = False, math.inf
        self._note_state()
        return True

    def expect_safe(self, tick: int | None, earliest: float) -> None:
        """With no tick, the edge has that of the clock."""
        line = self.line
        if not self.is_high:
            return
        row = line.edges.at(self.edges)
        if tick is None and row and row["clock"] >= max(earliest, row["time"] - 1 / line.rate):
            tick = row["due"] if row["time"] >= earliest - 1 / line.rate else None
        if tick is None or not self._match(tick, line.device.safe, earliest, math.inf):
            tick = max(round(earliest * line.rate), 0) if tick is None else tick
            words = f"output {line.name} {line.device.safe}"
            expected_at = max(earliest, tick / line.rate)
            self.missing = MissingRow(tick, words, expected_at, is_making_safe=True)
            return
        self.is_high = False

    def _match(self, tick: int, level: int, earliest: float, latest: float) -> bool:
        row = self.line.edges.take(self.edges, tick, "spelling", str(level))
        if row is None or not earliest <= row["clock"] <= latest:
            return False
        self.edges, self._last = self.edges + 1, (tick, row["clock"], -1)
        return True

    def _bounds(self, clock: float, asked: RequestTime) -> tuple[float, float]:
        if self.line.is_live:
            return asked.earliest - CLOCK_ROUNDING_S, math.inf
        return clock - TIME_ROUNDING_S, clock + TIME_ROUNDING_S

    def take_edge(self, edge: Edge) -> None:
        line = self.line
        asked = edge.serial if isinstance(edge.serial, RequestTime) else self._asked
        if edge.is_cut_off and not self._is_cut_off_silent:
            words = f"{line.name} reached its longest time high"
            self.take_warning(EventRow(edge.tick, edge.clock, -1, "", "", "max-high", words))
        if self._is_muted or self.missing:
            return
        earliest, latest = self._bounds(edge.clock, asked)
        tick, clock, serial = self._last
        if line.is_live and edge.is_timed and serial == asked:  # It is never cut short unasked.
            earliest = max(earliest, clock + (edge.tick - tick - 1) / line.rate - CLOCK_ROUNDING_S)
        is_high = not self._driver.is_safe
        if self._match(edge.tick, edge.level, earliest, latest):
            self.is_high, self._last = is_high, (*self._last[:2], asked if is_high else -1)
        else:
            self.unsent += not edge.is_timed
            expected_at = self._expected_at(edge.tick, asked, is_rise=is_high)
            self.missing = MissingRow(edge.tick, f"output {line.name} {edge.level}", expected_at)

    def _expected_at(self, tick: int, asked: RequestTime, *, is_rise: bool) -> float:
        """A line that is behind its time keeps its lengths, and its gaps up to a limit."""
        if self._is_behind:
            return math.inf
        rate, (last_tick, last_clock, _) = self.line.rate, self._last
        apart_s = (tick - last_tick) / rate
        if is_rise and tick / rate > last_clock:
            apart_s = min(apart_s, max(LONGEST_GAP_KEPT_S, self.line.device.rest_s))
        return max(tick / rate, asked.latest, last_clock + apart_s)

    def take_warning(self, warning: EventRow) -> None:
        line = self.line
        if self._is_muted or self.missing:
            return
        row = line.warnings.take(self.warnings, warning.tick, "value", str(warning.value))
        earliest, latest = self._bounds(warning.clock, RequestTime())
        if line.is_live:
            earliest = min(warning.tick / line.rate, self._asked.earliest) - UNSURE_S
        if row and row["name"] == warning.name and earliest <= row["clock"] <= latest:
            self.warnings += 1
            return
        expected_at = self._expected_at(warning.tick, self._asked, is_rise=False)
        # A warning takes a longer way to the file than the edges after it.
        if line.warnings.at(self.warnings) or expected_at < line.unsure_from:
            words = f"warning {warning.name} {warning.value}"
            self.missing = MissingRow(warning.tick, words, expected_at)
