"""What the supervisor, the server, the loop and the display tell each other."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from tg._base.arrivals import Answer
from tg._base.problems import Problem
from tg._engine.base.ending import Ending
from tg._engine.overview import Overview
from tg._files.scalars import Value
from tg._runfolder.rows import Row, TrialRow

DURATION_IS_UP = "its duration was up"  # The reason that such a run is stopped for.


@dataclass(frozen=True)
class Ready:
    """A process can start. `facts` go into run.json."""

    warnings: list[Problem] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)
    files: Mapping[str, str] = field(default_factory=dict)  # Text for the run folder, by name.

    def __add__(self, other: "Ready") -> "Ready":
        return Ready(
            self.warnings + other.warnings, self.facts | other.facts, {**self.files, **other.files}
        )


class Failed(NamedTuple):
    problems: tuple[Problem, ...]


class FolderOpened(NamedTuple):
    """The run folder is there, so the run may start."""

    refresh_hz: float | None  # Of the subject's monitor, if there is a window.


class Start(NamedTuple):
    origin: float  # Time 0 on `time.perf_counter`, which all processes of a computer share.


class Subscription(NamedTuple):
    """What all clients together want, and how often."""

    names: tuple[str, ...] = ()
    period_s: float = math.inf
    scene_period_s: float = math.inf


class Get(NamedTuple):
    ticket: int
    names: tuple[str, ...]


class KeyChange(NamedTuple):
    ticket: int
    key: str
    is_down: bool
    sender: str = ""


class Status(NamedTuple):
    """The run at the end of a batch's last tick."""

    is_paused: bool
    epoch: str
    trial: int
    is_last_trial: bool
    late_ms: float  # The worst since the status before.
    late_ticks: int
    no_signal: list[str]
    values: dict[str, Any]
    overview: Overview | None
    readings: list[tuple[int, dict[str, Any]]]  # For each `Get`, its ticket and its answer.
    answers: list[Answer]
    set_by_operator: dict[str, Value]  # Since the status before.


class Batch(NamedTuple):
    tick: int
    rows: list[Row]
    open_trial: TrialRow | None  # For trials.tsv, should the loop die before the next batch.
    run_status: Status | None = None  # For the server, if there is one.


class Alarm(NamedTuple):
    """Something that the operator must know now. It is also logged."""

    problem: Problem


class Hold(NamedTuple):
    """Pause, and refuse to resume until a Hold with no reason comes."""

    reason: str | None
    resumes: bool = False  # At its end, since nobody else could.


class MayResume:
    """What paused the run by itself is over, and the operator is to say when it goes on."""


class TogglePause:
    """From a key that both pauses and resumes."""


class SceneWanted:
    """The display is about to draw."""


class ViewWanted:
    """A neural source's window is ready to be refreshed."""


class FrameShown(NamedTuple):
    shown_tick: int
    clock: float
    interval_ms: float | None
    late: bool


class Finished(NamedTuple):
    """The loop's last message. Its outputs are safe and closed, but for the stuck ones."""

    ending: Ending
    tick: int
    timing: dict[str, Any]
    facts: dict[str, Any]  # For run.json.
    stuck_ports: list[Problem]


class Shutdown(NamedTuple):
    """The run is over; after a completed one, sounds may finish."""

    let_sounds_finish: bool
