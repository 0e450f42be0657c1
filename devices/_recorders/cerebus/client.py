"""A connection to a Cerebus recorder that only listens and asks.

Other clients begin by setting the run level, and reset a recorder that is not running. This one
learns the run level from the report of the configuration, which changes nothing.
"""

import time
from collections.abc import Iterable
from typing import Any

from devices import Chunk, Connection
from devices._base.connection import closing_on_error
from devices._recorders.cerebus import wire
from devices._recorders.cerebus.configuration import Configuration
from devices._recorders.cerebus.losses import LossCounter
from devices._recorders.cerebus.parser import PacketParser
from devices._recorders.cerebus.sockets import Sockets
from tg._base.problems import BadValueError

_WAIT_S = 0.05
_LISTEN_S = 0.1  # Hardware broadcasts unasked, and so shows its protocol before it is sent a byte.
_ASK_AGAIN_S = 1.0
_HANDSHAKE_S = 5.0
_SILENCE_S = 1.0  # It sends a heartbeat every 10 ms.
_PAUSE_S = 1.0  # A reset of its clock from Central passes through other run levels.
_MOST_HELD_BYTES = 128 << 20
_HOLDING_BYTES = 64  # What it costs to hold even an empty datagram.
_START_IT = "Start it from Central. TG never starts or resets a recorder."


class _Handshake:
    """Gathers the configuration, and holds all that comes until that says how to read it."""

    def __init__(self) -> None:
        self.began_at = time.monotonic()
        self.configuration: Configuration | None = None
        self.held: list[bytes] = []
        self._held_bytes = 0

    def take(self, datagram: bytes) -> None:
        self._held_bytes += len(datagram) + _HOLDING_BYTES
        if self._held_bytes <= _MOST_HELD_BYTES:
            self.held.append(datagram)
        if self.configuration is None and (layout := wire.layout_of(datagram)):
            self.configuration = Configuration(layout)
        if self.configuration:
            for _, channel, kind, payload in self.configuration.layout.packets(datagram):
                if channel == wire.CONFIGURATION:
                    self.configuration.note(kind, payload)


class CerebusConnection(Connection[Chunk]):
    def __init__(self, link: Sockets, groups: Iterable[int]) -> None:
        self._link = link
        self._groups = frozenset(groups)
        self._handshake: _Handshake | None = _Handshake()
        self._parser: PacketParser  # Made by each handshake.
        self._losses = LossCounter()  # It outlasts them, to count what a silence hid.
        self._heard_at = self._running_at = time.monotonic()
        self._ask_at = self._heard_at + _LISTEN_S
        self._unread: list[bytes] = []
        with closing_on_error(self):
            while self._handshake:
                self._step_handshake(self._handshake)

    def facts(self) -> dict[str, Any]:
        facts = self._parser.configuration.facts(self._groups)
        return facts | {"receive_buffer": self._link.buffer_bytes}

    def read(self) -> Iterable[Chunk]:
        if self._handshake:
            self._step_handshake(self._handshake)
            return []
        datagrams = self._unread + self._link.receive(0 if self._unread else _WAIT_S)
        self._unread = []
        chunk, known = self._parser.decode(datagrams), self._parser.configuration
        now = time.monotonic()
        if datagrams:
            self._heard_at = now
        if chunk or known.run_level == wire.RUNNING:
            self._running_at = now
        if now - self._running_at > _PAUSE_S:
            raise self._not_running(known)
        if now - self._heard_at > _SILENCE_S:
            # It may come back set up otherwise. The sockets stay open, to miss nothing if it does.
            self._handshake, self._ask_at = _Handshake(), now + _LISTEN_S
        elif self._parser.is_outdated:
            self._parser.is_outdated = False
            self._ask_if_due(known)
        return [chunk] if chunk else []

    def close(self) -> None:
        self._link.close()

    def _step_handshake(self, handshake: _Handshake) -> None:
        for datagram in self._link.receive(_WAIT_S):
            handshake.take(datagram)
        known, now = handshake.configuration, time.monotonic()
        if known and known.run_level not in (None, wire.RUNNING):
            raise self._not_running(known)
        if known and known.is_complete:
            self._parser = PacketParser(known, self._groups, self._losses)
            self._handshake, self._unread = None, handshake.held
        elif now - handshake.began_at > _HANDSHAKE_S:
            raise self._no_answer(handshake)
        else:
            self._ask_if_due(known)

    def _ask_if_due(self, known: Configuration | None) -> None:
        if (now := time.monotonic()) >= self._ask_at:
            self._ask_at = now + _ASK_AGAIN_S
            try:
                self._link.ask_for_configuration(known.layout if known else None)
            except OSError as error:
                raise BadValueError(
                    f"this computer cannot reach {self._link.name}: {error.strerror or error}",
                    "Check the cable, and that a network card has an address in its subnet.",
                ) from error

    def _not_running(self, known: Configuration) -> BadValueError:
        message = f"the recorder at {self._link.name} is not running: it is {known.state}"
        return BadValueError(message, _START_IT)

    def _no_answer(self, handshake: _Handshake) -> BadValueError:
        name = self._link.name
        if handshake.configuration:
            message = f"the recorder at {name} is on, but did not report its whole configuration"
            return BadValueError(message, f"Check 'port', and that it is running. {_START_IT}")
        if handshake.held:
            hint = "Check 'address' and 'port', and that the recorder is running."
            return BadValueError(f"what {name} sends is not Cerebus protocol 3.11 or 4.x", hint)
        message = f"no recorder answers at {name}"
        if taken := " and ".join(map(str, self._link.taken_ports)):
            hint = "Central may hold the port. Close it, or run TG on another computer."
            return BadValueError(f"{message}, and TG could not listen on port {taken}", hint)
        hint = "Check that it is on, its 'address', the cable, and that the firewall lets UDP in."
        return BadValueError(message, hint)
