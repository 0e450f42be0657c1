"""What `tg analyze` found, as tables, a JSON summary and lines for the terminal."""

import argparse
import json
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import tg
from decoders._analysis.decoding import BandVerdict, Fit, Method
from decoders._analysis.power import Power
from decoders._analysis.tuning import Curves
from decoders._filters.arrays import Floats
from decoders._filters.tuning import SECTORS
from tg._files.text import write_atomically
from tg._runfolder.cells import encode

_FORMAT = 1
_DIGITS = 6  # More would show the order in which a worker's threads happened to add.
_NOT_SETTINGS = "out", "jobs", "cluster"
Row = dict[str, Any]


@dataclass(frozen=True)
class Results:
    options: argparse.Namespace
    power: Power
    names: list[str]  # Of the channels.
    map_bands: list[str]
    r_squared: Floats  # (channels, map_bands)
    periods: tuple[int, int] | None
    curves: Curves | None
    times: Floats  # Of the test bins.
    window: int  # In bins.
    verdicts: list[BandVerdict]  # By band.
    sweep: list[tuple[int, Method, Fit]]  # Each with its band.

    @property
    def axes(self) -> list[str]:
        if self.options.state:
            return [self.options.state]
        return ["v" * self.options.velocity + axis for axis in self.options.axes]

    @property
    def window_times(self) -> Floats:
        return (self.times[: len(self.times) - self.window + 1] + self.times[self.window - 1 :]) / 2

    def by_band(self) -> Iterator[tuple[str, BandVerdict]]:
        return zip(self.power.bands, self.verdicts, strict=True)

    def feature(self, channel: int, band: str) -> Row:
        return {"channel": self.power.channels[channel], "name": self.names[channel], "band": band}


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _plain(part) for name, part in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(part) for part in value]
    if isinstance(value, float | np.floating):
        return float(f"{value:.{_DIGITS}g}") if math.isfinite(value) else None
    return str(value) if isinstance(value, Path) else value


def _mean_and_sd(values: Floats) -> tuple[float, float]:
    known = values[np.isfinite(values)].astype(float)
    return (float(known.mean()), float(known.std())) if len(known) else (math.nan, math.nan)


def _decoding(results: Results) -> Iterator[Row]:
    for band, verdict in results.by_band():
        for axis, name in enumerate(results.axes):
            row: Row = {"band": band, "axis": name, "r": verdict.fit.r[axis]}
            row["windowed_r"], row["windowed_sd"] = _mean_and_sd(verdict.windows[:, axis])
            row["surrogate_r"], row["surrogate_sd"] = _mean_and_sd(verdict.surrogate_r[:, axis])
            is_tested = len(verdict.surrogate_r) > 0
            row["p"] = verdict.p[axis] if is_tested else None
            row["p_corrected"] = verdict.p_corrected[axis] if is_tested else None
            row["ks"], row["ks_p"] = verdict.kolmogorov_smirnov(axis)
            yield row | {"training_r2": verdict.fit.score, "ridge": verdict.fit.ridge}


def _channels(results: Results) -> Iterator[Row]:
    for band, (name, verdict) in enumerate(results.by_band()):
        depth = results.curves.depth[:, band] if results.curves else np.empty(0)
        for channel, sensitivity in enumerate(verdict.fit.sensitivity):
            row = results.feature(channel, name) | {"sensitivity": sensitivity}
            if curves := results.curves:
                row["depth"] = depth[channel]
                row["preferred_deg"] = curves.preferred_deg[channel, band]
                for sector, mean in enumerate(curves.means[:, channel, band]):
                    row[f"at_{360 * sector // SECTORS}"] = mean
            yield row


def _map(results: Results) -> Iterator[Row]:
    for (channel, band), value in np.ndenumerate(results.r_squared):
        yield results.feature(channel, results.map_bands[band]) | {"r2": value}


def _windows(results: Results) -> Iterator[Row]:
    for band, verdict in results.by_band():
        for axis, name in enumerate(results.axes):
            for time, r in zip(results.window_times, verdict.windows[:, axis], strict=True):
                yield {"band": band, "axis": name, "time": time, "r": r}


def _surrogates(results: Results) -> Iterator[Row]:
    for band, verdict in results.by_band():
        for (number, axis), r in np.ndenumerate(verdict.surrogate_r):
            yield {"band": band, "surrogate": number + 1, "axis": results.axes[axis], "r": r}


def _sweep(results: Results) -> Iterator[Row]:
    for band, method, made in results.sweep:
        row = {"band": results.power.bands[band], "taps": method.taps, "lag": method.lag}
        tested = {f"r_{name}": r for name, r in zip(results.axes, made.r, strict=True)}
        yield row | {"ridge": made.ridge, "training_r2": made.score} | tested


def _peak(results: Results) -> Row:
    return max(_map(results), key=lambda row: abs(row["r2"]))


def _write_table(path: Path, rows: Iterable[Row]) -> None:
    if listed := _plain(list(rows)):
        cells = [list(listed[0]), *(row.values() for row in listed)]
        text = "".join(
            "\t".join(encode(cell, is_text_column=isinstance(cell, str)) for cell in line) + "\n"
            for line in cells
        )
        write_atomically(path, text.encode())


def write_tables(folder: Path, results: Results) -> None:
    tables = {"decoding": _decoding, "channels": _channels, "r2": _map, "windows": _windows}
    for name, rows in (tables | {"surrogates": _surrogates, "sweep": _sweep}).items():
        _write_table(folder / f"{name}.tsv", rows(results))
    summary = {
        "format": _FORMAT,
        "tg": tg.__version__,
        "settings": {n: v for n, v in vars(results.options).items() if n not in _NOT_SETTINGS},
        "bands": results.power.bands,
        "delay_s": results.power.delay_s,
        "window_s": results.window * results.options.bin,
        "test_bins": len(results.times),
        "periods": results.periods,
        "peak": _peak(results),
        "decoding": list(_decoding(results)),
        "sweep": list(_sweep(results)),
    }
    text = json.dumps(_plain(summary), indent=1) + "\n"
    write_atomically(folder / "summary.json", text.encode())


def lines(results: Results) -> Iterator[str]:
    peak = _peak(results)
    yield f"R2 peaks at {peak['r2']:.2f}, on channel {peak['channel']} in {peak['band']} Hz."
    for row in _decoding(results):
        line = f"{row['band']} Hz, {row['axis']}: "
        if math.isnan(row["r"]):
            yield line + "the behaviour never changes in the test data"
        elif row["p"] is None:
            yield line + f"r = {row['r']:.2f}"
        else:
            yield (
                f"{line}r = {row['r']:.2f}; surrogates {row['surrogate_r']:.2f}, "
                f"SD {row['surrogate_sd']:.2f}; p = {row['p']:.2g}, "
                f"corrected {row['p_corrected']:.2g}"
            )
