"""Features as deviations from a baseline."""

from typing import Self

import numpy as np
import numpy.typing as npt

from decoders._filters.arrays import Floats
from decoders.features._blocks import has_spread


class ZScore:
    """Learns each feature's mean and standard deviation from baseline rows, ignoring NaN."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Forget the baseline."""
        self._counts, self._mean, self._squares = np.zeros((3, 0))
        self._divisor: Floats | None = None

    @property
    def mean(self) -> Floats:
        """The baseline's means, shaped (features,). NaN for a feature with no values yet."""
        return np.where(self._counts > 0, self._mean, np.nan)

    @property
    def deviation(self) -> Floats:
        """Standard deviations, (features,), with n - 1 degrees of freedom. NaN with no spread."""
        variance = self._squares / np.maximum(self._counts - 1, 1)
        return np.where(has_spread(variance, self._mean), np.sqrt(variance), np.nan)

    def learn(self, rows: npt.ArrayLike) -> Self:
        """Add one row, or (rows, features), to the baseline."""
        values = np.atleast_2d(self._checked(rows))
        if not self._mean.size:
            self._counts, self._mean, self._squares = np.zeros((3, values.shape[1]))
        for row in values:  # Welford's update, which a large mean does not upset.
            is_known = np.isfinite(row)
            row = np.where(is_known, row, self._mean)
            self._counts += is_known
            surprise = row - self._mean
            self._mean += surprise / np.maximum(self._counts, 1)
            self._squares += surprise * (row - self._mean)
        self._divisor = None
        return self

    def step(self, rows: npt.ArrayLike) -> Floats:
        """The z-scores of one row, or of (rows, features). With no baseline all are NaN."""
        values = self._checked(rows)
        if not self._mean.size:
            return np.full(values.shape, np.nan)
        if self._divisor is None:
            self._divisor = self.deviation
        scores: Floats = (values - self._mean) / self._divisor
        scores[np.isinf(scores)] = np.nan
        return scores

    def _checked(self, rows: npt.ArrayLike) -> Floats:
        try:
            values = np.asarray(rows, dtype=float)
        except (TypeError, ValueError):
            raise ValueError("features must be numbers") from None
        if values.ndim not in (1, 2) or not values.shape[-1]:
            raise ValueError(f"features must be a row or (rows, features), not {values.shape}")
        if self._mean.size not in (0, values.shape[-1]):
            raise ValueError(f"the baseline has {self._mean.size} features, not {values.shape[-1]}")
        return values
