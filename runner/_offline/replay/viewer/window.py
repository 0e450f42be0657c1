"""The replay's window."""

import bisect
import sys
from collections.abc import Callable
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtGui import QCloseEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import QCheckBox, QLabel, QProgressBar, QWidget

from runner._console.graph import EpochGraph
from runner._console.link import RunLink
from runner._console.parts import AMBER, GREY, PURPLE, RED, ElidedLabel, button, fill
from runner._offline.replay.playback.setup import RecordedSetup
from runner._offline.replay.viewer.background import BackgroundReplay
from runner._offline.replay.viewer.frame_capture import frames_per_second
from runner._offline.replay.viewer.frame_store import FrameStore
from runner._offline.replay.viewer.saving import VideoSaver
from runner._offline.replay.viewer.screen import ScreenPainter, ScreenView, marks_of
from runner._offline.replay.viewer.signals import SignalsPane
from runner._offline.replay.viewer.transport import Transport
from runner._offline.replay.viewer.video import moment_words
from tg import Run
from tg._base.problems import Place, error_at, shorten
from tg._files.scalars import is_number
from tg.qt._layouts import ACROSS, DOWN, hbox, split, vbox
from tg.qt._plain import Button, ValueTable, plain_label, plain_tip, tell

_TRIAL_COLUMNS = "trial", "start", "outcome"


def _is_time(value: Any) -> bool:
    return is_number(value) and 0 <= value < 1e6


def _trials_of(run: Run) -> list[dict[str, Any]]:
    columns = *_TRIAL_COLUMNS, "stop"
    trials: list[dict[str, Any]] = [{key: row.get(key) for key in columns} for row in run.trials]
    for line, trial in enumerate(trials, 2):
        if not (_is_time(trial["start"]) and _is_time(trial["stop"])):
            place = Place(str(run.path / "trials.tsv"), line)
            raise error_at(place, "this trial's start or stop is no time", "bad-run")
    return trials


def _badge(text: str, color: str) -> QLabel:
    label = plain_label(text)
    fill(label, color, "font-weight: bold; padding: 4px 8px")
    return label


class ReplayWindow(QWidget):
    """Raises ProblemError."""

    def __init__(self, run: Run, setting: RecordedSetup) -> None:
        super().__init__()
        self._trials = _trials_of(run)
        self.store = store = FrameStore(frames_per_second(setting))
        self._starts = [store.number_at(trial["start"]) for trial in self._trials]
        self.background = BackgroundReplay(self, run.path, store)
        self.view = ScreenView(ScreenPainter(run.info, setting))
        self.saver = VideoSaver(run, self.background, self.view.screen_painter)
        self.signals, self.transport = SignalsPane(run, store), Transport(store)
        self.slider = self.transport.slider
        if _is_time(run.info.get("duration")):
            self.slider.setMaximum(store.number_at(run.info["duration"]))
        self.graph = EpochGraph(RunLink())  # A link that is never attached: the slider lights it.
        self.graph.show_task(setting.loaded.task, [])
        for node in self.graph.nodes.values():
            node.has_handle = False
        self._make_trial_list()
        self._lay_out(self._make_header(run), self._make_controls())
        self.setWindowTitle(f"Replay of {run.path.resolve().name} - TG")
        self.resize(1366, 768)
        self.slider.valueChanged.connect(self._show_moment)
        self.background.advanced.connect(self._show_progress)
        self._show_moment()

    def _make_trial_list(self) -> None:
        self.trial_list = table = ValueTable()
        rows = [{key: trial[key] for key in _TRIAL_COLUMNS} for trial in self._trials]
        table.show_rows(("Trial", "Start (s)", "Outcome"), rows)
        table.setAccessibleName("Trials")
        table.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        table.setSelectionBehavior(table.SelectionBehavior.SelectRows)
        table.setSelectionMode(table.SelectionMode.SingleSelection)
        table.horizontalHeader().setStretchLastSection(True)
        table.cellClicked.connect(lambda index, _: self.slider.setValue(self._starts[index]))

    def _make_header(self, run: Run) -> Any:
        self.moment, self.paused = ElidedLabel(), _badge("PAUSED BY THE OPERATOR", AMBER)
        self.moment.setStyleSheet("font-size: 17px; font-weight: bold")
        self.marks = [_badge(mark, PURPLE) for mark in marks_of(run.info)]
        for mark in self.marks:
            mark.setToolTip(plain_tip("\n".join(map(str, run.info.get("stand_ins") or ()))))
        if not run.info.get("ended"):
            self.marks.append(_badge("CUT OFF", GREY))
        self.progress = QProgressBar(maximum=100, value=0, format="Working the run through: %p%")
        self.progress.setFixedWidth(280)
        self.alarm = _badge("", RED)
        self.alarm.setWordWrap(True)
        self.alarm.hide()
        self.moment.setMinimumHeight(self.paused.sizeHint().height() + 4)
        return hbox((self.moment, 1), self.paused, *self.marks, self.progress)

    def _make_controls(self) -> Any:
        transport, second = self.transport, self.store.fps
        self.operators = QCheckBox("&Operator's targets")
        self.operators.setToolTip("Also draw what the subject did not see (O)")
        self.operators.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.operators.toggled.connect(self.view.show_operators)
        shown: dict[str, tuple[str, Callable[[], Any]]] = {
            "Previous trial": ("PgUp", lambda: self._step_trial(-1)),
            "Next trial": ("PgDown", lambda: self._step_trial(1)),
            "Frame back": ("Left", lambda: transport.step(-1)),
            "Frame on": ("Right", lambda: transport.step(1)),
            "Save video…": ("Ctrl+S", lambda: self.saver.ask(range(sys.maxsize), "")),
            "Save trial's video…": ("Ctrl+Shift+S", self._save_trial),
        }
        keys = dict(shown.values()) | {
            "Space": transport.toggle,
            "Shift+Left": lambda: transport.skip(-second),
            "Shift+Right": lambda: transport.skip(second),
            "Home": lambda: self.slider.setValue(0),
            "End": lambda: self.slider.setValue(self.slider.maximum()),
            "+": lambda: transport.change_speed(1),
            "=": lambda: transport.change_speed(1),
            "-": lambda: transport.change_speed(-1),
            "O": self.operators.toggle,
            "Esc": self.saver.cancel,
        }
        for key, act in keys.items():
            QShortcut(QKeySequence(key), self).activated.connect(act)
        self.buttons = {text: button(text, act, key) for text, (key, act) in shown.items()}
        for text in ("Previous trial", "Next trial", "Save trial's video…"):
            self.buttons[text].setEnabled(bool(self._trials))
        *steps, save_run, save_trial = self.buttons.values()
        return hbox(*steps, self.operators, (self.saver, 1), save_run, save_trial)

    def _lay_out(self, header: Any, controls: Any) -> None:
        top = split(ACROSS, (self.view, 540), (self.graph, 570), (self.trial_list, 240))
        middle = split(DOWN, (top, 390), (self.signals, 260))
        vbox(header, self.alarm, (middle, 1), self.transport, controls, on=self)
        self.graph.fit()
        # Or a field would keep the arrow keys for itself.
        self.view.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.view.setFocus()

    @property
    def _trial_index(self) -> int:
        """Of the latest that has started, or -1."""
        return bisect.bisect_right(self._starts, self.slider.value()) - 1

    def _step_trial(self, way: int) -> None:
        here = self.slider.value()
        index = self._trial_index + 1 if way > 0 else bisect.bisect_left(self._starts, here) - 1
        if 0 <= index < len(self._starts):
            self.slider.setValue(self._starts[index])

    def _save_trial(self) -> None:
        if self._trials:
            trial = self._trials[index := max(self._trial_index, 0)]
            span = range(self._starts[index], self.store.number_at(trial["stop"]) + 1)
            self.saver.ask(span, f"_trial-{index + 1}")

    def _show_progress(self) -> None:
        store, background, alarms = self.store, self.background, []
        self.slider.setMaximum(max(store.done if background.is_over else store.length, 1) - 1)
        self.slider.update()
        self.progress.setValue(100 * store.done // max(store.length, 1))
        self.progress.setVisible(not background.is_over)
        if divergence := store.divergence:
            alarms.append(
                f"NOT AS RECORDED from {divergence.seconds:.3f} s: "
                f"{shorten(divergence.words, 300)}. "
                "From there on, the screen and the graph may show what did not happen."
            )
        if background.failure:
            when = f"{store.done / store.fps:.0f} s"
            alarms.append(f"The replay stops after {when}: {shorten(background.failure, 600)}")
        self.alarm.setText("\n".join(alarms))
        self.alarm.setVisible(bool(alarms))
        self._show_moment()

    def _show_moment(self) -> None:
        number = self.slider.value()
        frame, seconds = self.store.frame(number), number / self.store.fps
        why_none = "This cannot be replayed." if self.background.is_over else "Not worked out yet…"
        self.view.show_frame(frame, why_none)
        self.graph.light(frame.epoch if frame else None)
        self.moment.say(moment_words(seconds, frame) if frame else f"{seconds:.3f} s")
        self.paused.setVisible(bool(frame and frame.is_paused))
        self.signals.show_time(seconds)
        if (index := self._trial_index) != self.trial_list.currentRow():
            self.trial_list.setCurrentCell(index, 0)

    def closeEvent(self, event: QCloseEvent) -> None:
        question = "A video is still being saved. Close without it?"
        if self.saver.is_busy and tell(self, question, Button.Yes | Button.No) != Button.Yes:
            event.ignore()
            return
        self.shut_down()

    def shut_down(self) -> None:
        self.saver.cancel()
        self.transport.pause()
        self.background.stop()
