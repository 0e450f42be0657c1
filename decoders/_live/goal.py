"""A decoder of goals during a run."""

from collections import deque
from typing import Literal

from decoders._live.windows import WindowState
from decoders._training import goals
from tg._base.problems import BadValueError
from tg._engine.state.target import TargetState
from tg._engine.state.world import EngineWorld
from tg._expressions.compiler import Reader
from tg._model.kinds import Decoder


class GoalDecodingState(WindowState):
    """Its output is the last goal that it decoded, and is invalid until there is one.

    A label is logged when its window closes, so that only whole windows are training data.
    """

    def __init__(
        self, settings: Decoder, world: EngineWorld, window_s: tuple[float, float]
    ) -> None:
        (start, stop), rate = window_s, world.clock.rate
        last = max(round(stop * rate), 1)
        super().__init__(settings, world, last - round((stop - start) * rate), last)
        if self._first == self._last:
            raise BadValueError("of 'to' must be at least one tick after 'from'")
        self._axes = ["xyz".index(axis) for axis in self._traits.axes]
        self._output = world.inputs.position(self.name)

    def mark(self, use: Literal["decode", "calibration", "rest"]) -> None:
        label = goals.REST if use == "rest" else None
        if use == "calibration":
            name = self.blocks.target
            if (position := self._world.targets[name].position) is None:
                self._world.log("warning", "no-goal", f"'{name}' has no position to calibrate with")
            else:
                label = goals.label_of(position)
        elif use == "decode" and self._filter is None:
            self._world.log("warning", "no-filter", f"'{self.name}' has no filter to decode with")
        self._open_window(label)

    def pause(self, is_paused: bool) -> None:
        """What the subject means during a pause is not the task, so an open window starts anew."""
        super().pause(is_paused)
        if not is_paused:
            tick = self._world.clock.tick - min(self._first, 0)
            self._marks = deque((tick, label) for _, label in self._marks)

    def step(self) -> None:
        if self._world.is_paused:
            self._forget_before(self._world.clock.tick)
        else:
            super().step()

    def _close_window(self, mark: int, label: str | None) -> None:
        if label is not None:
            self.blocks.label(label, self.blocks.target)
        if label == goals.REST or self._filter is None:
            return
        rates = [count / self._filter.bin_width for count in self._count(mark)]
        goal = self._filter.predict([rates]).ravel().tolist()
        by_axis = dict(zip(self._axes, goal, strict=True))
        self._output.value = at = tuple(by_axis.get(n, 0.0) for n in range(2 + (2 in by_axis)))
        self._log_output(at, by_axis)
        for variable, value in zip(self._traits.variables, goal, strict=False):
            self._world.assign(variable, value)

    def hand_over(self, target: TargetState, assist: Reader | None, toward: str | None) -> None:
        if assist and assist():
            raise BadValueError(f"'{self.name}' decodes goals, and takes no 'assist'")
