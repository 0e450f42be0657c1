"""A converted recording keeps its times, or says what it changed."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from devices._formats.binned import read_binned
from runner._offline.analysis.reading import open_source
from tests.helpers.recordings import (
    convert,
    exported_and_converted,
    nev,
    nsx,
    nwb,
    play,
    ramp,
    sample_times,
    saved,
    stamped_xdf,
    table,
)
from tests.helpers.support import tg

nptdms = pytest.importorskip("nptdms")
pynwb = pytest.importorskip("pynwb")

EVEN = np.arange(3000) / 200
WITH_GAPS = np.delete(EVEN, np.r_[700:703, 1200:1300, 1340:1360, 2500])


def shifted(times, *shifts):
    stamps = times.copy()
    for first, count, seconds in shifts:
        stamps[first : first + count] += seconds
    return stamps


def eeg(stamps, **more):
    return {"name": "eeg", "rate": 200, "stamps": 500 + stamps} | more


@pytest.mark.parametrize(
    "shifts",
    [
        [(400, 10, 0.2)],
        [(400, 1, 0.004)],
        [(400, 10, -0.2)],
        [(400, 1, -500)],
        [(1500, 500, 3)],
        [(first, 10, 0.2) for first in range(20, 2860, 45) if first not in (695, 1190, 1235)],
        [(0, 10, 0.2), (2790, 86, -0.3)],
        [(300, 10, 0.2), (600, 10, 0.2), (610, 5, -0.1), (1180, 7, 2), (2000, 20, 0.03)],
    ],
)
@pytest.mark.parametrize(("times", "stretches"), [(EVEN[:2876], 1), (WITH_GAPS, 5)])
def test_wrong_xdf_stamps_move_no_sample(times, stretches, shifts, capsys):
    marker = {"name": "cue", "rate": 0, "stamps": [500 + times[2600]], "values": ["go"]}
    run = convert(stamped_xdf(eeg(shifted(times, *shifts)), marker))
    assert_allclose(sample_times(run.signals["eeg"]), times, atol=1e-6)
    assert run.events["time"] == [pytest.approx(times[2600])]
    assert len(run.signals["eeg"].chunks) == stretches
    wrong = sum(count for _, count, _ in shifts)
    assert f"'eeg' has {wrong} sample" in capsys.readouterr().err
    assert "out of order" in run.info["warnings"][0]


@pytest.mark.parametrize("chunk", [1, 20])
def test_jitter_is_removed_and_told_and_lost_samples_still_show(chunk, capsys):
    times = np.delete(EVEN, np.r_[900:902, 2000:2018])
    jitter = np.random.default_rng(1).normal(0, 0.001, len(times) // chunk).repeat(chunk)
    signal = convert(stamped_xdf(eeg(shifted(times, (1500, 20, 0.3)) + jitter))).signals["eeg"]
    assert (signal.rate, len(signal.chunks)) == (200, 3)
    assert_allclose(sample_times(signal), times, atol=0.001)
    assert "ms from their stamps" in capsys.readouterr().err


def test_samples_that_came_all_at_once_are_spread_out_again():
    stalled = EVEN + np.random.default_rng(2).normal(0, 0.001, len(EVEN))
    stalled[500:900] = stalled[900]
    for number, stamps in enumerate([stalled, EVEN[19::20].repeat(20)]):
        signal = convert(stamped_xdf(eeg(stamps)), out=f"{number}").signals["eeg"]
        assert len(signal.chunks) == 1
        assert_allclose(sample_times(signal), EVEN, atol=0.005)


def test_a_clock_that_is_slightly_fast_gives_one_stretch_at_its_true_rate():
    signal = convert(stamped_xdf(eeg(EVEN / 1.0005))).signals["eeg"]
    assert (signal.rate, len(signal.chunks)) == (pytest.approx(200.1), 1)


def test_a_slow_sender_that_restarts_gives_two_stretches_each_at_its_own_rate(capsys):
    jitter = np.random.default_rng(3).normal(0, 0.002, 6000)
    times = np.r_[np.arange(3000) / 93.5, 60 + np.arange(3000) / 92.5]
    own = times + np.repeat([650_000, -40], 3000)
    offsets = [(650_000 + s, -649_200) for s in range(0, 35, 5)]
    offsets += [(s - 40, 840) for s in range(60, 95, 5)]
    stream = {"name": "eeg", "rate": 100, "stamps": own + jitter, "offsets": offsets}
    cues = stream | {"name": "cue", "rate": 0, "stamps": own[[2900, 5900]], "values": ["a", "b"]}
    run = convert(stamped_xdf(stream, cues))
    told = capsys.readouterr()
    assert "in 2 stretches" in told.out and "says 100 Hz" in told.err and "'rate'" in told.err
    assert len(run.signals["eeg"].chunks) == 2
    assert_allclose(sample_times(run.signals["eeg"]), times, atol=0.001)
    assert_allclose(run.events["time"], times[[2900, 5900]], atol=0.001)
    with open_source(run.path, None, None) as source:
        assert_allclose(source.times_of(np.arange(6000)), times, atol=0.001)
    played = sample_times(play("out", "--duration", 3).signals["eeg"])
    assert_allclose(played, times[: len(played)], atol=0.001)
    for to in ("nwb", "tdms"):
        again = exported_and_converted("out", to).signals["eeg"]
        assert_allclose(sample_times(again), times, atol=0.007)


def test_a_restart_that_no_offset_explains_is_told(capsys):
    signal = convert(stamped_xdf(eeg(shifted(EVEN, (1500, 1500, -400))))).signals["eeg"]
    assert table(signal.chunks, "time", "device_time") == [(0, 500), (7.5, 107.5)]
    assert "'eeg' has a clock that went back" in capsys.readouterr().err


@pytest.mark.parametrize("rate", [1, 100])
@pytest.mark.parametrize("kind", ["Markers", "misc"])
@pytest.mark.parametrize("values", [list("abcdef"), np.arange(6, dtype="i4"), np.arange(6) / 7])
def test_markers_keep_their_times_whatever_rate_they_claim(rate, kind, values):
    times = [0.5, 0.75, 2.5, 3.125, 6, 6.5]
    markers = eeg(np.array(times), name="cue", rate=rate, type=kind, values=values)
    run = convert(stamped_xdf(eeg(EVEN[:1400]), markers))
    assert table(run.events, "time", "value") == list(zip(times, values, strict=True))


def test_a_stream_on_another_clock_is_named_and_converted(capsys):
    gaze = eeg(EVEN + 1.6e9, name="gaze")
    run = convert(stamped_xdf(gaze, eeg(EVEN), eeg(np.array([3.0]), name="cue", rate=0)))
    assert table(run.signals["gaze"].chunks, "time", "device_time") == [(0, 1_600_000_500)]
    assert (run.events["time"], run.signals["gaze"].rate) == ([3], 200)
    assert "'gaze' is on another clock" in capsys.readouterr().err
    convert(stamped_xdf(eeg(EVEN), eeg(EVEN + 4000, name="gaze")), out="near")
    assert "'gaze' lies 3,985 s from every other" in capsys.readouterr().err
    stray = eeg(np.array([*range(12), 1.6e9]), name="cue", rate=0)
    assert tg("convert", stamped_xdf(eeg(EVEN), stray), "--out", "stray") == 1
    assert "(the events 'cue')" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("blocks", "stretches"),
    [
        ([(0, 50), (2, 1), (2, 50)], [(0, 50), (2, 1), (2, 50)]),
        ([(0, 1), (0, 50), (3, 50)], [(0, 1), (0, 50), (3, 50)]),
        ([(0, 50), (9, 0), (0, 0), (2, 50)], [(0, 50), (2, 50)]),
        ([(1, 50), (9, 10), (1.06, 50), (4, 50)], [(0, 110), (3, 50)]),
        ([(7, 50), (0, 10), (7.06, 50), (7.3, 5), (7.115, 50)], [(0, 165)]),
        ([(0, 50), (5, 5), (2.005, 50)], [(0, 50), (2, 55)]),
    ],
)
def test_short_empty_and_misstamped_blocks_move_no_later_block(blocks, stretches):
    file = saved("a.ns2", nsx([(round(time * 30_000), ramp(rows)) for time, rows in blocks]))
    signal = convert(file).signals["ns2"]
    assert table(signal.chunks, "time", "samples") == stretches
    assert_allclose(signal.data, np.concatenate([ramp(rows) for _, rows in blocks]) / 4)


def test_blocks_of_one_sample_may_mix_with_longer_ones_on_a_precise_clock():
    blocks = [(10**18 + ms * 10**6, ramp(n)) for ms, n in ((0, 1), (1, 30), (31, 0), (50, 1))]
    signal = convert(saved("a.ns2", nsx(blocks, major=3, clock_hz=10**9))).signals["ns2"]
    assert table(signal.chunks, "time", "samples") == [(0, 31), (0.05, 1)]
    assert_allclose(signal.data, np.concatenate([block for _, block in blocks]) / 4)


@pytest.mark.parametrize("stray", [0, 900])
def test_a_stray_stamp_in_a_nev_file_is_no_restart(stray, capsys):
    times = [20, 21, 21.5, stray, 22, 24, 30]
    run = convert(saved("a.nev", nev([(round(t * 30_000), 1, 1, b"") for t in times])))
    assert run.spikes["time"] == sorted(times)
    assert "out of order keep their stamps: 1" in capsys.readouterr().err


def test_wrong_nwb_stamps_move_no_sample(capsys):
    stamps = shifted(WITH_GAPS, (300, 10, 2), (2000, 10, -0.2))
    series = pynwb.TimeSeries(name="emg", data=stamps, unit="V", timestamps=stamps)
    signal = convert(nwb(lambda file: file.add_acquisition(series))).signals["emg"]
    assert_allclose(sample_times(signal), WITH_GAPS, atol=1e-6)
    assert "'emg' has 20 samples stamped" in capsys.readouterr().err


def test_a_tdms_channel_that_starts_again_keeps_its_pause():
    with nptdms.TdmsWriter("a.tdms") as writer:
        for second in (10, 10, 15):
            facts = {
                "wf_increment": 0.1,
                "wf_start_time": np.datetime64(1_600_000_000 + second, "s"),
            }
            writer.write_segment([nptdms.ChannelObject("g", "emg", np.arange(10.0), facts)])
    assert table(convert("a.tdms").signals["g"].chunks, "time", "samples") == [(0, 20), (5, 10)]


def test_a_files_bins_keep_their_width(tmp_path):
    np.savez("a.npz", counts=np.ones((90_000, 1)), time=np.arange(90_000) / 30)
    assert read_binned(tmp_path.cwd() / "a.npz", []).bin_s * 90_000 == pytest.approx(3000, abs=0.01)
