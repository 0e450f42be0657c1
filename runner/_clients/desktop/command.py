"""`tg desktop`."""

import argparse
import os
import signal
from typing import Any

from runner._clients.desktop.settings import DesktopSettings, checked, recalled
from runner._clients.desktop.system import SystemDesktop
from runner._system import platform
from runner._system.arguments import add_address
from tg._base.problems import BadValueError
from tg.qt._application import application


def _row(text: str) -> tuple[str, str]:
    name, equals, action = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"'{text}' is not CLASS=ACTION")
    return name, action


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_address(parser)
    parser.set_defaults(host=None, port=None)  # What is not given is as it was last time.
    add = parser.add_argument
    add("--defaults", action="store_true", help="start from the defaults, not what is remembered")
    add("--target", metavar="NAME", help="the target that moves the pointer; 'none' for none")
    add("--screen", metavar="N", help="the monitor, from 0")
    add("--gain", nargs=2, metavar=("X", "Y"), help="at 1 1 the workspace fills the screen")
    add("--offset", nargs=2, metavar=("X", "Y"), help="in the workspace's units, after the gain")
    add("--dwell", metavar="SECONDS", help="click after resting this long, or 'off'")
    add("--dwell-radius", metavar="PIXELS", help="how far a resting pointer may stray")
    add("--source", metavar="KIND[:NAME]", help="of classes: none, classifier, marker or variable")
    add(
        "--map",
        type=_row,
        action="append",
        dest="actions",
        metavar="CLASS=ACTION",
        help="a row of the table, such as 0=click:left, 90=key:enter or 180=text:yes",
    )
    add("--speech", metavar="WHEN", help="off, words or lines")
    add("--stop-key", metavar="KEY", type=str.lower, help="esc, or f1 to f12")


def _with_flags(settings: DesktopSettings, given: argparse.Namespace) -> DesktopSettings:
    flags: dict[str, Any] = {
        name: value
        for name, value in vars(given).items()
        if name in DesktopSettings.model_fields and value is not None
    }
    for pair in ("gain", "offset"):
        if values := getattr(given, pair):
            flags[f"{pair}_x"], flags[f"{pair}_y"] = values
    if given.target == "none":
        flags["target"] = ""
    if given.dwell == "off":
        flags["dwells"] = False
    elif given.dwell is not None:
        flags |= {"dwells": True, "dwell_s": given.dwell}
    if given.source is not None:
        flags["source"], _, flags["source_name"] = given.source.partition(":")
    return checked(settings.model_dump() | flags)


def read_settings(given: argparse.Namespace) -> tuple[DesktopSettings, str]:
    """The flags laid over what is remembered, and a warning if that was damaged."""
    from tg.qt._preferences import preference

    settings, warning = recalled(None if given.defaults else preference("settings", "desktop"))
    return _with_flags(settings, given), warning


def main(parser: argparse.ArgumentParser, arguments: list[str]) -> int:
    add_arguments(parser)
    given = parser.parse_args(arguments)
    os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
    desktop = SystemDesktop()  # On macOS, a listener that starts after Qt can crash the program.
    running = application("desktop")
    from runner._clients.desktop.window import DesktopWindow

    try:
        settings, warning = read_settings(given)
    except BadValueError as error:
        parser.error(str(error))
    window = DesktopWindow(settings, desktop, warning)
    window.show()
    platform.stay_awake()  # Its window is mostly behind those that are being used.
    for number in (signal.SIGINT, signal.SIGTERM):
        # Dying between a press and its release would leave the key down.
        signal.signal(number, lambda *_: window.close())
    return running.exec()
