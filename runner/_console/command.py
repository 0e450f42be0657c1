"""`tg console`."""

import argparse
import signal

from runner._system.arguments import add_address
from tg.qt._application import application, show_slot_errors


def main(parser: argparse.ArgumentParser, arguments: list[str]) -> int:
    add_address(parser)
    parser.add_argument("--screen", type=int, metavar="N", help="the monitor to open on, from 0")
    # For `tg run`.
    parser.add_argument("--subject-screen", type=int, help=argparse.SUPPRESS)
    parser.add_argument("--close-with-run", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_args(arguments)
    started = application("console")
    from runner._console import monitors
    from runner._console.link import RunLink
    from runner._console.window import ConsoleWindow

    link = RunLink()
    window = ConsoleWindow(link, given.host, given.port)
    monitors.show_on(window, monitors.operators_screen(given.screen, given.subject_screen))
    if given.subject_screen is not None:
        window.show_run()
    started.processEvents()  # `tg run` opens the subject's window, on top, once we have attached.
    link.attach(given.host, given.port, None)
    if given.close_with_run:
        link.closed.connect(started.quit)
    show_slot_errors(lambda e: link.refused.emit(f"A fault in the console, not in the run: {e!r}"))
    signal.signal(signal.SIGINT, lambda number, frame: started.quit())
    return started.exec()
