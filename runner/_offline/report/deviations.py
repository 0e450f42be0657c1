"""Whatever made a run other than its task describes, and the section that lists it."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from runner._offline.report.markup import Html, join, left_out, method, table, tag
from runner._offline.report.values import listed, mapping, text
from tg._base.wording import counted

_MOST_OF_A_KIND, _MOST_ROWS = 100, 500
_KINDS = {"warning": "Warning", "error": "Error", "recovered": "Recovered", "operator": "Operator"}


class Deviations:
    """A flood of one kind does not crowd out the others."""

    def __init__(self) -> None:
        self._rows: list[tuple[str, Any, str, str]] = []
        self._counts: Counter[str] = Counter()
        self._paused_at: float | None = None
        self._paused_s = 0.0

    def take_tick(self, time: float, events: list[dict[str, Any]]) -> None:
        for place, event in enumerate(events):
            kind, name, detail = event["kind"], event["name"], text(event["value"])
            if kind not in _KINDS or (kind, name) == ("operator", "start"):
                continue
            if (kind, name) == ("operator", "set"):
                detail = _assignments(detail.split(", "), events[place + 1 :])
            elif (kind, name) == ("operator", "pause") and self._paused_at is None:
                self._paused_at = time
            elif (kind, name) == ("operator", "resume") and self._paused_at is not None:
                self._paused_s += time - self._paused_at
                self._paused_at = None
            what = f"{_KINDS[kind]}: {name}"
            self._counts[what] += 1
            has_room = len(self._rows) < _MOST_ROWS or self._counts[what] == 1
            if has_room and self._counts[what] <= _MOST_OF_A_KIND:
                self._rows.append((f"{time:.3f}", event["trial"] or "", what, detail))

    def section(self, info: dict[str, Any], faults: Counter[str], end: float) -> Html:
        notes = list(_circumstances(info))
        if pauses := self._counts["Operator: pause"]:
            seconds = self._paused_s + (0 if self._paused_at is None else end - self._paused_at)
            notes.append(f"{counted(pauses, 'pause')}, of {seconds:.1f} s in all.")
        notes += [f"{counted(n, 'trial')} with a fault of: {name}." for name, n in faults.items()]
        if not (notes or self._rows):
            return tag("p", "None were recorded.")
        parts = [tag("ul", *(tag("li", note) for note in notes))]
        if self._rows:
            parts.append(table(("Time (s)", "Trial", "What", "Detail"), self._rows, "words"))
            parts.append(method("Each row's trial is the latest that had started."))
        if self._counts.total() > len(self._rows):
            parts.append(left_out(self._counts.total(), len(self._rows), "entries of events.tsv"))
            parts.append(table(("What", "Times"), self._counts.most_common(_MOST_OF_A_KIND)))
        return join(*parts)


def _assignments(names: list[str], later: list[dict[str, Any]]) -> str:
    values = {e["name"]: e["value"] for e in reversed(later) if e["kind"] == "variable"}
    return ", ".join(f"{name} = {text(values[name])}" if name in values else name for name in names)


def _circumstances(info: dict[str, Any]) -> Iterator[str]:
    if info.get("practice"):
        yield "This was a practice run."
    if info.get("ended") is None:
        yield "The run has no recorded end: it was killed, or is still going on."
    elif info["ended"] != "completed":
        yield f"The task did not reach its end ({text(info['ended'])}): {text(info.get('reason'))}."
    if (protocol := mapping(info.get("protocol"))) and not protocol.get("sealed"):
        yield "The protocol was not sealed."
    for deviation in listed(protocol.get("deviations")):
        yield f"Deviation from the protocol: {text(deviation)}"
    if info.get("continues"):
        yield f"This run continues the run {text(info['continues'])}."
    for name, value in mapping(info.get("set")).items():
        yield f"Set before the start: {name} = {text(value)}."
    for stand_in in listed(info.get("stand_ins")):
        yield f"Not real: {text(stand_in)}."
    for warning in listed(info.get("warnings")):
        yield f"Warning at the start: {text(warning)}"
    for name, device in mapping(info.get("devices")).items():
        if lost := mapping(device).get("lost_packets"):
            yield f"Packets lost by {name}: {text(lost)}."
