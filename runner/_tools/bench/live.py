"""Starts real runs and consoles for the bench, and leaves none behind."""

import contextlib
import json
import subprocess
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from runner._system import platform
from tg import Client, read_run
from tg._base.problems import BadValueError
from tg._files.text import unused_path

TIMEOUT_S = 120


def write_file(path: Path, content: dict[str, Any]) -> Path:
    path.write_text(json.dumps({"format": 1} | content), encoding="utf-8")
    return path


class _Command:
    def __init__(self, arguments: list[str], log: Path) -> None:
        self._name, self._log = arguments[0], log
        with log.open("wb") as output:
            self.process = platform.start_tg(arguments, output, {})

    def wait_for(self, condition: Callable[[], object]) -> None:
        deadline = time.perf_counter() + TIMEOUT_S
        while not condition():
            if self.process.poll() is not None or time.perf_counter() > deadline:
                said = self._log.read_text(encoding="utf-8", errors="replace").strip()
                message = f"'tg {self._name}' ended or stood still while it was measured"
                raise BadValueError(message, said[-600:], "bench-failed")
            time.sleep(0.1)

    def end(self, grace_s: float = 0) -> None:
        for harder in (self.process.terminate, self.process.kill):
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.process.wait(grace_s)
            harder()
            grace_s = 10
        self.process.wait()


class LiveRun:
    """It has started by the time that it is made."""

    def __init__(self, folder: Path, command: _Command, console: _Command | None) -> None:
        self.folder = folder
        self.wait_for = command.wait_for
        self.pids: dict[str, int] = read_run(folder).info["processes"]
        self.pids["supervisor"] = command.process.pid
        if console:
            self.pids["console"] = console.process.pid


@contextlib.contextmanager
def live_run(
    task: Path, rig: Path, *flags: str, has_window: bool = False, has_console: bool = False
) -> Iterator[LiveRun]:
    """Its folder lies beside the rig. But for the console, it has no client while it runs."""
    folder = unused_path(rig.with_name("run"))
    mode = "--no-console" if has_window else "--headless"
    arguments = [str(task), f"--rig={rig}", f"--out={folder}", "--seed=1", "--port=0", "--wait"]
    with contextlib.ExitStack() as stack:
        run = _Command(["run", *arguments, mode, *flags], rig.with_name("run.log"))
        stack.callback(run.end)
        run.wait_for((folder / "run.json").exists)
        port, console = read_run(folder).info["network"]["port"], None
        with Client(port=port, timeout=TIMEOUT_S) as client:
            if has_console:
                console = _Command(["console", f"--port={port}"], rig.with_name("console.log"))
                stack.callback(console.end)
                console.wait_for(lambda: client.status()["health"]["clients"] > 1)
                time.sleep(1)  # Its first painting is no part of a run.
            client.start()
        run.wait_for(lambda: read_run(folder).info.get("origin"))
        yield LiveRun(folder, run, console)
        if console and console.process.poll() is not None:
            console.wait_for(bool)
        with contextlib.suppress(OSError), Client(port=port, timeout=TIMEOUT_S) as client:
            client.stop()
        run.end(TIMEOUT_S)
