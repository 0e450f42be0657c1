"""What the engine asks the runner to do."""

from typing import Literal, NamedTuple


class LineRequest(NamedTuple):
    tick: int
    action: Literal["level", "pulse", "code"]
    line: str
    value: int | None = None  # None for a pulse: away from the line's safe level.
    seconds: float = 0.0


class MakeSafe(NamedTuple):
    """Put every line at its safe level now, cutting pulses short."""

    tick: int


class Tone(NamedTuple):
    frequency: float
    seconds: float


class Speech(NamedTuple):
    text: str


class PlaySound(NamedTuple):
    name: str
    content: str | Tone | Speech  # A string is a file, as the task names it.
    volume: float = 1.0
    loop: bool = False


class StopSound(NamedTuple):
    name: str | None  # None: all of them.


class HoldSounds(NamedTuple):
    held: bool


SoundRequest = PlaySound | StopSound | HoldSounds
Request = LineRequest | MakeSafe | SoundRequest
