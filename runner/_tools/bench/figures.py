"""What is measured, and how it is printed."""

import statistics
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from runner._system.timing import Histogram

BARE, IDLE, CONSOLE = VARIANTS = "bare", "idle", "console"
_HEADINGS = "Bare loop", "TG", "TG with console"


class Measurements(NamedTuple):
    """In milliseconds."""

    median: float
    p99: float
    worst: float

    @classmethod
    def of(cls, seconds: Iterable[float]) -> "Measurements":
        histogram = Histogram()
        for duration in seconds:
            histogram.add(duration)
        return cls(**histogram.summary_ms())

    @classmethod
    def over(cls, rounds: Sequence["Measurements"]) -> "Measurements":
        medians, p99s, worsts = zip(*rounds, strict=True)
        return cls(statistics.median(medians), statistics.median(p99s), max(worsts))

    def rounded(self) -> dict[str, float]:
        return {figure: round(ms, 3) for figure, ms in self._asdict().items()}


Results = dict[str, dict[str, Measurements]]  # By what was measured, then by variant.


def table(results: Results) -> str:
    width = max(map(len, results))
    lines = [
        " " * width + "".join(f"{heading:>25}" for heading in _HEADINGS),
        f"{'Milliseconds':<{width}}" + f"{'median':>11}{'99%':>7}{'worst':>7}" * len(VARIANTS),
    ]
    for name, row in results.items():
        cells = ("    " + "".join(f"{_spell(ms):>7}" for ms in row[who]) for who in VARIANTS)
        lines.append(f"{name:<{width}}{''.join(cells)}")
    return "\n".join(lines)


def _spell(milliseconds: float) -> str:
    return f"{milliseconds:.{3 if milliseconds < 10 else 1}f}"


def plain(results: Results) -> dict[str, Any]:
    return {name: {who: ms.rounded() for who, ms in row.items()} for name, row in results.items()}
