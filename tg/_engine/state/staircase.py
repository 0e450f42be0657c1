"""An up-down staircase during a run."""

import math
from typing import TYPE_CHECKING

from tg._model.trials import Staircase

if TYPE_CHECKING:
    from tg._engine.state.world import EngineWorld


class StaircaseState:
    def __init__(self, settings: Staircase, world: "EngineWorld") -> None:
        self._settings = settings
        self._steps: list[float] = [read() for read in world.readers(settings, "steps")]
        self._down = world.reader(settings, "down")()
        self._up = world.reader(settings, "up")()
        self._least = world.reader(settings, "min", -math.inf)()
        self._most = world.reader(settings, "max", math.inf)()
        if variable := world.loaded.task.variables.get(str(settings.address[-1])):
            self._least = max(self._least, -math.inf if variable.min is None else variable.min)
            self._most = min(self._most, math.inf if variable.max is None else variable.max)
        self._wanted = world.reader(settings, "reversals", math.inf)()
        self._counts = world.reader(settings, "counts_if")
        self._streak = 0  # Successes in a row if positive, failures if negative.
        self._direction = 0
        self.level = self._limited(world.reader(settings, "start")())
        self.reversals = 0

    @property
    def is_finished(self) -> bool:
        return bool(self.reversals >= self._wanted)

    def respond(self, outcome: str) -> bool:
        """Returns whether this was a reversal."""
        settings = self._settings
        if outcome not in (*settings.success, *settings.failure) or not self._counts():
            return False
        succeeded = outcome in settings.success
        self._streak = max(self._streak, 0) + 1 if succeeded else min(self._streak, 0) - 1
        if -self._up < self._streak < self._down:
            return False
        direction, self._streak = -1 if succeeded else 1, 0
        is_reversal = direction == -self._direction
        self._direction = direction
        self.reversals += is_reversal
        # The step of the reversal itself already has the new size.
        step = self._steps[min(self.reversals, len(self._steps) - 1)]
        is_log = settings.scale == "log"
        moved = self.level * step**direction if is_log else self.level + direction * step
        self.level = self._limited(float(f"{moved:.12g}"))
        return is_reversal

    def _limited(self, level: float) -> float:
        return float(min(max(level, self._least), self._most))
