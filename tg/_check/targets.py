"""Faults in what targets follow, where they are put, and what is asked of them."""

import graphlib
import math
from collections.abc import Iterable

from tg._base.problems import Address, suggest
from tg._check.possible_values import PossibleValues
from tg._expressions.compiler import as_read
from tg._expressions.syntax import parse_expression
from tg._model.kinds import Describable, Event, Target
from tg._model.loading import LoadedTask
from tg._model.roles import PointsRole
from tg._model.settings import Use, field_specs, uses

_MOST_CYCLES = 20


def check_cycles(loaded: LoadedTask) -> None:
    """Cycles among the first sources, and those that one `follow` event is sure to close."""
    targets = loaded.task.targets
    needs = {name: _needs(loaded, name) for name in targets}
    for _ in range(_MOST_CYCLES):
        if not (cycle := _find_cycle(needs)):
            break
        _report_cycle(loaded, cycle, needs[cycle[0]].pop(cycle[1]))
    visibility = {name: _visibility_needs(target) for name, target in targets.items()}
    if cycle := _find_cycle(visibility):
        _report_cycle(loaded, cycle, visibility[cycle[0]][cycle[1]])
    follows = [(str(e.changed_target), e) for e in loaded.events if "input" in e.target_fields]
    switched = {name for name, _ in follows}
    fixed = {name: wanted for name, wanted in needs.items() if name not in switched}
    for name, event in follows:
        if name in targets and (leader := loaded.leader(name, event.target_changes()["input"])):
            at = (*event.address, "input")
            if cycle := _find_cycle(fixed | {name: {leader: at}}):
                _report_cycle(loaded, cycle, at)


def _needs(loaded: LoadedTask, name: str) -> dict[str, Address]:
    """The targets whose positions this one is worked out from, and where it says so."""
    targets = loaded.task.targets
    target = targets[name]

    def read_by(found: Iterable[Use]) -> dict[str, Address]:
        expressions = ((e, use.address) for use in found for e in use.role.expressions(use.value))
        read = [(owner, at) for e, at in expressions for owner, key in e.fields if key != "visible"]
        by_reading = {as_read(other): other for other in targets} if read else {}
        return {by_reading[owner]: at for owner, at in read if owner in by_reading}

    needs = read_by(use for use in uses(target) if use.spec.key in Target.POSITION_FIELDS)
    if target.input is not None:
        in_transforms = read_by(use for transform in target.transforms for use in uses(transform))
        needs |= {other: at for other, at in in_transforms.items() if other != name}
    if leader := loaded.leader(name, target.input):
        needs[leader] = (*target.address, "input")
    return needs


def _visibility_needs(target: Target) -> dict[str, Address]:
    read = parse_expression(target.visible).fields if isinstance(target.visible, str) else ()
    return {owner: (*target.address, "visible") for owner, field in read if field == "visible"}


def _find_cycle(needs: dict[str, dict[str, Address]]) -> list[str] | None:
    try:
        graphlib.TopologicalSorter(needs).prepare()
    except graphlib.CycleError as error:
        return list(error.args[1][::-1])
    return None


def _report_cycle(loaded: LoadedTask, cycle: list[str], at: Address) -> None:
    message = f"circular target sources: {' -> '.join(cycle)}"
    hint = "One of these targets must get its position from somewhere else."
    loaded.source.report(at, message, "circular-source", hint)


def check_requests(loaded: LoadedTask) -> None:
    """Events and conditions that ask of a target what it cannot do."""
    source, targets = loaded.source, loaded.task.targets
    switched = {event.changed_target for event in loaded.events if "input" in event.target_fields}
    for name, target in targets.items():
        follows_nothing = target.input is None and name not in switched
        if target.transforms and follows_nothing and not target.is_broken:
            message = f"'{name}' follows nothing, so its transforms do nothing"
            at = (*target.address, "transforms")
            source.warn(at, message, "no-effect", "Give it an 'input'.", key=True)
    for use in loaded.naming("target"):
        item, name = use.item, use.value
        if item.is_broken or name not in targets or (target := targets[name]).is_broken:
            continue
        if isinstance(item, Describable) and item.needs_movie and not loaded.is_movie(name):
            source.report(use.address, f"'{name}' is not a movie", "not-a-movie")
        if not isinstance(item, Event) or name != item.changed_target:
            continue
        changes, has = item.target_changes(), field_specs(type(target))
        for field in (field for field in changes if field not in has):
            message = f"'{name}' has the shape '{target.kind}', which has no '{field}'"
            hint = suggest(field, (key for key in has if key in item.target_fields))
            source.report((*item.address, field), message, "unknown-key", hint, key=True)
        is_move = "x" in item.target_fields and "z" not in changes
        if is_move and target.input is not None and name not in switched:
            integrates = any(transform.over_time == "integral" for transform in target.transforms)
            if not integrates and target.input not in loaded.task.decoders:
                message = f"'{name}' follows something else, so moving it does nothing"
                hint = "Use a 'shift' transform, or first a 'follow' event with no input."
                source.warn(item.address, message, "no-effect", hint)


def check_bounds(loaded: LoadedTask, possible: PossibleValues) -> None:
    workspace = loaded.task.workspace
    if workspace.is_broken:
        return
    edges = {"x": workspace.width / 2, "y": workspace.height / 2}

    def check(name: str, axis: str, values: Iterable[float], at: Address) -> None:
        if beyond := [value for value in values if abs(value) > edges[axis] + 1e-9]:
            place, edge = f"{axis} = {beyond[0]:g}", math.copysign(edges[axis], beyond[0])
            message = f"'{name}' is put at {place}, outside the workspace, which ends at {edge:g}"
            loaded.source.warn(at, message, "outside-workspace", "The origin is the centre.")

    moves = ((str(event.changed_target), event) for event in loaded.events if event.moves_target)
    for name, item in (*loaded.task.targets.items(), *moves):
        target = loaded.task.targets.get(name)
        if target is None or not target.has_shape:  # One with no shape may be just a vector.
            continue
        for use in uses(item):
            if use.spec.key in edges:
                check(name, use.spec.key, possible.of(item, use.spec.key).values, use.address)
            elif item is not target and isinstance(use.role, PointsRole):
                points = [p for path in possible.of(item, use.spec.attribute).values for p in path]
                for index, axis in enumerate(edges):
                    check(name, axis, (point[index] for point in points), use.address)
