"""What the operator is told while a run goes on."""

from collections import Counter
from collections.abc import Callable

from runner._recording.filter_list import FilterList
from runner._setup.plan import Plan
from runner._system.terminal import say
from runner._tick.lines import Edge
from tg._base.arrivals import STALL
from tg._base.problems import Place, Problem, warning_at
from tg._base.wording import counted
from tg._runfolder.rows import EventRow, FilterRow, LatenessRow, Row

_MOST_WARNINGS = 5  # Of one kind. All are in events.tsv.
_MOST_ECHOES = 20


def _describe(row: FilterRow) -> str:
    facts = [counted(row.units, "unit")] if row.units else []
    facts += [] if row.score is None else [f"cross-validated score {row.score:.2f}"]
    facts += filter(None, [row.detail or row.file])
    name = f" filter {row.filter}" * bool(row.filter)
    return f"{row.decoder}{name}: {row.action}" + f" ({', '.join(facts)})" * bool(facts)


class OperatorMessages:
    """Tells the operator of the rows that need telling."""

    def __init__(self, plan: Plan, alarm: Callable[[Problem], None]) -> None:
        """`alarm` gets every warning, also those that are too many to print."""
        self.filters = FilterList()
        self._alarm = alarm
        self._in_a_row: dict[str, tuple[int, int]] = {}  # By command: how many, and the last tick.
        self._plan = plan
        self._place = Place(str(plan.options.task))
        self._warned: Counter[str] = Counter()
        self._stalled_tick = -1
        self._tolerated_late_ms = 100.0  # Raised at each warning, so that they stay few.

    @staticmethod
    def may_tell(row: Row | Edge) -> bool:
        if isinstance(row, EventRow):
            return row.kind in ("operator", "warning", "recovered")
        return row.is_cut_off if isinstance(row, Edge) else isinstance(row, FilterRow | LatenessRow)

    def tell(self, row: Row | Edge) -> None:
        match row:
            case EventRow(kind="operator", name="pause"):
                say("PAUSED. The outputs are safe, and recording goes on.")
            case EventRow(kind="operator", name="resume"):
                say("Resumed.")
            case EventRow(kind="operator", name="refused"):
                self._echo(row, f"Refused: {row.value}")
            case EventRow(kind="operator", name=name) if name not in ("stop", "note"):
                self._echo(row, f"{name}: {row.value}")
            case EventRow(kind="warning", name=code):
                self._warn(self._place, str(row.value), code)
                self._stalled_tick = row.tick if code == STALL else self._stalled_tick
            case LatenessRow(tick=self._stalled_tick):  # The stall's alarm has told of it.
                pass
            case EventRow(kind="recovered"):
                self._echo(row, f"'{row.value}' works again.")
            case FilterRow():
                self.filters.take(row)
                self._note_filter(row)
            case LatenessRow(late_ms=late_ms) if late_ms > self._tolerated_late_ms:
                self._tolerated_late_ms = 2 * late_ms
                text = f"the control loop fell {late_ms:.0f} ms behind"
                self._warn(self._place, text, "late-tick")
            case Edge(line=line):
                text = f"'{line}' reached its longest time high and was made safe"
                self._warn(self._plan.rig_place(("outputs", line)), text, "max-high")

    def _echo(self, row: EventRow, text: str) -> None:
        """A client that sets something fifty times a second must not flood the terminal."""
        count, last_tick = self._in_a_row.get(row.name, (0, row.tick))
        count = count + 1 if row.tick - last_tick < self._plan.rig.rate else 1
        self._in_a_row[row.name] = count, row.tick
        if count <= _MOST_ECHOES:
            say(text)

    def _warn(self, place: Place, text: str, code: str) -> None:
        self._alarm(problem := warning_at(place, text, code))
        self._warned[code] += 1
        if self._warned[code] <= _MOST_WARNINGS:
            say(problem)

    def _note_filter(self, row: FilterRow) -> None:
        if row.action == "switched":
            say(f"{row.decoder} now uses filter {row.filter}.")
        elif row.file or row.action not in ("built", "changed"):
            say(_describe(row))
        if row.action == "failed":
            message = f"'{row.decoder}' could not get or save a filter: {row.detail}"
            self._alarm(warning_at(self._place, message, "filter-failed"))

    def list_filters(self) -> None:
        records = self.filters.decoders.values()
        for record in records:
            for name, row in record.filters.items():
                say(f"{'*' if record.in_use == name else ' '} {_describe(row)}")
        if not any(record.filters for record in records):
            say("There are no filters yet.")
