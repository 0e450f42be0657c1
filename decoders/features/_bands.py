"""Power in bins of time, in bands whose filters all have one delay."""

import math
from collections.abc import Sequence

import numpy as np
import numpy.typing as npt
from scipy import fft, signal

from decoders._filters.arrays import Floats, positive
from decoders.features._blocks import BlockChecker, History, SampleBins, has_spread
from decoders.features._recursive import Recursive

Band = tuple[float, float]
_SANCHEZ_BANDS = ((1, 60), (60, 100), (100, 300), (300, 6000))
_STOP_DB = 60
_WIDEST_EDGE_HZ = 20  # From passing to stopping. Halving it would double the delay.


def _cut(bands: Sequence[Band], rate: float) -> list[Band]:
    try:
        pairs = [(float(low), float(high)) for low, high in bands]
    except (TypeError, ValueError):
        raise ValueError("bands must be pairs of frequencies, as in [(60, 100)]") from None
    for low, high in pairs:
        if not 0 <= low <= high - 1:
            raise ValueError(f"a band must rise by 1 Hz or more from 0 or above: {low:g}-{high:g}")
    kept = [(low, min(high, rate / 2)) for low, high in pairs if low + 1 <= rate / 2]
    if not kept:
        raise ValueError(f"no band lies below {rate / 2:g} Hz, which is half the rate")
    return kept


class BandEstimator:
    """Symmetric filters of one length, so that every frequency of every band has the same delay.

    An edge as low as 1 Hz would need such a filter to be seconds long. A recursive high-pass makes
    that edge instead, and its own delay is small but for frequencies close to the edge.
    """

    def __init__(self, rate: float, bands: Sequence[Band], bin_s: float) -> None:
        self.bands = _cut(bands, positive(rate, "rate"))
        edge_hz = min(_WIDEST_EDGE_HZ, *(high - low for low, high in self.bands))
        taps, beta = signal.kaiserord(_STOP_DB, edge_hz / (rate / 2))
        self._taps: int = taps | 1  # Odd, for a delay of whole samples.
        self.filter_delay_s = (self._taps // 2) / rate
        self.delay_s = self.filter_delay_s + positive(bin_s, "the bin") / 2
        self._span = self._taps + math.ceil(bin_s * rate)
        self._size: int = fft.next_fast_len(self._span, real=True)

        def below(hz: float) -> Floats:
            if hz >= rate / 2:
                return np.asarray(signal.unit_impulse(self._taps, "mid"))
            return np.asarray(signal.firwin(self._taps, hz, window=("kaiser", beta), fs=rate))

        self._responses = []
        self._high_passes: dict[int, Floats] = {}
        for index, (low, high) in enumerate(self.bands):
            kernel = below(high)
            if low >= edge_hz / 2:
                kernel -= below(low)  # Each sums to 1, so no offset gets through.
            elif low > 0:
                self._high_passes[index] = signal.butter(2, low, "highpass", fs=rate, output="sos")
            self._responses.append(fft.rfft(kernel, self._size))
        self.reset()

    def reset(self) -> None:
        self._history = History(self._span)
        self._high_passed = {
            index: (Recursive(sections), History(self._span))
            for index, sections in self._high_passes.items()
        }

    def add(self, samples: Floats) -> Floats | None:
        self._history.add(samples)
        for high_pass, history in self._high_passed.values():
            history.add(high_pass.step(samples))
        needed = len(samples) + self._taps - 1
        raw = self._history.latest()[:, -needed:]
        if raw.shape[1] < needed:
            return None
        power = np.empty((len(raw), len(self.bands)))
        with np.errstate(all="ignore"):
            plain = fft.rfft(raw, self._size)
            for index, response in enumerate(self._responses):
                spectrum = plain
                if index in self._high_passed:
                    _, history = self._high_passed[index]
                    spectrum = fft.rfft(history.latest()[:, -needed:], self._size)
                band = fft.irfft(spectrum * response, self._size)[:, self._taps - 1 : needed]
                power[:, index] = np.einsum("ij,ij->i", band, band) / len(samples)
            power[~has_spread(raw.var(axis=1), raw[:, 0])] = np.nan
        return power


class BandPower:
    """The mean square of each band in bins of `bin_width` seconds.

    `bands` are pairs in Hz. They are cut to half the rate, and one with under 1 Hz left is dropped.
    Bin k, from 1, is complete at sample round(k * bin_width * rate). In every band it describes the
    stretch that ended `delay` seconds before that.
    """

    def __init__(
        self, rate: float, bands: Sequence[Band] = _SANCHEZ_BANDS, *, bin_width: float = 0.1
    ) -> None:
        self._rate, self._bin_s = rate, positive(bin_width, "bin_width")
        self._estimator = BandEstimator(rate, bands, bin_width)
        self.bands = self._estimator.bands
        self.delay = self._estimator.filter_delay_s
        self.reset()

    def reset(self) -> None:
        """Forget the stream. The next sample begins the first bin."""
        self._checker = BlockChecker()
        self._bins = SampleBins(self._rate, self._bin_s)
        self._estimator.reset()

    def step(self, block: npt.ArrayLike) -> Floats:
        """Power as (bins, channels, bands), for the bins that this block completes.

        It is NaN until the filters have filled, and for a channel that is flat or NaN within them.
        """
        samples = self._checker.take(block)
        completed = self._bins.add(samples)
        rows = np.full((len(completed), samples.shape[1], len(self.bands)), np.nan)
        for row, (_, stretch) in zip(rows, completed, strict=True):
            if (power := self._estimator.add(stretch)) is not None:
                row[:] = power
        return rows
