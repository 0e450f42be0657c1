"""Receives blocks of samples as UDP datagrams. It never sends."""

import contextlib
import select
import socket
import time

import numpy as np

from devices import Block, Chunk
from devices._base.connection import ProbingConnection
from devices._base.sockets import enlarge_buffer, udp_socket
from devices._recorders.udp.ordering import ByArrival, ByCounter, DatagramOrder, Placed
from devices._recorders.udp.source import UdpBlocks
from tg._base.problems import BadValueError
from tg._files.text import describe_os_error

SIGNAL = "continuous"
_MOST_AT_ONCE = 256
_PROBE_S = 1
_ONLY_WRONG_S, _ONLY_WRONG_COUNT = 0.5, 3


class DatagramParser:
    def __init__(self, settings: UdpBlocks) -> None:
        self._settings = settings
        self._type = np.dtype(settings.type).newbyteorder(settings.byte_order)
        counter = settings.counter
        self.order: DatagramOrder = (
            ByCounter(settings.rate, 8 * counter.size, counts_samples=counter.counts == "samples")
            if counter
            else ByArrival(settings.rate)
        )
        self._wrong, self._wrong_since = 0, 0.0

    def add(self, datagram: bytes, now: float) -> None:
        settings, count = self._settings, 0
        size = len(datagram) - settings.header
        if size <= 0 or size % settings.sample_bytes:
            self._note_wrong(len(datagram), now)
            return
        self._wrong = 0
        values = np.frombuffer(datagram, self._type, offset=settings.header)
        data = values.reshape((-1, settings.channels), order="C" if settings.interleaved else "F")
        if counter := settings.counter:
            count_bytes = datagram[counter.at : counter.at + counter.size]
            count = int.from_bytes(count_bytes, settings.byte_order)
        self.order.add(count, data, now)

    def take(self, now: float) -> list[Chunk]:
        """Losses wait for samples to go with, as a chunk is a sign of life."""
        runs: list[list[Placed]] = []
        for placed in self.order.take(now):
            if not runs or runs[-1][-1].first + len(runs[-1][-1].data) != placed.first:
                runs.append([])
            runs[-1].append(placed)
        if not runs:
            return []
        lost, self.order.lost = self.order.lost, 0
        return [Chunk(blocks=[self._block(run) for run in runs], lost=lost)]

    def _block(self, run: list[Placed]) -> Block:
        data = np.concatenate([placed.data for placed in run], dtype=self._settings.type)
        return Block(SIGNAL, run[0].first / self._settings.rate, self._settings.rate, data)

    def _note_wrong(self, size: int, now: float) -> None:
        self.order.note_unreadable()
        if not self._wrong:
            self._wrong_since = now
        self._wrong += 1
        if self._wrong >= _ONLY_WRONG_COUNT and now - self._wrong_since >= _ONLY_WRONG_S:
            settings = self._settings
            raise BadValueError(
                f"datagrams of {size:,} bytes arrive, but the rig expects a header of "
                f"{settings.header} and then a multiple of {settings.sample_bytes:,} "
                f"({settings.channels} channels of {settings.type})",
                "Make 'channels', 'type' and 'header' agree with the sender.",
            )


class UdpListener(ProbingConnection[Chunk]):
    def __init__(self, settings: UdpBlocks) -> None:
        self._parser = DatagramParser(settings)
        self._host, self._port = settings.host, settings.port
        self._socket = udp_socket(settings.host, 0)
        super().__init__()

    def close(self) -> None:
        self._socket.close()

    def _start(self) -> None:
        enlarge_buffer(self._socket, socket.SO_RCVBUF)
        try:
            self._socket.bind((self._host, self._port))
        except OSError as error:
            raise BadValueError(
                f"TG cannot listen on {self._host}:{self._port} ({describe_os_error(error)})",
                "'address' must be this computer's, and no other program may have the port.",
            ) from None
        self._probe(_PROBE_S, lambda: self._early)  # Silence is no error: it may start later.

    def _fetch(self) -> list[Chunk]:
        select.select([self._socket], [], [], 0.005 if self._parser.order.is_holding else 0.05)
        with contextlib.suppress(BlockingIOError):
            for _ in range(_MOST_AT_ONCE):
                self._parser.add(self._socket.recv(1 << 16), time.perf_counter())
        return self._parser.take(time.perf_counter())
