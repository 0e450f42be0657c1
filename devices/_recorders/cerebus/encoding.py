"""The packets that an emulated recorder sends."""

import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from devices import Block, Chunk
from devices._base.recorder import Emulated
from devices._recorders.cerebus import wire
from tg._base.problems import BadValueError

_MOST_ELECTRODES = 10_000
_MOST_IN_GROUP = 272
_BANK = 32
_MICROVOLTS_A_COUNT = 0.25
_RANGE = (-32764, 32764, -8191, 8191)  # In counts, then in microvolts.
_WAVEFORM_SAMPLES, _BEFORE_TRIGGER = 48, 10
_EXTRACTS_SPIKES = _ANY_BIT_CHANGED = 1


class _Group(NamedTuple):
    number: int
    channels: range


def _spike_payload() -> bytes:
    """All spikes have one shape: a trough, and a slower peak."""
    after = np.arange(_WAVEFORM_SAMPLES) - _BEFORE_TRIGGER
    shape = 160 * np.exp(-(((after - 12) / 6) ** 2)) - 400 * np.exp(-(((after - 2) / 2.5) ** 2))
    counts = shape.astype("<i2")
    return struct.pack("<12xhh", counts.max(), counts.min()) + bytes(counts.tobytes())


def _groups_for(signals: Sequence[tuple[str, float, int]]) -> dict[str, _Group]:
    """A channel is in one group only, so each signal gets the channels after the last one's."""
    groups: dict[str, _Group] = {}
    free, first = dict(wire.GROUP_RATES_HZ), 1
    for name, rate_hz, count in signals:
        number = next((n for n, hz in free.items() if abs(hz - rate_hz) < 1e-6 * hz), None)
        if number is None:
            raise BadValueError(
                f"Cerebus has no free sample group for '{name}', at {rate_hz:g} Hz",
                "It carries one signal each at 500, 1000, 2000 and 10000 Hz, and two at 30000 Hz.",
            )
        if not 1 <= count <= _MOST_IN_GROUP:
            raise BadValueError(
                f"'{name}' has {count} channels, and a Cerebus group holds 1 to {_MOST_IN_GROUP}"
            )
        del free[number]
        groups[name] = _Group(number, range(first, first + count))
        first += count
    return groups


class Encoder:
    """Its channels are the electrodes, from 1, and then the digital input."""

    def __init__(self, emulated: Emulated, is_gemini: bool) -> None:
        protocol = emulated.protocol or "4.1"
        if protocol not in wire.LAYOUTS:
            hint = f"Choose one of {', '.join(wire.LAYOUTS)}."
            raise BadValueError(f"'{protocol}' is not a version of the Cerebus protocol", hint)
        self.protocol, self.layout = protocol, wire.LAYOUTS[protocol]
        self._version = tuple(map(int, protocol.split(".")))
        self._model = b"TG emulator of Gemini" if is_gemini else b"TG emulator"
        self._clock_hz = 10**9 if is_gemini else wire.TICK_HZ
        self._groups = _groups_for(emulated.signals)
        used = [channel for channel, _ in emulated.units]
        used += [group.channels[-1] for group in self._groups.values()]
        self._electrodes = min(max([1, *used]), _MOST_ELECTRODES)
        for unit in emulated.units:
            self._check(*unit)
        self._spike = _spike_payload()
        self._word = 0

    def _check(self, channel: int, unit: int) -> None:
        if not (1 <= channel <= self._electrodes and 0 <= unit < wire.NOISE_UNIT):
            raise BadValueError(
                f"the Cerebus emulator cannot send unit {unit} of channel {channel}",
                f"Its channels are 1 to {self._electrodes}, and units 0 to {wire.NOISE_UNIT - 1}.",
            )

    def _ticks(self, time: float) -> int:
        return max(round(time * self._clock_hz), 0)

    def report(self, now: float, kind: int, payload: bytes = b"") -> bytes:
        return self.layout.pack(self._ticks(now), wire.CONFIGURATION, kind, payload)

    def system(self, now: float, kind: int, run_level: int) -> bytes:
        payload = wire.SYSTEM.pack(wire.TICK_HZ, _WAVEFORM_SAMPLES, _BEFORE_TRIGGER, run_level)
        return self.report(now, kind, payload + bytes(4 if self._version >= (4, 2) else 0))

    def monitor(self, now: float, sent: int, counter: int) -> bytes:
        numbers = [sent, counter % 2**32] if self._version >= (4, 1) else [sent]
        return self.report(now, wire.MONITOR, b"".join(map(wire.WORD.pack, numbers)))

    def configuration(self, now: float, run_level: int) -> list[bytes]:
        count, version = self._electrodes + 1, self._version[0] << 16 | self._version[1]
        members = {group.number: group.channels for group in self._groups.values()}
        reports = [
            (wire.CONFIGURATION_FOLLOWS, b""),
            (wire.PROCESSOR_REPORT, wire.PROCESSOR.pack(1, self._model, 1, count, version)),
        ]
        for group, rate_hz in wire.GROUP_RATES_HZ.items():
            channels, label = members.get(group, ()), f"{rate_hz} S/s".encode()
            start = wire.GROUP.pack(1, group, label, wire.TICK_HZ // rate_hz, len(channels))
            reports.append((wire.GROUP_REPORT, start + np.array(channels, "<u2").tobytes()))
        reports += [(wire.CHANNEL_REPORT, self._channel(n)) for n in range(1, count + 1)]
        packets = [self.report(now, kind, payload) for kind, payload in reports]
        return [*packets, self.system(now, wire.SYSTEM_REPORT, run_level)]

    def _channel(self, number: int) -> bytes:
        size, group_at = (664, 296) if self._version >= (4, 1) else (660, 293)
        payload = bytearray(size)
        bank, terminal = divmod(number - 1, _BANK)
        if number <= self._electrodes:
            can, label = wire.ISOLATED | wire.ANALOG_IN, f"chan{number}".encode()
            scale = (*_RANGE, 1, b"uV")
            group = next((g.number for g in self._groups.values() if number in g.channels), 0)
            struct.pack_into("<I20xI", payload, group_at, group, _EXTRACTS_SPIKES)
        else:
            can, label, scale = wire.DIGITAL_IN, b"digin", (0, 0, 0, 0, 0, b"")
        place = (number, 1, bank + 1, terminal + 1)
        wire.CHANNEL.pack_into(payload, 0, *place, wire.CONNECTED | can, 0, *scale, label)
        return bytes(payload)

    def data(self, chunk: Chunk) -> list[bytes]:
        pack, packets = self.layout.pack, []
        for block in chunk.blocks:
            packets += self._samples(block)
        for time, (channel, unit) in zip(chunk.spike_times, chunk.spike_units, strict=True):
            self._check(channel, unit)
            packets.append(pack(self._ticks(time), channel, unit, self._spike))
        for time, value in chunk.words:
            word = int(value) % 2**32
            payload = struct.pack("<III", word, word ^ self._word, _ANY_BIT_CHANGED)
            packets.append(pack(self._ticks(time), self._electrodes + 1, 0, payload))
            self._word = word
        return packets

    def _samples(self, block: Block) -> list[bytes]:
        group = self._groups[block.name].number
        scaled = np.nan_to_num(np.asarray(block.data, float)) / _MICROVOLTS_A_COUNT
        counts = np.rint(np.clip(scaled, *_RANGE[:2])).astype("<i2")
        first, period = self._ticks(block.time), self._clock_hz / wire.GROUP_RATES_HZ[group]
        return [
            self.layout.pack(first + round(index * period), wire.SAMPLES, group, row.tobytes())
            for index, row in enumerate(counts)
        ]
