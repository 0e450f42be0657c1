"""Hands each line's check the requests and faults that the run's own line got."""

import math
from collections.abc import Iterator

from runner._offline.replay.playback.extent import UNSURE_S
from runner._offline.replay.playback.recorded_rows import Cells, rows_of_line
from runner._offline.replay.verify.comparisons import Check, Comparison, DifferenceError
from runner._offline.replay.verify.line_check import LineCheck
from runner._offline.replay.verify.line_model import RequestTime, stand_in_for
from tg._engine.base.requests import LineRequest, MakeSafe, Request
from tg._model.rig import OutputDevice
from tg._runfolder.rows import FaultRow


class EdgeCheck(Check):
    """Its methods raise DifferenceError."""

    def __init__(self, comparison: Comparison) -> None:
        super().__init__(comparison)
        replay, rig = self._replay, self._replay.setting.rig
        self._lines: dict[str, LineCheck] = {}
        self._unchecked: dict[str, str] = {}
        coded = {codes.line for codes in rig.position_codes}
        for name, device in rig.outputs.items():
            if name in coded and (replay.is_live or device.is_broken):  # Sent as the line allows.
                self._unchecked[name] = f"of '{name}', which carries position codes"
            else:
                self._lines[name] = LineCheck(comparison, name, self._stand_in(name, device))
        self._due = math.inf

    def _stand_in(self, name: str, device: OutputDevice) -> OutputDevice:
        written = (self._replay.setting.rig_data.get("outputs") or {}).get(name)
        written = written if isinstance(written, dict) else {}
        if not device.is_broken:
            return stand_in_for(written, has_strobe=device.can_send_safe_level)
        # Its plug-in is not installed here. Whether it has a strobe shows in its warnings.
        warnings = rows_of_line(self._replay.run.events, self._rate, name, "warning")
        return stand_in_for(written, has_strobe=all(r["name"] != "code-unseen" for r in warnings))

    def _is_busy(self, name: str) -> bool:
        return name not in self._lines or self._lines[name].is_busy

    def _asked(self, tick: int) -> RequestTime:
        """Only a tick with an event or a rise in lateness tells just how late it was."""
        replay, world = self._replay, self._replay.engine.world
        earliest = tick / self._rate + world.clock.late_ms / 1000
        unknown_s = min(world.trials.worst_late_ms / 1000, replay.setting.rig.max_stall)
        return RequestTime.between(earliest, earliest + unknown_s * (not replay.knows_lateness))

    def step(self, faults: list[FaultRow]) -> None:
        replay, tick = self._replay, max(self._replay.tick, 0)
        if self._due <= tick / self._rate + 1e-9:
            self._pass_virtual_time(tick)
        for fault in faults:
            if fault.code.startswith("output-") and fault.device in self._lines:
                self._lines[fault.device].note_fault(fault, self._asked(tick))
        for request in replay.feeder.requests(self._is_busy):
            self._pass_on(request)
        for row in replay.events if self._unchecked else ():
            self.count_if_unchecked(row)

    def count_if_unchecked(self, row: Cells) -> None:
        if row["kind"] == "output" and (words := self._unchecked.get(row["name"])):
            self._comparison.left_out["edge", words] += 1

    def _pass_virtual_time(self, tick: int) -> None:
        dues = [line.pass_virtual_time(tick / self._rate) for line in self._lines.values()]
        self._due = min(dues, default=math.inf)

    def _pass_on(self, request: Request) -> None:
        if isinstance(request, MakeSafe):
            for line in self._lines.values():
                line.make_safe(request.tick, self._asked(request.tick))
        elif isinstance(request, LineRequest) and request.action != "text":
            if request.line in self._lines:
                self._lines[request.line].ask(request, self._asked(request.tick))
        else:
            return
        if not self._replay.is_live:
            self._pass_virtual_time(request.tick)

    def finish(self, *, was_cut_short: bool) -> None:
        tick, error = max(self._replay.tick, 0), self._replay.extent.last_error
        failure = str(error["value"]) if error and error["name"] == "output-failed" else ""
        for name, line in self._lines.items():
            has_failed = self._replay.is_live and f"'{name}'" in failure
            line.finish(tick, self._asked(tick), was_cut_short=was_cut_short, has_failed=has_failed)

    def break_off(self, tick: int, last_rise_tick: float) -> None:
        for line in self._lines.values():
            line.break_off(tick, last_rise_tick + UNSURE_S * self._rate)

    def differences_before(self, tick: int) -> Iterator[DifferenceError]:
        return filter(None, (line.difference_before(tick) for line in self._lines.values()))
