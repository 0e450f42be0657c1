"""The leaky integrator: a weighted sum of smoothed firing rates."""

import math
from collections.abc import Sequence

import numpy as np
import numpy.typing as npt

from decoders._filters.arrays import Floats, as_matrix, positive
from decoders._filters.base import Unit
from decoders._filters.built_in import BuiltInFilter


class LeakyIntegrator(BuiltInFilter):
    """Tends to `offset` plus the sum of each weight times its unit's spikes a second.

    It needs no training. The value is held between `minimum` and `maximum`, so it leaves a limit
    as soon as the rates do. A count that is NaN is taken to be as in the bin before.
    """

    _kind = "integrator"
    _learns = None
    _saved_settings = "time_constant", "offset", "minimum", "maximum"
    _saved_arrays = ("weights",)

    def __init__(
        self,
        weights: npt.ArrayLike = (1.0,),
        *,
        time_constant: float = 0.5,
        offset: float = 0.0,
        minimum: float | None = None,
        maximum: float | None = None,
        bin_width: float = 0.05,
        units: Sequence[Unit] | None = None,
    ) -> None:
        super().__init__(bin_width)
        self._weights: Floats = as_matrix(np.reshape(weights, (1, -1)), "weights", "(channels,)")[0]
        self.time_constant = positive(time_constant, "time_constant")
        self.offset = float(offset)
        self.minimum, self.maximum = (None if v is None else float(v) for v in (minimum, maximum))
        self._least = -math.inf if self.minimum is None else self.minimum
        self._most = math.inf if self.maximum is None else self.maximum
        if not math.isfinite(self.offset + self._weights.sum()) or not self._least <= self._most:
            raise ValueError("the weights and offset must be finite, and minimum at most maximum")
        self.units = self._name_units(units, len(self._weights))
        self._facts = {"dimensions": 1}
        self.reset()

    def reset(self) -> None:
        self._value = min(max(self.offset, self._least), self._most)
        self._last = np.zeros(len(self._weights))

    def step(self, counts: npt.ArrayLike) -> Floats:
        """Take one bin's counts and give the value, shaped (1,)."""
        row = self._row(counts)
        self._last = np.where(np.isfinite(row), np.clip(row, -1e12, 1e12), self._last)
        aim = self.offset + float(self._weights @ self._last) / self.bin_width
        keep = math.exp(-self.bin_width / self.time_constant)
        self._value = min(max(aim + keep * (self._value - aim), self._least), self._most)
        return np.array([self._value])
