"""Conditions that are out of place, or that can never win."""

import math

from tg._check.possible_values import PossibleValues
from tg._files.yaml_source import Source
from tg._model.kinds import Condition
from tg._model.loading import LoadedTask
from tg._model.settings import Settings, expressions_in, field_specs, walk

_NOT_THE_TEST = ("hold", "goto", "skip_in", "note")
_MOST_RIVALS = 50  # Compared with each condition, so that a huge list is not checked for minutes.


def check_placement(loaded: LoadedTask) -> None:
    source = loaded.source
    for condition in loaded.conditions:
        at = condition.address
        in_always = len(at) == 2 and at[0] == "always"
        is_exit = in_always or (len(at) == 4 and at[2] == "conditions")
        is_guard = "events" in at[2:3]
        if is_exit and condition.goto is None and not condition.is_broken:
            hint = "Name the next epoch, or write 'goto: end'."
            source.report(at, "this condition needs 'goto'", "missing-key", hint)
        if not is_exit and condition.goto is not None:
            _misplaced(source, condition, "goto", "only an epoch's own conditions lead on")
        if condition.skip_in and not in_always:
            _misplaced(source, condition, "except", "only a condition under 'always' is skipped")
        if is_guard and (condition.hold is not None or condition.timer_origin):
            key = "after" if condition.hold is None else "for"
            _misplaced(source, condition, key, "an event's 'if' is tested once, on entry")
        elif condition.hold and not condition.is_broken and condition.is_momentary:
            message = "this is true for a single tick, so it cannot hold for a time"
            source.warn((*at, "for"), message, "never-true", "Test a level instead.", key=True)


def _misplaced(source: Source, condition: Condition, key: str, reason: str) -> None:
    message = f"'{key}' has no meaning here: {reason}"
    source.report((*condition.address, key), message, "misplaced-key", key=True)


def check_priorities(loaded: LoadedTask, possible: PossibleValues) -> None:
    priorities = _Priorities(possible)
    winners: dict[int, Condition | None] = {}  # None once a condition can win in some epoch.
    for name in loaded.task.epochs:
        exits = [c for c in loaded.task.exits(name) if not any(i.is_broken for i in walk(c))]
        for index, later in enumerate(exits):
            if winners.get(id(later), later) is not None:
                rivals = exits[:index][:_MOST_RIVALS]
                winner = next((c for c in rivals if priorities.beats(c, later)), None)
                if later.timer_origin and len(later.address) == 2:
                    # Under `always` it starts again in each epoch, which is easily overlooked.
                    after = exits[index + 1 :][:_MOST_RIVALS]
                    sooner = (c for c in after if priorities.is_sooner(c, later))
                    winner = winner or next(sooner, None)
                winners[id(later)] = winner or _either_way(rivals)
    for loser in loaded.conditions:
        if winner := winners.get(id(loser)):
            line = loaded.source.place(winner.address).line
            words, rival = loser.full_words(), winner.full_words()
            message = f"'{words}' can never win: '{rival}' on line {line} always beats it"
            hint = "The first true condition wins, so put this one first or remove it."
            if loser.timer_origin and len(loser.address) == 2:
                hint = "A timeout starts again in each epoch. To limit the run, test 'time'."
            loaded.source.warn(loser.address, message, "shadowed-condition", hint)


def _either_way(conditions: list[Condition]) -> Condition | None:
    """The second of an `inside` and an `outside` of which one must be true at once."""
    seen: dict[tuple[str, str], bool] = {}
    for condition in conditions:
        test = None if condition.hold else condition.region_test
        if test is None or test.counts_overlap:
            continue
        if seen.setdefault(test[:2], test.wants_inside) != test.wants_inside:
            return condition
    return None


class _Priorities:
    def __init__(self, possible: PossibleValues) -> None:
        self._possible = possible

    def beats(self, earlier: Condition, later: Condition) -> bool:
        latest = self._surely_true_by(earlier)
        is_no_later = latest < math.inf and latest <= self._never_true_before(later)
        return is_no_later or _implies(later, earlier)

    def is_sooner(self, first: Condition, second: Condition) -> bool:
        return self._surely_true_by(first) < self._never_true_before(second)

    def _span(self, condition: Condition, attribute: str) -> tuple[float, float]:
        if getattr(condition, attribute) is None:
            return 0.0, 0.0
        found = self._possible.of(condition, attribute)
        if not found.is_complete or not found.values:
            return 0.0, math.inf
        return min(found.values), max(found.values)

    def _surely_true_by(self, condition: Condition) -> float:
        own = math.inf
        if condition.timer_origin == "entry":
            own = self._span(condition, "after")[1]
        elif condition.tested_expression is not None:
            # Not a variable that happens to be true: that is a switch for the operator.
            is_constant = all(e.names <= {"true", "false"} for e in expressions_in([condition]))
            if is_constant and self._possible.of(condition, "test").values == [True]:
                own = 0.0
        elif parts := condition.part_conditions:
            own = (max if condition.needs_all_parts else min)(map(self._surely_true_by, parts))
        return own + self._span(condition, "hold")[1]

    def _never_true_before(self, condition: Condition) -> float:
        own = 0.0
        if condition.timer_origin:
            own = self._span(condition, "after")[0]
        elif parts := condition.part_conditions:
            own = (max if condition.needs_all_parts else min)(map(self._never_true_before, parts))
        return own + self._span(condition, "hold")[0]


def _implies(later: Condition, earlier: Condition) -> bool:
    """Whether `earlier` is true on every tick on which `later` is."""
    if earlier.hold and earlier.hold != later.hold:
        first, second = earlier.hold, later.hold
        if isinstance(first, str) or not isinstance(second, int | float) or first > second:
            return False
    if any(expression.is_random for expression in expressions_in(walk(earlier))):
        return False
    if _test_of(later) == _test_of(earlier) or earlier.follows_from(later):
        return True
    if earlier.hold:
        return False
    all_of = later.part_conditions if later.needs_all_parts else ()
    any_of = () if earlier.needs_all_parts else earlier.part_conditions
    return any(_implies(p, earlier) for p in all_of) or any(_implies(later, p) for p in any_of)


def _test_of(item: Settings, leave_out: tuple[str, ...] = _NOT_THE_TEST) -> tuple[object, ...]:
    def plain(value: object) -> object:
        if isinstance(value, list):
            return tuple(map(plain, value))
        return _test_of(value, ("note",)) if isinstance(value, Settings) else value

    names = (name for name in field_specs(type(item)) if name not in leave_out)
    return type(item), *(plain(getattr(item, name)) for name in names)
