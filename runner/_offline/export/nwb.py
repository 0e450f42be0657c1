"""A run as a file of Neurodata Without Borders 2. Imported only once pynwb is known to be there."""

import re
import uuid
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pynwb
from pynwb.behavior import Position, SpatialSeries
from pynwb.core import DynamicTable, DynamicTableRegion, ElementIdentifiers, VectorData, VectorIndex
from pynwb.epoch import TimeIntervals
from pynwb.event import EventsTable, TimestampVectorData
from pynwb.misc import Units

import tg
from runner._offline.export import columns
from runner._offline.export.columns import Column, ColumnSet, held, joined, renamed, rows_in
from runner._offline.export.content import EXPORT_FORMAT, Content, ExportedTrack, Series, as_json
from runner._offline.export.nwb_store import NwbStore
from tg._base.wording import free_name
from tg._runfolder.unobserved import ALL, SPIKES, between

_NO_DATE = datetime(1970, 1, 1, tzinfo=UTC)
_RESOLUTION_S = 1e-6  # Of times in a run folder.
_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001}
_RESERVED = {"id", "start_time", "stop_time", "tags", "timeseries", "namespace", "meanings_tables"}
_NWB_NAMES = {"start": "start_time", "stop": "stop_time"}
_EVENT_NAMES = {"time": "timestamp", "name": "event_name"}  # A table has a `name` of its own.
_MEANINGS = {
    "start_time": "The start, in seconds of task time.",
    "stop_time": "The end, in seconds of task time.",
    "timestamp": "Task time, in seconds.",
    "time": "Task time, in seconds.",
    "clock": "The real time of the row, in seconds from the origin of task time.",
    "trial": "The latest trial started, counted from 1.",
    "outcome": "How the trial ended.",
    "late_ms": "The worst lateness of a tick, in milliseconds.",
    "missed_frames": "The refreshes of the monitor for which no new picture was ready.",
    "epoch": "The task's epoch.",
}


def write(content: Content, path: Path) -> list[str]:
    builder = _Builder(content)
    builder.add_tables()
    for label, name in renamed(content.tracks, _legal).items():
        builder.add_track(name, content.tracks[label])
    builder.add_units()
    for gap in (gap for gap in content.gaps if gap.of == ALL):
        builder.nwb.add_invalid_time_interval(gap.start, gap.stop)
    for series in content.signals:
        builder.add_signal(series)
    builder.store.write(builder.nwb, path)
    return builder.notes


def _legal(name: str) -> str:
    return re.sub(r"[/\\:]|^\.?$", "_", name)


def _empty_file(content: Content) -> Any:
    subject: dict[str, Any] = dict(content.subject)
    if "date_of_birth" in subject:
        subject["date_of_birth"] = datetime.fromisoformat(subject["date_of_birth"] + "T00:00Z")
    investigator = columns.storable(str(content.info.get("investigator") or ""))
    return pynwb.NWBFile(
        session_description=content.title,
        identifier=str(uuid.uuid4()),
        session_start_time=content.started or _NO_DATE,
        file_create_date=_NO_DATE if content.info.get("anonymized") else datetime.now(UTC),
        experimenter=investigator or None,
        subject=pynwb.file.Subject(**subject) if subject else None,
        protocol=content.texts.get("task"),
        stimulus_notes=content.texts.get("rig"),
        data_collection=as_json(content.info),
        was_generated_by=[["tg-bmi", tg.__version__], ["tg export format", str(EXPORT_FORMAT)]],
    )


class _Builder:
    def __init__(self, content: Content) -> None:
        self._content = content
        self.nwb, self.store = _empty_file(content), NwbStore()
        self.notes: list[str] = []

    def _module(self, name: str) -> Any:
        meanings = {
            "behavior": "Positions of inputs, targets and decoders.",
            "ecephys": "Features that decoders took from the signals, and their baselines.",
            "tg": "The run folder's other tables.",
        }
        if name not in self.nwb.processing:
            self.nwb.create_processing_module(name, meanings[name])
        return self.nwb.processing[name]

    def _table(self, kind: Any, name: str, description: str, sheet: ColumnSet) -> Any:
        vectors: dict[str, Any] = {}
        for heading, column in sheet.items():
            data = self.store.first_row(column)
            if heading == "tags_index":
                vectors[heading] = VectorIndex(name=heading, data=data, target=vectors["tags"])
                continue
            is_stamp = kind is EventsTable and heading == "timestamp"
            meaning = _MEANINGS.get(heading, f"'{heading}' in TG's {name}.")
            make = TimestampVectorData if is_stamp else VectorData
            vectors[heading] = make(name=heading, description=meaning, data=data)
        rows = columns.counting(0, rows_in(sheet))
        ids = ElementIdentifiers(name="id", data=self.store.first_row(rows))
        table = kind(name=name, description=description, id=ids, columns=list(vectors.values()))
        for heading, column in (sheet | {"id": rows}).items():
            self.store.fill_later(table, heading, column)
        return table

    def add_tables(self) -> None:
        for name, sheet in self._content.tables.items():
            if not (count := rows_in(sheet)):
                continue
            if name == "trials":
                meaning = "Each trial, with every variable as it was at the trial's end."
                self.nwb.trials = self._table(TimeIntervals, name, meaning, self._trials(sheet))
            elif name == "epochs":
                sheet = {_NWB_NAMES.get(heading, heading): c for heading, c in sheet.items()}
                sheet["tags"] = sheet["epoch"]
                sheet["tags_index"] = columns.counting(1, count, np.uint64)
                meaning = "Each stay in an epoch of the task."
                self.nwb.epochs = self._table(TimeIntervals, name, meaning, sheet)
            elif name == "events":
                sheet = {_EVENT_NAMES.get(heading, heading): c for heading, c in sheet.items()}
                meaning = "All that happened, at the time of its tick."
                self.nwb.add_events_table(self._table(EventsTable, name, meaning, sheet))
            else:
                sheet = {new: sheet[old] for old, new in _headings(sheet).items()}
                self._module("tg").add(self._table(DynamicTable, name, f"TG's {name}.tsv.", sheet))

    def _trials(self, sheet: ColumnSet) -> ColumnSet:
        names = _headings(sheet)
        if changed := [f"'{old}' is '{new}'" for old, new in names.items() if old != new]:
            self.notes.append(f"NWB reserves some names, so in its trials {', '.join(changed)}")
        return {(names | _NWB_NAMES)[heading]: column for heading, column in sheet.items()}

    def _series(self, kind: Any, data: Column, times: Column | None, **facts: Any) -> Any:
        stamps = None if times is None else self.store.first_row(times)
        series = kind(data=self.store.first_row(data), timestamps=stamps, **facts)
        self.store.fill_later(series, "data", data)
        if times is not None:
            self.store.fill_later(series, "timestamps", times)
        return series

    def add_track(self, name: str, track: ExportedTrack) -> None:
        times = track.sheet["time"]
        data = columns.side_by_side([track.sheet[axis] for axis in track.axes])
        # nwbinspector takes more axes than samples for a transposed array.
        if (lacking := len(track.axes) - len(times)) > 0:
            last = times.whole()[-1]
            until = max(self._content.end_s, last + lacking * _RESOLUTION_S)
            times = joined([times, held(np.linspace(last, until, lacking + 1)[1:])])
            data = joined([data, held([data.whole()[-1]] * lacking)])
        unit = self._content.length_unit
        series = self._series(
            SpatialSeries,
            data,
            times,
            name=name,
            description=f"The {track.of} '{track.name}'. Each position holds until the next.",
            reference_frame="The workspace's centre, with x to the right and y up.",
            unit="meters" if unit in _METRES else unit,
            conversion=_METRES.get(unit, 1.0),
        )
        module = self._module("behavior")
        if "Position" in module.data_interfaces:
            module["Position"].add_spatial_series(series)
        else:
            module.add(Position(spatial_series=series))
        if rest := {h: column for h, column in track.sheet.items() if h not in track.axes}:
            meaning = f"The clocks and the device's own coordinates for '{name}'."
            self._module("tg").add(self._table(DynamicTable, f"{name} samples", meaning, rest))

    def add_units(self) -> None:
        units = self._content.units
        if not any(rows_in(unit.sheet) for unit in units):
            return
        channels = sorted({unit.channel for unit in units})
        device = self.nwb.create_device(name="recorder", description="The run's neural source.")
        meaning = "The channels with units."
        group = self.nwb.create_electrode_group("channels", meaning, "unknown", device)
        for channel in channels:
            self.nwb.add_electrode(id=channel, group=group, location="unknown")
        places = DynamicTableRegion(
            name="electrodes",
            data=[channels.index(unit.channel) for unit in units],
            description="The unit's channel.",
            table=self.nwb.electrodes,
        )
        each = np.arange(1, len(units) + 1, dtype=np.uint64)
        vectors = [places, VectorIndex(name="electrodes_index", data=each, target=places)]
        for name, meaning, values in (
            ("channel", "The recorder's channel.", [unit.channel for unit in units]),
            ("unit", "The unit's number on its channel.", [unit.number for unit in units]),
        ):
            vectors.append(VectorData(name=name, description=meaning, data=values))
        stops = np.cumsum([rows_in(unit.sheet) for unit in units], dtype=np.uint64)
        trains = {}
        for heading, name, meaning in (
            ("time", "spike_times", "Spike times, in seconds of task time."),
            ("device_time", "device_times", "The spikes' times on the recorder's clock."),
        ):
            if heading in units[0].sheet:
                trains[name] = train = joined([unit.sheet[heading] for unit in units])
                times = VectorData(name=name, description=meaning, data=self.store.first_row(train))
                # Wrapped, or pynwb would narrow them to a type that suits the stand-in's one row.
                ends = pynwb.H5DataIO(stops)
                vectors += [times, VectorIndex(name=f"{name}_index", data=ends, target=times)]
        vectors += self._observed_intervals()
        self.nwb.units = Units(
            name="units",
            description="Each unit of each channel.",
            id=list(range(1, len(units) + 1)),
            columns=vectors,
            resolution=_RESOLUTION_S,
        )
        for name, train in trains.items():
            self.store.fill_later(self.nwb.units, name, train)

    def _observed_intervals(self) -> list[Any]:
        content, gaps = self._content, defaultdict[Any, list[tuple[float, float]]](list)
        for gap in (gap for gap in content.gaps if gap.of == SPIKES):
            gaps[gap.channel, gap.unit].append((gap.start, gap.stop))
        if not gaps:
            return []
        spans = (between(gaps[None, None] + gaps[unit[:2]]) for unit in content.units)
        cut = (np.clip(some, 0, content.end_s) for some in spans)
        each = [some[some[:, 1] > some[:, 0]] for some in cut]
        meaning = "When the unit was observed, in seconds of task time."
        column = VectorData(name="obs_intervals", description=meaning, data=np.concatenate(each))
        stops = np.cumsum([len(some) for some in each], dtype=np.uint64)
        return [column, VectorIndex(name="obs_intervals_index", data=stops, target=column)]

    def add_signal(self, series: Series) -> None:
        is_recorded = series.of == "recording"
        module = None if is_recorded else self._module("ecephys")
        taken = module.data_interfaces if module else self.nwb.acquisition
        add = module.add if module else self.nwb.add_acquisition
        if series.of == "baseline":
            meaning = "For each baseline, a row of the features' means and one of their deviations."
            sheet = {"time": series.times, "values": series.data}
            add(self._table(DynamicTable, free_name(_legal(series.name), taken), meaning, sheet))
            return
        is_even = series.unevenness_s <= 1.5 * _RESOLUTION_S
        timing = {"starting_time": series.start_s, "rate": series.rate_hz} if is_even else {}
        parts = dict(_narrow_enough(series))
        if len(parts) > 1:
            self.notes.append(
                f"'{series.name}' has fewer samples than channels, which NWB's inspector takes"
                f" for a mistake, so its channels are split into {len(parts)} series"
            )
        for name, data in parts.items():
            facts = {
                "name": free_name(_legal(name), taken),
                "description": f"The signal '{series.name}'. The comments describe its channels.",
                "comments": series.description,
                "unit": (len(set(series.units)) == 1 and series.units[0]) or "unknown",
            }
            times = None if is_even else series.times
            add(self._series(pynwb.TimeSeries, data, times, **facts, **timing))


def _headings(sheet: ColumnSet) -> dict[str, str]:
    reserved = {*_RESERVED, *dir(TimeIntervals), "neurodata_type", "object_id"}

    def legal(heading: str) -> str:
        name = _legal(heading)
        # NWB takes NAME_index for the row boundaries of a column NAME.
        is_index = name.endswith("_index") and name.removesuffix("_index") in {*sheet, *_RESERVED}
        return f"{name}_" if is_index or name in reserved else name

    return renamed(sheet, legal)


def _narrow_enough(series: Series) -> Iterator[tuple[str, Column]]:
    count, width = series.data.shape
    if count >= width:
        yield series.name, series.data
        return
    data = series.data.whole()
    for first in range(0, width, count):
        part = held(data[:, first : first + count], data.dtype)
        yield f"{series.name} {first + 1}-{first + part.shape[1]}", part
