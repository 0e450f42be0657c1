import itertools
import random
from pathlib import Path

import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QLabel

from editor._document.patch import equal
from tests.helpers.editing import (
    CONTROL,
    LEFT,
    NONE,
    activate,
    add,
    answer,
    choose,
    click,
    connect,
    drag,
    fill,
    go_to,
    node_point,
    open_copy,
    part,
    pick_row,
    show_view,
    type_cell,
    type_over,
)
from tests.helpers.support import TASKS, run_virtual, slow, sweep, write, write_script
from tg._files.yaml_source import read_source
from tg._model.kinds import Condition, Event, Target, Transform
from tg._model.settings import field_specs
from tg.qt._plain import Button
from tg.qt._value_editors import as_typed


def test_the_tutorials_task_is_built_by_widgets_saved_and_run(window):
    graph, outline, inspector = window.graph, window.outline, window.inspector
    add(outline.add_target, "circle")
    type_over(inspector.name, "cursor")
    fill(inspector.form, radius="0.5", input="hand")
    add(outline.add_target, "circle")
    type_over(inspector.name, "goal")
    fill(inspector.form, color="red", x="side * 10")
    assert "no variable is named 'side'" in window.problems.item(0).text()

    pick_row(outline.parts, 1)
    click(part(window, "trials").switch, QPoint(8, 8))
    trials = part(window, "trials").form
    type_cell(trials.editor("factors").table, 0, 0, "side")
    type_cell(trials.editor("factors").table, 0, 1, "-1, 1")
    fill(trials, repeats="3")

    go_to(window, "begin")
    add(part(window, "events").add_button, "start_trial")
    QTest.mouseDClick(graph.viewport(), LEFT, NONE, node_point(graph, "begin") + QPoint(0, 200))
    type_over(inspector.name, "hit")
    add(part(window, "events").add_button, "end_trial")
    connect(graph, "begin", "hit")
    choose(part(window, "conditions").form.kind_choice, "inside")
    fill(part(window, "conditions").form, for_="0.3")
    connect(graph, "hit", "begin")
    assert [item.arrow.words for item in graph.arrows] == [
        "cursor in goal for 0.3\xa0s",
        "after 1\xa0s",
    ]
    assert window.problems.count() == 0

    answer("reach")
    QTest.keyClick(window, Qt.Key.Key_S, CONTROL)
    assert (window.windowTitle(), window.isWindowModified()) == (
        "reach.yaml[*] - TG task editor",
        False,
    )
    assert (
        "      - {when: inside, target: cursor, region: goal, for: 0.3, goto: hit}\n"
        in Path("reach.yaml").read_text()
    )
    script = write_script(*((2 * n, "hand.x", 10 if n % 2 else -10) for n in range(6)))
    run = run_virtual("reach.yaml", "--script", script)
    assert (run.trials["outcome"], run.trials["side"]) == (["hit"] * 6, [-1, 1] * 3)
    assert list(window.document.data["targets"]) == ["goal", "cursor"]


@pytest.mark.slow
def test_run_starts_the_task_and_then_shows_its_tables(window, qtbot, monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    window.document.open(
        write("t.yaml", "format: 1\nstart: a\nepochs:\n  a: {events: [{do: start_trial}]}\n")
    )
    type_over(window.running.subject, "--S 1")
    window.running.run_action.trigger()
    qtbot.waitUntil(lambda: "Running t" in window.running.log.toPlainText(), timeout=90_000)
    assert not window.running.run_action.isEnabled()
    with qtbot.waitSignal(window.running.log.ended, timeout=90_000):
        window.running.stop_action.trigger()
    assert window.tabs.currentWidget() is window.running.results
    assert window.running.results.table.item(0, 3).text() == "unfinished"
    assert (
        window.running.results.run.info["subject"],
        window.running.results.run.path.parent.name,
    ) == (
        "--S 1",
        "runs",
    )


def test_errors_block_run_but_not_save_and_a_click_goes_to_them(window):
    document = open_copy(window)
    document.put("break", ("epochs", "hit", "events", 1, "duration"), "oops")
    said = []
    answer(Button.Ok, said)
    window.running.run_action.trigger()
    assert ("cannot run" in said[0], window.running.log.process.is_running) == (True, False)
    pick_row(window.problems, 0)
    assert part(window, "events").form.editor("duration").line.text() == "oops"
    window.save_action.trigger()
    assert "oops" in document.path.read_text()


@pytest.mark.parametrize(
    "family",
    [slow(Target), Transform, slow(Event), slow(Condition)],
    ids=lambda family: family.noun,
)
def test_every_kind_has_a_form_with_every_field(window, family):
    document = open_copy(window)
    decoders = {"brain": {"type": "kalman", "train_on": "cursor"}, "choice": {"type": "classifier"}}
    decoders["field"] = {"type": "optimal_linear", "train_on": "cursor", "features": {"type": "ar"}}
    decoders["place"] = {"type": "receptive_field", "train_on": "goal"}
    document.put("decoders", ("decoders",), decoders)
    before = document.text
    key = {Transform: "transforms", Event: "events", Condition: "conditions"}.get(family)
    for kind in family.kinds():
        window.choose(("targets", "cursor") if family is Transform else ("epochs", "miss"))
        add(part(window, key).add_button if key else window.outline.add_target, kind)
        form = part(window, key).form if key else window.inspector.form
        assert form.kind_choice.currentText() == kind
        for spec in field_specs(family.class_of(kind)).values():
            assert spec.key == "except" or form.editor(spec.key).isVisibleTo(window)
        # Only a file, or a movie to play, cannot be guessed.
        errors = [p for p in document.problems if p.severity == "error"]
        assert bool(errors) == (
            kind in ("image", "movie", "sound", "load_filter", "save_filter", "play", "movie_done")
        ), errors
        window.undo_action.trigger()
    assert document.text == before


def test_typing_is_not_lost_to_a_button_or_a_shortcut(window):
    document = open_copy(window)
    pick_row(window.outline.variables, 1)
    type_over(part(window, "value").line, "12", enter=False)
    click(window.outline.add_variable)
    type_over(window.inspector.name, "extra", enter=False)
    QTest.keyClick(window, Qt.Key.Key_S, CONTROL)
    saved = read_source(document.path).data["variables"]
    assert (saved["distance"]["value"], saved["extra"]) == (12, 0)


def test_delete_removes_the_condition_that_the_form_shows(window):
    document = open_copy(window)
    label = next(item.label for item in window.graph.arrows if item.arrow.goal == "hit")
    click(window.graph.viewport(), window.graph.mapFromScene(label.box.center()))
    click(part(window, "conditions").down_button)
    QTest.keyClick(window.graph, Qt.Key.Key_Delete)
    assert [c["goto"] for c in document.data["epochs"]["reach"]["conditions"]] == ["miss"]
    go_to(window, "miss")
    said = []
    answer(Button.Yes, said)
    QTest.keyClick(window.graph, Qt.Key.Key_Delete)
    assert ("miss" in document.data["epochs"], document.data["epochs"]["reach"]["conditions"]) == (
        False,
        [],
    )


def test_factors_and_staircases_are_renamed_with_their_uses(window):
    document = open_copy(window)
    pick_row(window.outline.parts, 1)
    trials = part(window, "trials").form
    type_cell(trials.editor("factors").table, 0, 0, "way")
    for reply, levels in ((Button.No, [0, 5, 1, 5]), (Button.Yes, [0.5, 1.5])):
        answer(reply)
        type_cell(trials.editor("factors").table, 0, 1, "0,5, 1,5")
        activate(window)
        assert document.data["trials"]["factors"] == {"way": levels}
    assert document.data["targets"]["goal"]["x"] == "distance * cos(radians(way))"
    stairs = trials.editor("staircases")
    click(stairs.add_button)
    type_over(stairs.name, "size")
    assert list(document.data["trials"]["staircases"]) == ["size"]
    click(stairs.remove_button)
    for _ in range(2):
        click(trials.editor("blocks").add_button)
    assert [block["name"] for block in document.data["trials"]["blocks"]] == ["block", "block2"]
    assert document.data["trials"]["blocks"][0]["factors"] == {"way": [0.5, 1.5]}
    assert not [problem for problem in document.problems if problem.severity == "error"]


def test_an_events_condition_can_be_added_and_keeps_its_short_form(window):
    document = open_copy(window, "pursuit.yaml")
    window.choose(("epochs", "hit", "events", 1))
    guard = part(window, "events").form.editor("if")
    fill(guard.form, test="hits > 2")
    assert document.data["epochs"]["hit"]["events"][1]["if"] == "hits > 2"
    choose(guard.form.kind_choice, "key")
    assert document.data["epochs"]["hit"]["events"][1]["if"] == {"when": "key", "key": "space"}


@pytest.mark.parametrize(("seed", "count"), [(3, 18), slow(4, 60), slow(5, 60), slow(6, 60)])
def test_after_random_edits_and_undos_view_model_and_file_agree(window, seed, count):
    document, draws = open_copy(window), random.Random(seed)
    original = document.path.read_bytes()

    def rename(page):
        window.choose((page, draws.choice(list(document.data[page]))))
        name = window.inspector.name.text()
        type_over(
            window.inspector.name, draws.choice([name.swapcase(), name + "2", "hits", "no good"])
        )

    def retype():
        pick_row(window.outline.targets, draws.randrange(window.outline.targets.count()))
        fill(window.inspector.form, y=draws.choice(["1", "max(1, 2)", ""]))

    def move():
        start = node_point(window.graph, draws.choice(list(document.data["epochs"])))
        drag(window.graph, start, start + QPoint(12, 7))

    def on_graph(addresses, act):
        window.graph.setFocus()
        window.graph.select([draws.choice(addresses)])
        act()

    def duplicate():
        on_graph([("epochs", name) for name in document.data["epochs"]], window.selection.duplicate)

    def cut_and_paste():
        arrows = [item.arrow.address for item in window.graph.arrows]
        on_graph([at for at in arrows if at[0] == "epochs"], window.selection.cut)
        window.choose(("epochs", draws.choice(list(document.data["epochs"]))))
        window.selection.paste()

    steps = [
        duplicate,
        cut_and_paste,
        lambda: document.retype(document.text + "# A remark\n"),
        *(lambda page=page: rename(page) for page in ("epochs", "targets", "variables")),
        lambda: connect(window.graph, *draws.sample(list(document.data["epochs"]), 2)),
        lambda: add(window.outline.add_target, "ring"),
        *(
            retype,
            move,
            window.undo_action.trigger,
            window.undo_action.trigger,
            window.redo_action.trigger,
        ),
    ]
    for _ in range(count):
        show_view(window, "Graph")
        window.graph.fit(whole=True)
        draws.choice(steps)()
        show_view(window, "YAML")
        window.save_action.trigger()
        saved = read_source(document.path).data
        assert equal(saved, document.data)
        assert window.yaml.toPlainText() == document.path.read_text()
        assert not [problem for problem in document.problems if problem.severity == "error"]
        assert list(window.graph.nodes)[:-2] == list(saved["epochs"])
        assert len(window.graph.arrows) == 1 + sum(
            len(e.get("conditions", ())) for e in saved["epochs"].values()
        )
        assert [at[1] for at in window.outline.targets.values] == list(saved["targets"])
        for at in window.outline.targets.selected[:1]:
            assert part(window, "y").line.text() == as_typed(saved["targets"][at[1]].get("y"))
    assert document.history.index() > count / 6
    document.history.setIndex(0)
    window.save_action.trigger()
    assert document.path.read_bytes() == original


def test_unsaved_changes_and_changes_by_others_are_asked_about(window):
    document = open_copy(window)
    document.put("name", ("name",), "Mine")
    answer(Button.Cancel)
    assert not window.close()
    document.path.write_text("theirs")
    answer(Button.Cancel)
    assert (window.files.save(), document.path.read_text()) == (False, "theirs")
    answer(Button.Discard)
    assert window.files.new()
    assert document.path is None


def test_an_example_is_saved_as_a_copy_that_still_finds_its_table(window):
    window.open_file(TASKS / "reaction-time.yaml", is_example=True)
    window.document.put("name", ("name",), "Mine")
    answer("mine")
    assert window.files.save()
    assert (window.document.path, window.document.problems) == (Path("mine.yaml").absolute(), [])


def test_a_file_with_errors_opens_and_its_text_stays_text(window):
    text = 'format: 1\nstart: <b>x\nepochs:\n  "<img src=a>": {events: [3, {do: nope, a: 1}], conditions: x}\ntargets: []\n'
    window.document.open(write("bad.yaml", text))
    for address in [problem.address for problem in window.document.problems]:
        window.choose(address)
        labels = [label for label in window.findChildren(QLabel) if "<" in label.text()]
        assert all(label.textFormat() == Qt.TextFormat.PlainText for label in labels)
    assert window.problems.count() >= 5
    assert "&lt;img" in window.graph.nodes["<img src=a>"].toolTip()


@pytest.mark.parametrize(
    "task", sweep(sorted(TASKS.glob("*.yaml")), "center-out", "closed-loop", "pursuit")
)
def test_the_examples_open_with_no_overlapping_nodes_or_labels(window, task):
    open_copy(window, task.name)
    boxes = [node.box.translated(node.pos()) for node in window.graph.nodes.values()]
    boxes += [arrow.label.box for arrow in window.graph.arrows]
    assert not [pair for pair in itertools.combinations(boxes, 2) if pair[0].intersects(pair[1])]


@pytest.mark.parametrize("kind", ["kalman", slow("linear"), slow("classifier"), "integrator"])
def test_a_decoder_is_added_and_renamed_with_its_uses(window, kind):
    document = open_copy(window, "closed-loop.yaml")
    pick_row(window.outline.parts, 2)
    decoders = part(window, "decoders")
    add(decoders.add_button, kind)
    fill(decoders.form.editor("units").form, only="1, 2:1") if kind != "integrator" else fill(
        decoders.form, units="1, 2:1", axes="y"
    )
    pick_row(decoders.list, 0)
    type_over(decoders.name, "m1")
    assert (list(document.data["decoders"]), document.problems) == (["m1", "brain2"], [])
    assert "{do: follow, target: cursor, input: m1}" in document.text


def test_rehearse_paints_the_coverage_until_the_task_changes(window, qtbot):
    window.document.open(
        write(
            "t.yaml",
            """
            format: 1
            variables: {n: 0}
            start: a
            epochs:
              a:
                events: [{do: set, variable: n, value: n + 1}]
                conditions:
                  - {when: expression, test: n < 0, goto: <b>never}
                  - {when: key, key: x, goto: bad}
                  - {when: timeout, after: 1, goto: end}
              <b>never: {conditions: [{when: timeout, after: 1, goto: end}]}
              bad: {events: [{do: marker, text: x, value: 1 / (n - 1)}], conditions: [{when: timeout, after: 1, goto: end}]}
            """,
        )
    )
    pane, graph = window.running.rehearsal, window.graph
    window.running.rehearse_action.trigger()
    assert not window.running.rehearse_action.isEnabled()
    qtbot.waitUntil(lambda: graph.nodes["a"].visits is not None, timeout=180_000)
    assert [bool(graph.nodes[name].visits) for name in ("a", "<b>never", "bad")] == [
        True,
        False,
        True,
    ]
    assert [bool(arrow.visits) for arrow in graph.arrows[:3]] == [False, True, True]
    assert pane.item(1).text().startswith("Division by zero in epochs.bad")
    pick_row(pane, 1)
    assert window.chosen[:2] == ("epochs", "bad")
    window.document.put("move", ("layout",), {"a": [5, 5]})
    assert graph.nodes["a"].visits
    window.document.put("edit", ("variables", "n"), 1)
    assert (graph.nodes["a"].visits, pane.count()) == (None, 1)
