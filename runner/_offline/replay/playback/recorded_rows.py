"""A run's tables, read in step with the ticks."""

import heapq
import itertools
import json
import math
import re
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any

from tg import Run, Signal, Table
from tg._base.arrivals import Command, Samples
from tg._base.problems import Place, ProblemError, error_at
from tg._files.yaml_source import parse_source
from tg._runfolder.cells import is_plausible
from tg._runfolder.columns import bad_cell

Cells = dict[str, Any]
BEFORE_THE_START = -1
_MOST_SET_ASIDE = 4096
_LINE_WARNINGS = ("max-high", "line-resting", "code-unseen")


def is_time(value: object) -> bool:
    return is_plausible(value) and value >= 0


def time_of(cell: Any) -> float:
    if not is_time(cell):
        raise ValueError(f"'{cell}' is not a time")
    return float(cell)


def is_of_a_line(row: Cells) -> bool:
    """Whether an output line's driver gave this event."""
    is_warning = row["kind"] == "warning" and row["name"] in _LINE_WARNINGS
    return is_warning or row["kind"] == "output"


def line_of(row: Cells, lines: Collection[str]) -> str | None:
    if row["kind"] == "output":
        return row["name"] if row["name"] in lines else None
    words = str(row["value"])
    return next((n for n in lines if words.startswith(f"{n} reached ") or f"'{n}'" in words), None)


def is_outside_error(row: Cells) -> bool:
    return bool(row["kind"] == "error" and row["name"] != "run-error")


def is_death(row: Cells) -> bool:
    """The supervisor logs why the loop has gone, and unlike the engine names no place."""
    return is_outside_error(row) and not re.match(r".*?:\d+:\d+: ", str(row["value"]))


class TableCursor:
    """Each row gets its `line` in the file, and the tick that it is `due` in."""

    def __init__(
        self, table: Table, rate: int, by: str = "time", rows: Iterable[Cells] | None = None
    ) -> None:
        self.file = table._path
        self._rows = self._numbered(table if rows is None else rows, rate, by)
        self.next: Cells | None = None
        self.due: float = math.inf
        self.reach = BEFORE_THE_START  # The latest tick of the rows that have been read.
        self.beyond: Cells | None = None  # The first row after `end_before`.
        self._end_tick = math.inf
        self._advance()

    def _numbered(self, rows: Iterable[Cells], rate: int, by: str) -> Iterator[Cells]:
        ticks_per_unit = rate if by == "time" else 1
        for line, row in enumerate(rows, 2):
            when = row.get(by, math.nan)
            if when is not None and not is_time(when):
                raise bad_cell(Place(str(self.file), line), by, when, "a number from 0 up")
            row["line"] = line
            row["due"] = BEFORE_THE_START if when is None else round(when * ticks_per_unit)
            yield row

    def bad_row(self, line: int, message: str) -> ProblemError:
        return error_at(Place(str(self.file), line), message, "bad-run")

    def _advance(self) -> None:
        self.next = next(self._rows, None)
        self._note_next()

    def _note_next(self) -> None:
        self.due = self.next["due"] if self.next else math.inf
        if self.next and self.due >= self._end_tick:
            self.beyond, self.next, self.due = self.next, None, math.inf
        elif self.next and self.due > self.reach:
            self.reach = self.next["due"]

    def end_before(self, tick: float) -> None:
        self._end_tick = tick
        self._note_next()

    def rest(self) -> Iterator[Cells]:
        """All that has not been taken, also from beyond the end."""
        rows = itertools.chain(filter(None, [self.next, self.beyond]), self._rows)
        self.next, self.beyond, self.due = None, None, math.inf
        return rows

    def through(self, tick: float) -> list[Cells]:
        taken = []
        while self.next and self.due <= tick:
            taken.append(self.next)
            self._advance()
        return taken


class EventCursor(TableCursor):
    """Each row also gets the `spelling` of its value, and the trial and epoch of the row `before`.

    A line's rows can be saved ahead of earlier ticks' rows, and must not hold those back.
    """

    def __init__(self, table: Table, rate: int) -> None:
        self._aside: list[tuple[int, int, Cells]] = []
        super().__init__(table, rate, rows=self._annotated(table))

    @staticmethod
    def _annotated(table: Table) -> Iterator[Cells]:
        before = 0, ""
        for piece in table._file.pieces():
            for row, spelling in zip(piece.rows(), piece.cells("value"), strict=True):
                row["spelling"], row["before"] = spelling, before
                before = row["trial"], row["epoch"]
                yield row

    def through(self, tick: float) -> list[Cells]:
        taken, aside = [], self._aside
        while aside and aside[0][0] <= tick:
            taken.append(heapq.heappop(aside)[2])
        while row := self.next:
            if self.due <= tick:
                taken.append(row)
            elif is_of_a_line(row) and len(aside) < _MOST_SET_ASIDE:
                heapq.heappush(aside, (row["due"], row["line"], row))
            else:
                break
            self._advance()
        return taken

    @property
    def has_more(self) -> bool:
        return bool(self.next or self._aside)

    def rest(self) -> Iterator[Cells]:
        aside, self._aside = sorted(self._aside), []
        return itertools.chain((row for _, _, row in aside), super().rest())


def rows_of_line(events: Table, rate: int, name: str, kind: str) -> Iterator[Cells]:
    """A line's edges or warnings. Only their cells are decoded, as each line has its own pass."""
    for piece in events._file.pieces():
        own = piece.where(kind=kind, name=name) if kind == "output" else piece.where(kind=kind)
        for row, cell, distance in zip(own.rows(), own.cells("value"), own.distances, strict=True):
            if is_of_a_line(row) and line_of(row, [name]):
                due = round(row["time"] * rate) if is_time(row["time"]) else BEFORE_THE_START
                yield row | {"line": distance + 2, "due": due, "spelling": cell}


class SignalCursor:
    def __init__(self, name: str, signal: Signal, rate: int) -> None:
        self.chunks = TableCursor(signal.chunks, rate, "tick")
        self._name = name
        self._signal = signal
        self._read = 0
        self._piece, self._piece_start = signal.data[:0], 0
        self.decoder: str = signal._facts.get("decoder", "")

    def _samples(self, first: int, stop: int) -> Any:
        stop = min(stop, len(self._signal.data))
        if stop > max(first, self._piece_start + len(self._piece)):
            self._piece, self._piece_start = self._signal._piece(first, stop - first), first
        return self._piece[first - self._piece_start : stop - self._piece_start]

    def through(self, tick: int) -> Iterator[tuple[int, Samples]]:
        """Each with its line."""
        signal = self._signal
        for row in self.chunks.through(tick):
            first, self._read = self._read, self._read + row["samples"]
            if len(data := self._samples(first, self._read)):
                facts = None if first else signal._facts
                times = row["time"], row["device_time"]
                if not all(map(is_plausible, times)):
                    raise self.chunks.bad_row(row["line"], "these samples have no time")
                samples = Samples(self._name, *times, signal.rate, data, self.decoder, facts)
                yield row["line"], samples


def command_of(row: Cells) -> Command:
    try:
        values = json.loads(row["values"]) if row["values"] else None
    except ValueError:
        values = parse_source(row["values"], Path("commands.tsv")).data
    return Command(row["action"], values, row["reason"])


def commands_in_events(run: Run) -> Iterator[Cells]:
    """For a folder from before commands.tsv, where `set` could change only variables."""
    for _, group in itertools.groupby(run.events, key=lambda row: row["time"]):
        rows = list(group)
        for place, row in enumerate(rows):
            action, said = row["name"], row["value"]
            if row["kind"] != "operator" or action == "refused":
                continue
            command = {"time": row["time"], "action": action, "values": "", "reason": ""}
            if action == "set":
                names = said.split(", ")
                changes = itertools.takewhile(lambda r: r["kind"] == "variable", rows[place + 1 :])
                values = {r["name"]: r["value"] for r in changes if r["name"] in names}
                yield command | {"values": json.dumps(values), "names": names}
            elif action == "reward":
                line, seconds, _ = said.rsplit(" ", 2)
                yield command | {"values": json.dumps({line: json.loads(seconds)})}
            elif action in ("pause", "resume", "stop", "note"):
                yield command | {"reason": said or ""}
            else:
                yield command | {"action": "event", "values": said}
