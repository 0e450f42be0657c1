"""The console's window: the launcher, or the panes of a run."""

from typing import Any

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QCloseEvent, QKeyEvent
from PySide6.QtWidgets import QApplication, QSplitter, QStackedWidget, QTabWidget, QWidget

from runner._console.change import ChangeDialog
from runner._console.controls import Controls, shortcut
from runner._console.decoding import Decoding
from runner._console.filters import FilterPanel
from runner._console.graph import EpochGraph
from runner._console.header import AlarmBar, Header, Health
from runner._console.keys import KeyRelay
from runner._console.launcher import Launcher
from runner._console.link import RunLink
from runner._console.log import Log
from runner._console.mirror import Mirror
from runner._console.outcomes import Outcomes
from runner._console.parts import AMBER, BLUE, RED, ElidedLabel, fill
from runner._console.spectrum import Spectrum
from runner._console.spikes import Raster
from runner._console.timeline import TimelinePane
from runner._console.trials import TrialsPane
from runner._console.tuning import TuningPane
from runner._console.variables import Variables
from tg.qt._layouts import ACROSS, DOWN, hbox, split, vbox
from tg.qt._plain import plain_label, plain_tip

_REFUSAL_MS = 12_000
_HELD = "Keys do not go to the task until you press F2"


def _tabs(**pages: QWidget) -> QTabWidget:
    tabs = QTabWidget()
    tabs.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    for title, page in pages.items():
        tabs.addTab(page, title)
    return tabs


def _split(way: Qt.Orientation, *parts: tuple[QWidget, int]) -> QSplitter:
    splitter = split(way, *((part, 100 * share) for part, share in parts))
    splitter.setChildrenCollapsible(False)
    for number, (_, share) in enumerate(parts):
        splitter.setStretchFactor(number, share)
    return splitter


class ConsoleWindow(QStackedWidget):
    def __init__(self, link: RunLink, host: str, port: int) -> None:
        super().__init__()
        self.link = link
        self._shown_run: str | None = None
        self.launcher = Launcher(link, host, port)
        self.header, self.controls = Header(link), Controls(link)
        self.alarms, self.health, self.message = AlarmBar(link), Health(link), ElidedLabel()
        self.pending, self.keys_held = plain_label(), plain_label(_HELD)
        self.mirror, self.graph = Mirror(link), EpochGraph(link)
        self.variables, self.filters = Variables(link), FilterPanel(link)
        self.outcomes, self.trials, self.log = Outcomes(link), TrialsPane(link), Log(link)
        self.timeline, self.spikes, self.decoding = TimelinePane(link), Raster(link), Decoding(link)
        self.spectrum, self.tuning = Spectrum(link), TuningPane(link)
        self.graph_tabs = _tabs(Epochs=self.graph, Tuning=self.tuning)
        self.settings_tabs = _tabs(Variables=self.variables, Control=self.filters)
        self.record_tabs = _tabs(Outcomes=self.outcomes, Trials=self.trials, Log=self.log)
        self.signal_tabs = _tabs(
            Timeline=self.timeline,
            Spikes=self.spikes,
            Spectrum=self.spectrum,
            Decoding=self.decoding,
        )
        self.addWidget(self.launcher)
        self.addWidget(self._run_page())
        self._keys = KeyRelay(link, self)
        self._refusal_timer = QTimer(self, singleShot=True, interval=_REFUSAL_MS)
        self._refusal_timer.timeout.connect(lambda: self._say(""))
        for part in (self.controls, self.variables, self.filters):
            part.typing_done.connect(self.mirror.canvas.setFocus)
        self.controls.change_wanted.connect(lambda: ChangeDialog(link, self).show())
        self.controls.new_run_wanted.connect(lambda: self.setCurrentWidget(self.launcher))
        self.log.logged.connect(self._say_logged)
        shortcut(self, "F4", self.alarms.acknowledge)
        self._release_key = shortcut(self, "F2", self._pass_keys)
        self.mirror.canvas.clicked.connect(self._pass_keys)
        self.trials.marked.connect(self._count_marked)
        self._keys.changed.connect(self._show_waiting)
        link.refused.connect(self._say_refused)
        link.unanswered.connect(lambda why: self._say(f"NOT KNOWN whether it was done: {why}", RED))
        link.began.connect(self._begin)
        link.state_changed.connect(self._refresh)
        self._refresh()

    def _run_page(self) -> QWidget:
        views = _split(
            DOWN,
            (_split(ACROSS, (self.mirror, 50), (self.graph_tabs, 50)), 54),
            (_split(ACROSS, (self.record_tabs, 50), (self.signal_tabs, 50)), 46),
        )
        for label, color in ((self.message, None), (self.pending, BLUE), (self.keys_held, AMBER)):
            label.setMargin(2)
            fill(label, color, "font-weight: bold;")
        self.keys_held.setToolTip(plain_tip("Or until a click on the subject's screen, below."))
        news = hbox((self.message, 1), self.pending, self.keys_held)
        middle = _split(ACROSS, (views, 73), (self.settings_tabs, 27))
        parts = self.header, self.controls, news, self.alarms, (middle, 1), self.health
        vbox(*parts, on=(page := QWidget()), margins=(6, 6, 6, 4), spacing=5)
        return page

    def show_run(self) -> None:
        self.setCurrentIndex(1)
        self.mirror.canvas.setFocus()

    def _begin(self, description: dict[str, Any]) -> None:
        self.settings_tabs.setTabText(1, "Filters" if description["decoders"] else "Control")
        for tabs, pane, is_of_use in (
            (self.graph_tabs, self.tuning, self.tuning.decoder.count()),
            (self.signal_tabs, self.spectrum, self.spectrum.decoder.count()),
            (self.signal_tabs, self.spikes, description["has_spikes"]),
            (self.signal_tabs, self.decoding, description["decoders"]),
        ):
            tabs.setTabVisible(tabs.indexOf(pane), bool(is_of_use))
        self.graph_tabs.tabBar().setVisible(bool(self.tuning.decoder.count()))
        if self.link.state == "ready" and len(QApplication.screens()) > 1:
            self.activateWindow()  # The subject's window has just taken the focus, and F5 with it.
        if warnings := description["warnings"]:
            more = f" ({len(warnings) - 1} more in the log)" * (len(warnings) > 1)
            self._say(f"Warning: {warnings[0]}{more}", AMBER)
        else:
            self._say("")
        if self.link.status and self.link.status["run"] == description["run"]:
            self.launcher.note_run(self.link.status)

    def _refresh(self) -> None:
        status = self.link.status
        if status and status["run"] != self._shown_run:
            self._shown_run = status["run"]
            self.show_run()
        lead = f"{self.header.state.text()}: {status['task']} - " if status else ""
        self.setWindowTitle(f"{lead}TG console".replace("[*]", "[ *]"))
        self._show_waiting()

    def _show_waiting(self) -> None:
        link = self.link
        names = [command.replace("_", " ") for command in dict.fromkeys(link.pending)]
        self.pending.setText(f"PENDING: {', '.join(names[:3])}")
        self.pending.setVisible(bool(names))
        has_keys = link.description.get("keys") and link.accepts("key")
        self.keys_held.setVisible(bool(has_keys) and self._keys.is_held)
        self._release_key.setEnabled(self._keys.is_held)  # At other times it may be the task's.

    def _pass_keys(self) -> None:
        self.mirror.canvas.setFocus()
        self._keys.release()

    def _count_marked(self, count: int) -> None:
        title = f"Trials ({count:,} marked)" if count else "Trials"
        self.record_tabs.setTabText(self.record_tabs.indexOf(self.trials), title)

    def _say(self, text: str, color: str | None = None) -> None:
        self._refusal_timer.stop()
        self.message.highlight(text, color)

    def _say_refused(self, reason: str) -> None:
        self._say(f"NOT DONE: {reason}", RED)
        self._refusal_timer.start()

    def _say_logged(self, line: str) -> None:
        is_refusal = line.partition("  ")[2].startswith("refused")  # Its own answer tells of that.
        if not is_refusal:
            self._say(f"Logged at {line}")

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self.mirror.canvas.setFocus()
        else:
            super().keyPressEvent(event)

    def closeEvent(self, event: QCloseEvent) -> None:
        self.link.detach()
