"""Notices when a replay would show something that did not happen."""

import itertools
import math
from typing import Any

from runner._offline.replay.playback.player import Replay
from runner._offline.replay.playback.recorded_rows import TableCursor
from runner._offline.replay.viewer.frame_store import Divergence
from tg._runfolder.rows import EventRow, KinematicsRow, Row, TrialRow


class DivergenceWatch:
    """Compares only what is seen: epochs, trials and where the targets are."""

    def __init__(self, replay: Replay) -> None:
        self.first: Divergence | None = None
        self._replay = replay
        self._trials = TableCursor(replay.run.trials, replay.rate, "trial")

    def check(self, rows: list[Row]) -> None:
        """After each step."""
        replay = self._replay
        if self.first or not (rows or replay.events or replay.positions or replay.is_over):
            return
        words = self._epochs(rows) or self._outcomes(rows) or self._targets(rows) or self._end()
        if words:
            self.first = Divergence(replay.tick / replay.rate, words)

    def _epochs(self, rows: list[Row]) -> str | None:
        ours = [row.name for row in rows if type(row) is EventRow and row.kind == "enter"]
        theirs = [row["name"] for row in self._replay.events if row["kind"] == "enter"]
        if ours == theirs:
            return None
        run, replay = (", ".join(map(repr, names)) or "no epoch" for names in (theirs, ours))
        return f"the run entered {run}, but the replay enters {replay}"

    def _outcomes(self, rows: list[Row]) -> str | None:
        for trial in (row for row in rows if type(row) is TrialRow):
            recorded = next(iter(self._trials.through(trial.trial)), None)
            if recorded is None:
                return f"the run has no trial {trial.trial}"
            if (outcome := recorded.get("outcome")) != trial.outcome:
                return f"trial {trial.trial} was '{outcome}', but is replayed as '{trial.outcome}'"
            for column, tick in (("start", trial.start_tick), ("stop", trial.stop_tick)):
                if not _is_near(tick / self._replay.rate, recorded.get(column)):
                    return f"trial {trial.trial} had another {column} time"
        return None

    def _targets(self, rows: list[Row]) -> str | None:
        ours = (row for row in rows if type(row) is KinematicsRow and row.of == "target")
        theirs = (row for row in self._replay.positions if row["of"] == "target")
        for mine, row in itertools.zip_longest(ours, theirs):
            if not (mine and row and _is_near(mine.x, row["x"]) and _is_near(mine.y, row["y"])):
                return f"'{mine.name if mine else row['name']}' was elsewhere in the run"
        return None

    def _end(self) -> str | None:
        replay = self._replay
        if not replay.is_over:
            return None
        if replay.tick < replay.last_tick:
            return "the replay ends, but the run went on"
        if self._trials.next and not replay.is_cut_off:
            return f"the replay lacks trial {self._trials.next['trial']}"
        return None


def _is_near(ours: float, theirs: Any) -> bool:
    is_number = isinstance(theirs, int | float)
    return is_number and (abs(ours - theirs) <= 1e-6 or (math.isnan(ours) and math.isnan(theirs)))
