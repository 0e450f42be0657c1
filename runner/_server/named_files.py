"""Finds the files that a request names, and refuses it if one is outside the run's folders.

This is done before the loop hears of the request, so a replay does not depend on any folder.
"""

import asyncio
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from runner._ipc.messages import Get
from runner._server.dispatcher import Dispatcher, RunChange
from runner._server.folders import Folders
from runner._server.status import RunStatus
from tg._base.network import as_template
from tg._base.problems import BadValueError, shorten
from tg._expressions.compiler import Reader, as_read, compile_template
from tg._expressions.functions import CONSTANTS, RandomStream
from tg._expressions.templates import Slot, parse_template
from tg._files.yaml_source import Source
from tg._model.build import build
from tg._model.kinds import Decoder, Event
from tg._model.rig import Device, InputDevice
from tg._model.roles import WRITTEN_FILE, FileNameRole, MediaRole, PathRole, TextRole
from tg._model.settings import FieldSpec, Settings, Use, field_specs, uses, walk


def _is_file(spec: FieldSpec) -> bool:
    """Images and sounds are not: a run shows only those that it loaded before its start."""
    return isinstance(spec.role, PathRole | FileNameRole) or spec.role == MediaRole("filter")


def _files_of(item: Settings) -> Iterator[Use]:
    return (use for part in walk(item) for use in uses(part) if _is_file(use.spec))


def _built(family: type[Settings], written: Any) -> Settings:
    """What else is wrong with it is found later, and not here."""
    return build(family, written, (), Source(Path(), "", written))


@cache
def _takes_files(declaration: type[Settings]) -> bool:
    return any(map(_is_file, field_specs(declaration).values()))


async def _require(current: RunStatus, folders: Folders, use: Use, name: str) -> None:
    if use.role == WRITTEN_FILE:
        await asyncio.to_thread(folders.require_writable, name, current.task_folder)
    elif name not in current.plan.media.files:
        path = use.role.path_in(name) if isinstance(use.role, FileNameRole) else name
        await asyncio.to_thread(folders.require_readable, path, current.task_folder)


@dataclass
class _Values:
    """The scope of a file's name."""

    values: Mapping[str, Any]
    draws: RandomStream

    def name_reader(self, name: str) -> Reader:
        known = {**CONSTANTS, **{as_read(key): value for key, value in self.values.items()}}
        if known.get(name) is None:
            raise BadValueError(f"the file's name needs '{name}', which has no value")
        return lambda: known[name]

    def field_reader(self, name: str, field: str) -> Reader:
        return self.name_reader(f"{name}.{field}")


class NamedFiles:
    """Its `require` methods raise BadValueError."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher
        self._templates: tuple[str, list[tuple[Use, set[str]]]] = "", []

    def is_concerned(self, method: Any, params: Any) -> bool:
        """Whether this request, which has not been checked yet, may name a file."""
        key = "event" if method == "do" else "values" if method == "set" else None
        if not (key and isinstance(params, dict) and isinstance(given := params.get(key), dict)):
            return False
        if method == "set":
            return bool(self._fed_by(given))
        try:
            declaration = Event.class_of(given.get(Event.tag))
        except BadValueError:  # A broken plug-in. The request is refused for that in its turn.
            return False
        return declaration is not None and _takes_files(declaration)

    def _fed_by(self, values: Mapping[str, Any]) -> list[Use]:
        """The task's own file names that have one of these texts in them."""
        current = self._dispatcher.current
        if self._templates[0] != current.run:
            events = (item for item in current.plan.loaded.items if isinstance(item, Event))
            found = [use for event in events for use in _files_of(event)]
            self._templates = current.run, [(use, _names_in(use)) for use in found]
        texts = {as_read(name) for name, value in values.items() if isinstance(value, str)}
        return [use for use, names in self._templates[1] if names & texts]

    async def _filled(self, use: Use, coming: Mapping[str, Any]) -> str:
        if not isinstance(use.role, TextRole):
            return str(use.value)
        needed = _names_in(use)
        names = tuple(name for name in self._dispatcher.names if as_read(name) in needed)
        values = await self._dispatcher.ask(Get(0, names)) if names else {}
        draws = RandomStream(self._dispatcher.current.tick, "file names")
        try:
            return compile_template(use.value, _Values({**values, **coming}, draws))()
        except (ArithmeticError, TypeError, ValueError) as error:
            raise BadValueError(f"'{shorten(use.value)}' gives no name: {error}") from None

    async def require_event(self, written: dict[str, Any]) -> dict[str, Any]:
        """Returns it with each name filled in, so that what was checked is what is used."""
        current, event = self._dispatcher.current, dict(written)
        for use in _files_of(_built(Event, written)):
            name = await self._filled(use, {})
            await _require(current, current.folders, use, name)
            if use.role.expressions(use.value):
                key, *place = use.address
                if place and isinstance(listed := event[str(key)], list):
                    event[str(key)] = listed = list(listed)
                    listed[int(place[0])] = as_template(name)
                else:
                    event[str(key)] = as_template(name)
        return event

    async def require_values(self, values: Mapping[str, Any]) -> None:
        """A variable may lead no further than the folder that the task writes before it."""
        current = self._dispatcher.current
        for use in self._fed_by(values):
            first = parse_template(use.value)[0]
            lead = "" if isinstance(first, Slot) else first.replace("\\", "/").rpartition("/")[0]
            folders = Folders([*current.folders.stated, current.task_folder / lead], current.folder)
            await _require(current, folders, use, await self._filled(use, values))

    def require_change(self, change: RunChange) -> None:
        """What the present task and rig name may stay. It looks at the disk."""
        current = self._dispatcher.current
        now, folders = current.plan.options, current.folders
        for asked, present, family, entries, present_entries in (
            (change.task, now.task, Decoder, change.decoders, current.plan.loaded.task.decoders),
            (change.rig, now.rig, InputDevice, change.inputs, current.plan.rig.inputs),
        ):
            path = present if asked is None else Path(asked) if asked else None
            is_same = (path and path.absolute()) == (present and present.absolute())
            if path and not is_same:
                folders.require_file(str(asked))
            kept = {use.value for e in present_entries.values() for use in _files_of(e) if is_same}
            for name, written in entries.items():
                if isinstance(item := _built(family, written), Device) and item.runs_code:
                    message = f"'{name}' loads code, so only a rig file can set it up"
                    raise BadValueError(message, "Edit the rig, and change again.")
                for use in (use for use in _files_of(item) if use.value not in kept):
                    if use.role.expressions(use.value):
                        raise BadValueError(f"give '{use.spec.key}' with no expression in it")
                    parts = parse_template(use.value) if isinstance(use.role, TextRole) else None
                    file = use.value if parts is None else "".join(map(str, parts))
                    folders.require_readable(file, path.parent if path else Path())


def _names_in(use: Use) -> set[str]:
    found = use.role.expressions(use.value)
    return {name for e in found for name in (*e.names, *map(".".join, e.fields))}
