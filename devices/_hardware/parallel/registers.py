"""A parallel port's registers: through ppdev on Linux, and inpoutx64 on Windows."""

import ctypes
import os
import struct
import sys
import threading
from concurrent.futures import Future

from tg._base.problems import BadValueError

# From linux/ppdev.h, as x86 and ARM number them.
_PPCLAIM, _PPDATADIR = 0x708B, 0x40047090
_PPRSTATUS, _PPRDATA, _PPWDATA = 0x80017081, 0x80017085, 0x40017086
_CLAIM_S = 3.0
_REVERSE = 0x20  # In the control register: the data pins are inputs.


class _Ppdev:
    def __init__(self, path: str) -> None:
        try:
            self._file = os.open(path, os.O_RDWR)
        except FileNotFoundError:
            hint = "Try 'sudo modprobe ppdev'. USB printer cables are not parallel ports."
            raise BadValueError(f"there is no parallel port {path}", hint) from None
        except PermissionError:
            hint = "Join the group that owns it, usually 'lp', and log in again."
            raise BadValueError(f"you may not use {path}", hint) from None
        # The kernel lets a claim wait for as long as another program has the port.
        claimed: Future[None] = Future()
        threading.Thread(target=self._claim, args=(claimed,), daemon=True).start()
        try:
            claimed.result(_CLAIM_S)
        except OSError as error:
            claimed.add_done_callback(lambda _: self.close())
            if isinstance(error, TimeoutError):
                raise BadValueError(f"{path} is in use", "Close the program that has it.") from None
            message = f"{path} cannot be claimed as a parallel port ({error.strerror})"
            raise BadValueError(message, "Check its name, and try 'sudo rmmod lp'.") from None

    def _claim(self, claimed: Future[None]) -> None:
        try:
            self._ask(_PPCLAIM)
            claimed.set_result(None)
        except OSError as error:
            claimed.set_exception(error)

    def _ask(self, request: int, argument: bytes = b"\0") -> int:
        if sys.platform != "win32":
            import fcntl

            argument = fcntl.ioctl(self._file, request, argument)
        return argument[0]

    def data(self) -> int:
        return self._ask(_PPRDATA)

    def status(self) -> int:
        """Raises if the port is gone."""
        return self._ask(_PPRSTATUS)

    def set_data(self, byte: int) -> None:
        self._ask(_PPWDATA, bytes([byte]))

    def drive(self) -> None:
        """Make the data pins outputs."""
        self._ask(_PPDATADIR, struct.pack("i", 0))

    def close(self) -> None:
        os.close(self._file)  # That gives up the claim too. The pins keep their levels.


class _InpOut:
    def __init__(self, dll: ctypes.CDLL, base: int) -> None:
        if not dll.IsInpOutDriverOpen():
            hint = "Run InpOut's InstallDriver.exe once, as an administrator."
            raise BadValueError("the driver of inpoutx64.dll is not running", hint)
        self._in, self._out, self._base = dll.Inp32, dll.Out32, base
        self._in.argtypes, self._in.restype = [ctypes.c_ushort], ctypes.c_ubyte
        self._out.argtypes, self._out.restype = [ctypes.c_ushort, ctypes.c_short], None
        self.status()

    def data(self) -> int:
        return int(self._in(self._base))

    def status(self) -> int:
        status = int(self._in(self._base + 1))
        if status == 0xFF == self.data() == self._in(self._base + 2):  # As an empty address reads.
            hint = "Device Manager shows the port's address under Resources."
            raise BadValueError(f"no parallel port answers at 0x{self._base:X}", hint)
        return status

    def set_data(self, byte: int) -> None:
        self._out(self._base, byte)

    def drive(self) -> None:
        if (control := self._in(self._base + 2)) & _REVERSE:
            self._out(self._base + 2, control & ~_REVERSE)

    def close(self) -> None:
        """It holds nothing open."""


Registers = _Ppdev | _InpOut


def open_registers(port: str) -> Registers:
    is_path = port.startswith("/")
    if sys.platform == "win32":
        if is_path:
            hint = "Device Manager shows it under Resources. Write it with 0x in front."
            raise BadValueError("on Windows, 'port' is the port's address", hint)
        try:
            dll = ctypes.WinDLL("inpoutx64.dll")
        except OSError:
            hint = "Install InpOut's driver, and copy the DLL to C:\\Windows\\System32."
            raise BadValueError("inpoutx64.dll cannot be loaded", hint) from None
        return _InpOut(dll, int(port, 16))
    if sys.platform != "linux":
        hint = "Use a serial trigger box, which plugs into USB."
        raise BadValueError("parallel ports work only on Linux and Windows", hint)
    if not is_path:
        raise BadValueError("on Linux, 'port' is a device such as /dev/parport0")
    return _Ppdev(port)
