"""The first cases of each of the fuzzer's kinds, and what longer fuzzing has found."""

import json
import random
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.fuzz.damage import damaged_bytes, damaged_values
from tests.fuzz.files import FORMATS
from tests.helpers.live import needs_linux
from tests.helpers.support import ROOT, sweep, tg, write
from tg import read_run
from tg._check.checker import read_rig

CASES = {"tasks": 60, "rigs": 100, "protocols": 60, "runs": 25, "expressions": 100}
CASES |= dict.fromkeys(["filters", "cerebus", "plexnet", "udp_blocks", "records", "network"], 300)


@needs_linux
@pytest.mark.parametrize("name", sweep(CASES, "udp_blocks"))
def test_damaged_input_works_or_is_refused(name):
    flags = name, f"--cases={CASES[name]}", "--seconds=inf"
    command = [sys.executable, "-m", "tests.fuzz", *flags]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    worked, refused, failed = (int(word) for word in done.stdout.split()[1::2])
    assert (failed, worked + refused) == (0, CASES[name]), done.stderr
    assert worked > 0  # The damage does not stop every case at the first check.
    assert refused > 0


def test_damage_changes_a_copy_and_depends_on_the_seed_alone():
    value = {"a": [1, 2.5, "x"], "b": {"c": True}}
    for damage, good in ((damaged_values, value), (damaged_bytes, json.dumps(value).encode())):
        once, again = ([repr(damage(random.Random(n), good)) for n in range(50)] for _ in "12")
        assert once == again
        assert len(set(once)) > len(once) / 2
    assert value == {"a": [1, 2.5, "x"], "b": {"c": True}}


def test_a_bad_counter_of_udp_blocks_is_one_problem():
    rig = "format: 1\nneural: {source: udp, channels: 2, rate: 9, header: 4, counter: {at: x}}"
    assert [problem.code for problem in read_rig(write("rig.yaml", rig))[1]] == ["bad-value"]


@pytest.mark.parametrize(
    ("file", "old", "new", "told"),
    [
        ("run.json", '"rate": ', '"rate": 0, "was": ', "run.json:1:1: error: its 'rate'"),
        ("events.tsv", "\tkind\t", "\tsort\t", "events.tsv has no column 'kind'"),
        ("signals/1-ecog.json", '"<f4"', '"O"', "1-ecog.json:1:1: error: the signal's 'dtype'"),
        ("signals/1-ecog.json", '"channels"', '"x"', "the signal's 'channels' is missing"),
        ("signals/1-ecog.tsv", "tick\n", "tick\n0\t0\tInf\t0\n", "1-ecog.tsv:2:1: error: 'Inf'"),
        ("signals/1-ecog.tsv", "tick\n", "tick\n0\n", "1-ecog.tsv:2:1: error: this row has 1"),
        ("signals/1-ecog.tsv", "tick\n", "tick\n\t0\t1\t0\n", "these samples have no time"),
    ],
)
def test_damage_in_a_run_folder_is_named(file, old, new, told, capsys):
    path = Path(shutil.copytree(FORMATS / "run-1-features", "run"), file)
    path.write_text(path.read_text().replace(old, new, 1))
    assert tg("replay", "run", "--verify") == 1
    assert told in capsys.readouterr().err


def test_a_table_with_a_column_taken_out_still_gives_the_others():
    write("run/events.tsv", "time\tname\n0.5\ta\n")
    [row] = read_run("run").events
    assert (row, row.get("kind")) == ({"time": 0.5, "name": "a"}, None)
    with pytest.raises(KeyError, match=r"events\.tsv has no column 'kind'"):
        row["kind"]


def test_a_block_of_thirty_years_is_refused_before_it_is_binned(capsys):
    blocks = Path(shutil.copytree(FORMATS / "run-1-decoding", "run"), "blocks.tsv")
    *rows, stop = blocks.read_text().splitlines(keepends=True)
    blocks.write_text("".join([*rows, "1000000000" + stop[stop.index("\t") :]]))
    assert tg("decode", "run") == 1
    assert "over 7 days long" in capsys.readouterr().err
