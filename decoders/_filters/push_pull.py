"""Push-pull control of one axis: equation 4 of Degenhart et al. 2011."""

import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import numpy.typing as npt

from decoders._filters.arrays import Floats, as_matrix, column_means, training_pair, varying, whole
from decoders._filters.base import Unit
from decoders._filters.built_in import BuiltInFilter


def _indices(columns: Any, name: str) -> tuple[int, ...]:
    listed = [columns] if np.ndim(columns) == 0 else columns
    return tuple(whole(column, f"a column of {name}", 0, 10**6) for column in listed)


class PushPull(BuiltInFilter):
    """The mean of the `push` columns less that of the `pull` columns, which count from 0.

    `fit` finds the gain and offset that give this zero mean and unit variance.
    """

    control = "velocity"
    _learns = "directions"
    _kind = "push_pull"
    _saved_settings = "push", "pull"
    _saved_arrays = "weights", "mean"
    _weights: Floats  # Of the push columns, then the pull columns.
    _mean: Floats

    def __init__(
        self, push: Sequence[int] = (0,), pull: Sequence[int] = (1,), *, bin_width: float = 0.05
    ) -> None:
        super().__init__(bin_width)
        self.push, self.pull = _indices(push, "push"), _indices(pull, "pull")
        self._columns = np.array(self.push + self.pull, np.intp)
        if not len(self._columns):
            raise ValueError("push and pull are both empty")
        if len(set(self._columns)) < len(self._columns):
            raise ValueError("a column is named twice in push and pull")

    def fit(
        self,
        counts: npt.ArrayLike,
        directions: npt.ArrayLike | None = None,
        *,
        units: Sequence[Unit] | None = None,
    ) -> Self:
        """Directions only give the score: their squared correlation with the output.

        The score is negative if the output goes the wrong way. A count that is NaN is taken as its
        mean.
        """
        inputs = as_matrix(counts, "counts", "(bins, channels)")
        named = self._name_units(units, inputs.shape[1])
        if (last := self._columns.max()) >= len(named):
            raise ValueError(f"there is no column {last}: counts has {len(named)}, from 0")
        used = inputs[:, self._columns]
        known = ~np.isnan(used)
        rows = known.any(axis=1)
        if rows.sum() < 2:
            raise ValueError(f"too little data: {rows.sum()} usable bins")
        mean = column_means(used)
        push, pull = self.push, self.pull
        signs = np.array([1 / len(push) for _ in push] + [-1 / len(pull) for _ in pull])
        difference = np.where(known, used - mean, 0) @ signs
        spread = difference[rows].std()
        if spread <= 1e-12 * np.nanmax(np.abs(used)):
            raise ValueError("push less pull never changes in the training data")
        self.score = math.nan if directions is None else _score(difference, inputs, directions)
        self._mean, self._weights = mean, signs / spread
        is_flat = directions is not None and np.ndim(directions) == 1
        self._facts = {"dimensions": 1, "is_flat": is_flat, "speed": 1.0}
        self.units = named
        return self

    def step(self, counts: npt.ArrayLike) -> Any:
        """Take one bin's counts, shaped (channels,), and give the control signal, (1,)."""
        centred = self._row(counts)[self._columns] - self._mean
        value = np.where(np.isfinite(centred), centred, 0) @ self._weights
        return value if self._facts["is_flat"] else np.array([value])


def _score(output: Floats, inputs: Floats, directions: npt.ArrayLike) -> float:
    _, wanted = training_pair(inputs, directions)
    if wanted.shape[1] != 1:
        raise ValueError(f"push-pull has one dimension, and directions has {wanted.shape[1]}")
    pairs = np.column_stack([output, wanted])[~np.isnan(wanted[:, 0])]
    if len(pairs) < 2 or not varying(pairs).all():
        return math.nan
    correlation = np.asarray(np.corrcoef(pairs.T))[0, 1]
    return float(correlation * abs(correlation))
