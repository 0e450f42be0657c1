"""The interface of input devices and neural sources that the loop reads in each tick."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from tg._base.arrivals import Arrival, Unit
from tg._base.figures import Point
from tg._base.problems import Problem
from tg._expressions.functions import RandomStream as Draws

if TYPE_CHECKING:
    from tg._model.rig import Rig
    from tg._model.rig_parts import Lsl


class Stream:
    """An open device. One that has to wait for its hardware does so on a thread of its own."""

    facts: dict[str, Any] | None = None  # About the hardware, for run.json.

    def read(self, tick: int) -> Sequence[Arrival]:
        """What has arrived by this tick. It is called once for each, and must not block."""
        raise NotImplementedError

    def idle(self) -> None:
        """Called now and then before the first tick, so that readings do not pile up."""

    def note_output(self, line: str, level: int, clock: float) -> None:
        """An edge has been written. It is called on the output's thread."""

    def signs_of_life(self) -> int | None:
        """For one with a process of its own: a count that rises while that is not frozen."""
        return None

    def totals(self) -> Mapping[str, Any]:
        """For run.json, at the end."""
        return {}

    def close(self) -> None:
        """Release the hardware."""


class NeuralStream(Stream):
    """Gives `Spikes` and `Samples`, in task time."""

    units: Sequence[Unit] | None = None  # None if the source cannot tell beforehand.
    signals: Sequence[tuple[str, float, int]] = ()  # Name, rate and channels, where it can tell.

    def tables(self) -> Mapping[str, str]:
        """The text of any files that describe the source, by name, for the run folder."""
        return {}

    def view(self) -> Any:
        """What the source's own window shows."""
        return None

    def obey(self, message: Any) -> str:
        """Carry out what its window asks. Returns that in words, for the log."""
        raise NotImplementedError


class DeviceContext(NamedTuple):
    """What a connection to hardware is told."""

    folder: Path  # The rig's, from which its paths start.
    lsl: "Lsl | None" = None


@dataclass
class StreamContext:
    """What a device is given when it is opened."""

    world: Any  # The engine's, for simulators, which only look at it.
    folder: Path  # The rig's.
    rig: "Rig"
    inputs: Mapping[str, Any]  # Those of the rig's that are in use: none with a script.
    origin: float = 0.0  # Time 0 on `time.perf_counter`, once a live run has started.
    warnings: list[Problem] = field(default_factory=list)
    neural: NeuralStream | None = None
    # The velocity that a simulated subject means, by input, whether or not its arm can follow.
    intentions: dict[str, Point] = field(default_factory=dict)

    def for_device(self) -> DeviceContext:
        return DeviceContext(self.folder.absolute(), self.rig.lsl)

    def seed(self, name: str, run_seed: int | None = None) -> int:
        """For a random stream of its own."""
        return Draws(self.world.setup.seed if run_seed is None else run_seed, name).below(2**53)
