"""The second page: what works, and what to fix."""

from dataclasses import asdict

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtWidgets import QGridLayout, QWidget

from runner._clinician import widgets
from runner._clinician.checks import CheckResult
from runner._clinician.job import WorkerProcess
from runner._clinician.schedule import VisitPlan
from runner._clinician.widgets import AMBER, BLUE, GREEN, RED, Banner, BigButton, words
from runner._clinician.worker import WorkerFailure
from tg.qt._layouts import hbox, vbox

_PATIENCE_MS = 60_000
_MARKS = {"good": ("OK", GREEN), "doubtful": ("Note", AMBER), "failed": ("Mend", RED)}


class ChecksPage(QWidget):
    passed = Signal()

    def __init__(self, visit_plan: VisitPlan) -> None:
        super().__init__()
        self.findings: list[CheckResult] = []
        self._visit_plan = visit_plan
        self._job: WorkerProcess | None = None
        self._title = words("", 32, bold=True)
        self._grid = QGridLayout()
        self._grid.setSpacing(14)
        self._grid.setColumnStretch(2, 1)
        body = vbox(self._title, 12, self._grid, None)
        self.again = BigButton("Check again", BLUE, self.check)
        self.go_on = BigButton("Continue", GREEN, self._pass, "F5")
        self.override = BigButton("Continue anyway", AMBER, self._pass)
        buttons = hbox(self.again, self.go_on, self.override)
        vbox((widgets.scrolling(body), 1), buttons, on=self)

    @property
    def _failures(self) -> list[CheckResult]:
        return [finding for finding in self.findings if finding.state == "failed"]

    def check(self) -> None:
        self._show([], "Checking the equipment. Keep the tablet or joystick moving.")
        self._job = job = WorkerProcess(self._visit_plan.checks(), self)
        job.answered.connect(self._take)
        QTimer.singleShot(_PATIENCE_MS, job, job.kill)
        job.begin()

    def leave(self) -> None:
        if job := self._job:
            job.answered.disconnect()
            job.kill()
            job.waitForFinished()

    def _take(self, answer: list[CheckResult] | WorkerFailure) -> None:
        self._job = None
        if isinstance(answer, WorkerFailure):
            text = f"The checks did not finish. {answer.words} See that every device is plugged in."
            answer = [CheckResult("Equipment", "failed", text)]
        self._visit_plan.visit.log("checked", findings=[asdict(finding) for finding in answer])
        states = {finding.state for finding in answer}
        title = "Ready, with the notes below" if "doubtful" in states else "Everything is ready"
        self._show(answer, "Fix what failed, and check again" if "failed" in states else title)

    def _show(self, findings: list[CheckResult], title: str) -> None:
        self.findings = sorted(findings, key=lambda finding: finding.state != "failed")
        self._title.setText(title)
        widgets.empty(self._grid)
        for row, finding in enumerate(self.findings):
            mark = Banner()
            mark.setAlignment(Qt.AlignmentFlag.AlignCenter)
            cells = mark, words(finding.what, bold=True, wraps=False), words(finding.words)
            for column, cell in enumerate(cells):
                self._grid.addWidget(cell, row, column, Qt.AlignmentFlag.AlignVCenter)
            mark.say(*_MARKS[finding.state])
        self.again.setEnabled(bool(findings))
        self.go_on.setEnabled(bool(findings) and not self._failures)
        self.go_on.setVisible(not self._failures)
        self.override.setVisible(bool(self._failures))

    def _pass(self) -> None:
        for failure in self._failures:
            text = f"A failed check was passed over. {failure.what}: {failure.words}"
            self._visit_plan.visit.deviate("check-passed-over", None, text)
        self.passed.emit()
