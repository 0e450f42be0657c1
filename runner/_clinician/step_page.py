"""The page of the visit itself: the steps, the current one, and the five controls."""

import textwrap
from functools import partial

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QCheckBox, QGridLayout, QWidget

from runner._clinician import progress, widgets
from runner._clinician.controller import VisitController
from runner._clinician.running import TaskActivity
from runner._clinician.setting_row import SettingRow
from runner._clinician.widgets import AMBER, BLUE, GREEN, GREY, RED, Banner, BigButton, words
from tg._base.problems import shorten
from tg.qt._layouts import hbox, vbox

_REFRESH_MS = 200
_ITEM_WIDTH = 70  # Characters. A tick box does not wrap its text.
_STEP_STATUSES = {"done": "\N{CHECK MARK}", "skipped": "(skipped)", "unticked": "(not all ticked)"}


class StepPage(QWidget):
    def __init__(self, controller: VisitController) -> None:
        super().__init__()
        self._controller = controller
        self._visit_plan = controller.visit_plan
        self.ticks: list[QCheckBox] = []
        self.settings: dict[str, SettingRow] = {}
        self.title = words("", 34, bold=True)
        self.state = words("", 22, bold=True)
        self.time, self._time_is = words("", 60, bold=True, wraps=False), words("", 16, wraps=False)
        self.notice, self.trouble = Banner(), Banner()
        self._body = vbox(margins=(0, 8, 0, 0), spacing=10)
        self._names = [words("", 18) for _ in self._visit_plan.steps]
        self._later = words("", 16)
        self.start = BigButton("Start", GREEN, self._start, "F5")
        self.pause = BigButton("Pause", AMBER, controller.pause, "F9")
        self.skip = BigButton("Skip", GREY, controller.skip, "F7")
        self.repeat = BigButton("Repeat", BLUE, controller.repeat, "F8")
        self.stop = BigButton("Stop", RED, self._stop, "Esc")
        self._captions = [words("", 15) for _ in range(5)]
        self._lay_out()
        controller.arrived.connect(self._show_step)
        controller.changed.connect(self._refresh)
        timer = QTimer(self, interval=_REFRESH_MS)
        timer.timeout.connect(self._refresh)
        timer.start()

    def _lay_out(self) -> None:
        for label in (*self._names, self._later):
            label.setMargin(6)
        steps = vbox(*self._names, None, self._later)
        self._side = widgets.scrolling(steps)
        self._side.setFixedWidth(290)
        heading = QGridLayout()
        heading.setColumnStretch(0, 1)
        heading.addWidget(self.title, 0, 0)
        heading.addWidget(self.state, 1, 0)
        heading.addWidget(self.time, 0, 1, Qt.AlignmentFlag.AlignRight)
        heading.addWidget(self._time_is, 1, 1, Qt.AlignmentFlag.AlignRight)
        main = vbox(heading, self.trouble, self.notice, (widgets.scrolling(self._body), 1))
        controls = QGridLayout()
        buttons = self.start, self.pause, self.skip, self.repeat, self.stop
        for column, (button, caption) in enumerate(zip(buttons, self._captions, strict=True)):
            caption.setAlignment(Qt.AlignmentFlag.AlignHCenter | Qt.AlignmentFlag.AlignTop)
            caption.setFixedHeight(40)  # The buttons must not move under a finger.
            controls.addWidget(button, 0, column)
            controls.addWidget(caption, 1, column)
            controls.setColumnStretch(column, 1)
        vbox((hbox(self._side, 16, (main, 1)), 1), controls, on=self)

    def _show_step(self) -> None:
        step, index = self._visit_plan.step, self._visit_plan.visit.position
        self.ticks, self.settings = [], {}
        widgets.empty(self._body)
        self._list_steps()
        if text := step.text if step else progress.summary(self._visit_plan):
            self._body.addWidget(words(text, 24 if step else 20))
        for number, text in enumerate(step.to_tick if step else ()):
            tick = QCheckBox(textwrap.fill(text, _ITEM_WIDTH).replace("&", "&&"))
            self.ticks.append(tick)
            tick.toggled.connect(partial(self._tick, number))
            self._body.addWidget(tick)
        for name, exposed in step.exposed.items() if step else ():
            limits = self._visit_plan.checked.limits(index, name)
            row = SettingRow(exposed.label, self._controller.value_of(name), limits)
            self.settings[name] = row
            row.wanted.connect(partial(self._controller.set_value, name))
            row.refused.connect(self._controller.alarmed)
            self._body.addWidget(row)
        self._body.addStretch(1)

    def _list_steps(self) -> None:
        plan = self._visit_plan
        for index, (label, step) in enumerate(zip(self._names, plan.steps, strict=True)):
            mark, is_current = _STEP_STATUSES.get(plan.visit.step_status(index)), step is plan.step
            label.setText(f"{index + 1}. {step.name}" + (f"  {mark}" if mark else ""))
            marked = f"background: {BLUE}; color: white; font-weight: bold; border-radius: 6px"
            label.setStyleSheet(f"font-size: 18px; {marked * is_current}")
            if is_current:
                self._side.ensureWidgetVisible(label)

    def _tick(self, number: int, is_on: bool) -> None:
        (self._controller.ticked.add if is_on else self._controller.ticked.discard)(number)
        self._refresh()

    def _start(self) -> None:
        for row in self.settings.values():
            row.commit()
        question = progress.question_before_start(self._controller)
        if not question or widgets.is_sure(self, question):
            self._controller.start()

    def _stop(self) -> None:
        question = "End the visit now? The steps that are left will not be done."
        if self._controller.activity:
            self._controller.stop()
        elif widgets.is_sure(self, question):
            self._controller.end_visit()

    def _refresh(self) -> None:
        controller, visit_plan = self._controller, self._visit_plan
        activity, notice = controller.activity, controller.notice
        self.title.setText(progress.title(visit_plan))
        self.state.setText(progress.state(controller))
        for label, text in zip((self.time, self._time_is), progress.time(controller), strict=True):
            label.setText(text)
        self._later.setText(progress.time_after(visit_plan))
        self.notice.say(notice.words, {"done": GREEN, "stopped": AMBER, "failed": RED}[notice.how])
        self.trouble.say(activity.trouble if isinstance(activity, TaskActivity) else "", RED)
        allowed = controller.allowed()
        for name, row in self.settings.items():
            row.setEnabled("set" in allowed)
            row.show_value(controller.value_of(name))
        self._refresh_controls(allowed)

    def _refresh_controls(self, allowed: set[str]) -> None:
        activity, plan = self._controller.activity, self._visit_plan
        is_paused = bool(activity and activity.is_paused)
        is_only_read = bool(plan.step and plan.step.is_only_read)
        again = plan.to_repeat()
        redo = "" if again is None else f"Redo: {shorten(plan.steps[again].name, 30)}"
        self.start.setText("Next" if is_only_read else "Start")
        self.pause.setText("Resume" if is_paused else "Pause")
        controls = (
            (self.start, {"start"}, "Go to the next step" if is_only_read else "Begin this step"),
            (self.pause, {"pause"}, "Go on" if is_paused else "Hold for a moment"),
            (self.skip, {"skip"}, "Leave out this step"),
            (self.repeat, {"repeat"}, redo),
            (self.stop, {"stop", "end"}, "Stop this step at once" if activity else "End the visit"),
        )
        for label, (button, events, caption) in zip(self._captions, controls, strict=True):
            button.setEnabled(bool(events & allowed))
            label.setText(caption if button.isEnabled() else "")
