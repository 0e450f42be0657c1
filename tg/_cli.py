"""The `tg` command. It finds the sub-command, and imports that one alone."""

import argparse
import contextlib
import os
import sys
from collections.abc import Iterator, Sequence
from errno import EINVAL
from pathlib import Path

import tg
from tg._base import registry, system
from tg._base.imports import lasting_imports
from tg._base.problems import BadValueError, ProblemError, suggest

# Kept here so that `tg --help` need not import every command to describe it.
_SUMMARIES = {
    "demo": "try TG with no set-up",
    "examples": "copy the example tasks, rigs, protocols and clients into a folder",
    "edit": "build a task in the editor",
    "draw": "draw a task's graph as SVG or PNG",
    "check": "find the problems of a task before it runs",
    "schema": "write the JSON Schema with which a text editor completes a file",
    "rehearse": "play a task with a virtual subject, and report what it never reached",
    "protocol": "open a protocol in the clinician's window, or seal it",
    "run": "run a task and save its data",
    "console": "attach the operator's console to a run, or launch one",
    "view3d": "show a run's targets in three dimensions",
    "desktop": "let a run move the real pointer and type",
    "doctor": "open each device of a rig, and show its live values",
    "bench": "measure TG's timing on this computer",
    "calibrate": "map a position input to the workspace",
    "simulate": "serve simulated signals or a recording as a recorder would",
    "relay": "publish a neural source or a decoder's output by LSL",
    "replay": "watch a run again, or verify that it gives the same events",
    "report": "write a run's results as one web page",
    "export": "write a run as an NWB, MAT or TDMS file",
    "convert": "turn a recorder's file into a run folder",
    "analyze": "relate field potentials to movement, with maps and surrogates",
    "decode": "train and score a decoder on recorded data",
}
_READ_KINDS = _SUMMARIES.keys() - {"demo", "examples", "view3d", "desktop", "bench", "convert"}


def main(arguments: Sequence[str] | None = None) -> int:
    system.prepare_output()
    given = list(sys.argv[1:] if arguments is None else arguments)
    commands = sorted(registry.names("commands"), key=lambda n: [*_SUMMARIES, n].index(n))
    listing = "\n".join(f"  {name:<10}{_SUMMARIES.get(name, '')}" for name in commands)
    parser = argparse.ArgumentParser(
        prog="tg",
        description="Behavioural tasks for neurophysiology and brain-machine interfaces.",
        epilog=f"commands:\n{listing}\n\n'tg COMMAND --help' describes each.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"tg {tg.__version__}")
    parser.add_argument("command", metavar="COMMAND", help="one of those below")
    if not given:
        parser.print_help(sys.stderr)
        return 2
    name = parser.parse_args(given[:1]).command
    if name not in commands:
        parser.error(f"there is no command '{name}'. {suggest(name, commands)}")
    return _run(name, given[1:], owns_process=arguments is None)


def _is_unread() -> bool:
    try:
        sys.stdout.flush()
    except OSError:
        return True
    return False


@contextlib.contextmanager
def _plugins_of(parser: argparse.ArgumentParser, arguments: list[str]) -> Iterator[None]:
    """They are loaded before the command parses its flags, whose choices may be their kinds."""
    early = argparse.ArgumentParser(parser.prog, add_help=False, allow_abbrev=False)
    for each in (early, parser):
        text = "a Python file with your own kinds; give it once for each file"
        each.add_argument("--plugin", action="append", type=Path, metavar="FILE", help=text)
    # A command that another has started, such as the editor's Try It, gets that one's files too.
    inherited = registry.files()
    try:
        for path in (*inherited, *(early.parse_known_args(arguments)[0].plugin or ())):
            registry.load_file(path)
        yield
    finally:
        for path in set(registry.files()) - set(inherited):
            registry.unload_file(path)


def _run(name: str, arguments: list[str], *, owns_process: bool) -> int:
    # Shortened flags would have to keep working whenever a new flag is added.
    parser = argparse.ArgumentParser(f"tg {name}", None, _SUMMARIES.get(name), allow_abbrev=False)
    try:
        with _plugins_of(parser, arguments) if name in _READ_KINDS else contextlib.nullcontext():
            with lasting_imports() if owns_process else contextlib.nullcontext():
                command = registry.load("commands", name)
            return int(command(parser, arguments))
    except ProblemError as error:
        print(error, file=sys.stderr)
    except BadValueError as error:
        print(f"tg {name}: error: {error} [{error.code}]\n  {error.hint}".rstrip(), file=sys.stderr)
    except KeyboardInterrupt:
        print(f"tg {name}: interrupted", file=sys.stderr)
    except OSError as error:  # As in `tg check task.yaml | head`. Windows calls that EINVAL.
        if not isinstance(error, BrokenPipeError) and not (error.errno == EINVAL and _is_unread()):
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 1
