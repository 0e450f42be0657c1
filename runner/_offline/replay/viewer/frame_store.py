"""What a replay showed, frame by frame, packed so that hours of it fit in memory."""

import math
import pickle
import zlib
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

from runner._console.bars import Bar
from tg._base.figures import Rgb, SceneItem


class ReplayFrame(NamedTuple):
    background: Rgb
    items: tuple[SceneItem, ...]
    is_patch_white: bool
    epoch: str
    trial: int  # The latest started.
    is_paused: bool
    has_diverged: bool


@dataclass
class Second:
    """One second of a run. All but the frames is as recorded."""

    open_bars: dict[tuple[str, str], Bar]  # At its start.
    positions: dict[tuple[str, str], tuple[float, ...]]  # At its start, by `of` and name.
    # Its first frame, and those that changed.
    frames: dict[int, ReplayFrame] = field(default_factory=dict)
    events: list[tuple[float, str, str, Any]] = field(default_factory=list)
    # Each signal's stretches: the time and index of the first sample, and how many there are.
    chunks: dict[str, list[tuple[float, int, int]]] = field(default_factory=dict)

    def packed(self) -> bytes:
        return zlib.compress(pickle.dumps(self))


class SignalFile(NamedTuple):
    path: str
    dtype: str
    shape: tuple[int, int]
    rate: float


class Divergence(NamedTuple):
    seconds: float
    words: str


class FrameBatch(NamedTuple):
    """The next second, and what has become known with it."""

    packed: bytes
    frames_done: int
    frames_in_all: int
    pauses: list[int]  # The frames in which one began or ended.
    divergence: Divergence | None
    sources: list[tuple[str, str]]  # Of positions.
    signals: dict[str, SignalFile]


@lru_cache(maxsize=128)
def _unpacked(packed: bytes) -> Second:
    second: Second = pickle.loads(zlib.decompress(packed))  # Only ever what this program packed.
    return second


class FrameStore:
    """Frame n is the run at n / `fps` seconds."""

    def __init__(self, fps: int) -> None:
        self.fps = fps
        self.done = 0
        self.length = 0
        self.pauses: list[int] = []
        self.divergence: Divergence | None = None
        self.sources: list[tuple[str, str]] = []
        self.signals: dict[str, SignalFile] = {}
        self._seconds: list[bytes] = []

    def add(self, batch: FrameBatch) -> None:
        self._seconds.append(batch.packed)
        self.done, self.length = batch.frames_done, batch.frames_in_all
        self.pauses += batch.pauses
        self.divergence, self.sources, self.signals = batch.divergence, batch.sources, batch.signals

    def number_at(self, seconds: float) -> int:
        """The first frame at or after that time."""
        return math.ceil(seconds * self.fps - 1e-6)

    def frame(self, number: int) -> ReplayFrame | None:
        """None until it has been worked out."""
        if not 0 <= number < self.done:
            return None
        frames = _unpacked(self._seconds[number // self.fps]).frames
        return frames[max(changed for changed in frames if changed <= number)]

    def seconds(self, first: int, stop: int) -> list[Second]:
        return [_unpacked(packed) for packed in self._seconds[first:stop]]
