"""A raster of the last seconds, and each unit's rate."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF

from runner._console.link import RunLink
from runner._console.parts import DECODED_COLOR, ElidedLabel, PlotPane
from tg._base.wording import counted
from tg.qt._layouts import vbox

_BIN_S, _BINS, _RATE_BINS = 0.01, 400, 200
_LABELS = 8


class Raster(PlotPane):
    def __init__(self, link: RunLink) -> None:
        super().__init__()
        self._rows: dict[tuple[int, int], int] = {}
        self._counts = np.zeros((_BINS, 0), np.uint16)  # A ring over time.
        self._first_bin: int | None = None
        self._last_bin = 0
        self._labelled = 0
        self.caption = ElidedLabel()
        vbox(self.view, self.caption, on=self, margins=(0, 0, 0, 2))
        self._raster = self.add_plot(bottom="seconds before now", left="channel:unit")
        self._rates = self.add_plot(0, 1, bottom="spikes/s")
        self.view.ci.layout.setColumnStretchFactor(0, 4)
        self._raster.setXRange(-_BINS * _BIN_S, 0, padding=0)
        self._rates.hideAxis("left")
        self._image = pg.ImageItem(autoDownsample=True)
        self._raster.addItem(self._image)
        self._curve = pg.PlotCurveItem(pen=DECODED_COLOR, connect="pairs")
        self._rates.addItem(self._curve)
        link.began.connect(self._begin)
        link.spikes.connect(self._take)

    def _begin(self, description: dict[str, Any]) -> None:
        self._rows = {(c, u): number for number, (c, u) in enumerate(description["units"] or ())}
        self._counts = np.zeros((_BINS, len(self._rows)), np.uint16)
        self._first_bin, self._last_bin, self._labelled = None, 0, 0
        self.touch()

    def _take(self, piece: dict[str, Any]) -> None:
        last, known = int(piece["until"] / _BIN_S), self._rows
        if self._first_bin is None:
            self._first_bin = last
        self._counts[np.arange(max(self._last_bin, last - _BINS) + 1, last + 1) % _BINS] = 0
        self._last_bin = last
        units = zip(piece["channel"], piece["unit"], strict=True)
        if rows := [known.setdefault(unit, len(known)) for unit in units]:
            if (new := len(known) - self._counts.shape[1]) > 0:
                self._counts = np.pad(self._counts, ((0, 0), (0, new)))
            bins = np.clip((np.array(piece["time"]) / _BIN_S).astype(int), last - _BINS + 1, last)
            np.add.at(self._counts, (bins % _BINS, rows), 1)
        self.touch()

    def draw(self) -> None:
        units = sorted(self._rows)
        self._image.setVisible(bool(units))
        self._curve.setVisible(bool(units))
        if not units:
            self.caption.say("No spikes")
            return
        counts = np.roll(self._counts, -self._last_bin - 1, 0)[:, [self._rows[u] for u in units]]
        bins = min(max(self._last_bin - (self._first_bin or 0), 1), _RATE_BINS)
        rates = counts[-bins - 1 : -1].sum(0) / (bins * _BIN_S)
        self._image.setImage((counts > 0).view(np.uint8) * 220, levels=(0, 255), autoLevels=False)
        self._image.setRect(QRectF(-_BINS * _BIN_S, -0.5, _BINS * _BIN_S, len(units)))
        self._curve.setData(np.outer(rates, (0, 1)).ravel(), np.arange(len(units)).repeat(2))
        self._rates.setXRange(0, 50 * (rates.max() // 50 + 1), padding=0)
        if len(units) != self._labelled:
            self._labelled, step = len(units), -(-len(units) // _LABELS)
            labels = [(n, "{}:{}".format(*units[n])) for n in range(0, len(units), step)]
            self._raster.getAxis("left").setTicks([labels])
            for plot in (self._raster, self._rates):
                plot.setYRange(-0.5, len(units) - 0.5, padding=0.02)
        self.caption.say(
            f" {counted(len(units), 'unit')}. In the last {_RATE_BINS * _BIN_S:g} s: "
            f"{rates.mean():.1f} spikes/s on average, and {int((rates == 0).sum())} silent"
        )
