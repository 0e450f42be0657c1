"""Finds the events that together keep a line away from its safe level for over `max_high`."""

import math
from collections.abc import Callable, Iterable

from tg._check.possible_values import PossibleValues
from tg._model.kinds import Event
from tg._model.loading import LoadedTask
from tg._model.rig import OutputDevice, Rig
from tg._model.settings import Settings

_ROUNDING_S = 1e-9
_Pick = Callable[[Iterable[float]], float]


class MaxHighChecker:
    """Follows the task as it goes when each epoch runs out its time."""

    def __init__(self, loaded: LoadedTask, rig: Rig, possible: PossibleValues) -> None:
        self._loaded = loaded
        self._epochs = loaded.task.epochs
        self._rig = rig
        self._possible = possible
        self._known: dict[tuple[int, str], list[float]] = {}
        self._steps_left = 200_000  # In all, so that a huge graph is not checked for minutes.

    def check(self) -> None:
        warned: set[str] = set()
        for name, epoch in self._epochs.items():
            for index, event in enumerate(epoch.events):
                line = str(event.driven_line)
                if event.line_action not in ("level", "pulse") or event.is_broken or line in warned:
                    continue
                device = self._rig.outputs.get(line)
                if device is None or device.is_broken or device.max_high is None:
                    continue
                # Short stays make pulses overlap, and long ones keep a level.
                paths = (self._path(name, index, line, device, pick) for pick in (min, max))
                if path := next(filter(None, paths), None):
                    warned.add(line)
                    self._warn(event, device, path)

    def _values(self, item: Settings, attribute: str) -> list[float]:
        if (key := (id(item), attribute)) not in self._known:
            values = self._possible.sampled(item, attribute)
            self._known[key] = [min(values), max(values)] if values else []
        return self._known[key]

    def _warn(self, event: Event, device: OutputDevice, path: list[str]) -> None:
        shown = " -> ".join(path if len(path) < 5 else [*path[:3], "..."])
        message = (
            f"on the path {shown}, '{event.driven_line}' has no break for over "
            f"{device.max_high:g} s, so the rig cuts it off and then drops what is asked of it "
            f"for {device.rest_s:g} s"
        )
        hint = "Lower the line sooner, leave gaps between pulses, or raise the rig's 'max_high'."
        self._loaded.source.warn(event.address, message, "high-too-long", hint)

    def _path(
        self, start: str, index: int, line: str, device: OutputDevice, pick: _Pick
    ) -> list[str] | None:
        """From the event at `index` to the cut-off, if that comes before a break."""
        limit = (device.max_high or 0) + _ROUNDING_S
        path, events = [start], self._epochs[start].events[index:]
        now, falls_at = 0.0, -math.inf
        while self._steps_left > 0:
            self._steps_left -= 1 + len(events)
            for event in events:
                falls_at = self._fall_after(event, line, device, now, falls_at)
            stay, following = self._stay(path[-1], pick)
            if falls_at < 0:
                return None
            # A pulse ends by itself, but the end of the run lowers a level.
            if (now + stay if falls_at == math.inf else falls_at) > limit:
                return path
            now += stay
            if following not in self._epochs or device.is_break(now - falls_at, falls_at):
                return None
            path.append(following)
            events = self._epochs[following].events
        return None

    def _fall_after(
        self, event: Event, line: str, device: OutputDevice, now: float, falls_at: float
    ) -> float:
        """When the line falls once the event is done. What is unsure is taken not to raise it."""
        if event.is_broken or event.driven_line != line:
            return falls_at
        if event.line_action == "pulse":
            # One that is too long in itself has its own warning.
            lengths = self._values(event, "duration")
            seconds = max((s for s in lengths if s <= (device.max_high or 0)), default=0)
            if event.guard is not None or not seconds:
                return falls_at
            return now + seconds if falls_at == math.inf else max(falls_at, now + seconds)
        if event.line_action == "level":
            levels = self._values(event, "value")
            if any(level != device.safe for level in levels):
                return math.inf if event.guard is None else falls_at
        return falls_at if event.line_action == "text" else min(falls_at, now)

    def _stay(self, epoch: str, pick: _Pick) -> tuple[float, str]:
        """How long the epoch lasts and what follows. 0 and "" if that cannot be known."""
        exits, tick_s = self._loaded.task.exits(epoch), 1 / self._rig.rate
        timeouts, holds = [], []
        for way in (way for way in exits if not way.is_broken):
            hold = self._values(way, "hold")
            if way.timer_origin and (after := self._values(way, "after")):
                timeouts.append((pick(after) + pick(hold or [0]), str(way.goto)))
            elif hold:
                holds.append((pick(hold), str(way.goto)))
        if not exits:
            return math.inf, ""
        ways = timeouts or (holds if len(holds) == len(exits) else [(0, "")])
        seconds, following = min(ways, key=lambda way: way[0])
        return max(seconds, tick_s), following
