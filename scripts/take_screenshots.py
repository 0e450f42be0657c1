"""Takes the pictures in docs/images, or those named. With no screen, run it under `xvfb-run`."""

import contextlib
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QCheckBox, QWidget

from editor._running.run import ResultsPane
from editor._windows.task import EditorWindow
from runner._clinician.command import open_protocol
from runner._clinician.window import ClinicianWindow
from runner._console.link import RunLink
from runner._console.window import ConsoleWindow
from runner._setup.plan import RunOptions, make_plan
from runner._tick.ticker import VirtualTicker
from tg import read_run
from tg._base.network import LOOPBACK
from tg._base.problems import Address
from tg.qt._preferences import HOME_VARIABLE

_ROOT = Path(__file__).resolve().parents[1]
_GUIDE = (_ROOT / "docs/researcher.md").read_text(encoding="utf-8")
_TUTORIAL = _GUIDE.split("```yaml\n")[1].split("```")[0]


def _window(task: Path, chosen: Address) -> EditorWindow:
    window = EditorWindow()
    window.resize(1280, 720)
    window.show()
    window.open_file(task)
    window.choose(chosen)
    return window


def _editor() -> QWidget:
    return _window(_ROOT / "tasks/center-out.yaml", ("epochs", "reach", "conditions", 0))


def _tutorial_stage() -> QWidget:
    window = _window(Path("reach.yaml"), ("trials",))
    window.views.setCurrentWidget(window.stage)
    return window


def _tutorial_graph() -> QWidget:
    return _window(Path("reach.yaml"), ("epochs", "begin", "conditions", 0))


def _tutorial_data() -> QWidget:
    """A script stands in for the hand."""
    moves = (f"{1.7 * n + 0.6:.1f}\thand.x\t{10 if n % 2 else -10}\n" for n in range(6))
    Path("hand.tsv").write_text("time\tinput\tvalue\n" + "".join(moves))
    run = "run reach.yaml --virtual --script hand.tsv --out runs/reach"
    subprocess.run([sys.executable, "-m", "tg", *run.split()], check=True)
    results = ResultsPane()
    results.resize(760, 240)
    results.show_run(Path("runs/reach"))
    results.show()
    return results


def _cortex() -> QWidget:
    """In the middle of the virtual subject's first reach."""
    options = RunOptions(
        _ROOT / "tasks/closed-loop.yaml", _ROOT / "tasks/rigs/simulated-cortex.yaml", seed=1
    )
    with TemporaryDirectory() as scratch:
        plan = make_plan(options, Path(scratch))
    ticker = VirtualTicker(plan, lambda edge: None, lambda work: None)
    ticker.step_through(899)
    sources = ticker.sources
    assert plan.rig.neural and sources.context.neural
    window: QWidget = plan.rig.neural.make_window(print)
    window.show_view(sources.context.neural.view())  # type: ignore[attr-defined]
    window.show()
    return window


def _console() -> QWidget:
    """Some reaches after the hand-over to the brain."""
    task, rig = _ROOT / "tasks/closed-loop.yaml", _ROOT / "tasks/rigs/simulated-cortex.yaml"
    flags = [f"--rig={rig}", "--subject=M1", "--seed=1", "--set=calibration_trials=12"]
    flags += ["--headless", "--port=0", "--out=runs/M1"]
    command = [sys.executable, "-m", "tg", "run", str(task), *flags]
    run = subprocess.Popen(command, stdin=subprocess.DEVNULL)
    while not Path("runs/M1/run.json").exists():
        QTest.qWait(100)
    port = read_run("runs/M1").info["network"]["port"]
    window = ConsoleWindow(RunLink(), LOOPBACK, port)
    window.resize(1366, 740)
    window.show()
    window.link.attach(LOOPBACK, port, None)
    window.settings_tabs.setCurrentWidget(window.filters)
    window.signal_tabs.setCurrentWidget(window.decoding)
    while (window.link.status or {}).get("trial", 0) < 17:
        QTest.qWait(100)
    QTest.qWait(500)
    window.link.detach()
    run.terminate()
    run.wait()
    window.header.saving.setText("SAVING to runs/M1")  # Not the temporary folder's whole path.
    return window


def _clinician() -> QWidget:
    """A practice visit, before its first task."""
    checked, seal = open_protocol(_ROOT / "tasks/protocols/intraoperative-center-out.yaml")
    window = ClinicianWindow(checked, seal, Path("runs"), is_practice=True)
    window.resize(1200, 680)
    window.show()
    window.welcome.code.setText("S01")
    window.welcome.begin.click()
    while not (window.checks and window.checks.findings):
        QTest.qWait(100)
    window.checks.go_on.click()
    assert window.steps
    for box in window.steps.findChildren(QCheckBox):
        box.click()
    for _ in range(2):
        QTest.qWait(1000)
        window.steps.start.click()
    QTest.qWait(500)
    window.leave()  # So that closing it asks nothing.
    return window


_PICTURES = {
    "editor": _editor,
    "tutorial-stage": _tutorial_stage,
    "tutorial-graph": _tutorial_graph,
    "tutorial-data": _tutorial_data,
    "cortex": _cortex,
    "console": _console,
    "clinician": _clinician,
}

if __name__ == "__main__":
    application = QApplication([])
    with TemporaryDirectory() as home, contextlib.chdir(home):
        os.environ[HOME_VARIABLE] = home
        Path("reach.yaml").write_text(_TUTORIAL)
        for name in sys.argv[1:] or _PICTURES:
            shown = _PICTURES[name]()
            QTest.qWait(500)
            shown.grab().save(str(_ROOT / f"docs/images/{name}.png"))
            shown.close()
