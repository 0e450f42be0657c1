"""A task's graph as a picture."""

import math
from pathlib import Path

from PySide6.QtCore import QBuffer, QRectF, Qt
from PySide6.QtGui import QImage, QPainter
from PySide6.QtSvg import QSvgGenerator

from tg._files.text import write_atomically
from tg._model.task import Task
from tg.qt._graph_view import GraphView
from tg.qt._theme import theme_palette

_MOST_PIXELS = 60e6
_LONGEST_SIDE = 30_000


def export_graph(task: Task, path: Path) -> None:
    """Dark on white, as SVG or else PNG. Raises OSError."""
    view, buffer = GraphView(), QBuffer()
    view.scene().setPalette(theme_palette("light"))
    view.show_task(task, ())
    for node in view.nodes.values():
        node.has_handle = False
    box = view.scene().itemsBoundingRect().adjusted(-12, -12, 12, 12)
    width, height = box.width(), box.height()
    buffer.open(QBuffer.OpenModeFlag.WriteOnly)
    device: QSvgGenerator | QImage
    if path.suffix.lower() == ".svg":
        scale, device = 1.0, QSvgGenerator()
        device.setOutputDevice(buffer)
        device.setSize(box.size().toSize())
        device.setViewBox(QRectF(0, 0, width, height))
    else:
        scale = min(2, math.sqrt(_MOST_PIXELS / width / height), _LONGEST_SIDE / max(width, height))
        device = QImage((box.size() * scale).toSize(), QImage.Format.Format_RGB32)
    page = QRectF(0, 0, width * scale, height * scale)
    with QPainter(device) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.fillRect(page.adjusted(0, 0, 1, 1), Qt.GlobalColor.white)
        view.scene().render(painter, page, box)
    if isinstance(device, QImage):
        device.save(buffer, "PNG")  # type: ignore[call-overload]
    write_atomically(path, bytes(buffer.data().data()))
