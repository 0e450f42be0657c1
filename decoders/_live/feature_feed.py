"""A decoder's rows of features during a run, and their baseline."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from decoders._filters.arrays import Floats, Indices
from decoders._live.binning import KEPT_BINS
from decoders._training.units import spell_units
from decoders.features._zscore import ZScore
from tg._base.arrivals import Samples, Unit
from tg._base.problems import BadValueError
from tg._engine.state.world import EngineWorld
from tg._runfolder.rows import FilterRow, SignalRows

_FEWEST_ROWS = 5


class FeatureFeed:
    def __init__(self, decoder: str, bin_s: float, world: EngineWorld, *, is_zscored: bool) -> None:
        self.units: list[Unit] = []  # Known with the first row.
        self._decoder = decoder
        self._needs_baseline = is_zscored
        self._bin_s = bin_s
        self._world = world
        self._recent: deque[Floats] = deque(maxlen=KEPT_BINS)
        self._baseline: ZScore | None = None
        self._learning: ZScore | None = None
        self._learnt_rows = self._learn_until = 0
        self._read: Sequence[Unit] = ()
        self._columns: Indices = np.empty(0, np.intp)

    @property
    def is_ready(self) -> bool:
        return bool(self.units) and (self._baseline is not None or not self._needs_baseline)

    def start_baseline(self, seconds: float) -> None:
        clock = self._world.clock
        self._learning, self._learnt_rows = ZScore(), 0
        self._learn_until = clock.active + clock.ticks(seconds)

    def take(self, rows: Samples) -> None:
        if rows.facts:
            self.units = [(channel, band) for channel, band in rows.facts["units"]]
        self._recent.append(rows.data[0])
        if self._learning and not self._world.is_paused:
            self._learning.learn(rows.data[0])
            self._learnt_rows += 1

    def step(self) -> None:
        if self._learning and self._world.clock.active >= self._learn_until:
            learnt, self._learning = self._learning, None
            if self._learnt_rows >= _FEWEST_ROWS:
                self._adopt(learnt)
            else:
                message = f"no baseline was taken for '{self._decoder}': too few features came"
                self._world.log("warning", "no-baseline", message)

    def _adopt(self, learnt: ZScore) -> None:
        world, self._baseline = self._world, learnt
        now, data = world.clock.time(), np.stack([learnt.mean, learnt.deviation])
        facts = {"of": "baseline", "decoder": self._decoder}
        saved = Samples(f"{self._decoder} baseline", now, now, 1, data, self._decoder, facts)
        usable, detail = int(np.isfinite(data[1]).sum()), f"{self._learnt_rows * self._bin_s:.1f} s"
        row = FilterRow(world.clock.tick, self._decoder, "baseline", units=usable, detail=detail)
        world.rows += SignalRows(world.clock.tick, saved), row

    def rows(self, units: Sequence[Unit], *, only_newest: bool) -> list[Floats]:
        """The last few, or the last, normalised and with these units as their columns."""
        if not self.is_ready:
            return []
        if units is not self._read:
            columns = {unit: column for column, unit in enumerate(self.units)}
            if lacking := [unit for unit in units if unit not in columns]:
                raise BadValueError(f"the signal gives no {spell_units(lacking)}", code="no-unit")
            self._read, self._columns = units, np.array([columns[unit] for unit in units])
        raw: Any = [self._recent[-1]] if only_newest else self._recent
        return [(self._baseline.step(r) if self._baseline else r)[self._columns] for r in raw]
