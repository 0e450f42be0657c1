"""Blocks, training and the list of filters, in virtual time."""

from pathlib import Path

import pytest

from decoders import KalmanFilter, load
from tests.helpers.neural import (
    CORTEX,
    FOLLOW,
    KALMAN,
    SCENE,
    actions,
    cortex,
    do,
    recording,
    staged,
)
from tests.helpers.support import (
    codes_of,
    run_virtual,
    tg,
    write_task,
)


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


def test_a_filter_of_spikes_is_refused_by_a_decoder_of_features(capsys):
    KalmanFilter(lag=0).fit(*recording(100)).save("f.npz")
    assert (
        tg("run", staged(f"{KALMAN}, filter: f.npz, features: {{type: ar}}", ("", 1)), "--virtual")
        == 1
    )
    assert "it was trained on spikes, but the decoder reads features" in capsys.readouterr().err
