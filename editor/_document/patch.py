"""Changes a YAML text to hold new data, leaving comments and all that did not change alone."""

import math
import re
from collections.abc import Iterator
from typing import Any

from tg._base.problems import Address, ProblemError
from tg._files import yaml_writer as writer
from tg._files.scalars import same, spell
from tg._files.yaml_source import Source, parse_source

_Key = str | int


def patched(source: Source, data: dict[str, Any]) -> Source:
    """Each attempt is parsed again, so the result always holds exactly `data`."""
    if not source.text.endswith("\n"):
        source = parse_source(source.text + "\n", source.path)
    for expands_aliases in (False, True):
        try:
            text = _Patcher(source, expands_aliases=expands_aliases).whole(data)
            if equal((result := parse_source(text, source.path)).data, data):
                return result
        except (ProblemError, LookupError):
            continue
    # Only for YAML too exotic to patch. Its comments are then gathered at the top.
    comments = re.findall(r"^[ \t]*(#.*\n)", source.text, re.MULTILINE)
    return parse_source("".join(comments) + writer.block(data), source.path)


def equal(first: Any, second: Any) -> bool:
    """Deep equality in which order counts, as it does for targets and factors."""
    if first is second:
        return True
    if isinstance(first, dict) and isinstance(second, dict):
        return list(first) == list(second) and all(equal(v, second[k]) for k, v in first.items())
    if isinstance(first, list) and isinstance(second, list):
        return len(first) == len(second) and all(map(equal, first, second))
    is_finite = all(isinstance(n, float) and math.isfinite(n) for n in (first, second))
    if is_finite or (isinstance(first, int) and isinstance(second, int)):  # 1.10 is not 1.1.
        return spell(first) == spell(second)
    return same(first, second)


def _keys(entries: Any) -> list[_Key]:
    return list(entries if isinstance(entries, dict) else range(len(entries)))


def _origins(old: Any, new: Any) -> Iterator[tuple[_Key | None, _Key]]:
    """For each entry of `new`, the entry of `old` that it comes from, if any."""
    keys, old_keys = _keys(new), _keys(old)
    found: dict[_Key, _Key] = {}
    if isinstance(new, dict):
        found = {key: key for key in keys if key in old}
    else:
        if len(old) == len(new):
            found = {key: key for key in keys if equal(old[key], new[key])}
        unused = [key for key in old_keys if key not in found]
        for key in (key for key in keys if key not in found):
            if (match := next((k for k in unused if equal(old[k], new[key])), None)) is not None:
                found[key] = match
                unused.remove(match)
    taken = set(found.values())
    for index, key in enumerate(keys):
        # An entry that is new in the place of one that is gone was edited or renamed.
        edited = len(old) == len(new) and old_keys[index] not in taken
        yield found.get(key, old_keys[index] if edited else None), key


class _Patcher:
    def __init__(self, source: Source, *, expands_aliases: bool) -> None:
        self._source = source
        self._text = source.text
        self._expands_aliases = expands_aliases
        shared = (at for at, span in source.spans.items() if span.anchored or at[-1:] == ("<<",))
        self._above_aliases = {at[:length] for at in shared for length in range(len(at) + 1)}

    def whole(self, data: dict[str, Any]) -> str:
        span = self._source.spans[()]
        if span.flow:
            rest = self._text[span.end :].lstrip("\n")
            return self._text[: span.start] + writer.block(data) + rest
        start, end, lines = self._block((), self._source.data, data)
        return self._text[:start] + lines + self._text[end:]

    def _is_unchanged(self, at: Address, old: Any, new: Any) -> bool:
        is_expanded = self._expands_aliases and at in self._above_aliases
        return not is_expanded and at not in self._source.mangled and equal(old, new)

    def _is_patchable(self, at: Address, old: Any, new: Any) -> bool:
        spans = self._source.spans
        is_shared = spans[at].anchored or (*at, "<<") in spans
        is_same_container = type(old) is type(new) and isinstance(new, dict | list)
        return is_same_container and bool(old and new) and not is_shared

    def _line_start(self, index: int) -> int:
        return self._text.rfind("\n", 0, index) + 1

    def _line_end(self, index: int) -> int:
        return index if self._text[index - 1] == "\n" else self._text.index("\n", index) + 1

    def _entry_start(self, at: Address) -> int:
        """Where its key or its dash is."""
        if isinstance(at[-1], str):
            return self._source.key_spans[at].start
        dash = self._text.rindex("-", 0, self._source.spans[at].start)
        while "#" in self._text[self._line_start(dash) : dash]:
            dash = self._text.rindex("-", 0, dash)
        return dash

    def _block(self, at: Address, old: Any, new: Any) -> tuple[int, int, str]:
        """The stretch of text that a block mapping or list takes, and what replaces it."""
        keys = _keys(old)
        first = self._entry_start((*at, keys[0]))
        start = self._line_start(first)
        indent, opening = first - start, self._text[start:first]  # `opening` may be a list's dash.
        leads, end = {}, start
        for key in keys:
            leads[key] = self._text[end : self._line_start(self._entry_start((*at, key)))]
            end = self._line_end(self._source.spans[(*at, key)].end)
        lines = []
        for origin, key in _origins(old, new):
            name = key if isinstance(key, str) else None
            if origin is None:
                is_section = not at and isinstance(new[key], dict | list)
                lines.append("\n" * is_section + writer.entry(name, new[key], indent))
            else:
                entry = self._entry((*at, origin), name, old[origin], new[key], indent)
                lines.append(leads[origin] + entry)
        body = "".join(lines)
        if opening.strip():
            is_bare = body[indent : indent + 1] not in "# \n" and not body[:indent].strip(" ")
            body = opening + body[indent:] if is_bare else f"{opening.rstrip()}\n{body}"
        return start, end, body

    def _entry(self, at: Address, name: str | None, old: Any, new: Any, indent: int) -> str:
        text, span = self._text, self._source.spans[at]
        start, end = self._entry_start(at), self._line_end(span.end)
        head, after_head = "-", start + 1
        if name is not None:
            after_head = self._source.key_spans[at].end
            head = text[start:after_head] if name == at[-1] else writer.scalar(name, flow=False)
        head = " " * indent + head
        if self._is_unchanged(at, old, new):
            return head + text[after_head:end]
        is_block = isinstance(old, dict | list) and not span.flow
        if is_block and self._is_patchable(at, old, new):
            inner_start, _, lines = self._block(at, old, new)
            if inner_start <= start:  # It begins on the line of its dash.
                return " " * indent + lines[indent:]
            return head + text[after_head:inner_start] + lines
        has_grown = not self._is_patchable(at, old, new) or len(new) > len(old)
        is_rewritten = is_block or span.start == span.end
        if is_rewritten or (has_grown and not writer.fits_on_line(name, new, indent)):
            remark = "" if is_block else text[span.end : end].rstrip()
            first_line, _, rest = writer.entry(name, new, indent).partition("\n")
            return f"{first_line}{remark}\n{rest}"
        value = self._flow(at, old, new, inside=False)
        return head + text[after_head : span.start] + value + (text[span.end : end] or "\n")

    def _flow(self, at: Address, old: Any, new: Any, *, inside: bool) -> str:
        span = self._source.spans[at]
        if self._is_unchanged(at, old, new):
            return self._text[span.start : span.end]
        if not self._is_patchable(at, old, new):
            return writer.inline(new, flow=inside)
        pairs = list(_origins(old, new))
        values = [
            writer.inline(new[key], flow=True)
            if origin is None
            else self._flow((*at, origin), old[origin], new[key], inside=True)
            for origin, key in pairs
        ]
        if len(old) == len(new) and all(origin == key for origin, key in pairs):
            pieces: list[str] = []
            position = span.start
            for (_, key), value in zip(pairs, values, strict=True):
                inner = self._source.spans[(*at, key)]
                pieces += self._text[position : inner.start], value
                position = inner.end
            return "".join(pieces) + self._text[position : span.end]
        if isinstance(new, list):
            return f"[{', '.join(values)}]"
        named = (f"{writer.scalar(k, flow=True)}: {v}" for k, v in zip(new, values, strict=True))
        return "{" + ", ".join(named) + "}"
