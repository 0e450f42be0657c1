"""Reads a run folder, also one that was cut off or is still being written."""

import json
import os
import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, overload

from tg._base.problems import error_at
from tg._base.rules import FIRST_RULES
from tg._runfolder import cells
from tg._runfolder.columns import TableFile
from tg._runfolder.rows import RUN_FORMAT

_PIECE_VALUES = 1 << 18


class Table(Sequence[dict[str, Any]]):
    """One table of a run: a sequence of rows, each a dict from column to value.

    A value is a number, a truth value, text, or None for an empty cell. Times are in seconds, and
    positions in the workspace's units. Looping over the table or taking a column reads the file in
    pieces; `table[3]` keeps all rows in memory. A damaged row raises ValueError when it is reached.
    Get tables from `read_run`.
    """

    def __init__(self, _folder: Path, _name: str, _rules: int = FIRST_RULES) -> None:
        self._path = _folder / f"{_name}.tsv"
        self._file = TableFile(self._path, _rules)

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the columns, in the file's order."""
        return self._file.columns

    def __iter__(self) -> Iterator[dict[str, Any]]:
        """Each row as a new dict, in the file's order."""
        for piece in self._file.pieces():
            yield from piece.rows()

    def __len__(self) -> int:
        """The number of whole rows that the file had when `read_run` opened it."""
        return self._length

    @overload
    def __getitem__(self, key: int) -> dict[str, Any]: ...
    @overload
    def __getitem__(self, key: slice | str) -> list[Any]: ...
    def __getitem__(self, key: int | slice | str) -> Any:
        """A row by its index, a list of rows by a slice, or a column's values by its name.

        A name that is no column raises KeyError.
        """
        if not isinstance(key, str):
            return self._rows[key]
        self._file.require(key)  # An empty table refuses a wrong name too.
        return [value for piece in self._file.pieces() for value in piece.values(key)]

    def __repr__(self) -> str:
        return f"<{self._path.name}: {len(self)} rows of {', '.join(self.columns)}>"

    @cached_property
    def _rows(self) -> list[dict[str, Any]]:
        return [row for row in self]  # noqa: C416 - list() would read the file twice, for its length.

    @cached_property
    def _length(self) -> int:
        return sum(map(len, self._file.pieces()))


def _damaged_keys(facts: dict[str, Any]) -> list[str]:
    """The keys of a signal's description that are missing or make no sense."""
    rate, channels, units = facts.get("rate"), facts.get("channels"), facts.get("units")
    is_valid = {
        "name": isinstance(facts.get("name"), str),
        "rate": cells.is_plausible(rate) and rate > 1e-12,
        "channels": type(channels) is int and 0 < channels < 1e6,
        "dtype": re.fullmatch(r"[<>]?(f[48]|[iu][248])", str(facts.get("dtype"))),
        "decoder": isinstance(facts.get("decoder", ""), str),
        "delay": cells.is_plausible(facts.get("delay", 0)),
    }
    for key in ("channel_names", "units"):
        is_valid[key] = isinstance(facts.get(key) or [], list)
    if facts.get("of") == "features":
        pairs = [u for u in units if isinstance(u, list)] if isinstance(units, list) else []
        is_valid["units"] = len(pairs) == channels and all(
            len(pair) == 2 and all(map(cells.is_plausible, pair)) for pair in pairs
        )
    return [key for key in is_valid if not is_valid[key]]


class Signal:
    """A continuous signal of a run, or a decoder's features. Get signals from `Run.signals`.

    Attributes:
        data: A read-only NumPy array of (samples, channels), in the recorder's units. It is mapped
            from the file, so only the parts that are used are read.
        rate: Samples a second, in Hz.
        chunks: A `Table` with a row for each stretch of `data`: the task `time` of its first sample
            and its `device_time`, in seconds, its number of `samples`, and the `tick` in which it
            arrived. If the rate of a converted signal changes, each row also has its own `rate`.
    """

    def __init__(self, _description: Path, _facts: dict[str, Any]) -> None:
        import numpy as np

        if damaged := _damaged_keys(_facts):
            message = f"the signal's '{damaged[0]}' is missing or damaged"
            raise error_at(_description, message, "bad-run")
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
        for piece in self.chunks._file.pieces():
            yield from piece.checked("samples", lambda n: type(n) is int and n >= 0, "a count")

    def _piece(self, first: int, least: int = 1) -> Any:
        """`least` samples or more, from the file: pages of the memory map would stay in memory."""
        import numpy as np

        (count, width), kind = self.data.shape, self.data.dtype
        rows = min(max(least, _PIECE_VALUES // width), count - first)
        offset = first * width * kind.itemsize
        return np.fromfile(self.data.filename, kind, rows * width, offset=offset).reshape(-1, width)


class Run:
    """A run folder. Get one from `read_run`.

    Each table is a `Table`, and is empty if the folder lacks its file. docs/data.md lists their
    columns. `time` is task time in seconds, and positions are in the workspace's units.

    Attributes:
        path: The folder, as an absolute `Path`.
        info: run.json as a dict. It is empty if that file is missing or damaged.
        trials: A row for each trial, with its outcome and every variable.
        events: A row for each epoch entered, event, input, output edge and warning.
        kinematics: A row for each position of an input, a target or a decoder.
        frames: A row for each flip of the subject's screen.
        lateness: A row for each rise of the control loop's lateness, in ms.
        spikes: A row for each spike, with its channel and unit.
        sync: A row for each sync pulse that the recorder reported.
        filters: A row for each time that a filter was built, loaded, switched to or changed.
        blocks: A row for each start, stop and label of a block of training data.
        commands: A row for each command from the operator or a client.
        faults: A row for each start and end of a device's fault.
        unobserved: A row for each interval in which spikes or positions were not recorded.
    """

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
        """The continuous signals and features, by name. Raises ValueError if one is damaged."""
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
    """Open the run folder at `path`, and return it as a `Run`.

    The run may have been cut off or still be going on. Each table is read up to the last row that
    was whole at this call; call again to see later rows.

    Raises ValueError if `path` is not a run folder, or is one from a newer TG.
    """
    folder = Path(path).absolute()
    description = folder / "run.json"
    if not description.is_file() and not (folder / "events.tsv").is_file():
        message = "this is not a run folder: it has neither run.json nor events.tsv"
        raise error_at(str(path), message, "bad-run")
    try:
        info = json.loads(description.read_bytes())
    except (FileNotFoundError, ValueError, RecursionError):
        info = {}  # The tables are still worth reading.
    info = info if isinstance(info, dict) else {}
    if isinstance(version := info.get("format"), int) and version > RUN_FORMAT:
        message = f"this run has format {version}, and this TG reads formats up to {RUN_FORMAT}"
        raise error_at(description, message, "newer-format", "Install a newer TG.")
    return Run(folder, info)
