"""A HID device behind stand-ins for the modules of hidapi and of pywinusb."""

import queue
import struct
import sys
from types import SimpleNamespace

from devices._hardware.hid import backends
from tests.fakes import FakeInput

IDS = (0x046D, 0xC216)


class HIDError(Exception):
    pass


class _Handle:
    """Both hidapi's `device` and pywinusb's `HidDevice`. Once unplugged, it is dead for good."""

    product_name = "Box"

    def __init__(self, fake, serial="", interface=0):
        self._fake, self._reports, self._is_dead = fake, queue.SimpleQueue(), False
        self._handler = None
        self.serial_number = serial
        self.device_path = rf"\\?\hid#vid_046d&pid_c216&mi_{interface:02x}#7&{serial}"
        self._HidDevice__reading_thread = SimpleNamespace(is_alive=lambda: not self._is_dead)

    def open_path(self, path):
        assert isinstance(path, bytes)
        self.open(OSError)

    def open(self, refusal=HIDError):
        if not self._fake.is_allowed:
            raise refusal("open failed")
        self._fake.opened.append(self)

    def read(self, max_length, timeout_ms):
        if self._is_dead:
            raise OSError("read error")
        try:
            return list(self._reports.get(timeout=timeout_ms / 1000)[:max_length])
        except queue.Empty:
            return []

    def set_raw_data_handler(self, handler):
        self._handler = handler

    def is_plugged(self):
        return bool(self._fake.attached)

    def close(self):
        self._fake.opened.remove(self)

    def deliver(self, report, is_numbered):
        if self._handler:
            self._handler(list(report if is_numbered else b"\0" + report))
        else:
            self._reports.put(report)

    def die(self):
        self._is_dead = True
        if self._handler:
            self._handler([0] * 6)


class FakeHid(FakeInput):
    def __init__(self, monkeypatch, platform="linux"):
        layout = {
            "x": {"byte": 0, "bits": 16, "signed": True},
            "y": {"byte": 2, "bits": 16, "signed": True},
            "lever": {"byte": 4, "bit": 2, "bits": 1},
        }
        entry = {"device": "hid", "vendor": "0x046d", "product": "c216", "layout": layout}
        self.position, self.digital = entry | {"axes": ["x", "y"]}, entry | {"channel": "lever"}
        self.opened, self.is_allowed, self._state = [], True, [0, 0, 0]
        self.plug_in()
        hidapi = SimpleNamespace(enumerate=self._enumerate, device=lambda: _Handle(self))
        pywinusb = SimpleNamespace(HidDeviceFilter=self._filter, HIDError=HIDError)
        name = {"linux": "hidraw", "darwin": "hid", "win32": "pywinusb.hid"}[platform]
        monkeypatch.setitem(sys.modules, name, pywinusb if platform == "win32" else hidapi)
        monkeypatch.setattr(backends, "PLATFORM", platform)

    def _enumerate(self, *ids):
        return [
            {
                "path": f"/dev/hidraw{number}".encode(),
                "serial_number": serial,
                "interface_number": interface,
                "product_string": "Box",
                "usage": usage,
            }
            for number, (serial, interface) in enumerate(self.attached if ids == IDS else [])
            for usage in (1, 4)
        ]

    def _filter(self, *, vendor_id, product_id):
        attached = self.attached if (vendor_id, product_id) == IDS else []
        return SimpleNamespace(get_devices=lambda: [_Handle(self, *one) for one in attached])

    def send(self, report, is_numbered=False):
        for handle in list(self.opened):
            handle.deliver(report, is_numbered)

    def move(self, x, y):
        self._state[:2] = round(x * 1000), round(y * 1000)
        self.send(struct.pack("<hhB", *self._state))
        return tuple(self._state[:2])

    def press(self, is_down):
        self._state[2] = is_down << 2
        self.send(struct.pack("<hhB", *self._state))

    def unplug(self):
        self.attached = []
        for handle in list(self.opened):
            handle.die()

    def plug_in(self):
        self.attached = [("A1", 0)]


FAKES = {("inputs", "hid"): FakeHid}
