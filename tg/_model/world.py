"""The part of a run that a plug-in may use. The engine's own world has it, and more."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol

from tg._base.figures import Point
from tg._expressions.functions import RandomStream
from tg._files.scalars import Value
from tg._model.settings import Settings


class World(Protocol):
    """A run, as a plug-in's `bind` gets it.

    Call `reader` in `bind`, and the rest in the function that `bind` returns. A plug-in that takes
    its time, inputs and random numbers from here alone can be rehearsed and replayed.

    Make what it remembers between calls inside `bind`: `nonlocal` variables, containers, objects,
    NumPy arrays and random generators are all saved and restored with the run. Globals, class
    attributes, iterators and generator functions are not.
    """

    @property
    def variables(self) -> Mapping[str, Value]:
        """Each variable's number, truth value or text, by name. Change one with `assign`."""

    @property
    def time(self) -> float:
        """The task time of this tick, in seconds from the run's start. It goes on in a pause."""

    @property
    def tick_s(self) -> float:
        """The length of a tick in seconds: 0.001 unless the rig has another `rate`."""

    @property
    def draws(self) -> RandomStream:
        """Random numbers from the run's seed.

        It has `uniform(low, high)`, `normal(mean, sd)`, `exponential(mean)`, `randint(low, high)`
        with both ends included, and `choice(*options)`.
        """

    def assign(self, name: str, value: Value) -> None:
        """Set the variable `name`, within its `min` and `max`, and log the change."""

    def reader(self, item: Settings, attribute: str) -> Callable[[], Any]:
        """A function that gives the present value of the field `attribute` of `item`.

        A task may write an expression in any numeric, true/false or text field, so read those
        through this. `item` is the plug-in itself. A field that is not set gives None, and a
        list gives a tuple of its values.
        """

    def position(self, target: str) -> Point | None:
        """Where `target` is, as (x, y) or (x, y, z) in the workspace's units. None if invalid."""

    def input_value(self, name: str) -> Point | float | None:
        """The position or level of the input or decoder `name`. None while it has no signal."""

    def pulse(self, line: str, seconds: float) -> None:
        """Take the output `line` away from its safe level for `seconds`. It does not wait."""

    def set_level(self, line: str, level: int) -> None:
        """Hold the output `line` at `level`: 0 or 1, or more on a line of several bits."""
