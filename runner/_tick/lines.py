"""Times the levels, pulses and codes of the lines on one port, on a clock that is handed in."""

import contextlib
import math
from collections.abc import Callable, Hashable, Mapping
from functools import partial
from pathlib import Path
from typing import NamedTuple

from runner._tick.catch_up import ROUNDING_S, CatchUp, OverdueEdge
from runner._tick.line_state import LineState, Waiting
from tg._base.rules import FIRST_RULES, RULES
from tg._base.wording import counted
from tg._engine.base.clock import to_ticks
from tg._engine.base.requests import LineRequest
from tg._model.rig import OutputDevice, Port, StrobedLevel
from tg._model.streams import DeviceContext
from tg._runfolder.rows import EventRow

_HERE = DeviceContext(Path())
_MOST_WAITING = 1000


class BacklogError(RuntimeError):
    """The task asks for more than a line can carry, which reconnecting would not mend."""


class Edge(NamedTuple):
    """A change that has been written to a device."""

    tick: int  # When it was due, in task time.
    clock: float
    line: str
    level: int
    is_timed: bool  # It ends a pulse or code, and so comes before all else in its tick.
    serial: int  # Of the request behind it: orders the edges of one tick.
    is_cut_off: bool = False  # By `max_high`.


def group_by_port(outputs: Mapping[str, OutputDevice]) -> list[dict[str, OutputDevice]]:
    ports: dict[Hashable, dict[str, OutputDevice]] = {}
    for name, device in outputs.items():
        ports.setdefault(device.port_key, {})[name] = device
    return list(ports.values())


class PortDriver:
    """Whether two requests overlap is decided in task time, and lengths are kept on the clock.

    So a loop that catches up after a stall still gives every pulse at its full length, and
    keeps the gaps between them. `warn` gets a row for each request that is not carried out.
    """

    def __init__(
        self,
        devices: Mapping[str, OutputDevice],
        rate: int,
        clock: Callable[[], float],
        report: Callable[[Edge], None],
        context: DeviceContext = _HERE,
        *,
        warn: Callable[[EventRow], None] = lambda row: None,
        rules: int = RULES,
        is_live: bool = True,
        overdue: dict[str, OverdueEdge] | None = None,
    ) -> None:
        """`overdue` is shared by all of a rig's ports, so that their lines keep their order."""
        self._catch_up = CatchUp(rate, clock, {} if overdue is None else overdue, is_live=is_live)
        self._warn = warn
        self._is_live = is_live
        self._has_first_rules = rules == FIRST_RULES
        self._rate = rate
        self._clock = clock
        self._report = report
        self.lines = {name: LineState(name, d, d.safe) for name, d in devices.items()}
        self._end_tick: int | None = None
        self._open = partial(next(iter(devices.values())).open, list(devices.values()), context)
        self._port: Port = self._open()
        try:
            self._send({})
        except Exception:
            with contextlib.suppress(Exception):  # The first error is the one to tell.
                self._port.close()
            raise

    def reopen(self, tick: int, serial: int) -> None:
        """After a loss. What was waiting is dropped, as its moment has passed."""
        with contextlib.suppress(Exception):  # An unplugged port cannot even be closed.
            self._port.close()
        self._port = self._open()
        self._send({name: line.device.safe for name, line in self.lines.items()})
        for line in self.lines.values():
            self._forget_backlog(line, tick)
            was, line.level = line.level, line.device.safe
            line.busy, line.free_tick, line.cut_off_at = None, tick, math.inf
            if was != line.level or isinstance(was, StrobedLevel):
                self._report(Edge(tick, self._clock(), line.name, line.level, False, serial))

    def check(self) -> None:
        self._port.check()

    def is_busy(self, name: str) -> bool:
        return bool(self.lines[name].waiting)

    def is_behind(self, name: str) -> bool:
        return self._catch_up.is_behind(self.lines[name])

    @property
    def is_safe(self) -> bool:
        return all(line.is_safe_at(line.level) for line in self.lines.values())

    def request(self, request: LineRequest, serial: int) -> None:
        line = self.lines[request.line]
        if request.action == "text":  # It has no level, so it neither waits nor cuts a pulse short.
            if not line.device.carries_text:
                raise BacklogError(f"'{line.name}' carries no text")
            self._port.send(request.text)
            return
        if len(line.waiting) >= _MOST_WAITING:
            raise BacklogError(f"over {_MOST_WAITING} codes or pulses are waiting on '{line.name}'")
        line.waiting.append(Waiting(serial, request, self._clock()))

    def make_safe(self, tick: int, serial: int) -> None:
        self._catch_up.overdue.clear()  # Also those of a lost port, which cannot clear them.
        for line in self.lines.values():
            line.busy, line.free_tick, line.serial = None, tick, serial
            self._write(line, line.device.safe, tick)
            self._forget_backlog(line, tick)

    def _forget_backlog(self, line: LineState, tick: int) -> None:
        """Whatever comes after a pause is on time."""
        rises = sum(request.value != line.device.safe for _, request, _ in line.waiting)
        if rises and self._is_live:
            words = f"'{line.name}' was made safe before {counted(rises, 'request')} had begun"
            self._log("output-dropped", words, tick)
        line.waiting.clear()
        self._catch_up.forget(line)

    def wind_down(self, tick: int) -> None:
        """Let pulses and codes finish, and then make each line safe."""
        self._end_tick = tick

    def advance(self, after_each_step: Callable[[], None] = lambda: None) -> float:
        """Do what is due. Returns when more will be, or infinity."""
        due, catch_up = math.inf, self._catch_up
        for line in self.lines.values():
            while self._advance_line(line):
                after_each_step()
            due = min(due, line.cut_off_at)
            if line.busy or line.waiting:
                due = min(due, at := line.free_at if line.busy else catch_up.earliest_start(line))
                catch_up.note_next_edge(line, at)
            else:
                catch_up.overdue.pop(line.name, None)
        return due

    def close(self) -> None:
        self._port.close()

    def _advance_line(self, line: LineState) -> bool:
        now, safe = self._clock() + ROUNDING_S, line.device.safe
        ends_in_time = line.busy in ("pulse", "code") and line.free_tick <= line.cut_off_tick
        if line.busy == "pulse" and line.waiting and self._overlaps(line, line.waiting[0].request):
            self._interrupt_pulse(line)
        elif now >= line.cut_off_at and not ends_in_time:
            self._write(line, safe, line.cut_off_tick, is_timed=True, is_cut_off=True)
            self._rest(line, line.cut_off_tick)
        elif line.busy and now >= min(line.free_at, line.cut_off_at):
            meant_at = line.free_at
            self._end_timed(line)
            self._catch_up.note_slip(line, meant_at)
        elif line.busy:
            return False
        elif line.waiting and line.waiting[0].request.tick < line.rested_tick:
            self._drop(line, line.waiting.popleft().request)
        elif line.waiting:
            if now < (start_at := self._catch_up.earliest_start(line)):
                return False
            meant_at = max(start_at, line.waiting[0].arrived_at)
            self._begin(line)
            self._catch_up.note_slip(line, meant_at)
        elif self._end_tick is not None and line.level != safe:
            self._write(line, safe, max(self._end_tick, line.free_tick))
        else:
            return False
        return True

    def _overlaps(self, line: LineState, request: LineRequest) -> bool:
        # Under the first rules, a request could overlap the part of a pulse after its cut-off.
        is_limited = line.cut_off_at < math.inf and not self._has_first_rules
        return request.tick < min(line.free_tick, line.cut_off_tick if is_limited else math.inf)

    def _begin(self, line: LineState) -> None:
        line.serial, request, line.arrived_at = line.waiting.popleft()
        tick, safe = max(request.tick, line.free_tick), line.device.safe
        level = int(not safe) if request.value is None else request.value
        if request.action == "pulse" and line.current and line.current.action == "pulse":
            # It came too late to lengthen the pulse that it overlaps, so only its rest is left.
            request = request._replace(seconds=request.seconds - (tick - request.tick) / self._rate)
            if request.seconds <= ROUNDING_S:
                return
        if request.action == "code" and level == safe and not self._has_first_rules:
            if line.device.can_send_safe_level:
                level = StrobedLevel(level)
            else:
                words = f"the code {level} cannot be seen on '{line.name}', which has no strobe"
                self._log("code-unseen", words, tick)
        if level != safe and line.level == safe and not self._start_count(line, tick):
            self._log("max-high", f"{line.name} reached its longest time high", tick)
            self._rest(line, tick)
            self._drop(line, request)
            return
        line.current = request._replace(tick=tick)
        line.began_at = self._write(line, level, tick)
        if request.action in ("pulse", "code"):
            line.busy = request.action
            line.free_at = line.began_at + request.seconds
            line.free_tick = tick + to_ticks(request.seconds, self._rate)

    def _start_count(self, line: LineState, tick: int) -> bool:
        """Before a rise. Returns whether any of `max_high` is left."""
        if (max_high := line.device.max_high) is None:
            return True
        low_s = (tick - line.edge_tick) / self._rate
        high_s = (line.edge_tick - line.rose_tick) / self._rate
        if self._has_first_rules or not line.may_go_on or line.device.is_break(low_s, high_s):
            line.rose_tick = tick
        line.cut_off_tick = line.rose_tick + to_ticks(max_high, self._rate)
        return tick < line.cut_off_tick or line.rose_tick == tick

    def _rest(self, line: LineState, tick: int) -> None:
        line.busy, line.free_tick, line.may_go_on = None, tick, False
        if not self._has_first_rules:
            line.rested_at = self._clock() + line.device.rest_s
            line.rested_tick = tick + to_ticks(line.device.rest_s, self._rate)

    def _drop(self, line: LineState, request: LineRequest) -> None:
        if request.action != "level" or request.value != line.device.safe:
            what = "a pulse" if request.value is None else f"the {request.action} {request.value}"
            words = f"'{line.name}' rests after its longest time high, so {what} was dropped"
            self._log("line-resting", words, max(request.tick, line.free_tick))

    def _log(self, code: str, words: str, tick: int) -> None:
        self._warn(EventRow(tick, self._clock(), -1, "", "warning", code, words))

    def _interrupt_pulse(self, line: LineState) -> None:
        request = line.waiting[0].request
        if request.action != "pulse" or line.current is None:
            line.busy, line.free_tick = None, request.tick
            return
        line.waiting.popleft()
        later_s = (request.tick - line.current.tick) / self._rate
        line.free_at = max(line.free_at, line.began_at + later_s + request.seconds)
        line.free_tick = max(line.free_tick, request.tick + to_ticks(request.seconds, self._rate))

    def _end_timed(self, line: LineState) -> None:
        was, line.busy = line.busy, None
        if was == "gap" or line.current is None:
            return
        ended_at = self._write(line, line.device.safe, line.free_tick, is_timed=True)
        if was == "code":
            line.busy, line.free_at = "gap", ended_at + line.current.seconds
            line.free_tick += to_ticks(line.current.seconds, self._rate)

    def _write(
        self,
        line: LineState,
        level: int,
        tick: int,
        *,
        is_timed: bool = False,
        is_cut_off: bool = False,
    ) -> float:
        """Returns the clock when the line had the level."""
        if level == line.level and line.is_safe_at(level) == line.is_safe_at(line.level):
            return self._clock()
        self._send({line.name: level})
        now, was, line.level = self._clock(), line.level, level
        self._catch_up.note_edge(line, tick, now)
        if level == line.device.safe:
            line.cut_off_at, line.may_go_on = math.inf, True
        elif was == line.device.safe and line.device.max_high is not None:
            line.cut_off_at = now + line.device.max_high - (tick - line.rose_tick) / self._rate
        self._report(Edge(tick, now, line.name, int(level), is_timed, line.serial, is_cut_off))
        return now

    def _send(self, changes: Mapping[str, int]) -> None:
        self._port.write(
            [(ln.device, changes.get(name, ln.level)) for name, ln in self.lines.items()]
        )
