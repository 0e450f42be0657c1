"""Try It, Rehearse, Run and Stop, with the rig and the subject that a run uses."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QApplication, QLineEdit, QMenu, QToolBar

from editor._running.rehearse import RehearsalPane
from editor._running.run import ResultsPane, RunLog
from editor._running.try_it import VariablesPane
from editor._windows.base import add_action
from tg._base.problems import has_errors
from tg.qt._editing import finish_typing
from tg.qt._plain import ERROR_COLOR, Button, plain_label, tell

if TYPE_CHECKING:
    from editor._windows.task import EditorWindow

_NOT_SAVED = "The run's data are NOT SAVED. Free some space on the disk."


class RunControls:
    def __init__(self, window: "EditorWindow") -> None:
        self._window = window
        self._document = window.document
        self._rig_seen: float | None = None
        self.log = RunLog()
        self.variables = VariablesPane(window.document, self.log)
        self.results = ResultsPane()
        self.rehearsal = RehearsalPane(window.document)
        self.subject = QLineEdit(placeholderText="Subject ID")
        self.subject.setMaximumWidth(140)
        for pane, title in (
            (self.log, "Run"),
            (self.variables, "Variables"),
            (self.results, "Data"),
        ):
            window.tabs.addTab(pane, title)
        window.tabs.addTab(self.rehearsal, "Rehearsal")
        self.rehearsal.covered.connect(window.graph.show_coverage)
        self.rehearsal.chosen.connect(window.choose)
        self.variables.entered.connect(window.graph.light)
        self.log.ended.connect(self._show_results)
        self.log.alarmed.connect(self._show_alarm)
        style = f"background: {ERROR_COLOR}; color: white; font-weight: bold"
        self.alarm = plain_label(_NOT_SAVED, style=style)
        window.statusBar().addPermanentWidget(self.alarm)
        self.alarm.hide()

    def add_to(self, menu: QMenu, bar: QToolBar) -> None:
        self.try_action = add_action(menu, "&Try It", self._try, "F6")
        self.try_action.setToolTip(
            "Play the task with the mouse and keys. Nothing is saved, and no hardware is used."
        )
        self.rehearse_action = add_action(menu, "Re&hearse", self._rehearse, "F7")
        self.rehearse_action.setToolTip("Let a virtual subject look for what cannot be reached.")
        self.run_action = add_action(menu, "&Run", self._run, "F5")
        self.run_action.setIconText("▶ Run")
        self.stop_action = add_action(menu, "&Stop", self._stop, "Shift+F5")
        menu.addSeparator()
        self._choose_action = add_action(menu, "&Choose a Rig…", self._choose_rig)
        self._edit_action = add_action(menu, "&Edit the Rig", self._edit_rig)
        add_action(menu, "Use &No Rig", lambda: self.use_rig(None))
        bar.addActions([self.try_action, self.rehearse_action, self.run_action, self.stop_action])
        bar.addSeparator()
        bar.addAction(self._choose_action)
        bar.addWidget(self.subject)
        self.log.process.stateChanged.connect(lambda: self._refresh())
        self.rehearsal.process.stateChanged.connect(lambda: self._refresh())
        self._refresh()

    def _refresh(self) -> None:
        rig = self._document.rig_path
        for action in (self.try_action, self.run_action):
            action.setEnabled(not self.log.process.is_running)
        is_busy = self.log.process.is_running or self.rehearsal.process.is_running
        self.rehearse_action.setEnabled(not is_busy)
        self.stop_action.setEnabled(is_busy)
        self._edit_action.setEnabled(rig is not None)
        self._choose_action.setIconText(f"Rig: {rig.name if rig else 'none (mouse and keys)'}")

    def _choose_rig(self) -> None:
        if path := self._window.files.ask_for("Choose a rig"):
            self.use_rig(path)

    def _edit_rig(self) -> None:
        self._window.window_wanted.emit("rig", self._document.rig_path)

    def use_rig(self, path: Path | None) -> None:
        self._document.rig_path, self._rig_seen = path, None
        self._document.check_again()
        self._refresh()

    def check_rig_file(self) -> None:
        """It may have been saved in its own window."""
        rig = self._document.rig_path
        if rig and os.path.isfile(rig) and (changed_at := os.path.getmtime(rig)) != self._rig_seen:
            self._rig_seen = changed_at
            self._document.check_again()

    def _can_run(self, *, on_rig: bool) -> bool:
        finish_typing()
        document = self._document
        document.check_again()
        # A try uses no rig, so what the rig lacks does not stand in its way.
        problems = document.problems if on_rig else document.problems_without_rig()
        if has_errors(problems):
            self._window.tabs.setCurrentWidget(self._window.problems)
            tell(self._window, "The task cannot run until the errors under Problems are fixed.")
        return not has_errors(problems)

    def _try(self) -> None:
        if self._can_run(on_rig=False):
            self._window.views.setCurrentWidget(self._window.graph)
            self._window.tabs.setCurrentWidget(self.variables)
            self.variables.try_it()

    def _rehearse(self) -> None:
        if self._can_run(on_rig=True):
            self._window.views.setCurrentWidget(self._window.graph)
            self._window.tabs.setCurrentWidget(self.rehearsal)
            self.rehearsal.start()

    def _stop(self) -> None:
        self.log.stop()
        self.rehearsal.stop()

    def _run(self) -> None:
        document = self._document
        if not self._can_run(on_rig=True):
            return
        self.rehearsal.stop()  # It would take the processor from the run.
        is_clean = document.path and document.history.isClean()
        is_saved = is_clean and document.changed_on_disk() is None
        if (is_saved or self._window.files.save()) and document.path:
            self._window.tabs.setCurrentWidget(self.log)
            runs = (Path.cwd() if document.is_example else document.folder) / "runs"
            self.log.start(document.path, document.rig_path, self.subject.text().strip(), runs)

    def _show_alarm(self) -> None:
        self._window.tabs.setCurrentWidget(self.log)
        self.alarm.show()
        QApplication.alert(self._window)

    def _show_results(self, folder: Path, went_well: bool) -> None:
        self.alarm.hide()
        self._window.statusBar().clearMessage()
        has_data = self.results.show_run(folder)
        self._window.tabs.setCurrentWidget(self.results if has_data and went_well else self.log)

    def may_stop(self) -> bool:
        if not self.log.process.is_running or self.log.holds_data:
            return True
        question = "A run is going on. Stop it and close?"
        return tell(self._window, question, Button.Yes | Button.No) == Button.Yes

    def shut_down(self) -> bool:
        """Returns False while the run has not ended: closing the window would kill it."""
        self.log.stop(wait=True)
        if self.log.process.is_running:
            self._window.tabs.setCurrentWidget(self.log)
            cause = _NOT_SAVED if self.log.holds_data else "The run has not ended yet."
            tell(self._window, f"{cause}\n\nThis window stays open until its data are saved.")
            return False
        self.variables.copy.remove()
        self.rehearsal.shut_down()
        return True
