"""What `tg convert` does with damaged or foreign files, and with a place that it cannot write."""

import random
import shutil
import sys
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

from devices._formats.opening import open_recording
from runner._recording.table_files import TableFiles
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
    ramp,
    real,
    saved,
    xdf,
)
from tests.helpers.support import tg

ONE_OF_EACH = [PLX, NEV, NS3, MPX, NWB, XDF, TDMS, DAT]


def refusal(capsys, file, *flags, out="new/out"):
    before = set(Path().rglob("*"))
    assert tg("convert", file, "--out", out, *flags) == 1
    assert set(Path().rglob("*")) == before
    return capsys.readouterr().err


def test_damage_that_holds_the_hdf5_library_in_a_loop_is_refused(capsys, monkeypatch):
    monkeypatch.setattr("devices._formats.nwb._PATIENCE_S", 0.5)
    data = bytearray(real(NWB).read_bytes())
    first_text = data.index(b"GCOL") + 16
    data[first_text : first_text + 16] = bytes(16)
    assert "a.nwb:1:1: error: the file is damaged" in refusal(capsys, saved("a.nwb", data))


def contents(recording):
    return len(recording.spikes), len(recording.events), sum(s.samples for s in recording.signals)


@pytest.mark.parametrize("name", ONE_OF_EACH)
def test_a_cut_file_is_refused_wherever_it_is_cut(name, capsys):
    data, draws = real(name).read_bytes(), random.Random(0)
    cuts = {0, 1, 3, 9, 30, 100, len(data) // 2 | 1, len(data) - 3}
    cuts |= {int(len(data) ** draws.uniform(0.5, 1)) for _ in range(8)}
    for length in sorted(cuts):
        # These two have no mark of their end, so a cut between two records cannot be seen.
        length += (name == NEV and (length - 8688) % 112 == 0) or (
            name == DAT and (length - 8110) % 139 == 0
        )
        message = refusal(capsys, file := saved(f"cut{Path(name).suffix}", data[:length]))
        assert message.startswith(f"{file}:1:1: error: the file is ")
        assert any(cause in message for cause in ("cut short", "too short", "empty")), length


@pytest.mark.parametrize(
    ("name", "length"), [("formats/opx141spkOnly004.plx", -16), (MPX, -5), (XDF, 1286)]
)
def test_a_cut_between_two_blocks_is_seen(name, length, capsys):
    file = saved(f"cut{Path(name).suffix}", real(name).read_bytes()[:length])
    message = refusal(capsys, file)
    assert "cut short" in message and "inside" not in message and "--salvage" in message


@pytest.mark.parametrize("name", [name for name in ONE_OF_EACH if name != NWB])
def test_salvage_saves_the_whole_part_and_says_so(name, capsys):
    data = real(name).read_bytes()
    file = saved(f"cut{Path(name).suffix}", data[: len(data) * 3 // 4 | 1])
    run = convert(file, "--salvage", *["--rate", 50_000] * (name == TDMS))
    assert run.info["converted"]["salvaged"] and "cut short" in run.info["reason"]
    assert "only what came before is saved" in capsys.readouterr().err
    with open_recording(real(name)) as whole:
        assert len(run.spikes) <= len(whole.spikes) and len(run.events) <= len(whole.events)
        assert len(run.signals) == len(whole.signals)
        for signal in whole.signals:
            part = run.signals[signal.name].data
            assert_allclose(part, signal.read(0, len(part)), rtol=1e-6)


def test_what_a_crash_leaves_of_blackrock_files_can_be_salvaged(capsys):
    assert "no packet" in refusal(capsys, saved("a.nev", nev(PACKETS) + bytes(208)))
    assert len(convert("a.nev", "--salvage").spikes) == 3
    uncounted = nsx([(0, [])]) + ramp(7).astype("<i2").tobytes()
    assert "never closed" in refusal(capsys, saved("b.ns2", uncounted))
    assert len(convert("b.ns2", "--salvage", out="samples").signals["ns2"].data) == 7


@pytest.mark.parametrize("name", ONE_OF_EACH)
def test_another_formats_bytes_are_named_as_such(name, capsys):
    for other in set(ONE_OF_EACH) - {name}:
        file = saved(f"other{Path(name).suffix}", real(other).read_bytes()[:20_000])
        message = refusal(capsys, file, "--salvage")
        assert f"{file}:1:1: error: the file is not in the" in message and "begins like" in message


@pytest.mark.parametrize("name", [name for name in ONE_OF_EACH if name != NWB])
def test_any_bytes_give_a_folder_or_a_message(name):
    data, draws = real(name).read_bytes()[: 130_000 if name == PLX else 20_000], random.Random(1)
    for number in range(8):
        mangled = bytearray(data)
        for _ in range(draws.choice([1, 4, 30])):
            place = int((len(data) - 4) ** draws.uniform(0.25, 1))
            mangled[place : place + 4] = draws.choice([b"\xff" * 4, bytes(4), draws.randbytes(4)])
        file, out = saved(f"{number}{Path(name).suffix}", mangled), Path(f"out{number}")
        assert (tg("convert", file, "--out", out, "--salvage") == 0) == out.exists()


@pytest.mark.parametrize("name", ONE_OF_EACH)
def test_odd_names_and_neighbours_change_nothing(name):
    (folder := Path("día 1.nev")).mkdir()
    suffix = Path(name).suffix
    for neighbour in (f"other{suffix}", "Zoë [2] .ns5", "Zoë [2] .tdms_index"):
        saved(folder / neighbour, b"not to be read")
    file = Path(shutil.copy(real(name), folder / f"Zoë [2] {suffix.upper()}"))
    with open_recording(file) as odd, open_recording(real(name)) as usual:
        assert contents(odd) == contents(usual)


def test_a_nev_files_companions_are_mentioned_and_left(capsys):
    for name in ("séance 1.ns2", "séance 1.NS5", "séance 2.ns2"):
        saved(name, nsx([(0, ramp(3))]))
    assert not convert(saved("séance 1.NEV", nev(PACKETS)), out="sortie é").signals
    assert capsys.readouterr().out.splitlines()[-2].endswith(": séance 1.NS5, séance 1.ns2")


def test_what_is_no_recording_is_refused(capsys):
    assert "PlexUtil" in refusal(capsys, saved("a.PL2", b"\xfe" * 99))
    assert not [module for module in sys.modules if "pypl2" in module]
    assert "TG reads .plx" in refusal(capsys, saved("a.txt", b"text"))
    assert "Did you mean 'a.txt'" in refusal(capsys, "a.tx")
    assert "this is a folder" in refusal(capsys, ".")
    assert "holds no spikes" in refusal(capsys, saved("a.nev", nev([])))


def test_a_missing_library_is_named_with_its_extra(capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyxdf", None)
    assert "[files]" in refusal(capsys, saved("a.xdf", xdf()))


def test_the_folder_must_be_new_or_empty(capsys):
    file = saved("a.nev", nev(PACKETS))
    assert "already holds files" in refusal(capsys, file, out=".")
    assert "is a file" in refusal(capsys, file, out=file)
    assert "cannot be written" in refusal(capsys, file, out=file / "out")
    Path("out").mkdir()
    assert len(convert(file).spikes) == 3
    assert not list(Path().rglob(".*"))


@pytest.mark.parametrize("out", ["new/out", "empty"])
def test_a_full_disk_leaves_nothing_behind(out, capsys, monkeypatch):
    Path("empty").mkdir()
    monkeypatch.setattr(TableFiles, "flush", lambda _: OSError(28, "No space left on device"))
    assert "No space left" in refusal(capsys, saved("a.nev", nev(PACKETS)), out=out)
