"""The first thing that the editor shows: a new task, the examples, and earlier work."""

import contextlib
from datetime import datetime
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QGridLayout, QListWidgetItem, QPushButton, QWidget

from editor._document import recovery
from tg._base.problems import ProblemError
from tg._examples import examples_folder
from tg._files.yaml_source import read_source
from tg.qt._layouts import hbox
from tg.qt._lists import Entry, EntryList
from tg.qt._plain import WARNING_COLOR, plain_label


class StartPage(QWidget):
    example_chosen = Signal(object)
    file_chosen = Signal(object)
    unsaved_chosen = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        title = plain_label("TG", style="font-size: 28px; font-weight: bold")
        buttons = [QPushButton(text) for text in ("New task", "Open…", "New rig", "New protocol")]
        self.new_task, self.open, self.new_rig, self.new_protocol = buttons
        for button in buttons:
            button.setMinimumSize(110, 32)
        self._grid = grid = QGridLayout(self)
        grid.setContentsMargins(48, 28, 48, 28)
        grid.setHorizontalSpacing(24)
        grid.addLayout(hbox(title, 24, *buttons, None), 0, 0, 1, 2)
        self.examples = self._listing("Examples", self.example_chosen, 1, 0, 3)
        self.recent = self._listing("Recent files", self.file_chosen, 1, 1, 1)
        recovered = "Recovered: work that was not saved"
        self.unsaved = self._listing(recovered, self.unsaved_chosen, 3, 1, 1)
        grid.setColumnStretch(0, 3)
        grid.setColumnStretch(1, 2)
        self.setFocusProxy(self.new_task)

    def _listing(self, title: str, chosen: Any, row: int, column: int, rows: int) -> EntryList:
        label = plain_label(title, style="font-weight: bold; margin-top: 14px")
        listing = EntryList(title, wraps=True)
        listing.show_as_paragraphs(spacing=5)

        def choose(item: QListWidgetItem) -> None:
            if self.isVisible():  # One click can be both a click and an activation.
                chosen.emit(listing.value_of(item))

        listing.itemClicked.connect(choose)
        listing.itemActivated.connect(choose)
        self._grid.addWidget(label, row, column)
        self._grid.addWidget(listing, row + 1, column, rows, 1)
        return listing

    def refresh(self) -> None:
        self.examples.refill(_examples())
        self.recent.refill([Entry(f"{p.name}\n{p.parent}", p) for p in recovery.recent_files()])
        self.unsaved.refill([Entry(_describe(work), work) for work in recovery.unsaved_work()])
        self.unsaved.setStyleSheet(f"color: {WARNING_COLOR}")
        for row in (3, 4):
            if (cell := self._grid.itemAtPosition(row, 1)) and (widget := cell.widget()):
                widget.setVisible(self.unsaved.count() > 0)


def _examples() -> list[Entry]:
    """Those with no decoder come first, as they are the ones to learn from."""
    tasks = {path: _contents(path) for path in examples_folder().glob("*.yaml")}
    order = sorted(tasks, key=lambda path: ("decoders" in tasks[path], path.stem))
    names = {path: str(task.get("name", path.stem)).upper() for path, task in tasks.items()}
    return [Entry(f"{names[path]}\n{tasks[path].get('note', '')}", path) for path in order]


def _contents(path: Path) -> dict[str, Any]:
    with contextlib.suppress(ProblemError):  # Opening it says what is wrong.
        if isinstance(data := read_source(path).data, dict):
            return data
    return {}


def _describe(work: recovery.Unsaved) -> str:
    when = datetime.fromtimestamp(work.file.stat().st_mtime)
    name = work.path.name if work.path else f"An untitled {work.kind}"
    return f"{name}\nas it was at {when:%Y-%m-%d %H:%M}"
