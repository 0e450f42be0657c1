"""Where one output line is in its work."""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from tg._engine.base.requests import LineRequest
from tg._model.rig import OutputDevice, StrobedLevel


class Waiting(NamedTuple):
    serial: int
    request: LineRequest
    arrived_at: float


@dataclass
class LineState:
    """`..._at` is on the clock, and `..._tick` in task time."""

    name: str
    device: OutputDevice
    level: int
    waiting: deque[Waiting] = field(default_factory=deque)
    busy: Literal["pulse", "code", "gap"] | None = None
    current: LineRequest | None = None
    serial: int = 0
    began_at: float = 0.0
    free_at: float = 0.0
    free_tick: int = 0
    cut_off_at: float = math.inf
    cut_off_tick: int = 0
    rose_tick: int = 0  # From which `max_high` counts.
    may_go_on: bool = False  # Whether a rise soon after the last fall goes on with that count.
    rested_at: float = -math.inf
    rested_tick: int = 0
    edge_at: float = -math.inf  # Of the last edge, unless that was a code's.
    edge_tick: int = 0
    arrived_at: float = -math.inf  # Of the request that was begun last.
    is_catching_up: bool = False
    is_behind: bool = False  # So far that the trials are marked.
    slips_s: tuple[float, float] = (0.0, 0.0)  # By which its last two edges took longer than meant.

    def is_safe_at(self, level: int) -> bool:
        return level == self.device.safe and not isinstance(level, StrobedLevel)

    @property
    def is_cut_off_next(self) -> bool:
        """Whether `max_high` ends before the pulse, code or level does."""
        ends_first = self.busy is not None and self.free_tick <= self.cut_off_tick
        return self.cut_off_at < math.inf and not ends_first
