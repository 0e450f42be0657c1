"""What was recorded in some seconds of a run, as arrays to plot."""

import math
from typing import Any

import numpy as np

from runner._console.bars import Bar, Bars
from runner._offline.replay.viewer.frame_store import Second, SignalFile
from tg import Run
from tg._runfolder.stretches import rate_of, read_positions

_MOST_POINTS = 2000


def bars_of(seconds: list[Second], start: float, stop: float) -> list[Bar]:
    bars = Bars()
    if seconds:
        bars.open = {key: bar._replace(start=start) for key, bar in seconds[0].open_bars.items()}
    for second in seconds:
        for event in second.events:
            bars.add(*event)
    return bars.until(stop)


def positions_of(
    run: Run, source: tuple[str, str], seconds: list[Second], start: float, stop: float
) -> tuple[Any, Any]:
    """Times, and x, y and z as steps: a position holds until the next row."""
    rate = rate_of(run)
    ticks, points = read_positions(run, source[1], source[0], start * rate, stop * rate)
    held = seconds[0].positions.get(source) if seconds else None
    points = np.vstack([held or (math.nan,) * 3, points])
    times = np.concatenate([[start], ticks / rate, [stop]])
    return times.repeat(2)[1:-1], points.repeat(2, axis=0)


def samples_of(
    name: str, file: SignalFile, seconds: list[Second], channels: slice
) -> tuple[Any, Any]:
    """Times, and (points, channels). Many samples become their least and greatest."""
    chunks = np.array([chunk for second in seconds for chunk in second.chunks.get(name, ())])
    if not len(chunks):
        return np.empty(0), np.empty((0, 0))
    starts, firsts = chunks[:, 0], chunks[:, 1].astype(np.int64)
    first, stop = firsts[0], firsts[-1] + int(chunks[-1, 2])
    data = np.array(np.memmap(file.path, file.dtype, "r", shape=file.shape)[first:stop, channels])
    step = max(len(data) // _MOST_POINTS, 1)
    kept = np.arange(0, len(data), step)
    chunk = np.searchsorted(firsts, kept + first, "right") - 1
    times = starts[chunk] + (kept + first - firsts[chunk]) / file.rate
    extremes = np.stack([np.fmin.reduceat(data, kept), np.fmax.reduceat(data, kept)], axis=1)
    return times.repeat(2), extremes.reshape(-1, data.shape[1]).astype(float)
