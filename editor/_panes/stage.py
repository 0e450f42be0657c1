"""The stage: the subject's screen as it looks in an epoch, and what dragging on it changes."""

import math
from collections.abc import Mapping
from typing import Any

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QDoubleSpinBox, QInputDialog, QPushButton, QSpinBox, QWidget

from editor._document import actions, edits
from editor._document.document import TaskDocument
from editor._panes.preview import preview
from editor._panes.stage_canvas import StageCanvas
from tg._base.problems import Address
from tg._files.scalars import is_number
from tg.qt._layouts import hbox, vbox
from tg.qt._plain import plain_label
from tg.qt._value_editors import Choice

_ADVICE = "Double-click to add a target. Dashed: hidden here. Dotted: where other trials put it."


def _scaled(size: Any, factor: float) -> Any:
    """A length, or points."""
    return size * factor if is_number(size) else [_scaled(part, factor) for part in size]


def _rounded(value: Any) -> Any:
    if isinstance(value, list):
        return [_rounded(part) for part in value]
    rounded = round(value, 3) + 0.0
    return int(rounded) if rounded.is_integer() else rounded


def _is_constant(written: Any) -> bool:
    return all(map(_is_constant, written)) if isinstance(written, list) else is_number(written)


class StagePane(QWidget):
    chosen = Signal(object)
    added = Signal(object)

    def __init__(self, document: TaskDocument) -> None:
        super().__init__()
        self._document = document
        self._epoch = ""
        self._grid_is_for = 0.0
        self.canvas = StageCanvas()
        self.epochs = Choice()
        self.row = QSpinBox(minimum=1)
        self.grid = QDoubleSpinBox(minimum=0, maximum=1000)
        self.grid.setSpecialValueText("off")
        self.grid.setKeyboardTracking(False)
        self.ring = QPushButton("Arrange on a Ring…")
        tip = "Spread the selected targets evenly on a circle. Ctrl+click selects several."
        self.ring.setToolTip(tip)
        self.message = plain_label(_ADVICE, wraps=True)
        labelled = {"Epoch": self.epochs, "Trial row": self.row, "Grid": self.grid}
        for words, widget in labelled.items():
            widget.setAccessibleName(words)
        bar = hbox(*(part for pair in labelled.items() for part in pair), self.ring)
        vbox(bar, (self.canvas, 1), self.message, on=self)
        self.setFocusProxy(self.canvas)
        self.epochs.textActivated.connect(lambda name: self.chosen.emit(("epochs", name)))
        self.row.valueChanged.connect(self.refresh)
        self.grid.valueChanged.connect(self.refresh)
        self.ring.clicked.connect(self._ask_for_ring)
        self.canvas.chosen.connect(lambda name: self.chosen.emit(("targets", name)))
        self.canvas.moved.connect(self._move)
        self.canvas.resized.connect(self._resize)
        self.canvas.target_wanted.connect(self._add)

    def follow(self, page: Address) -> None:
        if page[:1] == ("epochs",):
            self._epoch = str(page[1])
        elif page[:1] == ("targets",) and page[1] not in self.canvas.selected:
            self.canvas.selected = [str(page[1])]
        self.refresh()

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self.refresh()

    def refresh(self) -> None:
        if not self.isVisible():
            return
        loaded, canvas = self._document.loaded, self.canvas
        task = loaded.task
        epoch = self._epoch if self._epoch in task.epochs else task.start
        canvas.preview = shown = preview(loaded, epoch, self.row.value() - 1)
        canvas.size_in_units = task.workspace.width or 40, task.workspace.height or 30
        canvas.selected = [name for name in canvas.selected if name in task.targets]
        with QSignalBlocker(self.row), QSignalBlocker(self.grid):
            self.row.setMaximum(max(shown.row_count, 1))
            if self._grid_is_for != canvas.size_in_units[0]:
                self._grid_is_for = canvas.size_in_units[0]
                self.grid.setValue(10 ** round(math.log10(self._grid_is_for / 40)))
        self.row.setEnabled(shown.row_count > 1)
        self.epochs.offer(list(task.epochs))
        self.epochs.setCurrentText(epoch or "")
        canvas.folder, canvas.grid = self._document.folder, self.grid.value()
        self.message.setText(f"This may be incomplete: {shown.fault}" if shown.fault else _ADVICE)
        canvas.update()

    def _set_by(self, name: str, key: str) -> Address:
        """What gives the target this value here: the last event on the way to set it, or itself."""
        events = (e for e in reversed(self.canvas.preview.events) if e.changed_target == name)
        setters = (e.address for e in events if key in e.target_changes() and not e.guard)
        return *next(setters, ("targets", name)), key

    def _apply(self, words: str, values: Mapping[tuple[str, str], Any]) -> None:
        """An expression is never written over, as a drag cannot say what it meant."""
        data = self._document.data
        for (name, key), value in values.items():
            at = self._set_by(name, key)
            if key in ("x", "y") and self._follows_input(name):
                self.message.setText(f"'{name}' follows an input, so it cannot be moved here.")
                return
            if (written := edits.get(data, at)) is not None and not _is_constant(written):
                cause = f"The {key} of '{name}' is the expression {written}"
                self.message.setText(f"{cause}. Edit that in its form.")
                return
            data = edits.put(data, at, _rounded(value))
        self._document.change(words, data)

    def _follows_input(self, name: str) -> bool:
        return self._document.loaded.task.targets[name].input is not None

    def _places(self) -> dict[str, tuple[float, ...]]:
        targets = self.canvas.preview.targets
        return {name: targets[name].position for name in self.canvas.selected if name in targets}

    def _move(self, across: float, up: float) -> None:
        shifts = [(axis, by) for axis, by in enumerate((across, up)) if abs(by) > 1e-9]
        places = self._places().items()
        moved = {(name, "xy"[axis]): at[axis] + by for name, at in places for axis, by in shifts}
        self._apply("move target", moved)

    def _resize(self, name: str, across: float, up: float) -> None:
        sizes = self.canvas.preview.targets[name].sizes
        factors = {key: up if key == "height" else across for key in sizes}
        scaled = {(name, key): _scaled(sizes[key], by) for key, by in factors.items()}
        self._apply("resize target", scaled)

    def _add(self, x: float, y: float) -> None:
        item = {"shape": "circle", "x": _rounded(x), "y": _rounded(y)}
        self.added.emit(actions.add_target(self._document, item))

    def _ask_for_ring(self) -> None:
        if len(places := self._places()) < 2:
            self.message.setText("First select two or more targets, with Ctrl+click or Select All.")
            return
        title, usual = "Arrange on a ring", min(self.canvas.size_in_units) / 3
        radius, is_given = QInputDialog.getDouble(self, title, "Radius", usual, 0, 1e6, 2)
        if is_given:
            names = [name for name in places if not self._follows_input(name)]
            angles = {name: math.tau * index / len(names) for index, name in enumerate(names)}
            sides = ("x", math.cos), ("y", math.sin)
            ring = {(n, key): radius * side(a) for n, a in angles.items() for key, side in sides}
            self._apply("arrange on a ring", ring)
