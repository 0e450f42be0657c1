"""What the readers of binary files share."""

import io
from array import array
from contextlib import ExitStack
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from devices._formats.recording import RecordedSignal, Stretch, Timing, damaged
from devices._formats.timeline import Timeline
from tg._base.problems import BadValueError


class BinaryFile:
    """A file that is open for reading, at the size that it had when it was opened."""

    def __init__(self, path: Path, rate: float | None, resources: ExitStack) -> None:
        self.file: BinaryIO = resources.enter_context(path.open("rb"))
        self.suffix = path.suffix.lower()
        self.resources = resources  # Whatever else must stay open while samples are read.
        self.rate = rate  # From the user, for samples whose rate the file does not give.
        self.size = self.file.seek(0, io.SEEK_END)

    def header(self, offset: int, length: int) -> bytes:
        if length < 0:
            raise damaged("its header gives a size below zero")
        if offset + length > self.size:
            raise BadValueError(self.cut_short("in its header"))
        return self.read(offset, length)

    def read(self, offset: int, length: int) -> bytes:
        self.file.seek(offset)
        return self.file.read(length)

    def records(self, layout: Any, offset: int, count: int) -> Any:
        kind = np.dtype(layout)
        return np.frombuffer(self.read(offset, count * kind.itemsize), kind, count)

    def header_records(self, layout: Any, offset: int, count: int) -> Any:
        return np.frombuffer(self.header(offset, count * np.dtype(layout).itemsize), layout)

    def mapped(self) -> memoryview:
        return np.memmap(self.file, "u1", "r", shape=(self.size,)).data

    def first(self, length: int) -> BinaryIO:
        """The file as if it ended there, for a library that must not see the rest."""
        return _Buffered(_FirstPart(self, length))

    def cut_short(self, how: str) -> str:
        return f"the file is cut short: it ends at byte {self.size:,}, {how}"

    def breaks_at(self, offset: int, what: str) -> str:
        return f"the file is damaged: what is at byte {offset:,} is no {what}"


class _FirstPart(io.RawIOBase):
    def __init__(self, source: BinaryFile, length: int) -> None:
        self._source, self.length, self._at = source, length, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        self._at = offset + (0, self._at, self.length)[whence]
        return self._at

    def readinto(self, buffer: Any, /) -> int:
        data = self._source.read(self._at, max(min(len(buffer), self.length - self._at), 0))
        buffer[: len(data)] = data
        self._at += len(data)
        return len(data)


class _Buffered(io.BufferedReader):
    raw: _FirstPart

    def read(self, size: int | None = -1, /) -> bytes:
        """A damaged length must not have memory set aside for it."""
        return super().read(size and min(size, self.raw.length))


def text_of(raw: bytes) -> str:
    """A C string. Recorders run on Windows, and mostly write its code page."""
    raw = raw.partition(b"\0")[0]
    try:
        return raw.decode().strip()
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace").strip()


def date_of(year: int, month: int, day: int, hour: int, minute: int, second: int) -> str | None:
    try:
        return datetime(year, month, day, hour, minute, second).isoformat()
    except (ValueError, OverflowError):
        return None


@dataclass
class ScatteredChannel:
    """16-bit samples that lie in blocks among those of other channels."""

    name: str
    unit: str
    gain: float
    timeline: Timeline
    offsets: "array[int]" = field(default_factory=lambda: array("q"))
    first_rows: "array[int]" = field(default_factory=lambda: array("q"))
    samples: int = 0

    def add(self, device_time: float, offset: int, samples: int) -> None:
        if samples:
            self.timeline.add(device_time, samples)
            self.offsets.append(offset)
            self.first_rows.append(self.samples)
            self.samples += samples

    def read(self, data: memoryview, first: int, stop: int) -> Any:
        at_any_byte = np.ndarray((len(data) - 1,), "<i2", data, strides=(1,))
        rows, first_rows = np.arange(first, stop), np.frombuffer(self.first_rows, np.int64)
        blocks = first_rows.searchsorted(rows, side="right") - 1
        offsets = np.frombuffer(self.offsets, np.int64)[blocks] + 2 * (rows - first_rows[blocks])
        return at_any_byte[offsets] * self.gain


_Timed = tuple[ScatteredChannel, Timing]


def signals_of(
    data: memoryview, channels: dict[int, ScatteredChannel], is_cut: bool
) -> list[RecordedSignal]:
    """Channels that are sampled together, and named alike but for a number, are one signal.

    A cut leaves some of them a block longer than the others. That block is dropped.
    """
    groups: dict[tuple[str, float, tuple[Stretch, ...]], list[_Timed]] = {}
    for _, channel in sorted(channels.items()):
        family = channel.name.rstrip("0123456789 _-") or "analog"
        timing = channel.timeline.timing()
        if (stretches := list(timing.stretches)) and is_cut:
            stretches[-1] = stretches[-1]._replace(samples=0)
        groups.setdefault((family, timing.rate, tuple(stretches)), []).append((channel, timing))

    def joined(name: str, timed: list[_Timed]) -> RecordedSignal:
        members = [channel for channel, _ in timed]
        notes = tuple(dict.fromkeys(note for _, timing in timed for note in timing.notes))
        return RecordedSignal(
            name,
            min(timed, key=lambda pair: pair[0].samples)[1]._replace(notes=notes),
            [member.name for member in members],
            [member.unit for member in members],
            lambda first, stop: np.column_stack([m.read(data, first, stop) for m in members]),
        )

    return [joined(key[0], timed) for key, timed in groups.items()]
