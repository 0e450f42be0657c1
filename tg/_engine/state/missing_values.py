"""What a field gives when it reads a lost signal or a blank cell. Neither is ever an error.

An invalid reading is NaN, which a comparison or `max` would quietly turn into a plausible value. So
each read of one is counted, and a field depends on a lost signal if the count rose while it was
evaluated. A blank cell is an ordinary value, and matters only to a field that fails on it.
"""

import math
from collections.abc import Callable, Iterable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from tg._base.problems import Address, spell_address
from tg._base.rules import FIRST_RULES
from tg._engine.base.errors import Cause, MissingValueError, TaskError
from tg._expressions.compiler import Reader, as_read
from tg._expressions.syntax import Expression
from tg._files.scalars import Value, is_blank
from tg._model.settings import Settings, uses

if TYPE_CHECKING:
    from tg._engine.state.world import EngineWorld

Check = Callable[[], bool]


class MissingValues:
    def __init__(self, world: "EngineWorld") -> None:
        self.lost_reads = 0
        self._world = world
        self._is_on = world.setup.rules > FIRST_RULES
        self._variables = {as_read(name): name for name in world.variables}
        self._inputs = {as_read(name): name for name in world.loaded.wiring.inputs}
        self._targets = {as_read(name): name for name in world.loaded.task.targets}
        # The variables that were set from a missing value, each with the value that it got.
        self._marks: dict[str, tuple[Value, Cause]] = {}

    def read_lost(self) -> float:
        self.lost_reads += 1
        return math.nan

    @cached_property
    def _assignments(self) -> list[tuple[str, list[Expression]]]:
        named = (use for use in self._world.loaded.naming("variable") if use.item.assigns)
        return [(as_read(use.value), expressions_of(use.item)) for use in named]

    def _with_derived(self, names: set[str]) -> set[str]:
        while more := {
            name
            for name, expressions in self._assignments
            if name not in names and any(e.names & names for e in expressions)
        }:
            names |= more
        return names

    @cached_property
    def losable(self) -> set[str]:
        """The variables that the task may set from a signal, as expressions name them."""
        inputs = self._inputs.keys() - self._variables.keys()
        direct = {
            name
            for name, expressions in self._assignments
            if any(e.fields or e.names & inputs for e in expressions)
        }
        return self._with_derived(direct)

    @cached_property
    def _blankable(self) -> set[str]:
        world = self._world
        given = (name for name, value in world.setup.overrides.items() if is_blank(value))
        return self._with_derived(set(map(as_read, (*world.loaded.columns_with_blanks, *given))))

    def cause_of(self, variable: str) -> Cause | None:
        value, mark = self._world.variables[variable], self._marks.get(variable)
        if mark and mark[0] is value:
            return mark[1]
        return "blank-cell" if is_blank(value) and as_read(variable) in self._blankable else None

    def mark(self, variable: str, value: Value, cause: Cause | None) -> None:
        """An older mark stays, for the case that a refused command puts the old value back."""
        if cause:
            self._marks[variable] = value, cause
        elif variable in self._marks and self._marks[variable][0] is value:
            del self._marks[variable]

    def variable_reader(self, variable: str) -> Reader:
        variables, marks = self._world.variables, self._marks

        def read() -> Value:
            if marks and self.cause_of(variable) == "lost-signal":
                self.lost_reads += 1
            return variables[variable]

        return read

    def checks(self, expressions: list[Expression]) -> list[Check]:
        """One for each thing that they read which can be missing. It says if that is so now."""
        if not self._is_on:
            return []
        names = {name for expression in expressions for name in expression.names}
        owners = {o for e in expressions for o, field in e.fields if field != "valid"}
        world, found = self._world, list[Check]()
        for name in sorted(names & self._variables.keys() & (self.losable | self._blankable)):
            found.append(partial(self._is_missing, self._variables[name]))
        for name in sorted(owners & self._targets.keys()):
            found.append(world.targets[self._targets[name]].is_invalid)
        inputs = (owners - self._targets.keys()) | (names - self._variables.keys())
        for name in sorted(inputs):
            if channel := world.channel_named(name):
                found.append(channel.is_invalid)
        return found

    def _is_missing(self, variable: str) -> bool:
        return self.cause_of(variable) is not None

    def variable_in(self, expressions: Iterable[Expression]) -> bool:
        """Whether they read a variable that is blank or lost now."""
        names = {name for e in expressions for name in e.names & self._variables.keys()}
        return any(self._is_missing(self._variables[name]) for name in names)

    def blank_in(self, expressions: Iterable[Expression]) -> str | None:
        """A variable that they read which is blank now, or was set from a blank."""
        if not (self._is_on and self._blankable):
            return None
        names = {name for expression in expressions for name in expression.names & self._blankable}
        blank = (self._variables[name] for name in sorted(names))
        return next((name for name in blank if self.cause_of(name) == "blank-cell"), None)

    def cause(self, expressions: list[Expression], lost_reads: int) -> Cause | None:
        """What they lacked when they were evaluated. `lost_reads` is the count before that."""
        if self.lost_reads != lost_reads and self._is_on:
            return "lost-signal"
        return "blank-cell" if self.blank_in(expressions) else None

    def strict(self, read: Reader, expressions: list[Expression], address: Address) -> Reader:
        """Raises MissingValueError where `read` gives no value that can be trusted."""

        def value() -> Any:
            before = self.lost_reads
            try:
                result = read()
            except TaskError:
                if not (cause := self.cause(expressions, before)):
                    raise
                raise self.error(address, cause, expressions) from None
            if self.lost_reads != before:
                raise self.error(address, "lost-signal", expressions)
            return result

        return value

    def tolerant(
        self,
        read: Reader,
        expressions: list[Expression],
        instead: Callable[[MissingValueError], Any],
    ) -> Reader:
        """Takes NaN as it comes, and asks `instead` only where `read` fails for a missing value."""

        def value() -> Any:
            before = self.lost_reads
            try:
                return read()
            except TaskError as error:
                if not (cause := self.cause(expressions, before)):
                    raise
                return instead(self.error(error.address, cause, expressions))

        return value

    def holding(self, read: Reader, expressions: list[Expression], default: Any) -> Reader:
        """For a setting that must always have a value. It keeps its last one."""
        last, is_held = default, False

        def remember() -> Any:
            nonlocal last, is_held
            last, is_held = read(), False
            return last

        def hold(error: MissingValueError) -> Any:
            nonlocal is_held
            if not self._world.epoch:  # Before the start it can still be refused.
                raise error
            if not is_held:
                is_held = True
                self.warn(error, "it keeps its last value")
            return last

        return self.tolerant(remember, expressions, hold)

    def error(
        self, address: Address, cause: Cause, expressions: Iterable[Expression]
    ) -> MissingValueError:
        if cause == "lost-signal":
            return MissingValueError(address, "a signal is lost", cause)
        return MissingValueError(address, f"'{self.blank_in(expressions)}' is blank", cause)

    def warn(self, error: MissingValueError, result: str) -> None:
        words = f"{spell_address(error.address)} has no value as {error.message}, so {result}"
        self._world.log("warning", error.cause, words)


def expressions_of(item: Settings, attribute: str | None = None) -> list[Expression]:
    """Those of one of its own fields, or of all."""
    own = (use for use in uses(item) if attribute in (None, use.spec.attribute))
    return [found for use in own for found in use.role.expressions(use.value)]
