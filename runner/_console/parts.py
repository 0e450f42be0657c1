"""Colours and small widgets that the console's panes share."""

from collections.abc import Callable
from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QLocale, QSignalBlocker, QSize, Qt, QTimer, Signal
from PySide6.QtGui import (
    QFocusEvent,
    QKeyEvent,
    QPainter,
    QPaintEvent,
    QPalette,
    QShowEvent,
    QValidator,
    QWheelEvent,
)
from PySide6.QtWidgets import (
    QComboBox,
    QDoubleSpinBox,
    QFileDialog,
    QInputDialog,
    QLabel,
    QLineEdit,
    QPushButton,
    QWidget,
)

from runner._console.link import RunLink
from tg._examples import examples_folder
from tg.qt._layouts import hbox
from tg.qt._plain import plain_tip

GREEN, AMBER, RED, BLUE = "#17703a", "#f5b301", "#c4161c", "#1f5fa8"
GREY, PURPLE = "#4b4f56", "#7436b5"
# Told apart also by people who confuse red and green.
ACTUAL_COLOR, DECODED_COLOR = "#ff9f1c", "#38b6ff"
UNSENT = f"background: {AMBER}; color: black"  # Typed, and not yet in force.
_REDRAW_MS = 200


def clock_words(seconds: float) -> str:
    return f"{int(seconds // 3600)}:{int(seconds // 60 % 60):02d}:{int(seconds % 60):02d}"


def fill(widget: QWidget, color: str | None, more: str = "") -> None:
    """Restyling is slow, so it is done only for a change."""
    ink = "black" if color == AMBER else "white"
    sheet = f"QLabel {{ background: {color}; color: {ink}; {more} }}" if color else ""
    if widget.styleSheet() != sheet:
        widget.setStyleSheet(sheet)


def button(text: str, act: Callable[[], Any], tip: str = "") -> QPushButton:
    """It takes no focus, so that a key meant for the task cannot press it."""
    made = QPushButton(text)
    made.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    made.setToolTip(plain_tip(tip))
    made.clicked.connect(lambda: act())
    return made


class ElidedLabel(QLabel):
    """One line of plain text, which is cut rather than widen the window."""

    def __init__(self, cut: Qt.TextElideMode = Qt.TextElideMode.ElideRight) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self._cut = cut

    def say(self, text: str) -> None:
        if (flat := " ".join(text.splitlines())) != self.text():
            self.setText(flat)
            self.setToolTip(plain_tip(text))

    def highlight(self, text: str, color: str | None) -> None:
        self.say(text)
        fill(self, color, "font-weight: bold;")

    def minimumSizeHint(self) -> QSize:
        return QSize(20, super().minimumSizeHint().height())

    def paintEvent(self, event: QPaintEvent) -> None:
        painter, room = QPainter(self), self.rect().adjusted(self.margin(), 0, -self.margin(), 0)
        painter.setPen(self.palette().color(QPalette.ColorRole.WindowText))
        shown = self.fontMetrics().elidedText(self.text(), self._cut, room.width() + 1)
        painter.drawText(room, self.alignment(), shown)


class Number(QDoubleSpinBox):
    """Qt's own drops the keys that do not fit, so that `0,05` would become 5. This one refuses.

    The wheel does not turn it, as scrolling past must not change a run.
    """

    entered = Signal()  # Editing has ended, and it still has the focus.
    needs_enter = False  # Otherwise leaving the field also takes what was typed.

    def __init__(self, link: RunLink, least: float, most: float, step: float, **more: Any) -> None:
        """`more` are Qt's properties, such as `suffix`."""
        super().__init__(**more)
        self._link = link
        self.setLocale(QLocale.c())
        self.setRange(least, most)
        self.setSingleStep(step)
        self.setKeyboardTracking(False)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.lineEdit().textEdited.connect(lambda: self.lineEdit().setStyleSheet(UNSENT))
        self.editingFinished.connect(self._finish)

    def _finish(self) -> None:
        self.lineEdit().setStyleSheet("")
        if self.hasFocus():
            self.entered.emit()

    def _typed(self, text: str) -> float | None:
        try:
            value = float(text.strip().removesuffix(self.suffix().strip()).replace(",", "."))
        except ValueError:
            return None
        return value if self.minimum() <= value <= self.maximum() else None

    def validate(self, text: str, position: int) -> tuple[QValidator.State, str, int]:
        state = QValidator.State
        return state.Intermediate if self._typed(text) is None else state.Acceptable, text, position

    def valueFromText(self, text: str) -> float:
        return self.value() if (value := self._typed(text)) is None else value

    def fixup(self, text: str) -> str:
        return text

    def take_typed(self) -> bool:
        """Returns whether what was typed is a number within the limits."""
        if is_good := self._typed(text := self.cleanText()) is not None:
            self.interpretText()
        else:
            limits = f"from {self.minimum():g} to {self.maximum():g}"
            self._link.refused.emit(f"'{text}' is no number {limits}")
        self._show_value()
        return is_good

    def _show_value(self) -> None:
        self.lineEdit().setText(self.textFromValue(self.value()) + self.suffix())
        self.lineEdit().setStyleSheet("")

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self._show_value()
        elif event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self.take_typed()
        super().keyPressEvent(event)

    def focusOutEvent(self, event: QFocusEvent) -> None:
        self._show_value() if self.needs_enter else self.take_typed()
        super().focusOutEvent(event)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()


class Pick(QComboBox):
    def __init__(self) -> None:
        super().__init__()
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(7)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)

    def minimumSizeHint(self) -> QSize:
        """Narrower than it would like, so that the console fits a monitor of 1,024 pixels."""
        usual = super().minimumSizeHint()
        return QSize(usual.width() // 2, usual.height())

    def offer(self, names: list[str], preferred: str | None = None) -> None:
        with QSignalBlocker(self):
            self.clear()
            self.addItems(names)
            self.setCurrentIndex(names.index(preferred) if preferred in names else 0)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()


class Pane(QWidget):
    """Takes data always, but draws only what has changed and can be seen, a few times a second."""

    def __init__(self) -> None:
        super().__init__()
        self.is_stale = False
        timer = QTimer(self, interval=_REDRAW_MS)
        timer.timeout.connect(self._draw_if_due)
        timer.start()

    def draw(self) -> None:
        raise NotImplementedError

    def touch(self) -> None:
        self.is_stale = True

    def showEvent(self, event: QShowEvent) -> None:
        self._draw_if_due()

    def _draw_if_due(self) -> None:
        if self.is_stale and self.isVisible():
            self.is_stale = False
            self.draw()


class PlotPane(Pane):
    def __init__(self) -> None:
        super().__init__()
        self.view = pg.GraphicsLayoutWidget()
        self.view.setBackground("#16171a")
        self.view.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.view.ci.setContentsMargins(4, 4, 8, 2)

    def add_plot(self, row: int = 0, column: int = 0, rows: int = 1, **labels: str) -> Any:
        """The mouse cannot zoom it away from the data. Its labels, by side, are HTML."""
        plot = self.view.addPlot(row, column, rows, enableMenu=False)
        plot.setMouseEnabled(False, False)
        plot.hideButtons()
        plot.disableAutoRange()
        for side in ("left", "bottom"):
            plot.getAxis(side).setTextPen("#d0d0d0")
            plot.getAxis(side).enableAutoSIPrefix(False)
        plot.setLabels(**labels)
        return plot


def ask_for_file(
    parent: QWidget,
    title: str,
    pattern: str,
    then: Callable[[str], None],
    *,
    is_local: bool = True,
    is_new: bool = False,
    near: str = "",
) -> None:
    """Never modal, so that Pause and Stop stay within reach."""
    dialog: QFileDialog | QInputDialog
    if is_local:
        dialog = QFileDialog(parent, title, near, pattern)
        dialog.setFileMode(dialog.FileMode.AnyFile if is_new else dialog.FileMode.ExistingFile)
        if is_new:
            dialog.setAcceptMode(dialog.AcceptMode.AcceptSave)
        dialog.setOptions(dialog.Option.DontConfirmOverwrite | dialog.Option.DontUseNativeDialog)
        dialog.fileSelected.connect(then)
    else:
        dialog = QInputDialog(parent)
        dialog.setWindowTitle(title)
        dialog.setLabelText("Its path on the run's computer:")
        dialog.textValueSelected.connect(then)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.show()


class PathField(QWidget):
    def __init__(self, noun: str, path: str, *, is_local: bool = True) -> None:
        super().__init__()
        self.line = QLineEdit(path)
        self.line.setPlaceholderText("none: the mouse and keys stand in" * (noun == "rig"))
        self.browse = button("Browse…", lambda: self._browse(noun))
        self.browse.setEnabled(is_local)
        hbox(self.line, self.browse, on=self, margins=0)

    @property
    def path(self) -> str:
        """Less the quotes that Windows puts around a copied path."""
        return self.line.text().strip().strip('"')

    def _browse(self, noun: str) -> None:
        if noun == "folder":
            self.line.setText(QFileDialog.getExistingDirectory(self, "", self.path) or self.path)
        else:
            near = self.path or str(examples_folder() / ("rigs" * (noun == "rig")))
            title = f"Choose a {noun}"
            ask_for_file(self, title, "YAML (*.yaml *.yml)", self.line.setText, near=near)
