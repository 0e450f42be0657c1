"""Neurodata Without Borders 2, through pynwb."""

import json
import math
import re
import subprocess
import sys
from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from devices._base.extras import library
from devices._formats import hdf5_probe
from devices._formats.binary import BinaryFile
from devices._formats.libraries import exported_event, plain, sample_events
from devices._formats.recording import (
    RecordedEvent,
    RecordedSignal,
    RecordedTrial,
    Recording,
    Track,
    damaged,
    spike_table,
)
from devices._formats.timeline import Timeline
from tg._base.problems import BadValueError, shorten
from tg._runfolder.sample_types import scaled_type
from tg._runfolder.unobserved import ALL, POSITION, Gap, between, gap_of, spike_gaps

_CACHE_BYTES = 1 << 25  # Playback reads each compressed chunk many times.
_PATIENCE_S = 20.0
_SUPERBLOCK = 100
_PIECE = 1 << 20
_MOST_UNITS = 2**20  # What a run folder's reader can tell apart on one channel.
_EVENT_SERIES = {"AnnotationSeries", "IntervalSeries", "BehavioralEvents"}
_NOT_SIGNALS = {"ImageSeries", "SpikeEventSeries"}
_METRES = ("meters", "meter", "metres", "metre")
_HELD_S, _HELD_STEPS = 0.1, 2.5  # A position holds over a pause that is shorter than either.


def read(source: BinaryFile) -> Recording:
    pynwb, h5py = library("pynwb", "files"), library("h5py", "files")
    source.header(0, _SUPERBLOCK)
    try:
        store = source.resources.enter_context(
            h5py.File(source.file, "r", rdcc_nbytes=_CACHE_BYTES)
        )
    except OSError as error:
        if not (whole := re.search(r"truncated file.*stored_eof = (\d+)", str(error))):
            raise
        message = f"the file is cut short: it has {source.size:,} of its {int(whole[1]):,} bytes"
        hint = "No part of a cut NWB file can be read."
        raise BadValueError(message, hint, "cut-recording") from None
    probe = [sys.executable, "-P", hdf5_probe.__file__, source.file.name, str(_PATIENCE_S)]
    if subprocess.run(probe, stdin=subprocess.DEVNULL, capture_output=True).returncode:
        raise damaged("the HDF5 library hangs or crashes on it")
    if "nwb_version" not in store.attrs:
        raise BadValueError("the file is HDF5, but not in the NWB 2 format")
    file = source.resources.enter_context(pynwb.NWBHDF5IO(file=store, mode="r")).read()
    recording = Recording(start=0, date=file.timestamps_reference_time.isoformat())
    if file.units is not None and "spike_times" in file.units.colnames:
        _add_spikes(file.units, recording)
    if file.trials is not None:
        recording.trials = list(_trials(file.trials))
    left_out = [name for name in file.intervals or () if name not in ("trials", "invalid_times")]
    makers = () if file.was_generated_by is None else file.was_generated_by[:]
    is_export = any(plain(maker[0]) == "tg export format" for maker in makers)
    every = [item for item in file.objects.values() if isinstance(item, pynwb.TimeSeries)]
    uses = Counter(series.name for series in every)
    for series in sorted(every, key=lambda series: (series.name, series.parent.name)):
        name = series.name if uses[series.name] == 1 else f"{series.parent.name}/{series.name}"
        if not _add_series(name, series, recording, is_export):
            left_out.append(name)
    for table in file.objects.values():
        if "EventsTable" in _types(table):
            recording.events += _events(table)
    if is_export:  # Its positions are given only when they change, and its gaps are all listed.
        listed = file.processing.get("tg") and file.processing["tg"].data_interfaces
        recording.unobserved = list(map(gap_of, _rows((listed or {}).get("unobserved"))))
    else:
        invalid = _rows(file.invalid_times, ("start_time", "stop_time"))
        recording.unobserved += (Gap(row["start_time"], row["stop_time"], ALL) for row in invalid)
        for name, track in recording.tracks.items():
            recording.unobserved += _position_gaps(name, np.sort(track.times))
    if left_out:
        names = shorten(", ".join(left_out), 200)
        recording.notes.append(f"a run folder has no place for these, which are left out: {names}")
    return recording


def _types(item: Any) -> set[str]:
    return {kind.__name__ for kind in type(item).__mro__}


def _cells(table: Any, name: str) -> list[Any]:
    """A column, row by row. One that points into another table gives the rows' numbers."""

    def unfold(column: Any) -> Any:
        if "VectorIndex" not in _types(column):
            return column.data[:]
        items, stops = unfold(column.target), column.data[:].tolist()
        return [items[first:stop] for first, stop in zip([0, *stops], stops, strict=False)]

    return list(unfold(table[name]))


def _rows(table: Any, names: tuple[str, ...] = ()) -> Iterator[dict[str, Any]]:
    if table is not None:
        names = names or table.colnames
        for row in zip(*(_cells(table, name) for name in names), strict=True):
            yield dict(zip(names, map(plain, row), strict=True))


def _position_gaps(name: str, times: Any) -> list[Gap]:
    """From when a sample was due until one came."""
    if len(times) < 3 or not (usual := float(np.median(steps := np.diff(times)))):
        return []
    is_last = np.append(steps > max(_HELD_S, _HELD_STEPS * usual), True)
    following = np.append(times[1:], math.inf)
    ends = zip(times[is_last].tolist(), following[is_last].tolist(), strict=True)
    return [Gap(last + usual, until, POSITION, name) for last, until in ends]


def _add_spikes(table: Any, recording: Recording) -> None:
    trains, units = _cells(table, "spike_times"), table.id.data[:].tolist()
    channels = [0] * len(units)
    if "electrodes" in table.colnames:
        column = table["electrodes"]
        ids = getattr(column, "target", column).table.id.data[:]
        rows = map(np.atleast_1d, _cells(table, "electrodes"))
        channels = [int(ids[row[0]]) if len(row) else 0 for row in rows]
    if {"channel", "unit"} <= {*table.colnames} and table["unit"].data.dtype.kind == "i":
        units = table["unit"].data[:].tolist()  # As `tg export` writes them.
    is_distinct = len(set(zip(channels, units, strict=True))) == len(units)
    if not is_distinct or not all(0 <= unit < _MOST_UNITS for unit in units):
        units = list(range(1, len(units) + 1))
        recording.notes.append("its units' ids repeat or are too large, so they go by row, from 1")
    if "obs_intervals" in table.colnames:
        each = zip(channels, units, trains, _cells(table, "obs_intervals"), strict=True)
        unobserved = {
            # A unit that fired and has no interval was not described.
            (channel, unit): between(spans) if len(spans) or not len(train) else []
            for channel, unit, train, spans in each
        }
        recording.unobserved += spike_gaps(unobserved)
    sizes, times = [len(train) for train in trains], np.concatenate([[], *trains])
    spikes = spike_table(times, np.repeat(channels, sizes), np.repeat(units, sizes))
    recording.spikes = spikes[np.isfinite(spikes["time"])]
    if timeless := len(spikes) - len(recording.spikes):
        recording.notes.append(f"spikes with no time are left out: {timeless:,}")


def _trials(table: Any) -> Iterator[RecordedTrial]:
    # `timeseries` only points at the signals that each trial overlaps.
    names = [name for name in table.colnames if name != "timeseries"]
    for row in zip(table.id.data[:], *(_cells(table, name) for name in names), strict=True):
        columns = dict(zip(["id", *names], row, strict=True))
        start, stop = float(columns.pop("start_time")), float(columns.pop("stop_time"))
        yield RecordedTrial(start, stop, {name: plain(value) for name, value in columns.items()})


def _events(table: Any) -> Iterator[RecordedEvent]:
    """A row's value is its one other column, or all of them as text."""
    names = [name for name in table.colnames if name != "timestamp"]
    for time, *row in zip(*(_cells(table, name) for name in ("timestamp", *names)), strict=True):
        named = dict(zip(names, row, strict=True))
        if {"kind", "event_name", "value"} <= named.keys():
            yield exported_event(time, named["event_name"], named)
        elif np.isfinite(time):
            words = "; ".join(f"{name}: {plain(cell)}" for name, cell in named.items())
            value = plain(row[0]) if len(row) == 1 else words or None
            yield RecordedEvent(float(time), table.name, value)


def _add_series(name: str, series: Any, recording: Recording, is_export: bool) -> bool:
    """Returns whether there is a place for it."""
    types, data = _types(series) | _types(series.parent), series.data
    if types & _NOT_SIGNALS or len(data.shape) not in (1, 2):
        return False
    count = len(data) if series.timestamps is None else min(len(data), len(series.timestamps))
    if timeless := len(data) - count + _count_timeless(series, count):
        recording.notes.append(f"samples of '{name}' with no time are left out: {timeless:,}")
    if not count:
        return True
    is_numeric, width = data.dtype.kind in "biuf", data.shape[1] if len(data.shape) == 2 else 1
    may_be_signal = is_numeric and not types & _EVENT_SERIES
    facts = json.loads(series.comments) if is_export and series.comments.startswith("{") else {}
    if "SpatialSeries" in types and "CompassDirection" not in types and is_numeric and width <= 3:
        positions = np.tile([0, 0, np.nan], (count, 1))
        positions[:, :width] = _scaled(series, 0, count)
        times, unit = _times(series, count), "m" if series.unit in _METRES else series.unit
        is_timed = np.isfinite(times)
        recording.tracks[name] = Track(times[is_timed], positions[is_timed], unit)
    elif may_be_signal and (timeline := _timeline(series, count, facts.get("rate"))):
        recording.signals.append(_signal(name, series, timeline, facts, recording.notes))
    else:
        is_scaled = is_numeric and (series.conversion != 1 or series.offset)
        values = _scaled(series, 0, count) if is_scaled else data[:count].reshape(count, -1)
        labels = _channel_names(series, width)
        recording.events += sample_events(name, labels, _times(series, count), values)
    return True


def _count_timeless(series: Any, count: int) -> int:
    firsts = range(0, 0 if series.timestamps is None else count, _PIECE)
    pieces = (series.timestamps[first : min(first + _PIECE, count)] for first in firsts)
    return sum(int((~np.isfinite(piece)).sum()) for piece in pieces)


def _signal(
    name: str, series: Any, timeline: Timeline, facts: dict[str, Any], notes: list[str]
) -> RecordedSignal:
    """`facts` are those of TG's own export."""
    width = (*series.data.shape, 1)[1]
    names, units = _channel_names(series, width), [series.unit] * width
    if len(facts.get("channel_names", ())) == width:
        names, units = facts["channel_names"], facts.get("units", units)
    kind = scaled_type(series.data.dtype, _gains(series), series.offset)
    is_long = series.data.dtype.kind in "iu" and series.data.dtype.itemsize == 8
    if is_long and kind == "<f8":
        notes.append(f"'{name}' is scaled from 64-bit integers, of which 53 bits are kept")
    return RecordedSignal(name, timeline.timing(), names, units, partial(_scaled, series), kind)


def _times(series: Any, count: int) -> Any:
    if series.timestamps is not None:
        return np.asarray(series.timestamps[:count], float)
    return series.starting_time + np.arange(count) / (series.rate or np.inf)


def _timeline(series: Any, count: int, rate: float | None) -> Timeline | None:
    """None if its samples come at no steady rate."""
    if series.timestamps is None:
        if not series.rate:
            return None
        timeline = Timeline(float(series.rate))
        timeline.add(float(series.starting_time), count)
        return timeline
    if _count_timeless(series, count) or not (rate := rate or _steady_rate(series, count)):
        return None
    timeline = Timeline(rate)
    for first in range(0, count, _PIECE):
        timeline.add_each(series.timestamps[first : min(first + _PIECE, count)])
    return timeline


def _steady_rate(series: Any, count: int) -> float | None:
    steps = np.diff(_times(series, min(count, _PIECE)))
    if len(steps) < 2 or not (usual := np.median(steps)) > 0:
        return None
    if (is_steady := np.abs(steps - usual) < usual / 4).mean() < 0.8:
        return None
    return float(f"{1 / steps[is_steady].mean():.9g}")


def _gains(series: Any) -> Any:
    each = getattr(series, "channel_conversion", None)
    return np.float64(series.conversion) * (1 if each is None else np.asarray(each[:], float))


def _scaled(series: Any, first: int, stop: int) -> Any:
    values, gains = series.data[first:stop].reshape(stop - first, -1), _gains(series)
    if (gains == 1).all() and not series.offset:
        return values  # A float could not hold every 64-bit integer.
    return values.astype(float) * gains + series.offset


def _channel_names(series: Any, width: int) -> list[str]:
    region = getattr(series, "electrodes", None)
    if region is not None and len(region.data) == width:
        return [str(number) for number in region.table.id.data[:][region.data[:]]]
    return [str(number) for number in range(1, width + 1)]
