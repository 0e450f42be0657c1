"""What the checker says of `max_high` and of a code of 0, and what a run then does."""

import pytest

from tests.helpers.support import codes_of, of_kind, problems_of, run_virtual, tg, write, write_task

RIG = "outputs: {valve: {device: log, max_high: 0.4}}"


def cycle(first, stay, second="", second_stay=1):
    return f"""
        variables: {{length: 0.25}}
        epochs:
          a:
            events: [{first}]
            conditions: [{{when: timeout, after: {stay}, goto: {"b" if second else "a"}}}, {{when: key, key: q, goto: end}}]
          {"b" if second else "# b"}: {{events: [{second}], conditions: [{{when: timeout, after: {second_stay}, goto: a}}]}}
    """


PULSE = "{do: pulse, line: valve, duration: length}"
UP, DOWN = ("{do: output, line: valve, value: %d}" % level for level in (1, 0))  # noqa: UP031


@pytest.mark.parametrize(
    ("body", "is_cut"),
    [
        (cycle(PULSE, 0.1), True),
        (cycle(PULSE, 0.25), True),
        (cycle(PULSE, 0.252), True),
        (cycle(PULSE, 0.3), False),
        (cycle(PULSE, 0.2, PULSE), True),
        (cycle(PULSE, 0.1, PULSE), False),
        (cycle(UP, 0.5, DOWN), True),
        (cycle(UP, 0.3, DOWN), False),
        (cycle(UP, 0.3, DOWN, 0), True),
        (cycle(UP, 0.3, PULSE), True),
    ],
)
def test_the_checker_warns_of_just_the_patterns_that_a_run_cuts_off(body, is_cut):
    assert ("high-too-long" in codes_of(body, RIG)) == is_cut
    run = run_virtual(write_task(body), "--rig", "rig.yaml", "--duration", 4)
    assert (("max-high",) in of_kind(run, "warning", "name")) == is_cut
    assert tg("replay", "run", "--verify") == 0


def test_a_rest_needs_a_longest_time():
    [problem] = problems_of(cycle(PULSE, 1), "outputs: {valve: {device: log, rest: 1}}")
    assert "give 'max_high' too" in problem.message


def counting(value):
    return f"""
        trials: {{factors: {{n: [2, 1, 0]}}}}
        epochs:
          a:
            events: [{{do: start_trial}}, {{do: code, line: marks, value: "{value}"}}]
            conditions: [{{when: timeout, after: 0.1, goto: a}}]
    """


@pytest.mark.parametrize(("value", "severity"), [("n", "warning"), ("(trial + n) % 3", "warning")])
def test_a_code_of_0_needs_a_strobe(value, severity):
    rig = "outputs: {marks: {device: serial, port: COM9, bit: 0, bits: 4%s}}"
    assert problems_of(counting(value), rig % ", strobe: 5") == []
    [problem] = problems_of(counting(value), rig % "")
    assert (problem.severity, "strobe" in problem.hint) == (severity, True)


def test_a_code_of_0_is_logged_and_ends_no_run():
    write("rig.yaml", "format: 1\noutputs: {marks: {device: log}}")
    run = run_virtual(write_task(counting("n")), "--rig", "rig.yaml")
    assert of_kind(run, "output", "time", "value")[-2:] == [(0.2, 0), (0.205, 0)]
    assert tg("replay", "run", "--verify") == 0
