"""Exports that cannot be written, and what they leave behind."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from runner._offline import staging
from tests.helpers import exporting
from tests.helpers.exporting import append, export
from tests.helpers.support import slow, tg
from tg._base.problems import ProblemError

small_pieces = exporting.small_pieces
runs = exporting.runs


def test_no_file_is_replaced(runs, capsys):
    source = runs / "awkward/events.tsv"
    before = source.read_bytes()
    for out in (source, source.parent):
        assert tg("export", source.parent, "--to", "mat", "--out", out) == 1
        assert "[file-exists]" in capsys.readouterr().err
    assert source.read_bytes() == before


def test_a_file_that_comes_meanwhile_is_kept():
    with pytest.raises(ProblemError, match="exists already"), staging.staged(Path("out.mat")):
        Path("out.mat").write_text("theirs")
    assert (os.listdir(), Path("out.mat").read_text()) == (["out.mat"], "theirs")


def test_an_unwritable_place_is_named(runs, capsys):
    Path("file").touch()
    assert tg("export", runs / "awkward", "--to", "mat", "--out", "file/out.mat") == 1
    assert "out.mat:1:1: error: the file cannot be written" in capsys.readouterr().err
    assert os.listdir() == ["file"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
@pytest.mark.parametrize(
    ("to", "room"),
    [
        slow("nwb", 1000),
        slow("nwb", 100_000),
        slow("nwb", 600_000),
        ("mat", 300_000),
        slow("tdms", 300_000),
    ],
)
def test_a_full_disk_gives_a_message_and_leaves_nothing(runs, to, room):
    limited = f"import resource as r, sys, tg._cli; r.setrlimit(r.RLIMIT_FSIZE, ({room},) * 2); sys.exit(tg._cli.main())"
    command = [
        sys.executable,
        "-B",
        "-c",
        limited,
        "export",
        runs / "ecog",
        "--to",
        to,
        "--out",
        "new/out",
    ]
    told = subprocess.run(command, capture_output=True, text=True)
    assert (told.returncode, len(told.stderr.splitlines())) == (1, 2), told.stderr
    assert "[cannot-write]\n  Nothing was saved. Make room" in told.stderr
    assert os.listdir() == []


def test_a_damaged_table_is_named(runs, capsys):
    folder = shutil.copytree(runs / "gap", Path("run"))
    append(folder / "spikes.tsv", ["soon", 1, 1, 1, 1])
    export(folder, "tdms", status=1)
    line = len((folder / "spikes.tsv").read_text().splitlines())
    told = f"spikes.tsv:{line}:1: error: 'soon' in the column 'time' is not a number"
    assert told in capsys.readouterr().err
    assert os.listdir() == ["run"]
