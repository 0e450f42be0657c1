"""The tables of a run folder. In a row, `tick` becomes the column `time`."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

from tg._base.arrivals import Samples, Spikes
from tg._files.scalars import Value

RUN_FORMAT = 1
UNFINISHED = "unfinished"
FAULTS_COLUMN = "device_faults"
MISSED_FRAMES_COLUMN = "missed_frames"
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
    faults: str = ""
    missed_frames: int = 0

    def later_cells(self, *, marks_faults: bool) -> tuple[Value | None, ...]:
        """Those after `outcome`."""
        faults = [self.faults or None] * marks_faults
        return self.late_ms, *self.variables, *faults, self.missed_frames


def added_column(name: str, variables: Collection[str]) -> str:
    """The heading of a column that follows the variables. A variable of that name keeps it."""
    while name in variables:
        name += "_"
    return name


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
    of: str  # "input", "target" or "decoder".
    clock: float


def position_row(
    tick: int,
    name: str,
    point: Sequence[float] | None,
    of: str,
    clock: float,
    device_point: Sequence[float | None] = (),
    device_time: float | None = None,
) -> KinematicsRow:
    """An invalid position is NaN, and an axis that it does not have is blank."""
    xyz = (*(point or (math.nan, math.nan)), None)[:3]
    device = (*device_point, None, None, None)[:3]
    return KinematicsRow._make((tick, name, *xyz, device_time, *device, of, clock))


class FrameRow(NamedTuple):
    tick: int
    clock: float
    shown_tick: int
    interval_ms: float | None
    late: bool


class LatenessRow(NamedTuple):
    tick: int
    late_ms: float


class SyncRow(NamedTuple):
    tick: int
    clock: float
    device_time: float
    code: int
    error_ms: float | None
    drift_ppm: float


class SpikeRows(NamedTuple):
    tick: int
    spikes: Spikes


class SignalRows(NamedTuple):
    tick: int
    samples: Samples


class FilterRow(NamedTuple):
    tick: int
    decoder: str
    action: str
    file: str = ""
    filter: str = ""
    score: float | None = None
    units: int | None = None
    detail: str = ""


class BlockRow(NamedTuple):
    tick: int
    decoder: str
    block: str
    action: str  # "start", "stop" or "label".
    target: str = ""
    toward: str = ""
    radius: float | None = None
    label: Value | None = None


class CommandRow(NamedTuple):
    tick: int | None  # None: before the start.
    action: str
    values: str
    reason: str


class FaultRow(NamedTuple):
    tick: int | None
    device: str
    code: str
    message: str
    lasts: bool


Row = (
    EventRow
    | TrialRow
    | KinematicsRow
    | FrameRow
    | LatenessRow
    | SyncRow
    | SpikeRows
    | SignalRows
    | FilterRow
    | BlockRow
    | CommandRow
    | FaultRow
)
SIGNAL_COLUMNS = ("time", "device_time", "samples", "tick")
COLUMNS: dict[str, tuple[str, ...]] = {
    "events": ("time", *EventRow._fields[1:]),
    "trials": TRIAL_COLUMNS,
    "kinematics": ("time", *KinematicsRow._fields[1:]),
    "frames": ("time", "clock", "tick", "interval_ms", "late"),
    "lateness": ("time", "late_ms"),
    "spikes": ("time", "channel", "unit", "device_time", "tick"),
    "sync": ("time", *SyncRow._fields[1:]),
    "filters": ("time", *FilterRow._fields[1:]),
    "blocks": ("time", *BlockRow._fields[1:]),
    "commands": ("time", *CommandRow._fields[1:]),
    "faults": ("time", *FaultRow._fields[1:]),
}
# Columns that only ever hold text, so that `1` in them needs no mark to stay text.
TEXT_COLUMNS: dict[str, tuple[str, ...]] = {
    "events": ("epoch", "kind", "name"),
    "trials": ("outcome",),
    "kinematics": ("name", "of"),
    "filters": ("decoder", "action", "file", "filter", "detail"),
    "blocks": ("decoder", "block", "action", "target", "toward"),
    "commands": ("action", "values", "reason"),
    "faults": ("device", "code", "message"),
    "unobserved": ("of", "target"),
}
UNOBSERVED_COLUMNS = ("start", "stop", "of", "target", "channel", "unit")
# Only a run that has unobserved time has that table.
KNOWN_COLUMNS = {**COLUMNS, "unobserved": UNOBSERVED_COLUMNS}
