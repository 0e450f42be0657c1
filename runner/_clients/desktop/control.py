"""Decides when a run may move the pointer, click and type, and has it done."""

from collections.abc import Callable
from typing import Protocol

from runner._clients.desktop.actions import Action
from runner._clients.desktop.link import DesktopLink
from runner._clients.desktop.pointer import Area, Dwell, Point, place
from runner._clients.desktop.settings import DesktopSettings
from runner._clients.desktop.sources import class_in, mismatch
from runner._clients.desktop.speech import Transcript, Voice
from runner._clients.desktop.system import SystemDesktop
from tg._base.problems import shorten

_IDLE = {"paused": "The run is paused.", "ready": "The run has not started."}


class OwnWindow(Protocol):
    def is_under_pointer(self) -> bool: ...
    def has_keyboard(self) -> bool: ...


class DesktopController:
    """`step` is called many times a second. `clock` gives seconds."""

    def __init__(
        self,
        link: DesktopLink,
        desktop: SystemDesktop,
        window: OwnWindow,
        speaker: Voice,
        clock: Callable[[], float],
    ) -> None:
        self.link = link
        self.is_armed = False
        self.why_disarmed = ""
        self.last_class = ""  # With what came of it.
        self._desktop, self._window, self._speaker, self._clock = desktop, window, speaker, clock
        self._prepare(DesktopSettings(), Area(0, 0, 1, 1))

    def _prepare(self, settings: DesktopSettings, area: Area) -> None:
        self._settings, self._table, self._area = settings, settings.table, area
        self._dwell = Dwell(settings.dwell_s, settings.dwell_radius * area.density)
        self._transcript = Transcript(settings.speech)
        self._point: Point | None = None
        self._generation = self.link.generation

    def obstacle(self, settings: DesktopSettings) -> str:
        """Why it cannot be armed with these settings, or nothing."""
        if fault := self._desktop.stop_key_fault():
            return f"The stop key cannot be listened for: {fault}."
        if not self.link.is_connected:
            return "There is no connection to a run."
        if self.link.state == "stopped":
            return "The run has stopped."
        if self.link.description is None:
            return "The run is being set up."
        return mismatch(settings, self.link.description)

    def arm(self, settings: DesktopSettings, area: Area) -> None:
        """Does nothing if there is an obstacle."""
        if self.is_armed or self.obstacle(settings):
            return
        self._prepare(settings, area)
        self._desktop.listen_for(settings.stop_key)
        self.link.follow(settings.target)
        self.is_armed, self.why_disarmed, self.last_class = True, "", ""

    def disarm(self, why: str) -> None:
        if self.is_armed:
            self.is_armed, self.why_disarmed = False, why
            self._speaker.stop_speaking()

    @property
    def why_waiting(self) -> str:
        """Why nothing is done although it is armed, or nothing."""
        if self.link.state != "running":
            return _IDLE.get(self.link.state, "The run is not running.")
        if self.link.is_silent:
            return "The run is silent."
        if self._settings.target and self.link.position is None:
            return f"The target '{shorten(self._settings.target)}' is invalid."
        return ""

    def step(self) -> None:
        try:
            rows = self.link.poll(self.is_armed)
            if self._may_act():
                self._steer()
            else:
                self._dwell.interrupt()
            for row in rows:
                name = class_in(row, self._settings)
                if name is not None and self._may_act() and self.link.is_recent(row):
                    done = self._perform(self._table.get(name))
                    self.last_class = f"{shorten(name, 20)} ({done})"
        except Exception as error:  # Each system's pointer and keyboard raise errors of their own.
            self.disarm(f"It failed: {type(error).__name__}: {error}")

    def _may_act(self) -> bool:
        if not self.is_armed:
            return False
        if self._desktop.was_stopped():
            self.disarm("The stop key was pressed.")
        elif self._desktop.stop_key_fault():
            self.disarm("The stop key could no longer be heard.")
        elif not self.link.is_connected:
            self.disarm("The connection was lost.")
        elif self.link.generation != self._generation:
            self.disarm("The run or the connection changed.")
        elif self.link.state == "stopped":
            self.disarm("The run stopped.")
        return self.is_armed and not self.why_waiting

    def _steer(self) -> None:
        position, description = self.link.position, self.link.description
        if position is None or description is None:
            return
        workspace = description["workspace"]["width"], description["workspace"]["height"]
        point = place(position, workspace, self._settings, self._area)
        if point != self._point:  # While the target rests, the operator's mouse is free.
            self._desktop.move(point)
            self._point = point
        if self._settings.dwells and self._dwell.is_due(point, self._clock()):
            self._click("left")

    def _click(self, which: str) -> bool:
        if self._point:
            self._desktop.move(self._point)  # The operator may have taken the pointer elsewhere.
            self._dwell.spend(self._point)
        if self._window.is_under_pointer():
            return False
        self._desktop.click(which)
        return True

    def _perform(self, action: Action | None) -> str:
        if action is None:
            return "not in the table"
        if action.kind == "click":
            return f"{action.what} click" if self._click(action.what) else "no click on this window"
        if self._window.has_keyboard():
            return "not typed into this window"
        for key in [action.what] if action.kind == "key" else action.what:
            if self._desktop.was_stopped():
                return "stopped"
            self._desktop.tap(key)
            if finished := self._transcript.add(key):
                self._speaker.say(finished)
        return f"{action.kind} '{shorten(action.what, 20)}'"
