"""What the engine asks the runner to do."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal, NamedTuple


class LineRequest(NamedTuple):
    tick: int
    action: Literal["level", "pulse", "code", "text"]
    line: str
    value: int | None = None  # None for a pulse: away from the line's safe level.
    seconds: float = 0.0
    text: str = ""


class MakeSafe(NamedTuple):
    """Put every line at its safe level now, cutting pulses short."""

    tick: int


class PlayTone(NamedTuple):
    frequency: float
    seconds: float


class Speech(NamedTuple):
    text: str


class PlaySound(NamedTuple):
    name: str
    content: str | PlayTone | Speech  # A string is a file, as the task names it.
    volume: float = 1.0
    loop: bool = False


class StopPlaying(NamedTuple):
    name: str | None  # None: all of them.


class HoldSounds(NamedTuple):
    held: bool


class Work(NamedTuple):
    """Something too slow for a tick. It is answered by a `WorkDone`."""

    tick: int  # The run folder holds everything up to here before it starts.
    decoder: str
    number: int
    do: Callable[[Path], Any]  # Takes the run folder. It must survive pickling.
    is_heavy: bool = False  # It gets a process of its own, and is abandoned if the run ends.
    is_export: bool = False  # It writes outside the run folder.


SoundRequest = PlaySound | StopPlaying | HoldSounds
Request = LineRequest | MakeSafe | Work | SoundRequest
