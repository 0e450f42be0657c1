"""How much of each pixel a disc or polygon covers: the source of antialiasing.

Coordinates are pixels from the figure's centre, y downwards. Results are (height, width), 0 to 1.
"""

import numpy as np
import numpy.typing as npt
import pygame

Coverage = npt.NDArray[np.float32]
_SLICES = 8  # Scan lines in a row of pixels. Along each, coverage is exact.


def disc_coverage(area: pygame.Rect, radius: float, hole: float) -> Coverage:
    x = np.arange(area.left, area.right, dtype=np.float32) + 0.5
    y = np.arange(area.top, area.bottom, dtype=np.float32) + 0.5
    distance = np.sqrt(x[None, :] ** 2 + y[:, None] ** 2)
    covered: Coverage = np.clip(radius + 0.5 - distance, 0, min(2 * radius, 1))
    if hole > 0:
        covered -= np.clip(hole + 0.5 - distance, 0, min(2 * hole, 1))
    return covered


def polygon_coverage(area: pygame.Rect, corners: list[tuple[float, float]]) -> Coverage:
    """By the even-odd rule, as in the engine's hit test."""
    starts = np.array(corners) - area.topleft
    stops = np.roll(starts, -1, axis=0)
    scan_y = (np.arange(area.height * _SLICES) + 0.5) / _SLICES
    crosses = (starts[:, 1] > scan_y[:, None]) != (stops[:, 1] > scan_y[:, None])
    line, edge = np.nonzero(crosses)
    along = (scan_y[line] - starts[edge, 1]) / (stops[edge, 1] - starts[edge, 1])
    x = np.clip(starts[edge, 0] + along * (stops[edge, 0] - starts[edge, 0]), 0, area.width)
    order = np.lexsort((x, line))
    row, x = line[order] // _SLICES, x[order]
    # Every scan line crosses an even number of edges, so entries and exits alternate throughout.
    weight = np.where(np.arange(len(x)) % 2, -1.0, 1.0) / _SLICES
    column = x.astype(int)
    steps = np.zeros((area.height, area.width + 2), np.float32)
    np.add.at(steps, (row, column), weight * (column + 1 - x))
    np.add.at(steps, (row, column + 1), weight * (x - column))
    covered: Coverage = np.clip(np.cumsum(steps, axis=1, dtype=np.float32)[:, : area.width], 0, 1)
    return covered
