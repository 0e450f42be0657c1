"""PlexNet, Open Ephys, Alpha Omega and UDP blocks, beyond the contract of all devices."""

import contextlib
import itertools
import json
import random
import socket
import struct
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from devices._base.recorder import Block, Chunk, Emulated
from devices._recorders.alpha_omega import client as _alpha_omega_client
from devices._recorders.alpha_omega.crossings import Crossings
from devices._recorders.alpha_omega.source import AlphaOmega
from devices._recorders.open_ephys import client as _open_ephys_client
from devices._recorders.open_ephys.parser import OpenEphysParser
from devices._recorders.open_ephys.source import OpenEphys
from devices._recorders.plexnet import client as plexnet_client
from devices._recorders.plexnet.emulator import PlexNetEmulator
from devices._recorders.plexnet.parser import PlexNetParser
from devices._recorders.plexnet.source import PlexNet
from devices._recorders.udp.client import DatagramParser as UdpDecoder
from devices._recorders.udp.source import Counter, UdpBlocks, UdpEmulator
from tests.fakes import open_ephys as gui
from tests.fakes.alpha_omega import FakeAlphaOmega
from tests.fakes.plexnet import FakePlexNet, ramp
from tests.fakes.udp_blocks import free_udp_port
from tests.helpers.live import wait_for
from tests.helpers.support import problems_of
from tg._base.problems import BadValueError
from tg._model.streams import DeviceContext

HERE = "127.0.0.1"


def connected(declaration, **keys):
    keys.pop("source", None)
    return contextlib.closing(declaration(**keys).connect(DeviceContext(Path().absolute())))


def read_until(connection, is_enough):
    chunks, deadline = [], time.monotonic() + 60
    while not is_enough(chunks):
        assert time.monotonic() < deadline
        chunks += connection.read()
    return chunks


def all_of(chunks, field):
    return [item for chunk in chunks for item in getattr(chunk, field)]


def lost_in(chunks):
    return sum(chunk.lost for chunk in chunks)


def rows_of(chunks):
    """Each sample's values, by the number that its time gives it."""
    rows = [
        (number, row)
        for block in all_of(chunks, "blocks")
        for number, row in enumerate(block.data.tolist(), round(block.time * block.rate))
    ]
    assert len(rows) == len(dict(rows))
    return dict(rows)


def ramp_rows(numbers, channels):
    return {number: ramp(number, 1, channels)[0].tolist() for number in numbers}


def test_checking_a_rig_loads_no_library():
    modules = "plexnet", "open_ephys", "alpha_omega", "udp"
    code = "".join(f"import devices._recorders.{module}.source;" for module in modules)
    code += "import sys; assert not {'numpy', 'zmq'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("neural", "words"),
    [
        ("source: plexnet, continuous: [2, 2]", "twice"),
        ("source: open_ephys, electrodes: [a, a]", "twice"),
        ("source: alpha_omega, library: a.dll, address: lab, channels: [10000]", "not a MAC"),
        ("source: udp, channels: 2, rate: 10, counter: true", "at least 4 bytes"),
        ("source: udp, channels: 20000, rate: 10", "does not fit"),
        ("source: udp, channels: 2, rate: 10, address: lab", "not an IP address"),
    ],
)
def test_a_mistake_in_the_rig_is_told(neural, words):
    problems = problems_of("epochs: {a: {}}", f"neural: {{{neural}}}")
    assert any(words in problem.message for problem in problems), problems


# PlexNet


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


# Open Ephys


def decoded(messages, missing=(), electrodes=()):
    decoder, chunks = OpenEphysParser(electrodes), []
    for number, message in enumerate(messages, 1):
        if number not in missing:
            decoder.add(gui.frames(number, *message))
            chunks += decoder.take()
    return chunks


def bursts(firsts, channels=3):
    return [
        gui.samples(channel, first, values)
        for first in firsts
        for channel, values in enumerate(ramp(first, 10, channels).T)
    ]


def test_open_ephys_gives_only_whole_blocks_and_counts_gaps():
    chunks = decoded(bursts(range(0, 70, 10)), missing={1, 12, 13})
    assert rows_of(chunks) == ramp_rows([*range(10, 30), *range(50, 70)], 3)
    assert lost_in(chunks) == 2


def test_open_ephys_follows_a_change_of_channels_and_a_new_acquisition():
    decoder = OpenEphysParser([])
    for messages in (bursts([500, 510, 520]), bursts([0, 10, 20, 30], channels=2)):
        for number, message in enumerate(messages, 1):
            decoder.add(gui.frames(number, *message))
    chunks = decoder.take()
    assert rows_of(chunks) == ramp_rows(range(510, 530), 3) | ramp_rows(range(10, 40), 2)
    assert lost_in(chunks) == 0


def test_open_ephys_numbers_electrodes_by_name_and_times_events_once_the_rate_is_known():
    events = [gui.spike("Tetrode 12", 2, 500), gui.spike("Tetrode 3", 0, 750)]
    events += [gui.ttl(0, 1, 250), gui.ttl(2, 5, 250), gui.ttl(0, 4, 500), *bursts([0])]
    chunks = decoded(events)
    assert all_of(chunks, "spike_units") == [(12, 2), (3, 0)]
    assert all_of(chunks, "spike_times") == [0.5, 0.75]
    assert all_of(chunks, "words") == [(0.25, 5), (0.5, 4)]
    assert all_of(decoded(events, electrodes=["left", "Tetrode 3"]), "spike_units") == [(2, 0)]
    for name, words in (("Stereotrode 3", "both be channel 3"), ("left", "end in a number")):
        with pytest.raises(BadValueError, match=words):
            decoded([*events, gui.spike(name, 0, 0)])
    with pytest.raises(BadValueError, match="rate is unknown"):
        decoded([gui.spike("1", 0, 0)] * 1001)
    with pytest.raises(BadValueError, match="older format"):
        OpenEphysParser([]).add([b"DATA\0", b'{"message_no": 1}'])


def test_open_ephys_is_sent_only_heartbeats_and_its_absence_is_told(monkeypatch):
    monkeypatch.setattr(_open_ephys_client, "_HEARTBEAT_S", 0.02)
    fake = gui.FakeOpenEphys(monkeypatch)
    with contextlib.closing(fake), connected(OpenEphys, **fake.source) as connection:
        rows = rows_of(read_until(connection, lambda got: len(got) > 3 and len(fake.requests) > 2))
        assert rows == ramp_rows(range(min(rows), max(rows) + 1), 3)
        assert {request["type"] for request in fake.requests} == {"heartbeat"}
        fake.unplug()
        monkeypatch.setattr(_open_ephys_client, "_ANSWER_S", 0.1)
        with pytest.raises(BadValueError, match="GUI does not answer"):
            read_until(connection, lambda _: False)
        with pytest.raises(BadValueError, match="GUI does not answer"):
            connected(OpenEphys, **fake.source)


def test_open_ephys_survives_any_message():
    draws, decoder = random.Random(2), OpenEphysParser([])
    odd = [None, -1, 0, 10**400, 1e308, float("nan"), "", "x", [], {}, True]
    good = [*bursts([0, 10]), gui.spike("E 1", 1, 5), gui.ttl(1, 2, 5)]
    for number in range(3000):
        sort, content, body = draws.choice(good)
        content = content | {draws.choice([*content, "other"]): draws.choice(odd)}
        body = draws.choice([body, body, draws.randbytes(draws.randrange(12))])
        parts = gui.frames(draws.choice([number, number, draws.choice(odd)]), sort, content, body)
        others = [b"[" * 5000, draws.randbytes(20), json.dumps(draws.choice(odd)).encode()]
        parts[1] = draws.choice([parts[1]] * 9 + others)
        with contextlib.suppress(BadValueError):
            decoder.add(parts[: draws.choice([1, 2, 3, 3, 3, 3])])
        assert np.isfinite(all_of(decoder.take(), "spike_times")).all()


# Alpha Omega


@pytest.mark.parametrize("flags", [(), ("-DSNR",)], ids=["neuro-omega", "alphalab-snr"])
def test_alpha_omega_gives_samples_and_crossings_through_a_wrap_and_a_gap(monkeypatch, flags):
    fake = FakeAlphaOmega(monkeypatch, *flags)
    fake.variable("first_tick").value = -880
    with connected(AlphaOmega, **fake.source, threshold=-100) as connection:
        assert connection.facts()["units"] == [(1, 0), (2, 0)]
        chunks = read_until(connection, lambda chunks: len(all_of(chunks, "spike_times")) > 12)
        assert lost_in(chunks) == 0
        fake.variable("samples_to_lose").value = 100
        chunks += read_until(connection, lost_in)
        assert lost_in(chunks) == 1
        fake.variable("false_count").value = 2**30
        with pytest.raises(BadValueError, match="samples for 2 channels"):
            read_until(connection, lambda _: False)
    assert fake.variable("connected").value == 0
    assert np.vstack([block.data for block in all_of(chunks, "blocks")]).max(0).tolist() == [2, 0]
    spikes = zip(all_of(chunks, "spike_times"), all_of(chunks, "spike_units"), strict=True)
    phases = {(unit, (round(time * 44_000) + 880) % 2**32 % 440) for time, unit in spikes}
    assert phases == {((1, 0), 40), ((2, 0), 0)}


def test_alpha_omega_explains_a_wrong_rig_before_the_run(monkeypatch):
    fake = FakeAlphaOmega(monkeypatch)
    monkeypatch.setattr(_alpha_omega_client, "_CONNECT_S", 0.5)
    monkeypatch.setattr(_alpha_omega_client, "_PROBE_S", 60)
    Path("text.so").write_text("not a library")
    subprocess.run(
        ["gcc", "-shared", "-o", "other.so", "-x", "c", "-"], input=b"int a;", check=True
    )
    for keys, words in [
        ({"library": "none.so"}, "there is no library"),
        ({"library": "text.so"}, "cannot be loaded"),
        ({"library": "other.so"}, "has no function DefaultStartConnection"),
        ({"address": "02:00:00:00:00:01"}, "no Alpha Omega recorder answers.*own words"),
        ({"channels": [10009]}, "channel 10009 cannot be read"),
        ({"rate": 44_000}, "a sample takes 2 ticks"),
    ]:
        with pytest.raises(BadValueError, match=words):
            connected(AlphaOmega, **fake.source | keys)
        assert fake.variable("connected").value == 0


@pytest.mark.parametrize("level", [-2, 2])
def test_crossings_do_not_depend_on_blocks_and_keep_a_dead_time(level):
    data = np.random.default_rng(3).normal(size=(3000, 3))
    whole = Crossings(level, 20_000, 3).find(data)
    crossings = Crossings(level, 20_000, 3)
    cut = [(at + n, c) for at in range(0, 3000, 7) for n, c in crossings.find(data[at : at + 7])]
    assert cut == whole
    assert all(data[sample, column] / level >= 1 for sample, column in whole)
    assert np.diff([sample for sample, column in whole if column == 0]).min() >= 20


# UDP blocks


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
