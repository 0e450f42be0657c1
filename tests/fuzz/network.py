"""Cases of what a client sends, over loopback to a real run of the fuzzer's own."""

import contextlib
import json

from tests.fuzz.damage import damaged_bytes, damaged_values
from tests.helpers.live import Process, Wire, request
from tests.helpers.support import write, write_task
from tg._base.network import ErrorCode

_TASK = """
    variables: {hold: {value: 0.5, min: 0, max: 2}, n: 0, word: hello}
    targets: {goal: {shape: circle}, cursor: {shape: circle, input: hand}}
    decoders: {brain: {type: kalman, train_on: cursor, toward: goal}}
    epochs: {a: {conditions: [{when: timeout, after: 1, goto: a}]}}
"""
_RIG = """
    format: 1
    rate: 200
    inputs: {hand: {device: client}}
    outputs: {reward: {device: log}}
    neural: {source: cortex, units: 4}
"""
_EVENTS = [
    {"do": "move", "target": "goal", "x": 1, "y": "n"},
    {"do": "look", "target": "goal", "color": "red", "radius": 2},
    {"do": "pulse", "line": "reward", "duration": 0.01},
    {"do": "marker", "text": "at {time}", "value": 1},
    {"do": "adjust", "decoder": "brain", "gain": 2, "assist": 0.5},
    {"do": "collect", "decoder": "brain"},
    {"do": "switch_filter", "decoder": "brain", "filter": "one"},
]
_REQUESTS = [
    request("hello", 1, name="me", token=""),
    request("get", 1, names=["n", "goal.x", "time"]),
    request("set", 1, values={"hold": 1, "n": 2, "word": "x"}),
    request("set", 1, values={"goal.x": 1, "hand.x": 1, "hand.y": 2}),
    request("subscribe", 1, names=["n", "cursor.x"], rate=30),
    request("watch", 1, streams=["status", "scene", "events", "spikes"], rate=30, history=False),
    request("reward", 1, line="reward", duration=0.01),
    request("note", 1, text="hello"),
    request("key", 1, key="space", down=True),
    request("acknowledge", 1, id=1),
    request("image", 1, file="dot.png"),
    request("features", 1, decoder="brain", channel=1),
    request("tuning", 1, decoder="brain"),
    [request("status", 1), request("describe", 2), request("filters")],
    *(request("do", 1, event=event) for event in _EVENTS),
]


def _refuse(constant):
    raise AssertionError(f"an answer holds {constant}, which is not JSON")


def _answers_to(line, port):
    with contextlib.closing(Wire(port)) as wire, wire.socket.makefile("rb") as lines:
        wire.send(line + b"\n", request("status", "last"))
        for received in lines:
            answer = json.loads(received, parse_constant=_refuse)
            if isinstance(answer, dict) and answer.get("id") == "last":
                return
            yield from answer if isinstance(answer, list) else [answer]


@contextlib.contextmanager
def served():
    flags = "--rig", write("rig.yaml", _RIG), "--headless", "--port", 0
    run = Process("run", write_task(_TASK), *flags)
    port = run.port

    def network(draws):
        message = draws.choice(_REQUESTS)
        if draws.random() < 0.25:
            line = damaged_bytes(draws, json.dumps(message).encode())
        elif draws.random() < 0.25 or isinstance(message, list):
            line = json.dumps(damaged_values(draws, message)).encode()
        else:
            params = damaged_values(draws, message["params"], _REQUESTS)
            line = json.dumps(message | {"params": params}).encode()
        errors = [answer["error"] for answer in _answers_to(line, port) if "error" in answer]
        assert ErrorCode.INTERNAL not in [error["code"] for error in errors], (line, errors)
        with contextlib.closing(Wire(port)) as wire:
            assert wire.ask("status")["result"]["state"] == "running", line
        return not errors

    with contextlib.ExitStack() as stack:
        stack.callback(run.kill_all)
        run.wait_for_event("enter", "a")
        yield network
