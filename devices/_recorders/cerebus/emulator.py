"""A Cerebus recorder's side of the protocol. Like nPlayServer, it has no hardware behind it."""

import contextlib
import socket
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from devices import Chunk
from devices._base.connection import closing_on_error
from devices._base.recorder import Emulated, Emulator
from devices._base.sockets import enlarge_buffer
from devices._recorders.cerebus import wire
from devices._recorders.cerebus.encoding import Encoder
from tg._base import system

_MOST_CLIENTS = 32  # None says when it leaves, so the one that asked longest ago makes room.
_MOST_REQUESTS = 16  # In one call.
_REPORTS_AT_ONCE = 64  # A whole configuration in one burst could overflow a client's buffer.


@dataclass
class _Client:
    reports: deque[bytes] = field(default_factory=deque)  # Of the configuration, yet to be sent.
    sent: int = 0  # Packets since the last monitor.


def _datagrams(packets: Iterable[bytes]) -> Iterator[bytes]:
    datagram = bytearray()
    for packet in packets:
        if len(datagram) + len(packet) > wire.LARGEST_DATAGRAM:
            yield bytes(datagram)
            datagram.clear()
        datagram += packet
    if datagram:
        yield bytes(datagram)


class CerebusEmulator(Emulator):
    """Its clock counts at 30 kHz, or nanoseconds as a Gemini. No client can change its settings."""

    run_level = wire.RUNNING
    has_client = False  # Until one has the whole configuration, which it needs to read spikes.

    def __init__(self, emulated: Emulated, *, is_gemini: bool = False) -> None:
        self._encoder = Encoder(emulated, is_gemini)
        self._clients: dict[tuple[str, int], _Client] = {}
        self._beat = -1
        self._monitors = 0
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        with closing_on_error(self):
            # The port is not shared: a client that bound it too would get its own requests.
            system.keep_port_exclusive(self._socket)
            port = wire.USUAL_PORT if emulated.port is None else emulated.port
            self._socket.bind((emulated.host, port))
        enlarge_buffer(self._socket, socket.SO_SNDBUF)
        self._socket.setblocking(False)
        self.port: int = self._socket.getsockname()[1]
        self.address = f"{emulated.host}:{self.port} (UDP, protocol {self._encoder.protocol})"

    def send(self, chunk: Chunk, now: float) -> None:
        self._answer(now)
        packets = self._encoder.data(chunk)
        beats = self._beats_until(now)
        packets += (self._encoder.report(n * wire.HEARTBEAT_S, wire.HEARTBEAT) for n in beats)
        self._monitors += bool(beats)
        datagrams = list(_datagrams(packets))
        for address, client in self._clients.items():
            if client.reports:
                count = min(len(client.reports), _REPORTS_AT_ONCE)
                self._transmit(_datagrams(client.reports.popleft() for _ in range(count)), address)
                client.sent += count
                self.has_client |= not client.reports
            self._transmit(datagrams, address)
            client.sent += len(packets)
            if beats:
                monitor = self._encoder.monitor(now, client.sent + 1, self._monitors)
                self._transmit([monitor], address)
                client.sent = 0

    def close(self) -> None:
        self._socket.close()

    def _beats_until(self, now: float) -> range:
        """A late call makes up for those that it missed, or clients would take them as lost."""
        last, self._beat = self._beat, int(now / wire.HEARTBEAT_S)
        is_jump = not 0 <= self._beat - last <= wire.LONGEST_GAP_BEATS
        return range(self._beat if is_jump else last + 1, self._beat + 1)

    def _transmit(self, datagrams: Iterable[bytes], address: tuple[str, int]) -> None:
        for datagram in datagrams:
            with contextlib.suppress(OSError):  # It is lost, as the next monitor will show.
                self._socket.sendto(datagram, address)

    def _answer(self, now: float) -> None:
        for _ in range(_MOST_REQUESTS):
            try:
                datagram, address = self._socket.recvfrom(65_536)
            except BlockingIOError:
                return
            except OSError:  # Windows reports here that a client has gone.
                continue
            packets = self._encoder.layout.packets(datagram)
            asked = {kind for _, channel, kind, _ in packets if channel == wire.CONFIGURATION}
            if wire.SET_RUN_LEVEL in asked:
                # Its stream does not start yet: samples before their group's report crash pycbsdk.
                if address in self._clients:
                    self._clients[address].sent += 1
                reply = self._encoder.system(now, wire.RUN_LEVEL_REPORT, self.run_level)
                self._transmit([reply], address)
            if wire.ASK_CONFIGURATION in asked and not (client := self._client_at(address)).reports:
                client.reports.extend(self._encoder.configuration(now, self.run_level))

    def _client_at(self, address: tuple[str, int]) -> _Client:
        client = self._clients[address] = self._clients.pop(address, _Client())
        if len(self._clients) > _MOST_CLIENTS:
            del self._clients[next(iter(self._clients))]
        return client
