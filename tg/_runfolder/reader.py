"""Reads a run folder, also one that was cut off or is still being written."""

import json
import os
import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NoReturn, overload

from tg._base.problems import Place, Problem, ProblemError
from tg._base.rules import FIRST_RULES
from tg._runfolder import cells
from tg._runfolder.rows import COLUMNS, RUN_FORMAT, SIGNAL_COLUMNS, TEXT_COLUMNS

UNOBSERVED_COLUMNS = ("start", "stop", "of", "target", "channel", "unit")
# Only a run that has unobserved time has that table.
KNOWN_COLUMNS = {**COLUMNS, "unobserved": UNOBSERVED_COLUMNS}
KNOWN_TEXT_COLUMNS = {**TEXT_COLUMNS, "unobserved": ("of", "target")}


class _NoSuchColumnError(ProblemError, KeyError):
    pass


class _RowWithGaps(dict[str, Any]):
    """A row of a table that lacks one of its usual columns. Asking for that names the file."""

    def __init__(self, values: dict[str, Any], table: "Table") -> None:
        super().__init__(values)
        self._table = table

    def __missing__(self, name: str) -> NoReturn:
        raise self._table._lack_of(name)


class Table(Sequence[dict[str, Any]]):
    """One table of a run: a sequence of rows, each a dict from column to value.

    `table["outcome"]` gives a column as a list. Looping over the table or taking a column reads
    the file row by row; `table[3]` keeps all of it in memory. Get tables from `read_run`.
    """

    def __init__(self, _folder: Path, _name: str, _rules: int = FIRST_RULES) -> None:
        self._rules = _rules
        self._path = _folder / f"{_name}.tsv"
        self._name = _name
        # The size is fixed here, so that a run still being written reads the same every time.
        self._size = self._path.stat().st_size if self._path.is_file() else 0

    @cached_property
    def columns(self) -> tuple[str, ...]:
        return tuple(next(self._lines(), KNOWN_COLUMNS.get(self._name, SIGNAL_COLUMNS)))

    def __iter__(self) -> Iterator[dict[str, Any]]:
        layout = [(name, name in KNOWN_TEXT_COLUMNS.get(self._name, ())) for name in self.columns]
        has_gaps = not set(KNOWN_COLUMNS.get(self._name, SIGNAL_COLUMNS)) <= set(self.columns)
        for line in self._body():
            row = {
                name: cells.decode(cell, is_text_column=is_text, rules=self._rules)
                for (name, is_text), cell in zip(layout, line, strict=True)
            }
            yield _RowWithGaps(row, self) if has_gaps else row

    def __len__(self) -> int:
        return self._length

    @overload
    def __getitem__(self, key: int) -> dict[str, Any]: ...
    @overload
    def __getitem__(self, key: slice | str) -> list[Any]: ...
    def __getitem__(self, key: int | slice | str) -> Any:
        if not isinstance(key, str):
            return self._rows[key]
        if key not in self.columns:
            raise self._lack_of(key)
        index, is_text = self.columns.index(key), key in KNOWN_TEXT_COLUMNS.get(self._name, ())
        column = (line[index] for line in self._body())
        return [cells.decode(cell, is_text_column=is_text, rules=self._rules) for cell in column]

    def __repr__(self) -> str:
        return f"<{self._path.name}: {len(self)} rows of {', '.join(self.columns)}>"

    def _lack_of(self, column: str) -> _NoSuchColumnError:
        message = f"{self._path.name} has no column '{column}', only {self.columns}"
        return _NoSuchColumnError(Problem(Place(str(self._path)), message, "bad-run"))

    @cached_property
    def _rows(self) -> list[dict[str, Any]]:
        return [row for row in self]  # noqa: C416 - list() would read the file twice, for its length.

    @cached_property
    def _length(self) -> int:
        return sum(1 for _ in self._body())

    def _body(self) -> Iterator[list[str]]:
        lines = self._lines()
        width = len(next(lines, ()))
        for number, line in enumerate(lines, 2):
            if len(line) != width:
                message = f"this row has {len(line)} cells, but there are {width} columns"
                raise ProblemError(Problem(Place(str(self._path), number), message, "bad-run"))
            yield line

    def _lines(self) -> Iterator[list[str]]:
        if not (left := self._size):
            return
        with self._path.open("rb") as file:
            for number, line in enumerate(file, 1):
                left -= len(line)
                # A power cut can leave zeros where the last block should have been.
                if left < 0 or not line.endswith(b"\n") or b"\0" in line:
                    return
                try:
                    text = line.decode("utf-8-sig" if number == 1 else "utf-8").rstrip("\r\n")
                except UnicodeDecodeError:
                    place, hint = Place(str(self._path), number), "Was it saved by another program?"
                    problem = Problem(place, "this line is not UTF-8", "bad-run", hint)
                    raise ProblemError(problem) from None
                if text:
                    yield text.split("\t")


def _damaged_keys(facts: dict[str, Any]) -> list[str]:
    """The keys of a signal's description that are missing or make no sense."""
    rate, channels, units = facts.get("rate"), facts.get("channels"), facts.get("units")
    is_sound = {
        "name": isinstance(facts.get("name"), str),
        "rate": cells.is_plausible(rate) and rate > 1e-12,
        "channels": type(channels) is int and 0 < channels < 1e6,
        "dtype": re.fullmatch(r"[<>]?(f[48]|[iu][248])", str(facts.get("dtype"))),
        "decoder": isinstance(facts.get("decoder", ""), str),
        "delay": cells.is_plausible(facts.get("delay", 0)),
    }
    for key in ("channel_names", "units"):
        is_sound[key] = isinstance(facts.get(key) or [], list)
    if facts.get("of") == "features":
        pairs = [u for u in units if isinstance(u, list)] if isinstance(units, list) else []
        is_sound["units"] = len(pairs) == channels and all(
            len(pair) == 2 and all(map(cells.is_plausible, pair)) for pair in pairs
        )
    return [key for key in is_sound if not is_sound[key]]


class Signal:
    """Continuous samples: `data` is (samples, channels), at `rate` samples a second.

    `chunks` has a row for each stretch that arrived, with the time of its first sample. If the
    rate of a converted signal changes, `chunks` also has each one's own `rate`.
    """

    def __init__(self, _description: Path, _facts: dict[str, Any]) -> None:
        import numpy as np

        if unsound := _damaged_keys(_facts):
            message = f"the signal's '{unsound[0]}' is missing or damaged"
            raise ProblemError(Problem(Place(str(_description)), message, "bad-run"))
        self._facts = _facts
        self.rate: float = _facts["rate"]
        self.chunks = Table(_description.parent, _description.stem)
        file, channels, kind = _description.with_suffix(".bin"), _facts["channels"], _facts["dtype"]
        stored = file.stat().st_size // (np.dtype(kind).itemsize * channels) if file.exists() else 0
        shape = min(stored, sum(self._chunk_lengths())), channels
        self.data: Any = (
            np.memmap(file, kind, "r", shape=shape) if shape[0] else np.empty(shape, kind)
        )

    def _chunk_lengths(self) -> Iterator[int]:
        for line, count in enumerate(self.chunks["samples"], 2):
            if type(count) is not int or count < 0:
                place = Place(str(self.chunks._path), line)
                raise ProblemError(Problem(place, f"'{count}' is no count of samples", "bad-run"))
            yield count


class Run:
    """A run folder. `info` is run.json; the other attributes are its tables. Use `read_run`."""

    def __init__(self, _path: Path, _info: dict[str, Any]) -> None:
        self.path = _path
        self.info = _info
        rules = _info.get("rules", FIRST_RULES)  # Three tables can hold a trial's cell.
        self.trials = Table(_path, "trials", rules)
        self.events = Table(_path, "events", rules)
        self.kinematics = Table(_path, "kinematics")
        self.frames = Table(_path, "frames")
        self.lateness = Table(_path, "lateness")
        self.spikes = Table(_path, "spikes")
        self.sync = Table(_path, "sync")
        self.filters = Table(_path, "filters")
        self.blocks = Table(_path, "blocks", rules)
        self.commands = Table(_path, "commands")
        self.faults = Table(_path, "faults")
        self.unobserved = Table(_path, "unobserved")

    @cached_property
    def signals(self) -> dict[str, Signal]:
        """The continuous signals, by name."""
        signals = {}
        for description in sorted(self.path.glob("signals/*.json")):
            try:
                facts = json.loads(description.read_bytes())
            except (ValueError, RecursionError):
                continue  # Cut off before it was described.
            signal = Signal(description, facts if isinstance(facts, dict) else {})
            signals[facts["name"]] = signal
        return signals

    def __repr__(self) -> str:
        return f"<Run {self.path}: {len(self.trials)} trials>"


def read_run(path: str | os.PathLike[str]) -> Run:
    """Open a run folder. Each table is read up to its last whole row.

    Raises ValueError if this is no run folder, or one from a newer TG.
    """
    folder = Path(path).absolute()
    description = folder / "run.json"
    if not description.is_file() and not (folder / "events.tsv").is_file():
        message = "this is not a run folder: it has neither run.json nor events.tsv"
        raise ProblemError(Problem(Place(str(path)), message, "bad-run"))
    try:
        info = json.loads(description.read_bytes())
    except (FileNotFoundError, ValueError, RecursionError):
        info = {}  # The tables are still worth reading.
    info = info if isinstance(info, dict) else {}
    if isinstance(version := info.get("format"), int) and version > RUN_FORMAT:
        message = f"this run has format {version}, and this TG reads formats up to {RUN_FORMAT}"
        problem = Problem(Place(str(description)), message, "newer-format", "Install a newer TG.")
        raise ProblemError(problem)
    return Run(folder, info)
