"""Ways to check and play a task in virtual time."""

import contextlib
import os
import shutil
import textwrap
from collections import defaultdict
from pathlib import Path

import pytest

from runner._tick.feeder import Feeder
from tg import read_run
from tg._base.arrivals import LevelSample, PositionSample
from tg._check.checker import check
from tg._cli import main
from tg._engine.base.setup import Setup
from tg._runfolder.rows import EventRow, TrialRow

ROOT = Path(__file__).resolve().parents[2]
TASKS = ROOT / "tasks"


def shared(name):
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"../shared/{name} is not here")
    return path


def require(program):
    """Its path. Without it the test is skipped, unless `.ci/run` has said that all must run."""
    return shutil.which(program) or skip_for_lack_of(program)


def skip_for_lack_of(program):
    (pytest.fail if os.environ.get("TG_TESTS_NEED_PROGRAMS") else pytest.skip)(f"needs {program}")


def slow(*values, **options):
    """A case of `parametrize` that is left to `-m slow`."""
    return pytest.param(*values, marks=pytest.mark.slow, **options)


def sweep(cases, *quick):
    """Cases for `parametrize`, all slow but those named in `quick`. A path's name is its stem."""
    named = {case.stem if isinstance(case, Path) else case: case for case in cases}
    assert set(quick) <= named.keys()
    return [(pytest.param if name in quick else slow)(named[name], id=str(name)) for name in named]


def importing_from(folder):
    """The environment in which a process finds this folder's modules, and this very TG."""
    return {"PYTHONPATH": os.pathsep.join([str(Path(folder).absolute()), str(ROOT)])}


def task_text(body):
    """`format` and `start: a` are added unless the text has them."""
    text = textwrap.dedent(body).strip("\n") + "\n"
    for line in ("format: 1", "start: a"):
        if not any(row.startswith(line.split()[0]) for row in text.split("\n")):
            text += line + "\n"
    return text


def write(name, text):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
    return path


def write_task(body, name="task.yaml"):
    return write(name, task_text(body))


def write_script(*rows):
    return write(
        "script.tsv",
        "".join("\t".join(map(str, r)) + "\n" for r in [("time", "input", "value"), *rows]),
    )


def problems_of(body, rig=None):
    rig_path = write("rig.yaml", "format: 1\n" + textwrap.dedent(rig)) if rig else None
    return check(Path("task.yaml"), rig_path, text=task_text(body)).problems


def codes_of(body, rig=None):
    return [problem.code for problem in problems_of(body, rig)]


def tg(*arguments):
    return main([str(argument) for argument in arguments])


def run_virtual(task, *flags, status=0, out="run"):
    assert tg("run", task, "--virtual", "--out", out, *flags) == status
    return read_run(out)


def run_made_once(make):
    """A fixture whose function writes ./run only once. Each test gets its own copy of the files."""
    folders = []

    @pytest.fixture(name=make.__name__)
    def copy(tmp_path_factory):
        if not folders:
            with contextlib.chdir(folder := tmp_path_factory.mktemp(make.__name__)):
                make()
            folders.append(folder)
        shutil.copytree(folders[0], ".", dirs_exist_ok=True)
        return read_run("run")

    return copy


def of_kind(run, kind, *columns):
    return [tuple(row[c] for c in columns) for row in run.events if row["kind"] == kind]


def hand(x, y=0.0, *z):
    return PositionSample("hand", None if x is None else (x, y, *z), 0.0)


def level(name, value):
    return LevelSample(name, value, 0.0)


def press(key):
    return [level(f"key.{key}", 1), level(f"key.{key}", 0)]


class Play(Feeder):
    """An engine, with what will arrive at each tick."""

    def __init__(self, body, arrivals=(), **setup):
        checked = check(Path("task.yaml"), text=task_text(body))
        assert not checked.has_errors, "\n".join(map(str, checked.problems))
        self.arrivals = defaultdict(list)
        for tick, arriving in dict(arrivals).items():
            self.arrivals[tick] += arriving if isinstance(arriving, list) else [arriving]
        super().__init__(checked.task, Setup(**setup), self.arrivals)
        self.world = self.engine.world

    def until(self, tick, late=None):
        for late_tick, late_ms in (late or {}).items():
            self.step_through(late_tick - 1)
            self.step([], late_ms)
        self.step_through(tick)
        return self

    def events(self, kind):
        return [row for row in self.world.rows if isinstance(row, EventRow) and row.kind == kind]

    @property
    def entries(self):
        return [(row.tick, row.name) for row in self.events("enter")]

    @property
    def trials(self):
        rows = [row for row in self.world.rows if isinstance(row, TrialRow)]
        names = self.world.variables
        return [row._asdict() | dict(zip(names, row.variables, strict=True)) for row in rows]

    def column(self, name):
        return [trial[name] for trial in self.trials]

    def position(self, target):
        return self.world.targets[target].position
