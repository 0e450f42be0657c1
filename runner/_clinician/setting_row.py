"""One setting that a protocol exposes."""

import math

from PySide6.QtCore import QEvent, QObject, Qt, Signal
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QCheckBox, QHBoxLayout, QLineEdit, QWidget

from runner._clinician.widgets import GREY, BigButton, words
from runner._clinician.wording import sentence
from tg._base.problems import BadValueError
from tg._files.scalars import Value, is_number, parse_word, plain, spell
from tg._model.task import Variable
from tg.qt._layouts import hbox


def _stride(value: float, limits: Variable) -> float:
    """About a tenth of the range, and whole if all the numbers are."""
    ends = [end for end in (limits.min, limits.max) if end is not None]
    span = ends[1] - ends[0] if len(ends) == 2 else abs(value)
    if isinstance(value, int) and all(end == int(end) for end in ends) and not 0 < span <= 1:
        return 1
    return 10.0 ** math.floor(math.log10(span / 3)) if span else 0.1


def _tidy(number: float) -> float:
    return int(number) if number == int(number) else number


class SettingRow(QWidget):
    """It shows the value that is in force, so a refused change is seen to spring back."""

    wanted = Signal(object)
    refused = Signal(str)

    def __init__(self, label: str, value: Value, limits: Variable) -> None:
        super().__init__()
        self._label, self._value, self._limits = label, value, limits
        self.line, self.tick = QLineEdit(), QCheckBox()
        row = hbox((words(label), 1), on=self, margins=0)
        for field in (self.line, self.tick):
            field.setAccessibleName(label)
        self.line.editingFinished.connect(self._finish_typing)
        self.line.installEventFilter(self)
        self.line.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.tick.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # A stray space must not change it.
        self.tick.clicked.connect(lambda is_on: self.wanted.emit(is_on))
        if isinstance(value, bool):
            row.addWidget(self.tick)
        elif isinstance(value, str):
            row.addWidget(self.line, 1)
        else:
            self._add_number(row, _stride(value, limits))
        self.show_value(value)

    def _add_number(self, row: QHBoxLayout, stride: float) -> None:
        ends = (("from", self._limits.min), ("up to", self._limits.max))
        span = " ".join(f"{word} {end:g}" for word, end in ends if end is not None)
        row.addWidget(words(span, 16, wraps=False))
        self.line.setFixedWidth(110)
        self.line.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.less = BigButton("\N{MINUS SIGN}", GREY, lambda: self._nudge(-stride), height=52)
        self.more = BigButton("+", GREY, lambda: self._nudge(stride), height=52)
        self.less.takes_double_clicks = self.more.takes_double_clicks = True
        for widget in (self.less, self.line, self.more):
            row.addWidget(widget)

    def show_value(self, value: Value) -> None:
        self._value = value
        self.tick.setChecked(value is True)
        text = f"{value:.6g}" if isinstance(value, float) else str(value or "")
        text = spell(value) if isinstance(value, int) else text
        if not self.line.isModified() and self.line.text() != text:
            self.line.setText(text)

    def _nudge(self, by: float) -> None:
        self.commit()
        if is_number(self._value) and math.isfinite(number := float(self._value)):
            self._want(self._limits.limited(_tidy(round(number + by, 9))))

    def _want(self, value: Value) -> None:
        if value != self._value:
            self._value = value  # Or two quick presses would both start from the old value.
            self.wanted.emit(value)

    def _finish_typing(self) -> None:
        """Half a number must not reach the task because another window has come up."""
        if self.isActiveWindow() and self.isEnabled():
            self.commit()
        else:
            self._abandon()

    def _abandon(self) -> None:
        self.line.setModified(False)
        self.show_value(self._value)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Esc takes back what is being typed. With nothing typed, it is Stop."""
        is_escape = isinstance(event, QKeyEvent) and event.key() == Qt.Key.Key_Escape
        if not (is_escape and self.line.isModified()):
            return False
        event.accept()
        if event.type() == QEvent.Type.KeyPress:
            self._abandon()
        return True

    def commit(self) -> None:
        if not self.line.isModified():
            return
        self.line.setModified(False)
        if isinstance(self._value, str):
            self._want(self.line.text())
            return
        value = plain(parse_word(self.line.text().strip().replace(",", ".")))
        try:
            if not is_number(value) or not math.isfinite(float(value)):
                raise BadValueError("must be a number")
            self._limits.require_within_limits(value)
        except (BadValueError, OverflowError) as error:
            self.refused.emit(sentence(f"Not changed: '{self._label}' {error}"))
        else:
            self._want(_tidy(float(value)))
