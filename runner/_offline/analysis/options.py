"""The flags of `tg analyze`."""

import argparse
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from decoders._kinds.features import BandPowerFeatures, BandRole


def _number(kind: type, least: float, most: float) -> Callable[[str], Any]:
    def number(text: str) -> Any:
        try:
            if least <= (value := kind(text)) <= most:
                return value
        except ValueError:
            pass  # Refused below, in the same words.
        noun = "a whole number" if kind is int else "a number"
        raise argparse.ArgumentTypeError(f"'{text}' is not {noun} from {least:g} to {most:g}")

    return number


_SWEPT = {"taps": _number(int, 1, 1000), "lag": _number(int, 0, 1000)}
_SWEPT["ridge"] = _number(float, 1e-6, 1e12)


def _sweep(text: str) -> tuple[str, list[float]]:
    name, _, values = text.partition("=")
    if name not in _SWEPT or not values:
        raise argparse.ArgumentTypeError("give taps, lag or ridge with values, as in taps=5,15,25")
    return name, [_SWEPT[name](value) for value in values.split(",")]


def _grid(text: str) -> list[int]:
    if not (found := re.fullmatch(r"([1-9]\d{0,2})x([1-9]\d{0,2})", text)) or text == "1x1":
        raise argparse.ArgumentTypeError("give rows and columns, as in 4x8")
    return [int(found[1]), int(found[2])]


def _bands(text: str) -> list[str]:
    try:
        bands = [BandRole().parse(band) for band in text.split(",")]
    except ValueError as error:
        raise argparse.ArgumentTypeError(f"each {error}") from None
    for _, fault in BandPowerFeatures.model_construct(bands=bands).faults():
        raise argparse.ArgumentTypeError(fault)
    return bands


def _channels(text: str) -> list[int]:
    channels: list[int] = []
    for part in text.split(","):
        ends = [_number(int, 1, 100_000)(end) for end in part.split("-", 1)]
        channels += range(min(ends), max(ends) + 1)
    return sorted(set(channels))


def _adder(group: Any) -> Callable[..., None]:
    """Adds flags that take a value, with any default shown in their help."""

    def add(flag: str, metavar: str | None, meaning: str, read: Any = str, **more: Any) -> None:
        shown = " (default: %(default)s)" * isinstance(more.get("default"), str | int | float)
        group.add_argument(flag, metavar=metavar, type=read, help=meaning + shown, **more)

    return add


def parse(parser: argparse.ArgumentParser, arguments: list[str]) -> argparse.Namespace:
    add = _adder(parser)
    add("data", "RUN_OR_FILE", "a run folder, or a recorder's file", Path)
    add("--out", "DIR", "a new or empty folder for the results", Path, required=True)
    add("--test", "OTHER", "a recording to test on, in place of the last quarter", Path)

    add = _adder(group := parser.add_argument_group("the signal"))
    add("--signal", "NAME", "the signal to use, if there are several")
    add("--rate", "HZ", "the rate of TDMS channels that give none", _number(float, 1, 1e9))
    add("--channels", "LIST", "the channels to use, as in 1-16,20; by default all", _channels)
    add("--grid", "RxC", "rows and columns of electrodes, numbered row by row, as in 4x8", _grid)
    references = "none", "average", "laplacian"
    add("--reference", None, "what to subtract from a channel", choices=references, default="none")
    add("--notch", "HZ", "the mains frequency to remove", _number(float, 1, 1e6))
    add("--bands", "LIST", "frequency bands in Hz, as in 8-13,13-30", _bands)
    add("--bin", "SECONDS", "the width of a bin", _number(float, 0.01, 10), default=0.1)
    group.add_argument("--no-log", action="store_true", help="use power itself, not its logarithm")
    add("--ar", "HZ", "map R2 in autoregressive bands this wide", _number(float, 1, 1e4))

    add = _adder(group := parser.add_argument_group("the behaviour"))
    add("--target", "NAME", "the target to decode; by default cursor, or the only one")
    axes = "x", "y", "z", "xy", "xz", "yz", "xyz"
    add("--axes", None, "the axes to decode", choices=axes, default="xy")
    group.add_argument("--velocity", action="store_true", help="decode velocity, not position")
    add("--state", "NAME", "use labelled periods: an event, a variable, or 'epoch'")
    add("--contrast", "VALUE", "two values of --state (default: 1 0)", nargs=2, default=["1", "0"])

    add = _adder(parser.add_argument_group("the method"))
    add("--taps", "BINS", "the length of the filter", _SWEPT["taps"], default=25)
    add("--lag", "BINS", "how many of the newest bins to leave out", _SWEPT["lag"], default=0)
    add("--ridge", None, "the ridge penalty; by default chosen in training", _SWEPT["ridge"])
    add("--window", "SECONDS", "the length of r's windows", _number(float, 0.1, 1e5), default=20)
    add("--surrogates", "N", "the number of surrogates", _number(int, 0, 100_000), default=99)
    parts = "power", "signal"
    add("--randomise", None, "what surrogates randomise", choices=parts, default="power")
    add("--seed", None, "the seed of the surrogates", _number(int, 0, 2**63), default=0)
    add("--sweep", "NAME=LIST", "values to try: taps=5,15", _sweep, action="append", default=[])
    add("--jobs", "N", "how many cores to use; by default all", _number(int, 1, 1024))
    add("--cluster", "ADDRESS", "a Dask scheduler's address, as in tcp://host:8786")
    parser.set_defaults(jobs=-1)

    options = parser.parse_args(arguments)
    if options.reference == "laplacian" and not options.grid:
        parser.error("--reference laplacian needs --grid")
    if options.state and (options.target or options.velocity):
        parser.error("--state takes the place of --target and --velocity")
    if options.contrast != ["1", "0"] and not options.state:
        parser.error("--contrast needs --state")
    if options.window < 3 * options.bin:
        parser.error("--window must hold three bins or more")
    if len(dict(options.sweep)) < len(options.sweep):
        parser.error("--sweep names the same setting twice")
    if options.test and options.test.resolve() == options.data.resolve():
        parser.error("--test must name another recording")
    return options
