"""Reads the features that a run saved for a decoder, as that decoder saw them."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from decoders._filters.arrays import Floats, Indices
from decoders._filters.base import Unit
from decoders._training.blocks import BlockSpan
from tg import Run, Signal


class FeatureRows(NamedTuple):
    values: Floats
    units: list[Unit]
    ticks: Indices  # In which each reached the engine.
    middles: Floats  # The task time that each describes.


def _find(run: Run, of: str, **facts: Any) -> Signal | None:
    wanted = {"of": of, **facts}.items()
    return next((s for s in run.signals.values() if wanted <= s._facts.items()), None)


@lru_cache(maxsize=4)
def _ticks_and_times(signal: Signal) -> tuple[Indices, Floats]:
    """Read once, as a run can have a stretch for each of its trials."""
    known = len(signal.data)
    return np.array(signal.chunks["tick"][:known]), np.array(signal.chunks["time"][:known])


def read_features(stretch: BlockSpan, recipe: dict[str, Any], history: int) -> FeatureRows:
    """With up to `history` rows from before the stretch. Raises ValueError."""
    run = stretch.run
    signal = _find(run, "features", recipe=recipe, decoder=stretch.decoder)
    if (signal := signal or _find(run, "features", recipe=recipe)) is None:
        raise ValueError(f"the run '{run.path.name}' has no features of these settings")
    ticks, times = _ticks_and_times(signal)
    first, stop = np.searchsorted(ticks, (stretch.first_tick, stretch.last_tick), side="right")
    rows = slice(max(first - history, 0), stop)
    values = np.array(signal.data[rows], float)
    if recipe["zscore"]:
        mean, deviation = _baseline(stretch, signal._facts.get("decoder", ""))
        values = (values - mean) / deviation
    units = [(channel, band) for channel, band in signal._facts["units"]]
    return FeatureRows(values, units, ticks[rows], times[rows] - signal._facts.get("delay", 0))


def _baseline(stretch: BlockSpan, decoder: str) -> Floats:
    """The last that was taken before the stretch ended, or else the first after that."""
    signal = _find(stretch.run, "baseline", decoder=decoder)
    ticks = signal.chunks["tick"][: len(signal.data) // 2] if signal else []
    ticks = [tick for tick in ticks if tick <= stretch.known_until]
    if signal is None or not ticks:
        raise ValueError("the features have no baseline: take one first, or give 'zscore: false'")
    index = max(sum(tick <= stretch.last_tick for tick in ticks) - 1, 0)
    return np.array(signal.data[2 * index : 2 * index + 2], float)
