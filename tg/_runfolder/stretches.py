"""Reads a stretch of a run's spikes or positions as arrays, without reading the whole table."""

import bisect
import io
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tg._base.arrivals import Unit
from tg._base.problems import Place, Problem, ProblemError
from tg._runfolder import cells
from tg._runfolder.reader import Run


@dataclass(frozen=True)
class SpikeArrays:
    times: Any
    channels: Any
    units: Any
    device_times: Any
    ticks: Any  # In which each reached the engine.

    def by_unit(self) -> tuple[list[Unit], Any]:
        """The units that fired, in order, and for each spike the index of its unit."""
        keys, which = np.unique(self.channels * 2**20 + self.units, return_inverse=True)
        return [divmod(int(key), 2**20) for key in keys], which


def rate_of(run: Run) -> int:
    if type(rate := run.info.get("rate", 1000)) not in (int, float) or not 1 <= rate <= 1e6:
        place = Place(str(run.path / "run.json"))
        raise ProblemError(Problem(place, "its 'rate' is no number of ticks a second", "bad-run"))
    return int(rate)


def length_unit_of(run: Run) -> str | None:
    workspace = run.info.get("workspace")
    return str(workspace["units"]) if isinstance(workspace, dict) and "units" in workspace else None


def _stretch(path: Path, column: int, first: float, last: float) -> bytes:
    """The whole rows in which `column`, which never falls, is from `first` to `last`."""
    if not path.is_file():
        return b""
    with path.open("rb") as file:

        def row_after(offset: int) -> tuple[int, float]:
            file.seek(offset)
            file.readline()
            start, line = file.tell(), file.readline()
            is_whole = line.endswith(b"\n") and b"\0" not in line
            return start, float(line.split(b"\t")[column]) if is_whole else float("inf")

        offsets = range(path.stat().st_size)
        begin = bisect.bisect_left(offsets, first, key=lambda offset: row_after(offset)[1])
        end = bisect.bisect_right(
            offsets, min(last, 1e300), key=lambda offset: row_after(offset)[1]
        )
        start, stop = row_after(begin)[0], row_after(end)[0]
        file.seek(start)
        rows = file.read(max(stop - start, 0))
    return rows[: rows.rfind(b"\n") + 1]


def _damaged(path: Path, error: Exception) -> ProblemError:
    return ProblemError(Problem(Place(str(path)), f"this table is damaged: {error}", "bad-run"))


def read_spikes(run: Run, first_tick: float = 0, last_tick: float = np.inf) -> SpikeArrays:
    path = run.path / "spikes.tsv"
    try:
        rows = _stretch(path, 4, first_tick, last_tick)
        table = (
            np.loadtxt(io.BytesIO(rows), usecols=range(5), ndmin=2) if rows else np.empty((0, 5))
        )
    except (ValueError, IndexError) as error:
        raise _damaged(path, error) from None
    whole = table[:, [1, 2, 4]].astype(np.int64)
    return SpikeArrays(table[:, 0], whole[:, 0], whole[:, 1], table[:, 3], whole[:, 2])


def read_positions(
    run: Run, name: str, of: str, first_tick: float = 0, last_tick: float = np.inf
) -> tuple[Any, Any]:
    """The ticks at which it changed, and its x, y and z from then. A z that it lacks is NaN."""
    path, rate = run.path / "kinematics.tsv", rate_of(run)
    wanted = cells.encode(name, is_text_column=True).encode(), of.encode()
    try:
        rows = _stretch(path, 0, (first_tick - 0.5) / rate, (last_tick + 0.5) / rate)
        lines = (line.split(b"\t") for line in io.BytesIO(rows) if wanted[0] in line)
        numbers = [
            [float(cell or "nan") for cell in (line[0], *line[2:5])]
            for line in lines
            if (line[1], line[9]) == wanted
        ]
    except (ValueError, IndexError) as error:
        raise _damaged(path, error) from None
    table = np.array(numbers).reshape(-1, 4)
    return np.rint(table[:, 0] * rate).astype(np.int64), table[:, 1:]
