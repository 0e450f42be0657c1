"""Changing the task, an input's device or a decoder while the run stands still."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import shiboken6
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QFormLayout, QTabWidget, QWidget

from runner._console.link import RunLink
from runner._console.parts import PathField, button
from tg._base.problems import Address, Problem
from tg._files.yaml_source import Source
from tg._model.build import build
from tg._model.kinds import Decoder
from tg._model.rig import InputDevice
from tg._model.settings import Kind, Settings
from tg.qt._editing import FormContext, finish_typing
from tg.qt._form_area import FormArea
from tg.qt._forms import Form
from tg.qt._layouts import hbox, vbox
from tg.qt._plain import ERROR_COLOR, plain_label

_EXPLANATION = (
    "This run is closed and saved, and the next waits for Start in a folder of its own. It keeps "
    "the filters that fit its decoders, and can train on this run's blocks. The files are read "
    "again, so edits that you have saved take effect; they are not written to."
)


class _Entry(FormArea, FormContext):
    """The form of one input or decoder, and what the form needs to know."""

    def __init__(self, base: type[Kind], data: Any, description: dict[str, Any]) -> None:
        super().__init__()
        self.first = self.data = data
        self._base = base
        self._description = description
        self._problems: list[Problem] = []
        self.form = Form(base, self, self._show, leave_out=("note",))
        self.hold(self.form)
        self._show(data)

    def _show(self, data: Any) -> None:
        self.data, source = data, Source(Path(), "", data)
        build(self._base, data, ("entry",), source)
        self._problems = source.problems
        self.form.show_value(data, ("entry",))

    @property
    def folder(self) -> Path:
        return Path(self._description["task"]["path"]).parent

    def names(self, referent: str) -> list[str]:
        if referent == "units":
            return [self._description["workspace"]["units"]]
        is_target = referent in ("target", "region")
        return list(self._description["targets" if is_target else "variables"])

    def problems_under(self, address: Address) -> Sequence[Problem]:
        return [problem for problem in self._problems if problem.address[: len(address)] == address]

    def note_chosen(self, address: Address, form: QWidget) -> None:
        self.scroll_to(form)

    def new_item(
        self, declaration: type[Settings], kind: str | None, at: Address
    ) -> dict[str, Any]:
        return {declaration.tag: kind} if issubclass(declaration, Kind) and kind else {}


def _entries(base: type[Kind], description: Any, file: str, section: str) -> dict[str, _Entry]:
    written = description[file]["data"].get(section) or {}
    return {name: _Entry(base, data, description) for name, data in written.items()}


class ChangeDialog(QDialog):
    def __init__(self, link: RunLink, parent: QWidget) -> None:
        super().__init__(parent)
        self._link = link
        self.setWindowTitle("Change the set-up")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        description = link.description
        self._task_path = description["task"]["path"]
        self._rig_path = description["rig"]["path"] or ""
        self.task = PathField("task", self._task_path, is_local=link.is_local)
        self.rig = PathField("rig", self._rig_path, is_local=link.is_local)
        self.inputs = _entries(InputDevice, description, "rig", "inputs")
        self.decoders = _entries(Decoder, description, "task", "decoders")
        self.tabs = QTabWidget()
        for noun, entries in (("Input", self.inputs), ("Decoder", self.decoders)):
            for name, entry in entries.items():
                self.tabs.addTab(entry, f"{noun} {name}".replace("&", "&&"))
        self.complaint = plain_label(wraps=True)
        self.complaint.setStyleSheet(f"color: {ERROR_COLOR}")
        self.apply = button("Close this run and get the next ready", self._apply)
        cancel = button("Cancel", self.reject)
        for each in (self.apply, cancel, self.task.browse, self.rig.browse):
            each.setAutoDefault(False)  # Enter in a field must not end the run.
        files = QFormLayout()
        files.addRow("Task", self.task)
        files.addRow("Rig", self.rig)
        explanation, buttons = plain_label(_EXPLANATION, wraps=True), hbox(None, cancel, self.apply)
        vbox(explanation, files, (self.tabs, 1), self.complaint, buttons, on=self)
        self.resize(560, 600)
        for field in (self.task, self.rig):
            field.line.textChanged.connect(self._enable)
        link.state_changed.connect(self._enable)

    def _enable(self) -> None:
        """The forms describe the files in use, and mean nothing for others."""
        for entry in self.decoders.values():
            entry.setEnabled(self.task.path == self._task_path)
        for entry in self.inputs.values():
            entry.setEnabled(self.rig.path == self._rig_path)
        self.apply.setEnabled(self._link.accepts("change"))

    def _apply(self) -> None:
        finish_typing()
        inputs, decoders = (
            {n: e.data for n, e in entries.items() if e.isEnabled() and e.data != e.first}
            for entries in (self.inputs, self.decoders)
        )
        self.complaint.clear()
        new = {"task": self.task.path, "rig": self.rig.path, "inputs": inputs, "decoders": decoders}
        self._link.ask("change", self._done, self._refused, **new)

    def _done(self, status: Any) -> None:
        if shiboken6.isValid(self):  # The operator may have closed it meanwhile.
            self.accept()

    def _refused(self, reason: str) -> None:
        if shiboken6.isValid(self):
            self.complaint.setText(f"Nothing was changed.\n{reason}")
