"""A rehearsal's warnings: what was never reached and why, and what makes its estimates doubtful."""

from collections.abc import Iterable, Iterator
from typing import Any

from runner._rehearsal.knowledge import FAILURE, SUCCESS, Knowledge
from runner._rehearsal.session import Result
from runner._setup.plan import Plan
from tg._base.problems import Address, Problem, spell_address
from tg._files.scalars import Value, spell
from tg._model.kinds import Condition
from tg._model.settings import walk

_MOST_ROWS_NAMED = 3


def row_in_words(row: Iterable[tuple[str, Value]]) -> str:
    return ", ".join(f"{name} {spell(value)}" for name, value in row)


def _why_impossible(way: Condition) -> str:
    tests = (part.region_test for part in walk(way) if isinstance(part, Condition))
    if any(test and test.wants_inside for test in tests):
        return "The region is out of reach: no position of the inputs in the workspace meets it."
    return "No state of the inputs meets this condition."


def why_never(known: Knowledge, epoch: str | None, way: Condition) -> str:
    if epoch is not None and not known.entries[epoch]:
        return "Its epoch was never reached."
    if known.possible_in[way.address]:
        ways = {other.address: other for _, other in known.goals()}
        for winner, _ in (+known.beaten_by[way.address]).most_common(1):
            return f"The subject tried it, but '{ways[winner].full_words()}' came true first."
        return "The subject tried it, but it did not come true."
    if known.impossible_in[way.address]:
        return _why_impossible(way)
    if way.address in known.were_open:
        return "The subject never tried it: another always won first, or the rehearsal ended."
    return "The variables and trials that this condition reads never allowed it."


def dropout_warnings(plan: Plan, sessions: dict[str, Result]) -> Iterator[Problem]:
    """Events and timers that went without a value. A target that turns invalid is no surprise."""
    addresses = {spell_address(use.address): use.address for use in plan.loaded.uses}
    hint = "If that is not wanted, test '.valid' first, or leave the epoch by 'when: invalid'."
    for name, result in sessions.items():
        for field, words in result.losses.items():
            at = addresses.get(field, ())
            message = f"in a dropout of '{name}', {words}"
            yield Problem(plan.loaded.source.place(at), message, "lost-signal", hint, "warning", at)


def coverage_warnings(plan: Plan, known: Knowledge, typical: Result) -> Iterator[Problem]:
    def warning(at: Address, message: str, code: str, hint: str = "") -> Problem:
        place = plan.loaded.source.place(at, key=len(at) == 2 and at[0] == "epochs")
        return Problem(place, message, code, hint, "warning", at)

    for name in (name for name in known.task.epochs if not known.entries[name]):
        yield warning(("epochs", name), f"the epoch '{name}' was never reached", "unvisited")
    for epoch, way in known.goals():
        at, words = way.address, way.full_words()
        barred: Any = known.impossible_in[at] - known.possible_in[at] - {()}
        if not known.taken[at] and (epoch is None or known.entries[epoch]):
            message = f"'{words}' never led to '{way.goto}'"
            yield warning(at, message, "untaken", why_never(known, epoch, way))
        elif barred and known.best_grade.get(at) != FAILURE:
            rows = sorted(map(row_in_words, barred))
            more = f" and {len(rows) - _MOST_ROWS_NAMED} more" * (len(rows) > _MOST_ROWS_NAMED)
            message = f"'{words}' cannot be met with {'; '.join(rows[:_MOST_ROWS_NAMED])}{more}"
            yield warning(at, message, "out-of-reach", _why_impossible(way))
    if typical.ending is None and not typical.stuck_in:
        hint = "Give the task a way to end, unless the operator stops it. The estimates stop there."
        message = f"an able subject had not come to the end after {typical.seconds:,.0f} s"
        yield warning((), message, "no-end", hint)
    failed, succeeded = typical.grades[FAILURE], typical.grades[SUCCESS]
    if failed > succeeded:
        message = f"the able subject failed {failed:,} of {typical.grades.total():,} trials"
        hint = "The task is very hard, or the subject missed a rule, so the estimates may be off."
        yield warning((), message, "too-hard", hint)
