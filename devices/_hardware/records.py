"""Readings that come as lines of text or as binary records, over a serial port or UDP."""

import math
import re
import struct
from collections.abc import Iterator, Sequence
from typing import Annotated, Literal, get_args

from pydantic import Field

from devices import ChannelInput, Frame
from tg._base.problems import BadValueError
from tg._model import fields, roles
from tg._model.settings import FieldFault

Row = Sequence[float]
_Type = Literal[
    "int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"
]
_CODES = dict(zip(get_args(_Type), "bBhHiIqQfd", strict=True))
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6}
_LONGEST_LINE = 4096
_LONGEST_BATCH_S = 1.0
_LINE_END = re.compile(rb"[\r\n\0]+")
_NOT_TEXT = re.compile(rb"[^\t -~]")
_EMPTY_COLUMN = re.compile(rb"([,;]) *(?=\1)")
_WORD = re.compile(rb"[\w.+-]+")


def numbers_in(line: bytes) -> Row:
    """Words, as in `x=1`, are passed over. A damaged line has no numbers."""
    if len(line) > _LONGEST_LINE or _NOT_TEXT.search(line):
        return ()
    numbers = []
    for word in _WORD.findall(_EMPTY_COLUMN.sub(rb"\1nan", line)):
        try:
            # An Arduino prints "ovf" for a number that is too large.
            numbers.append(math.nan if word == b"ovf" else float(word.replace(b"_", b"?")))
        except ValueError:
            if not word[:1].isalpha():
                return ()
    return numbers


class RecordInput(ChannelInput):
    """Its channels are its columns, counted from 1."""

    usual_axes = ("1", "2")

    layout: list[_Type] = Field(
        [], description="The type of each column of a binary record. Without it, text is read."
    )
    header: fields.Label = Field(
        "", description='The bytes that begin a binary record, in hexadecimal, as in `"AA 55"`.'
    )
    big_endian: bool = Field(False, description="A binary number's highest byte comes first.")
    time_column: Annotated[int, roles.FixedNumberRole(least=1, whole=True)] | None = Field(
        None, description="The column that holds the device's own time."
    )
    time_unit: Literal["s", "ms", "us"] = Field("s", description="The unit of `time_column`.")

    def channel_fault(self, name: str) -> str | None:
        if not re.fullmatch(r"[1-9][0-9]{0,3}", name):
            return f"a channel is the number of a column, from 1, not '{name}'"
        if self.layout and int(name) > len(self.layout):
            return f"'layout' has no column {name}"
        return None

    def faults(self) -> Iterator[FieldFault]:
        for key in ("header", "big_endian"):
            if getattr(self, key) and not self.layout:
                yield key, f"'{key}' belongs to binary records: give their 'layout' too"
        try:
            bytes.fromhex(self.header)
        except ValueError:
            yield "header", 'write each byte as two hexadecimal digits, as in "AA 55"'
        if self.time_column and (fault := self.channel_fault(str(self.time_column))):
            yield "time_column", fault
        if not self.axes and self.channel is None and (fault := self.channel_fault("2")):
            yield "layout", f"{fault}: give 'axes' or a 'channel'"
        yield from super().faults()


class Records:
    """Finds the readings in one connection's bytes."""

    def __init__(self, device: RecordInput, channels: Sequence[str]) -> None:
        self._columns = {name: int(name) - 1 for name in channels}
        self._time_column = device.time_column
        self._time_unit_s = _SECONDS[device.time_unit]
        self._fewest = max(*map(int, channels), device.time_column or 0)
        self._header = bytes.fromhex(device.header)
        codes = "".join(_CODES[name] for name in device.layout)
        order = ">" if device.big_endian else "<"
        self._record = struct.Struct(f"{order}{len(self._header)}x{codes}") if codes else None
        self._rest = b""
        self._is_in_step = False  # `_rest` begins where a line or record does.
        self._usual_width = self._last_width = 0

    def of_datagram(self, data: bytes) -> list[Frame]:
        if self._record is None:
            return self._frames([numbers_in(line) for line in _LINE_END.split(data)])
        fits = len(data) == self._record.size and data.startswith(self._header)
        return self._frames([self._record.unpack(data)] if fits else [])

    def of_stream(self, data: bytes) -> list[Frame]:
        self._rest += data
        return self._frames(self._cut_records(self._record) if self._record else self._cut_lines())

    def note_pause(self) -> None:
        """A device that was quiet when its port opened was not in the middle of a line."""
        self._is_in_step |= not self._rest

    def mismatch(self, example: bytes) -> BadValueError:
        """For a device of which nothing could be read."""
        wanted = f"lines of {self._fewest} or more numbers"
        if self._record:
            wanted = f"records of {self._record.size} bytes that fit 'header' and 'layout'"
        message = f"it sends {repr(example[:40])[1:]}, not {wanted}"
        return BadValueError(message, "Compare the rig with the device's own settings.")

    def _cut_lines(self) -> list[Row]:
        *lines, rest = _LINE_END.split(self._rest)
        self._rest = rest[: _LONGEST_LINE + 1]
        if lines and not self._is_in_step:
            lines, self._is_in_step = lines[1:], True
        rows = []
        for line in lines:
            if not (row := numbers_in(line)):
                continue
            # A lost separator or line ending shifts the columns, so a new count must come twice.
            # So must the first, if its line could be a greeting.
            is_first = not self._usual_width and not line[:1].isalpha()
            if len(row) >= self._fewest and (len(row) == self._last_width or is_first):
                self._usual_width = len(row)
            self._last_width = len(row)
            if len(row) == self._usual_width:
                rows.append(row)
        return rows

    def _cut_records(self, record: struct.Struct) -> list[Row]:
        data, header, at = self._rest, self._header, 0
        rows: list[Row] = []
        while (start := data.find(header, at)) >= 0:
            self._is_in_step &= start == at
            at, end = start, start + record.size
            # The header's bytes also turn up among the numbers, so the next header must agree.
            if len(data) < end + (0 if self._is_in_step else len(header)):
                break
            self._is_in_step = header.startswith(data[end : end + len(header)])
            if self._is_in_step:
                rows.append(record.unpack_from(data, start))
            at = end if self._is_in_step else start + 1
        else:
            if at < (tail := len(data) - len(header) + 1):
                at, self._is_in_step = tail, False
        self._rest = data[at:]
        return rows

    def _frames(self, rows: Sequence[Row]) -> list[Frame]:
        rows = [row for row in rows if len(row) >= self._fewest]
        newest = self._time_of(rows[-1]) if rows else None
        frames = []
        for row in rows:
            time = self._time_of(row)
            age = 0.0 if time is None or newest is None else newest - time
            values = {name: float(row[column]) for name, column in self._columns.items()}
            frames.append(Frame(values, time, age if 0 < age < _LONGEST_BATCH_S else 0.0))
        return frames

    def _time_of(self, row: Row) -> float | None:
        if self._time_column is None or not math.isfinite(time := row[self._time_column - 1]):
            return None
        return time * self._time_unit_s
