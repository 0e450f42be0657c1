"""The virtual subject during a run.

It knows only what a subject could: where the goal and the cursor were a moment ago, and what it has
done since. It never looks at a decoder, so under brain control it acts only through the spikes.
"""

import math
from collections import deque
from collections.abc import Sequence

from devices._simulators.body import Body, closing_rate
from devices._simulators.settings import Subject
from tg._base.arrivals import Arrival, PositionSample
from tg._base.figures import Point
from tg._base.problems import BadValueError, suggest
from tg._engine.state.target import TargetState
from tg._expressions.functions import RandomStream as Draws
from tg._model.kinds import Condition
from tg._model.settings import walk
from tg._model.streams import Stream, StreamContext

_UPDATE_S = 0.01
_ARM_S = 0.08  # How quickly its velocity follows what it means.
_NOISE_S = 0.15  # How long an error of aim lasts.
_TREMOR = 0.05  # Of its top speed: the noise that is left at rest.


class SubjectStream(Stream):
    def __init__(self, name: str, settings: Subject, context: StreamContext) -> None:
        self._name = name
        self._settings = settings
        self._world = world = context.world
        self._body = Body(world.loaded, [name], context.intentions)
        task = world.loaded.task
        if settings.goal and settings.goal not in task.targets:
            hint = suggest(settings.goal, task.targets)
            raise BadValueError(f"the task has no target '{settings.goal}'", hint)
        self._draws = Draws(world.setup.seed, f"subject {name}")
        self._period = max(round(_UPDATE_S * world.clock.rate), 1)
        self._period_s = self._period / world.clock.rate
        self._top_speed = settings.speed or self._body.reach[0]
        self._tests = {
            epoch: [
                part.region_test
                for way in task.exits(epoch)
                for part in walk(way)
                if isinstance(part, Condition) and part.region_test
            ]
            for epoch in task.epochs
        }
        self._axes = range(len(self._body.origin))
        self._velocity, self._error, self._travelled = (list(self._body.origin) for _ in range(3))
        self._goals: deque[Point | None] = self._delay_line(settings.reaction_time)
        # Where the cursor was, less how far the subject had meant to move by then.
        self._offsets: deque[Point | None] = self._delay_line(settings.feedback_delay)

    def _delay_line(self, seconds: float) -> deque[Point | None]:
        length = round(seconds / self._period_s) + 1
        return deque([None] * length, maxlen=length)

    def read(self, tick: int) -> Sequence[Arrival]:
        if tick % self._period:
            return ()
        if tick:
            self._look()
            self._update_velocity()
        if self._settings.steers:
            self._body.deflect(self._name, tuple(self._velocity), self._top_speed)
        else:
            self._body.drive(self._name, tuple(self._velocity), self._period_s)
        position = tuple(round(at, 5) for at in self._hand())
        return (PositionSample(self._name, position, tick / self._world.clock.rate),)

    def _hand(self) -> Point:
        return self._body.hands[self._name] or self._body.origin

    def _aim(self) -> tuple[TargetState | None, TargetState | None]:
        """The cursor and the goal."""
        targets = self._world.targets
        tests = [
            test for test in self._tests.get(self._world.epoch, ()) if targets[test.target].feed
        ]
        cursors = [targets[test.target] for test in tests]
        cursors += [t for t in targets.values() if t.feed and t.feed.input and t.settings.has_shape]
        named = targets.get(self._settings.goal or "goal")
        goals = [named] * bool(self._settings.goal and named and named.visible)
        goals += [targets[test.region] for test in tests if test.wants_inside]
        goals += [targets[test.region] for test in tests if targets[test.region].visible]
        goals += [named] * bool(named and named.visible)
        return next(iter(cursors), None), next(iter(goals), None)

    def _look(self) -> None:
        cursor, goal = self._aim()
        unaided = self._body.origin if self._settings.steers else self._hand()
        seen = (*((cursor and cursor.position) or unaided), 0.0)
        self._offsets.append(tuple(seen[axis] - self._travelled[axis] for axis in self._axes))
        self._goals.append(goal.position if goal else None)

    def _update_velocity(self) -> None:
        goal, offset, step_s = self._goals[0], self._offsets[0], self._period_s
        way = [0.0 for _ in self._axes]
        if goal and offset:
            way = [(*goal, 0.0)[axis] - offset[axis] - self._travelled[axis] for axis in self._axes]
        per_second = closing_rate(way, self._top_speed)
        spread = self._settings.noise * (math.hypot(*way) * per_second + _TREMOR * self._top_speed)
        keep = math.exp(-step_s / _NOISE_S)
        for axis in self._axes:
            fresh = math.sqrt(1 - keep**2) * self._draws.normal()
            self._error[axis] = keep * self._error[axis] + fresh
            meant = way[axis] * per_second + spread * self._error[axis]
            self._velocity[axis] += (meant - self._velocity[axis]) * min(step_s / _ARM_S, 1)
            self._travelled[axis] += self._velocity[axis] * step_s
