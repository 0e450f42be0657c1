"""Phantom and Touch arms, through OpenHaptics' HD library. Nothing here enables or sets a force."""

import ctypes
import queue
import sys
import time
from collections.abc import Sequence
from ctypes import c_char_p, c_double, c_int32, c_size_t, c_uint16, c_uint32, c_void_p
from typing import Any

from pydantic import Field

from devices import ChannelInput, Connection, Frame
from tg._base.problems import BadValueError
from tg._model import fields
from tg._model.streams import DeviceContext

if sys.platform == "win32":
    LIBRARY, _load, _prototype = "hd.dll", ctypes.WinDLL, ctypes.WINFUNCTYPE
else:
    LIBRARY, _load, _prototype = "libHD.so", ctypes.CDLL, ctypes.CFUNCTYPE

_AXES = ("x", "y", "z")
_BUTTONS = ("button0", "button1", "button2", "button3")
_Callback = _prototype(c_uint32, c_void_p)
_CURRENT_BUTTONS, _CURRENT_POSITION, _FORCE_OUTPUT = 0x2000, 0x2050, 0x4000
_INVALID_HANDLE = 0xFFFFFFFF
_DONE, _CONTINUE = 0, 1
_MIDDLE_PRIORITY = 0x7FFF
_FORCE_ERRORS = range(0x200, 0x300)  # Such as "too fast for forces": the position still holds.
_MOST_ERRORS = 64  # Taken from the library's stack at one time.
_WAIT_S = 0.05
_STOPPED_S = 2


class _ErrorInfo(ctypes.Structure):
    _fields_ = (("code", c_uint32), ("internal_code", c_int32), ("device", c_uint32))


_FUNCTIONS: dict[str, tuple[Any, list[Any]]] = {
    "hdInitDevice": (c_uint32, [c_char_p]),
    "hdDisableDevice": (None, [c_uint32]),
    "hdDisable": (None, [c_uint32]),
    "hdScheduleAsynchronous": (c_size_t, [_Callback, c_void_p, c_uint16]),
    "hdUnschedule": (None, [c_size_t]),
    "hdStartScheduler": (None, []),
    "hdStopScheduler": (None, []),
    "hdBeginFrame": (None, [c_uint32]),
    "hdEndFrame": (None, [c_uint32]),
    "hdGetDoublev": (None, [c_uint32, c_void_p]),
    "hdGetIntegerv": (None, [c_uint32, c_void_p]),
    "hdGetError": (_ErrorInfo, []),
    "hdGetErrorString": (c_char_p, [c_uint32]),
}


def _loaded() -> Any:
    try:
        # Mode 0 has Windows search PATH, which is where the maker's installer puts it.
        hd = _load(LIBRARY, winmode=0)
        for name, (result, arguments) in _FUNCTIONS.items():
            getattr(hd, name).restype, getattr(hd, name).argtypes = result, arguments
    except (OSError, AttributeError) as error:
        hint = "Install OpenHaptics and the arm's driver, both from its maker."
        message = f"OpenHaptics' {LIBRARY} cannot be loaded ({error})"
        raise BadValueError(message, hint, "missing-library") from None
    return hd


class _ArmConnection(Connection[Frame]):
    def __init__(self, name: str, channels: Sequence[str]) -> None:
        self._hd = hd = _loaded()
        self._channels = channels
        self._samples: queue.SimpleQueue[tuple[float, dict[str, float]]] = queue.SimpleQueue()
        self._failure = ""
        self._error()  # Those of an earlier connection.
        self._device = hd.hdInitDevice(name.encode() or None)
        if (error := self._error()) or self._device == _INVALID_HANDLE:
            if self._device != _INVALID_HANDLE:
                hd.hdDisableDevice(self._device)
            hint = "Check its power and cable, and its name in the maker's set-up program."
            raise BadValueError(f"the Phantom cannot be opened: {error or 'no reason given'}", hint)
        hd.hdDisable(_FORCE_OUTPUT)
        self._callback = _Callback(self._sample)  # It must live for as long as it is scheduled.
        self._scheduled = hd.hdScheduleAsynchronous(self._callback, None, _MIDDLE_PRIORITY)
        if not (error := self._error()):
            hd.hdStartScheduler()
        if error := error or self._error():
            self.close()
            raise BadValueError(f"the Phantom did not start: {error}")
        self._heard_at = time.perf_counter()

    def _error(self) -> str:
        """Empties the library's stack of errors, and gives the earliest that matters."""
        text = ""
        for _ in range(_MOST_ERRORS):
            if not (code := self._hd.hdGetError().code):
                break
            if code not in _FORCE_ERRORS:
                words = (self._hd.hdGetErrorString(code) or b"").decode(errors="replace")
                text = f"{words} (error {code:#06x})"
        return text

    def _sample(self, _: object) -> int:
        """On the library's servo thread, about 1000 times a second."""
        hd, position, buttons = self._hd, (c_double * 3)(), c_int32()
        hd.hdBeginFrame(self._device)
        hd.hdGetDoublev(_CURRENT_POSITION, position)
        hd.hdGetIntegerv(_CURRENT_BUTTONS, ctypes.byref(buttons))
        hd.hdEndFrame(self._device)
        if error := self._error():
            self._failure = error
            return _DONE
        values = dict(zip(_AXES, position, strict=True))
        values |= {name: buttons.value >> bit & 1 for bit, name in enumerate(_BUTTONS)}
        self._samples.put((time.perf_counter(), {name: values[name] for name in self._channels}))
        return _CONTINUE

    def read(self) -> list[Frame]:
        if self._failure and self._samples.empty():
            raise BadValueError(f"the Phantom failed: {self._failure}")
        try:
            samples = [self._samples.get(timeout=_WAIT_S)]
        except queue.Empty:
            if time.perf_counter() - self._heard_at > _STOPPED_S:
                raise BadValueError("the Phantom's driver has stopped") from None
            return []
        samples += [self._samples.get() for _ in range(self._samples.qsize())]
        self._heard_at = now = time.perf_counter()
        return [Frame(values, age=now - at) for at, values in samples]

    def close(self) -> None:
        self._hd.hdStopScheduler()
        self._hd.hdUnschedule(self._scheduled)
        self._hd.hdDisableDevice(self._device)


class Phantom(ChannelInput):
    """The position, in millimetres, and the buttons of a Phantom arm. It gives no force."""

    runs_apart = True
    usual_axes = ("x", "y")

    name: fields.Label = Field(
        "", description="The arm's name in the maker's set-up program, if it is not the default."
    )

    def channel_fault(self, name: str) -> str | None:
        if name in _AXES + _BUTTONS:
            return None
        return f"a Phantom has no '{name}': it has {', '.join(_AXES + _BUTTONS)}"

    def connect(self, channels: Sequence[str], context: DeviceContext) -> Connection[Frame]:
        return _ArmConnection(self.name, channels)
