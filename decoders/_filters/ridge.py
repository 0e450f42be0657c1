"""Ridge regression on a history of bins, in whichever form has the smaller matrix."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from decoders._filters.arrays import Floats, Indices, folds, r_squared

_LARGEST_MATRIX = 12_000  # Rows: 1.2 GB.
_CHUNK = 2_000
_STEP = 10**0.5
_MOST_STEPS = 10


def _solve(matrix: Floats, ridge: float, right: Floats) -> Floats:
    """Overwrites `matrix`."""
    matrix[np.diag_indices_from(matrix)] += ridge
    factor = cho_factor(matrix.T, overwrite_a=True, check_finite=False)
    solution: Floats = cho_solve(factor, right, check_finite=False)
    return solution


class HistoryRegression:
    """`history[row + length - 1 - age]` is the bin `age` before `row`."""

    def __init__(self, history: Floats, rows: Indices, targets: Floats, length: int) -> None:
        self._history = history
        self._rows = rows
        self._targets = targets
        self._length = length
        features = length * history.shape[1]
        if min(features, len(history)) > _LARGEST_MATRIX:
            raise ValueError(
                f"{history.shape[1]} units with {length} bins of history over {len(rows)} bins "
                "are too much to fit: use fewer units, a shorter filter or less data"
            )
        self._is_dual = features > len(history)
        self._whole = self._kernel() if self._is_dual else self._gram(rows)
        self.scale = float(np.trace(self._whole)) / features or 1.0

    def _design(self, rows: Indices) -> Floats:
        windows: Floats = self._history[rows[:, None] + np.arange(self._length)]
        return windows.reshape(len(rows), -1)

    def _gram(self, rows: Indices) -> Floats:
        gram = np.zeros((self._length * self._history.shape[1],) * 2)
        for start in range(0, len(rows), _CHUNK):
            design = self._design(rows[start : start + _CHUNK])
            gram += design.T @ design
        return gram

    def _kernel(self) -> Floats:
        products = self._history @ self._history.T
        count = len(products) - self._length + 1
        kernel = np.zeros((count, count))
        for offset in range(self._length):
            kernel += products[offset : offset + count, offset : offset + count]
        return kernel[np.ix_(self._rows, self._rows)]

    def _project(self, rows: Indices, values: Floats) -> Floats:
        """The design's transpose times `values`, as (length, units, dimensions)."""
        return np.stack([self._history[rows + offset].T @ values for offset in range(self._length)])

    def _apply(self, rows: Indices, weights: Floats) -> Floats:
        by_age = [self._history[rows + offset] @ own for offset, own in enumerate(weights)]
        estimates: Floats = np.sum(by_age, axis=0)
        return estimates

    def _weights(self, part: Indices, matrix: Floats, ridge: float) -> Floats:
        rows, targets = self._rows[part], self._targets[part]
        if self._is_dual:
            return self._project(rows, _solve(matrix, ridge, targets))
        right = self._project(rows, targets)
        return _solve(matrix, ridge, right.reshape(-1, right.shape[2])).reshape(right.shape)

    def weights(self, ridge: float) -> Floats:
        return self._weights(np.arange(len(self._rows)), self._whole.copy(), ridge)

    def cross_validate(
        self, ridge: float | None, progress: Callable[[float], None]
    ) -> tuple[float, float]:
        """The given ridge, or else the best on a ladder of them, and its score."""
        parts = list(folds(len(self._rows)))
        # Kept for all the ridges if they fit in memory together.
        keeps = not self._is_dual and len(self._whole) <= 6_000
        held_grams = [self._gram(self._rows[test]) for _, test in parts] if keeps else []
        scores: dict[int, float] = {}
        middle = self.scale if ridge is None else ridge

        def score(rung: int) -> float:
            if rung not in scores:
                estimates = np.empty_like(self._targets)
                for number, (train, test) in enumerate(parts):
                    if self._is_dual:
                        matrix = self._whole[np.ix_(train, train)]
                    else:
                        matrix = self._whole - (
                            held_grams[number] if keeps else self._gram(self._rows[test])
                        )
                    weights = self._weights(train, matrix, middle * _STEP**rung)
                    estimates[test] = self._apply(self._rows[test], weights)
                    progress(1 - 0.8 * 0.7 ** (len(scores) + number / len(parts)))
                scores[rung] = r_squared(self._targets, estimates)
            return scores[rung]

        best = 0
        for direction in (1, -1) if ridge is None else ():
            while abs(best) < _MOST_STEPS and score(best + direction) > score(best) + 1e-6:
                best += direction
        return middle * _STEP**best, score(best)
