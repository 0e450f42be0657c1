"""A C library with the calls of Alpha Omega's."""

import ctypes
import subprocess
import sys
from pathlib import Path

import pytest

from tests.fakes import FakeRecorder
from tests.helpers.support import require


class FakeAlphaOmega(FakeRecorder):
    has_spikes = has_digital = False  # Its crossings have no sorted units.

    def __init__(self, monkeypatch, *flags):
        if sys.platform == "win32":
            pytest.skip("needs gcc and a POSIX clock")
        path, code = Path("omega.so").absolute(), Path(__file__).with_suffix(".c")
        subprocess.run([require("gcc"), "-shared", "-fPIC", *flags, "-o", path, code], check=True)
        self._library = ctypes.CDLL(str(path))
        self.source = {"source": "alpha_omega", "library": path.name, "rate": 22000}
        self.source |= {"address": "02:00:00:AB:CD:EF", "channels": [10002, 10000]}

    def variable(self, name):
        return ctypes.c_int.in_dll(self._library, name)

    def unplug(self):
        self.variable("plugged").value = 0

    def plug_in(self):
        self.variable("plugged").value = 1


FAKES = {("sources", "alpha_omega"): FakeAlphaOmega}
