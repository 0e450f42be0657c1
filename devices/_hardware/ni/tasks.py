"""The NI-DAQmx tasks that read a card's inputs and write its lines."""

import time
from typing import Any

import numpy as np

from devices import Connection, Frame, WordPort
from devices._base.clock import ClockFit
from devices._base.extras import library
from devices._hardware.daq_channels import WHOLE_PORT, CardChannels
from devices._hardware.ni.card import Card
from devices._hardware.ni.settings import NiInput, NiLine

_TIMEOUT_S = 1.0
_BUFFER_S = 10
_POLL_S = 0.001
_TERMINALS = {"default": "DEFAULT", "differential": "DIFF", "rse": "RSE", "nrse": "NRSE"}


def _lines(card: str, port: int, mask: int) -> str:
    """For one channel, in whose words each line keeps the bit that it has in the port."""
    if mask == WHOLE_PORT:
        return f"{card}/port{port}"
    return ",".join(f"{card}/port{port}/line{bit}" for bit in range(32) if mask >> bit & 1)


class _Analog:
    def __init__(self, card: Card, device: NiInput, names: list[str]) -> None:
        constants = library("nidaqmx.constants", "ni")
        self._names = names
        task = card.new_task("analog")
        for name in names:
            task.ai_channels.add_ai_voltage_chan(
                f"{card.name}/{name}",
                terminal_config=constants.TerminalConfiguration[_TERMINALS[device.terminals]],
                min_val=-device.volts,
                max_val=device.volts,
            )
        task.timing.cfg_samp_clk_timing(
            device.rate,
            sample_mode=constants.AcquisitionType.CONTINUOUS,
            samps_per_chan=round(device.rate * _BUFFER_S),
        )
        self.rate_hz = float(task.timing.samp_clk_rate)  # The nearest that its clock can make.
        self._stream = task.in_stream
        readers = library("nidaqmx.stream_readers", "ni")
        self._reader = readers.AnalogMultiChannelReader(self._stream)
        self._reader.verify_array_shape = False  # That would ask the driver at each read.
        self._taken = 0
        self._clock = ClockFit()
        task.start()

    def read(self) -> list[Frame]:
        volts = np.empty((len(self._names), max(self._stream.avail_samp_per_chan, 1)))
        count = self._reader.read_many_sample(volts, volts.shape[1], _TIMEOUT_S)
        now, first = time.perf_counter(), self._taken
        self._taken += count
        self._clock.note_arrival((self._taken - 1) / self.rate_hz, now)
        frames = []
        for number, row in enumerate(volts.T[:count].tolist(), first):
            at = number / self.rate_hz
            values = dict(zip(self._names, row, strict=True))
            frames.append(Frame(values, at, max(now - self._clock.roughly(at), 0.0)))
        return frames


class _Digital:
    """Polled, since many cards cannot clock their digital lines."""

    def __init__(self, card: Card, channels: CardChannels) -> None:
        self._channels = channels
        task = card.new_task("digital")
        for port, mask in channels.masks.items():
            task.di_channels.add_di_chan(_lines(card.name, port, mask))
        readers = library("nidaqmx.stream_readers", "ni")
        self._reader = readers.DigitalMultiChannelReader(task.in_stream)
        self._reader.verify_array_shape = False
        task.start()

    def read(self) -> dict[str, float]:
        words = np.zeros(len(self._channels.masks), np.uint32)
        self._reader.read_one_sample_port_uint32(words, _TIMEOUT_S)
        return self._channels.levels(dict(zip(self._channels.masks, words.tolist(), strict=True)))


class Acquisition(Connection[Frame]):
    def __init__(self, device: NiInput, channels: CardChannels) -> None:
        self._card = card = Card(device.card, device.host)
        self._levels: dict[str, float] = {}
        with card.opening():
            self._digital = _Digital(card, channels) if channels.masks else None
            self._analog = _Analog(card, device, list(channels.analog)) if channels.analog else None

    def read(self) -> list[Frame]:
        with self._card.translating_errors():
            if self._analog is None:
                assert self._digital is not None
                time.sleep(_POLL_S)
                return [Frame(self._digital.read())]
            frames, read_at = self._analog.read(), time.perf_counter()
            if self._digital is None:
                return frames
            was, self._levels = self._levels, self._digital.read()
        since = time.perf_counter() - read_at
        frames = [frame._replace(age=frame.age + since) for frame in frames]
        # Only on a change: no later sample can be dated before this frame.
        return frames if self._levels == was else [*frames, Frame(self._levels)]

    def facts(self) -> dict[str, Any]:
        return {"rate_hz": self._analog.rate_hz} if self._analog else {}

    def close(self) -> None:
        self._card.close()


class DigitalOutput(WordPort):
    """Its task has only the lines in `mask`, so the port's others are left alone."""

    def __init__(self, device: NiLine, mask: int) -> None:
        self._card = card = Card(device.card, device.host)
        self._word: int | None = None
        with card.opening():
            self._task = task = card.new_task(f"port{device.port}")
            task.do_channels.add_do_chan(_lines(card.name, device.port, mask))
            writers = library("nidaqmx.stream_writers", "ni")
            self._writer = writers.DigitalSingleChannelWriter(task.out_stream, auto_start=True)

    def write(self, word: int) -> None:
        with self._card.opening() if self._word is None else self._card.translating_errors():
            self._writer.write_one_sample_port_uint32(word, _TIMEOUT_S)
            if self._word is None:
                # Started before it has a word, a task could drive its lines to another level.
                # Never started, it would start and stop at each write, which is slow.
                self._task.start()
        self._word = word

    def check(self) -> None:
        if self._word is not None:
            self.write(self._word)

    def close(self) -> None:
        self._card.close()
