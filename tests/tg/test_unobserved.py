"""Time that was not observed is listed, kept through exports, and never trained on."""

import math

import numpy as np
import pytest
from scipy.io import loadmat

from decoders import KalmanFilter
from decoders._filters.arrays import r_squared
from decoders._training.blocks import BlockSpan
from decoders._training.train import Recipe, gather
from decoders._training.units import Units
from runner._offline.analysis.reading import open_source
from tests.helpers.neural import recording
from tests.helpers.recordings import convert, exported_and_converted, nwb, play, table
from tests.helpers.support import run_virtual, tg, write, write_task

pynwb = pytest.importorskip("pynwb")

ENDS = np.arange(1, 201) / 20


def in_part(file):
    """Every bin has one spike of each unit that was observed, and the hand's x is the time."""
    for spans in ([(0, 2), (3, 10)], [(0, 2), (3, 5), (6.02, 10)]):
        fired = [t for t in ENDS - 0.01 if any(a < t < b for a, b in spans)]
        file.add_unit(spike_times=fired, obs_intervals=np.array(spans, float))
    file.add_invalid_time_interval(7.0, 7.5)
    seen = ENDS[(ENDS <= 8) | (ENDS > 9)]
    hand = pynwb.behavior.SpatialSeries(name="hand", data=np.c_[seen, -seen], timestamps=seen)
    file.add_acquisition(hand)
    file.add_acquisition(pynwb.TimeSeries(name="lfp", data=ENDS, unit="V", rate=20.0))
    file.add_acquisition(
        pynwb.TimeSeries(name="cue", data=["a", "b"], unit="", timestamps=[0.0, 6.0])
    )


GAPS = [
    (2, 3, "spikes", "", None, None),
    (5, 6.02, "spikes", "", 0, 1),
    (7, 7.5, "all", "", None, None),
    (8.05, 9.05, "position", "hand", None, None),
]


def examples_of(run, target="hand"):
    return gather(Recipe(KalmanFilter(), Units()), [BlockSpan(run, "all", 0, math.inf, target)])


def assert_only_what_was_observed(examples):
    ends = ENDS[~((ENDS > 2) & (ENDS <= 3) | (ENDS > 7) & (ENDS <= 7.5))]
    lacks = (ends > 5) & (ends <= 6.05)
    np.testing.assert_array_equal(examples.counts, np.c_[ends * 0 + 1, np.where(lacks, np.nan, 1)])
    unknown = np.isnan(examples.answers[:, 0])
    assert unknown[np.isin(ends, [3.05, 7.55]) | (ends > 8.05) & (ends <= 9)].all()
    assert unknown.sum() <= 22
    np.testing.assert_allclose(examples.answers[~unknown, 0], ends[~unknown], atol=0.051)


def test_each_kind_of_gap_is_listed_and_left_out_of_training_and_analysis():
    run = convert(file := nwb(in_part))
    assert table(run.unobserved, *run.unobserved.columns) == GAPS
    assert_only_what_was_observed(examples_of(run))
    times = np.array([2.5, 7.2, 8.5, 9.5])
    for path in (run.path, run.path.parent / file):
        with open_source(path, "lfp", None) as source:
            positions = source.positions("hand", "x", times)[:, 0]
            np.testing.assert_array_equal(positions, [2.5, np.nan, np.nan, 9.5])
            np.testing.assert_array_equal(
                source.labels("cue", ["a", "b"], times), [1, np.nan, 0, 0]
            )


@pytest.mark.slow
def test_the_gaps_survive_every_export():
    convert(nwb(in_part))
    for to in ("nwb", "tdms"):
        again = exported_and_converted("out", to)
        assert table(again.unobserved, *again.unobserved.columns) == GAPS
        assert_only_what_was_observed(examples_of(again))
    with pynwb.NWBHDF5IO("again.nwb") as store:
        file = store.read()
        assert file.units["obs_intervals"][1].tolist() == [[0, 2], [3, 5], [6.02, 10]]
        assert file.invalid_times["stop_time"][:].tolist() == [7.5]
    assert not pynwb.validate(path="again.nwb")
    assert tg("export", "out", "--to", "mat", "--out", "a.mat", "--anonymize") == 0
    listed = loadmat("a.mat", simplify_cells=True)["unobserved"]
    assert list(zip(listed["start"], listed["stop"], listed["of"], strict=True)) == [
        g[:3] for g in GAPS
    ]


@pytest.mark.parametrize("is_converted", [False, True])
def test_a_run_that_plays_it_back_has_the_gaps_too(is_converted, capsys):
    file = convert(nwb(in_part)).path if is_converted else nwb(in_part)
    run = play(file, inputs="inputs: {hand: {device: recorded}}")
    assert "were not observed" in capsys.readouterr().err
    assert_only_what_was_observed(examples_of(run, "cursor"))
    assert tg("replay", "run", "--verify") == 0


def test_counts_that_are_nan_are_played_as_unobserved():
    counts = np.ones((20, 2))
    counts[10:12], counts[15, 1] = np.nan, np.nan
    np.savez("a.npz", counts=counts, time=ENDS[:20])
    rig = write("rig.yaml", "format: 1\nneural: {source: playback, file: a.npz, start: 0.25}")
    run = run_virtual(write_task("epochs: {a: {}}"), "--rig", rig)
    assert table(run.unobserved, "start", "stop", "channel") == [(0.25, 0.35, None), (0.5, 0.55, 2)]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["kalman", "linear"])
def test_a_file_observed_in_part_decodes_as_its_observed_bins_do(kind, capsys):
    pytest.importorskip("matplotlib")
    draws, ends = np.random.default_rng(4), np.arange(1, 2401) / 20
    hand = np.c_[np.sin(0.9 * ends), np.cos(1.3 * ends)]
    counts = draws.poisson(3 + hand @ draws.uniform(-1.4, 1.4, (2, 12)))
    seen = np.arange(2400) % 200 < 100

    def fill(file):
        for column in counts[seen].T:
            spans = [(start, start + 5.0) for start in np.arange(0.0, 120, 10)]
            file.add_unit(spike_times=np.repeat(ends[seen] - 0.02, column), obs_intervals=spans)
        file.add_acquisition(pynwb.behavior.SpatialSeries(name="hand", data=hand, timestamps=ends))

    def score(*data):
        flags = "--type", kind, "--length", 5, "--plot", f"{data[0]}.svg"
        assert tg("decode", *data, *flags) == 0
        return float(capsys.readouterr().out.split("on the test data: ")[1].split()[0])

    convert(nwb(fill))
    np.savez("a.npz", counts=counts[seen], positions=hand[seen])
    assert score("out", "--target", "hand") > score("a.npz") - 0.05 > 0.7


def test_units_that_take_turns_at_being_observed_do_not_mislead_a_kalman_filter():
    counts, positions = recording(1000)
    lacks = (np.arange(1000)[:, None] // 100 + np.arange(counts.shape[1])) % 2 == 0

    def score(counts):
        made = KalmanFilter(lag=0).fit(counts[:800], positions[:800])
        return r_squared(positions[800:], made.predict(counts)[800:])

    assert score(np.where(lacks, np.nan, counts)) > score(counts[:, ::2]) - 0.1 > 0.5


def test_a_damaged_table_of_gaps_is_refused(capsys):
    convert(nwb(in_part))
    write("out/unobserved.tsv", "start\tstop\tof\n1\tsoon\tall\n")
    assert tg("decode", "out", "--target", "hand") == 1
    assert "unobserved.tsv:2" in capsys.readouterr().err
