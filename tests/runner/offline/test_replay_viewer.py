"""The replay's window and its videos show what the subject saw."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QFileDialog

from runner._offline.replay.playback.setup import read_recorded_setup
from runner._offline.replay.viewer import command as viewing
from runner._offline.replay.viewer import saving
from runner._offline.replay.viewer.video import STRIP
from runner._offline.replay.viewer.window import ReplayWindow
from tests.helpers.altering import alter
from tests.helpers.media import write_image, write_movie
from tests.helpers.support import (
    ROOT,
    TASKS,
    run_made_once,
    run_virtual,
    slow,
    tg,
    write,
    write_script,
    write_task,
)
from tg import read_run
from tg.qt._plain import Button

av = pytest.importorskip("av")
Key = Qt.Key
RED, GREEN, BLUE, BLACK = (255, 0, 0), (0, 255, 0), (0, 0, 255), (0, 0, 0)
# A trial starts each second. Its goal is shown for half of that, to the right and then the left.
TASK = """
    trials: {factors: {side: [1, -1]}, repeats: 2, order: sequential}
    targets:
      goal: {shape: circle, radius: 3, x: 10 * side, y: 5, color: "#ff0000"}
      secret: {shape: circle, radius: 3, y: 10, color: "#0000ff", show_to: operator}
      cursor: {shape: circle, radius: 2, input: hand, color: "#00ff00"}
    epochs:
      a:
        events: [{do: start_trial}, {do: show, target: goal}]
        conditions: [{when: timeout, after: 0.5, goto: b}]
      b:
        events:
          - {do: hide, target: goal}
          - {do: pulse, line: reward, duration: 0.1}
          - {do: end_trial, outcome: <b>hit}
        conditions: [{when: timeout, after: 0.5, goto: a}]
"""
MEDIA = """
    targets:
      still: {shape: image, file: blue.png, width: 8, x: -10}
      clip: {shape: movie, file: clip.mp4, width: 16, x: 10}
    epochs:
      a:
        events: [{do: play, target: clip}]
        conditions: [{when: timeout, after: 0.9, goto: end}]
"""


@run_made_once
def run():
    script = write_script((0, "hand.x", 0), (0, "hand.y", -8), (1.25, "hand.x", 6))
    run_virtual(write_task(TASK), "--script", script, "--seed", 1)


@pytest.fixture
def view(qtbot):
    windows = []

    def open_one(folder="run", *, waits=True):
        windows.append(window := ReplayWindow(run := read_run(folder), read_recorded_setup(run)))
        window.show()
        window.activateWindow()
        if waits:
            qtbot.waitUntil(window.isActiveWindow, timeout=30_000)
            qtbot.waitUntil(lambda: window.background.is_over, timeout=120_000)
        return window

    yield open_one
    for window in windows:
        window.shut_down()
        window.close()
        window.deleteLater()


class Told(list):
    answer = Button.No


@pytest.fixture
def told(monkeypatch):
    said = Told()
    monkeypatch.setattr(saving, "tell", lambda _, text, *more: said.append(text) or said.answer)
    return said


def seen(window, x, y):
    image = window.view.grab().toImage()
    scale = min((image.width() - 8) / 40, (image.height() - 8) / 30)
    point = QPoint(round(image.width() / 2 + x * scale), round(image.height() / 2 - y * scale))
    return image.pixelColor(point).getRgb()[:3]


def decoded(path, *points):
    """For each frame, the colours at those places of the workspace."""
    with av.open(str(path)) as movie:
        pictures = (frame.to_ndarray(format="rgb24") for frame in movie.decode(video=0))
        return np.array(
            [[p[round(360 - 24 * y), round(480 + 24 * x)] for x, y in points] for p in pictures],
            int,
        )


def lit(window):
    return [name for name, node in window.graph.nodes.items() if node.is_lit]


def save(qtbot, window, text, name):
    qtbot.mouseClick(window.buttons[text], Qt.MouseButton.LeftButton)
    dialog = next(d for d in window.findChildren(QFileDialog) if d.isVisible())
    dialog.findChild(object, "fileNameEdit").setText(str(Path(name).absolute()))
    dialog.accept()


def wait_for_words(qtbot, window, words):
    qtbot.waitUntil(lambda: words in window.saver.words.text(), timeout=120_000)


def test_the_screen_and_the_graph_follow_the_slider(run, view, qtbot):
    window = view()
    assert not window.alarm.isVisible()
    assert [mark.text() for mark in window.marks] == ["SIMULATED"]
    window.slider.setValue(89)
    assert (seen(window, -10, 5), seen(window, 6, -8), lit(window)) == (RED, GREEN, ["a"])
    qtbot.keyClick(window, Key.Key_Right)
    assert (seen(window, -10, 5), lit(window)) == (BLACK, ["b"])
    assert window.moment.text().split() == ["1.500", "s", "trial", "2", "b"]
    qtbot.keyClick(window, Key.Key_Home)
    assert (seen(window, 10, 5), seen(window, 0, -8), seen(window, 0, 10)) == (RED, GREEN, BLACK)
    qtbot.keyClick(window, Key.Key_O)
    assert seen(window, 0, 10) == BLUE
    qtbot.mouseClick(window.slider, Qt.MouseButton.LeftButton)
    assert window.slider.value() == pytest.approx(120, abs=1)


def test_it_steps_by_trial_and_plays_to_the_end(run, view, qtbot):
    window, places = view(), []
    for key in (Key.Key_PageDown, Key.Key_PageDown, Key.Key_PageUp):
        qtbot.keyClick(window, key)
        places.append((window.slider.value(), window.trial_list.currentRow()))
    assert places == [(60, 1), (120, 2), (60, 1)]
    table = window.trial_list
    cell = table.item(3, 2)
    assert cell.text() == "<b>hit"
    middle = table.visualItemRect(cell).center()
    qtbot.mouseClick(table.viewport(), Qt.MouseButton.LeftButton, pos=middle)
    assert window.slider.value() == 180
    qtbot.keyClick(window, Key.Key_Plus)
    assert window.transport.speed.currentText().startswith("2")
    qtbot.keyClick(window, Key.Key_Space)
    qtbot.waitUntil(lambda: not window.transport.is_playing, timeout=30_000)
    assert window.slider.value() == 240


def test_it_opens_before_the_run_is_worked_out(run, view, qtbot):
    window = view(waits=False)
    window.slider.setValue(180)
    assert window.progress.isVisible()
    assert window.view.frame is None
    qtbot.waitUntil(lambda: window.view.frame is not None, timeout=120_000)
    assert seen(window, -10, 5) == RED


def test_only_frames_that_changed_are_kept(run, view):
    assert [list(second.frames) for second in view().store.seconds(0, 2)] == [[0, 30], [60, 75, 90]]


def test_signals_hold_what_was_set_before_their_window(run, view):
    window = view()
    window.slider.setValue(240)
    window.signals.draw()
    times, x = window.signals.curves[0].getData()
    assert (times[0], x[0], times[np.argmax(x)], x[-1]) == (1, 0, 1.25, 6)
    pulses = window.signals.lanes.items["output"].opts
    assert (pulses["x0"], pulses["x1"]) == ([1.5, 2.5, 3.5], [1.6, 2.6, 3.6])


def test_spikes_are_where_the_table_has_them(view):
    window = view(folder := ROOT / "tests/formats/run-1-decoding")
    window.signals.draw()
    spikes = {(int(row["time"] / 0.01), row["channel"] - 1) for row in read_run(folder).spikes}
    assert spikes
    assert set(map(tuple, np.argwhere(window.signals.raster.image))) == spikes


@pytest.mark.slow
def test_samples_are_those_of_the_chosen_channel(view):
    rig = TASKS / "rigs/simulated-ecog.yaml"
    run = run_virtual(TASKS / "ecog-center-out.yaml", "--rig", rig, "--duration", 1, "--seed", 1)
    signals = view().signals
    signals.draw()
    signals.channel.setValue(9)
    signals.draw()
    times, drawn = (values[::2] for values in signals.waves[0].getData())
    assert np.corrcoef(-drawn, run.signals["ecog"].data[:, 8])[0, 1] > 0.9999
    assert times == pytest.approx(np.arange(len(times)) / 1200, abs=1e-5)


def test_a_window_s_own_size_and_flips_are_used(run, view):
    display = {"pixels": [800, 600], "pixels_per_unit": 10}
    write("run/run.json", json.dumps(run.info | {"display": display, "practice": True}))
    flips = "0.011\t0.010\t0\t\tfalse\n0.801\t0.800\t790\t790\ttrue\n"
    write("run/frames.tsv", "time\tclock\ttick\tinterval_ms\tlate\n" + flips)
    window = view()
    assert window.marks[0].text() == "PRACTICE"
    window.slider.setValue(45)  # The screen was frozen, although the task had gone on.
    assert (seen(window, 5, 2.5), lit(window)) == (RED, ["b"])
    window.slider.setValue(48)
    assert seen(window, 5, 2.5) == BLACK


def test_a_pause_is_marked(run, view):
    write("run/commands.tsv", "time\taction\tvalues\treason\n0.1\tpause\t\t\n0.2\tresume\t\t\n")
    window = view()
    assert window.store.pauses == [6, 12]
    for number, is_paused in ((5, False), (6, True), (12, False)):
        window.slider.setValue(number)
        assert window.paused.isVisible() == is_paused


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (("events.tsv", "enter\tb", "name", "c"), "0.500 s: the run entered 'c'"),
        slow(("trials.tsv", "hit", "outcome", "miss"), "0.500 s: trial 1 was 'miss'"),
        slow(("kinematics.tsv", "1.250\thand", "x", 7), "1.250 s: 'cursor' was elsewhere"),
        (("kinematics.tsv", "1.250\thand", "x", "ten"), "The replay stops after 1 s"),
    ],
)
def test_a_replay_that_departs_or_fails_says_so(run, view, change, words):
    alter(*change)
    window = view()
    assert window.alarm.isVisible()
    assert words in window.alarm.text()


@pytest.mark.slow
def test_images_and_movies_come_from_the_run_s_copies(view):
    write_image("blue.png", BLUE)
    write_movie("clip.mp4", 25)
    run_virtual(write_task(MEDIA))
    for name in ("blue.png", "clip.mp4"):
        os.remove(name)
    window = view()
    assert seen(window, -10, 0) == BLUE
    for number in (49, 13, 14, 0, 37):
        window.slider.setValue(number)
        assert seen(window, 10, 0)[0] == pytest.approx(10 * (number * 25 // 60), abs=4)
    os.remove("run/task/clip.mp4")
    assert seen(view(), 10, 3.7) == (128, 128, 128)


@pytest.mark.slow
def test_a_video_is_saved_with_no_screen(run):
    bare = {key: value for key, value in os.environ.items() if key != "QT_QPA_PLATFORM"}
    command = [sys.executable, "-m", "tg", "replay", "run"]
    subprocess.run([*command, "--video", "new/run.mp4"], env=bare, check=True)
    colors = decoded("new/run.mp4", (10, 5), (-10, 5), (6, -8), (0, 10))[:240]
    number = np.arange(240)[:, None]
    shown = number % 120 < 30, (number - 60) % 120 < 30, number >= 75, number < 0
    wanted = [is_on * color for is_on, color in zip(shown, (RED, RED, GREEN, BLUE), strict=True)]
    assert np.abs(colors - np.stack(wanted, axis=1)).max() < 16
    if sys.platform == "linux":
        refused = subprocess.run(command, env=bare, capture_output=True, text=True, check=False)
        assert refused.returncode == 1
        assert "no screen" in refused.stderr
        assert "--video" in refused.stderr


@pytest.mark.slow
def test_a_video_that_departs_is_marked(run, qapp, capsys):
    alter("kinematics.tsv", "1.250\thand", "x", 7)
    assert tg("replay", "run", "--video", "run.mp4") == 1
    assert "[differs]" in capsys.readouterr().err
    reds = decoded("run.mp4", (19, -15 - STRIP / 48))[:, 0, 0]
    assert list(reds > 150) == [False] * 75 + [True] * 166


@pytest.mark.parametrize("name", ["old.mp4", "run/new.mp4", "new.avi", "old.mp4/new.mp4"])
def test_a_bad_destination_is_refused(run, qapp, name, capsys):
    write("old.mp4", "kept")
    before = sorted(Path().rglob("*"))
    assert tg("replay", "run", "--video", name) == 1
    assert ": error: " in capsys.readouterr().err
    assert (sorted(Path().rglob("*")), Path("old.mp4").read_text()) == (before, "kept")


def test_without_pyav_the_install_command_is_given(run, qapp, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "av", None)
    assert tg("replay", "run", "--video", "run.mp4") == 1
    assert "movies" in capsys.readouterr().err


def test_the_window_saves_a_trial_and_asks_before_replacing(run, view, qtbot, told):
    window, old = view(), write("trial.mp4", "kept")
    window.slider.setValue(70)
    save(qtbot, window, "Save trial's video…", "run/trial.mp4")
    qtbot.waitUntil(lambda: len(told) == 1)
    save(qtbot, window, "Save trial's video…", "trial")
    qtbot.waitUntil(lambda: len(told) == 2)
    assert "inside the run folder" in told[0]
    assert "Replace it?" in told[1]
    assert old.read_text() == "kept"
    told.answer = Button.Yes
    save(qtbot, window, "Save trial's video…", "trial")
    wait_for_words(qtbot, window, "Saved")
    assert list(decoded(old, (-10, 5))[:, 0, 0] > 200) == [True] * 30 + [False]


@pytest.mark.slow
def test_a_video_waits_for_the_replay_and_cancel_leaves_the_old_file(run, view, qtbot, told):
    window, told.answer = view(waits=False), Button.Yes
    save(qtbot, window, "Save video…", "run.mp4")
    wait_for_words(qtbot, window, "Saved")
    assert len(decoded("run.mp4", (0, 0))) == 241
    shutil.copy("run.mp4", "first.mp4")
    before = sorted(os.listdir())
    cancel = window.saver.cancel_button
    window.saver.bar.valueChanged.connect(lambda share: share > 0 and cancel.click())
    save(qtbot, window, "Save video…", "run.mp4")
    wait_for_words(qtbot, window, "Cancelled")
    assert sorted(os.listdir()) == before
    assert Path("run.mp4").read_bytes() == Path("first.mp4").read_bytes()


def test_the_window_leaves_room_for_its_title_bar(run, qapp, monkeypatch):
    heights = []
    monkeypatch.setattr(ReplayWindow, "show", lambda window: heights.append(window.height()))
    monkeypatch.setattr(viewing, "application", lambda command: Mock(exec=lambda: 0))
    monkeypatch.setattr(viewing, "signal", Mock())
    assert tg("replay", run.path) == 0
    assert heights[0] <= qapp.primaryScreen().availableSize().height() - 50
