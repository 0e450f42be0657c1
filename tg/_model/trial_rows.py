"""Turns a task's `trials` into rows, reading any tables."""

import ast
import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from tg._base import limits
from tg._base.problems import Address, Place, Problem, ProblemError, suggest
from tg._base.rules import FIRST_RULES
from tg._expressions.functions import as_text
from tg._expressions.templates import Slot, parse_template
from tg._files import text as text_files
from tg._files.scalars import Value, is_number, plain
from tg._files.tables import Sheet, read_sheet
from tg._files.yaml_source import Source
from tg._model.roles import SourceRole, TextRole
from tg._model.settings import uses, walk
from tg._model.task import Task
from tg._model.trials import Row, RowSet, Trials

_SheetReader = Callable[[Path, list[Problem]], Sheet]


@dataclass
class LoadedBlock:
    settings: RowSet
    name: str | None
    rows: list[Row] = field(default_factory=list)
    weights: list[float] = field(default_factory=list)
    columns: dict[str, tuple[Place, Address]] = field(default_factory=dict)
    is_complete: bool = True  # False if a fault may have hidden some of its columns.

    def sameness(self, row: Row, same: list[str]) -> tuple[str, ...]:
        """Equal for rows that count as the same under `max_in_a_row`."""
        columns = same or [name for name in self.columns if name != self.settings.weights]
        return tuple(as_text(plain(row.get(name, ""))) for name in columns)


def load_blocks(task: Task, source: Source, rules: int) -> list[LoadedBlock]:
    """One block for each in the file, or one for plain rows, or none."""
    if (trials := task.trials) is None:
        return []
    if trials.blocks:
        blocks = [LoadedBlock(block, block.name or "") for block in trials.blocks]
    elif trials.is_broken or (trials.factors, trials.rows, trials.table) != (None, None, None):
        blocks = [LoadedBlock(trials, None)]
    else:
        blocks = []
    room = limits.TRIAL_VALUES
    numeric = _numeric_names(task) if any(block.settings.table for block in blocks) else ()
    read = partial(read_sheet, keeps_spelling=rules > FIRST_RULES, numeric=numeric, rules=rules)
    for block in blocks:
        if room < 0:
            block.is_complete = False
            continue
        _load_rows(block, source, room, read)
        if rules == FIRST_RULES:
            block.rows = [{name: plain(v) for name, v in row.items()} for row in block.rows]
        room -= len(block.rows) * len(block.columns)
        if room < 0:
            _report_too_many_values(block, source)
        if block.is_complete:
            _load_weights(block, source)
        if block.is_complete and trials.max_in_a_row is not None:
            _check_runs(block, trials, source)
    return blocks


def _numeric_names(task: Task) -> set[str]:
    """The variables that it may compute with. In their columns `1,5` is a number, not a pair."""
    names: set[str] = set()
    for item in walk(task):
        if isinstance(item, RowSet) and isinstance(item.weights, str):
            names.add(item.weights)
        for use in uses(item):
            trees = [expression.tree for expression in use.role.expressions(use.value)]
            if isinstance(use.role, TextRole):
                slots = (part for part in parse_template(use.value) if isinstance(part, Slot))
                computed = (s for s in slots if s.style or type(s.expression.tree) is not ast.Name)
                trees = [slot.expression.tree for slot in computed]
            elif isinstance(use.role, SourceRole) and isinstance(use.value, tuple):
                names.update(use.value)
            names.update(name for tree in trees for name in _not_beside_text(tree))
    return names


def _not_beside_text(node: ast.AST) -> Iterator[str]:
    """The names in an expression, but for those as in `pair == '1,10'` and `str(pair)`."""
    children = list(ast.iter_child_nodes(node))
    if isinstance(node, ast.Name):
        yield node.id
    is_text = isinstance(node, ast.Compare | ast.BinOp) and any(
        isinstance(child, ast.Constant) and isinstance(child.value, str) for child in children
    )
    is_text |= isinstance(node, ast.Call) and ast.unparse(node.func) in ("str", "len")
    for child in children:
        if not (is_text and isinstance(child, ast.Name)):
            yield from _not_beside_text(child)


def _report_too_many_values(block: LoadedBlock, source: Source) -> None:
    message = f"the trials hold more than the limit of {limits.TRIAL_VALUES:,} values"
    source.report(block.settings.address, message, "too-large", key=True)
    block.is_complete = False


def _load_rows(block: LoadedBlock, source: Source, room: int, read: _SheetReader) -> None:
    settings, address = block.settings, block.settings.address
    block.is_complete = not settings.is_broken
    if settings.factors:
        at = (*address, "factors")
        block.columns = {n: (source.place((*at, n), key=True), (*at, n)) for n in settings.factors}
        count = math.prod(map(len, settings.factors.values()))
        if _within_limit(count, block, at, source) and count * len(block.columns) > room:
            _report_too_many_values(block, source)
        elif count <= limits.TRIAL_ROWS:
            crossed = itertools.product(*settings.factors.values())
            block.rows = [dict(zip(settings.factors, row, strict=True)) for row in crossed]
    elif settings.rows:
        block.rows = settings.rows
        for index, row in enumerate(settings.rows):
            for name in row:
                at = (*address, "rows", index, name)
                block.columns.setdefault(name, (source.place(at, key=True), at))
    elif settings.table:
        _load_table(block, text_files.resolve(settings.table, source.path.parent), source, read)
    if block.is_complete and not block.rows:
        source.report(address, "there are no rows, so no trial could start", "no-rows", key=True)
        block.is_complete = False


def _load_table(block: LoadedBlock, path: Path, source: Source, read: _SheetReader) -> None:
    at = (*block.settings.address, "table")
    try:
        sheet = read(path, source.problems)
    except ProblemError as error:
        block.is_complete = False
        if (first := error.problems[0]).code == "missing-file":
            message = f"the table '{block.settings.table}' does not exist"
            source.report(at, message, "missing-file", first.hint)
        else:
            source.problems += error.problems
        return
    block.columns = {name: (sheet.place(None, name), at) for name in sheet.columns}
    if _within_limit(len(sheet.rows), block, at, source):
        block.rows = sheet.rows


def _within_limit(count: float, block: LoadedBlock, at: Address, source: Source) -> bool:
    if count > (most := limits.TRIAL_ROWS):
        message = f"these trials have more than the limit of {most:,} rows in one repeat"
        source.report(at, message, "too-large", key=True)
        block.is_complete = False
    return count <= most


def _load_weights(block: LoadedBlock, source: Source) -> None:
    written, at = block.settings.weights, (*block.settings.address, "weights")
    weights: list[Value] = [1] * len(block.rows)
    fault, hint = None, ""
    if isinstance(written, str):
        weights = [row.get(written, 1) for row in block.rows]
        if written not in block.columns:
            fault, hint = f"no column is named '{written}'", suggest(written, block.columns)
    elif written is not None:
        weights = list(written)
    if fault := fault or _weights_fault(weights, block):
        source.report(at, fault, "bad-weights", hint)
        block.is_complete = False
        return
    block.weights = [float(weight) for weight in weights]
    if block.settings.order != "random":
        _within_limit(sum(block.weights), block, at, source)


def _weights_fault(weights: list[Value], block: LoadedBlock) -> str | None:
    if len(weights) != len(block.rows):
        return f"there are {len(weights)} weights for {len(block.rows)} rows"
    for number, weight in enumerate(weights, 1):
        if not is_number(weight) or not 0 <= float(weight) <= 1e12:
            return f"the weight of row {number} is '{weight}', not a number from 0 up"
        if block.settings.order != "random" and not float(weight).is_integer():
            return f"the weight of row {number} is {weight}; only 'order: random' takes fractions"
    return None if any(weights) else "every weight is 0"


def _check_runs(block: LoadedBlock, trials: Trials, source: Source) -> None:
    for index, name in enumerate(trials.same):
        if name not in block.columns:
            message, hint = f"no column is named '{name}'", suggest(name, block.columns)
            source.report((*trials.address, "same", index), message, "unknown-name", hint)
            return
    limit = trials.max_in_a_row
    if isinstance(limit, str) or not limit:
        return
    at = (*trials.address, "max_in_a_row")
    if fault := run_fault(block, trials.same, limit):
        source.report(at, fault, "impossible-order")
    elif block.settings.order == "shuffled" and block.settings.repeats != 1:
        counts = _counts(block, trials.same)
        if max(counts.values()) == limit * (counts.total() - max(counts.values())):
            message = "this limit is so tight that the order settles into a fixed cycle"
            hint = "Raise the limit, or use 'order: random'."
            source.warn(at, message, "predictable-order", hint)


def _counts(block: LoadedBlock, same: list[str]) -> Counter[tuple[str, ...]]:
    counts: Counter[tuple[str, ...]] = Counter()
    for row, weight in zip(block.rows, block.weights, strict=True):
        counts[block.sameness(row, same)] += math.ceil(weight)
    return +counts


def run_fault(block: LoadedBlock, same: list[str], limit: float) -> str | None:
    """Why no order of the block can keep to `max_in_a_row`, if none can."""
    counts = _counts(block, same)
    most, once = max(counts.values()), block.settings.repeats == 1
    if block.settings.order == "random":
        possible = len(counts) > 1
    elif block.settings.order == "shuffled":
        possible = most <= limit * (counts.total() - most + once)
    else:
        pairs = zip(block.rows, block.weights, strict=True)
        weighted = [(block.sameness(row, same), weight) for row, weight in pairs if weight > 0]
        runs = itertools.groupby(weighted * (1 if once else 2), key=lambda pair: pair[0])
        possible = max(sum(weight for _, weight in run) for _, run in runs) <= limit
        possible &= once or len(counts) > 1
    if possible:
        return None
    return f"no {block.settings.order} order of these rows has at most {limit:g} the same in a row"
