"""Fits a device's own coordinates to the points that were shown."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tg._base.figures import Point
from tg._base.problems import BadValueError

_LEAST_SPREAD = 1e-3  # Of the second direction, as a share of the first.


def _fit(own: Any, shown: Any) -> Any:
    """A row for each axis of the workspace: weights, then the constant."""
    middle, dimensions = own.mean(axis=0), min(own.shape[1], 2)
    _, spreads, directions = np.linalg.svd(own - middle, full_matrices=False)
    if not spreads[0] or spreads[dimensions - 1] < _LEAST_SPREAD * spreads[0]:
        how = "along one line only" if spreads[0] else "not at all"
        raise BadValueError(f"the input moved {how} while the points were taken")
    # A device of three axes was moved in a plane, and only that plane is fitted.
    plane = directions[:dimensions]
    weights = np.linalg.lstsq((own - middle) @ plane.T, shown - shown.mean(axis=0))[0].T @ plane
    constants = shown.mean(axis=0) - weights @ middle
    if own.shape[1] == 3:
        normal = np.cross(*weights)
        normal /= np.sqrt(np.linalg.norm(normal))
        weights, constants = np.vstack([weights, normal]), np.append(constants, -normal @ middle)
    return np.column_stack([weights, constants])


def calibration_of(
    own: Sequence[Point], shown: Sequence[Point]
) -> tuple[list[list[float]], list[float]]:
    """The rows, and each point's distance from a fit to the others. Raises BadValueError."""
    measured, wanted = np.array(own, float), np.array(shown, float)
    rows, misses = _fit(measured, wanted), []
    for left_out in range(len(measured)):
        others = np.arange(len(measured)) != left_out
        guess = _fit(measured[others], wanted[others])[:2] @ np.append(measured[left_out], 1)
        misses.append(float(np.linalg.norm(guess - wanted[left_out])))
    return [[float(f"{value:.7g}") for value in row] for row in rows], misses
