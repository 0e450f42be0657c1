"""Faults in the paths through the epoch graph."""

import math
from collections.abc import Iterable, Iterator
from functools import cache

from tg._base.problems import Address
from tg._check.possible_values import PossibleValues
from tg._model.graph import path_to, reachable
from tg._model.kinds import END, Event
from tg._model.loading import LoadedTask
from tg._model.rig import Rig


class FlowChecker:
    def __init__(self, loaded: LoadedTask, possible: PossibleValues, rig: Rig | None) -> None:
        self._task = loaded.task
        self._source = loaded.source
        self._possible = possible
        self._rig = rig
        self._exits = {name: self._task.exits(name) for name in self._task.epochs}
        self._before = self._task.preceding()
        self._lowering = cache(self._find_lowering)
        self._steps_left = 100_000  # Of searching, so that a huge graph is not checked for minutes.

    def check(self) -> None:
        self._check_reach()
        self._check_ways_out()
        self._check_lines()
        self._check_short_stimuli()

    def _check_reach(self) -> None:
        start = self._task.start
        if start not in self._exits:
            return
        reached = reachable([start], self._task.following)
        for name, epoch in self._task.epochs.items():
            if name not in reached:
                message = f"the epoch '{name}' is unreachable: no path from '{start}' leads to it"
                self._source.warn(epoch.address, message, "unreachable-epoch", key=True)

    def _check_ways_out(self) -> None:
        for name, epoch in self._task.epochs.items():
            # A key that quits the run is no way on from an epoch, unless it is the only epoch.
            quit_counts = len(self._task.epochs) == 1
            leaves = any(
                c.goto != name
                and (c.goto != END or not c.is_key_press or len(c.address) > 2 or quit_counts)
                for c in self._exits[name]
            )
            uses_up_trials = self._task.trials and epoch.conditions and epoch.starts_trial
            if not (leaves or uses_up_trials or epoch.is_broken):
                message = f"the epoch '{name}' has no way out"
                hint = "Add a condition that leads to another epoch or to 'end'."
                self._source.warn(epoch.address, message, "dead-end", hint, key=True)

    def _safe_level(self, line: str) -> int:
        device = self._rig.outputs.get(line) if self._rig else None
        return device.safe if device and not device.is_broken else 0

    def _raises(self, event: Event) -> bool:
        if event.line_action != "level" or event.is_broken:
            return False
        levels, safe = self._possible.of(event, "value"), self._safe_level(str(event.driven_line))
        return not levels.is_complete or any(level != safe for level in levels.values)

    def _lowers(self, event: Event, line: str) -> bool:
        ours = event.line_action != "text" and event.driven_line == line
        return ours and event.guard is None and not self._raises(event)

    def _check_lines(self) -> None:
        for name, epoch in self._task.epochs.items():
            for index, event in enumerate(epoch.events):
                if not (self._raises(event) and (line := event.driven_line)):
                    continue
                is_lowered = any(self._lowers(later, line) for later in epoch.events[index + 1 :])
                if not is_lowered and (path := self._path_leaving_high(name, line)):
                    message = f"the line '{line}' is left high on the path {path}"
                    hint = "Lower it on that path, or use 'pulse', which ends by itself."
                    self._source.warn(event.address, message, "line-left-high", hint)

    def _find_lowering(self, line: str) -> tuple[set[str], set[str]]:
        """The epochs that lower the line, and those from which one of them can be reached."""
        epochs = self._task.epochs.items()
        lowering = {n for n, e in epochs if any(self._lowers(event, line) for event in e.events)}
        return lowering, set(reachable(lowering, self._before.__getitem__))

    def _path_leaving_high(self, start: str, line: str) -> str | None:
        if self._steps_left < 0:
            return None
        lowering, can_lower = self._lowering(line)

        def onward(epoch: str) -> Iterable[str]:
            # Quitting from anywhere is left out: it would be true of every line, and ends safe.
            exits = (c for c in self._exits.get(epoch, ()) if c.goto != END or len(c.address) > 2)
            return (c.goto for c in exits if c.goto and c.goto not in lowering)

        came_from = reachable(onward(start), onward)
        self._steps_left -= len(came_from)
        stuck = (epoch for epoch in (*came_from, start) if epoch not in can_lower)
        last = next((e for e in (END, start) if e in came_from), None) or next(stuck, None)
        if last is None:
            return None
        path = [start, *(path_to(last, came_from) if last in came_from else ())]
        return " -> ".join(path if len(path) < 10 else [*path[:4], "...", *path[-4:]])

    def _check_short_stimuli(self) -> None:
        frame_s = 1 / (self._rig.display.nominal_refresh if self._rig else 60)
        for epoch, target, address in self._onsets():
            seconds = self._shortest_showing(epoch, target, frame_s)
            if seconds < frame_s * 0.95:  # 0.016 s is meant as one frame at 60 Hz.
                message = (
                    f"'{target}' is shown for {seconds * 1000:g} ms, less than one frame "
                    f"({frame_s * 1000:.1f} ms), so it may never be seen"
                )
                hint = "Lengthen the timeout, or count it 'from: flip'."
                self._source.warn(address, message, "shorter-than-frame", hint)

    def _onsets(self) -> Iterator[tuple[str, str, Address]]:
        """Each epoch that brings a target into view, the target, and where it says so."""
        for name, epoch in self._task.epochs.items():
            shown = {one: at for one, is_shown, at in _visibilities(epoch.events) if is_shown}
            if name == self._task.start and not any(c.goto == END for c in epoch.conditions):
                targets = self._task.targets.items()
                at_start = {n: t.address for n, t in targets if t.has_shape and t.visible is True}
                shown = at_start | shown
            hidden = _hidden_by(epoch.events)
            yield from ((name, target, at) for target, at in shown.items() if target not in hidden)

    def _shortest_showing(self, start: str, target: str, frame_s: float) -> float:
        """Along timeouts alone, as what the subject does takes the time that it takes."""
        shortest, entered, waiting = math.inf, {start: 0.0}, [start]
        while waiting:
            epoch = waiting.pop()
            for way in self._exits[epoch]:
                if way.is_broken or way.timer_origin != "entry":
                    continue
                after = self._possible.of(way, "after").values
                seconds = entered[epoch] + min(after, default=math.inf)
                if seconds >= frame_s or way.hold or way.goto is None:
                    continue
                following = self._task.epochs.get(way.goto)
                if way.goto == END or (following and target in _hidden_by(following.events)):
                    shortest = min(shortest, seconds)
                elif following and seconds < entered.get(way.goto, math.inf):
                    entered[way.goto] = seconds
                    waiting.append(way.goto)
        return shortest


def _visibilities(events: list[Event]) -> Iterator[tuple[str, bool, Address]]:
    for event in events:
        if (is_shown := event.target_changes().get("visible")) is not None:
            yield str(event.changed_target), is_shown, event.address


def _hidden_by(events: list[Event]) -> set[str]:
    last = {target: is_shown for target, is_shown, _ in _visibilities(events)}
    return {target for target, is_shown in last.items() if not is_shown}
