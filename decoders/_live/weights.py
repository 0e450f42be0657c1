"""A decoder with weights that are set by hand."""

from collections.abc import Collection
from typing import Any

import numpy as np
import numpy.typing as npt

from decoders._filters.arrays import Floats
from decoders._filters.built_in import BuiltInFilter
from decoders._live.movement import MovementState
from decoders._training.units import units_named
from tg._base.arrivals import Samples, Unit
from tg._engine.state.world import EngineWorld
from tg._model.kinds import Decoder


class _Sum(BuiltInFilter):
    """Its weights are read for each bin, so they can be expressions. It is never saved."""

    def __init__(self, settings: Any, world: EngineWorld, there: Collection[Unit] | None) -> None:
        super().__init__(settings.bin)
        groups = [units_named(name, there, "gives no") for name in settings.units]
        self.units = tuple(unit for group in groups for unit in group)
        self._sizes = np.array([len(group) for group in groups])
        self._per_count = 1.0 if settings.features else 1 / settings.bin
        self._weights = [world.readers(settings, axis) for axis in settings.axes]
        self._offset = world.reader(settings, "offset")

    def step(self, counts: npt.ArrayLike) -> Floats:
        values = np.nan_to_num(np.asarray(counts, float), posinf=0, neginf=0) * self._per_count
        means = np.add.reduceat(values, np.cumsum(self._sizes) - self._sizes) / self._sizes
        sums = [
            (np.array([read() for read in axis] or [0]) * means).sum() for axis in self._weights
        ]
        return np.add(sums, self._offset(), dtype=np.float64)


class WeightsState(MovementState):
    def __init__(self, settings: Decoder, world: EngineWorld) -> None:
        super().__init__(settings, world)
        if not self.features:
            self._filter = _Sum(settings, world, world.units)

    def take_features(self, rows: Samples) -> None:
        if rows.facts:
            self._filter = _Sum(self._settings, self._world, [*map(tuple, rows.facts["units"])])
        super().take_features(rows)
