"""Spikes, samples and digital words from LSL streams."""

import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from pydantic import Field

from devices import Block, Chunk, Connection, Recorder
from devices._recorders.lsl import network
from devices._recorders.lsl.lines import SILENCE_S
from tg._base.problems import BadValueError
from tg._model import fields
from tg._model.settings import FieldFault
from tg._model.streams import DeviceContext

_GAP_S = 0.05  # Stamps that are further apart than this, beyond a sample, have a gap between.


class LslSource(Recorder):
    """Lab Streaming Layer streams, from `tg relay` or any other program."""

    spikes: fields.Label | None = Field(
        None, description="The name of a stream with a sample for each spike: channel, then unit."
    )
    samples: list[fields.Label] = Field(
        [], description="The names of streams of continuous signals."
    )
    digital: fields.Label | None = Field(
        None, description="The name of a stream of the words on the recorder's digital input."
    )

    def faults(self) -> Iterator[FieldFault]:
        if not (self.spikes or self.samples):
            yield "", "name a stream under 'spikes' or 'samples'"

    def connect(self, context: DeviceContext) -> Connection[Chunk]:
        return _Streams(self, context)


class _Streams(Connection[Chunk]):
    """Its clock is the first stream's, so that streams from several computers can be joined."""

    _next_spike: dict[str, int] = {}  # noqa: RUF012 - By stream. It outlasts a reconnection.

    def __init__(self, settings: LslSource, context: DeviceContext) -> None:
        pylsl, silence_s = network.load(context.lsl), max(SILENCE_S, settings.stale_after)
        self._digital = settings.digital and network.Inlet(pylsl, settings.digital)
        self._signals = {n: network.Inlet(pylsl, n, silence_s=silence_s) for n in settings.samples}
        self._spikes = settings.spikes and network.Inlet(
            pylsl, settings.spikes, silence_s=None if self._signals else silence_s
        )
        self._last_stamps: dict[str, float] = {}
        for name, inlet in self._signals.items():
            if inlet.is_text or not inlet.info.nominal_srate():
                raise BadValueError(f"the stream '{name}' is not numbers at a steady rate")
        if self._spikes and (self._spikes.is_text or self._spikes.info.channel_count() < 2):
            raise BadValueError(f"the stream '{settings.spikes}' does not give channel and unit")
        self._first = self._spikes or next(iter(self._signals.values()))
        self._is_numbered = self._first.labels[2:3] == ["number"]

    def facts(self) -> dict[str, Any]:
        units = self._spikes.info.desc().child_value("units") if self._spikes else ""
        return {"host": self._first.info.hostname(), "units": json.loads(units or "null")}

    def read(self) -> Iterator[Chunk]:
        chunk, offset = Chunk(), self._first.offset()
        if self._spikes:
            chunk = self._take_spikes(self._spikes)
        blocks: list[Block] = []
        words, lost = [], chunk.lost
        for name, inlet in self._signals.items():
            data, stamps = inlet.pull(0.001 * (inlet is self._first))
            if len(stamps):
                rate, shift = inlet.info.nominal_srate(), self._shift(inlet, offset)
                pauses = np.diff(stamps, prepend=self._last_stamps.get(name, math.inf)) - 1 / rate
                lost += int((pauses > _GAP_S).sum())
                self._last_stamps[name] = stamps[-1]
                # Each part has its own first stamp, so that one wrong stamp moves no other sample.
                firsts = np.flatnonzero(np.abs(pauses[1:]) > _GAP_S) + 1
                parts = zip(stamps[[0, *firsts]].tolist(), np.split(data, firsts), strict=True)
                blocks += (Block(name, time + shift, rate, part) for time, part in parts)
        if self._digital:
            values, stamps = self._digital.pull(0)
            shift = self._shift(self._digital, offset)
            pairs = zip(stamps.tolist(), values, strict=True)
            words = [(at + shift, word) for at, row in pairs if (word := _word(row[0])) is not None]
        if chunk.spike_times or blocks or words:
            yield chunk._replace(blocks=blocks, words=words, lost=lost, offset=offset)

    def _shift(self, inlet: network.Inlet, first_offset: float) -> float:
        is_same_clock = inlet.info.hostname() == self._first.info.hostname()
        return 0.0 if is_same_clock else inlet.offset() - first_offset

    def _take_spikes(self, inlet: network.Inlet) -> Chunk:
        rows, stamps = inlet.pull(0.001)
        if not len(stamps):
            return Chunk()
        units, lost = [(int(row[0]), int(row[1])) for row in rows.tolist()], 0
        if self._is_numbered:
            stream, first, last = inlet.info.uid(), int(rows[0, 2]), int(rows[-1, 2])
            lost = max(last + 1 - self._next_spike.get(stream, first) - len(units), 0)
            self._next_spike[stream] = last + 1
        return Chunk(stamps.tolist(), units, lost=lost)

    def close(self) -> None:
        del self._first, self._spikes, self._signals, self._digital


def _word(value: Any) -> int | None:
    try:
        return int(float(value))
    except (ValueError, OverflowError):  # A marker of words, say.
        return None
