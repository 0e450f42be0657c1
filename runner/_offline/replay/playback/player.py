"""Feeds the engine what a run's tables say reached it, tick by tick."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import decoders
from runner._offline.replay.playback.client_inputs import ClientInputs
from runner._offline.replay.playback.extent import measure_extent
from runner._offline.replay.playback.recorded_rows import (
    BEFORE_THE_START,
    Cells,
    EventCursor,
    SignalCursor,
    TableCursor,
    command_of,
    commands_in_events,
    is_death,
    is_outside_error,
    is_time,
    time_of,
)
from runner._offline.replay.playback.setup import inside, read_recorded_setup
from runner._tick.feeder import Feeder
from tg import Run
from tg._base.arrivals import (
    Arrival,
    Command,
    Estimate,
    Fault,
    Flip,
    LevelSample,
    PositionSample,
    RecorderWord,
    Samples,
    Spikes,
    WorkDone,
)
from tg._base.problems import Place, Problem, ProblemError
from tg._base.rules import FIRST_RULES

_OTHERS_CLOCKS = ("output", "input", "recorder", "warning", "error")  # Kinds that may have one.


class Replay:
    """Its methods raise ProblemError. After `step`, `events` and `positions` are as recorded."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.setting = read_recorded_setup(run)
        setup = self.setting.setup
        self.rate = rate = setup.rate
        loaded, has_window = self.setting.loaded, run.info["mode"] == "window"
        self.feeder = Feeder(loaded, setup, rig=self.setting.rig, has_window=has_window)
        self.engine = self.feeder.engine
        if self.setting.units:
            self.engine.world.units = self.setting.units
        if refresh_hz := self.setting.refresh_hz:
            self.engine.world.missed_frames.expect(refresh_hz)
        self.engine.prepare()
        self._client_inputs = ClientInputs(self.feeder)
        self.tick = BEFORE_THE_START
        self.is_live = run.info["mode"] != "virtual"
        self.extent = measure_extent(run, rate)
        self.is_cut_off, self.last_tick = self.extent.kind != "whole", self.extent.last_tick
        self.has_stepped = False  # In this tick. A run can end before its first.
        self.knows_lateness = True  # Of this tick.
        self.events: list[Cells] = []
        self.positions: list[Cells] = []
        self.filters: list[Cells] = []
        self.lateness: list[Cells] = []
        self.samples: list[tuple[Place, Samples]] = []
        self.event_table = EventCursor(run.events, rate)
        self.position_table = TableCursor(run.kinematics, rate)
        self.filter_table = TableCursor(run.filters, rate)
        self.has_command_table = setup.rules != FIRST_RULES or run.commands._path.is_file()
        commands = None if self.has_command_table else commands_in_events(run)
        self.command_table = TableCursor(run.commands, rate, rows=commands)
        self.fault_table = TableCursor(run.faults, rate)
        self.lateness_table = TableCursor(run.lateness, rate)
        self.frame_table = TableCursor(run.frames, rate)
        self.spike_table = TableCursor(run.spikes, rate, "tick")
        self._signals = [
            SignalCursor(name, signal, rate)
            for name, signal in run.signals.items()
            if signal._facts.get("of") != "baseline"  # The engine works that out again.
        ]
        self.faults = self.fault_table.through(BEFORE_THE_START)
        self.commands = self.command_table.through(BEFORE_THE_START)
        waiting = _made(self.fault_table, self.faults, _fault)
        waiting += _made(self.command_table, self.commands, self._command)
        self.feeder.feed_until_start(waiting)

    @property
    def has_unknown_device(self) -> bool:
        """One whose plug-in is not installed here."""
        rig = self.setting.rig
        devices = *rig.inputs.values(), *rig.outputs.values(), rig.neural
        return any(device and device.is_broken for device in devices)

    @property
    def signal_tables(self) -> list[TableCursor]:
        return [signal.chunks for signal in self._signals]

    @property
    def is_over(self) -> bool:
        return self.tick >= self.last_tick or (self.engine.ending is not None and self.tick >= 0)

    def step(self) -> None:
        self.tick = tick = self.tick + 1
        self.events = self.event_table.through(tick)
        self.positions = self.position_table.through(tick)
        self.filters = self.filter_table.through(tick)
        self.commands = self.command_table.through(tick)
        self.faults = self.fault_table.through(tick)
        self.lateness = self.lateness_table.through(tick)
        arrivals: list[Arrival] = _made(self.command_table, self.commands, self._command)
        arrivals += _made(self.fault_table, self.faults, _fault)
        arrivals += _made(self.filter_table, self.filters, self._work_done)
        arrivals += _made(self.event_table, self.events, _level)
        arrivals += _made(self.position_table, self.positions, self._position)
        if self.frame_table.due <= tick:
            flips = self.frame_table.through(tick)
            arrivals += _made(self.frame_table, flips, lambda row: Flip(row["tick"], row["clock"]))
        if self.spike_table.due <= tick:
            spikes = self.spike_table.through(tick)
            units = _made(self.spike_table, spikes, lambda r: (int(r["channel"]), int(r["unit"])))
            arrivals.append(Spikes([], units, []))
        self.samples = list(self._samples(tick))
        arrivals += (samples for _, samples in self.samples if samples.decoder)
        self.has_stepped = not self.engine.ending and (tick > 0 or self._has_started())
        if self.has_stepped:
            late_ms = self._late_ms() if self.is_live else 0.0
            # In tick 0 a `set` comes after the other inputs, and in the others before them.
            if tick == 0 or (self.commands and any(r["action"] == "event" for r in self.commands)):
                recorded = self.events + self.positions
                arrivals = self._client_inputs.put_in_order(arrivals, late_ms, recorded)
            self.feeder.step(arrivals, late_ms)
        for row in self.events:
            if is_outside_error(row) and not is_death(row):
                self.engine.abort(Problem(Place(""), str(row["value"]), row["name"]))

    def _has_started(self) -> bool:
        """A run that was waiting for the start can end for a reason from outside."""
        has_entered = any(row["kind"] == "enter" for row in self.events)
        has_failed = any(row["name"] == "run-error" for row in self.events)
        is_over = self.extent.last_error is not None and self.extent.last_error["due"] == 0
        return has_entered or has_failed or not is_over

    def _late_ms(self) -> float:
        """lateness.tsv has the rises. Else an event's clock tells it, to the last digit but one."""
        self.knows_lateness = True
        if self.lateness:
            late = _made(self.lateness_table, self.lateness, lambda r: time_of(r["late_ms"]))
            return float(max(late))
        for row in reversed(self.events):
            if row["kind"] not in _OTHERS_CLOCKS and is_time(row["clock"]):
                seconds = row["clock"] - self.tick / self.rate
                return max(float(round(seconds * 1000 - 0.001, 3)), 0.0)
        self.knows_lateness = False
        return 0.0

    def _samples(self, tick: int) -> Iterator[tuple[Place, Samples]]:
        for table in sorted(self._signals, key=lambda table: bool(table.decoder)):
            for line, samples in table.through(tick) if table.chunks.due <= tick else ():
                yield Place(str(table.chunks.file), line), samples

    def _command(self, row: Cells) -> Command:
        command, variables = command_of(row), self.engine.world.variables
        if names := row.get("names"):  # A value that did not change was not logged.
            given = {**variables, **(command.values or {})}
            return command._replace(values={name: given[name] for name in names})
        if command.values is not None and not isinstance(command.values, dict):
            raise ValueError("its values are no mapping")
        return command

    def _work_done(self, row: Cells) -> WorkDone | None:
        if row["action"] not in ("built", "loaded", "failed"):
            return None
        decoder = self.engine.world.decoders[row["decoder"]]
        if (number := decoder.awaited(row["filter"])) is None:
            return None
        if row["action"] == "failed":
            return WorkDone(row["decoder"], number, failure=row["detail"])
        made = decoders.load(inside(self.run, row["file"]))
        return WorkDone(row["decoder"], number, (made, row["detail"]))

    def _position(self, row: Cells) -> PositionSample | Estimate | None:
        name = row["name"]
        if row["of"] == "input":
            point = tuple(float(row[axis]) for axis in "xyz" if row[axis] is not None)
            return PositionSample(name, point, row["clock"])
        if row["of"] == "decoder" and name in self.setting.setup.remote_decoders:
            decoder = self.engine.world.decoders[name]
            axes = self.setting.loaded.task.decoders[name].traits.axes
            switches = sum(r["action"] == "switched" and r["decoder"] == name for r in self.filters)
            values = [float(row[f"device_{axis}"]) for axis in axes]
            return Estimate(name, decoder.in_use[0] + switches, values)
        return None


def _made(table: TableCursor, rows: list[Cells], make: Callable[[Cells], Any]) -> list[Any]:
    """What `make` gives for each row, unless that is None."""
    made = []
    for row in rows:
        try:
            if (arrival := make(row)) is not None:
                made.append(arrival)
        except ProblemError:
            raise
        except (KeyError, TypeError, ValueError) as error:
            raise table.bad_row(row["line"], f"this row cannot be replayed ({error})") from None
    return made


def _fault(row: Cells) -> Fault:
    return Fault(row["device"], row["code"], row["message"] or None, bool(row["lasts"]))


def _level(row: Cells) -> Arrival | None:
    value = row["value"]
    if row["kind"] == "input":
        return LevelSample(row["name"], None if math.isnan(value) else value, row["clock"])
    return RecorderWord(value, row["clock"]) if row["kind"] == "recorder" else None
