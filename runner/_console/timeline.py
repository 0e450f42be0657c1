"""The last seconds of epochs, outputs, inputs and the operator's commands, one lane each."""

from collections.abc import Callable
from typing import Any

import pyqtgraph as pg

from runner._console.bars import BAR_COLORS, Bar, Bars
from runner._console.link import RunLink
from runner._console.parts import PlotPane
from tg.qt._layouts import vbox

_SPAN_S = 15
_MOST_BARS, _MOST_LANES = 3000, 24
_LEADS = {"output": "out: ", "input": "in: ", "marker": "mark: ", "class": "class: "}


class LanePlot:
    """Draws bars in a plot, with a lane for each name. `cut` shortens a name for its label."""

    def __init__(self, plot: Any, most_lanes: int, cut: Callable[[str], str]) -> None:
        self._plot, self._most_lanes, self._cut = plot, most_lanes, cut
        self._places: dict[tuple[str, str], int] | None = None
        plot.invertY(True)
        self.items = {
            kind: pg.BarGraphItem(x0=[], x1=[], y=[], height=0.7, brush=color, pen=color)
            for kind, color in BAR_COLORS.items()
        }
        for item in self.items.values():
            plot.addItem(item)

    def draw(self, bars: list[Bar], ranks: dict[str, int], origin: float = 0) -> None:
        """Lanes of one kind are in the order of `ranks`, and then of their names."""
        kinds = list(BAR_COLORS)
        lanes = sorted(
            {(bar.kind, bar.name) for bar in bars},
            key=lambda lane: (kinds.index(lane[0]), ranks.get(lane[1], 0), lane[1]),
        )
        places = {lane: place for place, lane in enumerate(lanes[: self._most_lanes])}
        if places != self._places:
            self._places = places
            labels = [_LEADS.get(kind, "") + self._cut(name) for kind, name in places]
            self._plot.getAxis("left").setTicks([list(enumerate(labels))])
            self._plot.setYRange(-0.6, max(len(places), 4) - 0.4, padding=0)
        for kind, item in self.items.items():
            own = [bar for bar in bars if bar.kind == kind and (kind, bar.name) in places]
            item.setVisible(bool(own))
            if own:
                item.setOpts(
                    x0=[bar.start - origin for bar in own],
                    x1=[bar.stop - origin for bar in own],
                    y=[places[kind, bar.name] for bar in own],
                )


class TimelinePane(PlotPane):
    def __init__(self, link: RunLink) -> None:
        super().__init__()
        self._bars = Bars(_MOST_BARS)
        self._epochs: dict[str, int] = {}
        self._now = 0.0
        vbox(self.view, on=self, margins=0)
        plot = self.add_plot(bottom="seconds before now")
        plot.setXRange(-_SPAN_S, 0, padding=0.005)
        plot.getAxis("left").setStyle(textFillLimits=[(0, 9)])
        plot.getAxis("left").setTicks([[]])
        self._lanes = LanePlot(plot, _MOST_LANES, lambda name: name[:20])
        link.began.connect(self._begin)
        link.events.connect(self._take)
        link.scene.connect(self._note_time)

    def _begin(self, description: dict[str, Any]) -> None:
        self._epochs = {name: n for n, name in enumerate(description["task"]["data"]["epochs"])}
        self._bars, self._now = Bars(_MOST_BARS), 0.0
        self.touch()

    def _note_time(self, scene: dict[str, Any]) -> None:
        self._now = scene["time"]
        self.touch()

    def _take(self, piece: dict[str, Any]) -> None:
        for event in piece["rows"]:
            self._bars.add(event["time"], event["kind"], event["name"], event["value"])

    def draw(self) -> None:
        now, ended = self._now, self._bars.ended
        while ended and ended[0].stop < now - _SPAN_S:
            ended.popleft()
        self._lanes.draw(self._bars.until(now), self._epochs, origin=now)
