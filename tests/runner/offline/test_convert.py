"""`tg convert` on each format. neo is the yardstick for the vendors' formats."""

import hashlib
import json
import struct
from datetime import UTC, datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.helpers.recordings import (
    DAT,
    MPX,
    NEV,
    NS3,
    NWB,
    PACKETS,
    PLX,
    TDMS,
    XDF,
    convert,
    nev,
    nsx,
    play,
    ramp,
    real,
    saved,
    table,
    xdf,
)
from tests.helpers.support import tg

rawio = pytest.importorskip("neo.rawio")
nptdms = pytest.importorskip("nptdms")
pynwb = pytest.importorskip("pynwb")


def description(run, number=1):
    return json.loads(next(run.path.glob(f"signals/{number}-*.json")).read_bytes())


def by_neo(reader):
    reader.parse_header()
    return reader


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "spikes", "units", "events", "trials", "signals"),
    [
        (PLX, 9294, 8, 1926, 0, {(1000, 16)}),
        ("formats/opx141spkOnly004.plx", 7664, 24, 20, 0, set()),
        ("formats/strobed_negative.plx", 0, 0, 1, 0, set()),
        (NEV, 0, 0, 4346, 0, set()),
        (NS3, 0, 0, 0, 0, {(2000, 5)}),
        (MPX, 17, 1, 0, 0, {(44_000, 1), (1375, 1), (2750, 8)}),
        (NWB, 62_896, 3, 1379 + 1511, 274, set()),
        (XDF, 0, 0, 9, 0, {(10, 3)}),
        (TDMS, 0, 0, 0, 0, {(50_000, 7)}),
        (DAT, 0, 0, None, 0, {(160, 64), (160, 8)}),
        ("eeg/eeg1_2.dat", 0, 0, None, 0, {(160, 64), (160, 8)}),
    ],
)
def test_real_files_convert_whole(name, spikes, units, events, trials, signals, capsys):
    run = convert(source := real(name))
    assert (len(run.spikes), len(run.info["units"]), len(run.trials)) == (spikes, units, trials)
    assert events in (None, len(run.events))
    assert set(run.events["kind"]) <= {"recorder"}
    assert {(signal.rate, signal.data.shape[1]) for signal in run.signals.values()} == signals
    for times in (run.spikes["time"], run.events["time"]):
        assert times == sorted(times)
        assert 0 <= min(times, default=0) <= max(times, default=0) <= run.info["duration"]
    facts = run.info["converted"]
    assert (facts["file"], facts["salvaged"]) == (source.name, False)
    assert facts["sha256"] == hashlib.sha256(source.read_bytes()).hexdigest()
    assert f"{spikes:,} spikes" in capsys.readouterr().out


def test_a_plx_file_has_neos_spikes_and_words_and_its_signals_true_start():
    run = convert(real("formats/opx141spkOnly004.plx"))
    neo = by_neo(rawio.PlexonRawIO(run_file := real("formats/opx141spkOnly004.plx"), False))
    expected = [
        (stamp, *unit)
        for index, unit in enumerate(neo.internal_unit_ids)
        for stamp in neo.get_spike_timestamps(0, 0, index)
    ]
    found = table(run.spikes, "device_time", "channel", "unit")
    assert sorted((round(time * 40_000), *unit) for time, *unit in found) == sorted(expected)
    assert run.info["name"] == run_file.stem
    run = convert(real(PLX), out="fields")
    assert table(run.events[1:3], "name", "value") == [("Strobed", 22009), ("Strobed", 22731)]
    assert run.signals["FP"].data.shape == (15_962, 16)
    assert table(run.signals["FP"].chunks, "time") == [(181 / 40_000,)]


def plx_with(*blocks):
    """The header of a real file with no counts in it, then samples of its channel 0."""
    header = bytearray(real("formats/strobed_negative.plx").read_bytes()[:-16])
    header[256:7504] = bytes(7248)
    for stamp, samples in blocks:
        header += struct.pack(
            f"<HHIHHHH{len(samples)}h", 5, 0, stamp, 0, 0, 1, len(samples), *samples
        )
    return saved("made.plx", header)


def test_a_pause_in_a_plx_file_is_kept_and_its_scale_is_neos():
    run = convert(file := plx_with((0, [1, 2]), (2, [3, 4]), (80_000, [-5, 6])))
    [signal], neo = run.signals.values(), by_neo(rawio.PlexonRawIO(file, False))
    gain = neo.header["signal_channels"]["gain"][0]
    assert_allclose(signal.data[:, 0], np.array([1, 2, 3, 4, -5, 6]) * gain, rtol=1e-6)
    assert table(signal.chunks, "time", "samples") == [(0, 4), (2, 2)]


def test_an_mpx_file_counts_from_its_start_and_is_in_microvolts():
    run, neo = convert(real(MPX)), by_neo(rawio.AlphaOmegaRawIO(real(MPX).parent))
    assert_allclose(run.spikes["device_time"], neo.get_spike_timestamps() / 44_000, atol=1e-6)
    assert_allclose(np.subtract(run.spikes["device_time"], run.spikes["time"]), 602.035, atol=1e-3)
    assert run.info["units"] == ["10129:0"]
    steps = neo.get_analogsignal_chunk(
        stream_index=neo.header["signal_streams"]["id"].tolist().index("RAW")
    )
    assert_allclose(run.signals["RAW"].data, steps * 38.14697265625 / 20, rtol=1e-6)


def test_an_mpx_files_ports_are_its_words():
    port = struct.pack("<HcxiifH8s", 26, b"b", 0, 30_000, 44, 0, b"InPort")
    word = struct.pack("<HcxhHI", 12, b"5", 30_000, 513, 603 * 44_000)
    run = convert(saved("a.mpx", real(MPX).read_bytes()[:60] + port + word + b"\xff" * 5))
    assert table(run.events, "time", "name", "value") == [(0.964318, "InPort", 513)]
    assert run.info["converted"]["words"] == "InPort"


def test_an_nsx_file_has_neos_samples():
    run, neo = convert(real(NS3)), by_neo(rawio.BlackrockRawIO(real(NS3)))
    expected = neo.rescale_signal_raw_to_float(neo.get_analogsignal_chunk(), "float64")
    assert_allclose(run.signals["ns3"].data, expected, atol=1e-4)
    assert table(run.signals["ns3"].chunks, "time", "device_time", "samples") == [(0, 3.8, 100)]
    assert description(run)["units"] == ["uV"] * 5


@pytest.mark.parametrize("major", [2, 3])
def test_a_nev_files_spikes_words_and_comments(major):
    run = convert(file := saved("a.nev", nev(PACKETS, major)))
    spikes = [(0.01, 96, 2), (0.02, 1, 0), (0.020033, 96, 255)]
    assert table(run.spikes, "device_time", "channel", "unit") == spikes
    events = [("digital", 0x8001), ("comment", "=café\tnow"), ("serial", 65)]
    assert table(run.events, "name", "value") == events
    assert by_neo(rawio.BlackrockRawIO(file)).internal_unit_ids == [(1, 0), (96, 2), (96, 255)]


def test_time_goes_on_where_a_blackrock_clock_starts_again():
    run = convert(saved("a.nev", nev([(90_000, 1, 1, b""), (30, 1, 1, b""), (60, 1, 1, b"")])))
    assert table(run.spikes, "time", "device_time") == [(3, 3), (3, 0.001), (3.001, 0.002)]
    blocks = [(30_000, ramp(10)), (30_300, ramp(10)), (90_000, ramp(5)), (0, ramp(5))]
    signal = convert(saved("a.ns2", nsx(blocks)), out="samples").signals["ns2"]
    stretches = [(0, 1, 20), (2, 3, 5), (2.005, 0, 5)]
    assert table(signal.chunks, "time", "device_time", "samples") == stretches
    assert_allclose(signal.data, np.concatenate([block for _, block in blocks]) / 4)


def test_samples_with_a_time_each_are_joined_into_stretches():
    times = [1_700_000_000 * 10**9 + ms * 10**6 for ms in (*range(50), *range(60, 100))]
    file = saved("a.ns2", nsx(zip(times, ramp(90)[:, None], strict=True), major=3, clock_hz=10**9))
    signal = convert(file).signals["ns2"]
    assert table(signal.chunks, "time", "samples") == [(0, 50), (0.06, 40)]
    assert_allclose(signal.data, ramp(90) / 4)


@pytest.mark.filterwarnings("ignore::DeprecationWarning:neo")
def test_a_bci2000_file_has_neos_samples_and_an_event_for_each_change():
    from neo.rawio.bci2000rawio import BCI2000RawIO

    run, neo = convert(real(DAT)), by_neo(BCI2000RawIO(str(real(DAT))))
    expected = (neo.get_analogsignal_chunk()[:, 0] - 43) * 0.01617  # The header's offset and gain.
    assert_allclose(run.signals["signal"].data[:, 0], expected, rtol=1e-5)
    codes = run.signals["states"].data[
        :, description(run, 2)["channel_names"].index("StimulusCode")
    ]
    changes = np.flatnonzero(np.diff(codes, prepend=0))
    events = [row for row in run.events if row["name"] == "StimulusCode"]
    assert table(events, "time", "value") == [(row / 160, codes[row]) for row in changes]
    assert set(codes) == {0, 1, 2}


def test_a_newer_bci2000_file_with_units_names_and_states_across_bytes():
    header = (
        "BCI2000V= 1.1 HeaderLen= 500 SourceCh= 2 StatevectorLen= 2 DataFormat= float32\r\n"
        "[ State Vector Definition ]\r\nRunning 1 0 0 0\r\nCode 10 0 0 3\r\n"
        "[ Parameter Definition ]\r\nSource float SamplingRate= 0.5kHz % % % // rate\r\n"
        "Source list ChannelNames= 2 C3 left%20arm\r\nSource list SourceChOffset= 2 0 1\r\n"
        "Source list SourceChGain= { a b } 2muV 1mV\r\n"
    )
    rows = struct.pack("<ffHffH", 1, 2, 1, 3, 4, 1 | 1000 << 3)
    run = convert(saved("a.dat", header.ljust(500).encode() + rows))
    assert run.signals["signal"].data.tolist() == [[2, 1000], [6, 3000]]
    assert description(run)["channel_names"] == ["C3", "left arm"]
    assert table(run.events, "time", "name", "value") == [(0, "Running", 1), (0.002, "Code", 1000)]


def test_an_xdf_files_gaps_labels_and_markers():
    rows = [(50 + n / 100, n) for n in (*range(30), *range(80, 100))]
    run = convert(saved("a.xdf", xdf(("eeg", 100, rows), ("codes", 0, [(50.25, 7)]))))
    assert table(run.signals["eeg"].chunks, "time", "samples") == [(0, 30), (0.8, 20)]
    assert run.signals["eeg"].data[:, 0].tolist() == [n for _, n in rows]
    assert table([description(run)], "channel_names", "units") == [(["C3"], ["microvolts"])]
    assert table(run.events, "time", "name", "value") == [(0.25, "codes", 7)]


def test_a_tdms_file_is_scaled_and_says_what_it_leaves_out(capsys):
    channels = nptdms.TdmsFile(real(TDMS)).groups()[0].channels()
    [signal] = convert(real(TDMS)).signals.values()
    assert_allclose(signal.data, np.column_stack([c[:] for c in channels]), rtol=1e-6)
    with nptdms.TdmsWriter("a.tdms") as writer:
        timed = nptdms.ChannelObject("g", "emg", np.arange(4.0), {"wf_increment": 0.01})
        writer.write_segment([timed, nptdms.ChannelObject("g", "untimed", np.arange(3))])
    assert convert("a.tdms", out="made").signals["g"].rate == 100
    assert "left out: untimed" in capsys.readouterr().err
    signals = convert("a.tdms", "--rate", 5, out="all").signals
    assert {name: signal.rate for name, signal in signals.items()} == {"g": 100, "g (2)": 5}


def reaching_nwb():
    file = pynwb.NWBFile("reaching", "1", datetime(2024, 5, 28, tzinfo=UTC))
    group = file.create_electrode_group("array", "", "M1", file.create_device("amplifier"))
    times, draws = np.arange(2000) / 100, np.random.default_rng(0)
    hand = np.column_stack([np.sin(times), np.cos(1.7 * times)])
    for index in range(4):
        file.add_electrode(id=11 + index, group=group, location="M1")
        fired = draws.random(2000) < 0.5 + 0.5 * (-1) ** (index // 2) * hand[:, index % 2]
        file.add_unit(id=5, spike_times=times[fired], electrodes=[index])
    file.add_acquisition(
        pynwb.behavior.SpatialSeries(name="hand", data=hand, rate=100.0, conversion=0.1)
    )
    file.add_acquisition(
        pynwb.ecephys.ElectricalSeries(
            name="lfp",
            data=ramp(20),
            electrodes=file.create_electrode_table_region([1, 3], ""),
            timestamps=np.r_[0:10, 500:510] / 1000,
            conversion=0.5,
            channel_conversion=[1.0, 2.0],
        )
    )
    file.add_acquisition(pynwb.TimeSeries(name="cues", data=["go"], unit="", timestamps=[1.5]))
    for name in ("outcome", "start"):
        file.add_trial_column(name, "")
    file.add_trial(1.0, 2.0, outcome="hit", start="=left", tags=["a", "b"])
    with pynwb.NWBHDF5IO("a.nwb", "w") as store:
        store.write(file)
    return "a.nwb"


@pytest.mark.slow
def test_an_nwb_file_converts_decodes_and_plays_its_positions(capsys):
    run = convert(reaching_nwb())
    assert run.info["units"] == ["11:5", "12:5", "13:5", "14:5"]
    trial = table(run.trials, "trial", "start", "stop", "outcome", "start_", "tags")
    assert trial == [(1, 1, 2, "hit", "=left", "a, b")]
    assert table(run.events, "time", "trial", "name", "value") == [(1.5, 1, "cues", "go")]
    assert table(run.kinematics[:1], "name", "x", "y", "z") == [("hand", 0, 0.1, None)]
    assert table(run.signals["lfp"].chunks, "time", "samples") == [(0, 10), (0.5, 10)]
    assert_allclose(run.signals["lfp"].data, ramp(20) * [0.5, 1])
    assert description(run)["channel_names"] == ["12", "14"]
    played = play("a.nwb", "--duration", 0.1, inputs="inputs: {hand: {device: recorded}}")
    assert next(row["y"] for row in played.kinematics if row["of"] == "input") == 0.1
    pytest.importorskip("matplotlib")
    assert tg("decode", "out", "--target", "hand", "--plot", "plot.svg") == 0
    assert float(capsys.readouterr().out.split("on the test data: ")[1].split()[0]) > 0.5


def test_an_nwb_files_tables_of_events():
    tables = pytest.importorskip("pynwb.event")
    file = pynwb.NWBFile("licking", "1", datetime(2024, 5, 28, tzinfo=UTC))
    licks = tables.EventsTable(name="licks", description="")
    licks.add_column("side", "")
    licks.add_row(timestamp=0.5, side="left")
    file.add_events_table(licks)
    with pynwb.NWBHDF5IO("a.nwb", "w") as store:
        store.write(file)
    assert table(convert("a.nwb").events, "time", "name", "value") == [(0.5, "licks", "left")]
