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
    QPen,
    QPolygonF,
    QTransform,
)

from tg._base.figures import Caption, Disc, Picture, Polygon, Primitive

Line = Qt.PenStyle
_FONT_PIXELS = 100


class _Outlines:
    """A canvas that gives each figure's outline."""

    def disc(self, disc: Disc) -> QPainterPath:
        path = QPainterPath()
        for radius in filter(None, (disc.radius, disc.hole)):
            path.addEllipse(QPointF(), radius, radius)
        return path

    def polygon(self, figure: Polygon | Caption | Picture) -> QPainterPath:
        path = QPainterPath()
        path.addPolygon(QPolygonF([QPointF(x, -y) for x, y in figure.corners]))
        path.closeSubpath()
        return path

    caption = picture = polygon


_OUTLINES = _Outlines()


class QtCanvas:
    """`image_of` gives a file's image. For a null one a box is drawn, which may name the file."""

    def __init__(
        self, painter: QPainter, image_of: Callable[[str], QImage], *, names_missing: bool = False
    ) -> None:
        self._painter = painter
        self._image_of = image_of
        self._names_missing = names_missing

    def draw(self, figure: Primitive) -> None:
        before = self._painter.transform()
        self._painter.translate(figure.at[0], -figure.at[1])
        figure.draw(self)
        self._painter.setTransform(before)

    def disc(self, figure: Disc | Polygon) -> None:
        self._painter.fillPath(figure.draw(_OUTLINES), QColor(*figure.color))

    polygon = disc

    def caption(self, caption: Caption) -> None:
        font = QFont(caption.font or "DejaVu Sans")
        font.setPixelSize(_FONT_PIXELS)
        metrics, lines, path = QFontMetricsF(font), caption.text.split("\n"), QPainterPath()
        for number, line in enumerate(lines):
            top = (number - len(lines) / 2) * metrics.lineSpacing()
            path.addText(-metrics.horizontalAdvance(line) / 2, top + metrics.ascent(), font, line)
        scale = caption.height / metrics.lineSpacing()
        letters = QTransform().rotate(-caption.rotation).scale(scale, scale).map(path)
        self._painter.fillPath(letters, QColor(*caption.color))

    def picture(self, picture: Picture) -> None:
        painter, width, height = self._painter, picture.width, picture.height
        if (image := self._image_of(picture.file)).isNull():  # A movie, or a missing file.
            painter.fillPath(_OUTLINES.picture(picture), Qt.GlobalColor.darkGray)
            if self._names_missing:
                tall = min(height / 3, 1.6 * width / max(len(picture.file), 15))
                words = f"{picture.file}\ncannot be shown"
                self.caption(Caption(words, tall, (255, 255, 255), picture.rotation))
        else:
            painter.rotate(-picture.rotation)
            painter.drawImage(QRectF(-width / 2, -height / 2, width, height), image)


def thin_pen(color: QColor | str, width: float = 1, style: Line = Line.SolidLine) -> QPen:
    """Its width is in pixels, whatever the scale."""
    pen = QPen(QColor(color), width, style)
    pen.setCosmetic(True)
    return pen


def outline(figure: Primitive) -> QPainterPath:
    return figure.draw(_OUTLINES).translated(figure.at[0], -figure.at[1])
