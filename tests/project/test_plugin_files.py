"""`--plugin FILE`: loading a lab's single file, its copy in the run folder, and its mistakes."""

import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.helpers.interface import entry_points, flags_of
from tests.helpers.protocols import write_steps
from tests.helpers.support import run_virtual, tg, write, write_task
from tg._base import registry
from tg._check.seal import read_seal

LAB = '''\
from pydantic import Field

from tg.plugins import Event, fields, register


@register("double")
class Double(Event):
    """Double a variable."""

    variable: fields.VariableName = Field(description="The variable to double.")

    def bind(self, world):
        return lambda: world.assign(self.variable, 2 * world.variables[self.variable])
'''
TASK = """
variables: {k: 3}
epochs:
  a:
    events: [{do: double, variable: k}, {do: start_trial}]
    conditions: [{when: timeout, after: 0.1, goto: end}]
"""


@pytest.fixture
def lab():
    write_task(TASK)
    return write("my lab.py", LAB)


def said(capsys):
    return "".join(capsys.readouterr())


def test_a_run_keeps_the_file_and_never_loads_that_copy_by_itself(lab, capsys):
    write(lab, LAB + "open('loaded', 'w').close()")
    run = run_virtual("task.yaml", "--plugin", lab)
    assert run.trials["k"] == [6]
    assert run.info["plugins"] == ["plugins/my lab.py"]
    assert (copy := run.path / "plugins/my lab.py").read_bytes() == lab.read_bytes()
    Path("loaded").unlink()
    for command in (["check", "task.yaml"], ["replay", "run", "--verify"]):
        capsys.readouterr()
        assert tg(*command) == 1
        assert "no event is named 'double'" in (text := said(capsys)) and "--plugin FILE" in text
    assert f'--plugin "{copy}"' in text
    assert tg("report", "run", "--out", "report.html") == 0
    assert "no event is named 'double'" in (text := said(capsys)) and f'--plugin "{copy}"' in text
    assert not Path("loaded").exists()
    assert tg("replay", "run", "--verify", "--plugin", copy) == 0
    assert "warning" not in said(capsys)


def test_a_replay_says_that_the_plug_in_has_changed(lab, capsys):
    run_virtual("task.yaml", "--plugin", lab)
    write(lab, LAB.replace("2 *", "3 *"))
    assert tg("replay", "run", "--verify", "--plugin", lab) == 1
    assert "[plug-in-changed]" in said(capsys)


def test_two_files_of_one_name_are_both_kept_and_one_given_twice_is_loaded_once(lab):
    other = write("other/my lab.py", LAB.replace('"double"', '"twice"'))
    run = run_virtual("task.yaml", "--plugin", lab, f"--plugin={other}", "--plugin", lab.absolute())
    kept = [(run.path / name).read_bytes() for name in run.info["plugins"]]
    assert kept == [lab.read_bytes(), other.read_bytes()]


def test_a_child_process_gets_the_code_that_was_loaded_although_the_file_has_changed(lab):
    registry.load_file(lab)
    try:
        packed = pickle.dumps(registry.load("events", "double"))
        write(lab, "raise RuntimeError")
        code = "import pickle, sys; print(pickle.load(sys.stdin.buffer).summary())"
        done = subprocess.run([sys.executable, "-c", code], input=packed, capture_output=True)
    finally:
        registry.unload_file(lab)
    assert done.stdout.strip() == b"Double a variable."


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("def bind(self, world):", "def bind(self, world)", 12, "SyntaxError"),
        ("from pydantic", "from no_such_library", 1, "No module named 'no_such_library'"),
        ('"double"', '"pulse"', 6, "another event is already named 'pulse'"),
        ('"double"', '"two words"', 6, "a name of letters"),
        ('("double")', "", 6, "a name of letters"),
        ("(Event)", "", 6, "must be a subclass"),
        ('@register("double")', "", 1, "registers no kind"),
        ("fields.VariableName", "fields.Variable", 10, "no attribute 'Variable'"),
        ("])\n", "])\nraise SystemExit(0)\n", 14, "SystemExit"),
        ("Double a", "\0", 1, "null bytes"),
    ],
)
def test_a_mistake_in_the_file_is_told_with_its_line(lab, capsys, old, new, line, words):
    write(lab, LAB.replace(old, new))
    assert tg("run", "task.yaml", "--virtual", "--out", "run", "--plugin", lab) == 1
    assert f"my lab.py:{line}:1: error" in (text := said(capsys)) and words in text
    assert not Path("run").exists()
    assert registry.files() == [] and "double" not in registry.names("events")


@pytest.mark.parametrize(("name", "words"), [("gone.py", "no such file"), (".", "is a folder")])
def test_a_file_that_cannot_be_read_is_named(lab, capsys, name, words):
    assert tg("check", "task.yaml", "--plugin", name) == 1
    assert words in said(capsys).lower()


def test_a_file_loads_as_notepad_saves_it(lab):
    lab.write_text(LAB.replace("Double a", "Doublé a"), encoding="utf-8-sig", newline="\r\n")
    assert run_virtual("task.yaml", "--plugin", lab).trials["k"] == [6]


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252"])
def test_an_encoding_that_python_refuses_is_told_as_such(lab, capsys, encoding):
    lab.write_text(LAB.replace("Double a", "Doublé a"), encoding=encoding)
    assert tg("check", "task.yaml", "--plugin", lab) == 1
    assert "Save the file as UTF-8" in said(capsys)


def test_every_command_that_reads_a_task_a_rig_or_a_run_takes_the_flag():
    commands = {e.name for e in entry_points().values() if e.group == "tg.commands"}
    without = {name for name in commands if "--plugin" not in flags_of(name)}
    assert without == {"bench", "convert", "demo", "desktop", "examples", "view3d"}


def test_a_seal_covers_the_plug_ins_that_its_tasks_use(lab):
    unused = write("unused.py", LAB.replace('"double"', '"twice"'))
    protocol = write_steps("{step: task, name: One, file: task.yaml}")
    assert tg("protocol", protocol, "--seal", "--plugin", lab, "--plugin", unused) == 0
    seal = read_seal(protocol)
    assert set(seal.files) == {"my lab.py", "rig.yaml", "task.yaml"}
    shutil.copy(unused, lab)
    assert "'my lab.py' has changed" in seal.breaches(protocol)[0].message
