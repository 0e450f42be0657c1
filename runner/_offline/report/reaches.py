"""Finds each trial's reach, from its go cue to its goal, and measures it."""

import math
import random
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from runner._offline.report.design import Aim, Design
from runner._offline.report.state import NOWHERE, Point, RunState

ONSET_SHARE = 0.1  # Of the peak speed, and of the distance to the goal.
SPEED_WINDOW_S, _REST_S = 0.02, 0.1
_MOST_PATHS = 80  # For each kind of control.
_MOST_SAMPLES, _DRAWN_SAMPLES, _SLACK_S = 60_000, 60, 1e-6


@dataclass(slots=True)
class Reach:
    """Times are in seconds. What could not be measured is NaN, and `flaw` says why."""

    trial: int
    control: str
    flaw: str = ""
    reaction_s: float = math.nan
    movement_s: float = math.nan
    efficiency: float = math.nan
    bits: float = math.nan


class ReachPath(NamedTuple):
    trial: int
    points: list[list[float]]
    goal: Point
    width: float


@dataclass
class _Attempt:
    trial: int
    go: float
    control: str
    samples: list[tuple[float, ...]]  # Time, x, y and z.
    goals: dict[str, tuple[Point, float]] = field(default_factory=dict)  # Place and width.
    moved: dict[str, float] = field(default_factory=dict)  # When each target first moved.
    reached: str = ""
    arrival: float = math.inf
    met: float = math.inf  # When the hold was over.
    paused: float = math.inf

    def continues_with(self, aims: list[Aim], time: float) -> bool:
        kept = (aim.goal in self.goals and self.moved.get(aim.goal) != time for aim in aims)
        return not self.goals or any(kept)


class ReachFinder:
    """In a task with a cursor but no goal, it keeps only the paths of whole trials."""

    def __init__(self, design: Design, state: RunState) -> None:
        self.reaches: list[Reach] = []
        self.traces: dict[str, list[ReachPath]] = {}  # By control.
        self.counts: dict[str, int] = {}
        self.cues: dict[str, None] = {}  # The epochs that were go cues.
        self._design, self._state, self._cursor = design, state, design.cursor or ""
        self._open: _Attempt | None = None
        self._trial: int | None = None
        self._epoch = ""
        self._random = random.Random(0)

    def goal_ahead(self) -> Point | None:
        """The one goal of the reach under way, while the cursor is not yet there."""
        if not self._open or self._open.reached or len(self._open.goals) != 1:
            return None
        [(name, (_, width))] = self._open.goals.items()
        goal, cursor = (self._state.positions.get(n, NOWHERE) for n in (name, self._cursor))
        return goal if math.dist(goal, cursor) > width / 2 else None

    def take_position(self, time: float, name: str, point: Point) -> None:
        if (attempt := self._open) is None:
            return
        if name == self._cursor:
            attempt.samples.append((time, *point))
            if len(attempt.samples) > _MOST_SAMPLES:  # The subject has left, so thin out the wait.
                del attempt.samples[1 : _MOST_SAMPLES // 2 : 2]
        elif name in attempt.goals and point != attempt.goals[name][0]:
            attempt.moved.setdefault(name, time)

    def take_tick(self, time: float, events: list[dict[str, Any]]) -> None:
        """The state must have this tick's positions, and not yet its events."""
        is_entry = is_met = False
        moves = (e for e in events if "x" in self._design.event_of(e).target_fields)
        moved = {str(event["value"]).split(" ")[0] for event in moves}
        if self._open and self._cursor in moved and self._open.samples[-1][0] == time:
            del self._open.samples[max(len(self._open.samples) - 1, 1) :]  # Put back by the task.
        for event in events:
            kind, name, done = event["kind"], event["name"], self._design.event_of(event)
            self._state.take(event)
            if kind == "condition":
                is_met = self._note_condition(time, event)
            elif kind == "enter":
                self._epoch, is_entry = name, True
            elif done.starts_trial or done.ends_trial:
                self.close()
                self._trial = event["value"] if done.starts_trial else None
        if self._open and self._state.is_paused:
            self._open.paused = min(self._open.paused, time)
        if is_entry and self._trial and self._cursor:
            self._enter(time, self._trial, is_met)

    def _note_condition(self, time: float, event: dict[str, Any]) -> bool:
        if self._open and not self._open.reached:  # Assistance is logged a bin after it begins.
            self._open.control = self._state.control(self._cursor, time)
        for aim in self._design.aims_in(event["epoch"]):
            if self._open and aim.whole.full_words() == event["value"]:
                if not self._open.reached:
                    hold = self._state.hold_s(aim.whole)
                    hold += 0 if aim.part is aim.whole else self._state.hold_s(aim.part)
                    self._open.reached, self._open.arrival = aim.goal, time - hold
                    self._open.met = time
                return True
        return False

    def _enter(self, time: float, trial: int, is_met: bool) -> None:
        design, attempt = self._design, self._open
        aims, cued = design.aims_in(self._epoch), design.aims_cued_by(self._epoch)
        if design.aims and not (aims or cued):
            return
        if attempt is None or not attempt.continues_with(aims or cued, time):
            start = (time, *self._state.positions.get(self._cursor, NOWHERE))
            control = self._state.control(self._cursor, time)
            attempt = self._open = _Attempt(trial, time, control, [start])
            self.cues[self._epoch] = None
        elif not is_met:  # It slipped out of the goal, and may try again.
            attempt.reached, attempt.arrival = "", math.inf
        for aim in aims:
            place = self._state.positions.get(aim.goal, NOWHERE)
            attempt.goals.setdefault(aim.goal, (place, self._state.width(aim)))

    def close(self) -> None:
        attempt, self._open = self._open, None
        if attempt is None:
            return
        samples = np.array(attempt.samples)
        if self._design.aims:
            self.reaches.append(_measure(attempt, samples))
        count = self.counts[attempt.control] = self.counts.get(attempt.control, 0) + 1
        traces = self.traces.setdefault(attempt.control, [])
        # Every trial has the same chance to be among those that are drawn.
        place = len(traces) if count <= _MOST_PATHS else self._random.randrange(count)
        if place < _MOST_PATHS:
            only = next(iter(attempt.goals)) if len(attempt.goals) == 1 else ""
            goal, width = attempt.goals.get(attempt.reached or only, (NOWHERE, math.nan))
            points = _thinned(samples[:, 1:]).tolist()
            traces[place : place + 1] = [ReachPath(attempt.trial, points, goal, width)]


def _thinned(points: Any) -> Any:
    """Evenly along the path, so that corners survive a long wait; gaps stay gaps."""
    steps = np.nan_to_num(np.linalg.norm(np.diff(points, axis=0), axis=1), posinf=0)
    along = np.concatenate([[0], steps.cumsum()])
    kept = np.searchsorted(along, np.linspace(0, along[-1], _DRAWN_SAMPLES))
    gaps = np.flatnonzero(np.isnan(points[:, 0]))[:_DRAWN_SAMPLES]
    return points[np.union1d(kept, gaps)]


def _onset(times: Any, points: Any, under_way: int) -> float:
    """Goes back from a sample that is clearly under way, so that drift before it does not count."""
    earlier = np.searchsorted(times, times - SPEED_WINDOW_S + _SLACK_S) - 1
    steps = np.linalg.norm(points - points[np.maximum(earlier, 0)], axis=1)
    is_brisk = steps > ONSET_SHARE * steps.max()
    first = under_way
    # A cursor at rest has no rows.
    while first > 1 and is_brisk[first - 1] and times[first] - times[first - 1] < _REST_S:
        first -= 1
    return float(times[first])


def _measure(attempt: _Attempt, samples: Any) -> Reach:
    if attempt.reached not in attempt.goals:
        return Reach(attempt.trial, attempt.control, flaw="the goal was not reached")
    reach = Reach(attempt.trial, attempt.control)
    goal, width = attempt.goals[attempt.reached]
    samples = samples[(samples[:, 0] <= attempt.arrival + _SLACK_S) | (samples[:, 0] == attempt.go)]
    times, points = samples[:, 0], samples[:, 1:]
    distance = math.dist(points[0], goal)
    away = np.linalg.norm(points - points[0], axis=1)
    if not math.isfinite(attempt.arrival):
        reach.flaw = "the length of the hold is unknown"
    elif attempt.paused <= attempt.met:
        reach.flaw = "the run was paused"
    elif not (np.isfinite(points).all() and math.isfinite(distance)):
        reach.flaw = "the position was lost"
    elif attempt.moved.get(attempt.reached, math.inf) < attempt.arrival - _SLACK_S:
        reach.flaw = "the goal moved"
    elif distance <= width / 2 or not away[-1]:
        reach.flaw = "the cursor began at the goal"
    else:
        onset = _onset(times, points, int(np.argmax(away >= min(ONSET_SHARE * distance, away[-1]))))
        reach.reaction_s = round(onset - attempt.go, 6)
        reach.movement_s = abs(round(attempt.arrival - onset, 6))
        reach.efficiency = float(away[-1] / np.linalg.norm(np.diff(points, axis=0), axis=1).sum())
        reach.bits = math.log2(distance / width + 1) if width > 0 else math.nan
    return reach
