"""Installs the last commit as a wheel and from a git URL, each into an empty environment.

There, far from the checkout, it tries the demo, the editor and every example. It needs git and a
package index, takes some minutes, and exits with 1 at the first failure.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import venv
from pathlib import Path

_ROOT = Path(__file__).resolve().parents[1]
_LEFT_OUT = ("PYTHONPATH", "DISPLAY", "WAYLAND_DISPLAY")
# `tg edit`, but for a timer that opens an example from the start page and then ends it.
_EDIT = """
import sys
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication
from editor._windows.start_page import StartPage
from tg._cli import main

def use():
    QTimer.singleShot(0, lambda: QApplication.exit(1))
    [page] = (w for w in QApplication.allWidgets() if isinstance(w, StartPage) and w.isVisible())
    window, count = page.window(), page.examples.count()
    page.examples.itemClicked.emit(page.examples.item(0))
    print(f"{count} examples; '{window.document.loaded.task.name}' is open")
    QApplication.exit(0 if count == int(sys.argv[1]) and window.document.is_example else 1)

def execute(*_, go=QApplication.exec):
    QTimer.singleShot(0, use)
    return go()

QApplication.exec = execute
sys.exit(main(["edit"]))
"""


class _Place:
    """An empty environment, and a folder to work in. Their names have a space and an accent."""

    def __init__(self, folder: Path) -> None:
        venv.create(folder / "environment", with_pip=True)
        self._programs = folder / "environment" / ("Scripts" if sys.platform == "win32" else "bin")
        self.lab = folder / "lab"
        self.lab.mkdir()
        self._variables = {k: v for k, v in os.environ.items() if k not in _LEFT_OUT}
        self._variables |= {"QT_QPA_PLATFORM": "offscreen", "_TG_EDITOR_HOME": str(folder / "home")}
        self._variables["SDL_VIDEODRIVER"] = "absent"  # So that the demo plays itself anywhere.

    def run(self, program: str, *arguments: object, status: int = 0) -> str:
        command = [str(self._programs / program), *map(str, arguments)]
        done = subprocess.run(
            command, cwd=self.lab, env=self._variables, capture_output=True, timeout=1800
        )
        said = (done.stdout + done.stderr).decode(errors="replace")
        _require(done.returncode == status and "Traceback" not in said, f"{command}\n{said}")
        return said


def _require(is_so: bool, otherwise: str) -> None:
    if not is_so:
        sys.exit(f"FAILED: {otherwise}")


def _install(place: _Place, how: str, clone: Path) -> None:
    if how == "git":
        place.run("python", "-m", "pip", "install", f"git+{clone.as_uri()}")
    else:
        place.run("python", "-m", "pip", "wheel", "--no-deps", "--wheel-dir=..", clone)
        place.run("python", "-m", "pip", "install", *place.lab.parent.glob("*.whl"))


def _try_examples(place: _Place, clone: Path) -> int:
    """Returns the number of tasks."""
    place.run("tg", "examples", ".")
    for folder in ("tasks", "clients", "schemas"):
        for path in filter(Path.is_file, (clone / folder).rglob("*")):
            copy = place.lab / path.relative_to(clone)
            _require(copy.is_file() and copy.read_bytes() == path.read_bytes(), f"{copy} is wrong")
    for protocol in place.lab.glob("tasks/protocols/*.yaml"):
        place.run("tg", "check", protocol)
    tasks = sorted(place.lab.glob("tasks/*.yaml"))
    for task in tasks:
        usual = "simulated-ecog" if task.stem.startswith("ecog") else "simulated-cortex"
        rigs = (task.parent / "rigs" / f"{name}.yaml" for name in (task.stem, usual))
        has_decoder = "\ndecoders:" in task.read_text(encoding="utf-8")
        flags = ["--rig", next(filter(Path.exists, rigs))] if has_decoder else []
        place.run("tg", "run", task, *flags, "--virtual", "--duration=3")
    return len(tasks)


def _check(how: str, scratch: Path) -> None:
    began = time.perf_counter()
    subprocess.run(["git", "clone", "--quiet", _ROOT, clone := scratch / "clone"], check=True)
    _install(place := _Place(scratch / "my läb"), how, clone)
    print(f"{how}: installed in {time.perf_counter() - began:.0f} s")
    said = place.run("tg", "demo")
    _require("Under brain control: 0 hits" not in said, said)
    print(f"{how}: tg demo: {next(line for line in said.splitlines() if 'Under brain' in line)}")
    count = _try_examples(place, clone)
    print(f"{how}: the examples are whole, and {count} tasks ran")
    print(f"{how}: tg edit: {place.run('python', '-c', _EDIT, count).splitlines()[0]}")
    place.run("tg", "run", "tasks/center-out.yaml", "--headless", "--duration=1", "--out=live")
    place.run("tg", "replay", "live", "--verify")
    for command in place.run("tg", "--help").partition("commands:")[2].splitlines():
        if command.startswith("  "):
            place.run("tg", command.split()[0], "--help")
    export = "export", "live", "--to=tdms", "--out=live.tdms"
    hinted = place.run("tg", *export, status=1).partition("-m pip install ")[2]
    place.run("python", "-m", "pip", "install", *hinted.replace('"', "").split())
    place.run("tg", *export)
    print(f"{how}: a live run replays, every command loads, and the hint for an extra works")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=(ways := ("wheel", "git")))
    only = parser.parse_args().only
    for way in [only] if only else ways:
        with tempfile.TemporaryDirectory(prefix="tg-", ignore_cleanup_errors=True) as folder:
            _check(way, Path(folder))
