"""A Cerebus recorder: the emulator, kept going by a thread."""

import queue
import threading
import time

import numpy as np

from devices._base.recorder import Block, Chunk, Emulated
from devices._recorders.cerebus.emulator import CerebusEmulator
from tests.fakes import FakeRecorder

UNITS = [(channel, unit) for channel in range(1, 5) for unit in range(3)]


class FakeCerebus(FakeRecorder):
    def __init__(self, monkeypatch):
        self._port = 0
        self._events = queue.SimpleQueue()
        self.plug_in()
        self.source = {"source": "cerebus", "address": "127.0.0.1", "port": self._port}

    def plug_in(self):
        """As after a power cut: its clock starts again, and it has forgotten its clients."""
        emulator = CerebusEmulator(Emulated("127.0.0.1", self._port, UNITS, [("lfp", 1000, 3)]))
        self._port, self._began_at = emulator.port, time.perf_counter()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._serve, args=(emulator,), daemon=True)
        self._thread.start()

    def _now(self):
        return time.perf_counter() - self._began_at

    def _serve(self, emulator):
        sampled = 0
        while not self._stopping.wait(0.002):
            while not self._events.empty():
                emulator.send(self._events.get(), self._now())
            due = int(self._now() * 1000)
            block = Block("lfp", sampled / 1000, 1000, np.ones((due - sampled, 3)))
            emulator.send(Chunk(blocks=[block]), self._now())
            sampled = due
        emulator.close()

    def fire(self, channel, unit):
        self._events.put(Chunk([self._now()], [(channel, unit)]))

    def show_word(self, word):
        self._events.put(Chunk(words=[(self._now(), word)]))

    def unplug(self):
        self._stopping.set()
        self._thread.join()

    close = unplug


FAKES = {("sources", "cerebus"): FakeCerebus}
