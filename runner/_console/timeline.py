"""The last seconds of epochs, outputs, inputs and the operator's commands, one lane each."""

from collections import deque
from dataclasses import dataclass
from typing import Any

import pyqtgraph as pg

from runner._console.link import RunLink
from runner._console.parts import Pane, plots, still_plot
from tg.qt._layouts import vbox

_SPAN_S = 15
_MOST_BARS, _MOST_LANES = 3000, 24
_COLORS = {
    "enter": "#4f9dff",
    "output": "#ffd23f",
    "input": "#ff9f1c",
    "marker": "#b98cff",
    "class": "#38b6ff",
    "operator": "#ffffff",
}
_LEADS = {"output": "out: ", "input": "in: ", "marker": "mark: ", "class": "class: "}


@dataclass
class _Bar:
    kind: str
    name: str
    start: float
    stop: float | None


class TimelinePane(Pane):
    def __init__(self, link: RunLink) -> None:
        super().__init__()
        self.bars: deque[_Bar] = deque(maxlen=_MOST_BARS)
        self._open: dict[tuple[str, str], _Bar] = {}
        self._epochs: dict[str, int] = {}
        self._now = 0.0
        self._lanes: list[tuple[str, str]] = []
        vbox(view := plots(), on=self, margins=0)
        self._plot = still_plot(view)
        self._plot.setXRange(-_SPAN_S, 0, padding=0.005)
        self._plot.setLabel("bottom", "seconds before now")
        self._plot.invertY(True)
        self._plot.getAxis("left").setStyle(textFillLimits=[(0, 9)])
        self._plot.getAxis("left").setTicks([[]])
        self._items = {
            kind: pg.BarGraphItem(x0=[], width=[], y=[], height=0.7, brush=color, pen=color)
            for kind, color in _COLORS.items()
        }
        for item in self._items.values():
            self._plot.addItem(item)
        link.began.connect(self._begin)
        link.events.connect(self._take)
        link.scene.connect(self._note_time)

    def _begin(self, description: dict[str, Any]) -> None:
        self._epochs = {name: n for n, name in enumerate(description["task"]["data"]["epochs"])}
        self.bars.clear()
        self._open, self._now = {}, 0.0
        self.touch()

    def _note_time(self, scene: dict[str, Any]) -> None:
        self._now = scene["time"]
        self.touch()

    def _take(self, piece: dict[str, Any]) -> None:
        for event in (event for event in piece["rows"] if event["kind"] in _COLORS):
            kind, name, at = event["kind"], event["name"], event["time"]
            if kind == "operator":
                name = "paused" if name in ("pause", "resume") else "operator"
            key = kind, "" if kind == "enter" else name
            if bar := self._open.pop(key, None):
                bar.stop = at
                self.bars.append(bar)
            if kind == "enter" or (kind, event["name"]) == ("operator", "pause"):
                self._open[key] = _Bar(kind, name, at, None)
            elif kind in ("output", "input"):
                if event["value"]:
                    self._open[key] = _Bar(kind, name, at, None)
            elif name != "paused":
                self.bars.append(_Bar(kind, name, at, at))

    def draw(self) -> None:
        now, kinds = self._now, list(_COLORS)
        while self.bars and (self.bars[0].stop or 0) < now - _SPAN_S:
            self.bars.popleft()
        bars = [*self.bars, *self._open.values()]
        lanes = sorted(
            {(bar.kind, bar.name) for bar in bars},
            key=lambda lane: (kinds.index(lane[0]), self._epochs.get(lane[1], 0), lane[1]),
        )[:_MOST_LANES]
        if lanes != self._lanes:
            self._lanes = lanes
            labels = [(n, _LEADS.get(kind, "") + name[:20]) for n, (kind, name) in enumerate(lanes)]
            self._plot.getAxis("left").setTicks([labels])
            self._plot.setYRange(-0.6, max(len(lanes), 4) - 0.4, padding=0)
        for kind, item in self._items.items():
            own = [bar for bar in bars if bar.kind == kind and (kind, bar.name) in lanes]
            item.setVisible(bool(own))
            if own:
                item.setOpts(
                    x0=[bar.start - now for bar in own],
                    width=[(now if bar.stop is None else bar.stop) - bar.start for bar in own],
                    y=[lanes.index((kind, bar.name)) for bar in own],
                )
