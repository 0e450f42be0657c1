"""Reads a stretch of a run's spikes or positions as arrays, without reading the whole table."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tg._base.arrivals import Unit
from tg._base.problems import error_at
from tg._runfolder.columns import TableFile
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
        raise error_at(run.path / "run.json", "its 'rate' is not a number from 1 to 1e6", "bad-run")
    return int(rate)


def length_unit_of(run: Run) -> str | None:
    workspace = run.info.get("workspace")
    return str(unit) if isinstance(workspace, dict) and (unit := workspace.get("units")) else None


def read_spikes(run: Run, first_tick: float = 0, last_tick: float = np.inf) -> SpikeArrays:
    """Like `read_positions`, it also reads what has been written since the run was opened."""
    whole = "channel", "unit", "tick"
    pieces = TableFile(run.path / "spikes.tsv").between("tick", first_tick, last_tick)
    parts = (piece.numbers("time", "device_time", *whole, finite=whole) for piece in pieces)
    table = np.concatenate([np.empty((5, 0)), *parts], axis=1)
    channels, units, ticks = table[2:].astype(np.int64)
    return SpikeArrays(table[0], channels, units, table[1], ticks)


def read_positions(
    run: Run, name: str, of: str, first_tick: float = 0, last_tick: float = np.inf
) -> tuple[Any, Any]:
    """The ticks at which it changed, and its x, y and z from then. A z that it lacks is NaN."""
    file, rate = TableFile(run.path / "kinematics.tsv"), rate_of(run)
    pieces = file.between("time", (first_tick - 0.5) / rate, (last_tick + 0.5) / rate)
    own = (piece.where(name=name, of=of) for piece in pieces)
    parts = (piece.numbers("time", "x", "y", "z", finite=["time"]).T for piece in own)
    table = np.concatenate([np.empty((0, 4)), *parts])
    return np.rint(table[:, 0] * rate).astype(np.int64), table[:, 1:]
