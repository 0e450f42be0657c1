"""The operator's terminal: messages out, and typed commands in."""

import contextlib
import os
import sys
import threading
from collections.abc import Callable

from tg._engine.arrivals import Command
from tg._problems import Problem

# Set by a parent, such as the editor, that sends commands down a pipe.
CONTROL_VARIABLE = "_TG_CONTROL_BY_STDIN"
_COMMANDS: dict[str, Command] = {
    "pause": Command("pause"),
    "resume": Command("resume"),
    "stop": Command("stop", reason="the operator asked"),
}


def say(message: str | Problem) -> None:
    """A closed terminal must not end a run."""
    with contextlib.suppress(OSError, ValueError):
        print(message, file=sys.stderr if isinstance(message, Problem) else sys.stdout, flush=True)


def listen(deliver: Callable[[Command], None]) -> bool:
    """Pass on `pause`, `resume` and `stop` as they are typed. Returns whether anyone can type."""
    if sys.stdin is None or not (os.environ.get(CONTROL_VARIABLE) or sys.stdin.isatty()):
        return False
    threading.Thread(target=_read_commands, args=(deliver,), name="terminal", daemon=True).start()
    return True


def _read_commands(deliver: Callable[[Command], None]) -> None:
    typed = b""
    with contextlib.suppress(OSError, ValueError):
        # Unbuffered, because a thread that holds the buffer's lock would block Python's exit.
        while more := os.read(sys.stdin.fileno(), 256):
            *lines, typed = (typed + more).split(b"\n")
            for word in filter(None, (line.decode(errors="replace").strip() for line in lines)):
                if word.lower() in _COMMANDS:
                    deliver(_COMMANDS[word.lower()])
                else:
                    say("Type pause, resume or stop, then Enter.")
