import itertools
import json
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.helpers.support import Play, codes_of


def task(trials, outcome="'hit'", extra="0"):
    return f"""
        trials: {trials}
        variables: {{drawn: 0}}
        epochs:
          a:
            events:
              - {{do: start_trial}}
              - {{do: set, variable: drawn, value: "{extra}"}}
              - {{do: end_trial, outcome: "{{{outcome}}}"}}
            conditions: [{{when: timeout, after: 0, goto: a}}]
    """


def played(trials, outcome="'hit'", ticks=3000, seed=0, extra="0"):
    play = Play(task(trials, outcome, extra), seed=seed).until(ticks)
    assert play.events("error") == []
    return play


def longest_run(values):
    return max(len(list(run)) for _, run in itertools.groupby(values))


def test_factors_cross_with_the_last_fastest_and_the_run_ends_with_the_rows():
    play = played("{factors: {p: [1, 2], q: [x, y]}, repeats: 2}")
    pairs = list(zip(play.column("p"), play.column("q"), strict=True))
    assert pairs == [(1, "x"), (1, "y"), (2, "x"), (2, "y")] * 2
    assert play.entries[-2:] == [(8, "a"), (8, "end")]


def test_shuffling_is_within_each_repeat_and_follows_the_seed():
    trials = "{factors: {n: [0, 1, 2, 3, 4]}, repeats: 6, order: shuffled}"
    order = played(trials, seed=1).column("n")
    assert all(sorted(order[i : i + 5]) == [0, 1, 2, 3, 4] for i in range(0, 30, 5))
    assert order == played(trials, seed=1).column("n") != played(trials, seed=2).column("n")


def test_every_order_of_a_shuffle_is_equally_likely():
    order = played("{factors: {n: [0, 1, 2]}, repeats: 1200, order: shuffled}", ticks=4000).column(
        "n"
    )
    counts = Counter(tuple(order[i : i + 3]) for i in range(0, 3600, 3))
    assert len(counts) == 6
    assert all(155 < count < 245 for count in counts.values())


def test_an_added_draw_leaves_the_order_unchanged():
    trials = "{factors: {n: [0, 1, 2, 3]}, repeats: 5, order: shuffled}"
    assert played(trials).column("n") == played(trials, extra="normal()").column("n")


def test_weights_are_copies_or_chances():
    rows = "rows: [{n: 0, w: 3}, {n: 1, w: 1}, {n: 2, w: 0}]"
    assert played(f"{{{rows}, weights: w}}").column("n") == [0, 0, 0, 1]
    drawn = played(f"{{{rows}, weights: [0.75, 0.25, 0], order: random, repeats: forever}}").column(
        "n"
    )
    assert set(drawn) == {0, 1}
    assert drawn.count(0) / len(drawn) == pytest.approx(0.75, abs=0.03)


@settings(max_examples=200)
@given(
    st.lists(st.integers(1, 7), min_size=1, max_size=4),
    st.integers(1, 3),
    st.integers(1, 3),
    st.sampled_from(["shuffled", "random", "sequential"]),
    st.integers(0, 99),
)
def test_a_limit_on_runs_is_kept_or_refused_beforehand(weights, limit, repeats, order, seed):
    levels = list(range(len(weights)))
    trials = json.dumps(
        {
            "factors": {"n": levels},
            "weights": weights,
            "max_in_a_row": limit,
            "repeats": repeats,
            "order": order,
        }
    )
    if "impossible-order" in codes_of(task(trials)):
        assert order != "shuffled" or max(weights) > limit * (sum(weights) - max(weights))
        return
    values = played(trials, seed=seed).column("n")
    assert longest_run(values) <= limit
    assert order == "random" or Counter(values) == {n: w * repeats for n, w in enumerate(weights)}


def test_the_limit_can_look_at_some_columns_only():
    trials = "{factors: {side: [l, r], n: [1, 2, 3]}, same: [side], max_in_a_row: 1, repeats: 4, order: shuffled}"
    assert longest_run(played(trials).column("side")) == 1


@pytest.mark.parametrize(
    ("options", "missed", "expected"),
    [
        ("repeats: 1", "trial == 1", [0, 1, 2, 0]),
        ("repeats: 2", "trial == 1", [0, 1, 2, 0, 1, 2, 0]),
        ("repeats: forever", "trial == 1", [0, 1, 2, 0, 0, 1, 2, 0]),
        ("repeat_at: once", "trial < 3", [0, 0, 0, 1, 2]),
        ("repeat_limit: 2", "n == 1", [0, 1, 2, 1, 1]),
        ("repeat_at: once", "trial == 3", [0, 1, 2, 2]),
    ],
)
def test_a_row_is_queued_again(options, missed, expected):
    trials = f"{{factors: {{n: [0, 1, 2]}}, repeat_on: [miss], {options}}}"
    assert played(trials, f"'miss' if {missed} else 'hit'", ticks=7).column("n") == expected


def test_blocks_keep_their_rows_and_their_repeated_trials():
    blocks = "[{name: one, rows: [{n: 1}, {n: 2}]}, {name: two, factors: {n: [3]}, repeats: 2}]"
    play = played(
        f"{{blocks: {blocks}, repeats: 2, repeat_on: miss}}", "'miss' if trial == 1 else 'hit'"
    )
    assert play.column("n") == [1, 2, 1, 3, 3, 1, 2, 3, 3]
    assert play.column("block")[2:4] == ["one", "two"]


def test_the_ends_of_blocks_and_of_trials_can_be_tested():
    play = Play("""
        trials: {blocks: [{name: one, factors: {n: [1, 2]}}, {name: two, factors: {n: [3]}}]}
        epochs:
          a:
            events: [{do: start_trial}, {do: end_trial, outcome: hit}]
            conditions:
              - {when: trials_done, goto: end}
              - {when: block_done, goto: rest}
              - {when: timeout, after: 0, goto: a}
          rest: {conditions: [{when: timeout, after: 0, goto: a}]}
    """)
    assert [name for _, name in play.until(20).entries] == ["a", "a", "rest", "a", "end"]


def answers(letters):
    """An expression that gives each trial its outcome."""
    outcomes = {"h": "hit", "m": "miss", "a": "abort"}
    return f"{[outcomes[letter] for letter in letters]}[trial - 1]"


def test_a_staircase_takes_the_new_step_at_the_reversal_itself():
    stairs = "{staircases: {size: {start: 10, steps: [4, 2, 1], down: 2, up: 1, reversals: 4}}}"
    play = played(stairs, answers("hhhhmhahhmmhh"))
    assert play.column("size") == [10, 10, 6, 6, 2, 4, 4, 4, 3, 3, 4, 5, 5]
    assert [row.value for row in play.events("reversal")] == [2, 4, 3, 5]
    assert play.engine.ending.how == "completed"


def test_a_log_staircase_stays_within_its_limits():
    stairs = "{staircases: {size: {start: 1, steps: 2, down: 1, scale: log, min: 0.25, max: 1}}}"
    assert played(stairs, answers("hhhmmmm"), ticks=6).column("size") == [
        1,
        0.5,
        0.25,
        0.25,
        0.5,
        1,
        1,
    ]


def test_interleaved_staircases_count_only_their_own_trials():
    stairs = (
        "{p: {start: 5, steps: 1, down: 1, if: side == 0}, q: {start: 5, steps: 1, if: side == 1}}"
    )
    play = played(
        f"{{factors: {{side: [0, 1]}}, repeats: 2, staircases: {stairs}}}", answers("hmhm")
    )
    assert (play.column("p"), play.column("q")) == ([5, 4, 4, 3], [5, 5, 6, 6])


def test_a_staircase_turns_at_once_from_its_variables_limit():
    body = task("{staircases: {size: {start: 3, steps: 1, down: 1}}}", answers("hhhmm"))
    play = Play(body.replace("drawn: 0", "drawn: 0, size: {value: 3, min: 2}")).until(4)
    assert play.column("size") == [3, 2, 2, 2, 3]
