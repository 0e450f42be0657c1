"""`tg export`: what each format's own library reads back is compared with `tg.read_run`."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal

from runner._offline.export import mat_file
from tests.helpers import exporting
from tests.helpers.exporting import (
    AWKWARD,
    STORED,
    WORDS,
    assert_holds,
    assert_valid,
    each_format,
    export,
    pynwb,
    read_back,
)
from tests.helpers.support import TASKS, require, run_virtual, slow, tg, write
from tg import read_run

small_pieces = exporting.small_pieces
runs = exporting.runs
SUBJECT = "--subject", "M1", "--species", "Macaca mulatta", "--sex", "f", "--age", "7"


RUNS = "spikes", "ecog", "3d", "awkward", "gap", "run-1", "run-1-decoding"


@pytest.mark.parametrize(
    ("name", "to"),
    [  # Validating an NWB file takes more than a second.
        slow(name, to) if to == "nwb" and name != "gap" else (name, to)
        for name in RUNS
        for to in ("nwb", "mat", "tdms")
    ],
)
def test_the_file_holds_what_the_run_does(runs, name, to):
    run = read_run(runs / name)
    found = read_back(export(run.path, to, *SUBJECT))
    assert_holds(found, run)
    assert found["task"] == (run.path / run.info["task"]).read_text(encoding="utf-8")
    assert os.listdir() == [f"out.{to}"]
    if to == "nwb":
        assert_valid("out.nwb")


@each_format
def test_a_run_that_was_cut_off_is_exported_up_to_its_last_whole_rows(runs, to, capsys):
    folder = shutil.copytree(runs / "gap", Path("cut"))
    for path in [folder / "run.json", *folder.glob("*.tsv"), *folder.glob("signals/*.bin")]:
        os.truncate(path, path.stat().st_size * 5 // 6 + 1)
    assert_holds(read_back(export(folder, to)), read_run(folder))
    assert "[unfinished-run]" in capsys.readouterr().err


@each_format
def test_a_run_with_nothing_in_it_is_exported(to):
    Path("run").mkdir()
    Path("run/events.tsv").touch()
    found = read_back(export("run", to, *SUBJECT))
    assert not len(found["events"].get("time", ())) and not found["positions"]
    if to == "nwb":
        assert_valid("out.nwb")


def test_variables_give_way_to_nwbs_own_columns(runs, capsys):
    with pynwb.NWBHDF5IO(export(runs / "awkward", "nwb")) as io:
        trials = io.read().trials.to_dataframe()
    assert list(trials["start_time"]) == read_run(runs / "awkward").trials["start"]
    assert list(trials.loc[0, ["id_", "tags_", "start_time_", "goal_index_"]]) == [7, "a", 2.5, 2]
    assert list(trials["mixed"]) == ["1.5", "left", "12"]
    assert_array_equal(trials["mixed_number"], [1.5, np.nan, np.nan])
    assert "'id' is 'id_'" in capsys.readouterr().err


def test_each_of_many_epochs_has_its_tag():
    write(
        "task.yaml", AWKWARD.replace("trials: {", "trials: {repeats: 50, ").replace("0.1", "0.01")
    )
    with pynwb.NWBHDF5IO(export(run_virtual("task.yaml").path, "nwb")) as io:
        tags = [list(row) for row in io.read().epochs["tags"][:]]
    assert tags[:300] == [["go"], ["rest"]] * 150


@pytest.mark.slow
def test_octave_loads_the_mat_file_with_its_text(runs):
    export(runs / "gap", "mat")
    script = """load out.mat; s = signals.lfp_raw;
        printf('%s|', trials.outcome{2}, run_info.name, class(trials.flag), task_text(1:9));
        printf('%g|', size(s.data), s.data(3, 2), s.time(201), units(2).channel, units(1).time);"""
    told = subprocess.run([require("octave-cli"), "--norc", "--eval", script], capture_output=True)
    assert told.stdout.decode() == f"{WORDS}|{WORDS}|logical|format: 1|300|2|5|4|4|0.15|0.25|"


def test_a_signal_beyond_mats_limit_goes_on_in_further_variables(runs, monkeypatch, capsys):
    monkeypatch.setattr(mat_file, "LARGEST_VARIABLE", 300_000)
    folder = shutil.copytree(runs / "ecog", Path("run"), ignore=shutil.ignore_patterns("2-*"))
    mat = scipy.io.loadmat(export(folder, "mat"), simplify_cells=True)
    parts = [mat[name]["ecog"]["data"] for name in ("signals", "signals_2")]
    assert_array_equal(np.vstack(parts), read_run(folder).signals["ecog"].data)
    assert "go on in signals_2" in capsys.readouterr().err


def test_a_table_beyond_mats_limit_is_refused(runs, monkeypatch, capsys):
    monkeypatch.setattr(mat_file, "LARGEST_VARIABLE", 15_000)
    export(runs / "spikes", "mat", status=1)
    assert "' is over the 2 GiB" in capsys.readouterr().err
    assert os.listdir() == []


@pytest.mark.parametrize("to", [slow("nwb"), "tdms"])
def test_convert_reads_the_export_back(runs, to):
    assert tg("convert", export(runs / "ecog", to), "--out", "back") == 0
    before, after = (read_run(path).signals["ecog"] for path in (runs / "ecog", "back"))
    assert_array_equal(after.data, before.data)
    assert after.rate == before.rate
    os.remove(f"out.{to}")
    assert_array_equal(read_back(export("back", to))["signals"]["ecog"][1], before.data)


@pytest.mark.parametrize("to", [slow("nwb"), "tdms"])
def test_convert_gives_back_trials_units_and_events(to):
    rig = TASKS / "rigs/tuned-units.yaml"
    before = run_virtual(TASKS / "meter.yaml", "--rig", rig, "--duration", 6, "--seed", 1)
    assert tg("convert", export("run", to), "--out", "back") == 0
    after = read_run("back")
    for column in ("start", "outcome"):
        assert after.trials[column] == before.trials[column] != []
    spikes = [sorted((r["channel"], r["unit"]) for r in run.spikes) for run in (before, after)]
    assert spikes[0] == spikes[1] != []
    assert len(after.events) == len(before.events)


@each_format
def test_an_export_of_format_1_opens(to):
    assert_holds(read_back(STORED / f"export-1/run.{to}"), read_run(STORED / "run-1"))
