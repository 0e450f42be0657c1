"""Burg's method, worked from the autocorrelation, for many channels at once.

The plain recursion rewrites every sample's forward and backward error at each order. Their sums of
squares are quadratic forms in the coefficients, whose matrix is the autocorrelation less terms from
the window's two ends. So after the autocorrelation, only `order` samples at each end are needed.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from decoders._filters.arrays import Floats
from decoders.features._blocks import has_spread

# As if white noise 110 dB down were added. Else a pure sine's peak is lost in rounding.
_FLOOR = 1e-11
_CHANNELS_AT_ONCE = 64  # So that their samples stay in the processor's cache.


@contextmanager
def _unbuffered() -> Iterator[None]:
    """NumPy copies rows shorter than its buffer into it, which costs more than the sums here."""
    usual = np.setbufsize(256)
    try:
        yield
    finally:
        np.setbufsize(usual)


@_unbuffered()
def burg(windows: Floats, order: int) -> tuple[Floats, Floats]:
    """Fits each row of (channels, samples), less its mean. There must be over `order` samples.

    Returns the prediction-error filters as (channels, order + 1), each starting with 1, and the
    variance of their errors, which is NaN for a channel that is flat or holds NaN.
    """
    with np.errstate(all="ignore"):
        mean = np.einsum("ij->i", windows) / windows.shape[1]
        lags = _autocorrelation(windows, mean, order)
        variance = lags[0] / windows.shape[1]
        # Scaled to unit energy, with channels last so that each step runs along them.
        ends = np.array([windows[:, : order + 1].T, windows[:, ::-1][:, : order + 1].T], order="C")
        ends = (ends - mean) / np.sqrt(lags[0])
        lags = lags / lags[0]
        is_bad = ~has_spread(variance, mean)
    lags[:, is_bad] = ends[..., is_bad] = 0
    lags[0] = 1 + _FLOOR
    filters, unexplained = _recurse(lags, ends)
    return filters.T, np.where(is_bad, np.nan, variance * unexplained)


def _autocorrelation(windows: Floats, mean: Floats, order: int) -> Floats:
    """Sums of products, as (order + 1, channels)."""
    channels, length = windows.shape
    lags = np.empty((order + 1, channels))
    padded = np.zeros((min(channels, _CHANNELS_AT_ONCE), length + order))
    shifted = sliding_window_view(padded, length, axis=1)
    for first in range(0, channels, len(padded)):
        some, count = slice(first, first + len(padded)), min(len(padded), channels - first)
        np.subtract(windows[some], mean[some, None], out=padded[:count, :length])
        # A stack of 1 x n by n x 1 products is a BLAS dot each, with no array of products between.
        sums = shifted[:count, :, None, :] @ padded[:count, None, :length, None]
        lags[:, some] = sums[..., 0, 0].T
    return lags


def _dot(first: Floats, second: Floats) -> Floats:
    sums: Floats = np.einsum("ij,ij->j", first, second)
    return sums


def _recurse(lags: Floats, ends: Floats) -> tuple[Floats, Floats]:
    """`ends` is (2, order + 1, channels): the first samples, and the last running backward."""
    # `weighted` is the matrix of the errors' squares, times the filter. Both are updated alike.
    both = np.zeros((2, *lags.shape))
    filters, weighted = both
    filters[0] = 1
    reflections = np.zeros_like(lags)
    weighted[0] = 2 * lags[0] - ends[0, 0] ** 2 - ends[1, 0] ** 2
    weighted[1] = 2 * lags[1]
    top_row = 2 * lags  # Of that matrix.
    for order in range(1, len(lags)):
        taps, product = filters[: order + 1], weighted[: order + 1]
        ratio = _dot(taps, product[::-1]) / np.minimum(-_dot(taps, product), -_FLOOR)
        reflection = np.minimum(np.maximum(ratio, _FLOOR - 1), 1 - _FLOOR, out=reflections[order])
        both[:, : order + 1] += reflection * both[:, order::-1]
        if order == len(lags) - 1:
            break
        lost = ends[:, order::-1]  # The next order has one error fewer at each end.
        product -= np.einsum("eij,ej->ij", lost, np.einsum("eij,ij->ej", lost, taps))
        top_row[1 : order + 1] -= np.einsum("eij,ej->ij", lost[:, 1:], lost[:, 0])
        weighted[order + 1] = _dot(top_row[order + 1 : 0 : -1], taps)
    return filters, np.prod(1 - reflections**2, axis=0)
