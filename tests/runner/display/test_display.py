"""The display's parts that need no window."""

import math
from pathlib import Path

import pygame
import pytest

from devices._local.window import Key, Mouse
from runner._display.coverage import disc_coverage, polygon_coverage
from runner._display.input_events import InputPoller
from runner._display.movie import MoviePlayer
from runner._display.pacing import Pacer
from runner._display.painter import Painter
from runner._display.view import make_view
from runner._setup.plan import RunOptions, make_plan
from runner._tick.window_inputs import WindowInputs
from tests.helpers.live import wait_for
from tests.helpers.media import write_movie
from tests.helpers.support import hand, write_task
from tg._base.arrivals import Flip, LevelSample, PositionSample
from tg._engine.engine import Engine
from tg._model.rig import Display
from tg._model.task import Workspace


@pytest.fixture(scope="module", autouse=True)
def no_window():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SDL_VIDEODRIVER", "dummy")
        pygame.display.init()
    pygame.font.init()
    pygame.display.set_mode((1, 1))
    yield
    pygame.display.quit()


def painted(targets, density=1):
    """An 800 by 600 window at 20 points to the centimetre."""
    body = f"targets: {targets}\nepochs: {{a: {{}}}}"
    plan = make_plan(RunOptions(write_task(body)), Path())
    size = round(800 * density), round(600 * density)
    view = make_view(
        plan.loaded.task.workspace, Display(width_cm=50), (1000, 750), (800, 600), size
    )
    surface, engine = pygame.Surface(size), Engine(plan.loaded, plan.setup)
    engine.step([hand(0)])
    Painter(surface, view, plan).draw(engine.scene())
    return pygame.surfarray.array_red(surface), view, engine.world.targets


@pytest.mark.parametrize("density", [1, 1.5, 2])
@pytest.mark.parametrize(
    "shape",
    [
        "ring, radius: 4, thickness: 2",
        "cross, width: 8, thickness: 2, rotation: 30",
        "polygon, points: [[0, 0], [4, 0], [0, 4]]",
    ],
)
def test_what_is_drawn_under_the_pointer_is_what_the_hit_test_finds(shape, density):
    red, view, targets = painted(f"{{t: {{shape: {shape}, x: 6, y: -4}}}}", density)
    inside = 0
    for x in range(430, 610, 3):
        for y in range(290, 470, 3):
            column, row = int((x + 0.5) * density), int((y + 0.5) * density)
            around = red[column - 1 : column + 2, row - 1 : row + 2]
            if around.min() == around.max():  # Not on an edge.
                is_hit = targets["t"].contains(view.to_workspace((x, y), (800, 600)))
                assert is_hit == (around.min() == 255)
                inside += is_hit
    assert inside > 200


@pytest.mark.parametrize("density", [1, 1.5, 2])
def test_the_pointer_on_a_drawn_target_is_sensed_at_its_place(density, monkeypatch):
    red, view, _ = painted("{t: {shape: circle, radius: 1, x: 6, y: -4}}", density)
    point = [int(pixels.mean() / density) for pixels in red.nonzero()]
    monkeypatch.setattr(pygame.display, "get_window_size", lambda: (800, 600))
    pygame.event.clear()
    pygame.event.post(pygame.event.Event(pygame.MOUSEMOTION, pos=point))
    [sample] = InputPoller(view, (), float).poll()
    assert sample[1] == pytest.approx((6, -4), abs=0.05)  # One point.


def test_coverage_adds_up_to_the_area():
    area = pygame.Rect(-20, -20, 40, 40)
    assert disc_coverage(area, 15.3, 7.1).sum() == pytest.approx(
        math.pi * (15.3**2 - 7.1**2), rel=0.002
    )
    assert polygon_coverage(area, [(-10.2, -9.5), (12.4, -9.5), (3, 11)]).sum() == pytest.approx(
        22.6 * 20.5 / 2, rel=0.002
    )


def test_huge_empty_and_half_clear_targets_are_drawn():
    assert (
        painted("{t: {shape: circle, radius: 1e6}, u: {shape: rectangle, width: 0}}")[0].min()
        == 255
    )
    assert painted("{t: {shape: rectangle, width: 1e6, height: 1e6, opacity: 0.5}}")[0].max() == 128
    assert painted("{t: {shape: text, text: ''}, u: {shape: circle, x: 1e300}}")[0].max() == 0
    assert (
        painted("{t: {shape: meter, value: 0.25, width: 20}}")[0][:, 300].tolist().count(255) == 100
    )


def test_degrees_need_the_viewing_distance():
    sizes = (1000, 750), (1000, 750), (1000, 750)
    assert not make_view(Workspace(units="deg"), Display(width_cm=50), *sizes).is_true_to_scale
    assert make_view(
        Workspace(units="deg"), Display(width_cm=50, distance_cm=57.3), *sizes
    ).scale == pytest.approx(20, rel=0.001)


def test_a_monitor_at_half_its_rate_has_every_frame_flagged():
    pacer = Pacer([1 / 30] * 10, 60, vsync=True)
    assert [pacer.note_frame(0.001, n / 30)[1] for n in range(3)] == [False, True, True]
    assert not Pacer([0.0004] * 10, 60, vsync=True).is_synced


def test_drawing_starts_late_in_the_frame_and_earlier_after_a_miss():
    pacer = Pacer([1 / 60] * 10, None, vsync=True)
    pacer.note_frame(0.001, 0)
    waited = pacer.next_draw()
    assert waited == pytest.approx(1 / 60 - 0.005)
    pacer.note_frame(0.001, 2 / 60)
    assert pacer.next_draw() - 2 / 60 < waited


def test_samples_keep_their_ticks_and_a_frozen_window_makes_its_inputs_invalid():
    feed = WindowInputs({"hand": Mouse(), "lever": Key(key="space")}, is_scripted=False)
    feed.add(PositionSample("pointer", (1, 2), 0.0101))
    feed.add(LevelSample("key.space", 1, 0.0205))
    assert feed.due(0.010) == []
    assert feed.due(0.011) == [PositionSample("hand", (1, 2), 0.0101)]
    assert [sample.name for sample in feed.due(0.021)] == ["key.space", "lever"]
    assert [sample[:2] for sample in feed.due(0.6)] == [("hand", None), ("lever", None)]
    feed.add(Flip(5, 0.7))
    assert [sample[:2] for sample in feed.due(0.7)] == [("hand", (1, 2)), ("lever", 1), (5, 0.7)]


def test_a_movie_gives_the_frame_of_its_time_also_after_going_back():
    write_movie("m.mp4", 20)
    player = MoviePlayer(Path("m.mp4").read_bytes(), (64, 32))
    for seconds, number in ((0.05, 1), (0.61, 15), (0.0, 0), (9.0, 19)):
        wait_for(lambda s=seconds, n=number: round(player.frame_at(s).get_at((5, 5)).r / 10) == n)
    player.close()
    assert player.failure is None
