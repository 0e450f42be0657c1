"""Parts of a rig that are no devices."""

import re
from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from tg._base.figures import Point
from tg._model import fields, roles
from tg._model.settings import FieldFault, Settings

_Code = Annotated[int, roles.FixedNumberRole(least=1, most=65535, whole=True)]
_Brief = Annotated[float, roles.FixedNumberRole(unit="s", least=0.0005, most=1)]


class Calibration(Settings):
    """A linear map from a device's own coordinates to the workspace."""

    x: list[fields.FixedNumber] = Field(
        description="For x: a weight for each device coordinate, then a constant."
    )
    y: list[fields.FixedNumber] = Field(
        description="For y: a weight for each device coordinate, then a constant."
    )
    z: list[fields.FixedNumber] = Field(
        [], description="For z, if any: a weight for each device coordinate, then a constant."
    )
    units: fields.Label = Field("cm", description="The workspace's units during calibration.")
    error: fields.FixedNumber | None = Field(
        None, description="The root mean square distance of each point from a fit to the others."
    )
    points: fields.Index | None = Field(None, description="The number of points that were shown.")
    date: fields.Label = Field("", description="When the calibration was made.")

    @property
    def inputs(self) -> int:
        return len(self.x) - 1

    def faults(self) -> Iterator[FieldFault]:
        count = len(self.x)
        if not (1 <= self.inputs <= 3 and len(self.y) == count and len(self.z) in (0, count)):
            message = "give each axis a weight for each of the device's coordinates, and a constant"
            yield "x", message

    def apply(self, own: Point) -> Point:
        rows = (row for row in (self.x, self.y, self.z) if row)
        return tuple(sum(w * v for w, v in zip(row, (*own, 1), strict=True)) for row in rows)


class Sync(Settings):
    """Pulses on an output line that is wired to the recorder's digital input."""

    line: fields.Label = Field(description="The output line that carries the sync pulses.")
    bit: Annotated[int, roles.FixedNumberRole(least=0, most=31, whole=True)] = Field(
        0, description="The bit of the recorder's input to which the line's lowest bit is wired."
    )
    every: Annotated[float, roles.FixedNumberRole(unit="s", least=0.1, most=60)] = Field(
        0.5, description="The time between pulses: over 2.5 times the recorder's least delay."
    )
    duration: _Brief = Field(0.005, description="How long each sync pulse lasts.")
    codes: list[_Code] = Field(
        [], description="The first and last sync code, if the task also sends codes on the line."
    )

    def faults(self) -> Iterator[FieldFault]:
        if self.codes and (len(self.codes) != 2 or self.codes[0] > self.codes[1]):
            yield "codes", "give the first and the last code, as in [240, 255]"
        if self.duration > self.every / 4:
            yield "duration", "a pulse may last a quarter of 'every' at most"

    def levels(self, top_level: int) -> range:
        first, last = self.codes or (1, top_level)
        return range(first, last + 1)


class PositionCodes(Settings):
    """Sends a target's x and then its y, each as one code, while its position is valid."""

    target: fields.Label = Field(description="The target whose position is sent.")
    line: fields.Label = Field(description="The output for the codes. It needs several bits.")
    rate: Annotated[float, roles.FixedNumberRole(unit="Hz", least=0.1, most=250)] = Field(
        20, description="Positions sent in a second. A position is skipped if the line is busy."
    )
    first: _Code | None = Field(
        None, description="The left edge's code. By default the upper half of the codes is used."
    )
    steps: Annotated[int, roles.FixedNumberRole(least=2, most=32767, whole=True)] | None = Field(
        None, description="The number of codes from edge to edge. y's codes, bottom up, follow x's."
    )
    duration: _Brief = Field(0.002, description="How long each code stays on the line.")

    def faults(self) -> Iterator[FieldFault]:
        if 4 * self.duration * self.rate >= 1:
            yield "rate", "'rate' is too high: two codes and their gaps must fit between positions"

    def layout(self, top_level: int) -> tuple[int, int]:
        """The first code, and the steps of an axis."""
        first = self.first or top_level // 2 + 1
        return first, self.steps or (top_level - first + 1) // 2

    def levels(self, top_level: int) -> range:
        first, steps = self.layout(top_level)
        return range(first, first + 2 * steps * (steps >= 2))


class RemoteDecoder(Settings):
    """One of the task's decoders, whose filters `tg relay --decoder` runs."""

    stream: fields.Label = Field(description="The stream name that `tg relay` was given.")
    stale_after: Annotated[float, roles.FixedNumberRole(unit="s", positive=True)] = Field(
        2, description="The decoder counts as lost once no estimate has come for this long."
    )


class Lsl(Settings):
    """Where Lab Streaming Layer looks for streams. By default only on this computer."""

    peers: list[fields.Label] = Field([], description="Names or addresses of computers to search.")
    broadcast: bool = Field(False, description="Search the whole local network (LSL's default).")

    def faults(self) -> Iterator[FieldFault]:
        for peer in (peer for peer in self.peers if not re.fullmatch(r"[A-Za-z0-9_.-]+", peer)):
            yield "peers", f"'{peer}' is no IPv4 address or name of a computer"
