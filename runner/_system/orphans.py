"""Ends the children of a process that had to be killed."""

import contextlib
import os
import signal
import sys
import time
from pathlib import Path

_EXIT_WAIT_S = 2.5  # A device's process gives its library 2 s to let go.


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
