"""The clinician's window, and the editor's window for protocols."""

import os
import signal
from pathlib import Path

import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QLabel

from runner._clinician.command import open_protocol
from runner._clinician.window import ClinicianWindow
from tests.helpers.editing import activate, add, answer, click, fill, pick_row, type_over
from tests.helpers.live import is_alive, needs_linux, wait_for
from tests.helpers.protocols import BARE_RIG, logged, write_protocol, write_steps
from tests.helpers.support import tg, write
from tg import Client, RequestError, read_run
from tg._check.seal import read_seal
from tg.qt._plain import Button

WAIT = "{step: task, name: Wait, file: wait.yaml, expose: {size: {label: Size, min: 1, max: 4}}}"
READ = "{step: instructions, name: Read, text: <b>Hello</b>}"


@pytest.fixture
def until(qtbot):
    return lambda condition: qtbot.waitUntil(lambda: bool(condition()), timeout=180_000)


@pytest.fixture
def begin(until, monkeypatch):
    """Opens the window, and goes as far as the result of its checks."""
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    monkeypatch.setenv("SDL_AUDIODRIVER", "dummy")
    windows = []

    def begin_one(path, *, is_practice=False):
        window = ClinicianWindow(*open_protocol(path), Path("runs"), is_practice=is_practice)
        windows.append(window)
        window.show()
        window.welcome.code.setText("Jane Doe")
        click(window.welcome.begin)
        assert "looks like a name" in window.welcome.complaint.text()
        window.welcome.code.setText("S01")
        click(window.welcome.begin)
        until(lambda: window.checks.findings)
        return window

    yield begin_one
    for window in windows:
        window.leave()
        window.close()


def run_of(attempt):
    [folder] = Path("runs").iterdir()
    path = folder / logged("started")[attempt]["folder"]
    return read_run(path) if (path / "run.json").exists() else None


def test_each_control_works_and_is_logged_and_clients_change_only_what_is_exposed(begin, until):
    window = begin(write_steps(WAIT, READ, "{step: rest, name: Rest, duration: 600}"))
    assert window.seal_mark.isVisible()
    click(window.checks.go_on)
    page = window.steps
    assert list(page.settings) == ["size"]
    type_over(page.settings["size"].line, "9")
    assert "must be at most 4" in window.alarm.text()
    type_over(page.settings["size"].line, "2,5")
    click(page.start)
    until(page.pause.isEnabled)
    with Client(port=run_of(0).info["network"]["port"], timeout=90) as client:
        assert client.get("seconds") == 600
        for method, params in (
            ("set", {"values": {"seconds": 1}}),
            ("set", {"values": {"size": 5}}),
            ("set", {"values": {"size": 3, "goal.x": 1}}),
            ("do", {"event": {"do": "hide", "target": "goal"}}),
            ("change", {"task": "reach.yaml"}),
        ):
            with pytest.raises(RequestError, match="protocol"):
                client.submit(method, **params).result(90)
        assert client.get(["size", "seconds"]) == {"size": 2.5, "seconds": 600}
        client.submit("set", values={"size": 3}).result(90)
    until(lambda: page.settings["size"].line.text() == "3")
    click(page.pause)
    until(lambda: page.pause.text() == "Resume")
    click(page.stop)
    until(page.start.isEnabled)
    info = run_of(0).info
    assert (info["ended"], info["practice"], info["subject"]) == ("stopped", False, "S01")
    assert info["protocol"]["deviations"] == window.controller.visit.deviations
    click(page.skip)
    assert "<b>Hello</b>" in [label.text() for label in page.findChildren(QLabel)]
    click(page.start)
    assert page.state.text() == "Resting"
    click(page.repeat)
    assert page.title.text() == "Step 1 of 3: Wait"
    answer(Button.Yes)
    click(page.stop)
    assert page.title.text() == "The visit was ended early"
    events = [entry["event"] for entry in window.controller.visit.entries if "deviation" in entry]
    assert " ".join(events) == "unsealed setting setting paused stopped skipped repeated ended"


@pytest.mark.slow
@needs_linux
def test_slips_stay_out_of_the_task_and_a_run_that_may_hold_data_is_not_killed(begin, until):
    window = begin(write_steps(WAIT))
    click(window.checks.go_on)
    click((page := window.steps).start)
    until(page.pause.isEnabled)
    activity, line = window.controller.activity, page.settings["size"].line
    activate(window)
    type_over(line, "3", enter=False)
    QTest.keyClick(window.windowHandle(), Qt.Key.Key_Escape)
    assert (line.text(), window.controller.is_stopping) == ("2", False)
    type_over(line, "1", enter=False)
    (other := QLabel()).show()
    activate(other)
    assert line.text() == "2"
    other.close()

    import resource  # Only on POSIX.

    pid, size = activity._job.processId(), resource.RLIMIT_FSIZE
    before = resource.prlimit(pid, size, (1, resource.getrlimit(size)[1]))  # As if disks were full.
    click(page.stop)
    until(lambda: "NOT SAVED" in page.trouble.text())
    assert page.state.text() == "Stopping. Waiting for space to save the data"
    activity._force_stop_timer.timeout.emit()
    resource.prlimit(pid, size, before)
    until(page.start.isEnabled)
    assert (run_of(0).info["ended"], logged("setting")) == ("stopped", [])

    click(page.start)
    until(page.pause.isEnabled)
    activity = window.controller.activity
    os.kill(pid := activity._job.processId(), signal.SIGSTOP)
    until(lambda: "does not answer" in page.trouble.text())
    assert page.state.text() == "No news from the task"
    click(page.stop)
    activity._force_stop_timer.timeout.emit()
    until(lambda: not is_alive(pid))


@pytest.mark.slow
def test_failed_checks_say_what_to_mend_and_passing_over_them_is_logged(begin, until):
    rig = (
        "format: 1\ndisplay: {screen: 5}\noutputs: {reward: {device: serial, port: ./unplugged}}\n"
    )
    rig += "inputs: {hand: {device: serial, port: ./unplugged-too}}\n"
    window = begin(write_steps(WAIT, rig=rig))
    failed = {f.what: f.words for f in window.checks.findings if f.state == "failed"}
    assert list(failed) == ["Subject's screen", "Output: reward", "Input: hand"]
    assert "Plug in the subject's monitor" in failed["Subject's screen"]
    assert "unplugged-too" in failed["Input: hand"]
    assert not window.checks.go_on.isVisible()
    click(window.checks.override)
    assert len(logged("check-passed-over")) == 3
    click(window.steps.start)
    until(lambda: logged("failed"))
    assert "The task could not run" in window.steps.notice.text()
    assert window.steps.start.isEnabled()


def test_practice_opens_no_hardware_and_is_marked_and_the_seal_is_checked_at_each_step(
    begin, until
):
    rig = BARE_RIG + "outputs: {reward: {device: serial, port: ./unplugged}}\n"
    path = write_steps("{step: task, name: Wait, file: wait.yaml, time_limit: 0.2}", READ, rig=rig)
    assert tg("protocol", path, "--seal") == 0
    window = begin(path, is_practice=True)
    click(window.checks.go_on)
    click(window.steps.start)
    until(lambda: logged("done", "failed"))
    assert (window.practice_mark.isVisible(), window.seal_mark.isVisible()) == (True, False)
    info = run_of(0).info
    assert (info["practice"], info["protocol"]["sealed"]) == (True, True)
    assert info["protocol"]["visit"].endswith("_PRACTICE")
    assert info["protocol"]["deviations"] == []
    write("wait.yaml", "# Edited.")
    click(window.steps.start)
    assert "'wait.yaml' has changed" in window.steps.notice.text()
    assert window.controller.visit.position == 1


@pytest.mark.slow
@needs_linux
def test_a_run_that_dies_is_shown_and_one_stopped_while_getting_ready_never_begins(begin, until):
    window = begin(write_steps(WAIT))
    click(window.checks.go_on)
    page = window.steps
    click(page.start)
    click(page.stop)
    until(page.start.isEnabled)
    assert "enter" not in run_of(0).events["kind"]
    click(page.start)
    until(page.pause.isEnabled)
    os.kill(run_of(1).info["processes"]["loop"], signal.SIGKILL)
    until(lambda: logged("failed"))
    assert "process died" in page.notice.text()
    assert (page.start.isEnabled(), window.controller.visit.position) == (True, 0)


@pytest.mark.slow
@needs_linux
def test_a_whole_visit_in_the_real_window_is_killed_in_the_middle_and_resumes(start, new_screen):
    screen = new_screen("1280x720", "400x300")
    screen.manage_windows()
    path = write_protocol()
    write("rig.yaml", Path("rig.yaml").read_text().replace("display: {", "display: {screen: 1, "))

    def open_window():
        process = start("protocol", path, env=screen.env | {"QT_QPA_PLATFORM": "xcb"})
        find = ("search", "--onlyvisible", "--name", "TG protocol")
        screen.do("windowactivate", "--sync", process.wait_until(lambda: screen.do(*find)).strip())
        return process

    def press(key, event, count):
        screen.do("key", key)
        wait_for(lambda: len(logged(event)) >= count, f"{event} {count}")

    def running(attempt):
        return wait_for(
            lambda: (run := run_of(attempt)) and "enter" in run.events["kind"] and run, seconds=240
        )

    first = open_window()
    screen.do("type", "S01")
    press("Return", "checked", 1)
    screen.do("key", "F5", "F5")  # Past the checks, and on with nothing ticked.
    wait_for(
        lambda: "TG protocol" not in screen.do("getactivewindow", "getwindowname"), "a question"
    )
    press("alt+y", "done", 1)
    press("F5", "done", 2)
    press("F5", "started", 1)
    wait_for(lambda: len(logged("done", "failed")) == 5, "the task, training and rest", 400)
    screen.do("mousemove", "--screen", 0, 150, 590, "click", 1)  # On Start.
    wait_for(lambda: len(logged("started")) == 4, "the last step to start")
    interrupted = running(3)
    first.popen.kill()
    for pid in interrupted.info["processes"].values():
        wait_for(lambda pid=pid: not is_alive(pid), "the run to end")
    reason = wait_for(lambda: read_run(interrupted.path).info.get("reason"), "its folder to close")
    assert reason == "the program that started it has gone"

    second = open_window()
    press("F5", "checked", 2)
    screen.do("key", "F5")
    press("F5", "started", 5)
    with Client(port=running(4).info["network"]["port"], timeout=90) as client:
        assert client.get("seconds") == 600
        client.submit("set", values={"seconds": 0.1}).result(90)
    wait_for(lambda: len(logged("done")) == 6, "the last step")
    screen.ask_to_close(screen.do("search", "--onlyvisible", "--name", "TG protocol").strip())
    assert second.finish() == 0

    by_hand, resumed = run_of(0), run_of(4)
    assert (interrupted.path.name, resumed.path.name) == ("06-by-brain", "06-by-brain_2")
    assert [entry["step"] for entry in logged("done")] == [1, 2, 3, 4, 5, 6]
    assert resumed.filters["action"] == ["loaded", "switched"]
    jumps = [row["value"] for row in by_hand.events if row["name"] == "jumps"][-1]
    assert resumed.info["set"]["jumps"] == jumps
    assert resumed.info["first_seed"] == by_hand.info["first_seed"]
    assert resumed.info["protocol"]["deviations"] == [
        "The protocol is not sealed",
        "Step 1, Prepare: 'Consent' was not ticked",
        "Step 1, Prepare: 'Comfort' was not ticked",
        "Step 6, By brain: resumed after a crash",
        "Step 6, By brain: 'Length' was set to 0.1",
    ]


@pytest.mark.slow
def test_a_protocol_is_built_and_sealed_in_the_editor(new_window, until):
    window = new_window("protocol", path := write_steps(READ))
    steps = window.form.editor("steps")
    add(steps.add_button, "task")
    assert "there is no file 'task.yaml'" in window.problems.item(0).text()
    fill(steps.form, file="wait.yaml", time_limit="2")
    add(steps.add_button, "rest")
    add(steps.add_button, "checklist")
    assert window.document.problems == []
    window.seal_action.trigger()
    until(lambda: window.seal_state.text() != "Rehearsing every step")
    assert window.seal_state.text().startswith("Sealed on"), window.log.toPlainText()
    assert list(read_seal(path).steps) == ["Task", "Rest"]
    pick_row(steps.list, 0)
    fill(steps.form, name="Listen")
    assert "will break the seal" in window.seal_state.text()
    window.save_action.trigger()
    assert window.seal_state.text() == "Seal it again: visit.yaml has changed"


@pytest.mark.slow
def test_a_pause_is_not_undone_or_outlasted_unnoticed_and_closing_never_blocks_stop(begin, until):
    window = begin(write_steps(WAIT.replace("{step: task,", "{step: task, time_limit: 6,"), READ))
    click(window.checks.go_on)
    page = window.steps
    click(page.start)
    until(lambda: run_of(0) and run_of(0).events["kind"])
    with Client(port=run_of(0).info["network"]["port"], timeout=90, name="a script") as client:
        client.call("pause")
    assert not window.close()
    assert "Press Stop" in window.alarm.text()
    until(lambda: logged("stopped"))
    assert "a script asked" in logged("paused")[0]["deviation"]
    assert "not from this window" in window.alarm.text()
    assert (window.controller.visit.position, logged("done")) == (0, [])
    assert "ran out during the pause" in page.notice.text()
    click(page.skip)
    click(page.start)
    assert page.title.text() == "The visit is over, with 1 step skipped"
