"""A tablet behind wintab.c."""

import ctypes

from devices._hardware.wintab import api
from tests.fakes import FakeInput
from tests.fakes.library import HERE, compiled


class FakeTablet(FakeInput):
    def __init__(self, monkeypatch):
        self.position = {"device": "wintab"}
        self.digital = self.position | {"channel": "button1"}
        self._driver = driver = ctypes.CDLL(str(compiled(HERE / "wintab.c")))
        monkeypatch.setattr(api, "load_libraries", lambda: (driver, driver))
        self._at = (500, 500)

    def counter(self, name):
        return ctypes.c_int.in_dll(self._driver, name)

    def post(self, kind, lparam):
        self._driver.fake_post(kind, ctypes.c_ssize_t(lparam))

    def pen(self, status=0, buttons=0, pressure=0):
        self._driver.fake_pen(status, buttons, *self._at, pressure)

    def move(self, x, y):
        self._at = round(500 + 500 * x), round(500 + 500 * y)
        self.pen()
        return x, y

    def press(self, is_down):
        self.pen(buttons=is_down << 1)

    def unplug(self):
        self.counter("tablets").value = 0

    def plug_in(self):
        self.counter("tablets").value = 1


FAKES = {("inputs", "wintab"): FakeTablet}
