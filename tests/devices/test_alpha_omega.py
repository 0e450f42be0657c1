"""Alpha Omega, beyond the contract of all devices."""

import subprocess
from pathlib import Path

import numpy as np
import pytest

from devices._recorders.alpha_omega import client as _alpha_omega_client
from devices._recorders.alpha_omega.crossings import Crossings
from devices._recorders.alpha_omega.source import AlphaOmega
from tests.fakes.alpha_omega import FakeAlphaOmega
from tests.helpers.recorders import all_of, connected, lost_in, read_until
from tg._base.problems import BadValueError


@pytest.mark.parametrize("flags", [(), ("-DSNR",)], ids=["neuro-omega", "alphalab-snr"])
def test_alpha_omega_gives_samples_and_crossings_through_a_wrap_and_a_gap(monkeypatch, flags):
    fake = FakeAlphaOmega(monkeypatch, *flags)
    fake.variable("first_tick").value = -880
    with connected(AlphaOmega, **fake.source, threshold=-100) as connection:
        assert connection.facts()["units"] == [(1, 0), (2, 0)]
        chunks = read_until(connection, lambda chunks: len(all_of(chunks, "spike_times")) > 12)
        assert lost_in(chunks) == 0
        fake.variable("samples_to_lose").value = 100
        chunks += read_until(connection, lost_in)
        assert lost_in(chunks) == 1
        fake.variable("false_count").value = 2**30
        with pytest.raises(BadValueError, match="samples for 2 channels"):
            read_until(connection, lambda _: False)
    assert fake.variable("connected").value == 0
    assert np.vstack([block.data for block in all_of(chunks, "blocks")]).max(0).tolist() == [2, 0]
    spikes = zip(all_of(chunks, "spike_times"), all_of(chunks, "spike_units"), strict=True)
    phases = {(unit, (round(time * 44_000) + 880) % 2**32 % 440) for time, unit in spikes}
    assert phases == {((1, 0), 40), ((2, 0), 0)}


def test_alpha_omega_explains_a_wrong_rig_before_the_run(monkeypatch):
    fake = FakeAlphaOmega(monkeypatch)
    monkeypatch.setattr(_alpha_omega_client, "_CONNECT_S", 0.5)
    monkeypatch.setattr(_alpha_omega_client, "_PROBE_S", 60)
    Path("text.so").write_text("not a library")
    subprocess.run(
        ["gcc", "-shared", "-o", "other.so", "-x", "c", "-"], input=b"int a;", check=True
    )
    for keys, words in [
        ({"library": "none.so"}, "there is no library"),
        ({"library": "text.so"}, "cannot be loaded"),
        ({"library": "other.so"}, "has no function DefaultStartConnection"),
        ({"address": "02:00:00:00:00:01"}, "no Alpha Omega recorder answers.*own words"),
        ({"channels": [10009]}, "channel 10009 cannot be read"),
        ({"rate": 44_000}, "a sample takes 2 ticks"),
    ]:
        with pytest.raises(BadValueError, match=words):
            connected(AlphaOmega, **fake.source | keys)
        assert fake.variable("connected").value == 0


@pytest.mark.parametrize("level", [-2, 2])
def test_crossings_do_not_depend_on_blocks_and_keep_a_dead_time(level):
    data = np.random.default_rng(3).normal(size=(3000, 3))
    whole = Crossings(level, 20_000, 3).find(data)
    crossings = Crossings(level, 20_000, 3)
    cut = [(at + n, c) for at in range(0, 3000, 7) for n, c in crossings.find(data[at : at + 7])]
    assert cut == whole
    assert all(data[sample, column] / level >= 1 for sample, column in whole)
    assert np.diff([sample for sample, column in whole if column == 0]).min() >= 20
