"""Appends rows to a run folder's tables. What the disk refuses is kept until it is taken."""

import contextlib
import io
import os
import shutil
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from runner._lines import Edge
from tg._runfolder.cells import encode
from tg._runfolder.rows import (
    EventRow,
    FrameRow,
    KinematicsRow,
    LatenessRow,
    Row,
    TrialRow,
)

_HELD_FLUSHES = 3


class TableFiles:
    def __init__(self, folder: Path, names: Iterable[str]) -> None:
        self._files = {name: io.FileIO(folder / f"{name}.tsv", "a+") for name in names}
        self.backlog = {name: bytearray() for name in self._files}

    def add(self, name: str, cells: Iterable[str]) -> None:
        if name in self.backlog:
            self.backlog[name] += ("\t".join(cells) + "\n").encode()

    def flush(self) -> OSError | None:
        """Hand everything to the operating system, where it outlives this process."""
        failure = None
        for name, waiting in self.backlog.items():
            try:
                while waiting:
                    del waiting[: self._files[name].write(waiting)]
            except OSError as error:
                failure = error
        return failure

    def sync(self) -> None:
        """Have the disk itself hold it, where it outlives a power cut."""
        for file in self._files.values():
            with contextlib.suppress(OSError, ValueError):  # `flush` reports a failing disk.
                os.fsync(file.fileno())

    def copy_to(self, folder: Path) -> None:
        """From the open files, which can still be read when their folder has been deleted."""
        for name, file in self._files.items():
            with (folder / f"{name}.tsv").open("wb") as copy:
                file.seek(0)
                shutil.copyfileobj(file, copy)
                copy.write(self.backlog[name])

    def close(self) -> None:
        for file in self._files.values():
            with contextlib.suppress(OSError):
                file.close()


class Recorder:
    """Turns rows into lines of text, and keeps count for the summary.

    Edges come from other threads a moment after their tick. Events wait for one flush, so that
    both are written in the order of task time, as they would be in a virtual run.
    """

    def __init__(self, files: TableFiles, rate: int) -> None:
        self.files = files
        self.outcomes: Counter[str] = Counter()
        self.frames = 0
        self.late_frames = 0
        self.levels: dict[str, int] = {}
        self._rate = rate
        self._held: list[tuple[tuple[int, int, int], int, EventRow | Edge]] = []
        self._flushes = 0
        self._settled_tick = -1
        self._trial, self._epoch = 0, ""

    def add(self, rows: Iterable[Row | Edge]) -> None:
        for row in rows:
            match row:
                case KinematicsRow():
                    self._add_kinematics(row)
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
        times = self._time(row.start_tick), self._time(row.stop_tick)
        outcome = encode(row.outcome, is_text_column=True)
        values = map(encode, (row.late_ms, *row.variables))
        self.files.add("trials", (str(row.trial), *times, outcome, *values))

    def _add_kinematics(self, row: KinematicsRow) -> None:
        name, numbers = encode(row.name, is_text_column=True), map(encode, row[2:9])
        self.files.add(
            "kinematics", (self._time(row.tick), name, *numbers, row.of, _clock(row.clock))
        )


def _clock(seconds: float) -> str:
    return f"{seconds:.6f}"


def _plain(seconds: float) -> str:
    """At least three decimals and at most six, never with an exponent."""
    text = f"{seconds:.6f}"
    return text[:-3] + text[-3:].rstrip("0")
