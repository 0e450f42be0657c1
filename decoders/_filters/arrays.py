"""Checking the arrays that decoders are given, and scoring what they give back."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import numpy.typing as npt

Floats = npt.NDArray[np.float64]
Indices = npt.NDArray[np.intp]
Mask = npt.NDArray[np.bool_]
FOLDS = 5
FEWEST_BINS = 40


def as_matrix(values: npt.ArrayLike, name: str, shape: str) -> Floats:
    """Infinities become NaN, which everywhere means a missing value."""
    try:
        matrix = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be numbers, shaped {shape}") from None
    if matrix.ndim != 2 or matrix.shape[1] == 0:
        raise ValueError(f"{name} must be shaped {shape}, not {matrix.shape}")
    matrix[~np.isfinite(matrix)] = np.nan
    return matrix


def training_pair(counts: npt.ArrayLike, positions: npt.ArrayLike) -> tuple[Floats, Floats]:
    inputs = as_matrix(counts, "counts", "(bins, channels)")
    columns = np.asarray(positions)[:, None] if np.ndim(positions) == 1 else positions
    outputs = as_matrix(columns, "positions", "(bins, dimensions)")
    if len(inputs) != len(outputs):
        turned = "; are they transposed?" if inputs.shape[1] in outputs.shape else ""
        raise ValueError(f"counts has {len(inputs)} rows but positions has {len(outputs)}{turned}")
    outputs[np.isnan(inputs).all(axis=1)] = np.nan  # A bin with no counts at all teaches nothing.
    return inputs, outputs


def usable_rows(values: Floats, fewest: int = FEWEST_BINS) -> Indices:
    rows = np.flatnonzero(~np.isnan(values).any(axis=1))
    if len(rows) < fewest:
        raise ValueError(
            f"too little data: {len(rows)} usable bins, and at least {fewest} are needed"
        )
    if not varying(values[rows]).any():
        raise ValueError(
            "the position never changes in the training data, so there is nothing to learn"
        )
    return rows


def varying(values: Floats) -> Mask:
    varies: Mask = np.ptp(values, axis=0) > 1e-12 * np.abs(values).max(axis=0)
    return varies


def column_means(values: Floats) -> Floats:
    """Of each column's known values, or 0."""
    means: Floats = np.nansum(values, axis=0) / np.maximum((~np.isnan(values)).sum(axis=0), 1)
    return means


def folds(count: int) -> Iterator[tuple[Indices, Indices]]:
    """Rows to train on and to test on. Nearby bins are alike, so folds are whole stretches."""
    rows = np.arange(count)
    for held_out in np.array_split(rows, FOLDS):
        yield np.delete(rows, held_out), held_out


def r_squared(actual: Floats, estimate: Floats) -> float:
    """The mean over the dimensions that vary, leaving out rows with NaN. NaN if there are none."""
    known = ~np.isnan(actual).any(axis=1)
    actual, estimate = actual[known], estimate[known]
    if len(actual) < 2 or not (varies := varying(actual)).any():
        return math.nan
    errors = ((actual - estimate) ** 2).sum(axis=0)[varies]
    return float(np.mean(1 - errors / (len(actual) * actual.var(axis=0)[varies])))


def whole(value: Any, name: str, least: int, most: int) -> int:
    if not isinstance(value, int | float | np.integer) or not least <= value <= most or value % 1:
        raise ValueError(f"{name} must be a whole number from {least} to {most}, not {value!r}")
    return int(value)


def positive(value: Any, name: str) -> float:
    if not isinstance(value, int | float | np.number) or not 0 < float(value) < math.inf:
        raise ValueError(f"{name} must be a number above 0, not {value!r}")
    return float(value)
