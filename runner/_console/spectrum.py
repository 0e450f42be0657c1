"""One channel's features against time and frequency."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF

from runner._console.link import RunLink
from runner._console.parts import ElidedLabel, Pick, PlotPane
from tg.qt._layouts import hbox, vbox

_SPAN_S, _LARGEST_Z, _LABELS = 10, 5, 7
_LEVELS = -_LARGEST_Z, _LARGEST_Z
# Blue below the baseline and orange above it.
_COLORS = pg.ColorMap([0, 0.5, 1], ["#38b6ff", "#16171a", "#ff9f1c"]).getLookupTable(nPts=255)


class Spectrum(PlotPane):
    def __init__(self, link: RunLink) -> None:
        super().__init__()
        self._link = link
        self.decoder, self.channel, self.caption = Pick(), Pick(), ElidedLabel()
        heading = hbox(" Decoder", self.decoder, "Channel", self.channel, None)
        vbox(heading, self.view, self.caption, on=self, margins=(0, 4, 0, 2))
        self._plot = self.add_plot(bottom="seconds before now", left="Hz")
        self._plot.setXRange(-_SPAN_S, 0, padding=0)
        self._image = pg.ImageItem(lut=_COLORS)
        self._plot.addItem(self._image)
        self.decoder.currentIndexChanged.connect(self.channel.clear)
        link.began.connect(self._begin)
        link.scene.connect(self.touch)

    def _begin(self, description: dict[str, Any]) -> None:
        self.decoder.offer([n for n, facts in description["decoders"].items() if facts["features"]])
        self.channel.clear()
        self._image.clear()

    def draw(self) -> None:
        if self.decoder.count() and not self._link.awaits(self._show):
            decoder = self.decoder.currentText()
            channel = int(self.channel.currentText() or 0) or None
            self._link.ask("features", self._show, self._say, decoder=decoder, channel=channel)

    def _say(self, text: str) -> None:
        self.caption.say(f" {text}")

    def _show(self, features: dict[str, Any]) -> None:
        if not self.channel.count():
            self.channel.offer([str(number) for number in features["channels"]])
        values = np.array(features["values"], float)
        times, bands = features["time"], features["bands"]
        known = np.isfinite(values)
        if not features["zscored"]:  # Or the 1/f slope would hide everything else.
            values = values - np.nansum(values, 0) / np.maximum(known.sum(0), 1)
            values /= np.sqrt(np.nansum(values**2, 0) / np.maximum(known.sum(0), 1)) + 1e-30
        self._image.setImage(np.nan_to_num(values), levels=_LEVELS, autoLevels=False)
        self._image.setRect(QRectF(times[0] - times[-1], 0, times[-1] - times[0], len(bands)))
        edges = list(enumerate([f"{low:g}" for low, _ in bands] + [f"{bands[-1][1]:g}"]))
        self._plot.getAxis("left").setTicks([edges[:: -(-len(edges) // _LABELS)]])
        self._plot.setYRange(0, len(bands), padding=0.03)
        against = "the baseline" if features["zscored"] else "these seconds (there is no baseline)"
        words = f"Orange is above {against}, and blue below, up to {_LARGEST_Z} deviations"
        self._say(words if known[-1].any() else "THIS CHANNEL IS FLAT, CLIPPED OR MISSING")
