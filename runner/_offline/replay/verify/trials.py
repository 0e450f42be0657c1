"""Accounts for each row and column of trials.tsv."""

import math

from runner._offline.replay.verify.comparisons import (
    TIME_ROUNDING_S,
    Check,
    Comparison,
    DifferenceError,
    is_spelled_as,
)
from tg._base.problems import shorten
from tg._base.rules import FIRST_RULES
from tg._runfolder.cells import decode, encode, is_plausible
from tg._runfolder.rows import FAULTS_COLUMN, TRIAL_COLUMNS, UNFINISHED, TrialRow, added_column


class TrialCheck(Check):
    """It reads the cells as they are written, since a spelling is part of a value."""

    def __init__(self, comparison: Comparison, columns: tuple[str, ...]) -> None:
        """`columns` are those that the run would have under today's rules."""
        super().__init__(comparison)
        replay = self._replay
        self._table = table = replay.run.trials
        variables = replay.setting.loaded.variables
        always = columns[: len(TRIAL_COLUMNS) + len(variables)]
        faults = added_column(FAULTS_COLUMN, variables)
        if self._rules == FIRST_RULES:
            layouts = [always, (*always, faults), (*always, FAULTS_COLUMN)]
        else:
            # Without its plug-in, there is no telling whether a device is hardware.
            layouts = [columns, *[(*always, faults, columns[-1])] * replay.has_unknown_device]
        if table.columns not in layouts:
            theirs, ours = (shorten(", ".join(names), 300) for names in (table.columns, layouts[0]))
            words = f"the run has the columns {theirs}, but the replay gives {ours}"
            raise comparison.error(table._path, 1, words)
        self._marks_faults = len(table.columns) - len(always) > (self._rules != FIRST_RULES)
        self._rows = (line.split("\t") for piece in table._file.pieces() for line in piece.lines)
        self._line, self._number, self._stop = 1, 0, 0.0
        self._advance()

    def _advance(self) -> None:
        self.next, self._line = next(self._rows, None), self._line + 1

    @property
    def next_stop_tick(self) -> float:
        """Infinity if there is no row, or its stop is no time."""
        stop = decode(self.next[2]) if self.next else None
        return round(stop * self._rate) if is_plausible(stop) else math.inf

    def error(self, words: str) -> DifferenceError:
        return self._comparison.error(self._table._path, self._line, words)

    def check(self, trial: TrialRow, *, may_be_later: bool) -> None:
        """`may_be_later` if lateness.tsv has ended."""
        if (cells := self.next) is None:
            raise self.error(f"the run lacks trial {trial.trial}, which the replay gives")
        times = trial.start_tick / self._rate, trial.stop_tick / self._rate
        later = trial.later_cells(marks_faults=self._marks_faults)
        ours = trial.trial, *times, trial.outcome, *later
        for place, (column, cell) in enumerate(zip(self._table.columns, cells, strict=True)):
            value = ours[place]
            if place in (1, 2):
                is_right = self._is_near(cell, times[place - 1], TIME_ROUNDING_S)
            elif place == 3:
                is_right = cell == encode(value, is_text_column=True)
            elif place == 4 and may_be_later:
                is_right = is_plausible(late := decode(cell)) and late >= trial.late_ms
            else:
                is_right = is_spelled_as(cell, value, self._rules)
            if not is_right:
                theirs, mine = (shorten(text, 200) for text in (cell, encode(value)))
                words = f"the run has '{column} {theirs}', but the replay gives '{column} {mine}'"
                raise self.error(f"{words} (trial {trial.trial})")
        self._number, self._stop = trial.trial, times[1]
        self._comparison.compared["trial"] += 1
        self._advance()

    @staticmethod
    def _is_near(cell: str, seconds: float, slack_s: float) -> bool:
        return is_plausible(theirs := decode(cell)) and abs(theirs - seconds) <= slack_s

    def pass_over(self, start_tick: int | None, earliest_stop_tick: int) -> None:
        """A row that cannot be replayed must still follow from the one before."""
        assert self.next is not None
        number, start, stop = map(decode, self.next[:3])
        is_appended = self.next_stop_tick == self._replay.extent.appended_tick
        follows = (
            type(number) is int
            and (number == self._number + 1 or (is_appended and number > self._number))
            and is_plausible(start)
            and is_plausible(stop)
            and self._stop - TIME_ROUNDING_S <= start <= stop
            and self.next_stop_tick >= earliest_stop_tick
        )
        if follows and start_tick is not None and number == self._number + 1:
            follows = self._is_near(self.next[1], start_tick / self._rate, TIME_ROUNDING_S)
        if not follows:
            raise self.error(f"the run has a trial {number} that cannot follow what came before")
        self._number, self._stop = int(self.next[0]), self.next_stop_tick / self._rate
        self._comparison.leave_out_of_the_end()
        self._advance()

    @property
    def is_next_unfinished(self) -> bool:
        return self.next is not None and self.next[3] == UNFINISHED
