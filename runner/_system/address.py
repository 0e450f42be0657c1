"""The arguments by which every client command is told where the run is."""

import argparse

from tg._base.network import DEFAULT_PORT, LOOPBACK, TOKEN_VARIABLE


def port_number(text: str) -> int:
    if not (text.isascii() and text.isdigit()) or int(text) > 65535:
        raise argparse.ArgumentTypeError(f"'{text}' is not a port from 0 to 65535")
    return int(text)


def add_address(parser: argparse.ArgumentParser) -> None:
    """There is no flag for the token, as other users of a computer can read command lines."""
    parser.add_argument("--host", default=LOOPBACK, help="the run's computer; by default this one")
    parser.add_argument(
        "--port", type=port_number, default=DEFAULT_PORT, metavar="N", help="the run's port"
    )
    parser.epilog = f"If the rig has a token, put it in the environment as {TOKEN_VARIABLE}."
