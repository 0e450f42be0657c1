"""Regressing columns on a direction, and what every choice of the best columns would decode.

A threshold always keeps the first so many columns in order of R², and both decoders are sums over
those columns. So running sums give the gain and the error for every threshold in one pass.
"""

import numpy as np

from decoders._filters.arrays import Floats, column_means, varying
from decoders._filters.tuning import TuningFit

_SHUFFLES = 200
_BLOCKS = 16
_LEADING = 256  # Columns whose noise is modelled pair by pair.
_PATTERNS = 16  # Patterns of the leading columns' noise, which the other columns may share.
_CHUNK = 256


def _whitened(directions: Floats) -> Floats:
    """Orthonormal columns that span the centred directions."""
    basis, sizes, _ = np.linalg.svd(directions - directions.mean(axis=0), full_matrices=False)
    return basis[:, sizes > 1e-9 * np.linalg.norm(directions)]


class ColumnTuning(TuningFit):
    """Equation 3 of Degenhart et al. 2011 for each column. `order` ranks those that vary."""

    def __init__(self, counts: Floats, directions: Floats) -> None:
        self.mean = column_means(counts)
        filled = np.where(np.isnan(counts), self.mean, counts)
        varies = varying(filled)
        self.centred = (filled - self.mean) * varies
        self.centre = directions.mean(axis=0)
        self.directions = directions - self.centre
        self._basis = _whitened(directions)
        self._size = np.where(varies, np.linalg.norm(self.centred, axis=0), 1)
        super().__init__(self._basis.T @ self.directions, self._basis.T @ self.centred, self._size)
        depth = np.linalg.norm(self.slopes, axis=1, keepdims=True)
        self.preferred = self.slopes / np.where(depth > 0, depth, 1)
        self.preferred[depth[:, 0] == 0, 0] = 1
        self.order = np.argsort(np.where(varies, -self.r_squared, 1), kind="stable")[: varies.sum()]

    def shuffle(self) -> Floats:
        """R² with shuffled directions, shaped (shuffles, ranked columns).

        Long blocks keep the likeness of nearby bins. A plain circular shift would too, but where
        the targets come in a fixed cycle it only turns them, and the tuning would survive it.
        """
        random = np.random.default_rng(0)
        count, rank = self._basis.shape
        shuffled = np.empty((_SHUFFLES, rank, count), np.float32)
        for one in shuffled:
            blocks = np.array_split(np.roll(self._basis, random.integers(count), axis=0), _BLOCKS)
            one[:] = np.concatenate([blocks[i] for i in random.permutation(_BLOCKS)]).T
        along = shuffled.reshape(-1, count) @ (self.centred / self._size).astype(np.float32)
        scores: Floats = (along.reshape(_SHUFFLES, rank, len(self.mean)) ** 2).sum(axis=1)
        return scores[:, self.order].astype(float)

    def beyond_chance(self, shuffled: Floats) -> float:
        """What the best of all columns reaches in one shuffle in 20, or else the best few's R²."""
        few = self.order[: self.directions.shape[1]]
        chance = float(np.percentile(shuffled.max(axis=1), 95))
        is_reached = self.r_squared[few[0]] >= chance
        return chance if is_reached else float(self.r_squared[few[-1]])

    def count_from(self, thresholds: Floats) -> np.ndarray:
        return np.searchsorted(-self.r_squared[self.order], -thresholds, side="right")


class Whitener:
    """Takes from each ranked column the noise that better columns show, and scales what is left.

    No column depends on a worse one, so the same whitener serves every threshold.
    """

    def __init__(self, scale: Floats, leading: Floats, patterns: Floats, shares: Floats) -> None:
        self.scale, self.leading, self.patterns, self.shares = scale, leading, patterns, shares

    @classmethod
    def learn(cls, noise: Floats, spread: Floats) -> "Whitener":
        scale = 1 / np.maximum(noise.std(axis=0), 1e-4 * spread)
        first, rest = np.hsplit(noise * scale, [_LEADING])
        halves = [half.T @ half / len(half) for half in np.array_split(first, 2)]
        for half in halves:
            np.fill_diagonal(half, 0)
        # Correlations are trusted as far as the two halves of the data agree on them.
        both = (halves[0] + halves[1]) / 2
        trust = np.clip((halves[0] * halves[1]).sum() / max((both**2).sum(), 1e-12), 0, 0.99)
        correlation = trust * (first.T @ first) / len(first)
        np.fill_diagonal(correlation, 1)
        leading = np.tril(np.linalg.inv(np.linalg.cholesky(correlation)))
        sizes, vectors = (part[..., -_PATTERNS:] for part in np.linalg.eigh(correlation))
        patterns = vectors / np.sqrt(sizes)
        shares = trust * np.linalg.lstsq(first @ patterns, rest, rcond=1e-6)[0]
        left = np.maximum((rest - first @ patterns @ shares).std(axis=0), 0.1)
        scale[_LEADING:] /= left
        return cls(scale, leading, patterns, shares / left)

    def whiten(self, rows: Floats) -> Floats:
        first, rest = np.hsplit(rows * self.scale, [len(self.leading)])
        return np.hstack([first @ self.leading.T, rest - first @ self.patterns @ self.shares])

    def weights(self, votes: Floats) -> Floats:
        """Weights on the best columns, from those on as many whitened ones."""
        first, rest = np.vsplit(votes, [len(self.leading)])
        count = len(first)
        shared = self.patterns[:count] @ (self.shares[:, : len(rest)] @ rest)
        stacked: Floats = np.vstack([self.leading[:count, :count].T @ first - shared, rest])
        return stacked * self.scale[: len(votes), None]


def _moments(columns: Floats, votes: Floats, directions: Floats) -> tuple[Floats, Floats]:
    """For each count of columns, their summed votes times themselves, and times the directions."""
    squares, last = [], np.zeros((votes.shape[1], len(columns)))
    for start in range(0, len(votes), _CHUNK):
        part = slice(start, start + _CHUNK)
        sums = votes[part, :, None] * np.ascontiguousarray(columns[:, part].T)[:, None]
        for one in sums:
            one += last
            last = one
        squares.append(sums @ sums.transpose(0, 2, 1))
    crossed = np.cumsum(votes[:, :, None] * (columns.T @ directions)[:, None], axis=0)
    return np.concatenate(squares), crossed


class NestedFits:
    """With the best n columns, the estimate is `columns[:n] @ votes[:n] @ gains[n - 1]`."""

    def __init__(self, tuning: ColumnTuning, is_optimal: bool) -> None:
        self._tuning = tuning
        self.whitener: Whitener | None = None
        columns, slopes = tuning.centred[:, tuning.order], tuning.slopes[tuning.order]
        if is_optimal:
            noise = columns - tuning.directions @ slopes.T
            self.whitener = Whitener.learn(noise, columns.std(axis=0))
            self.votes = self.whitener.whiten(slopes.T).T
            own, crossed = _moments(self.whitener.whiten(columns), self.votes, tuning.directions)
            self.gains = np.linalg.pinv(own, 1e-12, hermitian=True) @ crossed
        else:
            self.votes = tuning.preferred[tuning.order]
            own, crossed = _moments(columns, self.votes, tuning.directions)
            gain = np.einsum("nii->n", crossed) / np.maximum(np.einsum("nii->n", own), 1e-300)
            self.gains = gain[:, None, None] * np.eye(slopes.shape[1])

    def errors(self, counts: Floats, directions: Floats) -> Floats:
        """Summed squared errors on other rows, for 0 columns, 1, 2..., by dimension."""
        tuning = self._tuning
        columns = np.nan_to_num(counts - tuning.mean)[:, tuning.order]
        wanted = directions - tuning.centre
        whitened = self.whitener.whiten(columns) if self.whitener else columns
        own, crossed = _moments(whitened, self.votes, wanted)
        change = (self.gains * (own @ self.gains - 2 * crossed)).sum(axis=1)
        errors: Floats = (wanted**2).sum(axis=0) + np.vstack([np.zeros_like(change[:1]), change])
        return errors
