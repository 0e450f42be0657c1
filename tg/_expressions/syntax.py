"""The allow-list: which text is an expression, and which names it reads."""

import ast
import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

from tg._base import limits
from tg._base.problems import BadValueError, shorten, suggest
from tg._expressions.functions import DRAWS, FUNCTIONS

FIELDS = ("x", "y", "z", "valid", "visible")
_ALLOWED = (
    *(ast.Constant, ast.Name, ast.Attribute, ast.Call, ast.Load, ast.List, ast.Tuple),
    *(ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.Compare, ast.IfExp, ast.Subscript),
    *(ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow),
    *(ast.BitAnd, ast.BitOr, ast.BitXor, ast.LShift, ast.RShift, ast.Invert),
    *(ast.UAdd, ast.USub, ast.Not, ast.And, ast.Or),
    *(ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.In, ast.NotIn),
)
_SLIPS = (
    (r"[\u201c\u201d\u2018\u2019]", "Use straight quotes; these ones are curly."),
    (r"^[-+]?\d*,\d+$", "Write decimals with a point, as in 1.5."),
    (r"^[\d.]+ ?[a-z]+$", "Leave the unit out. Times are seconds; lengths are workspace units."),
    (r"(?<![=!<>])=(?!=)", "To compare, write ==."),
    (r"&&|\|\||!(?!=)", "Write 'and', 'or' and 'not'."),
    (r"^\w+( \w+)+$", "Text needs its own quotes inside the field's quotes: \"'like this'\"."),
)


@dataclass(frozen=True)
class Expression:
    """An expression that has passed the allow-list."""

    text: str
    tree: ast.expr
    names: frozenset[str]  # Read as a whole: `hits`.
    fields: frozenset[tuple[str, str]]  # Read by field: `cursor.x`.
    is_random: bool


@lru_cache(maxsize=8192)
def parse_expression(text: str) -> Expression:
    """Raises BadValueError for anything outside the language or past its limits."""
    if len(text) > limits.EXPRESSION_LENGTH:
        raise _too_costly(f"longer than {limits.EXPRESSION_LENGTH:,} characters")
    text = text.replace("\n", " ").replace("\u00a0", " ").strip()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(text, mode="eval").body
    except (RecursionError, MemoryError):
        raise _too_costly(f"nested deeper than {limits.EXPRESSION_DEPTH} levels") from None
    except (SyntaxError, ValueError) as error:
        raise _bad(text, f"cannot be read ({getattr(error, 'msg', error)})") from None
    if isinstance(tree, ast.List | ast.Tuple):
        raise _bad(text, "is a list, not one value")
    inspector = _Inspector(text)
    inspector.inspect(tree, 1)
    names, fields = frozenset(inspector.names), frozenset(inspector.fields)
    return Expression(text, tree, names, fields, inspector.is_random)


def _too_costly(how: str) -> BadValueError:
    hint = "Split it up with variables."
    return BadValueError(f"the expression is {how}", hint, "expression-too-large")


def _bad(text: str, fault: str, hint: str = "") -> BadValueError:
    hint = hint or next((advice for slip, advice in _SLIPS if re.search(slip, text)), "")
    return BadValueError(f"the expression '{shorten(text)}' {fault}", hint, "bad-expression")


class _Inspector:
    def __init__(self, text: str) -> None:
        self._text = text
        self._parts = 0
        self.names: set[str] = set()
        self.fields: set[tuple[str, str]] = set()
        self.is_random = False

    def inspect(self, node: ast.AST, depth: int) -> None:
        self._parts += isinstance(node, ast.expr)
        if self._parts > limits.EXPRESSION_PARTS:
            raise _too_costly(f"made of over {limits.EXPRESSION_PARTS} parts")
        if depth > limits.EXPRESSION_DEPTH:
            raise _too_costly(f"nested deeper than {limits.EXPRESSION_DEPTH} levels")
        if not isinstance(node, _ALLOWED):
            raise _bad(self._text, f"uses Python's {type(node).__name__}, which is not allowed")
        children: Iterable[ast.AST] = ()
        match node:
            case ast.Name(id=name):
                self.names.add(name)
            case ast.Constant(value=int(value)) if value.bit_length() > limits.INTEGER_BITS:
                raise _bad(self._text, "holds a number that is too large")
            case ast.Constant(value=value) if not isinstance(value, int | float | str):
                raise _bad(self._text, f"holds {value!r:.30}, which is not a number or text")
            case ast.Attribute(value=ast.Name(id=name), attr=field) if field in FIELDS:
                self.fields.add((name, field))
            case ast.Attribute(attr=field):
                fault = f"reads '.{field}', which is not a field of a target or input"
                raise _bad(self._text, fault, suggest(field, FIELDS))
            case ast.Call():
                self._inspect_call(node)
                children = node.args
            case _:
                children = ast.iter_child_nodes(node)
        for child in children:
            self.inspect(child, depth + 1)

    def _inspect_call(self, node: ast.Call) -> None:
        name = node.func.id if isinstance(node.func, ast.Name) else ast.unparse(node.func)
        if name not in FUNCTIONS and name not in DRAWS:
            fault = f"calls '{shorten(name)}', which is not an allowed function"
            raise _bad(self._text, fault, suggest(name.rpartition(".")[2], [*FUNCTIONS, *DRAWS]))
        if node.keywords:
            raise _bad(self._text, f"names an argument of '{name}'", "Give them in order.")
        fewest, most = DRAWS[name] if name in DRAWS else FUNCTIONS[name][1:]
        if not fewest <= len(node.args) <= most:
            wanted = f"at least {fewest}" if len(node.args) < fewest else f"at most {most}"
            raise _bad(self._text, f"gives '{name}' {len(node.args)} arguments; it takes {wanted}")
        self.is_random |= name in DRAWS
