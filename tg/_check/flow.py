"""Faults in the paths through the epoch graph."""

import math
from collections import deque
from collections.abc import Callable, Iterable

from tg._check.foresight import Foresight
from tg._kinds.flow_conditions import Timeout
from tg._kinds.flow_events import StartTrial
from tg._kinds.line_events import LineEvent, Output
from tg._kinds.target_events import Hide, Show
from tg._model.kinds import END, Event
from tg._model.loading import LoadedTask
from tg._model.rig import Rig


class FlowChecker:
    def __init__(self, loaded: LoadedTask, foresight: Foresight, rig: Rig | None) -> None:
        self._loaded = loaded
        self._task = loaded.task
        self._source = loaded.source
        self._foresight = foresight
        self._rig = rig
        self._exits = {name: self._task.exits(name) for name in self._task.epochs}

    def check(self) -> None:
        self._check_reach()
        self._check_ways_out()
        self._check_lines()
        self._check_short_stimuli()
        trials = self._task.trials
        starts = any(isinstance(item, StartTrial) or item.is_broken for item in self._loaded.items)
        if trials and not starts:
            message = "no event starts a trial, so these rows are never loaded"
            hint = "Add {do: start_trial} to an epoch."
            self._source.warn(trials.address, message, "unused-trials", hint, key=True)

    def _search(self, start: str, onward: Callable[[str], Iterable[str | None]]) -> dict[str, str]:
        """Each epoch that can follow `start`, with the one before it on a shortest path."""
        came_from: dict[str, str] = {}
        waiting = deque([start])
        while waiting:
            epoch = waiting.popleft()
            for following in onward(epoch) if epoch in self._exits else ():
                if following is not None and following not in came_from:
                    came_from[following] = epoch
                    waiting.append(following)
        return came_from

    def _check_reach(self) -> None:
        start = self._task.start
        if start not in self._exits:
            return
        reached = self._search(start, lambda epoch: (c.goto for c in self._exits[epoch]))
        for name, epoch in self._task.epochs.items():
            if name != start and name not in reached:
                message = f"the epoch '{name}' is unreachable: no path from '{start}' leads to it"
                self._source.warn(epoch.address, message, "unreachable-epoch", key=True)

    def _check_ways_out(self) -> None:
        for name, epoch in self._task.epochs.items():
            # A key that quits the run is no way on from an epoch, unless it is the only epoch.
            quit_counts = len(self._task.epochs) == 1
            leaves = any(
                c.goto != name
                and (c.goto != END or c.kind != "key" or len(c.address) > 2 or quit_counts)
                for c in self._exits[name]
            )
            uses_up_trials = (
                self._task.trials
                and epoch.conditions
                and any(isinstance(event, StartTrial) for event in epoch.events)
            )
            if not (leaves or uses_up_trials or epoch.is_broken):
                message = f"the epoch '{name}' has no way out"
                hint = "Add a condition that leads to another epoch or to 'end'."
                self._source.warn(epoch.address, message, "dead-end", hint, key=True)

    def _safe_level(self, line: str) -> int:
        device = self._rig.outputs.get(line) if self._rig else None
        return device.safe if device and not device.is_broken else 0

    def _raises(self, event: Event) -> bool:
        if not isinstance(event, Output) or event.is_broken:
            return False
        levels = self._foresight.of(event, "value").values
        return any(level != self._safe_level(event.line) for level in levels)

    def _lowers(self, event: Event, line: str) -> bool:
        ours = isinstance(event, LineEvent) and event.line == line
        return ours and event.guard is None and not self._raises(event)

    def _check_lines(self) -> None:
        for name, epoch in self._task.epochs.items():
            for index, event in enumerate(epoch.events):
                if isinstance(event, Output) and self._raises(event):
                    if any(self._lowers(later, event.line) for later in epoch.events[index + 1 :]):
                        continue
                    if path := self._path_leaving_high(name, event.line):
                        message = f"the line '{event.line}' is left high on the path {path}"
                        hint = "Lower it on that path, or use 'pulse', which ends by itself."
                        self._source.warn(event.address, message, "line-left-high", hint)

    def _path_leaving_high(self, start: str, line: str) -> str | None:
        def lowers(epoch: str | None) -> bool:
            events = self._task.epochs[epoch].events if epoch in self._exits and epoch else []
            return any(self._lowers(event, line) for event in events)

        def onward(epoch: str) -> Iterable[str | None]:
            # Quitting from anywhere is left out: it would be true of every line, and ends safe.
            exits = (c for c in self._exits[epoch] if c.goto != END or len(c.address) > 2)
            return (c.goto for c in exits if not lowers(c.goto))

        came_from = self._search(start, onward)
        stuck = (
            e
            for e in (start, *came_from)
            if e in self._exits and not self._task.epochs[e].conditions
        )
        last = next((e for e in (END, start) if e in came_from), None) or next(stuck, None)
        if last is None:
            return None
        path = [last]
        while path[-1] in came_from and (len(path) == 1 or path[-1] != start):
            path.append(came_from[path[-1]])
        return " -> ".join(reversed(path))

    def _check_short_stimuli(self) -> None:
        frame_s = 1 / (self._rig.display.nominal_refresh if self._rig else 60)
        for name, epoch in self._task.epochs.items():
            for index, event in enumerate(epoch.events):
                if not isinstance(event, Show) or event.is_broken:
                    continue
                if _hides(epoch.events[index + 1 :], event.target):
                    continue
                seconds = self._shortest_showing(name, event.target, frame_s)
                if seconds < frame_s * 0.95:  # 0.016 s is meant as one frame at 60 Hz.
                    message = (
                        f"'{event.target}' is shown for {seconds * 1000:g} ms, less than one frame "
                        f"({frame_s * 1000:.1f} ms), so it may never be seen"
                    )
                    hint = "Lengthen the timeout, or count it 'from: flip'."
                    self._source.warn(event.address, message, "shorter-than-frame", hint)

    def _shortest_showing(self, start: str, target: str, frame_s: float) -> float:
        """Along timeouts alone, as what the subject does takes the time that it takes."""
        shortest, entered, waiting = math.inf, {start: 0.0}, [start]
        while waiting:
            epoch = waiting.pop()
            for way in self._exits[epoch]:
                if not isinstance(way, Timeout) or way.is_broken or way.origin != "entry":
                    continue
                after = self._foresight.of(way, "after").values
                seconds = entered[epoch] + min(after, default=math.inf)
                if seconds >= frame_s or way.hold or way.goto is None:
                    continue
                following = self._task.epochs.get(way.goto)
                if way.goto == END or (following and _hides(following.events, target)):
                    shortest = min(shortest, seconds)
                elif following and seconds < entered.get(way.goto, math.inf):
                    entered[way.goto] = seconds
                    waiting.append(way.goto)
        return shortest


def _hides(events: list[Event], target: str) -> bool:
    last = [event for event in events if isinstance(event, Show | Hide) and event.target == target]
    return bool(last) and isinstance(last[-1], Hide)
