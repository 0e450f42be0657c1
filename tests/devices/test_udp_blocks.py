"""UDP blocks, beyond the contract of all devices."""

import contextlib
import itertools
import random
import struct

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from devices._base.recorder import Block, Chunk, Emulated
from devices._recorders.udp.client import DatagramParser as UdpDecoder
from devices._recorders.udp.source import Counter, UdpBlocks, UdpEmulator
from tests.fakes.plexnet import ramp
from tests.fakes.udp_blocks import free_udp_port
from tests.helpers.recorders import HERE, all_of, connected, lost_in, ramp_rows, read_until, rows_of
from tg._base.problems import BadValueError


def udp_decoded(arrivals, **keys):
    """`arrivals` are (when, datagram)."""
    decoder, chunks = UdpDecoder(UdpBlocks(channels=2, rate=1000, **keys)), []
    for now, datagram in arrivals:
        chunks += decoder.take(now)
        decoder.add(datagram, now)
    return chunks + decoder.take(1e9)


def datagram(index, header=b""):
    """The one that is sent at `index` hundredths of a second."""
    return header + ramp(10 * index, 10, 2).astype("<f4").tobytes()


def rows_in(indices):
    return ramp_rows([10 * index + n for index in indices for n in range(10)], 2)


def test_udp_reads_a_layout_that_is_written_by_hand():
    bytes_ = bytes.fromhex("abcd 0001 0002 0003 ffff fffe fffd")
    keys = {"type": "int16", "byte_order": "big", "header": 2}
    by_sample, by_channel = (udp_decoded([(0, bytes_)], **keys, interleaved=i) for i in (1, 0))
    assert rows_of(by_sample) == {0: [1, 2], 1: [3, -1], 2: [-2, -3]}
    assert rows_of(by_channel) == {0: [1, -1], 1: [2, -2], 2: [3, -3]}


@pytest.mark.parametrize(("counts", "step"), [("datagrams", 1), ("samples", 10)])
def test_udp_with_a_counter_keeps_time_through_loss_repeats_disorder_and_wraps(counts, step):
    outage = 70_000
    order = [0, 1, 3, 2, 2, 4, 7, 8, 9, 10, 11, 5, 12, 13, outage, outage + 1]
    times = itertools.accumulate((index / 100 for index in order), max)
    arrivals = [
        (now, datagram(index, struct.pack("<H", (65_530 + index * step) % 65_536)))
        for now, index in zip(times, order, strict=True)
    ]
    arrivals[-3] = 0.13, arrivals[-3][1][:-1]
    chunks = udp_decoded(arrivals, header=2, counter=Counter(type="uint16", counts=counts))
    kept = sorted(set(order) - {5, 13})
    assert rows_of(chunks) == rows_in(kept)
    assert lost_in(chunks) == outage + 2 - len(kept)


def test_udp_goes_on_when_the_sender_restarts_and_ignores_a_wild_count():
    counts = {index: 5000 + index for index in range(20)} | {100 + n: n for n in range(30)}
    arrivals = [(i / 100, datagram(i, struct.pack("<I", count))) for i, count in counts.items()]
    arrivals.insert(5, (0.04, datagram(0, struct.pack("<I", 10**9))))
    assert rows_of(udp_decoded(arrivals, header=4, counter=Counter())) == rows_in(counts)


def test_udp_without_a_counter_tells_a_loss_from_a_delay():
    draws = random.Random(4)
    kept = [index for index in range(1000) if not 600 <= index < 603]
    times = [3.5 if 200 < i < 350 else i / 100 * 1.0001 + draws.uniform(0, 0.005) for i in kept]
    chunks = udp_decoded(zip(times, map(datagram, kept), strict=True))
    assert lost_in(chunks) == 3
    assert rows_in([*range(600), *range(850, 1000)]).items() <= rows_of(chunks).items()


def test_udp_counts_a_wrong_size_and_explains_a_stream_of_them():
    assert lost_in(udp_decoded([(0, b""), (0, bytes(9)), (0, datagram(0))])) == 2
    with pytest.raises(BadValueError, match=r"12 bytes arrive.*multiple of 8 \(2 channels"):
        udp_decoded([(index / 10, bytes(12)) for index in range(10)])


@pytest.mark.parametrize("counter", [None, "uint8", "uint64"])
def test_udp_survives_any_datagram(counter):
    draws = random.Random(5)
    arrivals = [(n / 500, draws.randbytes(draws.choice([3, 16, 16, 88]))) for n in range(3000)]
    chunks = udp_decoded(arrivals, header=8, counter=counter and Counter(type=counter))
    times = [block.time for block in all_of(chunks, "blocks")]
    assert times == sorted(times)


def test_the_udp_emulator_sends_1024_channels_in_the_default_layout(monkeypatch):
    monkeypatch.setattr("devices._recorders.udp.client._PROBE_S", 0)
    keys = {"port": free_udp_port(), "channels": 1024, "rate": 1200}
    with pytest.raises(BadValueError, match="has none"):
        UdpEmulator(Emulated(HERE, keys["port"], [(1, 1)], []))
    emulator = UdpEmulator(Emulated(HERE, keys["port"], [], [("ecog", 1200, 1024), ("x", 1, 1)]))
    data = np.random.default_rng(6).normal(size=(21, 1024)).astype("f4")
    with contextlib.closing(emulator), connected(UdpBlocks, **keys) as connection:
        with pytest.raises(BadValueError, match="cannot listen"):
            connected(UdpBlocks, **keys)
        emulator.send(
            Chunk(blocks=[Block("x", 0, 1, data[:, :1]), Block("ecog", 0, 1200, data)]), 0
        )
        chunks = read_until(connection, lambda chunks: len(rows_of(chunks)) == 21)
    assert_array_equal(np.vstack([block.data for block in all_of(chunks, "blocks")]), data)
