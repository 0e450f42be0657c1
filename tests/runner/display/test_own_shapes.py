"""A lab's shape with a figure of its own, on every screen, in conditions and in the checker."""

import json
import math
import shlex
from pathlib import Path
from unittest.mock import Mock

import pygame
import pytest

from editor._panes.preview import preview
from runner._clients.viewer.options import Options
from runner._clients.viewer.projection import Eye
from runner._clients.viewer.renderer import Renderer
from runner._clients.viewer.scene_items import visible_scene
from runner._console.mirror import Mirror
from runner._display.painter import Painter
from runner._display.process import _Display
from runner._display.view import View
from runner._offline.report.study import Study
from runner._server import descriptions
from runner._setup.plan import RunOptions, make_plan
from tests.helpers.editing import drag, show_view
from tests.helpers.media import write_image
from tests.helpers.support import (
    Play,
    hand,
    problems_of,
    run_virtual,
    tg,
    write,
    write_script,
    write_task,
)
from tg._base import registry
from tg._base.network import encode
from tg._base.target_view import TargetView
from tg._engine.engine import Engine
from tg._engine.overview import overview_of

LAB = '''
from dataclasses import dataclass

import numpy as np

from tg.plugins import Caption, Disc, Figure, Picture, Polygon, Shape, fields, register


@dataclass
class Face(Figure):
    radius: float
    color: tuple

    def parts(self):
        yield Disc(self.radius, self.color, hole=self.radius - 1)
        for side in (-1, 1):
            yield Disc(0.8, [0, 255, 0], at=(2 * side, 1.5))
        yield Polygon(np.array([[-2, 0], [2, 0], [0, -2]]), self.color, at=(0, -1))

    def outline(self):
        return [Disc(self.radius, self.color)]


@register("face")
class FaceShape(Shape):
    """A face, which counts as its whole disc."""

    radius: fields.Size = 5
    color: fields.Color = "red"
    hat: fields.ImageFile | None = None

    def figures(self, look, world):
        yield Face(look["radius"], look["color"])
        if look["hat"]:
            yield Picture(look["hat"], 4, 2, at=(0, 7))

    def goal_width(self, look):
        return 2 * look["radius"]


@register("faulty")
class Faulty(Shape):
    """It gives what its field `gives` says, in Python."""

    gives: fields.Label
    n: fields.Number = 1
    ns: list[fields.Number] = []

    def figures(self, look, world):
        return eval(look["gives"], {**globals(), **look, "red": (255, 0, 0)})
'''
TASK = """
    targets:
      face: {shape: face, x: 5, y: -2, color: white, hat: hat.png}
    epochs:
      a:
        events: [{do: look, target: face, color: red}]
        conditions: [{when: timeout, after: 0.05, goto: end}]
"""
RED, GREEN, BLUE, BLACK = (255, 0, 0), (0, 255, 0), (0, 0, 255), (0, 0, 0)
# The rim, both eyes, the mouth, the hat, between the eyes, and outside.
PLACES = (9.5, -2.4), (3, -0.5), (7, -0.5), (5.4, -3.6), (5.4, 5.4), (5.4, -0.5), (11.4, -2.4)
COLORS = [RED, GREEN, GREEN, RED, BLUE, BLACK, BLACK]
VIEW = View((800, 600), 20, True)


@pytest.fixture(autouse=True)
def lab():
    write_image("hat.png", "blue")
    write_task(TASK)
    registry.load_file(path := write("lab.py", LAB))
    yield path
    registry.unload_file(path)


@pytest.fixture
def surface(monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    pygame.display.init()
    pygame.display.set_mode((1, 1))
    yield pygame.Surface(VIEW.size)
    pygame.display.quit()


def started():
    plan = make_plan(RunOptions(Path("task.yaml")), Path())
    (engine := Engine(plan.loaded, plan.setup)).step()
    return plan, engine


def sent_scene(lab):
    """As it reaches a computer that does not have the plug-in."""
    scene = json.loads(encode(descriptions.scene(overview_of(started()[1], []))))
    registry.unload_file(lab)
    return scene


def colors_on(surface):
    return [tuple(surface.get_at(VIEW.to_pixels(*place)))[:3] for place in PLACES]


def pure(colors):
    """Without the shading of spheres, or the noise of a video."""
    return [tuple(255 * (level > 128) for level in color) for color in colors]


def test_the_subject_sees_it(surface):
    plan, engine = started()
    Painter(surface, VIEW, plan).draw(engine.scene())
    assert colors_on(surface) == COLORS


def test_the_3d_viewer_shows_it_without_the_plug_in(lab, surface):
    workspace, targets = started()[0].loaded.task.workspace, sent_scene(lab)["targets"]
    images = {"hat.png": pygame.image.load("hat.png").convert_alpha()}
    renderer = Renderer(workspace, [Eye(VIEW, 60)], Options(room=False, shadows=False), images)
    renderer.draw(surface, visible_scene(BLACK, map(TargetView.from_json, targets), {}))
    assert pure(colors_on(surface)) == COLORS


def test_the_mirror_shows_it_and_its_true_window_without_the_plug_in(lab, qtbot):
    link = Mock(state="running", description={"workspace": {"width": 40, "height": 30}})
    link.description["decoders"] = {}
    qtbot.addWidget(mirror := Mirror(link))
    mirror.canvas.setFixedSize(808, 608)
    mirror.canvas._images["hat.png"] = mirror.canvas.grab().toImage()
    mirror.canvas._images["hat.png"].fill("blue")
    scene = sent_scene(lab) | {"time": 0, "epoch": "a", "windows": [{"region": "face"}]}
    mirror.canvas._take(scene)
    image = mirror.canvas.grab().toImage()

    def color(x, y):
        return image.pixelColor(round(404 + 20 * x), round(304 - 20 * y)).getRgb()[:3]

    def is_marked(radius):
        turns = (math.tau * step / 40 for step in range(40))
        around = (color(5 + radius * math.cos(t), radius * math.sin(t) - 2) for t in turns)
        return any(min(red, green) > 200 for red, green, _ in around)

    assert [color(*place) for place in PLACES] == COLORS
    assert (is_marked(5), is_marked(4)) == (True, False)


def test_the_editors_stage_shows_and_resizes_it(window):
    window.open_file(Path("task.yaml"))
    show_view(window, "Stage")
    canvas = window.stage.canvas
    image = canvas.grab().toImage()
    points = (canvas.to_pixels(*place).toPoint() for place in PLACES)
    assert pure(image.pixelColor(point).getRgb()[:3] for point in points) == COLORS
    canvas.selected = ["face"]
    drag(canvas, canvas.handle().toPoint(), canvas.to_pixels(13, -10).toPoint())
    assert window.document.data["targets"]["face"]["radius"] == 8


def test_the_replays_video_shows_it(qapp):
    av = pytest.importorskip("av")
    run_virtual("task.yaml")
    assert tg("replay", "run", "--video", "run.mp4") == 0
    with av.open("run.mp4") as movie:
        picture = next(movie.decode(video=0)).to_ndarray(format="rgb24")
    assert pure(picture[round(360 - 24 * y), round(480 + 24 * x)] for x, y in PLACES) == COLORS


@pytest.mark.parametrize(
    ("kind", "x", "y", "is_met"),
    [
        ("inside", 5, -0.5, True),  # Nothing is drawn there, but it is in the outline.
        ("inside", 10.3, -2, False),
        ("touching", 10.3, -2, True),
        ("touching", 10.7, -2, False),
        ("inside", 6.9, 5.9, True),  # The hat's corner.
        ("touching", 7.4, 5, True),
        ("touching", 7.6, 5, False),
    ],
)
def test_conditions_test_its_outline(kind, x, y, is_met):
    play = Play(
        f"""
        targets:
          face: {{shape: face, x: 5, y: -2, hat: hat.png}}
          cursor: {{shape: circle, radius: 0.5, input: hand}}
        epochs: {{a: {{conditions: [{{when: {kind}, target: cursor, region: face, goto: end}}]}}}}
        """,
        {1: hand(x, y)},
    )
    assert (play.until(1).entries[-1][1] == "end") == is_met


def test_it_is_animated_and_restyled_and_the_report_knows_its_width():
    task = write_task("""
        targets:
          goal: {shape: face, x: 12, radius: 1}
          cursor: {shape: circle, input: hand}
        epochs:
          a:
            events: [{do: start_trial}, {do: look, target: goal, radius: 2}]
            conditions: [{when: inside, target: cursor, region: goal, goto: b}]
          b:
            events:
              - {do: end_trial, outcome: hit}
              - {do: animate, target: goal, path: [[2, 0]], duration: 1}
            conditions: [{when: outside, target: cursor, region: goal, goto: end}]
    """)
    run = run_virtual(task, "--script", write_script((0.3, "hand.x", 5), (0.5, "hand.x", 11)))
    assert run.events["time"][-1] == pytest.approx(0.5 + 0.3, abs=0.002)
    assert [reach.bits for reach in Study(run).finder.reaches] == [math.log2(12 / 4 + 1)]


def faulty(gives, more="", top=""):
    return f"""
        targets:
          t: {{shape: faulty, gives: "{gives}", {more}}}
        epochs: {{a: {{events: [{{do: start_trial}}], conditions: [{{when: timeout, after: 1, goto: end}}]}}}}
        {top}
    """


@pytest.mark.parametrize(
    ("gives", "words"),
    [
        ("None", "the shape gave None, which is no figure"),
        ("[(1, red)]", "the shape gave (1, (255, 0, 0)), which is no figure"),
        ("Figure()", "the figure Figure must define parts()"),
        ("type('Mine', (Disc,), {})(1, red)", "the figure Mine must define parts()"),
        ("1 / 0", "division by zero"),
        ("Disc(1, 'red')", "the 'color' of a Disc should be a valid tuple: 'red'"),
        ("Disc(-1, red)", "the 'radius' of a Disc should be greater than or equal to 0: -1"),
        ("Disc(1, red, at=(np.nan, 0))", "the 'at' of a Disc should be a finite number: nan"),
        ("Polygon([(0, 0)], red)", "the 'corners' of a Polygon should have at least 3 items"),
        ("Caption('a', 1e308, red)", "the 'height' of a Caption should be less than"),
        ("Picture('hat.png', 1, 1)", "'hat.png' is in none of the shape's image or movie fields"),
    ],
)
def test_the_checker_finds_what_no_display_could_draw(gives, words):
    [problem] = problems_of(faulty(gives))
    assert (problem.severity, problem.code, problem.place.line) == ("error", "bad-figure", 2)
    assert problem.message.startswith("'t' cannot be drawn: ")
    assert words in problem.message


def test_a_fault_in_some_rows_is_a_warning_and_one_that_cannot_be_known_is_none():
    rows = "trials: {factors: {k: [1, 0]}}"
    [problem] = problems_of(faulty("Disc(1 / n, red)", "n: k", rows))
    assert (problem.severity, problem.code) == ("warning", "will-fail")
    assert problems_of(faulty("Disc(1 / (n - 1), red)", "n: 2 + time")) == []
    assert [p.code for p in problems_of(faulty("3", "n: time"))] == ["bad-figure"]


def test_a_list_field_gives_all_its_values():
    play = Play(faulty("[Disc(r, red) for r in ns]", "ns: [3, 1 + time]")).until(500)
    assert [disc.radius for disc in play.engine.scene().items[0].figures] == [3, 1.5]


def test_a_later_fault_ends_the_run_with_its_place_and_spares_the_display(surface, capsys):
    task = write_task(faulty("Disc(1, red) if n > 0.5 else 'gone'", "n: 1 - time"))
    run = run_virtual(task, status=1)
    assert "task.yaml:2:" in (said := capsys.readouterr().err)
    assert "the shape gave 'gone', which is no figure" in said
    assert (run.events["kind"].count("error"), run.events["time"][-1]) == (1, 0.5)
    write_task(faulty("Disc(1, red) if n > 0.5 else 'gone'", "n: time"))
    plan, engine = started()
    Painter(surface, VIEW, plan).draw(engine.scene())
    assert (engine.ending.problem.place.line, engine.scene().items) == (2, ())
    assert "no figure" in preview(plan.loaded, "a", 0).fault


def test_a_rehearsals_command_repeats_the_fault_with_the_plug_in(lab, capsys):
    task = write_task(faulty("Disc(1, red) if n > 0.5 else 'gone'", "n: 1 - time"))
    assert tg("rehearse", task, "--json", "--out", "scripts") == 1
    [command] = filter(
        None, (p["command"] for p in json.loads(capsys.readouterr().out)["problems"])
    )
    registry.unload_file(lab)
    assert tg(*shlex.split(command)[1:], "--out", "again") == 1
    assert "the shape gave 'gone'" in capsys.readouterr().err


def test_the_display_warns_of_a_font_that_is_not_installed():
    write_task("targets: {t: {shape: text, text: a, font: No Such}}\nepochs: {a: {}}")
    pygame.font.init()
    [warning] = _Display._missing_fonts(Mock(_plan=started()[0]))
    assert (warning.code, warning.place.line, warning.place.column) == ("missing-font", 1, 43)
