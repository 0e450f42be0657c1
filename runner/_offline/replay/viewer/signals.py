"""The recorded signals around the time that is shown."""

import math
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF
from PySide6.QtWidgets import QSpinBox

from runner._console.parts import ACTUAL_COLOR, DECODED_COLOR, ElidedLabel, Pick, PlotPane
from runner._console.timeline import LanePlot
from runner._offline.replay.viewer.frame_store import FrameStore, Second
from runner._offline.replay.viewer.traces import bars_of, positions_of, samples_of
from tg import Run
from tg._base.problems import ProblemError, shorten
from tg._runfolder.stretches import rate_of, read_spikes
from tg.qt._layouts import hbox, vbox
from tg.qt._plain import plain_label

_HALF_S, _SPARE_S = 3, 2  # Shown on each side, and read beyond that so that playing seldom reads.
_BIN_S = 0.01
_CHANNELS, _MOST_LANES, _UNIT_LABELS = 6, 32, 4
_AXES = {"x": ACTUAL_COLOR, "y": DECODED_COLOR, "z": "#e8e8e8"}


class SignalsPane(PlotPane):
    def __init__(self, run: Run, store: FrameStore) -> None:
        super().__init__()
        self._run, self._store = run, store
        self._now = 0.0
        self._read: tuple[float, float] | None = None
        self._sources: list[tuple[str, str]] = []
        self.source, self.signal, self.channel = Pick(), Pick(), QSpinBox()
        self.note = ElidedLabel()
        self.source.setAccessibleName("Position")
        self.signal.setAccessibleName("Signal")
        self.channel.setAccessibleName("First channel")
        self.channel.setPrefix("from channel ")
        self.channel.setMinimum(1)
        for pick in (self.source, self.signal):
            pick.setMinimumContentsLength(14)
            pick.currentIndexChanged.connect(self._read_again)
        self.channel.valueChanged.connect(self._read_again)
        heading = hbox("Position", self.source, self.signal, self.channel, (self.note, 1))
        vbox(heading, (self.view, 1), on=self, margins=0)
        self.signal.hide()
        self.channel.hide()
        self._plots: dict[str, Any] = {}
        self._cursors: list[Any] = []
        self.lanes = LanePlot(self._plot("lanes"), _MOST_LANES, lambda name: shorten(name, 20))
        places = self._plot("positions")
        self.curves = [places.plot(pen=color) for color in _AXES.values()]
        for place, (axis, color) in enumerate(_AXES.items(), 2):
            heading.insertWidget(place, key := plain_label(axis))
            key.setStyleSheet(f"background: #16171a; color: {color}; padding: 0 6px")
        self.raster = pg.ImageItem(autoDownsample=True)
        if run.info.get("units") and run.spikes._file.size:
            self._plot("spikes").addItem(self.raster)
        self.waves = [pg.PlotCurveItem(pen="#8fd694") for _ in range(_CHANNELS)]

    def _plot(self, name: str) -> Any:
        """Events have the left, and the others are stacked on the right."""
        stacked = len(self._plots) - 1
        plot = self.add_plot(stacked, 1) if self._plots else self.add_plot(rows=3)
        plot.getAxis("left").setStyle(textFillLimits=[(0, 0.8 if name == "positions" else 9)])
        if self._plots:
            plot.getAxis("left").setWidth(48)
        if stacked > 0:
            list(self._plots.values())[-1].hideAxis("bottom")
        self._cursors.append(cursor := pg.InfiniteLine(pen=pg.mkPen("#ff5c5c", width=2)))
        cursor.setZValue(10)
        plot.addItem(cursor)
        self._plots[name] = plot
        return plot

    def show_time(self, seconds: float) -> None:
        self._now = seconds
        self.touch()

    def _read_again(self) -> None:
        self._read = None
        self.touch()

    def _offer(self) -> None:
        store = self._store
        if len(store.sources) != len(self._sources):
            chosen = self.source.currentText() or None
            self._sources = sorted(store.sources, key=lambda s: (s[1] != "cursor", s[0] != "input"))
            self.source.offer([f"{name} ({of})" for of, name in self._sources], chosen)
        if store.signals and "samples" not in self._plots:
            self.signal.offer(list(store.signals))
            self.signal.show()
            self.channel.show()
            plot = self._plot("samples")
            plot.invertY(True)
            for wave in self.waves:
                plot.addItem(wave)

    def draw(self) -> None:
        self._offer()
        now, end = self._now, max(self._store.done - 1, 0) / self._store.fps
        start, stop = min(max(now - _HALF_S, 0), end), min(now + _HALF_S, end)
        if not (self._read and self._read[0] <= start and stop <= self._read[1]):
            self._read = first, last = int(start), min(math.ceil(stop) + _SPARE_S, end)
            try:
                self._fill(self._store.seconds(first, int(last) + 1), first, last)
                self.note.say("")
            except (ProblemError, OSError) as error:
                self.note.say(str(error))
        for plot, cursor in zip(self._plots.values(), self._cursors, strict=True):
            plot.setXRange(now - _HALF_S, now + _HALF_S, padding=0)
            cursor.setValue(now)

    def _fill(self, seconds: list[Second], start: float, stop: float) -> None:
        self.lanes.draw(bars_of(seconds, start, stop), ranks={})
        if self._sources:
            source = self._sources[self.source.currentIndex()]
            times, points = positions_of(self._run, source, seconds, start, stop)
            for curve, values in zip(self.curves, points.T, strict=True):
                curve.setData(times, values, connect="finite")
            reach = np.abs(points[np.isfinite(points)]).max(initial=0) or 1
            self._plots["positions"].setYRange(-reach, reach, padding=0.1)
        if "spikes" in self._plots:
            self._fill_raster(start, stop)
        if "samples" in self._plots:
            self._fill_waves(seconds)

    def _fill_raster(self, start: float, stop: float) -> None:
        rate, names = rate_of(self._run), self._run.info["units"]
        spikes = read_spikes(self._run, start * rate, stop * rate)
        fired, which = spikes.by_unit()
        places = {name: place for place, name in enumerate(names)}
        rows = np.array([places.setdefault(f"{c}:{u}", len(places)) for c, u in fired], int)[which]
        image = np.zeros((int((stop - start) / _BIN_S) + 1, len(places)), np.uint8)
        bins = np.floor((spikes.times - start) / _BIN_S).astype(int)
        is_within = (bins >= 0) & (bins < len(image))
        image[bins[is_within], rows[is_within]] = 220
        self.raster.setImage(image, levels=(0, 255), autoLevels=False)
        self.raster.setRect(QRectF(start, -0.5, len(image) * _BIN_S, len(places)))
        labels = list(enumerate(places))[:: math.ceil(len(places) / _UNIT_LABELS)]
        self._plots["spikes"].getAxis("left").setTicks([labels])
        self._plots["spikes"].setYRange(-0.5, len(places) - 0.5, padding=0.02)

    def _fill_waves(self, seconds: list[Second]) -> None:
        file = self._store.signals[name := self.signal.currentText()]
        self.channel.setMaximum(file.shape[1])
        first = self.channel.value()
        times, data = samples_of(name, file, seconds, slice(first - 1, first - 1 + _CHANNELS))
        for place, wave in enumerate(self.waves):
            values = data[:, place] if place < data.shape[1] else np.empty(0)
            wave.setVisible(bool(len(finite := values[np.isfinite(values)])))
            if len(finite):  # Each channel fills its own lane.
                middle, height = (finite.max() + finite.min()) / 2, np.ptp(finite) or 1
                wave.setData(times, place - (values - middle) / height, connect="finite")
        labels = [(place, f"ch {first + place}") for place in range(data.shape[1])]
        self._plots["samples"].getAxis("left").setTicks([labels])
        self._plots["samples"].setYRange(-0.5, max(len(labels), 1) - 0.5, padding=0.02)
