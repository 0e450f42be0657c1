"""The PlexNet emulator on a thread, with a signal that never stops."""

import queue
import threading
import time

from devices._base.recorder import Block, Chunk, Emulated
from tests.fakes import FakeRecorder

UNITS = [(channel, unit) for channel in range(1, 5) for unit in range(3)]


def ramp(first, count, channels):
    """Each value tells its sample's number and its channel."""
    import numpy as np

    return (np.arange(first, first + count)[:, None] % 1000) * 10 + np.arange(channels)


class Ticking(FakeRecorder):
    """While plugged in it calls `step` with the samples that are due. Its clock never stops."""

    rate = 1000

    def __init__(self, monkeypatch):
        self._origin = time.perf_counter()
        self._news = queue.SimpleQueue()
        self._thread = None
        self.plug_in()

    def now(self):
        return time.perf_counter() - self._origin

    def fire(self, channel, unit):
        self._news.put(Chunk([self.now()], [(channel, unit)]))

    def show_word(self, word):
        self._news.put(Chunk(words=[(self.now(), word)]))

    def plug_in(self):
        self.open()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def unplug(self):
        if self._thread:
            self._stop.set()
            self._thread.join()
            self._thread = None
            self.shut()

    def close(self):
        self.unplug()

    def _run(self):
        sent = int(self.now() * self.rate)
        while not self._stop.wait(0.005):
            while not self._news.empty():
                self.tell(self._news.get())
            if (due := int(self.now() * self.rate)) > sent:
                self.step(sent, due - sent)
                sent = due


class FakePlexNet(Ticking):
    port = 0

    def open(self):
        from devices._recorders.plexnet.emulator import PlexNetEmulator

        self.emulator = PlexNetEmulator(
            Emulated("127.0.0.1", self.port, UNITS, [("field", self.rate, 3)])
        )
        self.port = self.emulator.port
        self.source = {"source": "plexnet", "port": self.port, "continuous": [1, 3]}

    def tell(self, chunk):
        self.emulator.send(chunk, self.now())

    def step(self, first, count):
        self.tell(
            Chunk(blocks=[Block("field", first / self.rate, self.rate, ramp(first, count, 3))])
        )

    def shut(self):
        self.emulator.close()


FAKES = {("sources", "plexnet"): FakePlexNet}
