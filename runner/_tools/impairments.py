"""What makes a simulated recorder like a real one: a digital input, lost pulses and jitter."""

import contextlib
import random
import socket
import threading
import time
from collections import deque

from devices._base.recorder import Chunk
from tg._base.arrivals import Arrival, RecorderWord
from tg._base.problems import BadValueError
from tg._files.text import describe_os_error


class DigitalInput:
    """Takes the levels of a rig's `udp` output as the wire from its digital line would."""

    def __init__(self, host: str, port: int | None, lost_share: float, seed: int) -> None:
        self._seen: deque[tuple[float, int]] = deque()
        self._lost_share = lost_share
        self._draws = random.Random(seed)
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        if port is not None:
            try:
                self._socket.bind((host, port))
            except OSError as error:
                raise BadValueError(f"--digital-port {port}: {describe_os_error(error)}") from None
            threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                text, at = self._socket.recv(64).strip(), time.perf_counter()
                if text.isdigit() and (not int(text) or self._draws.random() >= self._lost_share):
                    self._seen.append((at, int(text) & 0xFFFF))

    def take(self, origin: float) -> list[Arrival]:
        seen = (self._seen.popleft() for _ in range(len(self._seen)))
        return [RecorderWord(word, at - origin) for at, word in seen if at >= origin]

    def close(self) -> None:
        self._socket.close()


class Jitter:
    """Holds each chunk back for a random time, and keeps their order."""

    def __init__(self, longest_s: float, seed: int) -> None:
        self._longest_s = longest_s
        self._draws = random.Random(seed)
        self._held: deque[tuple[float, Chunk]] = deque()

    def pass_on(self, chunk: Chunk, now: float) -> list[Chunk]:
        if chunk.spike_times or chunk.blocks or chunk.words:
            self._held.append((now + self._draws.uniform(0, self._longest_s), chunk))
        due = []
        while self._held and self._held[0][0] <= now:
            due.append(self._held.popleft()[1])
        return due
