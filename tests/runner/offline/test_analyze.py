"""`tg analyze`, on a simulated run and on real EEG."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from decoders._analysis.power import measure
from decoders._analysis.statistics import randomise_phases, windowed_correlation
from decoders._analysis.tuning import signed_r_squared
from decoders._kinds.features import BandPowerFeatures
from scripts.measure_analysis import TUNED_DEG, alarms, write_run
from tests.helpers.support import shared, tg

pytest.importorskip("joblib")
pytest.importorskip("matplotlib")
QUICK = [
    "--bands",
    "60-100",
    "--channels",
    "9-20",
    "--taps",
    "3",
    "--velocity",
    "--window",
    "5",
    "--surrogates",
    "4",
]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("analyze") / "run"
    write_run(folder, 1, 80, channels=24)
    return folder


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr("runner._offline.analysis.command.draw", lambda *_: None)


def analyze(data, *flags, out="out"):
    assert tg("analyze", data, "--out", out, "--jobs", 1, *flags) == 0
    return json.loads(Path(out, "summary.json").read_text())


def table(name):
    with Path("out", f"{name}.tsv").open() as file:
        return list(csv.DictReader(file, delimiter="\t"))


@pytest.mark.slow
def test_the_tuned_band_and_electrodes_are_found(run):
    flags = "--grid 3x8 --bands 20-60,60-100 --taps 5 --velocity --surrogates 19 --sweep taps=1,3"
    summary = analyze(run, *flags.split())
    for row in summary["decoding"]:
        is_tuned = row["band"] == "60-100"
        assert (row["r"] > 0.6, row["p_corrected"] == 0.05) == (is_tuned, is_tuned)
    assert [row["taps"] for row in summary["sweep"]] == [1, 3, 1, 3]
    rows = {int(row["channel"]): row for row in table("channels") if row["band"] == "60-100"}
    for measure_name in "depth", "sensitivity":
        assert set(sorted(rows, key=lambda n: float(rows[n][measure_name]))[-4:]) == set(TUNED_DEG)
    for channel, degrees in TUNED_DEG.items():
        assert abs((float(rows[channel]["preferred_deg"]) - degrees + 180) % 360 - 180) < 15
    drawn = {path.stem for path in Path("out").glob("*.png")}
    assert drawn == {"maps", "r2", "decoding", "tuning", "sweep"}


@pytest.mark.slow
def test_workers_and_a_cluster_change_nothing(run, no_figures):
    distributed = pytest.importorskip("distributed")
    from joblib.externals.loky import get_reusable_executor

    flags = *QUICK, "--sweep", "lag=0,1"
    alone = analyze(run, *flags, out="alone")
    try:
        assert analyze(run, *flags, "--jobs", 2, out="two") == alone
    finally:
        get_reusable_executor().shutdown()
    with distributed.LocalCluster(
        host="127.0.0.1",
        protocol="tcp",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # Its health page, even so.
        processes=False,
        n_workers=2,
        threads_per_worker=1,
    ) as cluster:
        assert analyze(run, *flags, "--cluster", cluster.scheduler_address, out="dask") == alone
        assert sum(worker.state.executed_count for worker in cluster.workers.values()) >= 7
    assert analyze(run, *flags, "--seed", 1, out="other")["decoding"] != alone["decoding"]


def test_a_late_start_a_gap_and_dead_channels_leave_the_rest_aligned(run, no_figures):
    shutil.copytree(run, "faulty")
    samples = np.fromfile("faulty/signals/ecog.bin", "<f4").reshape(-1, 24)
    samples[:, 8], samples[:, 9] = 0, np.nan
    np.vstack([samples[2000:10000], samples[12000:]]).tofile("faulty/signals/ecog.bin")
    chunks = "time\tdevice_time\tsamples\ttick\n5\t5\t8000\t0\n30\t30\t20000\t0\n"
    Path("faulty/signals/ecog.tsv").write_text(chunks)
    assert all(row["r"] > 0.6 for row in analyze("faulty", *QUICK, "--test", run)["decoding"])
    assert [float(row["sensitivity"]) for row in table("channels")[:2]] == [0, 0]


def test_the_papers_surrogates_come_from_the_signal(run, no_figures):
    [row] = analyze(run, *QUICK, "--axes", "x", "--randomise", "signal", "--surrogates", 2)[
        "decoding"
    ]
    assert row["r"] > 0.6 > 0.3 > abs(row["surrogate_r"])
    assert row["surrogate_sd"] > 0


def test_power_is_dated_to_when_it_happened():
    times = np.arange(4000) / 400
    burst = np.exp(-(((times - 5) / 0.2) ** 2)) * (np.sin(190 * times) + np.sin(500 * times))
    samples = (burst + np.random.default_rng(0).normal(0, 1e-4, 4000))[:, None]
    pipeline = BandPowerFeatures(bands=["25-35", "60-100"], log=False).pipeline(400, 1, 0.1)
    power = measure(pipeline, np.array_split(samples, 7), 400)
    assert power.delay_s > 0.2
    for band in power.values[:, 0].T:
        assert np.average(power.middles / 400, weights=band) == pytest.approx(5, abs=0.005)


def test_windowed_correlation_is_pearsons_over_the_known_rows():
    actual, estimate = np.random.default_rng(0).normal(size=(2, 60, 1))
    actual[3], actual[40:] = np.nan, 2
    found = windowed_correlation(actual, estimate, 10)[:, 0]
    for start in 0, 17:
        rows = [row for row in range(start, start + 10) if row != 3]
        assert found[start] == pytest.approx(np.corrcoef(actual[rows, 0], estimate[rows, 0])[0, 1])
    assert np.isnan(found[40:]).all()


@pytest.mark.parametrize("length", [200, 201])
def test_surrogates_keep_spectra_and_covariance(length):
    random = np.random.default_rng(0)
    values = random.normal(size=(length, 3)).cumsum(axis=0)
    surrogate = randomise_phases(values, random)
    assert_allclose(abs(np.fft.rfft(surrogate, axis=0)), abs(np.fft.rfft(values, axis=0)))
    assert_allclose(np.cov(surrogate.T), np.cov(values.T))
    assert abs(surrogate - values).mean() > 1


@pytest.mark.slow
def test_noise_seldom_beats_its_surrogates_but_passes_the_papers_test():
    rank, ks = np.sum([alarms(seed, "slow") for seed in range(20)], axis=0)
    assert rank <= 3
    assert ks >= 15


def test_signed_r_squared_is_of_the_periods_means():
    labels, means = np.array([1, 0, np.nan, 1, 0, 1]), np.array([1.0, 4, 99, 2, 3, 0])
    lengths = [3, 5, 2, 4, 9, 1]
    found, periods = signed_r_squared(means.repeat(lengths)[:, None, None], labels.repeat(lengths))
    known = ~np.isnan(labels)
    assert found[0, 0] == pytest.approx(-(np.corrcoef(labels[known], means[known])[0, 1] ** 2))
    assert periods == (3, 2)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--grid 8x8", "the signal has 24"),
        ("--target hand", "no target 'hand'; there is: cursor"),
        ("--signal lfp", "no signal 'lfp'"),
        ("--state cue", "no state 'cue'"),
        ("--axes xz", "no z"),
        ("--bands 300-400", "no band lies below 200"),
        ("--channels 1 --taps 190", "too little to test on"),
    ],
)
def test_a_mistake_is_explained_and_leaves_nothing(run, capsys, flags, cause):
    assert tg("analyze", run, "--out", "out", "--jobs", 1, *flags.split()) != 0
    assert cause in "".join(capsys.readouterr())
    assert not Path("out").exists()


def test_results_are_never_overwritten(run, capsys):
    assert tg("analyze", run, "--out", run) != 0
    assert "in use" in "".join(capsys.readouterr())


@pytest.mark.slow
def test_real_eeg_shows_the_hands_and_carries_over_to_another_run(no_figures):
    first, second = shared("data/eeg/eeg1_1.dat"), shared("data/eeg/eeg1_2.dat")
    flags = (
        "--state StimulusCode --reference average --bands 13-30 --taps 5 --ridge 700 --surrogates 0"
    )
    summary = analyze(first, "--test", second, *flags.split())
    assert summary["peak"]["channel"] in (9, 13, 16, 20)  # C3, C4, and the two behind them.
    assert summary["peak"]["r2"] < -0.5
    assert summary["decoding"][0]["r"] > 0.4
