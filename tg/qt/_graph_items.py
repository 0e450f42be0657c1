"""How epochs and conditions are drawn."""

import math
from functools import lru_cache
from typing import Any

from PySide6.QtCore import QLineF, QPointF, QRectF, QSizeF, Qt
from PySide6.QtGui import (
    QColor,
    QFont,
    QFontMetricsF,
    QPainter,
    QPainterPath,
    QPainterPathStroker,
    QPalette,
    QPen,
    QPolygonF,
)
from PySide6.QtWidgets import QApplication, QGraphicsItem

from tg._model.kinds import END
from tg.qt._graph_model import ALWAYS, LINE_HEIGHT, TITLE_HEIGHT, Arrow, Node
from tg.qt._plain import ERROR_COLOR, WARNING_COLOR, plain_tip
from tg.qt._routing import Route

_Role = QPalette.ColorRole
_HANDLE = 6
_BADGE = 8
_LIT_COLOR = "#ffc61a"
_LABEL_FLAGS = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
_START_COLOR = "#2e9e5b"


def _font(pixels: int, *, bold: bool = False) -> QFont:
    font = QFont(QApplication.font())
    font.setPixelSize(pixels)
    font.setBold(bold)
    return font


def _color(item: QGraphicsItem, role: QPalette.ColorRole, alpha: int = 255) -> QColor:
    color = item.scene().palette().color(QPalette.ColorGroup.Active, role)
    color.setAlpha(alpha)
    return color


def _pen(item: QGraphicsItem, severity: str | None, visits: int | None = None) -> QPen:
    if item.isSelected():
        return QPen(_color(item, _Role.Highlight), 2.5)
    if visits is not None:
        return QPen(QColor(_START_COLOR if visits else ERROR_COLOR), 1.8 if visits else 3)
    if severity:
        return QPen(QColor(ERROR_COLOR if severity == "error" else WARNING_COLOR), 2)
    return QPen(_color(item, _Role.Text, 150), 1.2)


def _write(painter: QPainter, font: QFont, box: QRectF, text: str, side: Qt.AlignmentFlag) -> None:
    painter.setFont(font)
    short = QFontMetricsF(font).elidedText(text, Qt.TextElideMode.ElideRight, box.width())
    painter.drawText(box, side | Qt.AlignmentFlag.AlignVCenter, short)


@lru_cache(maxsize=4096)
def label_size(words: str) -> QSizeF:
    box = QFontMetricsF(_font(11)).boundingRect(QRectF(0, 0, 130, 200), _LABEL_FLAGS, words)
    return box.size() + QSizeF(8, 2)


class NodeItem(QGraphicsItem):
    def __init__(self, node: Node) -> None:
        super().__init__()
        self.node = node
        self.is_lit = False
        self.visits: int | None = None  # In a rehearsal.
        self.has_handle = node.name != END
        self.box = QRectF()
        self._severity: str | None = None
        self.setFlag(QGraphicsItem.GraphicsItemFlag.ItemIsMovable)
        self.setFlag(QGraphicsItem.GraphicsItemFlag.ItemIsSelectable)
        self.setZValue(1)

    def show_node(self, node: Node, severity: str | None) -> None:
        self._severity = severity
        if node != self.node or self.box.isNull():
            self.prepareGeometryChange()
            self.node, (width, height) = node, node.size
            self.box = QRectF(-width / 2, -height / 2, width, height)
            self.setToolTip(plain_tip("\n".join((node.title, *node.lines))))

    @property
    def handle(self) -> QPointF | None:
        """The dot from which a new arrow is dragged, in the scene."""
        return self.mapToScene(self.box.bottomRight()) if self.has_handle else None

    def boundingRect(self) -> QRectF:
        return self.box.adjusted(-_BADGE, -_BADGE, _BADGE, _BADGE)

    def paint(self, painter: QPainter, option: Any, widget: Any = None) -> None:
        node, box = self.node, self.box
        is_epoch = node.name not in (END, ALWAYS)
        corner = 7 if is_epoch else box.height() / 2
        outline = QPainterPath()
        outline.addRoundedRect(box, corner, corner)
        heading = QRectF(box.left(), box.top(), box.width(), TITLE_HEIGHT) if is_epoch else box
        if self.is_lit:
            tint = QColor(_LIT_COLOR)
        elif self.visits is not None:
            tint = QColor(_START_COLOR if self.visits else ERROR_COLOR)
        elif node.is_start:
            tint = QColor(_START_COLOR)
        else:
            tint = _color(self, _Role.Highlight if is_epoch else _Role.Text)
        tint.setAlpha(150 if self.is_lit else 70 if is_epoch else 25)
        painter.fillPath(outline, _color(self, _Role.Base))
        band = QPainterPath()  # Not a clip, which SVG would not keep.
        band.addRect(box if self.is_lit else heading)
        painter.fillPath(outline.intersected(band), tint)
        pen = _pen(self, self._severity, self.visits)
        pen.setStyle(Qt.PenStyle.DashLine if node.name == ALWAYS else Qt.PenStyle.SolidLine)
        painter.strokePath(outline, pen)
        painter.setPen(_color(self, _Role.Text))
        words = heading.adjusted(8, 0, -8, 0)
        visits = "" if self.visits is None else f"{self.visits:,}" if self.visits else "NEVER"
        if remark := f"{'start' * node.is_start} {visits}".strip():
            _write(painter, _font(10), words, remark, Qt.AlignmentFlag.AlignRight)
            words.adjust(0, 0, -6 * len(remark), 0)
        side = Qt.AlignmentFlag.AlignLeft if is_epoch else Qt.AlignmentFlag.AlignHCenter
        _write(painter, _font(13 if is_epoch else 12, bold=is_epoch), words, node.title, side)
        for index, line in enumerate(node.lines):
            top = heading.bottom() + 4 + index * LINE_HEIGHT
            row = QRectF(box.left() + 8, top, box.width() - 16, LINE_HEIGHT)
            _write(painter, _font(11), row, line, side)
        if self._severity:
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(ERROR_COLOR if self._severity == "error" else WARNING_COLOR))
            badge = QRectF(box.right() - _BADGE, box.top() - _BADGE, 2 * _BADGE, 2 * _BADGE)
            painter.drawEllipse(badge)
            painter.setPen(QColor("white"))
            _write(painter, _font(12, bold=True), badge, "!", Qt.AlignmentFlag.AlignHCenter)
        if self.has_handle:
            painter.setPen(QPen(_color(self, _Role.Base), 1.5))
            painter.setBrush(_color(self, _Role.Highlight))
            painter.drawEllipse(box.bottomRight(), _HANDLE, _HANDLE)


class ArrowItem(QGraphicsItem):
    """The line of a condition. Its label is an item of its own, above every line."""

    def __init__(self, arrow: Arrow) -> None:
        super().__init__()
        self.arrow = arrow
        self.severity: str | None = None
        self.visits: int | None = None
        self.tail = self.head = QPointF()
        self.label = LabelItem(self)
        self._path = QPainterPath()
        self._head = QPolygonF()
        self._bounds = QRectF()
        self.setFlag(QGraphicsItem.GraphicsItemFlag.ItemIsSelectable)

    def show_arrow(self, arrow: Arrow, severity: str | None) -> bool:
        """Returns whether it needs a route."""
        needs_route = arrow != self.arrow or self._path.isEmpty()
        self.arrow, self.severity = arrow, severity
        return needs_route

    def take_route(self, route: Route) -> None:
        self.prepareGeometryChange()
        self._path = QPainterPath()
        self._path.addPolygon(QPolygonF(route.points))
        tip = route.points[-1]
        angle = math.radians(QLineF(route.points[-3], tip).angle())
        wings = (QPointF(-math.cos(angle + turn), math.sin(angle + turn)) for turn in (0.4, -0.4))
        self._head = QPolygonF([tip, *(tip + wing * 10 for wing in wings)])
        self.tail, self.head = route.points[0], self._head.boundingRect().center()
        self._bounds = self._path.boundingRect().adjusted(-10, -10, 10, 10)
        self.label.place(route.label)

    def boundingRect(self) -> QRectF:
        return self._bounds

    def shape(self) -> QPainterPath:
        stroker = QPainterPathStroker()
        stroker.setWidth(10)
        return stroker.createStroke(self._path)

    def paint(self, painter: QPainter, option: Any, widget: Any = None) -> None:
        pen = _pen(self, self.severity, self.visits)
        pen.setStyle(Qt.PenStyle.DashLine if self.arrow.source == ALWAYS else Qt.PenStyle.SolidLine)
        painter.strokePath(self._path, pen)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(pen.color())
        painter.drawPolygon(self._head)


class LabelItem(QGraphicsItem):
    def __init__(self, line: ArrowItem) -> None:
        super().__init__()
        self.line = line
        self.box = QRectF()
        self.setZValue(0.5)

    def place(self, box: QRectF) -> None:
        self.prepareGeometryChange()
        self.box = box

    def boundingRect(self) -> QRectF:
        return self.box

    def paint(self, painter: QPainter, option: Any, widget: Any = None) -> None:
        line = self.line
        is_marked = line.isSelected() or line.severity or line.visits == 0
        pen = _pen(line, line.severity, line.visits)
        painter.fillRect(self.box, _color(self, _Role.Base, 235))
        painter.setPen(pen.color() if is_marked else _color(self, _Role.Text))
        painter.setFont(_font(11))
        painter.drawText(self.box.adjusted(3, 0, -3, 0), _LABEL_FLAGS, line.arrow.words)
