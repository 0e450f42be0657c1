"""Times the editor's window on tasks of 200 and 2,000 epochs, in one run.

Each time runs until the window has been painted. Exits with 1 if the larger task costs over
15 times the smaller. With no screen, run it under `xvfb-run`.
"""

import os
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from editor._windows.opening import open_window
from editor._windows.task import EditorWindow
from tg.qt._preferences import HOME_VARIABLE

_SIZES = 200, 2000
_MOST_RATIO = 15
_HEAD = """format: 1
variables: {n: 0}
targets:
  goal: {shape: circle}
  cursor: {shape: circle, input: hand}
start: e0
epochs:
"""


def _epoch(index: int, count: int) -> str:
    onward, back = (index + 1) % count, index // 5 * 5
    return f"""  e{index}:
    events:
      - {{do: show, target: goal}}
      - {{do: move, target: goal, x: {index % 10}, y: 1}}
      - {{do: set, variable: n, value: n + 1}}
    conditions:
      - {{when: inside, target: cursor, region: goal, for: 0.3, goto: e{onward}}}
      - {{when: timeout, after: 2, goto: e{back}}}
"""


def _measure(count: int, folder: Path) -> dict[str, float]:
    path = folder / f"{count}.yaml"
    path.write_text(_HEAD + "".join(_epoch(index, count) for index in range(count)))
    window = open_window("task")
    assert isinstance(window, EditorWindow)
    window.resize(1366, 768)
    window.show()
    QTest.qWaitForWindowExposed(window)
    document, at = window.document, ("epochs", "e2", "conditions", 1)

    def timed(act: Callable[[], object]) -> float:
        began = time.perf_counter()
        act()
        window.repaint()
        return (time.perf_counter() - began) * 1000

    times: dict[str, list[float]] = {"open": [], "edit": [], "check after it": [], "undo": []}
    for _ in range(3):
        window.files.new()
        window.reset_views()
        opening = timed(partial(window.open_file, path))
        times["open"].append(opening + timed(document.finish_checking))
    window.choose(at)
    for value in range(3, 10):
        times["edit"].append(timed(partial(document.put, "edit", (*at, "after"), value)))
        times["check after it"].append(timed(document.finish_checking))
    for _ in times["edit"]:
        times["undo"].append(timed(document.history.undo))
    window.close()
    return {name: statistics.median(values) for name, values in times.items()}


def main() -> int:
    _application = QApplication([])
    with tempfile.TemporaryDirectory() as scratch:
        os.environ[HOME_VARIABLE] = scratch
        small, large = (_measure(count, Path(scratch)) for count in _SIZES)
    print(f"{'Median, ms':<16}{_SIZES[0]:>8}{_SIZES[1]:>8}{'ratio':>8}")
    for name in small:
        print(f"{name:<16}{small[name]:>8.0f}{large[name]:>8.0f}{large[name] / small[name]:>8.1f}")
    return int(any(large[name] > _MOST_RATIO * small[name] for name in small))


if __name__ == "__main__":
    sys.exit(main())
