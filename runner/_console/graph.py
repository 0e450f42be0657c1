"""The task's epochs, with the current one lit."""

from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtGui import QMouseEvent
from PySide6.QtWidgets import QGraphicsView

from runner._console.link import RunLink
from tg._files.yaml_source import Source
from tg._model.build import build
from tg._model.task import Task
from tg.qt._graph_view import GraphView


class EpochGraph(GraphView):
    """It can be dragged and zoomed, but not edited. A double click shows all of it."""

    def __init__(self, link: RunLink) -> None:
        super().__init__()
        self._link = link
        self.setInteractive(False)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setDragMode(QGraphicsView.DragMode.ScrollHandDrag)
        self.setViewportUpdateMode(QGraphicsView.ViewportUpdateMode.MinimalViewportUpdate)
        self.setToolTip("Drag to move, Ctrl+wheel to zoom, double-click to see all.")
        link.began.connect(self._begin)
        link.scene.connect(lambda scene: self.light(scene["epoch"]))
        link.state_changed.connect(self._dim)

    def _begin(self, description: dict[str, Any]) -> None:
        data = description["task"]["data"]
        self.show_task(build(Task, data, (), Source(Path(), "", data)), [])
        for node in self.nodes.values():
            node.has_handle = False
        self.light(None)
        self.fit()

    def _dim(self) -> None:
        if self._link.state not in ("running", "paused"):
            self.light(None)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        QGraphicsView.mousePressEvent(self, event)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        QGraphicsView.mouseReleaseEvent(self, event)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.fit(whole=self._fitted is not True)
