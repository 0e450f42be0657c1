"""The declarations of the simulators and of playback. Checking a rig imports no numpy."""

from collections.abc import Callable, Iterator
from typing import Annotated, Any, Literal

from pydantic import Field

from tg._model import fields, roles
from tg._model.rig import InputDevice, NeuralSource, Rig
from tg._model.settings import FieldFault, Settings
from tg._model.streams import NeuralStream, Stream, StreamContext

_Amount = Annotated[float, roles.FixedNumberRole(least=0, most=1e6)]
_Share = Annotated[float, roles.FixedNumberRole(least=0, most=1)]
_Length = Annotated[float, roles.FixedNumberRole(unit="length", positive=True)]
_Delay = Annotated[float, roles.FixedNumberRole(unit="s", least=0, most=5)]
_UnitCount = Annotated[int, roles.FixedNumberRole(least=1, most=10_000, whole=True)]
_UNITS = "The number of units. Unit n is unit 1 of channel n."
_DIRECTIONS = "The space in which the preferred directions lie."
_SEED = "A seed that gives the same tuning in every run. By default the run's seed."


class Change(Settings):
    """Something that happens to the simulated units at a set time."""

    at: fields.FixedSeconds = Field(description="The task time at which the change happens.")
    rotate: Annotated[float, roles.FixedNumberRole(unit="°")] = Field(
        0, description="Turn every preferred direction by this much."
    )
    shuffle: bool = Field(False, description="Give each unit another unit's tuning.")
    lose: _Share = Field(0, description="The share of the units that fall silent.")


class Cortex(NeuralSource):
    """A simulated motor cortex: Poisson units tuned to the movement of an input."""

    stands_in_as = "a simulated cortex"
    gives_samples = False
    input: fields.Label = Field(
        "hand", description="The position input that drives the simulated units."
    )
    units: _UnitCount = Field(96, description=_UNITS)
    baseline: Annotated[float, roles.FixedNumberRole(unit="Hz", least=0, most=300)] = Field(
        20, description="The units' mean firing rate at rest."
    )
    depth: _Amount = Field(1, description="A factor on how strongly the units are tuned.")
    directions: Literal["plane", "space"] = Field("plane", description=_DIRECTIONS)
    seed: fields.Index | None = Field(None, description=_SEED)
    tuning: fields.TableFile | None = Field(
        None, description="A table of each unit's coefficients, in place of tuning drawn at random."
    )
    drift: Annotated[float, roles.FixedNumberRole(unit="°", least=0)] = Field(
        0, description="How far a preferred direction wanders in a minute, as a standard deviation."
    )
    loss: _Share = Field(0, description="The share of the units that falls silent each minute.")
    changes: list[Change] = Field([], description="Sudden changes to the units, at set times.")
    window: bool = Field(
        False, description="Open a window that shows the rates and edits the units."
    )

    @property
    def has_window(self) -> bool:
        return self.window

    @property
    def driving_input(self) -> str:
        return self.input

    def open(self, context: StreamContext) -> NeuralStream:
        from devices._simulators.cortex import CortexStream

        return CortexStream(self, context)

    def make_window(self, send: Callable[[Any], None]) -> Any:
        from devices._simulators.cortex_window import CortexWindow

        return CortexWindow(send)


class Ecog(NeuralSource):
    """Simulated ECoG: pink noise, and 70 to 120 Hz activity tuned to an input's direction."""

    stands_in_as = "simulated ECoG"
    gives_spikes = False
    follows_position = True
    input: fields.Label = Field(
        "hand", description="The position input that drives the simulated activity."
    )
    signal: fields.Label = Field("ecog", description="The name of the simulated signal.")
    channels: Annotated[int, roles.FixedNumberRole(least=1, most=1024, whole=True)] = Field(
        32,
        description="The number of channels. Preferred directions go evenly anticlockwise from "
        "the right.",
    )
    rate: Annotated[int, roles.FixedNumberRole(unit="Hz", least=300, most=30000, whole=True)] = (
        Field(1200, description="The sampling rate.")
    )
    depth: _Share = Field(
        0.8, description="The depth of modulation. With 0 the signal does not depend on the input."
    )
    reach: _Length | None = Field(
        None,
        description="The distance from the centre for full modulation. By default a quarter of "
        "the width.",
    )
    directions: Literal["plane", "space"] = Field("plane", description=_DIRECTIONS)

    @property
    def driving_input(self) -> str:
        return self.input

    def open(self, context: StreamContext) -> NeuralStream:
        from devices._simulators.ecog_stream import EcogStream

        return EcogStream(self, context)


class Parietal(NeuralSource):
    """A simulated parietal cortex: Poisson units with Gaussian receptive fields for a goal."""

    stands_in_as = "a simulated parietal cortex"
    gives_samples = False
    target: fields.Label | None = Field(
        None, description="The target that is the goal while it is visible. By default `goal`."
    )
    input: fields.Label | None = Field(
        None,
        description="A position input that is the goal while it is valid, in place of `target`.",
    )
    units: _UnitCount = Field(200, description=_UNITS)
    width: _Length | None = Field(
        None, description="The SD of a receptive field. By default 12.5 in a workspace 71 wide."
    )
    depth: Annotated[float, roles.FixedNumberRole(least=0, most=10)] = Field(
        1, description="A factor on the fields' peak rates, which are 20 to 50 Hz."
    )
    seed: fields.Index | None = Field(None, description=_SEED)

    def faults(self) -> Iterator[FieldFault]:
        if self.target is not None and self.input is not None:
            yield "input", "give 'target' or 'input', not both"

    @property
    def driving_input(self) -> str | None:
        return self.input

    def open(self, context: StreamContext) -> NeuralStream:
        from devices._simulators.parietal_stream import ParietalStream

        return ParietalStream(self, context)


class Subject(InputDevice):
    """A virtual subject. It reaches for the goal, and corrects from the cursor that it sees."""

    gives = "position"
    stands_in_as = "a virtual subject"
    reaction_time: _Delay = Field(
        0.2, description="How long the subject takes to head for a new goal."
    )
    feedback_delay: _Delay = Field(0.1, description="How late the subject sees the cursor.")
    noise: _Amount = Field(
        0.15, description="The noise in the subject's velocity, as a share of its speed."
    )
    speed: Annotated[float, roles.FixedNumberRole(unit="length/s", positive=True)] | None = Field(
        None, description="The subject's top speed. By default half the workspace's width a second."
    )
    steers: bool = Field(
        False,
        description="Give the subject's intended velocity as the position, as a joystick does.",
    )
    goal: fields.Label | None = Field(
        None,
        description="The target to aim at while it is visible. By default the conditions decide.",
    )

    def open(self, name: str, context: StreamContext) -> Stream:
        from devices._simulators.subject import SubjectStream

        return SubjectStream(name, self, context)


class Playback(NeuralSource):
    """Plays a run folder, a recorder's file or a file of counts. The run stops at its end."""

    stands_in_as = "played back from a recording"
    plays_recording = True
    file: fields.Recording = Field(
        description="What to play, relative to the rig's folder: a run folder, a file that `tg "
        "convert` reads, or a .mat, .npz or CSV file of counts."
    )
    start: fields.FixedSeconds = Field(
        0, description="How much of the recording's beginning to skip."
    )
    bin: Annotated[float, roles.FixedNumberRole(unit="s", positive=True)] | None = Field(
        None, description="The width of the file's bins, if it has no `time`."
    )
    counts: fields.Label | None = Field(
        None, description="The name of the file's array of counts, if it is unusual."
    )
    positions: fields.Label | None = Field(
        None, description="The name of the file's array of positions, if it is unusual."
    )
    samples: fields.Label | None = Field(
        None, description="The name of an array of continuous samples to play too."
    )
    sample_rate: Annotated[float, roles.FixedNumberRole(unit="Hz", positive=True)] | None = Field(
        None, description="The sampling rate of `samples`."
    )

    def faults(self) -> Iterator[FieldFault]:
        if (self.samples is None) != (self.sample_rate is None):
            yield "samples", "give 'samples' and 'sample_rate' together"

    def open(self, context: StreamContext) -> NeuralStream:
        from devices._simulators.playback import PlaybackStream

        return PlaybackStream(self, context)


class Recorded(InputDevice):
    """The positions in the recording that the neural source plays back."""

    gives = "position"
    stands_in_as = "played back from the recording"
    plays_recording = True
    name: fields.Label | None = Field(
        None,
        description="The input or target to play from a run folder. By default this input's name.",
    )
    scale: fields.FixedNumber = Field(1, description="Workspace units per unit of the recording.")
    centre: bool = Field(False, description="Put the recording's mean position at the origin.")

    def check_against_rig(self, rig: Rig) -> Iterator[FieldFault]:
        if not isinstance(rig.neural, Playback) and not (rig.neural and rig.neural.is_broken):
            yield "device", "a recorded input needs 'neural: {source: playback, ...}'"

    def open(self, name: str, context: StreamContext) -> Stream:
        from devices._simulators.playback import PlaybackStream, RecordedStream

        assert isinstance(context.neural, PlaybackStream)
        return RecordedStream(name, self, context.neural)
