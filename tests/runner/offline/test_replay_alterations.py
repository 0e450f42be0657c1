"""Any one alteration of an honest run is found, unless the manual lists it as not compared."""

import itertools
import os
import re
import signal
import time
from pathlib import Path

import pytest

from runner._offline.replay.verify.events import SUPERVISOR_WARNINGS
from tests.helpers.altering import alterations
from tests.helpers.live import needs_linux
from tests.helpers.support import ROOT, run_virtual, tg, write, write_script, write_task
from tg._runfolder.cells import decode, is_plausible

TASK = """
    name: Altered
    variables: {n: {value: 0, max: 3}, word: hi, is_easy: true, missed_frames: 0}
    trials: {table: rows.csv, repeats: forever, order: shuffled}
    epochs:
      a:
        events: [{do: start_trial}, {do: code, line: codes, value: 0}, {do: code, line: codes, value: 7}]
        conditions:
          - {when: digital, input: lever, is: rising, goto: hit}
          - {when: timeout, after: "uniform(0.05, 0.15)", goto: miss}
      hit:
        events:
          - {do: pulse, line: reward, duration: 0.04}
          - {do: set, variable: n, value: n + 2}
          - {do: marker, text: "size {size}"}
          - {do: end_trial, outcome: hit}
        conditions: [{when: timeout, after: 0.03, goto: more}]
      more:
        events: [{do: pulse, line: reward, duration: 0.03}]
        conditions: [{when: timeout, after: 0.06, goto: a}]
      miss:
        events: [{do: pulse, line: light, duration: 0.2}, {do: end_trial, outcome: miss}]
        conditions: [{when: timeout, after: 0.02, goto: a}]
"""
RIG = """
    format: 1
    rate: 200
    inputs: {lever: {device: key, key: a}}
    outputs: {reward: {device: log}, codes: {device: log}, light: {device: log, max_high: 0.1}}
"""
DESCRIBING = (
    "versions subject investigator run_number started continues first_seed protocol practice "
    "warnings devices display processes network origin real_time_priority"
)
FED = "seed set rig script files media speech_seconds units inherited"


def is_from_outside(change):
    row = change.row
    is_warning = row.get("kind") == "warning" and row["name"] in SUPERVISOR_WARNINGS
    return is_warning or row.get("value") == "the last pulses were cut short"


def is_possible_on_the_clock(change):
    if change.column != "clock":
        return (change.how, change.row.get("name")) == ("add", "line-resting")
    clock, due = decode(change.row["clock"]), float(change.row["time"])
    # Codes that wait for each other are counted in whole ticks, and so go out before their time.
    return is_plausible(clock) and clock > due - 0.05


def is_in_keys(change, keys):
    return change.file == "run.json" and change.column.split(".")[0] in keys.split()


# By their names in docs/replay.md. Each is given the alteration and whether the run was live.
NOT_COMPARED = {
    "What was fed": lambda change, is_live: is_in_keys(change, FED),
    "What describes the run": lambda change, is_live: (
        is_in_keys(change, f"{DESCRIBING} extra")
        or bool(re.match(r"timing\.(late|cost)_ms\.", change.column))
    ),
    "The real clock": lambda change, is_live: is_live and is_possible_on_the_clock(change),
    "Rows from outside the task": lambda change, is_live: is_live and is_from_outside(change),
    # Of all that a request can leave, only this warning is a single row.
    "Overtaken requests": lambda change, is_live: (
        is_live and (change.how, change.row.get("name")) == ("drop", "line-resting")
    ),
    # The runs here have none of these.
    "Position codes": lambda change, is_live: False,
    "The last moments": lambda change, is_live: False,
}


def arguments():
    write("rows.csv", "size,side\n1.50,left\n2,right\n1E1,007\n")
    presses = [(0.3 * n + up / 20, "lever", 1 - up) for n in range(1, 40) for up in (0, 1)]
    rig = write("rig.yaml", RIG)
    return write_task(TASK), "--rig", rig, "--script", write_script(*presses), "--set", "word=ho"


def unfound(folder, seed, count):
    """The alterations after which the run still verifies."""
    assert tg("replay", folder, "--verify") == 0
    for change in itertools.islice(alterations(folder, seed), count):
        honest = (path := Path(folder, change.file)).read_bytes()
        path.write_bytes(change.text.encode())
        status = tg("replay", folder, "--verify")
        path.write_bytes(honest)
        assert status in (0, 1)
        if status == 0:
            yield change


def unlisted(folder, seed, count, *, is_live):
    return [
        change[:4]
        for change in unfound(folder, seed, count)
        if not any(covers(change, is_live) for covers in NOT_COMPARED.values())
    ]


def run_live(start):
    """With a pause, a stall that is caught up and one that pauses."""
    run = start("run", *arguments(), "--headless", "--seed", 3)
    run.wait_for_event("enter", "more")
    run.type("pause")
    run.wait_for_event("operator", "pause")
    run.type("resume")
    for seconds in (0.3, 0.7):
        entered = run.run.events["name"].count("a")
        run.wait_for_event("enter", "a", entered + 2)
        os.kill(run.pids["loop"], signal.SIGSTOP)
        time.sleep(seconds)
        os.kill(run.pids["loop"], signal.SIGCONT)
    run.wait_for_event("warning", "stall")
    run.wait_for_event("enter", "a", run.run.events["name"].count("a") + 2)
    run.type("stop")
    assert run.finish() == 0


def test_the_manual_has_the_same_list():
    page = (ROOT / "docs/replay.md").read_text(encoding="utf-8")
    listed = dict(re.findall(r"^\| \*\*(.+?)\*\* \| (.+) \|$", page, re.MULTILINE))
    assert list(listed) == list(NOT_COMPARED)
    for name, keys in (("What was fed", FED), ("What describes the run", DESCRIBING)):
        assert set(keys.split()) <= set(re.findall(r"`(\w+)`", listed[name]))


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_one_alteration_of_a_virtual_run_is_found_or_listed(seed):
    run_virtual(*arguments(), "--duration", 1, "--seed", seed)
    assert unlisted("run", seed, 60, is_live=False) == []


@pytest.mark.slow
@needs_linux
def test_one_alteration_of_a_live_run_is_found_or_listed(start):
    run_live(start)
    assert unlisted("run", 3, 80, is_live=True) == []
