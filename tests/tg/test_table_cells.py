"""A cell keeps its spelling, and stays a number in arithmetic."""

import json
import math
import re
import zipfile
from pathlib import Path

import openpyxl
import pytest
from scipy.io import loadmat

from editor._document.patch import equal
from editor._panes.preview import preview
from tests.helpers.live import Wire, request
from tests.helpers.support import ROOT, Play, of_kind, run_virtual, task_text, tg, write, write_task
from tg import read_run
from tg._base.problems import ProblemError
from tg._check.checker import check
from tg._engine.state.names import Name, reader_of
from tg._expressions.functions import as_text
from tg._files import yaml_writer
from tg._files.scalars import parse_keeping_spelling
from tg._files.tables import read_sheet
from tg._runfolder import cells

EPOCHS = """
variables: {copy: 0, twice: 0}
epochs:
  a:
    events:
      - {do: start_trial}
      - {do: set, variable: copy, value: cell}
      - {do: set, variable: twice, value: cell * 2}
      - {do: marker, text: "{cell} {copy} {str(cell)} {twice}", value: cell}
      - {do: end_trial, outcome: ok}
    conditions: [{when: timeout, after: 0.002, goto: a}]
"""
LONG = "1234567890" * 5
SPELLINGS = {
    "2.50": 2.5,
    "2.5": 2.5,
    "3.0": 3.0,
    "TRUE": True,
    "False": False,
    "2E3": 2000.0,
    "0042": 42,
    "+7": 7,
    "0x1F": 31,
    ".5": 0.5,
    "0.12345678901234568": 0.12345678901234568,
    "12345678901234567890123": 12345678901234567890123,
    LONG: int(LONG),
}


def workbook(*rows, merges=(), formats=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for reference in merges:
        book.active.merge_cells(reference)
    for number, style in enumerate(formats, 2):
        book.active.cell(number, 1).number_format = style
    book.save("t.xlsx")
    return Path("t.xlsx")


def texts(path, problems=None):
    sheet = read_sheet(path, [] if problems is None else problems, keeps_spelling=True)
    return [[as_text(cell) for cell in row.values()] for row in sheet.rows]


def raw_column(name):
    heading, *rows = (line.split("\t") for line in Path("run/trials.tsv").read_text().splitlines())
    return [row[heading.index(name)] for row in rows]


@pytest.mark.parametrize("source", ["csv", "xlsx", "rows", "factors"])
def test_a_cell_is_written_as_it_was_typed_and_read_back_as_its_value(source):
    write("t.csv", "cell\n" + "\n".join(SPELLINGS))
    workbook(["cell"], *([word] for word in SPELLINGS))
    trials = {
        "rows": "rows: [" + ", ".join(f"{{cell: {word}}}" for word in SPELLINGS) + "]",
        "factors": f"factors: {{cell: [{', '.join(SPELLINGS)}]}}",
    }.get(source, f"table: t.{source}")
    run = run_virtual(write_task(f"trials: {{{trials}}}{EPOCHS}"))
    markers = [name.split() for (name,) in of_kind(run, "marker", "name")]
    assert [words[:3] for words in markers] == [[word] * 3 for word in SPELLINGS]
    assert [float(words[3]) for words in markers] == pytest.approx(
        [2 * v for v in SPELLINGS.values()]
    )
    assert raw_column("cell") == raw_column("copy") == list(SPELLINGS)
    for values in (run.trials["cell"], [value for (value,) in of_kind(run, "marker", "value")]):
        assert [(type(v), v) for v in values] == [(type(v), v) for v in SPELLINGS.values()]
    assert tg("replay", "run", "--verify") == 0


def test_a_decimal_comma_is_shown_but_leaves_the_column_numeric_for_other_programs():
    write("t.csv", "cell;n\n2,50;1\n\N{MINUS SIGN}0,5;2\n")
    run = run_virtual(write_task("trials: {table: t.csv}" + EPOCHS))
    assert of_kind(run, "marker", "name")[0] == ("2,50 2,50 2,50 5",)
    assert raw_column("cell") == ["2.50", "-0.5"]
    assert tg("replay", "run", "--verify") == 0


def test_a_truth_value_stays_one_for_json_and_for_operators():
    write("t.csv", "cell,other\nTRUE,FALSE\n")
    run = run_virtual(write_task("trials: {table: t.csv}" + EPOCHS))
    assert run.info["variables"]["cell"] is True
    marker = '{do: marker, text: "{cell & other} {not other} {cell == true}"}'
    play = Play(
        f"trials: {{table: t.csv}}\nepochs: {{a: {{events: [{{do: start_trial}}, {marker}]}}}}"
    )
    assert play.until(0).events("marker")[0].name == "false true true"
    assert reader_of(play.world, Name("variable", "cell"))() is True
    assert '"other": false' in json.dumps(play.world.current_values())


def test_equal_numbers_with_two_spellings_are_two_pictures():
    names = ["3.10", "3.1", "7", "007"]
    write("t.csv", "item\n" + "\n".join(names))
    body = """
        trials: {table: t.csv}
        targets: {photo: {shape: image, file: "pic/{item}.png"}}
        epochs: {a: {events: [{do: start_trial}], conditions: [{when: timeout, after: 1, goto: a}]}}
    """
    files = [write(f"pic/{name}.png", "").as_posix() for name in names]
    checked = check(Path("task.yaml"), text=task_text(body))
    assert list(checked.media.files) == files
    shown = [preview(checked.task, "a", row).targets["photo"] for row in range(len(names))]
    assert [target.figures[0].file for target in shown] == files


def test_a_workbook_s_number_format_is_its_spelling_unless_it_rounds():
    shown = [
        (1.5, "0.00", "1.50"),
        (-2, "0.0", "-2.0"),
        (7, "000", "007"),
        (100000, "0.0E+00", "1.0E+05"),
        (0.1 + 0.2, "0.00", "0.30"),
        (1.256, "0.00", "1.256"),
        (0.25, "0%", "0.25"),
        (0.1 + 0.2, "General", "0.3"),
        (True, "General", "TRUE"),
    ]
    path = workbook(["cell"], *([row[0]] for row in shown), formats=[row[1] for row in shown])
    assert texts(path) == [[row[2]] for row in shown]
    values = [row["cell"] for row in read_sheet(path, [], keeps_spelling=True).rows]
    assert values == pytest.approx([float(row[0]) for row in shown])


def test_merged_cells_share_their_value_but_a_merged_title_is_no_heading():
    rows = [["Day 2"], ["a", "b", "c"], [1, "up", 5], [None, None, 6], [7, None, 8], [2, 9], [3]]
    path = workbook(*rows, merges=["A1:C1", "A3:A4", "B3:B4", "A5:B5", "B6:C7"])
    assert texts(path) == [
        list(row) for row in (("1", "up", "5"), ("1", "up", "6"), "778", "299", "399")
    ]


def test_a_formula_that_gave_empty_text_is_a_blank():
    with zipfile.ZipFile(workbook(["n", "cue"], [1, '=""'], [2, "go"])) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    with pytest.raises(ProblemError, match="no saved result"):
        texts(Path("t.xlsx"))
    with zipfile.ZipFile("t.xlsx", "w") as book:
        for name, data in parts.items():
            book.writestr(name, data.replace(b'<c r="B2"', b'<c r="B2" t="str"'))
    assert texts(Path("t.xlsx")) == [["1", ""], ["2", "go"]]


@pytest.mark.parametrize(
    ("text", "first", "is_warned_of"),
    [
        ('p,w\n"2,30",0.250\n"4,100",1\n', "2,30", True),
        ("p\tw\n2,30\t0.25\n", "2,30", True),
        ('p,w\n"2,30",1\n"1,2,3",2\n', "2,30", True),
        ("p;item\n2,30;1.10\n", 2.3, False),
        ('p,w\n"2,30",1\n0.5,2\n', 2.3, False),
    ],
)
def test_a_comma_beside_decimal_points_makes_a_pair(text, first, is_warned_of):
    problems = []
    assert read_sheet(write("t.csv", text), problems, keeps_spelling=True).rows[0]["p"] == first
    assert bool(problems) == is_warned_of
    assert texts(Path("t.csv"))[0][0] == "2,30"


@pytest.mark.parametrize(
    ("text", "value"),
    [("{size} {size == '0,5'} {len(size)}", "0,5"), ("{size * 2}", 0.5), ("{size:.2f}", 0.5)],
)
def test_a_column_that_the_task_computes_with_holds_no_pairs(text, value):
    write("t.tsv", "item\tsize\n1.10\t0,5\n")
    events = f'[{{do: start_trial}}, {{do: marker, text: "{text}"}}]'
    play = Play(f"trials: {{table: t.tsv}}\nepochs: {{a: {{events: {events}}}}}").until(0)
    assert (play.world.variables["size"], play.engine.ending) == (value, None)


def test_a_markdown_fence_is_no_trial():
    assert texts(write("t.csv", "```csv\na,b\n1,2\n```\n")) == [["1", "2"]]


def test_blanks_and_overlong_digits_are_shown_as_they_are():
    assert texts(write("t.csv", f"a,b\n1,{'10' * 200}\n,x\nNA,y\n")) == [
        ["1", "10" * 200],
        ["", "x"],
        ["NA", "y"],
    ]
    assert math.isnan(read_sheet(Path("t.csv"), [], keeps_spelling=True).rows[2]["a"])


def test_imported_rows_are_written_as_yaml_with_their_values():
    rows = read_sheet(write("t.csv", "a;b;c;d\n1,50;TRUE;;x\n"), [], keeps_spelling=True).rows
    assert yaml_writer.inline(rows) == "[{a: 1.50, b: TRUE, c: .nan, d: x}]"


@pytest.mark.parametrize("text", ["1E5", "TRUE", "False", "0x10", ".5", "5."])
def test_text_that_looks_like_a_spelled_number_stays_text(text):
    assert cells.decode(cells.encode(text)) == text
    assert cells.decode(text, rules=1) == text


@pytest.mark.parametrize("name", ["tables", "blink", "blank-key"])
def test_runs_made_under_the_first_rules_still_verify(name):
    assert tg("replay", ROOT / "tests/first_rules" / name, "--verify") == 0


def test_an_older_folder_s_text_stays_text():
    assert set(read_run(ROOT / "tests/first_rules/tables").trials["label"]) == {"2E3"}


def test_a_live_run_and_its_clients_get_a_cell_s_spelling_and_value(start):
    write("rows.csv", "price,sold\n2.50,TRUE\n")
    task = write_task("""
        trials: {table: rows.csv, repeats: forever}
        epochs:
          a:
            events: [{do: start_trial}, {do: marker, text: "{price} {sold}"}]
            conditions: [{when: timeout, after: 0.05, goto: a}]
    """)
    run = start("run", task, "--headless", "--port", 0)
    run.wait_for_event("marker", "2.50 TRUE", 2)
    wire = Wire(run.port)
    wire.send(request("watch", 1, streams=["trials"]))
    while (news := wire.read()).get("method") != "trials":
        assert "error" not in news
    wire.close()
    assert repr([news["params"]["rows"][0][key] for key in ("price", "sold")]) == "[2.5, True]"
    assert "\t2.50\tTRUE\t" in Path("run/trials.tsv").read_text()


def test_the_editor_tells_two_spellings_of_a_number_apart():
    assert not equal(parse_keeping_spelling("1.10"), 1.1)
    assert equal(parse_keeping_spelling("1.10"), parse_keeping_spelling("1.10"))


def test_the_report_and_an_export_s_text_keep_two_spellings_apart():
    write("rows.csv", "item,code\n1.10,007\n1.1,x\n1.10,0x10\n")
    task = write_task("""
        trials: {table: rows.csv}
        epochs:
          a:
            events: [{do: start_trial}, {do: marker, text: m, value: item}, {do: end_trial, outcome: hit}]
            conditions: [{when: timeout, after: 0.01, goto: a}]
    """)
    run_virtual(task)
    assert tg("report", "run", "--out", "page.html") == 0
    words = " ".join(re.sub("<[^>]*>", " ", Path("page.html").read_text(encoding="utf-8")).split())
    assert "hit 1.1 1 100% 1 1.10 2 100% 2" in words
    assert tg("export", "run", "--to", "mat", "--out", "run.mat") == 0
    saved = loadmat("run.mat", simplify_cells=True)
    assert list(saved["trials"]["code"]) == ["007", "x", "0x10"]
    assert list(saved["trials"]["item"]) == [1.1] * 3
    assert "1.10" in [value for value in saved["events"]["value"] if isinstance(value, str)]
