"""The first page: a visit to resume, or the subject's code for a new one."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QLineEdit, QWidget

from runner._clinician.visit import Visit
from runner._clinician.widgets import BLUE, GREEN, RED, Banner, BigButton, scrolling, words
from runner._clinician.wording import code_fault
from tg.qt._layouts import Part, hbox, vbox


class WelcomePage(QWidget):
    begun = Signal(str, bool)  # The subject's code, and whether it is practice.
    resumed = Signal(object)

    def __init__(self, unfinished: list[Visit]) -> None:
        super().__init__()
        self.code = QLineEdit()
        self.code.setAccessibleName("Subject code")
        self.code.setMaximumWidth(360)
        self.practice = QCheckBox("Practice on simulators, with no patient")
        self.complaint = Banner()
        offers = [part for visit in unfinished for part in self._offer(visit, unfinished[0])]
        title = words("Or begin a new visit" if unfinished else "Begin a visit", 32, bold=True)
        prompt = words("Subject code, such as S01. Never type a name.")
        new = title, prompt, self.code, self.complaint, self.practice
        self.begin = BigButton("Begin a new visit" if unfinished else "Begin", GREEN, self._begin)
        self.code.returnPressed.connect(self._begin)
        vbox((scrolling(vbox(*offers, *new, None, spacing=12)), 1), self.begin, on=self)
        self.setFocusProxy(self.code)

    def _offer(self, visit: Visit, first: Visit) -> list[Part]:
        facts, index = visit.facts, visit.position
        kind = "practice" if facts["practice"] else "visit"
        when = str(visit.entries[-1].get("at", ""))[:16].replace("T", " at ")
        where = f"step {index + 1} of {len(facts['steps'])}, {facts['steps'][index]}"
        label, key = f"Resume {facts['subject']}".replace("&", "&&"), "F5" * (visit is first)
        button = BigButton(label, BLUE, lambda: self.resumed.emit(visit), key)
        text = f"Subject {facts['subject']}, on {when}, in {where}. What was recorded is kept."
        title = words(f"A {kind} was interrupted", 32, bold=True)
        return [title, hbox((words(text), 1), button), 20]

    def _begin(self) -> None:
        code, is_practice = self.code.text().strip(), self.practice.isChecked()
        if is_practice and not code:
            self.begun.emit("practice", True)
        elif fault := code_fault(code):
            self.complaint.say(fault, RED)
            self.code.selectAll()
        else:
            self.begun.emit(code, is_practice)
