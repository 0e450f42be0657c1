"""Restoring a snapshot undoes all that has happened since, whoever kept the state and how."""

import itertools
import logging
import random
from array import array
from collections import Counter, OrderedDict, defaultdict, deque
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

from decoders import LinearFilter, load
from tests.helpers.neural import recording
from tests.helpers.support import TASKS, sweep, write, write_task
from tg._base import registry
from tg._base.arrivals import Command, Fault, LevelSample, PositionSample, Spikes
from tg._check.checker import check
from tg._engine.base.requests import Work
from tg._engine.base.setup import Setup
from tg._engine.base.snapshot import Snapshots
from tg._engine.engine import Engine
from tg._runfolder.rows import EventRow

RATE = 100
UNITS = [(channel, 1) for channel in range(1, 9)]


def inputs_of(engine, draws):
    """A subject who goes to some target now and then, presses things and fires spikes."""
    world, wiring = engine.world, engine.world.loaded.wiring
    arrivals = [Spikes([], draws.choices(UNITS, k=draws.randrange(6)), [])]
    places = [target.position for target in world.targets.values() if target.position]
    for name in wiring.positions:
        if draws.random() < 0.04:
            arrivals.append(PositionSample(name, draws.choice([None, (1.0, 2.0), *places * 4]), 0))
    for name in (*wiring.digitals, "key.space", "key.left", "key.right"):
        if draws.random() < 0.02:
            arrivals.append(LevelSample(name, draws.randrange(2), 0))
    return arrivals


def step(engine, arrivals):
    engine.step(arrivals)
    requests = [r[:3] if isinstance(r, Work) else r for r in engine.take_requests()]
    return repr((engine.take_rows(), requests, engine.scene(), engine.ending))


def detour(engine, draws):
    commands = "pause", "resume", "resume", "stop_after_trial", "stop"
    others = [
        *map(Command, commands),
        Command("event", {"do": "start_trial"}),
        Command("event", {"do": "end_trial", "outcome": "miss"}),
        Fault("hand", "lost", "it is lost"),
    ]
    for _ in range(draws.randrange(1, 250)):
        step(engine, inputs_of(engine, draws) + [draws.choice(others)] * (draws.random() < 0.015))


def assert_detours_leave_no_trace(task, ticks=1200, **setup):
    """Returns the engine that was left undisturbed."""
    checked = check(task)
    assert not checked.has_errors, checked.problems
    plain, disturbed = (Engine(checked.task, Setup(3, RATE, **setup)) for _ in range(2))
    subject, chance, earlier = random.Random(1), random.Random(2), []
    plain.world.units = disturbed.world.units = frozenset(UNITS)
    disturbed.prepare()
    for tick in range(ticks):
        if tick == 0 or chance.random() < 0.008:
            snapshot = disturbed.snapshot()
            for _ in range(2):  # One snapshot serves any number of times.
                detour(disturbed, chance)
                disturbed.snapshot()
                snapshot.restore()
            for older in earlier[-1:]:  # Back, and then forward again.
                older.restore()
                detour(disturbed, chance)
                snapshot.restore()
            earlier.append(snapshot)
        arrivals = inputs_of(plain, subject)
        assert step(disturbed, arrivals) == step(plain, arrivals), f"at tick {tick}"
    assert len(earlier) > 3
    assert not (plain.ending and plain.ending.problem)
    (search := Snapshots(disturbed)).take()
    assert search.iterators == []
    return plain


@pytest.mark.parametrize(
    "task", sweep(sorted(TASKS.glob("*.yaml")), "center-out", "closed-loop", "pursuit")
)
def test_a_shipped_task_goes_on_as_if_the_detours_had_not_been(task):
    assert assert_detours_leave_no_trace(task).entries


KINDS = """
import random
from collections import deque

import numpy as np
from pydantic import Field

from decoders import Filter
from tg.plugins import Condition, Event, Transform, fields, register


@register("jitter")
class Jitter(Transform):
    '''Add a random walk to the mean of the last positions.'''

    has_memory = True

    def bind(self, world, target):
        last, offset, draws = deque(maxlen=30), np.zeros(2), np.random.default_rng(5)

        def step(point):
            offset[:] += draws.normal(0, 0.01, 2)
            last.append(point or (0, 0))
            return tuple((np.mean(last, axis=0) + offset).tolist())

        return step


@register("every")
class Every(Condition):
    '''True at every 37th test.'''

    def bind(self, world):
        tests = 0

        def test():
            nonlocal tests
            tests += 1
            return tests % 37 == 0

        return test


class Deck:
    def __init__(self):
        self.cards, self.shuffle = [], random.Random(4).shuffle

    def deal(self):
        if not self.cards:
            self.cards = list(range(5))
            self.shuffle(self.cards)
        return self.cards.pop()


@register("deal")
class Deal(Event):
    '''Draw without replacement.'''

    variable: fields.VariableName = Field(description="It gets the card.")

    def bind(self, world):
        deck = Deck()
        return lambda: world.assign(self.variable, deck.deal())


@register("sluggish")
class Sluggish(Filter):
    '''A running mean of two channels.'''

    def fit(self, counts, outputs):
        return self

    def reset(self):
        self.mean, self.seen = np.zeros(2), []

    def step(self, counts):
        self.seen.append(counts[0])
        self.mean += 0.1 * (counts[:2] - self.mean)
        return self.mean + np.mean(self.seen)

    def arrays(self):
        return {}

    def restore(self, arrays):
        pass
"""
WITH_KINDS = """
variables: {card: 0, lag: 0.2}
trials:
  blocks: [{name: p, rows: [{n: 1}, {n: 2}], order: shuffled}, {name: q, rows: [{n: 3}]}]
  order: shuffled
  repeats: forever
targets:
  cursor:
    shape: circle
    input: hand
    transforms: [{type: jitter}, {type: delay, duration: lag}, {type: integrate}]
epochs:
  a:
    events: [{do: start_trial}, {do: deal, variable: card}]
    conditions: [{when: every, goto: b}]
  b:
    events: [{do: end_trial, outcome: hit}]
    conditions: [{when: timeout, after: "uniform(0, 0.1)", goto: a}]
"""


@pytest.fixture
def outside_kinds():
    registry.load_file(path := write("stateful.py", KINDS))
    yield
    registry.unload_file(path)


@pytest.mark.usefixtures("outside_kinds")
def test_so_does_a_task_with_outside_kinds_that_keep_state():
    assert assert_detours_leave_no_trace(write_task(WITH_KINDS)).world.trials.number > 20


WITH_FILTER = """
decoders: {brain: {type: KIND, train_on: cursor, filter: made.npz}}
targets: {cursor: {shape: circle, input: brain}}
epochs: {a: {conditions: [{when: timeout, after: 99, goto: end}]}}
"""


@pytest.mark.usefixtures("outside_kinds")
@pytest.mark.parametrize("kind", ["sluggish", "linear"])
def test_so_does_a_decoder_whose_filter_has_memory(kind):
    made = LinearFilter() if kind == "linear" else registry.load("decoders", kind).filter_class()()
    made.fit(*recording(200, len(UNITS))).save("made.npz")
    task = write_task(WITH_FILTER.replace("KIND", kind))
    engine = assert_detours_leave_no_trace(task, 600, filters={"made.npz": load("made.npz")})
    assert all(engine.world.targets["cursor"].position)


@dataclass(slots=True)
class Slotted:
    total: int = 0


@dataclass(frozen=True)
class Frozen:
    items: list


class Memory(list):
    count = 0


def rebinding():
    items = []

    def outer():
        def inner():
            nonlocal items
            items = [*items, 1]

        inner()
        return len(items)

    return outer


def by_default(*, calls=[]):  # noqa: B006
    calls.append(1)
    return len(calls)


def grow(items):
    items.append(len(items))
    return sum(items)


def count_in(holder, name="total"):
    setattr(holder, name, getattr(holder, name, 0) + 1)
    return getattr(holder, name)


def rotate(mapping):
    key = next(iter(mapping))
    mapping[key] = mapping.pop(key) + 1
    return list(mapping.items())


WAYS = {
    "nonlocal": rebinding,
    "default argument": lambda: by_default,
    "namespace": lambda: partial(count_in, SimpleNamespace()),
    "slots": lambda: partial(count_in, Slotted()),
    "list in a frozen object": lambda: partial(lambda f: grow(f.items), Frozen([])),
    "list in a tuple": lambda: partial(lambda pair: grow(pair[1][0]), (0, ([],))),
    "subclass": lambda: partial(lambda m: (grow(m), count_in(m, "count")), Memory()),
    "bound method": lambda: list(range(99)).pop,
    "set": lambda: partial(lambda s: s.add(len(s)) or len(s), set()),
    "deque": lambda: partial(grow, deque([1], maxlen=99)),
    "array": lambda: partial(grow, array("q")),
    "bytearray": lambda: partial(grow, bytearray()),
    "dict": lambda: partial(rotate, {"a": 0, "b": 0, "c": 0}),
    "counter": lambda: partial(rotate, Counter("abc")),
    "ordered dict": lambda: partial(rotate, OrderedDict(a=0, b=0, c=0)),
    "default dict": lambda: partial(lambda d: (d[len(d)], grow(d[0])), defaultdict(list)),
    "numpy array": lambda: partial(lambda a: np.add(a, 1, out=a).tolist(), np.zeros((2, 2))),
    "random": lambda: random.Random(0).gauss,
    "numpy generator": lambda: np.random.default_rng(0).normal,
    "old numpy generator": lambda: np.random.RandomState(0).normal,
}


@pytest.mark.parametrize("way", WAYS)
def test_state_is_restored_however_it_is_kept(way):
    snapshots = Snapshots(following := WAYS[way]())
    for _ in range(3):
        with snapshots.take():
            first = [following() for _ in range(4)]
        assert first[0] != first[1]
        assert [following() for _ in range(4)] == first


def test_what_cannot_be_saved_is_listed_and_the_standard_library_is_left_alone():
    numbers, logger = itertools.count(), logging.Logger("lab")
    snapshots = Snapshots(lambda: (numbers, logger))
    with snapshots.take():
        logger.setLevel(logging.ERROR)
    assert (snapshots.iterators, logger.level) == ([numbers], logging.ERROR)


def test_rows_that_were_handed_out_are_not_taken_back():
    engine = Engine(check(TASKS / "center-out.yaml").task, Setup())
    with engine.snapshot():
        engine.step()
        rows = engine.take_rows()
    assert any(isinstance(row, EventRow) and row.kind == "enter" for row in rows)
    assert (engine.is_started, engine.take_rows()) == (False, [])
