"""A second driver for one line, which is held against the line's recorded rows."""

import copy
import heapq
import math
from collections import deque
from collections.abc import Hashable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from devices._log import LoggedLine
from runner._lines import BacklogError, Edge, PortDriver
from runner._replay.extent import UNSURE_S
from runner._replay.tally import TIME_ROUNDING_S
from runner._replay.tape import Cells
from tg._engine.requests import LineRequest
from tg._files.yaml_source import Source
from tg._model.loading import load_rig
from tg._model.rig import RIG_FORMAT, OutputDevice
from tg._rules import FIRST_RULES
from tg._runfolder.cells import is_plausible
from tg._runfolder.rows import EventRow

_SORTED_AT_ONCE = 2048
_LONGEST_GAP_KEPT_S = 0.5
CLOCK_ROUNDING_S = 3e-6


class _UnstrobedLine(LoggedLine):
    @property
    def can_send_safe_level(self) -> bool:
        return False


class _FirstDriver(PortDriver):
    """Under the first rules, a request could overlap the part of a pulse after its cut-off."""

    @staticmethod
    def _overlaps(line: Any, request: LineRequest) -> bool:
        return bool(request.tick < line.free_tick)


def stand_in_for(written: dict[str, Any], *, has_strobe: bool) -> OutputDevice:
    """A line that behaves as this entry of a rig does, and opens nothing."""
    limits = {key: written[key] for key in ("safe", "max_high", "rest") if key in written}
    data = {"format": RIG_FORMAT, "outputs": {"line": {"device": "log", **limits}}}
    line = load_rig(Source(Path(), "", data)).rig.outputs["line"]
    return line if has_strobe else _UnstrobedLine.model_construct(**dict(line))


class Record:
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


class Asked(int):
    """A request's serial, with the bounds of the clock when the loop passed it on."""

    earliest = latest = 0.0

    @classmethod
    def between(cls, earliest: float, latest: float) -> "Asked":
        asked = cls(round(earliest * 1e6))
        asked.earliest, asked.latest = earliest, latest
        return asked


class Lack(NamedTuple):
    """The first row that the twin gives and the record does not."""

    tick: int
    words: str
    expected_at: float  # On the clock, at the latest.
    is_making_safe: bool = False  # It was due to a pause or the end, which must not be overtaken.


class Line(NamedTuple):
    """What all the twins of a line share."""

    name: str
    device: OutputDevice
    edges: Record
    warnings: Record
    rate: int
    rules: int
    is_live: bool
    unsure_from: float  # On the clock. After it, a run that was cut off may lack rows.


class Twin:
    def __init__(self, line: Line) -> None:
        self.line = line
        self.edges = self.warnings = 0  # How many of the record's it has given.
        self.lack: Lack | None = None
        self.unsent = 0  # Requests that never began, as the line was made safe or lost first.
        self.is_high = self.is_lost = False
        self.due = math.inf
        self._now = 0.0
        self._is_muted = self._is_behind = False
        self._last: tuple[int, float, int] = 0, -math.inf, -1  # An edge's tick, clock and serial.
        self._asked = Asked()
        self._driver = (_FirstDriver if line.rules == FIRST_RULES else PortDriver)(
            {line.name: line.device},
            line.rate,
            self._clock,
            self._take_edge,
            warn=self._take_warning,
            rules=line.rules,
            is_live=False,
        )
        self._state = self._driver._lines[line.name]

    def _clock(self) -> float:
        return self._now

    def copy(self) -> "Twin":
        return copy.deepcopy(self, {id(kept): kept for kept in (self.line, self.line.device)})

    @property
    def signature(self) -> Hashable:
        """Twins with the same one will do the same."""
        place = self.edges, self.warnings, self.is_lost
        if self.lack:
            return place
        state = self._state
        ticks = state.free_tick, state.cut_off_tick, state.rested_tick, state.edge_tick
        return place, ticks, self.is_cut_off_next, state.busy, state.level, len(state.waiting)

    @property
    def next_row(self) -> Cells | None:
        """The record's first that this twin has not given."""
        rows = self.line.edges.at(self.edges), self.line.warnings.at(self.warnings)
        return min(filter(None, rows), key=lambda row: row["clock"], default=None)

    @property
    def is_cut_off_next(self) -> bool:
        state = self._state
        ends_first = state.busy is not None and state.free_tick <= state.cut_off_tick
        ends_first |= state.busy is not None and state.free_at < state.cut_off_at
        return state.cut_off_at < math.inf and not ends_first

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

    def ahead_of_its_cut_off(self) -> list["Twin"]:
        """`max_high` counts from when the line really rose, and a late rise can leave it time."""
        if not (self.is_cut_off_next and self._state.busy and not self.lack):
            return []
        twin = self.copy()
        twin.due = twin._state.free_at
        twin._state.cut_off_at = twin.due + 1e-6
        return [twin]

    def note_behind(self, is_behind: bool) -> None:
        self._is_behind = is_behind
        if is_behind and self.lack:
            held_until = self._expected_at(self.lack.tick, Asked(), is_rise=False)
            self.lack = self.lack._replace(expected_at=max(held_until, self.lack.expected_at))

    def advance(self, now: float) -> None:
        self._now = max(self._now, now)
        self.due = self._driver.advance()

    def step(self) -> None:
        self.advance(self.due)

    def ask(self, request: LineRequest | int, asked: Asked, now: float) -> None:
        """A number is the last tick, after which the line winds down."""
        if self.lack or self.is_lost:
            self.unsent += isinstance(request, LineRequest)
            return
        self._asked = asked
        if isinstance(request, int):
            self._driver.wind_down(request)
        else:
            try:
                self._driver.request(request, asked)
            except BacklogError:  # The run's own driver refused it too, and the run ended.
                return
        self.advance(min(now, self.due - 1e-6) if self.line.is_live else now)

    def make_safe_in_virtual_time(self, tick: int, now: float) -> None:
        self._now = now
        self._driver.make_safe(tick, Asked())
        self.advance(now)

    def drop_the_rest(self, tick: int, since: float) -> bool:
        """Returns False if a row is lacking that was due before `since`, on the clock."""
        if self.lack and (self.lack.is_making_safe or self.lack.expected_at < since):
            return False
        self.unsent += len(self._state.waiting) if self.lack else 0
        self.lack, self._is_muted = None, True
        self._driver.make_safe(tick, Asked())
        self._is_muted, self.due = False, math.inf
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
            self.lack = Lack(tick, words, max(earliest, tick / line.rate), is_making_safe=True)
            return
        self.is_high = False

    def _match(self, tick: int, level: int, earliest: float, latest: float) -> bool:
        row = self.line.edges.take(self.edges, tick, "spelling", str(level))
        if row is None or not earliest <= row["clock"] <= latest:
            return False
        self.edges, self._last = self.edges + 1, (tick, row["clock"], -1)
        return True

    def _bounds(self, clock: float, asked: Asked) -> tuple[float, float]:
        if self.line.is_live:
            return asked.earliest - CLOCK_ROUNDING_S, math.inf
        return clock - TIME_ROUNDING_S, clock + TIME_ROUNDING_S

    def _take_edge(self, edge: Edge) -> None:
        line, asked = self.line, edge.serial if isinstance(edge.serial, Asked) else self._asked
        if edge.is_cut_off:
            words = f"{line.name} reached its longest time high"
            self._take_warning(EventRow(edge.tick, edge.clock, -1, "", "", "max-high", words))
        if self._is_muted or self.lack:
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
            self.lack = Lack(edge.tick, f"output {line.name} {edge.level}", expected_at)

    def _expected_at(self, tick: int, asked: Asked, *, is_rise: bool) -> float:
        """A line that is behind its time keeps its lengths, and its gaps up to a limit."""
        rate, (last_tick, last_clock, _) = self.line.rate, self._last
        apart_s = (tick - last_tick) / rate
        if is_rise and tick / rate > last_clock and not self._is_behind:
            apart_s = min(apart_s, max(_LONGEST_GAP_KEPT_S, self.line.device.rest_s))
        return max(tick / rate, asked.latest, last_clock + apart_s)

    def _take_warning(self, warning: EventRow) -> None:
        line = self.line
        if self._is_muted or self.lack:
            return
        row = line.warnings.take(self.warnings, warning.tick, "value", str(warning.value))
        earliest, latest = self._bounds(warning.clock, Asked())
        if line.is_live:
            earliest = min(warning.tick / line.rate, self._asked.earliest) - UNSURE_S
        if row and row["name"] == warning.name and earliest <= row["clock"] <= latest:
            self.warnings += 1
            return
        expected_at = self._expected_at(warning.tick, self._asked, is_rise=False)
        # A warning takes a longer way to the file than the edges after it.
        if line.warnings.at(self.warnings) or expected_at < line.unsure_from:
            self.lack = Lack(warning.tick, f"warning {warning.name} {warning.value}", expected_at)
