"""What differs between Windows, macOS and Linux, outside a run's timing and a device's driver."""

import contextlib
import io
import os
import shlex
import signal
import socket
import subprocess
import sys
from collections.abc import Iterator


def prepare_output() -> None:
    # Into a file or a pipe, such as the editor's, Windows would write a code page.
    needs_utf8 = sys.platform == "win32" and not os.environ.get("PYTHONIOENCODING")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A terminal may lack a user's letters.
            encoding = "utf-8" if needs_utf8 else stream.encoding
            stream.reconfigure(encoding=encoding, errors="backslashreplace", line_buffering=True)


def shell_command(words: list[str]) -> str:
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)


def open_at_once(name: str, flags: int) -> int:
    """An opener for `open` that does not wait for a pipe's writer, or for a device."""
    if sys.platform == "win32":
        return os.open(name, flags)
    os.set_blocking(descriptor := os.open(name, flags | os.O_NONBLOCK), True)
    return descriptor


def keep_port_exclusive(unbound: socket.socket) -> None:
    """No other socket can bind its port, and the port is free as soon as it closes."""
    if sys.platform == "win32":
        unbound.setsockopt(socket.SOL_SOCKET, socket.SO_EXCLUSIVEADDRUSE, 1)
    elif unbound.type == socket.SOCK_STREAM:  # Or the port would stay taken for a minute.
        unbound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)


@contextlib.contextmanager
def ctrl_c_held_back() -> Iterator[None]:
    """A child inherits this, and so prints no traceback for a Ctrl-C during its imports."""
    with contextlib.ExitStack() as undo:
        if sys.platform != "win32":
            from multiprocessing import resource_tracker

            resource_tracker.ensure_running()  # Starting it would lift the block.
            before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            undo.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        yield


def let_ctrl_c_through() -> None:
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])


def may_have_screen() -> bool:
    if sys.platform in ("win32", "darwin"):
        return True
    return bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def keep_qt_off_screen() -> None:
    """Before Qt starts, for drawing into files. On Windows and macOS it would find no fonts."""
    if sys.platform not in ("win32", "darwin"):
        os.environ["QT_QPA_PLATFORM"] = "offscreen"


def screen_scale(pixel_ratio: float) -> float:
    """SDL's and the pointer's units in one of Qt's: points on macOS, and elsewhere pixels."""
    return 1.0 if sys.platform == "darwin" else pixel_ratio
