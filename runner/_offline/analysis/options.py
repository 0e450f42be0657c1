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


def parse(parser: argparse.ArgumentParser, arguments: list[str]) -> argparse.Namespace:
    add = parser.add_argument
    add("data", type=Path, metavar="RUN_OR_FILE", help="a run folder, or a recorder's file")
    add("--out", type=Path, metavar="DIR", required=True, help="for the results: new, or empty")
    add("--test", type=Path, metavar="OTHER", help="test on this; by default on the last quarter")

    add = parser.add_argument_group("the signal").add_argument
    add("--signal", metavar="NAME", help="if there are several")
    add("--rate", type=_number(float, 1, 1e9), metavar="HZ", help="of TDMS channels that give none")
    add("--channels", type=_channels, metavar="LIST", help="from 1, as in 1-16,20; by default all")
    add("--grid", type=_grid, metavar="RxC", help="the electrodes, row by row, as in 4x8")
    add("--reference", choices=("none", "average", "laplacian"), default="none")
    add("--notch", type=_number(float, 1, 1e6), metavar="HZ", help="the mains frequency")
    add("--bands", type=_bands, metavar="LIST", help="in Hz, as in 8-13,13-30")
    add("--bin", type=_number(float, 0.01, 10), default=0.1, metavar="SECONDS", help="(0.1)")
    add("--no-log", action="store_true", help="use power itself, not its logarithm")
    add("--ar", type=_number(float, 1, 1e4), metavar="HZ", help="map R2 in AR bands this wide")

    add = parser.add_argument_group("the behaviour").add_argument
    add("--target", metavar="NAME", help="whose positions to use (cursor, or the only one)")
    add("--axes", choices=("x", "y", "z", "xy", "xz", "yz", "xyz"), default="xy", help="(xy)")
    add("--velocity", action="store_true", help="decode velocity, not position")
    add("--state", metavar="NAME", help="use labelled periods: an event, a variable, or 'epoch'")
    add("--contrast", nargs=2, default=["1", "0"], metavar=("A", "B"), help="its two values (1 0)")

    add = parser.add_argument_group("the method").add_argument
    add("--taps", type=_SWEPT["taps"], default=25, metavar="BINS", help="of the filter (25)")
    add("--lag", type=_SWEPT["lag"], default=0, metavar="BINS", help="newest bins left out (0)")
    add("--ridge", type=_SWEPT["ridge"], help="by default chosen in the training data")
    add("--window", type=_number(float, 0.1, 1e5), default=20, metavar="SECONDS", help="of r (20)")
    add("--surrogates", type=_number(int, 0, 100_000), default=99, metavar="N", help="(99)")
    add("--randomise", choices=("power", "signal"), default="power", help="whose phases (power)")
    add("--seed", type=_number(int, 0, 2**63), default=0, help="of the surrogates (0)")
    add("--sweep", type=_sweep, action="append", default=[], metavar="NAME=LIST", help="taps=5,15")
    add("--jobs", type=_number(int, 1, 1024), default=-1, metavar="N", help="by default all cores")
    add("--cluster", metavar="ADDRESS", help="of a Dask scheduler, as in tcp://host:8786")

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
