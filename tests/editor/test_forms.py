import os
import subprocess
import sys

import openpyxl
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QLabel, QToolButton

from tests.helpers.editing import (
    activate,
    add,
    answer,
    choose,
    click,
    drag,
    errors_of,
    fill,
    open_copy,
    part,
    pick_row,
    shortcut,
    type_over,
)
from tests.helpers.support import TASKS, importing_from, slow, write, write_task
from tg._model.kinds import Event
from tg._model.loading import kind_of_file
from tg._model.rig import Rig
from tg._model.settings import field_specs
from tg.qt._kinds_menu import offer_kinds
from tg.qt._plain import Button
from tg.qt._value_editors import LineEditor, parse_list


def test_names_are_completed_and_errors_come_while_typing(window):
    document = open_copy(window)
    window.choose(("targets", "home"))
    editor = part(window, "x")
    type_over(editor.line, "2 * dis", enter=False)
    said = [label.text() for label in window.inspector.findChildren(QLabel) if label.isVisible()]
    assert ("No variable is named 'dis'." in said, document.history.count()) == (True, 0)
    popup = editor.completer.popup()
    click(popup.viewport(), popup.visualRect(popup.model().index(0, 0)).center())
    QTest.keyClick(editor.line, Qt.Key.Key_Return)
    assert document.data["targets"]["home"]["x"] == "2 * distance"


def test_events_are_reordered_by_dragging(window):
    document = open_copy(window)
    listing = part(window, "events").list
    QApplication.processEvents()
    drag(listing, *(listing.visualItemRect(listing.item(row)).center() for row in (0, 2)))
    kinds = [event["do"] for event in document.data["epochs"]["center"]["events"]]
    assert (kinds, listing.currentRow()) == (["start_trial", "show", "hide"], 2)


def test_all_and_any_nest(window):
    document = open_copy(window)
    window.choose(("epochs", "miss", "conditions", 0))
    outer = part(window, "conditions").form
    choose(outer.kind_choice, "all")
    add(outer.editor("of").add_button, "any")
    add(outer.editor("of").form.editor("of").add_button, "timeout")
    space = {"when": "key", "key": "space"}
    assert document.data["epochs"]["miss"]["conditions"][0] == {
        "when": "all",
        "of": [space, {"when": "any", "of": [space, {"when": "timeout", "after": 1}]}],
        "goto": "center",
    }


@pytest.mark.parametrize("way", ["paste", "csv", "xlsx"])
def test_rows_come_from_a_spreadsheet_in_one_step(window, way):
    pick_row(window.outline.parts, 1)
    click(part(window, "trials").switch, QPoint(8, 8))
    rows = part(window, "trials").form.editor("rows")
    if way == "paste":
        QApplication.clipboard().setText("word\tsize\r\nred, dark\t1,5\r\nblue\t2\r\n")
        click(rows.table.viewport(), QPoint(8, 8))
        shortcut(window, "V")
    else:
        write("t.csv", 'word,size\n"red, dark",1.5\nblue,2\n')
        book = openpyxl.Workbook()
        for row in (("word", "size"), ("red, dark", 1.5), ("blue", 2)):
            book.active.append(row)
        book.save("t.xlsx")
        answer(f"t.{way}")
        click(rows.import_button)
    expected = [{"word": "red, dark", "size": 1.5}, {"word": "blue", "size": 2}]
    assert (window.document.data["trials"], window.document.history.count()) == (
        {"rows": expected},
        2,
    )


def test_a_rig_is_edited_one_line_at_a_time(new_window):
    path = write("rig.yaml", (TASKS / "rigs/trigger-box.yaml").read_text())
    before, window = path.read_text().splitlines(), new_window("rig", path)
    fill(window.form.editor("display").form, width_cm=52)
    shortcut(window, "S")
    after = path.read_text().splitlines()
    assert [new for old, new in zip(before, after, strict=True) if old != new] == ["  width_cm: 52"]
    add(window.form.editor("inputs").add_button, "key")
    type_over(window.form.editor("inputs").name, "pedal")
    assert (window.document.data["inputs"]["pedal"]["device"], errors_of(window.document)) == (
        "key",
        [],
    )


@pytest.mark.slow
@pytest.mark.parametrize("key", ["inputs", "outputs", "neural"])
def test_every_kind_in_a_rig_has_a_form_with_every_field(new_window, key):
    window = new_window("rig")
    family, editor = field_specs(Rig)[key].nested, window.form.editor(key)
    if key == "neural":
        click(editor.switch, QPoint(8, 8))
    for kind in family.kinds():
        choose(editor.form.kind_choice, kind) if key == "neural" else add(editor.add_button, kind)
        assert editor.form.kind_choice.currentText() == kind
        for spec in field_specs(family.class_of(kind)).values():
            assert editor.form.editor(spec.key).isVisibleTo(window)


def test_cells_are_copied_and_cleared_as_in_a_spreadsheet(window):
    document = open_copy(window)
    pick_row(window.outline.parts, 1)
    table = part(window, "trials").form.editor("factors").table
    click(table.viewport(), table.visualItemRect(table.item(1, 0)).center())
    QApplication.clipboard().setText("side\tleft\tright\n")
    shortcut(window, "V")
    assert document.data["trials"]["factors"]["side"] == ["left", "right"]
    shortcut(window, "A")
    shortcut(window, "C")
    assert "side\tleft, right\n" in QApplication.clipboard().text()
    QTest.keyClick(table, Qt.Key.Key_Delete)
    assert ("factors" in document.data["trials"], document.history.count()) == (False, 2)


def test_the_settings_of_a_kind_that_is_not_installed_are_kept(window):
    text = """format: 1
start: a
epochs:
  a:
    events:
      - {do: laser, power: 3, ramp: {up: 0.1}}  # From our own plug-in.
      - {do: end_trial, outcome: hit}
"""
    window.open_file(write("t.yaml", text))
    window.choose(("epochs", "a", "events", 0))
    fill(part(window, "events").form, power=4)
    shortcut(window, "S")
    assert window.document.path.read_text() == text.replace("power: 3", "power: 4")


@pytest.mark.parametrize(("key", "text"), [("x", "2 * dis"), ("input", "hand")])
def test_what_is_typed_is_saved_while_completions_are_offered(window, key, text):
    document = open_copy(window)
    window.choose(("targets", "home"))
    type_over(part(window, key).line, text, enter=False)
    assert QApplication.activePopupWidget() is not None
    window.save_action.trigger()
    assert f"{key}: {text}}}" in document.path.read_text()


@pytest.mark.parametrize("key", [Qt.Key.Key_Return, Qt.Key.Key_Tab])
def test_a_key_takes_the_first_completion_and_not_the_fragment(window, key):
    document = open_copy(window)
    window.choose(("targets", "home"))
    type_over(line := part(window, "x").line, "dis", enter=False)
    QTest.keyClick(QApplication.activePopupWidget(), key)
    assert (line.text(), document.history.count()) == ("distance", 0)


@pytest.mark.parametrize(
    ("text", "of_lists", "value"),
    [
        ("800, 600", False, [800, 600]),
        ("[800, 600]", False, [800, 600]),
        ("[1, 2]", True, [[1, 2]]),
        ("[[1, 2]]", True, [[1, 2]]),
        ("[[1, 2], [3, 4]]", True, [[1, 2], [3, 4]]),
    ],
)
def test_a_list_is_typed_with_or_without_its_brackets(text, of_lists, value):
    assert parse_list(text, of_lists=of_lists) == value


def test_a_new_setting_moves_no_other(new_window):
    window = new_window("rig", write("r.yaml", "format: 1\nnote: Ours\nname: A\n"))
    fill(window.form, rate=500)
    assert window.document.text == "format: 1\nnote: Ours\nname: A\nrate: 500\n"


def test_a_mistyped_goto_leaves_the_epochs_where_they_are(window):
    document, before = open_copy(window), window.graph.positions()
    document.put("slip", ("epochs", "center", "conditions", 0, "goto"), "raech")
    assert window.graph.positions() == before


def test_a_long_task_is_checked_in_a_pause_that_spares_what_is_being_typed(window):
    document = open_copy(window)
    document._later.setInterval(600_000)  # The test says when the pause comes.
    document.retype(document.text + "# Padding\n" * 1500)
    window.choose(("targets", "home"))
    fill(window.inspector.form, x="nothing")
    activate(window)
    type_over(line := part(window, "y").line, "12", enter=False)
    document._later.timeout.emit()
    assert (line.text(), errors_of(document)) == ("12", [])
    QTest.keyClick(line, Qt.Key.Key_Return)
    document._later.timeout.emit()
    assert "no variable is named 'nothing'" in window.problems.item(0).text()


PLUG_IN = '''
from pydantic import Field
from tg._model import fields
from tg._model.kinds import Event

class Double(Event):
    """Double a variable."""
    variable: fields.VariableName = Field(description="The one to double.")
'''
USE_IT = """
from PySide6.QtWidgets import QApplication
from editor._windows.opening import open_window
from tests.helpers.editing import add, click, go_to, part
application, window = QApplication([]), open_window("task")
click(window.outline.add_variable)
go_to(window, "begin")
add(part(window, "events").add_button, "double")
print(part(window, "events").form.editor("variable").statusTip(), window.document.text)
"""


def test_an_installed_plug_in_has_a_form():
    write("site/my_lab.py", PLUG_IN)
    write("site/lab-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: lab\nVersion: 1\n")
    write("site/lab-1.dist-info/entry_points.txt", "[tg.events]\ndouble = my_lab:Double\n")
    environment = os.environ | importing_from("site")
    said = subprocess.check_output([sys.executable, "-c", USE_IT], env=environment, text=True)
    assert said.startswith("The one to double.")
    assert "{do: double, variable: variable}" in said


def tab_through(window, presses):
    for _ in range(presses):
        QTest.keyClick(window.focusWidget(), Qt.Key.Key_Tab)
        QApplication.processEvents()
        yield window.focusWidget()


def test_tab_goes_down_the_form_and_through_its_grids(window):
    open_copy(window)
    window.choose(("epochs", "hit", "events", 1))
    QApplication.processEvents()
    events = part(window, "events")
    events.list.setFocus()
    form = events.form
    assert list(tab_through(window, 2)) == [form.kind_choice, form.editor("duration").line]
    assert {window.graph, window.running.subject, window.problems} <= set(tab_through(window, 60))
    pick_row(window.outline.parts, 1)
    assert part(window, "trials").form.editor("repeat_limit").line in tab_through(window, 60)


def test_a_transforms_own_names_are_neither_completed_away_nor_given_to_a_variable(window):
    window.document.retype("""format: 1
variables: {x_gain: 2}
targets: {c: {shape: circle, input: hand, transforms: [{type: expression, x: x * x_gain}]}}
start: a
epochs: {a: {}}
""")
    window.choose(("variables", "x_gain"))
    type_over(window.inspector.name, "x")
    assert "means something else" in window.inspector.complaint.text()
    window.choose(("targets", "c", "transforms", 0))
    type_over(part(window, "transforms").form.editor("y").line, "2 * x", enter=False)
    assert QApplication.activePopupWidget() is None


def test_completions_are_withdrawn_when_the_caret_moves(window):
    open_copy(window)
    window.choose(("targets", "home"))
    type_over(part(window, "x").line, "8*dis", enter=False)
    QTest.keyClick(QApplication.activePopupWidget(), Qt.Key.Key_Left)
    assert QApplication.activePopupWidget() is None


def test_a_table_replaces_the_factors_only_after_a_question(window):
    document = open_copy(window)
    pick_row(window.outline.parts, 1)
    for reply, key in ((Button.Cancel, "factors"), (Button.Yes, "table")):
        answer(reply)
        fill(part(window, "trials").form, table="reaction-time.csv")
        assert document.data["trials"].keys() & {"factors", "table"} == {key}


def test_a_new_staircase_takes_no_variables_name(window):
    document = open_copy(window)
    document.put("add", ("variables", "level"), 1)
    pick_row(window.outline.parts, 1)
    click(part(window, "trials").form.editor("staircases").add_button)
    assert list(document.data["trials"]["staircases"]) == ["level2"]


SAMPLES = [
    *sorted(TASKS.parent.glob("tests/formats/*-1/*.yaml")),
    *sorted(TASKS.parent.glob("tests/formats/rig-1/devices/*.yaml")),
    *sorted(TASKS.glob("**/*.yaml")),
]


def nested_addresses(value, at=()):
    if isinstance(value, dict | list):
        yield at
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from nested_addresses(inner, (*at, key))


@pytest.mark.parametrize(
    "path",
    [p if p.stem in ("closed-loop", "every-step", "inputs-2") else slow(p) for p in SAMPLES],
    ids=lambda path: path.name,
)
def test_typing_what_a_field_shows_gives_what_the_file_says(new_window, path):
    window = new_window(kind_of_file(path), path)

    def said():  # A device's `scale: 2` may become `[2]`, and mean the same.
        is_device = path.parent.name == "devices"
        return repr(window.document.model) if is_device else window.document.text

    before, seen = said(), set()
    for address in nested_addresses(window.document.data):
        window.choose(address)
        for editor in window.findChildren(LineEditor):
            if (text := editor.line.text()) and (editor.objectName(), text) not in seen:
                seen.add((editor.objectName(), text))
                editor._shown = ""  # As if it had been empty until now.
                editor.line.editingFinished.emit()
        assert said() == before
    assert seen


def test_the_everyday_events_come_before_the_decoders(qtbot):
    qtbot.addWidget(button := QToolButton())
    offer_kinds(button, Event, print)
    entries = [action.text() for action in button.menu().actions()]
    first, later = entries[: entries.index("")], entries[entries.index("") + 1 :]
    assert {"show", "start_trial", "end_trial", "pulse"} <= set(first)
    assert {"adjust", "train"} <= set(later)
    assert sorted(filter(None, entries)) == sorted(Event.kinds())


def test_errors_are_listed_first_and_each_complaint_is_a_sentence(window):
    window.open_file(write_task("epochs: {a: {}, b: {}, c: {events: [{do: show, target: lost}]}}"))
    assert window.problems.count() > 3
    assert window.problems.item(0).text().startswith("Error in epochs.c")
    window.choose(("epochs", "b"))
    [said] = [x.text() for x in window.findChildren(QLabel) if "'b' is unreachable" in x.text()]
    assert [line[:9] for line in said.splitlines()] == ["The epoch"] * 2
