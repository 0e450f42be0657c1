"""An LSL stream as an input, and markers as an output line."""

import math
import time
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

from pydantic import Field

from devices import ChannelInput, Connection, Frame
from devices._recorders.lsl import network
from tg._base.problems import BadValueError, suggest
from tg._model import fields
from tg._model.rig import OutputDevice, Port
from tg._model.streams import DeviceContext

SILENCE_S = 3


def _number(value: Any) -> float:
    try:
        return float(value)
    except ValueError:
        return math.nan


class LslInput(ChannelInput):
    """A Lab Streaming Layer stream. Channels are its labels, or numbers from 1."""

    usual_axes = ("1", "2")
    stream: fields.Label = Field(description="The stream's name.")
    steady: bool = Field(
        True, description="The stream sends continuously. Give false if it sends only changes."
    )

    def connect(self, channels: Sequence[str], context: DeviceContext) -> Connection[Frame]:
        return _Reader(self, channels, context)


class _Reader(Connection[Frame]):
    def __init__(self, settings: LslInput, channels: Sequence[str], context: DeviceContext) -> None:
        self._is_steady = settings.steady
        silence_s = SILENCE_S if settings.steady else None
        self._inlet = network.Inlet(network.load(context.lsl), settings.stream, silence_s=silence_s)
        known = {label: index for index, label in enumerate(self._inlet.labels) if label}
        known = {str(n + 1): n for n in range(self._inlet.info.channel_count())} | known
        for name in (name for name in channels if name not in known):
            message = f"the stream '{settings.stream}' has no channel '{name}'"
            raise BadValueError(message, suggest(name, known))
        self._columns = {name: known[name] for name in channels}

    def read(self) -> Iterator[Frame]:
        samples, stamps = self._inlet.pull(0.05)
        now = time.perf_counter() - self._inlet.offset()
        for sample, stamp in zip(samples, stamps.tolist(), strict=True):
            values = {name: _number(sample[column]) for name, column in self._columns.items()}
            yield Frame(values, stamp, max(now - stamp, 0.0))
        if not self._is_steady:
            yield Frame({})

    def close(self) -> None:
        del self._inlet


class LslMarkers(OutputDevice):
    """A Lab Streaming Layer stream of markers: each new level, as text."""

    stream: fields.Label = Field(description="The stream's name.")
    labels: dict[str, fields.Label] = Field({}, description="Text to send in place of a level.")

    @property
    def port_key(self) -> Hashable:
        return self.kind, self.stream

    def conflict(self, other: OutputDevice) -> str | None:
        return "a stream carries one line"

    def open(self, lines: Sequence[OutputDevice], context: DeviceContext) -> Port:
        return _Markers(self, context)


class _Markers(Port):
    def __init__(self, settings: LslMarkers, context: DeviceContext) -> None:
        pylsl = network.load(context.lsl)
        self._outlet = network.outlet(pylsl, settings.stream, "Markers", ["marker"], 0, "string")

    def write(self, levels: Sequence[tuple[Any, int]]) -> None:
        [(line, level)] = levels
        self._outlet.push_sample([line.labels.get(str(level), str(level))])

    def close(self) -> None:
        if self._outlet.have_consumers():
            time.sleep(0.1)  # The last marker, which is the safe level, is still on its way.
        del self._outlet
