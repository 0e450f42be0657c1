"""What the operator is told while a run goes on."""

from collections import Counter

from runner._lines import Edge
from runner._plan import Plan
from runner._terminal import say
from tg._problems import Place, Problem
from tg._runfolder.rows import EventRow, FilterRow, LatenessRow, Row
from tg._wording import counted

_MOST_WARNINGS = 5  # Of one kind. All are in events.tsv.


def _describe(row: FilterRow) -> str:
    facts = [counted(row.units, "unit")] if row.units else []
    facts += [] if row.score is None else [f"cross-validated score {row.score:.2f}"]
    facts += filter(None, [row.detail or row.file])
    name = f" filter {row.filter}" * bool(row.filter)
    return f"{row.decoder}{name}: {row.action}" + f" ({', '.join(facts)})" * bool(facts)


class Narrator:
    """Tells the operator of the rows that need telling."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._place = Place(str(plan.options.task))
        self._warned: Counter[str] = Counter()
        self._filters: dict[tuple[str, str], FilterRow] = {}
        self._in_use: dict[str, str] = {}
        self._tolerated_late_ms = 100.0  # Raised at each warning, so that they stay few.

    @staticmethod
    def may_tell(row: Row | Edge) -> bool:
        if isinstance(row, EventRow):
            return row.kind in ("operator", "warning")
        return isinstance(row, FilterRow | LatenessRow) or (
            isinstance(row, Edge) and row.is_cut_off
        )

    def tell(self, row: Row | Edge) -> None:
        match row:
            case EventRow(kind="operator", name="pause"):
                say("PAUSED. The outputs are safe, and recording goes on.")
            case EventRow(kind="operator", name="resume"):
                say("Resumed.")
            case EventRow(kind="operator", name="refused"):
                say(f"Refused: {row.value}")
            case EventRow(kind="operator", name=name) if name not in ("stop", "note"):
                say(f"{name}: {row.value}")
            case EventRow(kind="warning", name=code) if self._warned[code] < _MOST_WARNINGS:
                self._warned[code] += 1
                self._warn(self._place, str(row.value), code)
            case FilterRow():
                self._note_filter(row)
            case LatenessRow(late_ms=late_ms) if late_ms > self._tolerated_late_ms:
                self._tolerated_late_ms = 2 * late_ms
                self._warn(
                    self._place, f"the control loop fell {late_ms:.0f} ms behind", "late-tick"
                )
            case Edge(line=line):
                text = f"'{line}' reached its longest time high and was made safe"
                self._warn(self._plan.rig_place(("outputs", line)), text, "max-high")

    @staticmethod
    def _warn(place: Place, text: str, code: str) -> None:
        say(Problem(place, text, code, severity="warning"))

    def _note_filter(self, row: FilterRow) -> None:
        if row.action == "switched":
            self._in_use[row.decoder] = row.filter
            say(f"{row.decoder} now uses filter {row.filter}.")
        elif row.file or row.action not in ("built", "changed"):
            say(_describe(row))
        if row.file and row.action in ("built", "loaded", "changed"):
            self._filters[row.decoder, row.filter] = row

    def list_filters(self) -> None:
        for (decoder, name), row in self._filters.items():
            say(f"{'*' if self._in_use.get(decoder) == name else ' '} {_describe(row)}")
        if not self._filters:
            say("There are no filters yet.")
