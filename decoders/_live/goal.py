"""A decoder of goals during a run."""

from collections import Counter, deque
from functools import partial

from decoders._filters.base import Filter
from decoders._kinds.decoders import Units
from decoders._kinds.goal import Goal, Use
from decoders._live.collecting import BlockLog
from decoders._live.state import LiveDecoder
from decoders._training import goals
from decoders._training.jobs import Fit
from tg._base.arrivals import Spikes, Unit
from tg._base.problems import BadValueError
from tg._engine.state.target import TargetState
from tg._engine.state.targets import padded
from tg._engine.state.world import World
from tg._expressions.compiler import Reader
from tg._files.scalars import Value
from tg._runfolder.rows import KinematicsRow


class _Blocks(BlockLog):
    @property
    def target(self) -> str:
        """The one that marks calibration points."""
        return self._open[1] if self._open else self._train_on or ""

    def label(self, label: Value) -> None:
        self.start(None, self.target)
        self._log("label", label=label)


class LiveGoal(LiveDecoder):
    """Its output is the last goal that it decoded, and is invalid until there is one.

    A label is logged when its window closes, so that only whole windows are training data.
    """

    blocks: _Blocks

    def __init__(self, settings: Goal, world: World) -> None:
        super().__init__(settings, world)
        self.blocks = _Blocks(self.name, world, settings.train_on)
        self.is_decoded = False
        self._last = max(round(settings.window_stop * world.clock.rate), 1)
        self._first = self._last - round(settings.width_s * world.clock.rate)
        if self._first == self._last:
            raise BadValueError("the window is shorter than a tick")
        self._axes = ["xyz".index(axis) for axis in settings.axes]
        self._output = world.inputs.position(self.name)
        self._recent: deque[tuple[int, list[Unit]]] = deque()
        self._marks: deque[tuple[int, str | None]] = deque()  # Each with its label.

    def take(self, spikes: Spikes) -> None:
        self._recent.append((self._world.clock.tick, spikes.units))

    def mark(self, use: Use) -> None:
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
        self.is_decoded = False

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
            self.is_decoded = not self._marks
        is_counting = self._marks and not self._is_paused
        oldest_needed = min(self._marks[0][0] if is_counting else tick, tick) + self._first
        while self._recent and self._recent[0][0] <= oldest_needed:
            self._recent.popleft()

    def _decode(self, mark: int) -> None:
        counts = Counter(
            unit
            for tick, units in self._recent
            if mark + self._first < tick <= mark + self._last
            for unit in units
        )
        rates = [counts[unit] / self._filter.bin_width for unit in self._filter.units]
        goal = self._filter.predict([rates]).ravel().tolist()
        by_axis = dict(zip(self._axes, goal, strict=True))
        self._output.value = at = tuple(by_axis.get(n, 0.0) for n in range(2 + (2 in by_axis)))
        clock, (x, y, z), raw = self._world.clock, padded(at), by_axis.get
        self._world.rows.append(
            KinematicsRow(
                clock.tick,
                self.name,
                x,
                y,
                z,
                None,
                raw(0),
                raw(1),
                raw(2),
                "decoder",
                clock.real_time(),
            )
        )
        for variable, value in zip(self._settings.variables, goal, strict=False):
            self._world.assign(variable, value)

    def hand_over(self, target: TargetState, assist: Reader | None, toward: str | None) -> None:
        if assist and assist():
            raise BadValueError(f"'{self.name}' decodes goals, and takes no 'assist'")

    def require_match(self, candidate: Filter, file: str) -> None:
        super().require_match(candidate, file)
        ours = [self._settings.window_start, self._settings.window_stop]
        if (theirs := candidate._facts.get("window", ours)) != ours:
            message = f"the filter '{file}' is refused: its window is {theirs}, not {ours}"
            raise BadValueError(message, code="filter-mismatch")

    def _fit_with(self, units: Units | None, *, refit: bool) -> Fit:
        world, settings = self._world, self._settings
        order = goals.Order(
            settings.untrained(world),
            units or settings.units,
            world.units,
            self._axes,
            (settings.window_start, settings.window_stop),
            world.loaded.task.workspace.units,
        )
        return partial(goals.fit, order)
