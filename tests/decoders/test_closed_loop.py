"""Whole runs with decoders, in virtual time."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat

from decoders import KalmanFilter, LinearFilter, load
from tests.helpers.neural import (
    CORTEX,
    FOLLOW,
    KALMAN,
    actions,
    cortex,
    do,
    estimates,
    hit_rate,
    playback,
    recording,
    staged,
)
from tests.helpers.support import (
    TASKS,
    codes_of,
    of_kind,
    run_virtual,
    shared,
    slow,
    write,
    write_script,
)
from tg._runfolder.stretches import read_positions


@pytest.mark.parametrize(
    ("seed", "flags", "calibration", "brain"),
    [
        (1, ["--set", "calibration_trials=8", "--set", "brain_trials=4"], 8, 4),
        slow(1, [], 24, 48),
        slow(20_261_220, [], 24, 48),
    ],
)
def test_the_closed_loop_example_hits_under_brain_control(seed, flags, calibration, brain):
    run = run_virtual(TASKS / "closed-loop.yaml", "--rig", CORTEX, "--seed", seed, *flags)
    by_brain = [row for row in run.trials if row["control"] == "brain"]
    assert (len(by_brain), {row["assist"] for row in by_brain}) == (brain, {0})
    assert hit_rate(by_brain) >= 0.9
    [switch] = [row for row in run.filters if row["action"] == "switched"]
    assert run.trials[calibration - 1]["stop"] < switch["time"] < by_brain[0]["start"]
    assert len(load(run.path / switch["file"]).units) == 96


@pytest.mark.slow
def test_success_collapses_when_the_units_are_shuffled_after_training():
    rig = cortex("changes: [{at: 75, shuffle: true}]")
    run = run_virtual(
        TASKS / "closed-loop.yaml",
        "--rig",
        rig,
        "--seed",
        1,
        "--set",
        "brain_trials=22",
        "--set",
        "time_limit=2.5",
    )
    by_brain = [row for row in run.trials if row["control"] == "brain"]
    assert hit_rate([row for row in by_brain if row["stop"] < 75]) == 1
    assert hit_rate([row for row in by_brain if row["start"] > 75]) < 0.25


@pytest.mark.slow
@pytest.mark.parametrize(("half_life", "least", "most"), [(0, 0, 0.2), (20, 0.9, 1)])
def test_adaptation_recovers_from_rotated_tuning(half_life, least, most):
    flags = (
        "--set",
        "trials_in_all=72",
        "--set",
        f"half_life={half_life}",
    )
    run = run_virtual(
        TASKS / "adaptation.yaml",
        "--rig",
        cortex("changes: [{at: 135, rotate: 90}]"),
        "--seed",
        2,
        *flags,
    )
    assert (
        hit_rate([row for row in run.trials if row["control"] != "hand" and row["stop"] < 135])
        >= 0.9
    )
    assert run.trials[-12]["start"] > 135
    assert least <= hit_rate(run.trials[-12:]) <= most
    assert (("changed", "refit-adapted") in actions(run, "filter")) == bool(half_life)
    assert all(load(run.path / file).control == "velocity" for file in run.filters["file"] if file)


@pytest.mark.slow
def test_the_choice_and_meter_examples_work():
    choices = run_virtual(
        TASKS / "discrete-choice.yaml",
        "--rig",
        CORTEX,
        "--seed",
        1,
        "--set",
        "labelled_trials=12",
        "--set",
        "decoded_trials=10",
    )
    assert hit_rate(choices.trials[12:]) >= 0.9
    assert all(0.25 < row["confidence"] <= 1 for row in choices.trials[12:])
    meter = run_virtual(
        TASKS / "meter.yaml", "--rig", TASKS / "rigs/tuned-units.yaml", "--seed", 1, out="meter"
    )
    assert hit_rate(meter.trials) >= 0.9
    assert all(
        abs(row["level"] - row["height"]) <= 2 for row in meter.trials if row["outcome"] == "hit"
    )


@pytest.mark.slow
def test_the_motor_cortex_recording_gives_in_a_whole_run_what_predict_gives():
    path = shared("data/reaching/m1_stevenson_2011.mat")
    data = loadmat(path)
    counts, positions = data["spikes"].T, data["handPos"].T[:, :2]
    kalman = KalmanFilter().fit(counts[:12_428], positions[:12_428])
    kalman.save("m1.npz")
    task = staged(
        "type: kalman, filter: m1.npz", ("", 1000), scene="targets: {cursor: {input: brain}}"
    )
    run = run_virtual(task, "--rig", playback(path))
    assert_array_equal(estimates(run), kalman.predict(counts))
    assert (run.path / "spikes.tsv").read_bytes().count(b"\n") - 1 == counts.sum()


@pytest.mark.parametrize(
    ("settings", "offline"),
    [
        ("type: kalman", KalmanFilter(lag=0)),
        ("type: linear, length: 5, lag: 0.1, average: 0.15", LinearFilter(5, lag=2, average=3)),
    ],
)
def test_a_filter_trained_in_a_run_is_the_one_that_python_gives(settings, offline):
    counts, positions = recording(500)
    np.savez("data.npz", counts=counts, positions=positions, time=0.05 * np.arange(500))
    task = staged(f"{settings}, train_on: cursor", (do("collect"), 20), (do("train"), 100))
    run = run_virtual(task, "--rig", playback("data.npz"))
    assert_allclose(
        estimates(run),
        offline.fit(counts[:400], positions[:400]).predict(counts[380:])[20:],
        atol=1e-9,
    )
    assert actions(run, "time") == [("training", 20), ("built", 20.001), ("switched", 20.001)]


def test_gain_and_assistance_are_live_and_the_output_reaches_variables():
    task = staged(
        f"{KALMAN}, gain: g, variables: [px, py]",
        (do("collect"), 6),
        (do("train") + ", {do: move, target: goal, x: 4, y: -2}", 0.01),
        (FOLLOW.replace("}", ", assist: share, toward: goal}"), 1),
        ("{do: set, variable: g, value: 0.5}, {do: set, variable: share, value: 0.25}", 1),
        (do("adjust", "assist: 1"), 1),
    )
    run = run_virtual(task, "--rig", CORTEX, "--seed", 1)
    rows = {row["time"]: row for row in run.kinematics if row["of"] == "decoder"}
    assert rows[7]["x"] == rows[7]["device_x"]
    assert rows[8]["y"] == pytest.approx(0.75 * 0.5 * rows[8]["device_y"] + 0.25 * -2)
    assert read_positions(run, "cursor", "target")[1][-1, :2] == pytest.approx([4, -2])
    assert ("px", rows[8]["x"]) in of_kind(run, "variable", "name", "value")
    assert [detail for action, detail in actions(run, "detail") if action == "changed"] == [
        "gain=0.5 assist=0.25",
        "assist=1",
    ]


def test_a_velocity_decoder_takes_the_cursor_from_where_it_is_and_move_puts_it_back():
    task = staged(
        "type: kalman, control: velocity, toward: goal",
        ("{do: move, target: goal, x: 15, y: 0}", 1),
        (FOLLOW, 1),
        ("{do: move, target: cursor, x: -5}, " + do("adjust", "assist: 1"), 3),
    )
    run = run_virtual(task, "--rig", CORTEX, "--script", write_script((0, "hand.x", 3)))
    ticks, positions = read_positions(run, "cursor", "target")
    assert (ticks[:2].tolist(), positions[:2, 0].tolist()) == ([0, 2000], [3, -5])
    assert positions[-1, 0] == pytest.approx(15, abs=0.1)
    assert [name for (name,) in of_kind(run, "warning", "name")] == ["no-filter"]


@pytest.mark.parametrize("kind", [slow("kalman"), slow("linear"), "kalman, control: velocity"])
def test_the_cursor_stays_a_number_when_every_unit_vanishes(kind):
    task = staged(
        f"type: {kind}, train_on: cursor", (do("collect"), 8), (do("train") + "," + FOLLOW, 12)
    )
    run = run_virtual(task, "--rig", cortex("units: 30, changes: [{at: 9, lose: 1}]"), "--seed", 1)
    positions = read_positions(run, "cursor", "target")[1][:, :2]
    assert (np.abs(positions) <= [20, 15]).all()
    assert ("units-vanished",) in of_kind(run, "warning", "name")


def test_a_classifiers_window_can_begin_before_its_event_and_gives_each_probability():
    counts = np.tile(np.repeat([[4, 0], [0, 0], [0, 4], [0, 0]], 5, axis=0), (4, 1))
    np.savez("data.npz", counts=counts, time=0.1 * np.arange(len(counts)))
    rig = write("rig.yaml", "format: 1\nneural: {source: playback, file: data.npz}")
    marks = [(do("classifier_state", f"label: \"'{label}'\""), 1) for label in "ababab"]
    task = staged(
        "type: classifier, from: -0.5, to: 0.1, variable: said, classes: [a, b], probabilities: [pa, pb]",
        ("", 0.5),
        *marks[:5],
        (marks[5][0], 0.5),
        (do("train"), 0.5),
        (do("classifier_state"), 1),
        (do("classifier_state"), 0.3),
        scene="variables: {said: none, pa: 0, pb: 0}",
    )
    run = run_virtual(task, "--rig", rig)
    assert of_kind(run, "class", "time", "value") == [(6.6, "a"), (7.6, "b")]
    last = dict(of_kind(run, "variable", "name", "value"))
    assert (last["said"], last["pa"] + last["pb"], last["pb"] > 0.99) == (
        "b",
        pytest.approx(1),
        True,
    )


def test_decoders_need_a_neural_source_and_get_a_simulated_one_with_no_rig():
    task = staged(KALMAN, ("", 0.2))
    assert "rig-lacks-name" in codes_of(task.read_text(), "inputs: {hand: {device: mouse}}")
    run = run_virtual(task)
    assert ("neural is a simulated cortex" in run.info["stand_ins"], len(run.spikes) > 100) == (
        True,
        True,
    )


@pytest.mark.slow
def test_the_cursor_does_not_jump_at_the_hand_over():
    task = staged(
        KALMAN,
        (do("collect"), 20),
        ("{do: move, target: goal, x: 8, y: 0}", 3),
        (do("train"), 0.01),
        (FOLLOW, 0.02),
    )
    positions = read_positions(run_virtual(task, "--rig", CORTEX, "--seed", 1), "cursor", "target")[
        1
    ]
    assert positions[-1, :2] == pytest.approx([8, 0], abs=3)


def test_a_ramp_of_assistance_stops_at_zero_and_an_integrator_keeps_its_limit_after_gain():
    decoder = (
        "type: integrator, units: [1, 2], max: 10, gain: 3, assist: 1 - time / 3, toward: goal"
    )
    run = run_virtual(staged(decoder, ("", 5)), "--rig", CORTEX, "--seed", 1)
    changes = [detail for action, detail in actions(run, "detail") if action == "changed"]
    assert (len(changes) <= 5, changes[-1]) == (True, "assist=0")
    assert max(row["x"] for row in run.kinematics if row["of"] == "decoder") == 10
