"""A small run that serves the network interface."""

import os

import pytest

from tests.helpers.live import Process, Wire
from tests.helpers.support import write, write_task

TASK = """
    variables: {hold: {value: 0.5, min: 0, max: 2}, n: 0, word: hello}
    targets:
      goal: {shape: circle, x: n}
      secret: {shape: circle, radius: 3, visible: false}
      cursor: {shape: circle, input: hand}
    epochs:
      a:
        conditions:
          - {when: inside, target: cursor, region: secret, for: 100000, goto: end}
          - {when: digital, input: lever, is: falling, goto: b}
      b: {conditions: [{when: timeout, after: hold, goto: a}]}
"""
RIG = """
    format: 1
    inputs:
      hand: {device: client, stale_after: 0.05}
      lever: {device: key, key: l}
    outputs: {reward: {device: log}}
"""
CORTEX = "format: 1\ninputs: {hand: {device: subject}}\noutputs: {reward: {device: log}}\nneural: {source: cortex, units: 32, depth: 3}\n"


def serve(start, *flags, rig=RIG, port=0, out="run"):
    arguments = write_task(TASK), "--rig", write("rig.yaml", rig), "--headless", "--port", port
    return start("run", *arguments, *flags, out=out)


@pytest.fixture(scope="module")
def shared_run(tmp_path_factory):
    """For tests that leave a run as they found it."""
    folder, before = tmp_path_factory.mktemp("server"), os.getcwd()
    os.chdir(folder)
    run = serve(Process, out=str(folder / "run"))
    port = run.port
    os.chdir(before)
    yield run, port
    run.kill_all()


@pytest.fixture
def wire(shared_run):
    wire = Wire(shared_run[1])
    yield wire
    wire.close()


def until(client, method, test=lambda params: True):
    while True:
        message = client.receive(90)
        assert message, f"no {method} came"
        if message[0] == method and test(message[1]):
            return message[1]
