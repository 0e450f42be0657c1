"""The times at which nothing was recorded, so that they are not taken for silence or stillness."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from tg._base.arrivals import Unit
from tg._base.problems import Place, error_at
from tg._runfolder.cells import encode, is_plausible
from tg._runfolder.reader import Run
from tg._runfolder.rows import UNOBSERVED_COLUMNS

FILE = "unobserved.tsv"
ALL, SPIKES, POSITION = "all", "spikes", "position"
_SLACK_S = 2e-6  # Times are saved to the microsecond.


class Gap(NamedTuple):
    start: float
    stop: float
    of: str
    target: str = ""  # Whose position.
    channel: int | None = None  # With `unit`. Spikes with neither are those of every unit.
    unit: int | None = None


def gap_of(row: dict[str, Any]) -> Gap:
    """From a row of the table or of its export, where an empty cell is NaN. Raises ValueError."""
    if not all(is_plausible(row.get(end)) for end in ("start", "stop")):
        raise ValueError("an unobserved time needs a 'start' and a 'stop'")
    if row.get("of") not in (ALL, SPIKES, POSITION):
        raise ValueError(f"'of' must be {ALL}, {SPIKES} or {POSITION}")
    unit = (int(row[key]) if is_plausible(row.get(key)) else None for key in ("channel", "unit"))
    return Gap(float(row["start"]), float(row["stop"]), row["of"], row.get("target") or "", *unit)


def read_gaps(run: Run) -> list[Gap]:
    gaps = []
    for line, row in enumerate(run.unobserved, 2):
        try:
            gaps.append(gap_of(row))
        except ValueError as error:
            raise error_at(Place(str(run.path / FILE), line), str(error), "bad-run") from None
    return gaps


def table_of(gaps: Iterable[Gap]) -> str:
    lines = ["\t".join(UNOBSERVED_COLUMNS)]
    for start, stop, of, name, *unit in sorted(gaps, key=lambda gap: gap[:4]):
        times, label = (f"{start:.6f}", f"{stop:.6f}"), encode(name, is_text_column=True)
        lines.append("\t".join([*times, of, label, *map(encode, unit)]))
    return "\n".join(lines) + "\n"


def moved(gaps: Iterable[Gap], start: float, duration: float) -> list[Gap]:
    """Counted from `start`, and cut to the time from then."""
    cut = (
        gap._replace(start=max(gap.start - start, 0), stop=min(gap.stop - start, duration))
        for gap in gaps
    )
    return [gap for gap in cut if gap.stop - gap.start > _SLACK_S]


def between(spans: Any) -> list[tuple[float, float]]:
    """All time that is in none of the (start, stop) pairs, which may overlap."""
    rest, reached = [], -math.inf
    for start, stop in sorted(np.reshape(spans, (-1, 2)).tolist()):
        if start > reached:
            rest.append((reached, start))
        reached = max(reached, stop)
    return [*rest, (reached, math.inf)]


def spike_gaps(by_unit: dict[Unit, list[tuple[float, float]]]) -> list[Gap]:
    """A gap that all the units have is given once."""
    shared = set.intersection(*map(set, by_unit.values())) if by_unit else set()
    return [Gap(*span, SPIKES) for span in shared] + [
        Gap(*span, SPIKES, "", *unit)
        for unit, spans in by_unit.items()
        for span in spans
        if span not in shared
    ]


def _overlaps(gaps: Iterable[Gap], starts: Any, stops: Any) -> Any:
    spans = np.array([(-math.inf, -math.inf), *sorted(gap[:2] for gap in gaps)])
    reached = np.maximum.accumulate(spans[:, 1])
    return reached[spans[:, 0].searchsorted(stops - _SLACK_S) - 1] > starts + _SLACK_S


def lacks_spikes(gaps: Sequence[Gap], units: Sequence[Unit], starts: Any, stops: Any) -> Any:
    """As (bins, units): whether any part of the bin was unobserved."""
    own = defaultdict[tuple[int | None, int | None], list[Gap]](list)
    for gap in gaps:
        if gap.of != POSITION:
            own[gap.channel, gap.unit].append(gap)
    lacks = np.tile(_overlaps(own[None, None], starts, stops)[:, None], len(units))
    for column, unit in enumerate(units):
        if unit in own:
            lacks[:, column] |= _overlaps(own[unit], starts, stops)
    return lacks


def lacks_behaviour(gaps: Iterable[Gap], target: str | None, times: Any) -> Any:
    """Whether each time is invalid, or in a gap of that target's positions."""
    chosen = (gap for gap in gaps if gap.of == ALL or (gap.of, gap.target) == (POSITION, target))
    return _overlaps(chosen, times, times)
