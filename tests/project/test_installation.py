"""What an installed TG offers. scripts/check_installation.py tries real installations."""

import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from tests.helpers.support import ROOT, TASKS, tg, write
from tg._base.registry import install_hint

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))


def files_in(folder):
    found = (path for path in Path(folder).rglob("*") if path.is_file() and path.suffix != ".pyc")
    return {path.relative_to(folder).as_posix() for path in found}


def test_the_examples_are_copied_whole_and_work_where_they_land():
    assert tg("examples", "my lab") == 0
    assert files_in("my lab/tasks") == files_in(TASKS)
    assert {"schemas/task.json", "clients/c/tg_client.h"} <= files_in("my lab")
    assert tg("check", "my lab/tasks/protocols/ecog-center-out.yaml") == 0
    assert tg("examples", "my lab") == 0


def test_the_wheel_is_told_to_hold_every_example(capsys):
    assert tg("examples") == 0
    listed = set(map(Path, capsys.readouterr().out.splitlines()))
    shipped = {
        ROOT / place.removeprefix("share/tg-bmi/") / path.name
        for place, [pattern] in PROJECT["tool"]["setuptools"]["data-files"].items()
        for path in ROOT.glob(pattern)
    }
    assert listed == shipped


def test_the_examples_replace_nothing(capsys):
    mine = write("lab/tasks/pursuit.yaml", "mine")
    assert tg("examples", "lab") == 1
    assert files_in("lab") == {"tasks/pursuit.yaml"}
    assert mine.read_text(encoding="utf-8") == "mine"
    assert tg("examples", mine) == 1
    said = capsys.readouterr().err
    assert "pursuit.yaml" in said and "[file-exists]" in said and "[cannot-write]" in said


@pytest.mark.parametrize(
    ("system", "extra", "packages"),
    [
        ("linux", "hid", '"hidapi>=0.14"'),
        ("win32", "hid", '"pywinusb>=0.4.2"'),
        ("darwin", "analysis", '"joblib>=1.4" "matplotlib>=3.8"'),
    ],
)
def test_the_hint_for_an_extra_works_from_any_folder(monkeypatch, system, extra, packages):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", system)
        patch.setattr(sys, "executable", "/my lab/python")
        hint = install_hint(extra)
    assert hint.endswith(f'Run: "/my lab/python" -m pip install {packages}')


def test_help_and_checking_import_no_qt_pygame_or_scipy():
    recorder = """
        format: 1
        inputs: {hand: {device: mouse}}
        outputs: {reward: {device: serial, port: COM3}}
        neural: {source: cerebus, address: 127.0.0.1}
    """
    commands = [
        ["check", TASKS / "closed-loop.yaml", "--rig", write("rig.yaml", recorder)],
        ["check", TASKS / "ecog-center-out.yaml", "--rig", TASKS / "rigs/simulated-ecog.yaml"],
        *(["check", path] for path in (*TASKS.glob("*.yaml"), *TASKS.glob("protocols/*.yaml"))),
        ["schema", "rig"],  # Between them, these two load every kind.
        ["schema", "task"],
    ]
    code = f"""if True:
        import contextlib, sys
        from tg._cli import main
        with contextlib.suppress(SystemExit):
            main(["--help"])
        assert not any(map(main, {[list(map(str, words)) for words in commands]!r}))
        print({{"PySide6", "pygame", "scipy"}} & set(sys.modules))
    """
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True)
    assert done.stdout.splitlines()[-1] == b"set()"


def test_a_script_that_only_reads_runs_does_not_wait_for_pydantic():
    code = "import sys, tg; sys.exit('pydantic' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
