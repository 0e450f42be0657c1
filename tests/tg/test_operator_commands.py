"""What the operator and clients ask of the engine, in virtual time."""

import pytest

from tests.helpers.support import Play, hand
from tg._base.arrivals import Command
from tg._engine.base.requests import LineRequest, MakeSafe
from tg._engine.overview import overview_of
from tg._engine.state.names import names_of, reader_of

TASK = """
    variables: {size: 1, parts: 2, word: hello, n: 2, tint: red, rate: 1}
    trials: {rows: [{side: 1}], repeats: n}
    targets:
      goal: {shape: circle, radius: size, x: 10 / parts}
      spare: {shape: cross, visible: false}
      cursor: {input: hand}
    epochs:
      a: {conditions: [{when: key, key: q, goto: b}]}
      b:
        events: [{do: look, target: goal, color: "{tint}"}]
        conditions: [{when: timeout, after: 1 / rate, goto: end}]
"""
TRIALS = """
    epochs:
      a: {conditions: [{when: timeout, after: 0.1, goto: reach}]}
      reach:
        events: [{do: start_trial}]
        conditions: [{when: timeout, after: 0.1, goto: hit}]
      hit:
        events: [{do: end_trial, outcome: hit}]
        conditions: [{when: timeout, after: 0.1, goto: REWARD}]
      reward:
        events: [{do: pulse, line: reward, duration: 5}]
        conditions: [{when: timeout, after: 0.1, goto: a}]
"""


def set_(**values):
    return Command("set", {name.replace("_", "."): v for name, v in values.items()}, ticket=1)


def do(kind, **fields):
    return Command("event", {"do": kind, **fields}, ticket=1)


def play_with(*commands, **setup):
    setup = {"top_levels": {"reward": 1}, "input_kinds": {"hand": "position"}} | setup
    return Play(TASK, dict(enumerate(commands, 1)), **setup).until(len(commands) + 5)


DRAWN = """
    variables: {size: 1}
    trials:
      blocks: [{name: near, rows: [{side: 1}], repeats: 9}]
      staircases: {level: {start: 5, steps: [1]}}
    targets: {goal: {shape: circle, x: side * level, radius: size}}
    epochs:
      a: {events: [{do: start_trial}], conditions: [{when: timeout, after: 0.01, goto: b}]}
      b: {events: [{do: end_trial, outcome: x}], conditions: [{when: timeout, after: 1, goto: a}]}
"""


@pytest.mark.parametrize("values", [{"side": -1}, {"level": 2}, {"block": "far"}])
def test_what_the_open_trial_was_given_cannot_be_set(values):
    play = Play(DRAWN, {2: set_(size=2, **values), 3: set_(size=3, side=1)}).until(5)
    refused, taken = play.engine.commands.answers
    assert f"'{next(iter(values))}' cannot be set during a trial" in refused.refusal
    assert (refused.is_untimely, taken.refusal, play.position("goal")) == (True, None, (5, 0))
    [trial] = play.until(20).trials
    assert [trial[name] for name in ("side", "level", "block", "size")] == [1, 5, "near", 3]


@pytest.mark.parametrize(("tick", "rules"), [(15, 2), (2, 1)])
def test_it_can_between_trials_and_in_the_replay_of_an_older_run(tick, rules):
    play = Play(DRAWN, {tick: set_(side=-1)}, rules=rules).until(tick + 1)
    assert play.position("goal") == (-5, 0)


def test_variables_and_positions_are_set_together():
    play = play_with(set_(size=3, goal_y=4, spare=[1, 2, 3]))
    assert (play.position("goal"), play.position("spare")) == ((5, 4), (1, 2, 3))
    assert [answer[1:3] for answer in play.engine.commands.answers] == [(1, None)]


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        (set_(word="new", parts=0), "division by zero in targets.goal.x"),
        (set_(tint="blu"), "no colour is named 'blu'"),
        (set_(rate=0), "division by zero in epochs.b"),
        (set_(goal_y=3, size=-1), "targets.goal.radius"),
        (set_(word="new", cursor_x=1), "follows something"),
        (set_(word="new", hand=[1, 2]), "device: client"),
        (set_(word="new", goal=[1]), "[x, y]"),
        (set_(word="new", goal_x=1e300), "up to 1e+09"),
        (set_(word="new", goal_visible=False), "cannot be set"),
        (set_(word="new", size=None), "single value"),
        (do("look", target="goal", text="hi"), "no 'text'"),
        (do("look", target="goal", color="red", radius="-size"), "at least 0"),
        (do("follow", target="goal", input="goal"), "no input"),
        (do("pulse", line="laser", duration=1), "no output 'laser'"),
        (do("output", line="reward", value=2), "does not fit"),
        (do("tone"), "not one of the operator's"),
    ],
)
def test_a_refused_command_changes_nothing_and_the_run_goes_on(command, cause):
    play, untouched = play_with(command), play_with()
    [answer] = play.engine.commands.answers
    assert cause in answer.refusal
    assert play.engine.ending is None
    assert play.world.variables == untouched.world.variables
    assert play.engine.scene()[1:] == untouched.engine.scene()[1:]
    assert play.events("variable") == play.world.requests == []


def test_a_client_can_carry_the_logic():
    steps = [do("start_trial"), do("show", target="spare"), do("end_trial", outcome="good")]
    play = play_with(*steps, do("pulse", line="reward", duration=0.2), *steps, do("start_trial"))
    assert play.column("outcome") == ["good", "good"]
    assert play.world.requests == [LineRequest(4, "pulse", "reward", None, 0.2)]
    assert play.engine.ending.how == "completed"


def test_during_a_pause_only_a_reward_drives_a_line():
    reward = Command("reward", {"reward": 0.1})
    play = play_with(Command("pause"), do("output", line="reward", value=1), reward)
    assert play.engine.commands.answers[0].is_untimely
    assert [r.action for r in play.world.requests if isinstance(r, LineRequest)] == ["pulse"]


def test_an_input_of_a_client_keeps_the_axes_that_are_left_out():
    commands = set_(hand=[1, 2]), set_(hand_y=5), set_(hand=None)
    play = Play(
        TASK, dict(enumerate(commands, 1)), client_inputs=["hand"], input_kinds={"hand": "position"}
    )
    assert [play.until(tick).position("cursor") for tick in (1, 2, 3)] == [(1, 2), (1, 5), None]


def test_a_value_set_before_the_start_decides_the_number_of_trials():
    play = Play(TASK, {tick: do("start_trial") for tick in range(1, 9)})
    play.engine.prepare()
    play.engine.commands.apply([set_(n=5), Command("pause", ticket=2)])
    assert len(play.until(20).trials) == 5
    assert "not started" in play.engine.commands.answers[1].refusal


@pytest.mark.parametrize(
    ("after_hit", "asked_at", "ends_at", "trials", "rewards"),
    [
        ("reward", 150, 400, 1, 1),  # The reward that is owed is given.
        ("reward", 250, 400, 1, 1),
        ("a", 150, 300, 1, 0),  # The feedback is shown to its end.
        ("a", 250, 300, 1, 0),
        ("a", 350, 350, 1, 0),  # Between trials there is nothing to wait for.
        ("reach", 150, 300, 1, 0),
        ("reward", 50, 50, 0, 0),
    ],
)
def test_stop_after_trial(after_hit, asked_at, ends_at, trials, rewards):
    play = Play(TRIALS.replace("REWARD", after_hit), {asked_at: Command("stop_after_trial")})
    play.until(2000)
    assert (play.tick, play.engine.ending.how) == (ends_at, "stopped")
    assert play.column("outcome") == ["hit"] * trials
    assert [type(request) for request in play.world.requests] == [LineRequest] * rewards
    assert MakeSafe not in map(type, play.world.requests)


def test_stop_after_trial_can_be_cancelled_and_needs_trials():
    cancel = Command("stop_after_trial", {"cancel": True})
    play = Play(TRIALS.replace("REWARD", "a"), {150: Command("stop_after_trial"), 160: cancel})
    assert play.until(2000).engine.ending is None
    assert (
        "no trials"
        in play_with(Command("stop_after_trial", ticket=1)).engine.commands.answers[0].refusal
    )


def test_being_watched_does_not_change_a_run():
    body = """
        variables: {drawn: 0, zero: 0}
        targets:
          flicker: {shape: circle, visible: "uniform(0, 1) + time > 0.5", radius: "uniform(1, 2) + time"}
          broken: {shape: circle, visible: false, radius: 1 / zero}
          window: {shape: circle, visible: false, radius: 2 + zero}
          cursor: {input: hand}
        epochs:
          a:
            events: [{do: set, variable: drawn, value: "uniform(0, 1)"}]
            conditions: [{when: timeout, after: 0.01, goto: a}]
    """
    alone, watched = Play(body, {3: hand(1, 2)}).until(100), Play(body, {3: hand(1, 2)})
    for tick in range(101):
        world = watched.until(tick).world
        values = {text: reader_of(world, n)() for text, n in names_of(world.loaded, {}).items()}
        overview = overview_of(watched.engine, ["hand"])
    assert watched.world.rows == alone.world.rows
    assert [values[name] for name in ("cursor", "hand.y", "hand.z", "epoch")] == [(1, 2), 2, 0, "a"]
    figures = {target.name: target.drawing.figures for target in overview.targets}
    assert (figures["broken"], figures["window"][0].radius) == ((), 2)
