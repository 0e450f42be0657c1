"""A connection to PlexNet. It chooses what this client is sent, and changes nothing else."""

import contextlib
import select
import socket
import time
from typing import Any

from devices import Chunk
from devices._base.connection import ProbingConnection
from devices._recorders.plexnet import protocol
from devices._recorders.plexnet.parser import PlexNetParser
from devices._recorders.plexnet.source import PlexNet
from tg._base.problems import BadValueError
from tg._files.text import describe_os_error

_ANSWER_S = 3
_PROBE_S = 3
_LONG_SILENCE_S = 10
_USUAL_SPIKE_CHANNELS = 256
_HINT = "Start PlexNet in TCP mode on the recorder's computer, and check 'address' and 'port'."


class PlexNetClient(ProbingConnection[Chunk]):
    def __init__(self, settings: PlexNet) -> None:
        self._settings = settings
        self._parser = PlexNetParser(settings.continuous, settings.rate, settings.tick_rate)
        self._socket: socket.socket | None = None
        self._received = bytearray()
        try:
            super().__init__()
        except OSError as error:
            where = f"{settings.host}:{settings.port}"
            message = f"PlexNet does not answer at {where} ({describe_os_error(error)})"
            raise BadValueError(message, _HINT) from None

    def facts(self) -> dict[str, Any]:
        return {
            "spike_channels": self._spike_channels,
            "continuous_channels": self._continuous_channels,
            "wraps_after": protocol.CLOCK_TICKS / self._settings.tick_rate,
        }

    def _fetch(self) -> list[Chunk]:
        return self._parser.decode(self._receive())

    def close(self) -> None:
        if self._socket:
            with contextlib.suppress(OSError):
                self._socket.setblocking(False)
                self._send(protocol.message(protocol.STOP) + protocol.message(protocol.LEAVE))
            self._socket.close()
            self._socket = None

    def _start(self) -> None:
        offered = self._handshake(_USUAL_SPIKE_CHANNELS)
        if self._spike_channels > _USUAL_SPIKE_CHANNELS:  # The range is given before it is told.
            self.close()
            offered = self._handshake(self._spike_channels)
        wanted = set(self._settings.continuous)
        if max(wanted, default=0) > self._continuous_channels:
            message = f"the recorder has {self._continuous_channels} continuous channels"
            raise BadValueError(f"{message}, so none is numbered {max(wanted)}")
        if protocol.CHOOSE_SPIKES in offered:
            times = bytes([protocol.SORTED_TIMES | protocol.UNSORTED_TIMES]) * self._spike_channels
            self._send(protocol.choice_messages(protocol.CHOOSE_SPIKES, times))
        if protocol.CHOOSE_CONTINUOUS in offered:
            chosen = bytes(index + 1 in wanted for index in range(self._continuous_channels))
            self._send(protocol.choice_messages(protocol.CHOOSE_CONTINUOUS, chosen))
        self._send(protocol.message(protocol.START))
        self._probe(_PROBE_S, self._parser.signal.is_confirmed)
        if self._early:  # Otherwise it may only not be acquiring yet.
            self._parser.signal.require_all()

    def _handshake(self, last_spike_channel: int) -> tuple[int, ...]:
        """Returns the optional commands that the server knows."""
        settings = self._settings
        self._socket = socket.create_connection((settings.host, settings.port), _ANSWER_S)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        _keep_alive(self._socket)
        self._received.clear()
        self._heard_at = time.monotonic()
        wants = True, False, bool(settings.continuous)  # Times, waveforms and samples.
        self._send(protocol.message(protocol.CONNECT, *wants, 1, last_spike_channel))
        welcome = self._wait_for(protocol.WELCOME)
        self._send(protocol.message(protocol.ASK_PARAMETERS))
        parameters = self._wait_for(protocol.PARAMETERS)
        self._spike_channels = parameters[protocol.SPIKE_CHANNELS_AT]
        self._continuous_channels = parameters[protocol.CONTINUOUS_CHANNELS_AT]
        for count in (self._spike_channels, self._continuous_channels):
            if not 0 <= count <= protocol.MOST_CHANNELS:
                raise BadValueError(f"the server claims to have {count:,} channels", _HINT)
        return welcome[4 : 4 + welcome[3]] if 0 < welcome[3] < 32 else ()

    def _wait_for(self, command: int) -> tuple[int, ...]:
        deadline = time.monotonic() + _ANSWER_S
        while time.monotonic() < deadline:
            for whole in self._receive():
                if protocol.command_of(whole) == command:
                    return protocol.words_of(whole)
        raise TimeoutError("something listens there, but does not reply as PlexNet does")

    def _send(self, messages: bytes) -> None:
        assert self._socket
        self._socket.sendall(messages)

    def _receive(self) -> list[bytes]:
        assert self._socket
        if select.select([self._socket], [], [], 0.05)[0]:
            if not (more := self._socket.recv(1 << 16)):
                raise ConnectionError("PlexNet closed the connection")
            self._received += more
            self._heard_at = time.monotonic()
        elif time.monotonic() - self._heard_at > max(_LONG_SILENCE_S, self._settings.stale_after):
            raise TimeoutError("PlexNet has stopped sending")
        return protocol.take_messages(self._received)


def _keep_alive(link: socket.socket) -> None:
    """A client that only listens would otherwise never learn of a pulled cable."""
    link.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    options = {"TCP_KEEPIDLE": 1, "TCP_KEEPALIVE": 1, "TCP_KEEPINTVL": 1, "TCP_KEEPCNT": 3}
    for name, value in options.items():
        with contextlib.suppress(AttributeError, OSError):  # Each system has only some of them.
            link.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
