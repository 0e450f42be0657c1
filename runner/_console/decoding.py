"""What a decoder gives, against what really happened."""

import math
from collections import deque
from typing import Any

import numpy as np
import pyqtgraph as pg

from runner._console.link import RunLink
from runner._console.parts import ACTUAL_COLOR, DECODED_COLOR, ElidedLabel, Pick, PlotPane
from tg._expressions.functions import as_text
from tg.qt._layouts import hbox, vbox
from tg.qt._plain import plain_label

_SPAN_S, _CLASSES_SHOWN = 10, 30


def _swatch(color: str) -> Any:
    label = plain_label("■")
    label.setStyleSheet(f"color: {color}")
    return label


def _coordinate(position: Any, index: int) -> float:
    return float((*position, 0)[index]) if position else math.nan


def _likely_actual(description: dict[str, Any], decoder: str) -> str | None:
    """The input that moved the target which it learnt from, or the variable that labels classes."""
    data, train_on = description["task"]["data"], description["decoders"][decoder]["train_on"]
    if train_on:
        source = (data["targets"][train_on] or {}).get("input")
        return source if isinstance(source, str) and source in description["inputs"] else train_on
    events = (e for epoch in data["epochs"].values() for e in (epoch or {}).get("events") or ())
    labels = (e["label"] for e in events if e.get("decoder") == decoder and "label" in e)
    return next(map(str, labels), None)


class Decoding(PlotPane):
    def __init__(self, link: RunLink) -> None:
        super().__init__()
        self._link = link
        self._samples: deque[tuple[float, Any, Any]] = deque(maxlen=1000)  # Decoded, and actual.
        self._variables: dict[str, Any] = {}
        self._parts: list[tuple[Any, Any, Any]] = []  # Each plot with its two curves.
        self.decoder, self.actual, self.caption = Pick(), Pick(), ElidedLabel()
        decoded = _swatch(DECODED_COLOR), "Decoded", self.decoder
        heading = hbox(" ", *decoded, _swatch(ACTUAL_COLOR), "Actual", self.actual, None)
        vbox(heading, self.view, self.caption, on=self, margins=(0, 4, 0, 2))
        self.decoder.currentIndexChanged.connect(self._choose)
        self.actual.currentIndexChanged.connect(lambda: self._samples.clear())
        link.began.connect(self._begin)
        link.scene.connect(self._take_scene)
        link.events.connect(self._take_events)

    def _begin(self, description: dict[str, Any]) -> None:
        self._variables = {name: facts["value"] for name, facts in description["variables"].items()}
        self.decoder.offer(list(description["decoders"]))
        self._choose()

    @property
    def _axes(self) -> list[str]:
        decoder = self._link.description["decoders"].get(self.decoder.currentText())
        return list(decoder["axes"]) if decoder else []

    def _choose(self) -> None:
        description, name = self._link.description, self.decoder.currentText()
        inputs = [name for name, kind in description["inputs"].items() if kind == "position"]
        choices = [*inputs, *description["targets"]] if self._axes else list(self._variables)
        self.actual.offer(choices, _likely_actual(description, name) if name else None)
        self._samples.clear()
        self.view.clear()
        self._parts = [self._plot_axis(row, axis) for row, axis in enumerate(self._axes)]
        if name and not self._axes:
            self._parts = [self._plot_classes()]
        for plot, decoded, actual in self._parts:
            plot.addItem(actual)
            plot.addItem(decoded)
        self.touch()

    def _plot_axis(self, row: int, axis: str) -> tuple[Any, Any, Any]:
        workspace = self._link.description["workspace"]
        plot = self.add_plot(row, left=f"{axis} ({workspace['units']})")
        plot.setLabel("bottom", "seconds before now")
        plot.showAxis("bottom", axis == self._axes[-1])
        half = workspace["height" if axis == "y" else "width"] / 2
        plot.setRange(xRange=(-_SPAN_S, 0), yRange=(-half, half), padding=0.01)
        decoded = pg.PlotCurveItem(pen=DECODED_COLOR, connect="finite")
        return plot, decoded, pg.PlotCurveItem(pen=ACTUAL_COLOR, connect="finite")

    def _plot_classes(self) -> tuple[Any, Any, Any]:
        plot = self.add_plot(bottom="decisions before now")
        plot.setXRange(-_CLASSES_SHOWN, 0.5, padding=0)
        decoded = pg.ScatterPlotItem(pen=None, brush=DECODED_COLOR, size=7)
        return plot, decoded, pg.ScatterPlotItem(pen=ACTUAL_COLOR, brush=None, size=12)

    def _has_filter(self) -> bool:
        name = self.decoder.currentText()
        needs_one = "train" in self._link.description["decoders"][name]["events"]
        return not needs_one or self._link.has_filter(name)

    def _take_scene(self, scene: dict[str, Any]) -> None:
        if self._axes and scene["epoch"]:
            positions = {target["name"]: target["position"] for target in scene["targets"]}
            actual = (positions | scene["inputs"]).get(self.actual.currentText())
            decoded = scene["inputs"].get(self.decoder.currentText())
            self._samples.append((scene["time"], decoded if self._has_filter() else None, actual))
            self.touch()

    def _take_events(self, piece: dict[str, Any]) -> None:
        for event in piece["rows"]:
            if event["kind"] == "variable":
                self._variables[event["name"]] = event["value"]
            elif (event["kind"], event["name"]) == ("class", self.decoder.currentText()):
                actual = self._variables.get(self.actual.currentText())
                self._samples.append((event["time"], event["value"], actual))
                self.touch()

    def draw(self) -> None:
        if not self._parts:
            self.caption.say(" The task has no decoder")
            return
        words = self._draw_positions() if self._axes else self._draw_classes()
        self.caption.say(f" {words}" if self._has_filter() else " There is no filter yet")

    def _draw_positions(self) -> str:
        now = self._samples[-1][0] if self._samples else 0
        samples = [sample for sample in self._samples if sample[0] > now - _SPAN_S]
        times, figures = np.array([sample[0] - now for sample in samples]), []
        for axis, (_, *curves) in zip(self._axes, self._parts, strict=True):
            index = "xyz".index(axis)
            decoded, actual = (
                np.array([_coordinate(sample[side], index) for sample in samples], np.float64)
                for side in (1, 2)
            )
            for curve, values in zip(curves, (decoded, actual), strict=True):
                curve.setData(times, values)
            both = np.isfinite(decoded + actual)
            if both.sum() > 10 and decoded[both].std() * actual[both].std() > 1e-9:
                figures.append(f"{axis} {np.corrcoef(decoded[both], actual[both])[0, 1]:.2f}")
        assist = self._link.record_of(self.decoder.currentText()).get("assist")
        helped = f". It includes {assist:.0%} assistance" if assist else ""
        return f"Correlation over {_SPAN_S} s: {', '.join(figures) or 'none yet'}{helped}"

    def _draw_classes(self) -> str:
        [(plot, *dots)] = self._parts
        pairs = [
            ["NaN" if label is None else as_text(label) for label in sample[1:]]
            for sample in list(self._samples)[-_CLASSES_SHOWN:]
        ]
        classes = sorted({label for pair in pairs for label in pair})
        for side, item in enumerate(dots):
            item.setData(range(1 - len(pairs), 1), [classes.index(pair[side]) for pair in pairs])
        plot.getAxis("left").setTicks([list(enumerate(classes))])
        plot.setYRange(-0.5, max(len(classes), 1) - 0.5, padding=0)
        agreeing = sum(decoded == actual for decoded, actual in pairs)
        return f"{agreeing} of the last {len(pairs)} agree"
