"""Draws the engine's figures with Qt, in workspace units with y downwards."""

from collections.abc import Callable

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import (
    QColor,
    QFont,
    QFontMetricsF,
    QImage,
    QPainter,
    QPainterPath,
    QPolygonF,
    QTransform,
)

from tg._base.figures import Caption, Disc, Figure, Picture

_FONT_PIXELS = 100


def outline(figure: Figure) -> QPainterPath:
    path = QPainterPath()
    if isinstance(figure, Disc):
        for radius in filter(None, (figure.radius, figure.hole)):
            path.addEllipse(QPointF(), radius, radius)
    else:
        path.addPolygon(QPolygonF([QPointF(x, -y) for x, y in figure.corners]))
        path.closeSubpath()
    return path


def _letters(caption: Caption) -> QPainterPath:
    font = QFont(caption.font or "DejaVu Sans")
    font.setPixelSize(_FONT_PIXELS)
    metrics, lines, path = QFontMetricsF(font), caption.text.split("\n"), QPainterPath()
    for number, line in enumerate(lines):
        top = (number - len(lines) / 2) * metrics.lineSpacing()
        path.addText(-metrics.horizontalAdvance(line) / 2, top + metrics.ascent(), font, line)
    scale = caption.height / metrics.lineSpacing()
    return QTransform().rotate(-caption.rotation).scale(scale, scale).map(path)


def draw_figure(painter: QPainter, figure: Figure, image_of: Callable[[str], QImage]) -> None:
    if not isinstance(figure, Picture):
        painter.fillPath(
            _letters(figure) if isinstance(figure, Caption) else outline(figure),
            QColor(*figure.color),
        )
    elif (image := image_of(figure.file)).isNull():  # A movie, or a file that is missing.
        painter.fillPath(outline(figure), Qt.GlobalColor.darkGray)
    else:
        painter.save()
        painter.rotate(-figure.rotation)
        painter.drawImage(
            QRectF(-figure.width / 2, -figure.height / 2, figure.width, figure.height), image
        )
        painter.restore()
