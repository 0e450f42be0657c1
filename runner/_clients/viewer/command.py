"""`tg view3d`."""

import argparse
import dataclasses
import math
import os

from runner._clients.viewer.options import Options
from runner._system.arguments import add_address
from tg import Client


def _depth_source(text: str) -> tuple[str, str]:
    target, _, name = (part.strip() for part in text.partition("="))
    if not (target and name):
        raise argparse.ArgumentTypeError(f"'{text}' is not TARGET=NAME")
    return target, name


def _length(text: str) -> float:
    try:
        length = float(text)
    except ValueError:
        length = math.nan
    if not 1e-6 <= length <= 1e9:
        raise argparse.ArgumentTypeError(f"'{text}' is not a length above 0")
    return length


def _add_arguments(parser: argparse.ArgumentParser) -> None:
    add_address(parser)
    add = parser.add_argument
    add(
        "--z",
        type=_depth_source,
        action="append",
        metavar="TARGET=NAME",
        help="take a target's z from a variable, or from a name such as other.x",
    )
    add("--stereo", choices=("side-by-side", "anaglyph"), help="draw a picture for each eye")
    add("--swap-eyes", action="store_true", help="give each eye the other's picture")
    add("--squeeze", action="store_true", help="for a 3-D monitor that stretches each half")
    add("--distance", type=_length, metavar="LENGTH", help="eye to screen, in workspace units")
    add("--eye-separation", type=_length, metavar="LENGTH", help="in workspace units")
    add("--width-cm", type=_length, metavar="CM", help="this monitor's, in place of the rig's")
    add("--no-room", dest="room", action="store_false", help="draw no gridded room")
    add("--no-shadows", dest="shadows", action="store_false", help="no shadows or drop lines")
    add("--fullscreen", action="store_true", help="fill the monitor")
    add("--screen", type=int, default=0, metavar="N", help="which monitor, from 0")


def main(parser: argparse.ArgumentParser, arguments: list[str]) -> int:
    _add_arguments(parser)
    given = parser.parse_args(arguments)
    if given.swap_eyes and not given.stereo:
        parser.error("--swap-eyes needs --stereo")
    if given.squeeze and given.stereo != "side-by-side":
        parser.error("--squeeze needs --stereo side-by-side")
    options = Options(**{f.name: getattr(given, f.name) for f in dataclasses.fields(Options)})

    os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
    from runner._clients.viewer.follower import RunFollower
    from runner._clients.viewer.window import ViewerWindow

    with (
        ViewerWindow(options) as window,
        Client(given.host, given.port, name="3-D viewer") as client,
    ):
        window.show(RunFollower(client, f"{given.host}:{given.port}", dict(given.z or ())))
    return 0
