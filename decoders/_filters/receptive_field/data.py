"""What receptive fields are learnt from: rates at calibration points, and at rest."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import numpy.typing as npt

from decoders._filters.arrays import Floats, Indices, Mask, as_matrix

_CELLS = 50  # Along each axis. Locations in one cell are one point.


def point_numbers(places: Floats) -> Indices:
    cells = np.round((places - places.min(axis=0)) / np.ptp(places, axis=0) * _CELLS)
    return np.unique(cells, axis=0, return_inverse=True)[1].ravel()


@dataclass(frozen=True)
class CalibrationData:
    rates: Floats  # (trials, units)
    places: Floats  # (trials, dimensions)
    points: Indices  # The number of each trial's point.

    def part(self, rows: Mask) -> "CalibrationData":
        points = np.unique(self.points[rows], return_inverse=True)[1]
        return CalibrationData(self.rates[rows], self.places[rows], points)

    def by_point(self, values: Floats) -> tuple[Floats, Floats]:
        """Each column's mean at each point, or 0 if it has none, and how many rows that is of."""
        sums, counts = np.zeros((2, self.points.max() + 1, values.shape[1]))
        np.add.at(sums, self.points, np.nan_to_num(values))
        np.add.at(counts, self.points, ~np.isnan(values))
        return sums / np.maximum(counts, 1), counts


@dataclass(frozen=True)
class RestRates:
    """For each unit. One with no rate at rest has a mean of NaN."""

    mean: Floats
    deviation: Floats  # Of one window's rate.
    windows: Floats | None  # How many the mean is of, if that is known.

    @classmethod
    def of(cls, baseline: npt.ArrayLike, count: int, window_s: float) -> Self:
        given: Any = [baseline] if np.ndim(baseline) == 1 else baseline
        rows = as_matrix(given, "baseline", "(units,) or (windows, units)")
        if rows.shape[1] != count:
            raise ValueError(f"baseline has {rows.shape[1]} units but rates has {count}")
        if (rows < 0).any():
            raise ValueError("baseline cannot be negative")
        windows = (~np.isnan(rows)).sum(axis=0)
        if not windows.any():
            raise ValueError("baseline holds no rates")
        mean = np.nansum(rows, axis=0) / np.where(windows, windows, np.nan)
        measured = np.nansum((rows - mean) ** 2, axis=0) / np.maximum(windows - 1, 1)
        variance = np.where(windows > 1, measured, mean / window_s)  # Otherwise it is Poisson's.
        return cls(mean, np.sqrt(variance), windows if np.ndim(baseline) == 2 else None)
