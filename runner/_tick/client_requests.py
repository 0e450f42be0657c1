"""The loop's side of the network interface: what the server asks, and what it is told.

The server says once what its clients want, and the loop then sends that unasked. So twenty clients
cost a tick no more than one.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

from runner._ipc.messages import Get, KeyChange, Status, Subscription
from runner._tick.window_inputs import WindowInputs
from tg._base.arrivals import Answer, Arrival, Command
from tg._engine.engine import Engine
from tg._engine.overview import overview_of
from tg._engine.state.names import names_of, position_names, reader_of

_LONGEST_HOLD_S = 0.02


class ClientRequests:
    """`now` is on any clock that runs at the real rate."""

    def __init__(self, engine: Engine, window_inputs: WindowInputs) -> None:
        world = engine.world
        self._engine = engine
        self._window_inputs = window_inputs
        self._names = names_of(world.loaded, world.setup.input_kinds)
        self._positions = position_names(world.loaded, world.setup.input_kinds)
        self._inputs = {
            name: world.inputs.position(name) if kind == "position" else world.inputs.level(name)
            for name, kind in world.setup.input_kinds.items()
        }
        self._period_ms = 1000 / world.clock.rate
        self._subscription = Subscription()
        self._readers: dict[str, Callable[[], Any]] = {}
        self._gets: list[Get] = []
        self._due = self._scene_due = self._answers_due = math.inf
        self._late_ms = 0.0
        self._late_ticks = 0

    def take(self, message: Subscription | Get | KeyChange) -> Sequence[Arrival]:
        """Returns what the next tick must be given."""
        if isinstance(message, KeyChange):
            clock = self._engine.world.clock
            if message.ticket:
                self._engine.commands.answers.append(Answer(message.ticket, clock.tick + 1))
            _, key, is_down, sender = message
            samples = self._window_inputs.take_key(key, is_down, (clock.tick + 1) / clock.rate)
            return Command("key", {"key": key, "down": is_down}, sender), *samples
        if isinstance(message, Get):
            self._gets.append(message)
        else:
            self._subscription = message
            self._readers = {name: self._reader(name) for name in message.names}
            self._due = -math.inf
            self._scene_due = -math.inf if message.scene_period_s < math.inf else math.inf
        return ()

    def _reader(self, name: str) -> Callable[[], Any]:
        known = self._names.get(name)  # A subscription can outlive its task.
        return reader_of(self._engine.world, known) if known else lambda: None

    def note_lateness(self, late_ms: float) -> None:
        if late_ms > self._late_ms:
            self._late_ms = late_ms
        self._late_ticks += late_ms > self._period_ms

    def has_news(self, now: float, is_settled: Callable[[], bool]) -> bool:
        """Answers wait a moment for the outputs, so that the log can be written in order."""
        if self._engine.commands.answers:
            latest = min(self._answers_due, now + _LONGEST_HOLD_S)
            self._answers_due = now if is_settled() else latest
        return bool(self._gets) or now >= min(self._due, self._scene_due, self._answers_due)

    def run_status(self, now: float) -> Status:
        engine, world, subscription = self._engine, self._engine.world, self._subscription
        overview, answers = None, []
        if now >= self._due:
            self._due = _next(self._due, subscription.period_s, now)
        if now >= self._scene_due:
            self._scene_due = _next(self._scene_due, subscription.scene_period_s, now)
            overview = overview_of(engine, self._positions)
        if now >= self._answers_due or engine.ending:
            answers, engine.commands.answers = engine.commands.answers, []
            self._answers_due = math.inf
        gets, self._gets = self._gets, []
        set_by_operator, engine.commands.variables_set = engine.commands.variables_set, {}
        late_ms, self._late_ms = self._late_ms, 0.0
        invalid = (name for name, channel in self._inputs.items() if channel.value is None)
        return Status(
            engine.is_paused,
            world.epoch,
            world.trials.number,
            world.trials.is_last,
            late_ms,
            self._late_ticks,
            sorted({*invalid, *(device for device, _ in world.faults)}),
            {name: read() for name, read in self._readers.items()},
            overview,
            [(get.ticket, {name: self._reader(name)() for name in get.names}) for get in gets],
            answers,
            set_by_operator,
        )


def _next(due: float, period: float, now: float) -> float:
    """On a grid, so that the mean rate is true, but with no burst after a stall."""
    return due + period if now - due < period else now + period
