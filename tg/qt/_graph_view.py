"""The epoch graph. It changes nothing itself: it signals what the user asked for."""

from collections.abc import Sequence

from PySide6.QtCore import QLineF, QPoint, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QKeyEvent, QMouseEvent, QPainter, QPen, QResizeEvent, QWheelEvent
from PySide6.QtWidgets import QGraphicsLineItem, QGraphicsScene, QGraphicsView

from tg._model.task import Task
from tg._problems import Address, Problem
from tg.qt._graph_items import ArrowItem, LabelItem, NodeItem, label_size
from tg.qt._graph_model import ALWAYS, Position, graph_of, positions_of
from tg.qt._routing import Router

_HANDLE_REACH = 11
_MOST_ARROWS_LIVE = 60  # Beyond this, arrows catch up with a dragged node when it is dropped.


class GraphView(QGraphicsView):
    chosen = Signal(object)  # An address.
    epoch_wanted = Signal(float, float)
    arrow_wanted = Signal(str, str)
    removal_wanted = Signal(object)
    nodes_moved = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._scene = QGraphicsScene(self)
        self._scene.setItemIndexMethod(QGraphicsScene.ItemIndexMethod.NoIndex)
        self.setScene(self._scene)
        self.setRenderHint(QPainter.RenderHint.Antialiasing)
        self.setViewportUpdateMode(QGraphicsView.ViewportUpdateMode.FullViewportUpdate)
        self.setDragMode(QGraphicsView.DragMode.ScrollHandDrag)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setAccessibleName("Epoch graph")
        self.nodes: dict[str, NodeItem] = {}
        self.arrows: list[ArrowItem] = []
        self._drawn: object = None
        self._placed: dict[str, Position] = {}
        self._new_arrow: tuple[str, QGraphicsLineItem] | None = None
        self._stays_fitted = True

    def show_task(self, task: Task, problems: Sequence[Problem]) -> None:
        nodes, arrows = graph_of(task)
        self._placed = positions_of(task, nodes, arrows)
        severities: dict[Address | None, str] = {}
        for problem in sorted(problems, key=lambda problem: problem.severity == "error"):
            at = problem.address
            severities |= {at[:length]: problem.severity for length in range(1, len(at) + 1)}
        marks = [severities.get(node.address) for node in nodes.values()]
        marks += [severities.get(arrow.address) for arrow in arrows]
        if self._drawn == (nodes, arrows, self._placed, marks):
            return
        self._drawn = nodes, arrows, self._placed, marks
        labels = (arrow.label for arrow in self.arrows)
        for item in (*self.nodes.values(), *labels, *self.arrows):
            self._scene.removeItem(item)
        self.nodes = {name: NodeItem(n, severities.get(n.address)) for name, n in nodes.items()}
        self.arrows = [ArrowItem(arrow, severities.get(arrow.address)) for arrow in arrows]
        for name, node in self.nodes.items():
            node.setPos(*self._placed[name])
            self._scene.addItem(node)
        for arrow in self.arrows:
            self._scene.addItem(arrow)
            self._scene.addItem(arrow.label)
        self._route()
        wanted = self._scene.itemsBoundingRect().adjusted(-2000, -2000, 2000, 2000)
        centre = self.mapToScene(self.viewport().rect().center())
        if not self.sceneRect().contains(wanted.adjusted(1000, 1000, -1000, -1000)):
            self.setSceneRect(wanted)
            self.centerOn(centre)

    def _route(self) -> None:
        router = Router(
            {name: item.box.translated(item.pos()) for name, item in self.nodes.items()}
        )

        def length(item: ArrowItem) -> float:
            return QLineF(
                self.nodes[item.arrow.source].pos(), self.nodes[item.arrow.goal].pos()
            ).length()

        for item in sorted(self.arrows, key=length):  # Short arrows have the least choice.
            arrow = item.arrow
            item.take_route(router.route(arrow.source, arrow.goal, label_size(arrow.words)))

    def positions(self) -> dict[str, Position]:
        return {name: (item.x(), item.y()) for name, item in self.nodes.items()}

    def mark(self, address: Address) -> None:
        """Select the arrow at this address, or else the node."""
        arrows = [a for a in self.arrows if address[: len(a.arrow.address)] == a.arrow.address]
        for arrow in self.arrows:
            arrow.setSelected(arrow in arrows)
        for item in self.nodes.values():
            at = item.node.address
            item.setSelected(not arrows and at is not None and address[: len(at)] == at)

    def fit(self) -> None:
        self._stays_fitted = True
        box = self._scene.itemsBoundingRect().adjusted(-20, -20, 20, 20)
        view = QRectF(self.viewport().rect())
        zoom = min(view.width() / box.width(), view.height() / box.height(), 1.0)
        zoom = max(zoom, 0.45)  # What would be too small to read is shown from its top instead.
        self.resetTransform()
        self.scale(zoom, zoom)
        self.centerOn(box.center().x(), box.top() + view.height() / 2 / zoom)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        if self._stays_fitted and self.nodes:
            self.fit()

    def wheelEvent(self, event: QWheelEvent) -> None:
        self._stays_fitted = False
        factor = 1.0015 ** event.angleDelta().y()
        if 0.1 < self.transform().m11() * factor < 4:
            self.setTransformationAnchor(QGraphicsView.ViewportAnchor.AnchorUnderMouse)
            self.scale(factor, factor)

    def _item_at(self, point: QPoint) -> NodeItem | ArrowItem | None:
        for item in self.items(point):
            if isinstance(item, NodeItem | ArrowItem | LabelItem):
                return item.line if isinstance(item, LabelItem) else item
        return None

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._stays_fitted = False
        point = event.position().toPoint()
        if event.button() != Qt.MouseButton.LeftButton:
            return
        for name, node in self.nodes.items():
            handle = node.handle
            if handle and QLineF(self.mapFromScene(handle), point).length() <= _HANDLE_REACH:
                pen = QPen(self.palette().highlight(), 2, Qt.PenStyle.DashLine)
                self._new_arrow = name, self._scene.addLine(QLineF(handle, handle), pen)
                return
        item = self._item_at(point)
        if isinstance(item, ArrowItem):
            self.chosen.emit(item.arrow.address)
            return
        if item and item.node.address:
            self.chosen.emit(item.node.address)
        super().mousePressEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._new_arrow:
            line = self._new_arrow[1]
            line.setLine(QLineF(line.line().p1(), self.mapToScene(event.position().toPoint())))
            return
        super().mouseMoveEvent(event)
        if self._scene.mouseGrabberItem() and len(self.arrows) <= _MOST_ARROWS_LIVE:
            self._route()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if self._new_arrow:
            (source, line), self._new_arrow = self._new_arrow, None
            was_dragged = line.line().length() > 2 * _HANDLE_REACH
            self._scene.removeItem(line)
            goal = self._item_at(event.position().toPoint())
            if was_dragged and isinstance(goal, NodeItem) and goal.node.name != ALWAYS:
                self.arrow_wanted.emit(source, goal.node.name)
            return
        super().mouseReleaseEvent(event)
        if self.positions() != self._placed:
            self._drawn = None
            self.nodes_moved.emit()

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if self._item_at(event.position().toPoint()) is None:
            place: QPointF = self.mapToScene(event.position().toPoint())
            self.epoch_wanted.emit(place.x(), place.y())

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() not in (Qt.Key.Key_Delete, Qt.Key.Key_Backspace):
            super().keyPressEvent(event)
            return
        chosen: list[Address | None] = [a.arrow.address for a in self.arrows if a.isSelected()]
        epochs = (n.node for n in self.nodes.values() if n.isSelected() and n.node.name != ALWAYS)
        if address := next(iter(chosen or [node.address for node in epochs]), None):
            self.removal_wanted.emit(address)
