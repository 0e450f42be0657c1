"""Takes the pictures in docs/images. With no screen, run it under `xvfb-run`."""

from pathlib import Path
from tempfile import TemporaryDirectory

from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QWidget

from editor._window import EditorWindow
from runner._plan import RunOptions, make_plan
from runner._sources import Sources
from tg._engine.arrivals import Arrival
from tg._engine.engine import Engine

_ROOT = Path(__file__).resolve().parents[1]


def _editor() -> QWidget:
    window = EditorWindow()
    window.resize(1280, 720)
    window.show()
    window.document.open(_ROOT / "tasks/center-out.yaml")
    window.show_afresh()
    window.choose(("epochs", "reach", "conditions", 0))
    return window


def _cortex() -> QWidget:
    """In the middle of the virtual subject's first reach."""
    options = RunOptions(
        _ROOT / "tasks/closed-loop.yaml", _ROOT / "tasks/rigs/simulated-cortex.yaml", seed=1
    )
    with TemporaryDirectory() as scratch:
        plan = make_plan(options, Path(scratch))
    engine = Engine(plan.loaded, plan.setup)
    sources = Sources(plan, engine.world)
    for tick in range(900):
        arrivals: list[Arrival] = []
        sources.read(tick, arrivals)
        engine.step(arrivals)
    assert plan.rig.neural and sources.context.neural
    window: QWidget = plan.rig.neural.make_window(print)
    window.show_view(sources.context.neural.view())  # type: ignore[attr-defined]
    window.show()
    return window


if __name__ == "__main__":
    application = QApplication([])
    for name, make in (("editor", _editor), ("cortex", _cortex)):
        shown = make()
        QTest.qWait(500)
        shown.grab().save(str(_ROOT / f"docs/images/{name}.png"))
