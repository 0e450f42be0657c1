"""The console keeps the operator's slips from the task, and shows nothing that it does not know."""

import os
import signal
from pathlib import Path

import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from runner._console.change import ChangeDialog
from runner._ipc.messages import Batch, Ready, Status
from runner._recording.summary import RunResult
from runner._server.dispatcher import RunHandle
from runner._server.listener import Server
from runner._setup.plan import RunOptions, make_plan
from tests.helpers import operating
from tests.helpers.live import needs_linux
from tests.helpers.operating import cells, click, click_item, press, reach
from tests.helpers.support import of_kind, slow, tg, write, write_task
from tg._base.problems import Place, Problem
from tg._engine.base.ending import Ending
from tg._runfolder.rows import TrialRow

console = operating.console
Key = Qt.Key
ANY_KEY = """
    variables: {missed_frames: 0}
    epochs: {a: {events: [{do: start_trial}], conditions: [{when: key, key: any, goto: a}]}}
"""
PATIENT_RIG = "format: 1\nrate: 200\nmax_stall: .inf\n"


def headless(start):
    rig = write("rig.yaml", PATIENT_RIG)
    return start("run", write_task(ANY_KEY), "--rig", rig, "--headless", "--port", 0)


def type_on(window, text):
    for letter in text:
        QTest.keyClick(window.windowHandle(), letter)


def test_typing_meant_for_a_field_never_reaches_the_task(start, console):
    run = headless(start)
    reach(window := console(run.port), "RUNNING")
    fields = (
        lambda: press(window, Key.Key_F7),
        lambda: click_item(window.variables, window.variables.value_item("missed_frames")),
        window.controls.duration.setFocus,
    )
    for enter_field in fields:
        for ending in (Key.Key_Return, Key.Key_Escape, Key.Key_Tab):
            enter_field()
            type_on(window, "1")
            press(window, ending)
            QApplication.processEvents()
            type_on(window, "quiet")
            assert window.keys_held.isVisible()
            press(window, Key.Key_F2)
            assert not window.keys_held.isVisible()
    type_on(window, "a")

    (dialog := ChangeDialog(window.link, window)).show()
    dialog.activateWindow()
    window.until(dialog.isActiveWindow)
    QTest.keyClick(dialog, Key.Key_Escape)
    window.activateWindow()
    window.until(window.isActiveWindow)
    type_on(window, "quiet")
    click(window.mirror.canvas)
    type_on(window, "b")
    press(window, Key.Key_F12, Qt.KeyboardModifier.ShiftModifier)
    assert run.finish() == 0
    inputs = of_kind(run.run, "input", "time", "name", "value")
    assert [row[1:] for row in inputs] == [("key.a", 1), ("key.a", 0), ("key.b", 1), ("key.b", 0)]
    logged = [
        row for row in of_kind(run.run, "operator", "time", "name", "value") if row[1] == "key"
    ]
    assert logged == [
        (at, "key", f"{name[4:]} {'down' if on else 'up'}") for at, name, on in inputs
    ]
    assert tg("replay", run.out, "--verify") == 0


@needs_linux
@pytest.mark.parametrize(
    ("frozen", "words"), [("loop", "NO ANSWER"), slow("supervisor", "NO CONNECTION")]
)
def test_a_command_is_pending_and_a_frozen_run_is_not_green(start, console, frozen, words):
    run = headless(start)
    reach(window := console(run.port), "RUNNING")
    os.kill(run.pids[frozen], signal.SIGSTOP)
    press(window, Key.Key_F9)
    assert window.header.state.text() != "RUNNING"
    assert (window.pending.isVisible(), window.pending.text()) == (True, "PENDING: pause")
    shown = []
    window.link.state_changed.connect(lambda: shown.append(window.header.state.text()))
    reach(window, words)
    os.kill(run.pids[frozen], signal.SIGCONT)
    window.until(lambda: not window.pending.isVisible())
    assert "RUNNING" not in shown


@pytest.fixture
def served(console):
    """A console on a server whose run is played by the test."""
    plan = make_plan(RunOptions(write_task(ANY_KEY), port=0), Path())
    server = Server(plan, Path("run"))
    server.open_run(RunHandle(lambda request: None), Ready(), [])

    def publish(*rows, open_trial=None):
        run_status = Status(False, "a", 1, False, 0.0, 0, [], {}, None, [], [], {})
        server.tell(server.dispatcher.publish, Batch(900, list(rows), open_trial, run_status))

    publish()
    window = console(server.port)
    window.until(lambda: window.link.description)
    yield server, publish, window
    server.close()


def test_each_trials_missed_frames_and_faults_are_shown(served):
    _, publish, window = served
    window.record_tabs.setCurrentWidget(window.trials)
    publish(
        TrialRow(1, 0, 100, "hit", 0.2, (77,), "", 3),
        TrialRow(2, 100, 200, "hit", 0.2, (77,), "", 0),
        TrialRow(3, 200, 300, "miss", 700.0, (77,), "display, hand", 41),
        open_trial=TrialRow(4, 300, 900, "unfinished", 0.2, (77,), "", 2),
    )
    window.until(lambda: window.trials.table.rowCount() == 3)
    assert [(row[0], *row[4:]) for row in cells(window.trials.table)] == [
        ("3", "41", "display, hand"),
        ("2", "0", ""),
        ("1", "3", ""),
    ]
    assert window.record_tabs.tabText(1) == "Trials (2 marked)"
    window.until(lambda: "46 missed" in window.health.fields["frames"].text())


def test_a_run_that_was_not_saved_is_never_called_saved(served):
    server, _, window = served
    reach(window, "NO ANSWER")
    server.alarm(Problem(Place("run"), "the data are only in memory", "not-saved"))
    reach(window, "NOT SAVED")
    assert "only in memory" in window.alarms.text.text()
    assert not window.controls.new_run.isVisible()
    fault = Problem(Place("run"), "3 rows were given up", "cannot-write")
    server.end_run(RunResult(Path("run"), Ending("stopped", "asked"), [fault]), continues=False)
    reach(window, "STOPPED")
    assert window.header.saving.text() == "SAVING FAILED: 3 rows were given up"
