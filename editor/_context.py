"""What the forms know of the open task."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QWidget

from editor import _actions
from editor._document import Document
from tg._kinds.sound_events import SoundEvent
from tg._model import roles
from tg._model.kinds import END, Condition
from tg._model.settings import FieldSpec, Kind, Settings, field_specs
from tg._model.trials import RowSet
from tg._problems import Address, BadValueError, Problem

# First values for required fields, by key, where the role alone suggests nothing useful.
_LIKELY: dict[str, Any] = {
    "outcome": "hit",
    "key": "space",
    "text": "Text",
    "name": "block",
    "test": True,
    "of": [{"when": "key", "key": "space"}],
    "steps": [0.1],
    "units": [1],
    "filter": "1",
    "duration": 0.1,
    "cutoff": 15,
    "angle": 30,
    "points": [[-1, -1], [1, -1], [0, 1]],
    "path": [[10, 0]],
}
# For kinds that need one of several optional fields.
_EXTRAS: dict[str, dict[str, Any]] = {
    "move": {"x": 0, "y": 0},
    "look": {"color": "red"},
    "animate": {"duration": 1},
    "adjust": {"gain": 1},
}


class TaskContext(QObject):
    item_chosen = Signal(object, object)  # Its address and its form.

    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self._document = document

    @property
    def folder(self) -> Path:
        return self._document.folder

    def names(self, referent: str) -> list[str]:
        loaded = self._document.loaded
        task, wiring = loaded.task, loaded.wiring
        positions = [*wiring.positions, "hand"]
        names: dict[str, list[str]] = {
            "target": [*task.targets],
            "region": [name for name, target in task.targets.items() if target.has_shape],
            "variable": [*loaded.variables],
            "epoch": [*task.epochs, END],
            "line": [*wiring.lines, "reward"],
            "digital": [*wiring.digitals, "lever"],
            "position": positions,
            "input": [*positions, *wiring.digitals],
            "source": [*positions, *task.decoders, *task.targets],
            "decoder": [*task.decoders],
            "sound": [s.name for s in loaded.items if isinstance(s, SoundEvent) and s.name],
            "units": [task.workspace.units or "cm"],
        }
        return list(dict.fromkeys(names[referent]))

    def item_at(self, address: Address) -> Settings | None:
        return self._document.loaded.items_by_address.get(address)

    def problems_under(self, address: Address) -> Sequence[Problem]:
        problems = self._document.task_problems
        return [problem for problem in problems if problem.address[: len(address)] == address]

    def note_chosen(self, address: Address, form: QWidget) -> None:
        self.item_chosen.emit(address, form)

    def rename(self, old: str, new: str) -> bool:
        section = "decoders" if old in self._document.loaded.task.decoders else "variables"
        try:
            data = _actions.renamed(self._document, section, old, new)
        except BadValueError:
            return False
        self._document.change(f"rename {old}", data)
        return True

    def new_item(
        self, declaration: type[Settings], kind: str | None, at: Address
    ) -> dict[str, Any]:
        item: dict[str, Any] = {}
        if issubclass(declaration, Kind) and kind is not None:
            item[declaration.tag] = kind
            declaration = declaration.class_of(kind) or declaration
        for spec in field_specs(declaration).values():
            if spec.required and (value := self._likely(spec, declaration)) is not None:
                item[spec.key] = value
        item |= _EXTRAS.get(kind or "", {})
        if kind == "invalid":
            item |= (
                {"target": self.names("target")[-1]} if self.names("target") else {"input": "hand"}
            )
        targets = self._document.loaded.task.targets.items()
        cursor = next((name for name, target in targets if target.input), None)
        if cursor and "train_on" in field_specs(declaration):
            item["train_on"] = cursor
        if issubclass(declaration, RowSet):
            item["factors"] = {"angle": [0, 90, 180, 270]}
        if issubclass(declaration, Condition) and isinstance(at[-1], int) and at[-2] != "of":
            item["goto"] = END
        return item

    def _likely(self, spec: FieldSpec, declaration: type[Settings]) -> Any:
        if isinstance(spec.role, roles.NameRole):
            names = self.names(spec.role.refers_to)
            if spec.role.refers_to in ("target", "region"):
                # A condition is mostly about the cursor; an event, or a region, mostly is not.
                wants_mover = spec.key == "target" and issubclass(declaration, Condition)
                targets = self._document.loaded.task.targets
                names.sort(key=lambda name: (targets[name].input is not None) != wants_mover)
            if spec.role.refers_to == "decoder":
                decoders, needs = (
                    self._document.loaded.task.decoders,
                    getattr(declaration, "needs", object),
                )
                names.sort(key=lambda name: not isinstance(decoders[name], needs))
            return next(iter(names), None)
        if spec.key in _LIKELY:
            return _LIKELY[spec.key]
        return next(iter(spec.choices), 1 if isinstance(spec.role, roles.FormulaRole) else None)
