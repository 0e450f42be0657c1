"""Keeps the graph's items in step with a task, touching only those that changed."""

from collections.abc import Iterable, Sequence

from PySide6.QtCore import QLineF, QObject, QRectF
from PySide6.QtWidgets import QGraphicsScene

from tg._base.problems import Address, Problem
from tg._model.task import Task
from tg.qt._graph_items import ArrowItem, NodeItem, label_size
from tg.qt._graph_model import Position, graph_of, positions_of
from tg.qt._routing import Router

_MOST_REROUTED = 40  # A graph with no more arrows than this is tidied whole after each change.


class GraphScene(QGraphicsScene):
    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.setItemIndexMethod(QGraphicsScene.ItemIndexMethod.NoIndex)
        self.nodes: dict[str, NodeItem] = {}
        self.arrows: dict[Address, ArrowItem] = {}
        self.placed: dict[str, Position] = {}
        self._boxes: dict[str, QRectF] = {}
        self._router = Router()

    def show_task(self, task: Task, problems: Sequence[Problem]) -> None:
        nodes, arrows = graph_of(task)
        exits = (c for epoch in task.epochs.values() for c in epoch.conditions)
        is_mistyped = not task.layout and any(c.goto not in nodes for c in exits)
        # A slip in a `goto` must not throw the automatic layout about.
        if not is_mistyped or self.placed.keys() != nodes.keys():
            self.placed = positions_of(task, nodes, arrows)
        severities: dict[Address | None, str] = {}
        for problem in sorted(problems, key=lambda problem: problem.severity == "error"):
            severities |= {problem.address[:length]: problem.severity for length in (1, 2, 4)}
        kept = {name: self.nodes.pop(name, None) for name in nodes}
        for name, gone in self.nodes.items():
            self.removeItem(gone)
            self._router.place(name, None)
            del self._boxes[name]
        self.nodes.clear()
        for name, node in nodes.items():
            if (item := kept[name]) is None:
                self.addItem(item := NodeItem(node))
            item.show_node(node, severities.get(node.address))
            item.setPos(*self.placed[name])
            self.nodes[name] = item
        before, self.arrows, changed = self.arrows, {}, []
        for arrow in arrows:
            if (line := before.pop(arrow.address, None)) is None:
                self.addItem(line := ArrowItem(arrow))
                self.addItem(line.label)
            if line.show_arrow(arrow, severities.get(arrow.address)):
                changed.append(line)
            self.arrows[arrow.address] = line
        for address, line in before.items():
            self.removeItem(line.label)
            self.removeItem(line)
            self._router.forget(address)
        self._route(self.nodes.values(), changed, has_changed=bool(before))
        self.update()

    def follow_dragged(self) -> None:
        self._route((item for item in self.selectedItems() if isinstance(item, NodeItem)), [])

    def _route(
        self, nodes: Iterable[NodeItem], changed: list[ArrowItem], *, has_changed: bool = False
    ) -> None:
        moved = set()
        for item in nodes:
            if (box := item.box.translated(item.pos())) != self._boxes.get(name := item.node.name):
                moved.add(name)
                self._boxes[name] = box
                self._router.place(name, box)
        lines = self.arrows.values() if moved else ()
        touched = [line for line in lines if line.arrow.source in moved or line.arrow.goal in moved]
        due = list(dict.fromkeys([*changed, *touched]))
        if len(self.arrows) <= _MOST_REROUTED and (due or moved or has_changed):
            due = list(self.arrows.values())
        for line in due:
            self._router.forget(line.arrow.address)

        def length(line: ArrowItem) -> float:
            source, goal = self._boxes[line.arrow.source], self._boxes[line.arrow.goal]
            return QLineF(source.center(), goal.center()).length()

        for line in sorted(due, key=length):  # Short arrows have the least choice.
            arrow, label = line.arrow, label_size(line.arrow.words)
            line.take_route(self._router.route(arrow.address, arrow.source, arrow.goal, label))
