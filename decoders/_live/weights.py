"""A decoder with weights that are set by hand."""

from collections.abc import Collection

import numpy as np
import numpy.typing as npt

from decoders._filters.arrays import Floats
from decoders._kinds.direction import Weights
from decoders._live.movement import MovementState
from tg._base.arrivals import Samples, Unit
from tg._base.problems import BadValueError
from tg._engine.state.world import World


class _Sum:
    """Stands in for a filter. Its weights are read for each bin, so they can be expressions."""

    def __init__(self, settings: Weights, world: World, there: Collection[Unit] | None) -> None:
        groups = []
        for channel, unit in settings.units:
            if there is None and unit is None:
                raise BadValueError(f"{channel} under 'units' needs its unit, as in {channel}:1")
            known = [(channel, unit)] if there is None else sorted(there)
            groups.append([u for u in known if u[0] == channel and unit in (None, u[1])])
            if not groups[-1]:
                name = channel if unit is None else f"{channel}:{unit}"
                raise BadValueError(f"the neural source gives no {name}", code="unknown-unit")
        self.units = [unit for group in groups for unit in group]
        self._sizes = np.array([len(group) for group in groups])
        self._per_count = 1.0 if settings.features else 1 / settings.bin
        self._weights = [world.readers(settings, axis) for axis in settings.axes]
        self._offset = world.reader(settings, "offset")

    def step(self, row: npt.ArrayLike) -> Floats:
        values = np.nan_to_num(np.asarray(row, float), posinf=0, neginf=0) * self._per_count
        means = np.add.reduceat(values, np.cumsum(self._sizes) - self._sizes) / self._sizes
        sums = [
            (np.array([read() for read in axis] or [0]) * means).sum() for axis in self._weights
        ]
        return np.add(sums, self._offset(), dtype=np.float64)


class WeightsState(MovementState):
    def __init__(self, settings: Weights, world: World) -> None:
        super().__init__(settings, world)
        if not settings.features:
            self._filter = _Sum(settings, world, world.units)

    def take_features(self, rows: Samples) -> None:
        if rows.facts:
            self._filter = _Sum(self._settings, self._world, [*map(tuple, rows.facts["units"])])
        super().take_features(rows)
