"""Autoregressive spectra of the latest window."""

import math
from itertools import pairwise

import numpy as np
import numpy.typing as npt

from decoders._filters.arrays import Floats, positive, whole
from decoders.features._blocks import BlockChecker, History
from decoders.features._burg import burg
from decoders.features._integral import BandIntegral


class ArEstimator:
    def __init__(
        self, rate: float, order: int, window_s: float, width: float, low: float, high: float
    ) -> None:
        self._order = whole(order, "order", 1, 200)
        self._length = round(positive(window_s, "window") * positive(rate, "rate"))
        if self._length < 2 * self._order:
            raise ValueError(
                f"a window of {window_s:g} s holds {self._length} samples at {rate:g} Hz, and"
                f" order {order} needs {2 * self._order}: lengthen the window or lower the order"
            )
        high = min(high, rate / 2)
        if low >= high:
            raise ValueError(f"a signal at {rate:g} Hz has nothing above {low:g} Hz")
        count = max(math.ceil((high - low) / positive(width, "bin_width") - 1e-9), 1)
        edges = np.append(low + width * np.arange(count), float(high))
        self.bands: list[tuple[float, float]] = list(pairwise(edges.tolist()))
        self.delay_s = self._length / rate / 2
        self._integral = BandIntegral(edges * (2 * np.pi / rate), self._order)
        self.reset()

    def reset(self) -> None:
        self.history = History(self._length)

    def add(self, samples: Floats) -> Floats | None:
        self.history.add(samples)
        return self.power() if self.history.latest().shape[1] == self._length else None

    def power(self) -> Floats:
        """Until the window is full it describes what there is."""
        windows = self.history.latest()
        order = min(self._order, windows.shape[1] // 2)
        if order == 0:
            return np.full((len(windows), len(self.bands)), np.nan)
        filters, variance = burg(windows, order)
        if order < self._order:
            filters = np.pad(filters, ((0, 0), (0, self._order - order)))
        return self._integral.gains(filters) * variance[:, None]


class ARSpectrum:
    """The spectrum of the latest `window` seconds, less their mean, by Burg's method.

    `bands` has each bin's edges in Hz, from 0 to half the rate. The last may be narrower.
    """

    def __init__(
        self, rate: float = 1200, order: int = 15, window: float = 0.5, bin_width: float = 10
    ) -> None:
        self._estimator = ArEstimator(rate, order, window, bin_width, 0, math.inf)
        self.bands = self._estimator.bands
        self.reset()

    def reset(self) -> None:
        """Forget the stream, and empty the window."""
        self._checker = BlockChecker()
        self._estimator.reset()

    def step(self, block: npt.ArrayLike) -> Floats:
        """Power as (channels, bins). A channel's bins add up to its variance in the window.

        Until the window is full it describes the samples so far. A channel is NaN while its window
        holds NaN or does not vary.
        """
        self._estimator.history.add(self._checker.take(block))
        return self._estimator.power()
