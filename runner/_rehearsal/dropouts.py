"""Takes the signal of one position input away, again and again, as blinks do."""

import math
import random
from collections import Counter

from runner._rehearsal.body import RehearsalBody
from tg._engine.state.world import EngineWorld

_SHORT_S, _LONGEST_S = 0.1, 3.0


class Dropouts:
    """In turn, an epoch gets a short one in its middle, one that outlasts it, and none."""

    def __init__(self, name: str, world: EngineWorld, body: RehearsalBody) -> None:
        self.due = math.inf  # The tick before which it next has something to do.
        self.count = 0
        self._name, self._world, self._body = name, world, body
        self._bridge_s = world.setup.bridges.get(name, 0.0)
        self._draws = random.Random(world.setup.seed)
        self._stays: Counter[str] = Counter()
        self._length_s = 0.0

    def enter(self) -> None:
        """A new epoch has begun."""
        now, ticks = self._body.tick, self._world.clock.ticks
        if self._name in self._body.lost:  # Its events have been done with no signal.
            self.due = min(self.due, now + ticks(_SHORT_S))
            return
        stay = self._stays[self._world.epoch]
        self._stays[self._world.epoch] += 1
        kind = stay if stay < 2 else self._draws.randrange(3)
        self._length_s = self._bridge_s + (_LONGEST_S if kind == 0 else _SHORT_S)
        self.due = (now, now + ticks(self._draws.uniform(0, 0.3)), math.inf)[kind]

    def act(self) -> None:
        is_starting = self._name not in self._body.lost
        self._body.lose(self._name, is_lost=is_starting)
        self.count += is_starting
        end = self._body.tick + self._world.clock.ticks(self._length_s)
        self.due = end if is_starting else math.inf
