"""Shows the world as it would be if the subject's inputs were different, and puts it back.

A pose gives a value to each *control*: a hand, a digital input, a decoder's output, or the output
of a transform that integrates or differentiates. Smoothing and delays are taken to have settled.
"""

import contextlib
import random
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Literal

from runner._rehearsal.body import RehearsalBody
from runner._rehearsal.goals import FAULT, LATENESS, MISSED_FRAMES, numbers_in
from runner._rehearsal.solving import minus, solve
from tg._base.figures import Point
from tg._engine.base.snapshot import Snapshots
from tg._engine.state.target import TargetState
from tg._engine.state.world import EngineWorld
from tg._model.graph import reachable
from tg._model.keys import key_channel
from tg._model.kinds import PointMap, Target, Transform
from tg._model.settings import expressions_in, uses, walk

Pose = dict[str, Any]
_SNAPSHOT_COST = 4  # In poses tried.


@dataclass(frozen=True)
class Control:
    """A position that the subject can bring about."""

    kind: Literal["hand", "integral", "derivative", "decoder"]
    names: frozenset[str]  # By which conditions and targets read it.
    limits: Point
    hand: str  # The input through which it is moved.
    before: tuple[PointMap, ...] = ()  # From the hand to the transform.


def mapped(stages: Iterable[PointMap], point: Point | None) -> Point | None:
    for stage in stages:
        point = stage(point)
    return point


class WhatIf:
    def __init__(self, world: EngineWorld, body: RehearsalBody, neural_input: str | None) -> None:
        self.world = world
        self.body = body
        self.poses_tried = 0
        self.controls: dict[str, Control] = {}
        self.actual: Pose = {}
        task = world.loaded.task
        width, height = task.workspace.width, task.workspace.height
        self.limits = width / 2, height / 2, max(width, height)
        self._decoders = {name: d.traits for name, d in task.decoders.items()}
        self._neural_input = neural_input
        self._transforms = {i.address: i for i in world.loaded.items if isinstance(i, Transform)}
        self._reads = {name: _names_read(target) for name, target in world.targets.items()}
        self._pose: Pose = {}
        self._moving: list[TargetState] = []
        self.has_own_motion = _has_own_motion(world)
        found = expressions_in(world.loaded.items)
        self.numbers = sorted({number for e in found for number in numbers_in(e.tree)})
        self.own_tests: list[object] = []  # Bound by the subject. Their memory is restored too.
        self._snapshots = Snapshots(world, self.own_tests)
        self._shows_memory = cache(self._find_memory)
        self._idle_draws = random.Random(0).random

    def scene_moves(self) -> bool:
        """Whether what conditions look at may change while the subject keeps still."""
        return self.has_own_motion or any(t.animation for t in self.world.targets.values())

    def involved(self, names: Iterable[str]) -> set[str]:
        """These, and all that their targets depend on."""

        def needs(name: str) -> Iterable[str]:
            if (target := self.world.targets.get(name)) is None:
                return ()
            return *self._reads[name], *target.needs, (target.feed and target.feed.input) or name

        return set(reachable(names, needs))

    @contextlib.contextmanager
    def hypothetical(self) -> Iterator[None]:
        """Within it the world may be changed at will: it is restored afterwards."""
        world = self.world
        unanimated = (target for target in world.stage.in_order() if not target.animation)
        self._moving = [t for t in unanimated if (t.varies_with_time or t.is_derived)]
        self.poses_tried += _SNAPSHOT_COST
        with self._snapshots.take():
            world.draws._unit = self._idle_draws  # Or it would foresee the task's next draws.
            self._find_controls()
            yield

    def _find_controls(self) -> None:
        body, world = self.body, self.world
        self.controls = {}
        self.actual = {**body.hands, **body.levels}
        for target in self._moving:
            self._settle_chain(target)
        for name, traits in self._decoders.items():
            if self._neural_input and (axes := traits.axes):
                self.actual[name] = point = world.inputs.position(name).value or (0.0, 0.0)
                reach = tuple(self.limits[n] * ("xyz"[n] in axes) for n in range(len(point)))
                names = frozenset((name, *traits.variables))
                self.controls[name] = Control("decoder", names, reach, self._neural_input)
        for name in body.hands:
            limits = self.limits[: len(body.origin)]
            self.controls[name] = Control("hand", frozenset((name,)), limits, name)

    def _settle_chain(self, target: TargetState) -> None:
        stages: list[Any] = []
        key, kind, before = f"!{target.name}", None, ()
        for stage, address in target.chain.stages:
            transform = self._transforms[address]
            if transform.over_time:
                kind, before, stages = transform.over_time, tuple(s for s, _ in stages), []
            elif not (transform.has_memory or self._shows_memory(stage)):
                stages.append((stage, address))
        hand = self._hand_of(target)
        if kind and hand:
            after, there = [stage for stage, _ in stages], target.position or self.body.origin
            start = (*there, 0.0)[: len(self.body.origin)]
            limits = tuple(20 * most for most in self.limits)
            now = solve(
                lambda p: (q := mapped(after, p)) and minus(q, there), start, limits, self.limits[0]
            )
            self.actual[key] = now or start
            reach = (self.limits if kind == "integral" else limits)[: len(start)]
            self.controls[key] = Control(kind, frozenset((target.name,)), reach, hand, before)
            stages.insert(0, (lambda point: point and self._pose[key], ()))
        target.chain = replace(target.chain, stages=tuple(stages))

    def _find_memory(self, stage: PointMap) -> bool:
        """A lab's transform may not declare it. It shows as two answers for one point."""
        draws, first = self.world.draws, self.body.origin
        second = self.limits[: len(first)]
        draws._unit = lambda: 0.5
        try:
            answers = [stage(point) for point in (first, second, first)]
            return repr(answers[0]) != repr(answers[2])  # NaN is not equal to itself.
        except Exception:  # A real tick reports it, if the subject ever goes there.
            return False
        finally:
            draws._unit = self._idle_draws

    def _hand_of(self, target: TargetState) -> str | None:
        while target.feed and target.feed.leader:
            target = self.world.targets[target.feed.leader]
        name = target.feed.input if target.feed else None
        return name if name in self.body.hands else None

    def suppose(self, pose: Pose) -> None:
        """Only within `hypothetical`, as are the next two."""
        world, inputs, self._pose = self.world, self.world.inputs, pose
        self.poses_tried += 1
        self.suppose_levels({n: v for n, v in pose.items() if n not in self.controls})
        for name, control in self.controls.items():
            if control.kind in ("hand", "decoder"):
                inputs.position(name).value = pose[name]
            if control.kind == "decoder":
                traits = self._decoders[name]
                for variable, axis in zip(traits.variables, traits.axes, strict=False):
                    world.variables[variable] = pose[name]["xyz".index(axis)]
        world.stage.revalidate()
        for target in self._moving:
            try:
                target.step()
            except Exception:  # A real tick reports it, if the subject ever takes this pose.
                target.position = None
        world.stage.invalidate_incomplete()

    def suppose_levels(self, levels: Pose) -> None:
        """Those that differ from the body's have an edge."""
        world, inputs = self.world, self.world.inputs
        inputs.forget_edges()
        for name, level in levels.items():
            if name == FAULT:
                world.faults = {(device, "") for device in self.body.faulty_devices if level}
            elif name == LATENESS:
                world.trials.worst_late_ms = level
            elif name == MISSED_FRAMES:
                world.missed_frames.count = level
            else:
                if not name.startswith(key_channel("")):  # Only a key's edge is ever tested.
                    inputs.level(name).value = level
                if level is not None and level != (was := self.body.levels.get(name) or 0):
                    inputs.changed.add(name)
                    if not (was and level):
                        (inputs.rose if level else inputs.fell).add(name)

    def later(self, ticks: int) -> None:
        self.world.clock.tick += ticks
        self.world.clock.active += ticks


def _has_own_motion(world: EngineWorld) -> bool:
    """Whether a target's position or look can change with time alone."""
    return any(
        e.names & {"time", "epoch_time"}
        or (e.is_random and (e.fields or isinstance(item, Transform)))
        for item in world.loaded.items
        if isinstance(item, Target | Transform)
        for e in expressions_in([item])
    )


def _names_read(target: TargetState) -> set[str]:
    names = {n for item in walk(target.settings) for use in uses(item) for n in use.names_read()}
    return names - {target.settings.input}  # Its feed says what it follows now.
