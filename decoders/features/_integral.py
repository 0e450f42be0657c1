"""The power that an autoregressive model has in each band: the integral of 1 / |A|^2.

Simpson's rule serves where the spectrum is smooth. But a sine's peak can be a million times
narrower than a band, and samples would miss it. The filter's response A is smooth even there, so it
is taken as straight between points, for which the integral is exact, and the points are made closer
until it is straight enough.
"""

import numpy as np
import numpy.typing as npt
from numpy.lib.stride_tricks import sliding_window_view

from decoders._filters.arrays import Floats, Mask

Complexes = npt.NDArray[np.complex128]
_PANEL = 0.4  # The widest for Simpson's rule, in radians a sample, times the order.
_STEEP = 1.6  # That rule is not trusted if the spectrum changes by this factor in half a panel,
_LOST = 1e-11  # or if |A|^2 is so far below its mean that rounding shows.
_BEND = 0.003  # How far A may stray from a straight step, as a share of its distance from zero.
_STEPS = 8
_MOST_SPLITS = 6
# So that the arrays stay in the processor's cache.
_CHANNELS_AT_ONCE = 256
_PANELS_AT_ONCE = 1024


class BandIntegral:
    """`edges` are the bands' in radians a sample, from 0 to pi."""

    def __init__(self, edges: Floats, order: int) -> None:
        widths = np.diff(edges)
        panels = int(np.ceil(widths.max() * max(order, 15) / _PANEL))
        self._widths = np.repeat(widths / panels, panels)
        self._starts = (edges[:-1, None] + widths[:, None] * np.arange(panels) / panels).ravel()
        self._weights = (self._widths[:, None] / 6).astype(np.float32)
        self._shape = len(widths), panels
        points = np.concatenate([self._starts, edges[-1:], self._starts + self._widths / 2])
        self._cosines = 2 * np.cos(np.outer(points, np.arange(order + 1)))
        self._cosines[:, 0] = 1

    def gains(self, filters: Floats) -> Floats:
        """Each band's integral, as (channels, bands), in units of the errors' variance."""
        taps = np.ascontiguousarray(filters.T)
        padded = np.concatenate([taps, np.zeros_like(taps[1:])])
        lags = np.einsum("lci,ic->lc", sliding_window_view(padded, len(taps), axis=0), taps)
        areas = np.empty((len(self._starts), len(filters)), dtype=np.float32)
        is_smooth = np.empty(areas.shape, dtype=bool)
        for first in range(0, len(filters), _CHANNELS_AT_ONCE):
            some = slice(first, first + _CHANNELS_AT_ONCE)
            areas[:, some], is_smooth[:, some] = self._simpson(lags[:, some])
        # Around two close peaks, a panel's three points can be alike by chance.
        is_smooth[1:] &= is_smooth[:-1].copy()
        is_smooth[:-1] &= is_smooth[1:].copy()
        panels, channels = np.divmod(np.flatnonzero(~is_smooth), len(filters))
        for first in range(0, len(panels), _PANELS_AT_ONCE):
            some = slice(first, first + _PANELS_AT_ONCE)
            panel, channel = panels[some], channels[some]
            areas[panel, channel] = _by_steps(
                taps[:, channel], self._starts[panel], self._widths[panel], 1
            )
        gains: Floats = areas.reshape(*self._shape, -1).sum(axis=1).T.astype(float, order="C")
        gains /= np.pi
        return gains

    def _simpson(self, lags: Floats) -> tuple[npt.NDArray[np.float32], Mask]:
        """From the filters' autocorrelation: each panel's area, and whether it can be trusted."""
        squares = (self._cosines @ lags).astype(np.float32)  # Only the sum needs more digits.
        squares[squares < (_LOST * lags[0]).astype(np.float32)] = np.nan
        heights = np.divide(1, squares, out=squares)
        count = len(self._starts)
        left, right, middle = heights[:count], heights[1 : count + 1], heights[count + 1 :]
        is_smooth = np.maximum(left, right) < _STEEP * middle
        is_smooth &= middle < _STEEP * np.minimum(left, right)
        middle *= 4
        middle += left
        middle += right
        middle *= self._weights
        return middle, is_smooth


def _by_steps(taps: Floats, starts: Floats, widths: Floats, depth: int) -> Floats:
    """The integral over one stretch for each column of `taps`."""
    widths = widths / _STEPS
    means, is_bent = _along_steps(_response(taps, starts, widths))
    areas = means * widths
    if depth < _MOST_SPLITS and is_bent.any():
        step, column = np.nonzero(is_bent)
        inner = starts[column] + step * widths[column]
        areas[step, column] = _by_steps(taps[:, column], inner, widths[column], depth + 1)
    totals: Floats = np.add.accumulate(areas)[-1]  # Unlike sum, in one order for any shape.
    return totals


def _response(taps: Floats, starts: Floats, widths: Floats) -> Complexes:
    """A at the ends of each step. Its phase is taken from the middle tap, to bend it least."""
    turns = np.ones((2, _STEPS + 1, len(starts)), dtype=complex)
    turns[0, 0] = np.exp(-1j * starts)
    turns[0, 1:] = np.exp(-1j * widths)
    turns[1, 1:] = np.exp(0.5j * (len(taps) - 1) * widths)
    delay, centring = np.cumprod(turns, axis=1)
    response: Complexes = np.zeros_like(delay)
    for tap in taps[::-1].astype(complex):
        response *= delay
        response += tap
    response *= centring
    return response


def _along_steps(response: Complexes) -> tuple[Floats, Mask]:
    """For each straight step between rows: the mean of 1 / |A|^2, and whether A bends too much."""
    product = response[:-1].conj() * response[1:]
    along, across = product.real, np.abs(product.imag) + 1e-100  # The ratio has a limit at 0.
    sizes, steps = np.abs(response), np.diff(response, axis=0)
    nearer = np.minimum(sizes[:-1], sizes[1:])
    distance = np.divide(across, np.abs(steps), out=nearer, where=along < nearer**2 * (1 - 1e-9))
    bend = np.abs(np.diff(steps, axis=0)).max(axis=0) / 8
    return np.arctan2(across, along) / across, bend > _BEND * distance
