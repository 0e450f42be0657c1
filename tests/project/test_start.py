"""start.py's decisions. Its real work is tested by every run of the tests that it starts."""

import ast
import importlib.util
import sys

import pytest

from tests.helpers.support import ROOT, require


@pytest.fixture
def starter(monkeypatch):
    spec = importlib.util.spec_from_file_location("starter", ROOT / "start.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    module.commands = []
    monkeypatch.setattr(module, "_succeeds", lambda *words, **_: not module.commands.append(words))
    monkeypatch.setattr("shutil.which", lambda name: name if name == "apt-get" else None)
    return module


def test_it_imports_only_the_standard_library():
    tree = ast.parse((ROOT / "start.py").read_text(encoding="utf-8"), feature_version=(3, 8))
    imported = [a.name for n in ast.walk(tree) if isinstance(n, ast.Import) for a in n.names]
    imported += [node.module for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
    assert {name.split(".")[0] for name in imported} <= sys.stdlib_module_names


def test_only_what_a_command_needs_is_asked_for(starter):
    assert "xvfb" in starter._missing_packages(["test"])
    assert "xvfb" not in starter._missing_packages(["edit"])
    assert not [name for name in starter._missing_packages(["demo"]) if "venv" not in name]


@pytest.mark.parametrize(
    ("flags", "is_slow"),
    [
        ([], False),
        (["-k", "slow", "--maxfail=1"], False),
        (["-m", "slow", "-m", "not slow"], False),
        (["-m", "slow"], True),
        (["-mslow"], True),
        (["-m", ""], True),
    ],
)
def test_chromium_and_octave_are_asked_for_only_with_the_slow_tests(starter, flags, is_slow):
    missing = starter._missing_packages(["test", *flags])
    assert ("chromium" in missing, "octave" in missing) == (is_slow, is_slow)


@pytest.mark.parametrize(("setting", "outcome"), [("", pytest.skip), ("1", pytest.fail)])
def test_a_missing_program_skips_a_test_but_fails_it_in_ci(monkeypatch, setting, outcome):
    assert "export TG_TESTS_NEED_PROGRAMS=1" in (ROOT / ".ci/run").read_text(encoding="utf-8")
    monkeypatch.setenv("TG_TESTS_NEED_PROGRAMS", setting)
    with pytest.raises((pytest.skip.Exception, pytest.fail.Exception)) as raised:
        require("no-such-program")
    assert raised.type is outcome.Exception


@pytest.mark.parametrize("user", [0, 1000])
def test_root_installs_and_others_get_the_command(starter, monkeypatch, capsys, user):
    monkeypatch.setattr("os.geteuid", lambda: user, raising=False)
    starter._install_system_packages(["xvfb"])
    printed = "sudo apt-get install -y --no-install-recommends xvfb" in capsys.readouterr().err
    assert (len(starter.commands), printed) == ((2, False) if user == 0 else (0, True))


def test_the_project_is_installed_again_only_when_more_is_needed(starter, monkeypatch, tmp_path):
    monkeypatch.setattr(starter, "_STAMP", tmp_path / "stamp")
    monkeypatch.setattr(starter, "_PYTHON", tmp_path)
    for extras in ({"movies"}, {"movies"}, {"movies", "dev"}, {"movies"}):
        starter._install_project(extras)
    assert [words[-1] for words in starter.commands if "install" in words] == [
        ".[movies]",
        ".[dev,movies]",
    ]
