"""What the forms know of the open task."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QWidget

from editor._document import actions, edits
from editor._document.document import Document, ProtocolDocument, TaskDocument
from tg._base.problems import Address, BadValueError, Problem
from tg._base.wording import free_name
from tg._expressions.functions import CONSTANTS
from tg._expressions.syntax import FIELDS
from tg._model import roles
from tg._model.kinds import END, Condition
from tg._model.protocol import Step
from tg._model.references import BUILT_IN_NAMES
from tg._model.settings import FieldSpec, Kind, Settings, field_specs
from tg.qt._editing import FormContext

# First values for required fields, by key, where the role alone suggests nothing useful.
_LIKELY: dict[str, Any] = {
    "outcome": "hit",
    "key": "space",
    "text": "Text",
    "name": "block",
    "test": True,
    "of": [{"when": "key", "key": "space"}],
    "steps": [0.1],
    "port": "COM3",
    "at": 60,
    "units": [1],
    "filter": "1",
    "duration": 0.1,
    "cutoff": 15,
    "angle": 30,
    "points": [[-1, -1], [1, -1], [0, 1]],
    "path": [[10, 0]],
}
_LIKELY_IN_PROTOCOLS: dict[str, Any] = {
    "name": "Step",
    "file": "task.yaml",
    "items": ["Text"],
    "text": "Text",
    "duration": 30,
    "decoder": "brain",
    "label": "Setting",
    "value": 0,
}


class DocumentContext(QObject, FormContext):
    item_chosen = Signal(object, object)  # Its address and its form.

    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self._file = document

    @property
    def folder(self) -> Path:
        return self._file.folder

    def names(self, referent: str) -> list[str]:
        return ["units"] * (referent == "units")

    def item_at(self, address: Address) -> Settings | None:
        found: Any = self._file.model
        for key in address:
            if isinstance(found, Settings):
                specs = field_specs(type(found)).values()
                found = next((getattr(found, s.attribute) for s in specs if s.key == key), None)
            else:
                found = edits.get(found, (key,))
        return found if isinstance(found, Settings) else None

    def problems_under(self, address: Address) -> Sequence[Problem]:
        return [p for p in self._file.own_problems if p.address[: len(address)] == address]

    def note_chosen(self, address: Address, form: QWidget) -> None:
        self.item_chosen.emit(address, form)

    def new_item(
        self, declaration: type[Settings], kind: str | None, at: Address
    ) -> dict[str, Any]:
        item: dict[str, Any] = {}
        if issubclass(declaration, Kind):
            item[declaration.tag] = kind = kind or declaration.kinds()[0]
            declaration = declaration.class_of(kind) or declaration
        for spec in field_specs(declaration).values():
            if spec.required and (value := self._likely(spec, declaration)) is not None:
                item[spec.key] = value
        return item | self._extras(declaration, kind, at)

    def _extras(self, declaration: type[Settings], kind: str | None, at: Address) -> dict[str, Any]:
        return {}

    def _likely(self, spec: FieldSpec, declaration: type[Settings]) -> Any:
        if spec.key in _LIKELY:
            return _LIKELY[spec.key]
        return next(iter(spec.choices), 1 if isinstance(spec.role, roles.FormulaRole) else None)

    def rename(self, at: Address, new: str) -> bool:
        data = self._file.data
        if not new or new in edits.get(data, at[:-1]):
            return False
        self._file.change(f"rename {at[-1]}", edits.rename_key(data, at[:-1], str(at[-1]), new))
        return True


class ProtocolContext(DocumentContext):
    _file: ProtocolDocument

    def _likely(self, spec: FieldSpec, declaration: type[Settings]) -> Any:
        return _LIKELY_IN_PROTOCOLS.get(spec.key)

    def _extras(self, declaration: type[Settings], kind: str | None, at: Address) -> dict[str, Any]:
        if not issubclass(declaration, Step):
            return {}
        steps = self._file.model.steps
        extras: dict[str, Any] = {"name": free_name(str(kind).title(), [s.name for s in steps])}
        if declaration.needs_text:
            extras["text"] = "Text"
        elif declaration.trains:
            extras["from"] = [s.name for s in steps[: int(at[-1])] if s.runs_task][-1:]
        return extras


class TaskContext(DocumentContext):
    removal_wanted = Signal(object)
    _file: TaskDocument

    def remove_named(self, addresses: list[Address]) -> bool:
        self.removal_wanted.emit(addresses)
        return True

    def names(self, referent: str) -> list[str]:
        loaded = self._file.loaded
        task = loaded.task
        if referent in ("units", "epoch"):  # The commonest, which need no walk through the task.
            return [task.workspace.units or "cm"] if referent == "units" else [*task.epochs, END]
        values = *loaded.variables, *BUILT_IN_NAMES
        fields = (f"{o}.{field}" for o in (*task.targets, *task.decoders) for field in FIELDS)
        names: dict[str, Callable[[], list[str]]] = {
            "target": lambda: [*task.targets],
            "region": lambda: [name for name, target in task.targets.items() if target.has_shape],
            "variable": lambda: [*loaded.variables],
            "value": lambda: [*values, *fields],
            "line": lambda: [*loaded.wiring.lines, "reward"],
            "digital": lambda: [*loaded.wiring.digitals, "lever"],
            "position": lambda: [*loaded.wiring.positions, "hand"],
            "input": lambda: [*loaded.wiring.inputs, "hand"],
            "source": lambda: [*loaded.wiring.positions, "hand", *task.decoders, *task.targets],
            "decoder": lambda: [*task.decoders],
            "sound": lambda: loaded.sound_names,
            "known": lambda: [*values, *loaded.wiring.digitals, *CONSTANTS],
        }
        return list(dict.fromkeys(names[referent]()))

    def rename(self, at: Address, new: str) -> bool:
        old, section = str(at[-1]), "decoders" if at[0] == "decoders" else "variables"
        try:
            data = actions.renamed(self._file, section, old, new)
        except BadValueError:
            return False
        self._file.change(f"rename {old}", data)
        return True

    def _extras(self, declaration: type[Settings], kind: str | None, at: Address) -> dict[str, Any]:
        item = self._first_values(declaration)
        targets = self._file.loaded.task.targets.items()
        cursor = next((name for name, target in targets if target.input), None)
        if cursor and "train_on" in field_specs(declaration):
            item["train_on"] = cursor
        if issubclass(declaration, Condition) and isinstance(at[-1], int) and at[-2] != "of":
            item["goto"] = END
        return item

    def _first_values(self, declaration: type[Settings]) -> dict[str, Any]:
        """Of the names that it leaves to be chosen, the first that the task can supply."""
        specs, item = field_specs(declaration), dict(declaration.first_values)
        offers = ((k, self._likely(specs[k], declaration)) for k, v in item.items() if v is None)
        chosen = [offer for offer in offers if offer[1] is not None][:1]
        return {key: value for key, value in item.items() if value is not None} | dict(chosen)

    def _likely(self, spec: FieldSpec, declaration: type[Settings]) -> Any:
        if isinstance(spec.role, roles.NameRole):
            names = self.names(spec.role.refers_to)
            if spec.role.refers_to in ("target", "region"):
                # A condition is mostly about the cursor; an event, or a region, mostly is not.
                wants_mover = spec.key == "target" and issubclass(declaration, Condition)
                targets = self._file.loaded.task.targets
                names.sort(key=lambda name: (targets[name].input is not None) != wants_mover)
            if spec.role.refers_to == "decoder":
                decoders = self._file.loaded.task.decoders
                names.sort(key=lambda name: not declaration.suits(decoders[name]))
            return next(iter(names), None)
        return super()._likely(spec, declaration)
