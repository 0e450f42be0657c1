"""Rows and facts that no honest run could have are found, and races on the real clock are not."""

import json
import random
import shutil
from pathlib import Path

import pytest

from tests.helpers.altering import verify
from tests.helpers.racing import Race, random_task_and_rig
from tests.helpers.support import (
    run_made_once,
    run_virtual,
    slow,
    write,
    write_script,
    write_task,
)
from tg import read_run

CYCLE = """
    variables: {n: 0}
    trials: {table: rows.csv, repeats: forever}
    epochs:
      a:
        events: [{do: start_trial}]
        conditions:
          - {when: digital, input: lever, is: rising, goto: b}
          - {when: timeout, after: 0.4, goto: b}
      b:
        events:
          - {do: pulse, line: reward, duration: 0.05}
          - {do: set, variable: n, value: n + 1}
          - {do: end_trial, outcome: hit}
        conditions: [{when: timeout, after: 0.1, goto: a}]
"""
RIG = "{format: 1, rate: 500, inputs: {lever: {device: key, key: a}}, outputs: {reward: {device: log}}}"
GONE = object()


def files():
    write("rows.csv", "size\n1.50\n")
    return write_task(CYCLE), write("rig.yaml", RIG)


def edit(table, change):
    """`change` gets the rows as lists of cells, the heading first."""
    path = Path("run", f"{table}.tsv")
    rows = [line.split("\t") for line in path.read_text().splitlines()]
    path.write_text("".join("\t".join(row) + "\n" for row in change(rows)))


def set_facts(**facts):
    info = json.loads((path := Path("run/run.json")).read_text()) | facts
    path.write_text(json.dumps({key: fact for key, fact in info.items() if fact is not GONE}))


def cut_off(**ends):
    """As a kill leaves it. Each table keeps the rows up to its time."""
    set_facts(ended=None, reason=GONE, duration=GONE, timing=GONE)
    for table, end in ends.items():
        column = 2 * (table == "trials")
        edit(table, lambda rows: rows[:1] + [r for r in rows[1:] if float(r[column]) <= end])  # noqa: B023


def add_after(kind, *cells):
    """A row at the time of the last one of that kind."""

    def change(rows):
        place = max(n for n, row in enumerate(rows) if row[4] == kind)
        return [*rows[: place + 1], [*rows[place][:4], *cells], *rows[place + 1 :]]

    edit("events", change)


@run_made_once
def virtual():
    task, rig = files()
    script = write_script((0.2, "lever", 1), (0.25, "lever", 0))
    run_virtual(task, "--rig", rig, "--script", script, "--duration", 8)
    assert verify() == 0


@run_made_once
def stalled():
    """Live, with a stall of 0.15 s at 1.3 s, a pause at 3.2 s and a stop at 5.4 s."""
    race = Race(*files(), seed=1)
    commands = {1600: ["pause"], 1700: ["resume"], 2700: ["stop"]}
    for tick in range(2701):
        race.step(*commands.get(tick, ()), stall_s=0.15 * (tick == 650))
    race.close()
    assert verify() == 0


TRIAL_EDITS = {
    "repeated": lambda rows: [*rows[:3], *rows[2:]],
    "last repeated": lambda rows: [*rows, rows[-1]],
    "added": lambda rows: [*rows, [str(len(rows)), *rows[-1][1:]]],
    "renumbered": lambda rows: [rows[0], ["0", *rows[1][1:]], *rows[2:]],
    "respelled": lambda rows: [[cell.replace("1.50", "1.5") for cell in row] for row in rows],
    "a column more": lambda rows: [[*row, "0" if n else "more"] for n, row in enumerate(rows)],
    "a column less": lambda rows: [row[:-1] for row in rows],
    "missed frames": lambda rows: [*rows[:-1], [*rows[-1][:-1], "1"]],
}


@pytest.mark.parametrize("change", TRIAL_EDITS)
def test_an_edit_of_the_trials_is_found(virtual, change, capsys):
    edit("trials", TRIAL_EDITS[change])
    assert verify() == 1
    assert "trials.tsv:" in capsys.readouterr().err


def test_a_row_that_the_reader_would_pass_over_is_found(virtual):
    with Path("run/trials.tsv").open("a") as file:
        file.write("18\t8.0\t8.0\thit\t0.0\t17\t1.50\t0")
    assert verify() == 1


def test_each_fact_that_follows_from_the_rest_is_compared(virtual, capsys):
    honest = Path("run/run.json").read_text()
    for key, value in [
        ("ended", "completed"),
        ("ended", None),
        ("reason", "the task reached its end"),
        ("duration", 8.0002),
        ("variables", {"n": 1, "size": 1.5}),
        ("name", "other"),
        ("mode", "headless"),
        ("max_stall", 2),
        ("rules", 1),
        ("rules", GONE),
        ("stand_ins", []),
        ("timing", {"frames": 3}),
    ]:
        set_facts(**{key: value})
        assert verify() == 1, (key, value)
        assert "run.json:" in capsys.readouterr().err
        Path("run/run.json").write_text(honest)


@pytest.mark.parametrize(
    "cells",
    [
        ("warning", "slow-disk", "the disk is slow"),
        ("warning", "max-high", "reward reached its longest time high"),
        ("error", "loop-died", "the control loop's process died"),
        ("error", "stuck", "task.yaml:1:1: the task is stuck"),
        ("operator", "stop", "the last pulses were cut short"),
        ("operator", "pause", ""),
        ("input", "lever", "1"),
        ("recorder", "digital", "3"),
        ("output", "reward", "1"),
        ("output", "other", "1"),
    ],
)
def test_an_invented_event_is_found(virtual, cells):
    add_after("operator", *cells)
    assert verify() == 1


@pytest.mark.parametrize(
    ("table", "row"),
    [
        ("commands", ["9.000", "note", "", "late"]),
        ("faults", ["1.000", "lever", "device-lost", "gone", "true"]),
        ("lateness", ["1.000", "3.0"]),
        ("blocks", ["1.000", "brain", "1", "start", "", "", "", ""]),
        ("filters", ["1.000", "brain", "training", "", "1", "", "", ""]),
    ],
)
def test_an_invented_row_of_another_table_is_found(virtual, table, row):
    edit(table, lambda rows: [*rows, row])
    assert verify() == 1


@pytest.mark.parametrize("rules", [2, slow(1)])
def test_each_reward_that_is_deleted_is_found(stalled, rules, capsys):
    if rules == 1:
        set_facts(rules=GONE, max_stall=GONE)
        edit("trials", lambda rows: [row[:-1] for row in rows])
        assert verify() == 0
    honest = Path("run/events.tsv").read_text()
    lines = [n for n, row in enumerate(read_run("run").events, 1) if row["kind"] == "output"]
    assert len(lines) == 20
    # The last before the pause and the stop began 0.3 s before them.
    for first in range(0, 20, 2):
        for gone in (lines[first : first + 2], lines[first:]):
            edit("events", lambda rows: [r for n, r in enumerate(rows) if n not in gone])  # noqa: B023
            assert verify() == 1
            assert "output reward 1', which the run lacks" in capsys.readouterr().err
            Path("run/events.tsv").write_text(honest)


def test_a_pulse_cannot_be_made_shorter_on_the_clock(stalled):
    def shorten(rows):
        fall = next(row for row in rows if row[4:] == ["output", "reward", "0"])
        fall[1] = f"{float(fall[1]) - 0.02:.6f}"
        return rows

    edit("events", shorten)
    assert verify() == 1


def test_an_invented_death_excuses_nothing_before_it(stalled):
    reason = "the control loop's process died"
    edit(
        "events",
        lambda rows: [*rows, ["5.400", "5.500000", *rows[-1][2:4], "error", "loop-died", reason]],
    )
    assert verify() == 1
    set_facts(ended="error", reason=reason, timing=GONE)
    assert verify() == 0  # A loop can die after its last tick.
    edit("trials", lambda rows: rows[:-1])
    assert verify() == 1


def test_a_killed_run_is_compared_to_the_end_of_each_table(stalled, capsys):
    cut_off(events=2.35, trials=2.45, lateness=2.45, commands=2.45)
    capsys.readouterr()
    assert verify() == 0
    assert " 5 trials" in capsys.readouterr().out
    edit(
        "events",
        lambda rows: [
            [c.replace("start_trial", "x") if r[0] == "2.000" else c for c in r] for r in rows
        ],
    )
    assert verify() == 1


@pytest.mark.parametrize("ends", [{"trials": 3.0}, {"trials": 1.0}])
def test_a_killed_run_has_no_trials_far_beyond_its_events_and_lacks_none(stalled, ends):
    cut_off(**{"events": 2.35, "lateness": 2.35, "commands": 2.35} | ends)
    assert verify() == 1


@pytest.mark.parametrize("change", ["last repeated", "added"])
@pytest.mark.parametrize("ends", [{}, {"events": 2.45, "trials": 2.45, "commands": 2.45}])
def test_trials_added_to_a_folder_with_no_ending_are_found(virtual, ends, change):
    cut_off(**ends)
    assert verify() == 0
    edit("trials", TRIAL_EDITS[change])
    assert verify() == 1


def test_a_trial_whose_cause_was_not_saved_is_counted(capsys):
    task, rig = files()
    run_virtual(task, "--rig", rig, "--script", write_script((1.2, "lever", 1)), "--duration", 2)
    cut_off(events=1.1, trials=1.3, commands=1.3)
    assert verify() == 0
    assert "Not compared: 1 row of the last moments" in capsys.readouterr().out


@pytest.mark.slow
def test_no_race_between_the_loop_and_the_lines_fails():
    for seed in (*range(12), 55, 144, 217, 351, 452):  # The last few race a cut-off.
        Race(*random_task_and_rig(random.Random(seed)), seed).play_at_random()
        assert verify() == 0, seed
        shutil.rmtree("run")
