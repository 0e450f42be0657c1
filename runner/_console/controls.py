"""The operator's commands, each a button and a key."""

from collections.abc import Callable
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QLineEdit, QPushButton, QWidget

from runner._console.link import RunLink
from runner._console.parts import Number, Pick, button
from tg.qt._layouts import hbox


def shortcut(parent: QWidget, keys: str, act: Callable[[], Any]) -> QShortcut:
    """It also works in the console's dialogs, and once however long it is held."""
    made = QShortcut(QKeySequence(keys), parent)
    made.setContext(Qt.ShortcutContext.ApplicationShortcut)
    made.setAutoRepeat(False)
    made.activated.connect(act)
    return made


class Controls(QWidget):
    change_wanted = Signal()
    new_run_wanted = Signal()
    typing_done = Signal()

    def __init__(self, link: RunLink) -> None:
        super().__init__()
        self._link = link
        self.start = self._command("Start", "F5", lambda: link.ask("start"))
        self.pause = self._command("Resume", "F9", self._toggle_pause)
        self.last_trial = self._command("Stop after trial", "F8", self._toggle_last_trial)
        self.stop = self._command("Stop now", "Shift+F12", lambda: link.ask("stop"))
        self.reward = self._command("Reward", "F6", self._give_reward)
        self.line = Pick()
        self.duration = Number(link, 0.001, 60, 0.05, suffix=" s", decimals=3, value=0.1)
        self.duration.entered.connect(self.typing_done)
        self.line.setPlaceholderText("output")
        self.line.activated.connect(self._refresh)
        self.note = QLineEdit(placeholderText="Note (F7), then Enter", maxLength=2000)
        self.note.returnPressed.connect(self._send_note)
        shortcut(self, "F7", self.note.setFocus)
        tip = "While paused: task, input, decoder"
        self.change = button("Change…", self.change_wanted.emit, tip)
        self.new_run = button("New run…", self.new_run_wanted.emit)
        running = self.start, self.pause, self.last_trial, self.stop
        reward = self.reward, self.line, self.duration
        hbox(*running, 16, *reward, (self.note, 1), self.change, self.new_run, on=self, margins=0)
        link.state_changed.connect(self._refresh)
        link.began.connect(self._begin)
        self._refresh()

    def _command(self, words: str, keys: str, act: Callable[[], Any]) -> QPushButton:
        made = button(f"{words} ({keys})", act)
        made.setFixedSize(made.sizeHint().width() + 10, 34)  # Buttons never move under the hand.
        shortcut(self, keys, made.click)
        return made

    def _begin(self, description: dict[str, Any]) -> None:
        outputs, chosen = description["outputs"], self.line.currentText()
        self.line.offer(outputs, chosen if chosen in outputs else "reward")
        if not {chosen, "reward"} & set(outputs):  # Any other line could be a stimulator.
            self.line.setCurrentIndex(-1)

    def _toggle_pause(self) -> None:
        self._link.ask("resume" if self._link.accepts("resume") else "pause")

    def _is_last_trial(self) -> bool:
        return bool(self._link.status and self._link.status["stop_after_trial"])

    def _toggle_last_trial(self) -> None:
        self._link.ask("stop_after_trial", cancel=self._is_last_trial())

    def _give_reward(self) -> None:
        if self.duration.take_typed():
            self._link.ask("reward", line=self.line.currentText(), duration=self.duration.value())

    def _send_note(self) -> None:
        def clear(result: Any) -> None:  # Only now, so that a note that fails is not lost.
            if self.note.text() == text:
                self.note.clear()

        if (text := self.note.text()).strip():
            self._link.ask("note", clear, text=text)
        self.typing_done.emit()

    def _refresh(self) -> None:
        link, state = self._link, self._link.state
        # A run that has only gone quiet may still take a pause or a stop.
        is_quiet = state == "unknown" and link.is_connected
        self.start.setEnabled(link.accepts("start"))
        self.pause.setText("Resume (F9)" if link.accepts("resume") else "Pause (F9)")
        self.pause.setEnabled(link.can_pause_or_resume or is_quiet)
        words = "Cancel stop" if self._is_last_trial() else "Stop after trial"
        self.last_trial.setText(f"{words} (F8)")
        self.last_trial.setEnabled(link.accepts("stop_after_trial"))
        self.stop.setEnabled(link.accepts("stop") or is_quiet)
        self.reward.setEnabled(link.accepts("reward") and self.line.currentIndex() >= 0)
        self.note.setEnabled(link.accepts("note") or state == "unknown")  # Typing keeps its focus.
        self.change.setEnabled(link.accepts("change"))
        self.change.setVisible(state not in ("stopped", "unknown", "unsaved"))
        self.new_run.setVisible(state in ("stopped", "unknown"))
