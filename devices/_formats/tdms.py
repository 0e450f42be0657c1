"""NI's TDMS, through npTDMS. Its waveforms become signals."""

import itertools
import struct
from collections import defaultdict
from functools import partial
from typing import Any, BinaryIO

import numpy as np

from devices._base.extras import library
from devices._formats import tdms_export
from devices._formats.binary import BinaryFile
from devices._formats.libraries import silenced
from devices._formats.recording import RecordedSignal, Recording, Timing, damaged
from devices._formats.timeline import Timeline
from tg._base.problems import shorten
from tg._runfolder.sample_types import sample_type

_LEAD_IN = 28
_BIG_ENDIAN = 1 << 6
_NEVER_CLOSED = 2**64 - 1
_START_KEYS = ("wf_start_time", "wf_start_offset")


def _whole_part(source: BinaryFile) -> tuple[int, str | None]:
    """How many bytes are worth reading, and why no more. npTDMS only logs a cut."""
    offset = 0
    while offset < source.size:
        if len(lead_in := source.read(offset, _LEAD_IN)) < _LEAD_IN:
            return offset, source.cut_short("inside a segment")
        order = ">" if lead_in[4] & _BIG_ENDIAN else "<"
        length, description = struct.unpack_from(f"{order}QQ", lead_in, 12)
        if not lead_in.startswith(b"TDSm") or description > length:
            return offset, source.breaks_at(offset, "segment")
        if offset + _LEAD_IN + length > source.size:
            is_described = offset + _LEAD_IN + description <= source.size
            how = "inside a segment" + " that was never closed" * (length == _NEVER_CLOSED)
            return source.size if is_described else offset, source.cut_short(how)
        offset += _LEAD_IN + length
    return offset, None


def read(source: BinaryFile) -> Recording:
    nptdms = library("nptdms", "files")
    length, cut = _whole_part(source)
    recording = Recording(cut=cut)
    if not length:
        return recording
    source.resources.enter_context(silenced("nptdms"))
    file = source.resources.enter_context(nptdms.TdmsFile.open(source.first(length)))
    if file.file_status.incomplete_final_segment and not cut:
        recording.cut = "the file is cut short: its last segment lacks samples"
    channels = [channel for group in file.groups() for channel in group.channels() if len(channel)]
    if any(len(channel) > length for channel in channels):
        raise damaged("a channel counts more samples than the file could hold")
    if "tg_export_format" in file.properties:
        return tdms_export.read(file, recording)
    numeric = [channel for channel in channels if channel.dtype.kind in "biuf"]
    waveforms = [channel for channel in numeric if _rate(channel) or source.rate]
    not_numeric = [channel for channel in channels if channel.dtype.kind not in "biuf"]
    rateless = [channel for channel in numeric if not (_rate(channel) or source.rate)]
    for reason, left_out in (
        ("hold no numbers are left out", not_numeric),
        ("give no rate need 'tg convert --rate', and are left out", rateless),
    ):
        if names := shorten(", ".join(channel.name for channel in left_out), 200):
            recording.notes.append(f"channels that {reason}: {names}")
    written = _written_starts(source.first(length))
    starts = {
        channel.path: _starts(channel, written.get(channel.path, {})) for channel in waveforms
    }
    dates = (_date(start) for some in starts.values() for start in some.values())
    earliest = min((date for date in dates if date is not None), default=None)
    recording.date = None if earliest is None else f"{earliest.astype('datetime64[s]')}+00:00"
    together: dict[tuple[Any, ...], tuple[Timing, list[Any]]] = {}
    for channel in waveforms:
        rate = _rate(channel) or source.rate or 0
        timing = _timing(channel, rate, starts[channel.path], earliest)
        key = channel.group_name, timing.rate, tuple(timing.stretches)
        together.setdefault(key, (timing, []))[1].append(channel)
    recording.signals = [_signal(key[0], *group) for key, group in together.items()]
    return recording


def _written_starts(file: BinaryIO) -> dict[str, dict[int, dict[str, Any]]]:
    """By a channel's path, then by each row at which they change: the properties of its start.

    npTDMS keeps only the last.
    """
    reader = library("nptdms.reader", "files").TdmsReader(file)
    count_samples = reader._update_object_metadata
    note_properties = reader._update_object_properties
    starts = defaultdict[str, dict[int, dict[str, Any]]](dict)
    rows: dict[str, int] = {}

    def before_samples(segment: Any, *rest: Any) -> None:
        for path in (item.path for item in segment.ordered_objects):
            rows[path] = getattr(reader.object_metadata.get(path), "num_values", 0)
        count_samples(segment, *rest)

    def with_properties(properties: Any, *rest: Any) -> None:
        note_properties(properties, *rest)
        for path in properties or ():
            known = reader.object_metadata[path].properties
            start = {key: _plain(known[key]) for key in _START_KEYS if key in known}
            if start != next(reversed(starts[path].values()), {}):
                starts[path][rows[path]] = start

    reader._update_object_metadata = before_samples
    reader._update_object_properties = with_properties
    reader.read_metadata()
    return starts


def _plain(value: Any) -> Any:
    return value.as_datetime64() if hasattr(value, "as_datetime64") else value


def _starts(channel: Any, written: dict[int, dict[str, Any]]) -> dict[int, dict[str, Any]]:
    """The first is of the first sample, wherever it was written: DAQmx writes it last."""
    (_, first), *later = written.items() or [(0, {})]
    later = [(row, start) for row, start in later if row < len(channel)]
    return {0: first, **dict(later)} if later else {0: channel.properties}


def _timing(channel: Any, rate: float, starts: dict[int, dict[str, Any]], earliest: Any) -> Timing:
    timeline = Timeline(rate)
    for row, stop in itertools.pairwise([*starts, len(channel)]):
        time = float(starts[row].get("wf_start_offset", 0))
        if (date := _date(starts[row])) is not None:
            time += float((date - earliest) / np.timedelta64(1, "s"))
        timeline.add(time, stop - row)
    return timeline.timing()


def _rate(channel: Any) -> float | None:
    """DAQmx writes it last, so a cut file lacks it."""
    step = channel.properties.get("wf_increment")
    return float(f"{1 / step:.12g}") if step else None


def _date(properties: dict[str, Any]) -> Any:
    """LabVIEW's zero, in 1904, means that times are relative."""
    date = properties.get("wf_start_time")
    return date if isinstance(date, np.datetime64) and date > np.datetime64("1905") else None


def _signal(name: str, timing: Timing, channels: list[Any]) -> RecordedSignal:
    names = [channel.name for channel in channels]
    units = [str(channel.properties.get("unit_string", "")) for channel in channels]
    common = np.result_type(*(channel.dtype for channel in channels))
    for channel in channels if common.kind == "f" else ():
        ends = (channel.read_data(row, 1)[0] for row in (0, len(channel) - 1))
        if channel.dtype.kind in "iu" and any(abs(int(end)) > 2**53 for end in ends):
            note = f"has floats too, so 53 bits of the integers of '{channel.name}' are kept"
            timing = timing._replace(notes=(*timing.notes, note))
    samples = partial(tdms_export.samples_of, channels)
    return RecordedSignal(name, timing, names, units, samples, sample_type(common))
