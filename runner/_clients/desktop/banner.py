"""Says whether the run is in control, in words as well as in colour."""

from PySide6.QtWidgets import QFrame

from runner._clients.desktop.control import DesktopController
from runner._clients.desktop.settings import DesktopSettings
from tg.qt._layouts import vbox
from tg.qt._plain import plain_label

_GREY, _RED, _AMBER = "#4b5563", "#c81e1e", "#a34e00"


class StateBanner(QFrame):
    def __init__(self) -> None:
        super().__init__()
        self.state = ""
        self._heading, self._detail = plain_label(), plain_label(wraps=True)
        font = self._heading.font()
        font.setPointSizeF(font.pointSizeF() * 1.8)
        font.setBold(True)
        self._heading.setFont(font)
        vbox(self._heading, self._detail, on=self)

    def show_state(
        self, control: DesktopController, settings: DesktopSettings, has_keyboard: bool
    ) -> None:
        if control.is_armed:
            self.state = f"ARMED: press {settings.stop_key.capitalize()} to stop"
            if control.why_waiting:
                color, detail = _AMBER, f"{control.why_waiting} Control will return by itself."
            else:
                color, detail = _RED, "The run controls this computer."
                if has_keyboard and any(a.kind != "click" for a in settings.table.values()):
                    detail += " To type, give another window the focus."
        else:
            self.state, color = "Disarmed", _GREY
            detail = f"{control.why_disarmed} The run cannot move the pointer, click or type."
        self._heading.setText(self.state)
        self._detail.setText(detail.strip())
        sheet = f"background: {color}; color: white; border-radius: 4px"
        if sheet != self.styleSheet():
            self.setStyleSheet(sheet)
