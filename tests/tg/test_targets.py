import math
from pathlib import Path

import pytest

from tests.helpers.support import Play, hand
from tg._base.arrivals import Command
from tg._base.figures import Disc
from tg._engine.base.setup import MediaFacts

IDLE = "epochs: {a: {}}"


def relation(kind, region, x, y, target="shape: circle, radius: 0.5"):
    play = Play(f"""
        targets: {{t: {{{target}, x: {x}, y: {y}}}, r: {{{region}, visible: false}}}}
        epochs: {{a: {{conditions: [{{when: {kind}, target: t, region: r, goto: end}}]}}}}
    """)
    return play.until(1).entries[-1][1] == "end"


@pytest.mark.parametrize(
    ("region", "x", "y", "is_inside", "is_touching"),
    [
        ("shape: circle, radius: 2", 2, 0, True, True),
        ("shape: circle, radius: 2", 2.4, 0, False, True),
        ("shape: circle, radius: 2", 1.8, 1.8, False, False),
        ("shape: ring, radius: 3, thickness: 1", 0, 0, False, False),
        ("shape: ring, radius: 3, thickness: 1", 1.6, 0, False, True),
        ("shape: ring, radius: 3, thickness: 1", 0, 2.5, True, True),
        ("shape: ring, radius: 3, solid: true", 0, 0, True, True),
        ("shape: rectangle, width: 6, height: 1", 2.9, 0.4, True, True),
        ("shape: rectangle, width: 6, height: 1", 3.4, 0.9, False, False),
        ("shape: rectangle, width: 6, height: 1, rotation: 45", 2, 2, True, True),
        ("shape: rectangle, width: 6, height: 1, rotation: 45", 2, -2, False, False),
        ("shape: cross, width: 6, thickness: 1", 0, 2.9, True, True),
        ("shape: cross, width: 6, thickness: 1", 1.5, 1.5, False, False),
        ("shape: polygon, points: [[0, 0], [4, 0], [0, 4]]", 1, 1, True, True),
        ("shape: polygon, points: [[0, 0], [4, 0], [0, 4]]", 2.2, 2.2, False, True),
        ("shape: text, text: Press here, height: 2", 4, 0, True, True),
        ("shape: meter, value: 0", 4, 0, True, True),
    ],
)
def test_hit_tests_follow_the_shape(region, x, y, is_inside, is_touching):
    assert relation("inside", region, x, y) == is_inside
    assert relation("outside", region, x, y) != is_inside
    assert relation("touching", region, x, y) == is_touching


def test_bars_that_cross_touch_although_no_corner_is_inside():
    upright = "shape: rectangle, width: 1, height: 8"
    assert relation("touching", "shape: rectangle, width: 8, height: 1", 0, 0, upright)
    assert not relation("touching", "shape: rectangle, width: 8, height: 1", 4.6, 0, upright)


def test_a_circle_is_a_sphere_only_when_both_have_depth():
    assert not relation("inside", "shape: circle, z: 0", 0, 0, "z: 2")
    assert relation("inside", "shape: circle, z: 1.5", 0, 0, "z: 2")
    assert relation("inside", "shape: circle", 0, 0, "z: 2")


def through(transforms, arrivals, tick):
    body = f"targets: {{t: {{input: hand, transforms: [{transforms}]}}}}\n{IDLE}"
    return Play(body, arrivals).until(tick).position("t")


@pytest.mark.parametrize(
    ("transforms", "expected"),
    [
        ("{type: shift, x: 1, y: -1}", (3, 0)),
        ("{type: scale, gain: 2, y: -1}", (4, -2)),
        ("{type: rotate, angle: 90}", (-1, 2)),
        ("{type: clamp, x_max: 1.5}", (1.5, 1)),
        ("{type: scale, gain: 100}, {type: clamp}", (20, 15)),
        ("{type: expression, x: y, y: x * x, z: 7}", (1, 4, 7)),
        ("{type: shift, x: 1}, {type: scale, gain: 2}", (6, 2)),
        ("{type: integrate}", (1, 0.5)),
        ("{type: integrate, x_max: 0.25}", (0.25, 0.5)),
    ],
)
def test_transforms_apply_in_order(transforms, expected):
    assert through(transforms, {0: hand(2, 1)}, 500) == pytest.approx(expected)


def test_differentiate_gives_the_speed_of_a_device_slower_than_ticks():
    ramp = {tick: hand(3 * tick / 1000) for tick in range(0, 200, 10)}
    assert through("{type: differentiate}", ramp, 155) == pytest.approx((3, 0))


def test_lowpass_has_its_time_constant():
    x, _ = through("{type: lowpass, cutoff: 10}", {0: hand(0), 1: hand(1)}, 20)
    assert x == pytest.approx(1 - math.exp(-2 * math.pi * 10 * 0.02))


def test_delay_holds_back_positions_and_gaps_alike():
    arrivals = {0: hand(0), 10: hand(4), 20: hand(None)}
    seen = [through("{type: delay, duration: 0.1}", arrivals, t) for t in (109, 110, 119, 120)]
    assert seen == [(0, 0), (4, 0), (4, 0), None]


@pytest.mark.parametrize("kind", ["lowpass, cutoff: 5", "integrate", "differentiate"])
def test_a_gap_is_invalid_and_leaves_no_nan_behind(kind):
    arrivals = {0: hand(1), 10: hand(math.nan), 20: hand(1)}
    assert through(f"{{type: {kind}}}", arrivals, 15) is None
    assert all(map(math.isfinite, through(f"{{type: {kind}}}", arrivals, 25)))


def test_targets_follow_each_other_within_the_tick_whatever_their_order():
    play = Play(
        f"""
        variables: {{p: 1, q: 2, r: 3}}
        targets:
          last: {{x: middle.x + point.z}}
          middle: {{input: first, transforms: [{{type: shift, x: 10}}]}}
          first: {{input: hand}}
          point: {{input: [p, q, r]}}
        {IDLE}
        """,
        {5: hand(2)},
    )
    assert play.until(4).position("last") is None
    assert play.until(5).position("last") == (15, 0)


def test_follow_switches_the_source_and_move_restarts_an_integrator():
    play = Play(
        """
        variables: {p: 7, q: 8}
        targets: {t: {input: hand}}
        epochs:
          a: {conditions: [{when: timeout, after: 0.01, goto: b}]}
          b:
            events: [{do: follow, target: t, input: [p, q]}]
            conditions: [{when: timeout, after: 0.01, goto: c}]
          c:
            events:
              - {do: follow, target: t, input: hand, transforms: [{type: integrate}]}
              - {do: move, target: t, x: 0}
            conditions: [{when: timeout, after: 0.5, goto: d}]
          d: {events: [{do: follow, target: t}]}
        """,
        {0: hand(2)},
    )
    assert [play.until(t).position("t") for t in (9, 10, 20)] == [(2, 0), (7, 8), (0, 8)]
    assert play.until(900).position("t") == pytest.approx((1, 8))


def test_a_targets_expressions_stay_true_until_an_event_replaces_them():
    play = Play("""
        variables: {n: 1}
        targets:
          t: {shape: text, text: "n={n}", x: n, y: time, visible: n < 3}
          u: {x: "uniform(0, 1)"}
        epochs:
          a:
            events: [{do: set, variable: n, value: n + 1}, {do: move, target: t, y: t.x, if: n == 3}]
            conditions: [{when: timeout, after: 0.01, goto: a}]
    """)
    [item] = play.until(5).engine.scene().items
    assert (item.position, item.figures[0].text) == ((2, 0.005), "n=2")
    drawn = play.position("u")
    assert play.until(25).engine.scene().items == ()
    assert (play.position("t"), play.position("u")) == ((4, 3), drawn)


def test_the_scene_is_in_drawing_order_and_look_changes_it():
    play = Play("""
        targets:
          top: {shape: circle, layer: 1}
          first: {shape: circle, show_to: operator}
          second: {shape: circle}
          lost: {shape: circle, input: hand}
        epochs: {a: {events: [{do: look, target: second, color: "#102030", radius: 3}]}}
    """)
    items = play.until(0).engine.scene().items
    assert [(i.name, i.show_to) for i in items] == [
        ("first", "operator"),
        ("second", "both"),
        ("top", "both"),
    ]
    assert items[1].figures == (Disc(3, (16, 32, 48)),)


def test_an_animation_keeps_its_speed_waits_in_a_pause_and_ends_on_time():
    play = Play(
        """
        targets: {t: {}}
        epochs:
          a:
            events: [{do: animate, target: t, path: [[3, 0], [3, 1]], speed: 10}]
            conditions: [{when: animation_done, target: t, goto: b}]
          b: {}
        """,
        {151: Command("pause"), 251: Command("resume")},
    )
    assert play.until(200).position("t") == pytest.approx((1.5, 0))
    assert play.until(450).position("t") == pytest.approx((3, 0.5))
    assert (play.until(900).entries[-1], play.position("t")) == ((500, "b"), (3, 1))


def test_a_looping_animation_comes_round_until_it_is_stopped():
    play = Play("""
        targets: {t: {}}
        epochs:
          a:
            events: [{do: animate, target: t, path: [[4, 0]], duration: 0.1, loop: true}]
            conditions: [{when: timeout, after: 0.275, goto: b}]
          b: {events: [{do: stop, target: t}]}
    """)
    assert play.until(150).position("t") == pytest.approx((4, 0))
    assert play.until(400).position("t") == pytest.approx((2, 0))


def test_movies_sounds_and_speech_end_by_their_lengths():
    Path("m.mp4").touch()
    Path("s.wav").touch()
    play = Play(
        """
        targets: {m: {shape: movie, file: m.mp4, width: 8}}
        epochs:
          a:
            events: [{do: play, target: m}]
            conditions: [{when: movie_done, target: m, goto: b}]
          b:
            events: [{do: sound, file: s.wav, name: cue}, {do: tone, duration: 0.5}]
            conditions: [{when: sound_done, sound: cue, goto: c}]
          c: {conditions: [{when: sound_done, goto: d}]}
          d:
            events: [{do: sound, file: s.wav, loop: true, name: hum}, {do: speak, text: Go}, {do: stop_sound, sound: hum}]
            conditions: [{when: sound_done, goto: end}]
        """,
        media={"m.mp4": MediaFacts(0.4, 2.0), "s.wav": MediaFacts(0.25)},
        speech_seconds={"Go": 0.1},
    )
    [item] = play.until(100).engine.scene().items
    assert (item.movie_s, item.figures[0].height) == (0.1, 4)
    assert play.until(2000).entries == [(0, "a"), (400, "b"), (650, "c"), (900, "d"), (1000, "end")]


def test_a_random_field_is_drawn_for_each_trial():
    play = Play("""
        trials: {factors: {side: [1, 1, -1]}}
        targets: {t: {x: "10 * side + uniform(0, 1)"}}
        epochs: {a: {events: [{do: start_trial}], conditions: [{when: timeout, after: 0.01, goto: a}]}}
    """)
    first, still, second, third = (play.until(tick).position("t")[0] for tick in (0, 9, 10, 20))
    assert (first == still != second, int(second), math.floor(third)) == (True, 10, -10)


def test_a_delay_that_grows_reaches_back_and_an_integrator_waits_in_a_pause():
    play = Play(
        f"""
        variables: {{lag: 0}}
        targets:
          late: {{input: hand, transforms: [{{type: delay, duration: lag}}]}}
          sum: {{input: hand, transforms: [{{type: integrate}}]}}
        {IDLE}
        """,
        {0: hand(0), 801: hand(5), 1000: Command("set", {"lag": 0.5}), 1001: Command("pause")},
    ).until(1200)
    assert (play.position("late"), play.position("sum")) == ((0, 0), pytest.approx((1, 0)))
