"""`tg desktop` with a real pointer and keyboard under Xvfb."""

import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

from runner._system.speech import can_speak
from tests.helpers.live import needs_linux
from tests.helpers.support import write, write_task

# Another program's window, at the bottom right, which writes down what reaches it.
OTHER_WINDOW = """
from PySide6.QtWidgets import QApplication, QWidget
class Other(QWidget):
    def mousePressEvent(self, event): print(f"[{event.button().name}", end="", flush=True)
    def mouseReleaseEvent(self, event): print("]", end="", flush=True)
    def keyPressEvent(self, event): print(event.text().replace("\\r", "|"), end="", flush=True)
application = QApplication([])
other = Other(windowTitle="Other")
other.setGeometry(1000, 700, 600, 500)
other.show()
application.exec()
"""
TASK = """
    variables: {chosen: 0}
    targets: {cursor: {shape: circle, x: 10, y: -5}}
    epochs: {a: {conditions: [{when: timeout, after: 1000, goto: end}]}}
"""


@pytest.fixture
def screen(new_screen):
    pytest.importorskip("Xlib")
    screen = new_screen("1600x1200")
    screen.env |= {"QT_QPA_PLATFORM": "xcb", "XDG_SESSION_TYPE": "x11"}
    return screen


@pytest.fixture
def reached(screen):
    with Path("other.txt").open("wb") as log:
        command = [sys.executable, "-c", OTHER_WINDOW]
        other = subprocess.Popen(command, stdout=log, env=os.environ | screen.env)
    yield Path("other.txt").read_text
    other.kill()
    other.wait()


@pytest.mark.slow
@needs_linux
def test_a_run_moves_clicks_and_types_until_the_stop_key(screen, reached, start):
    run = start("run", write_task(TASK), "--rig", write("rig.yaml", "format: 1"), "--headless", "--port", 0)  # fmt: skip
    flags = "--gain 2 1 --offset -8 0 --dwell 0.1 --source marker --speech words"
    rows = ["r=click:right", "d=click:double", "h=text:Hi", "e=key:enter"]
    sound = {"SDL_AUDIODRIVER": "disk", "SDL_DISKAUDIOFILE": "sound.raw"}
    desktop = start(
        *("desktop", "--port", run.port, *flags.split(), *(f"--map={row}" for row in rows)),
        env=screen.env | sound,
        out="desktop",
    )
    client = run.client()

    def find(title):
        return screen.do("search", "--onlyvisible", "--name", title).strip()

    def until(condition, action):
        """A class that a busy machine holds up is rightly dropped, so the action is repeated."""
        due = 0

        def attempt():
            nonlocal due
            if not (result := condition()) and time.monotonic() > due:
                action()
                due = time.monotonic() + 2
            return result

        desktop.wait_until(attempt)

    def mark(text):
        client.call("do", event={"do": "marker", "text": text})

    def is_at(x, y):
        return screen.do("getmouselocation").startswith(f"x:{x} y:{y} ")

    def arm():
        screen.do("windowfocus", own, "key", "alt+a")
        return find("^ARMED")

    own = desktop.wait_until(lambda: find("^Disarmed"))
    other = desktop.wait_until(lambda: find("^Other$"))
    screen.do("windowmove", own, 0, 0)
    mark("h")
    assert is_at(800, 600)
    desktop.wait_until(arm, "arming")
    screen.do("windowfocus", other)
    desktop.wait_until(lambda: is_at(1280, 800), "the pointer")
    assert reached() == ""

    client.set({"cursor": [11, -10]})
    desktop.wait_until(lambda: reached() == "[LeftButton]", "the dwell")
    assert is_at(1360, 1000)
    for text, effect in [
        ("r", "[RightButton]"),
        ("d", "[LeftButton]" * 2),
        ("h", "Hi"),
        ("e", "|"),
    ]:
        until(lambda effect=effect: reached().endswith(effect), lambda text=text: mark(text))
    if can_speak():
        heard = Path("sound.raw")
        desktop.wait_until(lambda: heard.exists() and any(heard.read_bytes()), "speech")

    screen.do("key", "F12")
    desktop.wait_until(lambda: find("^Disarmed"), "the stop")
    mark("h")
    client.set({"cursor": [10, -5]})
    screen.do("key", "z")
    desktop.wait_until(lambda: reached().endswith("|z"), "the operator's key")
    assert is_at(1360, 1000)

    desktop.wait_until(arm, "arming again")
    client.stop()
    desktop.wait_until(lambda: find("^Disarmed"), "the end of the run")
    desktop.popen.terminate()
    assert (desktop.finish(), run.finish()) == (0, 0)


@needs_linux
@pytest.mark.parametrize(
    ("env", "cause"),
    [({"XDG_SESSION_TYPE": "wayland"}, "Wayland"), ({"PYNPUT_BACKEND": "dummy"}, "the system")],
)
def test_a_stop_key_that_cannot_be_heard_is_noticed(screen, env, cause):
    code = "from runner._clients.desktop.system import *; print(SystemDesktop().stop_key_fault())"
    command, env = [sys.executable, "-c", code], os.environ | screen.env | env
    assert cause in subprocess.run(command, env=env, capture_output=True, text=True).stdout
