"""The packets of the Cerebus protocol. A datagram holds any number of them, back to back."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

USUAL_PORT = 51001
TICK_HZ = 30_000
HEARTBEAT_S = 0.01
LONGEST_GAP_BEATS = 1000  # A longer step of a clock or a counter is a jump, not a loss.
LARGEST_DATAGRAM = 58_080
LARGEST_PACKET = 1024

# A packet's channel is one of these two, or that of a spike or of the digital input.
SAMPLES, CONFIGURATION = 0, 0x8000

# Types of packet on the configuration channel.
HEARTBEAT = 0x00
MONITOR = 0x01
CONFIGURATION_FOLLOWS = 0x08
SYSTEM_REPORT = 0x10
RUN_LEVEL_REPORT = 0x12
PROCESSOR_REPORT = 0x21
GROUP_REPORT = 0x30
CHANNEL_REPORT = 0x40
ASK_CONFIGURATION = 0x88
SET_RUN_LEVEL = 0x92

RUNNING = 50
NOISE_UNIT = 255
GROUP_RATES_HZ = {1: 500, 2: 1000, 3: 2000, 4: 10_000, 5: 30_000, 6: 30_000}

# A channel's capabilities.
CONNECTED, ISOLATED, ANALOG_IN, DIGITAL_IN = 0x3, 0x4, 0x100, 0x400
SERIAL_RATES = 0xFF  # Among those of a digital input.

WORD = struct.Struct("<I")
# Clock rate, samples in a waveform, those before its trigger, run level.
SYSTEM = struct.Struct("<III4xI4x")
# Number, name, first channel, channels, version.
PROCESSOR = struct.Struct("<I4x64sII28xI")
# Processor, group, label, period in ticks, channels. Their numbers follow.
GROUP = struct.Struct("<II16sII")
# Number, processor, bank, terminal, capabilities, those as a digital input, least and greatest
# count, least and greatest value, gain, unit, label. Settings that TG does not read follow.
CHANNEL = struct.Struct("<IIIII4xI12xhhiii8s104x16s")

Packet = tuple[int, int, int, bytes]  # Time, channel, type and payload.


class Layout(NamedTuple):
    """A form of the header: time, channel, type, and the payload's length in words."""

    header: struct.Struct
    clock_bits: int

    def pack(self, time: int, channel: int, kind: int, payload: bytes = b"") -> bytes:
        payload += bytes(-len(payload) % 4)
        time %= 1 << self.clock_bits
        return self.header.pack(time, channel, kind, len(payload) // 4) + payload

    def packets(self, datagram: bytes) -> Iterator[Packet]:
        """Up to the first that is cut or impossible."""
        unpack, size, at, total = self.header.unpack_from, self.header.size, 0, len(datagram)
        while at + size <= total:
            time, channel, kind, words = unpack(datagram, at)
            end = at + size + 4 * words
            if end > total or end - at > LARGEST_PACKET + size:
                return
            yield time, channel, kind, datagram[at + size : end]
            at = end


_LATEST = Layout(struct.Struct("<QHHH2x"), 64)
LAYOUTS = {
    "3.11": Layout(struct.Struct("<IHBB"), 32),
    "4.0": Layout(struct.Struct("<QHBH3x"), 64),
    "4.1": _LATEST,
    "4.2": _LATEST,
}
# Packets that tell the layouts apart, with their sizes. A heartbeat is alike in 4.0 and 4.1.
_DISTINCTIVE = {
    MONITOR: range(4, 17),
    SYSTEM_REPORT: range(SYSTEM.size, 65),
    PROCESSOR_REPORT: range(PROCESSOR.size, 257),
    CHANNEL_REPORT: range(600, LARGEST_PACKET),
}


def layout_of(datagram: bytes) -> Layout | None:
    """The only one in which it is whole packets, with a well-known one among them."""
    fitting = []
    for layout in set(LAYOUTS.values()):
        packets = list(layout.packets(datagram))
        is_whole = sum(layout.header.size + len(packet[3]) for packet in packets) == len(datagram)
        if is_whole and any(
            channel == CONFIGURATION and len(payload) in _DISTINCTIVE.get(kind, ())
            for _, channel, kind, payload in packets
        ):
            fitting.append(layout)
    return fitting[0] if len(fitting) == 1 else None


def text_of(field: bytes) -> str:
    return field.partition(b"\0")[0].decode("latin-1").strip()
