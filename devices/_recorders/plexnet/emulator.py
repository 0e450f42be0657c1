"""PlexNet's side of the protocol, for `tg simulate`."""

import contextlib
import socket
from collections.abc import Iterator, Sequence

import numpy as np

from devices import Block, Chunk
from devices._base.recorder import Emulated, Emulator
from devices._recorders.plexnet import protocol
from devices._recorders.plexnet.protocol import Record
from tg._base.problems import BadValueError

_MOST_CLIENTS = 16
_MOST_UNSENT_BYTES = 1 << 20
_LONGEST_RUN = 128  # Samples. Plexon's sample clients have room for no more.


class _Client:
    def __init__(self, link: socket.socket, parameters: bytes) -> None:
        link.setblocking(False)
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.link = link
        self.is_started = False
        self._parameters = parameters
        self._received, self._unsent = bytearray(), bytearray()
        self._wants_times = self._wants_samples = False
        self._spike_range = range(0)
        self._spike_choices: dict[int, int] = {}
        self._continuous_choices: dict[int, int] = {}
        self._numbered = self._dropped = 0

    def serve(self, records: Sequence[Record]) -> None:
        """Raises OSError once it has gone."""
        with contextlib.suppress(BlockingIOError):
            if not (more := self.link.recv(1 << 16)):
                raise ConnectionError
            self._received += more
        for whole in protocol.take_messages(self._received):
            self._handle(whole)
        if self.is_started:
            for body in protocol.data_bodies(filter(self._wants, records)):
                self._numbered = (self._numbered + 1) % 2**31
                words = protocol.DATA, self._numbered, self._dropped, 0
                if not self._queue(protocol.message(*words, tail=body)):
                    self._dropped = (self._dropped + 1) % 2**31
        if self._unsent:
            with contextlib.suppress(BlockingIOError):
                del self._unsent[: self.link.send(self._unsent)]

    def _queue(self, whole: bytes) -> bool:
        if has_room := len(self._unsent) < _MOST_UNSENT_BYTES:
            self._unsent += whole
        return has_room

    def _handle(self, whole: bytes) -> None:
        command, times, _, samples, first, last = protocol.words_of(whole)[:6]
        if command == protocol.CONNECT:
            self._wants_times, self._wants_samples = bool(times), bool(samples)
            self._spike_range = range(first, last + 1)
            offered = protocol.CHOOSE_SPIKES, protocol.CHOOSE_CONTINUOUS
            self._queue(protocol.message(protocol.WELCOME, 0, 0, len(offered), *offered))
        elif command == protocol.ASK_PARAMETERS:
            self._queue(self._parameters)
        elif command == protocol.CHOOSE_SPIKES:
            self._spike_choices |= protocol.choices_in(whole)
        elif command == protocol.CHOOSE_CONTINUOUS:
            self._continuous_choices |= protocol.choices_in(whole)
        elif command in (protocol.START, protocol.STOP):
            self.is_started = command == protocol.START
        elif command == protocol.LEAVE:
            raise ConnectionError

    def _wants(self, record: Record) -> bool:
        if record.sort == protocol.CONTINUOUS:
            return self._wants_samples and bool(self._continuous_choices.get(record.channel, 1))
        if record.sort == protocol.SPIKE:
            bit = protocol.SORTED_TIMES if record.value else protocol.UNSORTED_TIMES
            is_chosen = self._spike_choices.get(record.channel - 1, bit) & bit
            return self._wants_times and record.channel in self._spike_range and bool(is_chosen)
        return self._wants_times


class PlexNetEmulator(Emulator):
    """The channels of all signals are numbered in turn, and their samples rounded to 16 bits."""

    def __init__(self, emulated: Emulated) -> None:
        self._first_channels: dict[str, int] = {}
        continuous = 0
        for name, _, channels in emulated.signals:
            self._first_channels[name] = continuous
            continuous += channels
        spiking = max((channel for channel, _ in emulated.units), default=0)
        if max(spiking, continuous) > protocol.MOST_CHANNELS:
            raise BadValueError(f"PlexNet's channels go up to {protocol.MOST_CHANNELS:,}")
        words = [protocol.PARAMETERS] + [0] * protocol.CONTINUOUS_CHANNELS_AT
        words[protocol.SPIKE_CHANNELS_AT] = spiking
        words[protocol.CONTINUOUS_CHANNELS_AT] = continuous
        self._parameters = protocol.message(*words)
        port = protocol.USUAL_PORT if emulated.port is None else emulated.port
        family = socket.AF_INET6 if ":" in emulated.host else socket.AF_INET
        self._listener = socket.create_server((emulated.host, port), family=family)
        self._listener.setblocking(False)
        self.port: int = self._listener.getsockname()[1]
        self.address = f"{emulated.host}:{self.port}"
        self._clients: list[_Client] = []
        self._word = 0

    @property
    def has_client(self) -> bool:
        return any(client.is_started for client in self._clients)

    def send(self, chunk: Chunk, now: float) -> None:
        self._accept()
        records = list(self._records(chunk)) if self._clients else []
        for client in list(self._clients):
            try:
                client.serve(records)
            except OSError:
                client.link.close()
                self._clients.remove(client)

    def close(self) -> None:
        for client in self._clients:
            client.link.close()
        self._clients.clear()
        self._listener.close()

    def _accept(self) -> None:
        with contextlib.suppress(OSError):  # Nobody waits, or they have gone again.
            link, _ = self._listener.accept()
            if len(self._clients) < _MOST_CLIENTS:
                self._clients.append(_Client(link, self._parameters))
            else:
                link.close()

    def _records(self, chunk: Chunk) -> Iterator[Record]:
        for time, (channel, unit) in zip(chunk.spike_times, chunk.spike_units, strict=True):
            if 0 < channel <= protocol.MOST_CHANNELS:
                yield Record(protocol.SPIKE, _ticks(time), int(channel), int(unit) & 0xFFFF)
        for time, word in chunk.words:
            yield from self._events(_ticks(time), int(word))
        for block in chunk.blocks:
            if block.name in self._first_channels:
                yield from _runs(block, self._first_channels[block.name])

    def _events(self, ticks: int, word: int) -> Iterator[Record]:
        """The low bits are strobed, and each higher one is a line that reports its rises."""
        before, self._word = self._word, word
        lines, strobed = divmod(word, 2**protocol.WORD_BITS)
        lines_before, strobed_before = divmod(before, 2**protocol.WORD_BITS)
        if strobed != strobed_before or lines == lines_before:
            yield Record(protocol.EVENT, ticks, protocol.STROBED, strobed)
        risen = lines & ~lines_before
        yield from (Record(protocol.EVENT, ticks, n) for n in protocol.LINES if risen >> n - 1 & 1)


def _ticks(seconds: float) -> int:
    return round(float(seconds) * protocol.USUAL_TICK_RATE)


def _runs(block: Block, first_channel: int) -> Iterator[Record]:
    samples = np.nan_to_num(np.asarray(block.data, float)).round().clip(-32768, 32767).astype("<i2")
    for start in range(0, len(samples), _LONGEST_RUN):
        ticks = _ticks(block.time + start / block.rate)
        for channel, run in enumerate(samples[start : start + _LONGEST_RUN].T, first_channel):
            yield Record(protocol.CONTINUOUS, ticks, channel, 0, run.tobytes())
