"""What can reach the engine in a tick. `clock` is real seconds from the run's origin."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

Point = tuple[float, ...]  # x, y and perhaps z.
Unit = tuple[int, int]  # Channel and unit.
Action = Literal[
    "set", "start", "pause", "resume", "stop", "stop_after_trial", "reward", "event", "note", "key"
]
STALL = "stall"  # As the device and the code of a `Fault`: the whole loop stood still.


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


class Spikes(NamedTuple):
    """From any source. The three lists are equally long."""

    times: list[float]  # Task time.
    units: list[Unit]
    device_times: list[float]  # Seconds on the recorder's own clock.


class Samples(NamedTuple):
    """A stretch of a continuous signal, from any source."""

    name: str
    time: float  # Of the first sample, in task time.
    device_time: float
    rate: float
    data: Any  # A numpy array, (samples, channels).
    decoder: str = ""  # Whose features these are, if they are no source's samples.
    facts: Mapping[str, Any] | None = None  # For its description. Only the first need have them.


class RecorderWord(NamedTuple):
    """What the neural recorder saw on its digital input."""

    word: int
    clock: float


class SyncPulse(NamedTuple):
    """One that the recorder has reported."""

    clock: float  # When it was sent.
    device_time: float
    code: int
    error_ms: float | None  # Of the clocks' fit, before this pulse was added to it.
    drift_ppm: float  # By which the recorder's clock is fast.


class Fault(NamedTuple):
    """Trouble with a device, which marks the trials that it touches."""

    device: str
    code: str
    message: str | None  # None: it is over.
    lasts: bool = True


class Estimate(NamedTuple):
    """From a filter that runs on another computer."""

    decoder: str
    filter_number: int
    values: list[float]


class WorkDone(NamedTuple):
    """The answer to a `Work` request: its value, or why there is none."""

    decoder: str
    number: int
    value: Any = None
    failure: str | None = None


class Flip(NamedTuple):
    shown_tick: int
    clock: float


class Command(NamedTuple):
    """One request from the operator, or from the runner on the operator's behalf."""

    action: Action
    values: Mapping[str, Any] | None = None  # Variables, a reward's line and seconds, or an event.
    reason: str = ""
    ticket: int = 0  # If not 0, the engine answers with it.


class Answer(NamedTuple):
    ticket: int
    tick: int
    refusal: str | None = None
    is_untimely: bool = False  # It was refused only because of the run's state.


Arrival = (
    PositionSample
    | LevelSample
    | Spikes
    | Samples
    | RecorderWord
    | SyncPulse
    | Fault
    | Estimate
    | WorkDone
    | Flip
    | Command
)
