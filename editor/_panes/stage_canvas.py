"""The subject's screen to scale, on which targets are chosen, dragged and resized."""

import math
from functools import lru_cache
from pathlib import Path

from PySide6.QtCore import QLineF, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QImage, QKeyEvent, QMouseEvent, QPainter, QPaintEvent, QTransform
from PySide6.QtWidgets import QWidget

from editor._panes.preview import Preview, TargetPreview
from tg._files.text import resolve
from tg.qt._figures import Line, QtCanvas, outline, thin_pen
from tg.qt._graph_view import ARROW_KEYS

_MARGIN = 14
_HANDLE = 5
_ADDING = Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.ShiftModifier


@lru_cache(maxsize=16)
def _image(path: Path) -> QImage:
    return QImage(str(path))


def _square(half: float) -> QRectF:
    return QRectF(-half, -half, 2 * half, 2 * half)


def _bounds(shown: TargetPreview) -> QRectF:
    box = QRectF()
    for figure in shown.figures:
        box |= outline(figure).boundingRect()
    return box


class StageCanvas(QWidget):
    """It changes nothing itself: it signals what was asked for, in workspace units."""

    chosen = Signal(str)
    moved = Signal(float, float)  # All that are selected, by this much.
    resized = Signal(str, float, float)  # By these factors, across and up.
    target_wanted = Signal(float, float)

    def __init__(self) -> None:
        super().__init__()
        self.preview = Preview()
        self.size_in_units = 40.0, 30.0
        self.folder = Path()
        self.grid = 1.0  # 0 for none.
        self.selected: list[str] = []
        self._press: QPointF | None = None
        self._shift = QPointF()
        self._stretch: tuple[float, float] | None = None
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setAccessibleName("Stage")
        self.setMinimumSize(200, 150)

    def _view(self) -> QTransform:
        width, height = self.size_in_units
        scale = min((self.width() - 2 * _MARGIN) / width, (self.height() - 2 * _MARGIN) / height)
        return QTransform().translate(self.width() / 2, self.height() / 2).scale(scale, scale)

    def to_pixels(self, x: float, y: float) -> QPointF:
        return self._view().map(QPointF(x, -y))

    def _to_units(self, point: QPointF) -> QPointF:
        at = self._view().inverted()[0].map(point)
        return QPointF(at.x(), -at.y())

    def _snapped(self, value: float) -> float:
        return round(value / self.grid) * self.grid if self.grid else value

    def handle(self) -> QPointF | None:
        """The corner by which the one selected target is resized, in pixels."""
        shown = self.preview.targets.get(self.selected[0]) if len(self.selected) == 1 else None
        if shown is None or not shown.sizes:
            return None
        corner = _bounds(shown).bottomRight()
        return self.to_pixels(shown.position[0] + corner.x(), shown.position[1] - corner.y())

    def _target_at(self, point: QPointF) -> str | None:
        at, reach = self._to_units(point), 6 / self._view().m11()
        hits = []
        for order, (name, shown) in enumerate(self.preview.targets.items()):
            box = _bounds(shown)
            x, y = at.x() - shown.position[0], shown.position[1] - at.y()
            if box.adjusted(-reach, -reach, reach, reach).contains(x, y):
                is_beside = not box.contains(x, y)
                hits.append((is_beside, name not in self.selected, not shown.is_seen, -order, name))
        return min(hits)[-1] if hits else None

    def paintEvent(self, event: QPaintEvent) -> None:
        width, height = self.size_in_units
        screen = QRectF(-width / 2, -height / 2, width, height)
        background = QColor(*self.preview.background)
        ink = QColor("white" if background.lightness() < 128 else "black")
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
            painter.setTransform(self._view())
            painter.fillRect(screen, background)
            self._draw_grid(painter, screen, ink)
            for name, shown in self.preview.targets.items():
                self._draw_target(painter, name, shown, ink)
            painter.resetTransform()
            self._draw_names(painter, ink)
            if self._press is None and (handle := self.handle()):
                painter.fillRect(_square(_HANDLE).translated(handle), self.palette().highlight())

    def _draw_grid(self, painter: QPainter, screen: QRectF, ink: QColor) -> None:
        is_legible = self.grid * self._view().m11() >= 5
        step = self.grid if is_legible else max(screen.width(), screen.height())
        reach = int(max(screen.right(), screen.bottom()) / step)
        for at in (number * step for number in range(-reach, reach + 1)):
            painter.setPen(thin_pen(QColor(ink.red(), ink.green(), ink.blue(), 22 if at else 70)))
            if abs(at) <= screen.right():
                painter.drawLine(QLineF(at, screen.top(), at, screen.bottom()))
            if abs(at) <= screen.bottom():
                painter.drawLine(QLineF(screen.left(), at, screen.right(), at))

    def _draw_target(self, painter: QPainter, name: str, shown: TargetPreview, ink: QColor) -> None:
        is_selected = name in self.selected
        painter.setOpacity(0.8)
        for position in shown.elsewhere:
            for figure in shown.figures:
                path = outline(figure).translated(position[0], -position[1])
                painter.strokePath(path, thin_pen(ink, 1, Line.DotLine))
        painter.save()
        shift = self._shift if is_selected else QPointF()
        painter.translate(shown.position[0] + shift.x(), -shown.position[1] - shift.y())
        if is_selected and self._stretch:
            painter.scale(*self._stretch)
        canvas = QtCanvas(painter, lambda file: _image(resolve(file, self.folder)))
        for figure in shown.figures:
            painter.setOpacity(shown.opacity * (1 if shown.is_seen else 0.2))
            canvas.draw(figure)
            painter.setOpacity(0.8)
            if not shown.is_seen:
                painter.strokePath(outline(figure), thin_pen(ink, 1, Line.DashLine))
        painter.setOpacity(1)
        painter.setPen(thin_pen(self.palette().highlight().color() if is_selected else ink, 1.5))
        if is_selected or not shown.figures:
            painter.drawRect(_bounds(shown) if shown.figures else _square(4 / self._view().m11()))
        painter.restore()
        painter.setOpacity(1)

    def _draw_names(self, painter: QPainter, ink: QColor) -> None:
        painter.setPen(QColor(ink.red(), ink.green(), ink.blue(), 190))
        taken: list[QRectF] = []
        for name, shown in self.preview.targets.items():
            below = self.to_pixels(shown.position[0], shown.position[1] - _bounds(shown).bottom())
            box = QRectF(self.fontMetrics().boundingRect(name)).adjusted(0, 0, 6, 0)
            box.moveCenter(below + QPointF(0, box.height() / 2 + 4))
            while any(box.intersects(other) for other in taken):
                box.translate(0, 4)
            taken.append(box)
            painter.drawText(box, Qt.AlignmentFlag.AlignCenter, name)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() != Qt.MouseButton.LeftButton:
            return
        handle, name = self.handle(), self._target_at(event.position())
        if handle and QLineF(handle, event.position()).length() <= 2 * _HANDLE:
            self._stretch = 1.0, 1.0
        elif event.modifiers() & _ADDING:
            others = [other for other in self.selected if other != name]
            self.selected = [*others, name] if name and others == self.selected else others
        elif name is None or name not in self.selected:
            self.selected = [name] if name else []
            if name:
                self.chosen.emit(name)
        self._press = event.position() if self.selected else None
        self.update()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._press is None or QLineF(self._press, event.position()).length() < 3:
            return
        if (shown := self.preview.targets.get(self.selected[0])) is None:
            return
        x, y = shown.position[:2]
        at, box = self._to_units(event.position()), _bounds(shown)
        if self._stretch:
            half = self.grid / 2  # So that whole widths lie on the grid.
            offsets = abs(at.x() - x), abs(at.y() - y)
            reach = [
                max(round(offset / half) * half, half) if half else offset for offset in offsets
            ]
            across, up = reach[0] / (box.right() or 1), reach[1] / (box.bottom() or 1)
            if shown.sizes.keys() == {"width", "height"} and not shown.is_turned:
                self._stretch = across, up
            else:
                self._stretch = (up, up) if shown.sizes.keys() == {"height"} else (across, across)
        else:
            dragged = at - self._to_units(self._press)
            goal = QPointF(self._snapped(x + dragged.x()), self._snapped(y + dragged.y()))
            self._shift = goal - QPointF(x, y)
        self.update()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        shift, stretch = self._shift, self._stretch
        self._press, self._shift, self._stretch = None, QPointF(), None
        if stretch and not all(math.isclose(factor, 1) for factor in stretch):
            self.resized.emit(self.selected[0], *stretch)
        elif not shift.isNull():
            self.moved.emit(shift.x(), shift.y())
        self.update()

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if self._target_at(event.position()) is None:
            at = self._to_units(event.position())
            self.target_wanted.emit(self._snapped(at.x()), self._snapped(at.y()))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if (way := ARROW_KEYS.get(Qt.Key(event.key()))) and self.selected:
            step = self.grid or self.size_in_units[0] / 400
            self.moved.emit(way[0] * step, -way[1] * step)
        else:
            super().keyPressEvent(event)
