"""A decoder of goals during a run."""

from collections import deque
from typing import Literal

from decoders._live.collecting import BlockLog
from decoders._live.windows import WindowState
from decoders._training import goals
from tg._base.problems import BadValueError
from tg._engine.state.target import TargetState
from tg._engine.state.world import World
from tg._expressions.compiler import Reader
from tg._files.scalars import Value
from tg._model.kinds import Decoder


class _Blocks(BlockLog):
    @property
    def target(self) -> str:
        """The one that marks calibration points."""
        return self._open[1] if self._open else self._train_on or ""

    def label(self, label: Value) -> None:
        self.start(None, self.target)
        self._log("label", label=label)


class GoalDecodingState(WindowState):
    """Its output is the last goal that it decoded, and is invalid until there is one.

    A label is logged when its window closes, so that only whole windows are training data.
    """

    blocks: _Blocks

    def __init__(self, settings: Decoder, world: World, window_s: tuple[float, float]) -> None:
        (start, stop), rate = window_s, world.clock.rate
        last = max(round(stop * rate), 1)
        super().__init__(settings, world, last - round((stop - start) * rate), last)
        self.blocks = _Blocks(self.name, world, self._traits.train_on)
        if self._first == self._last:
            raise BadValueError("of 'to' must be at least one tick after 'from'")
        self._axes = ["xyz".index(axis) for axis in self._traits.axes]
        self._output = world.inputs.position(self.name)
        self._marks: deque[tuple[int, str | None]] = deque()  # Each with its label.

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
        self._marks.append((self._world.clock.tick, label))
        self.is_window_over = False

    def pause(self, is_paused: bool) -> None:
        """What the subject means during a pause is not the task, so an open window starts anew."""
        super().pause(is_paused)
        if not is_paused:
            tick = self._world.clock.tick - min(self._first, 0)
            self._marks = deque((tick, label) for _, label in self._marks)

    def step(self) -> None:
        tick = self._world.clock.tick
        while self._marks and tick >= self._marks[0][0] + self._last and not self._is_paused:
            mark, label = self._marks.popleft()
            if label is not None:
                self.blocks.label(label)
            if label != goals.REST and self._filter is not None:
                self._decode(mark)
            self.is_window_over = not self._marks
        is_counting = self._marks and not self._is_paused
        self._forget_before(min(self._marks[0][0] if is_counting else tick, tick))

    def _decode(self, mark: int) -> None:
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
