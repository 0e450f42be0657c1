"""What a run asks of Windows, macOS and Linux: signals, timers, priorities and the terminal."""

import contextlib
import ctypes
import multiprocessing
import os
import platform
import signal
import struct
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from typing import IO

from runner._system import win32

_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")


@contextlib.contextmanager
def stop_signals(handler: Callable[[str], None]) -> Iterator[None]:
    """Have Ctrl-C and requests to end call `handler` with their name, and end nothing."""
    numbers = [getattr(signal, name) for name in _STOP_SIGNALS if hasattr(signal, name)]
    with contextlib.ExitStack() as undo:
        for number in numbers:
            if signal.getsignal(number) is not signal.SIG_IGN:  # As under nohup. It stays so.
                before = signal.signal(number, lambda got, _: handler(signal.Signals(got).name))
                undo.callback(signal.signal, number, before)
        if sys.platform == "win32":
            undo.enter_context(win32.before_terminal_closes(lambda: handler("CTRL_CLOSE_EVENT")))
            if multiprocessing.parent_process() is None:  # They all share its terminal.
                undo.enter_context(win32.no_selecting())
        yield


def has_terminal() -> bool:
    """Whether a person can type on standard input. Windows calls NUL a terminal too."""
    is_device = sys.stdin is not None and sys.stdin.isatty()
    return is_device and (sys.platform != "win32" or win32.has_terminal())


def typed_lines(descriptor: int) -> Iterator[str]:
    """The lines of standard input, until it ends. Raises OSError."""
    # Windows gives what is typed in the terminal's code page. A program sends UTF-8.
    encoding = (os.device_encoding(descriptor) if sys.platform == "win32" else None) or "utf-8"
    typed = b""
    while True:
        if sys.platform == "win32":
            win32.wait_for_input()
        # Unbuffered, because a thread that holds the buffer's lock would block Python's exit.
        if not (more := os.read(descriptor, 256)):
            return
        *lines, typed = (typed + more).split(b"\n")
        yield from (line.decode(encoding, errors="replace").strip() for line in lines)


def block_suspend(instead: Callable[[], None] = lambda: None) -> None:
    """Ctrl-Z, or using the terminal from the background, would freeze a run with its lines high."""
    if sys.platform != "win32":
        signal.signal(signal.SIGTSTP, lambda number, frame: instead())
        signal.signal(signal.SIGTTIN, signal.SIG_IGN)
        signal.signal(signal.SIGTTOU, signal.SIG_IGN)


def seconds_asleep() -> float:
    """Rises by the time that the computer sleeps, where `perf_counter` leaves that out."""
    if sys.platform == "linux":
        return time.clock_gettime(time.CLOCK_BOOTTIME) - time.clock_gettime(time.CLOCK_MONOTONIC)
    if sys.platform == "darwin":
        awake = time.clock_gettime(time.CLOCK_UPTIME_RAW)
        return time.clock_gettime(time.CLOCK_MONOTONIC_RAW) - awake
    return 0.0


def stay_awake() -> None:
    """Until this process ends, it is not slowed for being out of sight, nor does the computer doze.

    Linux does not slow it, and there only the subject's window asks to stay awake.
    """
    if sys.platform == "win32":
        win32.stay_at_full_speed()
    elif sys.platform == "darwin":
        import appnope

        needs = appnope.NSActivityUserInitiated | appnope.NSActivityLatencyCritical
        appnope.beginActivityWithOptions(needs, "TG is running")


def raise_timer_resolution() -> None:
    """Ask for short sleeps and waits to end on time, in this thread and those that it starts."""
    stay_awake()
    with contextlib.suppress(OSError, AttributeError):
        if sys.platform == "win32":
            ctypes.windll.winmm.timeBeginPeriod(1)
        elif sys.platform == "linux":
            set_timer_slack, one_nanosecond = 29, ctypes.c_ulong(1)
            ctypes.CDLL(None).prctl(set_timer_slack, one_nanosecond, 0, 0, 0)
    sys.setswitchinterval(0.0002)  # An output thread must not wait 5 ms for a loop catching up.


def shorten_wakeups() -> None:
    """Linux 6.12 and later let a thread that asks for short turns go ahead of a busy one."""
    call = {"x86_64": 314, "aarch64": 274}.get(platform.machine())  # sched_setattr
    if sys.platform == "linux" and call and os.sched_getscheduler(0) == os.SCHED_OTHER:
        size, turn_ns = 48, 200_000
        attributes = struct.pack("IIQiIQQQ", size, os.SCHED_OTHER, 0, os.nice(0), 0, turn_ns, 0, 0)
        ctypes.CDLL(None).syscall(call, 0, attributes, 0)


def request_real_time(first: str) -> bool:
    """Put this process's threads ahead of all ordinary ones, if Linux allows this user to.

    Those named `first` come first, then the calling one. With one core, a loop that cannot keep up
    would starve the supervisor, so there it is not tried.
    """
    if sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2:
        return False
    try:
        for thread in sorted(threading.enumerate(), key=lambda thread: thread.name != first):
            rank = 3 if thread.name == first else 2 if thread is threading.current_thread() else 1
            with contextlib.suppress(ProcessLookupError):
                os.sched_setscheduler(thread.native_id or 0, os.SCHED_FIFO, os.sched_param(rank))
    except OSError:
        return False
    return True


def raise_thread_priority() -> None:
    """Ahead of all ordinary threads, if Linux allows this user to. It must mostly sleep."""
    if sys.platform == "linux" and len(os.sched_getaffinity(0)) > 1:
        with contextlib.suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))


def lower_priority(pid: int) -> None:
    """Let the control loop and the display have the processor whenever they want it."""
    with contextlib.suppress(OSError, AttributeError):
        if sys.platform == "win32":
            kernel, set_information, below_normal = ctypes.windll.kernel32, 0x200, 0x4000
            handle = kernel.OpenProcess(set_information, False, pid)
            kernel.SetPriorityClass(handle, below_normal)
            kernel.CloseHandle(handle)
        else:
            os.setpriority(os.PRIO_PROCESS, pid, min(os.nice(0) + 10, 19))


def start_tg(
    arguments: list[str], output: int | IO[bytes], variables: Mapping[str, str]
) -> subprocess.Popen[bytes]:
    """A `tg` command that neither our death nor Ctrl-C in our terminal reaches."""
    flags = 0
    if sys.platform == "win32":
        flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
    # With -P, a user's folder that is named like one of our packages is not imported.
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "tg", *arguments],
        stdin=subprocess.DEVNULL,
        stdout=output,
        stderr=output,
        env={**os.environ, "PYTHONIOENCODING": "utf-8", **variables},
        process_group=None if sys.platform == "win32" else 0,
        creationflags=flags,
    )


def keep_maths_to_one_thread() -> None:
    """For processes started from now on. A pool of spinning threads would crowd out the loop."""
    for library in ("OPENBLAS_NUM", "OMP_NUM", "MKL_NUM", "VECLIB_MAXIMUM"):
        os.environ.setdefault(f"{library}_THREADS", "1")


@contextlib.contextmanager
def quiet_c_libraries() -> Iterator[None]:
    """ALSA writes a page of complaints when there is no sound card."""
    try:
        kept = os.dup(2)
    except OSError:  # There is no console.
        yield
        return
    with open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(kept, 2)
            os.close(kept)
