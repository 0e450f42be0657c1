"""PlexNet, beyond the contract of all devices."""

import contextlib
import random
import socket
import struct
import threading

import pytest

from devices._base.recorder import Block, Chunk, Emulated
from devices._recorders.plexnet import client as plexnet_client
from devices._recorders.plexnet.emulator import PlexNetEmulator
from devices._recorders.plexnet.parser import PlexNetParser
from devices._recorders.plexnet.source import PlexNet
from tests.fakes.plexnet import FakePlexNet, ramp
from tests.helpers.live import wait_for
from tests.helpers.recorders import HERE, all_of, connected, lost_in, ramp_rows, read_until, rows_of
from tg._base.problems import BadValueError


def padded(*words, tail=b""):
    return (struct.pack(f"<{len(words)}i", *words) + tail).ljust(512, b"\0")


def run_of(channel, ticks, values):
    return struct.pack(f"<hHIhhhh{len(values)}h", 5, 0, ticks, channel, 0, 1, len(values), *values)


def test_plexnet_reads_bytes_that_are_laid_out_by_hand():
    records = bytes.fromhex(
        "0100 0200 409c0000 0700 0200 0100 0200 1111 2222"  # Unit 2 of 7, with a waveform.
        "0400 0000 204e0000 0101 feff 0000 0000"  # The word 65534.
        "0400 0000 30750000 0200 0000 0000 0000"  # Line 2.
        "0400 0000 30750000 0201 0000 0000 0000"  # Recording starts.
        "0500 0000 409c0000 0000 0000 0100 0300 0100 ffff 0080"  # Three samples of channel 1.
        "ffff 0000 00000000 0000 0000 0000 0000"
        "0100 0000 00000000 0900 0100 0000 0000"  # Left over from an earlier message.
    )
    (chunk,) = PlexNetParser([1], 1000, 40_000).decode([padded(1, 0, 0, 0, tail=records)])
    assert (chunk.spike_times, chunk.spike_units) == ([(2 * 2**32 + 40_000) / 40_000], [(7, 2)])
    assert chunk.words == [(0.5, 65534), (0.75, 65534 | 1 << 17), (0.75, 65534)]
    assert rows_of([chunk]) == {1000: [1], 1001: [-1], 1002: [-32768]}


def test_plexnet_reads_a_record_that_ends_its_message_and_counts_drops():
    decoder = PlexNetParser([], 1000, 20_000)
    spikes = bytes.fromhex("0100 0000 204e0000 0100 0000 0000 0000") * 31
    (chunk,) = decoder.decode([padded(1, 0, 5, 7, tail=spikes)])
    assert (chunk.spike_times, chunk.lost) == ([1.0] * 31, 0)
    totals = [(5, 7), (8, 7), (8, 9), (1, 9)]
    assert [lost_in(decoder.decode([padded(1, 0, *pair)])) for pair in totals] == [0, 3, 2, 1]
    too_long = bytes.fromhex("0500 0000 00000000 0000 0000 ff7f ff7f")
    assert lost_in(decoder.decode([padded(1, 0, 1, 9, tail=too_long)])) == 1


def test_plexnet_aligns_runs_of_any_length_and_keeps_time_after_a_gap():
    runs = [
        (first, run_of(channel, first * 40, ramp(first, length, 2)[:, channel].tolist()))
        for channel, length in ((0, 10), (1, 6))
        for first in range(0, 120, length)
        if (channel, first) != (0, 50)
    ]
    decoder = PlexNetParser([1, 2], 1000, 40_000)
    chunks = [c for _, run in sorted(runs) for c in decoder.decode([padded(1, 0, 0, 0, tail=run)])]
    assert rows_of(chunks) == ramp_rows([*range(50), *range(60, 120)], 2)


def test_plexnet_greets_as_the_protocol_says_and_reassembles_cut_messages():
    heard = []

    def serve():
        link, _ = listener.accept()
        with link, link.makefile("rb") as reader:
            heard.append(reader.read(512))
            link.sendall(padded(10001, 0, 0, 2, 10400, 10401))
            heard.append(reader.read(512))
            link.sendall(padded(20001) + padded(20003, *[0] * 14, 3, 0, 600))
            heard.extend(reader.read(512) for _ in range(4))
            runs = b"".join(run_of(512, 40 * number, [number]) for number in range(3))
            for byte in padded(1, 0, 0, 0, tail=runs):
                link.sendall(bytes([byte]))
            heard.extend(reader.read(512) for _ in range(2))

    with socket.create_server((HERE, 0)) as listener:
        server = threading.Thread(target=serve, daemon=True)
        server.start()
        with connected(PlexNet, port=listener.getsockname()[1], continuous=[513]) as connection:
            assert rows_of(read_until(connection, bool)) == {0: [0], 1: [1], 2: [2]}
        server.join()
    assert heard == [
        padded(10000, 1, 0, 1, 1, 256),
        padded(10100),
        padded(10400, 0, 1, 3, 0, tail=b"\5\5\5"),
        padded(10401, 0, 2, 492, 0),
        padded(10401, 1, 2, 108, 492, tail=bytes(20) + b"\1"),
        *map(padded, (10200, 10300, 10999)),
    ]


def test_plexnet_explains_a_wrong_rig_before_the_run(monkeypatch):
    with contextlib.closing(FakePlexNet(monkeypatch)) as fake:
        with pytest.raises(BadValueError, match="has 3 continuous channels"):
            connected(PlexNet, port=fake.port, continuous=[4])
        with pytest.raises(BadValueError, match="comes at 1000 Hz, not 2000 Hz"):
            connected(PlexNet, port=fake.port, continuous=[1], rate=2000)
    monkeypatch.setattr(plexnet_client, "_ANSWER_S", 0.1)
    with socket.create_server((HERE, 0)) as mute, pytest.raises(BadValueError, match="not answer"):
        connected(PlexNet, port=mute.getsockname()[1])
    decoder = PlexNetParser([1, 2], 1000, 40_000)
    with pytest.raises(BadValueError, match="nothing on continuous channel 1, 2"):
        decoder.signal.require_all()
    with pytest.raises(BadValueError, match="nothing on continuous channel 2"):
        decoder.decode(padded(1, 0, 0, 0, tail=run_of(0, 4000 * n, [0] * 100)) for n in range(30))


@contextlib.contextmanager
def plexnet_with_clients(units, signals, *rigs):
    """The emulator answers from a thread only while they connect."""
    emulator, done = PlexNetEmulator(Emulated(HERE, 0, units, signals)), threading.Event()

    def answer():
        while not done.wait(0.001):
            emulator.send(Chunk(), 0)

    with contextlib.closing(emulator), contextlib.ExitStack() as stack:
        thread = threading.Thread(target=answer, daemon=True)
        thread.start()
        try:
            made = [stack.enter_context(connected(PlexNet, port=emulator.port, **r)) for r in rigs]
            wait_for(lambda: sum(client.is_started for client in emulator._clients) == len(rigs))
        finally:
            done.set()
            thread.join()
        yield emulator, *made


def test_the_plexnet_emulator_gives_each_client_all_that_it_chose(monkeypatch):
    monkeypatch.setattr(plexnet_client, "_PROBE_S", 0)
    units, signals = [(1, 0), (600, 3)], [("a", 1200, 1), ("b", 1200, 2)]
    rigs = {}, {"continuous": [2, 3], "rate": 1200}
    with plexnet_with_clients(units, signals, *rigs) as (emulator, plain, sampling):
        assert emulator.has_client
        for first in range(0, 900, 300):
            emulator.send(Chunk(blocks=[Block("b", first / 1200, 1200, ramp(first, 300, 2))]), 0)
        words = [(1, 40_000), (2, 40_000 | 1 << 16), (3, 40_000)]
        emulator.send(Chunk([2e5, 2e5 + 1], units, words=words), 0)
        for connection, count in ((plain, 0), (sampling, 900)):
            chunks = read_until(connection, lambda chunks: all_of(chunks, "words"))
            assert all_of(chunks, "spike_times") == [2e5, 2e5 + 1]
            assert all_of(chunks, "spike_units") == units
            assert all_of(chunks, "words") == [*words[:2], (2, 40_000)]
            assert rows_of(chunks) == ramp_rows(range(count), 2)


def test_the_plexnet_emulator_drops_and_counts_what_a_slow_client_misses():
    with plexnet_with_clients([(1, 1)], [], {}) as (emulator, slow):
        (client,) = emulator._clients
        client.link.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 1 << 16)
        sent, chunks = 0, []
        while client._dropped < 10:
            emulator.send(Chunk([sent := sent + 1], [(1, 1)]), 0)
        while all_of(chunks[-1:], "spike_times")[-1:] != [sent]:
            is_drained = not client._unsent and not lost_in(chunks)
            emulator.send(Chunk([sent := sent + 1], [(1, 1)]) if is_drained else Chunk(), 0)
            chunks += slow.read()
        assert (len(all_of(chunks, "spike_times")), lost_in(chunks)) == (sent - 10, 10)


def test_plexnet_survives_any_bytes_at_either_end():
    draws, decoder = random.Random(1), PlexNetParser([1, 2], 1000, 40_000)
    good = padded(1, 0, 0, 0, tail=(run_of(0, 0, [1] * 20) + run_of(1, 0, [2] * 20)) * 4)
    for _ in range(2000):
        bad = bytearray(good)
        for _ in range(draws.choice([1, 5, 200])):
            bad[draws.randrange(4, 512)] = draws.choice([0, 1, 4, 5, 255, draws.randrange(256)])
        with contextlib.suppress(BadValueError):
            decoder.decode([bytes(bad)])
    emulator = PlexNetEmulator(Emulated(HERE, 0, [(1, 1)], []))
    with contextlib.closing(emulator), socket.create_connection((HERE, emulator.port)) as link:
        for _ in range(200):
            command = draws.choice([10000, 10100, 10200, 10400, 10401, 7])
            link.sendall(padded(command, tail=draws.randbytes(508)))
            emulator.send(Chunk([0], [(1, 1)]), 0)
