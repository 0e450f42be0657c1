"""A program that was written against a release keeps working."""

import importlib
import json

import pytest

from tests.helpers import interface
from tests.helpers.support import ROOT

RELEASED = json.loads((ROOT / "tests/formats/interface-1/names.json").read_text(encoding="utf-8"))


def fault_of(path, then):
    module, _, names = path.partition(":")
    thing = importlib.import_module(module)
    for name in names.split("."):
        if name in getattr(thing, "model_fields", ()):
            return None
        if not hasattr(thing, name):
            return "is gone"
        thing = getattr(thing, name)
    if then is None:
        return None
    now = interface.parameters(thing)
    plain = [[p.rstrip("=") for p in listed if p[0] != "*"] for listed in (then, now)]
    fits = (
        plain[1][: len(plain[0])] == plain[0]
        and {p.strip("*=") for p in then} <= {p.strip("*=") for p in now}
        and {p.strip("*") for p in now if p[-1] != "="} <= {p.strip("*") for p in then}
    )
    return None if fits else f"took {then} and takes {now}"


def test_every_released_name_is_there_and_takes_the_same_arguments():
    faults = {path: fault_of(path, then) for path, then in RELEASED["python"].items()}
    assert {path: fault for path, fault in faults.items() if fault} == {}


def test_every_released_entry_point_loads():
    points = interface.entry_points()
    assert [name for name in RELEASED["entry_points"] if not callable(points[name].load())] == []


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_every_released_flag_is_there(command):
    assert set(RELEASED["flags"][command]) <= set(interface.flags_of(command))
