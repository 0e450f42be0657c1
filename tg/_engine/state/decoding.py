"""What the engine asks of a decoder during a run."""

from typing import TYPE_CHECKING, Any, Protocol

from tg._base.arrivals import Estimate, Samples, Spikes, WorkDone
from tg._expressions.compiler import Reader

if TYPE_CHECKING:
    from tg._engine.state.target import TargetState


class DecoderState(Protocol):
    in_use: tuple[int, Any]  # How many switches there have been, and the filter or None.

    @property
    def is_collecting(self) -> bool: ...

    def awaited(self, name: str) -> int | None:
        """The number of the work that is to give the filter of this name."""

    def prepare(self) -> None:
        """Once the task is compiled, which may be long before the first tick."""

    def begin(self) -> None:
        """Tick 0, before the targets have positions."""

    def take(self, spikes: Spikes) -> None: ...

    def take_features(self, rows: Samples) -> None: ...

    def take_estimate(self, estimate: Estimate) -> None: ...

    def receive(self, done: WorkDone) -> None: ...

    def step(self) -> None:
        """Every later tick, after its spikes and before the targets."""

    def watch(self, target: "TargetState") -> None:
        """Before the run: this target may come to follow the decoder."""

    def hand_over(self, target: "TargetState", assist: Reader | None, toward: str | None) -> None:
        """The target follows the decoder from now on."""

    def pause(self, is_paused: bool) -> None: ...

    def finish(self) -> None: ...
