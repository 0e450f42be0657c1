"""Spells a run's rows as the lines of its tables."""

import json
import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

from runner._recording.table_files import TableFiles
from runner._tick.lines import Edge
from tg._base.arrivals import Samples
from tg._runfolder.cells import encode
from tg._runfolder.rows import (
    RUN_FORMAT,
    SIGNAL_COLUMNS,
    TEXT_COLUMNS,
    BlockRow,
    CommandRow,
    EventRow,
    FaultRow,
    FilterRow,
    FrameRow,
    KinematicsRow,
    LatenessRow,
    Row,
    SignalRows,
    SpikeRows,
    SyncRow,
    TrialRow,
)
from tg._runfolder.sample_types import USUAL_TYPE

_HELD_FLUSHES = 3
_PLAIN_TABLES = {
    FilterRow: "filters",
    BlockRow: "blocks",
    CommandRow: "commands",
    FaultRow: "faults",
}


class TableWriter:
    """Turns rows into lines of text, and keeps count for the summary.

    Edges come from other threads a moment after their tick. Events wait for one flush, so that
    both are written in the order of task time, as they would be in a virtual run.
    """

    def __init__(self, files: TableFiles, rate: int) -> None:
        self.files = files
        self.outcomes: Counter[str] = Counter()
        self.marks_faults = False
        self.spikes = 0
        self.frames = 0
        self.late_frames = 0
        self.missed_frames = 0
        self.trials_with_missed_frames = 0
        self.levels: dict[str, int] = {}
        self._rate = rate
        self._held: list[tuple[tuple[int, int, int], int, EventRow | Edge]] = []
        self._signals: dict[str, str] = {}  # Each one's path, less its suffix.
        self._types: dict[str, str] = {}  # Of the samples, by that path.
        self._flushes = 0
        self._settled_tick = -1
        self._trial, self._epoch = 0, ""

    def add(self, rows: Iterable[Row | Edge]) -> None:
        for row in rows:
            match row:
                case KinematicsRow():
                    self._add_kinematics(row)
                case SpikeRows(tick, spikes):
                    self.spikes += len(spikes.times)
                    lines = [
                        f"{time:.6f}\t{channel}\t{unit}\t{device_time:.6f}\t{tick}"
                        for time, (channel, unit), device_time in zip(*spikes, strict=True)
                    ]
                    if lines:
                        self.files.add("spikes", ["\n".join(lines)])
                case SignalRows(tick, samples):
                    self._add_samples(tick, samples)
                case FilterRow() | BlockRow() | CommandRow() | FaultRow():
                    self._add_plain(_PLAIN_TABLES[type(row)], row)
                case EventRow():
                    self._held.append(((row.tick, 1, 0), self._flushes, row))
                case Edge():
                    self.levels[row.line] = row.level
                    order = row.tick, 0 if row.is_timed else 2, row.serial
                    self._held.append((order, self._flushes, row))
                case TrialRow():
                    self._add_trial(row)
                case FrameRow(tick, clock, shown_tick, interval_ms, late):
                    self.frames += 1
                    self.late_frames += late
                    rest = map(encode, (shown_tick, interval_ms, late))
                    self.files.add("frames", (self._time(tick), _clock(clock), *rest))
                case SyncRow(tick, clock, device_time):
                    times = self._time(tick), _clock(clock), _clock(device_time)
                    self.files.add("sync", (*times, *map(encode, row[3:])))
                case LatenessRow(tick, late_ms):
                    self.files.add("lateness", (self._time(tick), encode(late_ms)))

    def flush(self, tick: int, *, everything: bool = False) -> OSError | None:
        """`tick` is the latest that the loop has reported."""
        self._flushes += 1
        self._held.sort(key=lambda held: held[0])
        still_held = []
        for order, arrived, row in self._held:
            is_overdue = self._flushes - arrived >= _HELD_FLUSHES
            if everything or row.tick <= self._settled_tick or is_overdue:
                self._write_event(row)
            else:
                still_held.append((order, arrived, row))
        self._held, self._settled_tick = still_held, tick
        return self.files.flush()

    def flush_through(self, tick: int) -> OSError | None:
        """Without waiting, when the loop knows that no edge of these ticks is still to come."""
        self._held.sort(key=lambda held: held[0])
        while self._held and self._held[0][2].tick <= tick:
            self._write_event(self._held.pop(0)[2])
        return self.files.flush()

    def _time(self, tick: int) -> str:
        return _plain(tick / self._rate)

    def _write_event(self, row: EventRow | Edge) -> None:
        if isinstance(row, Edge):
            edge, row = row, EventRow(row.tick, row.clock, -1, "", "output", row.line, row.level)
            if edge.is_cut_off:
                words = f"{edge.line} reached its longest time high"
                self._write_event(row._replace(kind="warning", name="max-high", value=words))
        if row.trial >= 0:  # Rows from outside the engine take these from the rows around them.
            self._trial, self._epoch = row.trial, row.epoch
        texts = (encode(text, is_text_column=True) for text in (self._epoch, row.kind, row.name))
        times = self._time(row.tick), _clock(row.clock)
        self.files.add("events", (*times, str(self._trial), *texts, encode(row.value)))

    def _add_trial(self, row: TrialRow) -> None:
        self.outcomes[row.outcome] += 1
        self.missed_frames += row.missed_frames
        self.trials_with_missed_frames += row.missed_frames > 0
        times = self._time(row.start_tick), self._time(row.stop_tick)
        outcome = encode(row.outcome, is_text_column=True)
        values = map(encode, row.later_cells(marks_faults=self.marks_faults))
        self.files.add("trials", (str(row.trial), *times, outcome, *values))

    def _add_plain(self, table: str, row: FilterRow | BlockRow | CommandRow | FaultRow) -> None:
        named = zip(row._fields[1:], row[1:], strict=True)
        cells = (encode(value, is_text_column=name in TEXT_COLUMNS[table]) for name, value in named)
        self.files.add(table, ("" if row.tick is None else self._time(row.tick), *cells))

    def _add_samples(self, tick: int, samples: Samples) -> None:
        if (stem := self._signals.get(samples.name)) is None:
            words = re.sub(r"\W+", "-", samples.name)[:60]
            stem = self._signals[samples.name] = f"signals/{len(self._signals) + 1}-{words}"
            facts = {"name": samples.name, "rate": samples.rate, "channels": samples.data.shape[1]}
            description: dict[str, Any] = {"format": RUN_FORMAT, **facts, "dtype": USUAL_TYPE}
            description.update(samples.facts or {})
            self._types[stem] = description["dtype"]  # The facts may ask for a wider one.
            self.files.add_bytes(f"{stem}.json", (json.dumps(description) + "\n").encode())
            self.files.add_bytes(f"{stem}.tsv", ("\t".join(SIGNAL_COLUMNS) + "\n").encode())
        self.files.add_bytes(f"{stem}.bin", samples.data.astype(self._types[stem]).tobytes())
        times = _clock(samples.time), _clock(samples.device_time)
        self.files.add(stem, (*times, str(len(samples.data)), str(tick)))

    def _add_kinematics(self, row: KinematicsRow) -> None:
        name, numbers = encode(row.name, is_text_column=True), map(encode, row[2:9])
        cells = self._time(row.tick), name, *numbers, row.of, _clock(row.clock)
        self.files.add("kinematics", cells)


def _clock(seconds: float) -> str:
    return f"{seconds:.6f}"


def _plain(seconds: float) -> str:
    """At least three decimals and at most six, never with an exponent."""
    text = f"{seconds:.6f}"
    return text[:-3] + text[-3:].rstrip("0")
