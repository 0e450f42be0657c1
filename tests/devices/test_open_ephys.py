"""Open Ephys, beyond the contract of all devices."""

import contextlib
import json
import random

import numpy as np
import pytest

from devices._recorders.open_ephys import client as _open_ephys_client
from devices._recorders.open_ephys.parser import OpenEphysParser
from devices._recorders.open_ephys.source import OpenEphys
from tests.fakes import open_ephys as gui
from tests.fakes.plexnet import ramp
from tests.helpers.recorders import all_of, connected, lost_in, ramp_rows, read_until, rows_of
from tg._base.problems import BadValueError


def decoded(messages, missing=(), electrodes=()):
    decoder, chunks = OpenEphysParser(electrodes), []
    for number, message in enumerate(messages, 1):
        if number not in missing:
            decoder.add(gui.frames(number, *message))
            chunks += decoder.take()
    return chunks


def bursts(firsts, channels=3):
    return [
        gui.samples(channel, first, values)
        for first in firsts
        for channel, values in enumerate(ramp(first, 10, channels).T)
    ]


def test_open_ephys_gives_only_whole_blocks_and_counts_gaps():
    chunks = decoded(bursts(range(0, 70, 10)), missing={1, 12, 13})
    assert rows_of(chunks) == ramp_rows([*range(10, 30), *range(50, 70)], 3)
    assert lost_in(chunks) == 2


def test_open_ephys_follows_a_change_of_channels_and_a_new_acquisition():
    decoder = OpenEphysParser([])
    for messages in (bursts([500, 510, 520]), bursts([0, 10, 20, 30], channels=2)):
        for number, message in enumerate(messages, 1):
            decoder.add(gui.frames(number, *message))
    chunks = decoder.take()
    assert rows_of(chunks) == ramp_rows(range(510, 530), 3) | ramp_rows(range(10, 40), 2)
    assert lost_in(chunks) == 0


def test_open_ephys_numbers_electrodes_by_name_and_times_events_once_the_rate_is_known():
    events = [gui.spike("Tetrode 12", 2, 500), gui.spike("Tetrode 3", 0, 750)]
    events += [gui.ttl(0, 1, 250), gui.ttl(2, 5, 250), gui.ttl(0, 4, 500), *bursts([0])]
    chunks = decoded(events)
    assert all_of(chunks, "spike_units") == [(12, 2), (3, 0)]
    assert all_of(chunks, "spike_times") == [0.5, 0.75]
    assert all_of(chunks, "words") == [(0.25, 5), (0.5, 4)]
    assert all_of(decoded(events, electrodes=["left", "Tetrode 3"]), "spike_units") == [(2, 0)]
    for name, words in (("Stereotrode 3", "both be channel 3"), ("left", "end in a number")):
        with pytest.raises(BadValueError, match=words):
            decoded([*events, gui.spike(name, 0, 0)])
    with pytest.raises(BadValueError, match="rate is unknown"):
        decoded([gui.spike("1", 0, 0)] * 1001)
    with pytest.raises(BadValueError, match="older format"):
        OpenEphysParser([]).add([b"DATA\0", b'{"message_no": 1}'])


def test_open_ephys_is_sent_only_heartbeats_and_its_absence_is_told(monkeypatch):
    monkeypatch.setattr(_open_ephys_client, "_HEARTBEAT_S", 0.02)
    fake = gui.FakeOpenEphys(monkeypatch)
    with contextlib.closing(fake), connected(OpenEphys, **fake.source) as connection:
        rows = rows_of(read_until(connection, lambda got: len(got) > 3 and len(fake.requests) > 2))
        assert rows == ramp_rows(range(min(rows), max(rows) + 1), 3)
        assert {request["type"] for request in fake.requests} == {"heartbeat"}
        fake.unplug()
        monkeypatch.setattr(_open_ephys_client, "_ANSWER_S", 0.1)
        with pytest.raises(BadValueError, match="GUI does not answer"):
            read_until(connection, lambda _: False)
        with pytest.raises(BadValueError, match="GUI does not answer"):
            connected(OpenEphys, **fake.source)


def test_open_ephys_survives_any_message():
    draws, decoder = random.Random(2), OpenEphysParser([])
    odd = [None, -1, 0, 10**400, 1e308, float("nan"), "", "x", [], {}, True]
    good = [*bursts([0, 10]), gui.spike("E 1", 1, 5), gui.ttl(1, 2, 5)]
    for number in range(3000):
        sort, content, body = draws.choice(good)
        content = content | {draws.choice([*content, "other"]): draws.choice(odd)}
        body = draws.choice([body, body, draws.randbytes(draws.randrange(12))])
        parts = gui.frames(draws.choice([number, number, draws.choice(odd)]), sort, content, body)
        others = [b"[" * 5000, draws.randbytes(20), json.dumps(draws.choice(odd)).encode()]
        parts[1] = draws.choice([parts[1]] * 9 + others)
        with contextlib.suppress(BadValueError):
            decoder.add(parts[: draws.choice([1, 2, 3, 3, 3, 3])])
        assert np.isfinite(all_of(decoder.take(), "spike_times")).all()
