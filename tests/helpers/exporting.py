"""Runs to export, and readers of what was exported."""

import functools
import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal, assert_equal

from runner._offline.export import columns, reading
from tests.helpers.support import TASKS, run_virtual, tg
from tg._runfolder.cells import encode

h5py, pynwb, nptdms = map(pytest.importorskip, ("h5py", "pynwb", "nptdms"))

STORED = Path(__file__).parents[1] / "formats"
WORDS = "Größe 日本 😀"
AWKWARD = f"""\
format: 1
name: {WORDS}
variables: {{id: 7, tags: a, start_time: 2.5, name: "{WORDS}", description: d, goal: 1, goal_index: 2, flag: true, größe: 1, mixed: 0}}
trials: {{rows: [{{mixed: 1.5}}, {{mixed: left}}, {{mixed: "12"}}]}}
targets: {{still: {{x: 1, y: 2}}}}
start: go
epochs:
  go:
    events: [{{do: start_trial}}]
    conditions: [{{when: timeout, after: 0.1, goto: rest}}]
  rest:
    events: [{{do: end_trial, outcome: "{WORDS}"}}]
    conditions: [{{when: timeout, after: 0.05, goto: go}}]
"""
each_format = pytest.mark.parametrize("to", ["nwb", "mat", "tdms"])


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    """So that short runs cross the borders between pieces."""
    monkeypatch.setattr(columns, "PIECE_ROWS", 301)
    monkeypatch.setattr(reading, "_PIECE_TIMES", 4 * 301)
    monkeypatch.setattr(reading, "LARGE_PIECE", 10_000)
    monkeypatch.setattr("tg._runfolder.reader._PIECE_VALUES", 5000)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    return _runs_in(tmp_path_factory.getbasetemp() / "runs-to-export")


@functools.cache  # Each module that imports a fixture would otherwise make them again.
def _runs_in(home):
    home.mkdir()

    def shipped(name, task, rig, seconds):
        flags = "--rig", TASKS / "rigs" / rig, "--duration", seconds, "--seed", 1
        run_virtual(TASKS / task, *flags, out=home / name)

    shipped("spikes", "closed-loop.yaml", "simulated-cortex.yaml", 0.6)
    shipped("ecog", "ecog-center-out.yaml", "simulated-ecog.yaml", 3)
    shipped("3d", "center-out-3d.yaml", "simulated-3d.yaml", 0.3)
    (home / "awkward.yaml").write_text(AWKWARD, encoding="utf-8")
    run_virtual(home / "awkward.yaml", out=home / "awkward")
    # A gap in a signal, a position that is lost, and spikes that are out of order.
    gap = shutil.copytree(home / "awkward", home / "gap")
    (gap / "signals").mkdir()
    for name, of in (("lfp/raw", "recording"), ("rates", "features"), ("rest", "baseline")):
        stem = gap / "signals" / of
        facts = {"name": name, "rate": 100, "channels": 2, "dtype": "<f4", "of": of}
        facts["units"] = [[1, 10], [1, 20]] if of == "features" else ["uV", "uV"]
        stem.with_suffix(".json").write_text(json.dumps(facts))
        stem.with_suffix(".bin").write_bytes(np.arange(600, dtype="<f4").tobytes())
        stem.with_suffix(".tsv").write_text(
            "time\tdevice_time\tsamples\ttick\n0.5\t0\t200\t1\n4\t0\t100\t2\n"
        )
    append(gap / "kinematics.tsv", [0.2, "still", math.nan, math.nan, *[None] * 5, "target", 0.2])
    append(gap / "spikes.tsv", [0.25, 3, 0, 5.25, 1], [0.15, 3, 0, 5.15, 2], [0.1, 4, 2, 5.1, 3])
    for name in ("run-1", "run-1-decoding"):
        shutil.copytree(STORED / name, home / name)
    return home


def append(path, *rows):
    with path.open("a", encoding="utf-8", newline="\n") as file:
        file.writelines("\t".join(map(encode, row)) + "\n" for row in rows)


def export(run, to, *flags, status=0):
    assert tg("export", run, "--to", to, "--out", f"out.{to}", *flags) == status
    return Path(f"out.{to}")


def from_nwb(path):
    names = {"start_time": "start", "stop_time": "stop", "timestamp": "time", "event_name": "name"}

    def table(item):
        return {names.get(name, name): item[name][:] for name in item.colnames} if item else {}

    with pynwb.NWBHDF5IO(path) as io:
        nwb = io.read()
        every = list(nwb.objects.values())
        found = {"trials": table(nwb.trials), "epochs": table(nwb.epochs), "task": nwb.protocol}
        found |= {"events": table(nwb.events.get("events")), "positions": {}, "signals": {}}
        for one in sorted(every, key=lambda one: json.dumps(one.name.split()[-1].zfill(9))):
            if isinstance(one, pynwb.behavior.SpatialSeries):
                found["positions"][one.name] = one.timestamps[:], one.data[:]
            elif isinstance(one, pynwb.TimeSeries):
                name, data = json.loads(one.comments)["name"], one.data[:]
                if name in found["signals"]:
                    data = np.hstack([found["signals"][name][1], data])
                found["signals"][name] = np.array(one.get_timestamps()), data
            elif "values" in getattr(one, "colnames", ()) and one.name != "commands":
                found["signals"][one.name] = one["time"][:], one["values"][:]
        units = table(nwb.units)
        rows = zip(*(units.get(key, ()) for key in ("channel", "unit", "spike_times")), strict=True)
        return found | {"units": {(channel, unit): times for channel, unit, times in rows}}


def from_mat(path):
    mat = scipy.io.loadmat(path)

    def fields(struct):
        return {name: struct[name][0, 0] for name in struct.dtype.names or ()}

    def table(struct):
        return {
            name: ["".join(cell) for cell in column.ravel()]
            if column.dtype == object
            else column.ravel()
            for name, column in fields(struct).items()
        }

    found = {name: table(mat[name]) for name in ("trials", "epochs", "events")}
    found |= {"task": "".join(mat.get("task_text", "")), "positions": {}, "signals": {}}
    for name, track in fields(mat["positions"]).items():
        track = table(track)
        axes = np.column_stack([track[axis] for axis in "xyz" if axis in track])
        found["positions"][name] = track["time"], axes
    for one in map(fields, fields(mat["signals"]).values()):
        found["signals"][one["name"][0]] = one["time"].ravel(), one["data"]
    units = mat["units"].ravel()
    return found | {
        "units": {(u["channel"].item(), u["unit"].item()): u["time"].ravel() for u in units}
    }


def from_tdms(path):
    file = nptdms.TdmsFile.read(path)
    found = {"task": file.properties.get("task_text"), "positions": {}, "signals": {}, "units": {}}
    for group in file.groups():
        kind, data = group.properties["tg_kind"], {c.name: c[:] for c in group.channels()}
        if kind == "table":
            found[group.name] = data
        elif kind == "position":
            axes = np.column_stack([data[axis] for axis in "xyz" if axis in data])
            found["positions"][group.properties["tg_name"]] = data["time"], axes
        elif kind == "signal":
            found["signals"][group.name] = data.pop("time"), np.column_stack(list(data.values()))
        elif kind == "spike times":
            found["units"] = {tuple(map(int, name.split(":"))): t for name, t in data.items()}
    return found


def read_back(path):
    return {".nwb": from_nwb, ".mat": from_mat, ".tdms": from_tdms}[path.suffix](path)


def assert_same_column(table, name, expected):
    numbers = table.get(f"{name}_number", table[name])
    assert len(table[name]) == len(expected)
    for cell, number, value in zip(table[name], numbers, expected, strict=True):
        if isinstance(value, str) or (value is None and isinstance(cell, str)):
            assert cell == (value or "")
        else:
            assert_equal(float(number), math.nan if value is None else float(value))


def assert_holds(found, run):
    for name, table in (("trials", run.trials), ("events", run.events)):
        for column in table.columns if len(table) else ():
            options = f"{column}_", column, column.replace("ö", "_").replace("ß", "_")
            heading = next(option for option in options if option in found[name])
            assert_same_column(found[name], heading, table[column])
    entered = [row for row in run.events if row["kind"] == "enter"]
    stays = [row for row in entered if row["name"] != "end"]
    assert list(found["epochs"]["epoch"]) == [row["name"] for row in stays]
    assert list(found["epochs"]["start"]) == [row["time"] for row in stays]
    assert list(found["epochs"]["stop"])[: len(entered) - 1] == [row["time"] for row in entered[1:]]
    kinematics = list(run.kinematics)
    assert len(found["positions"]) == len({(row["name"], row["of"]) for row in kinematics})
    for name, of in {(row["name"], row["of"]) for row in kinematics}:
        rows = [row for row in kinematics if (row["name"], row["of"]) == (name, of)]
        times, positions = found["positions"].get(f"{name}_{of}") or found["positions"][name]
        axes = "xy" if all(row["z"] is None for row in rows) else "xyz"
        rows += rows[-1:] * (min(len(times), len(axes)) - len(rows))  # NWB's padding.
        assert_array_equal(positions, np.array([[row[a] for a in axes] for row in rows], float))
        assert_array_equal(times[:1], rows[0]["time"])
        assert len(rows) <= len(axes) or list(times) == [row["time"] for row in rows]
    trains = {}
    for row in run.spikes:
        trains.setdefault((row["channel"], row["unit"]), []).append(row["time"])
    fired = {unit: list(times) for unit, times in found["units"].items() if len(times)}
    assert fired == {unit: sorted(times) for unit, times in trains.items()}
    assert found["signals"].keys() == run.signals.keys()
    for name, signal in run.signals.items():
        times = [c["time"] + n / signal.rate for c in signal.chunks for n in range(c["samples"])]
        assert_allclose(found["signals"][name][0], times[: len(signal.data)], atol=2e-6, rtol=0)
        assert_array_equal(found["signals"][name][1], signal.data)


def assert_valid(path):
    inspector = pytest.importorskip("nwbinspector")
    assert pynwb.validate(path=str(path)) == []
    with pynwb.NWBHDF5IO(path) as io:
        told = list(inspector.inspect_nwbfile_object(io.read()))
    grave = "CRITICAL", "ERROR", "PYNWB_VALIDATION"
    assert [message for message in told if message.importance.name in grave] == []
