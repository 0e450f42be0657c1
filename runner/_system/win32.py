"""What a run must ask of Windows. `platform` calls these there, and nowhere else."""

import contextlib
import ctypes
import sys
import time
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

_STANDARD_INPUT = -10
_PEEK_S = 0.01
_CLOSING_S = 10  # Windows itself ends the process after 5 s.
_on_closing: list[Callable[[], None]] = []


@cache
def _kernel() -> Any:
    if sys.platform != "win32":
        raise OSError("this is not Windows")
    kernel = ctypes.WinDLL("kernel32")
    kernel.GetStdHandle.restype = kernel.GetCurrentProcess.restype = ctypes.c_void_p
    return kernel


def _input() -> ctypes.c_void_p:
    return ctypes.c_void_p(_kernel().GetStdHandle(_STANDARD_INPUT))


def stay_at_full_speed() -> None:
    """Windows 11 slows a process with no visible window, and ignores its wish for fine timers."""
    kernel, power_throttling = _kernel(), 4
    continuous, system_required = 0x8000_0000, 1  # A subject's work does not count as activity.
    kernel.SetThreadExecutionState(ctypes.c_uint32(continuous | system_required))
    process, version, off = ctypes.c_void_p(kernel.GetCurrentProcess()), 1, 0
    slow_cores, coarse_timers = 1, 4
    for what in (slow_cores, slow_cores | coarse_timers):  # Windows 10 refuses the second.
        state = (ctypes.c_uint32 * 3)(version, what, off)
        kernel.SetProcessInformation(process, power_throttling, state, ctypes.sizeof(state))


def has_terminal() -> bool:
    return bool(_kernel().GetConsoleMode(_input(), (ctypes.c_uint32 * 1)()))


def wait_for_input() -> None:
    """While a thread waits in reading a pipe, importing numpy or starting a process hangs.

    So it looks, and does not wait. At the pipe's end, or if it is no pipe, looking fails.
    """
    waiting = (ctypes.c_uint32 * 1)()
    while _kernel().PeekNamedPipe(_input(), None, 0, None, waiting, None) and not waiting[0]:
        time.sleep(_PEEK_S)


def _take_event(event: int) -> bool:
    """The process is ended as soon as this returns from the closing of its terminal."""
    interrupt, line_break = 0, 1  # These come as signals.
    if event in (interrupt, line_break) or not (handlers := _on_closing[-1:]):
        return False
    handlers[0]()
    time.sleep(_CLOSING_S)
    return True


@cache
def _listen() -> object:
    """For good, since removing a handler can wait for the handler. The cache keeps it alive."""
    prototype = getattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE)
    callback = prototype(ctypes.c_int, ctypes.c_uint32)(_take_event)
    _kernel().SetConsoleCtrlHandler(callback, True)
    return callback


@contextlib.contextmanager
def before_terminal_closes(handler: Callable[[], None]) -> Iterator[None]:
    """Otherwise all of a run's processes would die at once, with its lines as they were."""
    _listen()
    _on_closing.append(handler)
    try:
        yield
    finally:
        _on_closing.remove(handler)


@contextlib.contextmanager
def no_selecting() -> Iterator[None]:
    """A click in the terminal starts a selection, which holds up whoever prints until it ends."""
    kernel, mode = _kernel(), (ctypes.c_uint32 * 1)()
    quick_edit, extended_flags = 0x40, 0x80
    if is_terminal := kernel.GetConsoleMode(_input(), mode):
        kernel.SetConsoleMode(_input(), mode[0] & ~quick_edit | extended_flags)
    try:
        yield
    finally:
        if is_terminal:
            kernel.SetConsoleMode(_input(), mode[0] | extended_flags)
