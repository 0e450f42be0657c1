"""What an export holds, whatever its format."""

import json
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

from runner._offline.export.columns import Column, ColumnSet, storable
from tg._runfolder.unobserved import Gap

EXPORT_FORMAT = 1


class ExportedTrack(NamedTuple):
    name: str
    of: str  # "input", "target" or "decoder".
    sheet: ColumnSet  # `time`, `x`, `y`, and the other columns of kinematics.tsv that it uses.

    @property
    def axes(self) -> list[str]:
        return [axis for axis in "xyz" if axis in self.sheet]


class ExportedUnit(NamedTuple):
    channel: int
    number: int
    sheet: ColumnSet  # `time`, which never falls, and `device_time`.


@dataclass(frozen=True)
class Series:
    name: str
    of: str  # "recording", "features" or "baseline".
    rate_hz: float
    start_s: float
    unevenness_s: float  # The furthest that a sample is from where the start and rate put it.
    times: Column
    data: Column  # (samples, channels)
    channel_names: list[str]
    units: list[str]  # Of each channel; empty where unknown.
    description: str  # Its JSON file.


@dataclass
class Content:
    info: dict[str, Any]  # run.json, or what may be told of it.
    subject: dict[str, str]
    started: datetime | None
    texts: dict[str, str]  # `task` and `rig`.
    length_unit: str
    end_s: float = 0.0
    tables: dict[str, ColumnSet] = field(default_factory=dict)
    tracks: dict[str, ExportedTrack] = field(default_factory=dict)
    units: list[ExportedUnit] = field(default_factory=list)
    signals: list[Series] = field(default_factory=list)
    gaps: list[Gap] = field(default_factory=list)  # For NWB's own fields. They are a table too.

    @property
    def title(self) -> str:
        return storable(str(self.info.get("name") or "A run of TG"))


def as_json(facts: dict[str, Any]) -> str:
    return storable(json.dumps(facts, ensure_ascii=False))
