"""Whole runs with decoders, in virtual time."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat

from decoders import KalmanFilter, LinearFilter, load
from tests.neural import recording
from tests.support import (
    TASKS,
    codes_of,
    of_kind,
    run_virtual,
    shared,
    tg,
    write,
    write_script,
    write_task,
)
from tg._runfolder.stretches import read_positions

CORTEX = TASKS / "rigs/simulated-cortex.yaml"
SCENE = """
variables: {g: 1, share: 0, px: 0, py: 0}
targets:
  goal: {shape: circle, x: 10 * cos(1.3 * time), y: 10 * sin(2 * time)}
  cursor: {shape: circle, input: hand}
"""


def cortex(more):
    return write("rig.yaml", CORTEX.read_text().replace("units: 96", more))


def hit_rate(trials):
    return np.mean([row["outcome"] == "hit" for row in trials])


def estimates(run):
    return np.array(
        [(row["device_x"], row["device_y"]) for row in run.kinematics if row["of"] == "decoder"]
    )


def staged(decoder, *stages, scene=SCENE):
    """A task of epochs in a row, each given as its events and its seconds."""
    lines = [scene, f"decoders: {{brain: {{{decoder}}}}}", "start: e0", "epochs:"]
    for number, (events, seconds) in enumerate(stages):
        goto = f"e{number + 1}" if number + 1 < len(stages) else "end"
        lines.append(
            f"  e{number}: {{events: [{events}], conditions: [{{when: timeout, after: {seconds}, goto: {goto}}}]}}"
        )
    return write_task("\n".join(lines))


def do(kind, more=""):
    return f"{{do: {kind}, decoder: brain, {more}}}"


def actions(run, *columns):
    return [tuple(row[column] for column in ("action", *columns)) for row in run.filters]


KALMAN = "type: kalman, train_on: cursor"
FOLLOW = "{do: follow, target: cursor, input: brain}"


@pytest.mark.parametrize("seed", [1, 20_261_220])
def test_the_closed_loop_example_hits_under_brain_control(seed):
    run = run_virtual(TASKS / "closed-loop.yaml", "--rig", CORTEX, "--seed", seed)
    by_brain = [row for row in run.trials if row["control"] == "brain"]
    assert (len(by_brain), {row["assist"] for row in by_brain}) == (48, {0})
    assert hit_rate(by_brain) >= 0.9
    [switch] = [row for row in run.filters if row["action"] == "switched"]
    assert run.trials[23]["stop"] < switch["time"] < by_brain[0]["start"]
    assert len(load(run.path / switch["file"]).units) == 96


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


def playback(file):
    return write(
        "rig.yaml",
        f"format: 1\ninputs: {{hand: {{device: recorded}}}}\nneural: {{source: playback, file: '{file}'}}\n",
    )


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


def test_blocks_units_and_the_list_of_filters():
    task = staged(
        KALMAN,
        (do("collect"), 3),
        (do("collect", "block: still, target: goal"), 4),
        (do("stop_collecting"), 1),
        (do("collect"), 5),
        (do("train", "name: all"), 0.1),
        (
            do(
                "train",
                "name: few, blocks: [1, 2], units: {only: [1, 2, '3:1'], except: 2}, use: false",
            ),
            0.1,
        ),
        (do("train", "name: fast, blocks: still, units: {min_rate: 25}, use: false"), 0.1),
        (
            do("switch_filter", "filter: few")
            + ","
            + ",".join([do("save_filter", "file: kept/f.npz")] * 2),
            0.1,
        ),
    )
    run = run_virtual(task, "--rig", CORTEX, "--seed", 1)
    built = {row["filter"]: row for row in run.filters if row["action"] == "built"}
    assert [row["detail"] for row in built.values()] == [
        "12.0 s from blocks 1, still, 2",
        "8.0 s from blocks 1, 2",
        "4.0 s from blocks still",
    ]
    assert 0 < built["fast"]["units"] < 48 < built["all"]["units"]
    assert [name for action, name in actions(run, "filter") if action == "switched"] == [
        "all",
        "few",
    ]
    assert [load(f"kept/{name}.npz").units for name in ("f", "f-2")] == [((1, 1), (3, 1))] * 2


def test_an_earlier_runs_blocks_and_filter_serve_in_a_later_run():
    rig = cortex("seed: 3")
    first = run_virtual(
        staged(KALMAN, (do("collect"), 12), (do("train"), 0.1)), "--rig", rig, out="monday"
    )
    saved = f"monday/{first.filters[-1]['file']}"
    task = staged(
        KALMAN,
        (do("train", "runs: ['monday#1']"), 1),
        (do("load_filter", f"file: {saved}, name: old"), 1),
    )
    run = run_virtual(task, "--rig", rig)
    assert actions(run, "score")[1:] == [
        (action, first.filters[-1]["score"])
        for action in ("built", "switched", "loaded", "switched")
    ]
    assert (run.path / run.info["files"][saved]).is_file()


@pytest.mark.parametrize(
    ("settings", "units", "cause"),
    [
        ("type: kalman", 20, "does not have: 21:1, 22:1, 23:1, 24:1"),
        ("type: linear", 24, "its type is kalman"),
        ("type: kalman, bin: 0.1", 24, "in 0.05 s, and the decoder in 0.1 s"),
        ("type: kalman, axes: [x]", 24, "2 dimensions"),
        ("type: kalman, control: velocity", 24, "decodes position"),
    ],
)
def test_a_filter_that_does_not_match_is_refused_before_the_run(settings, units, cause, capsys):
    KalmanFilter(lag=0).fit(*recording(100)).save("f.npz")
    assert (
        tg(
            "run",
            staged(f"{settings}, filter: f.npz", ("", 1)),
            "--rig",
            cortex(f"units: {units}"),
            "--virtual",
        )
        == 1
    )
    assert cause in capsys.readouterr().err
    assert not Path("runs").exists()


@pytest.mark.parametrize(
    ("first", "train", "source", "cause"),
    [
        (("", 3), "", "units: 9", "no block has been collected"),
        ((do("collect"), 1), "", "units: 9", "too little data: 20 usable bins"),
        ((do("collect"), 3), "blocks: [2]", "units: 9", "has no block '2'"),
        ((do("collect"), 3), "runs: [nowhere]", "units: 9", "not a run folder"),
        (
            (do("collect"), 3),
            "units: {min_rate: 400}",
            "units: 9",
            "no unit fired 400 times a second",
        ),
        ((do("collect"), 3), "", "baseline: 0, depth: 0", "no unit fired"),
    ],
)
def test_training_that_fails_ends_the_run_with_the_cause(first, train, source, cause, capsys):
    run = run_virtual(
        staged(KALMAN, first, (do("train", train), 1)), "--rig", cortex(source), status=1
    )
    assert cause in capsys.readouterr().err
    assert cause in run.filters[-1]["detail"]


def test_a_task_can_collect_more_after_a_failure():
    task = write_task(
        SCENE
        + f"""decoders: {{brain: {{{KALMAN}}}}}
epochs:
  a: {{events: [{do("collect")}], conditions: [{{when: timeout, after: 1.5, goto: b}}]}}
  b:
    events: [{do("train")}]
    conditions: [{{when: trained, decoder: brain, goto: end}}, {{when: training_failed, decoder: brain, goto: a}}]
"""
    )
    assert run_virtual(task, "--rig", CORTEX).filters["action"] == [
        "training",
        "failed",
        "training",
        "built",
        "switched",
    ]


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


@pytest.mark.parametrize("kind", ["kalman", "linear", "kalman, control: velocity"])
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


@pytest.mark.parametrize(
    ("decoder", "event", "code"),
    [
        (KALMAN, "{do: train, decoder: brian}", "unknown-decoder"),
        ("type: kalman", do("collect"), "bad-value"),
        (KALMAN, do("train", "refit: true"), "bad-value"),
        (KALMAN, do("classifier_state"), "bad-value"),
        (KALMAN, FOLLOW.replace("}", ", assist: 0.5}"), "bad-value"),
        (KALMAN, do("load_filter", "file: gone.npz"), "missing-media"),
        (f"{KALMAN}, adapt: 10", "", "bad-value"),
        (f"{KALMAN}, units: [1.5]", "", "bad-value"),
        (f"{KALMAN}, variables: [px]", "", "bad-value"),
        (KALMAN, do("train", "runs: [mondy]"), "doubtful-value"),
        (KALMAN, do("train", "blocks: [mornin]"), "doubtful-value"),
        ("type: classifier", FOLLOW, "wrong-input-kind"),
        ("type: integrator, units: [1]", do("train"), "bad-value"),
    ],
)
def test_the_checker_knows_what_each_decoder_can_do(decoder, event, code):
    codes = codes_of(staged(decoder, (event, 1)).read_text())
    assert [found for found in codes if found != "unused-variable"] == [code]


def test_decoders_need_a_neural_source_and_get_a_simulated_one_with_no_rig():
    task = staged(KALMAN, ("", 0.2))
    assert "rig-lacks-name" in codes_of(task.read_text(), "inputs: {hand: {device: mouse}}")
    run = run_virtual(task)
    assert ("neural is a simulated cortex" in run.info["stand_ins"], len(run.spikes) > 100) == (
        True,
        True,
    )


def test_decode_trains_scores_plots_and_saves(capsys):
    counts, positions = recording(600)
    np.savez("data.npz", spikes=counts.T, pos=positions.T)
    assert tg("decode", "data.npz", "--lag", 0, "--units", "1,2,3,4,5,6,7,8", "--out", "f.npz") == 0
    said = capsys.readouterr()
    expected = KalmanFilter(lag=0).fit(counts[:480, :8], positions[:480]).predict(counts[:, :8])
    assert_allclose(load("f.npz").predict(counts[:, :8]), expected)
    score = np.mean(
        1 - ((expected - positions)[480:] ** 2).mean(axis=0) / positions[480:].var(axis=0)
    )
    assert (f"R2 on the test data: {score:.3f}" in said.out, "Training: 100%" in said.err) == (
        True,
        True,
    )
    assert Path("data-kalman.png").read_bytes().startswith(b"\x89PNG")
    assert tg("decode", "data.npz", "--out", "data.npz") == 1
    assert "is not replaced" in capsys.readouterr().err


def test_decode_reads_a_runs_blocks_and_a_table_of_labels(capsys):
    run_virtual(staged(KALMAN, ("", 1), (do("collect"), 10)), "--rig", CORTEX, "--seed", 1)
    assert (
        tg("decode", "run", "--type", "linear", "--length", 4, "--test", 0.25, "--plot", "p.svg")
        == 0
    )
    assert "Training on 153 bins, testing on 51" in capsys.readouterr().out
    write("trials.csv", "label,a,b\n" + "$x,9,0\ny^,0,9\n" * 10)
    assert tg("decode", "trials.csv", "--type", "classifier") == 0
    assert "Accuracy on the test data: 1.000" in capsys.readouterr().out
    assert tg("decode", "run", "--target", "nobody") == 1
    assert "no positions of a target 'nobody'" in capsys.readouterr().err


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


@pytest.mark.parametrize(
    ("settings", "scene", "cause"),
    [
        ("axes: [y, x]", SCENE, "axes [x, y], not [y, x]"),
        ("", SCENE + "workspace: {units: mm}", "cm, not mm"),
    ],
)
def test_a_filter_remembers_what_it_was_trained_for(settings, scene, cause, capsys):
    run_virtual(
        staged(
            KALMAN, (do("collect"), 3), (do("train"), 0.1), (do("save_filter", "file: f.npz"), 0.1)
        ),
        "--rig",
        CORTEX,
    )
    task = staged(f"type: kalman, filter: f.npz, {settings}", ("", 1), scene=scene)
    assert tg("run", task, "--rig", CORTEX, "--virtual") == 1
    assert cause in capsys.readouterr().err


def test_a_unit_that_the_source_lacks_is_refused_before_the_run(capsys):
    assert (
        tg(
            "run",
            staged(KALMAN, (do("train", "units: [1, 400, '5:2']"), 1)),
            "--rig",
            CORTEX,
            "--virtual",
        )
        == 1
    )
    assert "has no unit 400, 5:2" in capsys.readouterr().err


def test_a_ramp_of_assistance_stops_at_zero_and_an_integrator_keeps_its_limit_after_gain():
    decoder = (
        "type: integrator, units: [1, 2], max: 10, gain: 3, assist: 1 - time / 3, toward: goal"
    )
    run = run_virtual(staged(decoder, ("", 5)), "--rig", CORTEX, "--seed", 1)
    changes = [detail for action, detail in actions(run, "detail") if action == "changed"]
    assert (len(changes) <= 5, changes[-1]) == (True, "assist=0")
    assert max(row["x"] for row in run.kinematics if row["of"] == "decoder") == 10


def test_decode_joins_a_files_bins_to_the_width_that_is_asked_for():
    counts, positions = recording(400)
    np.savez("data.npz", counts=counts, positions=positions, time=0.05 * np.arange(400))
    assert (
        tg(
            "decode",
            "data.npz",
            "--bin",
            0.1,
            "--axes",
            "y",
            "--test",
            0,
            "--lag",
            0,
            "--out",
            "f.npz",
        )
        == 0
    )
    joined = counts[0::2] + counts[1::2]
    expected = KalmanFilter(bin_width=0.1, lag=0).fit(joined, positions[1::2, 1:])
    assert_allclose(load("f.npz").predict(joined), expected.predict(joined))
