import csv
import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from runner._recording.folder_name import choose_folder
from runner._recording.table_files import TableFiles
from runner._recording.tables import TableWriter
from runner._setup.plan import RunOptions
from runner._tick.lines import Edge
from tests.helpers.media import write_image
from tests.helpers.support import TASKS, run_virtual, tg, write, write_script, write_task
from tg import read_run
from tg._files.scalars import same
from tg._runfolder import cells
from tg._runfolder.rows import EventRow

AWKWARD = [
    "=1+1",
    "@x",
    "-a",
    "a\tb\nc\r",
    'say "hi"',
    "C:\\new",
    "'q",
    "007",
    "true",
    "",
    "é\u2028",
]


@settings(max_examples=600)
@given(
    st.one_of(st.text(), st.sampled_from(AWKWARD), st.floats(), st.integers(), st.booleans()),
    st.booleans(),
)
def test_any_value_comes_back_from_its_cell(value, in_text_column):
    kind = {"is_text_column": in_text_column and isinstance(value, str)}
    cell = cells.encode(value, **kind)
    back = cells.decode(cell, **kind)
    assert same(back, value)
    assert type(back) is type(value)
    assert "\t" not in cell
    assert len(cell.splitlines()) <= 1
    assert (
        not isinstance(value, str)
        or not cell.lstrip('" ').startswith(tuple("=+-@"))
        or '""' in cell
    )


@pytest.fixture
def awkward_run():
    task = write_task(f"""
        trials: {{rows: {json.dumps([{"said": text} for text in AWKWARD])}}}
        epochs:
          a:
            events: [{{do: start_trial}}, {{do: end_trial, outcome: "{{said}}"}}]
            conditions: [{{when: timeout, after: 0.01, goto: a}}]
    """)
    return run_virtual(task)


def test_users_text_stays_text_and_other_programs_see_whole_rows(awkward_run):
    assert awkward_run.trials["said"] == awkward_run.trials["outcome"] == AWKWARD
    assert pd.DataFrame(awkward_run.trials)["said"].tolist() == AWKWARD
    assert pd.read_csv("run/trials.tsv", sep="\t")["trial"].tolist() == list(range(1, 12))
    for name in ("trials", "events"):
        with open(f"run/{name}.tsv", newline="", encoding="utf-8") as file:
            rows = list(csv.reader(file, delimiter="\t"))
        assert {len(row) for row in rows} == {len(rows[0])}
        assert not [cell for row in rows for cell in row if cell.startswith(tuple("=+-@"))]


@pytest.mark.parametrize("name", ["trials.tsv", "run.json"])
def test_a_file_cut_at_any_byte_loads_up_to_its_last_whole_row(awkward_run, name):
    rows, whole = list(awkward_run.trials), Path("run", name).read_bytes()
    for length in range(len(whole)):
        Path("run", name).write_bytes(whole[:length])
        kept = max(whole[:length].count(b"\n") - 1, 0) if name == "trials.tsv" else len(rows)
        assert list(read_run("run").trials) == rows[:kept]


def test_what_is_not_a_readable_run_says_so(awkward_run):
    with pytest.raises(ValueError, match="not a run folder"):
        read_run("nowhere")
    Path("run/run.json").write_text('{"format": 2}')
    with pytest.raises(ValueError, match="newer TG"):
        read_run("run")


def test_the_folder_has_the_files_and_columns_of_the_format():
    script = write_script((0.5, "hand.x", 3))
    run = run_virtual(
        TASKS / "center-out.yaml",
        "--script",
        script,
        "--duration",
        1,
        "--seed",
        7,
        "--subject",
        "M1 ",
    )
    assert run.events.columns == ("time", "clock", "trial", "epoch", "kind", "name", "value")
    assert run.trials.columns[:6] == ("trial", "start", "stop", "outcome", "late_ms", "rounds")
    assert run.kinematics.columns[:6] == ("time", "name", "x", "y", "z", "device_time")
    assert Path("run/spikes.tsv").read_text() == "time\tchannel\tunit\tdevice_time\ttick\n"
    assert [run.info[key] for key in ("format", "seed", "subject", "ended")] == [
        1,
        7,
        "M1",
        "stopped",
    ]
    assert [(row["stop"], row["outcome"]) for row in run.trials] == [(1, "unfinished")]
    moves = [(row["name"], row["of"], row["x"]) for row in run.kinematics if row["time"] == 0.5]
    assert moves == [("hand", "input", 3), ("cursor", "target", 3)]


def test_the_copy_of_the_task_runs_by_itself_and_gives_the_same_events():
    Path("lab/media").mkdir(parents=True)
    write_image("lab/media/a.png", "red")
    write("lab/tasks/rows.csv", "wait\n0.1\n0.2\n")
    body = r"""
        trials: {table: rows.csv, order: shuffled, repeats: 3}
        targets: {t: {shape: image, file: ..\media\a.png}}
        epochs: {a: {events: [{do: start_trial}], conditions: [{when: timeout, after: wait, goto: a}]}}
    """
    first = run_virtual(write_task(body, "lab/tasks/t.yaml"))
    shutil.rmtree("lab")
    again = run_virtual(first.path / first.info["task"], "--seed", first.info["seed"], out="again")
    assert list(again.events) == list(first.events)


@pytest.mark.parametrize("subject", ["S01 ", "CON", "a/b\\c:*?", "..", "Zoë.", "x" * 500, "\n"])
def test_any_subject_gives_a_folder_name_that_windows_accepts(subject):
    options = RunOptions(Path("nul.yaml"), subject=subject)
    first = choose_folder(options)
    assert first.parent == Path("runs")
    assert re.fullmatch(r"\d[\w-]{10,90}", first.name)
    first.mkdir(parents=True)
    assert choose_folder(options) != first


def test_a_folder_that_holds_files_is_refused(capsys):
    earlier = write("run/notes.txt", "keep")
    assert tg("run", TASKS / "center-out.yaml", "--virtual", "--out", "run") == 1
    assert "[folder-in-use]" in capsys.readouterr().err
    assert list(Path("run").iterdir()) == [earlier]


def test_events_wait_one_flush_for_their_edges_and_never_more_than_three():
    recorder = TableWriter(TableFiles(Path(), ["events"]), 1000)

    def written():
        return [line.split("\t")[4:] for line in Path("events.tsv").read_text().splitlines()]

    recorder.add(
        [EventRow(5, 0, 1, "a", "enter", "a", None), EventRow(6, 0, 1, "b", "enter", "b", None)]
    )
    recorder.flush(6)
    recorder.add([Edge(900, 0, "far", 0, True, 0), Edge(5, 0, "reward", 1, False, 1)])
    recorder.flush(7)
    assert written() == [["enter", "a", ""], ["output", "reward", "1"], ["enter", "b", ""]]
    recorder.flush(7)
    recorder.flush(7)
    assert written()[-1] == ["output", "far", "0"]
    recorder.files.close()
