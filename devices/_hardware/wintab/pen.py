"""Pen tablets on Windows, read from the messages that WinTab posts to a hidden window."""

import math
import time
from collections.abc import Iterator, Sequence
from ctypes import byref, c_uint32
from typing import Any

from devices import ChannelInput, Connection, Frame
from devices._base.connection import closing_on_error
from devices._hardware.wintab import api
from tg._base.problems import BadValueError
from tg._model.streams import DeviceContext

_POLL_S = 0.001
_KEEP_ALIVE_S = 0.02
_PLUG_CHECK_S = 0.2
_MOST_MESSAGES = 1000  # In one read.
_QUEUE_SIZES = (512, 128, 32, 8)
_BUTTONS = tuple(f"button{number}" for number in range(8))
_AWAY = {"x": math.nan, "y": math.nan, "pressure": 0.0} | dict.fromkeys(_BUTTONS, 0.0)
_UNKNOWN = dict.fromkeys(_AWAY, math.nan)


class _PenConnection(Connection[Frame]):
    def __init__(self, channels: Sequence[str]) -> None:
        wintab, user = api.load_libraries()
        api.declare(wintab, user)
        self._wintab, self._user, self._channels = wintab, user, channels
        self._window = self._context = None
        self._check_plugged()
        self._settings = self._wanted_settings()
        self._pressure = api.Axis()
        # A driver's default context may stand for all of its tablets, as device -1.
        device = self._settings.device if self._settings.device < 100 else 0
        wintab.WTInfoW(api.WTI_DEVICES + device, api.DVC_NPRESSURE, byref(self._pressure))
        if "pressure" in channels and self._pressure.most <= self._pressure.least:
            raise BadValueError("this tablet does not measure pressure")
        with closing_on_error(self):
            self._open()
        self._first = [self._frame(_AWAY)]

    def _check_plugged(self) -> None:
        count = c_uint32()
        self._wintab.WTInfoW(api.WTI_INTERFACE, api.IFC_NDEVICES, byref(count))
        if not count.value:
            hint = "Plug it in, and see that its driver's service is running."
            raise BadValueError("no tablet is plugged in", hint)
        self._checked_at = time.perf_counter()

    def _wanted_settings(self) -> api.LogContext:
        settings = api.LogContext()
        self._wintab.WTInfoW(api.WTI_DEFCONTEXT, 0, byref(settings))
        if min(settings.in_extent[:2]) <= 0:
            raise BadValueError("the tablet's driver does not say how large the tablet is")
        settings.options, settings.message_base = api.CXO_MESSAGES, api.WT_PACKET
        settings.packet_data = settings.move_mask = api.PACKET_FIELDS
        settings.packet_mode = 0  # Every field is absolute.
        settings.button_down_mask = settings.button_up_mask = 0xFFFFFFFF
        # The tablet's full resolution, from its lower left corner.
        settings.out_origin[:2], settings.out_extent[:2] = (0, 0), settings.in_extent[:2]
        return settings

    def _open(self) -> None:
        window_class = "STATIC\0".encode("utf-16-le")  # Every process has it.
        self._window = self._user.CreateWindowExW(0, window_class, None, *[0] * 5, *[None] * 4)
        if self._window:
            self._context = self._wintab.WTOpenW(self._window, byref(self._settings), True)
        # A size that is refused leaves no queue at all.
        sizes = (self._wintab.WTQueueSizeSet(self._context, size) for size in _QUEUE_SIZES)
        if not self._context or not any(sizes):
            hint = "Close other programs that use the pen, or restart the driver's service."
            raise BadValueError("the tablet's driver refused to open it", hint)
        self._wintab.WTOverlap(self._context, True)

    def facts(self) -> dict[str, Any]:
        settings = self._settings
        return {"counts": settings.out_extent[:2], "rate_hz": settings.packet_rate}

    def read(self) -> list[Frame]:
        frames, self._first = self._first, []
        deadline = time.perf_counter() + _KEEP_ALIVE_S
        if time.perf_counter() - self._checked_at > _PLUG_CHECK_S:
            self._check_plugged()
        while True:
            frames += self._posted()
            if frames or time.perf_counter() > deadline:
                return frames or [Frame({})]
            time.sleep(_POLL_S)

    def _posted(self) -> Iterator[Frame]:
        message, packet = api.Message(), api.Packet()
        for _ in range(_MOST_MESSAGES):
            if not self._user.PeekMessageW(byref(message), None, 0, 0, api.PM_REMOVE):
                return
            if message.window != self._window:  # The driver may have windows of its own here.
                self._user.DispatchMessageW(byref(message))
            elif message.kind == api.WT_PACKET:
                if self._wintab.WTPacket(self._context, message.wparam, byref(packet)):
                    yield self._frame(self._values(packet), packet.time_ms / 1000)
            elif message.kind == api.WT_PROXIMITY:
                if not message.lparam & 0xFFFF:
                    yield self._frame(_AWAY)
            elif message.kind == api.WT_CTXOVERLAP:
                if message.lparam & (api.CXS_OBSCURED | api.CXS_DISABLED):
                    yield self._frame(_UNKNOWN)  # Another program has taken the pen.
                    self._wintab.WTOverlap(self._context, True)
            elif message.kind in (api.WT_INFOCHANGE, api.WT_CTXCLOSE):
                raise BadValueError("a tablet was unplugged, or its driver has changed")
            else:
                self._user.DispatchMessageW(byref(message))

    def _values(self, packet: api.Packet) -> dict[str, float]:
        if packet.status & api.TPS_QUEUE_ERR:
            raise BadValueError("the tablet's driver has dropped readings")
        if packet.status & api.TPS_PROXIMITY:
            return _AWAY
        (width, height, _), pressure = self._settings.out_extent, self._pressure
        return {
            "x": 2 * packet.x / width - 1,
            "y": 2 * packet.y / height - 1,
            "pressure": (packet.pressure - pressure.least) / max(pressure.most - pressure.least, 1),
        } | {name: packet.buttons >> bit & 1 for bit, name in enumerate(_BUTTONS)}

    def _frame(self, values: dict[str, float], device_time: float | None = None) -> Frame:
        return Frame({name: values[name] for name in self._channels}, device_time)

    def close(self) -> None:
        if self._context:
            self._wintab.WTClose(self._context)
        if self._window:
            self._user.DestroyWindow(self._window)


class WinTab(ChannelInput):
    """A pen tablet with a WinTab driver, on Windows. By default it spans the workspace."""

    runs_apart = True
    usual_axes = ("x", "y")
    spans_unit_square = True

    def channel_fault(self, name: str) -> str | None:
        if name in ("x", "y", "pressure", *_BUTTONS):
            return None
        return f"a pen has no '{name}': it has x, y, pressure and button0 to {_BUTTONS[-1]}"

    def connect(self, channels: Sequence[str], context: DeviceContext) -> Connection[Frame]:
        return _PenConnection(channels)
