"""Events as bars in lanes, for the console's timeline and a replay's. It does not load Qt."""

import math
from collections import deque
from typing import Any, NamedTuple

# The kinds of event that are shown, in the order of their lanes.
BAR_COLORS = {
    "enter": "#4f9dff",
    "output": "#ffd23f",
    "input": "#ff9f1c",
    "marker": "#b98cff",
    "class": "#38b6ff",
    "operator": "#ffffff",
}


class Bar(NamedTuple):
    kind: str
    name: str
    start: float
    stop: float = math.inf


class Bars:
    """Epochs, pauses and high lines last; other events have no length."""

    def __init__(self, most_ended: int | None = None) -> None:
        self.ended: deque[Bar] = deque(maxlen=most_ended)
        self.open: dict[tuple[str, str], Bar] = {}

    def add(self, time: float, kind: str, name: str, value: Any) -> None:
        if kind == "enter":
            self._switch((kind, ""), Bar(kind, name, time), is_on=True)
        elif kind == "operator" and name in ("pause", "resume"):
            self._switch((kind, ""), Bar(kind, "paused", time), is_on=name == "pause")
        elif kind in ("input", "output"):
            is_high = bool(value) and value == value  # NaN is no signal.
            self._switch((kind, name), Bar(kind, name, time), is_on=is_high)
        elif kind in BAR_COLORS:
            self.ended.append(Bar(kind, "operator" if kind == "operator" else name, time, time))

    def _switch(self, key: tuple[str, str], bar: Bar, *, is_on: bool) -> None:
        if before := self.open.pop(key, None):
            self.ended.append(before._replace(stop=bar.start))
        if is_on:
            self.open[key] = bar

    def until(self, now: float) -> list[Bar]:
        return [*self.ended, *(bar._replace(stop=now) for bar in self.open.values())]
