"""Field potentials from the simulator to the cursor. `scripts/measure_ecog.py` runs whole sessions."""

import socket

import numpy as np
import pytest
from scipy import signal

import decoders
from tests.helpers.live import free_port, needs_linux
from tests.helpers.neural import FOLLOW, cortex, do, estimates, hit_rate, staged
from tests.helpers.support import TASKS, of_kind, run_virtual, write, write_script, write_task

RIG = TASKS / "rigs/simulated-ecog.yaml"
BRIEF = ["--seed", 1, "--set", "rest=4", "--set", "brain_trials=16", "--set", "retrain_every=8"]
IDLE = "epochs: {a: {conditions: [{when: timeout, after: 10, goto: end}]}}"


def unmodulated():
    return write("rig.yaml", RIG.read_text().replace("channels: 32", "channels: 32, depth: 0"))


def by_brain(run):
    return [trial for trial in run.trials if trial["control"] == "brain"]


def built(run):
    return [decoders.load(run.path / f["file"]) for f in run.filters if f["action"] == "built"]


def test_the_simulator_is_pink_with_tuned_high_gamma():
    task = write_task("targets: {cursor: {input: hand}}\n" + IDLE)
    run = run_virtual(task, "--rig", RIG, "--seed", 1, "--script", write_script((0, "hand.x", 10)))
    hertz, power = signal.welch(run.signals["ecog"].data, 1200, nperseg=600, axis=0)
    outside = ((hertz >= 4) & (hertz <= 40)) | ((hertz >= 200) & (hertz <= 400))
    slope = np.polyfit(np.log(hertz[outside]), np.log(power[outside].mean(axis=1)), 1)[0]
    assert slope == pytest.approx(-1, abs=0.1)
    cosines = np.cos(2 * np.pi * np.arange(32) / 32)

    def follows(low, high):
        return np.corrcoef(power[(hertz >= low) & (hertz < high)].mean(axis=0), cosines)[0, 1]

    assert follows(70, 120) > 0.95
    assert max(abs(follows(10, 40)), abs(follows(200, 400))) < 0.5


@pytest.mark.slow
def test_baseline_training_control_and_retraining_happen_in_one_run():
    run = run_virtual(TASKS / "ecog-center-out.yaml", "--rig", RIG, *BRIEF)
    assert (len(by_brain(run)), {trial["assist"] for trial in by_brain(run)}) == (16, {0})
    assert hit_rate(by_brain(run)) >= 0.9
    actions = [action for action in run.filters["action"] if action != "changed"]
    assert actions == ["baseline", *["training", "built", "switched"] * 2]
    for made in built(run):
        # A model of order 15 blurs the band's edges, so a neighbouring band is really tuned too.
        bands = np.array(made.units)[made.chosen, 1]
        assert np.mean((bands >= 70) & (bands < 120)) >= 0.9
        assert set(bands) <= set(range(60, 130, 10))
    raw, features = run.signals["ecog"], run.signals["brain features"]
    assert len(raw.data) == pytest.approx(1200 * run.info["duration"], abs=12)
    assert len(features.data) == pytest.approx(30 * (run.info["duration"] - 0.5), abs=2)
    assert run.signals["brain baseline"].data.shape == (2, 32 * 20)


@pytest.mark.slow
def test_push_pull_reaches_up_and_down():
    run = run_virtual(TASKS / "ecog-center-out-1d.yaml", "--rig", RIG, *BRIEF)
    assert hit_rate(by_brain(run)) >= 0.88


@pytest.mark.slow
@pytest.mark.parametrize(("task", "most"), [("ecog-center-out", 0.25), ("ecog-center-out-1d", 0.7)])
def test_with_no_modulation_control_falls_to_chance(task, most):
    run = run_virtual(TASKS / f"{task}.yaml", "--rig", unmodulated(), *BRIEF)
    assert hit_rate(by_brain(run)) <= most
    assert max(made.score for made in built(run)) < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["population_vector", "optimal_linear"])
def test_directions_are_decoded_from_spikes_too(kind):
    stages = (do("collect"), 20), (do("train"), 0.1), (FOLLOW, 5)
    task = staged(f"type: {kind}, train_on: cursor", *stages)
    run = run_virtual(task, "--rig", cortex("units: 96, depth: 3"), "--seed", 1)
    [made] = built(run)
    assert made.score > 0.4
    assert np.ptp(estimates(run), axis=0).min() > 0.5


@pytest.mark.slow
@needs_linux
@pytest.mark.parametrize("link", ["udp", "lsl"])
def test_a_threshold_crossing_of_served_ecog_sends_a_command(start, link):
    with socket.socket(type=socket.SOCK_DGRAM) as device:
        device.bind(("127.0.0.1", 0))
        device.settimeout(90)
        port = free_port()
        source = f"udp, channels: 32, rate: 1200, port: {port}"
        if link == "lsl":
            source = f"lsl, samples: [test{port}-ecog]"
        rig = (TASKS / "rigs/ecog-udp.yaml").read_text().split("neural:")[0]
        rig = rig.replace("6101", str(device.getsockname()[1])) + f"neural: {{source: {source}}}"
        control = free_port()
        serving = ["--serve", link, "--port", port, "--name", f"test{port}", "--seed", 1]
        start("simulate", "ecog", *serving, "--follow", f"127.0.0.1:{control}", out="simulator")
        flags = "--rig", write("rig.yaml", rig), "--headless", "--port", control, "--set", "rest=3"
        run = start("run", TASKS / "ecog-threshold.yaml", *flags)
        commands = []
        while not {b"OPEN", b"CLOSE"} <= set(commands):
            commands.append(device.recv(100).strip())
        run.type("stop")
        assert run.finish() == 0
    levels = [level for line, level in of_kind(run.run, "output", "name", "value") if level]
    sent = [{b"OPEN": 1, b"CLOSE": 2}[command] for command in commands if command != b"STOP"]
    assert levels[: len(sent)] == sent
    assert "hit" in run.run.trials["outcome"]
