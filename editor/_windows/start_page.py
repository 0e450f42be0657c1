"""The first thing that the editor shows: a new task, the examples, and earlier work."""

import contextlib
from datetime import datetime
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QGridLayout, QListWidget, QListWidgetItem, QPushButton, QWidget

from editor._document import recovery
from tg._base.problems import ProblemError
from tg._examples import examples_folder
from tg._files.yaml_source import read_source
from tg.qt._layouts import hbox
from tg.qt._plain import WARNING_COLOR, plain_label


class StartPage(QWidget):
    example_chosen = Signal(object)
    file_chosen = Signal(object)
    unsaved_chosen = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        title = plain_label("TG")
        title.setStyleSheet("font-size: 28px; font-weight: bold")
        self.new_task, self.open, self.new_rig = map(QPushButton, ("New task", "Open…", "New rig"))
        self.new_protocol = QPushButton("New protocol")
        buttons = self.new_task, self.open, self.new_rig, self.new_protocol
        for button in buttons:
            button.setMinimumSize(110, 32)
        self._grid = grid = QGridLayout(self)
        grid.setContentsMargins(48, 28, 48, 28)
        grid.setHorizontalSpacing(24)
        grid.addLayout(hbox(title, 24, *buttons, None), 0, 0, 1, 2)
        self.examples = self._listing("Examples", self.example_chosen, 1, 0, 3)
        self.recent = self._listing("Recent files", self.file_chosen, 1, 1, 1)
        self.unsaved = self._listing(
            "Recovered: work that was not saved", self.unsaved_chosen, 3, 1, 1
        )
        grid.setColumnStretch(0, 3)
        grid.setColumnStretch(1, 2)
        self.setFocusProxy(self.new_task)

    def _listing(self, title: str, chosen: Any, row: int, column: int, rows: int) -> QListWidget:
        label, listing = plain_label(title), QListWidget()
        label.setStyleSheet("font-weight: bold; margin-top: 14px")
        listing.setAccessibleName(title)
        listing.setWordWrap(True)
        listing.setSpacing(5)
        listing.setTextElideMode(Qt.TextElideMode.ElideNone)
        listing.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)

        def choose(item: QListWidgetItem) -> None:
            if self.isVisible():  # One click can be both a click and an activation.
                chosen.emit(item.data(Qt.ItemDataRole.UserRole))

        listing.itemClicked.connect(choose)
        listing.itemActivated.connect(choose)
        self._grid.addWidget(label, row, column)
        self._grid.addWidget(listing, row + 1, column, rows, 1)
        return listing

    def refresh(self) -> None:
        _fill(self.examples, _examples())
        _fill(
            self.recent, [(f"{path.name}\n{path.parent}", path) for path in recovery.recent_files()]
        )
        _fill(self.unsaved, [(_describe(work), work) for work in recovery.unsaved_work()])
        self.unsaved.setStyleSheet(f"color: {WARNING_COLOR}")
        for row in (3, 4):
            if (cell := self._grid.itemAtPosition(row, 1)) and (widget := cell.widget()):
                widget.setVisible(self.unsaved.count() > 0)


def _fill(listing: QListWidget, entries: list[tuple[str, Any]]) -> None:
    listing.clear()
    for words, value in entries:
        item = QListWidgetItem(words, listing)
        item.setData(Qt.ItemDataRole.UserRole, value)


def _examples() -> list[tuple[str, Path]]:
    """Those with no decoder come first, as they are the ones to learn from."""
    tasks = {path: _contents(path) for path in examples_folder().glob("*.yaml")}
    return [
        (f"{str(tasks[path].get('name', path.stem)).upper()}\n{tasks[path].get('note', '')}", path)
        for path in sorted(tasks, key=lambda path: ("decoders" in tasks[path], path.stem))
    ]


def _contents(path: Path) -> dict[str, Any]:
    with contextlib.suppress(ProblemError):  # Opening it says what is wrong.
        if isinstance(data := read_source(path).data, dict):
            return data
    return {}


def _describe(work: recovery.Unsaved) -> str:
    when = datetime.fromtimestamp(work.file.stat().st_mtime)
    name = work.path.name if work.path else f"An untitled {work.kind}"
    return f"{name}\nas it was at {when:%Y-%m-%d %H:%M}"
