"""`tg protocol`."""

import argparse
import signal
from pathlib import Path

from runner._system.terminal import say
from tg._base.problems import ProblemError
from tg._check.protocol import CheckedProtocol, valid_protocol
from tg._check.seal import Seal, read_seal
from tg.qt._application import application, show_slot_errors


def main(parser: argparse.ArgumentParser, arguments: list[str]) -> int:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="a protocol file")
    add("--runs", type=Path, default=Path("runs"), metavar="DIR", help="where visits are kept")
    modes = parser.add_mutually_exclusive_group().add_argument
    modes("--seal", action="store_true", help="rehearse it and record its checksums; no window")
    modes("--practice", action="store_true", help="open with practice on simulators chosen")
    given = parser.parse_args(arguments)
    if given.seal:
        from runner._clinician.sealing import seal_protocol

        seal_protocol(given.file)
        return 0
    return _show(*open_protocol(given.file), given.runs, is_practice=given.practice)


def open_protocol(path: Path) -> tuple[CheckedProtocol, Seal | None]:
    """Raises ProblemError if it has errors, or is not as it was sealed."""
    # The seal comes first: that a file has changed explains any error in it.
    if (seal := read_seal(path)) and (breaches := seal.breaches(path)):
        raise ProblemError(*breaches)
    checked = valid_protocol(path)
    if seal and (additions := seal.additions(checked)):
        raise ProblemError(*additions)
    return checked, seal


def _show(checked: CheckedProtocol, seal: Seal | None, runs: Path, *, is_practice: bool) -> int:
    for warning in checked.problems:
        say(warning)
    started = application("protocol")
    from runner._clinician.window import ClinicianWindow
    from runner._console import monitors

    assert checked.rig is not None
    display = checked.rig.rig.display
    window = ClinicianWindow(checked, seal, runs, is_practice=is_practice)
    monitors.show_on(window, monitors.operators_screen(display.console_screen, display.screen))
    lead = "A fault in this window, not in the recording"
    show_slot_errors(lambda error: window.show_fault(f"{lead}: {error!r}"))
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, frame: started.exit())
    status = started.exec()
    window.leave()
    return status
