"""The figures of `tg analyze`."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from decoders._analysis.tuning import Curves
from decoders._filters.arrays import Floats
from decoders._filters.tuning import SECTORS
from runner._offline.analysis.results import Results

_REAL, _CHANCE = "#1f77b4", "#999999"
_MOST_NUMBERED = 128  # Electrodes. More numbers would hide the colours.
_CURVES = 8


def draw(folder: Path, results: Results) -> None:
    figures = {"maps": _maps(results), "r2": _r_squared(results), "decoding": _decoding(results)}
    if results.curves:
        figures["tuning"] = _tuning(results, results.curves)
    if results.sweep:
        figures["sweep"] = _sweep(results)
    for name, figure in figures.items():
        figure.savefig(folder / f"{name}.png", dpi=100)


def _figure(width: float, height: float) -> Any:
    from matplotlib.figure import Figure

    return Figure((width, min(height, 200)), layout="constrained")


def _plain(text: str) -> str:
    return text.replace("$", r"\$")  # Between two, matplotlib would look for mathematics.


def _colours(values: Floats, is_signed: bool) -> dict[str, Any]:
    most = float(np.nanmax(np.abs(values))) or 1
    return {"cmap": "RdBu_r" if is_signed else "viridis", "vmin": -most * is_signed, "vmax": most}


def _r_squared_title(results: Results) -> str:
    if not results.options.state:
        return "R² with direction"
    return _plain("Signed R², {} against {}".format(*results.options.contrast))


def _maps(results: Results) -> Any:
    channels, bands = results.power.channels, results.power.bands
    places = np.array(channels) - 1 if results.options.grid else np.arange(len(channels))
    side = math.ceil(math.sqrt(len(channels)))
    rows, columns = results.options.grid or (math.ceil(len(channels) / side), side)
    maps = {"Sensitivity": np.column_stack([one.fit.sensitivity for one in results.verdicts])}
    if results.curves:
        maps = {"Tuning depth, SD": results.curves.depth} | maps
    if results.map_bands == bands:
        maps = {_r_squared_title(results): results.r_squared} | maps
    height = float(np.clip(3 * rows / columns, 1.5, 5))
    figure = _figure(3 * len(bands) + 1.5, (height + 0.3) * len(maps) + 0.6)
    figure.set_layout_engine("compressed", h_pad=0.08)
    if not results.options.grid:
        figure.suptitle("Channels in order, not in place: no --grid was given")
    panels = figure.subplots(len(maps), len(bands), squeeze=False)
    for row, (title, values) in zip(panels, maps.items(), strict=True):
        colours = _colours(values, title.startswith("Signed"))
        for panel, band, column in zip(row, bands, values.T, strict=True):
            cells = np.full(rows * columns, np.nan)
            cells[places] = column
            image = panel.imshow(cells.reshape(rows, columns), **colours)
            panel.set(title=f"{band} Hz", xticks=[], yticks=[])
            for index in range(len(places) if len(places) <= _MOST_NUMBERED else 0):
                y, x = divmod(places[index], columns)
                is_light = np.dot(image.to_rgba(column[index])[:3], (0.3, 0.6, 0.1)) > 0.5
                ink = "black" if is_light else "white"
                panel.text(x, y, channels[index], ha="center", va="center", size=7, color=ink)
        row[0].set_ylabel(title)
        figure.colorbar(image, ax=row, pad=0.01)
    return figure


def _r_squared(results: Results) -> Any:
    figure = _figure(11, 5)
    panel = figure.subplots()
    colours = _colours(results.r_squared, bool(results.options.state))
    image = panel.imshow(results.r_squared.T, origin="lower", aspect="auto", **colours)
    for axis, labels in (panel.xaxis, results.power.channels), (panel.yaxis, results.map_bands):
        step = math.ceil(len(labels) / 32)
        axis.set_ticks(range(0, len(labels), step), labels[::step])
    panel.set(xlabel="Channel", ylabel="Band, Hz", title=_r_squared_title(results))
    figure.colorbar(image, pad=0.01)
    return figure


def _decoding(results: Results) -> Any:
    count = len(results.verdicts) * len(results.axes)
    figure = _figure(13, 0.5 + 1.7 * count)
    rows = figure.subplots(count, 3, squeeze=False, width_ratios=(3, 2, 1), sharex="col")
    pairs = ((*pair, axis) for pair in results.by_band() for axis in range(len(results.axes)))
    for (trace, windows, ranks), (band, verdict, axis) in zip(rows, pairs, strict=True):
        made = verdict.fit
        trace.plot(results.times, made.actual[:, axis], "k", linewidth=1)
        trace.plot(results.times, made.estimate[:, axis], color=_REAL, linewidth=1)
        trace.set_ylabel(_plain(f"{band} Hz\n{results.axes[axis]}"))
        if len(verdict.surrogate_r) and np.isfinite(made.r[axis]):
            spread = np.percentile(verdict.surrogate_windows[..., axis], (5, 95), axis=0)
            windows.fill_between(results.window_times, *spread, color=_CHANCE, alpha=0.5)
            ranks.hist(verdict.surrogate_r[:, axis], np.linspace(-1, 1, 41), color=_CHANCE)
        windows.plot(results.window_times, verdict.windows[:, axis], ".", color=_REAL, markersize=2)
        windows.set_ylim(-1.05, 1.05)
        ranks.axvline(made.r[axis], color=_REAL)
        ranks.set(xlim=(-1.05, 1.05), yticks=[])
    seconds = results.window * results.options.bin
    rows[0, 0].set_title("Test data: actual (black) and decoded")
    rows[0, 1].set_title(f"r in {seconds:g} s windows; 90% of surrogates (grey)")
    rows[0, 2].set_title("r and surrogates")
    for panel, name in zip(rows[-1], ("Time, s", "Time, s", "r"), strict=True):
        panel.set_xlabel(name)
    return figure


def _tuning(results: Results, curves: Curves) -> Any:
    bands = results.power.bands
    figure = _figure(3.6 * len(bands) + 0.5, 4.2)
    figure.suptitle("The deepest tuning curves")
    panels = figure.subplots(1, len(bands), squeeze=False, sharey=True)[0]
    angles = np.arange(SECTORS) * 360 // SECTORS
    for band, panel in enumerate(panels):
        for channel in np.argsort(-curves.depth[:, band])[:_CURVES]:
            number = results.power.channels[channel]
            panel.plot(angles, curves.means[:, channel, band], ".-", label=str(number))
        panel.set(title=f"{bands[band]} Hz", xlabel="Direction, degrees", xticks=angles[::2])
        panel.legend(ncols=4, fontsize=7, loc="upper center", bbox_to_anchor=(0.5, -0.2))
    panels[0].set_ylabel("Power, SD")
    return figure


def _sweep(results: Results) -> Any:
    swept = list(dict(results.options.sweep))
    figure = _figure(11, 4.5)
    training, test = figure.subplots(1, 2)
    for band, name in enumerate(results.power.bands):
        own = [(method, made) for index, method, made in results.sweep if index == band]
        training.plot([made.score for _, made in own], "o-", label=f"{name} Hz")
        test.plot([np.nanmean(made.r) for _, made in own], "o-")
    labels = ["\n".join(f"{getattr(method, name):g}" for name in swept) for method, _ in own]
    for panel, title in (training, "Cross-validated R² in training"), (test, "Mean r in testing"):
        panel.set_xticks(range(len(labels)), labels)
        panel.set(title=title, xlabel=", ".join(swept))
    training.legend()
    return figure
