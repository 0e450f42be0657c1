"""Cases of what recorders and devices send. No socket is opened."""

import struct

import numpy as np

from devices._base.recorder import Block, Chunk, Emulated
from devices._hardware.records import Records
from devices._hardware.udp import UdpInput
from devices._recorders.cerebus import wire
from devices._recorders.cerebus.client import _Handshake
from devices._recorders.cerebus.encoding import Encoder
from devices._recorders.cerebus.losses import LossCounter
from devices._recorders.cerebus.parser import PacketParser as CerebusDecoder
from devices._recorders.plexnet import protocol
from devices._recorders.plexnet.parser import PlexNetParser
from devices._recorders.udp import client
from devices._recorders.udp.source import Counter, UdpBlocks
from tests.fuzz.damage import damaged_bytes


def _some_damaged(draws, messages, **options):
    share = draws.choice([0.05, 0.2, 1])
    return [damaged_bytes(draws, m, **options) if draws.random() < share else m for m in messages]


def _are_sound(chunks):
    for chunk in chunks:
        times = [*chunk.spike_times, *(b.time for b in chunk.blocks), *(t for t, _ in chunk.words)]
        assert np.isfinite(times).all()
        assert len(chunk.spike_times) == len(chunk.spike_units)
        assert all(channel > 0 and unit >= 0 for channel, unit in chunk.spike_units)
        assert all(block.data.ndim == 2 and block.rate > 0 for block in chunk.blocks)
        assert chunk.lost >= 0
    return bool(chunks)


def cerebus(draws):
    version = draws.choice(list(wire.LAYOUTS))
    encoder = Encoder(Emulated("", None, [(2, 1)], [("lfp", 1000, 3)], version), False)
    sent = encoder.configuration(0, wire.RUNNING)
    for number in range(10):
        now = number / 100
        chunk = Chunk([now], [(2, 1)], [Block("lfp", now, 1000, np.ones((10, 3)))], [(now, 5)])
        beat = encoder.report(now, wire.HEARTBEAT)
        sent.append(b"".join([*encoder.data(chunk), beat, encoder.monitor(now, 14, number)]))
    handshake = _Handshake()
    for datagram in _some_damaged(draws, sent, keep_length=draws.random() < 0.7):
        handshake.take(datagram)
    if not (known := handshake.configuration):
        return False
    known.facts(groups := frozenset(wire.GROUP_RATES_HZ))
    decoder = CerebusDecoder(known, groups, LossCounter())
    return _are_sound([chunk for each in handshake.held if (chunk := decoder.decode([each]))])


def plexnet(draws):
    records = []
    for ticks in range(0, 12_000, 400):
        records += [protocol.Record(protocol.CONTINUOUS, ticks, n, 0, bytes(20)) for n in (0, 1)]
        records.append(protocol.Record(protocol.SPIKE, ticks, 3, 1))
        records.append(protocol.Record(protocol.EVENT, ticks, protocol.STROBED, 7))
    sent = [protocol.message(protocol.DATA, 0, 0, 0, tail=b) for b in protocol.data_bodies(records)]
    decoder, received, chunks = PlexNetParser([1, 2], 1000, 40_000), bytearray(), []
    for piece in _some_damaged(draws, sent, keep_length=draws.random() < 0.8):
        received += piece
        chunks += decoder.decode(protocol.take_messages(received))
    return _are_sound(chunks)


def udp_blocks(draws):
    counts = draws.choice(["datagrams", "samples"])
    counter = draws.choice([None, *(Counter(type=f"uint{n}", counts=counts) for n in (8, 32, 64))])
    decoder = client.DatagramParser(UdpBlocks(channels=2, rate=400, header=8, counter=counter))
    step = 4 if counts == "samples" else 1
    sent = [struct.pack("<Q", step * number) + bytes(32) for number in range(60)]
    chunks, now = [], 0
    for datagram in _some_damaged(draws, sent, keep_length=draws.random() < 0.7):
        decoder.add(datagram, now := now + draws.choice([0, 0.01, 0.01, 0.01, 0.3]))
        chunks += decoder.take(now)
    times = [block.time for chunk in chunks for block in chunk.blocks]
    assert times == sorted(set(times))
    return _are_sound(chunks)


def records(draws):
    binary = {"layout": ["float32", "float32", "float64"], "header": "AA"}
    keys = draws.choice([{}, binary])
    finder = Records(UdpInput(port=1, time_column=draws.choice([None, 3]), **keys), ["1", "2"])
    sent = [
        b"\xaa" + struct.pack("<ffd", 1, 2, n / 100) if keys else b"x=1.5, y=-2, %g\r\n" % (n / 100)
        for n in range(20)
    ]
    take = draws.choice([finder.of_datagram, finder.of_stream])
    frames = [frame for data in _some_damaged(draws, sent) for frame in take(data)]
    assert all(0 <= frame.age <= 1 for frame in frames)
    return bool(frames)
