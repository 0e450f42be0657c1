"""Keeps a faulty channel from steering a decoder."""

from dataclasses import dataclass

import numpy as np

from decoders._filters.arrays import Floats, Indices, Mask, column_means

_SURPRISING_SPIKES = 50  # A unit has vanished once it is this many spikes overdue...
_SURPRISING_SILENCE = 3  # ...and has been silent this many times longer than ever in training.
_ARTEFACT = 3  # A training value this many usual ranges outside the usual range is no signal.


def _silences(column: Floats) -> tuple[Indices, Indices]:
    """Where each run of zeros starts, and its length."""
    edges = np.flatnonzero(np.diff(column == 0, prepend=False, append=False))
    return edges[::2], edges[1::2] - edges[::2]


def _without_faults(column: Floats) -> Floats:
    """With NaN for artefacts, and for a stretch in which the unit was lost: all, if it is most."""
    column, recorded = column.copy(), column[~np.isnan(column)]
    if len(recorded) == 0:
        return column
    starts, lengths = _silences(column)
    if len(lengths) and (others := len(recorded) - lengths.max()):
        second, longest = np.sort(np.append(lengths, 0))[-2:]
        overdue = longest * recorded.sum() / others
        if longest > max(_SURPRISING_SILENCE * second, 10) and overdue > _SURPRISING_SPIKES:
            start = starts[lengths.argmax()]
            column[slice(None) if longest > 3 * others else slice(start, start + longest)] = np.nan
    low = np.percentile(recorded, 1, method="higher")
    high = np.percentile(recorded, 99, method="lower")
    reach = _ARTEFACT * max(high - low, 2)
    column[(column < low - reach) | (column > high + reach)] = np.nan
    return column


@dataclass
class ChannelGuard:
    """Centres counts, limits artefacts to near the range seen in training, and finds lost units."""

    mean: Floats
    low: Floats
    high: Floats
    patience: Floats  # In bins.

    def __post_init__(self) -> None:
        self.reset()

    @classmethod
    def learn(cls, counts: Floats) -> tuple["ChannelGuard", Floats]:
        """Also gives the counts for training: centred, with 0 for all that is missing or faulty."""
        counts = np.column_stack([_without_faults(column) for column in counts.T])
        mean = column_means(counts)
        filled = np.where(np.isnan(counts), mean, counts)
        low, high = filled.min(axis=0), filled.max(axis=0)
        if not (high > low).any():
            message = "no unit's count ever changes in the training data: all are silent or missing"
            raise ValueError(message)
        longest = np.array([_silences(column)[1].max(initial=0) for column in counts.T])
        never = np.full_like(mean, np.inf)
        overdue = np.divide(_SURPRISING_SPIKES, mean, out=never, where=mean > 0)
        patience = np.maximum(np.maximum(_SURPRISING_SILENCE * longest, overdue), 10)
        margin = (high - low) / 2
        return cls(mean, low - margin, high + margin, patience), (filled - mean) * (high > low)

    def reset(self) -> None:
        self._silent_bins = np.zeros(len(self.mean))

    @property
    def vanished(self) -> Mask:
        return self._silent_bins > self.patience

    def step(self, row: Floats) -> tuple[Floats, Mask | None]:
        """The centred row, and which of its values are missing, if any are. Those are 0."""
        self._silent_bins = (self._silent_bins + 1) * (row == 0)
        usable = np.isfinite(row) & (self._silent_bins <= self.patience)
        centred = np.minimum(np.maximum(row, self.low), self.high) - self.mean
        if usable.all():
            return centred, None
        return np.where(usable, centred, 0.0), ~usable
