"""Keeps a faulty channel from steering a decoder."""

from dataclasses import dataclass

import numpy as np

from decoders._arrays import Floats, Mask

_SURPRISING_SPIKES = 50  # A unit has vanished once it is this many spikes overdue...
_SURPRISING_SILENCE = 3  # ...and has been silent this many times longer than ever in training.


@dataclass
class Screen:
    """Centres counts, limits artefacts to near the range seen in training, and finds lost units."""

    mean: Floats
    low: Floats
    high: Floats
    patience: Floats  # In bins.

    def __post_init__(self) -> None:
        self.reset()

    @classmethod
    def learn(cls, counts: Floats) -> "Screen":
        known = ~np.isnan(counts)
        mean = np.where(known, counts, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
        filled = np.where(known, counts, mean)
        low, high = filled.min(axis=0), filled.max(axis=0)
        if not (high > low).any():
            raise ValueError(
                "no unit's count ever changes in the training data: all are silent or missing"
            )
        bins = np.arange(len(counts))[:, None]
        longest = (bins - np.maximum.accumulate(np.where(counts == 0, -1, bins), axis=0)).max(
            axis=0
        )
        overdue = np.divide(
            _SURPRISING_SPIKES, mean, out=np.full_like(mean, np.inf), where=mean > 0
        )
        patience = np.maximum(np.maximum(_SURPRISING_SILENCE * longest, overdue), 10)
        margin = (high - low) / 2
        return cls(mean, low - margin, high + margin, patience)

    def centred(self, counts: Floats) -> Floats:
        """For training. What is missing becomes 0, the mean."""
        return np.where(np.isnan(counts) | (self.high == self.low), 0.0, counts - self.mean)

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
