"""Choosing plug-in files in the editor and in the console's launcher."""

import json
import os
from pathlib import Path
from unittest import mock

import pytest
from PySide6.QtWidgets import QApplication, QFileDialog

from runner._console.launcher import Launcher
from runner._console.link import RunLink
from tests.helpers import operating
from tests.helpers.editing import add, click, fill, part, pick_row, show_view
from tests.helpers.live import free_port
from tests.helpers.protocols import write_steps
from tests.helpers.support import ROOT, write, write_task
from tg import read_run
from tg._base import registry
from tg._check.seal import read_seal
from tg.qt import _plugins
from tg.qt._plain import Button
from tg.qt._preferences import home

console = operating.console
LAB = '''\
from pydantic import Field

from tg.plugins import Disc, Event, Shape, fields, register


@register("multiply")
class Multiply(Event):
    """Multiply a variable."""

    variable: fields.VariableName = Field(description="The variable.")
    by: fields.Number = Field(2, description="The factor.")

    def bind(self, world):
        by = world.reader(self, "by")
        return lambda: world.assign(self.variable, by() * world.variables[self.variable])


@register("pair")
class Pair(Shape):
    """Two discs."""

    def figures(self, look, world):
        return [Disc(2, (0, 255, 0), at=(x, 0)) for x in (-5, 5)]
'''
TASK = """
    variables: {k: 3}
    targets:
      cue: {shape: pair}
    epochs:
      a:
        events:
          - {do: multiply, variable: k, by: 7}  # Ours.
          - {do: start_trial}
        conditions: [{when: timeout, after: 0.1, goto: end}]
"""


def restart():
    """As in a new process, which has loaded nothing."""
    _plugins._faults.clear()
    for path in registry.files():
        registry.unload_file(path)


@pytest.fixture(autouse=True)
def lab():
    write_task(TASK)
    yield write("my lab.py", LAB).absolute()
    restart()


def remember(*paths):
    write(home() / "plugins.json", json.dumps({"format": 1, "files": list(map(str, paths))}))


def remembered():
    return json.loads((home() / "plugins.json").read_bytes())


def choose_file(button, path):
    with mock.patch.object(QFileDialog, "getOpenFileName", return_value=(str(path), "")):
        click(button)


def open_dialog(window):
    next(a for a in window.file_menu.actions() if a.text() == "Pl&ug-ins…").trigger()
    return QApplication.activeModalWidget()


def test_the_editor_asks_once_and_then_has_the_kinds_everywhere(new_window, lab):
    window = new_window("task", Path("task.yaml"))
    assert registry.files() == []  # It lies beside the task, and yet is not loaded.
    assert window.plugins.isVisible()
    assert window.plugins.label.text() == "No shape is named 'pair'. Does it come from a plug-in?"
    choose_file(window.plugins.choose, lab)
    assert (window.document.problems, window.plugins.isVisible()) == ([], False)
    assert remembered() == {"format": 1, "files": [str(lab)]}

    events = part(window, "events")
    pick_row(events.list, 0)
    assert events.form.kind_choice.currentText() == "multiply"
    fill(events.form, by="k + 1")
    assert "{do: multiply, variable: k, by: k + 1}  # Ours." in window.document.text
    menu = window.outline.add_target.menu()
    menu.aboutToShow.emit()
    assert [action.text() for action in menu.actions()][-2:] == ["", "pair"]
    add(window.outline.add_target, "pair")
    assert len(window.document.loaded.task.targets) == 2
    show_view(window, "Stage")
    canvas = window.stage.canvas
    assert canvas.grab().toImage().pixelColor(canvas.to_pixels(5, 0).toPoint()).name() == "#00ff00"

    restart()
    again = new_window("task", Path("task.yaml"))
    assert (again.document.problems, again.plugins.isVisible()) == ([], False)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (None, "my lab.py: the plug-in file cannot be read: no such file"),
        (LAB + "\n1 / 0", "my lab.py, line 25: the plug-in failed to load. ZeroDivisionError"),
    ],
    ids=["gone", "broken"],
)
def test_a_remembered_file_that_fails_is_named_and_nothing_is_lost(new_window, lab, text, words):
    remember(lab)
    window = new_window("task", Path("task.yaml"))
    before = Path("task.yaml").read_text()
    lab.unlink() if text is None else write(lab, text)
    window.check_disk()
    for each in (window, restart() or new_window("task", Path("task.yaml"))):
        assert each.plugins.isVisible()
        assert words in each.plugins.label.text()
        assert "unknown-event" in [problem.code for problem in each.document.problems]
    each.close()
    window.document.put("edit", ("variables", "k"), 4)
    assert window.files.save()
    assert Path("task.yaml").read_text() == before.replace("{k: 3}", "{k: 4}")
    assert remembered()["files"] == [str(lab)]
    write(lab, LAB.replace("Multiply a variable", "Mended"))
    window.check_disk()
    assert (window.document.problems, window.plugins.isVisible()) == ([], False)
    assert window.document.loaded.task.epochs["a"].events[0].summary() == "Mended."


def test_the_dialog_adds_refuses_and_forgets(new_window, lab, monkeypatch):
    window, told = new_window("task", Path("task.yaml")), []
    monkeypatch.setattr(_plugins, "tell", lambda parent, text: told.append(text) or Button.Ok)
    dialog = open_dialog(window)
    for chosen in (Path("task.yaml"), lab, write("twin.py", LAB)):
        choose_file(dialog.add, chosen)
    assert [text.split("\n")[0] for text in told] == ["The plug-in was not added."] * 2
    assert "already named 'multiply'" in told[1]
    assert dialog.files.count() == 1
    assert dialog.files.item(0).text() == f"{lab}\nmultiply (events), pair (shapes)"
    assert window.document.problems == []
    click(dialog.forget)
    dialog.close()
    assert (remembered()["files"], registry.files(), lab.exists()) == ([], [], True)
    assert window.plugins.choose.isVisible()


def test_a_file_from_the_command_line_is_used_and_not_remembered(new_window, lab):
    registry.load_file(lab)
    window = new_window("task", Path("task.yaml"))
    dialog = open_dialog(window)
    assert "not remembered" in dialog.files.item(0).text()
    dialog.close()
    assert (window.document.problems, (home() / "plugins.json").exists()) == ([], False)


def test_a_rig_and_a_protocol_ask_too(new_window, lab):
    rig = write("own.yaml", "format: 1\noutputs: {reward: {device: pump}}")
    assert "No output device is named 'pump'" in new_window("rig", rig).plugins.label.text()
    window = new_window("protocol", write_steps("{step: task, name: Own, file: task.yaml}"))
    assert "No shape is named 'pair'" in window.plugins.label.text()
    choose_file(window.plugins.choose, lab)
    assert window.document.problems == []


def test_the_first_format_of_the_list_is_read(qtbot):
    write(home() / "plugins.json", (ROOT / "tests/formats/settings-1/plugins.json").read_text())
    qtbot.addWidget(launcher := Launcher(RunLink(), "127.0.0.1", 1))
    assert launcher.plugins.label.text() == "my lab.py"


@pytest.mark.slow
def test_try_it_rehearse_run_and_seal_get_the_plug_in(new_window, lab, qtbot, monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    protocol = new_window(
        "protocol", path := write_steps("{step: task, name: Own, file: task.yaml}")
    )
    window = new_window("task", Path("task.yaml"))
    choose_file(window.plugins.choose, lab)
    running = window.running
    for action in (running.try_action, running.run_action):
        with qtbot.waitSignal(running.log.ended, timeout=120_000) as ended:
            action.trigger()
        assert read_run(ended.args[0]).trials["k"] == [21], running.log.toPlainText()
    assert (ended.args[0] / "plugins" / lab.name).read_text() == LAB
    running.rehearse_action.trigger()
    qtbot.waitUntil(lambda: bool(window.graph.nodes["a"].visits), timeout=120_000)
    protocol.check_disk()
    protocol.seal_action.trigger()
    qtbot.waitUntil(protocol.seal_action.isEnabled, timeout=120_000)
    assert lab.name in read_seal(path).files, protocol.log.toPlainText()


@pytest.mark.slow
def test_the_launcher_asks_once_and_starts_the_run_with_it(console, lab, monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    window = console(free_port())
    launcher = window.launcher
    assert (launcher.plugins.label.text(), launcher.plugins.choose.isVisible()) == ("none", False)
    launcher.task.line.setText(os.path.abspath("task.yaml"))
    click(launcher.open)
    window.until(launcher.plugins.choose.isVisible)
    assert launcher.plugins.label.text().startswith("No shape is named 'pair'.")
    choose_file(launcher.plugins.choose, lab)
    assert (launcher.plugins.label.text(), launcher.message.text()) == (lab.name, "")
    click(launcher.open)
    try:
        operating.reach(window, "NOT STARTED")
        operating.click(window.controls.start)
        window.until(lambda: launcher._process.poll() == 0)
    finally:
        launcher._process.kill()
    assert read_run(next(Path("runs").rglob("run.json")).parent).trials["k"] == [21]
    assert remembered()["files"] == [str(lab)]
