"""Blocks of training data. A block is only stretches of time: the data are in the run's tables."""

import itertools

from tg._engine.state.world import World
from tg._files.scalars import Value
from tg._runfolder.rows import BlockRow


class BlockLog:
    def __init__(self, decoder: str, world: World, train_on: str | None) -> None:
        self.names: list[str] = []
        self.toward: str | None = None
        self._decoder = decoder
        self._world = world
        self._train_on = train_on
        self._open: tuple[str, str] | None = None  # The block and its target.
        self._is_paused = False

    @property
    def is_collecting(self) -> bool:
        return self._open is not None

    def start(self, name: str | None, target: str | None = None) -> str:
        target = target or self._train_on or ""
        if self._open and name in (None, self._open[0]) and target == self._open[1]:
            return self._open[0]
        self.stop()
        numbers = (str(number) for number in itertools.count(1))
        name = name or next(number for number in numbers if number not in self.names)
        self.names += [name] * (name not in self.names)
        self._open = name, target
        if not self._is_paused:
            self._log_start()
        return name

    def stop(self) -> None:
        if not self._is_paused:
            self._log("stop")
        self._open = None

    def label(self, label: Value) -> None:
        self.start(None)
        self._log("label", label=label)

    def pause(self, is_paused: bool) -> None:
        """What the subject does during a pause is not the task."""
        self._is_paused = is_paused
        self._log("stop") if is_paused else self._log_start()

    def _log_start(self) -> None:
        if self._open is None:
            return
        world = self._world
        # Targets are logged only when they move, so a reader of this stretch needs a first row.
        for name in filter(None, (self._open[1], self.toward)):
            world.stage.log_position(world.targets[name])
        radius = world.targets[self.toward].drawing().radius() if self.toward else None
        self._log("start", radius=radius)

    def _log(self, action: str, radius: float | None = None, label: Value | None = None) -> None:
        if self._open:
            block, target = self._open
            tick, toward = self._world.clock.tick, self.toward or ""
            self._world.rows.append(
                BlockRow(tick, self._decoder, block, action, target, toward, radius, label)
            )
