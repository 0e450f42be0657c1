import subprocess
import sys
from unittest.mock import MagicMock

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from statsmodels.regression.linear_model import burg as independent_burg

from decoders._kinds.features import ArFeatures, BandPowerFeatures, BandRole
from decoders._training.blocks import blocks_of
from decoders._training.feature_rows import read_features
from decoders.features import ARSpectrum, BandPower, CommonAverage, Laplacian, Notch, ZScore
from decoders.features._burg import burg
from tests.helpers.support import ROOT, slow
from tg import read_run
from tg._base.problems import BadValueError

RATE = 1200
KINDS = [ArFeatures, BandPowerFeatures]
REFERENCES = ["none", "average", "laplacian"]


def noise(samples, channels, seed=0):
    white = np.random.default_rng(seed).normal(size=(samples, channels))
    return signal.lfilter([1], [1, -0.8], white, axis=0)


def sine(hz, samples, rate=RATE):
    return np.sin(2 * np.pi * np.asarray(hz) * np.arange(samples)[:, None] / rate + 0.4)


def faulty():
    data = np.round(noise(3000, 8), 2)
    data[700:720, 1] = data[730, 1] = data[0, 4] = np.nan
    data[900:1100, 2] = 500
    data[:, 3] = np.clip(data[:, 3], -2.5, 2.5)
    data[1500, 5] = np.inf
    return data


def cut(data, seed):
    """With empty blocks, single samples and blocks longer than a window."""
    places = np.random.default_rng(seed).integers(0, len(data) - 700, 200)
    return np.split(data, np.sort([0, *places, *places[:20], *range(895, 925)]))


def rows_of(kind, data, **settings):
    pipeline = kind(grid=[2, 4], **settings).pipeline(RATE, data.shape[1], 0.1)
    rows = np.array([row for _, row in pipeline.push(data)])
    return rows.reshape(len(rows), -1, len(pipeline.bands))


@pytest.mark.parametrize(("order", "samples"), [(1, 600), (2, 9), (15, 40), (15, 600), (40, 600)])
def test_coefficients_agree_with_statsmodels(order, samples):
    data = noise(samples, 5) + 3 * sine([10, 60, 95, 300, 590], samples) + 100
    filters, _ = burg(data.T, order)
    for found, channel in zip(filters, data.T, strict=True):
        assert_allclose(-found[1:], independent_burg(channel, order)[0], atol=1e-7)


def test_a_bin_holds_the_integral_of_the_models_spectrum():
    data = noise(600, 1) + 4 * sine(83, 600)
    hz = (np.arange(120_000) + 0.5) / 200
    _, response = signal.freqz(1, [1, *-independent_burg(data[:, 0], 15)[0]], hz, fs=RATE)
    expected = (np.abs(response) ** 2).reshape(60, -1).sum(axis=1)
    power = ARSpectrum(rate=1200, order=15, window=0.5, bin_width=10).step(data)
    assert power.shape == (1, 60)
    assert_allclose(power[0], expected / expected.sum() * data.var(), rtol=0.02)


@pytest.mark.parametrize("scale", [1e-120, 1e-6, 1, 1e120])
@pytest.mark.parametrize("hiss", [0, 1e-5, 1e-2])
def test_a_sines_power_is_in_its_bin_at_any_scale(scale, hiss):
    hz = np.array([13, 83.3, 95, 304, 587])
    power = ARSpectrum().step(scale * (sine(hz, 600) + hiss * noise(600, 5))) / scale**2
    assert (power > 0).all()
    assert_allclose(power[range(5), (hz // 10).astype(int)], 0.5, rtol=0.03)


def test_no_peak_is_missed_wherever_it_lies():
    random = np.random.default_rng(5)
    hz, phases = random.uniform(1, 599, (2, 3000)), random.uniform(0, 6, (2, 3000))
    time = np.arange(600)[:, None, None] / RATE
    first, second = np.sin(2 * np.pi * hz * time + phases).swapaxes(0, 1)
    for data in (first, first + second / 2):
        assert_allclose(ARSpectrum().step(data).sum(axis=1), data.var(axis=0), rtol=0.05)


def test_the_spectrum_describes_what_there_is_until_the_window_is_full():
    data, spectrum = noise(60, 3), ARSpectrum()
    assert spectrum.step(data[:0]).shape == (3, 60)
    assert np.isnan(spectrum.step(data[:1])).all()
    for count in range(2, 61):
        power = spectrum.step(data[count - 1 : count])
        assert_allclose(power.sum(axis=1), data[:count].var(axis=0), rtol=0.02)


def test_the_last_bin_ends_at_half_the_rate():
    assert ARSpectrum(rate=250).bands[-1] == (120, 125)
    assert BandPower(160).bands == [(1, 60), (60, 80)]
    assert ArFeatures(**{"from": 65}).pipeline(160, 1, 0.1).bands == [(65, 75), (75, 80)]


def test_the_spectrum_is_that_of_the_latest_window_however_it_came():
    data, spectrum, count = faulty(), ARSpectrum(), 0
    for block in cut(data, 1):
        count += len(block)
        assert_array_equal(spectrum.step(block), ARSpectrum().step(data[:count][-600:]))
    spectrum.reset()
    assert_array_equal(spectrum.step(data[:50, :2]), ARSpectrum().step(data[:50, :2]))


def test_bad_channels_leave_the_others_spectra_as_they_were():
    clean = noise(600, 6) + 30 * sine(60, 600)
    data = clean.copy()
    data[:, 0], data[:, 1], data[300, 2], data[5, 3] = 0, 0.1, np.nan, np.inf
    power = ARSpectrum().step(data)
    assert np.isnan(power[:4]).all()
    assert_array_equal(power[4:], ARSpectrum().step(clean)[4:])


@pytest.mark.parametrize("stage", [BandPower(RATE), Notch(RATE), CommonAverage(), Laplacian(2, 4)])
def test_blocks_do_not_change_a_stage(stage):
    data = faulty()
    whole = stage.step(data)
    assert np.isfinite(whole).mean() > 0.7
    for blocks in (cut(data, 2), data[:, None]):
        stage.reset()
        assert_array_equal(np.concatenate([stage.step(block) for block in blocks]), whole)
    assert_array_equal(data, faulty())


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("reference", REFERENCES)
def test_blocks_do_not_change_a_pipeline(kind, reference):
    settings = kind(reference=reference, grid=[2, 4], notch=50)
    whole = settings.pipeline(RATE, 8, 0.0333).push(faulty())
    pipeline = settings.pipeline(RATE, 8, 0.0333)
    pieces = [result for block in cut(faulty(), 3) for result in pipeline.push(block)]
    ends = [round(k * 0.0333 * RATE) for k in range(1, 76)]
    assert [end for end, _ in pieces] == [end for end in ends if end >= 2 * pipeline.delay_s * RATE]
    assert_array_equal([row for _, row in pieces], [row for _, row in whole])


def test_each_of_the_four_bands_gets_its_own_sine_and_no_offset():
    data = 1000 + 2 * sine([20, 80, 200, 3000], 36_621, 12_207)
    power = BandPower(12_207).step(data)
    assert power.shape == (30, 4, 4)
    assert np.isnan(power[0]).all()
    assert_allclose(power[-1], 2 * np.eye(4), rtol=0.01, atol=1e-4)


def test_all_bands_have_the_stated_delay():
    time = np.arange(4 * RATE)[:, None] / RATE
    burst = np.exp(-(((time - 2) / 0.1) ** 2)) * sine([30, 80, 200, 450], 4 * RATE)
    bands = BandPower(RATE, bin_width=0.01)
    power = np.nan_to_num(np.diagonal(bands.step(burst), axis1=1, axis2=2))
    middles = (np.arange(len(power)) + 0.5) * 0.01 - bands.delay
    assert_allclose(middles @ power / power.sum(axis=0), 2, atol=0.001)


@pytest.mark.parametrize("kind", KINDS)
def test_a_pipeline_knows_its_delay_and_its_columns(kind):
    time = np.arange(4 * RATE)[:, None] / RATE
    data = 0.01 * noise(4 * RATE, 3)
    data[:, 2:] += np.exp(-(((time - 2) / 0.2) ** 2)) * sine(75, 4 * RATE)
    pipeline = kind(channels=[3, 1], log=False).pipeline(RATE, 3, 0.02)
    ends, rows = map(np.array, zip(*pipeline.push(data), strict=True))
    assert rows.dtype == np.float32
    assert pipeline.units == [(c, int(low)) for c in (3, 1) for low, _ in pipeline.bands]
    strongest = rows.sum(axis=0).argmax()
    assert pipeline.units[strongest] == (3, 70 if kind is ArFeatures else 60)
    middle = np.average(ends / RATE - pipeline.delay_s, weights=rows[:, strongest])
    assert middle == pytest.approx(2, abs=0.005)


def test_a_pipeline_gives_the_logarithm_of_what_the_public_classes_give():
    data = noise(2400, 8)
    spectrum = ARSpectrum().step(Notch(RATE).step(CommonAverage().step(data)))
    rows = rows_of(ArFeatures, data, reference="average", notch=60)
    assert_allclose(rows[-1], np.log10(spectrum[:, :20]), atol=1e-5)
    power = BandPower(RATE).step(Laplacian(2, 4).step(data))
    rows = rows_of(BandPowerFeatures, data, reference="laplacian")
    assert_allclose(rows, np.log10(power[-len(rows) :]), atol=1e-5)


def test_references_take_the_mean_of_the_good_channels():
    row = np.array([[1.0, 2, 4, 8, 16, 32]])
    assert_allclose(CommonAverage().step(row), row - 10.5)
    assert_allclose(Laplacian(2, 3).step(row), row - [5, 7, 17, 8.5, 14, 10])
    row[0, 1] = np.nan
    assert_allclose(CommonAverage().step(row), row - 12.2)
    assert_allclose(Laplacian(2, 3).step(row), row - [8, 0, 32, 8.5, 20, 10])
    assert np.isnan(CommonAverage().step(row[:, :2])).all()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("reference", REFERENCES)
@pytest.mark.parametrize("fault", ["nan", slow("flat"), slow("railed"), "clipped"])
def test_a_bad_channel_is_nan_spoils_no_other_and_recovers(kind, reference, fault):
    clean = noise(7200, 8) + 1000 * np.arange(8)
    data, during = clean.copy(), slice(1800, 3000)
    data[during, 2] = {
        "nan": np.nan,
        "flat": clean[1799, 2],
        "railed": 32_767,
        "clipped": np.clip(1e6 * (clean[during, 2] - 2000), -32_768, 32_767),
    }[fault]
    rows, usual = (rows_of(kind, d, reference=reference, notch=60) for d in (data, clean))
    assert np.isnan(rows[-42:-35, 2]).all()
    assert_allclose(rows[-1], usual[-1], atol=1e-3)
    others, usual = np.delete(rows, 2, axis=1), np.delete(usual, 2, axis=1)
    if reference == "none":
        assert_array_equal(others, usual)
    else:  # They are as if the channel had been missing for as long as it is distrusted.
        data[1800 : 3000 if fault == "nan" else 3600, 2] = np.nan
        without = np.delete(rows_of(kind, data, reference=reference, notch=60), 2, axis=1)
        assert np.abs(others - without).mean() < 0.01
        assert np.abs(others - usual).max() < 1


@pytest.mark.parametrize("rate", [160, 1200, 30_000])
def test_coarse_but_sound_signals_are_not_taken_for_bad(rate):
    smooth = signal.sosfilt(signal.butter(2, 40, fs=rate, output="sos"), noise(20_000, 16), axis=0)
    counts = np.round(20 * smooth / smooth.std())[1000:]
    assert np.isfinite(CommonAverage(rate=rate).step(counts)).all()


def test_the_notch_removes_the_mains_and_its_harmonics_only():
    left = Notch(RATE, 50).step(sine([50, 100, 250, 75, 300], 3600) + 500)[-1200:]
    assert_allclose(left.var(axis=0), [0, 0, 0, 0.5, 0.5], rtol=0.01, atol=1e-8)


def test_the_notch_starts_afresh_after_nan():
    data = noise(900, 2)
    data[400:410, 0] = np.nan
    filtered = Notch(RATE).step(data)
    assert_array_equal(np.isnan(filtered), np.isnan(data))
    assert_array_equal(filtered[410:, 0], Notch(RATE).step(data[410:])[:, 0])


def test_z_scores_ignore_nan_and_need_spread():
    rows = noise(200, 5) + 1e6
    rows[::3, 1], rows[:, 2], rows[:, 3], rows[1:, 4] = np.nan, 0.1, np.nan, np.nan
    scores = ZScore()
    assert np.isnan(scores.step(rows[0])).all()
    for row in rows:
        scores.learn(row).step(row)
    good = rows[:, :2]
    expected = (good - np.nanmean(good, axis=0)) / np.nanstd(good, axis=0, ddof=1)
    assert_allclose(scores.step(rows)[:, :2], expected, atol=1e-7)
    assert np.isnan(scores.step(np.ones(5))[2:]).all()
    assert_array_equal(ZScore().learn(rows).step(rows), scores.step(rows))
    scores.reset()
    assert_array_equal(scores.learn([[1], [3], [5]]).step([7]), [2])


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: ARSpectrum(rate=0), "rate must be"),
        (lambda: ARSpectrum(window=0.01), "lengthen the window"),
        (lambda: ARSpectrum().step(np.zeros(9)), "samples, channels"),
        (lambda: Laplacian(2, 2).step(np.zeros((9, 5))), "has 4 channels"),
        (lambda: BandPower(100, [(60, 100)]), "no band lies below 50 Hz"),
        (lambda: BandPower(100, [(20, 10)]), "must rise"),
        (lambda: Notch(100, 60), "not below half the rate"),
        (lambda: ZScore().learn([1, 2]).step([1]), "has 2 features"),
        (lambda: ArFeatures(channels=[9]).pipeline(RATE, 8, 0.1), "no channel 9"),
        (lambda: ArFeatures(channels=[1, 1]).pipeline(RATE, 8, 0.1), "only once"),
        (lambda: ArFeatures().pipeline(160, 8, 0.001), "shorter than one sample"),
        (lambda: ArFeatures(**{"from": 90}).pipeline(160, 8, 0.1), "nothing above 90 Hz"),
        (lambda: ArFeatures(reference="average").pipeline(RATE, 1, 0.1), "two or more"),
        (lambda: ArFeatures(reference="laplacian").pipeline(RATE, 8, 0.1), "needs 'grid'"),
        (lambda: rows_of(ArFeatures, noise(9, 7), reference="laplacian"), "needs 8 channels"),
        (lambda: rows_of(ArFeatures, noise(9, 9), reference="laplacian"), "not on the grid"),
        (lambda: BandPowerFeatures(bands=["8-12", "8-30"]).pipeline(RATE, 8, 0.1), "must differ"),
    ],
)
def test_what_does_not_fit_is_refused_with_the_cause(attempt, cause):
    with pytest.raises(ValueError, match=cause):
        attempt()


def test_a_band_is_written_as_a_range_or_a_pair():
    assert BandRole().parse([0.5, 4]) == BandRole().parse("0.5 - 4") == "0.5-4"
    for wrong in ("mu", [4], [12, 8], 60, None):
        with pytest.raises(BadValueError):
            BandRole().parse(wrong)


def test_declaring_features_does_not_import_numpy():
    code = "import sys, decoders._kinds.features; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_training_reads_a_runs_table_of_features_once_however_many_stretches_it_has(monkeypatch):
    run = read_run(ROOT / "tests/formats/run-1-features")
    signal, [stretch, *_] = run.signals["brain features"], blocks_of(run, "brain", None)
    first = read_features(stretch, signal._facts["recipe"], 0)
    monkeypatch.setattr(signal, "chunks", table := MagicMock())
    again = read_features(stretch, signal._facts["recipe"], 0)
    assert (table.mock_calls, again.ticks.tolist()) == ([], first.ticks.tolist())
    assert len(first.ticks) > 0
