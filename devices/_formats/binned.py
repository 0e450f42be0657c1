"""Reads binned counts with kinematics from a .mat, .npz or CSV file."""

import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tg._base.problems import Problem, ProblemError, error_at, suggest
from tg._files.scalars import is_number
from tg._files.tables import read_sheet
from tg._files.text import describe_os_error

_COUNTS = ("counts", "spikes", "spike_counts", "spikecounts", "neural_data")
_POSITIONS = ("positions", "position", "pos", "handpos", "hand_pos", "kinematics", "cursor")
_TIMES = ("time", "times", "t")
_LABELS = ("labels", "label")
_MOST_ROWS = 2_000_000


@dataclass(frozen=True)
class Binned:
    counts: Any  # (bins, units)
    positions: Any | None  # (bins, 1 to 3)
    labels: Any | None
    bin_s: float | None
    first_time: float
    arrays: dict[str, Any]


def refusal(path: Path, message: str, hint: str = "") -> ProblemError:
    return error_at(path, message, "bad-recording", hint)


def read_binned(
    path: Path, warnings: list[Problem], counts: str | None = None, positions: str | None = None
) -> Binned:
    """Raises ProblemError. Arrays may lie either way round: the bins are what they share."""
    is_archive = path.suffix.lower() in (".mat", ".npz")
    arrays = _read_archive(path) if is_archive else _read_table(path, warnings)
    if (spikes := find_array(path, arrays, counts, _COUNTS)) is None:
        hint = f"Name the right one. The file has: {', '.join(list(arrays)[:20]) or 'none'}."
        raise refusal(path, f"the file has no array of counts named like '{_COUNTS[0]}'", hint)
    places = find_array(path, arrays, positions, _POSITIONS)
    times = find_array(path, arrays, None, _TIMES)
    labels = next((_labels(v) for name, v in arrays.items() if name.lower() in _LABELS), None)
    beside = next((a for a in (places, times, labels) if a is not None), None)
    bins = max(spikes.shape if beside is None else beside.shape)
    if bins not in spikes.shape:
        mismatch = f"which does not match the {bins} bins beside them"
        raise refusal(path, f"the counts are {_size(spikes)}, {mismatch}")
    spikes = spikes if spikes.shape[0] == bins else spikes.T
    if places is not None:
        places = places if places.shape[0] == bins else places.T
        if places.shape[1] > 3:
            raise refusal(path, f"the positions are {_size(places)}, which is more than x, y and z")
        if places.shape[1] == 3 and not np.nan_to_num(places[:, 2]).any():
            places = places[:, :2]
    bin_s, first_time = (None, 0.0) if times is None else _spacing(path, times.ravel(), bins)
    return Binned(spikes, places, labels, bin_s, first_time, arrays)


def _labels(array: Any) -> Any:
    """In MATLAB, text comes as an array in each cell, or padded with spaces."""
    labels = (np.ravel(cell)[0] if np.size(cell) else "" for cell in np.ravel(array))
    return np.array([str(x).strip() if isinstance(x, str) else x for x in labels], object)


def _size(array: Any) -> str:
    return " by ".join(map(str, array.shape))


def _spacing(path: Path, times: Any, bins: int) -> tuple[float, float]:
    steps = np.diff(times)
    if len(times) != bins or bins < 2 or not np.isfinite(times).all() or not np.median(steps) > 0:
        raise refusal(path, f"'time' must rise, with a value for each of the {bins} bins")
    if (odd := np.flatnonzero(np.abs(steps / np.median(steps) - 1) > 0.25)).size:
        raise refusal(path, f"the bins are not evenly spaced: 'time' jumps after {times[odd[0]]:g}")
    width = (times[-1] - times[0]) / (bins - 1)
    # A round width is taken to be the meant one, unless it would move the last bin.
    widths = (float(f"{width:.{digits}g}") for digits in (4, 6, 9, 17))
    return next(w for w in widths if abs(w - width) * bins < width / 4), float(times[0])


def find_array(path: Path, arrays: dict[str, Any], name: str | None, usual: tuple[str, ...]) -> Any:
    """As a matrix of numbers, or None."""
    if name is not None and name not in arrays:
        raise refusal(path, f"the file has no array '{name}'", suggest(name, arrays))
    name = name or next((key for wanted in usual for key in arrays if key.lower() == wanted), None)
    if name is None:
        return None
    array = arrays[name].toarray() if hasattr(arrays[name], "toarray") else np.asarray(arrays[name])
    if array.dtype.kind not in "biuf" or array.ndim not in (1, 2) or array.size == 0:
        raise refusal(path, f"'{name}' is not a matrix of numbers")
    return array.astype(float).reshape(len(array), -1)


def _read_archive(path: Path) -> dict[str, Any]:
    try:
        if path.exists() and not path.is_file():  # Opening a pipe would wait for ever.
            raise ValueError("it is not an ordinary file")
        if path.suffix.lower() == ".npz":
            if not zipfile.is_zipfile(path) and path.stat():
                raise ValueError("it is not a NumPy archive")
            with np.load(path, allow_pickle=False) as archive:
                return {name: archive[name] for name in archive.files}
        from scipy.io import loadmat

        with path.open("rb") as file:
            variables = loadmat(file)
        return {name: value for name, value in variables.items() if not name.startswith("__")}
    except NotImplementedError:
        hint = "Save it with: save(file, '-v7')"
        raise refusal(path, "this is a MATLAB 7.3 file", hint) from None
    except Exception as error:  # A damaged file fails in many ways.
        raise refusal(path, f"this file cannot be read: {describe_os_error(error)}") from None


def _read_table(path: Path, warnings: list[Problem]) -> dict[str, Any]:
    """`time`, `x`, `y`, `z` and `label` are reserved, and every other column is a unit."""
    sheet = read_sheet(path, warnings, _MOST_ROWS)
    named = {name.lower(): name for name in sheet.columns}
    label = next((named[name] for name in _LABELS if name in named), None)

    def matrix(columns: list[str]) -> Any:
        for index, row in enumerate(sheet.rows):
            if wrong := next((column for column in columns if not is_number(row[column])), None):
                message = f"'{row[wrong]}' in column '{wrong}' is not a number"
                raise error_at(sheet.place(index, wrong), message, "bad-recording")
        return np.array([[row[column] for column in columns] for row in sheet.rows], float)

    groups = {
        "time": [named[name] for name in _TIMES if name in named][:1],
        "positions": [named[axis] for axis in "xyz" if axis in named],
    }
    reserved = {label, *groups["time"], *groups["positions"]}
    groups["counts"] = [name for name in sheet.columns if name not in reserved]
    if not sheet.rows or not groups["counts"]:
        hint = "Give it a column for each unit, and a row for each bin."
        raise refusal(path, "the table has no counts", hint)
    arrays = {name: matrix(columns) for name, columns in groups.items() if columns}
    if "positions" in arrays:
        present = ["xyz".index(name.lower()) for name in groups["positions"]]
        places = np.zeros((len(sheet.rows), present[-1] + 1))
        places[:, present] = arrays["positions"]
        arrays["positions"] = places
    if label:
        arrays["labels"] = np.array([row[label] for row in sheet.rows], object)
    return arrays
