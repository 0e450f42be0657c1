"""Turns checked expressions into functions of no arguments."""

import ast
import unicodedata
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Protocol, runtime_checkable

from tg._expressions.functions import (
    DRAWS,
    FUNCTIONS,
    GUARDED_OPERATORS,
    RandomStream,
    negation,
    storable,
    testable,
)
from tg._expressions.syntax import Expression
from tg._expressions.templates import Slot, parse_template

Reader = Callable[[], Any]


class Scope(Protocol):
    """Gives the names in an expression their meaning."""

    draws: RandomStream

    def name_reader(self, name: str) -> Reader: ...

    def field_reader(self, name: str, field: str) -> Reader: ...


@runtime_checkable
class _SignalScope(Protocol):
    """A scope that notes each read of a lost signal."""

    def testing(self) -> Scope:
        """The scope inside `isnan`, where a lost signal is asked about and not relied on."""


def as_read(name: str) -> str:
    """A name as Python's parser sees it, which turns the micro sign into a Greek mu."""
    return name if name.isascii() else unicodedata.normalize("NFKC", name)


def compile_expression(expression: Expression, scope: Scope) -> Reader:
    """No name from the user's text reaches `eval`: each becomes a function that we hand in."""
    handed_in: dict[str, Any] = {"__builtins__": {}}

    def call(function: Callable[..., Any], *arguments: ast.expr) -> ast.Call:
        label = f"_{len(handed_in)}"
        handed_in[label] = function
        return ast.Call(ast.Name(label, ast.Load()), [rebuild(item) for item in arguments], [])

    def rebuild(node: Any) -> Any:
        match node:
            case ast.Call(func=ast.Name(id="isnan" | "isfinite" as name), args=[tested]):
                inner = scope.testing() if isinstance(scope, _SignalScope) else scope
                read = compile_expression(replace(expression, tree=tested), inner)
                return call(lambda: FUNCTIONS[name][0](read()))
            case ast.Name(id=name):
                return call(scope.name_reader(name))
            case ast.Attribute(value=ast.Name(id=name), attr=field):
                return call(scope.field_reader(name, field))
            case ast.Call(func=ast.Name(id=name), args=arguments):
                function = getattr(scope.draws, name) if name in DRAWS else FUNCTIONS[name][0]
                return call(function, *arguments)
            case ast.BinOp(op=operator) if type(operator).__name__ in GUARDED_OPERATORS:
                return call(GUARDED_OPERATORS[type(operator).__name__], node.left, node.right)
            case ast.BoolOp(op=joiner, values=values):
                return ast.BoolOp(joiner, [call(testable, value) for value in values])
            case ast.IfExp(test=test, body=body, orelse=otherwise):
                return ast.IfExp(call(testable, test), rebuild(body), rebuild(otherwise))
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return call(negation, operand)
            case ast.AST():
                return type(node)(**{key: rebuild(item) for key, item in ast.iter_fields(node)})
            case list():
                return [rebuild(item) for item in node]
        return node

    if isinstance(expression.tree, ast.Name):
        return scope.name_reader(expression.tree.id)
    no_arguments = ast.arguments([], [], None, [], [], None, [])
    tree = ast.Expression(ast.Lambda(no_arguments, rebuild(expression.tree)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Python's remarks on `1[0]`; running it reports the fault.
        code = compile(ast.fix_missing_locations(tree), "<expression>", "eval")
    reader: Reader = eval(code, handed_in)
    return reader


def compile_template(text: str, scope: Scope, if_failing: str | None = None) -> Callable[[], str]:
    """`if_failing` stands for each expression that fails. Without it, the error is raised."""

    def filler(slot: Slot) -> Callable[[], str]:
        read = compile_expression(slot.expression, scope)

        def fill() -> str:
            try:
                return slot.fill(read())
            except (ArithmeticError, LookupError, TypeError, ValueError):
                if if_failing is None:
                    raise
                return if_failing

        return fill

    parts = [filler(part) if isinstance(part, Slot) else part for part in parse_template(text)]
    return lambda: str(storable("".join(p if isinstance(p, str) else p() for p in parts)))
