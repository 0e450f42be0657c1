"""The simulated cortex's window: every unit's rate, and the function of the chosen one."""

import math
from collections.abc import Callable

from PySide6.QtCore import QRectF, QSignalBlocker, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QDoubleSpinBox, QGridLayout, QLabel, QSpinBox, QVBoxLayout, QWidget

from devices._simulators.cortex import CortexView, UnitEdit
from devices._simulators.tuning import TERMS

_FULL_HZ = 60
_LEGEND = f"A full cell is {_FULL_HZ} spikes a second. Click one to edit its unit."
_GRID = {
    "Position": ("x", "y", "z"),
    "Velocity": ("vx", "vy", "vz"),
    "Acceleration": ("ax", "ay", "az"),
    "Speed": ("speed",),
    "Baseline": ("baseline",),
}


class RateGrid(QWidget):
    """A cell for each unit, which fills as its rate rises."""

    chosen = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        self.view: CortexView | None = None
        self.current = 0
        self.setMinimumSize(300, 180)
        self.setAccessibleName("Rates of the units")

    def cell(self, index: int) -> QRectF:
        count = len(self.view.units) if self.view else 1
        columns = math.ceil(math.sqrt(count * 1.5))
        width, height = self.width() / columns, self.height() / math.ceil(count / columns)
        return QRectF(index % columns * width, index // columns * height, width, height)

    def paintEvent(self, event: QPaintEvent) -> None:
        if self.view is None:
            return
        palette = self.palette()
        with QPainter(self) as painter:
            for index, rate in enumerate(self.view.rates.tolist()):
                box = self.cell(index).adjusted(0, 0, -1, -1)
                background = palette.base() if self.view.is_alive[index] else palette.mid()
                painter.fillRect(box, background)
                box.setTop(box.bottom() - box.height() * min(rate / _FULL_HZ, 1))
                painter.fillRect(box, palette.highlight())
            painter.setPen(QPen(QColor("#e8590c"), 2))
            painter.drawRect(self.cell(self.current).adjusted(1, 1, -1, -1))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        for index in range(len(self.view.units) if self.view else 0):
            if self.cell(index).contains(event.position()):
                self.chosen.emit(index)


class CortexWindow(QWidget):
    def __init__(self, send: Callable[[UnitEdit], None]) -> None:
        super().__init__()
        self.setWindowTitle("Simulated cortex - TG")
        # The subject's window keeps the keyboard.
        self.setAttribute(Qt.WidgetAttribute.WA_ShowWithoutActivating)
        self._send = send
        self.rates = RateGrid()
        self.number = QSpinBox(minimum=1)
        self.number.valueChanged.connect(self._show_unit)
        self.rates.chosen.connect(lambda index: self.number.setValue(index + 1))
        self._caption = QLabel()
        self.boxes = {term: self._box(term) for term in TERMS}
        form = QGridLayout()
        form.addWidget(QLabel("Unit"), 0, 0)
        form.addWidget(self.number, 0, 1)
        form.addWidget(self._caption, 0, 2, 1, 2)
        for column, axis in enumerate("xyz", 1):
            form.addWidget(QLabel(axis), 1, column, Qt.AlignmentFlag.AlignCenter)
        for row, (title, terms) in enumerate(_GRID.items(), 2):
            form.addWidget(QLabel(title), row, 0)
            for column, term in enumerate(terms, 1):
                form.addWidget(self.boxes[term], row, column)
        layout = QVBoxLayout(self)
        layout.addWidget(QLabel(_LEGEND))
        layout.addWidget(self.rates, 1)
        layout.addLayout(form)
        layout.addWidget(QLabel("Rate = baseline + each coefficient times its term."))
        self.resize(380, 440)

    def _box(self, term: str) -> QDoubleSpinBox:
        step = 1 if term == "baseline" else 0.01 if term[0] == "a" else 0.1
        box = QDoubleSpinBox(minimum=-1000, maximum=1000, decimals=3, singleStep=step)
        box.setKeyboardTracking(False)
        box.setAccessibleName(term)
        box.valueChanged.connect(
            lambda value: self._send(UnitEdit(self.rates.current, term, value))
        )
        return box

    def show_view(self, view: CortexView) -> None:
        self.rates.view = view
        self.number.setMaximum(len(view.units))
        self._show_unit()

    def _show_unit(self) -> None:
        if (view := self.rates.view) is None:
            return
        index = self.number.value() - 1
        is_other, self.rates.current = index != self.rates.current, index
        state = f"{view.rates[index]:.0f} spikes/s" if view.is_alive[index] else "lost"
        self._caption.setText(f"{view.units[index][0]}:{view.units[index][1]}, {state}")
        for term, value in zip(TERMS, view.coefficients[index], strict=True):
            if is_other or not self.boxes[term].hasFocus():
                with QSignalBlocker(self.boxes[term]):
                    self.boxes[term].setValue(value)
        self.rates.update()
