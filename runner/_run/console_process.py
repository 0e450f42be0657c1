"""Opens the operator's console for `tg run`. The run does not depend on it."""

import os
import subprocess
import sys
import time
from collections.abc import Callable

from runner._server.listener import Server
from runner._setup.plan import Plan
from runner._system import platform
from runner._system.terminal import CONTROL_VARIABLE
from tg._base import system
from tg._base.network import TOKEN_VARIABLE
from tg._base.problems import Problem, warning_at

_RETURN_S = 0.45  # In this long, a console that an earlier run left open has attached itself.
_PATIENCE_S = 30


class ConsoleProcess:
    def __init__(self, plan: Plan, server: Server) -> None:
        self._plan = plan
        self._server = server
        self._listening_since = time.perf_counter()
        self._process: subprocess.Popen[bytes] | None = None
        self._is_up = False
        # A program that starts runs does not want a window left behind by each.
        is_by_hand = sys.stdin is not None and sys.stdin.isatty()
        self._stays = is_by_hand and not os.environ.get(CONTROL_VARIABLE)

    def open(self, attend: Callable[[], None]) -> list[Problem]:
        """Returns, with any warning, once its window is up. `attend` is called meanwhile."""
        attached, plan, display = self._server.has_console, self._plan, self._plan.rig.display
        wait_s = self._listening_since + _RETURN_S - time.perf_counter()
        if not system.may_have_screen() or attached.wait(max(wait_s, 0)):
            return []
        flags = [f"--port={self._server.port}", f"--subject-screen={display.screen}"]
        flags += [] if display.console_screen is None else [f"--screen={display.console_screen}"]
        flags += [] if self._stays else ["--close-with-run"]
        self._process = process = platform.start_tg(
            ["console", *flags], subprocess.DEVNULL, {TOKEN_VARIABLE: plan.rig.network.token}
        )
        deadline = time.perf_counter() + _PATIENCE_S
        while not attached.is_set():
            if process.poll() is not None or time.perf_counter() > deadline:
                remedy = "tries again, and gives the cause"
                return [self._warning("did not open", "no-console", remedy)]
            attend()
        self._is_up = True
        return []

    def poll_death(self) -> Problem | None:
        """Once, and not if the operator closed it."""
        if not (self._is_up and self._process and self._process.poll()):
            return None
        self._is_up = False
        return self._warning("died, and the run goes on", "console-died", "opens another")

    def _warning(self, what: str, code: str, remedy: str) -> Problem:
        hint = f"'tg console --port {self._server.port}' {remedy}."
        return warning_at(self._plan.rig_place(("display",)), f"the console {what}", code, hint)

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process else None

    def leave(self) -> None:
        if self._process and not self._stays:
            self._process.kill()  # A frozen one would not heed a request.
            self._process.wait()
