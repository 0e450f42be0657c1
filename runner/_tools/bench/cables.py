"""What joins the bench to a loop's input and output: a pair of ptys, or UDP where there is none."""

import contextlib
import os
import select
import socket
import sys
from collections.abc import Callable
from typing import Any, Protocol

from tg._base.network import LOOPBACK

RigEntry = dict[str, Any]  # A device's settings, as a rig file gives them.


class Cable(Protocol):
    input: RigEntry
    output: RigEntry

    def write(self, data: bytes) -> None: ...
    def read(self, wait_s: float) -> bytes: ...
    def close(self) -> None: ...


class UdpCable(Cable):
    def __init__(self) -> None:
        self._socket = _bound(0)
        with _bound(0) as free:
            self.input = {"device": "udp", "port": free.getsockname()[1]}
        self.output = {"device": "udp", "port": self._socket.getsockname()[1]}

    def write(self, data: bytes) -> None:
        self._socket.sendto(data, (LOOPBACK, self.input["port"]))

    def read(self, wait_s: float) -> bytes:
        return _receive(self._socket, wait_s)

    def close(self) -> None:
        self._socket.close()


if sys.platform != "win32":
    import tty

    class PtyCable(Cable):
        def __init__(self) -> None:
            (self._writing, to_read), (self._reading, to_write) = _pty(), _pty()
            self._ends = self._writing, to_read, self._reading, to_write
            self.input = {"device": "serial", "port": os.ttyname(to_read)}
            self.output = {"device": "serial", "port": os.ttyname(to_write)}

        def write(self, data: bytes) -> None:
            with contextlib.suppress(BlockingIOError):  # Nobody reads yet.
                os.write(self._writing, data)

        def read(self, wait_s: float) -> bytes:
            is_ready = select.select([self._reading], [], [], wait_s)[0]
            return os.read(self._reading, 4096) if is_ready else b""

        def close(self) -> None:
            for end in self._ends:
                os.close(end)

    def _pty() -> tuple[int, int]:
        ours, theirs = os.openpty()
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        return ours, theirs


def serial_cable() -> Cable:
    if sys.platform == "win32":
        return UdpCable()
    return PtyCable()


def open_input(device: RigEntry) -> Callable[[], bytes]:
    """For a bare loop: a call that gives what has arrived, without waiting."""
    if device["device"] == "udp":
        listening = _bound(device["port"])
        return lambda: b"".join(iter(lambda: _receive(listening, 0), b""))
    import serial

    port = serial.Serial(device["port"], timeout=0)
    return lambda: port.read(4096)


def open_output(device: RigEntry) -> Callable[[bytes], object]:
    if device["device"] == "udp":
        sending = _bound(0)
        return lambda data: sending.sendto(data, (LOOPBACK, device["port"]))
    import serial

    return serial.Serial(device["port"]).write


def _bound(port: int) -> socket.socket:
    made = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    made.bind((LOOPBACK, port))
    return made


def _receive(listening: socket.socket, wait_s: float) -> bytes:
    with contextlib.suppress(ConnectionResetError):  # Windows: nobody heard an earlier datagram.
        if select.select([listening], [], [], wait_s)[0]:
            return listening.recv(4096)
    return b""
