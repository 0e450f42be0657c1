"""`tg decode`."""

from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose

from decoders import KalmanFilter, load
from tests.helpers.neural import (
    CORTEX,
    KALMAN,
    do,
    recording,
    staged,
)
from tests.helpers.support import (
    run_virtual,
    tg,
    write,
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
