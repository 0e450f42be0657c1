"""How well each unit is tuned, which are used, and the population vector that they make."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF

from runner._console.link import RunLink, ignore
from runner._console.parts import ACTUAL_COLOR, DECODED_COLOR, ElidedLabel, Pick, PlotPane
from tg.qt._layouts import hbox, vbox

_PINK, _GREY = "#ff6ec7", "#70747c"
_CHANCE = {"mean": "#c4161c", "80": "#d95f02", "90": "#e6a100", "95": "#ffe45c"}
_MOST_RAYS = 600


def _rays(ends: Any) -> tuple[Any, Any]:
    """Lines from the origin, for a curve that joins its points in pairs."""
    ends = ends[:: len(ends) // _MOST_RAYS + 1]
    return np.outer(ends[:, 0], (0, 1)).ravel(), np.outer(ends[:, 1], (0, 1)).ravel()


class TuningPane(PlotPane):
    def __init__(self, link: RunLink) -> None:
        super().__init__()
        self._link = link
        self._shown: str | None = None
        self._directions: Any = np.empty((0, 2))  # Of the chosen units.
        self._in_force = 0.0
        self._longest = 0.0
        self.decoder, self.caption = Pick(), ElidedLabel()
        heading = hbox(" ", self.decoder, (self.caption, 1))
        vbox(heading, self.view, on=self, margins=(0, 4, 0, 0))
        self._map = self.add_plot(0, 0, bottom="R² by channel")
        self.ranks = self.add_plot(1, 0, left="R²", bottom="best first; dashed is chance")
        self.view.ci.layout.setColumnStretchFactor(0, 2)
        self._make_items()
        self.decoder.currentIndexChanged.connect(self.touch)
        link.began.connect(self._begin)
        link.scene.connect(self.touch)

    def _make_items(self) -> None:
        self._image, self._ranked = pg.ImageItem(), pg.PlotCurveItem(pen=DECODED_COLOR)
        self._map.addItem(self._image)
        self.ranks.addItem(self._ranked)
        dashed = pg.QtCore.Qt.PenStyle.DashLine
        self._chance = {
            level: pg.InfiniteLine(angle=0, pen=pg.mkPen(color, style=dashed))
            for level, color in _CHANCE.items()
        }
        self.threshold = pg.InfiniteLine(angle=0, movable=True, pen=pg.mkPen(_PINK, width=3))
        self.threshold.sigPositionChangeFinished.connect(self._choose)
        for line in (*self._chance.values(), self.threshold):
            self.ranks.addItem(line)
        self._curves = [
            pg.PlotCurveItem(pen=pen, connect="pairs")
            for pen in (_GREY, DECODED_COLOR, DECODED_COLOR, pg.mkPen(ACTUAL_COLOR, width=3))
        ]
        for number, title in enumerate(("preferred", "votes, sum")):
            plot = self.add_plot(number, 1, bottom=title)
            plot.hideAxis("left")
            plot.getAxis("bottom").setTicks([[]])
            plot.setAspectLocked()
            plot.setRange(xRange=(-1, 1), yRange=(-1, 1))
            for curve in self._curves[2 * number : 2 * number + 2]:
                plot.addItem(curve)

    def _begin(self, description: dict[str, Any]) -> None:
        decoders = description["decoders"].items()
        self.decoder.offer([n for n, facts in decoders if "choose_features" in facts["events"]])
        self._shown = None

    def draw(self) -> None:
        record = self._link.record_of(name := self.decoder.currentText())
        files = {entry["name"]: entry["file"] for entry in record.get("filters", ())}
        file = files.get(record.get("in_use"))
        self.view.ci.setVisible(file is not None)
        if file is None:
            self.caption.say("There is no filter yet")
        elif not self._link.awaits(self._show, self._show_votes):
            if file == self._shown:
                self._link.ask("activity", self._show_votes, ignore, decoder=name)
            else:
                self._link.ask("tuning", self._show, ignore, decoder=name)

    def _show(self, tuning: dict[str, Any]) -> None:
        self._shown, self._longest = tuning["file"], 0.0
        fits, chosen = np.array(tuning["r_squared"], float), np.array(tuning["chosen"])
        units, top = np.array(tuning["units"]), float(fits.max())
        facts = self._link.description["decoders"][self.decoder.currentText()]
        self._show_map(units, fits)
        self._map.setLabel("left", "Hz" if facts["features"] else "unit")
        self._ranked.setData(np.arange(1, len(fits) + 1), np.sort(fits)[::-1])
        self.ranks.setRange(xRange=(0, len(fits)), yRange=(0, top or 1))
        for level, line in self._chance.items():
            line.setValue(tuning["shuffled"][level])
        self._in_force = tuning["threshold"]
        self.threshold.setBounds((0, max(top - 1e-5, self._in_force)))
        self.threshold.setValue(self._in_force)
        preferred = dict(zip(facts["axes"], np.array(tuning["preferred"], float).T, strict=False))
        flat = np.column_stack([preferred.get(axis, 0 * fits) for axis in "xy"])
        self._directions = flat[chosen]
        for curve, mask in zip(self._curves, (~chosen, chosen), strict=False):
            curve.setData(*_rays(flat[mask] * np.sqrt(fits[mask, None] / (top or 1))))
        self.caption.say(
            f"{chosen.sum()} of {len(fits)} used, from R² {self._in_force:.3f}. Drag the pink line."
        )

    def _show_map(self, units: Any, fits: Any) -> None:
        channels, columns = np.unique(units[:, 0], return_inverse=True)
        bands, rows = np.unique(units[:, 1], return_inverse=True)
        grid = np.zeros((len(channels), len(bands)))
        grid[columns, rows] = fits
        self._image.setImage(grid, levels=(0, fits.max() or 1), autoLevels=False)
        self._image.setRect(QRectF(-0.5, 0, len(channels), len(bands)))
        self._map.setRange(xRange=(-0.5, len(channels) - 0.5), yRange=(0, len(bands)), padding=0.02)
        for side, labels, count in (("bottom", channels, 8), ("left", bands, 4)):
            ticks = [(place, str(label)) for place, label in enumerate(labels)]
            self._map.getAxis(side).setTicks([ticks[:: -(-len(ticks) // count)]])

    def _show_votes(self, activity: dict[str, Any]) -> None:
        if activity["file"] == self._shown:
            votes = np.nan_to_num(np.array(activity["values"], float))[:, None] * self._directions
            self._longest = max(0.995 * self._longest, float(np.abs(votes).max()), 1e-9)
            self._curves[2].setData(*_rays(votes / self._longest))
            self._curves[3].setData(*_rays(3 * votes.mean(0, keepdims=True) / self._longest))

    def _choose(self) -> None:
        def refuse(reason: str) -> None:
            self.threshold.setValue(self._in_force)
            self._link.refused.emit(reason)

        event = {"do": "choose_features", "decoder": self.decoder.currentText()}
        threshold = round(self.threshold.value(), 5)
        self._link.ask("do", None, refuse, event=event | {"threshold": threshold})
