"""Publishes a neural source as LSL streams."""

import json
from typing import Any

from devices import Chunk
from devices._base.recorder import Emulated, Emulator
from devices._recorders.lsl import network
from tg._files.yaml_writer import inline
from tg._runfolder.sample_types import USUAL_TYPE, sample_type

_LSL_TYPES = {"<f4": "float32", "<f8": "double64", "<i8": "int64", "<u8": "double64"}


class LslPublisher(Emulator):
    """Spikes are numbered, so that a reader can count those that a cut link cost it."""

    def __init__(self, what: Emulated) -> None:
        self._pylsl = pylsl = network.load(what.lsl)
        self._name = name = what.name
        self._count = 0
        labels, units = ("channel", "unit", "number"), json.dumps(list(what.units) or None)
        self._spikes = network.outlet(pylsl, f"{name}-spikes", "Spikes", labels, units=units)
        self._digital = network.outlet(pylsl, f"{name}-digital", "Markers", ["word"])
        self._signals: dict[str, Any] = {}
        for signal in what.signals:
            self._signal(*signal)

    @property
    def address(self) -> str:  # type: ignore[override]
        neural: dict[str, Any] = {"source": "lsl", "spikes": f"{self._name}-spikes"}
        if self._signals:
            neural["samples"] = [f"{self._name}-{name}" for name in self._signals]
        neural["digital"] = f"{self._name}-digital"
        return f"LSL, as {inline(neural)}"

    @property
    def has_client(self) -> bool:
        return any(outlet.have_consumers() for outlet in (self._spikes, *self._signals.values()))

    def _signal(self, name: str, rate: float, channels: int, kind: str = USUAL_TYPE) -> Any:
        if name not in self._signals:
            labels = [str(number + 1) for number in range(channels)]
            self._signals[name] = network.outlet(
                self._pylsl, f"{self._name}-{name}", "EEG", labels, rate, _LSL_TYPES[kind]
            )
        return self._signals[name]

    def send(self, chunk: Chunk, now: float) -> None:
        shift = self._pylsl.local_clock() - now
        if len(chunk.spike_times):
            rows = [(*unit, number) for number, unit in enumerate(chunk.spike_units, self._count)]
            self._count += len(rows)
            self._spikes.push_chunk(rows, [time + shift for time in chunk.spike_times])
        for name, time, rate, data in chunk.blocks:
            last = time + shift + (len(data) - 1) / rate
            self._signal(name, rate, data.shape[1], sample_type(data.dtype)).push_chunk(data, last)
        for time, word in chunk.words:
            self._digital.push_sample([word], time + shift)

    def close(self) -> None:
        del self._spikes, self._digital, self._signals
