"""What can reach the engine in a tick. `clock` is real seconds from the run's origin."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from tg._figures import Point
from tg._files.scalars import Value


class PositionSample(NamedTuple):
    name: str
    position: Point | None  # None: no signal.
    clock: float
    device_time: float | None = None
    device_position: Point = ()


class LevelSample(NamedTuple):
    """A digital input, a key (`key.space`) or a button (`hand.left`)."""

    name: str
    level: float | None  # None: no signal.
    clock: float


class Flip(NamedTuple):
    shown_tick: int
    clock: float


class Command(NamedTuple):
    """One request from the operator, or from the runner on the operator's behalf."""

    action: Literal["set", "pause", "resume", "stop", "reward"]
    values: Mapping[str, Value] | None = None  # Variables, or a reward's line and seconds.
    reason: str = ""


Arrival = PositionSample | LevelSample | Flip | Command
