"""The state of a run, as events, conditions, transforms and shapes see it."""

import math
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from tg._base.arrivals import Fault, Unit
from tg._base.figures import Point
from tg._base.problems import Address, BadValueError, suggest
from tg._base.rules import FIRST_RULES
from tg._engine.base.animation import Progress
from tg._engine.base.clock import TaskClock
from tg._engine.base.errors import Cause, TaskError, located
from tg._engine.base.requests import LineRequest, PlaySound, Request
from tg._engine.base.setup import MediaFacts, Setup
from tg._engine.state.decoding import DecoderState
from tg._engine.state.inputs import Channel, Inputs
from tg._engine.state.missed_frames import MissedFrames
from tg._engine.state.missing_values import MissingValues
from tg._engine.state.target import TargetState
from tg._engine.state.targets import TargetSet
from tg._engine.state.timers import Timers
from tg._engine.state.trials import TrialTracker
from tg._expressions.compiler import Reader, Scope, as_read
from tg._expressions.functions import CONSTANTS, RandomStream
from tg._expressions.syntax import Expression
from tg._files.scalars import Value, plain, same, spelling_of
from tg._model.kinds import Target
from tg._model.loading import LoadedTask
from tg._model.roles import NumberRole, Role
from tg._model.settings import Settings, entries, field_specs
from tg._runfolder.rows import EventRow, Row

_SECONDS, _LEVEL = NumberRole(least=0, most=1e9), NumberRole(least=0, most=65535, whole=True)


class EngineWorld:
    """What `tg.plugins.World` promises to plug-ins, and more for the built-in kinds."""

    def __init__(self, loaded: LoadedTask, setup: Setup) -> None:
        self.loaded = loaded
        self.setup = setup
        self.clock = TaskClock(setup.rate)
        self.draws = RandomStream(setup.seed, "expressions")
        self.inputs = Inputs(self.clock, setup.bridges)
        self.variables: dict[str, Value] = {**loaded.first_values, **setup.overrides}
        self.version = 0  # Rises whenever something happens that is not just time passing.
        self.epoch = ""
        self.is_paused = False
        self.is_out_of_trials = False
        self.rows: list[Row] = []
        self.requests: list[Request] = []
        self.sounds: dict[str, Progress] = {}
        self.held_levels: dict[str, int] = {}
        self.targets = {n: TargetState(n, t, self) for n, t in loaded.task.targets.items()}
        self.transformed: dict[Address, str] = {}  # The target of each transform.
        self.decoders: dict[str, DecoderState] = {}
        self.units: frozenset[Unit] | None = None  # The neural source's, if it can tell.
        self.faults: set[tuple[str, str]] = set()  # Those that last, as device and code.
        self.text_receivers: dict[str, list[deque[str]]] = {}  # By line: simulators' queues.
        self.is_commanded = False  # True while an event is done for the operator.
        self._jobs_asked = 0
        self.missed_frames = MissedFrames(self.clock)
        self.missing = MissingValues(self)
        self.stage = TargetSet(self)
        self.trials = TrialTracker(self)
        self.timers = Timers(self)
        self._variable_names = {as_read(name): name for name in self.variables}
        self._target_names = {as_read(name): name for name in self.targets}
        self._input_names = {
            as_read(name): name for name in (*loaded.wiring.inputs, *loaded.task.decoders)
        }

    @property
    def time(self) -> float:
        return self.clock.time()

    @property
    def tick_s(self) -> float:
        return 1 / self.clock.rate

    def position(self, target: str) -> Point | None:
        return self.targets[_known("target", target, self.targets)].position

    def input_value(self, name: str) -> Point | float | None:
        return self.input_channel(_known("input", name, self._input_names.values())).value

    def pulse(self, line: str, seconds: float) -> None:
        if (length := _argument("the pulse's length", _SECONDS, seconds)) and not self.is_paused:
            self.drive(LineRequest(self.clock.tick, "pulse", self._line(line), None, length))

    def set_level(self, line: str, level: int) -> None:
        value = _argument("the level", _LEVEL, level)
        if not self.is_paused:  # A transform is stepped then too, and the outputs must stay safe.
            self.drive(LineRequest(self.clock.tick, "level", self._line(line), value))

    def _line(self, name: str) -> str:
        return _known("output", name, {*self.setup.top_levels, *self.loaded.wiring.lines})

    def next_work_number(self) -> int:
        self._jobs_asked += 1
        return self._jobs_asked

    def log(self, kind: str, name: str, value: Value | None = None) -> None:
        self.rows.append(self.event_row(kind, name, value))

    def event_row(self, kind: str, name: str, value: Value | None) -> EventRow:
        clock = self.clock
        return EventRow(
            clock.tick, clock.real_time(), self.trials.number, self.epoch, kind, name, value
        )

    def note_fault(self, fault: Fault) -> None:
        if fault.message is None:
            self.faults.discard(fault[:2])
            self.log("recovered", fault.code, fault.device)
            return
        self.log("warning", fault.code, fault.message)
        self.trials.troubled.add(fault.device)
        if fault.lasts:
            self.faults.add(fault[:2])

    def current_values(self) -> dict[str, Any]:
        """The variables, `time`, `trial`, `epoch`, and each target's `.x`, `.y` and `.z`."""
        values: dict[str, Any] = {"time": self.clock.time(), "trial": self.trials.number}
        for name, target in self.targets.items():
            point = (*target.position, 0.0) if target.position else (math.nan,) * 3
            values |= {f"{name}.{axis}": at for axis, at in zip("xyz", point, strict=False)}
        return values | {"epoch": self.epoch} | {n: plain(v) for n, v in self.variables.items()}

    def assign(
        self,
        name: str,
        value: Value,
        *,
        always_log: bool = False,
        warns: bool = True,
        missing: Cause | None = None,
    ) -> None:
        """`missing` says what the value's expression lacked."""
        declared = self.loaded.task.variables.get(_known("variable", name, self.variables))
        value = as_value(value)
        is_no_number = isinstance(value, str) or value != value
        if declared and missing and declared.has_limits and is_no_number:
            value = math.nan
        elif declared:
            wanted, value = value, declared.limited(value)
            if value is not wanted and warns:
                self.log("warning", "variable-limit", f"{name} is held at {value}, not {wanted}")
        before = self.variables[name]
        is_respelled = self.setup.rules > FIRST_RULES and spelling_of(before) != spelling_of(value)
        if always_log or is_respelled or not same(before, value):
            self.log("variable", name, value)
        self.variables[name] = value
        self.missing.mark(name, value, missing)
        self.version += 1

    def drive(self, request: LineRequest) -> None:
        top = self.setup.top_levels.get(request.line, math.inf)
        if request.value is not None and request.value > top:
            message = f"{request.value} does not fit '{request.line}', which goes to {top}"
            raise BadValueError(message)
        self.held_levels.pop(request.line, None)
        if request.action == "level" and request.value is not None:
            self.held_levels[request.line] = request.value
        self.requests.append(request)

    def play(self, request: PlaySound, seconds: float) -> None:
        clock = self.clock
        self.sounds[request.name] = Progress(clock.active, clock.ticks(seconds), request.loop)
        self.requests.append(request)

    def media(self, file: str) -> MediaFacts:
        if not file:  # An empty cell of the trial table: nothing to show or play.
            return MediaFacts()
        if file not in self.setup.media:
            raise BadValueError(f"'{file}' was not loaded before the run", code="missing-media")
        return self.setup.media[file]

    def reader(
        self,
        item: Settings,
        attribute: str,
        unset: Any = None,
        local_names: Mapping[str, Reader] | None = None,
        *,
        is_strict: bool = False,
    ) -> Reader:
        """Gives a field's value now, or `unset`. Its errors name the field's place in the task.

        If `is_strict`, or if the item needs valid signals, it raises MissingValueError for a lost
        signal or a blank cell. Otherwise it always has a value for them.
        """
        readers = self._readers(item, attribute, local_names, unset, is_strict)
        container, stored = field_specs(type(item))[attribute].container, getattr(item, attribute)
        if container is None or stored is None:
            return next(readers, lambda: unset)
        each = list(readers)
        if container == "list":
            return lambda: tuple(read() for read in each)
        return lambda: {key: read() for key, read in zip(stored, each, strict=True)}

    def readers(self, item: Settings, attribute: str) -> list[Reader]:
        """A reader for each value of a field that is a list."""
        return list(self._readers(item, attribute, None, None, False))

    def _readers(
        self,
        item: Settings,
        attribute: str,
        local_names: Mapping[str, Reader] | None,
        unset: Any,
        is_strict: bool,
    ) -> Iterator[Reader]:
        spec, missing = field_specs(type(item))[attribute], self.missing
        # A target that its own last position made invalid would never be valid again.
        own = self.transformed.get(item.address)
        scope = _FieldScope(self, self.draws, local_names or {}, own and as_read(own))
        role = spec.role or Role()
        for address, stored in entries(item, spec):
            read, expressions = _checked(role, stored, scope, address), role.expressions(stored)
            if not missing.checks(expressions):
                yield read
            elif is_strict or item.needs_valid_signals:
                if "decoder" in field_specs(type(item)) and (spec.required or spec.container):
                    read = _not_empty(read, address)
                yield missing.strict(read, expressions, address)
            elif stand_in := role.stand_in(stored, scope):
                yield missing.tolerant(read, expressions, partial(_ignoring_error, stand_in))
            else:
                has_default = spec.default is not None and not spec.container
                first = role.accept(spec.default) if has_default else unset
                yield missing.holding(read, expressions, first or 0)

    def dependencies(self, expressions: Iterable[Expression]) -> tuple[frozenset[str], bool]:
        """The targets whose positions they read, and whether they can change in any tick."""
        targets, varies = set(), False
        for expression in expressions:
            steady = (self._variable_names, CONSTANTS, ("trial",))
            varies |= any(all(name not in known for known in steady) for name in expression.names)
            for name, field in expression.fields:
                varies = True
                if name in self._target_names and field != "visible":
                    targets.add(self._target_names[name])
        return frozenset(targets), varies

    def name_reader(self, name: str, *, is_relied_on: bool = True) -> Reader:
        if name in self._variable_names:
            if is_relied_on and name in self.missing.losable:
                return self.missing.variable_reader(self._variable_names[name])
            return partial(self.variables.__getitem__, self._variable_names[name])
        if name in self._input_names:
            channel, lost = self.inputs.level(self._input_names[name]), self._lost(is_relied_on)
            return lambda: lost() if channel.value is None else channel.value
        return self.built_in_reader(name)

    def _lost(self, is_relied_on: bool) -> Reader:
        return self.missing.read_lost if is_relied_on else lambda: math.nan

    def testing(self) -> Scope:
        return _FieldScope(self, self.draws, {}, is_testing=True)

    def built_in_reader(self, name: str) -> Reader:
        built_in: dict[str, Reader] = {
            "time": self.clock.time,
            "epoch_time": self.clock.epoch_time,
            "trial": lambda: self.trials.number,
            "late_ms": lambda: self.trials.worst_late_ms,
            "missed_frames": lambda: self.missed_frames.count,
        }
        return built_in.get(name) or partial(CONSTANTS.__getitem__, name)

    def field_reader(self, name: str, field: str, *, is_relied_on: bool = True) -> Reader:
        lost = self._lost(is_relied_on)
        if name in self._target_names:
            target = self.targets[self._target_names[name]]
            if field == "visible":
                return target.is_visible
            return _position_reader(lambda: target.position, field, lost)
        channel = self.input_channel(self._input_names[name])
        return _position_reader(lambda: channel.value, field, lost)

    def channel_named(self, name: str) -> Channel[Any] | None:
        """The input or decoder that an expression means by `name`, if any."""
        return self.input_channel(self._input_names[name]) if name in self._input_names else None

    def input_channel(self, name: str) -> Channel[Any]:
        is_digital = name in self.loaded.wiring.digitals
        return self.inputs.level(name) if is_digital else self.inputs.position(name)


@dataclass
class _FieldScope:
    outer: EngineWorld
    draws: RandomStream
    names: Mapping[str, Reader]
    own_target: str | None = None
    is_testing: bool = False

    def name_reader(self, name: str) -> Reader:
        local = self.names.get(name)
        return local or self.outer.name_reader(name, is_relied_on=not self.is_testing)

    def field_reader(self, name: str, field: str) -> Reader:
        is_relied_on = not self.is_testing and name != self.own_target
        return self.outer.field_reader(name, field, is_relied_on=is_relied_on)

    def testing(self) -> Scope:
        return replace(self, is_testing=True)


def _known(noun: str, name: str, names: Collection[str]) -> str:
    if name not in names:
        hint = suggest(str(name), names)
        raise BadValueError(f"no {noun} is named '{name}'", hint, f"unknown-{noun}")
    return name


def as_value(value: Any) -> Value:
    """What a plug-in gave, as tables can hold it. numpy's numbers would spell their own type."""
    if type(value).__module__ == "numpy" and value.ndim == 0:
        value = value.item()
    if not isinstance(value, Value):
        raise BadValueError(f"must be a number, true, false or text, not {value!r:.40}")
    return value


def _argument(noun: str, role: Role, value: object) -> Any:
    value = as_value(value)
    try:
        return role.accept(value)
    except BadValueError as error:
        raise BadValueError(f"{noun} {error}", code="bad-argument") from None


def _not_empty(read: Reader, address: Address) -> Reader:
    """A filter or a block with no name would fail only later, outside the event that named it."""

    def value() -> Any:
        if (name := read()) == "":
            raise TaskError(address, "the name is empty")
        return name

    return value


def _ignoring_error(read: Reader, error: Exception) -> Any:
    return read()


def _checked(role: Role, stored: Any, scope: Scope, address: Address) -> Reader:
    read, accept = role.reader(stored, scope), role.accept

    def value() -> Any:
        try:
            return accept(read())
        except Exception as error:
            raise located(error, address) from error

    if role.expressions(stored):
        return value
    constant = value()
    return lambda: constant


def _position_reader(position: Callable[[], Point | None], field: str, lost: Reader) -> Reader:
    if field == "valid":
        return lambda: position() is not None
    axis = Target.POSITION_FIELDS.index(field)

    def coordinate() -> Any:
        point = position()
        return lost() if point is None else point[axis] if axis < len(point) else 0.0

    return coordinate
