"""Reads task, rig and protocol files into their models."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TypeVar

from tg._base.problems import Address, ProblemError, error_at
from tg._base.rules import RULES
from tg._files.scalars import Value, is_blank, is_number, plain
from tg._files.yaml_source import Source, read_source
from tg._model import roles
from tg._model.build import build
from tg._model.kinds import Condition, Event
from tg._model.protocol import PROTOCOL_FORMAT, Protocol
from tg._model.rig import RIG_FORMAT, Rig
from tg._model.settings import Settings, Use, uses, walk
from tg._model.task import TASK_FORMAT, Task
from tg._model.trial_rows import LoadedBlock, load_blocks

S = TypeVar("S", bound=Settings)
BLOCK = "block"  # The variable that holds the current block's name.
_TYPICAL_KEYS = {  # The first that fits decides.
    "task": {"epochs", "start"},
    "protocol": {"steps", "rig", "practice_rig"},
    "rig": {"inputs", "outputs", "display", "neural"},
}
_HOW_TO_GIVE = {
    "task": "Run it with 'tg run'.",
    "protocol": "Open it with 'tg protocol'.",
    "rig": "Give it with --rig, beside a task.",
}


@dataclass
class Wiring:
    """The names that a rig must supply, each with the place of its first use."""

    positions: dict[str, Address] = field(default_factory=dict)
    digitals: dict[str, Address] = field(default_factory=dict)
    lines: dict[str, Address] = field(default_factory=dict)

    @property
    def inputs(self) -> dict[str, Address]:
        return self.digitals | self.positions


@dataclass
class LoadedTask:
    """A task with its rows, and the file that it came from."""

    task: Task
    source: Source
    blocks: list[LoadedBlock]

    @cached_property
    def items(self) -> list[Settings]:
        return list(walk(self.task))

    @cached_property
    def uses(self) -> list[Use]:
        return [use for item in self.items for use in uses(item) if use.spec.key != "note"]

    def naming(self, *referents: roles.Referent) -> Iterator[Use]:
        for use in self.uses:
            if isinstance(use.role, roles.NameRole) and use.role.refers_to in referents:
                yield use

    @cached_property
    def events(self) -> list[Event]:
        return [item for item in self.items if isinstance(item, Event)]

    @cached_property
    def conditions(self) -> list[Condition]:
        """With those that are parts of others, and those that guard events."""
        return [item for item in self.items if isinstance(item, Condition)]

    @property
    def sound_names(self) -> list[str]:
        return [name for event in self.events if (name := event.played_sound)]

    @property
    def buttons(self) -> list[str]:
        """Those of position inputs that conditions test, as in `hand.left`."""
        tests = filter(None, (condition.level_test for condition in self.conditions))
        return [channel for channel, _ in tests if "." in channel]

    def is_movie(self, target: str) -> bool:
        found = self.task.targets.get(target)
        return found is not None and found.is_movie()

    @cached_property
    def variables(self) -> dict[str, Value]:
        """Every variable and its first value, as plain values that JSON can hold."""
        return {name: plain(value) for name, value in self.first_values.items()}

    @cached_property
    def columns_with_blanks(self) -> frozenset[str]:
        rows = (row for block in self.blocks for row in block.rows)
        return frozenset(name for row in rows for name, value in row.items() if is_blank(value))

    @cached_property
    def first_values(self) -> dict[str, Value]:
        """A column starts as in the first row that has it, with that cell's spelling."""
        values: dict[str, Value] = {name: v.value for name, v in self.task.variables.items()}
        for block in self.blocks:
            if block.name is not None:
                values.setdefault(BLOCK, block.name)
            for name in block.columns:
                values.setdefault(name, next((row[name] for row in block.rows if name in row), 0))
        for name in self.task.trials.staircases if self.task.trials else ():
            values.setdefault(name, 0)  # The engine works out its first level.
        return values

    def leader(self, follower: str, source: object) -> str | None:
        """The target that `source` names, if any. A target's own name means the rig's input."""
        is_target = isinstance(source, str) and source != follower and source in self.task.targets
        return str(source) if is_target else None

    @cached_property
    def wiring(self) -> Wiring:
        wiring = Wiring()
        for use in self.uses:
            is_name = isinstance(use.role, roles.SourceRole) and isinstance(use.value, str)
            if is_name and not self.leader(follower_of(use), use.value):
                wiring.positions.setdefault(use.value, use.address)
        for use in self.naming("position"):
            wiring.positions.setdefault(use.value, use.address)
        for use in self.naming("digital"):
            wiring.digitals.setdefault(use.value, use.address)
        for use in self.naming("input"):
            if use.value not in wiring.digitals:
                wiring.positions.setdefault(use.value, use.address)
        for name in self.task.decoders:  # Their outputs are inputs that need no device.
            wiring.positions.pop(name, None)
        for use in self.naming("line"):
            wiring.lines.setdefault(use.value, use.address)
        return wiring


def follower_of(use: Use) -> str:
    """The target whose source this is, in the target's own entry or in an event."""
    return str(next(iter(use.item.names_of("target")), use.item.address[-1]))


@dataclass
class LoadedRig:
    rig: Rig
    source: Source


def load_task(source: Source, rules: int = RULES) -> LoadedTask:
    task = _build_file(Task, "task", TASK_FORMAT, source)
    return LoadedTask(task, source, load_blocks(task, source, rules))


def load_rig(source: Source) -> LoadedRig:
    return LoadedRig(_build_file(Rig, "rig", RIG_FORMAT, source), source)


def load_protocol(source: Source) -> Protocol:
    return _build_file(Protocol, "protocol", PROTOCOL_FORMAT, source)


def kind_of_file(path: Path) -> str | None:
    """Whether it is a task, a rig or a protocol, going by its keys."""
    try:
        return _kind_of(read_source(path).data)
    except ProblemError:
        return None


def _kind_of(data: object) -> str | None:
    keys = data.keys() if isinstance(data, dict) else set()
    return next((kind for kind, typical in _TYPICAL_KEYS.items() if keys & typical), None)


def _build_file(declaration: type[S], noun: str, newest: int, source: Source) -> S:
    data = source.data
    if not isinstance(data, dict):
        message = f"this is not a {noun} file: it holds {roles.describe(data)}"
        hint = f"A {noun} file starts with the line 'format: {newest}'."
        raise error_at(source.place(()), message, f"not-a-{noun}", hint)
    if (kind := _kind_of(data)) and not data.keys() & _TYPICAL_KEYS[noun]:
        message, hint = f"this is a {kind} file, where a {noun} is wanted", _HOW_TO_GIVE[kind]
        raise error_at(source.place(()), message, f"not-a-{noun}", hint)
    if is_number(version := data.get("format")) and data["format"] > newest:
        message = f"this {noun} has format {version}, and this TG reads formats up to {newest}"
        raise error_at(source.place(("format",)), message, "newer-format", "Install a newer TG.")
    return build(declaration, data, (), source)
