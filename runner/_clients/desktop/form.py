"""The fields of the settings window."""

from collections.abc import Sequence
from typing import Any

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtGui import QPalette
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFormLayout,
    QGridLayout,
    QGroupBox,
    QHBoxLayout,
    QLineEdit,
    QWidget,
)

from runner._clients.desktop.actions import STOP_KEYS
from runner._clients.desktop.settings import DesktopSettings
from runner._clients.desktop.sources import names_of
from runner._clients.desktop.table import ActionTable
from tg._base.network import TOKEN_VARIABLE
from tg._expressions.functions import as_text
from tg.qt._layouts import hbox
from tg.qt._plain import plain_label

_TYPED = ("host", "port", "gain_x", "gain_y", "offset_x", "offset_y", "dwell_s", "dwell_radius")
_CHOSEN = {
    "screen": {},
    "source": {
        "none": "None",
        "classifier": "A classifier",
        "marker": "Marker events",
        "variable": "A variable",
    },
    "speech": {"off": "Off", "words": "Each finished word", "lines": "Each finished line"},
    "stop_key": {key: key.capitalize() for key in STOP_KEYS},
}
_IF_UNNAMED = {"classifier": "any classifier", "marker": "any: its text is the class"}


def _line(*parts: QWidget | str) -> QHBoxLayout:
    return hbox(*(part if isinstance(part, str) else (part, 1) for part in parts))


def _group(title: str, *rows: tuple[str, QWidget | QHBoxLayout]) -> QGroupBox:
    box = QGroupBox(title)
    form = QFormLayout(box)
    for label, field in rows:
        form.addRow(label, field) if label else form.addRow(field)
    return box


def _offer(box: QComboBox, names: Sequence[str], if_empty: str) -> None:
    """Keeps the text, so that a name outlives a run that lacks it."""
    if [box.itemText(index) for index in range(box.count())] != list(names):
        with QSignalBlocker(box):
            text = box.currentText()
            box.clear()
            box.addItems(names)
            box.setCurrentIndex(box.findText(text))
            box.setEditText(text)
    if field := box.lineEdit():
        field.setPlaceholderText(if_empty)


class SettingsForm(QWidget):
    changed = Signal()
    address_entered = Signal()  # Not at each key: half a host name must not be sent the token.

    def __init__(self) -> None:
        super().__init__()
        self.typed = {name: QLineEdit() for name in _TYPED}
        self.chosen = {name: QComboBox() for name in _CHOSEN}
        self.named = {name: QComboBox() for name in ("target", "source_name")}
        self.token, self.dwells = QLineEdit(), QCheckBox("Click when the pointer rests")
        self.table = ActionTable()
        self.connection, self.last_class = plain_label(wraps=True), plain_label()
        self._units = plain_label()
        self.token.setEchoMode(QLineEdit.EchoMode.Password)
        self.token.setPlaceholderText(f"never stored; if empty, {TOKEN_VARIABLE} is used")
        self.table.footer.addWidget(self.last_class, 1)
        for field in self.typed.values():
            field.textChanged.connect(self.changed)
        for field in (self.typed["host"], self.typed["port"], self.token):
            field.editingFinished.connect(self.address_entered)
        for name, box in self.chosen.items():
            for value, label in _CHOSEN[name].items():
                box.addItem(label, value)
            box.currentIndexChanged.connect(self.changed)
        for box in self.named.values():
            box.setEditable(True)
            box.setCompleter(None)  # type: ignore[arg-type]  # It would add to what is typed.
            box.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
            box.currentTextChanged.connect(self.changed)
        # A classifier's name left behind would silently filter out every marker.
        self.chosen["source"].activated.connect(self.named["source_name"].clearEditText)
        self.dwells.toggled.connect(self.changed)
        self.table.changed.connect(self.changed)
        self._lay_out()
        self._keep_legible()

    def _keep_legible(self) -> None:
        """While it is locked, the operator still reads the table and the connection's state."""
        palette, roles = self.palette(), QPalette.ColorRole
        for role in (roles.WindowText, roles.Text, roles.ButtonText):
            color = palette.color(QPalette.ColorGroup.Active, role)
            color.setAlphaF(0.6)
            palette.setColor(QPalette.ColorGroup.Disabled, role, color)
        self.setPalette(palette)

    def _lay_out(self) -> None:
        typed, chosen, named = self.typed, self.chosen, self.named
        run = _group(
            "Run",
            ("Host", _line(typed["host"], "Port", typed["port"])),
            ("Token", self.token),
            ("", self.connection),
        )
        pointer = _group(
            "Pointer",
            ("Target", named["target"]),
            ("Screen", chosen["screen"]),
            ("Gain", _line("x", typed["gain_x"], "y", typed["gain_y"])),
            ("Offset", offsets := _line("x", typed["offset_x"], "y", typed["offset_y"])),
            ("Dwell", self.dwells),
            (" ", _line("for", typed["dwell_s"], "s, within", typed["dwell_radius"], "pixels")),
        )
        offsets.addWidget(self._units)
        classes = _group(
            "Classes",
            ("Source", chosen["source"]),
            ("Named", named["source_name"]),
            ("", self.table),
            ("Speak", chosen["speech"]),
        )
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.addWidget(run, 0, 0)
        grid.addWidget(pointer, 1, 0)
        grid.addWidget(_group("Safety", ("Stop key", chosen["stop_key"])), 2, 0)
        grid.addWidget(classes, 0, 1, 3, 1)
        grid.setColumnStretch(0, 1)
        grid.setColumnStretch(1, 1)

    @property
    def values(self) -> dict[str, Any]:
        """Not yet checked."""
        return {
            **{name: field.text() for name, field in self.typed.items()},
            **{name: box.currentData() for name, box in self.chosen.items()},
            **{name: box.currentText() for name, box in self.named.items()},
            "dwells": self.dwells.isChecked(),
            "actions": self.table.rows,
        }

    def show_settings(self, settings: DesktopSettings) -> None:
        with QSignalBlocker(self):
            for name, field in self.typed.items():
                field.setText(as_text(getattr(settings, name)))
            for name, box in self.chosen.items():
                self._choose(box, getattr(settings, name))
            for name, box in self.named.items():
                box.setEditText(getattr(settings, name))
            self.dwells.setChecked(settings.dwells)
            self.table.show_rows(settings.actions)

    def show_screens(self, labels: Sequence[str]) -> None:
        box = self.chosen["screen"]
        with QSignalBlocker(self):
            number = box.currentData() or 0
            box.clear()
            for index, label in enumerate(labels):
                box.addItem(f"{index}: {label}", index)
            self._choose(box, number)

    @staticmethod
    def _choose(box: QComboBox, value: object) -> None:
        if box.findData(value) < 0:  # A screen that is unplugged is not swapped for another.
            box.addItem(f"{value}: not connected", value)
        box.setCurrentIndex(box.findData(value))

    def show_run(self, description: dict[str, Any] | None) -> None:
        source = self.chosen["source"].currentData()
        names = names_of(source, description) if description else []
        targets = ["", *description["targets"]] if description else []
        _offer(self.named["target"], targets, "none: the pointer is not moved")
        _offer(self.named["source_name"], names, _IF_UNNAMED.get(source, ""))
        self.named["source_name"].setEnabled(source != "none")
        self._units.setText(description["workspace"]["units"] if description else "")
