"""The YAML pane, the start page, recovery, Try It and pictures of the graph."""

import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QImage
from PySide6.QtTest import QTest

from editor._document import recovery
from runner._system.terminal import CONTROL_VARIABLE, STOPS_WITH_PARENT
from tests.helpers.editing import (
    answer,
    drag,
    fill,
    node_point,
    open_copy,
    pick_row,
    shortcut,
    show_view,
)
from tests.helpers.support import TASKS, tg, write, write_task
from tg.qt._plain import Button


def test_the_yaml_pane_and_the_forms_follow_each_other(window):
    document = open_copy(window)
    original = document.text
    show_view(window, "YAML")
    window.choose(("targets", "home"))
    fill(window.inspector.form, radius=2)
    assert "home: {shape: circle, radius: 2, color" in window.yaml.toPlainText()
    window.yaml.setFocus()
    window.yaml.go_to(original[: original.index("  miss:")].count("\n") + 1)
    QTest.keyClicks(window.yaml, "  rest: {}")
    QTest.keyClick(window.yaml, Qt.Key.Key_Return)
    QTest.keyClicks(window.yaml, "\b\b")
    shortcut(window, "S")
    assert ("rest" in window.graph.nodes, "  rest: {}\n" in document.path.read_text()) == (
        True,
        True,
    )
    document.history.setIndex(0)
    assert window.yaml.toPlainText() == original


def test_text_that_is_not_yaml_opens_to_be_mended(window):
    window.open_file(write("t.yaml", "format: 1\nstart: a\nepochs: {a: {}\n"))
    assert (window.views.currentWidget(), window.graph.isEnabled()) == (window.yaml, False)
    assert window.problems.count() == 1
    window.yaml.go_to(3, 99)
    QTest.keyClicks(window.yaml, "}")
    shortcut(window, "S")
    assert (window.graph.isEnabled(), next(iter(window.graph.nodes))) == (True, "a")


def test_an_arrows_end_is_moved_and_search_finds_its_epoch(window):
    document, graph = open_copy(window), window.graph
    assert graph.hasFocus()
    arrow = next(item for item in graph.arrows if item.arrow.goal == "miss")
    drag(graph, graph.mapFromScene(arrow.head), node_point(graph, "end"))
    assert document.data["epochs"]["reach"]["conditions"][1]["goto"] == "end"
    shortcut(window, "F")
    QTest.keyClicks(window.focusWidget(), "GOLD")
    assert graph.selected == [("epochs", "hit")]


def test_the_start_page_has_the_examples_and_recent_files(window):
    document, page = open_copy(window, "pursuit.yaml"), window.start_page
    window.show_start_page()
    assert page.examples.count() == len(list(TASKS.glob("*.yaml")))
    pick_row(page.examples, 0)
    assert (document.file_name, document.is_example) == ("center-out.yaml", True)
    window.show_start_page()
    assert page.recent.count() == 1
    pick_row(page.recent, 0)
    assert (document.file_name, document.is_example) == ("pursuit.yaml", False)


CRASH = """
import os, pathlib
from PySide6.QtCore import QCoreApplication
from PySide6.QtWidgets import QApplication
from tg.qt._preferences import home
from editor._windows.opening import open_window
application = QApplication([])
open_window("task", pathlib.Path("t.yaml")).document.put("name", ("name",), "Hours of work")
while not list(home().glob("unsaved/*.json")):
    QCoreApplication.processEvents()
os._exit(1)
"""


def test_work_is_recovered_after_a_crash_but_not_from_a_living_editor(window, new_window):
    saved = write("t.yaml", (TASKS / "center-out.yaml").read_text()).read_text()
    subprocess.run([sys.executable, "-c", CRASH], check=False, timeout=120)
    window.show_start_page()
    pick_row(window.start_page.unsaved, 0)
    document = window.document
    assert (document.data["name"], document.file_name) == ("Hours of work", "t.yaml")
    assert (window.isWindowModified(), list(recovery.unsaved_work())) == (True, [])
    shortcut(window, "Z")
    assert document.text == saved


@pytest.mark.slow
def test_recovery_is_offered_on_opening_and_spares_later_changes_to_the_file(window):
    path = write("t.yaml", (TASKS / "center-out.yaml").read_text())
    subprocess.run([sys.executable, "-c", CRASH], check=False, timeout=120)
    path.write_text(theirs := path.read_text() + "# Theirs\n")
    answer(Button.Yes)
    window.open_file(path)
    assert window.document.data["name"] == "Hours of work"
    answer(Button.Cancel)
    assert (window.files.save(), path.read_text()) == (False, theirs)


def test_tab_indents_the_selected_lines(window):
    show_view(window, "YAML")
    text = window.document.text
    window.yaml.selectAll()
    QTest.keyClick(window.yaml, Qt.Key.Key_Tab)
    assert window.yaml.toPlainText().splitlines() == [f"  {line}" for line in text.splitlines()]
    QTest.keyClick(window.yaml, Qt.Key.Key_Backtab)
    assert window.yaml.toPlainText() == text


def test_the_task_behind_the_start_page_is_not_edited(window):
    window.show_start_page()
    shortcut(window, "E")
    assert window.document.history.count() == 0


def test_a_try_ends_when_the_editor_has_gone():
    task = write_task("start: a\nepochs: {a: {}}")
    done = subprocess.run(
        [sys.executable, "-m", "tg", "run", task, "--headless", "--out", "run"],
        env=os.environ | {CONTROL_VARIABLE: STOPS_WITH_PARENT},
        input="",
        capture_output=True,
        text=True,
        timeout=120,
        check=True,
    )
    assert "the program that started it has gone" in done.stdout


def test_a_file_changed_on_disk_is_loaded_as_a_step_of_undo(window):
    document = open_copy(window)
    document.put("name", ("name",), "Mine")
    document.path.write_text(document.path.read_text().replace("Center-out", "Theirs"))
    answer(Button.Yes)
    window.check_disk()
    assert (document.data["name"], window.isWindowModified()) == ("Theirs", False)
    window.undo_action.trigger()
    assert (document.data["name"], window.isWindowModified()) == ("Mine", True)


def test_try_it_lights_the_epoch_and_shows_variables_with_nothing_saved(window, qtbot, monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    window.document.retype("""format: 1
variables: {n: 0}
start: a
epochs:
  a: {conditions: [{when: timeout, after: 0.01, goto: b}]}
  b: {events: [{do: set, variable: n, value: 42}, {do: pulse, line: juice, duration: 0.1}]}
""")
    running, nodes = window.running, window.graph.nodes
    QTest.keyClick(window.graph, Qt.Key.Key_F6)
    qtbot.waitUntil(lambda: running.variables.values.get("n") == 42, timeout=90_000)
    assert [name for name in nodes if nodes[name].is_lit] == ["b"]
    with qtbot.waitSignal(running.log.ended, timeout=90_000):
        running.stop_action.trigger()
    assert (nodes["b"].is_lit, list(Path().iterdir())) == (False, [])


def test_tg_draw_writes_svg_and_png_with_text_as_text(qapp):
    task = write_task("""
        start: a
        epochs: {a: {conditions: [{when: expression, test: time < 2, goto: end}]}}
        """)
    assert (tg("draw", task), tg("draw", task, "--out", "g.png")) == (0, 0)
    words = {text.strip() for text in ElementTree.parse("task.svg").getroot().itertext()}
    assert {"a", "end", "time < 2"} <= words
    assert QImage("g.png").width() > 200


@pytest.mark.parametrize("name", ["none/g.svg", "none/g.png"])
def test_tg_draw_says_what_cannot_be_written(qapp, capsys, name):
    assert tg("draw", TASKS / "center-out.yaml", "--out", name) != 0
    assert "cannot be written" in capsys.readouterr().err


HOLDING = """
import os, time
print("run: error: its last data are only in memory [not-saved]", flush=True)
while not os.path.exists("space"):
    time.sleep(0.01)
"""


def test_the_editor_stays_open_for_a_run_that_waits_for_space(window, qtbot):
    running = window.running
    running.log.process.start(sys.executable, ["-c", HOLDING])
    qtbot.waitUntil(running.alarm.isVisible, timeout=90_000)
    answer(Button.Ok, seen := [])
    assert (window.close(), running.log.process.is_running) == (False, True)
    assert "NOT SAVED" in seen[0]
    write("space", "")
    qtbot.waitUntil(running.alarm.isHidden, timeout=90_000)
