"""The tables of a run folder. In a row, `tick` becomes the column `time`."""

from typing import NamedTuple

from tg._files.scalars import Value

RUN_FORMAT = 1
UNFINISHED = "unfinished"
TRIAL_COLUMNS = ("trial", "start", "stop", "outcome", "late_ms")


class EventRow(NamedTuple):
    tick: int
    clock: float
    trial: int
    epoch: str
    kind: str
    name: str
    value: Value | None


class TrialRow(NamedTuple):
    trial: int
    start_tick: int
    stop_tick: int
    outcome: str
    late_ms: float
    variables: tuple[Value, ...]


class KinematicsRow(NamedTuple):
    tick: int
    name: str
    x: float
    y: float
    z: float | None
    device_time: float | None
    device_x: float | None
    device_y: float | None
    device_z: float | None
    of: str  # "input" or "target".
    clock: float


class FrameRow(NamedTuple):
    tick: int
    clock: float
    shown_tick: int
    interval_ms: float | None
    late: bool


class LatenessRow(NamedTuple):
    tick: int
    late_ms: float


Row = EventRow | TrialRow | KinematicsRow | FrameRow | LatenessRow
TABLE_OF: dict[type[Row], str] = {
    EventRow: "events",
    TrialRow: "trials",
    KinematicsRow: "kinematics",
    FrameRow: "frames",
    LatenessRow: "lateness",
}
COLUMNS: dict[str, tuple[str, ...]] = {
    "events": ("time", *EventRow._fields[1:]),
    "trials": TRIAL_COLUMNS,
    "kinematics": ("time", *KinematicsRow._fields[1:]),
    "frames": ("time", "clock", "tick", "interval_ms", "late"),
    "lateness": ("time", "late_ms"),
    "spikes": ("time", "channel", "unit", "device_time"),
    "filters": ("time", "decoder", "action", "file"),
}
# Columns that only ever hold text, so that `1` in them needs no mark to stay text.
TEXT_COLUMNS: dict[str, tuple[str, ...]] = {
    "events": ("epoch", "kind", "name"),
    "trials": ("outcome",),
    "kinematics": ("name", "of"),
    "filters": ("decoder", "action", "file"),
}
