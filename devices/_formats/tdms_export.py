"""A TDMS file from `tg export`, whose groups say what they hold."""

import math
from functools import partial
from typing import Any

import numpy as np

from devices._formats.libraries import exported_event, plain
from devices._formats.recording import RecordedSignal, RecordedTrial, Recording, Track, spike_table
from devices._formats.timeline import Timeline
from tg._base.problems import BadValueError
from tg._runfolder.sample_types import sample_type
from tg._runfolder.unobserved import gap_of

_PIECE = 1 << 20


def read(file: Any, recording: Recording) -> Recording:
    if file.properties["tg_export_format"] > 1:
        raise BadValueError("a newer TG wrote this file", "Install a newer TG.", "newer-format")
    recording.start = 0
    if (date := file.properties.get("datetime")) is not None:
        recording.date = f"{date.astype('datetime64[s]')}+00:00"
    for group in file.groups():
        match group.properties.get("tg_kind"), group.name:
            case "table", "trials":
                for row in _rows(group):
                    recording.trials.append(RecordedTrial(row.pop("start"), row.pop("stop"), row))
            case "table", "events":
                recording.events += (exported_event(r["time"], r["name"], r) for r in _rows(group))
            case "table", "unobserved":
                recording.unobserved += map(gap_of, _rows(group))
            case "position", _:
                times = group["time"][:]
                axes = [group[a][:] if a in group else np.full(len(times), math.nan) for a in "xyz"]
                track = Track(times, np.column_stack(axes), group.properties["unit_string"])
                recording.tracks[group.properties["tg_name"]] = track
            case "spike times", _:
                trains = [
                    spike_table(one[:], one.properties["channel"], one.properties["unit"])
                    for one in group.channels()
                ]
                recording.spikes = np.concatenate(trains)
            case "signal", _:
                recording.signals.append(_signal(group))
    return recording


def _rows(group: Any) -> list[dict[str, Any]]:
    columns = {one.name: map(plain, one[:]) for one in group.channels()}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=False)]


def samples_of(channels: list[Any], first: int, stop: int) -> Any:
    return np.column_stack([channel.read_data(first, stop - first) for channel in channels])


def _signal(group: Any) -> RecordedSignal:
    times, *channels = group.channels()
    timeline = Timeline(group.properties["rate"])
    count = min(map(len, (times, *channels)))
    for first in range(0, count, _PIECE):
        timeline.add_each(times.read_data(first, min(_PIECE, count - first)))
    names = [one.name for one in channels]
    units = [one.properties["unit_string"] for one in channels]
    name, samples = group.properties["tg_name"], partial(samples_of, channels)
    kind = sample_type(channels[0].dtype)
    return RecordedSignal(name, timeline.timing(), names, units, samples, kind)
