"""The 3-D viewer: its geometry, its pictures, its task, and a real window on a real run."""

import os
from concurrent.futures import Future
from unittest import mock

import numpy as np
import pygame
import pytest

from runner._clients.viewer.follower import RunFollower
from runner._clients.viewer.occlusion import back_to_front
from runner._clients.viewer.options import Options
from runner._clients.viewer.projection import Monitor, eyes_for, workspace_of
from runner._clients.viewer.renderer import Renderer
from runner._clients.viewer.scene_items import PlacedFigure, Scene3D, visible_scene
from tests.helpers.live import needs_linux
from tests.helpers.media import write_image
from tests.helpers.support import TASKS, Play, hand, press, run_virtual, tg, write_task
from tg._base.figures import Caption, Disc, Picture, Polygon, box
from tg._base.network import ErrorCode, RequestError
from tg._base.target_view import TargetView

RED, GREEN, BLUE, BLACK = (255, 0, 0), (0, 255, 0), (0, 0, 255), (0, 0, 0)
SIZE = 800, 600  # 20 pixels to the centimetre, with the origin at (400, 300).
MONITOR = Monitor(SIZE, SIZE, SIZE)
TASK = TASKS / "center-out-3d.yaml"


def described(width=40, height=30, units="cm", **display):
    workspace = {"width": width, "height": height, "units": units}
    return {"workspace": workspace, "rig": {"data": {"display": display}}}


def eyes(description=None, **options):
    return eyes_for(description or described(), Options(**options), MONITOR)


def picture_of(*things, images=None, **options):
    """As [x, y, red green blue]."""
    pygame.font.init()
    options = {"room": False, "shadows": False} | options
    surface = pygame.Surface(SIZE)
    renderer = Renderer(
        workspace_of(described()), eyes(**options), Options(**options), images or {}
    )
    renderer.draw(surface, Scene3D(BLACK, things))
    return pygame.surfarray.array3d(surface).astype(int)


def ball(x, y, z, radius, color, **more):
    return PlacedFigure((x, y, z), Disc(radius, color), **more)


def target(name="goal", **keys):
    disc = {"kind": "disc", "radius": 2, "hole": 0, "color": RED}
    usual = {"position": [1, 2], "visible": True, "show_to": "both", "opacity": 1, "follows": None}
    return {"name": name, "figures": [disc]} | usual | keys


def scene(*targets):
    return {"background": BLACK, "targets": targets}


@pytest.mark.parametrize(
    ("point", "spot"),
    [
        ((10, 5, 0), (600, 200, 20)),
        ((10, 5, -60), (500, 250, 10)),  # Twice as far from the eye, so half the size.
        ((4, -2, 20), (520, 360, 30)),
    ],
)
def test_perspective_from_60_cm(point, spot):
    assert eyes()[0].project(point) == pytest.approx(spot)


def test_the_defaults_give_the_same_picture_in_any_unit():
    in_metres = eyes(described(0.4, 0.3, "m"), stereo="anaglyph")[0].project((0.04, 0.02, 0.2))
    assert in_metres[:2] == pytest.approx(eyes(stereo="anaglyph")[0].project((4, 2, 20))[:2])


def test_the_rigs_measurements_give_true_sizes_and_real_eyes():
    left, _ = eyes(described(400, 300, "mm", width_cm="80", distance_cm=50), stereo="anaglyph")
    assert (left.view.scale, left.distance, left.x) == pytest.approx((1, 500, -31.5))


@pytest.mark.parametrize(
    ("z", "left_x", "right_x"), [(0, 400, 400), (20, 430, 370), (-60, 370, 430)]
)
def test_disparity_is_crossed_in_front_of_the_screen_and_uncrossed_behind(z, left_x, right_x):
    for swap, wanted in ((False, [left_x, right_x]), (True, [right_x, left_x])):
        pair = eyes(stereo="anaglyph", eye_separation=6, swap_eyes=swap)
        assert [eye.project((0, 0, z)).x for eye in pair] == pytest.approx(wanted)


@pytest.mark.parametrize("color", [RED, GREEN, BLUE])
def test_a_pure_colour_reaches_both_eyes_of_an_anaglyph(color):
    pixels = picture_of(ball(0, 0, 20, 0.5, color), stereo="anaglyph", eye_separation=6)
    left, right = pixels[430, 300], pixels[370, 300]
    assert list(left > 100) == [True, False, False]
    assert list(right > 100) == [False, True, True]


@pytest.mark.parametrize("squeeze", [False, True])
def test_side_by_side_has_the_left_eye_on_the_left(squeeze):
    thing = ball(0, 0, 20, 1, RED)
    row = picture_of(thing, stereo="side-by-side", eye_separation=6, squeeze=squeeze)[:, 300, 0]
    middles = [np.flatnonzero(half).mean() for half in (row[:400], row[400:])]
    assert middles == pytest.approx([215, 185], abs=1.5)


def test_the_nearer_covers_the_farther_whatever_their_layers():
    plate = PlacedFigure((0, 0, 0), Polygon(box(8, 8), BLUE))
    near, far = ball(0, 0, 5, 1, RED), ball(0, 0, -9, 3, GREEN)
    pixels = picture_of(near, plate, far)
    assert pixels[400, 300].argmax() == 0
    assert tuple(pixels[440, 300]) == BLUE
    assert pixels[392, 292, 0] > pixels[412, 312, 0] + 50  # Lit from the upper left.


def test_off_to_the_side_the_sphere_with_the_lesser_z_can_be_in_front():
    outer, inner = ball(20, 0, 0, 2, RED), ball(16, 0, -0.2, 2, GREEN)
    assert back_to_front([inner, outer], eyes()[0]) == [outer, inner]


def test_layers_decide_at_one_depth():
    rings = [ball(0, 0, 0, 3, RED), ball(0, 0, 0, 2, GREEN), ball(0, 0, 0, 1, BLUE)]
    assert back_to_front(rings, eyes()[0]) == rings
    assert back_to_front(rings[::-1], eyes()[0]) == rings[::-1]


@pytest.mark.parametrize(("z", "is_seen"), [(1, True), (0, True), (-1.5, True), (-4, False)])
def test_a_cursor_shows_inside_a_sphere_but_not_behind_it(z, is_seen):
    pixels = picture_of(ball(0, 0, z, 0.5, GREEN, is_cursor=True), ball(0, 0, 0, 2, RED))
    assert (pixels[400, 300, 1] > 100) == is_seen


def test_a_shadow_and_its_drop_line_lie_below_the_target():
    pixels = picture_of(ball(5, 0, 0, 1, RED), shadows=True)
    assert pixels[499:502, 330:545].any(axis=(0, 2)).all()
    assert not picture_of(ball(5, 0, 0, 1, RED))[:, 330:].any()


def test_only_what_the_subject_may_see_is_drawn():
    unseen = [
        target(visible=False),
        target(show_to="operator"),
        target(opacity=0),
        target(position=None),
        target(position=[1, None, 0]),
        target(figures=[{"kind": "disc", "radius": None, "hole": 0, "color": RED}]),
        target(figures=[{"kind": "hologram"}]),
    ]
    targets = map(TargetView.from_json, [*unseen, target(position=[0, 0, 3], opacity=0.5)])
    sight = visible_scene(BLACK, targets, {})
    assert sight.figures == (ball(0, 0, 3, 2, RED, opacity=0.5),)
    assert 90 < picture_of(*sight.figures)[400, 300, 0] < 128


@pytest.mark.parametrize("size", [0, 1e-9, 300, 1e14])
def test_extreme_sizes_and_places_are_survived(size):
    figures = [
        Disc(size, RED),
        Disc(size, RED, size / 2),
        Polygon(box(size, size, 30), RED),
        Caption("wide " * 50, size, RED, 30),
        Picture("image", size, size, 30),
        Picture("movie", size, size, 0),
    ]
    places = (0, 0, 58), (0, 0, 60), (0, 0, 99), (1e14, 0, 0), (0, 1e14, -1e14)
    things = [PlacedFigure(place, figure) for place in places for figure in figures]
    images = {"image": pygame.Surface((4, 4), pygame.SRCALPHA), "movie": None}
    picture_of(*things, images=images, room=True, shadows=True)


class FakeRun:
    """Stands in for the client, and for the clock."""

    def __init__(self, **z_names):
        self.now, self.run, self.refusal, self._waiting = 0.0, "first", None, []
        self.follower = RunFollower(self, "here", z_names, lambda: self.now)

    def receive(self, timeout):
        return self._waiting.pop(0) if self._waiting else None

    def submit(self, method, names=(), **params):
        answer = Future()
        if self.refusal:
            answer.set_exception(self.refusal)
        elif "dpeth" in names:
            answer.set_exception(RequestError(ErrorCode.BAD_PARAMS, "nothing is named 'dpeth'"))
        else:
            answer.set_result({"run": self.run, "targets": ["goal"]})
        return answer

    def tell(self, method, params=None):
        self._waiting.append((method, params))
        return self.follower.look()

    def enter(self, state):
        return self.tell("status", {"run": self.run, "state": state})

    def begin(self):
        self.tell("connected")
        self.enter("running")
        return self.tell("scene", scene(target()))


def test_z_comes_from_a_variable():
    run = FakeRun(goal="depth")
    assert "Waiting" in run.begin()  # Rather than a frame at the wrong depth.
    assert run.tell("update", {"values": {"depth": -7}}).figures[0].position == (1, 2, -7)
    assert run.tell("update", {"values": {"depth": None}}).figures == ()
    assert "'depth' is not a number" in run.tell("update", {"values": {"depth": "far"}})


def test_unknown_names_and_a_wrong_token_are_told():
    assert "nothing is named 'dpeth'" in FakeRun(goal="dpeth").begin()
    assert "no target 'gaol'. Did you mean 'goal'?" in FakeRun(gaol="depth").begin()
    run = FakeRun()
    run.refusal = RequestError(ErrorCode.TOKEN, "the token is wrong")
    assert "the token is wrong. Set TG_TOKEN" in run.tell("disconnected")


def test_a_scene_is_shown_only_while_it_is_live():
    run = FakeRun()
    assert run.begin().figures
    assert run.enter("paused").figures
    run.now += 2
    assert "Waiting" in run.follower.look()
    assert run.begin().figures
    run.run = "second"
    assert "Waiting" in run.enter("running")
    assert run.begin().figures
    assert "has ended" in run.enter("stopped")
    assert run.begin().figures
    assert run.tell("disconnected") == "Waiting for a run at here"


def test_the_virtual_subject_reaches_all_eight_corners():
    rig = TASKS / "rigs/simulated-3d.yaml"
    trials = run_virtual(TASK, "--rig", rig, "--seed", 1, "--set", "rounds=1").trials
    assert trials["outcome"] == ["hit"] * 8
    assert len({(row["right"], row["up"], row["near"]) for row in trials}) == 8


@pytest.mark.parametrize(("way", "outcome"), [(1, "hit"), (0, "miss"), (-1, "miss")])
def test_a_mouse_hits_only_at_the_depth_that_the_arrow_keys_give(way, outcome):
    play = Play(TASK.read_text(encoding="utf-8"), {1: hand(0, 0)}).until(400)
    x, y, z = play.position("goal")
    play.arrivals[401].append(hand(x, y))
    for tick in (410, 420) if way else ():
        play.arrivals[tick] += press("down" if way * z > 0 else "up")
    assert play.until(4500).column("outcome") == [outcome]
    assert play.position("cursor") == (x, y, way * z)


@pytest.mark.parametrize(
    ("driver", "message"), [("absent", "no screen to open"), ("dummy", "there is no screen 7")]
)
def test_a_missing_screen_is_a_clear_error(driver, message, monkeypatch, capsys):
    monkeypatch.setenv("SDL_VIDEODRIVER", driver)
    with mock.patch.dict(os.environ):  # The viewer leaves hints to SDL there.
        assert tg("view3d", "--port", 0, "--screen", 7) == 1
    assert message in capsys.readouterr().err


@pytest.fixture
def screen(new_screen):
    return new_screen("800x600")


@pytest.mark.slow
@needs_linux
def test_a_real_window_follows_one_run_and_then_the_next(screen, start):
    write_image("blue.png", "blue")
    task = write_task("""
        variables: {depth: 0}
        targets:
          goal: {shape: rectangle, color: red, x: 10, y: 5}
          face: {shape: image, file: blue.png, x: -10, width: 4}
        epochs: {a: {conditions: [{when: key, key: q, goto: end}]}}
    """)
    first = start("run", task, "--headless", "--port", 0, "--wait")
    flags = "--port", first.port, "--fullscreen", "--z", "goal=depth"
    viewer = start("view3d", *flags, env=screen.env, out="viewer")

    def see(x, y, color):
        viewer.wait_until(lambda: screen.color(x, y) == color, f"{color} at {x}, {y}")

    def read(words):
        viewer.wait_until(lambda: words in screen.do("getwindowname", screen.window), words)

    read("Waiting for the run to start")
    client = first.client()
    client.start()
    see(600, 200, RED)
    see(200, 300, BLUE)
    client.set({"depth": -60})
    see(500, 250, RED)
    client.pause()
    read("PAUSED")
    client.stop()
    assert first.finish() == 0
    read("Waiting for a run")
    see(500, 250, BLACK)

    second = start("run", task, "--headless", "--port", first.port, "--set", "depth=20", out="next")
    see(700, 150, RED)
    screen.do("key", "Escape")
    assert viewer.finish() == 0
    assert second.client().status()["state"] == "running"
