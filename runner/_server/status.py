"""What the server knows of the run: its state, its health, its alarms and its filters."""

import secrets
import time
from collections import deque
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

from runner._ipc.messages import Status
from runner._recording.filter_list import FilterList
from runner._server.decoder_views import DecoderViews
from runner._server.folders import Folders, stated_folders
from runner._setup.plan import Plan
from tg._base import life_cycle
from tg._base.problems import Problem
from tg._engine.base.ending import Ending
from tg._runfolder.rows import (
    BlockRow,
    FilterRow,
    FrameRow,
    KinematicsRow,
    Row,
    SignalRows,
    SpikeRows,
    TrialRow,
)

State = Literal["starting", "ready", "running", "paused", "stopped"]
_RECENT_S = 5
_MOST_ALARMS = 20
_NO_STATUS = Status(False, "", 0, False, 0.0, 0, [], {}, None, [], [], {})


@dataclass
class _Alarm:
    id: int
    run: str
    time: float
    severity: str
    code: str
    message: str
    count: int


class Alarms:
    """They outlast a run, so that the next one cannot hide why it ended."""

    def __init__(self) -> None:
        self.latest_id = 0
        self.standing: list[_Alarm] = []

    def add(self, problem: Problem, run: str, at: float) -> None:
        """One of the same kind is replaced, so that a storm does not bury the others."""
        message = f"{problem.message}. {problem.hint}" if problem.hint else problem.message
        count = 1 + sum(alarm.count for alarm in self.standing if alarm.code == problem.code)
        self.latest_id += 1
        others = [alarm for alarm in self.standing if alarm.code != problem.code]
        new = _Alarm(self.latest_id, run, at, problem.severity, problem.code, message, count)
        self.standing = [*others, new][-_MOST_ALARMS:]

    def acknowledge(self, up_to: int) -> list[str]:
        """Returns their codes."""
        seen = [alarm.code for alarm in self.standing if alarm.id <= up_to]
        self.standing = [alarm for alarm in self.standing if alarm.id > up_to]
        return seen


class RunStatus:
    def __init__(self, plan: Plan, folder: Path, before: "RunStatus | None") -> None:
        self.plan = plan
        self.folder = folder.absolute()
        self.run = secrets.token_hex(4)
        self.state: State = "starting"
        self.tick = 0
        self.run_status = _NO_STATUS
        self.units: list[list[int]] | None = None
        self.warnings: list[str] = []
        self.saving_fault: str | None = None
        self.waits_for_space = False
        self.heard_at = time.monotonic()  # From the loop.
        self.disk_free: int | None = None
        self.ending: Ending | None = None
        self.continues = False
        self.alarms: Alarms = before.alarms if before else Alarms()
        self.views = DecoderViews()
        self.task_folder = plan.options.task.absolute().parent
        # Those of the runs before stay, so that the operator can change back.
        self._stated: list[Path] = [*stated_folders(plan), *(before._stated if before else ())]
        self._missed_frames = self._missed_in_open_trial = 0
        self._filters = FilterList()
        self._earlier_blocks: dict[str, Any] = before._blocks_for_next_run() if before else {}
        self._lateness: deque[tuple[int, float]] = deque(maxlen=_RECENT_S + 1)  # By second.
        self._frames = self._late_frames = 0
        self._heard: dict[str, int] = {"neural": 0} if plan.rig.neural else {}

    @property
    def time(self) -> float:
        return self.tick / self.plan.rig.rate

    @property
    def is_being_set_up(self) -> bool:
        """This run, or the one that it has stopped for."""
        return self.state == "starting" or (self.state == "stopped" and self.continues)

    def refusal(self, command: str) -> str | None:
        waits, continues = self.waits_for_space, self.continues
        state = life_cycle.state_of(self.state, waits_for_space=waits, continues=continues)
        return life_cycle.refusal(state, command)

    @property
    def folders(self) -> Folders:
        return Folders(self._stated, self.folder)

    def take(
        self, tick: int, rows: list[Row], run_status: Status, open_trial: TrialRow | None
    ) -> None:
        self.tick, self.run_status, self.heard_at = max(tick, 0), run_status, time.monotonic()
        self._missed_in_open_trial = open_trial.missed_frames if open_trial else 0
        if tick >= 0:
            self.state = "paused" if run_status.is_paused else "running"
        second = int(time.monotonic())
        worst = self._lateness.pop()[1] if self._lateness and self._lateness[-1][0] == second else 0
        self._lateness.append((second, max(worst, run_status.late_ms)))
        for row in rows:
            if isinstance(row, KinematicsRow):
                if row.of == "input":
                    self._heard[row.name] = row.tick
            elif isinstance(row, SignalRows) and row.samples.decoder:
                self.views.take_features(row.samples)
            elif isinstance(row, SpikeRows | SignalRows):
                self._heard["neural"] = row.tick
                if isinstance(row, SpikeRows):
                    self.views.take_spikes(row.spikes, row.tick / self.plan.rig.rate)
            elif isinstance(row, FrameRow):
                self._frames += 1
                self._late_frames += row.late
            elif isinstance(row, TrialRow):
                self._missed_frames += row.missed_frames
            elif isinstance(row, FilterRow | BlockRow):
                self._filters.take(row)

    def file_in_use(self, decoder: str) -> str | None:
        record = self._filters.decoders[decoder]
        return None if record.in_use is None else record.filters[record.in_use].file

    def status(self, clients: int) -> dict[str, Any]:
        plan, run_status, ending = self.plan, self.run_status, self.ending
        is_open = self.state in ("ready", "running", "paused")
        return {
            "state": self.state,
            "run": self.run,
            "time": self.time,
            "trial": run_status.trial,
            "epoch": run_status.epoch,
            "stop_after_trial": run_status.is_last_trial and is_open,
            "task": plan.title,
            "subject": plan.options.subject,
            "investigator": plan.options.investigator,
            "run_number": plan.options.run_number,
            "folder": str(self.folder),
            "saving": is_open and self.saving_fault is None,
            "saving_fault": self.saving_fault,
            "waits_for_space": self.waits_for_space,
            "simulated": plan.stand_ins,
            "ended": ending and ending.how,
            "reason": ending and ending.reason,
            "continues": self.continues,
            "alarms": [asdict(alarm) for alarm in self.alarms.standing],
            "health": {
                "late_ms": max((worst for _, worst in self._lateness), default=0.0),
                "ticks": self.tick,
                "late_ticks": run_status.late_ticks,
                "frames": self._frames,
                "late_frames": self._late_frames,
                "missed_frames": self._missed_frames + self._missed_in_open_trial,
                "silence": round(time.monotonic() - self.heard_at, 3) if is_open else 0.0,
                "ages": {n: (self.tick - at) / plan.rig.rate for n, at in self._heard.items()},
                "no_signal": run_status.no_signal,
                "disk_free": self.disk_free,
                "clients": clients,
            },
        }

    def filters(self) -> dict[str, Any]:
        listing = {}
        for name in self.plan.loaded.task.decoders:
            record = self._filters.decoders[name]
            listing[name] = {
                "filters": [
                    {"name": row.filter}
                    | {key: getattr(row, key) for key in ("score", "units", "detail", "file")}
                    for row in record.filters.values()
                ],
                "in_use": record.in_use,
                "building": list(record.building),
                "failure": record.failure,
                "saved": record.saved,
                "baseline": record.baseline,
                **record.levels,
                "blocks": self._blocks(name, None),
            }
        return listing

    def _blocks(self, decoder: str, run: str | None) -> list[dict[str, Any]]:
        """Those of earlier runs, and then those of this one, which is given as `run`."""
        blocks = list(self._earlier_blocks.get(decoder, ()))
        for name, block in self._filters.decoders[decoder].blocks.items():
            open_ticks = 0 if block.open_since is None else self.tick - block.open_since
            entry = {
                "name": name,
                "seconds": round((block.ticks + open_ticks) / self.plan.rig.rate),
                "labels": block.labels,
                "collecting": block.open_since is not None and run is None,
                "run": run,
            }
            blocks.append(entry)
        return blocks

    def _blocks_for_next_run(self) -> dict[str, list[dict[str, Any]]]:
        names = {*self._earlier_blocks, *self._filters.decoders}
        return {name: self._blocks(name, str(self.folder)) for name in names}
