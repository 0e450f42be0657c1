"""A lab's own device, in C and in Python. Each reads its "hardware" from a file."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.fakes import FakeInput
from tests.helpers.support import ROOT, require, write

HERE = Path(__file__).parent
PLUG_IN = """
from pathlib import Path

class Device:
    channels = ["x", "y", "lever"]

    def __init__(self, options):
        self.hardware = Path(options["hardware"])
        self.read()

    def read(self):
        x, y, lever = map(float, self.hardware.read_text().split())
        return {"x": x, "y": y, "lever": 1 / (lever + 1) < 1}
"""


def compiled(source, *flags):
    """A shared library in the current folder."""
    if sys.platform != "linux":
        pytest.skip("needs gcc on Linux")
    library = Path(source).with_suffix(".so").name
    strict = ["-Wall", "-Wextra", "-Werror", f"-I{ROOT / 'clients/c'}"]
    subprocess.run(
        [require("gcc"), "-shared", "-fPIC", *strict, *flags, source, "-o", library], check=True
    )
    return Path(library).absolute()


class _FakeLabDevice(FakeInput):
    def __init__(self, kind, file):
        self.position = {"device": kind, "file": file, "options": {"hardware": "hardware.txt"}}
        self.digital = self.position | {"channel": "lever"}
        self._state = [0, 0, 0]
        self.plug_in()

    def move(self, x, y):
        self._state[:2] = x, y
        self.plug_in()
        return x, y

    def press(self, is_down):
        """-1 makes it fail: with a crash in C, and with an exception in Python."""
        self._state[2] = int(is_down)
        self.plug_in()

    def unplug(self):
        os.remove("hardware.txt")

    def plug_in(self):
        os.replace(write("hardware.new", " ".join(map(str, self._state))), "hardware.txt")


class FakeLibrary(_FakeLabDevice):
    def __init__(self, monkeypatch):
        super().__init__("library", compiled(HERE / "library.c").name)


class FakePython(_FakeLabDevice):
    def __init__(self, monkeypatch):
        monkeypatch.setattr(sys, "path", list(sys.path))
        super().__init__("python", write("lab.py", PLUG_IN).name)


FAKES = {("inputs", "library"): FakeLibrary, ("inputs", "python"): FakePython}
