"""Reads samples through Alpha Omega's library. No call here stimulates or changes a setting."""

import ctypes
import re
import time
from collections.abc import Callable
from ctypes import POINTER, byref, c_int, c_ulong, c_void_p
from pathlib import Path
from typing import Any

import numpy as np

from devices import Block, Chunk
from devices._base.connection import ProbingConnection
from devices._recorders.alpha_omega.crossings import Crossings
from devices._recorders.alpha_omega.source import AlphaOmega
from tg._base.problems import BadValueError

SIGNAL = "continuous"
_OK, _ALREADY_CONNECTED = 0, 10
_NO_DATA_YET = (-3, -7)  # The header gives the first, and labs' programs wait on the second.
_CONNECTED = 1
_CLOCK_TICKS = 2**32
_BUFFER_MS = 5000  # The least that the library accepts.
_MOST_READ_S = 0.1
_CONNECT_S = 10
_PROBE_S = 1
_MOST_MISMATCHES = 8  # Reads in a row that do not follow on. Loss does not look like that.
_POLL_S = 0.002


class _Library:
    """Neuro Omega's names come first, and AlphaLab SnR's second."""

    def __init__(self, path: Path) -> None:
        self._path = path
        if not path.is_file():
            hint = "It comes with Alpha Omega's SDK. A relative path starts at the rig's folder."
            raise BadValueError(f"there is no library at {path}", hint)
        try:
            self._loaded = ctypes.CDLL(str(path.absolute()))
        except OSError as error:
            hint = "It must be the 64-bit library, on a computer with the SDK's drivers installed."
            raise BadValueError(f"{path.name} cannot be loaded ({error})", hint) from None
        ints = POINTER(c_int)
        self.start = self._find(
            "DefaultStartConnection", "AO_DefaultStartConnection", ints, c_void_p
        )
        self.state = self._find("isConnected", "AO_IsConnected")
        self.add_channel = self._find("AddBufferChannel", "AO_AddBufferChannel", c_int, c_int)
        reading = c_void_p, c_int, ints, ints, c_int, POINTER(c_ulong)
        self.read = self._find("GetAlignedData", "AO_GetAlignedData", *reading)
        self.close = self._find("CloseConnection", "AO_CloseConnection")
        self._error = self._find("ErrorHandlingfunc", "AO_GetError", ints, c_void_p, c_int)

    def explain(self, status: int) -> str:
        text = ctypes.create_string_buffer(1000)
        self._error(byref(c_int()), text, len(text) - 1)
        words = " ".join(text.value.decode(errors="replace").split())
        return f"code {status}: {words}" if words else f"code {status}"

    def _find(self, name: str, other_name: str, *arguments: Any) -> Callable[..., int]:
        call: Any = getattr(self._loaded, name, None) or getattr(self._loaded, other_name, None)
        if call is None:
            hint = "Name the C library of the SDK, and not its MATLAB file."
            raise BadValueError(f"{self._path.name} has no function {name} or {other_name}", hint)
        call.argtypes, call.restype = arguments, c_int
        return call  # type: ignore[no-any-return]


class AlphaOmegaClient(ProbingConnection[Chunk]):
    def __init__(self, settings: AlphaOmega, path: Path) -> None:
        self._settings = settings
        self._library = _Library(path)
        count = len(settings.channels)
        self._channels = (c_int * count)(*settings.channels)
        self._buffer = np.zeros(count * max(round(settings.rate * _MOST_READ_S), 1024), np.int16)
        self._crossings = (
            Crossings(settings.threshold, settings.rate, count) if settings.threshold else None
        )
        self._last_read: tuple[int, int] | None = None  # Its ticks, and how many samples it had.
        self._mismatches = self._matches = 0
        super().__init__()

    def facts(self) -> dict[str, Any]:
        numbers = range(1, len(self._channels) + 1) if self._crossings else ()
        return {
            "units": [(number, 0) for number in numbers],
            "wraps_after": _CLOCK_TICKS / self._settings.tick_rate,
        }

    def close(self) -> None:
        self._library.close()

    def _start(self) -> None:
        library, address = self._library, self._settings.host
        mac = (c_int * 6)(*(int(part, 16) for part in re.split("[:-]", address)))
        absent = f"no Alpha Omega recorder answers at {address}"
        hint = "Check 'address' and the cable, and start the recorder's own program."
        if (status := library.start(mac, None)) not in (_OK, _ALREADY_CONNECTED):
            raise BadValueError(f"{absent} ({library.explain(status)})", hint)
        deadline = time.monotonic() + _CONNECT_S
        while library.state() != _CONNECTED:
            if time.monotonic() > deadline:
                raise BadValueError(absent, hint)
            time.sleep(0.02)
        for channel in self._settings.channels:
            # The library learns of the channels some time after it has connected.
            while (status := library.add_channel(channel, _BUFFER_MS)) != _OK:
                if time.monotonic() > deadline:
                    message = f"channel {channel} cannot be read ({library.explain(status)})"
                    raise BadValueError(message, "The SDK's manual lists the channels' numbers.")
                time.sleep(0.02)
        self._probe(_PROBE_S, lambda: self._matches >= 2)

    def _fetch(self) -> list[Chunk]:
        library, buffer, width = self._library, self._buffer, len(self._channels)
        if library.state() != _CONNECTED:
            raise ConnectionError("the recorder has disconnected")
        filled, ticks = c_int(), c_ulong()
        status = library.read(
            buffer.ctypes.data, len(buffer), byref(filled), self._channels, width, byref(ticks)
        )
        if status in _NO_DATA_YET or (status == _OK and filled.value == 0):
            time.sleep(_POLL_S)
            return []
        if status != _OK:
            hint = "List only continuous channels of one rate."
            raise BadValueError(f"the channels cannot be read ({library.explain(status)})", hint)
        if not 0 < filled.value <= len(buffer) or filled.value % width:
            raise BadValueError(f"the library gave {filled.value:,} samples for {width} channels")
        data = buffer[: filled.value].reshape(width, -1).T.copy()
        return [self._chunk(ticks.value % _CLOCK_TICKS, data)]

    def _chunk(self, ticks: int, data: Any) -> Chunk:
        has_gap = self._has_gap(ticks)
        self._last_read = ticks, len(data)
        block = Block(SIGNAL, ticks / self._settings.tick_rate, self._settings.rate, data)
        if not self._crossings:
            return Chunk(blocks=[block], lost=int(has_gap))
        found = self._crossings.find(data, follows_on=not has_gap)
        times = [block.time + sample / block.rate for sample, _ in found]
        return Chunk(times, [(column + 1, 0) for _, column in found], [block], lost=int(has_gap))

    def _has_gap(self, ticks: int) -> bool:
        if self._last_read is None:
            return False
        before, count = self._last_read
        rate, tick_rate = self._settings.rate, self._settings.tick_rate
        passed, step = (ticks - before) % _CLOCK_TICKS, tick_rate / rate
        if abs(passed - count * step) < max(step / 2, 1):
            self._matches, self._mismatches = self._matches + 1, 0
            return False
        self._mismatches += 1
        if self._mismatches >= _MOST_MISMATCHES:
            raise BadValueError(
                f"a sample takes {passed / count:.5g} ticks of the recorder's clock, "
                f"but 'rate' and 'tick_rate' make it {step:.5g}",
                "Give the channels' 'rate', and as 'tick_rate' that times the first number.",
            )
        return True
