"""The console's widgets, attached to real runs."""

import os
import signal
from pathlib import Path

import pytest
from PySide6.QtCore import QPointF, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QFileDialog, QLabel

from runner._console.change import ChangeDialog
from runner._console.outcomes import summary
from tests.helpers import operating
from tests.helpers.live import free_port, is_alive, needs_linux, wait_for
from tests.helpers.media import write_image
from tests.helpers.operating import cells, click, click_item, enter, press, reach
from tests.helpers.support import TASKS, of_kind, write, write_task
from tg import Client, read_run

console = operating.console
Key = Qt.Key
CORTEX = "format: 1\ninputs: {hand: {device: subject}}\noutputs: {reward: {device: log}}\nneural: {source: cortex, units: 64, depth: 3}\n"
BY_HAND = """
    variables: {gain: {value: 1, min: 0, max: 3}}
    trials: {factors: {angle: [0, 90, 180, 270, 45, 225]}, repeats: forever}
    targets:
      goal: {shape: circle, radius: 3, x: 9 * cos(radians(angle)), y: 9 * sin(radians(angle))}
      cursor: {shape: circle, radius: 0.5, input: hand}
    decoders:
      brain: {type: kalman, train_on: cursor, toward: goal, gain: gain}
    epochs:
      a:
        events: [{do: start_trial}]
        conditions:
          - {when: inside, target: cursor, region: goal, goto: hit}
          - {when: timeout, after: 5, goto: a}
      hit:
        events: [{do: end_trial, outcome: hit}]
        conditions: [{when: timeout, after: 0, goto: a}]
"""
LEVER = """
    name: <b>Lever</b>
    variables: {hold: {value: 0.5, min: 0, max: 2}, word: hi}
    targets:
      goal: {shape: circle, radius: 3, color: red, x: -10}
      secret: {shape: rectangle, width: 8, height: 8, color: blue, x: 10, show_to: operator}
      photo: {shape: image, file: dot.png, width: 6, height: 6, y: 10}
      cursor: {shape: circle, input: hand}
    epochs:
      a:
        events: [{do: start_trial}]
        conditions:
          - {when: digital, input: lever, is: rising, goto: pressed}
          - {when: inside, target: cursor, region: goal, goto: reached}
      pressed:
        events: [{do: end_trial, outcome: hit}]
        conditions: [{when: digital, input: lever, is: low, goto: a}]
      reached:
        events: [{do: end_trial, outcome: reached}, {do: pulse, line: reward, duration: 0.01}]
        conditions: [{when: outside, target: cursor, region: goal, goto: a}]
"""


def lever_task():
    write_image("dot.png", "green")
    return write_task(LEVER)


def choose_file(window, path):
    [dialog] = [found for found in window.findChildren(QFileDialog) if found.isVisible()]
    dialog.selectFile(str(Path(path).absolute()))
    dialog.accept()


@pytest.mark.slow
def test_calibration_building_and_brain_control(start, console):
    run = start(
        "run",
        write_task(BY_HAND),
        "--rig",
        write("rig.yaml", CORTEX),
        "--headless",
        "--port",
        0,
        "--wait",
        "--seed",
        1,
    )
    window = console(run.port)
    panel, training = window.filters, window.filters.training
    reach(window, "NOT STARTED")
    assert window.header.simulated.text().startswith("SIMULATED: hand is a virtual subject")
    click(window.controls.start)
    reach(window, "RUNNING")
    window.settings_tabs.setCurrentWidget(panel)
    click(panel.follow)
    assert "no filter yet" in window.message.text()

    click(training.collect)
    window.until(lambda: training.blocks.count() and "COLLECTING" in training.blocks.item(0).text())
    click(training.build)  # Far too early.
    window.until(
        lambda: training.progress.text().startswith("FAILED") and window.alarms.isVisible()
    )
    assert (panel.table.rowCount(), window.header.state.text()) == (0, "RUNNING")
    press(window, Key.Key_F4)
    window.until(window.alarms.isHidden)

    click(training.collect)
    began = window.link.status["trial"]
    window.until(lambda: window.link.status["trial"] > began + 7)
    training.blocks.item(0).setCheckState(Qt.CheckState.Unchecked)
    enter(training.name, "{all}")
    click(training.build)
    window.until(lambda: [row[:2] for row in cells(panel.table)] == [["IN USE", "{all}"]])
    assert float(cells(panel.table)[0][2]) > 0.5
    enter(training.only, "1, 2 3:1")
    QTest.mouseClick(training.use, Qt.MouseButton.LeftButton, pos=training.use.rect().center())
    click(training.build)
    window.until(lambda: panel.table.rowCount() == 2)
    assert [(row[0], row[3]) for row in cells(panel.table)] == [("IN USE", "64"), ("", "3")]

    click(panel.follow)
    run_watcher = run.client()
    window.until(lambda: "follow" in window.log.toPlainText())
    handed_over = run_watcher.get("trial")
    window.signal_tabs.setCurrentWidget(window.decoding)
    window.until(lambda: run_watcher.get("trial") > handed_over + 3)
    assert window.decoding.caption.text().strip().startswith("Correlation over 10 s: x 0.")
    window.signal_tabs.setCurrentWidget(window.spikes)
    window.until(lambda: "64 units" in window.spikes.caption.text())

    enter(panel.levels["gain"], "9")
    window.until(lambda: "at most 3" in window.message.text() and panel.levels["gain"].value() == 1)
    panel.levels["gain"].setFocus()
    panel.levels["gain"].selectAll()
    QTest.keyClicks(panel.levels["gain"], "0.7")
    press(window, Key.Key_Escape)
    assert panel.levels["gain"].text() == "1.00"
    enter(panel.levels["gain"], "1.5")
    enter(panel.levels["assist"], "0.25")
    window.until(lambda: window.variables.value_item("gain").text() == "1.5")
    window.until(lambda: run_watcher.call("filters")["brain"]["assist"] == 0.25)
    click(panel.save)
    choose_file(window, "best")
    window.until(lambda: "best.npz" in training.progress.text())
    click(panel.load)
    choose_file(window, "best.npz")
    window.until(lambda: panel.table.rowCount() == 3)
    click_item(panel.table, panel.table.item(2, 1))
    click(panel.switch)
    window.until(lambda: cells(panel.table)[2][0] == "IN USE")

    window.activateWindow()
    click(window.controls.pause)
    reach(window, "PAUSED")
    click(window.controls.change)
    dialog = window.findChild(ChangeDialog)
    dialog.task.line.setText("missing.yaml")
    click(dialog.apply)
    window.until(lambda: "missing.yaml" in dialog.complaint.text())
    dialog.task.line.setText(str(TASKS / "closed-loop.yaml"))
    dialog.inputs["hand"].form.kind_choice.textActivated.emit("client")
    click(dialog.apply)
    reach(window, "NOT STARTED")
    window.until(lambda: "hand_over" in window.graph.nodes)
    window.until(lambda: [row[0] for row in cells(panel.table)] == ["", "", "IN USE"])
    click(window.controls.start)
    window.until(lambda: "NO SIGNAL on hand" in window.health.fields["streams"].text())
    click(window.controls.stop)
    reach(window, "STOPPED")
    assert run.finish() == 0
    assert window.header.saving.text() == f"Saved in {Path('run_2').absolute()}"
    assert [r["outcome"] for r in run.run.trials][handed_over : handed_over + 3] == ["hit"] * 3
    last = {(row["name"], row["of"]): row["x"] for row in run.run.kinematics}
    assert last["cursor", "target"] == last["brain", "decoder"]


def test_each_command_has_a_key_and_is_logged(start, console):
    run = start("run", lever_task(), "--headless", "--port", 0, "--wait", "--subject", "<i>M1")
    window = console(run.port)
    reach(window, "NOT STARTED")
    press(window, Key.Key_F5)
    reach(window, "RUNNING")
    assert window.header.saving.text().startswith("SAVING to")
    assert "<b>Lever</b>" in window.header.who.text()
    labels = [label for label in window.findChildren(QLabel) if "<" in label.text()]
    assert {label.textFormat() for label in labels} == {Qt.TextFormat.PlainText}
    window.until(lambda: window.graph.nodes["a"].is_lit)

    def color_at(x, y):
        canvas = window.mirror.canvas
        scale = min((canvas.width() - 8) / 40, (canvas.height() - 8) / 30)
        place = round(canvas.width() / 2 + x * scale), round(canvas.height() / 2 - y * scale)
        return canvas.grab().toImage().pixelColor(*place).name()

    window.until(lambda: color_at(0, 10) not in ("#000000", "#808080"))  # The image has come.
    assert (color_at(-10, 0), color_at(12, 2)) == ("#ff0000", "#000000")

    press(window, Key.Key_Space)
    window.until(
        lambda: (
            cells(window.outcomes.table)[:1]
            and cells(window.outcomes.table)[0][:3] == ["all", "1", "100%"]
        )
    )
    click_item(window.variables, window.variables.value_item("hold"))
    press(window, Key.Key_F7)
    window.until(lambda: window.variables.state() != window.variables.State.EditingState)
    assert window.controls.note.hasFocus()
    enter(window.controls.duration, "100")
    assert (window.controls.duration.value(), "no number" in window.message.text()) == (0.1, True)
    enter(window.controls.duration, "0,05")
    press(window, Key.Key_F7)
    assert window.keys_held.isVisible()
    for key in (Key.Key_A, Key.Key_Space, Key.Key_B, Key.Key_Return, Key.Key_F6):
        press(window, key)
    for typed, shown in (("5", "at most 2"), ("1,5", "with a point"), ("1.5", "set hold = 1.5")):
        click_item(window.variables, window.variables.value_item("hold"))
        enter(QApplication.focusWidget(), typed)
        window.until(lambda shown=shown: shown in window.message.text())
        window.until(window.mirror.canvas.hasFocus)
    click_item(window.variables, window.variables.value_item("hold"))
    QTest.keyClicks(QApplication.focusWidget(), "0")
    click(window.mirror.canvas)  # Half a number, left without Enter.
    press(window, Key.Key_F9)
    reach(window, "PAUSED")
    press(window, Key.Key_F9)
    reach(window, "RUNNING")
    press(window, Key.Key_F8)
    window.until(lambda: "LAST TRIAL" in window.header.where.text())
    press(window, Key.Key_F8)
    window.until(lambda: "LAST TRIAL" not in window.header.where.text())
    press(window, Key.Key_F12, Qt.KeyboardModifier.ShiftModifier)
    reach(window, "STOPPED")
    assert run.finish() == 0
    logged = of_kind(run.run, "operator", "name", "value")
    assert [name for name, _ in logged] == [
        "start",
        *["key"] * 2,
        "note",
        "reward",
        "set",
        "pause",
        "resume",
        *["stop_after_trial"] * 2,
        "stop",
    ]
    assert logged[4][1] == "reward 0.05 s"
    assert (logged[3][1], run.run.trials["hold"][-1], len(run.run.trials)) == ("a b", 1.5, 2)


@pytest.mark.slow
@needs_linux
def test_a_run_that_is_silent_or_gone_is_never_shown_as_running(start, console):
    port = free_port()
    run = start("run", lever_task(), "--headless", "--port", port)
    window = console(port)
    reach(window, "RUNNING")
    press(window, Key.Key_Space)
    window.until(lambda: "hit" in window.outcomes.recent.text())
    os.kill(run.popen.pid, signal.SIGSTOP)
    reach(window, "NO CONNECTION")
    assert "Not known" in window.header.saving.text()
    os.kill(run.popen.pid, signal.SIGCONT)
    reach(window, "RUNNING")
    late = console(port)
    late.until(lambda: "hit" in late.outcomes.recent.text())
    os.kill(run.pids["loop"], signal.SIGKILL)
    reach(late, "FAILED")
    assert "process died" in late.alarms.text.text()


@pytest.mark.slow
def test_classes_are_shown_against_the_true_ones(start, console):
    body = """
        variables: {guess: 0}
        trials: {factors: {side: [-1, 1]}, repeats: forever}
        targets: {goal: {shape: circle, x: 15 * side}, cursor: {shape: circle, input: hand}}
        decoders: {pick: {type: classifier, from: 0, to: 0.1, variable: guess}}
        epochs:
          a:
            events: [{do: start_trial}, {do: classifier_state, decoder: pick, label: side}, {do: train, decoder: pick, if: trial == 9}]
            conditions: [{when: classified, decoder: pick, goto: a}]
    """
    run = start(
        "run", write_task(body), "--rig", write("rig.yaml", CORTEX), "--headless", "--port", 0
    )
    window = console(run.port)
    reach(window, "RUNNING")
    window.signal_tabs.setCurrentWidget(window.decoding)
    window.until(
        lambda: (
            " of the last " in window.decoding.caption.text()
            and "last 0" not in window.decoding.caption.text()
        )
    )
    assert window.decoding.actual.currentText() == "side"


@pytest.mark.slow
def test_the_operators_own_keys_are_not_any_key(start, console):
    body = "epochs: {a: {conditions: [{when: key, key: any, goto: a}]}}"
    run = start("run", write_task(body), "--headless", "--port", 0)
    reach(window := console(run.port), "RUNNING")
    press(window, Key.Key_Tab, Qt.KeyboardModifier.AltModifier)
    press(window, Key.Key_F1)
    press(window, Key.Key_J)
    press(window, Key.Key_F12, Qt.KeyboardModifier.ShiftModifier)
    assert run.finish() == 0
    assert of_kind(run.run, "input", "name", "value") == [("key.j", 1), ("key.j", 0)]


def test_outcomes_by_condition():
    rows = [(0, "hit", 1), (0, "hit", 2), (0, "miss", 9), ("x", "miss", 9), ("x", "unfinished", 9)]
    trials = [
        {"side": side, "outcome": outcome, "start": 5, "stop": 5 + s} for side, outcome, s in rows
    ]
    assert summary(trials, ["side"], "hit") == (
        ["side", "trials", "success", "median time", "hit", "miss", "unfinished"],
        [
            ["all", 5, "50%", "1.50 s", 2, 2, 1],
            ["0", 3, "67%", "1.50 s", 2, 1, 0],
            ["x", 2, "0%", "", 0, 1, 1],
        ],
    )


@pytest.mark.slow
def test_the_launcher_starts_runs_that_outlive_it(console, monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    window = console(port := free_port())
    launcher = window.launcher
    QTest.keyClicks(launcher.subject, "--M 1")
    QTest.keyClicks(launcher.investigator, "AB")
    QTest.keyClicks(
        launcher.task.line, str(write("bad.yaml", "format: 1\nstart: a\nepochs: {b: {}}"))
    )
    assert not launcher.fullscreen.isChecked()  # There is one monitor.
    click(launcher.open)
    window.until(lambda: "bad.yaml:2:" in launcher.message.text())
    launcher.task.line.setText(f'"{lever_task()}"')
    click(launcher.open)
    process = launcher._process
    try:
        reach(window, "NOT STARTED")
        click(window.controls.start)
        reach(window, "RUNNING")
        window.close()
        with Client(port=port, timeout=90) as client:
            assert client.status()["state"] == "running"
            info = read_run(client.stop()["folder"]).info
        assert process.wait(90) == 0
    finally:
        process.kill()
    assert [info[key] for key in ("subject", "investigator", "run_number")] == ["--M 1", "AB", 1]
    again = console(port).launcher
    assert (again.subject.text(), again.number.value()) == ("--M 1", 2)


@pytest.mark.slow
@needs_linux
@pytest.mark.parametrize("subjects", [0, 1])
def test_two_screens(start, new_screen, subjects):
    sizes = ["1366x768", "1366x768"]
    sizes[subjects], operators = "1000x750", 1 - subjects
    screen = new_screen(*sizes)
    running, env = (0x17, 0x70, 0x3A), screen.env | {"QT_QPA_PLATFORM": "xcb"}
    rig = f"""
        format: 1
        display: {{screen: {subjects}, fullscreen: true, width_cm: 50}}
        inputs: {{hand: {{device: mouse, stale_after: 60}}, lever: {{device: key, key: l, stale_after: 60}}}}
        outputs: {{reward: {{device: log}}}}
    """
    screen.manage_windows(0)
    screen.manage_windows(1)
    run = start("run", lever_task(), "--rig", write("rig.yaml", rig), "--port", 0, env=env)
    run.wait_until(lambda: screen.color(300, 375, subjects) == (255, 0, 0), "the goal")
    run.wait_until(lambda: screen.color(20, 40, operators) == running, "the console")
    assert not screen.pixels(subjects)[:, 620:].any()  # No title bar, and no operator's target.

    screen.do("mousemove", "--screen", operators, 200, 300, "click", 1)
    run.wait_until(lambda: "TG console" in screen.do("getwindowfocus", "getwindowname"))
    screen.do("key", "l")
    run.wait_for_event("enter", "pressed")
    screen.do(
        "mousemove", "--screen", subjects, 500, 600, "mousemove", "--screen", subjects, 300, 375
    )
    run.wait_for_event("enter", "reached")
    assert "TG console" in screen.do("getwindowfocus", "getwindowname")
    assert screen.color(300, 330, subjects) == (255, 0, 0)

    os.kill(run.pids["console"], signal.SIGKILL)
    wait_for(
        lambda: not is_alive(run.pids["console"]) and screen.color(20, 40, operators) != running
    )
    start("console", "--port", run.port, "--screen", operators, env=env, out="console")
    run.wait_until(lambda: screen.color(20, 40, operators) == running, "the second console")
    screen.do("mousemove", "--screen", operators, 200, 300, "click", 1, "key", "shift+F12")
    assert run.finish() == 0
    assert run.run.info["reason"] == "the console asked"
    assert run.run.trials["outcome"][:2] == ["hit", "reached"]


@pytest.mark.slow
def test_the_operator_sees_spectra_and_drags_the_threshold_to_choose_features(start, console):
    flags = "--set", "rest=2", "--set", "training_trials=8", "--headless", "--port", 0, "--seed", 1
    rig = TASKS / "rigs/simulated-ecog.yaml"
    run = start("run", TASKS / "ecog-center-out.yaml", "--rig", rig, *flags)
    window = console(run.port)
    reach(window, "RUNNING")
    window.signal_tabs.setCurrentWidget(window.spectrum)
    window.until(lambda: "Orange is above the baseline" in window.spectrum.caption.text())
    assert window.spectrum.channel.count() == 32
    window.graph_tabs.setCurrentWidget(pane := window.tuning)
    window.until(lambda: "of 640 used" in pane.caption.text())
    before, in_force = int(pane.caption.text().split()[0]), pane.threshold.value()

    def place(r_squared):
        return pane.view.mapFromScene(pane.ranks.vb.mapViewToScene(QPointF(400, r_squared)))

    port, left = pane.view.viewport(), Qt.MouseButton.LeftButton
    for height in (in_force / 2, in_force):
        QTest.mouseMove(port, place(height))
        QTest.qWait(30)  # pyqtgraph drops moves that come faster.
    QTest.mousePress(port, left, pos=place(in_force))
    for share in (0.7, 0.4, 0.2):
        QTest.qWait(30)
        QTest.mouseMove(port, place(share * in_force))
    QTest.mouseRelease(port, left, pos=place(0.2 * in_force))
    window.until(lambda: int(pane.caption.text().split()[0]) > before)
    run.wait_for_event("operator", "choose_features")
    assert pane.threshold.value() < in_force / 2


def test_the_console_fits_a_small_monitor(console):
    window = console(free_port())
    window.show_run()
    window.resize(1024, 740)
    QApplication.processEvents()
    assert (window.width(), window.height()) == (1024, 740)
