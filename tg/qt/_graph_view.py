"""The epoch graph. It changes nothing itself: it signals what the user asked for."""

from collections.abc import Mapping, Sequence

from PySide6.QtCore import QLineF, QPoint, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QKeyEvent, QMouseEvent, QPainter, QPen, QResizeEvent, QWheelEvent
from PySide6.QtWidgets import QGraphicsLineItem, QGraphicsView

from tg._base.problems import Address, Problem
from tg._model.task import Task
from tg.qt._graph_items import ArrowItem, LabelItem, NodeItem
from tg.qt._graph_model import ALWAYS, Position
from tg.qt._graph_scene import GraphScene

_HANDLE_REACH = 11
_READABLE_ZOOM = 0.72
ARROW_KEYS = {  # Across and down.
    Qt.Key.Key_Left: (-1, 0),
    Qt.Key.Key_Right: (1, 0),
    Qt.Key.Key_Up: (0, -1),
    Qt.Key.Key_Down: (0, 1),
}
_Modifier, _Drag = Qt.KeyboardModifier, QGraphicsView.DragMode


class GraphView(QGraphicsView):
    chosen = Signal(object)  # An address.
    epoch_wanted = Signal(float, float)
    arrow_wanted = Signal(str, str)
    end_moved = Signal(object, str)  # A condition's address, and its new goal.
    nodes_moved = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._scene = GraphScene(self)
        self.setScene(self._scene)
        self.setRenderHint(QPainter.RenderHint.Antialiasing)
        self.setViewportUpdateMode(QGraphicsView.ViewportUpdateMode.FullViewportUpdate)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setSceneRect(-2e6, -2e6, 4e6, 4e6)
        self.setAccessibleName("Epoch graph")
        self.nodes = self._scene.nodes
        # What the dragged line stands for: a new arrow from a node, or the end of an old one.
        self._dragged: tuple[str | ArrowItem, QGraphicsLineItem] | None = None
        # The last `whole` of `fit`, or None once the user has moved.
        self._fitted: bool | None = False

    @property
    def arrows(self) -> list[ArrowItem]:
        return list(self._scene.arrows.values())

    def show_task(self, task: Task, problems: Sequence[Problem]) -> None:
        self._scene.show_task(task, problems)

    def positions(self) -> dict[str, Position]:
        return {name: (item.x(), item.y()) for name, item in self.nodes.items()}

    @property
    def selected(self) -> list[Address]:
        """The epochs, or if there are none the conditions."""
        items = self._scene.selectedItems()
        nodes = [i.node.address for i in items if isinstance(i, NodeItem) and i.node.name != ALWAYS]
        arrows = [item.arrow.address for item in items if isinstance(item, ArrowItem)]
        return sorted(filter(None, nodes)) or sorted(arrows)

    def select(self, addresses: Sequence[Address]) -> None:
        self._scene.clearSelection()
        items = {item.node.address: item for item in self.nodes.values()} | self._scene.arrows
        for item in filter(None, map(items.get, addresses)):
            item.setSelected(True)

    def mark(self, address: Address) -> None:
        """Select the arrow that this address is in, or else the node."""
        arrow = next((address[:n] for n in (2, 4) if address[:n] in self._scene.arrows), None)
        self.select([arrow or address[: 1 if address[:1] == ("always",) else 2]])

    def light(self, epoch: str | None) -> None:
        for name, node in self.nodes.items():
            if node.is_lit != (name == epoch):
                node.is_lit = name == epoch
                node.update()
                if node.is_lit:
                    self.ensureVisible(node, 0, 0)

    def show_coverage(self, counts: Mapping[Address, int] | None) -> None:
        """How often a rehearsal reached each epoch and condition."""
        for node in self.nodes.values():
            node.visits = (counts or {}).get(node.node.address or ())
        for address, arrow in self._scene.arrows.items():
            arrow.visits = (counts or {}).get(address)
        self._scene.update()

    def bring_into_view(self, epoch: str) -> None:
        if epoch in self.nodes:
            self._fitted = None
            self.ensureVisible(self.nodes[epoch])

    def fit(self, *, whole: bool = False) -> None:
        """Unless `whole`, a graph that would be too small to read is shown from its start."""
        self._fitted = whole
        box = self._scene.itemsBoundingRect().adjusted(-14, -14, 14, 14)
        view = QRectF(self.viewport().rect())
        fitting = min(view.width() / box.width(), view.height() / box.height(), 1.0)
        zoom = max(fitting, 1e-3 if whole else _READABLE_ZOOM)
        self.resetTransform()
        self.scale(zoom, zoom)
        start = next((node for node in self.nodes.values() if node.node.is_start), None)
        is_too_wide = box.width() * zoom > view.width() + 1
        x = start.x() if start and is_too_wide else box.center().x()
        self.centerOn(x, box.top() + view.height() / 2 / zoom)

    def zoom(self, factor: float) -> None:
        self._fitted, now = None, self.transform().m11()
        if (factor < 1 and now > 0.02) or (factor > 1 and now < 4):
            self.scale(factor, factor)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        if self._fitted is not None and self.nodes:
            self.fit(whole=self._fitted)

    def wheelEvent(self, event: QWheelEvent) -> None:
        self._fitted = None
        if not event.modifiers() & _Modifier.ControlModifier:
            across, down = self.horizontalScrollBar(), self.verticalScrollBar()
            across.setValue(across.value() - event.angleDelta().x())
            down.setValue(down.value() - event.angleDelta().y())
            return
        self.setTransformationAnchor(QGraphicsView.ViewportAnchor.AnchorUnderMouse)
        self.zoom(1.0015 ** event.angleDelta().y())
        self.setTransformationAnchor(QGraphicsView.ViewportAnchor.AnchorViewCenter)

    def _item_at(self, point: QPoint) -> NodeItem | ArrowItem | None:
        for item in self.items(point):
            if isinstance(item, NodeItem | ArrowItem | LabelItem):
                return item.line if isinstance(item, LabelItem) else item
        return None

    def _grip_at(self, point: QPoint) -> tuple[str | ArrowItem, QPointF] | None:
        """The nearest node's dot or arrow's head within reach, and where its line starts."""
        at = self.mapToScene(point)
        grips: list[tuple[QPointF, str | ArrowItem, QPointF]] = []
        grips += [(dot, name, dot) for name, node in self.nodes.items() if (dot := node.handle)]
        grips += [(arrow.head, arrow, arrow.tail) for arrow in self.arrows]
        place, owner, start = min(grips, key=lambda grip: QLineF(grip[0], at).length())
        is_near = QLineF(self.mapFromScene(place), point).length() <= _HANDLE_REACH
        return (owner, start) if is_near else None

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._fitted, point = None, event.position().toPoint()
        if event.button() != Qt.MouseButton.LeftButton:
            return
        if grip := self._grip_at(point):
            pen = QPen(self.palette().highlight(), 2, Qt.PenStyle.DashLine)
            line = self._scene.addLine(QLineF(grip[1], self.mapToScene(point)), pen)
            self._dragged = grip[0], line
            return
        item, is_adding = self._item_at(point), event.modifiers() & _Modifier.ControlModifier
        if isinstance(item, ArrowItem):
            if is_adding:
                item.setSelected(not item.isSelected())
            else:
                self.chosen.emit(item.arrow.address)
            return
        is_in_group = item and item.isSelected() and len(self.selected) > 1
        if item and item.node.address and not is_adding and not is_in_group:
            self.chosen.emit(item.node.address)
        is_lasso = event.modifiers() & _Modifier.ShiftModifier
        self.setDragMode(_Drag.RubberBandDrag if is_lasso else _Drag.ScrollHandDrag)
        super().mousePressEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._dragged:
            line = self._dragged[1]
            line.setLine(QLineF(line.line().p1(), self.mapToScene(event.position().toPoint())))
            return
        super().mouseMoveEvent(event)
        if self._scene.mouseGrabberItem():
            self._scene.follow_dragged()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if self._dragged is None:
            super().mouseReleaseEvent(event)
            self.setDragMode(_Drag.NoDrag)
            if self.positions() != self._scene.placed:
                self.nodes_moved.emit()
            return
        (owner, line), self._dragged = self._dragged, None
        was_dragged = line.line().length() > 2 * _HANDLE_REACH
        self._scene.removeItem(line)
        under = self._item_at(event.position().toPoint())
        goal = under.node.name if isinstance(under, NodeItem) else None
        is_on_goal = goal not in (None, ALWAYS)
        if isinstance(owner, ArrowItem):
            if is_on_goal:
                self.end_moved.emit(owner.arrow.address, goal)
            self.chosen.emit(owner.arrow.address)
        elif is_on_goal and was_dragged:
            self.arrow_wanted.emit(owner, goal)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if self._item_at(point := event.position().toPoint()) is None:
            self._fitted, place = None, self.mapToScene(point)
            self.epoch_wanted.emit(place.x(), place.y())

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """The arrow keys go to the nearest epoch that way."""
        chosen = [self.nodes[str(at[1])] for at in self.selected if at[0] == "epochs"]
        if (way := ARROW_KEYS.get(Qt.Key(event.key()))) is None:
            super().keyPressEvent(event)
            return
        here = chosen[0].pos() if chosen else self.mapToScene(self.viewport().rect().center())
        options = []
        for name, node in self.nodes.items():
            offset = node.pos() - here
            ahead = offset.x() * way[0] + offset.y() * way[1]
            aside = offset.x() * way[1] + offset.y() * way[0]
            if node.node.address and name != ALWAYS and (ahead > 1 or not chosen):
                options.append((abs(ahead) + 2 * abs(aside), name))
        if options:
            self.chosen.emit(("epochs", name := min(options)[1]))
            self.bring_into_view(name)
