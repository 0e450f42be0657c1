from pathlib import Path

import pytest

from tests.helpers.support import task_text
from tg._check.checker import check
from tg._check.possible_values import PossibleValues


@pytest.mark.parametrize(
    ("value", "trials", "expected"),
    [
        ("trial % 10", "", set(range(10))),
        ("trial % 10", "trials: {factors: {n: [1, 2]}, repeats: 2}", {1, 2, 3, 4}),
        ("trial - 1", "trials: {factors: {n: [1, 2, 3]}}", {0, 1, 2}),
        ("randint(0, 9)", "", set(range(10))),
        ("n * choice(0, 5)", "trials: {factors: {n: [1, 2]}}", {0, 5, 10}),
        ("n + 1", "trials: {factors: {n: [1, 2]}}", {2, 3}),
        ("time", "", set()),
    ],
)
def test_values_that_come_from_the_trials_number_and_from_draws(value, trials, expected):
    body = f"{trials}\nepochs: {{a: {{events: [{{do: marker, text: m, value: '{value}'}}]}}}}"
    loaded = check(Path("task.yaml"), text=task_text(body)).task
    [event] = loaded.task.epochs["a"].events
    assert set(PossibleValues(loaded, {}).sampled(event, "value")) == expected
