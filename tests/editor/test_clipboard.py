import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from tests.helpers.editing import answer, errors_of, go_to, open_copy, part, pick_row, shortcut
from tests.helpers.support import TASKS, sweep, write
from tg.qt._plain import Button


def test_duplicated_epochs_point_at_each_other_and_are_one_step(window):
    document = open_copy(window)
    before = document.text
    window.graph.select([("epochs", "reach"), ("epochs", "hit")])
    shortcut(window, "D")
    epochs = document.data["epochs"]
    assert [c["goto"] for c in epochs["reach2"]["conditions"]] == ["hit2", "miss"]
    assert [c["goto"] for c in epochs["reach"]["conditions"]] == ["hit", "miss"]
    assert (list(document.data["targets"]), errors_of(document)) == (
        ["home", "goal", "score", "cursor"],
        [],
    )
    assert window.graph.selected == [("epochs", "hit2"), ("epochs", "reach2")]
    shortcut(window, "Z")
    assert document.text == before


def test_an_epoch_brings_what_it_names_to_another_window(window, new_window):
    open_copy(window)
    go_to(window, "reach")
    shortcut(window, "C")
    other = new_window()
    shortcut(other, "V")
    data = other.document.data
    assert list(data["targets"]) == ["home", "goal", "cursor"]
    assert set(data["variables"]) == {"distance", "hold", "time_limit", "angle"}
    assert [c["goto"] for c in data["epochs"]["reach"]["conditions"]] == ["end", "end"]
    assert errors_of(other.document) == []
    assert "one value each: angle" in other.statusBar().currentMessage()


def test_a_duplicated_target_lies_under_the_cursor(window):
    document = open_copy(window)
    pick_row(window.outline.targets, 0)
    shortcut(window, "D")
    assert list(document.data["targets"])[-2:] == ["home2", "cursor"]


@pytest.mark.parametrize(
    "task", sweep(sorted(TASKS.glob("*.yaml")), "center-out", "closed-loop", "pursuit")
)
def test_all_epochs_of_an_example_paste_into_an_empty_task(window, new_window, task):
    document = open_copy(window, task.name)
    shortcut(window, "A")
    shortcut(window, "C")
    other = new_window()
    shortcut(other, "V")
    assert len(other.document.data["epochs"]) == len(document.data["epochs"]) + 1
    assert [p for p in other.document.problems if p.code == "unknown-name"] == []


def test_events_and_conditions_paste_into_the_chosen_epoch(window):
    document = open_copy(window)
    epochs = document.data["epochs"]
    for key, row in (("events", 1), ("conditions", 0)):
        go_to(window, "hit")
        pick_row(part(window, key).list, row)
        shortcut(window, "C")
        go_to(window, "miss")
        shortcut(window, "V")
        assert document.data["epochs"]["miss"][key] == [
            *epochs["miss"][key],
            epochs["hit"][key][row],
        ]


def test_a_pasted_picture_still_finds_its_file(window, new_window, tmp_path):
    (tmp_path / "sub").mkdir()
    text = "format: 1\ntargets: {face: {shape: image, file: a.png}}\nstart: a\nepochs: {a: {}}\n"
    window.open_file(write("sub/t.yaml", text))
    pick_row(window.outline.targets, 0)
    shortcut(window, "C")
    other = new_window()
    for _ in range(2):
        shortcut(other, "V")
    files = {name: target["file"] for name, target in other.document.data["targets"].items()}
    assert files == {"face": "sub/a.png", "face2": "sub/a.png"}


@pytest.mark.parametrize(
    "text",
    [
        "hello",
        "copied from TG: 1",
        "copied from TG: [",
        "copied from TG: 1\nchosen: {}\nat: {}\ntask: {format: 1, epochs: {a: {}}}",
        "copied from TG: 1\nfolder: .\nchosen: {}\nat: {a: x}\ntask: {format: 1, epochs: {a: {}}}",
        "copied from TG: 1\nfolder: .\nchosen: {}\nat: {}\ntask: {format: 1, epochs: 3}",
    ],
)
def test_other_text_on_the_clipboard_changes_nothing(window, text):
    QApplication.clipboard().setText(text)
    shortcut(window, "V")
    assert window.document.history.count() == 0


def test_deleting_a_target_in_use_shows_where(window):
    document, said = open_copy(window), []
    pick_row(window.outline.targets, 0)
    answer(Button.Cancel, said)
    QTest.keyClick(window.outline.targets, Qt.Key.Key_Delete)
    assert "epochs.center.conditions[1].region" in said[0]
    assert "epochs.reach.events[1].target" in said[0]
    assert document.history.count() == 0
