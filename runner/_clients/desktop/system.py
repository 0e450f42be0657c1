"""The real pointer and keyboard, through pynput. A click or a tap leaves nothing down."""

import importlib.util
import os
import sys
import threading

from runner._clients.desktop.pointer import Point
from tg._base.problems import BadValueError
from tg._base.registry import install_hint

_START_S = 5


class SystemDesktop:
    """Raises BadValueError if pynput is missing or cannot reach the screen."""

    def __init__(self) -> None:
        if importlib.util.find_spec("pynput") is None:
            raise BadValueError("pynput is not installed", install_hint("desktop"), "no-pynput")
        try:
            from pynput import keyboard, mouse

            self._mouse, self._keyboard = mouse.Controller(), keyboard.Controller()
        except Exception as error:  # Each system raises its own.
            cause = str(error).partition("\n")[0]
            hint = "It needs a screen; on Linux, an X11 session with DISPLAY set."
            message = f"the pointer and keyboard cannot be reached: {cause}"
            raise BadValueError(message, hint, "no-screen") from None
        self._buttons, self._keys = mouse.Button, keyboard.Key
        self._stop_key: object = None
        self._stopped = threading.Event()
        self._listening = threading.Event()
        self._listener = keyboard.Listener(on_press=self._hear)
        self._listener.start()
        # pynput's own wait never ends if the listener has failed.
        waiter = threading.Thread(target=self._await_listener, name="tg stop key", daemon=True)
        waiter.start()
        waiter.join(_START_S if sys.platform == "darwin" else 0)  # There it must be before Qt.

    def _await_listener(self) -> None:
        self._listener.wait()
        self._listening.set()

    def _hear(self, key: object) -> None:
        """Is given every key that anyone presses, and keeps none."""
        if key is not None and key == self._stop_key:
            self._stopped.set()

    def listen_for(self, stop_key: str) -> None:
        """Forgets earlier presses."""
        self._stop_key = self._keys[stop_key]
        self._stopped.clear()

    def was_stopped(self) -> bool:
        return self._stopped.is_set()

    def stop_key_fault(self) -> str:
        """Why the stop key would not be heard, or nothing."""
        if os.environ.get("WAYLAND_DISPLAY") or os.environ.get("XDG_SESSION_TYPE") == "wayland":
            return "Wayland hides the keys of other windows. Log in to an X11 session"
        if not getattr(self._listener, "IS_TRUSTED", True):
            return (
                "macOS has not allowed it. Add the terminal to Accessibility and Input Monitoring, "
                "under Privacy & Security, and start again"
            )
        if not (self._listener.is_alive() and self._listener.running):
            return "the system does not report key presses to this program"
        return "" if self._listening.is_set() else "the system has not answered yet"

    def move(self, point: Point) -> None:
        self._mouse.position = point

    def click(self, which: str) -> None:
        button = self._buttons.right if which == "right" else self._buttons.left
        try:
            self._mouse.click(button, 2 if which == "double" else 1)
        except BaseException:
            self._mouse.release(button)
            raise

    def tap(self, key: str) -> None:
        """A named key, or one character."""
        name = "space" if key == " " else key
        pressed = name if len(name) == 1 else self._keys[name]
        try:
            self._keyboard.press(pressed)
        finally:
            self._keyboard.release(pressed)
