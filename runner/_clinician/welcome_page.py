"""The first page: a visit to resume, or the subject's code for a new one."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QLineEdit, QVBoxLayout, QWidget

from runner._clinician.visit import Visit
from runner._clinician.widgets import BLUE, GREEN, RED, Banner, BigButton, scrolling, words
from runner._clinician.wording import code_fault
from tg.qt._layouts import hbox, vbox


class WelcomePage(QWidget):
    begun = Signal(str, bool)  # The subject's code, and whether it is practice.
    resumed = Signal(object)

    def __init__(self, unfinished: list[Visit]) -> None:
        super().__init__()
        body = vbox(spacing=12)
        for visit in unfinished:
            self._offer(visit, body)
        self.code = QLineEdit()
        self.code.setAccessibleName("Subject code")
        self.code.setMaximumWidth(360)
        self.practice = QCheckBox("Practice on simulators, with no patient")
        self.complaint = Banner()
        for widget in (
            words("Or begin a new visit" if unfinished else "Begin a visit", 32, bold=True),
            words("Subject code, such as S01. Never type a name."),
            self.code,
            self.complaint,
            self.practice,
        ):
            body.addWidget(widget)
        body.addStretch(1)
        self.begin = BigButton("Begin a new visit" if unfinished else "Begin", GREEN)
        self.begin.clicked.connect(self._begin)
        self.code.returnPressed.connect(self._begin)
        vbox((scrolling(body), 1), self.begin, on=self)
        self.setFocusProxy(self.code)

    def _offer(self, visit: Visit, body: QVBoxLayout) -> None:
        facts, index = visit.facts, visit.position
        kind = "practice" if facts["practice"] else "visit"
        when = str(visit.entries[-1].get("at", ""))[:16].replace("T", " at ")
        where = f"step {index + 1} of {len(facts['steps'])}, {facts['steps'][index]}"
        button = BigButton(
            f"Resume {facts['subject']}".replace("&", "&&"), BLUE, "F5" * (body.count() == 0)
        )
        button.clicked.connect(lambda: self.resumed.emit(visit))
        text = f"Subject {facts['subject']}, on {when}, in {where}. What was recorded is kept."
        body.addWidget(words(f"A {kind} was interrupted", 32, bold=True))
        body.addLayout(hbox((words(text), 1), button))
        body.addSpacing(20)

    def _begin(self) -> None:
        code, is_practice = self.code.text().strip(), self.practice.isChecked()
        if is_practice and not code:
            self.begun.emit("practice", True)
        elif fault := code_fault(code):
            self.complaint.say(fault, RED)
            self.code.selectAll()
        else:
            self.begun.emit(code, is_practice)
