"""A condition as the virtual subject sees it: its parts, and how far each is from being met."""

import ast
import math
from collections.abc import Callable, Iterable, Iterator, Set
from dataclasses import dataclass, field
from functools import cached_property

from tg._engine.state.world import EngineWorld
from tg._expressions.compiler import as_read, compile_expression
from tg._expressions.syntax import Expression, parse_expression
from tg._files.scalars import is_number
from tg._model.kinds import Condition, Test
from tg._model.roles import NumberRole
from tg._model.settings import uses, walk
from tg._model.traits import Decider

_CLOCKS = frozenset(("time", "epoch_time"))
_ORDERINGS = ast.Lt, ast.LtE, ast.Gt, ast.GtE
FAULT, LATENESS, MISSED_FRAMES = "!fault", "late_ms", "!missed_frames"
PSEUDO_INPUTS = FAULT, LATENESS, MISSED_FRAMES  # Levels that are no input of the task.


@dataclass
class Term:
    """A test, or else all or any of its `parts`."""

    test: Test = bool
    decided_by: Decider = "nothing"
    names: frozenset[str] = frozenset()  # The targets, inputs and variables that it reads.
    gap: Callable[[], float] = float  # Its size falls as the truth comes nearer to changing.
    is_negated: bool = False
    parts: list["Term"] = field(default_factory=list)
    needs_all: bool = True
    condition: Condition | None = None
    edge: tuple[str, str] = ("", "")  # The channel, and rising, falling or changed.
    numbers: tuple[float, ...] = ()  # Those that it mentions.
    asks_validity: bool = False
    is_foreseeable: bool = True  # If it is the same now and later, it is so in between.
    is_opaque: bool = False  # A lab's own: it may also depend on time or on its memory.

    @property
    def has_clock(self) -> bool:
        return not self.names.isdisjoint(_CLOCKS)

    @cached_property
    def tests(self) -> list["Term"]:
        return [leaf for leaf, _ in self.leaves()]

    @cached_property
    def needs_inputs(self) -> bool:
        return any(leaf.decided_by in ("state", "edge") for leaf in self.tests)

    @cached_property
    def has_opaque_state(self) -> bool:
        return any(leaf.is_opaque and leaf.decided_by == "state" for leaf in self.tests)

    def is_true_if(self, *, others_hold: bool, counts_time: bool = False) -> bool:
        """Going by the tests that cannot change in this epoch. With time, an opaque one can."""

        def cost(leaf: Term, want: bool) -> float:
            is_fixed = leaf.decided_by == "nothing" and not (counts_time and leaf.is_opaque)
            return present_cost(leaf, want) if is_fixed else float(not others_hold)

        return not self.cost(True, cost)

    def known_numbers(self, world: EngineWorld) -> list[float]:
        """Those that it mentions, and those in the variables that it reads."""
        values = (world.variables.get(name) for name in sorted(self.names))
        numbers = (*self.numbers, *(value for value in values if isinstance(value, int | float)))
        return [number for number in numbers if math.isfinite(number)]

    def leaves(self, want: bool = True) -> Iterator[tuple["Term", bool]]:
        """Each with the truth that would serve `want`."""
        want ^= self.is_negated
        if not self.parts:
            yield self, want
        for part in self.parts:
            yield from part.leaves(want)

    def cost(self, want: bool, of_leaf: Callable[["Term", bool], float | None]) -> float | None:
        """0 if it is as wanted. Leaves that cost None are left out."""
        want ^= self.is_negated
        if not self.parts:
            return of_leaf(self, want)
        costs = [cost for part in self.parts if (cost := part.cost(want, of_leaf)) is not None]
        return (sum(costs) if self.needs_all == want else min(costs)) if costs else None

    def is_true(self) -> bool | None:
        """None if it cannot be evaluated, as behind a guard that does not hold."""
        try:
            return bool(self.test())
        except Exception:
            return None


def present_cost(leaf: Term, want: bool) -> float:
    if (truth := leaf.is_true()) is None or truth == want:
        return 0.0 if truth == want or not want else 50.0
    try:
        gap = abs(float(leaf.gap()))
    except Exception:
        return 50.0
    return 1 + math.log1p(gap) if gap < 1e12 else 50.0


def term_for(condition: Condition, world: EngineWorld) -> Term:
    if parts := condition.part_conditions:
        terms = [term_for(part, world) for part in parts]
        return Term(parts=terms, needs_all=condition.needs_all_parts)
    if isinstance(text := condition.tested_expression, str):
        return _of_expression(parse_expression(text).tree, world)
    if condition.timer_origin:  # Binding it again would add a timer to the epoch.
        return Term(decided_by="waiting", condition=condition)
    term = Term(condition.bind(world), condition=condition)
    term.gap = condition.bind_distance(world) or float
    world.timers.claim()
    if condition.decided_by is None:
        return _made_opaque(term, condition, world)
    term.decided_by = "edge" if condition.is_momentary else condition.decided_by
    term.is_foreseeable = condition.is_foreseeable
    if condition.level_test:
        term.edge = condition.level_test
        term.names = frozenset(term.edge[:1])
    elif condition.faulty_device:
        term.names = frozenset((FAULT,))
    elif term.decided_by == "state":
        term.names, term.asks_validity = frozenset(condition.names_read()), condition.tests_signal
    return term


def _made_opaque(term: Term, condition: Condition, world: EngineWorld) -> Term:
    """All that is known of a lab's own condition is what its fields say."""
    loaded, found = world.loaded, [use for item in walk(condition) for use in uses(item)]
    # With no name to go by, it may read anything.
    names = condition.names_read() or {*world.targets, *loaded.wiring.inputs}
    expressions = [e for use in found for e in use.role.expressions(use.value)]
    numbers = [u.value for u in found if isinstance(u.role, NumberRole) and is_number(u.value)]
    term.numbers = (*numbers, *(n for e in expressions for n in numbers_in(e.tree)))
    term.names, term.is_opaque, term.asks_validity = _as_named(names, world), True, True
    reads_position = not term.names.isdisjoint((*world.targets, *loaded.task.decoders))
    is_random = any(expression.is_random for expression in expressions)
    read = set(map(as_read, names))
    term.decided_by = "state" if reads_position else _decider(read, is_random, world)
    term.is_foreseeable = term.decided_by == "nothing"
    return term


def _as_named(names: Iterable[str], world: EngineWorld) -> frozenset[str]:
    """As the task spells them, which expressions may not."""
    own = *world.targets, *world.loaded.wiring.inputs, *world.variables, *world.loaded.task.decoders
    known = {"missed_frames": MISSED_FRAMES} | {as_read(name): name for name in own}
    return frozenset(known.get(name, name) for name in names)


def _of_expression(node: ast.expr, world: EngineWorld) -> Term:
    match node:
        case ast.BoolOp(op=joiner, values=values):
            parts = [_of_expression(value, world) for value in values]
            return Term(parts=parts, needs_all=isinstance(joiner, ast.And))
        case ast.UnaryOp(op=ast.Not(), operand=operand):
            return Term(parts=[_of_expression(operand, world)], is_negated=True)
        case ast.Compare(left=left, ops=ops, comparators=rights) if len(ops) > 1:
            links = zip([left, *rights], ops, rights, strict=False)
            compared = (ast.Compare(first, [op], [second]) for first, op, second in links)
            return Term(parts=[_of_expression(link, world) for link in compared])
    expression = _parsed(node)
    read = compile_expression(expression, world)
    named = (*expression.names, *(owner for owner, _ in expression.fields))
    term = Term(
        lambda: bool(value := read()) and value == value,
        "state" if expression.fields else _decider(expression.names, expression.is_random, world),
        _as_named(named, world),
        numbers=tuple(numbers_in(node)),
        asks_validity=any(part == "valid" for _, part in expression.fields),
    )
    if isinstance(node, ast.Compare) and not isinstance(node.ops[0], ast.In | ast.NotIn):
        first = compile_expression(_parsed(node.left), world)
        second = compile_expression(_parsed(node.comparators[0]), world)
        term.gap = lambda: first() - second()
    if expression.is_random or (expression.names & _CLOCKS and not _is_monotonic(node)):
        term.is_foreseeable = False
    return term


def _parsed(node: ast.expr) -> Expression:
    return parse_expression(ast.unparse(node))


def numbers_in(node: ast.expr) -> Iterator[float]:
    for part in ast.walk(node):
        if isinstance(part, ast.Constant) and isinstance(part.value, int | float):
            yield part.value


def _decider(names: Set[str], is_random: bool, world: EngineWorld) -> Decider:
    loaded = world.loaded
    decoded = (name for d in loaded.task.decoders.values() for name in d.traits.variables)
    of_subject = {as_read(name) for name in (*loaded.wiring.inputs, *decoded, LATENESS)}
    of_subject |= {"missed_frames"} - world.variables.keys()
    if names & of_subject:
        return "state"
    if is_random:
        return "waiting"
    if names & _CLOCKS:
        return "clock"
    set_by_decoders = {
        as_read(use.value) for use in loaded.naming("variable") if use.address[0] == "decoders"
    }
    return "waiting" if names & set_by_decoders else "nothing"


def _is_monotonic(node: ast.expr) -> bool:
    """Whether it is an inequality between sums, which time can overturn only once."""

    def is_linear(part: ast.expr) -> bool:
        if isinstance(part, ast.BinOp) and isinstance(part.op, ast.Add | ast.Sub):
            return is_linear(part.left) and is_linear(part.right)
        names = {item.id for item in ast.walk(part) if isinstance(item, ast.Name)}
        return isinstance(part, ast.Name) or not names & _CLOCKS

    return (
        isinstance(node, ast.Compare)
        and isinstance(node.ops[0], _ORDERINGS)
        and all(map(is_linear, (node.left, *node.comparators)))
    )
