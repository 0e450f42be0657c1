"""The parts of WinTab 1.4 and of user32 that a pen needs, in types of fixed width."""

import ctypes
import sys
from ctypes import POINTER, c_int32, c_size_t, c_ssize_t, c_uint16, c_uint32, c_void_p
from typing import Any

from tg._base.problems import BadValueError

WTI_INTERFACE, IFC_NDEVICES = 1, 4
WTI_DEFCONTEXT = 3  # The pen does not move the system's pointer.
WTI_DEVICES, DVC_NPRESSURE = 100, 15
CXO_MESSAGES = 0x4
CXS_DISABLED, CXS_OBSCURED = 0x1, 0x2
TPS_PROXIMITY, TPS_QUEUE_ERR = 0x1, 0x2  # The first is set when the pen is *out* of the context.
WT_PACKET, WT_CTXCLOSE, WT_CTXOVERLAP = 0x7FF0, 0x7FF2, 0x7FF4
WT_PROXIMITY, WT_INFOCHANGE = 0x7FF5, 0x7FF6
PM_REMOVE = 1
PACKET_FIELDS = 0x2 | 0x4 | 0x40 | 0x80 | 0x100 | 0x400  # Those of `Packet`, in its order.


def _each(kind: Any, names: str) -> list[tuple[str, Any]]:
    return [(name, kind) for name in names.split()]


class Packet(ctypes.Structure):
    _fields_ = (
        *_each(c_uint32, "status time_ms buttons"),
        *_each(c_int32, "x y"),
        ("pressure", c_uint32),
    )


class Axis(ctypes.Structure):
    _fields_ = (*_each(c_int32, "least most"), *_each(c_uint32, "units resolution"))


class LogContext(ctypes.Structure):
    _fields_ = (
        ("name", c_uint16 * 40),
        *_each(c_uint32, "options status locks message_base device packet_rate"),
        *_each(c_uint32, "packet_data packet_mode move_mask button_down_mask button_up_mask"),
        *_each(c_int32 * 3, "in_origin in_extent out_origin out_extent"),
        ("sensitivity", c_uint32 * 3),
        ("system_pointer", c_int32 * 7),
    )


class Message(ctypes.Structure):
    _fields_ = (
        ("window", c_void_p),
        ("kind", c_uint32),
        ("wparam", c_size_t),
        ("lparam", c_ssize_t),
        ("time_point_and_private", c_uint32 * 4),
    )


def load_libraries() -> tuple[Any, Any]:
    """wintab32 and user32."""
    if sys.platform == "win32":
        try:
            return ctypes.WinDLL("wintab32.dll"), ctypes.WinDLL("user32.dll")
        except OSError:
            hint = "Install the driver of the tablet's maker, with its WinTab support."
            raise BadValueError("wintab32.dll cannot be loaded", hint, "missing-library") from None
    else:
        hint = "Here a tablet moves the pointer: use 'device: mouse'."
        raise BadValueError("WinTab exists only on Windows", hint, "missing-library")


def declare(wintab: Any, user: Any) -> None:
    """Undeclared, handles would be cut to 32 bits."""
    handle, message = c_void_p, POINTER(Message)
    window = [c_uint32, c_void_p, c_void_p, c_uint32, *[c_int32] * 4, *[handle] * 4]
    for function, result, arguments in (
        (wintab.WTInfoW, c_uint32, [c_uint32, c_uint32, c_void_p]),
        (wintab.WTOpenW, handle, [handle, POINTER(LogContext), c_int32]),
        (wintab.WTQueueSizeSet, c_int32, [handle, c_int32]),
        (wintab.WTOverlap, c_int32, [handle, c_int32]),
        (wintab.WTPacket, c_int32, [handle, c_uint32, POINTER(Packet)]),
        (wintab.WTClose, c_int32, [handle]),
        (user.CreateWindowExW, handle, window),
        (user.PeekMessageW, c_int32, [message, handle, c_uint32, c_uint32, c_uint32]),
        (user.DispatchMessageW, c_ssize_t, [message]),
        (user.DestroyWindow, c_int32, [handle]),
    ):
        function.restype, function.argtypes = result, arguments
