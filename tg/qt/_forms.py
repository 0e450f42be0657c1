"""Forms generated from declarations."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import partial
from itertools import takewhile
from typing import Any

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtGui import QColor
from PySide6.QtWidgets import (
    QCheckBox,
    QFormLayout,
    QFrame,
    QHBoxLayout,
    QLabel,
    QMenu,
    QToolButton,
    QVBoxLayout,
)

from tg._model import roles
from tg._model.kinds import Condition, Event, Spoken
from tg._model.settings import FieldSpec, Kind, Settings, field_specs
from tg._model.trials import LevelsRole, RowRole, RowSet
from tg._problems import Address, BadValueError
from tg.qt._editing import Editor, FormContext, Report, on_delete, tool_button
from tg.qt._plain import ERROR_COLOR, WARNING_COLOR, plain_label, plain_tip
from tg.qt._sortable import SortableList
from tg.qt._table_editors import FactorsEditor, RowsEditor
from tg.qt._value_editors import Choice, ChoiceEditor, Line, LineEditor, ProseEditor, as_typed

_ROW_SOURCES = {"factors", "rows", "table"}
_FIRST_NAMES = {"decoders": "brain", "inputs": "hand", "outputs": "reward"}


def declaration_of(base: type[Kind], kind: object) -> type[Kind] | None:
    try:
        return base.class_of(kind)
    except BadValueError:  # The checker says why.
        return None


def fill_kinds_menu(menu: QMenu, base: type[Kind], choose: Report) -> None:
    menu.setToolTipsVisible(True)
    for kind in base.kinds():
        action = menu.addAction(kind)
        action.triggered.connect(lambda _=False, kind=kind: choose(kind))
        if declaration := declaration_of(base, kind):
            action.setToolTip(plain_tip(declaration.summary()))


def _out_of_place(declaration: type[Settings], address: Address) -> set[str]:
    """Keys that a condition cannot have where it stands."""
    if not issubclass(declaration, Condition):
        return set()
    if len(address) == 2:
        return set()
    if len(address) == 4 and address[2] == "conditions":
        return {"except"}
    return {"except", "goto", "for"} if "events" in address[2:3] else {"except", "goto"}


def _make_editor(spec: FieldSpec, context: FormContext, report: Report) -> Editor:
    if spec.nested and spec.container:
        return ItemsEditor(spec, context, report)
    if spec.nested:
        return NestedEditor(spec, context, report)
    if isinstance(spec.role, LevelsRole | RowRole):
        return (FactorsEditor if spec.container == "map" else RowsEditor)(context, report)
    if (spec.choices and not spec.container) or spec.value_type is bool:
        return ChoiceEditor(spec, context, report)
    is_prose = spec.key in ("note", "text") and isinstance(spec.role, roles.LabelRole)
    return (ProseEditor if is_prose else LineEditor)(spec, context, report)


@dataclass
class _Row:
    editor: Editor
    complaint: QLabel


class Form(Editor):
    """One item: a choice of its kind, if it has one, and an editor for each field."""

    is_wide = True

    def __init__(
        self,
        base: type[Settings],
        context: FormContext,
        report: Report,
        leave_out: Collection[str] = (),
    ) -> None:
        super().__init__(context, report)
        self._base = base
        self._leave_out = set(leave_out)
        self._written: Any = None
        self._values: dict[str, Any] = {}
        self._address: Address = ()
        self._built_for: object = None
        self._rows: dict[str, _Row] = {}
        self._layout = QFormLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setVerticalSpacing(4)
        self._layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        self.kind_choice = Choice()
        self._summary = plain_label(wraps=True)
        self._summary.setStyleSheet("font-style: italic")
        self._complaint = plain_label(wraps=True)
        if issubclass(base, Kind):
            self.kind_choice.setObjectName(base.tag)
            self.kind_choice.offer(base.kinds())
            self.kind_choice.textActivated.connect(self._change_kind)
            self._layout.addRow(base.tag, self.kind_choice)
            self._layout.addRow(self._summary)
        self._layout.addRow(self._complaint)
        self._fixed_rows = self._layout.rowCount()

    def editor(self, key: str) -> Editor:
        return self._rows[key].editor

    def show_value(self, value: Any, address: Address) -> None:
        expanded = self._base.expand({} if value is None else value)
        self._written, self._address = value, address
        self._values = expanded if isinstance(expanded, dict) else {}
        declaration = self._base
        if issubclass(self._base, Kind):
            kind = self._values.get(self._base.tag) or self._base.default_kind
            found = declaration_of(self._base, kind)
            declaration = found or self._base
            self.kind_choice.setPlaceholderText(as_typed(kind))
            self.kind_choice.setCurrentIndex(self.kind_choice.findText(as_typed(kind)))
            self._summary.setText(found.summary() if found else "")
        specs = {spec.key: spec for spec in field_specs(declaration).values()}
        hidden = self._leave_out | (_out_of_place(declaration, address) - self._values.keys())
        strays = [k for k in self._values if k not in specs and k != getattr(self._base, "tag", "")]
        if self._built_for != (declaration, hidden, strays):
            self._built_for = declaration, hidden, strays
            self._build([spec for key, spec in specs.items() if key not in hidden], strays)
        for key, row in self._rows.items():
            row.editor.show_value(self._values.get(key), (*address, key))
            holds_forms = isinstance(row.editor, ItemsEditor | NestedEditor)
            self._complain(row.complaint, (*address, key), deep=not holds_forms)
        self._complain(self._complaint, address, deep=False)

    def _build(self, specs: list[FieldSpec], strays: list[str]) -> None:
        for row in self._rows.values():
            row.editor.retire()
        while self._layout.rowCount() > self._fixed_rows:
            taken = self._layout.takeRow(self._fixed_rows)
            for item in (taken.labelItem, taken.fieldItem):
                if item and (widget := item.widget()):
                    widget.hide()
                    widget.deleteLater()
        self._rows = {}
        # An unknown key gets a plain line too, so that it can be seen and cleared.
        stray_specs = [
            FieldSpec(k, k, None, None, None, (), False, None, "", Any, None) for k in strays
        ]
        for spec in (*specs, *stray_specs):
            self._add_row(spec)

    def _add_row(self, spec: FieldSpec) -> None:
        editor = _make_editor(spec, self.context, partial(self._change, spec.key))
        editor.setObjectName(spec.key)
        editor.setAccessibleName(spec.key)
        words = spec.key.replace("_", " ")
        unit = getattr(spec.role, "unit", "").replace("length", self.context.names("units")[0])
        label = plain_label(f"{words.removesuffix(f' {unit}')} ({unit})" if unit else words)
        label.setToolTip(plain_tip(spec.help))
        if isinstance(editor, ItemsEditor | NestedEditor):
            label.deleteLater()
            self._layout.addRow(editor)
        elif editor.is_wide:
            self._layout.addRow(label)
            self._layout.addRow(editor)
        else:
            editor.setToolTip(plain_tip(spec.help))
            self._layout.addRow(label, editor)
        if isinstance(editor, ItemsEditor):
            editor.opened.connect(lambda: self._close_lists(editor))
        self._rows[spec.key] = _Row(editor, plain_label(wraps=True))
        self._layout.addRow(complaint := self._rows[spec.key].complaint)
        editor.doubted.connect(partial(self._say, complaint, ERROR_COLOR))
        editor.setStatusTip("" if editor.is_wide else spec.help)

    def _close_lists(self, but: Editor) -> None:
        """One open form at a time keeps it in view."""
        for row in self._rows.values():
            if isinstance(row.editor, ItemsEditor) and row.editor is not but:
                row.editor.list.choose(-1)

    def _complain(self, label: QLabel, address: Address, *, deep: bool) -> None:
        found = [p for p in self.context.problems_under(address) if deep or p.address == address]
        is_error = any(problem.severity == "error" for problem in found)
        text = "\n".join(f"{problem.message}. {problem.hint}" for problem in found[:3])
        self._say(label, ERROR_COLOR if is_error else WARNING_COLOR, text)

    def _say(self, label: QLabel, color: str, text: str) -> None:
        label.setText(text[:1].upper() + text[1:])
        if text:
            label.setStyleSheet(f"color: {color}")
        self._layout.setRowVisible(label, bool(text))

    def _change(self, key: str, value: Any) -> None:
        values = {k: v for k, v in self._values.items() if k != key or value is not None}
        if value is not None:
            values[key] = value
        if key not in self._values and key != "note":  # A new key goes before those that close.
            closing = takewhile(lambda k: k in ("goto", "note"), reversed(self._values))
            for last in reversed(list(closing)):
                values[last] = values.pop(last)
        if key == "blocks" and value and key not in self._values:
            # The rows that were there become the first block.
            own = {k: values.pop(k) for k in RowSet.model_fields if k in values and k != "note"}
            if own.keys() & _ROW_SOURCES:
                values[key] = [{"name": value[0]["name"], **own}]
        if key in _ROW_SOURCES and value is not None:  # They exclude each other.
            values = {k: v for k, v in values.items() if k == key or k not in _ROW_SOURCES}
        stays_short = not isinstance(self._written, dict) and value is not None
        self.report(value if stays_short and self._base.expand(value) == values else values)

    def _change_kind(self, kind: str) -> None:
        assert issubclass(self._base, Kind)
        if declaration := declaration_of(self._base, kind):
            # A value is kept only where it means the same: an `input` may be of another sort.
            before = declaration_of(self._base, self._values.get(self._base.tag)) or declaration
            meanings = {
                spec.key: (spec.role, spec.choices) for spec in field_specs(before).values()
            }
            keys = {
                s.key
                for s in field_specs(declaration).values()
                if meanings.get(s.key) == (s.role, s.choices)
            }
            kept = {key: value for key, value in self._values.items() if key in keys}
            self.report(self.context.new_item(self._base, kind, self._address) | kept)

    def reveal(self, address: Address) -> None:
        if address and address[0] in self._rows:
            self._rows[str(address[0])].editor.reveal(address[1:])


def _framed(form: Form) -> QFrame:
    frame = QFrame()
    frame.setFrameShape(QFrame.Shape.StyledPanel)
    column = QVBoxLayout(frame)
    column.setContentsMargins(6, 6, 6, 6)
    column.addWidget(form)
    return frame


class NestedEditor(Editor):
    """An item inside another, with a tick box if it can be left out."""

    is_wide = True

    def __init__(self, spec: FieldSpec, context: FormContext, report: Report) -> None:
        super().__init__(context, report)
        assert spec.nested is not None
        self._declaration = spec.nested
        self._is_optional = spec.default is None
        self._address: Address = ()
        self.form: Form | None = None
        self._frame: QFrame | None = None
        self.switch = QCheckBox("only if" if spec.key == "if" else spec.key)
        self.switch.setToolTip(plain_tip(spec.help))
        self.switch.clicked.connect(self._toggle)
        self._column = QVBoxLayout(self)
        self._column.setContentsMargins(0, 0, 0, 0)
        self._column.addWidget(self.switch if self._is_optional else plain_label(spec.key))

    def show_value(self, value: Any, address: Address) -> None:
        self._address = address
        is_present = value is not None or not self._is_optional
        self.switch.setChecked(is_present)
        if is_present and self.form is None:
            self.form = Form(self._declaration, self.context, self.report)
            self._frame = _framed(self.form)
            self._column.addWidget(self._frame)
        if self.form and self._frame:
            self._frame.setVisible(is_present)
            self.form.show_value(value, address)

    def _toggle(self, is_on: bool) -> None:
        kind = "expression" if self._declaration is Condition else None
        self.report(
            self.context.new_item(self._declaration, kind, self._address) if is_on else None
        )

    def reveal(self, address: Address) -> None:
        if self.form:
            self.form.reveal(address)


class ItemsEditor(Editor):
    """A list of items, or a mapping of named ones, with the form of the chosen one below."""

    is_wide = True
    opened = Signal()

    def __init__(self, spec: FieldSpec, context: FormContext, report: Report) -> None:
        super().__init__(context, report)
        assert spec.nested is not None
        self._declaration = spec.nested
        self._is_named = spec.container == "map"
        self._items: list[tuple[Any, Any]] = []
        self._address: Address = ()
        self._wanted_row: int | None = None
        self.form: Form | None = None
        self._frame: QFrame | None = None
        self.list = SortableList()
        self.list.reordered.connect(self._reorder)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.currentRowChanged.connect(self._show_chosen)
        self.list.currentRowChanged.connect(self._announce)
        self.name = Line()
        self.name.editingFinished.connect(self._rename)
        self._column = QVBoxLayout(self)
        self._column.setContentsMargins(0, 4, 0, 0)
        self._column.setSpacing(3)
        self._column.addLayout(self._make_heading(spec))
        self._column.addWidget(self.list)
        self._column.addWidget(self.name)

    def _make_heading(self, spec: FieldSpec) -> QHBoxLayout:
        title = plain_label(spec.key.capitalize())
        title.setStyleSheet("font-weight: bold")
        title.setToolTip(plain_tip(spec.help))
        self.add_button = tool_button("Add", "add", f"Add to {spec.key}")
        if issubclass(self._declaration, Kind):
            self.add_button.setMenu(QMenu(self.add_button))
            self.add_button.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
            fill_kinds_menu(self.add_button.menu(), self._declaration, self._add)
        else:
            self.add_button.clicked.connect(lambda: self._add(None))
        self.up_button = tool_button("↑", "up", "Move up")
        self.down_button = tool_button("↓", "down", "Move down")
        self.remove_button = tool_button("Remove", "remove", "Remove the chosen item")
        self.up_button.clicked.connect(lambda: self._move(-1))
        self.down_button.clicked.connect(lambda: self._move(1))
        self.remove_button.clicked.connect(self._remove)
        on_delete(self.list, self.remove_button.click)
        heading = QHBoxLayout()
        heading.setSpacing(2)
        heading.addWidget(title, 1)
        for button in (self.add_button, self.up_button, self.down_button, self.remove_button):
            heading.addWidget(button)
        return heading

    def show_value(self, value: Any, address: Address) -> None:
        if self._is_named:
            self._items = list(value.items()) if isinstance(value, dict) else []
        else:
            self._items = list(enumerate(value)) if isinstance(value, list) else []
        row = self.list.currentRow() if address == self._address else -1
        row, self._wanted_row = row if self._wanted_row is None else self._wanted_row, None
        self._address = address
        with QSignalBlocker(self.list):
            while self.list.count() > len(self._items):
                self.list.takeItem(self.list.count() - 1)
            self.list.addItems([""] * (len(self._items) - self.list.count()))
            for index, (key, _) in enumerate(self._items):
                self._describe(index, (*address, key))
            self.list.choose(min(row, len(self._items) - 1))
        self.list.setVisible(bool(self._items))
        self.list.setFixedHeight(min(len(self._items), 9) * max(self.list.sizeHintForRow(0), 0) + 8)
        self._show_chosen()

    def _describe(self, index: int, address: Address) -> None:
        model, item = self.context.item_at(address), self.list.item(index)
        words = str(address[-1] if self._is_named else getattr(model, "name", None) or "?")
        if isinstance(model, Kind) and self._is_named:
            words += f"  ({model.kind or '?'})"
        if isinstance(model, Spoken):
            words = model.full_words() if isinstance(model, Event | Condition) else model.words()
        if isinstance(model, Condition) and model.goto:
            words = f"{index + 1}. {words} → {model.goto}"
        severities = {problem.severity for problem in self.context.problems_under(address)}
        color = QColor(ERROR_COLOR if "error" in severities else WARNING_COLOR)
        item.setText(" ".join(words.split()))
        item.setToolTip(plain_tip(words))
        item.setData(Qt.ItemDataRole.ForegroundRole, color if severities else None)

    def _show_chosen(self) -> None:
        row = self.list.currentRow()
        self.remove_button.setEnabled(row >= 0)
        self.up_button.setEnabled(row > 0)
        self.down_button.setEnabled(0 <= row < len(self._items) - 1)
        self.name.setVisible(self._is_named and row >= 0)
        if row >= 0 and self.form is None:
            self.form = Form(self._declaration, self.context, self._replace)
            self._frame = _framed(self.form)
            self._column.addWidget(self._frame)
        if self._frame:
            self._frame.setVisible(row >= 0)
        if self.form and row >= 0:
            key, value = self._items[row]
            self.name.setText(str(key))
            self.form.show_value(value, (*self._address, key))

    def _announce(self) -> None:
        if self._frame and (row := self.list.currentRow()) >= 0:
            self.opened.emit()
            self.context.note_chosen((*self._address, self._items[row][0]), self._frame)

    def _report_items(self, items: list[tuple[Any, Any]], row: int) -> None:
        was = self.list.currentRow(), len(self._items)
        self._wanted_row = row
        self.report((dict(items) if self._is_named else [value for _, value in items]) or None)
        self._wanted_row = None
        if was != (row, len(items)):
            self._announce()

    def _add(self, kind: str | None) -> None:
        count, taken = len(self._items), dict(self._items)
        stem = _FIRST_NAMES.get(str(self._address[-1]), "level")
        name = next(
            n for n in (stem, *(f"{stem}{i}" for i in range(2, count + 3))) if n not in taken
        )
        item = self.context.new_item(self._declaration, kind, (*self._address, count))
        self._report_items([*self._items, (name, item)], count)

    def _replace(self, value: Any) -> None:
        if (row := self.list.currentRow()) >= 0:
            items = list(self._items)
            items[row] = items[row][0], value
            self._report_items(items, row)

    def _rename(self) -> None:
        if self.name.isModified() and (row := self.list.currentRow()) >= 0:
            old = self._items[row][0]
            if not self.context.rename((*self._address, old), self.name.text().strip()):
                self.name.setText(old)

    @property
    def selected(self) -> list[Address]:
        rows = sorted(map(self.list.row, self.list.selectedItems()))
        return [(*self._address, self._items[row][0]) for row in rows]

    def _move(self, by: int) -> None:
        self._reorder(self.list.currentRow(), self.list.currentRow() + by)

    def _reorder(self, old: int, new: int) -> None:
        items = list(self._items)
        items.insert(new, items.pop(old))
        self._report_items(items, new)

    def _remove(self) -> None:
        selected = self.selected
        if not (self._address == ("decoders",) and self.context.remove_named(selected)):
            kept = [
                (key, value) for key, value in self._items if (*self._address, key) not in selected
            ]
            self._report_items(kept, self.list.currentRow())

    def reveal(self, address: Address) -> None:
        keys = [key for key, _ in self._items]
        if address and address[0] in keys:
            self.list.choose(keys.index(address[0]))
            if self.form:
                self.form.reveal(address[1:])
