"""Connects to a recorder, and gathers what its chunks hold."""

import contextlib
import time
from pathlib import Path

from tests.fakes.plexnet import ramp
from tg._model.streams import DeviceContext

HERE = "127.0.0.1"


def connected(declaration, **keys):
    keys.pop("source", None)
    return contextlib.closing(declaration(**keys).connect(DeviceContext(Path().absolute())))


def read_until(connection, is_enough):
    chunks, deadline = [], time.monotonic() + 60
    while not is_enough(chunks):
        assert time.monotonic() < deadline
        chunks += connection.read()
    return chunks


def all_of(chunks, field):
    return [item for chunk in chunks for item in getattr(chunk, field)]


def lost_in(chunks):
    return sum(chunk.lost for chunk in chunks)


def rows_of(chunks):
    """Each sample's values, by the number that its time gives it."""
    rows = [
        (number, row)
        for block in all_of(chunks, "blocks")
        for number, row in enumerate(block.data.tolist(), round(block.time * block.rate))
    ]
    assert len(rows) == len(dict(rows))
    return dict(rows)


def ramp_rows(numbers, channels):
    return {number: ramp(number, 1, channels)[0].tolist() for number in numbers}
