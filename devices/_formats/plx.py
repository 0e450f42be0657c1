"""Plexon's .plx. The headers' layouts are neo's.

The blocks are walked here, as neo's reader drops a signal's start and its gaps.
"""

import struct
from array import array
from collections import Counter
from typing import Any

import numpy as np

from devices._base.extras import library
from devices._formats.binary import BinaryFile, ScatteredChannel, date_of, signals_of, text_of
from devices._formats.recording import RecordedEvent, Recording, damaged, spike_table
from devices._formats.timeline import Timeline

_BLOCK = struct.Struct("<HHIHHHH")
_SPIKE, _EVENT, _SAMPLES = 1, 4, 5
_STROBED = 257
_COUNTED_UNITS, _FIRST_SAMPLE_COUNT = 5, 300  # The shape of the header's tables of counts.


def read(source: BinaryFile) -> Recording:
    layouts = library("neo.rawio.plexonrawio", "files")
    header = source.header_records(layouts.GlobalHeader, 0, 1)[0]
    if header["ADFrequency"] <= 0:
        raise damaged("its header gives its clock no rate")
    offset, tables = header.nbytes, []
    for layout, count in (
        (layouts.DspChannelHeader, "NumDSPChannels"),
        (layouts.EventChannelHeader, "NumEventChannels"),
        (layouts.SlowChannelHeader, "NumSlowChannels"),
    ):
        tables.append(source.header_records(layout, offset, int(header[count])))
        offset += tables[-1].nbytes
    blocks = _Blocks(header, *tables[1:])
    cut = blocks.walk(source, data := source.mapped(), offset)
    parts = (int(header[part]) for part in ("Year", "Month", "Day", "Hour", "Minute", "Second"))
    recording = Recording(
        start=0,
        date=date_of(*parts),
        spikes=spike_table(blocks.spike_times, blocks.spike_channels, blocks.spike_units),
        events=blocks.events,
        words=blocks.event_name(_STROBED),
        cut=cut,
    )
    if not cut:
        _compare_counts(header, blocks, recording)
    recording.signals = signals_of(data, blocks.analog, is_cut=bool(recording.cut))
    return recording


class _Blocks:
    def __init__(self, header: Any, event_headers: Any, analog_headers: Any) -> None:
        self._header = header
        self._event_names = {int(row["Channel"]): text_of(row["Name"]) for row in event_headers}
        self._analog_headers = {int(row["Channel"]): row for row in analog_headers}
        self.spike_times = array("d")
        self.spike_channels, self.spike_units = array("H"), array("H")
        self.events: list[RecordedEvent] = []
        self.event_counts: Counter[int] = Counter()
        self.analog: dict[int, ScatteredChannel] = {}

    def event_name(self, channel: int) -> str:
        return self._event_names.get(channel) or f"Event{channel:03}"

    def walk(self, source: BinaryFile, data: memoryview, offset: int) -> str | None:
        """Returns why it could not reach the end."""
        clock_hz = int(self._header["ADFrequency"])
        while offset < source.size:
            if (body := offset + _BLOCK.size) > source.size:
                return source.cut_short("inside a block")
            kind, upper, lower, channel, unit, waves, words = _BLOCK.unpack_from(data, offset)
            is_analog = kind == _SAMPLES and channel in self._analog_headers
            if upper > 0xFF or not (is_analog or kind in (_SPIKE, _EVENT)):
                return source.breaks_at(offset, "block of spikes, events or samples")
            if (offset := body + 2 * waves * words) > source.size:
                return source.cut_short("inside a block")
            time = (upper << 32 | lower) / clock_hz
            if kind == _SPIKE:
                self.spike_times.append(time)
                self.spike_channels.append(channel)
                self.spike_units.append(unit)
            elif kind == _EVENT:
                self.events.append(RecordedEvent(time, self.event_name(channel), unit))
                self.event_counts[channel] += 1
            else:
                if channel not in self.analog:
                    self.analog[channel] = self._describe(self._analog_headers[channel])
                self.analog[channel].add(time, body, waves * words)
        return None

    def _describe(self, row: Any) -> ScatteredChannel:
        version, range_mv, bits = self._header["Version"], 5000, 12
        if version >= 103:
            range_mv = int(self._header["SlowMaxMagnitudeMV"])
            bits = int(self._header["BitsPerSlowSample"])
        gain = int(row["Gain"]) * (int(row["PreampGain"]) if version >= 102 else 1000)
        unit, step = ("mV", range_mv / 2 ** (bits - 1) / gain) if gain and range_mv else ("", 1)
        return ScatteredChannel(text_of(row["Name"]), unit, step, Timeline(float(row["ADFreq"])))


def _compare_counts(header: Any, blocks: _Blocks, recording: Recording) -> None:
    """Only the header's counts show a file that was cut between two blocks."""
    spikes, counts = recording.spikes, header["EVCounts"].astype(np.int64)
    is_counted = spikes["unit"] < _COUNTED_UNITS
    places = (spikes["channel"] * _COUNTED_UNITS + spikes["unit"])[is_counted]
    tallies = {
        "spikes": (header["TSCounts"].astype(np.int64), Counter(places.tolist()), len(spikes)),
        "events": (counts[:_FIRST_SAMPLE_COUNT], blocks.event_counts, len(blocks.events)),
        "samples": (
            counts[_FIRST_SAMPLE_COUNT:],
            Counter({number: channel.samples for number, channel in blocks.analog.items()}),
            sum(channel.samples for channel in blocks.analog.values()),
        ),
    }
    lacks = [
        f"{promised.sum():,} {what}, and it holds {total:,}"
        for what, (promised, _, total) in tallies.items()
        if total < promised.sum()
    ]
    # Cutting cannot add anything, so such a header was copied from another file.
    is_foreign = any(
        place < len(promised) and count > promised[place]
        for promised, found, _ in tallies.values()
        if promised.any()
        for place, count in found.items()
    )
    if lacks and is_foreign:
        recording.notes.append(f"its header is another recording's: that counts {lacks[0]}")
    elif lacks:
        recording.cut = f"the file is cut short: its header counts {lacks[0]}"
    elif not counts.any() and not header["TSCounts"].any():
        recording.notes.append("its header counts nothing, as when a recording is never closed")
