"""Blackrock's and Ripple's .ns1 to .ns6, versions 2.1 to 3.0. The headers' layouts are neo's.

The blocks are walked here, as neo's reader needs a lower-case suffix, and opens neighbours too.
"""

import bisect
from typing import Any

import numpy as np

from devices._base.extras import library
from devices._formats.binary import BinaryFile, date_of, text_of
from devices._formats.recording import RecordedSignal, Recording, damaged
from devices._formats.timeline import Timeline
from tg._base.problems import BadValueError
from tg._runfolder.sample_types import scaled_type

_PERIODS_A_SECOND = 30_000
_NANOSECONDS = 1_000_000_000
_PIECE_BYTES = 1 << 23


def read(source: BinaryFile) -> Recording:
    layouts = library("neo.rawio.blackrockrawio", "files")
    beginning = source.header(0, 10)
    version = "2.1" if beginning.startswith(b"NEURALSG") else f"{beginning[8]}.{beginning[9]}"
    if version not in layouts.NSX_BASIC_HEADER_TYPES:
        raise BadValueError(f"the file has NSx version {version}, and TG reads 2.1 to 3.0")
    header = source.header_records(layouts.NSX_BASIC_HEADER_TYPES[version], 0, 1)[0]
    count = int(header["channel_count"])
    channels = source.header_records(layouts.NSX_EXT_HEADER_TYPES[version], header.nbytes, count)
    if not count or not header["period"]:
        raise damaged("its header gives no channels, or no rate")
    blocks = _Blocks(source, count, _PERIODS_A_SECOND / int(header["period"]))
    recording, offset = Recording(), header.nbytes + channels.nbytes
    if version == "2.1":
        recording.cut = blocks.take_rest(offset, 0.0)
        recording.notes.append("version 2.1 has no scale, so its samples are the converter's steps")
        names, units = [str(number) for number in channels["electrode_id"]], [""] * count
        gains, zeros = np.ones(count), np.zeros(count)
    else:
        clock_hz = int(header["timestamp_resolution"])
        if header["bytes_in_headers"] != offset or not clock_hz:
            raise damaged("the sizes in its header do not fit together")
        layout = np.dtype(layouts.NSX_DATA_HEADER_TYPES[version])
        recording.cut = blocks.walk(offset, layout, clock_hz)
        parts = ("year", "month", "day", "hour", "minute", "second")
        recording.date = date_of(*(int(header[part]) for part in parts))
        names = [text_of(row["electrode_label"]) or str(row["electrode_id"]) for row in channels]
        units, (gains, zeros) = [text_of(unit) for unit in channels["units"]], _scales(channels)

    def samples(first: int, stop: int) -> Any:
        return blocks.read(first, stop) * gains + zeros

    timing, kind = blocks.timeline.timing(), scaled_type("<i2", gains, zeros)
    recording.signals = [RecordedSignal(source.suffix[1:], timing, names, units, samples, kind)]
    return recording


def _scales(channels: Any) -> tuple[Any, Any]:
    low, high, least, most = (
        channels[f"{end}_{side}_val"].astype(float)
        for side in ("digital", "analog")
        for end in ("min", "max")
    )
    if (high == low).any() or (channels["type"] != b"CC").any():
        raise damaged("a channel's header gives it no range")
    gains = (most - least) / (high - low)
    return gains, least - low * gains


class _Blocks:
    def __init__(self, source: BinaryFile, channels: int, rate: float) -> None:
        self._source = source
        self._row: Any = np.dtype([("samples", "<i2", (channels,))])
        self._offsets: list[int] = []
        self._layouts: list[Any] = []  # Of each block's rows.
        self._first_rows = [0]
        self.timeline = Timeline(rate)

    def _add(self, offset: int, rows: int, layout: Any) -> None:
        self._layouts.append(layout)
        self._offsets.append(offset)
        self._first_rows.append(self._first_rows[-1] + rows)

    def take_rest(self, offset: int, device_time: float) -> str | None:
        rows, rest = divmod(self._source.size - offset, self._row.itemsize)
        self._add(offset, rows, self._row)
        self.timeline.add(device_time, rows)
        return self._source.cut_short("inside a sample") if rest else None

    def walk(self, offset: int, layout: Any, clock_hz: int) -> str | None:
        """Returns why it could not reach the end."""
        source = self._source
        while offset < source.size:
            if (body := offset + layout.itemsize) > source.size:
                return source.cut_short("inside a block")
            flag, stamp, rows = source.records(layout, offset, 1)[0].tolist()
            if flag != 1:
                return source.breaks_at(offset, "block of samples")
            if rows == 1 and clock_hz == _NANOSECONDS and body + self._row.itemsize <= source.size:
                offset = self._take_stamped(offset, layout)
                continue
            if not rows and source.read(body, 1) not in (b"", b"\1"):
                self.take_rest(body, stamp / clock_hz)
                return "the file was never closed: its last block has samples, and counts none"
            if (offset := body + rows * self._row.itemsize) > source.size:
                self.take_rest(body, stamp / clock_hz)
                return source.cut_short(f"inside a block of {rows:,} samples")
            self._add(body, rows, self._row)
            self.timeline.add(stamp / clock_hz, rows)
        return None

    def _take_stamped(self, offset: int, layout: Any) -> int:
        """With the Precision Time Protocol, each sample is a block. Returns where those end."""
        row = np.dtype([*layout.descr, *self._row.descr])
        whole, count, step = (self._source.size - offset) // row.itemsize, 0, 16
        while count < whole:
            at = offset + count * row.itemsize
            piece = self._source.records(row, at, min(step, whole - count))
            others = np.flatnonzero((piece["header_flag"] != 1) | (piece["nb_data_points"] != 1))
            stamps = piece["timestamp"][: min(others[:1], default=step)]
            self.timeline.add_each(stamps / _NANOSECONDS)
            count, step = count + len(stamps), min(4 * step, max(_PIECE_BYTES // row.itemsize, 1))
            if len(others):
                break
        self._add(offset, count, row)
        return offset + count * row.itemsize

    def read(self, first: int, stop: int) -> Any:
        parts = []
        while first < stop:
            block = bisect.bisect_right(self._first_rows, first) - 1
            layout = self._layouts[block]
            offset = self._offsets[block] + (first - self._first_rows[block]) * layout.itemsize
            rows = min(stop, self._first_rows[block + 1]) - first
            parts.append(self._source.records(layout, offset, rows)["samples"])
            first += rows
        return np.concatenate(parts)
