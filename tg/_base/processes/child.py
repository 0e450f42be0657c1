"""Starts a run's processes, so that one that dies or freezes on the way holds up nobody."""

import contextlib
import multiprocessing
import os
import pickle
import signal
import sys
import time
from collections.abc import Callable, Iterator
from multiprocessing import resource_tracker
from pathlib import Path
from typing import Any

from tg._base.imports import lasting_imports
from tg._base.processes.background_output import printing_in_background
from tg._base.processes.pipe import MessagePipe

_EXIT_WAIT_S = 2.5  # A device's process gives its library 2 s to let go.


def start_child(
    name: str,
    main: Callable[..., None],
    plain: tuple[Any, ...],
    deliver: Callable[[Any], None],
    *,
    daemon: bool = False,
    pipe_as: str = "to_supervisor",
    **shared: Any,
) -> tuple[Any, MessagePipe]:
    """The child calls `main(*plain, **shared)`, with its end of the pipe as `pipe_as`.

    Raises OSError. `plain` goes down that pipe: Python would wait for ever to hand a dead or frozen
    child more than a pipe holds, so it is left only `shared`, which are pipes and shared memory.
    """
    context, packed = multiprocessing.get_context("spawn"), pickle.dumps((main, plain))
    ours, theirs = context.Pipe()
    shared[pipe_as] = theirs
    process = context.Process(
        target=_child_main, args=(pipe_as, shared), name=f"tg-{name}", daemon=daemon
    )
    with theirs, _ctrl_c_held_back():
        process.start()
    pipe = MessagePipe(ours, deliver)
    pipe.send(packed)
    return process, pipe


@contextlib.contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """A child inherits this, and so prints no traceback for a Ctrl-C during its imports."""
    with contextlib.ExitStack() as undo:
        if sys.platform != "win32":
            resource_tracker.ensure_running()  # Starting it would lift the block.
            before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            undo.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        yield


def _child_main(pipe_as: str, shared: dict[str, Any]) -> None:
    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
        signal.signal(signal.SIGINT, lambda number, frame: None)  # The supervisor gets it too.
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
    try:
        packed = shared[pipe_as].recv()
    except (EOFError, OSError):  # The parent has died.
        return
    with printing_in_background(patience_s=1):
        with lasting_imports():
            main, plain = pickle.loads(packed)
        main(*plain, **shared)


class ChildProcesses:
    """The children of a process that is about to be killed. Only Linux lists them.

    They end by themselves when their pipes close, unless they are frozen.
    """

    def __init__(self, parent: int) -> None:
        pids = (int(path.name) for path in Path("/proc").glob("[0-9]*"))
        self._births = {
            pid: facts[1]
            for pid in pids
            if (facts := _parent_and_birth(pid)) and facts[0] == parent
        }

    def _living(self) -> list[int]:
        births = self._births.items()
        return [
            pid for pid, birth in births if (facts := _parent_and_birth(pid)) and facts[1] == birth
        ]

    def kill_survivors(self) -> None:
        deadline = time.perf_counter() + _EXIT_WAIT_S
        while self._living() and time.perf_counter() < deadline:
            time.sleep(0.02)
        if sys.platform != "win32":
            for pid in self._living():
                with contextlib.suppress(OSError):  # It has just ended by itself.
                    os.kill(pid, signal.SIGKILL)


def _parent_and_birth(pid: int) -> tuple[int, bytes] | None:
    """A living process's parent, and its time of birth, as its number may be used again."""
    try:
        fields = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b") ")[2].split()
        return None if fields[0] == b"Z" else (int(fields[1]), fields[19])
    except (OSError, IndexError):
        return None
