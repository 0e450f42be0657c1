"""XDF, as LabRecorder writes it. pyxdf reads it and brings its streams to one clock."""

import math
import tempfile
from collections import Counter
from contextlib import ExitStack
from functools import partial
from typing import IO, Any
from xml.etree.ElementTree import fromstring

import numpy as np

from devices._base.extras import library
from devices._formats.binary import BinaryFile
from devices._formats.jitter import pace_of, without_jitter
from devices._formats.libraries import sample_events, silenced
from devices._formats.recording import RecordedSignal, Recording, Timing, damaged
from devices._formats.timeline import Timeline
from tg._base.wording import counted
from tg._runfolder.sample_types import sample_type

_MAGIC = 4
_HEADER, _SAMPLES, _FOOTER = 2, 3, 6
_MOST_CHANNELS = 100_000
_APART_S = 60  # A stream that is further from all the others may be on another clock...
_OTHER_CLOCK_S = 86_400  # ...and beyond this it must be.


class _Chunks:
    """How much of the file is whole, and what is in that. pyxdf passes over damage in silence."""

    def __init__(self, source: BinaryFile) -> None:
        self.whole = _MAGIC
        self.samples: Counter[int] = Counter()
        self._channels: dict[int, int] = {}
        self._open: set[int] = set()
        self.cut = self._walk(source)

    def _walk(self, source: BinaryFile) -> str | None:
        while self.whole < source.size:
            head = source.read(self.whole, 24)
            if (width := head[0]) not in (1, 4, 8):
                return source.breaks_at(self.whole, "chunk")
            length, body = int.from_bytes(head[1 : 1 + width], "little"), self.whole + 1 + width
            if body + length > source.size:
                return source.cut_short("inside a chunk")
            if length < 2 or not self._take(source, head[1 + width :], body, length):
                return source.breaks_at(self.whole, "chunk of a known stream")
            self.whole = body + length
        if self._open or not self._channels:
            return source.cut_short("with a stream unclosed")
        return None

    def _take(self, source: BinaryFile, head: bytes, body: int, length: int) -> bool:
        tag, stream = int.from_bytes(head[:2], "little"), int.from_bytes(head[2:6], "little")
        if not _HEADER <= tag <= _FOOTER or tag == 5:  # Of no stream.
            return True
        if length < 7 or (stream in self._channels) == (tag == _HEADER):
            return False
        if tag == _HEADER:
            text = source.read(body + 6, length - 6).decode(errors="replace")
            self._channels[stream] = int(fromstring(text).findtext("channel_count", "0"))
            self._open.add(stream)
            return 0 <= self._channels[stream] <= _MOST_CHANNELS
        if tag == _FOOTER:
            self._open.discard(stream)
        elif tag == _SAMPLES:
            count = int.from_bytes(head[7 : 7 + head[6]], "little")
            if count * (1 + self._channels[stream]) > length:
                return False
            self.samples[stream] += count
        return True


class _Spool:
    """Takes signals from pyxdf chunk by chunk, into temporary files. It would keep them all."""

    def __init__(self, resources: ExitStack) -> None:
        self._resources = resources
        self.files: dict[int, IO[bytes]] = {}
        self._types: dict[int, Any] = {}
        self.samples: Counter[int] = Counter()
        self.failure: OSError | None = None

    def take(self, values: Any, stamps: Any, header: Any, stream: int) -> tuple[Any, Any, Any]:
        self.samples[stream] += len(stamps)
        if isinstance(values, list) or float(header["info"]["nominal_srate"][0]) <= 0:
            return values, stamps, header
        try:
            if stream not in self.files:
                self.files[stream] = self._resources.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            self._types[stream] = values.dtype
            self.files[stream].write(values.tobytes())
        except OSError as error:
            self.failure = error
        return np.empty((len(values), 0)), stamps, header

    def rows(self, stream: int, width: int, first: int, stop: int) -> Any:
        file, kind = self.files[stream], self._types[stream]
        file.seek(first * width * kind.itemsize)
        data = file.read((stop - first) * width * kind.itemsize)
        return np.frombuffer(data, kind).reshape(stop - first, width)


def read(source: BinaryFile) -> Recording:
    pyxdf = library("pyxdf", "files")
    chunks, spool = _Chunks(source), _Spool(source.resources)
    with silenced("pyxdf"):
        streams, _ = pyxdf.load_xdf(
            source.first(chunks.whole), on_chunk=spool.take, dejitter_timestamps=False
        )
    if spool.failure:
        raise spool.failure
    if spool.samples != chunks.samples:
        raise damaged("some of its chunks of samples cannot be read")
    recording = Recording(cut=chunks.cut)
    streams = [stream for stream in streams if len(stream["time_stamps"])]
    for stream in streams:
        if not np.isfinite(stream["time_stamps"]).all():
            raise damaged(f"a time of the stream '{_name(stream)}' is not a number")
        if lost := spool.samples[stream["info"]["stream_id"]] - len(stream["time_stamps"]):
            recording.notes.append(
                f"the stream '{_name(stream)}' has {counted(lost, 'sample')} from after it was"
                " closed, with a broken clock, which are left out"
            )
    for stream, shift in zip(streams, _shifts(streams, recording.notes), strict=True):
        _add_stream(stream, shift, spool, recording)
    return recording


def _name(stream: Any) -> str:
    return str(stream["info"]["name"][0] or f"stream {stream['info']['stream_id']}")


def _shifts(streams: list[Any], notes: list[str]) -> list[float]:
    """What to add to each stream's stamps. Nothing tells how two clocks lie to each other."""
    # Without the extremes, as a stray stamp puts no stream on another clock.
    spans = [np.quantile(s["time_stamps"], (0.1, 0.9), method="nearest") for s in streams]
    groups: list[list[int]] = []
    reached = -math.inf
    for index in sorted(range(len(streams)), key=lambda index: spans[index][0]):
        if spans[index][0] > reached + _OTHER_CLOCK_S:
            groups.append([])
        groups[-1].append(index)
        reached = max(reached, spans[index][1])
    starts = [min(float(streams[i]["time_stamps"][0]) for i in group) for group in groups]
    shifts, main = [0.0] * len(streams), max(groups, key=len, default=[])
    for group, start in zip(groups, starts, strict=True):
        for index in group if group is not main else ():
            shifts[index] = starts[groups.index(main)] - start
            notes.append(
                f"the stream '{_name(streams[index])}' is on another clock, so it does NOT line up"
                f" with the others; it is moved by {shifts[index]:+.6f} s, to start when they do"
            )
    ends = {i: (streams[i]["time_stamps"].min(), streams[i]["time_stamps"].max()) for i in main}
    for index, (first, last) in ends.items():
        distances = [max(a - last, first - b) for i, (a, b) in ends.items() if i != index]
        if (distance := min(distances, default=0)) > _APART_S:
            notes.append(
                f"the stream '{_name(streams[index])}' lies {distance:,.0f} s from every other,"
                " and may be on another clock; its times are kept"
            )
    return shifts


def _channels(info: Any) -> tuple[list[str], list[str]]:
    try:
        described = dict(enumerate(info["desc"][0]["channels"][0]["channel"]))
    except (LookupError, TypeError):
        described = {}

    def field(index: int, key: str) -> str:
        channel = described.get(index)
        return str(channel.get(key, [""])[0] or "") if isinstance(channel, dict) else ""

    indexes = range(int(info["channel_count"][0]))
    return [field(i, "label") or str(i + 1) for i in indexes], [field(i, "unit") for i in indexes]


def _can_drop_samples(info: Any) -> bool:
    """As a camera's stream says when each of its stamps is true."""
    try:
        return str(info["desc"][0]["synchronization"][0]["can_drop_samples"][0]).lower() == "true"
    except (LookupError, TypeError):
        return False


def _timing(info: Any, stamps: Any) -> Timing | None:
    """None if its samples are events."""
    rate, is_markers = float(info["nominal_srate"][0]), "marker" in str(info.get("type")).lower()
    if not _can_drop_samples(info):
        pace = pace_of(stamps, rate, is_markers)
        return pace and without_jitter(stamps, rate, pace)
    timeline = Timeline(rate)
    timeline.add_each(stamps)
    return timeline.timing()


def _add_stream(stream: Any, shift: float, spool: _Spool, recording: Recording) -> None:
    name, info, stamps = _name(stream), stream["info"], stream["time_stamps"]
    (labels, units), values = _channels(info), stream["time_series"]
    if info["stream_id"] in spool.files:
        rows = partial(spool.rows, info["stream_id"], len(labels))
        if timing := _timing(info, stamps):
            timing.stretches[:] = [s._replace(time=s.time + shift) for s in timing.stretches]
            kind = sample_type(rows(0, 1).dtype)
            recording.signals.append(RecordedSignal(name, timing, labels, units, rows, kind))
            return
        values = rows(0, len(stamps))
        recording.notes.append(
            f"the stream '{name}' says {float(info['nominal_srate'][0]):g} Hz, but is no steady"
            " signal, so its samples are events, each at its own time"
        )
    recording.events += sample_events(name, labels, stamps + shift, values)
    if len(labels) == 1 and info["channel_format"][0].startswith("int"):
        recording.words = recording.words or name
