"""A subscription to the Open Ephys GUI. It sends nothing but heartbeats."""

import contextlib
import json
import time
import uuid

from devices import Chunk
from devices._base.connection import ProbingConnection
from devices._base.extras import library
from devices._recorders.open_ephys.parser import OpenEphysParser
from devices._recorders.open_ephys.source import OpenEphys
from tg._base.problems import BadValueError

_ANSWER_S = 3
_HEARTBEAT_S = 1
_MOST_AT_ONCE = 2000
_MOST_QUEUED = 50_000  # Messages. ZeroMQ's own limit is under three blocks of a large probe.
_LONGEST_FRAME = 1 << 22
_HINT = "Start the GUI with a ZMQ Interface in its signal chain, and check 'address' and 'port'."


class OpenEphysClient(ProbingConnection[Chunk]):
    def __init__(self, settings: OpenEphys) -> None:
        self._zmq = zmq = library("zmq", "open-ephys")
        self._parser = OpenEphysParser(settings.electrodes)
        self._host, self._port = settings.host, settings.port
        self._heartbeat = json.dumps(
            {"application": "TG", "uuid": str(uuid.uuid4()), "type": "heartbeat"}
        ).encode()
        self._context = zmq.Context()
        super().__init__()

    def close(self) -> None:
        self._context.destroy(linger=0)

    def _start(self) -> None:
        zmq, host, port = self._zmq, self._host, self._port
        self._context.setsockopt(zmq.MAXMSGSIZE, _LONGEST_FRAME)
        self._context.setsockopt(zmq.IPV6, ":" in host)
        self._data, self._requests = self._context.socket(zmq.SUB), self._context.socket(zmq.REQ)
        self._data.setsockopt(zmq.RCVHWM, _MOST_QUEUED)
        self._data.setsockopt(zmq.SUBSCRIBE, b"")
        self._requests.setsockopt(zmq.REQ_RELAXED, 1)  # One may go unanswered.
        self._poller = zmq.Poller()
        host = f"[{host}]" if ":" in host else host
        for link, its_port in ((self._data, port), (self._requests, port + 1)):
            try:
                link.connect(f"tcp://{host}:{its_port}")
            except zmq.ZMQError:
                raise BadValueError(f"'{host}' is not a computer's name or address") from None
            self._poller.register(link, zmq.POLLIN)
        self._heard_at = self._beat_at = opened_at = time.monotonic()
        self._has_answered = False
        self._send_heartbeat(opened_at)
        while not self._has_answered:
            self._early += self._fetch()

    def _send_heartbeat(self, now: float) -> None:
        self._beat_at = now
        with contextlib.suppress(self._zmq.Again):
            self._requests.send(self._heartbeat, self._zmq.NOBLOCK)

    def _fetch(self) -> list[Chunk]:
        zmq, ready, now = self._zmq, dict(self._poller.poll(50)), time.monotonic()
        if ready:
            self._heard_at, self._has_answered = now, True
        elif now - self._heard_at > _ANSWER_S:  # It answers heartbeats even when not acquiring.
            message = f"the Open Ephys GUI does not answer at {self._host}:{self._port}"
            raise BadValueError(message, _HINT)
        if self._requests in ready:
            with contextlib.suppress(zmq.Again):
                self._requests.recv_multipart(zmq.NOBLOCK)
        if now - self._beat_at >= _HEARTBEAT_S:
            self._send_heartbeat(now)
        with contextlib.suppress(zmq.Again):
            for _ in range(_MOST_AT_ONCE):
                self._parser.add(self._data.recv_multipart(zmq.NOBLOCK))
        return self._parser.take()
