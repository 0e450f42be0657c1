"""A window that is one form, as those of a rig and a protocol are."""

from typing import Any

from editor._document.document import Document
from editor._panes.context import DocumentContext
from editor._windows.base import DocumentWindow
from tg._base.problems import Address
from tg.qt._form_area import FormArea
from tg.qt._forms import Form
from tg.qt._layouts import DOWN, split


class FormWindow(DocumentWindow):
    def __init__(
        self, document: Document, context_class: type[DocumentContext] = DocumentContext
    ) -> None:
        super().__init__(document)
        context = context_class(document)
        self.form = Form(type(document.model), context, self._change, leave_out=("format",))
        scroller = FormArea()
        scroller.hold(self.form)
        context.item_chosen.connect(lambda _, form: scroller.scroll_to(form))
        self.views.addTab(scroller, document.noun.title())
        self.views.addTab(self.yaml, "YAML")
        self.setCentralWidget(split(DOWN, (self.views, 600), (self.tabs, 110)))
        self.resize(620, self.height())
        self.reset_views()

    def _change(self, value: Any) -> None:
        self.document.change(f"edit {self.document.noun}", value)

    def choose(self, address: Address) -> None:
        self.form.reveal(address)

    def _refresh(self) -> None:
        self.form.show_value(self.document.data, ())
        super()._refresh()
