"""The subject's details in an export, and leaving them out."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import scipy.io

from tests.helpers import exporting
from tests.helpers.exporting import (
    STORED,
    append,
    assert_holds,
    assert_valid,
    each_format,
    export,
    h5py,
    nptdms,
    pynwb,
    read_back,
)
from tests.helpers.support import run_virtual, write
from tg import read_run

small_pieces = exporting.small_pieces
runs = exporting.runs


def test_missing_subject_details_give_a_warning(runs, capsys):
    export(runs / "awkward", "nwb", "--sex", "M", "--date-of-birth", "2001-02-03")
    assert (
        "warning: some of the subject's details are missing: --subject, --species ["
        in capsys.readouterr().err
    )
    with pynwb.NWBHDF5IO("out.nwb") as io:
        subject = io.read().subject
    assert (subject.sex, subject.date_of_birth.year) == ("M", 2001)


@pytest.mark.parametrize("flag", ["--sex", "--age", "--date-of-birth", "--weight"])
def test_a_bad_detail_is_wrong_usage(runs, flag, capsys):
    with pytest.raises(SystemExit, match="2"):
        export(runs / "awkward", "nwb", flag, "heavy")
    assert f"{flag}: 'heavy' is not" in capsys.readouterr().err


PERSONAL = """\
# commentsecret
format: 1
name: Reach for zq 417
note: notesecret
variables: {label: "ZQ-417 on 2031-04-05", notes: variablesecret, size: {value: 2, note: longsecret}}
targets: {dot: {shape: image, file: foldersecret/dot.png, width: 1, note: targetsecret}}
start: go
epochs:
  go:  # linesecret
    events: [{do: start_trial, note: eventsecret}, {do: end_trial, outcome: hit}]
    conditions: [{when: timeout, after: 0.1, goto: end, note: conditionsecret}]
"""


def all_values(path):
    """As text, with what the formats store in other encodings."""
    told = [repr(read_back(path))]
    if path.suffix == ".nwb":

        def visit(name, item):
            if not name.startswith("specifications"):
                told.append(
                    repr([name, dict(item.attrs), item[()] if hasattr(item, "shape") else 0])
                )
            assert h5py.h5g.get_objinfo(item.id).mtime == 0

        with h5py.File(path) as file:
            file.visititems(visit)
    elif path.suffix == ".mat":
        told.append(repr(scipy.io.loadmat(path)))
    else:
        told.append(repr(nptdms.TdmsFile.read(path).properties))
    return "".join(told).lower()


@each_format
def test_anonymize_leaves_out_dates_notes_and_the_subjects_code(to):
    Path("foldersecret").mkdir()
    shutil.copy(STORED / "task-1/dot.png", "foldersecret")
    write("task.yaml", PERSONAL)
    run = run_virtual("task.yaml", "--subject", "ZQ-417", out="2031-04-05_101500_ZQ-417_reach")
    today = run.info["started"][:10]
    more = {
        "investigator": "Dr Investigatorsecret",
        "continues": "/data/continuessecret/2031-04-04_090000_ZQ-417_reach",
        "reason": "reasonsecret",
        "warnings": ["/home/warningsecret/task.yaml:1:1: warning"],
        "devices": {"hand": {"serial": "devicesecret"}},
        "protocol": {
            "name": "p",
            "step": 1,
            "visit": "visitsecret",
            "deviations": ["deviationsecret"],
        },
        "converted": {"file": "sourcesecret.plx", "sha256": "checksumsecret", "format": "PLX"},
    }
    (run.path / "run.json").write_text(json.dumps(run.info | more))
    events = [
        ("operator", "note", "operatorsecret"),
        ("operator", "stop", "stopsecret"),
        ("error", "cannot-write", "cannot write C:\\Users\\errorsecret\\x"),
        ("event", "load_filter", "brain file=loadsecret.npz"),
        ("recorder", "comment", "recordersecret"),
        ("marker", "seen by dr investigatorsecret", "visitsecret, 5 April 2031"),
    ]
    append(run.path / "events.tsv", *([0.1, 0.1, 1, "go", *event] for event in events))
    append(
        run.path / "filters.tsv",
        [0.1, "brain", "loaded", "filters/filesecret.npz", "filesecret", 1, 1, "originsecret"],
    )
    append(run.path / "spikes.tsv", [0.05, 1, 1, 1933150500.5, 50])
    secrets = "secret", "zq-417", "zq 417", "2031-04", "april 2031", today, "1980-06-07"
    flags = "--species", "Homo sapiens", "--sex", "F", "--date-of-birth", "1980-06-07"

    def leaks(path):
        data, values = path.read_bytes().lower(), all_values(path)
        in_bytes = {
            s for s in secrets for e in ("utf-8", "utf-16-le", "utf-32-le") if s.encode(e) in data
        }
        epoch_time = (
            {"device time"} if np.float64(1933150500.5).tobytes() in path.read_bytes() else set()
        )
        return in_bytes | {secret for secret in secrets if secret in values} | epoch_time

    path = export(run.path, to, *flags)
    assert leaks(path) == {*secrets, "device time"}
    path.unlink()
    assert leaks(export(run.path, to, "--anonymize", *flags)) == set()
    found = read_back(path)
    assert (list(found["trials"]["outcome"]), list(found["trials"]["size"])) == (["hit"], [2])
    assert len(found["events"]["time"]) == len(read_run(run.path).events) - 1
    assert "file: dot.png" in found["task"]
    if to == "nwb":
        assert_valid(path)


@each_format
def test_anonymize_keeps_the_data(runs, to):
    found, run = read_back(export(runs / "spikes", to, "--anonymize")), read_run(runs / "spikes")
    values = dict(zip(found["events"]["kind"], found["events"]["value"], strict=True))
    assert values["operator"] == ""
    found["events"]["value"] = [*found["events"]["value"]]
    for row, event in enumerate(run.events):
        if event["kind"] == "operator":
            found["events"]["value"][row] = event["value"]
    assert_holds(found, run)
