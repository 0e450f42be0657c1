"""Who can reach a run: tokens, addresses and ports."""

import json
import socket
import threading
from pathlib import Path

import pytest

from runner._ipc.messages import Ready
from runner._server import listener
from runner._server.dispatcher import RunHandle
from runner._setup.plan import RunOptions, make_plan
from tests.helpers import serving
from tests.helpers.live import Wire, needs_linux, request, wait_for
from tests.helpers.serving import RIG, TASK, serve
from tests.helpers.support import codes_of, tg, write_task
from tg import Client, RequestError, read_run
from tg._base.problems import Place, Problem

shared_run = serving.shared_run
wire = serving.wire
TOKEN = "open-sesame"


def test_a_token_is_asked_for_and_kept_out_of_the_run_folder(start):
    run = serve(start, rig=f"{RIG}    network: {{token: {TOKEN}, token_on_loopback: true}}\n")
    for first in (
        request("stop", 1),
        request("hello", 1),
        request("hello", 1, token="open-sesamé"),
        [request("stop", 1)],
    ):
        wire = Wire(run.port)
        wire.send(first, request("stop", 2))
        assert (wire.read()["error"]["code"], wire.read()) == (-32001, None)
    with pytest.raises(RequestError, match="token is wrong"):
        run.client(token="guess").status()
    client = run.client(token=TOKEN)
    assert TOKEN not in json.dumps([client.call("describe"), client.stop()])
    assert run.finish() == 0
    assert not [f for f in run.out.rglob("*.*") if TOKEN.encode() in f.read_bytes()]
    assert tg("check", "run/task/task.yaml", "--rig", "run/task/rig.yaml") == 0


@pytest.mark.parametrize(
    "network",
    [
        "{address: 0.0.0.0}",
        "{token: short}",
        "{address: here, token: long-enough}",
        "{token_on_loopback: true}",
    ],
)
def test_a_rig_cannot_open_the_run_without_a_token(network):
    assert "bad-value" in codes_of("epochs: {a: {}}", f"network: {network}")


@needs_linux
def test_by_default_only_one_loopback_address_is_served(shared_run):
    with pytest.raises(ConnectionRefusedError):
        Wire(shared_run[1], "127.0.0.2")


def test_a_busy_port_is_reported_before_anything_starts(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert tg("run", write_task(TASK), "--headless", "--port", port, "--out", "run") == 1
    assert f"port {port} is in use" in capsys.readouterr().err
    assert not Path("run").exists()


def test_a_busy_default_port_is_a_warning(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        monkeypatch.setattr(listener, "DEFAULT_PORT", taken.getsockname()[1])
        server = listener.Server(make_plan(RunOptions(write_task(TASK)), Path()), Path("run"))
        [warning] = server.ready().warnings
        assert f"takes port {server.port}" in warning.message
        server.close()


@pytest.fixture
def idle_server():
    """One with no run behind it."""
    servers = []

    def make():
        plan = make_plan(RunOptions(write_task(TASK), port=0), Path())
        servers.append(listener.Server(plan, Path("run")))
        return servers[-1]

    yield make
    for server in servers:
        server.close()


@pytest.mark.parametrize("option", ["TCP_NODELAY", "TCP_KEEPINTVL", "SO_KEEPALIVE", "SO_SNDBUF"])
def test_a_socket_option_that_the_system_lacks_drops_no_client(idle_server, monkeypatch, option):
    monkeypatch.setattr(socket, option, 32_000, raising=False)
    server = idle_server()
    [warning] = server.ready().warnings
    assert option in warning.message
    with Client(port=server.port, timeout=90) as client:
        assert client.call("hello")["protocol"] == 1


def test_a_fault_on_the_servers_thread_is_an_alarm(idle_server):
    server = idle_server()
    server.tell(divmod, 1, 0)
    [alarm] = wait_for(lambda: server.dispatcher.current.alarms.standing)
    assert "ZeroDivisionError" in alarm.message


def test_the_supervisor_never_waits_for_the_servers_thread(idle_server):
    server, is_free = idle_server(), threading.Event()
    server.tell(is_free.wait, 90)
    for number in range(3000):  # More wake-ups than the thread's own socket holds.
        server.alarm(Problem(Place("here"), f"number {number}", "trouble"))
    server.open_run(RunHandle(print), Ready(), [])
    assert server.dispatcher.current.alarms.latest_id == 0
    is_free.set()
    wait_for(
        lambda: server.dispatcher.controls and server.dispatcher.current.alarms.latest_id == 3000
    )


def test_with_no_window_no_port_is_opened_unasked():
    assert tg("run", write_task(TASK), "--virtual", "--duration", 0.1, "--out", "run") == 0
    assert "network" not in read_run("run").info
