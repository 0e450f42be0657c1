"""The real library at the other end, kept to this computer."""

import threading
import time
import uuid

import numpy as np

from devices._base.recorder import Block, Chunk, Emulated
from devices._recorders.lsl import network
from devices._recorders.lsl.publisher import LslPublisher
from tests.fakes import FakeInput, FakeOutput, FakeRecorder


class _Sending:
    def __init__(self, monkeypatch):
        self.name = uuid.uuid4().hex
        self._lock = threading.Lock()
        self.plug_in()

    def plug_in(self):
        self._far_end, self._done = self._open(), threading.Event()
        self._thread = threading.Thread(target=self._keep_sending)
        self._thread.start()

    def _keep_sending(self):
        while not self._done.wait(0.01):
            with self._lock:
                self._send()

    def unplug(self):
        self._done.set()
        self._thread.join()
        self._far_end = None

    close = unplug


class Tracker(_Sending, FakeInput):
    def __init__(self, monkeypatch):
        self._values = [0, 0, 0]
        super().__init__(monkeypatch)
        self.position = {"device": "lsl", "stream": self.name, "axes": ["across", 2]}
        self.digital = {"device": "lsl", "stream": self.name, "channel": "switch"}

    def _open(self):
        labels = ["across", "up", "switch"]
        return network.outlet(network.load(None), self.name, "Position", labels, 100)

    def _send(self):
        self._far_end.push_sample(self._values)

    def move(self, x, y):
        self._values[:2] = x, y
        return x, y

    def press(self, is_down):
        self._values[2] = int(is_down)


class MarkerReader(FakeOutput):
    can_be_unplugged = False

    def __init__(self, monkeypatch):
        self.line = {"device": "lsl", "stream": uuid.uuid4().hex}
        self._inlet, self._levels = None, [0]  # The first is sent before anyone can listen.

    @property
    def levels(self):
        self._inlet = self._inlet or network.Inlet(network.load(None), self.line["stream"])
        self._levels += [int(text) for (text,) in self._inlet.pull(0)[0]]
        return self._levels


class Relay(_Sending, FakeRecorder):
    def __init__(self, monkeypatch):
        super().__init__(monkeypatch)
        streams = {key: f"{self.name}-{key}" for key in ("spikes", "samples", "digital")}
        self.source = {"source": "lsl", **streams}

    def _open(self):
        return LslPublisher(Emulated("", None, [], [("samples", 1000, 4)], name=self.name))

    def _send(self):
        now = time.perf_counter()
        self._far_end.send(
            Chunk(blocks=[Block("samples", now - 0.009, 1000, np.ones((10, 4)))]), now
        )

    def fire(self, channel, unit):
        with self._lock:
            self._far_end.send(Chunk([now := time.perf_counter()], [(channel, unit)]), now)

    def show_word(self, word):
        with self._lock:
            self._far_end.send(Chunk(words=[(now := time.perf_counter(), word)]), now)


FAKES = {("inputs", "lsl"): Tracker, ("outputs", "lsl"): MarkerReader, ("sources", "lsl"): Relay}
