"""`tg.Client` through runs that end, fail or change, and as a decoder."""

import json
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from tests.helpers.live import free_port, needs_linux, wait_for
from tests.helpers.serving import CORTEX, serve, until
from tests.helpers.support import ROOT, TASKS, write
from tg import Client, RequestError, read_run


def test_the_python_client_outlives_runs(start):
    port = free_port()
    with Client(port=port, timeout=0.05) as client, pytest.raises(ConnectionError, match=str(port)):
        client.status()
    with Client(port=port, timeout=90) as client:
        first = serve(start, "--set", "n=1", port=port)
        client.subscribe("n")
        assert until(client, "update")["values"] == {"n": 1}
        first.kill_all()
        until(client, "disconnected")
        serve(start, "--set", "n=2", port=port, out="second")
        assert until(client, "update")["values"] == {"n": 2}
        with pytest.raises(RequestError) as refusal:
            client.set({"hold": 9})
        assert refusal.value.code == -32602
    with pytest.raises(ConnectionError, match="closed"):
        client.status()


def test_a_request_that_got_no_answer_is_not_sent_again():
    with (
        socket.create_server(("127.0.0.1", 0)) as listening,
        Client(port=listening.getsockname()[1]) as client,
    ):
        listening.settimeout(90)
        heard = []
        for method in ("reward", "status"):
            connection = listening.accept()[0]
            with connection, connection.makefile("rb") as lines:
                hello = json.loads(lines.readline())
                connection.sendall(json.dumps({"id": hello["id"], "result": {}}).encode() + b"\n")
                wait_for(lambda: client.is_connected)
                future = client.submit(method)
                while (asked := json.loads(lines.readline())["method"]) == "hello":
                    pass
                heard.append(asked)
            assert isinstance(future.exception(90), ConnectionError)
    assert heard == ["reward", "status"]


@needs_linux
def test_clients_are_told_why_a_run_failed(start):
    run = serve(start)
    client = run.client()
    client.watch("status")
    os.kill(run.pids["loop"], signal.SIGKILL)
    status = until(client, "status", lambda status: status["state"] == "stopped")
    assert (status["ended"], status["alarms"][-1]["code"]) == ("error", "loop-died")


@pytest.mark.slow
def test_a_change_keeps_the_filters_and_a_bad_one_changes_nothing(start):
    rig = write("rig.yaml", CORTEX)
    run = start(
        "run",
        TASKS / "closed-loop.yaml",
        "--rig",
        rig,
        "--headless",
        "--port",
        0,
        "--run-number",
        4,
    )
    client = run.client()

    def brain():
        return client.call("filters")["brain"]

    def change(**params):
        assert client.pause()["state"] == "paused"
        assert client.call("change", **params)["continues"]
        assert client.status()["state"] == "ready"
        return client.start()

    wait_for(lambda: client.get("time") > 3.5)
    client.call("do", event={"do": "train", "decoder": "brain", "name": "first"})
    client.set({"hold": 0.1})
    wait_for(lambda: brain()["in_use"] == "first")
    client.pause()
    for bad, cause in (
        ({"task": "nope.yaml"}, "nope.yaml"),
        ({"inputs": {"hnd": {"device": "mouse"}}}, "Did you mean 'hand'"),
        (
            {
                "inputs": {
                    "hand": {
                        "device": "python",
                        "file": str(ROOT / "clients/python/example_device.py"),
                    }
                }
            },
            "loads code",
        ),
        ({"inputs": {"hand": {"device": "key", "key": "a"}}}, "position"),
    ):
        with pytest.raises(RequestError, match=cause):
            client.call("change", **bad)

    status = change(decoders={"brain": {"type": "linear", "length": 2, "train_on": "cursor"}})
    assert (brain()["filters"], status["run_number"], client.get("hold")) == ([], 5, 0.1)
    earlier = f"{brain()['blocks'][0]['run']}#1"
    client.call("do", event={"do": "train", "decoder": "brain", "blocks": [], "runs": [earlier]})
    wait_for(lambda: brain()["in_use"])

    broken = write("broken.yaml", CORTEX.replace("device: log", "device: serial, port: nowhere"))
    status = change(rig=broken)
    assert "the change failed" in status["alarms"][-1]["message"]
    assert brain()["in_use"] == "1"

    change(
        decoders={"brain": {"type": "kalman", "train_on": "cursor"}},
        inputs={"hand": {"device": "client"}},
    )
    assert ([entry["name"] for entry in brain()["filters"]], brain()["in_use"]) == (
        ["first"],
        "first",
    )
    client.set({"hand": [1, 1]})
    client.stop()
    assert run.finish() == 0
    first, *_, last = runs = [read_run(name) for name in ("run", "run_2", "run_3", "run_4")]
    assert [each.info["continues"] for each in runs] == [None, "run", "run_2", "run_3"]
    assert Path("run/tuning.tsv").read_text() == Path("run_4/tuning.tsv").read_text()
    assert last.info["seed"] != first.info["seed"]
    assert "device: client" in Path("run_4/task/rig.yaml").read_text()
    assert "device: client" not in rig.read_text()
    assert "type: linear" in Path("run_2/task/closed-loop.yaml").read_text()


@pytest.mark.slow
def test_an_external_decoder_closes_the_loop(start):
    flags = (
        "--headless",
        "--port",
        0,
        "--wait",
        "--seed",
        1,
        "--set",
        "calibration_trials=8",
        "--set",
        "brain_trials=6",
    )
    run = start(
        "run",
        TASKS / "external-decoder.yaml",
        "--rig",
        TASKS / "rigs/external-decoder.yaml",
        *flags,
    )
    command = [sys.executable, ROOT / "clients/python/decoder.py", "--port", str(run.port)]
    with subprocess.Popen(command) as decoder:
        try:
            client = run.client()
            wait_for(lambda: client.status()["health"]["clients"] == 2)
            client.start()
            assert (run.finish(), decoder.wait(90)) == (0, 0)
        finally:
            decoder.kill()
    decoded = [row["outcome"] for row in run.run.trials if row["calibrated"]]
    assert (len(decoded), decoded.count("hit") >= 4) == (6, True)
    last = {(row["name"], row["of"]): (row["x"], row["y"]) for row in run.run.kinematics}
    assert last["cursor", "target"] == last["decoded", "input"] != last["hand", "input"]
