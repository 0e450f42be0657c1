"""The operator's terminal: messages out, and typed commands in."""

import contextlib
import os
import shlex
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from runner._system import platform
from tg._base.arrivals import Command
from tg._base.problems import Problem
from tg._engine.commands.validation import typed_value
from tg._files.scalars import parse_keeping_spelling
from tg._files.text import describe_os_error
from tg._files.yaml_source import parse_source
from tg._model.kinds import Event
from tg._model.loading import LoadedTask
from tg._model.roles import TextRole
from tg._model.settings import field_specs

# Set by a parent, such as the editor, that sends commands down a pipe.
CONTROL_VARIABLE = "_TG_CONTROL_BY_STDIN"
STOPS_WITH_PARENT = "bound"  # As its value: the end of the pipe ends the run.


class ListFilters:
    """The operator wants to see the list."""


class Discard:
    """Give up what no disk has taken."""


class SaveIn(NamedTuple):
    """Save there a run that no disk has taken."""

    folder: Path


Typed = Command | ListFilters | Discard | SaveIn
_COMMANDS: dict[str, Typed] = {
    "filters": ListFilters(),
    "start": Command("start", reason="the operator asked"),
    "stop_after_trial": Command("stop_after_trial", reason="the operator asked"),
    "pause": Command("pause"),
    "resume": Command("resume"),
    "stop": Command("stop", reason="the operator asked"),
}


def say(message: str | Problem) -> None:
    """A closed terminal must not end a run."""
    with contextlib.suppress(OSError, ValueError):
        stream = sys.stderr if isinstance(message, Problem) else sys.stdout
        print(f"{message}\n", end="", file=stream, flush=True)  # In one piece, for threads.


class CommandReader:
    """Passes on commands as they are typed, to whichever run is going on."""

    def __init__(self, task: Callable[[], LoadedTask], deliver: Callable[[Typed], None]) -> None:
        self._thread = threading.Thread(
            target=_read_commands, args=(task, deliver), name="terminal", daemon=True
        )

    def begin(self) -> bool:
        """Returns whether anyone can type."""
        if sys.stdin is None or not (os.environ.get(CONTROL_VARIABLE) or platform.has_terminal()):
            return False
        if self._thread.ident is None:
            self._thread.start()
        return True


def _read_commands(task: Callable[[], LoadedTask], deliver: Callable[[Typed], None]) -> None:
    try:
        for line in filter(None, platform.typed_lines(sys.stdin.fileno())):
            try:
                deliver(parse_command(line, task()))
            except ValueError as error:
                say(f"Refused: {error}")
    except OSError as error:
        say(f"Typed commands can no longer be read: {describe_os_error(error)}")
    if os.environ.get(CONTROL_VARIABLE) == STOPS_WITH_PARENT:
        deliver(Command("stop", reason="the program that started it has gone"))


def parse_command(line: str, loaded: LoadedTask) -> Typed:
    """`train brain blocks=1,2` is the event `{do: train, decoder: brain, blocks: [1, 2]}`."""
    lexer = shlex.shlex(line, posix=True)
    lexer.whitespace_split = True
    lexer.escape = lexer.commenters = ""  # Windows paths stay whole.
    kind, *words = lexer
    kind = kind.lower()
    if kind in _COMMANDS and not words:
        return _COMMANDS[kind]
    if kind == "discard" and not words:
        return Discard()
    if kind == "save" and words:
        return SaveIn(Path(os.path.expanduser(" ".join(words))))
    named = dict(word.split("=", 1) for word in words if "=" in word)
    bare = [word for word in words if "=" not in word]
    if kind == "set" and named and not bare:
        values = {name: typed_value(loaded, name, text) for name, text in named.items()}
        return Command("set", values)
    declarations = {name: Event.class_of(name) for name in Event.kinds()}
    events = {n: d for n, d in declarations.items() if d and issubclass(d, Event) and d.is_command}
    if kind not in events:
        raise ValueError(f"the commands are {', '.join([*_COMMANDS, 'set NAME=VALUE', *events])}")
    specs = {spec.key: spec for spec in field_specs(events[kind]).values()}
    required = [key for key, spec in specs.items() if spec.required]
    required.sort(key=lambda key: key not in ("decoder", "target"))
    if len(bare) > len(required):
        raise ValueError(f"give '{bare[-1]}' as KEY=VALUE, where KEY is one of {', '.join(specs)}")
    written: dict[str, Any] = {"do": kind}
    for key, text in (dict(zip(required, bare, strict=False)) | named).items():
        spec = specs.get(key)
        if text.startswith(("{", "[")) and spec and not isinstance(spec.role, TextRole):
            written[key] = parse_source(text, Path("command")).data
        elif spec and (spec.container or spec.nested):
            written[key] = [part.strip() for part in text.split(",") if part.strip()]
        else:
            written[key] = parse_keeping_spelling(text)
    return Command("event", written)
