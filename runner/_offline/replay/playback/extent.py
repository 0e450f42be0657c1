"""How a run ended, and how far its tables can be relied on."""

import math
from typing import Literal, NamedTuple

from runner._offline.replay.playback.recorded_rows import (
    Cells,
    TableCursor,
    is_death,
    is_of_a_line,
    is_time,
)
from tg import Run

UNSURE_S = 0.25  # The tables of a run that was killed end up to this far apart.
_ORPHANED = "the supervisor process died"


class Extent(NamedTuple):
    kind: Literal["whole", "killed", "loop-died", "supervisor-died"]
    last_tick: int  # No table may end before it.
    last_event_tick: int  # -1 if there is none.
    # A loop that outlived the supervisor added this tick's rows, after a gap.
    appended_tick: float
    last_error: Cells | None
    lines: frozenset[str]  # Those that have edges.
    has_line_warnings: bool
    # The supervisor died while the last pulses were finishing, so the loop closed the folder.
    lacks_last_edges: bool = False

    @property
    def has_uneven_tables(self) -> bool:
        """Whether the tables end at different moments."""
        return self.kind in ("killed", "supervisor-died")


def measure_extent(run: Run, rate: int) -> Extent:
    """Raises ProblemError."""
    info = run.info
    is_closed = bool(info.get("ended")) and is_time(info.get("duration"))
    end = round(info["duration"] * rate) if is_closed else -1
    may_have_died = is_closed and info["ended"] == "error" and info["mode"] != "virtual"
    is_orphaned = may_have_died and info.get("reason") == _ORPHANED
    appended_tick = end if is_orphaned else math.inf
    events = TableCursor(run.events, rate)
    last, error, has_warnings = -1, None, False
    lines = set()
    while events.next:
        for row in events.through(events.due):
            if row["kind"] == "output":
                lines.add(row["name"])
            elif is_of_a_line(row):
                has_warnings = True
            elif row["due"] < appended_tick:
                last = max(last, row["due"])
            error = row if row["kind"] == "error" else error
    rest = last, appended_tick, error, frozenset(lines), has_warnings
    if is_orphaned or not is_closed:
        last_sure = last - round(UNSURE_S * rate)
        return Extent("supervisor-died" if is_orphaned else "killed", last_sure, *rest)
    if may_have_died and error is not None and is_death(error):
        return Extent("loop-died", end, *rest)
    lacks_timing = info["mode"] != "virtual" and "timing" not in info
    return Extent("whole", end, *rest, lacks_last_edges=lacks_timing)
