"""The shipped center-out task, built from an empty window by mouse and key events."""

import math

import pytest
from PySide6.QtCore import QPoint
from PySide6.QtTest import QTest

from tests.helpers.editing import (
    LEFT,
    NONE,
    add,
    answer,
    choose,
    click,
    connect,
    fill,
    go_to,
    node_point,
    part,
    pick_row,
    shortcut,
    type_cell,
    type_over,
)
from tests.helpers.support import TASKS, run_virtual, write_script

VARIABLES = {"rounds": 5, "distance": 10, "hold": 0.3, "time_limit": 3, "reward_s": 0.1, "hits": 0}
GOAL = {"x": "distance * cos(radians(angle))", "y": "distance * sin(radians(angle))"}
TARGETS = [
    ("circle", "home", {"radius": 1.5, "color": "limegreen"}),
    ("circle", "goal", {"radius": 1.5, "color": "red", "visible": "false", **GOAL}),
    ("text", "score", {"text": "Score {hits}", "y": 13.5}),
    ("circle", "cursor", {"radius": 0.5, "color": "white", "input": "hand"}),
]
EVENTS = {
    "center": [("hide", {"target": "goal"}), ("start_trial", {}), ("show", {"target": "home"})],
    "reach": [
        ("hide", {"target": "home"}),
        ("look", {"target": "goal", "color": "red"}),
        ("show", {"target": "goal"}),
    ],
    "hit": [
        ("look", {"target": "goal", "color": "gold"}),
        ("pulse", {"duration": "reward_s"}),
        ("set", {"variable": "hits", "value": "hits + 1"}),
        ("end_trial", {"outcome": "hit"}),
    ],
    "miss": [("hide", {"target": "goal"}), ("end_trial", {"outcome": "miss"})],
}
PLACES = {"reach": QPoint(0, 200), "hit": QPoint(-200, 400), "miss": QPoint(200, 400)}
ARROWS = [
    ("center", "reach", "inside", {"target": "cursor", "region": "home", "for": "hold"}),
    ("reach", "hit", "inside", {"target": "cursor", "region": "goal", "for": "hold"}),
    ("reach", "miss", "timeout", {"after": "time_limit"}),
    ("hit", "center", "timeout", {"after": 0.3}),
    ("miss", "center", "timeout", {"after": 1}),
]


def build(window):
    graph, outline, inspector = window.graph, window.outline, window.inspector
    for name, value in VARIABLES.items():
        click(outline.add_variable)
        type_over(inspector.name, name)
        fill(inspector.form, value=value)
    for shape, name, values in TARGETS:
        add(outline.add_target, shape)
        type_over(inspector.name, name)
        fill(inspector.form, **values)
    pick_row(outline.parts, 1)
    click(part(window, "trials").switch, QPoint(8, 8))
    trials = part(window, "trials").form
    type_cell(trials.editor("factors").table, 0, 1, "0, 45, 90, 135, 180, 225, 270, 315")
    fill(
        trials, repeats="rounds", order="shuffled", max_in_a_row=1, repeat_on="miss", repeat_limit=2
    )

    go_to(window, "begin")
    top = node_point(graph, "begin")
    for epoch, events in EVENTS.items():
        if epoch in PLACES:
            QTest.mouseDClick(graph.viewport(), LEFT, NONE, top + PLACES[epoch])
        type_over(inspector.name, epoch)
        for kind, values in events:
            add(part(window, "events").add_button, kind)
            fill(part(window, "events").form, **values)
    for source, goal, kind, values in ARROWS:
        connect(graph, source, goal)
        choose(part(window, "conditions").form.kind_choice, kind)
        fill(part(window, "conditions").form, **values)
    connect(graph, list(graph.nodes)[-1], "end")
    answer("built")
    shortcut(window, "S")


@pytest.mark.slow
def test_it_gives_the_same_trials_as_the_shipped_task(window):
    build(window)
    assert window.document.problems == []

    # A hand that tries the goals in turn, and so has both hits and misses.
    moves = []
    for turn in range(600):
        angle, reach = math.radians(turn * 45), 10 * (turn % 5 > 0)
        moves += [
            (turn * 0.4, "hand.x", round(reach * math.cos(angle), 3)),
            (turn * 0.4, "hand.y", round(reach * math.sin(angle), 3)),
        ]
    script = write_script(*moves, (240, "key.q", 1))
    built, shipped = (
        run_virtual(task, "--script", script, "--seed", "7", out=out)
        for task, out in (("built.yaml", "a"), (TASKS / "center-out.yaml", "b"))
    )
    assert {"hit", "miss"} <= set(shipped.trials["outcome"])
    assert len(shipped.trials["outcome"]) >= 40
    for table in ("trials.tsv", "events.tsv"):
        assert (built.path / table).read_text() == (shipped.path / table).read_text()
