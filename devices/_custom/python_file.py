"""A lab's own device, as a Python file with a class named `Device`."""

import contextlib
import math
import sys
import traceback
import types
import zlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from devices import Frame
from devices._custom.base import LabConnection, LabDevice
from tg._base.problems import BadValueError, shorten

_TIMES = ("device_time", "age")
_EXAMPLE = "See clients/python/example_device.py."


@contextlib.contextmanager
def _locating_errors(path: Path) -> Iterator[None]:
    """Names the last line that ran of the lab's file, or of one beside it."""
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        places, text = [(Path(frame.filename), frame.lineno) for frame in frames], str(error)
        if isinstance(error, SyntaxError) and error.filename:
            places, text = [*places, (Path(error.filename), error.lineno)], error.msg
        own = [f"{file.name}:{line}" for file, line in places if file.parent == path.parent]
        where = own[-1] if own else path.name
        raise BadValueError(f"{where}: {type(error).__name__}: {shorten(text, 500)}") from None


def _loaded(path: Path) -> types.ModuleType:
    """Once in a process, so that a reconnection does not take up an edit made during the run."""
    name = f"_tg_device_{zlib.crc32(bytes(path)):x}"  # Its own name might be `serial`.
    if name not in sys.modules:
        if str(path.parent) not in sys.path:
            sys.path.append(str(path.parent))
        module = sys.modules[name] = types.ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(path.read_bytes(), path, "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


class _PythonConnection(LabConnection):
    def __init__(self, path: Path, options: Mapping[str, Any], wanted: Sequence[str]) -> None:
        self.path = path
        with _locating_errors(path):
            make = getattr(_loaded(path), "Device", None)
        if make is None or not hasattr(make, "read"):
            raise BadValueError(f"{path.name} has no class Device with a method read", _EXAMPLE)
        with _locating_errors(path):
            self._device = make(dict(options))
            offered = getattr(self._device, "channels", None)
        if not isinstance(offered, list | tuple) or not all(
            isinstance(name, str) and name not in _TIMES for name in offered
        ):
            self.close()
            message = f"{path.name}: Device.channels must list names, other than {_TIMES}"
            raise BadValueError(message, _EXAMPLE)
        super().__init__(path, offered, wanted)

    def take(self) -> list[Frame]:
        with _locating_errors(self.path):
            given = self._device.read()
        if given is None:
            return []
        return [self._frame_of(one) for one in (given if isinstance(given, list) else [given])]

    def _frame_of(self, reading: object) -> Frame:
        gave = f"{self.path.name}: read gave"
        if not isinstance(reading, Mapping):
            raise BadValueError(f"{gave} {shorten(repr(reading))}, not a dict of channels")
        values = {}
        for name, value in reading.items():
            if name not in self.offered and name not in _TIMES:
                raise BadValueError(f"{gave} '{name}', which is not in Device.channels")
            try:
                values[name] = math.nan if value is None else float(value)
            except (TypeError, ValueError, OverflowError):
                message = f"{gave} {shorten(repr(value))} for '{name}', not a number"
                raise BadValueError(message) from None
        return self.frame(values, *(values.get(name, math.nan) for name in _TIMES))

    def see(self, values: dict[str, Any]) -> None:
        if hasattr(self._device, "see"):
            with _locating_errors(self.path):
                self._device.see(values)

    def close(self) -> None:
        try:
            with _locating_errors(self.path):
                getattr(self._device, "close", lambda: None)()
        except BadValueError as error:
            print(error, file=sys.stderr)  # The run may be over, so this is all that is left.


class PythonDevice(LabDevice):
    """Your own device, as a Python file with a class named `Device`."""

    connection_type = _PythonConnection
