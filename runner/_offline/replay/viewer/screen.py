"""Draws the subject's screen, for the window and for a video."""

from functools import partial
from typing import Any

from PySide6.QtCore import QRectF, QSizeF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from runner._offline.replay.playback.setup import RecordedSetup
from runner._offline.replay.viewer.frame_store import ReplayFrame
from runner._offline.replay.viewer.pictures import Pictures
from tg._base.figures import SceneItem
from tg._files.scalars import is_number
from tg.qt._figures import QtCanvas

_FAR = 1e8  # Pixels, as for the subject's display.
_HEIGHT_WITHOUT_WINDOW = 720


def marks_of(info: dict[str, Any]) -> list[str]:
    """What nobody may overlook about a run."""
    is_simulated = info.get("stand_ins") or info.get("mode") == "virtual"
    return ["PRACTICE"] * bool(info.get("practice")) + ["SIMULATED"] * bool(is_simulated)


def _geometry(info: dict[str, Any], setting: RecordedSetup) -> tuple[QSizeF, float]:
    """The screen's pixels, and those in a unit. With no window, the screen is the workspace."""
    match info.get("display"):
        case {"pixels": [width, height], "pixels_per_unit": scale} if all(
            is_number(number) and 0 < number < _FAR for number in (width, height, scale)
        ):
            return QSizeF(width, height), scale
    workspace = setting.loaded.task.workspace
    scale = _HEIGHT_WITHOUT_WINDOW / workspace.height
    return QSizeF(workspace.width * scale, _HEIGHT_WITHOUT_WINDOW), scale


class ScreenPainter:
    def __init__(self, info: dict[str, Any], setting: RecordedSetup) -> None:
        self.size, self._scale = _geometry(info, setting)
        self.shows_operators = False
        self._patch = setting.rig.display.photodiode if info.get("mode") == "window" else None
        movies = {name for name, facts in setting.setup.media.items() if facts.seconds}
        self._pictures = Pictures(setting.files, movies)

    def draw(self, painter: QPainter, room: QRectF, frame: ReplayFrame) -> None:
        width, height = self.size.width(), self.size.height()
        screen = QRectF(-width / 2, -height / 2, width, height)
        painter.save()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
        painter.translate(room.center())
        zoom = min(room.width() / width, room.height() / height)
        painter.scale(zoom, zoom)
        painter.setClipRect(screen)
        painter.fillRect(screen, QColor(*frame.background))
        for item in frame.items:
            if item.show_to != "operator" or self.shows_operators:
                self._draw_item(painter, item)
        if patch := self._patch:
            left = screen.left() if "left" in patch.corner else screen.right() - patch.size
            top = screen.top() if "top" in patch.corner else screen.bottom() - patch.size
            color = QColor("white" if frame.is_patch_white else "black")
            painter.fillRect(QRectF(left, top, patch.size, patch.size), color)
        painter.restore()

    def _draw_item(self, painter: QPainter, item: SceneItem) -> None:
        x, y = item.position[0] * self._scale, -item.position[1] * self._scale
        if not max(abs(x), abs(y)) < _FAR:
            return
        painter.save()
        painter.translate(x, y)
        painter.scale(self._scale, self._scale)
        painter.setOpacity(item.opacity)
        image_of = partial(self._pictures.picture, item.name, item.movie_s)
        canvas = QtCanvas(painter, image_of, names_missing=True)
        for figure in item.figures:
            canvas.draw(figure)
        painter.restore()


class ScreenView(QWidget):
    def __init__(self, screen_painter: ScreenPainter) -> None:
        super().__init__()
        self.screen_painter = screen_painter
        self.frame: ReplayFrame | None = None
        self._placeholder = ""
        self.setMinimumSize(240, 160)
        self.setAccessibleName("The subject's screen")

    def show_frame(self, frame: ReplayFrame | None, placeholder: str) -> None:
        if (frame, placeholder) != (self.frame, self._placeholder):
            self.frame, self._placeholder = frame, placeholder
            self.update()

    def show_operators(self, is_wanted: bool) -> None:
        self.screen_painter.shows_operators = is_wanted
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            has_diverged = self.frame and self.frame.has_diverged
            painter.fillRect(self.rect(), QColor("#c4161c" if has_diverged else "#2b2d31"))
            if self.frame:
                room = QRectF(self.rect().adjusted(4, 4, -4, -4))
                self.screen_painter.draw(painter, room, self.frame)
            else:
                painter.setPen(QColor("white"))
                painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, self._placeholder)
