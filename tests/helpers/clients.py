"""What the tests of the C and MATLAB clients share."""

import contextlib
import json
import os
import select
import socket
import subprocess
import threading

from tests.helpers.support import ROOT, write

AWKWARD = 'a "b" \\ \\" :null 100%s é 猴 🐒\\'
TASK = """
format: 1
variables: {gain: {value: 1, min: -10, max: 10}, goal_x: 7}
targets:
  goal: {shape: circle, radius: 1, x: 3, y: 4}
  cursor: {shape: circle, radius: 1, input: hand}
start: wait
epochs: {wait: {conditions: [{when: timeout, after: 600, goto: end}]}}
"""
RIG = "format: 1\ninputs: {hand: {device: client, stale_after: 10}}\n"


def start_run(start, port=0, out="run", task=TASK, rig=RIG):
    files = write("task.yaml", task), "--rig", write("rig.yaml", rig)
    return start("run", *files, "--headless", "--wait", "--port", port, out=out)


def check_example(start, run_example):
    process = start("run", ROOT / "tasks/center-out.yaml", "--headless", "--wait", "--port", 0)
    client = process.client()
    process.wait_until(lambda: client.status()["state"] == "ready")
    assert run_example(process.port).count(" s: ") == 20
    assert (client.get("hold"), client.status()["state"]) == (0.5, "running")


def line_of(**message):
    text = json.dumps({"jsonrpc": "2.0"} | message, separators=(",", ":"), ensure_ascii=False)
    return text.encode() + b"\n"


class MockRun:
    """Answers with the request's parameters, but for a few methods that behave badly."""

    def __init__(self):
        self.methods = []
        self.last_params = None
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def close(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._thread.join()
        self._listener.close()

    def _serve(self):
        with contextlib.suppress(OSError):
            while True:
                connection, _ = self._listener.accept()
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                with connection, connection.makefile("rb") as lines, contextlib.suppress(OSError):
                    self._converse(connection, lines)

    def _converse(self, connection, lines):
        late = b""
        for request in map(json.loads, lines):
            method, params = request["method"], request["params"]
            self.methods.append(method)
            if method != "hello":
                self.last_params = params
            answer = line_of(id=request["id"], result=params)
            match method:
                case "reward":
                    connection.sendall(answer[:20])
                    return
                case "slow":
                    late = answer
                case "babble":
                    connection.sendall(b"HTTP/1.1 400 Bad Request\r\n")
                case "trickle":
                    for byte in answer:
                        connection.sendall(bytes([byte]))
                        select.select([], [], [], 0.001)  # Makes separate reads likely.
                case "large":
                    connection.sendall(line_of(id=request["id"], result='é"' * 750_000))
                case "flood":
                    streams = params["streams"]
                    told = (
                        line_of(method=stream, params={"n": n, "values": {}})
                        for n in range(params["count"])
                        for stream in streams
                    )
                    connection.sendall(b"".join(told) + answer)
                case "hello":
                    connection.sendall(answer)
                case _:
                    connection.sendall(late + answer)
                    late = b""


class Program:
    """A process that answers each line with one line."""

    def __init__(self, command, env=None):
        inherited = {name: value for name, value in os.environ.items() if name != "TG_TOKEN"}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._popen = subprocess.Popen(
            command, env=inherited | (env or {}), encoding="utf-8", **pipes
        )

    def ask(self, line):
        print(line, file=self._popen.stdin, flush=True)
        assert select.select([self._popen.stdout], [], [], 200)[0], f"no answer to {line}"
        return self._popen.stdout.readline().rstrip("\n")

    def close(self):
        try:
            self._popen.communicate(timeout=60)
        finally:
            self._popen.kill()
        assert self._popen.returncode == 0
