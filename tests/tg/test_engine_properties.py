"""Random tasks, against a second and much plainer reading of the rules of a tick."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.helpers.support import Play, level
from tg._base.arrivals import Command

EPOCHS = ["a", "b", "c"]
TICKS = 120
_MS = st.integers(0, 12).map(lambda ticks: ticks / 1000)
_HOLD = {"for": _MS}
_SIMPLE = st.one_of(
    st.fixed_dictionaries({"when": st.just("timeout"), "after": _MS}, optional=_HOLD),
    st.fixed_dictionaries(
        {
            "when": st.just("digital"),
            "input": st.just("lever"),
            "is": st.sampled_from(["high", "low", "rising", "falling"]),
        },
        optional=_HOLD,
    ),
    st.fixed_dictionaries(
        {"when": st.just("expression"), "test": st.just("n % 3 == 0")}, optional=_HOLD
    ),
)
_TEST = st.one_of(
    _SIMPLE,
    st.fixed_dictionaries(
        {"when": st.sampled_from(["all", "any"]), "of": st.lists(_SIMPLE, min_size=1, max_size=3)},
        optional=_HOLD,
    ),
)
_EXIT = st.builds(
    lambda test, goto: test | {"goto": goto}, _TEST, st.sampled_from([*EPOCHS * 4, "end"])
)
_ALWAYS = st.builds(
    lambda way, skip: way | {"except": skip}, _EXIT, st.lists(st.sampled_from(EPOCHS), max_size=2)
)
_EVENT = st.sampled_from(
    [
        {"do": "start_trial"},
        {"do": "end_trial", "outcome": "hit"},
        {"do": "set", "variable": "n", "value": "n + 1"},
    ]
)
_EPOCH = st.fixed_dictionaries(
    {"events": st.lists(_EVENT, max_size=3), "conditions": st.lists(_EXIT, min_size=1, max_size=3)}
)
_TASK = st.fixed_dictionaries(
    {
        "epochs": st.fixed_dictionaries(dict.fromkeys(EPOCHS, _EPOCH)),
        "always": st.lists(_ALWAYS, max_size=2),
    }
)
_TOGGLES = st.sets(st.integers(1, TICKS), max_size=25).map(sorted)


def play(task, toggles, commands=(), shift=lambda tick: tick):
    body = "variables: {n: 0}\n" + "".join(
        f"{key}: {json.dumps(value)}\n" for key, value in task.items()
    )
    playing = Play(body, {shift(tick): level("lever", 1 - i % 2) for i, tick in enumerate(toggles)})
    for tick, command in dict(commands).items():
        playing.arrivals[tick].append(command)
    return playing.until(shift(TICKS))


def expected_entries(task, toggles):
    def lever(tick):
        return sum(toggle <= tick for toggle in toggles) % 2

    def is_true(test, tick):
        ticks = range(tick - round(test.get("for", 0) * 1000), tick + 1)
        return ticks[0] > entered and all(is_true_at(test, one) for one in ticks)

    def is_true_at(test, tick):
        if "of" in test:
            return {"all": all, "any": any}[test["when"]](
                is_true(part, tick) for part in test["of"]
            )
        if "is" in test:
            now, before = lever(tick), lever(tick - 1)
            return {"high": now, "low": not now, "rising": now > before, "falling": now < before}[
                test["is"]
            ]
        return tick - entered >= round(test["after"] * 1000) if "after" in test else n % 3 == 0

    epoch, entered, n, entries = None, 0, 0, []
    for tick in range(TICKS + 1):
        goto = "a"
        if epoch:
            always = [c for c in task["always"] if epoch != c["goto"] and epoch not in c["except"]]
            ways = always + task["epochs"][epoch]["conditions"]
            goto = next((way["goto"] for way in ways if is_true(way, tick)), None)
        if goto:
            epoch, entered = goto, tick
            entries.append((tick, goto))
            if goto == "end":
                break
            n += sum(event["do"] == "set" for event in task["epochs"][goto]["events"])
    return entries


@settings(max_examples=250)
@given(_TASK, _TOGGLES)
def test_transitions_follow_the_rules_of_a_tick(task, toggles):
    assert play(task, toggles).entries == expected_entries(task, toggles)


@pytest.mark.slow
@settings(max_examples=80)
@given(_TASK, _TOGGLES, st.integers(1, TICKS), st.integers(1, 40))
def test_a_pause_only_shifts_what_follows_it(task, toggles, at, length):
    def shift(tick):
        return tick + length * (tick >= at)

    paused = play(task, toggles, {at: Command("pause"), at + length: Command("resume")}, shift)
    assert paused.entries == [(shift(tick), name) for tick, name in play(task, toggles).entries]


@pytest.mark.slow
@settings(max_examples=80)
@given(_TASK, _TOGGLES)
def test_runs_repeat_exactly_and_every_started_trial_gets_one_row(task, toggles):
    first, second = (play(task, toggles, {TICKS: Command("stop")}) for _ in range(2))
    assert first.world.rows == second.world.rows
    started = [row.tick for row in first.events("event") if row.name == "start_trial"]
    assert first.column("start_tick") == started
    assert first.column("trial") == list(range(1, len(started) + 1))
    assert all(
        stop <= start for stop, start in zip(first.column("stop_tick"), started[1:], strict=False)
    )
