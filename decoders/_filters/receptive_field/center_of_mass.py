"""The centre-of-mass decoder of Becedas and Quian Quiroga. The equations are the paper's."""

from dataclasses import dataclass

import numpy as np

from decoders._filters.arrays import Floats
from decoders._filters.receptive_field.data import CalibrationData, RestRates


def _compensated(rates: Floats, thresholds: Floats) -> Floats:
    """Equation 4 as printed: a rate counts only if it is over twice the threshold."""
    return np.where(rates - thresholds <= thresholds, 0, rates - thresholds)


@dataclass(frozen=True)
class Centres:
    saved = "thresholds", "peaks", "centres", "middle"

    thresholds: Floats
    peaks: Floats  # 0 for a unit that never passed its threshold.
    centres: Floats  # (units, dimensions)
    middle: Floats  # The answer when no unit passes, for which equation 7 has none.

    @property
    def is_tuned(self) -> bool:
        return bool(self.peaks.any())

    def decode(self, rates: Floats) -> Floats:
        """Equations 6 and 7."""
        above = np.nan_to_num(_compensated(rates, self.thresholds))
        shares = np.divide(above, self.peaks, out=np.zeros_like(above), where=self.peaks > 0)
        weights = 1 - np.cos(np.pi / 2 * np.minimum(shares, 1))
        return weights @ self.centres / weights.sum() if weights.any() else self.middle.copy()


def learn(rest: RestRates, data: CalibrationData) -> Centres:
    thresholds = rest.mean + rest.deviation  # Equation 3.
    places = data.by_point(data.places)[0]
    means = data.by_point(_compensated(data.rates, thresholds))[0]
    masses = means.sum(axis=0)
    centres = means.T @ places / np.where(masses, masses, 1)[:, None]
    return Centres(np.nan_to_num(thresholds), means.max(axis=0), centres, places.mean(axis=0))
