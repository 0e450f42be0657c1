"""Alpha Omega's .mpx, format 4. The blocks' layouts are neo's.

They are walked here, as neo's reader takes a whole folder, knows channels only by their default
names, drops unit numbers, and scales samples by the inverse of their step.
"""

import math
import struct
from typing import Any, NamedTuple

from devices._base.extras import library
from devices._formats.binary import BinaryFile, ScatteredChannel, date_of, signals_of, text_of
from devices._formats.recording import RecordedEvent, Recording, spike_table
from devices._formats.timeline import Timeline
from tg._base.problems import BadValueError

_FIRST_BLOCK, _PREFIX = 60, 3  # A block begins with its length and its type.
_END = 0xFFFF
_USUAL_STEP_UV = 1_250_000 / 2**15


class _Channel(NamedTuple):
    kind: str
    name: str
    rate: float
    step_uv: float = 0.0


def read(source: BinaryFile) -> Recording:
    layouts = library("neo.rawio.alphaomegarawio", "files")
    header = layouts.SDataHeader.unpack_from(source.header(0, _FIRST_BLOCK), _PREFIX)
    _, _, hour, minute, second, _, day, month, year, _, start, _, _, version, *_ = header
    if version != 4:
        raise BadValueError(f"the file has MPX format {version}, and TG reads only format 4")
    blocks = _Blocks(layouts)
    cut = blocks.walk(source, data := source.mapped())
    ports = (channel.name for channel in blocks.channels.values() if channel.kind == "port")
    event_names = {event.name for event in blocks.events}
    return Recording(
        start=start,
        date=date_of(year, month, day, hour, minute, second),
        spikes=spike_table(*([spike[part] for spike in blocks.spikes] for part in range(3))),
        events=blocks.events,
        words=next((name for name in ports if name in event_names), None),
        signals=signals_of(data, blocks.analog, is_cut=bool(cut)),
        cut=cut,
    )


class _Blocks:
    def __init__(self, layouts: Any) -> None:
        self._layouts = layouts
        self.channels: dict[int, _Channel] = {}
        self.analog: dict[int, ScatteredChannel] = {}
        self.spikes: list[tuple[float, int, int]] = []
        self.events: list[RecordedEvent] = []

    def walk(self, source: BinaryFile, data: memoryview) -> str | None:
        """Returns why it could not reach the mark that ends the file."""
        offset = _FIRST_BLOCK
        while offset + _PREFIX <= source.size:
            length, kind = self._layouts.HeaderType.unpack_from(data, offset)
            if length == _END:
                return None if source.size - offset < _END else source.breaks_at(offset, "block")
            if offset + length > source.size:
                return source.cut_short("inside a block")
            if length < _PREFIX:
                return source.breaks_at(offset, "block")
            block = data[offset : offset + length]
            try:
                if kind == b"5":
                    self._take_data(block, offset)
                elif kind in b"2b":
                    self._define(block, is_port=kind == b"b")
            except (struct.error, KeyError, ZeroDivisionError):
                return source.breaks_at(offset, "block of a known channel")
            offset += length
        return source.cut_short("with no closing mark")

    def _define(self, block: memoryview, is_port: bool) -> None:
        layouts, offset = self._layouts, _PREFIX

        def take(layout: struct.Struct) -> tuple[Any, ...]:
            nonlocal offset
            offset += layout.size
            return layout.unpack_from(block, offset - layout.size)

        step_uv = 0.0
        if is_port:
            kind, (_, number, rate_khz, _) = "port", take(layouts.SDefPortX)
        else:
            _, is_analog, is_input, number, *_ = take(layouts.Type2DataBlock)
            if not is_input:
                kind, rate_khz = "output", math.nan
            elif not is_analog:
                kind, rate_khz = "line", take(layouts.SDefDigitalInput)[0]
            else:
                mode, step_uv, rate_khz, *_ = take(layouts.SDefAnalog)
                kind = "spikes" if mode else "samples"
                gain = take(layouts.SDefLevelAnalog if mode else layouts.SDefContinAnalog)[-1] / 100
                step_uv = (step_uv if step_uv > 5 else _USUAL_STEP_UV) / gain if gain else 0.0
        name = text_of(bytes(block[offset:])) or str(number)
        self.channels[number] = _Channel(kind, name, round(rate_khz * 1000, 3), step_uv)

    def _take_data(self, block: memoryview, offset: int) -> None:
        layouts = self._layouts
        unit, number = layouts.SDataChannel.unpack_from(block, _PREFIX)
        kind, name, rate, step_uv = self.channels[number]
        body = _PREFIX + layouts.SDataChannel.size
        if kind == "line":
            stamp, level = layouts.SDataChannelDigital.unpack_from(block, body)
            self.events.append(RecordedEvent(stamp / rate, name, level))
        elif kind == "port":
            word, stamp = layouts.SDataChannelPort.unpack_from(block, body)
            self.events.append(RecordedEvent(stamp / rate, name, word))
        elif kind != "output":
            (stamp,) = layouts.SDataChannel_sample_id.unpack(block[body:][-4:])
            if kind == "spikes":
                self.spikes.append((stamp / rate, number, unit[0]))
                return
            if number not in self.analog:
                scale = ("uV", step_uv) if step_uv else ("", 1.0)
                self.analog[number] = ScatteredChannel(name, *scale, Timeline(rate))
            self.analog[number].add(stamp / rate, offset + body, (len(block) - body - 4) // 2)
