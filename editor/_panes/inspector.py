"""The right pane: the form of whatever is chosen."""

from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFrame, QPushButton

from editor._document import actions, edits
from editor._document.document import TaskDocument
from editor._panes.context import TaskContext
from tg._base.problems import Address, BadValueError
from tg._model.kinds import Target
from tg._model.settings import Settings, field_specs
from tg._model.task import Epoch, Task, Variable
from tg.qt._form_area import FormArea
from tg.qt._forms import Form
from tg.qt._layouts import hbox
from tg.qt._plain import BOLD, ERROR_COLOR, plain_label
from tg.qt._value_editors import Line

_NAMED: dict[str | int, type[Settings]] = {
    "epochs": Epoch,
    "targets": Target,
    "variables": Variable,
}
_TASK_PAGES: dict[Address, tuple[str, tuple[str, ...]]] = {
    (): ("Task and workspace", ("name", "note", "workspace", "start")),
    ("trials",): ("Trials", ("trials",)),
    ("decoders",): ("Decoders of neural signals", ("decoders",)),
    ("always",): ("Conditions tested in any epoch", ("always",)),
}


def page_of(address: Address, data: edits.Data) -> Address:
    """The item whose form shows what is at `address`."""
    if len(address) >= 2 and address[0] in _NAMED:
        section = data.get(str(address[0]))
        return address[:2] if isinstance(section, dict) and address[1] in section else ()
    return address[:1] if address[:1] in _TASK_PAGES else ()


class Inspector(FormArea):
    renaming = Signal(object)  # The address that the item is about to have.

    def __init__(self, document: TaskDocument, context: TaskContext) -> None:
        super().__init__()
        self._document = document
        self._context = context
        self._page: Address | None = None
        self.form: Form | None = None
        self._title = plain_label(style=BOLD)
        self.name = Line()
        self.name.setAccessibleName("Name")
        self.name.editingFinished.connect(self._rename)
        self.make_start = QPushButton("Start here")
        self.make_start.clicked.connect(self._start_here)
        self.complaint = plain_label(wraps=True, style=f"color: {ERROR_COLOR}")
        self._column = self.hold(hbox(self._title, self.name, self.make_start), self.complaint)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setMinimumWidth(340)

    def show_page(self, page: Address) -> None:
        is_named = len(page) == 2
        # Two epochs or targets share a form, so that the widget under the pointer stays.
        if self._page is None or page[:1] != self._page[:1]:
            self._replace_form(page)
        if page != self._page:
            self.complaint.hide()
        self._page, data = page, self._document.data
        title = actions.NOUNS[str(page[0])].title() if is_named else _TASK_PAGES[page][0]
        self._title.setText(title)
        self.name.setVisible(is_named)
        self.name.setText(str(page[1]) if is_named else "")
        self.make_start.setVisible(page[:1] == ("epochs",))
        self.make_start.setEnabled(is_named and page[1] != self._document.loaded.task.start)
        assert self.form is not None
        self.form.show_value(edits.get(data, self._form_address), self._form_address)

    @property
    def _form_address(self) -> Address:
        return self._page if self._page and len(self._page) == 2 else ()

    def _replace_form(self, page: Address) -> None:
        if self.form:
            self.form.retire()
            self._column.removeWidget(self.form)
        if len(page) == 2:
            self.form = Form(_NAMED[page[0]], self._context, self._change)
        else:
            others = {spec.key for spec in field_specs(Task).values()} - set(_TASK_PAGES[page][1])
            self.form = Form(Task, self._context, self._change, leave_out=others)
        self._column.insertWidget(2, self.form)

    def reveal(self, address: Address) -> None:
        if self.form:
            self.form.reveal(address[len(self._form_address) :])

    def _change(self, value: Any) -> None:
        document, at = self._document, self._form_address
        if at:
            document.put(f"edit {at[1]}", at, value)
            return
        data = document.data
        for key in {*data, *value}:
            if data.get(key) is not value.get(key):
                data = edits.put(data, (key,), value.get(key))
        document.change("edit task", data)

    def _start_here(self) -> None:
        self._document.put("change start", ("start",), self._form_address[1])

    def _rename(self) -> None:
        new = self.name.text().strip()
        if not (at := self._form_address) or new == at[1]:
            return
        try:
            data = actions.renamed(self._document, str(at[0]), str(at[1]), new)
        except BadValueError as error:
            self.complaint.setText(f"Not renamed: {error}. {error.hint}")
            self.complaint.show()
            return
        self.renaming.emit((at[0], new))
        self._document.change(f"rename {at[1]}", data)
