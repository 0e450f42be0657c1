"""Works out, before a run, which values a field can take."""

import ast
import contextlib
import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, cast

from tg._base.limits import MEDIA_VARIANTS
from tg._engine.base.errors import explain
from tg._expressions.compiler import Reader, as_read
from tg._expressions.functions import CONSTANTS, RandomStream
from tg._expressions.syntax import Expression, parse_expression
from tg._files.scalars import Value, is_blank, spelling_of
from tg._model.kinds import Condition
from tg._model.loading import BLOCK, LoadedTask
from tg._model.roles import FormulaRole, MediaRole, Role
from tg._model.settings import Settings, field_specs
from tg._model.trials import RowSet

_SAMPLE = 200  # Enough cases for a warning. Media need them all.
_TRIALS_TRIED = 1000
_BUDGET = 2_000_000  # Characters of expressions evaluated for warnings, in a whole check.


@dataclass
class FieldValues:
    values: list[Any] = field(default_factory=list)
    is_complete: bool = False  # Whether no other value is possible.
    failure: str | None = None  # The first error met, with the variables that gave it.


class _Sweep(RandomStream):
    """Draws that are all at one place in their range, from 0 up to 1."""

    def __init__(self) -> None:
        self.place = 0.0
        self._unit = lambda: self.place


def _most_trials(loaded: LoadedTask) -> int:
    """Without those that are queued again."""
    if not (trials := loaded.task.trials) or not loaded.blocks:
        return _TRIALS_TRIED

    def repeats(settings: RowSet) -> float:
        return settings.repeats if isinstance(settings.repeats, int | float) else _TRIALS_TRIED

    count = sum(
        (len(b.rows) if b.settings.order == "random" else sum(b.weights)) * repeats(b.settings)
        for b in loaded.blocks
        if b.is_complete
    )
    return int(min(_TRIALS_TRIED, (count or 1) * (repeats(trials) if trials.blocks else 1)))


class PossibleValues:
    """Finds the values that fields can take. It is also the scope of their expressions."""

    def __init__(self, loaded: LoadedTask, overrides: Mapping[str, Value]) -> None:
        self.draws: RandomStream = _Sweep()
        self._most_trials = _most_trials(loaded)
        self._first = {as_read(n): v for n, v in {**loaded.first_values, **overrides}.items()}
        self._rows = [
            {as_read(n): v for n, v in (row if b.name is None else {BLOCK: b.name, **row}).items()}
            for b in loaded.blocks
            for row in b.rows[: MEDIA_VARIANTS + 1]
        ]
        self._columns = {name for row in self._rows for name in row}
        self._loaded = loaded
        self._with_blanks = frozenset(map(as_read, loaded.columns_with_blanks))
        self._options: dict[str, list[Value]] = {}  # For variables that are free of the rows.
        self._open: set[str] = set()  # Variables that may take further values.
        if any(len(block.rows) > MEDIA_VARIANTS + 1 for block in loaded.blocks):
            self._open |= self._columns
        self._case: dict[str, Value] = {}
        self._found: dict[tuple[Role, str], FieldValues] = {}
        self._cases_by_names: dict[tuple[frozenset[str], int], list[dict[str, Value]]] = {}
        self._budget = _BUDGET
        self._learn_assignments(loaded)

    def _learn_assignments(self, loaded: LoadedTask) -> None:
        trials = loaded.task.trials
        self._unknown = {as_read(name) for name in (trials.staircases if trials else ())}
        named = (use for use in loaded.naming("variable") if not use.item.assigns)
        written = (use for use in named if not isinstance(use.item, Condition))
        self._unknown |= {as_read(use.value) for use in written}  # By a decoder, say.
        for use in loaded.uses:
            if use.item.assigns and isinstance(use.role, FormulaRole) and not use.item.is_broken:
                name = as_read(use.item.names_of("variable")[0])
                if name not in self._options:
                    self._options[name] = [self._first.get(name, 0), *self._column(name)]
                outcomes: list[Value | None] = [use.value]
                if isinstance(use.value, str):
                    outcomes = list(self._outcomes(parse_expression(use.value).tree))
                self._options[name] += [value for value in outcomes if value is not None]
                if None in outcomes:
                    self._open.add(name)
        self._countable: dict[str, range] = {}
        for name, variable in loaded.task.variables.items():
            low, high = variable.min, variable.max
            is_whole = type(variable.value) is int
            if is_whole and low is not None and high is not None and high - low < MEDIA_VARIANTS:
                self._countable[as_read(name)] = range(math.ceil(low), math.floor(high) + 1)

    def _column(self, name: str) -> list[Value]:
        return [row[name] for row in self._rows if name in row] if name in self._columns else []

    def _outcomes(self, node: ast.expr) -> Iterator[Value | None]:
        """What an expression can give; None where that cannot be told."""
        match node:
            case ast.Constant(value=bool() | int() | float() | str() as value):
                yield value
            case ast.IfExp(body=body, orelse=otherwise):
                yield from (*self._outcomes(body), *self._outcomes(otherwise))
            case ast.Call(func=ast.Name(id="choice"), args=options) | ast.List(elts=options):
                for option in options:
                    yield from self._outcomes(option)
            case _:
                yield None

    def name_reader(self, name: str) -> Reader:
        is_constant = name in CONSTANTS and name not in self._first
        return partial(CONSTANTS.get if is_constant else self._case.__getitem__, name)

    def field_reader(self, name: str, field: str) -> Reader:
        raise AssertionError("positions cannot be foreseen")

    def of(self, item: Settings, attribute: str) -> FieldValues:
        role, stored = field_specs(type(item))[attribute].role, getattr(item, attribute)
        return FieldValues() if role is None or stored is None else self.of_written(role, stored)

    def sampled(self, item: Settings, attribute: str) -> list[Any]:
        """Some values that the field can take, also by `trial` (from 1) and by random draws."""
        role, stored = field_specs(type(item))[attribute].role, getattr(item, attribute)
        expressions = role.expressions(stored) if role and stored is not None else []
        read_names = self._names_in(expressions)
        names = read_names - {"trial"}
        is_random = any(expression.is_random for expression in expressions)
        varies = is_random or names != read_names
        if not (role and varies and self._knows(role, expressions, names)) or self._budget < 0:
            return self.of(item, attribute).values
        trials = range(1, 1 + (self._most_trials if names != read_names else 1))
        places = (0.0, 1 - 1e-9, *(n / 16 for n in range(1, 16))) if is_random else (0.0,)
        cases = itertools.product(self._cases(names, _SAMPLE), places, trials)
        read, values, sweep = role.reader(stored, self), [], cast(_Sweep, self.draws)
        for case, sweep.place, trial in itertools.islice(cases, 2 * _TRIALS_TRIED):
            self._case.update(case, trial=trial)
            self._budget -= sum(len(expression.text) for expression in expressions)
            with contextlib.suppress(Exception):  # A case that fails gives no value.
                values.append(role.accept(read()))
        return list(dict.fromkeys(values))

    def blank_failure(self, role: Role, stored: Any) -> str | None:
        """In words, the first blank cell of any block with which the field fails."""
        expressions = role.expressions(stored)
        names = self._names_in(expressions)
        is_fixed = not names & self._options.keys() and self._knows(role, expressions, names)
        if not (names & self._with_blanks and is_fixed):
            return None
        read, tried = role.reader(stored, self), set()
        for cell, row in self._rows_with_a_blank(names):
            case = {name: row.get(name, self._first[name]) for name in names}
            if (key := tuple(map(_identity, case.values()))) in tried:
                continue
            tried.add(key)
            self._case.update(case)
            try:
                role.accept(read())
            except Exception:
                return cell
            if len(tried) >= _SAMPLE:
                break
        return None

    def _rows_with_a_blank(self, names: frozenset[str]) -> Iterator[tuple[str, dict[str, Value]]]:
        for block in self._loaded.blocks:
            columns = [name for name in block.columns if as_read(name) in names]
            where = f" of the block '{block.name}'" if block.name else ""
            for number, row in enumerate(block.rows, 1):
                for column in columns:
                    if is_blank(row.get(column)):
                        values = {BLOCK: block.name or ""} | {as_read(n): v for n, v in row.items()}
                        yield f"'{column}' is blank, as in row {number}{where}", values
                        break

    def _names_in(self, expressions: list[Expression]) -> frozenset[str]:
        names = {name for expression in expressions for name in expression.names}
        return frozenset(names - (CONSTANTS.keys() - self._first.keys()))

    def _knows(self, role: Role, expressions: list[Expression], names: frozenset[str]) -> bool:
        return not (
            any(expression.fields for expression in expressions)
            or any(name not in self._first or name in self._unknown for name in names)
            or names.intersection(role.local_names)
        )

    def of_written(self, role: Role, stored: Any) -> FieldValues:
        key = role, repr(stored)
        if key not in self._found:
            self._found[key] = self._work_out(role, stored)
        return self._found[key]

    def _work_out(self, role: Role, stored: Any) -> FieldValues:
        expressions = role.expressions(stored)
        names = self._names_in(expressions)
        if any(e.is_random for e in expressions) or not self._knows(role, expressions, names):
            return FieldValues()
        is_media = isinstance(role, MediaRole)
        sample = _SAMPLE if self._budget >= 0 else 1
        most = MEDIA_VARIANTS if is_media else sample
        cases = self._cases(names, most)
        self._budget -= len(cases) * sum(len(expression.text) for expression in expressions)
        still_open = names & self._open - (self._countable.keys() if is_media else set())
        found = FieldValues(is_complete=len(cases) <= most and not still_open)
        read = role.reader(stored, self)
        for case in cases[:most]:
            self._case.update(case)
            try:
                found.values.append(role.accept(read()))
            except Exception as error:
                # A counter's first value says little of what it will be when it is used.
                is_sure = not names & self._options.keys()
                is_sure &= not any(is_blank(case[name]) for name in names & self._with_blanks)
                if found.failure is None and is_sure:
                    given = ", ".join(f"{name} is {case[name]!r}" for name in sorted(case))
                    found.failure = explain(error) + (f" when {given}" if given else "")
        found.values = list(dict.fromkeys(found.values))
        return found

    def _cases(self, names: frozenset[str], most: int) -> list[dict[str, Value]]:
        """Combinations of the variables' values: one more than `most` if there are too many."""
        if (names, most) not in self._cases_by_names:
            free = sorted(names & self._options.keys())
            tied = sorted(names - self._options.keys())
            rows = self._rows if self._columns.intersection(tied) else [{}]
            listed = (tuple(row.get(name, self._first[name]) for name in tied) for row in rows)
            together = {tuple(map(_identity, values)): values for values in listed}.values()
            options = [self._choices(name, counted=most > _SAMPLE) for name in free]
            crossed = itertools.islice(itertools.product(together, *options), most + 1)
            self._cases_by_names[names, most] = [
                dict(zip((*tied, *free), (*first, *rest), strict=True)) for first, *rest in crossed
            ]
        return self._cases_by_names[names, most]

    def _choices(self, name: str, *, counted: bool) -> list[Any]:
        if counted and name in self._open and name in self._countable:
            return list(self._countable[name])
        return list({_identity(value): value for value in self._options[name]}.values())


def _identity(value: Value) -> tuple[str, str | None]:
    """1.1 and 1.10 are equal, and yet name two files."""
    return repr(value), spelling_of(value)
