"""Finds a dark object in a grey picture, by the steps of Becedas and Quian Quiroga."""

from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

_SOBEL_GAIN = 4  # Its answer to a step of one grey level.
_ABOVE_NOISE = 4  # A border is this many times as steep as the picture's median.
_BORDER_PIXELS = 2  # A border spreads about this far beyond the object.


class Blob(NamedTuple):
    column: float
    row: float
    pixels: int


def _odd(size: float) -> int:
    """A window of even size has no centre, and would shift the object."""
    return int(size) // 2 * 2 + 1


def locate(grey: Any, *, smallest: float, largest: float, contrast: float) -> Blob | None:
    """The centroid of the largest object, if there is one. Sizes are in pixels."""
    picture = ndimage.uniform_filter(np.asarray(grey, np.float32), 3)
    # The bottom-hat transform keeps what is dark and narrow, and so evens out the lighting.
    dark = ndimage.grey_closing(picture, _odd(largest + 4)) - picture
    steepness = np.hypot(ndimage.sobel(dark, 0), ndimage.sobel(dark, 1)) / _SOBEL_GAIN
    # The smoothing leaves a step two thirds as steep.
    borders = steepness > max(contrast * 2 / 3, _ABOVE_NOISE * float(np.median(steepness)))
    # Filled before the noise is removed, as an opening would also remove a thin outline.
    solid = ndimage.binary_fill_holes(ndimage.grey_closing(borders, 3))
    cleaned = ndimage.grey_opening(solid, _odd(smallest * 0.7 + 2 * _BORDER_PIXELS))
    labels, count = ndimage.label(ndimage.binary_erosion(cleaned))
    if not count:
        return None
    rows, columns = np.nonzero(labels == np.bincount(labels.ravel())[1:].argmax() + 1)
    return Blob(float(columns.mean()), float(rows.mean()), len(rows))
