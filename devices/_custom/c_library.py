"""A lab's own device, as a shared library that follows clients/c/tg_device.h."""

import ctypes
import math
from collections.abc import Mapping, Sequence
from ctypes import POINTER, c_char_p, c_double, c_int32, c_void_p
from itertools import islice, takewhile
from pathlib import Path
from typing import Any

from devices import Frame
from devices._custom.base import LabConnection, LabDevice
from tg._base.problems import BadValueError
from tg._files.scalars import spell

_VERSION = 1
_MOST_CHANNELS = 4096
_Give = ctypes.CFUNCTYPE(None, POINTER(c_double), c_double, c_double)


class _Value(ctypes.Structure):
    _fields_ = (("name", c_char_p), ("text", c_char_p), ("number", c_double))


_FUNCTIONS: dict[str, tuple[Any, list[Any]]] = {
    "tg_device_open": (c_char_p, [POINTER(c_void_p), POINTER(_Value), c_int32]),
    "tg_device_channels": (POINTER(c_char_p), [c_void_p]),
    "tg_device_read": (c_char_p, [c_void_p, _Give]),
    "tg_device_see": (None, [c_void_p, POINTER(_Value), c_int32]),
    "tg_device_close": (None, [c_void_p]),
}


def _packed(values: Mapping[str, Any]) -> Any:
    def one(name: str, value: Any) -> _Value:
        text = "" if value is None else spell(value)
        number = float(value) if isinstance(value, int | float) else math.nan
        return _Value(name.encode(errors="replace"), text.encode(errors="replace"), number)

    return (_Value * len(values))(*(one(name, value) for name, value in values.items()))


def _loaded(path: Path) -> ctypes.CDLL:
    try:
        library = ctypes.CDLL(str(path))
    except OSError as error:
        bits = 8 * ctypes.sizeof(c_void_p)
        hint = f"It must be built for this system, in {bits} bits, and find the libraries it needs."
        raise BadValueError(f"{path.name} cannot be loaded ({error})", hint) from None

    def function(name: str) -> Any:
        if not hasattr(library, name):
            hint = "Include tg_device.h, and define each of its functions."
            raise BadValueError(f"{path.name} has no function {name}", hint)
        return getattr(library, name)

    if (version := function("tg_device_version")()) != _VERSION:
        message = f"{path.name} follows version {version} of tg_device.h, and TG knows {_VERSION}"
        raise BadValueError(message, "Update TG, or build it with the header that came with TG.")
    for name, (result, arguments) in _FUNCTIONS.items():
        function(name).restype, function(name).argtypes = result, arguments
    return library


class _LibraryConnection(LabConnection):
    def __init__(self, path: Path, options: Mapping[str, Any], wanted: Sequence[str]) -> None:
        self.path, self._library, self._device = path, _loaded(path), c_void_p()
        self._frames: list[Frame] = []
        self._give = _Give(self._receive)
        self._options = _packed(options)  # The header promises that they last.
        device = ctypes.byref(self._device)
        self._check(self._library.tg_device_open(device, self._options, len(options)))
        names = self._library.tg_device_channels(self._device) or ()
        listed = takewhile(lambda name: name is not None, islice(names, _MOST_CHANNELS))
        offered = [name.decode(errors="replace") for name in listed]
        super().__init__(path, offered, wanted)
        self._places = {name: offered.index(name) for name in wanted}

    def _check(self, failure: bytes | None) -> None:
        if failure is not None:
            raise BadValueError(f"{self.path.name}: {failure.decode(errors='replace')}")

    def _receive(self, values: Any, device_time: float, age: float) -> None:
        named = {name: values[place] for name, place in self._places.items()} if values else {}
        self._frames.append(self.frame(named, device_time, age))

    def take(self) -> list[Frame]:
        self._frames = []
        self._check(self._library.tg_device_read(self._device, self._give))
        return self._frames

    def see(self, values: dict[str, Any]) -> None:
        self._library.tg_device_see(self._device, _packed(values), len(values))

    def close(self) -> None:
        self._library.tg_device_close(self._device)


class SharedLibrary(LabDevice):
    """Your own device, as a shared library that follows `tg_device.h`."""

    connection_type = _LibraryConnection
