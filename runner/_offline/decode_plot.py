"""Plots of what a decoder predicted against what happened."""

import importlib.util
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from tg._base.problems import error_at
from tg._base.registry import install_hint

_LONGEST_TRACE = 1200  # Bins. More would be a smear.


def require_plots(path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise error_at(path, "a plot is a .png, .svg or .pdf file", "cannot-write")
    if importlib.util.find_spec("matplotlib") is None:
        message = "the plot needs the package matplotlib"
        raise error_at(path, message, "missing-package", install_hint("plots"))


def _figure(title: str, size: tuple[float, float]) -> Any:
    from matplotlib.figure import Figure

    figure = Figure(size, layout="constrained")
    figure.suptitle(title)
    return figure


def plot_traces(
    path: Path, title: str, names: str, times: Any, actual: Any, estimates: Any
) -> None:
    count = actual.shape[1]
    figure = _figure(title, (12, 1 + 2.4 * count))
    rows = figure.subplots(count, 2, squeeze=False, width_ratios=(4, 1))
    first = slice(_LONGEST_TRACE)
    for axis, (trace, scatter) in enumerate(rows):
        true, predicted = actual[:, axis], estimates[:, axis]
        trace.plot(times[first], true[first], color="black", linewidth=1, label="actual")
        trace.plot(times[first], predicted[first], color="#1f77b4", linewidth=1, label="predicted")
        trace.set(ylabel=names[axis])
        scatter.plot(true, predicted, ".", markersize=1.5, alpha=0.5, rasterized=True)
        scatter.axline((np.nanmean(predicted),) * 2, slope=1, color="black", linewidth=0.8)
        scatter.set(xlabel="actual", ylabel="predicted")
    rows[-1][0].set_xlabel("seconds")
    figure.legend(*rows[0][0].get_legend_handles_labels(), loc="outside upper left", ncols=2)
    figure.savefig(path, dpi=110)


def plot_classes(
    path: Path, title: str, classes: Sequence[Any], actual: Any, estimates: Any
) -> None:
    labels = list(dict.fromkeys([*classes, *actual.tolist()]))
    counts = np.zeros((len(labels), len(labels)), int)
    for truth, guess in zip(actual.tolist(), estimates.tolist(), strict=True):
        counts[labels.index(truth), labels.index(guess)] += 1
    figure = _figure(title, (6, 6))
    grid = figure.subplots()
    grid.imshow(counts, cmap="Blues")
    for (row, column), count in np.ndenumerate(counts) if len(labels) <= 20 else ():
        color = "white" if count > counts.max() / 2 else "black"
        grid.text(column, row, str(count), ha="center", va="center", color=color)
    for set_ticks in (grid.set_xticks, grid.set_yticks):
        set_ticks(range(len(labels)), list(map(str, labels)), parse_math=False)
    grid.set(xlabel="predicted", ylabel="actual")
    figure.savefig(path, dpi=110)
