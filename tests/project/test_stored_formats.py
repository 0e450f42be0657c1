"""Samples of what users have stored. They are never changed: every later version must open them."""

import argparse
import json
import os
import shutil
from pathlib import Path

import pytest

from decoders import load
from devices._simulators.tuning import read_tuning
from tests.helpers.support import ROOT, of_kind, run_virtual, tg
from tg import read_run
from tg._check.checker import check, read_rig
from tg._model.kinds import Condition, Decoder, Event, Target, Transform

FORMATS = Path(__file__).parents[1] / "formats"
FILTER_RESULTS = {
    "kalman": [-0.301455, 1.493666],
    "linear": [0.477044, 1.126684],
    "classifier": 1,
    "integrator": [8.528725],
    "population_vector": [1.01862, -1.12233],
    "optimal_linear": [3.009481, -1.560518],
    "push_pull": [-0.075449],
    "receptive_field": [0.006911, -0.050457],
}
TASK = FORMATS / "task-1/every-kind.yaml"


def test_a_task_and_a_rig_of_format_1_open_whole():
    checked = check(TASK, FORMATS / "rig-1/rig.yaml")
    assert checked.problems == []
    assert (checked.rig.rig.rate, checked.rig.rig.outputs["light"].bit) == (500, 1)
    counts = [
        len({i.kind for i in checked.task.items if isinstance(i, f)})
        for f in (Target, Transform, Event, Condition)
    ]
    assert counts == [10, 9, 19, 16]


def test_a_run_folder_of_format_1_opens_and_its_task_still_gives_the_same_trials():
    stored = read_run(FORMATS / "run-1")
    assert stored.trials["outcome"] == ["miss"] * 2 + ["hit"] * 3 + ["miss"] * 4
    assert stored.trials["size"] == [2, 2.5, 3, 3, 2.75, 2.75, 3, 3.25, 3.5]
    task, script = (stored.path / stored.info[key] for key in ("task", "script"))
    again = run_virtual(task, "--script", script, "--seed", stored.info["seed"])
    assert list(again.trials) == [row | {"missed_frames": 0} for row in stored.trials]
    assert of_kind(again, "enter", "time", "name") == of_kind(stored, "enter", "time", "name")


def test_filters_of_format_1_open_and_give_what_they_gave():
    assert FILTER_RESULTS.keys() == {
        k for k in Decoder.kinds() if Decoder.class_of(k).filter_class()
    }
    for name, expected in FILTER_RESULTS.items():
        result = load(FORMATS / f"filter-1/{name}.npz").predict(
            [[1, 2, 3, 0], [4, 0, 1, 2], [2, 2, 0, 5]]
        )
        assert result[-1] == pytest.approx(expected, abs=1e-5)


def test_a_run_folder_of_format_1_with_spikes_opens_and_its_blocks_still_train():
    stored = read_run(FORMATS / "run-1-decoding")
    assert (len(stored.spikes), stored.signals["field"].data.shape) == (410, (50, 2))
    assert stored.filters["action"] == ["training", "built", "switched"]
    assert tg("decode", stored.path, "--lag", 0, "--test", 0, "--out", "again.npz") == 0
    assert load("again.npz").units == load(stored.path / stored.filters[-1]["file"]).units


def test_rigs_of_format_1_with_every_device_open_whole():
    rigs = sorted(FORMATS.glob("rig-1/devices/*.yaml"))
    assert len(rigs) == 26
    assert [read_rig(rig)[1] for rig in rigs] == [[]] * 26


def test_a_run_folder_of_format_1_with_features_opens_and_replays():
    stored = read_run(FORMATS / "run-1-features")
    assert stored.signals["brain baseline"].data.shape == (2, 8)
    assert stored.commands["action"] == ["stop"]
    assert tg("replay", stored.path, "--verify") == 0


def test_every_sample_has_its_version_in_its_name_and_a_test_that_opens_it():
    tests = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("tests/**/test_*.py"))
    for folder in FORMATS.iterdir():
        assert folder.name.split("-")[1].isdigit()
        assert f'{folder.name}"' in tests or f"{folder.name}/" in tests


def test_a_run_folder_of_format_1_from_a_window_opens_with_its_tuning_and_replays():
    stored = read_run(FORMATS / "run-1-window")
    assert (len(stored.frames), len(stored.spikes)) == (19, 21)
    assert read_tuning(stored.path / "tuning.tsv", []).units == [(1, 1), (2, 1), (3, 1)]
    assert tg("replay", stored.path, "--verify") == 0


def test_a_converted_recording_of_format_1_opens():
    signal = read_run(FORMATS / "run-1-converted").signals["ns2"]
    assert (signal.rate, signal.data.shape) == (1000, (20, 2))
    assert tg("report", FORMATS / "run-1-converted", "--out", "report.html") == 0


def test_a_calibration_of_format_1_maps_as_it_did():
    loaded, problems = read_rig(FORMATS / "rig-1/calibrated.yaml")
    assert (loaded.rig.inputs["hand"].calibration.apply((3.5, 1.5)), problems) == ((-10, 5), [])


def test_a_rehearsals_script_of_format_1_still_shows_its_fault(capsys):
    folder = FORMATS / "rehearsal-1"
    flags = "--rig", folder / "scripts/twin-rig.yaml", "--script", folder / "scripts/error-1.tsv"
    again = run_virtual(folder / "task.yaml", *flags, status=1)
    assert of_kind(again, "enter", "time", "name") == [(0, "reach"), (0.001, "score")]
    assert "division by zero" in capsys.readouterr().err


def test_settings_and_unsaved_work_of_format_1_are_recalled(qtbot, monkeypatch):
    from editor._document import recovery
    from runner._clients.desktop.command import add_arguments, read_settings
    from runner._console.launcher import Launcher
    from runner._console.link import RunLink
    from tg.qt._preferences import HOME_VARIABLE, preference

    monkeypatch.setattr("tg.qt._plugins._faults", {})  # Or later tests would load the file.
    shutil.copytree(FORMATS / "settings-1", os.environ[HOME_VARIABLE], dirs_exist_ok=True)
    Path("reach.yaml").touch()
    assert (recovery.recent_files(), preference("theme")) == ([Path("reach.yaml")], "dark")
    [work] = recovery.unsaved_work()
    assert (work.kind, work.text.splitlines()[-1]) == ("task", "name: Not yet saved")
    qtbot.addWidget(launcher := Launcher(RunLink(), "127.0.0.1", 1))
    assert (launcher.subject.text(), launcher.number.value()) == ("S01", 5)
    add_arguments(parser := argparse.ArgumentParser())
    settings, warning = read_settings(parser.parse_args([]))
    assert (settings.gain_x, settings.actions[1], warning) == (2, ("90", "text:hi "), "")


def test_an_analysis_still_has_the_keys_and_columns_of_format_1(monkeypatch):
    pytest.importorskip("joblib")
    pytest.importorskip("matplotlib")
    from scripts.measure_analysis import write_run

    monkeypatch.setattr("runner._offline.analysis.command.draw", lambda *_: None)
    write_run(Path("run"), 1, 40, channels=24)
    flags = "--bands 60-100 --channels 9-10 --taps 3 --velocity --window 5 --surrogates 2"
    assert tg("analyze", "run", "--out=out", "--jobs=1", "--sweep=taps=1,3", *flags.split()) == 0
    for stored in (FORMATS / "analysis-1").iterdir():
        old, new = (path.read_text(encoding="utf-8") for path in (stored, Path("out", stored.name)))
        if stored.suffix == ".json":
            assert json.loads(old).keys() <= json.loads(new).keys()
        else:
            assert new.startswith(old.split("\n")[0])
