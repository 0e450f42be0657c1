"""Accounts for each row of events.tsv."""

import math
import re
from collections import Counter

from runner._offline.replay.playback.extent import UNSURE_S
from runner._offline.replay.playback.recorded_rows import (
    Cells,
    is_death,
    is_of_a_line,
    is_outside_error,
    line_of,
)
from runner._offline.replay.verify.comparisons import (
    CLOCK_ROUNDING_S,
    TIME_ROUNDING_S,
    Check,
    Comparison,
    is_spelled_as,
)
from tg._base.rules import FIRST_RULES
from tg._model.keys import key_channel
from tg._runfolder.cells import is_plausible
from tg._runfolder.rows import EventRow

_CUT_SHORT = "operator", "stop", "the last pulses were cut short"  # Kind, name and value.
# The supervisor's. Any other warning must come from the engine or from a line.
SUPERVISOR_WARNINGS = frozenset(
    {
        *("disk-full", "low-disk", "slow-disk", "disk-failing", "rows-lost"),
        *("file-restored", "file-damaged", "folder-gone", "filter-failed", "work-hung"),
        *("loop-silent", "still-held", "no-sound", "console-died"),
    }
)
_FIRST_SUPERVISOR_WARNINGS = SUPERVISOR_WARNINGS | {"display-hung", "supervisor-hung"}
_COLUMNS = "trial", "epoch", "kind", "name", "value"
# Within a tick, these may have come in any order among the others.
_APART = ("input", "recorder", "warning", "recovered")
_HEAD_START_S = 0.1  # The clock is set a little before the first tick.


def without_path(error: object) -> str:
    """An error begins with the path that the task had."""
    return re.sub(r"^.*?(?=:\d+:\d+: )", "", str(error), count=1, flags=re.DOTALL)


class EventCheck(Check):
    """The rows that lines give are left to `EdgeCheck`, but for their place in the file."""

    def __init__(self, comparison: Comparison) -> None:
        super().__init__(comparison)
        self.first_lacking_tick: int | None = None  # Of a run that was cut off.
        self.worst_late_ms = 0.0
        self.was_cut_short = False
        self._table = self._replay.event_table
        self._setting = self._replay.setting
        self._errors: set[bool] = set()  # Of those from outside: whether each was a death.
        self._loop_clock = self._supervisor_clock = -math.inf

    def check_tick(self, events: list[EventRow]) -> None:
        replay, extent = self._replay, self._replay.extent
        ours = [
            event._replace(value=without_path(event.value)) if event.kind == "error" else event
            for event in events
            if not is_outside_error(cells := event._asdict()) and not self._is_old_refusal(cells)
        ]
        said = Counter((event.name, event.value) for event in ours if event.kind == "warning")
        theirs = []
        for row in replay.events:
            if row["kind"] == "warning" and said[row["name"], row["value"]]:
                said[row["name"], row["value"]] -= 1
                theirs.append(row)
            elif not self.take_if_from_outside(row):
                is_error = row["kind"] == "error"
                theirs.append(row | {"value": without_path(row["value"])} if is_error else row)
        may_lack = extent.has_uneven_tables and replay.tick >= extent.last_event_tick
        if may_lack and len(ours) > len(theirs) and self.first_lacking_tick is None:
            self.first_lacking_tick = replay.tick
        for group in (None, *_APART):
            mine = [e for e in ours if (e.kind if e.kind in _APART else None) == group]
            rows = [r for r in theirs if (r["kind"] if r["kind"] in _APART else None) == group]
            if group == "warning":  # Those that were saved, in their order, and then the rest.
                order = [(row["name"], row["value"]) for row in rows]
                mine.sort(key=lambda event: (event[5:] not in order, event.name, str(event.value)))
                rows.sort(key=lambda row: (row["name"], str(row["value"])))
            self._comparison.compare(
                self._table, mine, rows, _COLUMNS, "event", may_lack=may_lack, check_more=self._rest
            )

    def _rest(self, event: EventRow, row: Cells) -> None:
        if event.kind != "error" and not is_spelled_as(row["spelling"], event.value, self._rules):
            theirs, ours = [row["spelling"]], [event.value]
            raise self._comparison.difference(self._table, row, theirs, ours, "value")
        if event.kind in ("input", "recorder"):
            self._require(row, self._has_source(row), "the rig has nothing that gives")
            self._require(row, is_plausible(row["clock"]), "there is no clock in")
        elif self._replay.knows_lateness:
            self._require_clock(row, event.clock)
        else:
            self._require_loop_clock(row)

    def _has_source(self, row: Cells) -> bool:
        rig, name = self._setting.rig, row["name"]
        if row["kind"] == "recorder":
            return rig.neural is not None
        # A script's rows are compared with the script.
        is_named = name in rig.inputs or name.partition(".")[0] in rig.inputs
        is_key = name.startswith(key_channel("")) and "network" in self._replay.run.info
        return is_named or is_key or bool(self._replay.run.info["script"])

    def _require(self, row: Cells, is_so: bool, words: str) -> None:
        if not is_so:
            raise self._comparison.event_error(row, f"{words} '{row['kind']} {row['name']}'")

    def _require_clock(self, row: Cells, clock: float) -> None:
        slack_s = CLOCK_ROUNDING_S if self._replay.is_live else TIME_ROUNDING_S
        self._comparison.require_clock(self._table, row, clock, slack_s)
        if self._replay.is_live:
            self._require_loop_clock(row)

    def _require_loop_clock(self, row: Cells) -> None:
        """A tick begins no sooner than it is due, nor sooner than the one before."""
        if not self._replay.is_live:
            self._require_clock(row, row["time"])
            return
        earliest = max(row["time"], self._loop_clock if row["due"] else 0) - CLOCK_ROUNDING_S
        is_possible = is_plausible(row["clock"]) and row["clock"] >= earliest
        self._require(row, is_possible, "the clock is impossible in")
        self._loop_clock = max(self._loop_clock, row["clock"])
        self.worst_late_ms = max(self.worst_late_ms, (row["clock"] - row["time"]) * 1000)

    def _is_old_refusal(self, row: Cells) -> bool:
        """From before commands.tsv, so that what was refused is not known."""
        is_refusal = row["kind"] == "operator" and row["name"] == "refused"
        return is_refusal and not self._replay.has_command_table

    def take_if_from_outside(self, row: Cells) -> bool:
        """Returns whether the engine's replay cannot be expected to give the row."""
        replay, comparison = self._replay, self._comparison
        if is_of_a_line(row):
            self._require(row, line_of(row, self._setting.rig.outputs) is not None, "no line gives")
        elif row["kind"] == "warning":
            self._take_warning(row)
        elif is_outside_error(row):
            self._take_error(row)
        elif (row["kind"], row["name"], row["value"]) == _CUT_SHORT and replay.is_live:
            is_at_end = replay.engine.ending is not None and row["due"] == max(replay.tick, 0)
            self._require(row, is_at_end, "the run is not ending, but has")
            self._require_loop_clock(row)
            self.was_cut_short = True
            comparison.left_out["stop", "that cut the last pulses short"] += 1
        elif self._is_old_refusal(row):
            comparison.left_out["refusal", "of a command that was not saved"] += 1
        else:
            return False
        comparison.require_tick(self._table, row, row["due"])
        # Such a row is given the trial and epoch of the row before it.
        theirs, before = (row["trial"], row["epoch"]), row["before"]
        is_orphaned = replay.extent.kind == "supervisor-died" or replay.extent.lacks_last_edges
        is_appended = is_orphaned and theirs == (0, "")
        if not (is_appended or (theirs == before and type(row["trial"]) is int)):
            raise comparison.difference(self._table, row, theirs, before, "trial, epoch")
        return True

    def _take_warning(self, row: Cells) -> None:
        replay = self._replay
        self._require(row, isinstance(row["value"], str), "there is no message in")
        if row["name"] == "filter-mismatch" and not row["due"] and replay.run.info.get("inherited"):
            self._comparison.left_out["warning", "of a filter that was offered and not saved"] += 1
            return
        if row["name"] == "output-dropped" and replay.is_live and self._rules > FIRST_RULES:
            is_possible = is_plausible(row["clock"]) and row["clock"] >= row["time"] - UNSURE_S
            self._require(row, is_possible, "the clock is impossible in")
        else:
            known = SUPERVISOR_WARNINGS if self._rules > FIRST_RULES else _FIRST_SUPERVISOR_WARNINGS
            self._require(row, replay.is_live and row["name"] in known, "the replay does not give")
            self._require_supervisor_clock(row)
        self._comparison.left_out["warning", "from outside the task"] += 1

    def _require_supervisor_clock(self, row: Cells) -> None:
        clock = row["clock"]
        if clock != 0:  # As it is until the supervisor has heard of the start.
            earliest = max(row["time"] - CLOCK_ROUNDING_S, self._supervisor_clock)
            head_start_s = 0 if row["due"] else _HEAD_START_S
            is_possible = is_plausible(clock) and clock > earliest - head_start_s
            self._require(row, is_possible, "the clock is impossible in")
            self._supervisor_clock = clock

    def _take_error(self, row: Cells) -> None:
        """The first ends the run, and run.json tells of the last. Only a death can be a second."""
        replay, death = self._replay, is_death(row)
        self._require(row, death not in self._errors, "the run has ended, but has")
        self._errors.add(death)
        if death:
            self._require(row, replay.is_live and replay.is_cut_off, "run.json does not tell of")
            # The last batches can still be on their way when it is logged.
            is_last = row["due"] >= replay.extent.last_event_tick - UNSURE_S * self._rate
            self._require(row, is_last, "the run goes on after")
            self._require_supervisor_clock(row)
        else:
            self._require_loop_clock(row)
        self._comparison.left_out["error", "from outside the task"] += 1
