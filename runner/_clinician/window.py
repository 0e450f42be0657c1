"""The clinician's window: its three pages, and what stays in sight on all of them."""

from pathlib import Path

from PySide6.QtCore import QLockFile, QTimer
from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import QStackedWidget, QWidget

from runner._clinician import widgets
from runner._clinician.checks_page import ChecksPage
from runner._clinician.controller import VisitController
from runner._clinician.schedule import VisitPlan
from runner._clinician.step_page import StepPage
from runner._clinician.visit import Visit, unfinished_visits
from runner._clinician.welcome_page import WelcomePage
from runner._clinician.widgets import AMBER, GREY, PURPLE, RED, Banner, BigButton, words
from runner._clinician.wording import NOT_A_DEVICE, cause_of
from tg._base.problems import shorten
from tg._check.protocol import CheckedProtocol
from tg._check.seal import Seal
from tg.qt._layouts import hbox, vbox

_MOST_ALARMS = 3
_POLL_MS = 250  # Python also sees signals such as Ctrl-C only when it runs.
_UNSEALED = "This protocol is not sealed: nothing shows that it was rehearsed as it now is."


def _lock(visit: Visit) -> QLockFile | None:
    """None if another window has the visit open."""
    lock = QLockFile(str(visit.folder / "visit.lock"))
    lock.setStaleLockTime(0)  # It is stale only when its process has gone.
    is_taken = not lock.tryLock(0) and lock.error() == QLockFile.LockError.LockFailedError
    return None if is_taken else lock


class ClinicianWindow(QWidget):
    def __init__(
        self, checked: CheckedProtocol, seal: Seal | None, runs: Path, *, is_practice: bool = False
    ) -> None:
        super().__init__()
        self._checked, self._seal, self._runs = checked, seal, runs
        self._visit: Visit | None = None
        self._visit_lock: QLockFile | None = None
        self._alarms: list[str] = []
        self._has_left = False
        self.checks: ChecksPage | None = None
        self.steps: StepPage | None = None
        self.controller: VisitController | None = None
        self.setWindowTitle(f"{checked.protocol.name} - TG protocol".replace("[*]", "[*][*]"))
        self.setStyleSheet(widgets.STYLE)
        self._subject = words("", 22, bold=True, wraps=False)
        self.practice_mark, self.seal_mark, self.alarm = Banner(), Banner(), Banner()
        self._saving_mark = Banner()
        self.dismiss = BigButton("Seen", GREY, lambda: self._show_alarms([]), height=44)
        self.welcome = WelcomePage([v for v in unfinished_visits(checked, runs) if _lock(v)])
        self.pages = QStackedWidget()
        self.pages.addWidget(self.welcome)
        heading = hbox((words(checked.protocol.name, 22, bold=True), 1), self._subject)
        marks = self.practice_mark, self.seal_mark, self._saving_mark
        alarms, notice = hbox((self.alarm, 1), self.dismiss), words(NOT_A_DEVICE, 14)
        vbox(heading, *marks, alarms, (self.pages, 1), notice, on=self, margins=(18, 12, 18, 8))
        self.resize(1200, 740)
        self.seal_mark.say("" if seal else _UNSEALED, AMBER)
        self._show_alarms([])
        self.welcome.practice.toggled.connect(self._mark_practice)
        self.welcome.practice.setChecked(is_practice)
        self._mark_practice(is_practice)
        self.welcome.begun.connect(self._begin)
        self.welcome.resumed.connect(self._resume)
        self.welcome.setFocus()
        timer = QTimer(self, interval=_POLL_MS)
        timer.timeout.connect(self._show_saving_fault)
        timer.start()

    def _mark_practice(self, is_practice: bool) -> None:
        text = "PRACTICE. The signals are simulated, and the data are marked as practice."
        rig = self._checked.rig and self._checked.rig.rig
        sources = (*rig.inputs.values(), rig.neural) if rig else ()
        if not is_practice:  # A patient's time must not go on a rig that records nothing of them.
            unreal = " and ".join(d.stands_in_as for d in sources if d and d.stands_in_as)
            text = unreal and f"NOT FOR A PATIENT. This rig's signals are not real: {unreal}."
        self.practice_mark.say(text, PURPLE)

    def show_fault(self, text: str) -> None:
        self._show_alarms([*(alarm for alarm in self._alarms if alarm != text), text])

    def _show_alarms(self, alarms: list[str]) -> None:
        self._alarms = alarms[-_MOST_ALARMS:]
        self.alarm.say("\n".join(shorten(text, 240) for text in self._alarms), RED)
        self.dismiss.setVisible(bool(alarms))

    def _show_saving_fault(self) -> None:
        fault = self._visit and self._visit.saving_fault
        self._saving_mark.say(f"The visit's log is not being saved: {fault}." if fault else "", RED)

    def _begin(self, subject: str, is_practice: bool) -> None:
        try:
            visit = Visit.begin(self._checked, self._seal, self._runs, subject, is_practice)
        except OSError as error:
            text = f"Nothing can be saved in {self._runs.absolute()}. {cause_of(error)}"
            self.welcome.complaint.say(f"{text} Fix that, or start again with --runs DIR.", RED)
            return
        self._visit_lock = _lock(visit)
        self._check(visit)

    def _resume(self, visit: Visit) -> None:
        if (lock := _lock(visit)) is None:
            self.welcome.complaint.say("That visit is open in another window.", RED)
            return
        self._visit_lock, visit = lock, Visit.read(visit.folder)
        visit.resume(self._checked, self._seal)
        self._check(visit)

    def _check(self, visit: Visit) -> None:
        self._visit = visit
        visit_plan = VisitPlan(self._checked, self._seal, visit)
        self._mark_practice(visit_plan.is_practice)
        self._subject.setText(f"Subject {visit.facts['subject']}")
        self.checks = ChecksPage(visit_plan)
        self.checks.passed.connect(lambda: self._go_through(visit_plan))
        self._show_page(self.checks)
        self.checks.check()

    def _go_through(self, visit_plan: VisitPlan) -> None:
        self.controller = VisitController(visit_plan, self)
        self.controller.alarmed.connect(self.show_fault)
        self.controller.run_ended.connect(self.activateWindow)  # The subject's window had the keys.
        self.steps = StepPage(self.controller)
        self._show_page(self.steps)
        self.controller.arrive()

    def _show_page(self, page: QWidget) -> None:
        self.pages.setCurrentIndex(self.pages.addWidget(page))

    def closeEvent(self, event: QCloseEvent) -> None:
        question = "The visit is not over. Close anyway? It can be resumed later."
        is_busy = self.controller and not (self.controller.visit.is_over or self._has_left)
        if is_busy and self.controller and self.controller.activity:
            self.show_fault("A step is going on. Press Stop, and then close the window.")
            event.ignore()
        elif is_busy and not widgets.is_sure(self, question):
            event.ignore()
        else:
            self.leave()

    def leave(self) -> None:
        """Stops whatever runs, and waits for it."""
        if not self._has_left:
            self._has_left = True
            if self.checks:
                self.checks.leave()
            if self.controller:
                self.controller.leave()
            if self._visit_lock:
                self._visit_lock.unlock()
