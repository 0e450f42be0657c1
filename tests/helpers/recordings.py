"""Recorders' files, real and made up, and ways to convert them."""

import struct
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

from tests.helpers.support import run_virtual, shared, tg, write, write_task
from tg import read_run

pytest.importorskip("pyxdf")

PLX, MPX = "formats/16sp_lfp_with_2coords.plx", "formats/LT1D-0.003F0001.mpx"
NEV, NS3 = "formats/sample.nev", "formats/Test_anonymized.ns3"
NWB, DAT = "formats/sub-anm369962_ses-20170309.nwb", "eeg/eeg1_1.dat"
XDF, TDMS = "formats/minimal.xdf", "formats/raw1.tdms"
DATE = 2024, 5, 2, 28, 19, 41, 40, 0


def real(name):
    return shared(f"data/{name}")


def saved(name, data):
    (path := Path(name)).write_bytes(data)
    return path


def convert(file, *flags, out="out"):
    assert tg("convert", file, "--out", out, *flags) == 0
    return read_run(out)


def table(rows, *columns):
    return [tuple(row[column] for column in columns) for row in rows]


def nev(packets, major=2, clock_hz=30_000):
    """Packets are a stamp, an id, a unit or reason, and the rest. Electrodes 1 and 96 exist."""
    size, magic = 104, b"NEURALEV" if major == 2 else b"BREVENTS"
    version = major, 3 if major == 2 else 0
    layout, sizes = "<8sBBHIIII8H32s256sI", (336 + 2 * 32, size, clock_hz, 30_000)
    data = struct.pack(layout, magic, *version, 1, *sizes, *DATE, b"", b"", 2)
    for electrode in (1, 96):
        data += struct.pack("<8sHBBHHhhBBH8x", b"NEUEVWAV", electrode, 1, 1, 250, 0, 0, 0, 2, 2, 46)
    for stamp, kind, detail, rest in packets:
        head = struct.pack("<IHBx" if major == 2 else "<QHBx", stamp, kind, detail)
        data += (head + rest).ljust(size, b"\0")
    return data


def nsx(blocks, channels=2, major=2, clock_hz=30_000, period=30):
    """Blocks are a stamp and samples. A step is 0.25 uV."""
    kind = (b"NEURALCD", 2, 3) if major == 2 else (b"BRSMPGRP", 3, 0)
    facts = 314 + 66 * channels, b"", b"", period, clock_hz, *DATE, channels
    parts = [struct.pack("<8sBBI16s256sII8HI", *kind, *facts)]
    for n in range(1, channels + 1):
        ranges = -32764, 32764, -8191, 8191
        parts.append(struct.pack("<2sH16s2x4h16s20x", b"CC", n, b"e%d" % n, *ranges, b"uV"))
    for stamp, samples in blocks:
        parts.append(struct.pack("<BII" if major == 2 else "<BQI", 1, stamp, len(samples)))
        parts.append(np.asarray(samples, "<i2").tobytes())
    return b"".join(parts)


def _chunk(tag, body):
    return struct.pack("<BIH", 4, len(body) + 2, tag) + body


def xdf(*streams):
    """Streams are a name, a rate, and rows of a time and a whole number."""
    data = b"XDF:" + _chunk(1, b"<info><version>1.0</version></info>")
    for number, (name, rate, rows) in enumerate(streams):
        which = struct.pack("<I", number)
        header = f"<info><name>{name}</name><channel_count>1</channel_count><nominal_srate>{rate}</nominal_srate><channel_format>int32</channel_format><desc><channels><channel><label>C3</label><unit>microvolts</unit></channel></channels></desc></info>"
        samples = b"".join(struct.pack("<Bdi", 8, *row) for row in rows)
        data += _chunk(2, which + header.encode())
        data += _chunk(3, which + struct.pack("<BI", 4, len(rows)) + samples)
        data += _chunk(6, which + f"<info><sample_count>{len(rows)}</sample_count></info>".encode())
    return data


def ramp(rows, channels=2):
    return np.arange(rows * channels).reshape(rows, channels)


PACKETS = [
    (300, 96, 2, b""),
    (450, 0, 1, b"\x01\x80"),
    (600, 1, 0, b""),
    (601, 96, 255, b""),
    (900, 0xFFFF, 0, b"\0\0\0\0=caf\xe9\tnow"),
    (930, 0, 129, b"A"),
]


def play(file, *flags, inputs="", out="run", status=0):
    rig = write("rig.yaml", f"format: 1\n{inputs}\nneural: {{source: playback, file: '{file}'}}")
    targets = "targets: {cursor: {input: hand}}\n" if inputs else ""
    task = write_task(targets + "epochs: {a: {}}")
    return run_virtual(task, "--rig", rig, *flags, out=out, status=status)


def stamped_xdf(*streams):
    """Streams are dicts: `name`, `rate`, `stamps`, and perhaps `values`, `type` and `offsets`."""
    data = xdf()
    for number, stream in enumerate(streams):
        stamps, which = stream["stamps"], struct.pack("<I", number)
        values = np.asarray(stream.get("values", np.arange(len(stamps), dtype="f4")))
        if values.dtype.kind == "U":
            kind, cells = "string", [bytes([1, len(text)]) + text.encode() for text in values]
        else:
            kind, cells = (
                values.dtype.name.replace("float64", "double64"),
                map(bytes, values[:, None]),
            )
        facts = {"name": stream["name"], "type": stream.get("type", "EEG"), "channel_count": 1}
        facts |= {"nominal_srate": stream["rate"], "channel_format": kind}
        header = "".join(f"<{key}>{value}</{key}>" for key, value in facts.items())
        rows = (struct.pack("<Bd", 8, at) + cell for at, cell in zip(stamps, cells, strict=True))
        data += _chunk(2, which + f"<info>{header}</info>".encode())
        data += _chunk(3, which + struct.pack("<BI", 4, len(stamps)) + b"".join(rows))
        for pair in stream.get("offsets", ()):
            data += _chunk(4, which + struct.pack("<dd", *pair))
        data += _chunk(
            6, which + f"<info><sample_count>{len(stamps)}</sample_count></info>".encode()
        )
    return saved("a.xdf", data)


def nwb(fill):
    """A file to which `fill` has added its things."""
    pynwb = pytest.importorskip("pynwb")
    fill(file := pynwb.NWBFile("made", "1", datetime(2024, 5, 28, tzinfo=UTC)))
    with pynwb.NWBHDF5IO("a.nwb", "w") as store:
        store.write(file)
    return "a.nwb"


def sample_times(signal):
    rates = (row.get("rate", signal.rate) for row in signal.chunks)
    rows = zip(signal.chunks, rates, strict=True)
    return np.concatenate([row["time"] + np.arange(row["samples"]) / rate for row, rate in rows])


def exported_and_converted(run, to):
    assert tg("export", run, "--to", to, "--out", f"again.{to}") == 0
    return convert(f"again.{to}", out=f"from-{to}")
