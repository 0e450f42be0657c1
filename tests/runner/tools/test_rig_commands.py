"""`tg calibrate`, `tg doctor`, `tg simulate` and `tg relay`, and inputs that they need."""

import contextlib
import csv
import math
import os
import signal
import socket
import subprocess
import uuid
from pathlib import Path

import numpy as np
import pygame
import pytest

from decoders import KalmanFilter
from devices import WordPort
from devices._base.calibration import calibration_of
from devices._hardware.serial.output import SerialLine
from devices._local.window import Touch
from devices._recorders.lsl import network
from runner._display.input_events import InputPoller
from runner._display.view import View
from runner._tick.window_inputs import WindowInputs
from tests.fakes.lsl import Tracker
from tests.helpers.live import TriggerBox, free_port, needs_linux, wait_for
from tests.helpers.neural import recording
from tests.helpers.support import TASKS, require, tg, write, write_task
from tg import Client, read_run
from tg._base.problems import BadValueError
from tg._check.checker import read_rig

WAITING = "epochs: {a: {conditions: [{when: key, key: q, goto: end}]}}"


def calibrate(start, tracker, pose):
    """`pose` gives the tracker's reading for each point's number and place."""
    port = free_port()
    run = start(
        "calibrate",
        "rig.yaml",
        "--points",
        5,
        "--port",
        port,
        env={"SDL_VIDEODRIVER": "dummy"},
        out="calibrate",
    )
    with Client(port=port, timeout=90) as client:
        for number in range(1, 6):
            wait_for(lambda number=number: client.get("trial") == number)
            own = list(tracker.move(*pose(number, *client.get("ring"))))
            wait_for(lambda own=own: client.get("probe") == pytest.approx(own))
            since = client.get("time")
            wait_for(lambda since=since: client.get("time") > since + 0.11)
            for is_down in (False, True):
                with contextlib.suppress(Exception):  # The last press ends the run.
                    client.call("key", key="space", down=is_down)
    return run.finish(), run.output


def test_calibration_is_stored_and_a_failed_one_is_shown_as_a_failure(start, monkeypatch):
    with contextlib.closing(Tracker(monkeypatch)) as tracker:
        text = f"format: 1\n# Ours.\ninputs:\n  hand: {{device: lsl, stream: {tracker.name}, stale_after: 60}}\n"
        rig = write("rig.yaml", text + "outputs: {reward: {device: serial, port: unplugged}}\n")
        status, said = calibrate(start, tracker, lambda _, x, y: (3 + y / 10, 1 - x / 20 + y / 50))
        assert (status, "Calibrated 'hand'" in said, "# Ours." in rig.read_text()) == (
            0,
            True,
            True,
        )
        fit = read_rig(rig)[0].rig.inputs["hand"].calibration
        assert fit.apply((3.5, 1.6)) == pytest.approx((-10, 5), abs=1e-4)
        assert (fit.error < 1e-4, fit.points, fit.units) == (True, 5, "cm")

        good = rig.read_bytes()
        status, said = calibrate(start, tracker, lambda number, x, y: (x + 9 * (number == 1), y))
        assert (status, "THE CALIBRATION FAILED" in said, rig.read_bytes()) == (1, True, good)

        rig.write_text(rig.read_text().replace("serial, port: unplugged", "log"))
        tracker.move(3.5, 1.6)
        client = start(
            "run", TASKS / "center-out.yaml", "--rig", rig, "--headless", "--port", 0
        ).client()
        wait_for(lambda: client.get("hand") == pytest.approx([-10, 5], abs=1e-4))


def test_calibration_of_one_and_three_axes_and_of_an_input_that_is_stuck():
    grid = [(x, y) for x in (-8, 0, 8) for y in (-6, 0, 6)]
    rows, misses = calibration_of([(10 * x, 7, -10 * y) for x, y in grid], grid)
    assert np.array(rows) @ (20, 37, 10, 1) == pytest.approx((2, -1, 3))  # z has the others' scale.
    assert max(misses) < 1e-9
    rows, _ = calibration_of([(v,) for v in (1, 2, 3, 4)], [(v, 0) for v in (-3, -1, 1, 3)])
    assert rows == [[2, -5], [0, 0]]
    for stuck in ([(1, 1)] * 9, [(x, 2 * x) for x, _ in grid]):
        with pytest.raises(BadValueError, match="the input moved"):
            calibration_of(stuck, grid)


def test_the_first_finger_is_the_position_and_no_finger_is_invalid(monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    pygame.display.init()
    senses = InputPoller(View((800, 600), 20, True), (), lambda: 0.0)
    feed = WindowInputs({"hand": Touch.model_construct()}, is_scripted=False)
    down, move, up = pygame.FINGERDOWN, pygame.FINGERMOTION, pygame.FINGERUP
    for kind, finger, x in (
        (down, 1, 0.75),
        (down, 2, 0.25),
        (move, 2, 0),
        (up, 1, 0.75),
        (up, 2, 0),
    ):
        pygame.event.post(pygame.event.Event(kind, touch_id=7, finger_id=finger, x=x, y=0.25))
    for sample in senses.poll():
        feed.add(sample)
    pygame.display.quit()
    assert [sample[:2] for sample in feed.due(0)] == [
        ("hand", (10, 7.5)),
        ("hand.down", 1),
        ("hand", (-20, 7.5)),
        ("hand", None),
        ("hand.down", 0),
    ]


def test_a_code_stands_before_its_strobe_rises_and_other_lines_do_not_strobe_it_again(monkeypatch):
    words, port = [], WordPort()
    port.write = words.append
    monkeypatch.setattr(SerialLine, "connect", lambda *_: port)
    codes, light = (
        SerialLine.model_construct(bit=1, bits=6, strobe=7),
        SerialLine.model_construct(bit=0),
    )
    lines = codes.open([codes, light], None)
    for code, lit in ((0, 0), (5, 0), (5, 1), (6, 1), (0, 1)):
        lines.write([(codes, code), (light, lit)])
    assert words == [0, 10, 138, 139, 13, 141, 1]


@needs_linux
def test_the_doctor_tries_every_device_although_some_fail(monkeypatch, capsys):
    box = TriggerBox()
    with contextlib.closing(Tracker(monkeypatch)) as tracker:
        tracker.move(1.5, -2)
        rig = f"""
            format: 1
            inputs:
              eye: {{device: ni, card: Dev1, axes: [ai0, ai1]}}
              hand: {{device: lsl, stream: {tracker.name}, scale: 2, stale_after: 60}}
              pedal: {{device: key, key: p}}
            outputs:
              laser: {{device: serial, port: no-such-port}}
              reward: {{device: serial, port: {box.port}}}
            neural: {{source: cortex, units: 5}}
        """
        assert tg("doctor", write("rig.yaml", rig), "--duration", 1.5, "--pulse", "reward") == 1
    said, complained = capsys.readouterr()
    assert box.levels == [0, 1, 0]
    box.unplug()
    for line in ("hand: (3, -4) from (1.5, -2)", "neural: 5 units have fired", "Found 2 problems."):
        assert line in said
    assert "rig.yaml:7:10: error: the output 'laser' cannot be opened" in complained
    assert ("NI-DAQmx" in complained, "Traceback" in complained) == (True, False)


def sent_spikes():
    with open("sent.tsv") as log:
        return list(csv.DictReader(log, delimiter="\t"))


@pytest.mark.slow
@pytest.mark.parametrize("protocol", ["cerebus", "plexnet", "lsl"])
def test_a_run_gets_every_spike_that_the_simulator_sent_and_its_own_sync_pulses(start, protocol):
    port, name = free_port(), uuid.uuid4().hex
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        wire = probe.getsockname()[1]
    source = {
        "cerebus": f"address: 127.0.0.1, port: {port}, listen_port: {free_port()}",
        "plexnet": f"address: 127.0.0.1, port: {port}",
        "lsl": f"spikes: {name}-spikes, digital: {name}-digital",
    }[protocol]
    flags = (
        "--drift",
        100,
        "--jitter",
        0.005,
        "--lose",
        0.1,
        "--digital-port",
        wire,
        "--log",
        "sent.tsv",
    )
    simulator = start(
        "simulate",
        "cortex",
        "--serve",
        protocol,
        "--port",
        port,
        "--name",
        name,
        "--seed",
        1,
        *flags,
        out="simulator",
    )
    simulator.wait_until(lambda: "Serving" in simulator.output)
    rig = f"format: 1\noutputs: {{wire: {{device: udp, address: 127.0.0.1, port: {wire}}}}}\nsync: {{line: wire}}\n"
    rig = write("rig.yaml", rig + f"neural: {{source: {protocol}, {source}}}")
    run = start("run", write_task(WAITING), "--rig", rig, "--headless")
    run.wait_until(lambda: len(run.run.sync) >= 3, "sync pulses")
    simulator.popen.send_signal(signal.SIGINT)
    assert simulator.finish() == 0
    run.wait_for_event("warning", "device-lost")
    run.type("stop")
    assert run.finish() == 0
    got = [(row["channel"], row["unit"]) for row in run.run.spikes]
    sent = [(int(row["channel"]), int(row["unit"])) for row in sent_spikes()]
    assert len(got) > 1000
    assert got == sent[-len(got) :]  # All from the run's start on.
    assert run.run.info["devices"]["neural"]["lost_packets"] == 0
    assert tg("replay", "run", "--verify") == 0


def test_a_relay_publishes_a_saved_filters_output(start):
    KalmanFilter(lag=0).fit(*recording(300)).save("saved.npz")
    name = uuid.uuid4().hex
    rig = write(
        "rig.yaml", "format: 1\ninputs: {hand: {device: subject}}\nneural: {source: cortex}"
    )
    relay = start("relay", rig, "--filter", "saved.npz", "--name", name, out="relay")
    relay.wait_until(lambda: "Publishing" in relay.output)
    inlet = network.Inlet(network.load(None), name)
    estimate = wait_for(lambda: inlet.pull(0.1)[0].tolist())[0]
    assert (inlet.labels[:2], all(map(math.isfinite, estimate)), estimate[0] != 0) == (
        ["x", "y"],
        True,
        True,
    )


@pytest.fixture
def computers():
    """Three network namespaces, each joined to both others, and to nothing else."""
    require("ip")
    names = [f"tg{os.getpid()}{letter}" for letter in "sdt"]

    def ip(line):
        subprocess.run(["ip", *line.split()], check=True, capture_output=True)

    try:
        if subprocess.run(["ip", "netns", "add", names[0]]).returncode:
            pytest.skip("needs the right to make network namespaces")
        for name in names[1:]:
            ip(f"netns add {name}")
        for first, second in ((0, 1), (0, 2), (1, 2)):
            ip(
                f"-n {names[first]} link add name to{second} type veth peer name to{first} netns {names[second]}"
            )
            for own, other in ((first, second), (second, first)):
                ip(f"-n {names[own]} address add 10.77.{first + second}.{own + 1}/24 dev to{other}")
                ip(f"-n {names[own]} link set dev to{other} up")
                ip(f"-n {names[own]} link set dev lo up")
        yield (
            [("ip", "netns", "exec", name) for name in names],
            lambda n, line: ip(f"-n {names[n]} {line}"),
        )
    finally:
        for name in names:
            subprocess.run(["ip", "netns", "delete", name], capture_output=True)


@pytest.mark.slow
@needs_linux
def test_source_decoder_and_task_run_on_three_computers_and_mend_a_cut_link(computers, start):
    (source, decoder, task), ip = computers
    env = {"TG_TOKEN": "three-computers"}
    start(
        "simulate",
        "cortex",
        "--serve",
        "lsl",
        "--follow",
        "10.77.2.3:2000",
        "--seed",
        1,
        "--rig",
        write(
            "source.yaml",
            "format: 1\ninputs: {hand: {device: client}}\nneural: {source: cortex, depth: 3}",
        ),
        prefix=source,
        env=env,
        out="source",
    )
    spikes = "format: 1\nneural: {source: lsl, spikes: tg-spikes}\n"
    Path("decoder.yaml").write_text(spikes + "lsl: {peers: [10.77.1.1, 10.77.3.3]}")
    wait_for(lambda: "Serving" in Path("source.log").read_text())
    relay = start(
        "relay", "decoder.yaml", "--decoder", "--name", "brain", prefix=decoder, out="decoder"
    )
    relay.wait_until(lambda: "Publishing" in relay.output)
    rig = spikes + (
        "inputs: {hand: {device: subject}}\noutputs: {reward: {device: log}}\n"
        "decoders: {brain: {stream: brain}}\nlsl: {peers: [10.77.2.1, 10.77.3.2]}\n"
        "network: {address: 10.77.2.3, token: three-computers}\n"
    )
    flags = (
        "--headless",
        "--port",
        2000,
        "--seed",
        1,
        "--set",
        "calibration_trials=8",
        "--set",
        "hold=0.05",
    )
    run = start(
        "run", TASKS / "closed-loop.yaml", "--rig", write("rig.yaml", rig), *flags, prefix=task
    )

    def clean_hits():
        return sum(
            (r["control"], r["outcome"], r["device_faults"]) == ("brain", "hit", None)
            for r in run.run.trials
        )

    run.wait_until(lambda: clean_hits() >= 2, "brain control")
    assert "Using a new filter on" in relay.output
    ip(1, "link set dev to2 down")
    run.wait_for_event("warning", "device-lost")
    cut_at = run.run.events[-1]["time"]
    run.wait_until(
        lambda: run.run.spikes["time"][-1] > cut_at + 2, "the old connection to be given up"
    )
    assert not [
        row for row in run.run.kinematics if row["of"] == "decoder" and row["time"] > cut_at
    ]
    ip(1, "link set dev to2 up")
    run.wait_for_event("recovered", "device-lost")
    before = clean_hits()
    run.wait_until(lambda: clean_hits() >= before + 2, "hits over the mended link")
    run.type("stop")
    assert run.finish() == 0
    assert "brain" in read_run("run").trials["device_faults"]
    assert tg("replay", "run", "--verify") == 0
