"""A window that is one form, as those of a rig and a protocol are."""

from typing import Any

from editor._document.document import Document, RigDocument
from editor._panes.context import RigContext
from editor._windows.base import DocumentWindow
from tg._base.problems import Address
from tg._model.rig import Rig
from tg._model.settings import Settings
from tg.qt._form_area import FormArea
from tg.qt._forms import Form
from tg.qt._layouts import DOWN, split


class FormWindow(DocumentWindow):
    def __init__(self, document: Document, base: type[Settings], context: RigContext) -> None:
        super().__init__(document)
        self.form = Form(base, context, self._change, leave_out=("format",))
        scroller = FormArea()
        scroller.hold(self.form)
        context.item_chosen.connect(lambda _, form: scroller.scroll_to(form))
        self.views.addTab(scroller, document.noun.title())
        self.views.addTab(self.yaml, "YAML")
        self.setCentralWidget(split(DOWN, (self.views, 600), (self.tabs, 110)))
        self.resize(620, self.height())
        self.reset_views()

    def _change(self, value: Any) -> None:
        self._document.change(f"edit {self._document.noun}", value)

    def choose(self, address: Address) -> None:
        self.form.reveal(address)

    def _refresh(self) -> None:
        self.form.show_value(self._document.data, ())
        super()._refresh()


class RigWindow(FormWindow):
    def __init__(self) -> None:
        super().__init__(document := RigDocument(), Rig, RigContext(document))
        self.document = document
