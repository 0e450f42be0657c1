"""A condition as the virtual subject sees it: its parts, and how far each is from being met."""

import ast
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Literal

from tg._engine.state.world import World
from tg._expressions.compiler import as_read, compile_expression
from tg._expressions.syntax import Expression, parse_expression
from tg._kinds import flow_conditions as flow
from tg._kinds import input_conditions as sensed
from tg._model.kinds import Condition, Test

# What decides it: the subject, by a state or by a single edge; the clock; something else that may
# come by itself; or nothing while this epoch lasts.
Nature = Literal["state", "edge", "clock", "coming", "fixed"]
_CLOCKS = frozenset(("time", "epoch_time"))
_BUTTON_STATES = {"pressed": "rising", "released": "falling", "down": "high", "up": "low"}
_ORDERINGS = ast.Lt, ast.LtE, ast.Gt, ast.GtE
FAULT, LATENESS, MISSED_FRAMES = "!fault", "late_ms", "!missed_frames"
TROUBLES = FAULT, LATENESS, MISSED_FRAMES  # Levels that are no input of the task.


@dataclass
class Wish:
    """One with `parts` is their conjunction, or else their disjunction."""

    test: Test = bool
    nature: Nature = "fixed"
    names: frozenset[str] = frozenset()  # The targets, inputs and variables that it reads.
    gap: Callable[[], float] = float  # Falls as its truth comes nearer to changing.
    is_negated: bool = False
    parts: list["Wish"] = field(default_factory=list)
    needs_all: bool = True
    condition: Condition | None = None
    edge: tuple[str, str] = ("", "")  # The channel, and rising, falling or changed.
    numbers: tuple[float, ...] = ()  # Those that its expression mentions.
    asks_validity: bool = False
    is_foreseeable: bool = True  # If it is the same now and later, it is so in between.

    @property
    def has_clock(self) -> bool:
        return not self.names.isdisjoint(_CLOCKS)

    def leaves(self, want: bool = True) -> Iterator[tuple["Wish", bool]]:
        """Each with the truth that would serve `want`."""
        want ^= self.is_negated
        if not self.parts:
            yield self, want
        for part in self.parts:
            yield from part.leaves(want)

    def cost(self, want: bool, of_leaf: "LeafCost") -> float | None:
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


LeafCost = Callable[[Wish, bool], float | None]


def as_it_is(leaf: Wish, want: bool) -> float:
    if (truth := leaf.is_true()) is None or truth == want:
        return 0.0 if truth == want or not want else 50.0
    try:
        gap = float(leaf.gap())
    except Exception:
        return 50.0
    return 1 + math.log1p(gap) if 0 <= gap < 1e12 else 50.0


def wish_for(condition: Condition, world: World) -> Wish:
    match condition:
        case flow.Group():
            parts = [wish_for(part, world) for part in condition.of]
            return Wish(parts=parts, needs_all=isinstance(condition, flow.All))
        case flow.ExpressionTrue(test=str(text)):
            return _of_expression(parse_expression(text).tree, world)
        case flow.Timeout():  # Binding it again would add a timer to the epoch.
            return Wish(nature="coming", condition=condition)
    wish = Wish(condition.bind(world), "coming", condition=condition)
    world.timers.claim()
    match condition:
        case sensed.Inside() | sensed.Outside() | sensed.Touching():
            target, region = world.targets[condition.target], world.targets[condition.region]
            is_outside = isinstance(condition, sensed.Outside)

            def gap() -> float:
                assert target.position
                assert region.position
                apart = math.dist((*target.position, 0)[:3], (*region.position, 0)[:3])
                return 1 / (1 + apart) if wish.test() != is_outside else apart

            wish.nature, wish.names, wish.gap = "state", frozenset((target.name, region.name)), gap
        case sensed.Invalid():
            wish.nature, wish.asks_validity = "state", True
            wish.names = frozenset((str(condition.target or condition.input),))
        case sensed.Faulty():
            wish.nature, wish.names = "state", frozenset((FAULT,))
        case sensed.KeyPress():
            wish.nature = "edge"
        case sensed.Digital() | sensed.Button():
            name, state = condition.input, str(condition.state)
            if isinstance(condition, sensed.Button):
                name, state = f"{name}.{condition.button}", _BUTTON_STATES[state]
            wish.nature = "edge" if condition.is_momentary else "state"
            wish.names, wish.edge = frozenset((name,)), (name, state)
        case flow.TrialsDone() | flow.BlockDone() | flow.ExpressionTrue():
            wish.nature = "fixed"
        case flow.SoundDone() | flow.MovieDone():
            wish.nature = "clock"
        case _:
            wish.is_foreseeable = isinstance(condition, flow.AnimationDone)
    return wish


def _of_expression(node: ast.expr, world: World) -> Wish:
    match node:
        case ast.BoolOp(op=joiner, values=values):
            parts = [_of_expression(value, world) for value in values]
            return Wish(parts=parts, needs_all=isinstance(joiner, ast.And))
        case ast.UnaryOp(op=ast.Not(), operand=operand):
            return Wish(parts=[_of_expression(operand, world)], is_negated=True)
        case ast.Compare(left=left, ops=ops, comparators=rights) if len(ops) > 1:
            links = zip([left, *rights], ops, rights, strict=False)
            compared = (ast.Compare(first, [op], [second]) for first, op, second in links)
            return Wish(parts=[_of_expression(link, world) for link in compared])
    expression = _parsed(node)
    read = compile_expression(expression, world)
    known = {as_read(name): name for name in (*world.targets, *world.loaded.wiring.inputs)}
    known |= {as_read(name): name for name in (*world.variables, *world.loaded.task.decoders)}
    known.setdefault("missed_frames", MISSED_FRAMES)
    named = (*expression.names, *(owner for owner, _ in expression.fields))
    wish = Wish(
        lambda: bool(value := read()) and value == value,
        _nature(expression, world),
        frozenset(known.get(name, name) for name in named),
        numbers=tuple(numbers_in(node)),
        asks_validity=any(part == "valid" for _, part in expression.fields),
    )
    if isinstance(node, ast.Compare) and not isinstance(node.ops[0], ast.In | ast.NotIn):
        first, second = (
            compile_expression(_parsed(side), world) for side in (node.left, *node.comparators)
        )
        wish.gap = lambda: abs(first() - second())
    if expression.is_random or (expression.names & _CLOCKS and not _is_monotonic(node)):
        wish.is_foreseeable = False
    return wish


def _parsed(node: ast.expr) -> Expression:
    return parse_expression(ast.unparse(node))


def numbers_in(node: ast.expr) -> Iterator[float]:
    for part in ast.walk(node):
        if isinstance(part, ast.Constant) and isinstance(part.value, int | float):
            yield part.value


def _nature(expression: Expression, world: World) -> Nature:
    loaded = world.loaded
    decoded = (name for d in loaded.task.decoders.values() for name in d.traits.variables)
    swayed = {as_read(name) for name in (*loaded.wiring.inputs, *decoded, LATENESS)}
    swayed |= {"missed_frames"} - world.variables.keys()
    if expression.fields or expression.names & swayed:
        return "state"
    if expression.is_random:
        return "coming"
    if expression.names & _CLOCKS:
        return "clock"
    set_by_decoders = {
        as_read(use.value) for use in loaded.naming("variable") if use.address[0] == "decoders"
    }
    return "coming" if expression.names & set_by_decoders else "fixed"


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
