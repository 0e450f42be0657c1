"""The window of `tg desktop`: its state, the buttons that arm and disarm it, and the settings."""

import contextlib
import threading
import time

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QCloseEvent, QCursor, QGuiApplication, QKeySequence, QShortcut
from PySide6.QtWidgets import QPushButton, QWidget

from runner._clients.desktop.banner import StateBanner
from runner._clients.desktop.control import DesktopController
from runner._clients.desktop.form import SettingsForm
from runner._clients.desktop.link import DesktopLink
from runner._clients.desktop.pointer import Area, area_of
from runner._clients.desktop.settings import DesktopSettings, checked
from runner._clients.desktop.sources import feedback_warning
from runner._clients.desktop.speech import Voice
from runner._clients.desktop.system import SystemDesktop
from runner._system.speech import can_speak
from tg._base.problems import BadValueError, shorten
from tg._client import Client
from tg.qt._layouts import hbox, vbox
from tg.qt._plain import ERROR_COLOR, WARNING_COLOR, plain_label
from tg.qt._preferences import set_preference

_STEP_MS = 10
_REFRESH_MS = 100
_UNLOCK_AFTER_S = 0.3  # A click or key that is still on its way must find the controls locked.


def _screens() -> list[Area]:
    return [
        area_of((box.x(), box.y(), box.width(), box.height()), ratio)
        for box, ratio in ((s.geometry(), s.devicePixelRatio()) for s in QGuiApplication.screens())
    ]


class DesktopWindow(QWidget):
    def __init__(
        self, settings: DesktopSettings, desktop: SystemDesktop, warning: str = ""
    ) -> None:
        super().__init__()
        self._settings, self._bad_entry, self._warning = settings, "", warning
        self._areas: list[Area] = []
        self._locked_until = 0.0
        self._voice, self._can_speak = Voice(), can_speak()
        self._address = settings.host, settings.port, ""
        link = self._new_link()
        self.control = DesktopController(link, desktop, self, self._voice, time.monotonic)
        self.banner, self.form = StateBanner(), SettingsForm()
        self.problem, self.warnings = plain_label(wraps=True), plain_label(wraps=True)
        # Two buttons, so that a second click on Disarm cannot arm.
        self.arm_button, self.disarm_button = QPushButton("Arm"), QPushButton("Disarm")
        self.reset_button = QPushButton("Reset to defaults")
        self._lay_out()
        self.form.show_settings(settings)
        self.form.changed.connect(self._take_entries)
        self.form.address_entered.connect(self._connect)
        self.arm_button.clicked.connect(self._arm)
        self.arm_button.setToolTip("Alt+A")
        # The button's own shortcut would type an 'a' into a field while the button is disabled.
        QShortcut(QKeySequence("Alt+A"), self).activated.connect(self.arm_button.click)
        self.disarm_button.clicked.connect(lambda: self.control.disarm("Disarm was pressed."))
        self.reset_button.clicked.connect(self._reset)
        self._timers = QTimer(self), QTimer(self)
        self._timers[0].setTimerType(Qt.TimerType.PreciseTimer)
        self._timers[0].timeout.connect(self.control.step)
        self._timers[1].timeout.connect(self._refresh)
        self._timers[0].start(_STEP_MS)
        self._timers[1].start(_REFRESH_MS)
        self._refresh()

    def _lay_out(self) -> None:
        self.problem.setStyleSheet(f"color: {ERROR_COLOR}")
        self.warnings.setStyleSheet(f"color: {WARNING_COLOR}")
        # Otherwise locking would hand it the focus, and a space would press it.
        self.disarm_button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        for button in (self.arm_button, self.disarm_button):
            button.setMinimumHeight(3 * self.fontMetrics().height())
        top = hbox((self.banner, 1), self.arm_button, self.disarm_button)
        bottom = hbox((self.warnings, 1))
        bottom.addWidget(self.reset_button, 0, Qt.AlignmentFlag.AlignBottom)
        # The problem is below, so that no field moves while it is typed in.
        vbox(top, (self.form, 1), self.problem, bottom, on=self)
        self.resize(860, 520)
        self.setFocus()

    def is_under_pointer(self) -> bool:
        point, inner = QCursor.pos(), self.geometry()
        # Qt cannot tell whether the title bar is covered, so the nearest point inside stands in.
        if self.frameGeometry().contains(point):
            point.setX(min(max(point.x(), inner.left() + 1), inner.right() - 1))
            point.setY(min(max(point.y(), inner.top() + 1), inner.bottom() - 1))
        return QGuiApplication.topLevelAt(point) is not None

    def has_keyboard(self) -> bool:
        return self.isActiveWindow()

    def _new_link(self) -> DesktopLink:
        host, port, token = self._address
        return DesktopLink(Client(host, port, token=token, name="tg desktop"), time.monotonic)

    def _connect(self) -> None:
        values = self.form.values
        with contextlib.suppress(BadValueError):  # It is already shown.
            entered = checked({name: values[name] for name in ("host", "port")})
            address = entered.host, entered.port, self.form.token.text()
            if address != self._address:
                self.control.disarm("The address changed.")
                # Closing waits for an attempt to connect, which may hang.
                threading.Thread(target=self.control.link.client.close, daemon=True).start()
                self._address = address
                self.control.link = self._new_link()

    def _take_entries(self) -> None:
        try:
            self._settings, self._bad_entry = checked(self.form.values), ""
            set_preference("settings", self._settings.model_dump(mode="json"), "desktop")
            self._warning = ""
        except BadValueError as error:
            self._bad_entry = str(error)
        self._refresh()

    def _reset(self) -> None:
        self.form.show_settings(DesktopSettings(host=self._address[0], port=self._address[1]))
        self._take_entries()

    def _obstacle(self) -> str:
        if self._settings.screen >= len(self._areas):
            return self._bad_entry or f"Screen {self._settings.screen} is not connected."
        return self._bad_entry or self.control.obstacle(self._settings)

    def _arm(self) -> None:
        self._connect()  # A shortcut leaves the focus in a field, whose entry is then unfinished.
        if not self._obstacle():
            self.control.arm(self._settings, self._areas[self._settings.screen])
        self._refresh()

    def _refresh(self) -> None:
        control, form = self.control, self.form
        if (areas := _screens()) != self._areas:
            control.disarm("The screens changed.")
            self._areas = areas
            form.show_screens([f"{a.width} x {a.height} at {a.left}, {a.top}" for a in areas])
        if control.is_armed:
            self._locked_until = time.monotonic() + _UNLOCK_AFTER_S
            self.setFocus()
        is_free = not control.is_armed and time.monotonic() >= self._locked_until
        obstacle = "" if control.is_armed else self._obstacle()
        form.setEnabled(is_free)
        self.reset_button.setEnabled(is_free)
        self.arm_button.setEnabled(is_free and not obstacle)
        self.disarm_button.setEnabled(control.is_armed)
        self.problem.setText(obstacle and f"Cannot arm. {obstacle}")
        self.problem.setVisible(bool(obstacle))
        self.banner.show_state(control, self._settings, self.has_keyboard())
        self.setWindowTitle(f"{self.banner.state} - TG desktop")
        self.warnings.setText("\n".join(filter(None, self._warnings())))
        form.show_run(control.link.description)
        form.connection.setText(self._connection())
        form.last_class.setText(control.last_class and f"Last: {control.last_class}")

    def _warnings(self) -> list[str]:
        description = self.control.link.description
        found = [self._warning, feedback_warning(description) if description else ""]
        mute = self._voice.fault if self._can_speak else "no synthesiser (on Linux, espeak-ng)"
        if self._settings.speech != "off" and mute:
            found.append(f"Speech: {mute}.")
        return found

    def _connection(self) -> str:
        link = self.control.link
        if not link.is_connected:
            return f"Still trying: {link.fault}." if link.fault else "Connecting..."
        name = f" to '{shorten(link.description['name'], 40)}'" if link.description else ""
        return f"Connected{name}. The run is {link.state}."

    def closeEvent(self, event: QCloseEvent) -> None:
        self.control.disarm("The window was closed.")
        self.form.blockSignals(True)  # Losing the focus would enter a half-typed address.
        for timer in self._timers:
            timer.stop()
        self.control.link.client.close()
        self._voice.close()
        super().closeEvent(event)
