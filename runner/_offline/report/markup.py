"""HTML in which every string is text, unless this module made it."""

import html
import re
from collections.abc import Iterable, Sequence

from runner._offline.report.values import text
from tg._base.problems import shorten

# These would vanish, fail to encode, or turn the text around them back to front.
_UNSEEN = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_LONGEST_TEXT = 2000


class Html(str):
    """Markup that is not escaped again."""


def _escaped(part: object) -> str:
    if isinstance(part, Html):
        return part
    plain = shorten(text(part), _LONGEST_TEXT)
    return html.escape(_UNSEEN.sub(lambda match: repr(match[0])[1:-1], plain))


def join(*parts: object) -> Html:
    return Html("".join(map(_escaped, parts)))


def tag(name: str, *parts: object, **attributes: object) -> Html:
    """In an attribute's name `_` stands for `-`, and is dropped at the end, as in `class_`."""
    pairs = "".join(
        f' {key.rstrip("_").replace("_", "-")}="'
        f'{_escaped(round(value, 1) if isinstance(value, float) else value)}"'
        for key, value in attributes.items()
    )
    return Html(f"<{name}{pairs}>{join(*parts)}</{name}>")


def table(headings: Sequence[object], rows: Iterable[Sequence[object]], kind: str = "") -> Html:
    head = tag("thead", tag("tr", *(tag("th", heading) for heading in headings)))
    body = (tag("tr", *(tag("td", cell) for cell in row)) for row in rows)
    return tag("table", head, tag("tbody", *body), class_=kind or "numbers")


def facts(pairs: Iterable[tuple[str, object]]) -> Html:
    """Names with their values. Those with no value are left out."""
    return tag("dl", *(join(tag("dt", n), tag("dd", v)) for n, v in pairs if v not in (None, "")))


def method(*sentences: str) -> Html:
    """How the figures above it are defined."""
    return tag("p", *(join(one, " ") for one in sentences if one), class_="method")


def absent(reason: str) -> Html:
    return tag("p", f"Does not apply: {reason}.", class_="absent")


def row_of(*charts: Html) -> Html:
    return tag("div", *charts, class_="row")


def left_out(total: int, shown: int, noun: str) -> Html:
    return method(f"Only {shown:,} of {total:,} {noun} are listed.") if total > shown else Html()
