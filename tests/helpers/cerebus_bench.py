"""A Cerebus emulator and TG's client, joined over loopback."""

import contextlib
import socket
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from devices._base.recorder import Chunk, Emulated
from devices._recorders.cerebus import client
from devices._recorders.cerebus.emulator import CerebusEmulator
from devices._recorders.cerebus.source import Cerebus
from tests.helpers.live import wait_for
from tg._model.streams import DeviceContext

HERE = "127.0.0.1"
UNITS = [(channel, unit) for channel in range(1, 97) for unit in range(3)]


def udp_socket():
    udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    udp.bind((HERE, 0))
    return udp


def connect(port, **settings):
    source = Cerebus.model_construct(host=HERE, port=port, **settings)
    return source.connect(DeviceContext(Path()))


class Tap:
    """In place of an emulator's socket. It keeps what comes in, and can drop what goes out."""

    def __init__(self, real):
        self._real, self.heard, self.drops = real, [], lambda datagram: False
        self.close = real.close

    def recvfrom(self, size):
        datagram, address = self._real.recvfrom(size)
        self.heard.append(datagram)
        return datagram, address

    def sendto(self, datagram, address):
        if not self.drops(datagram):
            self._real.sendto(datagram, address)


class Bench:
    """An emulator whose clock moves only when the test says."""

    def __init__(self, stack, protocol=None, signals=(), now=0.0, port=0, **options):
        self._stack, self.now = stack, now
        self.emulator = CerebusEmulator(Emulated(HERE, port, UNITS, signals, protocol), **options)
        self.tap = self.emulator._socket = Tap(self.emulator._socket)
        stack.callback(self.emulator.close)

    def send(self, *parts, after=0.0, **named):
        self.now += after
        self.emulator.send(Chunk(*parts, **named), self.now)

    def connect(self, meanwhile=None, **settings):
        with ThreadPoolExecutor(1) as pool:
            opening = pool.submit(connect, self.emulator.port, **settings)
            wait_for(lambda: (meanwhile or self.send)() or opening.done())
        return self._stack.enter_context(contextlib.closing(opening.result()))

    def read(self, connection):
        """All that was sent, which a last word marks the end of."""
        self.send(words=[(self.now, 0xE0D)])
        chunks = []
        wait_for(lambda: chunks.extend(connection.read()) or 0xE0D in dict(words(chunks)).values())
        return chunks


def words(chunks):
    return [word for chunk in chunks for word in chunk.words]


@pytest.fixture
def bench(monkeypatch):
    monkeypatch.setattr(client, "_LISTEN_S", 0)
    monkeypatch.setattr(client, "_HANDSHAKE_S", 90)
    with contextlib.ExitStack() as stack:
        yield lambda *arguments, **options: Bench(stack, *arguments, **options)
