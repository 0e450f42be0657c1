"""`tg bench`."""

import argparse
import json
import os
import platform
import sys
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

import tg
from runner._system import platform as _platform
from runner._system.arguments import between, whole_between
from runner._tools.bench.host import StealTime
from tg._base import system

if TYPE_CHECKING:
    from runner._tools.bench.figures import Results

_PARTS = {
    "lines": "input to output",
    "spikes": "spike packet to cursor",
    "flips": "input to flip",
    "decoders": "decoders and features",
    "virtual": "virtual time",
}
_CAVEAT = (
    "These are software times. USB, the monitor and the sound card add their own:\n"
    "measure light with a photodiode, and voltage with a recorder."
)


def main(parser: argparse.ArgumentParser, arguments: list[str]) -> int:
    add = parser.add_argument
    add("--only", nargs="+", choices=_PARTS, default=list(_PARTS), help="measure just these")
    add("--seconds", type=between(0.1, 3600), default=4, help="of a round; by default 4")
    add("--rounds", type=whole_between(1, 100), default=3, metavar="N", help="by default 3")
    count, meaning = whole_between(4, 4096), "for decoders and features; by default 64 256 1024"
    add("--channels", nargs="+", type=count, default=[64, 256, 1024], metavar="N", help=meaning)
    add("--json", action="store_true", help="print the figures for a program to read")
    given = parser.parse_args(arguments)
    _platform.keep_maths_to_one_thread()  # As in a run. Read when numpy is imported.
    from runner._tools.bench import figures
    from runner._tools.bench.targets import verdicts

    if not (has_screen := system.may_have_screen()):
        os.environ.update(SDL_VIDEODRIVER="dummy", QT_QPA_PLATFORM="offscreen")
    os.environ["PYGAME_HIDE_SUPPORT_PROMPT"] = "1"
    results: Results = {}
    stolen: dict[str, float] = {}
    with tempfile.TemporaryDirectory(prefix="tg-", ignore_cleanup_errors=True) as scratch:
        for part in (part for part in _PARTS if part in given.only):
            print(f"Measuring {_PARTS[part]}. Leave the computer alone.", file=sys.stderr)
            steal = StealTime()
            results |= _measure(part, Path(scratch), given)
            stolen[part] = steal.percent()
    computer = f"{platform.system()}, {os.cpu_count()} cores, Python {platform.python_version()}"
    if given.json:
        facts = {"format": 1, "tg": tg.__version__, "computer": computer, "screen": has_screen}
        targets = [verdict._asdict() for verdict in verdicts(results)]
        found = {"ms": figures.plain(results), "targets": targets, "stolen_percent": stolen}
        print(json.dumps(facts | found, indent=2))
        return 0
    print(f"TG {tg.__version__} on {computer}\n\n{figures.table(results)}\n")
    for target, measured, is_met in verdicts(results):
        print(f"{'Met' if is_met else 'MISSED':<7}{measured:>6g}  {target}")
    if taken := [f"{share:g}% during {_PARTS[part]}" for part, share in stolen.items() if share]:
        print(f"This is a virtual machine. Its host took, of a core: {', '.join(taken)}.")
    if not has_screen:
        print("There is no screen, so windows were drawn only in memory.")
    print(_CAVEAT)
    return 0


def _measure(part: str, scratch: Path, given: argparse.Namespace) -> "Results":
    from runner._tools.bench import computing
    from runner._tools.bench.paths import InputToFlip, InputToOutput, SpikesToCursor
    from runner._tools.bench.rounds import time_path

    if part == "decoders":
        work = computing.decoder_work(sorted(set(given.channels)))
        return computing.time_work(work, scratch, given.seconds / 10)
    if part == "virtual":
        return computing.time_work(computing.virtual_work(scratch), scratch, 2 * given.seconds)
    kinds = {"lines": InputToOutput, "spikes": SpikesToCursor, "flips": InputToFlip}
    return time_path(kinds[part], scratch, given.seconds, given.rounds)
