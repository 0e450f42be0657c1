"""`tg desktop`: its logic in virtual time, and its window."""

import argparse
import sys
import threading
from collections import deque
from concurrent.futures import Future
from types import SimpleNamespace

import pytest

from runner._clients.desktop.command import add_arguments, read_settings
from runner._clients.desktop.control import DesktopController
from runner._clients.desktop.link import DesktopLink
from runner._clients.desktop.pointer import Area, area_of, place
from runner._clients.desktop.settings import DesktopSettings, checked, recalled
from runner._clients.desktop.sources import feedback_warning
from runner._clients.desktop.speech import Transcript, Voice
from runner._clients.desktop.system import SystemDesktop
from tests.helpers.live import wait_for
from tg._base.problems import BadValueError

AREA = Area(0, 0, 1000, 750)
TABLE = (("0", "click:right"), ("90", "text:hi "), ("180", "key:enter"))
DESCRIPTION = {
    "name": "<b>Task</b>",
    "workspace": {"width": 40, "height": 30, "units": "cm"},
    "targets": ["cursor"],
    "variables": {"chosen": {}},
    "decoders": {"choice": {"type": "classifier", "events": ["classifier_state"]}},
    "rig": {"data": {"inputs": {"hand": {"device": "mouse"}}}},
}


class Bench:
    """Stands in for the client, the desktop, the window and the voice, in virtual time."""

    def __init__(self, **settings):
        self.now, self.run, self.position = 0.0, "first", [0, 0]
        self.is_stalled = self.is_stopped = self.is_covered = self.is_focused = False
        self.deafness, self.stop_after = "", None
        self.inbox, self.unanswered = deque([("connected", {})]), []
        self.moves, self.done, self.said = [], [], []
        self.settings = checked({"source": "classifier", "actions": TABLE} | settings)
        self.control = DesktopController(
            DesktopLink(self, self.clock), self, self, self, self.clock
        )
        self.tell("running")
        self.wait(0.1)

    def clock(self):
        return self.now

    def wait(self, seconds):
        for _ in range(round(seconds * 100)):
            self.now += 0.01
            while self.unanswered and not self.is_stalled:
                future, result = self.unanswered.pop()
                future.set_result(result)
            self.control.step()

    def arm(self):
        self.control.arm(self.settings, AREA)
        self.wait(0.1)
        return self

    def tell(self, state):
        self.inbox.append(("status", {"state": state, "run": self.run}))

    def log(self, value, kind="class", name="choice", ago=0):
        row = {"time": self.now - ago, "kind": kind, "name": name, "value": value}
        self.inbox.append(("events", {"rows": [row], "run": self.run}))

    def submit(self, method, **params):
        values = {"time": self.now, "cursor": self.position}
        result = DESCRIPTION | {"run": self.run} if method == "describe" else values
        self.unanswered.append((future := Future(), result))
        return future

    def receive(self, timeout):
        return self.inbox.popleft() if self.inbox and not self.is_stalled else None

    def move(self, point):
        self.moves.append(point)

    def click(self, which):
        self.done.append(f"{which} click")

    def tap(self, key):
        self.done.append(key)
        self.is_stopped = key == self.stop_after

    def listen_for(self, stop_key):
        self.is_stopped = False

    def was_stopped(self):
        return self.is_stopped

    def stop_key_fault(self):
        return self.deafness

    def is_under_pointer(self):
        return self.is_covered

    def has_keyboard(self):
        return self.is_focused

    def say(self, text):
        self.said.append(text)

    def stop_speaking(self):
        self.said.clear()

    def close(self):
        pass


@pytest.mark.parametrize(
    ("position", "settings", "point"),
    [
        ([0, 0], {}, (500, 375)),
        ([-20, 15, 3], {}, (0, 0)),
        ([1e308, -1e308], {"gain_x": 1000}, (999, 749)),
        ([2, 2], {"gain_x": 2, "gain_y": -1, "offset_x": 4, "offset_y": 1}, (700, 400)),
    ],
)
def test_the_workspace_fills_the_screen(position, settings, point):
    assert place(position, (40, 30), DesktopSettings(**settings), AREA) == point


@pytest.mark.parametrize(
    ("platform", "centre"),
    [("linux", (3840, 1080)), ("win32", (3840, 1080)), ("darwin", (2880, 540))],
)
def test_a_dense_second_screen_is_measured_as_its_system_does(monkeypatch, platform, centre):
    monkeypatch.setattr("tg._base.system.sys", SimpleNamespace(platform=platform))
    area = area_of((1920, 0, 1920, 1080), 2)
    assert place([0, 0], (40, 30), DesktopSettings(), area) == centre


def test_nothing_is_done_before_arming_and_no_earlier_class_after_it():
    bench = Bench()
    bench.log(90)
    bench.wait(0.1)
    assert not bench.moves
    bench.arm().log(90, ago=0.15)  # It was still on its way.
    bench.wait(0.1)
    assert (bench.moves, bench.done) == ([(500, 375)], [])


def test_each_dwell_clicks_once():
    bench = Bench(dwells=True).arm()
    for x, seconds, clicks in [(0, 3, 0), (5, 0.9, 0), (5.5, 0.2, 1), (6, 5, 1), (9, 1.1, 2)]:
        bench.position = [x, 0]
        bench.wait(seconds)
        assert bench.done == ["left click"] * clicks


def test_a_gap_in_the_target_neither_counts_as_rest_nor_as_leaving():
    bench = Bench(dwells=True).arm()
    here = [5, 0]
    for position, seconds, clicks in [
        (here, 0.8, 0), (None, 2, 0), (here, 0.8, 0), (here, 0.3, 1), (None, 1, 1), (here, 2, 1)
    ]:  # fmt: skip
        bench.position = position
        bench.wait(seconds)
        assert len(bench.done) == clicks


@pytest.mark.parametrize(
    ("source", "source_name", "row"),
    [
        ("classifier", "", (90.0, "class", "choice")),
        ("marker", "", (None, "marker", "90")),
        ("marker", "letter", ("90", "marker", "letter")),
        ("variable", "chosen", (90, "variable", "chosen")),
    ],
)
def test_a_class_acts_each_time_that_it_comes(source, source_name, row):
    bench = Bench(source=source, source_name=source_name, speech="words").arm()
    for each in (row, (90, "variable", "other"), (7, row[1], "unknown"), row):
        bench.log(*each)
    bench.wait(0.1)
    assert ("".join(bench.done), bench.said) == ("hi hi ", ["hi", "hi"])


@pytest.mark.parametrize("cause", ["paused", "silent", "invalid"])
def test_it_waits_and_never_makes_up_for_it(cause):
    bench = Bench().arm()
    bench.is_stalled = cause == "silent"
    bench.tell("paused" if cause == "paused" else "running")
    bench.position = None if cause == "invalid" else [0, 0] if cause == "silent" else [5, 5]
    bench.wait(0.1)
    bench.log(90)
    bench.wait(2)
    assert cause in bench.control.why_waiting
    assert bench.moves == [(500, 375)]
    bench.is_stalled, bench.position = False, [0, 0]
    bench.tell("running")
    bench.wait(0.1)
    bench.log(180)
    bench.wait(0.1)
    assert bench.done == ["enter"]


def test_a_backlog_is_dropped():
    bench = Bench().arm()
    bench.wait(5)
    bench.log(90, ago=2)
    bench.wait(0.1)
    bench.log(90)
    bench.now += 3  # The window hung.
    bench.wait(0.1)
    bench.log(None, "operator", "pause")
    bench.log(90)
    bench.log(None, "operator", "resume")
    bench.wait(0.1)
    assert not bench.done


@pytest.mark.parametrize("cause", ["key", "deaf", "lost", "again", "changed", "stopped", "failed"])
def test_it_disarms_and_stays_so(cause):
    bench = Bench().arm()
    bench.is_stopped, bench.deafness = cause == "key", "gone" if cause == "deaf" else ""
    if cause in ("lost", "again"):
        bench.inbox.append(("disconnected", {"message": "gone"}))
    if cause == "again":
        bench.inbox.append(("connected", {}))
    if cause == "failed":
        bench.tap = lambda key: 1 / 0
    bench.run = "second" if cause == "changed" else bench.run
    bench.tell("stopped" if cause == "stopped" else "running")
    bench.log(90)
    bench.wait(1)
    assert (bench.control.is_armed, bench.done) == (False, [])
    assert bench.control.why_disarmed


def test_the_stop_key_cuts_a_text_short():
    bench = Bench().arm()
    bench.stop_after = "h"
    bench.log(90)
    bench.log(0)
    bench.wait(0.1)
    assert (bench.control.is_armed, bench.done) == (False, ["h"])


def test_its_own_window_is_neither_clicked_nor_typed_into():
    bench = Bench(dwells=True).arm()
    bench.is_covered = bench.is_focused = True
    bench.position = [5, 5]
    bench.log(0)
    bench.log(90)
    bench.wait(2)
    assert not bench.done


@pytest.mark.parametrize(
    ("settings", "deafness", "cause"),
    [
        ({}, "no permission", "no permission"),
        ({"target": "cursr"}, "", "Did you mean 'cursor'"),
        ({"source_name": "other"}, "", "no classifier 'other'"),
        ({"source": "variable"}, "", "Choose the variable"),
    ],
)
def test_it_says_why_it_will_not_arm(settings, deafness, cause):
    bench = Bench(**settings)
    bench.deafness = deafness
    assert not bench.arm().control.is_armed
    assert cause in bench.control.obstacle(bench.settings)


@pytest.mark.parametrize(
    ("speech", "said"), [("words", ["no", "tea"]), ("lines", ["no  tea"]), ("off", [])]
)
def test_backspace_corrects_what_is_spoken(speech, said):
    keys = ["backspace", *"nx", "backspace", "o", "space", *" tea", "f1", "enter", "enter"]
    assert list(filter(None, map(Transcript(speech).add, keys))) == said


def test_speech_is_made_on_another_thread_and_its_fault_is_kept(monkeypatch):
    def fail(self, text, hushed):
        raise OSError(f"{text} on {threading.current_thread().name}")

    monkeypatch.setattr(Voice, "_speak", fail)
    voice = Voice()
    voice.say("tea")
    assert wait_for(lambda: voice.fault) == "tea on tg speech"
    voice.close()


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"gain_x": "nan"}, "Gain x must be a number"),
        ({"port": "0"}, "Port must be from 1"),
        ({"actions": [("a", "key:F12")]}, "the stop key"),
        ({"actions": [("a", "text:\x1b")]}, "printable"),
        ({"actions": [("a", "key:entr")]}, "Did you mean 'enter'"),
        ({"actions": [("1", "text:a"), ("1.0", "text:b")]}, "two rows"),
    ],
)
def test_a_bad_entry_is_refused_with_its_cause(values, cause):
    with pytest.raises(BadValueError, match=cause):
        checked(values)


@pytest.mark.parametrize(
    "damage", [{"gain_x": []}, {"actions": [[1]]}, {"actions": [["a", "key:f12"]]}]
)
def test_damage_costs_only_the_damaged_setting(damage):
    settings, warning = recalled(damage | {"gain_y": 2, "is_armed": True})
    assert settings == DesktopSettings(gain_y=2)
    assert "damaged" in warning
    assert recalled("nonsense")[0] == DesktopSettings()


def test_only_a_mouse_is_warned_of():
    assert "feed back" in feedback_warning(DESCRIPTION)
    assert not feedback_warning({"rig": {"data": {}}})


def test_without_pynput_it_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pynput", None)
    with pytest.raises(BadValueError) as raised:
        SystemDesktop()
    assert 'pip install "pynput' in raised.value.hint


def test_the_window_locks_and_remembers_all_but_the_token(qtbot, monkeypatch):
    from runner._clients.desktop import window as module
    from tg.qt._preferences import preference

    def connect(*address, **options):
        run = Bench()
        run.inbox.append(("connected", {}))
        run.tell("running")
        run.submit = lambda method, **params: answered
        return run

    answered = Future()
    answered.set_result(DESCRIPTION | {"run": "first", "time": 0})
    monkeypatch.setattr(module, "Client", connect)
    qtbot.addWidget(window := module.DesktopWindow(DesktopSettings(port=1, actions=TABLE), Bench()))
    form = window.form
    form.token.setText("secret")
    form.token.editingFinished.emit()
    wait = lambda condition: qtbot.waitUntil(condition, timeout=60_000)  # noqa: E731
    wait(window.arm_button.isEnabled)
    form.typed["gain_x"].setText("<b>")
    assert "Gain x must be" in window.problem.text()
    assert not window.arm_button.isEnabled()
    form.typed["gain_x"].setText("2")
    assert "secret" not in str(preference("settings", "desktop"))
    add_arguments(parser := argparse.ArgumentParser())
    flagged, _ = read_settings(parser.parse_args(["--offset", "-1", "3", "--dwell", "2"]))
    assert flagged == DesktopSettings(
        port=1, actions=TABLE, gain_x=2, offset_x=-1, offset_y=3, dwells=True, dwell_s=2
    )

    window.arm_button.click()
    assert window.windowTitle().startswith("ARMED")
    assert not any(w.isEnabled() for w in (form, window.arm_button, window.reset_button))
    window.disarm_button.click()
    wait(form.isEnabled)
    window.reset_button.click()
    assert recalled(preference("settings", "desktop")) == (DesktopSettings(port=1), "")
