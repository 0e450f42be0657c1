"""The linear filter: a weighted sum of each unit's recent counts."""

from collections import deque
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from decoders._filters.arrays import (
    FEWEST_BINS,
    Floats,
    positive,
    training_pair,
    usable_rows,
    whole,
)
from decoders._filters.base import Unit
from decoders._filters.built_in import GuardedFilter

_LOUDEST = 4  # Times the typical standard deviation.


class LinearFilter(GuardedFilter):
    """Ridge regression of position on `length` bins of counts.

    The newest `lag` bins are left out, and the last `average` estimates are averaged. Without a
    `ridge`, `fit` chooses it by cross-validation on the training data.
    """

    _kind = "linear"
    _saved_settings = "length", "lag", "average", "ridge"
    _saved_arrays = "weights", "centre"
    _weights: Floats  # (length, units, dimensions), the oldest bin first.
    _centre: Floats

    def __init__(
        self,
        length: int = 20,
        *,
        bin_width: float = 0.05,
        lag: int = 0,
        average: int = 1,
        ridge: float | None = None,
    ) -> None:
        super().__init__(bin_width)
        self.length = whole(length, "length", 1, 1000)
        self.lag = whole(lag, "lag", 0, 1000)
        self.average = whole(average, "average", 1, 1000)
        self.ridge = None if ridge is None else positive(ridge, "ridge")

    @property
    def _history(self) -> int:
        return self.length + self.lag

    def fit(
        self, counts: ArrayLike, positions: ArrayLike, *, units: Sequence[Unit] | None = None
    ) -> Self:
        """Bins whose position is NaN are left out; a count that is NaN is taken as its mean."""
        from decoders._filters.ridge import HistoryRegression  # Stepping needs no scipy.

        inputs, outputs = training_pair(counts, positions)
        named = self._name_units(units, inputs.shape[1])
        rows = usable_rows(outputs, max(FEWEST_BINS, 2 * self._history))
        centred = self._begin_fit(inputs, positions, outputs.shape[1])
        # One ridge serves all channels, so one that is far louder than the rest is turned down.
        spread = centred.std(axis=0)
        loudest = _LOUDEST * np.median(spread[spread > 0])
        volume = loudest / np.maximum(spread, loudest)
        history = np.vstack([np.zeros((self.length - 1 + self.lag, len(named))), centred * volume])
        self._centre = outputs[rows].mean(axis=0)
        regression = HistoryRegression(history, rows, outputs[rows] - self._centre, self.length)
        ridge, self.score = regression.cross_validate(self.ridge, self._on_progress)
        self._weights = regression.weights(ridge) * volume[:, None]
        self._facts["ridge"] = ridge
        self.units = named
        self.reset()
        return self

    def reset(self) -> None:
        self._require_fitted()
        self._guard.reset()
        # Each bin's share of the coming estimates is added as it arrives, so no counts are kept.
        self._coming = np.zeros((self.length + self.lag + 1, len(self._centre)))
        self._by_age = np.ascontiguousarray(self._weights[::-1].transpose(0, 2, 1))
        self._recent: deque[Floats] = deque(maxlen=self.average)

    def step(self, counts: ArrayLike) -> Any:
        """Take one bin's counts, shaped (channels,), and give the position, (dimensions,)."""
        row = self._row(counts)
        centred, _ = self._guard.step(row)
        self._coming[:-1] = self._coming[1:]
        self._coming[self.lag : -1] += self._by_age @ centred
        self._recent.append(self._coming[0] + self._centre)
        return self._shaped(np.sum(self._recent, axis=0) / len(self._recent))
