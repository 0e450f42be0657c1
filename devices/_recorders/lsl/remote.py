"""The two ends of a decoder that runs on another computer.

The task's computer trains, and sends the filter in use on NAME-filter. The relay answers on NAME
with each bin's estimate and the filter's tag, so that one from an earlier filter is never used.
"""

import base64
import math
import secrets
import time
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from devices import Connection
from devices._base.device_stream import DeviceStream
from devices._recorders.lsl import network
from devices._recorders.lsl.lines import SILENCE_S
from tg._base.arrivals import Arrival, Estimate
from tg._model.rig_parts import Lsl, RemoteDecoder
from tg._model.streams import StreamContext

_FILTER, _ESTIMATE = ("tag", "npz"), ("x", "y", "z", "filter")  # The labels of the two streams.
_RESEND_S = 1
_SHOW_TICKS = 100


class _TaskSide(Connection[tuple[int, list[float]] | None]):
    """None is a sign of life from a relay that has not been given a filter."""

    def __init__(self, stream: str, lsl: Lsl | None) -> None:
        pylsl = network.load(lsl)
        self._outlet = network.outlet(pylsl, f"{stream}-filter", "Filter", _FILTER, 0, "string")
        self._inlet = network.Inlet(pylsl, stream, silence_s=SILENCE_S)
        self._number, self._tag, self._message = 0, 0, ["0", ""]
        self._sent_at = -math.inf

    def see(self, values: dict[str, Any]) -> None:
        number, made = values["in_use"]
        if number != self._number:
            self._number, self._tag, self._sent_at = number, secrets.randbits(48) + 1, -math.inf
            self._message = [str(self._tag), base64.b64encode(made._to_bytes()).decode()]

    def read(self) -> Iterator[tuple[int, list[float]] | None]:
        for *estimate, tag in self._inlet.pull(0.005)[0].tolist():
            if not self._number:
                yield None
            elif tag == self._tag:
                self._sent_at = time.perf_counter()
                yield self._number, estimate
        is_due = self._number and time.perf_counter() - self._sent_at > _RESEND_S
        if is_due and self._outlet.have_consumers():
            self._outlet.push_sample(self._message)
            self._sent_at = time.perf_counter()

    def close(self) -> None:
        del self._inlet, self._outlet


class RemoteDecoding(DeviceStream):
    def __init__(self, name: str, settings: RemoteDecoder, context: StreamContext) -> None:
        self._name = name
        self._shown = 0
        connect = partial(_TaskSide, settings.stream, context.rig.lsl)
        super().__init__(None, [name], connect, settings.stale_after, context)

    def read(self, tick: int) -> Sequence[Arrival]:
        decoder = self._context.world.decoders[self._name]
        # Repeated, as the connection may be a new one.
        if decoder.in_use[0] != self._shown or tick % _SHOW_TICKS == 0:
            self._shown = decoder.in_use[0]
            self._keeper.show({"in_use": decoder.in_use})
        return super().read(tick)

    def take(self, reading: Any, clock: float, arrivals: list[Arrival]) -> None:
        if reading:
            arrivals.append(Estimate(self._name, *reading))


class FilterReceiver(Connection[tuple[int, bytes]]):
    """The relay's end: each filter that a task sends, with its tag."""

    def __init__(self, stream: str, lsl: Lsl | None) -> None:
        self._open = partial(network.Inlet, network.load(lsl), f"{stream}-filter")
        self._inlet: network.Inlet | None = None
        self._resolver = network.load(lsl).ContinuousResolver("name", f"{stream}-filter")

    def read(self) -> Iterator[tuple[int, bytes]]:
        """Filters come seldom, so only a newer stream shows that a silent one is dead."""
        if found := self._resolver.results():
            newest = max(found, key=lambda info: info.created_at())
            if self._inlet is None or self._inlet.info.uid() != newest.uid():
                self._inlet = self._open()
        if self._inlet is None:
            time.sleep(0.05)
            return
        for tag, text in self._inlet.pull(0.05)[0]:
            yield int(tag), base64.b64decode(text)

    def close(self) -> None:
        del self._inlet, self._resolver


class EstimateOutlet:
    def __init__(self, stream: str, lsl: Lsl | None) -> None:
        self._outlet = network.outlet(network.load(lsl), stream, "Position", _ESTIMATE)

    def send(self, estimate: Sequence[float], tag: int) -> None:
        self._outlet.push_sample([*(*estimate, *[0.0 if estimate else math.nan] * 3)[:3], tag])
