"""Looks for a pose that meets one condition and none of its rivals."""

import math
import random
from dataclasses import dataclass

from runner._rehearsal.goals import PSEUDO_INPUTS, Term, present_cost
from runner._rehearsal.solving import clamp, minus, solve
from runner._rehearsal.what_if import Pose, WhatIf
from tg._base.figures import Point
from tg._engine.state.target import TargetState

_WANTED_WEIGHT = 100  # Against a rival's 1.
_MOST_POSES = 500
_FINEST = 1e-4  # Of the workspace.
_RESTARTS = 40
_GUESSES, _FEW_GUESSES = 400, 20


@dataclass
class Found:
    pose: Pose
    is_met: bool  # As far as the subject can bring it about.
    engaged: set[str]  # The controls that matter.


class Search:
    """Make and use one within `WhatIf.hypothetical`."""

    def __init__(
        self, what_if: WhatIf, wanted: Term | None, rivals: list[Term], draws: random.Random
    ) -> None:
        self._what_if = what_if
        self._wanted = wanted
        self._rivals = rivals
        self._draws = draws
        self._own = list(wanted.leaves()) if wanted else []
        self._leaves = self._own + [pair for rival in rivals for pair in rival.leaves(False)]
        involved = what_if.involved(name for leaf, _ in self._leaves for name in leaf.names)
        self._controls = [key for key, c in what_if.controls.items() if c.names & involved]
        self._switches = [name for name in what_if.body.levels if name in involved]
        self._best: Pose = {}
        self._least = math.inf

    @property
    def engaged(self) -> set[str]:
        return set(self._controls)

    def _leaf_cost(self, leaf: Term, want: bool) -> float | None:
        return None if leaf.decided_by in ("clock", "waiting") else present_cost(leaf, want)

    def _own_cost(self, leaf: Term, want: bool) -> float | None:
        """An edge comes later. For now the line must be ready for it."""
        if leaf.decided_by != "edge" or not want:
            return self._leaf_cost(leaf, want)
        name, edge = leaf.edge
        if edge in ("", "changed"):
            return 0.0
        level = self._what_if.world.inputs.level(name).value
        return float(level is None or bool(level) == (edge == "rising"))

    def _try(self, pose: Pose, *, takes_tie: bool = False) -> bool:
        self._what_if.suppose(pose)
        cost = sum(rival.cost(False, self._leaf_cost) or 0.0 for rival in self._rivals)
        if self._wanted:
            cost += _WANTED_WEIGHT * (self._wanted.cost(True, self._own_cost) or 0.0)
        if is_better := cost < self._least - 1e-12 or (takes_tie and cost <= self._least):
            self._best, self._least = pose, cost
        return is_better

    def find(self, start: Pose, *, is_thorough: bool, scatter: float = 0.0) -> Found:
        """`scatter` is how far from a region's middle it aims, as a share of the way out."""
        self._try(self._centred(start, scatter))
        if self._least:
            self._try(start)
        self._flip_switches()
        if any(leaf.is_opaque for leaf, _ in self._leaves):
            self._guess(start, _GUESSES if is_thorough else _FEW_GUESSES)
        if is_thorough and self._least:
            self._search_workspace(start)
        self._what_if.suppose(self._best)
        cost_left = self._wanted and self._wanted.cost(True, lambda *a: self._own_cost(*a) or 0.0)
        return Found(self._best, not cost_left, self.engaged)

    def anywhere(self, pose: Pose) -> Pose:
        """With each hand and line somewhere at random."""
        what_if, draws = self._what_if, self._draws
        keys = {*self._controls, *what_if.body.hands}
        moved = {
            key: tuple(draws.uniform(-0.7, 0.7) * most for most in control.limits)
            for key, control in what_if.controls.items()
            if key in keys
        }
        lines = (n for n in what_if.body.levels if n not in PSEUDO_INPUTS and n[:4] != "key.")
        return pose | moved | {name: draws.randrange(2) for name in lines}

    def _centred(self, pose: Pose, scatter: float) -> Pose:
        targets, placed = self._what_if.world.targets, set()
        for leaf, want in self._leaves:
            test = leaf.condition and leaf.condition.region_test
            if test and want == test.wants_inside:
                if test.target not in placed:
                    pose = self.centre(pose, targets[test.target], targets[test.region], scatter)
                placed.add(test.target)
        return pose

    def centre(
        self, pose: Pose, target: TargetState, region: TargetState, scatter: float = 0
    ) -> Pose:
        what_if = self._what_if
        involved = what_if.involved((target.name, region.name))
        inner = list(region.peek_drawing().inner_points()) or [(0.0, 0.0)]
        offset = (*(self._scattered(region, inner, scatter) if scatter else inner[0]), 0.0)
        for key, control in what_if.controls.items():

            def miss(value: Point, key: str = key) -> Point | None:
                what_if.suppose(pose | {key: value})
                ends = target.position, region.position
                return ends[0] and ends[1] and minus(minus(ends[0], (*ends[1], 0.0)), offset)

            if control.names & involved and pose[key] is not None:
                reach = tuple(most or 1e-9 for most in control.limits)
                if found := solve(miss, pose[key], reach, scale=what_if.limits[0]):
                    self._controls += [key] * (key not in self._controls)
                    return pose | {key: found}
        return pose

    def _scattered(self, region: TargetState, inner: list[Point], scatter: float) -> Point:
        point, size = self._draws.choice(inner), self._what_if.limits[0]
        angle = self._draws.uniform(0, math.tau)
        for _ in range(12):
            moved = point[0] + size * math.cos(angle), point[1] + size * math.sin(angle)
            if region.peek_drawing().contains((0.0, 0.0), moved):
                return tuple(a + scatter * (b - a) for a, b in zip(point, moved, strict=True))
            size *= 0.6
        return point

    def _guess(self, start: Pose, count: int) -> None:
        """For a test that may show no way toward it. If none meets it, a random pose is kept."""
        draws, controls = self._draws, self._what_if.controls
        numbers = [n for leaf, _ in self._leaves for n in leaf.known_numbers(self._what_if.world)]

        def coordinate(most: float) -> float:
            near = draws.choice([0, *numbers]) + draws.gauss(0, most / 100)
            return draws.choice((1, -1)) * draws.choice((most, near, draws.uniform(0, most)))

        for _ in range(count if self._controls or self._switches else 0):
            if self._least:
                limits = {key: controls[key].limits for key in self._controls}
                pose: Pose = {k: clamp(list(map(coordinate, at)), at) for k, at in limits.items()}
                pose |= {name: draws.choice(self._options(name)) for name in self._switches}
                self._try(start | pose, takes_tie=True)

    def _options(self, name: str) -> list[float | None]:
        about = (leaf for leaf, _ in self._leaves if name in leaf.names)
        numbers = [number for leaf in about for number in leaf.known_numbers(self._what_if.world)]
        near = [value + step for value in numbers for step in (0, 1, -1) if value + step >= 0]
        return list(dict.fromkeys([0, 1, *near]))

    def _flip_switches(self) -> None:
        for _ in range(2 if len(self._switches) > 1 else 1):
            for name in self._switches:
                for level in self._options(name) if self._least else ():
                    self._try(self._best | {name: level})
        if any(leaf.asks_validity for leaf, _ in self._leaves):
            hands = (self._what_if.controls[key].hand for key in self._controls)
            for name in (*hands, *self._switches):
                if self._least and name not in PSEUDO_INPUTS:
                    self._try(self._best | {name: None})

    def _search_workspace(self, start: Pose) -> None:
        what_if = self._what_if
        give_up_at = what_if.poses_tried + _MOST_POSES
        for key in self._controls:  # An expression often compares a cursor with another target.
            for target in what_if.world.targets.values():
                if self._least and target.position and self._best[key] is not None:
                    there = clamp((*target.position, 0.0), what_if.controls[key].limits)
                    self._try(self._best | {key: there})
        self._descend(give_up_at)
        for number in range(_RESTARTS if self._controls or len(self._switches) > 1 else 0):
            if self._least:
                scattered = self.anywhere(start)
                chosen = {key: scattered[key] for key in (*self._controls, *self._switches)}
                self._try(self._centred(start | chosen, 0.9) if number % 2 else start | chosen)
        self._descend(give_up_at)
        self._flip_switches()

    def _descend(self, give_up_at: int) -> None:
        """Steps along each axis, which shrink when none helps."""
        share = 0.5
        while self._least and share > _FINEST and self._what_if.poses_tried < give_up_at:
            has_gained = False
            for key in (key for key in self._controls if self._best[key] is not None):
                limits = self._what_if.controls[key].limits
                for axis, most in enumerate(limits):
                    for step in (share * most, -share * most) if self._least and most else ():
                        point = list(self._best[key])
                        point[axis] += step
                        if self._try(self._best | {key: clamp(point, limits)}):
                            has_gained = True
                            break
            share /= 1 if has_gained else 2
