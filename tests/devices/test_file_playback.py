"""Recorders' files played back as a run's neural source."""

import tracemalloc
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from devices._simulators.settings import Playback
from tests.helpers.recordings import PACKETS, PLX, convert, nev, nsx, play, ramp, real, saved, table
from tests.helpers.support import of_kind
from tg._base.arrivals import RecorderWord, Samples
from tg._base.problems import ProblemError


def open_playback(file, start=0):
    world = SimpleNamespace(clock=SimpleNamespace(rate=1000))
    context = SimpleNamespace(world=world, folder=Path(), warnings=[])
    return Playback.model_construct(file=str(file), start=start).open(context)


def test_large_signals_are_converted_and_played_in_bounded_memory():
    file = saved("a.ns6", nsx([(0, np.ones((400_000, 64), "<i2"))], channels=64, period=1))
    pytest.importorskip("neo.rawio")  # Now, or its modules would be counted.
    tracemalloc.start()
    try:
        assert convert(file).signals["ns6"].data.shape == (400_000, 64)  # 102 MB.
        assert tracemalloc.get_traced_memory()[1] < 40e6
        for source in (file, "out"):
            tracemalloc.reset_peak()
            stream = open_playback(source, start=10)
            assert [arrival.data.shape for arrival in stream.read(20)] == [(600, 64)]
            stream.close()
            assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


def test_a_file_its_folder_and_a_run_of_it_all_play_alike():
    converted = convert(real(PLX))
    direct = play(real(PLX), "--duration", 1, out="direct")
    assert len(direct.spikes) and direct.spikes[:] == converted.spikes[: len(direct.spikes)]
    assert_array_equal(direct.signals["FP"].data, converted.signals["FP"].data[:980])
    words = of_kind(direct, "recorder", "time", "clock", "value")
    strobed = [row for row in converted.events if row["name"] == "Strobed" and row["time"] <= 1]
    assert words and [word[1:] for word in words] == table(strobed, "time", "value")
    for source in ("out", "direct"):
        again = play(source, "--duration", 1, out=f"{source}-again")
        assert again.spikes[:] == direct.spikes[:]
        assert again.signals["FP"].chunks[:] == direct.signals["FP"].chunks[:]
        assert of_kind(again, "recorder", "time", "clock", "value") == words


def test_playback_tells_its_signals_keeps_gaps_and_skips_to_its_start():
    stream = open_playback(saved("a.ns2", nsx([(0, ramp(30)), (3000, ramp(5))])), start=0.005)
    assert stream.signals == [("ns2", 1000, 2)]
    played = [(tick, a) for tick in range(101) for a in stream.read(tick) if isinstance(a, Samples)]
    assert [(tick, len(a.data)) for tick, a in played] == [(20, 20), (25, 5), (100, 5)]
    assert played[0][1].data[0].tolist() == [2.5, 2.75]
    stream.close()
    stream = open_playback(saved("a.nev", nev(PACKETS[1:2] * 2 + PACKETS[5:])), start=0.005)
    assert not stream.read(9)
    assert stream.read(10) == [RecorderWord(0x8001, pytest.approx(0.01))] * 2
    stream.close()


def test_playback_refuses_a_cut_file():
    with pytest.raises(ProblemError, match=r"(?s)a\.nev.*cut short.*--salvage"):
        open_playback(saved("a.nev", nev(PACKETS)[:-1]))
