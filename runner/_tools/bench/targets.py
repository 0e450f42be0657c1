"""What TG's timing is held to."""

from collections.abc import Iterator
from typing import NamedTuple

from runner._tools.bench.bare import TICK_S
from runner._tools.bench.computing import VIRTUAL
from runner._tools.bench.figures import BARE, CONSOLE, IDLE, Results
from runner._tools.bench.paths import InputToOutput, SpikesToCursor

_TICK_MS = 1000 * TICK_S


class Verdict(NamedTuple):
    target: str
    measured: float
    is_met: bool


def _at_most(what: str, ticks: float, most: int) -> Verdict:
    return Verdict(f"{what}: at most {most}", round(ticks, 2), ticks <= most)


def verdicts(results: Results) -> Iterator[Verdict]:
    """Of those that were measured."""
    for who, how in ((IDLE, ""), (CONSOLE, ", with the console")):
        if row := results.get(InputToOutput.name):
            for figure, words, most in (("median", "median", 1), ("p99", "99%", 2)):
                ticks = (getattr(row[who], figure) - getattr(row[BARE], figure)) / _TICK_MS
                what = f"input to output, {words}, ticks behind the bare loop{how}"
                yield _at_most(what, ticks, most)
        if row := results.get(SpikesToCursor.name):
            ticks = row[who].median / _TICK_MS
            yield _at_most(f"spike packet to cursor, median, ticks{how}", ticks, 2)
    if row := results.get(VIRTUAL):
        speed = 1000 / row[IDLE].median
        yield Verdict("virtual time, times real time: at least 100", round(speed), speed >= 100)
