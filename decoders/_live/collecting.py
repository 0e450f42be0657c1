"""Blocks of training data. A block is only stretches of time: the data are in the run's tables."""

import itertools
from collections.abc import Container

from tg._engine.state.world import EngineWorld
from tg._files.scalars import Value
from tg._runfolder.rows import BlockRow


def free_number(taken: Container[str]) -> str:
    return next(number for number in map(str, itertools.count(1)) if number not in taken)


class BlockLog:
    def __init__(self, decoder: str, world: EngineWorld, train_on: str | None) -> None:
        self.toward: str | None = None
        self.current: str | None = None  # The block that is being collected.
        self.target = self._train_on = train_on or ""  # Whose positions are the answers.
        self._names: set[str] = set()
        self._decoder = decoder
        self._world = world

    def start(self, name: str | None, target: str | None = None) -> str:
        target = target or self._train_on
        if self.current and name in (None, self.current) and target == self.target:
            return self.current
        self.stop()
        self.current, self.target = name or free_number(self._names), target
        self._names.add(self.current)
        if not self._world.is_paused:
            self._log_start()
        return self.current

    def stop(self) -> None:
        if not self._world.is_paused:
            self._log("stop")
        self.current, self.target = None, self._train_on

    def label(self, label: Value, target: str | None = None) -> None:
        self.start(None, target)
        self._log("label", label=label)

    def pause(self, is_paused: bool) -> None:
        """What the subject does during a pause is not the task."""
        self._log("stop") if is_paused else self._log_start()

    def _log_start(self) -> None:
        if self.current is None:
            return
        world = self._world
        # Targets are logged only when they move, so a reader of this stretch needs a first row.
        for name in filter(None, (self.target, self.toward)):
            world.stage.log_position(world.targets[name])
        radius = world.targets[self.toward].drawing().radius() if self.toward else None
        self._log("start", radius=radius)

    def _log(self, action: str, radius: float | None = None, label: Value | None = None) -> None:
        if self.current:
            tick, toward = self._world.clock.tick, self.toward or ""
            cells = self._decoder, self.current, action, self.target, toward, radius, label
            self._world.rows.append(BlockRow(tick, *cells))
