"""An arm behind phantom.c."""

import ctypes

from devices._hardware import phantom
from tests.fakes import FakeInput
from tests.fakes.library import HERE, compiled


class FakeArm(FakeInput):
    def __init__(self, monkeypatch):
        self.position = {"device": "phantom"}
        self.digital = self.position | {"channel": "button1"}
        path = str(compiled(HERE / "phantom.c", "-pthread"))
        monkeypatch.setattr(phantom, "LIBRARY", path)
        self._hd = ctypes.CDLL(path)

    def counter(self, name):
        return ctypes.c_int.in_dll(self._hd, name)

    def move(self, x, y):
        (ctypes.c_double * 3).in_dll(self._hd, "position")[:] = 80 * x, 60 * y, 35
        return 80 * x, 60 * y

    def press(self, is_down):
        self.counter("buttons").value = is_down << 1

    def unplug(self):
        self.counter("plugged").value = 0

    def plug_in(self):
        self.counter("plugged").value = 1


FAKES = {("inputs", "phantom"): FakeArm}
