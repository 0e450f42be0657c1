"""A preview of the order of trials."""

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QSpinBox, QWidget

from editor._document.document import TaskDocument
from editor._panes.preview import trial_order
from tg._base.wording import counted
from tg.qt._layouts import hbox, vbox
from tg.qt._plain import ValueTable, plain_label

_MOST_TRIALS = 300


class OrderPane(QWidget):
    def __init__(self, document: TaskDocument) -> None:
        super().__init__()
        self._document = document
        self.seed = QSpinBox(maximum=2**31 - 1, value=1)
        self.seed.setAccessibleName("Seed")
        self.seed.valueChanged.connect(self.refresh)
        self.caption = plain_label(wraps=True)
        self.table = ValueTable()
        vbox(hbox("Seed", self.seed, (self.caption, 1)), self.table, on=self)
        document.changed.connect(self.refresh)

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self.refresh()

    def refresh(self) -> None:
        if self.isVisible():
            rows, fault = trial_order(self._document.loaded, self.seed.value(), _MOST_TRIALS)
            count = "The first " * (len(rows) == _MOST_TRIALS) + counted(len(rows), "trial")
            caption = f"{count}, as a run with this seed has them if none is repeated."
            self.caption.setText(fault or caption)
            numbered = [{"trial": number} | row for number, row in enumerate(rows, 1)]
            self.table.show_rows(list(numbered[0]) if rows else [], numbered)
