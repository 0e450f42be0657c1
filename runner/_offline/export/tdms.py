"""A run as a TDMS file: a table is a group, and each of its columns a channel."""

from pathlib import Path
from typing import Any

import nptdms
import numpy as np

from runner._offline.export.columns import Column, ColumnSet
from runner._offline.export.content import EXPORT_FORMAT, Content, Series, as_json
from tg._base.wording import free_name

# Each segment repeats its channels' names, so that small ones would slow down every reader.
_SEGMENT_ROWS = 10_000


def write(content: Content, path: Path) -> list[str]:
    facts: dict[str, Any] = {"name": content.title, "tg_export_format": EXPORT_FORMAT}
    facts |= {"run_json": as_json(content.info), **content.subject}
    facts |= {f"{key}_text": text for key, text in content.texts.items()}
    if content.started:
        facts["datetime"] = np.datetime64(int(content.started.timestamp()), "s").astype("M8[us]")
    with path.open("wb") as file, nptdms.TdmsWriter(file) as writer:
        writer.write_segment([nptdms.RootObject(facts)])
        groups = _Groups(writer)
        for name, sheet in content.tables.items():
            groups.add_sheet(name, sheet, {"tg_kind": "table"})
        for label, track in content.tracks.items():
            about = {"tg_kind": "position", "tg_name": label, "of": track.of}
            about["unit_string"] = content.length_unit
            groups.add_sheet(f"position {label}", track.sheet, about)
        for column, name in (("time", "spike times"), ("device_time", "spike device times")):
            if units := [unit for unit in content.units if column in unit.sheet]:
                group = groups.add(name, {"tg_kind": name})
                for unit in units:
                    place = {"channel": unit.channel, "unit": unit.number, "unit_string": "s"}
                    label = f"{unit.channel}:{unit.number}"
                    groups.add_channel(group, label, unit.sheet[column], place)
        for series in content.signals:
            groups.add_signal(series)
    return []


class _Groups:
    def __init__(self, writer: Any) -> None:
        self._writer = writer
        self._names: set[str] = set()

    def add(self, name: str, facts: dict[str, Any]) -> str:
        self._names.add(name := free_name(name, self._names))
        self._writer.write_segment([nptdms.GroupObject(name, facts)])
        return name

    def add_sheet(self, name: str, sheet: ColumnSet, facts: dict[str, Any]) -> None:
        group = self.add(name, facts)
        for heading, column in sheet.items():
            self.add_channel(group, heading, column, {})

    def add_channel(self, group: str, name: str, column: Column, facts: dict[str, Any]) -> None:
        waiting, rows = [np.empty(0, column.dtype)], 0
        for piece in column.pieces():
            if rows >= _SEGMENT_ROWS:
                self._write(group, name, waiting, facts)
                waiting, rows, facts = [], 0, {}
            waiting.append(piece)
            rows += len(piece)
        self._write(group, name, waiting, facts)

    def _write(self, group: str, name: str, pieces: list[Any], facts: dict[str, Any]) -> None:
        channel = nptdms.ChannelObject(group, name, np.concatenate(pieces), facts)
        self._writer.write_segment([channel])

    def add_signal(self, series: Series) -> None:
        about = {"tg_kind": "signal", "tg_name": series.name, "rate": series.rate_hz}
        group = self.add(series.name, about | {"description": series.description})
        self.add_channel(group, "time", series.times, {"unit_string": "s"})
        names = ["time"]
        for name in series.channel_names:
            names.append(free_name(name, names))
        waveform = {}
        # A waveform has only a start and a step, which would misplace all that follows a gap.
        if series.unevenness_s <= 0.5 / series.rate_hz:
            waveform = {"wf_start_offset": series.start_s, "wf_increment": 1 / series.rate_hz}
            waveform |= {"wf_samples": len(series.data)}
        facts: list[Any] = [{**waveform, "unit_string": unit} for unit in series.units]
        for piece in series.data.pieces():
            channels = zip(names[1:], np.ascontiguousarray(piece.T), facts, strict=True)
            self._writer.write_segment([nptdms.ChannelObject(group, *c) for c in channels])
            facts = [None] * len(facts)
