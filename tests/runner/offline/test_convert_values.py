"""Samples keep their precision, from a file or a live stream to every export."""

import struct
import uuid
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

from devices._recorders.lsl import network
from tests.helpers.recordings import convert, exported_and_converted, nwb, play, saved, stamped_xdf
from tests.helpers.support import run_virtual, tg, write, write_task

nptdms = pytest.importorskip("nptdms")
pynwb = pytest.importorskip("pynwb")

STEPS = np.arange(200)
WIDE = {"f8": 1.6e9 + STEPS / 1000, "i4": (2**30 + STEPS).astype("i4"), "i8": 2**60 + STEPS}


def as_xdf(values):
    return stamped_xdf({"name": "s", "rate": 1000, "stamps": STEPS / 1000, "values": values})


def as_nwb(values, **scale):
    series = pynwb.TimeSeries(name="s", data=values, unit="V", rate=1000.0, **scale)
    return nwb(lambda file: file.add_acquisition(series))


def as_tdms(values):
    with nptdms.TdmsWriter("a.tdms") as writer:
        writer.write_segment([nptdms.ChannelObject("s", "1", values, {"wf_increment": 0.001})])
    return "a.tdms"


def values_of(run):
    return run.signals["s"].data[:, 0].tolist()


@pytest.mark.parametrize("kind", WIDE)
@pytest.mark.parametrize("write", [as_xdf, as_nwb, as_tdms])
def test_wide_samples_are_converted_exactly(write, kind):
    assert values_of(convert(write(WIDE[kind]))) == WIDE[kind].tolist()


@pytest.mark.parametrize("kind", ["f8", "i8"])
def test_wide_samples_survive_playback_and_every_export(kind):
    expected = WIDE[kind].tolist()
    convert(file := as_xdf(WIDE[kind]))
    for number, source in enumerate((file, "out")):
        assert values_of(play(source, out=f"played{number}")) == expected
    assert tg("replay", "played1", "--verify") == 0
    for to in ("nwb", "tdms"):
        assert values_of(exported_and_converted("out", to)) == expected
    assert tg("export", "out", "--to", "mat", "--out", "a.mat") == 0
    assert loadmat("a.mat", simplify_cells=True)["signals"]["s"]["data"].tolist() == expected


def test_an_array_of_doubles_is_played_as_doubles():
    np.savez("a.npz", counts=np.ones((4, 1)), time=np.arange(4) / 20, s=WIDE["f8"])
    source = "{source: playback, file: a.npz, samples: s, sample_rate: 1000}"
    rig = write("rig.yaml", f"format: 1\nneural: {source}")
    assert (
        values_of(run_virtual(write_task("epochs: {a: {}}"), "--rig", rig)) == WIDE["f8"].tolist()
    )


@pytest.mark.slow
def test_a_live_stream_of_doubles_is_saved_as_doubles(start):
    pytest.importorskip("pylsl")
    name = uuid.uuid4().hex
    outlet = network.outlet(network.load(None), name, "Gaze", ["x"], 1000)
    rig = write("rig.yaml", f"format: 1\nneural: {{source: lsl, samples: ['{name}']}}")
    run = start("run", write_task("epochs: {a: {}}"), "--rig", rig, "--headless")

    def has_saved():
        outlet.push_chunk(WIDE["f8"][:, None])
        return any(path.stat().st_size > 4000 for path in Path().glob("*/signals/*.bin"))

    run.wait_until(has_saved)
    run.type("stop")
    assert run.finish() == 0
    assert set(run.run.signals[name].data[:, 0].tolist()) == set(WIDE["f8"].tolist())


def test_narrow_samples_stay_narrow_unless_an_offset_would_swamp_them():
    steps = STEPS.astype("i2")
    assert convert(as_nwb(steps, conversion=0.25)).signals["s"].data.dtype == np.float32
    run = convert(as_nwb(steps, conversion=0.25, offset=1e9), out="offset")
    assert values_of(run) == (1e9 + STEPS / 4).tolist()


def test_what_no_type_can_hold_is_told(capsys):
    convert(as_nwb(WIDE["i8"], conversion=0.5))
    assert "'s' is scaled from 64-bit integers" in capsys.readouterr().err


def test_a_bci2000_files_long_samples_and_states():
    header = (
        "BCI2000V= 1.1 HeaderLen= 400 SourceCh= 1 StatevectorLen= 4 DataFormat= int32\r\n"
        "[ State Vector Definition ]\r\nClock 32 0 0 0\r\n[ Parameter Definition ]\r\n"
        "Source float SamplingRate= 500\r\n"
    )
    rows = b"".join(struct.pack("<iI", value, value) for value in WIDE["i4"])
    signals = convert(saved("a.dat", header.ljust(400).encode() + rows)).signals
    for name in ("signal", "states"):
        assert signals[name].data[:, 0].tolist() == WIDE["i4"].tolist()
