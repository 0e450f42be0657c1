"""The time that is shown: its slider, and playing."""

import time

from PySide6.QtCore import QRectF, Qt, QTimer
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QSlider, QWidget

from runner._console.parts import AMBER, BLUE, RED, Pick, button
from runner._offline.replay.viewer.frame_store import FrameStore
from tg.qt._layouts import hbox

_SPEEDS = 0.1, 0.25, 0.5, 1, 2, 4, 8, 16
_MARGIN = 6


class TimeSlider(QSlider):
    """In frames. Blue is worked out, amber a pause, and red not as recorded."""

    def __init__(self, store: FrameStore) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self._store = store
        self.setAccessibleName("Time")
        self.setToolTip("Blue: worked out. Amber: a pause. Red: not as recorded.")
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setMinimumHeight(24)
        self.setMaximum(0)

    def _x(self, number: int) -> float:
        share = min(number / max(self.maximum(), 1), 1)
        return _MARGIN + share * (self.width() - 2 * _MARGIN)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if event.buttons() & Qt.MouseButton.LeftButton:
            share = (event.position().x() - _MARGIN) / (self.width() - 2 * _MARGIN)
            self.setValue(round(min(max(share, 0), 1) * self.maximum()))

    def paintEvent(self, event: QPaintEvent) -> None:
        store, middle = self._store, self.height() / 2
        spans = [(0, self.maximum() + 1, "#a8adb5"), (0, store.done, BLUE)]
        if store.divergence:
            spans.append((store.number_at(store.divergence.seconds), store.done, RED))
        pauses = zip(store.pauses[::2], [*store.pauses[1::2], store.done], strict=False)
        spans += ((start, stop, AMBER) for start, stop in pauses)
        with QPainter(self) as painter:
            for start, stop, color in spans:
                width = max(self._x(stop) - self._x(start), 2)
                painter.fillRect(QRectF(self._x(start), middle - 4, width, 8), QColor(color))
            painter.setBrush(self.palette().base())
            painter.drawRoundedRect(QRectF(self._x(self.value()) - 5, middle - 10, 10, 20), 2, 2)


class Transport(QWidget):
    def __init__(self, store: FrameStore) -> None:
        super().__init__()
        self._store = store
        self.slider = TimeSlider(store)
        self.play_button = button("Play", self.toggle, "Space")
        self.speed = Pick()
        self.speed.offer([f"{speed:g}\N{MULTIPLICATION SIGN}" for speed in _SPEEDS])
        self.speed.setCurrentIndex(_SPEEDS.index(1))
        self.speed.setAccessibleName("Speed")
        self.speed.setToolTip("Speed (+ and -)")
        hbox(self.play_button, self.speed, self.slider, on=self, margins=0)
        self._timer = QTimer(self, interval=15, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._advance)
        self._then = self._owed = 0.0

    @property
    def is_playing(self) -> bool:
        return self._timer.isActive()

    def toggle(self) -> None:
        if self.is_playing:
            self.pause()
            return
        if self.slider.value() == self.slider.maximum():
            self.slider.setValue(0)
        self._then, self._owed = time.perf_counter(), 0.0
        self._timer.start()
        self.play_button.setText("Pause")

    def pause(self) -> None:
        self._timer.stop()
        self.play_button.setText("Play")

    def step(self, frames: int) -> None:
        self.pause()
        self.skip(frames)

    def skip(self, frames: int) -> None:
        self.slider.setValue(self.slider.value() + frames)

    def change_speed(self, steps: int) -> None:
        self.speed.setCurrentIndex(min(max(self.speed.currentIndex() + steps, 0), len(_SPEEDS) - 1))

    def _advance(self) -> None:
        now, store, here = time.perf_counter(), self._store, self.slider.value()
        self._owed += (now - self._then) * store.fps * _SPEEDS[self.speed.currentIndex()]
        frames, self._owed = divmod(self._owed, 1)
        self._then = now
        self.slider.setValue(max(min(here + int(frames), store.done - 1), here))
        if store.done and self.slider.value() == self.slider.maximum():
            self.pause()
