"""Holds run.json against the task, the rig and the tables."""

import json
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from runner._offline.replay.playback.player import Replay
from runner._offline.replay.verify.comparisons import Check, Comparison
from runner._offline.replay.verify.events import without_path
from runner._recording import run_info
from runner._setup.default_rig import default_rig
from runner._setup.media import Media
from runner._setup.plan import Plan, RunOptions, stand_ins_of
from tg import Table
from tg._base.problems import shorten
from tg._base.rules import FIRST_RULES
from tg._files.scalars import is_number, same
from tg._runfolder.rows import COLUMNS

_DECIDED = "format", "name", "rate", "workspace", "variables"
_ABSENT = object()
_PIECE = 1 << 20


def plan_of(replay: Replay) -> Plan:
    """As much of the run's plan as the folder holds."""
    info, setting = replay.run.info, replay.setting
    options = RunOptions(Path(info["task"]), mode=info["mode"])
    loaded, rig, setup = setting.loaded, setting.rig, replace(setting.setup, speech_seconds={})
    return Plan(options, loaded, rig, None, setup, Media(), None, [], [], Path(), {})


def _is_same(ours: Any, theirs: Any) -> bool:
    if isinstance(ours, dict) and isinstance(theirs, dict):
        return ours.keys() == theirs.keys() and all(_is_same(ours[k], theirs[k]) for k in ours)
    return same(ours, theirs)


class FactCheck(Check):
    def __init__(self, comparison: Comparison) -> None:
        super().__init__(comparison)
        self._info = self._replay.run.info
        self._has_first_rules = self._rules == FIRST_RULES

    def _require(self, key: str, ours: Any, within: dict[str, Any] | None = None) -> None:
        theirs = (self._info if within is None else within).get(key, _ABSENT)
        if _is_same(ours, theirs):
            self._comparison.compared["fact"] += ours is not _ABSENT
            return
        if isinstance(ours, dict) and isinstance(theirs, dict):
            for name in ours | theirs:
                self._require(name, ours.get(name, _ABSENT), theirs)
        words = [
            "nothing" if value is _ABSENT else shorten(json.dumps(value, ensure_ascii=False), 200)
            for value in (theirs, ours)
        ]
        raise self._error(key, "the run has {}, but the replay gives {}".format(*words))

    def _error(self, key: str, words: str) -> Exception:
        path = self._replay.run.path / run_info.INFO_FILE
        lines = enumerate(path.read_bytes().splitlines(), 1)
        start = f"{json.dumps(key)}:".encode()
        line = next((number for number, text in lines if text.lstrip().startswith(start)), 1)
        return self._comparison.error(path, line, f"{words} ({key})")

    def check_the_start(self, plan: Plan) -> None:
        replay, info = self._replay, self._info
        ours = json.loads(run_info.encoded(run_info.describe(plan, [])))
        for key in _DECIDED:
            self._require(key, ours[key])
        for key in ("rules", "max_stall"):
            self._require(key, _ABSENT if self._has_first_rules else ours[key])
        mode = "window" if "display" in info else "headless" if "processes" in info else "virtual"
        self._require("mode", mode)
        self._require("set", ours["set"])
        if not replay.has_unknown_device:
            defaults = [] if info["rig"] else default_rig(plan.loaded)[1]
            is_scripted = bool(info["script"])
            stand_ins = stand_ins_of(plan.rig, defaults, info["mode"], is_scripted=is_scripted)
            self._require("stand_ins", stand_ins)
        if replay.extent.kind == "killed":
            self._require("ended", None)
            for key in ("reason", "duration", "timing"):
                self._require(key, _ABSENT)
        for name in COLUMNS:
            self._check_table(getattr(replay.run, name))

    def _check_table(self, table: Table) -> None:
        replay, name, mode = self._replay, table._file.name, self._info["mode"]
        if words := self._fault_of(table):
            raise self._comparison.error(table._path, 1, words)
        is_barred = {"frames": mode != "window", "lateness": not replay.is_live}.get(name)
        if is_barred and next(iter(table), None):
            raise self._comparison.error(table._path, 2, f"a {mode} run has no such row")

    def _fault_of(self, table: Table) -> str | None:
        # The first folders had fewer tables and columns. The columns of trials are checked apart.
        name, theirs = table._file.name, table.columns
        if not table._file.size:
            return None if self._has_first_rules else "this table is missing or empty"
        ours = COLUMNS[name][: len(theirs)] if self._has_first_rules else COLUMNS[name]
        if name != "trials" and theirs != ours:
            return f"the run has the columns {shorten(', '.join(theirs), 200)}"
        if not self._replay.extent.has_uneven_tables and _is_torn(table._path):
            return "the run was closed, but this table is not whole"
        return None

    def check_the_end(self, worst_late_ms: float, *, was_paused: bool) -> None:
        replay, extent = self._replay, self._replay.extent
        error, ending = extent.last_error, replay.engine.ending
        if extent.kind == "killed":
            return
        if extent.kind == "supervisor-died":
            self._require("timing", _ABSENT)
            # The loop adds nothing to a table whose last row is torn.
            if error or not _is_torn(replay.run.events._path):
                self._require("reason", error and _message_of(error["value"]))
                self._require("duration", error and self._seconds(error["due"]))
            return
        if extent.kind == "whole":
            assert ending is not None
            self._require("ended", ending.how)
            is_outside = error is not None and error["name"] != "run-error"
            reason = _message_of(error["value"]) if error and is_outside else ending.reason
            self._require("reason", reason)
        else:
            self._require("reason", error and error["value"])
        self._require("duration", self._seconds(replay.tick))
        if not (extent.lacks_last_edges and ending and ending.is_gentle):
            self._check_timing(worst_late_ms, was_paused)

    def _seconds(self, tick: int) -> float:
        return max(tick, 0) / self._rate

    def _check_timing(self, worst_late_ms: float, was_paused: bool) -> None:
        replay, timing = self._replay, self._info.get("timing")
        frames = late = 0
        for row in replay.run.frames:
            frames, late = frames + 1, late + (row["late"] is True)
        ours: dict[str, Any] = {"frames": frames, "late_frames": late} if frames else {}
        if replay.is_live and replay.extent.kind == "whole":
            for key in ("late_ms", "cost_ms"):
                ours[key] = summary = timing.get(key) if isinstance(timing, dict) else None
                named: Any = summary if isinstance(summary, dict) else {}
                median, p99, worst = figures = [named.get(n) for n in ("median", "p99", "worst")]
                if not (all(map(is_number, figures)) and 0 <= median <= p99 <= worst):
                    raise self._error(key, "these are no median, 99th percentile and worst")
            # A tick in a pause logs no lateness.
            excess_ms = ours["late_ms"]["worst"] - worst_late_ms
            if excess_ms < -0.003 or (excess_ms > 0.003 and not was_paused):
                self._require("worst", round(worst_late_ms, 3), ours["late_ms"])
        self._require("timing", ours or _ABSENT)


def _message_of(error: object) -> str:
    return without_path(error).partition(" ")[2]


def _is_torn(path: Path) -> bool:
    """The reader stops at a row that is torn, and would hide it and all that follow."""
    with path.open("rb") as file:
        while piece := file.read(_PIECE):
            if b"\0" in piece:
                return True
        file.seek(-1, os.SEEK_END)
        return file.read() != b"\n"
