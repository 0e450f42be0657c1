import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from editor._panes.preview import preview
from tests.helpers.editing import (
    LEFT,
    NONE,
    answer,
    click,
    drag,
    go_to,
    open_copy,
    shortcut,
    show_view,
)
from tests.helpers.support import TASKS, run_virtual, sweep, write, write_task


def at(window, x, y):
    return window.stage.canvas.to_pixels(x, y).toPoint()


def test_it_shows_the_chosen_epoch_and_every_place_of_a_target(window):
    open_copy(window)
    go_to(window, "hit")
    show_view(window, "Stage")
    canvas = window.stage.canvas
    targets = canvas.preview.targets
    assert [name for name in targets if targets[name].is_seen] == ["goal", "score", "cursor"]
    assert len(targets["goal"].elsewhere) == 7
    assert canvas.grab().toImage().pixelColor(at(window, 10, 0)).name() == "#ffd700"


def test_a_click_beside_the_cursor_takes_the_target_under_it(window):
    open_copy(window)
    show_view(window, "Stage")
    click(window.stage.canvas, at(window, 0.8, 0))
    assert window.chosen == ("targets", "home")


def test_places_come_from_all_rows_of_a_long_table(window):
    write("rows.csv", "across,word\n" + "".join(f"{n // 300},w{n}\n" for n in range(1200)))
    window.open_file(
        write_task("""
        trials: {table: rows.csv}
        targets: {a: {shape: text, text: "{word}", x: across}}
        start: e
        epochs: {e: {}}
        """)
    )
    shown = preview(window.document.loaded, "e", 0)
    assert ({p[0] for p in shown.targets["a"].elsewhere}, shown.fault) == ({1, 2, 3}, "")


def test_targets_are_added_dragged_resized_and_put_on_a_ring(window):
    show_view(window, "Stage")
    canvas, document = window.stage.canvas, window.document
    for x in (-8.2, 0, 6, 12):
        QTest.mouseDClick(canvas, LEFT, NONE, at(window, x, 4.1))
    assert document.data["targets"]["circle"] == {"shape": "circle", "x": -8, "y": 4}
    drag(canvas, at(window, -8, 4), at(window, -5.1, -6.2))
    drag(canvas, canvas.handle().toPoint(), at(window, -2, -9))
    QTest.keyClick(canvas, Qt.Key.Key_Up)
    assert document.data["targets"]["circle"] == {"shape": "circle", "x": -5, "y": -5, "radius": 3}
    shortcut(window, "A")
    answer(9)
    click(window.stage.ring)
    places = [(target["x"], target["y"]) for target in document.data["targets"].values()]
    assert (places, document.history.count()) == ([(9, 0), (0, 9), (-9, 0), (0, -9)], 8)


def test_a_drag_changes_the_event_that_placed_the_target_and_spares_expressions(window):
    window.open_file(
        write_task("""
        targets: {a: {shape: circle}, b: {shape: circle, x: 2 * 5}}
        start: e
        epochs: {e: {events: [{do: move, target: a, x: -5, y: 0}]}}
        """)
    )
    show_view(window, "Stage")
    drag(window.stage.canvas, at(window, -5, 0), at(window, -7, 3))
    drag(window.stage.canvas, at(window, 10, 0), at(window, 12, 0))
    data = window.document.data
    assert data["epochs"]["e"]["events"] == [{"do": "move", "target": "a", "x": -7, "y": 3}]
    assert data["targets"] == {"a": {"shape": "circle"}, "b": {"shape": "circle", "x": "2 * 5"}}
    assert "is the expression 2 * 5" in window.stage.message.text()


@pytest.mark.parametrize(
    "task", sweep(sorted(TASKS.glob("*.yaml")), "center-out", "closed-loop", "pursuit")
)
def test_every_epoch_of_the_examples_can_be_shown(window, task):
    loaded = open_copy(window, task.name).loaded
    for epoch in loaded.task.epochs:
        shown = preview(loaded, epoch, 0)
        assert (shown.fault, set(shown.targets)) == ("", set(loaded.task.targets))


def test_the_previewed_order_is_that_of_a_run_with_the_seed(window):
    task = write_task("""
        trials: {factors: {a: [1, 2, 3], b: [x, y]}, repeats: 3, order: shuffled, max_in_a_row: 1}
        variables: {noise: 0}
        start: e
        epochs:
          e:
            events: [{do: start_trial}, {do: set, variable: noise, value: "uniform(0, 1)"}]
            conditions: [{when: timeout, after: 0.01, goto: e}]
        """)
    window.open_file(task)
    show_view(window, "Trial order")
    window.order.seed.setValue(5)
    table, run = window.order.table, run_virtual(task, "--seed", "5")
    assert [int(table.item(row, 1).text()) for row in range(table.rowCount())] == run.trials["a"]
