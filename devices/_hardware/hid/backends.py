"""Gets a HID device's reports: with pywinusb on Windows, and with hidapi elsewhere."""

import queue
import re
import sys
import time
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from devices import Connection, Frame
from devices._base.extras import library
from devices._hardware.hid.settings import LONGEST_REPORT, Hid, ReportField, parse_report
from tg._base.problems import BadValueError
from tg._base.registry import install_hint

PLATFORM: str = sys.platform
_KEEP_ALIVE_S = 0.02
_PLUG_CHECK_S = 0.2  # pywinusb lists every device to see whether one is still there.
_UNPLUGGED = "the HID device is unplugged"


class _Found(NamedTuple):
    serial: str
    interface: int
    collection: str  # Windows shows an interface as one device for each of these.
    name: str
    handle: Any


def open_device(device: Hid, layout: Mapping[str, ReportField]) -> Connection[Frame]:
    return (_PyWinUsb if PLATFORM == "win32" else _HidApi)(device, layout)


def _chosen(device: Hid, found: Sequence[_Found]) -> list[_Found]:
    """The collections of the one interface that the rig means."""
    ids = f"{device.vendor}:{device.product}"
    if not found:
        hint = "Check the cable, and the ids in lsusb or in Windows' Device Manager."
        raise BadValueError(f"no HID device {ids} is plugged in", hint)
    fitting = [
        one
        for one in found
        if device.serial in ("", one.serial) and device.interface in (None, one.interface)
    ]
    choices = dict.fromkeys(f"serial '{one.serial}' interface {one.interface}" for one in found)
    hint = f"There are: {', '.join(choices)}."
    if not fitting:
        raise BadValueError(f"no HID device {ids} has this 'serial' and 'interface'", hint)
    interfaces = {(one.serial, one.interface) for one in fitting}
    if len(interfaces) > 1 or len({one.collection for one in fitting}) < len(fitting):
        raise BadValueError(f"several HID devices are {ids}: give 'serial' or 'interface'", hint)
    return fitting


class _Reports(Connection[Frame]):
    """A field is invalid until its first report: many devices send one only on a change."""

    _found: _Found

    def facts(self) -> dict[str, Any]:
        found = self._found
        return {"name": found.name, "serial": found.serial, "interface": found.interface}


class _HidApi(_Reports):
    def __init__(self, device: Hid, layout: Mapping[str, ReportField]) -> None:
        # On Linux, its `hid` module would take the device away from the kernel's driver.
        hid = library("hidraw" if PLATFORM == "linux" else "hid", "hid")
        if not hasattr(hid, "device"):
            hint = f"Uninstall 'hid'. {install_hint('hid')}"
            raise BadValueError("the Python package 'hid' hides the package 'hidapi'", hint)
        listed = hid.enumerate(int(device.vendor, 16), int(device.product, 16))
        by_path = {entry["path"]: entry for entry in listed}  # It is listed once for each usage.
        (self._found,) = _chosen(device, [self._described(entry) for entry in by_path.values()])
        self._layout, self._device = layout, hid.device()
        try:
            self._device.open_path(self._found.handle)
        except OSError:
            raise _cannot_open(device) from None

    @staticmethod
    def _described(entry: Mapping[str, Any]) -> _Found:
        serial, name = entry["serial_number"] or "", entry["product_string"] or ""
        return _Found(serial, max(entry["interface_number"], 0), "", name, entry["path"])

    def read(self) -> list[Frame]:
        try:
            report = bytes(self._device.read(LONGEST_REPORT, round(_KEEP_ALIVE_S * 1000)))
        except OSError:
            raise BadValueError(_UNPLUGGED) from None
        return [Frame(parse_report(report, self._layout))]

    def close(self) -> None:
        self._device.close()


class _PyWinUsb(_Reports):
    def __init__(self, device: Hid, layout: Mapping[str, ReportField]) -> None:
        hid = library("pywinusb.hid", "hid")
        ids = {"vendor_id": int(device.vendor, 16), "product_id": int(device.product, 16)}
        found = [self._described(one) for one in hid.HidDeviceFilter(**ids).get_devices()]
        self._layout = layout
        self._reports: queue.SimpleQueue[tuple[float, bytes]] = queue.SimpleQueue()
        self._opened: list[Any] = []
        self._checked_at, self._was_blank = time.perf_counter(), False
        for self._found in _chosen(device, found):
            collection = self._found.handle
            collection.set_raw_data_handler(self._receive)
            try:
                collection.open()
            except hid.HIDError:
                continue  # Windows keeps those that are a mouse or a keyboard to itself.
            self._opened.append(collection)
        if not self._opened:
            raise _cannot_open(device)

    @staticmethod
    def _described(one: Any) -> _Found:
        path = one.device_path.lower()
        interface, collection = re.search("&mi_([0-9a-f]{2})", path), re.search("&col..", path)
        number = int(interface[1], 16) if interface else 0
        part = collection[0] if collection else ""
        return _Found(one.serial_number, number, part, one.product_name, one)

    def _receive(self, report: Sequence[int]) -> None:
        """On pywinusb's thread. Windows puts a 0 before a report that has no id."""
        self._reports.put((time.perf_counter(), bytes(report).removeprefix(b"\0")))

    def read(self) -> list[Frame]:
        try:
            arrived = [self._reports.get(timeout=_KEEP_ALIVE_S)]
        except queue.Empty:
            arrived = []
        arrived += [self._reports.get() for _ in range(self._reports.qsize())]
        must_check = time.perf_counter() - self._checked_at > _PLUG_CHECK_S
        for _, report in arrived:  # Unplugging can give a report of zeros, like a centred stick.
            is_blank = not any(report)
            must_check |= is_blank and not self._was_blank
            self._was_blank = is_blank
        if must_check:
            self._check_plugged()
        now = time.perf_counter()
        frames = [Frame(parse_report(report, self._layout), age=now - at) for at, report in arrived]
        return frames or [Frame({})]

    def _check_plugged(self) -> None:
        for collection in self._opened:
            # Plugged in again between two checks, it is there, but its reader has ended for good.
            reader = getattr(collection, "_HidDevice__reading_thread", None)
            if not collection.is_plugged() or (reader and not reader.is_alive()):
                raise BadValueError(_UNPLUGGED)
        self._checked_at = time.perf_counter()

    def close(self) -> None:
        for collection in self._opened:
            collection.close()


def _cannot_open(device: Hid) -> BadValueError:
    rule = (
        f'SUBSYSTEM=="hidraw", ATTRS{{idVendor}}=="{device.vendor[2:]}", '
        f'ATTRS{{idProduct}}=="{device.product[2:]}", TAG+="uaccess"'
    )
    hints = {
        "linux": f"You probably lack permission. Put the line {rule} in "
        "/etc/udev/rules.d/70-tg.rules, and plug the device in again.",
        "darwin": "Close other programs that use it, and allow Input Monitoring in the settings.",
        "win32": "Close other programs that use it. Windows keeps mice and keyboards to itself.",
    }
    message = f"the HID device {device.vendor}:{device.product} is there but cannot be opened"
    return BadValueError(message, hints.get(PLATFORM, ""))
