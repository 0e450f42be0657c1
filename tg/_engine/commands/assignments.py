"""`set` from outside the task: variables, positions of targets, and inputs that clients feed."""

import contextlib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from tg._base.arrivals import PositionSample
from tg._base.figures import Point
from tg._base.problems import BadValueError, spell_address
from tg._base.rules import FIRST_RULES
from tg._engine.base.errors import TaskError
from tg._engine.commands.validation import require_settable, trial_variables, untimely
from tg._engine.state.world import EngineWorld
from tg._expressions.compiler import Reader, as_read
from tg._files.scalars import Value, is_number, same
from tg._model.kinds import Event, Target
from tg._model.roles import describe
from tg._model.settings import Use

_AXES = Target.POSITION_FIELDS
_FARTHEST = 1e9


@contextlib.contextmanager
def all_or_nothing(world: EngineWorld, targets: Iterable[str]) -> Iterator[None]:
    """Undo changes to variables and these targets if the task could not go on with them.

    It takes no snapshot, which is too slow for a live tick and would take back random draws that
    saved runs have used up.
    """
    variables, rows = dict(world.variables), len(world.rows)
    attributes = [vars(world.targets[name]) for name in targets]
    copies = [{k: dict(v) if type(v) is dict else v for k, v in own.items()} for own in attributes]
    try:
        yield
        world.stage.try_out()
    except TaskError as error:
        world.variables.update(variables)
        del world.rows[rows:]
        for own, copy in zip(attributes, copies, strict=True):
            own.update(copy)
        world.stage.reorder()
        world.stage.try_out()
        is_in_task = error.address[:1] not in ((), ("command",))
        where = f" in {spell_address(error.address)}" if is_in_task else ""
        raise BadValueError(f"{error.message}{where}") from None


class DependentFields:
    """Finds the fields that a variable alone decides, so that a bad value need not wait to do harm.

    A variable that the task sets itself may be mended before it is used, so it has none.
    """

    def __init__(self, world: EngineWorld) -> None:
        self._world = world
        self._readers: dict[str, list[Reader]] = {}

    def readers_of(self, name: str) -> list[Reader]:
        if name not in self._readers:
            loaded = self._world.loaded
            is_set = any(use.value == name for use in loaded.naming("variable"))
            self._readers[name] = [
                read
                for use in (() if is_set else loaded.uses)
                if _depends_only_on(use, as_read(name))
                for read in self._world.readers(use.item, use.spec.attribute)
            ]
        return self._readers[name]


def _depends_only_on(use: Use, name: str) -> bool:
    found = use.role.expressions(use.value)
    is_plain = all(e.names == {name} and not (e.fields or e.is_random) for e in found)
    is_plain &= not use.spec.container
    is_guarded = isinstance(use.item, Event) and use.item.guard is not None
    return bool(found) and is_plain and not is_guarded


def _works(read: Reader) -> bool:
    try:
        read()
    except TaskError:
        return False
    return True


class Assignment:
    """Making one checks it, and raises BadValueError."""

    def __init__(self, world: EngineWorld, values: Mapping[str, Any]) -> None:
        self.variables: dict[str, Value] = {}
        self.moves: dict[str, dict[str, float]] = {}
        self._inputs: dict[str, dict[str, float] | None] = {}
        self._world = world
        for name, value in values.items():
            owner, _, axis = name.partition(".")
            is_position = owner in world.targets or owner in world.setup.input_kinds
            if name in world.variables or not is_position:
                require_settable(world.loaded, name, value)
                self._require_not_of_trial(name, value)
                self.variables[name] = value
            elif owner in world.setup.client_inputs:
                is_invalid = value is None or (isinstance(value, list) and None in value)
                known = self._inputs.get(owner) or {}
                self._inputs[owner] = None if is_invalid else known | _axes(name, axis, value)
            else:
                self._require_movable(owner)
                self.moves.setdefault(owner, {}).update(_axes(name, axis, value))

    def _require_not_of_trial(self, name: str, value: Value) -> None:
        """The trial would be saved as an ordinary one, of a condition that it only partly had."""
        world = self._world
        if world.setup.rules == FIRST_RULES or not world.trials.is_open:
            return
        if name in trial_variables(world.loaded) and not same(world.variables[name], value):
            raise untimely(
                f"'{name}' cannot be set during a trial: each trial takes it from the task's "
                "'trials'. To get other values, edit those and change the task"
            )

    def _require_movable(self, name: str) -> None:
        if (target := self._world.targets.get(name)) is None:
            hint = "To set it from a client, give it 'device: client' in the rig."
            raise BadValueError(f"the input '{name}' comes from a device", hint)
        if target.feed:
            hint = f"First free it with the event {{do: follow, target: {name}}}."
            raise BadValueError(f"'{name}' follows something, so it cannot be moved", hint)

    def apply(self, dependents: DependentFields) -> None:
        world = self._world
        readers = [read for name in self.variables for read in dependents.readers_of(name)]
        if names := [*self.variables, *self.moves]:
            with all_or_nothing(world, self.moves):
                world.log("operator", "set", ", ".join(names))
                working = [read for read in readers if _works(read)]
                for name, value in self.variables.items():
                    world.assign(name, value)
                for name, axes in self.moves.items():
                    world.targets[name].move(axes)
                    world.version += 1
                for read in working:
                    read()

    def samples(self) -> list[PositionSample]:
        """For the inputs. An axis that was left out keeps its value, or is 0."""
        clock = self._world.clock.real_time()
        return [
            PositionSample(name, None if axes is None else self._completed(name, axes), clock)
            for name, axes in self._inputs.items()
        ]

    def _completed(self, name: str, axes: dict[str, float]) -> Point:
        before = self._world.inputs.position(name).value or (0.0, 0.0)
        return tuple((dict(zip(_AXES, before, strict=False)) | axes).values())


def _axes(name: str, axis: str, value: Any) -> dict[str, float]:
    if axis and axis not in _AXES:
        raise BadValueError(f"'{name}' cannot be set", "Of a position, set x, y or z.")
    numbers = [value] if axis else value
    if not axis and not (isinstance(value, list) and len(value) in (2, 3)):
        raise BadValueError(f"'{name}' must be [x, y] or [x, y, z], not {describe(value)}")
    for number in numbers:
        if not (is_number(number) and abs(number) <= _FARTHEST):
            message = f"'{name}' takes numbers up to {_FARTHEST:g}, not {describe(number)}"
            raise BadValueError(message)
    return dict(zip([axis] if axis else _AXES, map(float, numbers), strict=False))
