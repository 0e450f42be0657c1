"""The network interface, over real sockets to real runs."""

import socket

import numpy as np
import pytest

from runner._server.subscriptions import _Ring
from tests.helpers import serving
from tests.helpers.live import Wire, request, wait_for
from tests.helpers.serving import CORTEX, TASK, serve, until
from tests.helpers.support import TASKS, of_kind, write, write_task

shared_run = serving.shared_run
wire = serving.wire


def test_the_methods_of_the_design(start):
    run = serve(start, "--wait")
    wire = Wire(run.port)
    assert wire.ask("status")["result"]["state"] == "ready"
    assert wire.ask("set", values={"n": 2})["result"] == {"time": 0}
    assert wire.ask("pause")["error"]["code"] == -32002
    assert wire.ask("start")["result"]["state"] == "running"
    answer = wire.ask("get", names=["n", "goal.x", "cursor.x", "goal"])
    assert answer == {
        "jsonrpc": "2.0",
        "id": 1,
        "result": {"n": 2, "goal.x": 2, "cursor.x": None, "goal": [2, 0]},
    }
    at = wire.ask("set", values={"hold": 1, "word": "\t=é"})["result"]["time"]
    run.wait_for_event("variable", "word")
    assert of_kind(run.run, "variable", "time", "name", "value")[1:] == [
        (at, "hold", 1),
        (at, "word", "\t=é"),
    ]
    assert wire.ask("subscribe", names=["hold"], rate=1e6)["result"] == {"rate": 250}
    first, second = wire.read(), wire.read()
    assert (first["method"], first["params"]["values"]) == ("update", {"hold": 1})
    assert at <= first["params"]["time"] < second["params"]["time"]
    states = [wire.ask(m)["result"]["state"] for m in ("pause", "pause", "resume", "start", "stop")]
    assert states == ["paused", "paused", "running", "running", "stopped"]
    assert (wire.read(), run.finish()) == (None, 0)
    names = [name for (name,) in of_kind(run.run, "operator", "name")]
    assert names == ["set", "refused", "start", "set", "pause", "resume", "stop"]


@pytest.mark.parametrize(
    ("message", "code", "words"),
    [
        (request("sett", 7), -32601, "Did you mean 'set'"),
        (request("__init__", 7), -32601, "no method"),
        ({"id": 7, "method": "stop"}, -32600, "jsonrpc"),
        ({"jsonrpc": "2.0", "id": 7, "method": ["stop"]}, -32600, "method"),
        ({"jsonrpc": "2.0", "id": 7, "method": "get", "params": ["n"]}, -32602, "by name"),
        (request("stop", 7, now=True), -32602, "no parameter 'now'"),
        (request("get", 7), -32602, "'names'"),
        (request("get", 7, names="n"), -32602, "list"),
        (request("get", 7, names=["hodl"]), -32602, "Did you mean 'hold'"),
        (request("set", 7, values={"n": 1, "hold": 3}), -32602, "at most 2"),
        (request("set", 7, values={"n": 1, "hold": "1"}), -32602, "a number"),
        (request("set", 7, values={"n": 1, "word": 1}), -32602, "text"),
        (request("set", 7, values={"hold": True}), -32602, "a number"),
        (request("set", 7, values={"n": [1]}), -32602, "single value"),
        (request("set", 7, values={"n": 10**400}), -32602, "too large"),
        (request("set", 7, values={"n": 1, "word": "\ud800"}), -32602, "surrogate"),
        (request("set", 7, values={"n": 1, "time": 0}), -32602, "only be read"),
        (request("set", 7, values={"n": 1, "cursor.x": 0}), -32602, "follows"),
        (
            b'{"jsonrpc":"2.0","id":7,"method":"set","params":{"values":{"n":1e999}}}\n',
            -32602,
            "large",
        ),
        (request("subscribe", 7, names=["n"], rate=0), -32602, "'rate'"),
        (request("subscribe", 7, names=["n"], rate=True), -32602, "'rate'"),
        (request("watch", 7, streams=["everything"]), -32602, "'scene'"),
        (request("reward", 7, duration=1e6), -32602, "up to 60 s"),
        (request("do", 7, event={"do": "move", "target": "nope", "x": 1}), -32602, "no target"),
        (request("do", 7, event={"do": ["move"]}), -32602, "no event"),
        (request("image", 7, file="../rig.yaml"), -32602, "no image"),
        (request("key", 7, key="spcae", down=True), -32602, "'space'"),
        (request("change", 7), -32002, "pause"),
    ],
)
def test_a_bad_request_gets_an_error_and_changes_nothing(wire, message, code, words):
    wire.send(message)
    answer = wire.read()
    assert (answer["id"], answer["error"]["code"]) == (7, code)
    assert words in answer["error"]["message"]
    assert wire.ask("get", names=["n", "hold"])["result"] == {"n": 0, "hold": 0.5}


@pytest.mark.parametrize(
    "line",
    [
        b"POST / HTTP/1.1\r\nHost: x\r\n\r\n",
        b"\xff\xfe\n",
        b"[" * 50_000 + b"\n",
        b"NaN\n",
        b" " * 70_000 + b"1\n",
    ],
    ids=["http", "bytes", "deep", "nan", "long"],
)
def test_a_line_that_is_not_json_closes_the_connection(shared_run, wire, line):
    wire.send(line, request("stop", 1))
    assert (wire.read()["error"]["code"], wire.read()) == (-32700, None)
    assert Wire(shared_run[1]).ask("status")["result"]["state"] == "running"


def test_requests_keep_their_order_without_waiting_for_each_other(wire):
    requests = [request("pause", "p"), request("resume", "r"), request("status", "s")]
    requests += [
        request("note", n, text=str(n)) if n % 3 else request("get", n, names=["time"])
        for n in range(150)
    ]
    wire.send(
        *requests, request("note", text="no id"), [request("status", "b"), 5, request("status")], []
    )
    wire.socket.shutdown(socket.SHUT_WR)
    *answers, batch, empty = iter(wire.read, None)
    assert [answer["id"] for answer in answers] == [sent["id"] for sent in requests]
    assert [answer["result"]["state"] for answer in answers[:3]] == ["paused", "running", "running"]
    times = [answer["result"]["time"] for answer in answers[3:]]
    assert times == sorted(times)
    assert ([a["id"] for a in batch], batch[1]["error"]["code"], empty["error"]["code"]) == (
        ["b", None],
        -32600,
        -32600,
    )


def test_the_number_of_clients_is_limited(start):
    port = serve(start).port
    wires = [Wire(port) for _ in range(64)]
    assert all("result" in wire.ask("hello") for wire in wires)
    assert Wire(port).read()["error"]["code"] == -32003
    wires.pop().close()
    wait_for(lambda: wires[0].ask("status")["result"]["health"]["clients"] == 63)
    assert "result" in Wire(port).ask("status")


def test_a_subscriber_that_does_not_read_misses_old_values_and_holds_up_nobody(start):
    run = serve(start)
    client, deaf = run.client(), Wire(run.port)
    deaf.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 32_768)
    client.set({"word": "x" * 10_000})
    deaf.ask("subscribe", names=["word", "n"], rate=250)
    client.subscribe("n", 250)
    for number in range(1, 200):
        client.set({"n": number})
        until(client, "update", lambda params, number=number: params["values"]["n"] == number)
    seen = [deaf.read()["params"]["values"]["n"]]
    while seen[-1] != 199:
        seen.append(deaf.read()["params"]["values"]["n"])
    assert seen == sorted(seen)
    assert len(set(seen)) < 60


def test_a_ring_counts_what_a_slow_reader_missed():
    ring = _Ring(3)
    for entry in "abcde":
        ring.add(entry, 10)
    assert ring.since(10) == (["c", "d", "e"], 10, 50)
    assert ring.since(50) == ([], 0, 50)


def test_the_scene_an_input_and_keys(start):
    run = serve(start)
    client, other = run.client(), Wire(run.port)
    client.watch(["scene", "events"])
    scene = until(client, "scene")
    assert [(t["name"], t["visible"], t["figures"][0]["radius"]) for t in scene["targets"]][1] == (
        "secret",
        False,
        3,
    )
    assert scene["windows"] == [{"target": "cursor", "region": "secret", "when": "inside"}]
    at = client.set({"hand": np.array([1.5, 2])})
    wait_for(lambda: run.run.kinematics["name"].count("hand") == 2)
    rows = [
        (round(r["time"] - at, 3), r["x"] == 1.5) for r in run.run.kinematics if r["name"] == "hand"
    ]
    assert rows == [(0, True), (0.05, False)]  # A decoder that goes quiet leaves no cursor behind.
    other.ask("key", key="L", down=True)
    assert client.get("lever") == 1
    other.close()
    until(client, "events", lambda piece: any(row["name"] == "b" for row in piece["rows"]))


def test_streams_give_what_the_run_folder_holds(start):
    rig = write("rig.yaml", CORTEX)
    run = start(
        "run", TASKS / "closed-loop.yaml", "--rig", rig, "--headless", "--port", 0, "--wait"
    )
    client = run.client()
    client.watch(["spikes", "trials", "status"])
    client.start()
    wait_for(lambda: client.get("trial"))
    client.call("stop_after_trial")
    got = {"spikes": [], "trials": [], "status": []}
    while (message := client.receive(90))[0] != "disconnected":
        got.get(message[0], []).append(message[1])
    assert run.finish() == 0
    for column in ("time", "channel", "unit"):
        assert [value for piece in got["spikes"] for value in piece[column]] == run.run.spikes[
            column
        ]
    assert [row for piece in got["trials"] for row in piece["rows"]] == list(run.run.trials)
    assert (got["status"][-1]["state"], got["status"][-1]["saving"]) == ("stopped", False)
    assert of_kind(run.run, "output", "value")[-2:] == [(1,), (0,)]


@pytest.mark.slow
def test_a_run_in_virtual_time_serves_too(start):
    run = start("run", write_task(TASK), "--virtual", "--port", 0, "--wait")
    client = run.client()
    client.start()
    assert client.pause()["state"] == "paused"
    client.set({"n": 4})
    assert client.get("goal.x") == 4
    assert (client.stop()["state"], run.finish()) == ("stopped", 0)
