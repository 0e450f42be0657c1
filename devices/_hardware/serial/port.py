"""An open serial port, which an input and an output may share."""

import contextlib
import errno
import os
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

from devices._hardware.serial.sharing import SharedPort
from tg._base.problems import BadValueError
from tg._model import roles
from tg._model.settings import FieldFault

if TYPE_CHECKING:
    import serial

Baud = Annotated[int, roles.FixedNumberRole(least=50, whole=True)]
_READ_TIMEOUT_S = 0.05
_WRITE_TIMEOUT_S = 1.0
_read_by_inputs: set[str] = set()


def baud_warnings(baud: int | None) -> Iterator[FieldFault]:
    if baud == 1200:
        yield "baud", "1200 baud sends many USB boxes into their bootloader, which takes no data"


def _open(port: str, baud: int) -> "serial.Serial":
    import serial

    try:
        return serial.Serial(
            port, baud, timeout=_READ_TIMEOUT_S, write_timeout=_WRITE_TIMEOUT_S, exclusive=True
        )
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EBUSY) or "PermissionError" in str(error):
            raise BadValueError(f"{port} is in use", "Close the program that has it.") from None
        if error.errno == errno.EACCES:
            hint = "Join the group that owns it, usually 'dialout', and log in again."
            raise BadValueError(f"you may not use {port}", hint) from None
        if error.errno == errno.ENOENT or "FileNotFoundError" in str(error):
            hint = "Check the cable. 'python -m serial.tools.list_ports' lists the ports."
            raise BadValueError(f"there is no serial port {port}", hint) from None
        raise


class SerialLink:
    def __init__(self, port: str, baud: int, *, is_input: bool) -> None:
        self._port = port
        self._is_input = is_input
        self._lease = SharedPort(("serial", port), lambda: _open(port, baud))
        if is_input:
            _read_by_inputs.add(port)
        else:
            self._keep_dtr_up()

    def _keep_dtr_up(self) -> None:
        """An Arduino restarts, and lets go of its pins, if DTR falls and the port is reopened."""
        if sys.platform != "win32":
            import termios

            with self._lease.to("write") as port, contextlib.suppress(termios.error):
                settings = termios.tcgetattr(port.fileno())
                settings[2] &= ~termios.HUPCL
                termios.tcsetattr(port.fileno(), termios.TCSANOW, settings)

    def read(self) -> bytes:
        """Waits briefly for the first byte."""
        with self._translating_errors(), self._lease.to("read") as port:
            return port.read(1) + port.read(port.in_waiting)

    def send(self, data: bytes) -> None:
        with self._translating_errors(), self._lease.to("write") as port:
            port.write(data)

    def check(self) -> None:
        """Raises once the cable is out. Drops what the device sent, unless an input wants it."""
        with self._translating_errors(), self._lease.to("write") as port:
            waiting = port.in_waiting
            if self._port not in _read_by_inputs:
                port.read(waiting)

    @contextlib.contextmanager
    def _translating_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno else error
            raise BadValueError(f"{self._port} is unplugged or stuck ({cause})") from None

    def close(self) -> None:
        if self._is_input:
            _read_by_inputs.discard(self._port)
        self._lease.close()
