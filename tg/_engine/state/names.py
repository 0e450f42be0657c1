"""The names by which a client reads a run. Reading one never changes the run."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from tg._base.figures import Point
from tg._files.scalars import plain
from tg._model.kinds import Target
from tg._model.loading import LoadedTask

if TYPE_CHECKING:
    from tg._engine.state.world import EngineWorld

_BUILT_IN = ("time", "epoch_time", "trial", "late_ms", "missed_frames", "epoch")
_POSITION_PARTS = ("", *Target.POSITION_FIELDS, "valid")


class Name(NamedTuple):
    kind: Literal["variable", "built-in", "target", "position", "digital"]
    owner: str
    part: str = ""  # As in `cursor.x`.


def input_kinds(loaded: LoadedTask, rig_inputs: Mapping[str, str]) -> dict[str, str]:
    """`position` or `digital`, for the task's inputs and the rig's."""
    kinds = dict.fromkeys(loaded.wiring.positions, "position")
    return kinds | dict.fromkeys(loaded.wiring.digitals, "digital") | dict(rig_inputs)


def position_names(loaded: LoadedTask, rig_inputs: Mapping[str, str]) -> list[str]:
    """The position inputs, and the decoders whose output is one."""
    inputs = [name for name, kind in input_kinds(loaded, rig_inputs).items() if kind == "position"]
    return inputs + [name for name, d in loaded.task.decoders.items() if d.gives_position]


def names_of(loaded: LoadedTask, rig_inputs: Mapping[str, str]) -> dict[str, Name]:
    """Where two things are called alike, the one that an expression would mean."""
    names = [Name("built-in", name) for name in _BUILT_IN]
    for name, kind in input_kinds(loaded, rig_inputs).items():
        names += [Name("digital", name, part) for part in ("", "valid") if kind == "digital"]
    for name in position_names(loaded, rig_inputs):
        names += [Name("position", name, part) for part in _POSITION_PARTS]
    for name in loaded.task.targets:
        names += [Name("target", name, part) for part in (*_POSITION_PARTS, "visible")]
    names += [Name("variable", name) for name in loaded.variables]
    return {f"{name.owner}.{name.part}" if name.part else name.owner: name for name in names}


def reader_of(world: "EngineWorld", name: Name) -> Callable[[], Any]:
    kind, owner, part = name
    if kind == "variable":
        return lambda: plain(world.variables[owner])
    if kind == "built-in":
        return (lambda: world.epoch) if owner == "epoch" else world.built_in_reader(owner)
    if kind == "digital":
        level = world.inputs.level(owner)
        return lambda: level.value is not None if part else level.value
    if kind == "position":
        channel = world.inputs.position(owner)
        return lambda: _part_of(channel.value, part)
    target = world.targets[owner]
    return lambda: target.visible if part == "visible" else _part_of(target.position, part)


def _part_of(point: Point | None, part: str) -> Any:
    if part == "valid":
        return point is not None
    return (*point, 0.0)[Target.POSITION_FIELDS.index(part)] if part and point else point
