"""The window of a rig: the same forms as a task's."""

from editor._document.document import RigDocument
from editor._panes.context import RigContext
from editor._windows.form import FormWindow
from tg._model.rig import Rig


class RigWindow(FormWindow):
    def __init__(self) -> None:
        document = RigDocument()
        super().__init__(document, Rig, RigContext(document))
        self.document = document
