import math

import pytest

from tests.helpers.support import Play, hand, level, press
from tg._base.arrivals import Command, Flip
from tg._engine.base.requests import LineRequest, MakeSafe

SCENE = """
targets:
  cursor: {shape: circle, radius: 0.5, input: hand}
  goal: {shape: circle, radius: 1, x: 5}
"""


def waiting_for(condition, arrivals=(), extra=SCENE, **setup):
    """The tick at which the condition ends the run, or None."""
    body = f"{extra}\nepochs: {{a: {{conditions: [{{{condition}, goto: end}}]}}}}"
    play = Play(body, arrivals, **setup).until(1000)
    assert play.engine.ending is None or play.engine.ending.how == "completed"
    return play.entries[-1][0] if play.engine.ending else None


@pytest.mark.parametrize(("after", "tick"), [(0, 1), (0.3, 300), ("0.1 * 3", 300), (0.0101, 11)])
def test_a_timeout_is_a_whole_number_of_ticks(after, tick):
    assert waiting_for(f"when: timeout, after: {after}") == tick


def test_a_hold_counts_from_the_first_true_tick_and_starts_again_when_broken():
    inside = "when: inside, target: cursor, region: goal, for: 0.1"
    assert waiting_for(inside, {0: hand(5)}) == 101
    assert waiting_for(inside, {10: hand(5), 110: hand(0), 111: hand(6)}) == 211


def test_always_comes_first_then_listed_order_and_one_transition_a_tick():
    play = Play("""
        epochs:
          a: {conditions: [{when: expression, test: true, goto: c}]}
          b: {conditions: [{when: timeout, after: 0, goto: c}, {when: timeout, after: 0, goto: a}]}
          c: {conditions: [{when: timeout, after: 0, goto: end}]}
        always: [{when: expression, test: true, goto: b, except: [c]}]
    """)
    assert play.until(9).entries == [(0, "a"), (1, "b"), (2, "c"), (3, "end")]


def test_a_duration_is_drawn_once_after_the_events_and_logged():
    play = Play("""
        variables: {base: 0}
        epochs:
          a:
            events: [{do: set, variable: base, value: 1}]
            conditions: [{when: timeout, after: "base + uniform(0, 1)", goto: end}]
    """).until(3000)
    [drawn] = play.events("duration")
    assert 1 < drawn.value < 2
    assert play.entries[-1] == (math.ceil(drawn.value * 1000), "end")


def test_a_timeout_from_flip_counts_from_the_first_flip_that_showed_the_epoch():
    play = Play(
        """
        epochs:
          a: {conditions: [{when: timeout, after: 0.01, goto: b}]}
          b: {conditions: [{when: timeout, after: 0.1, from: flip, goto: end}]}
        """,
        {14: Flip(9, 0.012), 31: Flip(25, 0.029), 47: Flip(41, 0.045)},
    )
    assert play.until(500).entries[-1] == (129, "end")


@pytest.mark.parametrize(
    ("state", "tick"), [("high", 5), ("rising", 5), ("changed", 5), ("falling", 9), ("low", 1)]
)
def test_digital_levels_and_edges(state, tick):
    arrivals = {5: level("lever", 1), 9: level("lever", 0)}
    assert waiting_for(f"when: digital, input: lever, is: {state}", arrivals) == tick


@pytest.mark.parametrize("state", ["high", "rising", "falling", "changed"])
def test_a_pulse_shorter_than_a_tick_is_seen(state):
    arrivals = {7: [level("lever", 1), level("lever", 0)]}
    assert waiting_for(f"when: digital, input: lever, is: {state}", arrivals) == 7


def test_keys_and_buttons():
    assert waiting_for("when: key, key: Enter", {3: press("a"), 8: press("return")}) == 8
    assert waiting_for("when: key, key: any", {3: level("lever", 1), 8: press("1")}) == 8
    assert waiting_for("when: key, key: 1", {0: press("1")}) == 1
    clicks = {4: level("hand.right", 1), 6: level("hand.right", 0)}
    assert waiting_for("when: button, input: hand, button: right, is: released", clicks) == 6
    assert waiting_for("when: button, input: hand", clicks) is None


def test_an_invalid_input_is_never_zero():
    lost = {0: hand(5), 20: hand(None)}
    assert waiting_for("when: outside, target: cursor, region: goal", lost) == 20
    assert waiting_for("when: invalid, target: cursor", lost) == 20
    assert waiting_for("when: invalid, input: hand", lost) == 20
    assert waiting_for("when: expression, test: cursor.x < 1", lost) is None
    unplugged = {0: level("lever", 1), 20: level("lever", None), 30: level("lever", 1)}
    for state in ("low", "falling"):
        assert waiting_for(f"when: digital, input: lever, is: {state}", unplugged) is None


def test_a_bridge_covers_a_short_gap_but_not_a_long_one():
    blinks = {0: hand(5), 20: hand(None), 69: hand(5), 200: hand(None), 210: hand(None)}
    assert waiting_for("when: invalid, target: cursor", blinks, bridges={"hand": 0.05}) == 250


def test_a_hold_inside_a_group_runs_while_the_other_parts_are_false():
    parts = "[{when: key, key: a}, {when: inside, target: cursor, region: goal, for: 0.1}]"
    arrivals = {1: hand(5), 50: press("a"), 150: press("a")}
    assert waiting_for(f"when: all, of: {parts}", arrivals) == 150
    assert waiting_for(f"when: any, of: {parts}", arrivals) == 50


def test_an_event_can_depend_on_an_expression_or_on_the_key_that_led_here():
    play = Play(
        """
        variables: {n: 0}
        epochs:
          a: {conditions: [{when: key, key: any, goto: b}]}
          b:
            events:
              - {do: set, variable: n, value: n + 1, if: {when: key, key: left}}
              - {do: set, variable: n, value: n + 10, if: {when: key, key: right}}
              - {do: set, variable: n, value: n + 100, if: n == 1}
              - {do: marker, text: "n is {n}", value: n / 2}
        """,
        {5: press("left")},
    ).until(10)
    assert [row.value for row in play.events("variable")] == [1, 101]
    assert [(row.name, row.value) for row in play.events("marker")] == [("n is 101", 50.5)]


def test_pause_stops_timers_makes_outputs_safe_and_keeps_recording():
    play = Play(
        """
        epochs:
          a:
            events: [{do: output, line: light, value: 1}, {do: pulse, line: reward, duration: 5}]
            conditions: [{when: timeout, after: 0.1, goto: end}, {when: key, key: q, goto: end}]
        """,
        {
            40: Command("pause"),
            50: press("q"),
            60: Command("reward", {"reward": 0.2}),
            540: Command("resume"),
        },
        top_levels={"reward": 1, "light": 1},
    ).until(2000)
    assert play.entries[-1] == (600, "end")
    assert [row.tick for row in play.events("input")] == [50, 50]
    assert [r for r in play.world.requests if isinstance(r, LineRequest | MakeSafe)][2:] == [
        MakeSafe(40),
        LineRequest(60, "pulse", "reward", None, 0.2),
        LineRequest(540, "level", "light", 1),
    ]


def test_the_operators_changes_apply_together_or_not_at_all():
    play = Play(
        """
        variables: {p: 0, q: {value: 0, max: 5}}
        epochs: {a: {conditions: [{when: expression, test: p != q, goto: end}]}}
        """,
        {3: Command("set", {"p": 2, "q": 2}), 5: Command("set", {"p": 9, "q": 9})},
    ).until(10)
    assert (play.world.variables, play.engine.ending) == ({"p": 2, "q": 2}, None)
    assert [row.name for row in play.events("operator")] == ["set", "refused"]


def test_a_set_past_a_limit_is_held_there_and_logged():
    play = Play("""
        variables: {n: {value: 0, max: 3}}
        epochs: {a: {events: [{do: set, variable: n, value: 10}]}}
    """).until(1)
    assert play.world.variables["n"] == 3
    assert [row.name for row in play.events("warning")] == ["variable-limit"]


def test_a_trial_records_its_worst_lateness_and_can_be_aborted_for_it():
    play = Play("""
        epochs:
          a:
            events: [{do: start_trial}]
            conditions:
              - {when: expression, test: late_ms > 20, goto: lost}
              - {when: timeout, after: 0.1, goto: a}
          lost:
            events: [{do: end_trial, outcome: late}]
            conditions: [{when: timeout, after: 0.05, goto: a}]
    """).until(350, late={30: 7.0, 31: 6.0, 150: 25.0})
    assert play.column("late_ms") == [7.0, 25.0, 0.0]
    assert play.column("outcome") == ["unfinished", "late", "unfinished"]


def test_an_error_names_its_place_makes_outputs_safe_and_closes_the_trial():
    play = Play("""
        variables: {n: 0}
        epochs:
          a:
            events: [{do: start_trial}, {do: output, line: shock, value: 1}]
            conditions: [{when: timeout, after: 0.01, goto: b}]
          b:
            events:
              - {do: set, variable: n, value: 1 / n}
    """).until(100)
    [error] = play.events("error")
    assert error.value.startswith("task.yaml:8:39: division by zero in epochs.b.events[1].value")
    assert MakeSafe(10) in play.world.requests
    assert (play.engine.ending.how, play.column("outcome")) == ("error", ["unfinished"])


@pytest.mark.parametrize("growth", ["v + v", "str(v) + str(v)", "v * v"])
def test_a_value_cannot_grow_without_bound(growth):
    play = Play(f"""
        variables: {{v: 3}}
        epochs:
          a:
            events: [{{do: set, variable: v, value: {growth}}}]
            conditions: [{{when: timeout, after: 0, goto: a}}]
    """)
    assert play.until(200).engine.ending.how == "error"


def test_any_text_can_name_an_epoch():
    play = Play("""
        start: send
        epochs:
          send: {conditions: [{when: timeout, after: 0, goto: "states, <b>"}]}
          "states, <b>": {conditions: [{when: timeout, after: 0, goto: __class__}]}
          __class__: {conditions: [{when: timeout, after: 0, goto: end}]}
    """)
    assert [name for _, name in play.until(5).entries] == [
        "send",
        "states, <b>",
        "__class__",
        "end",
    ]


def test_a_command_that_would_close_a_circle_is_refused_and_changes_nothing():
    def follow(target, source):
        return Command("event", {"do": "follow", "target": target, "input": source})

    play = Play(
        SCENE + "epochs: {a: {}}",
        {2: follow("goal", "cursor"), 3: follow("cursor", "goal"), 5: hand(7)},
    ).until(9)
    assert [row.name for row in play.events("operator")] == ["follow", "follow", "refused"]
    assert (play.engine.ending, play.position("goal")) == (None, (7, 0))
