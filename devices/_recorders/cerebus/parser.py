"""Turns a recorder's datagrams into chunks."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from devices import Block, Chunk
from devices._recorders.cerebus import wire
from devices._recorders.cerebus.configuration import Configuration, signal_name
from devices._recorders.cerebus.losses import LossCounter

_SPIKE_BYTES = 16  # Without its waveform.


class PacketParser:
    def __init__(
        self, configuration: Configuration, groups: frozenset[int], losses: LossCounter
    ) -> None:
        self.configuration = configuration
        self.is_outdated = False  # Samples came that do not fit their group as it is known.
        self._groups = groups
        self._losses = losses

    def decode(self, datagrams: Iterable[bytes]) -> Chunk | None:
        """None if they hold no data."""
        known, losses, clock_hz = self.configuration, self._losses, self.configuration.clock_hz
        times, units, words = [], [], []
        blocks: list[Block] = []
        rows: dict[int, list[wire.Packet]] = defaultdict(list)
        for packet in itertools.chain.from_iterable(map(known.layout.packets, datagrams)):
            time, channel, kind, payload = packet
            losses.received += 1
            if channel == wire.SAMPLES:
                if kind in self._groups:
                    rows[kind].append(packet)
            elif channel in known.analog:
                if kind < wire.NOISE_UNIT and len(payload) >= _SPIKE_BYTES:
                    times.append(time / clock_hz)
                    units.append((channel, kind))
            elif channel in known.digital:
                if payload:
                    words.append((time / clock_hz, wire.WORD.unpack_from(payload)[0]))
            elif channel == wire.CONFIGURATION:
                if kind == wire.MONITOR:
                    losses.note_monitor(payload)
                elif kind == wire.HEARTBEAT:
                    losses.note_heartbeat(time / clock_hz)
                elif kind == wire.GROUP_REPORT:  # Samples so far are of the group as it was.
                    blocks += self._take_blocks(rows)
                known.note(kind, payload)
        blocks += self._take_blocks(rows)
        if not (times or words or blocks):
            return None
        lost, losses.lost = losses.lost, 0
        return Chunk(times, units, blocks, words, lost)

    def _take_blocks(self, rows: dict[int, list[wire.Packet]]) -> list[Block]:
        return [block for group in sorted(rows) for block in self._blocks(group, rows.pop(group))]

    def _blocks(self, group: int, packets: list[wire.Packet]) -> Iterator[Block]:
        """One for each stretch without a gap, so that no sample is given a wrong time."""
        known, rate_hz = self.configuration, wire.GROUP_RATES_HZ[group]
        count = len(known.groups.get(group, ()))
        size = 2 * (count + count % 2)
        fitting = [packet for packet in packets if len(packet[3]) == size]
        if len(fitting) < len(packets):
            self._losses.lost += len(packets) - len(fitting)
            self.is_outdated = True
        if not (fitting and count):
            return
        times, _, _, payloads = zip(*fitting, strict=True)
        counts = np.frombuffer(b"".join(payloads), "<i2").reshape(len(times), -1)[:, :count]
        step, zero = known.scaling(group)
        data = counts * step + zero
        # Unsigned differences of the clock's own width are right across its wrap.
        steps = np.diff(np.array(times, f"u{known.layout.clock_bits // 8}"))
        period = known.clock_hz / rate_hz
        gaps = np.flatnonzero(np.abs(steps - period) > period / 2) + 1
        for start, end in itertools.pairwise([0, *gaps.tolist(), len(times)]):
            time = times[start] / known.clock_hz
            yield Block(signal_name(group), time, float(rate_hz), data[start:end])
