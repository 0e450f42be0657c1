"""The state of the run, its alarms and its health: what must be clear from across the room."""

from typing import Any

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QApplication, QGridLayout, QWidget

from runner._console.link import LOOP_IS_SILENT, RunLink
from runner._console.parts import (
    AMBER,
    BLUE,
    GREEN,
    GREY,
    PURPLE,
    RED,
    ElidedLabel,
    button,
    clock_words,
    fill,
)
from tg._base.wording import counted
from tg.qt._layouts import hbox
from tg.qt._plain import plain_label, plain_tip

_STATES = {
    "unknown": ("NO CONNECTION", RED),
    "starting": ("SETTING UP", BLUE),
    "changing": ("CHANGING", BLUE),
    "ready": ("NOT STARTED", BLUE),
    "running": ("RUNNING", GREEN),
    "paused": ("PAUSED", AMBER),
    "stopped": ("STOPPED", GREY),
    "unsaved": ("NOT SAVED", RED),
}
_PENDING = {"start": "STARTING…", "pause": "PAUSING…", "resume": "RESUMING…", "stop": "STOPPING…"}
_BLINK_MS = 500


class Header(QWidget):
    def __init__(self, link: RunLink) -> None:
        super().__init__()
        self._link = link
        self.state = plain_label()
        self.state.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.state.setFixedWidth(290)
        self.who, self.where, self.simulated = ElidedLabel(), ElidedLabel(), ElidedLabel()
        self.saving = ElidedLabel(Qt.TextElideMode.ElideMiddle)
        self.where.setStyleSheet("font-size: 17px; font-weight: bold")
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(3)
        grid.addWidget(self.state, 0, 0, 2, 1)
        for index, line in enumerate((self.where, self.who, self.saving, self.simulated)):
            line.setMargin(4)
            grid.addWidget(line, index % 2, 1 + index // 2)
        grid.setColumnStretch(1, 3)
        grid.setColumnStretch(2, 5)
        link.state_changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        link, status = self._link, self._link.status
        words, color = self._state_words()
        self.state.setText(words)
        fill(self.state, color, "font-size: 28px; font-weight: bold;")
        if status is None or link.state == "unknown":
            self.where.say("The run may still be going on" if status else "No run has answered")
            self.who.say(f"{link.trouble}. Trying again.")
            self.saving.highlight("Not known whether data are being saved", GREY)
            self.simulated.highlight("", None)
            return
        self.where.say(self._progress(status))
        number = "" if status["run_number"] is None else f"run {status['run_number']}"
        subject = f"subject {status['subject']}" if status["subject"] else "no subject given"
        parts = status["task"], subject, number, status["investigator"]
        self.who.say("  ·  ".join(filter(None, parts)))
        text, shade = self._saving(status)
        self.saving.highlight(text, GREY if shade == GREEN and link.is_slow_to_answer else shade)
        if simulated := "; ".join(status["simulated"]):
            self.simulated.highlight(f"SIMULATED: {simulated}", PURPLE)
        else:
            self.simulated.highlight("Nothing is simulated", None)

    def _state_words(self) -> tuple[str, str]:
        """Green only for a run that was running a moment ago, and was not asked to do otherwise."""
        link, status = self._link, self._link.status
        if status and link.state == "stopped" and status["ended"] != "stopped":
            return ("FAILED", RED) if status["ended"] == "error" else ("FINISHED", GREY)
        if link.state == "unknown" and link.trouble == LOOP_IS_SILENT:
            return "NO ANSWER", RED
        if link.state in ("ready", "running", "paused"):
            if asked := [_PENDING[command] for command in link.pending if command in _PENDING]:
                return asked[-1], BLUE
            if link.is_slow_to_answer:
                return "NO NEWS", AMBER
        return _STATES[link.state]

    @staticmethod
    def _progress(status: dict[str, Any]) -> str:
        if status.get("waits_for_space"):
            return "Make space on the disk now"
        if status["state"] in ("starting", "ready"):
            return "Start with F5" if status["state"] == "ready" else "Opening the devices"
        parts = [clock_words(status["time"])]
        if status["state"] == "stopped":
            return "   ".join([*parts, status["reason"]])
        parts += [f"trial {status['trial']}"] * bool(status["trial"])
        parts += ["LAST TRIAL"] * status["stop_after_trial"]
        where = "recording goes on" if status["state"] == "paused" else f"in {status['epoch']}"
        return "   ".join([*parts, where])

    @staticmethod
    def _saving(status: dict[str, Any]) -> tuple[str, str | None]:
        if fault := status["saving_fault"]:
            return f"{'SAVING FAILED' if status['ended'] else 'NOT SAVING'}: {fault}", RED
        if status["state"] == "starting":
            return "Not saving yet", GREY
        if status["state"] == "ready":
            return f"Will save to {status['folder']}", BLUE
        if status["saving"]:
            return f"SAVING to {status['folder']}", GREEN
        return f"Saved in {status['folder']}", GREY


class AlarmBar(QWidget):
    """Blinks, and sounds once for each alarm, until the operator acknowledges it."""

    def __init__(self, link: RunLink) -> None:
        super().__init__()
        self._link = link
        self._latest: tuple[int, str] = (0, "")
        self._is_lit = False
        self.text = plain_label(wraps=True)
        self.text.setMargin(6)
        self.acknowledge_button = button("Acknowledge (F4)", self.acknowledge)
        hbox((self.text, 1), self.acknowledge_button, on=self, margins=0)
        self._timer = QTimer(self, interval=_BLINK_MS)
        self._timer.timeout.connect(self._blink)
        link.state_changed.connect(self._refresh)
        self.hide()

    def _alarms(self) -> list[dict[str, Any]]:
        return list(self._link.status["alarms"]) if self._link.status else []

    def acknowledge(self) -> None:
        if self._link.state == "stopped" and self._link.status:  # There is nobody left to tell.
            self._link.status["alarms"] = []
            self._refresh()
        elif self._alarms():
            self._link.ask("acknowledge", id=self._latest[0])

    def _refresh(self) -> None:
        self.setVisible(bool(alarms := self._alarms()))
        if not alarms:
            self._timer.stop()
            return
        alarms.sort(key=lambda alarm: (alarm["severity"] != "error", -alarm["id"]))
        lines = [
            f"ALARM {self._when(alarm)}: {alarm['message'][:300]}"
            + f" ({alarm['count']} times)" * (alarm["count"] > 1)
            for alarm in alarms
        ]
        more = [f"and {counted(len(lines) - 3, 'more alarm')}"] * (len(lines) > 3)
        self.text.setText("\n".join(lines[:3] + more))
        self.text.setToolTip(plain_tip("\n".join(lines)))
        latest = max((alarm["id"], alarm["message"]) for alarm in alarms)
        if latest != self._latest:
            self._latest = latest
            QApplication.beep()
            QApplication.alert(self.window())
        if not self._timer.isActive():
            self._timer.start()
            self._blink()

    def _when(self, alarm: dict[str, Any]) -> str:
        is_ours = self._link.status and self._link.status["run"] == alarm["run"]
        return f"at {clock_words(alarm['time'])}" if is_ours else "in an earlier run"

    def _blink(self) -> None:
        self._is_lit = not self._is_lit
        fill(self.text, RED if self._is_lit else "#6b0000", "font-size: 16px; font-weight: bold;")


class Health(QWidget):
    def __init__(self, link: RunLink) -> None:
        super().__init__()
        self._link = link
        self.fields = {name: plain_label() for name in ("ticks", "frames", "streams", "disk")}
        for label in self.fields.values():
            label.setIndent(6)
        hbox(*self.fields.values(), None, on=self, margins=0)
        self.setMinimumWidth(1)
        link.state_changed.connect(self._refresh)

    def _refresh(self) -> None:
        status, is_live = self._link.status, self._link.state in ("ready", "running", "paused")
        self.setEnabled(is_live)
        if status is None:
            return
        health = status["health"]
        shown = _ticks(health), _frames(health), _streams(health, status["state"]), _disk(health)
        for label, (text, color) in zip(self.fields.values(), shown, strict=True):
            label.setText(f"{text} ")
            fill(label, color if is_live else None)


def _streams(health: dict[str, Any], state: str) -> tuple[str, str | None]:
    if state in ("starting", "ready"):
        return "", None
    lost, ages = health["no_signal"], health["ages"]
    parts = [
        f"{name} {age * 1000:.0f} ms" if age < 1 else f"{name} {age:.0f} s"
        for name, age in ages.items()
        if name not in lost
    ]
    color = RED if ages.get("neural", 0) > 1 else AMBER if lost else None
    sentences = [f"NO SIGNAL on {', '.join(lost)}."] * bool(lost)
    return " ".join(sentences + [f"Last data: {', '.join(parts)}"] * bool(parts)), color


def _ticks(health: dict[str, Any]) -> tuple[str, str | None]:
    worst, late, ticks = health["late_ms"], health["late_ticks"], health["ticks"]
    text = f"Ticks: {late:,} late of {ticks:,}, by up to {worst:.1f} ms in the last 5 s"
    return text, RED if worst > 100 else AMBER if worst > 17 else None


def _frames(health: dict[str, Any]) -> tuple[str, str | None]:
    frames, late, missed = health["frames"], health["late_frames"], health.get("missed_frames", 0)
    if not (frames or missed):
        return "No frames shown", None
    text = f"Frames: {late:,} late of {frames:,}, {missed:,} missed in trials"
    return text, AMBER if max(late, missed) > 1 + frames / 100 else None


def _disk(health: dict[str, Any]) -> tuple[str, str | None]:
    if (free := health["disk_free"]) is None:
        return "Disk: not known", None
    return f"Disk: {free / 1e9:,.1f} GB free", RED if free < 2e8 else AMBER if free < 2e9 else None
