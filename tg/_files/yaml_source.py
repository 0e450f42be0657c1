"""YAML as plain data with the place of every value, and without YAML's traps.

The data is built from the parser's events, so that limits apply before anything is expanded and
no tag can construct an object.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import yaml

from tg._base import limits
from tg._base.problems import Address, Place, Problem, ProblemError, Severity, shorten
from tg._files import text as text_files
from tg._files.scalars import parse_cell, parse_keeping_spelling

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_TOO_DEEP = f"nesting is deeper than {limits.YAML_DEPTH} levels"
_USE_A_POINT = "Write decimals with a point, as in 1.5."
_NULLS = ("", "~", "null", "Null", "NULL")
_ODD_SPACES = "\u00a0\u2007\u202f\u3000\u200b"
_ODD_SPACING = re.compile(rf"^ *\t|[{_ODD_SPACES}]", re.MULTILINE)


class Span(NamedTuple):
    """Where a value stands in the text. `start` and `end` count characters."""

    start: int
    end: int
    line: int
    column: int
    flow: bool = False  # Anything but a block of indented lines.
    anchored: bool = False  # Defines an alias or is one, so its text is shared.


@dataclass
class Source:
    """A parsed file, and the problems found in it so far."""

    path: Path
    text: str
    data: Any = None
    spans: dict[Address, Span] = field(default_factory=dict)
    key_spans: dict[Address, Span] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    # Values already reported as cut in two by a comma; they are not checked further.
    mangled: set[Address] = field(default_factory=set)

    def place(self, address: Address, *, key: bool = False) -> Place:
        """Where the item is, or else the nearest item around it."""
        while address not in self.spans and address:
            address, key = address[:-1], True
        span = (self.key_spans.get(address) if key else None) or self.spans.get(address)
        return Place(str(self.path), span.line, span.column) if span else Place(str(self.path))

    def report(
        self,
        address: Address,
        message: str,
        code: str,
        hint: str = "",
        *,
        severity: Severity = "error",
        key: bool = False,
    ) -> None:
        place = self.place(address, key=key)
        self.problems.append(Problem(place, message, code, hint, severity, address))

    def warn(
        self, address: Address, message: str, code: str, hint: str = "", *, key: bool = False
    ) -> None:
        self.report(address, message, code, hint, severity="warning", key=key)


def read_source(path: Path) -> Source:
    problems: list[Problem] = []
    data = text_files.read_bytes(path, limits.YAML_BYTES, may_be_pipe=True)
    text = text_files.decode(data, str(path), problems)
    source = parse_source(text, path)
    source.problems[:0] = problems
    return source


def parse_source(text: str, path: Path) -> Source:
    """Raises ProblemError if the text is not YAML or is past a limit."""
    source = Source(path, text)
    try:
        _Builder(source, yaml.parse(text, _LOADER)).build()
    except yaml.YAMLError as error:
        raise ProblemError(_syntax_problem(error, source)) from None
    return source


def _syntax_problem(error: yaml.YAMLError, source: Source) -> Problem:
    mark = getattr(error, "problem_mark", None)
    line, column = (mark.line + 1, mark.column + 1) if mark else (1, 1)
    cause = getattr(error, "problem", None) or str(error).splitlines()[0]
    if (opened := getattr(error, "context_mark", None)) and opened.line + 1 != line:
        cause += f" ({getattr(error, 'context', '')} from line {opened.line + 1})"
    place = Place(str(source.path), line, column)
    if "nesting depth" in cause:  # The parser looks ahead, and can get there first.
        return Problem(place, _TOO_DEEP, "too-deep")
    nearby = "\n".join(source.text.split("\n")[max(line - 2, 0) : line])
    if _ODD_SPACING.search(nearby):
        hint = "Use ordinary spaces; there is a tab or a no-break space here."
    elif re.search("[\u201c\u201d\u2018\u2019]", nearby):
        hint = "Use straight quotes; a word processor has made these ones curly."
    elif "escape" in cause or "hexdecimal" in cause:
        hint = "Between double quotes a backslash is special. Write / or use single quotes."
    else:
        hint = "Check the indentation and brackets, and quote text that holds : # { } [ ] or ,"
    return Problem(place, f"this is not valid YAML: {cause}", "yaml-syntax", hint)


class _Builder:
    def __init__(self, source: Source, events: Iterator[Any]) -> None:
        self._source = source
        self._events = events
        self._anchors: dict[str, tuple[Any, int, int]] = {}  # Value, size, height.
        self._values = 0
        self._aliases = 0
        self._deepest = 0
        self._last_end = 0

    def build(self) -> None:
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                first = next(self._events)
                if isinstance(first, yaml.ScalarEvent) and first.value == "":
                    continue
                if () in self._source.spans:
                    message = "a second document starts here; a file holds only one"
                    self._refuse(event, message, "yaml-syntax")
                self._source.data = self._node(first, ())

    def _refuse(self, event: Any, message: str, code: str, hint: str = "") -> NoReturn:
        raise ProblemError(self._problem(event, message, code, hint, ()))

    def _problem(self, event: Any, message: str, code: str, hint: str, at: Address) -> Problem:
        mark = event.start_mark
        place = Place(str(self._source.path), mark.line + 1, mark.column + 1)
        return Problem(place, message, code, hint, address=at)

    def _count(self, event: Any, values: int, depth: int) -> None:
        self._values += values
        self._deepest = max(self._deepest, depth)
        if self._values > limits.YAML_VALUES:
            message = f"with its aliases expanded, the file has over {limits.YAML_VALUES:,} values"
            self._refuse(event, message, "too-large")
        if depth > limits.YAML_DEPTH:
            self._refuse(event, _TOO_DEEP, "too-deep")

    def _node(self, event: Any, address: Address) -> Any:
        values_before, deepest_before = self._values, self._deepest
        self._deepest = 0
        self._count(event, 1, len(address))
        value: Any
        if isinstance(event, yaml.AliasEvent):
            value = self._alias(event, address)
        elif event.tag not in (None, "!", "tag:yaml.org,2002:str"):
            message = f"YAML tags such as '{shorten(event.tag)}' are not allowed"
            self._refuse(event, message, "yaml-tag", "Quote text that starts with an '!'.")
        elif isinstance(event, yaml.ScalarEvent):
            value = self._scalar(event, address)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._sequence(event, address)
        else:
            value = self._mapping(event, address)
        self._source.spans[address] = self._span(event)
        if event.anchor and not isinstance(event, yaml.AliasEvent):
            height = self._deepest - len(address)
            self._anchors[event.anchor] = value, self._values - values_before, height
        self._deepest = max(self._deepest, deepest_before)
        return value

    def _span(self, event: Any) -> Span:
        mark = event.start_mark
        flow = bool(getattr(event, "flow_style", True))
        end = self._last_end
        return Span(mark.index, end, mark.line + 1, mark.column + 1, flow, bool(event.anchor))

    def _alias(self, event: Any, address: Address) -> Any:
        self._aliases += 1
        if self._aliases > limits.YAML_ALIASES:
            self._refuse(event, f"the file has over {limits.YAML_ALIASES:,} aliases", "too-large")
        if event.anchor not in self._anchors:
            message = f"the alias '*{event.anchor}' has no complete anchor before it"
            self._refuse(event, message, "yaml-alias", "Quote text that starts with a '*'.")
        value, size, height = self._anchors[event.anchor]
        self._count(event, size, len(address) + height)
        self._last_end = event.end_mark.index
        return value

    def _scalar(self, event: Any, address: Address) -> Any:
        self._last_end = event.end_mark.index
        if event.style or event.tag:
            return event.value
        word = event.value.strip(_ODD_SPACES + " ")
        if word in _NULLS:
            return None
        is_cell = address[:1] == ("trials",) and ("rows" in address or "factors" in address)
        return parse_cell(word) if is_cell else parse_keeping_spelling(word)

    def _close(self, start: Any, end: Any) -> None:
        # A block's own end mark lies past the comments that follow it.
        if start.flow_style:
            self._last_end = end.end_mark.index

    def _sequence(self, start: Any, address: Address) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            items.append(self._node(event, (*address, len(items))))
        self._close(start, event)
        if start.flow_style and all(isinstance(item, int) for item in items):
            written = self._source.text[start.start_mark.index : self._last_end]
            if has_decimal_commas(written):
                message = f"'{shorten(written)}' is read as {len(items)} whole numbers"
                problem = self._problem(start, message, "decimal-comma", _USE_A_POINT, address)
                self._source.problems.append(replace(problem, severity="warning"))
        return items

    def _mapping(self, start: Any, address: Address) -> dict[str, Any]:
        items: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        previous, unclosed = None, 0
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                self._refuse(event, "a key must be a plain name", "yaml-syntax")
            key = self._key(event, flow=start.flow_style)
            key_span, value_event = self._span(event), next(self._events)
            bare = start.flow_style and _is_absent(value_event)
            if bare and previous and (unclosed > 0 or key[:1].isdigit()):
                self._report_comma((*address, previous), decimal=unclosed <= 0)
                unclosed += _unclosed(key)
                items[previous] = self._rejoin((*address, previous), key_span.end)
            elif key == "<<" and not event.style:
                merged = self._merge(value_event, address) | merged
            elif key in items:
                self._report_repeat(event, (*address, key))
                self._node(value_event, (*address, f"{key} (repeated)"))
            else:
                self._source.key_spans[(*address, key)] = key_span
                items[key] = self._node(value_event, (*address, key))
                plain = isinstance(value_event, yaml.ScalarEvent) and not value_event.style
                previous, unclosed = key, _unclosed(value_event.value) if plain else 0
        self._close(start, event)
        return merged | items

    def _key(self, event: Any, *, flow: bool) -> str:
        key: str = event.value
        self._last_end = event.end_mark.index
        if not flow and not event.style and key[:1] and key[0] in _ODD_SPACES:
            message = "this line is indented with no-break or other special spaces"
            self._refuse(event, message, "yaml-syntax", "Indent with ordinary spaces.")
        return key if event.style else key.strip(_ODD_SPACES + " ")

    def _merge(self, event: Any, address: Address) -> dict[str, Any]:
        value = self._node(event, (*address, "<<"))
        merged: dict[str, Any] = {}
        for part in value if isinstance(value, list) else [value]:
            if not isinstance(part, dict):
                self._refuse(event, "'<<' can only merge a mapping", "yaml-alias")
            merged = part | merged
        return merged

    def _rejoin(self, address: Address, end: int) -> str:
        """All of a value that a comma has split, so that an editor shows and saves all of it."""
        span = self._source.spans[address] = self._source.spans[address]._replace(end=end)
        return self._source.text[span.start : end]

    def _report_repeat(self, event: Any, address: Address) -> None:
        first = self._source.place(address, key=True).line
        message = f"the key '{address[-1]}' is repeated; it first stands on line {first}"
        hint = "Remove or rename one of them."
        self._source.problems.append(self._problem(event, message, "repeated-key", hint, address))

    def _report_comma(self, address: Address, *, decimal: bool) -> None:
        if address not in self._source.mangled:
            self._source.mangled.add(address)
            hint = f'Put the whole value in quotes, as in {address[-1]}: "uniform(1, 2)".'
            if decimal:
                hint = f"{_USE_A_POINT} Put other values in quotes."
            message = f"inside {{...}} a comma splits the value of '{address[-1]}'; quote it"
            self._source.report(address, message, "unquoted-comma", hint)


def has_decimal_commas(listed: str) -> bool:
    """As in `0,5, 1,5`: some commas have a space after them, and others stand between digits."""
    return bool(re.search(r"\d,\d", listed) and re.search(r"\d, +-?\d", listed))


def _is_absent(event: Any) -> bool:
    return isinstance(event, yaml.ScalarEvent) and event.value == "" and not event.style


def _unclosed(text: str) -> int:
    return text.count("(") - text.count(")")
