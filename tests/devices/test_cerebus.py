"""The Cerebus client, against the emulator."""

import random
import struct
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from devices._base.connection import loss_from
from devices._base.recorder import Block, Chunk, Emulated
from devices._recorders.cerebus import client, wire
from devices._recorders.cerebus.configuration import Configuration
from devices._recorders.cerebus.encoding import Encoder
from devices._recorders.cerebus.losses import LossCounter
from devices._recorders.cerebus.parser import PacketParser
from devices._recorders.cerebus.source import Cerebus
from tests.helpers import cerebus_bench
from tests.helpers.cerebus_bench import HERE, UNITS, connect, udp_socket
from tests.helpers.live import needs_linux, wait_for
from tests.helpers.support import problems_of, require
from tg._base.problems import BadValueError

bench = cerebus_bench.bench
each_protocol = pytest.mark.parametrize("protocol", wire.LAYOUTS)


def spikes(chunks):
    return [s for c in chunks for s in zip(c.spike_times, c.spike_units, strict=True)]


def blocks(chunks, name):
    return [block for chunk in chunks for block in chunk.blocks if block.name == name]


def decoder_for(protocol, signals=(), groups=range(1, 7)):
    encoder = Encoder(Emulated(HERE, 0, UNITS, signals, protocol), is_gemini=False)
    decoder = PacketParser(Configuration(encoder.layout), frozenset(groups), LossCounter())
    decoder.decode(encoder.configuration(0, wire.RUNNING))
    return encoder, decoder


@each_protocol
def test_every_spike_comes_even_those_during_the_handshake(bench, protocol):
    recorder, draws, sent, early = bench(protocol), random.Random(1), [], []

    def fire(count=1):
        units = draws.choices(UNITS, k=count)
        recorder.send([recorder.now] * count, units)
        if recorder.emulator._clients:
            sent.extend((round(recorder.now * 30_000), unit) for unit in units)
            early.append(not recorder.emulator.has_client)
        recorder.now += 0.001

    connection = recorder.connect(meanwhile=fire)
    fire(600)  # More than a datagram holds.
    chunks = recorder.read(connection)
    assert early[0]
    assert [(round(time * 30_000), unit) for time, unit in spikes(chunks)] == sent
    assert sum(chunk.lost for chunk in chunks) == 0
    assert connection.facts()["protocol"] == protocol
    assert connection.facts().get("wraps_after") == (2**32 / 30_000 if protocol == "3.11" else None)


@each_protocol
@pytest.mark.parametrize("level", [10, 30, 50])
def test_it_sends_nothing_but_the_request_for_the_configuration(bench, protocol, level):
    recorder = bench(protocol)
    recorder.emulator.run_level = level
    if level == wire.RUNNING:
        connection = recorder.connect()
        recorder.read(connection)
        connection.close()
    else:
        with pytest.raises(
            BadValueError, match=r"not running: it is (starting up|in standby)"
        ) as e:
            recorder.connect()
        assert "never starts or resets" in loss_from(e.value).hint
    recorder.send()
    requests = {bytes.fromhex("01000000 0080 88 00"), struct.pack("<QHH4x", 1, 0x8000, 0x88)}
    assert set(recorder.tap.heard) == requests
    for request in requests:  # Whichever protocol reads them.
        for layout in wire.LAYOUTS.values():
            assert {p[1:] for p in layout.packets(request)} <= {(0x8000, 0x88, b""), (0, 0, b"")}


@each_protocol
def test_a_recorder_that_talks_first_is_asked_only_in_its_own_protocol(bench, protocol):
    encoder, _ = decoder_for(protocol)
    with udp_socket() as recorder, udp_socket() as taken:
        link = client.Sockets(HERE, recorder.getsockname()[1], [taken.getsockname()[1]])
        recorder.sendto(encoder.monitor(5, 1, 1), link._sockets[0].getsockname())
        recorder.settimeout(90)
        with ThreadPoolExecutor(1) as pool:
            opening = pool.submit(client.CerebusConnection, link, [])
            request, address = recorder.recvfrom(100)
            for packet in encoder.configuration(5, wire.RUNNING):
                recorder.sendto(packet, address)
        opening.result().close()
    assert request == encoder.layout.pack(1, 0x8000, 0x88)


@each_protocol
def test_chosen_groups_come_in_microvolts(bench, protocol):
    recorder = bench(protocol, [("lfp", 1000, 3), ("wide", 30_000, 4), ("raw", 30_000, 1)])
    usual, choosy = recorder.connect(), recorder.connect(groups=[5])
    data = np.random.default_rng(0).uniform(-8000, 8000, (20, 4))
    sent = [Block("lfp", 2, 1000, data[:, :3]), Block("wide", 2, 30_000, data)]
    recorder.send(blocks=[*sent, Block("raw", 2, 30_000, data[:, :1])])
    for connection, name, block in ((usual, "ns2", sent[0]), (choosy, "ns5", sent[1])):
        chunks = recorder.read(connection)
        assert {(b.name, b.rate) for c in chunks for b in c.blocks} == {(name, block.rate)}
        assert blocks(chunks, name)[0].time == 2
        got = np.concatenate([b.data for b in blocks(chunks, name)])
        np.testing.assert_allclose(got, block.data, atol=0.126)
    assert choosy.facts()["signals"] == {"ns5": {"channels": [4, 5, 6, 7], "unscaled": []}}


def test_a_geminis_clock_is_in_nanoseconds(bench):
    recorder = bench("4.2", [("wide", 30_000, 2)], now=1.7e9, is_gemini=True)
    connection = recorder.connect(groups=[5])
    recorder.send([1.7e9 + 0.5], [(1, 1)], [Block("wide", 1.7e9, 30_000, np.zeros((30, 2)))])
    chunks = recorder.read(connection)
    assert spikes(chunks) == [(pytest.approx(1.7e9 + 0.5, abs=1e-6, rel=0), (1, 1))]
    assert [len(block.data) for block in blocks(chunks, "ns5")] == [30]


def test_samples_are_split_at_a_gap_but_not_at_the_wrap():
    encoder, decoder = decoder_for("3.11", [("wide", 30_000, 256)])
    data = np.arange(100)[:, None] + np.zeros(256)
    packets = encoder.data(Chunk(blocks=[Block("wide", (2**32 - 10) / 30_000, 30_000, data)]))
    got = decoder.decode([b"".join(packets[:40]), b"".join(packets[45:])]).blocks
    assert [(round(b.time * 30_000), b.data[0, 255], len(b.data)) for b in got] == [
        (2**32 - 10, 0, 40),
        (35, 45, 55),
    ]


def test_channels_are_read_by_what_the_recorder_says_of_them():
    encoder, decoder = decoder_for("4.1")

    def channel(number, can, as_input=0, scale=b""):
        start = struct.pack("<I12xI4xI12x", number, can, as_input) + scale
        return encoder.report(0, 0x40, start.ljust(664, b"\0"))

    def group(code, *members):
        payload = struct.pack(f"<II20xI{len(members)}{code}", 1, 2, len(members), *members)
        return encoder.report(0, 0x30, payload)

    pack, millivolts = encoder.layout.pack, struct.pack("<hhiii2s", -100, 100, 0, 5000, 1, b"mV")
    chunk = decoder.decode(
        [
            *(channel(257, 0x103, scale=millivolts), channel(258, 0x103)),
            *(channel(279, 0x403), channel(280, 0x403, as_input=0x10)),
            *(group("H", 257, 258), pack(0, 0, 2, struct.pack("<2h", 20, 7))),
            *(group("I", 258, 1), pack(30, 0, 2, struct.pack("<2h", 20, 8))),
            *(pack(0, 279, 0, struct.pack("<3I", 9, 0, 1)), pack(0, 280, 0, bytes(12))),
            *(pack(0, 5, 2, bytes(16)), pack(0, 5, 255, bytes(16))),
            pack(60, 0, 2, bytes(40)),
        ]
    )
    assert [block.data.tolist() for block in chunk.blocks] == [[[3e6, 7]], [[20, 2]]]
    assert (chunk.words, chunk.spike_units) == ([(0, 9)], [(5, 2)])
    assert chunk.lost == 1
    assert decoder.is_outdated


@each_protocol
def test_lost_packets_are_counted(bench, protocol):
    recorder = bench(protocol, now=0.005)
    connection = recorder.connect()

    def lost():
        for _ in range(3):
            recorder.send(after=0.01)
        return sum(chunk.lost for chunk in recorder.read(connection))

    assert lost() == 0
    recorder.tap.drops = lambda datagram: True
    recorder.send([0] * 7, UNITS[:7])
    recorder.tap.drops = lambda datagram: False
    assert lost() == 7
    recorder.tap.drops = lambda datagram: True
    for _ in range(20):  # The monitors are lost too.
        recorder.send(after=0.01)
    recorder.tap.drops = lambda datagram: False
    assert 20 <= lost() <= 40
    recorder.send(after=0.5)  # An emulator that was held up has lost nothing.
    assert lost() == 0


@pytest.mark.parametrize("counts", [[9, 11, 10], [11, 9, 10]])
def test_a_datagram_that_changes_places_with_a_monitor_is_not_lost(counts):
    losses = LossCounter()
    for counter, losses.received in enumerate([3, *counts, 10]):
        losses.note_monitor(struct.pack("<II", 10, counter))
    assert losses.lost == 0


def test_a_configuration_that_came_in_part_is_asked_for_again(bench, monkeypatch):
    monkeypatch.setattr(client, "_ASK_AGAIN_S", 0.1)
    recorder, once = bench(), iter([True])
    recorder.tap.drops = lambda datagram: b"digin" in datagram and next(once, False)
    assert recorder.read(recorder.connect())
    assert not list(once)


def test_a_recorder_may_come_back_with_another_protocol(bench, monkeypatch):
    first = bench("3.11")
    connection = first.connect()
    first.emulator.close()
    monkeypatch.setattr(client, "_SILENCE_S", 0.1)
    second = bench("4.2", port=first.emulator.port)
    wait_for(lambda: second.send([1], [(2, 1)]) or spikes(connection.read())[:1] == [(1, (2, 1))])


def test_a_recorder_that_stops_running_is_lost(bench, monkeypatch):
    recorder = bench()
    connection = recorder.connect()
    monkeypatch.setattr(client, "_PAUSE_S", 0.05)
    (address,) = recorder.emulator._clients
    recorder.tap.sendto(recorder.emulator._encoder.system(0, wire.RUN_LEVEL_REPORT, 30), address)
    with pytest.raises(BadValueError, match="is not running: it is in standby"):
        wait_for(connection.read)


def test_silence_and_a_taken_port_are_explained(monkeypatch):
    monkeypatch.setattr(client, "_HANDSHAKE_S", 0.1)
    with udp_socket() as mute:
        port = mute.getsockname()[1]
        with pytest.raises(BadValueError, match=f"no recorder answers at {HERE}:{port}$"):
            connect(port)
        with pytest.raises(BadValueError, match=f"could not listen on port {port}"):
            connect(port, listen_port=port)


@pytest.mark.parametrize(
    ("host", "settings", "ports"),
    [
        ("192.168.137.128", {}, (51001, [51002, 51001])),
        ("192.168.137.200", {}, (51002, [51002])),
        ("192.168.137.202", {}, (51004, [51004])),
        ("10.0.0.5", {"port": 51003}, (51003, [51003])),
        ("10.0.0.5", {"port": 7, "listen_port": 8}, (7, [8])),
        (HERE, {}, (51001, [51002])),
        (HERE, {"port": 51002}, (51002, [0])),
    ],
)
def test_each_model_has_its_ports(host, settings, ports):
    assert Cerebus.model_construct(host=host, **settings).ports() == ports


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("", "address"),
        ("address: nsp", "not an IP address"),
        ("address: 255.255.255.255", "not the address of one recorder"),
        ("address: 127.0.0.1, groups: [7]", "6"),
    ],
)
def test_a_wrong_rig_is_reported(entry, message):
    task = "epochs: {a: {conditions: [{when: timeout, after: 1, goto: end}]}}"
    (problem,) = problems_of(task, f"neural: {{source: cerebus, {entry}}}")
    assert message in problem.message


BROADCASTS = """
from socket import *
from devices._recorders.cerebus.sockets import Sockets

link = Sockets("10.9.0.128", 51001, [51002, 51001])
for host, port in [("10.9.0.129", 51002), ("10.9.0.128", 51002), ("10.9.0.128", 51001)]:
    with socket(AF_INET, SOCK_DGRAM) as udp:
        udp.setsockopt(SOL_SOCKET, SO_BROADCAST, 1)
        udp.bind((host, 0))
        udp.sendto(f"{host}:{port}".encode(), ("10.9.0.255", port))
got = []
while len(got) < 2:
    got += link.receive(1)
assert sorted(got) == [b"10.9.0.128:51001", b"10.9.0.128:51002"], got
"""


@needs_linux
def test_broadcasts_are_heard_from_the_recorder_only():
    require("ip")
    steps = ["ip link set lo up", *(f"ip addr add 10.9.0.{n}/24 brd + dev lo" for n in (128, 129))]
    apart, setup = [require("unshare"), "-rn", "sh", "-c"], " && ".join(steps)
    if subprocess.run([*apart, setup]).returncode:
        pytest.skip("needs a network namespace")
    command = [*apart, f'{setup} && exec "$0" -c "$1"', sys.executable, BROADCASTS]
    subprocess.run(command, check=True, timeout=90)


@each_protocol
def test_any_bytes_are_survived(bench, protocol):
    draws, recorder = random.Random(2), bench(protocol)
    encoder, decoder = decoder_for(protocol, [("lfp", 1000, 3)])
    chunk = Chunk([1], [(1, 1)], [Block("lfp", 0, 1000, np.ones((3, 3)))], [(1, 1)])
    whole = [*encoder.configuration(0, 50)[:10], *encoder.data(chunk) * 3, encoder.monitor(1, 2, 3)]
    whole += [encoder.system(0, wire.SYSTEM_REPORT, 50), encoder.report(0, wire.SET_RUN_LEVEL)]
    with udp_socket() as udp:
        for _ in range(1000):
            datagram = bytearray(b"".join(draws.choices(whole, k=4)))
            for _ in range(draws.randrange(12)):
                datagram[draws.randrange(len(datagram))] = draws.choice([0, 1, 0x80, 255])
            datagram = bytes(datagram[: draws.randrange(2 * len(datagram))])
            wire.layout_of(datagram)
            decoder.decode([datagram, draws.randbytes(40)])
            decoder.configuration.facts(frozenset([2]))
            udp.sendto(datagram, (HERE, recorder.emulator.port))
            recorder.send()
