"""A task as nodes and labelled arrows, and where the nodes go when the file does not say."""

import math
import re
from dataclasses import dataclass

from tg._base.problems import Address, shorten
from tg._files.scalars import is_number
from tg._model.kinds import END, Condition
from tg._model.task import Task

ALWAYS = "(always)"  # The node of the `always` list, also in `layout`.
NODE_WIDTH = 176
LINE_HEIGHT = 15
TITLE_HEIGHT = 26
_MOST_LINES = 5
_COLUMN = 270
_ROW_GAP = 84
Position = tuple[float, float]


@dataclass(frozen=True)
class Node:
    name: str
    title: str
    lines: tuple[str, ...]
    address: Address | None  # None for the end, which has nothing to edit.
    is_start: bool = False

    @property
    def size(self) -> Position:
        if self.name in (END, ALWAYS):
            return 96, TITLE_HEIGHT + 4
        return NODE_WIDTH, TITLE_HEIGHT + LINE_HEIGHT * len(self.lines) + 8 * bool(self.lines)


@dataclass(frozen=True)
class Arrow:
    source: str
    goal: str
    words: str
    address: Address


def graph_of(task: Task) -> tuple[dict[str, Node], list[Arrow]]:
    nodes = {}
    for name, epoch in task.epochs.items():
        lines = [" ".join(event.full_words().split()) for event in epoch.events]
        if len(lines) > _MOST_LINES:
            lines[_MOST_LINES - 1 :] = [f"and {len(lines) - _MOST_LINES + 1} more"]
        nodes[name] = Node(name, name, tuple(lines), epoch.address, name == task.start)
    nodes[END] = Node(END, "end", (), None)
    nodes[ALWAYS] = Node(ALWAYS, "any epoch", (), ("always",))
    lists = {name: epoch.conditions for name, epoch in task.epochs.items()} | {ALWAYS: task.always}
    arrows = [
        Arrow(name, condition.goto, _label(condition, number, len(conditions)), condition.address)
        for name, conditions in lists.items()
        for number, condition in enumerate(conditions, 1)
        if condition.goto in nodes
    ]
    return nodes, arrows


def _label(condition: Condition, number: int, count: int) -> str:
    words = shorten(" ".join(condition.full_words().split()), 64)
    words = re.sub(r"(?<=\d) s\b", "\N{NO-BREAK SPACE}s", words)
    return f"{number}. {words}" if count > 1 else words


def positions_of(task: Task, nodes: dict[str, Node], arrows: list[Arrow]) -> dict[str, Position]:
    """The centre of each node."""
    stored = {
        name: (float(at[0]), float(at[1]))
        for name, at in task.layout.items()
        if name in nodes and isinstance(at, list) and len(at) == 2
        if all(is_number(value) and abs(value) < 1e7 for value in at)
    }
    if not stored:
        return _layered(task, nodes, arrows)
    right = max(x for x, _ in stored.values()) + _COLUMN
    top = min(y for _, y in stored.values())
    unplaced = (name for name in nodes if name not in stored)
    return stored | {name: (right, top + 150 * row) for row, name in enumerate(unplaced)}


def _layered(task: Task, nodes: dict[str, Node], arrows: list[Arrow]) -> dict[str, Position]:
    following: dict[str, list[str]] = {name: [] for name in nodes}
    for arrow in arrows:
        if arrow.source != ALWAYS and arrow.goal != END:
            following[arrow.source].append(arrow.goal)
    roots = sorted(task.epochs, key=lambda name: name != task.start)
    order = _forward_order(roots, following)
    rank = {name: index for index, name in enumerate(order)}
    depth = dict.fromkeys(order, 0)
    parents: dict[str, list[str]] = {name: [] for name in order}
    for name in order:
        for goal in (goal for goal in following[name] if rank[goal] > rank[name]):
            depth[goal] = max(depth[goal], depth[name] + 1)
            parents[goal].append(name)
    for name in reversed(order):  # An epoch that only `always` leads to sits above what follows it.
        below = [depth[goal] for goal in following[name] if rank[goal] > rank[name]]
        if not parents[name] and name != task.start and below:
            depth[name] = min(below) - 1
    layers: dict[int, list[str]] = {}
    for name in task.epochs:
        layers.setdefault(depth[name], []).append(name)
    positions: dict[str, Position] = {}
    top = 0.0
    for _, layer in sorted(layers.items()):
        above = {n: [positions[p][0] for p in parents[n] if p in positions] for n in layer}
        fallback = {n: 0.0 if n == task.start else math.inf for n in layer}  # With nothing above.
        layer.sort(key=lambda n: sum(above[n]) / len(above[n]) if above[n] else fallback[n])
        height = max(nodes[name].size[1] for name in layer)
        for index, name in enumerate(layer):
            positions[name] = (index - (len(layer) - 1) / 2) * _COLUMN, top + height / 2
        top += height + _ROW_GAP
    right = max((x for x, y in positions.values() if y < 400), default=0) + _COLUMN + 40
    return positions | {END: (right, 20), ALWAYS: (right, 160)}


def _forward_order(roots: list[str], following: dict[str, list[str]]) -> list[str]:
    """An order in which only the arrows that close a loop point backwards."""
    finished, seen = [], set()
    for root in roots:
        stack = [] if root in seen else [(root, iter(following[root]))]
        seen.add(root)
        while stack:
            goals = stack[-1][1]
            if (goal := next((g for g in goals if g not in seen), None)) is None:
                finished.append(stack.pop()[0])
            else:
                seen.add(goal)
                stack.append((goal, iter(following[goal])))
    return finished[::-1]
