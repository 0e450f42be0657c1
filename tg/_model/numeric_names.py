"""Which variables a task may compute with. In their columns `1,5` is a number and never a pair."""

import ast
from collections.abc import Iterator

from tg._expressions.templates import Slot, parse_template
from tg._model.roles import SourceRole, TextRole
from tg._model.settings import Settings, uses, walk


def numeric_names(task: Settings) -> set[str]:
    names: set[str] = set()
    for item in walk(task):
        if isinstance(weights := getattr(item, "weights", None), str):
            names.add(weights)
        for use in uses(item):
            trees = [expression.tree for expression in use.role.expressions(use.value)]
            if isinstance(use.role, TextRole):
                slots = (part for part in parse_template(use.value) if isinstance(part, Slot))
                computed = (s for s in slots if s.style or type(s.expression.tree) is not ast.Name)
                trees = [slot.expression.tree for slot in computed]
            elif isinstance(use.role, SourceRole) and isinstance(use.value, tuple):
                names.update(use.value)
            names.update(name for tree in trees for name in _not_beside_text(tree))
    return names


def _not_beside_text(node: ast.AST) -> Iterator[str]:
    """The names in an expression, but for those as in `pair == '1,10'` and `str(pair)`."""
    children = list(ast.iter_child_nodes(node))
    if isinstance(node, ast.Name):
        yield node.id
    is_text = isinstance(node, ast.Compare | ast.BinOp) and any(
        isinstance(child, ast.Constant) and isinstance(child.value, str) for child in children
    )
    is_text |= isinstance(node, ast.Call) and ast.unparse(node.func) in ("str", "len")
    for child in children:
        if not (is_text and isinstance(child, ast.Name)):
            yield from _not_beside_text(child)
