"""A copy of the subject's screen, with what only the operator sees."""

import base64
import itertools
from collections import deque
from typing import Any

from PySide6.QtCore import QLineF, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QImage, QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QCheckBox, QWidget

from runner._console.link import RunLink, ignore
from runner._console.parts import ACTUAL_COLOR, DECODED_COLOR
from tg._base.target_view import TargetView
from tg.qt._figures import Line, QtCanvas, outline, thin_pen
from tg.qt._layouts import hbox, vbox

_TRAIL_S = 1.5
_WINDOW_COLOR, _HIDDEN_COLOR = "#ffe45c", "#a8adb5"
_STATE_LABELS = {"running": None, "paused": "PAUSED", "ready": "NOT STARTED"}
_MOST_IMAGES = 64


class Mirror(QWidget):
    def __init__(self, link: RunLink) -> None:
        super().__init__()
        self.canvas = _Canvas(link)
        for box in self.canvas.overlays.values():
            box.setChecked(True)
            box.setFocusPolicy(Qt.FocusPolicy.NoFocus)
            box.toggled.connect(lambda _: self.canvas.update())
        boxes = hbox(*self.canvas.overlays.values(), None)
        vbox((self.canvas, 1), boxes, on=self, margins=0, spacing=2)


class _Canvas(QWidget):
    clicked = Signal()

    def __init__(self, link: RunLink) -> None:
        super().__init__()
        self.overlays = {
            "windows": QCheckBox("Windows (yellow)"),
            "hidden": QCheckBox("Hidden (dotted)"),
            "trails": QCheckBox("Trails"),
        }
        self._link = link
        self._scene: dict[str, Any] | None = None
        self._trails: deque[tuple[float, dict[str, Any]]] = deque(maxlen=200)
        self._images: dict[str, QImage] = {}
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setMinimumSize(240, 160)
        self.setAccessibleName("The subject's screen")
        link.began.connect(self._begin)
        link.scene.connect(self._take)
        link.state_changed.connect(self.update)

    def _begin(self, description: dict[str, Any]) -> None:
        self._scene, self._images = None, {}
        self._trails.clear()

    def _take(self, scene: dict[str, Any]) -> None:
        self._scene = scene
        self._trails.append((scene["time"], scene["inputs"]))
        while self._trails[0][0] < scene["time"] - _TRAIL_S:
            self._trails.popleft()
        self.update()

    def _image(self, file: str) -> QImage:
        def keep(result: dict[str, str]) -> None:
            self._images[file] = QImage.fromData(base64.b64decode(result["data"]))

        if file not in self._images:
            if len(self._images) >= _MOST_IMAGES:
                del self._images[next(iter(self._images))]
            self._images[file] = QImage()  # A grey box until it has come, and for a movie.
            self._link.ask("image", keep, ignore, file=file)
        return self._images[file]

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.clicked.emit()

    def paintEvent(self, event: QPaintEvent) -> None:
        painter, scene = QPainter(self), self._scene
        painter.fillRect(self.rect(), QColor("#2b2d31"))
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        if scene and scene["epoch"]:
            workspace = self._link.description["workspace"]
            width, height = workspace["width"], workspace["height"]
            scale = min((self.width() - 8) / width, (self.height() - 8) / height)
            painter.save()
            painter.translate(self.width() / 2, self.height() / 2)
            painter.scale(scale, scale)
            screen = QRectF(-width / 2, -height / 2, width, height)
            painter.fillRect(screen, QColor(*scene["background"]))
            self._draw_targets(painter, scene, scale)
            if self.overlays["trails"].isChecked():
                self._draw_trails(painter, scale)
            painter.restore()
            self._draw_legend(painter, scene)
        if words := _STATE_LABELS.get(self._link.state, "NOT LIVE"):
            painter.fillRect(self.rect(), QColor(60, 60, 60, 70 if words == "PAUSED" else 170))
            font = painter.font()
            font.setPixelSize(22)
            font.setBold(True)
            painter.setFont(font)
            painter.setPen(QColor("white"))
            place = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignBottom
            painter.drawText(self.rect().adjusted(0, 0, -10, -6), place, words)

    def _draw_targets(self, painter: QPainter, scene: dict[str, Any], scale: float) -> None:
        """Filled shapes are visible to the subject. Outlines are for the operator."""
        regions = {window["region"] for window in scene["windows"]}
        shows_windows, shows_hidden = (self.overlays[n].isChecked() for n in ("windows", "hidden"))
        canvas = QtCanvas(painter, self._image)
        for target in map(TargetView.from_json, scene["targets"]):
            if not target.position:
                continue
            is_seen, is_window = target.is_seen, shows_windows and target.name in regions
            figures, tested = target.drawing
            painter.save()
            painter.translate(target.position[0], -target.position[1])
            painter.setOpacity(target.opacity)
            for figure in figures:
                if is_seen or (target.visible and figure.is_label):
                    canvas.draw(figure)
            painter.setOpacity(1)
            if is_window:
                for figure in tested:
                    pen = thin_pen(_WINDOW_COLOR, 2, Line.DashLine)
                    painter.strokePath(outline(figure), pen)
            elif not is_seen and (target.visible or shows_hidden):
                for figure in figures:
                    painter.strokePath(outline(figure), thin_pen(_HIDDEN_COLOR, 1, Line.DotLine))
            if not is_seen and (is_window or shows_hidden):
                painter.scale(1 / scale, 1 / scale)
                painter.setPen(QColor(_WINDOW_COLOR if is_window else _HIDDEN_COLOR))
                painter.drawText(QPointF(-4, 4), "+ " * (not figures) + target.name)
            painter.restore()

    def _traced(self) -> dict[str, str]:
        """Each one's colour. A decoder with no filter has nothing to show."""
        decoders, scene = self._link.description["decoders"], self._scene or {}
        followed = {target["follows"] for target in scene["targets"]}
        return {
            name: DECODED_COLOR if name in decoders else ACTUAL_COLOR
            for name in scene["inputs"]
            if name not in decoders or name in followed or self._link.has_filter(name)
        }

    def _draw_trails(self, painter: QPainter, scale: float) -> None:
        jump = self._link.description["workspace"]["width"] / 6  # As when the task moves a cursor.
        for name, color in self._traced().items():
            places = (inputs.get(name) for _, inputs in self._trails)
            points = [place and QPointF(place[0], -place[1]) for place in places]
            pairs = itertools.pairwise(points)
            painter.setPen(thin_pen(color))
            lines = (QLineF(a, b) for a, b in pairs if a is not None and b is not None)
            painter.drawLines([line for line in lines if line.length() < jump])
            if points[-1] is not None:
                painter.drawEllipse(points[-1], 3 / scale, 3 / scale)

    def _draw_legend(self, painter: QPainter, scene: dict[str, Any]) -> None:
        lines = []
        for name, color in self._traced().items():
            moved = [target["name"] for target in scene["targets"] if target["follows"] == name]
            words = f"{name} moves {', '.join(moved)}" if moved else f"{name} (moves nothing)"
            if assist := self._link.record_of(name).get("assist"):
                words += f", {assist:.0%} ASSISTED"
            lines.append((words + ": NO SIGNAL" * (scene["inputs"][name] is None), color))
        metrics = painter.fontMetrics()
        for number, (words, color) in enumerate(reversed(lines[:6]), 1):
            top = self.height() - 4 - number * metrics.height()
            box = QRectF(4, top, metrics.horizontalAdvance(words) + 8, metrics.height())
            painter.fillRect(box, QColor(20, 20, 20, 210))
            painter.setPen(QColor(color))
            painter.drawText(box, Qt.AlignmentFlag.AlignCenter, words)
