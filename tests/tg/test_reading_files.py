import math
from pathlib import Path

import openpyxl
import pytest

from tests.helpers.support import (
    TASKS,
    codes_of,
    problems_of,
    run_virtual,
    shared,
    write,
    write_task,
)
from tg._base.problems import ProblemError
from tg._check.checker import check
from tg._files.tables import read_sheet
from tg._files.text import write_atomically
from tg._files.yaml_source import parse_source

ROWS = [{"word": "café", "size": 1.5, "n": 2}, {"word": "über", "size": -0.25, "n": 10}]
CLEAN = "word,size,n\ncafé,1.5,2\nüber,-0.25,10\n"


def rows_of(data, problems=None):
    Path("t.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
    return read_sheet(Path("t.csv"), [] if problems is None else problems).rows


def refusal(read, *arguments):
    with pytest.raises(ProblemError) as caught:
        read(*arguments)
    return caught.value.problems[0]


def test_yamls_traps_do_not_apply():
    data = parse_source("[on, off, yes, no, 1:30, 1e-3, 010, true, 2026-01-02, ~]", Path("f")).data
    assert data == ["on", "off", "yes", "no", "1:30", 0.001, 10, True, "2026-01-02", None]


def test_a_number_in_a_text_field_keeps_its_spelling():
    text = "format: 1\nname: 1.10\nstart: 007\nepochs: {007: {}}"
    task = check(Path("f"), text=text).task.task
    assert (task.name, task.start, list(task.epochs)) == ("1.10", "007", ["007"])


def test_anchors_and_merges_work():
    data = parse_source("a: &x {r: 1, c: red}\nb: {<<: *x, c: blue}\nc: *x", Path("f")).data
    assert data["b"] == {"r": 1, "c": "blue"}
    assert data["c"] == data["a"]


def test_a_repeated_key_names_both_lines():
    [problem] = problems_of("epochs:\n  a: {conditions: [{when: key, key: q, goto: end}]}\n  a: {}")
    assert (problem.code, problem.place.line) == ("repeated-key", 3)
    assert "line 2" in problem.message


@pytest.mark.parametrize(("value", "advice"), [("uniform(1, 2)", "quotes"), ("1,5", "point")])
def test_a_comma_in_braces_gives_one_error_that_says_what_to_do(value, advice):
    [problem] = problems_of(
        f"epochs: {{a: {{conditions: [{{when: timeout, after: {value}, goto: end}}]}}}}"
    )
    assert problem.code == "unquoted-comma"
    assert advice in problem.hint


def _laughs():
    lines = ["a0: &a0 [x, x, x, x, x, x, x, x, x]"]
    lines += [f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]" for n in range(1, 12)]
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("text", "code"),
    [
        (_laughs(), "too-large"),
        ("a: " + "[" * 100_000, "too-deep"),
        ("a0: &a0 []\n" + "".join(f"a{n}: &a{n} [*a{n - 1}]\n" for n in range(1, 60)), "too-deep"),
        ("a: &a [*a]", "yaml-alias"),
        ("a: !!python/object/apply:os.getcwd []", "yaml-tag"),
        ("#" * 4_000_001, "too-large"),
        ("a: 1\n---\nb: 2", "yaml-syntax"),
        ("a:\n\tb: 1", "yaml-syntax"),
        ("", "not-a-task"),
        ("inputs: {hand: {device: mouse}}\nformat: 1", "not-a-task"),
        ("steps: []\nformat: 1", "not-a-task"),
        ("format: 2", "newer-format"),
        ("\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "bad-file"),
    ],
    ids=lambda value: value[:12].encode("ascii", "ignore").hex(),
)
def test_hostile_or_foreign_files_are_refused(text, code):
    assert [problem.code for problem in check(write("f.yaml", text)).problems] == [code]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_change_nothing(encoding, line_end):
    assert rows_of(CLEAN.replace("\n", line_end).encode(encoding)) == ROWS
    text = (TASKS / "center-out.yaml").read_text().replace("Center-out", "Größe")
    Path("t.yaml").write_bytes(text.replace("\n", line_end).encode(encoding))
    checked = check(Path("t.yaml"))
    assert (checked.problems, checked.task.task.name) == ([], "Größe")


def test_a_code_page_is_read_and_the_guess_is_shown():
    problems = []
    assert rows_of(CLEAN.encode("cp1252"), problems) == ROWS
    assert [(p.severity, "café" in p.message) for p in problems] == [("warning", True)]


@pytest.mark.parametrize(
    "text",
    [
        "word;size;n\ncafé;1,5;2\nüber;-0,25;10\n",
        "word\tsize\tn\ncafé\t1,5\t2\nüber\t\u22120,25\t10",
        'word,size,n\n"café","1,5",2\n"über","-0,25",10\n',
        "sep=|\nword|size|n\ncafé|1.5|2\nüber|-0.25|10\n",
        "\n\n word , size ,n,,\n\ncafé, 1.5 ,2,,\n,,,,\nüber,-0.25,10\n\n",
        "Trials\n" + CLEAN,
        "Pilot study, day 2\n\n" + CLEAN,
        "My trials,,\n" + CLEAN,
        "# from a script, v2, final\n" + CLEAN,
        ",word,size,n\n0,café,1.5,2\n1,über,-0.25,10\n",
        "word,size,n\ncafé,1.5,2\nword,size,n\nüber,-0.25,10\n",
        CLEAN.replace("é", "e\u0301"),
    ],
)
def test_tables_load_as_people_save_them(text):
    assert rows_of(text) == ROWS


def test_a_single_column_with_decimal_commas_is_not_split():
    assert rows_of("delay\n0,5\n1,25\n") == [{"delay": 0.5}, {"delay": 1.25}]


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("a,b,a\n1,2,3\n", 1, "repeated"),
        ("a,,c\n1,2,3\n", 2, "no heading"),
        ("a,b\n1,2\n1,2,5\n", 3, "no heading"),
        ('a,b\n1,"1,250"\n', 2, "could mean 1250 or 1.25"),
        ("a;b\n0,5;1.250\n", 2, "could mean"),
        ('a,b\n1,"open\n2,x\n', 2, "not closed"),
        ("\n\n", 1, "empty"),
        ("PK\x03\x04 cut short", 1, "workbook"),
    ],
)
def test_a_doubtful_table_names_the_line_and_the_cause(text, line, words):
    problem = refusal(rows_of, text)
    assert problem.place.line == line
    assert words in problem.message


def test_a_space_in_a_heading_is_explained():
    write("t.csv", "reach angle,n\n1,2\n")
    problems = problems_of("trials: {table: t.csv}\nepochs: {a: {events: [{do: start_trial}]}}")
    [error] = [problem for problem in problems if problem.severity == "error"]
    assert (error.place.file, error.code) == ("t.csv", "bad-name")
    assert "reach_angle" in error.hint


def test_a_missing_table_does_not_make_its_columns_unknown_names():
    body = "trials: {table: gone.csv}\ntargets: {t: {shape: circle, x: side}}\nepochs:\n"
    body += "  a: {events: [{do: start_trial}], conditions: [{when: trials_done, goto: end}]}"
    assert codes_of(body) == ["missing-file"]


def test_a_workbook_with_a_title_loads_and_an_uncomputed_formula_is_refused():
    book = openpyxl.Workbook()
    for row in (["My trials"], [], ["word", "size", "n"], ["café", 1.5, 2], ["über", "-0,25", 10]):
        book.active.append(row)
    book.save("t.xlsx")
    assert read_sheet(Path("t.xlsx"), []).rows == ROWS
    book.active["C5"] = "=C4*5"
    book.save("t.xlsx")
    assert "formula" in refusal(read_sheet, Path("t.xlsx"), []).message


@pytest.mark.parametrize("name", [".csv", ".tsv", ".xlsx", "_eu.csv"])
def test_the_shared_tables_run_with_their_numbers_as_numbers(name):
    task = write_task(f"""
        trials: {{table: "{shared(f"data/tables/trialTypes{name}").as_posix()}"}}
        variables: {{total: 0}}
        epochs:
          a:
            events:
              - {{do: start_trial}}
              - {{do: set, variable: total, value: float + n + corrAns}}
              - {{do: end_trial, outcome: "{{letterColor}}"}}
            conditions: [{{when: timeout, after: 0.01, goto: a}}]
    """)
    trials = run_virtual(task).trials
    assert trials["float"] == pytest.approx([1.1, 2, math.nan, 3.5, 2.1, 1], nan_ok=True)
    assert trials["total"] == pytest.approx([4.1, 6, math.nan, 8.5, 7.1, 4], nan_ok=True)
    assert trials["congruent"] == [1, 0, 1, 0, 1, 0]
    assert trials["outcome"] == ["red", "green", "green", "blue", "blue", "red"]


def test_an_interrupted_save_leaves_the_old_file(monkeypatch):
    path = write("saved/task.yaml", "old")

    def fail(descriptor):
        raise OSError("disk full")

    monkeypatch.setattr("os.fsync", fail)
    with pytest.raises(OSError, match="disk full"):
        write_atomically(path, b"new")
    assert [(file.name, file.read_text()) for file in path.parent.iterdir()] == [
        ("task.yaml", "old")
    ]


def test_lists_of_words_keep_every_word():
    assert rows_of("word\ncat\nword\nhello, world\n") == [
        {"word": w} for w in ("cat", "word", "hello, world")
    ]
    assert list(rows_of("stim word\ncat\ndog\n")[0]) == ["stim word"]
    assert rows_of("My delays\ndelay\n1\n2\n") == [{"delay": 1}, {"delay": 2}]
    assert rows_of("Subject,S01,\n" + CLEAN) == ROWS


def test_leading_zeros_stay_in_text():
    write("t.csv", "code\n007\n")
    task = write_task("""
        trials: {table: t.csv}
        epochs:
          a:
            events: [{do: start_trial}, {do: end_trial, outcome: "{code} {code + 1}"}]
            conditions: [{when: trials_done, goto: end}]
    """)
    assert [(row["outcome"], row["code"]) for row in run_virtual(task).trials] == [("007 8", 7)]


def test_a_table_past_the_limit_is_refused_at_the_line_that_passes_it():
    assert refusal(rows_of, "a,b\n" + "1,2\n" * 200_000).place.line < 100_100


@pytest.mark.parametrize(
    "data", ["w\nждёшь".encode("cp1251"), "w\n単語です".encode("cp932"), "w\né".encode() + b"\xe9"]
)
def test_another_code_page_is_refused_and_not_garbled(data):
    assert refusal(rows_of, data).code == "bad-encoding"


def test_a_row_of_totals_and_further_sheets_are_pointed_out():
    problems = []
    rows_of(CLEAN + "Total,1.25,12\n", problems)
    book = openpyxl.Workbook()
    book.active.append(["a", "b"])
    book.create_sheet().append(["c"])
    book.save("t.xlsx")
    assert read_sheet(Path("t.xlsx"), problems).columns == ["a", "b"]
    assert [problem.code for problem in problems] == ["total-row", "several-sheets"]
