"""Holds the inputs of a scripted run against its script."""

import math
from collections import defaultdict

from devices._local.script import Sample, read_script
from runner._offline.replay.playback.player import Replay
from runner._offline.replay.playback.recorded_rows import Cells, TableCursor
from runner._offline.replay.playback.setup import inside
from runner._offline.replay.verify.comparisons import TIME_ROUNDING_S, Check, Comparison
from runner._setup.plan import script_inputs
from tg._base.arrivals import PositionSample
from tg._base.problems import ProblemError
from tg._base.rules import FIRST_RULES
from tg._model.keys import key_channel
from tg._runfolder.rows import EventRow, KinematicsRow, position_row


def script_of(replay: Replay) -> dict[int, list[Sample]] | None:
    """Raises ProblemError."""
    run, setting = replay.run, replay.setting
    if not run.info["script"] or replay.has_unknown_device:
        return None
    inputs = script_inputs(setting.loaded, setting.rig)
    try:
        return read_script(inside(run, run.info["script"]), inputs, setting.setup.rate, [])
    except ProblemError:
        if setting.setup.rules == FIRST_RULES:  # A script from a pipe was not copied then.
            return None
        raise


class ScriptCheck(Check):
    def __init__(self, comparison: Comparison, script: dict[int, list[Sample]]) -> None:
        super().__init__(comparison)
        self.script = script
        self.lacks_a_level = False  # In a run that was cut off.
        self._levels: dict[str, float | None] = defaultdict(int)
        self._has_clients = "network" in self._replay.run.info

    def is_scripted(self, name: str) -> bool:
        """Clients may press keys beside the script's."""
        return not (self._has_clients and name.startswith(key_channel("")))

    def check_tick(self) -> None:
        replay, tick, extent = self._replay, self._replay.tick, self._replay.extent
        levels, positions = [], []
        for sample in self.script.get(tick, ()) if replay.has_stepped else ():
            name, clock = sample.name, sample.clock
            if isinstance(sample, PositionSample):
                positions.append(position_row(tick, name, sample.position, "input", clock))
            elif self.is_scripted(name) and sample.level != self._levels[name]:
                self._levels[name] = level = sample.level
                value = math.nan if level is None else level
                levels.append(EventRow(tick, clock, 0, "", "input", name, value))
        # An error can end a tick before its inputs have been taken.
        has_failed = replay.engine.ending is not None and replay.engine.ending.how == "error"
        is_cut = extent.has_uneven_tables and tick >= extent.last_event_tick
        rows = [r for r in replay.events if r["kind"] == "input" and self.is_scripted(r["name"])]
        self.lacks_a_level |= len(rows) < len(levels)
        self._compare(replay.event_table, levels, rows, ("name", "value"), has_failed or is_cut)
        rows = [row for row in replay.positions if row["of"] == "input"]
        self._compare(replay.position_table, positions, rows, ("name", "x", "y", "z"), has_failed)

    def _compare(
        self,
        table: TableCursor,
        ours: list[EventRow] | list[KinematicsRow],
        rows: list[Cells],
        columns: tuple[str, ...],
        may_lack: bool,
    ) -> None:
        def check_clock(mine: EventRow | KinematicsRow, row: Cells) -> None:
            self._comparison.require_clock(table, row, mine.clock, TIME_ROUNDING_S)

        self._comparison.compare(
            table, ours, rows, columns, "scripted input", may_lack=may_lack, check_more=check_clock
        )
