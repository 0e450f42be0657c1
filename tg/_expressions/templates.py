"""Text with expressions in braces: `Score {hits}`, `{100 * hits / trial:.0f}%`."""

import re
from dataclasses import dataclass
from functools import lru_cache

from tg._base import limits
from tg._base.problems import BadValueError, shorten
from tg._expressions.functions import as_text, storable
from tg._expressions.syntax import Expression, parse_expression
from tg._files.scalars import Value

_TOKEN = re.compile(r"""\{\{|\}\}|\{((?:'[^']*'|"[^"]*"|[^{}'"])*)\}|[{}]""")
# Python's format specification, with widths too small to exhaust memory.
_STYLED = re.compile(r"(.*):((?:.?[<>^=])?[-+ ]?0?\d{0,2}[,_]?(?:\.\d{1,2})?[bdeEfFgGsxX%]?)", re.S)
_MOST_SLOTS = 50


@dataclass(frozen=True)
class Slot:
    expression: Expression
    style: str

    def fill(self, value: Value) -> str:
        value = storable(value)
        if not self.style:
            return as_text(value)
        whole = isinstance(value, float) and self.style[-1] in "bdxX" and value.is_integer()
        return format(int(value) if whole else value, self.style)


@lru_cache(maxsize=4096)
def parse_template(text: str) -> tuple[str | Slot, ...]:
    if len(text) > limits.TEXT_LENGTH:
        message = f"the text is longer than {limits.TEXT_LENGTH:,} characters"
        raise BadValueError(message, code="expression-too-large")
    parts: list[str | Slot] = []
    position = 0
    for token in _TOKEN.finditer(text):
        parts.append(text[position : token.start()])
        position = token.end()
        if token[0] in ("{{", "}}"):
            parts.append(token[0][0])
        elif token[1] is None or not token[1].strip():
            message = f"the text '{shorten(text)}' has an empty or unmatched brace"
            raise BadValueError(message, "To show a brace, write {{ or }}.", "bad-expression")
        else:
            styled = _STYLED.fullmatch(token[1])
            expression, style = styled.groups() if styled else (token[1], "")
            parts.append(Slot(parse_expression(expression), style))
    if sum(isinstance(part, Slot) for part in parts) > _MOST_SLOTS:
        message = f"the text holds over {_MOST_SLOTS} expressions"
        raise BadValueError(message, code="expression-too-large")
    return tuple(part for part in (*parts, text[position:]) if part != "")


def template_expressions(text: str) -> list[Expression]:
    return [part.expression for part in parse_template(text) if isinstance(part, Slot)]
