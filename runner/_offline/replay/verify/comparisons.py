"""What a verification has compared, what it could not, and how it tells of a difference."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from runner._offline.replay.playback.player import Replay
from runner._offline.replay.playback.recorded_rows import Cells, TableCursor
from tg._base.problems import Place, Problem, ProblemError, shorten
from tg._base.rules import FIRST_RULES
from tg._files.scalars import Value, is_number, same
from tg._runfolder.cells import decode, encode, is_plausible

TIME_ROUNDING_S = 5.1e-7  # Times are saved with six decimals.
CLOCK_ROUNDING_S = 3e-6


class DifferenceError(ProblemError):
    def __init__(self, place: Place, tick: int, rate: int, words: str) -> None:
        super().__init__(Problem(place, f"at {max(tick, 0) / rate:.3f} s {words}", "differs"))
        self.tick = tick


def _is_close(ours: Any, theirs: Any) -> bool:
    """Other processors may round the last digits otherwise."""
    are_numbers = is_number(ours) and is_number(theirs)
    return same(ours, theirs) or (are_numbers and math.isclose(ours, theirs, abs_tol=1e-9))


def agree(ours: Sequence[Any], theirs: Sequence[Any]) -> bool:
    return ours == theirs or all(itertools.starmap(_is_close, zip(ours, theirs, strict=True)))


def is_spelled_as(cell: str, value: Value | None, rules: int) -> bool:
    """Whether a run would have written this cell for the value."""
    if cell == (ours := encode(value)):
        return True
    theirs = decode(cell, rules=rules)
    if rules == FIRST_RULES:  # Numbers kept no spelling, and less text was marked.
        return _is_close(value, theirs)
    are_floats = isinstance(value, float) and isinstance(theirs, float)
    are_plain = are_floats and (ours, cell) == (repr(decode(ours)), repr(theirs))
    return are_plain and _is_close(value, theirs)


def _spell(cells: Sequence[Any] | None) -> str:
    words = (cell if isinstance(cell, str) else encode(cell) for cell in cells or ())
    return f"'{shorten(' '.join(filter(None, words)), 200)}'" if cells else "nothing"


class Comparison:
    def __init__(self, replay: Replay) -> None:
        self.compared: Counter[str] = Counter()  # By noun.
        self.left_out: Counter[tuple[str, str]] = Counter()  # By noun, and the words after it.
        self.replay = replay
        self._rate = replay.rate

    def leave_out_of_the_end(self, rows: int = 1) -> None:
        self.left_out["row", "of the last moments, whose causes may not have been saved"] += rows

    def error(self, file: Path, line: int, words: str, tick: int | None = None) -> DifferenceError:
        tick = self.replay.tick if tick is None else tick
        return DifferenceError(Place(str(file), line), tick, self._rate, words)

    def event_error(self, row: Cells, words: str) -> DifferenceError:
        return self.error(self.replay.event_table.file, row["line"], words, row["due"])

    def difference(
        self, table: TableCursor, row: Cells | None, theirs: Any, ours: Any, what: str
    ) -> DifferenceError:
        words = f"the run has {_spell(theirs)}, but the replay gives {_spell(ours)} ({what})"
        return self.error(table.file, (row or table.next or {"line": 1})["line"], words)

    def has_ended(self, table: TableCursor) -> bool:
        """Whether the run was cut off before more of this table was saved."""
        extent = self.replay.extent
        return extent.has_uneven_tables and self.replay.tick > extent.last_tick and not table.next

    def require_tick(self, table: TableCursor, row: Cells, tick: int) -> None:
        time = tick / self._rate
        if row["time"] is None or abs(row["time"] - time) > TIME_ROUNDING_S:
            raise self.difference(table, row, [row["time"]], [round(time, 6)], "time")

    def require_clock(self, table: TableCursor, row: Cells, clock: float, slack_s: float) -> None:
        if not (is_plausible(row["clock"]) and abs(row["clock"] - clock) <= slack_s):
            raise self.difference(table, row, [row["clock"]], [round(clock, 6)], "clock")

    def compare(
        self,
        table: TableCursor,
        ours: Sequence[Any],
        rows: Sequence[Cells],
        columns: Sequence[str],
        noun: str = "other row",
        *,
        may_lack: bool = False,
        check_more: Callable[[Any, Cells], None] | None = None,
    ) -> None:
        """`ours` are the engine's rows of one tick, and `rows` the recorded ones."""
        for mine, row in itertools.zip_longest(ours, rows):
            if row is None and (may_lack or self.has_ended(table)):
                return
            theirs = row and [row[column] for column in columns]
            cells = mine and [getattr(mine, column) for column in columns]
            if not (cells and theirs and agree(cells, theirs)):
                raise self.difference(table, row, theirs, cells, ", ".join(columns))
            if mine.tick is not None or row["time"] is not None:
                self.require_tick(table, row, -1 if mine.tick is None else mine.tick)
            if check_more:
                check_more(mine, row)
            self.compared[noun] += 1


class Check:
    """The base of the check of one part of a run folder."""

    def __init__(self, comparison: Comparison) -> None:
        self._comparison, self._replay = comparison, comparison.replay
        self._rate, self._rules = self._replay.rate, self._replay.setting.setup.rules
