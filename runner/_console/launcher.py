"""The page that starts a run on this computer, or attaches to one anywhere."""

import contextlib
import re
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QCheckBox, QFormLayout, QGroupBox, QLineEdit, QSpinBox, QWidget

from runner._console import monitors
from runner._console.link import RunLink
from runner._console.parts import PathField, Pick, button
from runner._system import platform
from tg._base import registry
from tg._base.network import DEFAULT_PORT, LOOPBACK
from tg._check.checker import read_rig
from tg._model.rig import Rig
from tg.qt._layouts import hbox, vbox
from tg.qt._plain import ERROR_COLOR, plain_label
from tg.qt._plugins import PluginBar
from tg.qt._preferences import preference, set_preference

_STORE = "console"
_LISTENING = re.compile(r"^Listening on \S+, port (\d+)\.$", re.M)


def _remembered(name: str, default: Any) -> Any:
    value = preference(name, _STORE)
    return value if type(value) is type(default) else default


class Launcher(QWidget):
    def __init__(self, link: RunLink, host: str, port: int) -> None:
        super().__init__()
        self._link = link
        self._port = port
        self._process: subprocess.Popen[bytes] | None = None
        self._markers: list[subprocess.Popen[bytes]] = []
        self._log = Path()
        self._timer = QTimer(self, interval=100)
        self._timer.timeout.connect(self._watch)
        self.subject = QLineEdit(_remembered("subject", ""), placeholderText="a code, not a name")
        self.investigator = QLineEdit(_remembered("investigator", ""))
        self.number = QSpinBox(minimum=1, maximum=999_999)
        self.task, self.rig = (PathField(n, _remembered(n, "")) for n in ("task", "rig"))
        self.plugins = PluginBar()
        self.plugins.reload()
        self.folder = PathField("folder", _remembered("folder", str(Path("runs").absolute())))
        self.subjects_screen, self.operators_screen = Pick(), Pick()
        self.fullscreen = QCheckBox("Full screen")
        tip = "Shows each one's number on it."
        self.identify = button("Identify monitors", self._identify, tip)
        self.open = button("Get the run ready", self._launch)
        self.open.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.open.setMinimumHeight(40)
        self.message = plain_label(wraps=True)
        self.message.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.host = QLineEdit(host)
        self.port = QSpinBox(minimum=1, maximum=65535, value=port)
        self.token = QLineEdit(placeholderText="if the rig has one")
        self.token.setEchoMode(QLineEdit.EchoMode.Password)
        self.attach = button("Attach", self._attach)
        self.connection = plain_label(wraps=True)
        self._lay_out()
        self._list_screens()
        self.subject.textChanged.connect(self._number_next_run)
        self.rig.line.textChanged.connect(self._follow_rig)
        for pick in (self.subjects_screen, self.operators_screen):
            pick.currentIndexChanged.connect(self._choose_fullscreen)
        self.plugins.changed.connect(lambda: self._say(""))
        link.state_changed.connect(self._show_connection)
        self._number_next_run()

    def _lay_out(self) -> None:
        form = QFormLayout(new := QGroupBox("A new run on this computer"))
        form.addRow("Subject", self.subject)
        form.addRow("Investigator", self.investigator)
        form.addRow("Run number", hbox(self.number, None))
        form.addRow("Task", self.task)
        form.addRow("Rig", self.rig)
        form.addRow("Plug-ins", self.plugins)
        form.addRow("Save runs in", self.folder)
        form.addRow("Subject's monitor", hbox(self.subjects_screen, self.fullscreen, None))
        form.addRow("Operator's monitor", hbox(self.operators_screen, self.identify, None))
        form.addRow(self.open)
        form.addRow(self.message)
        form = QFormLayout(old := QGroupBox("A run that is going on"))
        address = "Computer", self.host, "Port", self.port, "Token", self.token
        form.addRow(hbox(*address, self.attach))
        form.addRow(self.connection)
        vbox(None, new, 20, old, on=(body := QWidget())).addStretch(2)
        body.setFixedWidth(760)
        hbox(None, body, None, on=self)

    def _list_screens(self) -> None:
        self._screens = monitors.screens()
        names = [
            f"{number}: {screen.size().width()} by {screen.size().height()}, {screen.name()}"
            for number, screen in enumerate(self._screens)
        ]
        for pick, key, usual in (
            (self.subjects_screen, "subjects_screen", len(names) - 1),
            (self.operators_screen, "operators_screen", 0),
        ):
            pick.setMinimumContentsLength(26)
            pick.offer(names)
            number = _remembered(key, usual)
            pick.setCurrentIndex(number if 0 <= number < len(names) else usual)
        self._choose_fullscreen()

    def _choose_fullscreen(self) -> None:
        """On a shared monitor it would hide the console."""
        is_shared = self.subjects_screen.currentIndex() == self.operators_screen.currentIndex()
        self.fullscreen.setChecked(not is_shared)

    def _read_rig(self) -> Rig | None:
        loaded = read_rig(Path(self.rig.path))[0] if self.rig.path else None
        return loaded.rig if loaded else None

    def _follow_rig(self) -> None:
        if (rig := self._read_rig()) is None:
            return
        display, count = rig.display, len(self._screens)
        if "screen" in display.model_fields_set and display.screen in range(count):
            self.subjects_screen.setCurrentIndex(display.screen)
            other = next((number for number in range(count) if number != display.screen), 0)
            named = display.console_screen
            self.operators_screen.setCurrentIndex(named or 0 if named in range(count) else other)

    def _number_next_run(self) -> None:
        last = _remembered("run_numbers", {}).get(self.subject.text().strip())
        self.number.setValue(min(last + 1, 999_999) if isinstance(last, int) else 1)

    def note_run(self, status: dict[str, Any]) -> None:
        """So that a subject's numbers go on from the last run, also one that was changed to."""
        numbers = _remembered("run_numbers", {})
        subject, number = status["subject"], status["run_number"]
        if number is not None and numbers.get(subject) != number:
            set_preference("run_numbers", numbers | {subject: number}, _STORE)
            self._number_next_run()

    def _identify(self) -> None:
        picks = {"subject": self.subjects_screen, "operator": self.operators_screen}
        if all(marker.poll() is not None for marker in self._markers):
            labels = [
                " and ".join(who for who, pick in picks.items() if pick.currentIndex() == number)
                for number in range(len(self._screens))
            ]
            self._markers = monitors.identify(labels)

    def _say(self, text: str, *, is_fault: bool = False) -> None:
        self.message.setText(text)
        self.message.setStyleSheet(f"color: {ERROR_COLOR}" * is_fault)

    def _launch(self) -> None:
        if not self.task.path:
            self._say("Choose a task.", is_fault=True)
            return
        self.number.interpretText()
        self.plugins.show_missing("")
        self.plugins.reload()
        chosen: dict[str, Any] = {
            "subject": self.subject.text().strip(),
            "investigator": self.investigator.text().strip(),
            "task": self.task.path,
            "rig": self.rig.path,
            "folder": self.folder.path,
            "subjects_screen": self.subjects_screen.currentIndex(),
            "operators_screen": self.operators_screen.currentIndex(),
        }
        for name, value in chosen.items():
            set_preference(name, value, _STORE)
        optional = "subject", "investigator", "rig"
        flags = [f"--{name}={chosen[name]}" for name in optional if chosen[name]]
        flags += [f"--runs={chosen['folder'] or 'runs'}", f"--run-number={self.number.value()}"]
        flags += [f"--screen={chosen['subjects_screen']}", "--wait", "--no-console"]
        flags += ["--fullscreen" if self.fullscreen.isChecked() else "--no-fullscreen"]
        flags += [f"--port={self._port}"] * (self._port != DEFAULT_PORT)
        arguments = ["run", *flags, "--", self.task.path]
        if (screen := self._screens[chosen["operators_screen"]]) is not self.window().screen():
            monitors.show_on(self.window(), screen)
        # Not a pipe, which would tie the run to this window's life.
        with tempfile.NamedTemporaryFile(prefix="tg-run-", suffix=".log", delete=False) as log:
            self._log = Path(log.name)
            self._process = platform.start_tg(arguments, log.fileno(), {})
        self._link.detach()
        self.setFocus()
        self.connection.clear()
        self.open.setEnabled(False)
        self._say("Checking the task and opening the devices…")
        self._timer.start()

    def _watch(self) -> None:
        has_ended = self._process is None or self._process.poll() is not None
        said = self._log.read_text(encoding="utf-8", errors="replace")
        if listening := _LISTENING.search(said):
            rig = self._read_rig()
            self._say("")
            self._link.attach(LOOPBACK, int(listening[1]), rig.network.token if rig else None)
        elif has_ended:
            self._say(f"The run did not start.\n{said[:2000]}", is_fault=True)
            missing = re.search(rf"error: (.*) \[.*\n.*{re.escape(registry.missing_hint())}", said)
            self.plugins.near = Path(self.task.path).parent
            self.plugins.show_missing(missing[1] if missing else "")
            self._attach()
        else:
            return
        self._timer.stop()
        self.open.setEnabled(True)
        with contextlib.suppress(OSError):  # Windows keeps it while the run has it open.
            self._log.unlink()

    def _attach(self) -> None:
        self._link.attach(self.host.text().strip(), self.port.value(), self.token.text() or None)

    def _show_connection(self) -> None:
        trouble = self._link.trouble
        words = f"{trouble}. The console attaches once one answers."
        self.connection.setText(words if trouble else "")
