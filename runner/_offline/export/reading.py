"""Reads a run folder once, piece by piece, into the content of an export."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import IO, Any

import numpy as np

from runner._offline.export.columns import Column, ColumnSet, ColumnSpooler, held, storable
from runner._offline.export.content import Content, ExportedTrack, ExportedUnit, Series, as_json
from runner._offline.export.privacy import Disclosure
from tg._base.problems import Problem, ProblemError, error_at, warning_at
from tg._base.rules import FIRST_RULES
from tg._base.wording import free_name
from tg._files import text as text_files
from tg._runfolder.cells import decode
from tg._runfolder.columns import LARGE_PIECE, Piece
from tg._runfolder.reader import Run, Signal, Table
from tg._runfolder.stretches import length_unit_of
from tg._runfolder.unobserved import read_gaps

_LONGEST_TASK = 50_000_000
_PIECE_TIMES = 40_000
_TIMES = ("time", "start", "stop")
_CHUNK = ("time", "samples", "rate")
_NEEDED = {
    "trials": ("start", "stop"),
    "events": ("time", "trial", "kind", "name", "value"),
    "kinematics": ("time", "name", "x", "y"),
    "spikes": ("time", "channel", "unit"),
}


def started_at(run: Run) -> datetime | None:
    try:
        started = datetime.fromisoformat(run.info["started"])
        return started if started.tzinfo else started.astimezone()
    except (KeyError, TypeError, ValueError, OSError):
        return None


class ExportReader:
    """All data pass through `disclosure`, so that no writer sees what is to be left out."""

    def __init__(self, run: Run, disclosure: Disclosure, spool: IO[bytes]) -> None:
        self._run, self._disclosure, self._spool = run, disclosure, spool
        self._end_s = 0.0
        self.warnings: list[Problem] = []

    def read(self, subject: dict[str, str]) -> Content:
        run, disclosure = self._run, self._disclosure
        started = disclosure.date(started_at(run))
        unit = self._name(length_unit_of(run) or "unknown")
        content = Content(disclosure.info(run.info), subject, started, self._texts(), unit)
        content.tracks, content.units = self._tracks(), self._units()
        content.gaps = read_gaps(run)
        for name, signal in run.signals.items():
            if len(signal.data):
                name = free_name(self._name(name), {one.name for one in content.signals})
                content.signals.append(self._series(name, signal))
        for name, table in vars(run).items():
            is_plain = isinstance(table, Table) and name not in ("kinematics", "spikes")
            if is_plain and disclosure.shows(name) and (name != "unobserved" or content.gaps):
                content.tables[name] = self._sheet(name, table)
        duration = run.info.get("duration")  # A run that was killed has none.
        content.end_s = float(duration) if isinstance(duration, int | float) else self._end_s
        content.tables["epochs"] = self._epochs(content.tables["events"], content.end_s)
        return content

    def _name(self, name: str) -> str:
        return storable(self._disclosure.text(name))

    def _texts(self) -> dict[str, str]:
        texts = {}
        for key in ("task", "rig"):
            if not isinstance(name := self._run.info.get(key), str):
                continue
            path = self._run.path / name
            try:
                if not path.resolve().is_relative_to(self._run.path.resolve()):
                    raise error_at(name, "the file is outside the run folder", "bad-run")
                text = text_files.decode(text_files.read_bytes(path, _LONGEST_TASK), name, [])
                if shown := self._disclosure.source(key, text, path):
                    texts[key] = shown
            except ProblemError as error:
                message = f"the {key}'s text is left out: {error.problems[0].message}"
                self.warnings.append(warning_at(path, message, "no-text"))
        return texts

    def _pieces(self, table: Table) -> Iterator[Piece]:
        file = table._file
        with text_files.as_problem(file.path, "bad-file", "cannot read this file"):
            file.require(*_NEEDED.get(file.name, ()))
            yield from file.pieces(LARGE_PIECE)

    def _numbers(self, piece: Piece, columns: Sequence[str]) -> dict[str, Any]:
        numbers = dict(zip(columns, piece.numbers(*columns), strict=True))
        for column in numbers.keys() & _TIMES:
            self._end_s = float(np.fmax.reduce(numbers[column], initial=self._end_s))
        return numbers

    def _sheet(self, name: str, table: Table) -> ColumnSet:
        file, headings = table._file, dict[str, str]()
        for column in self._disclosure.columns(table.columns):
            is_users = column not in file.usual_columns
            heading = self._name(str(decode(column, is_text_column=True))) if is_users else column
            headings[column] = free_name(heading, {*headings.values()})
        spooler = ColumnSpooler(self._spool, headings.values(), file.text_columns)
        for piece in self._pieces(table):
            values = {
                column: self._numbers(piece, [column])[column].tolist()
                if column in _TIMES and column in file.usual_columns
                # A trial's cell keeps its spelling, for a column that becomes text.
                else piece.values(column, spelled=file.rules != FIRST_RULES)
                for column in table.columns
            }
            values = self._disclosure.rows(name, values)
            spooler.add({heading: values[column] for column, heading in headings.items()})
        return spooler.sheet()

    def _epochs(self, events: ColumnSet, end_s: float) -> ColumnSet:
        """An epoch lasts until the next is entered. Its trial is the latest started by then."""
        names = "start", "stop", "epoch", "trial"
        spooler = ColumnSpooler(self._spool, names, ["epoch"])
        current: tuple[float, str] | None = None
        trial = 0
        needed = (events[column].pieces() for column in ("time", "trial", "kind", "name"))
        for piece in zip(*needed, strict=True):
            rows = []
            for time, trial, kind, name in zip(*(part.tolist() for part in piece), strict=True):
                if kind == "enter":
                    rows += [(current[0], time, current[1], trial)] if current else []
                    current = None if name == "end" else (time, name)
            if rows:
                spooler.add(dict(zip(names, zip(*rows, strict=True), strict=True)))
        if current:
            last = current[0], max(end_s, current[0]), current[1], trial
            spooler.add({name: [value] for name, value in zip(names, last, strict=True)})
        return spooler.sheet()

    def _spoolers(self, columns: list[str]) -> defaultdict[tuple[Any, Any], ColumnSpooler]:
        return defaultdict(lambda: ColumnSpooler(self._spool, columns))

    def _tracks(self) -> dict[str, ExportedTrack]:
        table = self._run.kinematics
        columns = [c for c in self._disclosure.columns(table.columns) if c not in ("name", "of")]
        found = self._spoolers(columns)
        used = defaultdict[tuple[str, str], set[str]](lambda: {"time", "x", "y"})
        for piece in self._pieces(table):
            cells = {column: piece.cells(column) for column in table.columns}
            numbers = self._numbers(piece, columns)
            kinds = cells.get("of", itertools.repeat("target"))
            for key, rows in _grouped(zip(piece.values("name"), kinds, strict=False)).items():
                found[key].add({column: values[rows] for column, values in numbers.items()})
                used[key] |= {c for c in columns if any(cells[c][row] for row in rows)}
        tracks: dict[str, ExportedTrack] = {}
        # An input may have a target's name. The target keeps it.
        for key in sorted(found, key=lambda key: key[1] != "target"):
            name = self._name(key[0])
            sheet = {c: column for c, column in found[key].sheet().items() if c in used[key]}
            label = free_name(f"{name}_{key[1]}", tracks) if name in tracks else name
            tracks[label] = ExportedTrack(name, key[1], sheet)
        return tracks

    def _units(self) -> list[ExportedUnit]:
        table = self._run.spikes
        columns = self._disclosure.columns(("time", "device_time"))
        found = self._spoolers(columns)
        listed = self._run.info.get("units")
        for label in listed if isinstance(listed, list) else ():  # Silence is a result too.
            channel, _, number = str(label).partition(":")
            if channel.isdecimal() and number.isdecimal():
                found[int(channel), int(number)] = ColumnSpooler(self._spool, columns)
        for piece in self._pieces(table):
            numbers = self._numbers(piece, columns)
            units = (piece.checked(c, _is_whole, "a whole number") for c in ("channel", "unit"))
            for key, rows in _grouped(zip(*units, strict=True)).items():
                found[key].add({column: values[rows] for column, values in numbers.items()})
        return [ExportedUnit(*key, _in_order(found[key].sheet())) for key in sorted(found)]

    def _series(self, name: str, signal: Signal) -> Series:
        facts, (count, width), rate = signal._facts, signal.data.shape, float(signal.rate)
        spooler = ColumnSpooler(self._spool, _CHUNK)
        done, start_s, unevenness_s = 0, 0.0, 0.0
        for piece in self._pieces(signal.chunks):
            chunks = self._numbers(piece, _CHUNK if "rate" in piece.file.columns else _CHUNK[:2])
            rates = chunks.setdefault("rate", np.full(len(piece), rate))
            times, sizes = chunks["time"], chunks["samples"]
            spooler.add(chunks)
            start_s = start_s if done else float(times[0])
            even = start_s + (done + np.cumsum(sizes) - sizes) / rate
            errors = times - even, times - even + (sizes - 1) * (1 / rates - 1 / rate)
            unevenness_s = max(unevenness_s, float(np.abs(errors).max()))
            done += int(sizes.sum())
        units = facts.get("units") or [""] * width
        names = facts.get("channel_names") or range(1, width + 1)
        if facts.get("of") == "features":  # Its `units` are each feature's channel and band.
            names, units = [":".join(map(str, pair)) for pair in units], [""] * width
        return Series(
            name,
            facts.get("of", "recording"),
            rate,
            start_s,
            unevenness_s,
            _sample_times(spooler.sheet(), count),
            _samples(signal),
            [self._name(one) if isinstance(one, str) else str(one) for one in names],
            [self._name(str(unit)) for unit in units],
            as_json(self._disclosure.data(facts)),
        )


def _sample_times(chunks: ColumnSet, count: int) -> Column:
    """Each counted from the start of its own chunk, so that gaps stay where they were."""

    def pieces() -> Iterator[Any]:
        left = count
        columns = (chunks[name].pieces() for name in _CHUNK)
        for times, sizes, rates in zip(*columns, strict=True):
            stops = np.cumsum(sizes)
            total = min(int(stops[-1]), left)
            for first in range(0, total, _PIECE_TIMES):
                rows = np.arange(first, min(first + _PIECE_TIMES, total))
                chunk = stops.searchsorted(rows, side="right")
                yield times[chunk] + (rows - stops[chunk] + sizes[chunk]) / rates[chunk]
            left -= total

    return Column(np.dtype(float), (count,), pieces)


def _samples(signal: Signal) -> Column:
    def pieces() -> Iterator[Any]:
        done = 0
        while done < len(signal.data) and len(piece := signal._piece(done)):
            yield piece
            done += len(piece)

    return Column(signal.data.dtype, signal.data.shape, pieces)


def _is_whole(value: object) -> bool:
    return type(value) is int


def _grouped(keys: Iterator[tuple[Any, Any]]) -> dict[tuple[Any, Any], list[int]]:
    rows = defaultdict(list)
    for row, key in enumerate(keys):
        rows[key].append(row)
    return rows


def _in_order(spikes: ColumnSet) -> ColumnSet:
    """A new fit of the recorder's clock can set a spike before the last. Such a unit is sorted."""
    last = -np.inf
    for times in spikes["time"].pieces():
        if (np.diff(times, prepend=last) < 0).any():
            break
        last = times[-1]
    else:
        return spikes

    def sort(column: Column) -> Column:
        def pieces() -> Iterator[Any]:  # Late, so that only one unit is in memory at a time.
            return held(column.whole()[spikes["time"].whole().argsort(kind="stable")]).pieces()

        return Column(column.dtype, column.shape, pieces)

    return {name: sort(column) for name, column in spikes.items()}
