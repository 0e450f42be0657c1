"""The Cerebus emulator, as pycbsdk and a whole run see it."""

import contextlib
import csv
import importlib.util
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from devices._base.recorder import Block, Emulated
from devices._recorders.cerebus.emulator import CerebusEmulator
from tests.helpers import cerebus_bench
from tests.helpers.cerebus_bench import HERE, UNITS, udp_socket
from tests.helpers.live import wait_for
from tests.helpers.support import slow, write, write_task
from tg._base.problems import BadValueError

bench = cerebus_bench.bench
needs_pycbsdk = pytest.mark.skipif(not importlib.util.find_spec("pycbsdk"), reason="needs pycbsdk")


def free_port():
    with udp_socket() as udp:
        return udp.getsockname()[1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"protocol": "5"}, "not a version"),
        ({"signals": [("ecog", 1200, 4)]}, "no free sample group for 'ecog', at 1200 Hz"),
        ({"signals": [("a", 1000, 4), ("b", 1000, 4)]}, "no free sample group for 'b'"),
        ({"signals": [("a", 1000, 300)]}, "has 300 channels"),
        ({"units": [(1, 300)]}, "cannot send unit 300"),
    ],
)
def test_the_emulator_says_what_it_cannot_serve(changes, message):
    with pytest.raises(BadValueError, match=message):
        CerebusEmulator(Emulated(HERE, 0, UNITS, [])._replace(**changes))


PYCBSDK = """
import json, sys, time
from pycbsdk import cbsdk
from pycbsdk.cbhw.packet.common import CBChannelType

protocol, port, client_port, word_count = sys.argv[1], *map(int, sys.argv[2:])
device = cbsdk.get_device(cbsdk.create_params(
    inst_addr="127.0.0.1", inst_port=port,
    client_addr="127.0.0.1", client_port=client_port, protocol=protocol,
))
spikes, words, rows = [], [], []
cbsdk.register_spk_callback(
    device, lambda p: spikes.append([p.header.time, p.header.chid, p.unit, len(p.wave)])
)
cbsdk.register_event_callback(device, CBChannelType.DigitalIn, lambda p: words.append(p.valueRead))
cbsdk.register_group_callback(device, 2, lambda p: rows.append(p.data.tolist()))
ask = device.set_runlevel  # It waits only 0.45 s, which a busy machine can overrun.
device.set_runlevel = lambda level, timeout=None: ask(level, timeout=60)
level = cbsdk.connect(device)
while len(spikes) < 20 or len(words) < word_count:
    time.sleep(0.01)
config = cbsdk.get_config(device, force_refresh=False)
groups = [config["channel_infos"][n].smpgroup for n in (3, 4)]
cbsdk.disconnect(device)
print(json.dumps({"level": level, "spikes": spikes, "words": words, "rows": rows, "groups": groups}))
"""


@contextlib.contextmanager
def pycbsdk(*arguments):
    """Yields a function that gives what it received, once it has ended."""
    command = [sys.executable, "-c", PYCBSDK, *map(str, arguments)]
    with Path("pycbsdk.json").open("w") as out, subprocess.Popen(command, stdout=out) as process:

        def result():
            assert not process.poll()
            return process.returncode == 0 and json.loads(Path("pycbsdk.json").read_text())

        try:
            yield result
        finally:
            process.kill()


@needs_pycbsdk
@pytest.mark.parametrize(
    ("protocol", "same_port"), [slow("4.0", False), ("4.1", True), slow("4.2", False)]
)
def test_pycbsdk_gets_spikes_samples_and_digital_input(bench, protocol, same_port):
    recorder = bench(protocol, [("lfp", 1000, 3)])
    port, lfp = recorder.emulator.port, Block("lfp", 1, 1000, np.array([[1, -2, 3]]))
    with pycbsdk(protocol, port, port if same_port else free_port(), 2) as result:

        def serve():
            recorder.send([1], [(96, 2)], [lfp], [(1, 0xBEEF)], after=0.01)
            return result()

        got = wait_for(serve)
    assert (got["level"], got["groups"]) == (50, [2, 0])
    assert got["spikes"][-1] == [30_000, 96, 2, 48]
    assert (got["words"][-1], got["rows"][-1]) == (0xBEEF, [4, -8, 12])


def simulate(start, *options):
    port = free_port()
    arguments = ["cortex", "--serve", "cerebus", "--port", port, "--seed", 1, "--wait"]
    process = start("simulate", *arguments, "--log", "sent.tsv", *options, out="simulate")
    process.wait_until(lambda: str(port) in process.output, "serving")
    return process, port


def logged():
    with Path("sent.tsv").open() as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    return [(float(r["device_time"]), int(r["channel"]), int(r["unit"])) for r in rows]


@pytest.mark.slow
@needs_pycbsdk
def test_pycbsdk_gets_spikes_from_tg_simulate(start):
    _, port = simulate(start)
    with pycbsdk("4.1", port, free_port(), 0) as result:
        got = wait_for(result)
    assert got["level"] == 50
    assert len({channel for _, channel, _, _ in got["spikes"]}) > 1


def test_a_run_stores_every_spike_that_tg_simulate_sent(start):
    simulator, port = simulate(start)
    task = write_task("epochs: {a: {conditions: [{when: key, key: q, goto: end}]}}")
    rig = write(
        "rig.yaml", f"format: 1\nneural: {{source: cerebus, address: {HERE}, port: {port}}}"
    )
    process = start("run", task, "--rig", rig, "--headless")
    process.wait_until(lambda: len(process.run.spikes) > 1000, "spikes")
    simulator.popen.terminate()
    simulator.finish()
    process.wait_for_event("warning", "device-lost")
    process.type("stop")
    process.finish()
    got = [(row["device_time"], row["channel"], row["unit"]) for row in process.run.spikes]
    sent = logged()[-len(got) :]  # The simulator's clock starts before the run's does.
    assert [spike[1:] for spike in got] == [spike[1:] for spike in sent]
    np.testing.assert_allclose([s[0] for s in got], [s[0] for s in sent], atol=2e-5, rtol=0)
    assert "packets-lost" not in process.run.events["name"]
