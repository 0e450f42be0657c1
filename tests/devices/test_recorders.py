"""Checking a rig that names a recorder."""

import subprocess
import sys

import pytest

from tests.helpers.support import problems_of


def test_checking_a_rig_loads_no_library():
    modules = "plexnet", "open_ephys", "alpha_omega", "udp"
    code = "".join(f"import devices._recorders.{module}.source;" for module in modules)
    code += "import sys; assert not {'numpy', 'zmq'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("neural", "words"),
    [
        ("source: plexnet, continuous: [2, 2]", "twice"),
        ("source: open_ephys, electrodes: [a, a]", "twice"),
        ("source: alpha_omega, library: a.dll, address: lab, channels: [10000]", "not a MAC"),
        ("source: udp, channels: 2, rate: 10, counter: true", "at least 4 bytes"),
        ("source: udp, channels: 20000, rate: 10", "does not fit"),
        ("source: udp, channels: 2, rate: 10, address: lab", "not an IP address"),
    ],
)
def test_a_mistake_in_the_rig_is_told(neural, words):
    problems = problems_of("epochs: {a: {}}", f"neural: {{{neural}}}")
    assert any(words in problem.message for problem in problems), problems
