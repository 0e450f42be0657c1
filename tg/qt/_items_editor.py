"""The editor of a list of items, such as an epoch's events."""

from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtWidgets import QFrame, QHBoxLayout

from tg._base.problems import Address
from tg._base.wording import free_name
from tg._model.kinds import Condition, Describable, Event
from tg._model.settings import FieldSpec, Kind
from tg.qt._editing import Editor, FormContext, Report, framed, on_delete, tool_button
from tg.qt._kinds_menu import offer_kinds
from tg.qt._layouts import hbox, vbox
from tg.qt._lists import Entry, SortableList
from tg.qt._plain import BOLD, color_of, plain_label, plain_tip
from tg.qt._value_editors import Line

if TYPE_CHECKING:
    from tg.qt._forms import Form

_FIRST_NAMES = {"decoders": "brain", "inputs": "hand", "outputs": "reward"}


class ItemsEditor(Editor):
    """A list of items, or a mapping of named ones, with the form of the chosen one below."""

    is_wide = True
    opened = Signal()

    def __init__(
        self, spec: FieldSpec, context: FormContext, report: Report, form_class: type["Form"]
    ) -> None:
        super().__init__(context, report)
        self._form_class = form_class  # Forms hold lists too, so it cannot be imported.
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
        self.list.currentRowChanged.connect(self._show_chosen)
        self.list.currentRowChanged.connect(self._announce)
        self.name = Line()
        self.name.editingFinished.connect(self._rename)
        parts = self._make_heading(spec), self.list, self.name
        self._column = vbox(*parts, on=self, margins=(0, 4, 0, 0), spacing=3)

    def _make_heading(self, spec: FieldSpec) -> QHBoxLayout:
        title = plain_label(spec.key.capitalize(), style=BOLD)
        title.setToolTip(plain_tip(spec.help))
        self.add_button = tool_button("Add", "add", f"Add to {spec.key}")
        if issubclass(self._declaration, Kind):
            offer_kinds(self.add_button, self._declaration, self._add)
        else:
            self.add_button.clicked.connect(lambda: self._add(None))
        self.up_button = tool_button("↑", "up", "Move up", lambda: self._move(-1))
        self.down_button = tool_button("↓", "down", "Move down", lambda: self._move(1))
        self.remove_button = tool_button("Remove", "remove", "Remove the chosen item", self._remove)
        on_delete(self.list, self.remove_button.click)
        buttons = self.add_button, self.up_button, self.down_button, self.remove_button
        return hbox((title, 1), *buttons, spacing=2)

    def show_value(self, value: Any, address: Address) -> None:
        if self._is_named:
            self._items = list(value.items()) if isinstance(value, dict) else []
        else:
            self._items = list(enumerate(value)) if isinstance(value, list) else []
        row = self.list.currentRow() if address == self._address else -1
        row, self._wanted_row = row if self._wanted_row is None else self._wanted_row, None
        self._address = address
        entries = [self._entry(i, (*address, key)) for i, (key, _) in enumerate(self._items)]
        with QSignalBlocker(self.list):
            self.list.update_entries(entries)
            self.list.choose(min(row, len(self._items) - 1))
        self.list.setVisible(bool(self._items))
        self.list.setFixedHeight(min(len(self._items), 9) * max(self.list.sizeHintForRow(0), 0) + 8)
        self._show_chosen()

    def _entry(self, index: int, address: Address) -> Entry:
        model = self.context.item_at(address)
        words = str(address[-1] if self._is_named else getattr(model, "name", None) or "?")
        if isinstance(model, Kind) and self._is_named:
            words += f"  ({model.kind or '?'})"
        if isinstance(model, Describable):
            words = model.full_words() if isinstance(model, Event | Condition) else model.words()
        if isinstance(model, Condition) and model.goto:
            words = f"{index + 1}. {words} → {model.goto}"
        color = color_of(problem.severity for problem in self.context.problems_under(address))
        return Entry(" ".join(words.split()), address, color, words)

    def _show_chosen(self) -> None:
        row = self.list.currentRow()
        self.remove_button.setEnabled(row >= 0)
        self.up_button.setEnabled(row > 0)
        self.down_button.setEnabled(0 <= row < len(self._items) - 1)
        self.name.setVisible(self._is_named and row >= 0)
        if row >= 0 and self.form is None:
            self.form = self._form_class(self._declaration, self.context, self._replace)
            self._frame = framed(self.form)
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
        count, key = len(self._items), str(self._address[-1])
        item = self.context.new_item(self._declaration, kind, (*self._address, count))
        taken = [*dict(self._items), *self.context.names("variable")]
        name = free_name(_FIRST_NAMES.get(key, "level"), taken)
        earlier = [value for _, value in self._items if isinstance(value, dict)]
        item = self._declaration.item_after(earlier) or item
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

    def _move(self, by: int) -> None:
        self._reorder(self.list.currentRow(), self.list.currentRow() + by)

    def _reorder(self, old: int, new: int) -> None:
        items = list(self._items)
        items.insert(new, items.pop(old))
        self._report_items(items, new)

    def _remove(self) -> None:
        selected = self.list.selected
        if not (self._address == ("decoders",) and self.context.remove_named(selected)):
            kept = [item for item in self._items if (*self._address, item[0]) not in selected]
            self._report_items(kept, self.list.currentRow())

    def reveal(self, address: Address) -> None:
        keys = [key for key, _ in self._items]
        if address and address[0] in keys:
            self.list.choose(keys.index(address[0]))
            if self.form:
                self.form.reveal(address[1:])
