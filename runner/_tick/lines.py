"""Times the levels, pulses and codes of the lines on one port, on a clock that is handed in."""

import contextlib
import math
from collections import deque
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Literal, NamedTuple

from tg._base.rules import FIRST_RULES, RULES
from tg._base.wording import counted
from tg._engine.base.clock import to_ticks
from tg._engine.base.requests import LineRequest
from tg._model.rig import OutputDevice, Port, StrobedLevel
from tg._model.streams import DeviceContext
from tg._runfolder.rows import EventRow

_HERE = DeviceContext(Path())
_MOST_WAITING = 1000
_ROUNDING_S = 1e-9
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


class OverdueEdge(NamedTuple):
    """The next edge of a line that is behind its time."""

    rank: float  # Its tick, less a half for a fall, which comes before the rises of that tick.
    at: float


class _Waiting(NamedTuple):
    serial: int
    request: LineRequest
    arrived_at: float


@dataclass
class _Line:
    name: str
    device: OutputDevice
    level: int
    waiting: deque[_Waiting] = field(default_factory=deque)
    busy: Literal["pulse", "code", "gap"] | None = None
    current: LineRequest | None = None
    serial: int = 0
    began_at: float = 0.0
    free_at: float = 0.0
    free_tick: int = 0
    cut_off_at: float = math.inf
    cut_off_tick: int = 0
    rose_tick: int = 0  # From which `max_high` counts.
    may_go_on: bool = False  # Whether a rise soon after the last fall goes on with that count.
    rested_at: float = -math.inf
    rested_tick: int = 0
    edge_at: float = -math.inf  # Of the last edge, unless that was a code's.
    edge_tick: int = 0
    arrived_at: float = -math.inf  # Of the request that was begun last.
    is_catching_up: bool = False
    is_behind: bool = False  # So far that the trials are marked.
    slips_s: tuple[float, float] = (0.0, 0.0)  # By which its last two edges took longer than meant.


def _is_safe(line: _Line, level: int) -> bool:
    return level == line.device.safe and not isinstance(level, StrobedLevel)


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
        owed: dict[str, OverdueEdge] | None = None,
    ) -> None:
        """`owed` is shared by all of a rig's ports, so that their lines keep their order."""
        self._owed = {} if owed is None else owed
        self._warn = warn
        self._is_live = is_live
        self._has_first_rules = rules == FIRST_RULES
        self._rate = rate
        self._clock = clock
        self._report = report
        self._lines = {name: _Line(name, device, device.safe) for name, device in devices.items()}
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
        self._send({name: line.device.safe for name, line in self._lines.items()})
        for line in self._lines.values():
            self._forget_backlog(line, tick)
            was, line.level = line.level, line.device.safe
            line.busy, line.free_tick, line.cut_off_at = None, tick, math.inf
            if was != line.level or isinstance(was, StrobedLevel):
                self._report(Edge(tick, self._clock(), line.name, line.level, False, serial))

    def check(self) -> None:
        self._port.check()

    def is_busy(self, name: str) -> bool:
        return bool(self._lines[name].waiting)

    def is_behind(self, name: str) -> bool:
        """Whether a stall has put the line notably behind its time, and it may still be."""
        line = self._lines[name]
        is_at_work = bool(line.waiting) or line.level != line.device.safe
        return line.is_behind and (is_at_work or self._clock() < line.edge_at + LONGEST_GAP_KEPT_S)

    @property
    def is_safe(self) -> bool:
        return all(_is_safe(line, line.level) for line in self._lines.values())

    def request(self, request: LineRequest, serial: int) -> None:
        line = self._lines[request.line]
        if request.action == "text":  # It has no level, so it neither waits nor cuts a pulse short.
            if not line.device.carries_text:
                raise BacklogError(f"'{line.name}' carries no text")
            self._port.send(request.text)
            return
        if len(line.waiting) >= _MOST_WAITING:
            raise BacklogError(f"over {_MOST_WAITING} codes or pulses are waiting on '{line.name}'")
        line.waiting.append(_Waiting(serial, request, self._clock()))

    def make_safe(self, tick: int, serial: int) -> None:
        self._owed.clear()  # Every port is being made safe, but a lost one cannot say so.
        for line in self._lines.values():
            line.busy, line.free_tick, line.serial = None, tick, serial
            self._write(line, line.device.safe, tick)
            self._forget_backlog(line, tick)

    def _forget_backlog(self, line: _Line, tick: int) -> None:
        """Whatever comes after a pause is on time."""
        rises = sum(request.value != line.device.safe for _, request, _ in line.waiting)
        if rises and self._is_live:
            words = f"'{line.name}' was made safe before {counted(rises, 'request')} had begun"
            self._log("output-dropped", words, tick)
        line.waiting.clear()
        line.edge_at, line.is_behind = -math.inf, False
        self._owed.pop(line.name, None)

    def wind_down(self, tick: int) -> None:
        """Let pulses and codes finish, and then make each line safe."""
        self._end_tick = tick

    def advance(self) -> float:
        """Do what is due. Returns when more will be, or infinity."""
        due = math.inf
        for line in self._lines.values():
            while self._advance_line(line):
                pass
            due = min(due, line.cut_off_at)
            if line.busy or line.waiting:
                due = min(due, at := line.free_at if line.busy else self._earliest_start(line))
                self._note_owed(line, at)
            else:
                self._owed.pop(line.name, None)
        return due

    def _note_owed(self, line: _Line, at: float) -> None:
        request = line.current if line.busy else line.waiting[0].request
        rank = math.inf
        if request and request.action != "code" and self._is_live:
            is_fall = line.busy or request.value == line.device.safe
            rank = (line.free_tick if line.busy else request.tick) - 0.5 * bool(is_fall)
        if at > rank / self._rate + _STALL_S:
            self._owed[line.name] = OverdueEdge(rank, at)
        else:
            self._owed.pop(line.name, None)

    def close(self) -> None:
        self._port.close()

    def _advance_line(self, line: _Line) -> bool:
        now, safe = self._clock() + _ROUNDING_S, line.device.safe
        ends_in_time = line.busy in ("pulse", "code") and line.free_tick <= line.cut_off_tick
        if line.busy == "pulse" and line.waiting and self._overlaps(line, line.waiting[0].request):
            self._interrupt_pulse(line)
        elif now >= line.cut_off_at and not ends_in_time:
            self._write(line, safe, line.cut_off_tick, is_timed=True, is_cut_off=True)
            self._rest(line, line.cut_off_tick)
        elif line.busy and now >= min(line.free_at, line.cut_off_at):
            meant_at = line.free_at
            self._end_timed(line)
            self._note_slip(line, meant_at)
        elif line.busy:
            return False
        elif line.waiting and line.waiting[0].request.tick < line.rested_tick:
            self._drop(line, line.waiting.popleft().request)
        elif line.waiting:
            if now < (start_at := self._earliest_start(line)):
                return False
            meant_at = max(start_at, line.waiting[0].arrived_at)
            self._begin(line)
            self._note_slip(line, meant_at)
        elif self._end_tick is not None and line.level != safe:
            self._write(line, safe, max(self._end_tick, line.free_tick))
        else:
            return False
        return True

    def _note_slip(self, line: _Line, meant_at: float) -> None:
        slip_s = max(self._clock() - meant_at, 0.0)
        line.slips_s = line.slips_s[1], slip_s if slip_s < _LONGEST_SLIP_S else 0.0

    @staticmethod
    def _overlaps(line: _Line, request: LineRequest) -> bool:
        is_limited = line.cut_off_at < math.inf
        return request.tick < min(line.free_tick, line.cut_off_tick if is_limited else math.inf)

    def _earliest_start(self, line: _Line) -> float:
        """Of the next request. It lies ahead only while the line is behind task time."""
        request = line.waiting[0].request
        if not self._is_live:  # Nothing stalls, although a rehearsal's clock jumps.
            return -math.inf
        if request.action == "level" and request.value == line.level:
            return -math.inf
        if request.action == "code":  # A recorder is better served soon than evenly.
            return line.rested_at
        due_at = max(request.tick, line.free_tick) / self._rate
        apart_s = due_at - line.edge_tick / self._rate
        is_in_backlog = request.tick / self._rate <= line.arrived_at
        if not line.is_catching_up:  # Jitter must not delay the answer to the next input.
            apart_s *= 0.5 if request.action == "pulse" or is_in_backlog else 0
        elif not is_in_backlog and request.value != line.device.safe:
            # Less the slips, or a slow device would fall further behind with each pulse.
            shorter_s = min(apart_s * _GAP_SHARE_KEPT, apart_s - _LEAST_GAIN_S) - sum(line.slips_s)
            apart_s = min(max(shorter_s, apart_s / 2), LONGEST_GAP_KEPT_S)
        start_at = max(line.edge_at + apart_s, line.rested_at)
        if self._owed and request.value != line.device.safe:
            start_at = max(start_at, self._turn_of(line, request.tick))
        line.is_behind |= start_at > max(due_at, line.waiting[0].arrived_at) + _NOTABLE_DELAY_S
        return start_at

    def _turn_of(self, line: _Line, tick: int) -> float:
        """Lines that the task keeps apart must not be high together because one is behind."""
        others = (owed for name, owed in list(self._owed.items()) if name != line.name)
        at = max((owed.at for owed in others if owed.rank < tick), default=-math.inf)
        # Once that edge is due, its line says what it owes next. A port that is stuck does not.
        now = self._clock()
        return at if at > now + _ROUNDING_S else min(now + _POLL_S, at + _STUCK_S)

    def _begin(self, line: _Line) -> None:
        line.serial, request, line.arrived_at = line.waiting.popleft()
        tick, safe = max(request.tick, line.free_tick), line.device.safe
        level = int(not safe) if request.value is None else request.value
        if request.action == "pulse" and line.current and line.current.action == "pulse":
            # It came too late to lengthen the pulse that it overlaps, so only its rest is left.
            request = request._replace(seconds=request.seconds - (tick - request.tick) / self._rate)
            if request.seconds <= _ROUNDING_S:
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

    def _start_count(self, line: _Line, tick: int) -> bool:
        """Before a rise. Returns whether any of `max_high` is left."""
        if (max_high := line.device.max_high) is None:
            return True
        low_s = (tick - line.edge_tick) / self._rate
        high_s = (line.edge_tick - line.rose_tick) / self._rate
        if self._has_first_rules or not line.may_go_on or line.device.is_break(low_s, high_s):
            line.rose_tick = tick
        line.cut_off_tick = line.rose_tick + to_ticks(max_high, self._rate)
        return tick < line.cut_off_tick or line.rose_tick == tick

    def _rest(self, line: _Line, tick: int) -> None:
        line.busy, line.free_tick, line.may_go_on = None, tick, False
        if not self._has_first_rules:
            line.rested_at = self._clock() + line.device.rest_s
            line.rested_tick = tick + to_ticks(line.device.rest_s, self._rate)

    def _drop(self, line: _Line, request: LineRequest) -> None:
        if request.action != "level" or request.value != line.device.safe:
            what = "a pulse" if request.value is None else f"the {request.action} {request.value}"
            words = f"'{line.name}' rests after its longest time high, so {what} was dropped"
            self._log("line-resting", words, max(request.tick, line.free_tick))

    def _log(self, code: str, words: str, tick: int) -> None:
        self._warn(EventRow(tick, self._clock(), -1, "", "warning", code, words))

    def _interrupt_pulse(self, line: _Line) -> None:
        request = line.waiting[0].request
        if request.action != "pulse" or line.current is None:
            line.busy, line.free_tick = None, request.tick
            return
        line.waiting.popleft()
        later_s = (request.tick - line.current.tick) / self._rate
        line.free_at = max(line.free_at, line.began_at + later_s + request.seconds)
        line.free_tick = max(line.free_tick, request.tick + to_ticks(request.seconds, self._rate))

    def _end_timed(self, line: _Line) -> None:
        was, line.busy = line.busy, None
        if was == "gap" or line.current is None:
            return
        ended_at = self._write(line, line.device.safe, line.free_tick, is_timed=True)
        if was == "code":
            line.busy, line.free_at = "gap", ended_at + line.current.seconds
            line.free_tick += to_ticks(line.current.seconds, self._rate)

    def _write(
        self,
        line: _Line,
        level: int,
        tick: int,
        *,
        is_timed: bool = False,
        is_cut_off: bool = False,
    ) -> float:
        """Returns the clock when the line had the level."""
        if level == line.level and _is_safe(line, level) == _is_safe(line, line.level):
            return self._clock()
        self._send({line.name: level})
        now, was, line.level = self._clock(), line.level, level
        is_code = line.current is not None and line.current.action == "code"
        line.edge_at, line.edge_tick = -math.inf if is_code else now, tick
        late_s = now - tick / self._rate
        # A level often answers an input, and is then better prompt than evenly spaced.
        is_level = line.current is not None and line.current.action == "level"
        stall_s = _NOTABLE_DELAY_S if is_level else _STALL_S
        line.is_catching_up = late_s > (_CAUGHT_UP_S if line.is_catching_up else stall_s)
        line.is_behind &= late_s > _NOTABLE_DELAY_S
        if level == line.device.safe:
            line.cut_off_at, line.may_go_on = math.inf, True
        elif was == line.device.safe and line.device.max_high is not None:
            line.cut_off_at = now + line.device.max_high - (tick - line.rose_tick) / self._rate
        self._report(Edge(tick, now, line.name, int(level), is_timed, line.serial, is_cut_off))
        return now

    def _send(self, changes: Mapping[str, int]) -> None:
        self._port.write(
            [(ln.device, changes.get(name, ln.level)) for name, ln in self._lines.items()]
        )
