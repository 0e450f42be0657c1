"""Arguments that several commands take, and their types."""

import argparse
import math
from collections.abc import Callable

from tg._base.network import DEFAULT_PORT, LOOPBACK, TOKEN_VARIABLE


def seconds(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"'{text}' is not a number of seconds above 0")
    return value


def whole(text: str) -> int:
    if not (text.isascii() and text.isdigit()) or len(text) > 9:
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number from 0")
    return int(text)


def between(least: float, most: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not least <= (value := float(text)) <= most:
            raise argparse.ArgumentTypeError(f"'{text}' is not from {least:g} to {most:g}")
        return value

    return number


def whole_between(least: int, most: int) -> Callable[[str], int]:
    def number(text: str) -> int:
        between(least, most)(str(value := whole(text)))
        return value

    return number


def setting(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals or not name.strip():
        raise argparse.ArgumentTypeError(f"'{text}' is not NAME=VALUE")
    return name.strip(), value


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
