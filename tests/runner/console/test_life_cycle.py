"""In each state of a run, the console offers exactly what the server and the engine carry out."""

import contextlib
from pathlib import Path

import pytest

from runner._ipc.messages import Batch, Ready
from runner._recording.summary import RunResult
from runner._server.dispatcher import RunHandle
from runner._server.listener import Server
from runner._setup.plan import RunOptions, make_plan
from runner._tick.client_requests import ClientRequests
from runner._tick.window_inputs import WindowInputs
from tests.helpers import operating
from tests.helpers.support import write_task
from tg import Client, RequestError
from tg._base import life_cycle
from tg._base.arrivals import Command
from tg._base.problems import Place, Problem
from tg._engine.engine import Engine
from tg._runfolder.rows import EventRow

console = operating.console
TASK = """
    variables: {n: 0}
    epochs:
      a: {events: [{do: start_trial}], conditions: [{when: timeout, after: 100, goto: b}]}
      b: {events: [{do: pulse, line: reward, duration: 0.1}]}
"""
REQUESTS = {
    **{method: {} for method in ("start", "pause", "resume", "stop", "stop_after_trial")},
    "reward": {},
    "change": {},
    "note": {"text": "hello"},
    "set": {"values": {"n": 1}},
    "key": {"key": "a", "down": True},
    "do": {"event": {"do": "marker", "text": "here"}},
}
WHILE_UNDER_WAY = {"stop", "stop_after_trial", "reward", "note", "set", "key", "do"}


class Run(contextlib.AbstractContextManager):
    """A real server and engine. In place of the loop, each request brings one tick."""

    def __init__(self, plan, state):
        self.server, self.engine = Server(plan, Path("run")), Engine(plan.loaded, plan.setup)
        self.engine.prepare()
        self._requests = ClientRequests(self.engine, WindowInputs({}, is_scripted=False))
        self._is_disk_full = state == "unsaved"
        self.server.open_run(RunHandle(self._take, lambda change: self._stop), Ready(), [])
        steps = {"ready": [], "running": ["start"], "paused": ["start", "pause"]}
        for action in steps.get(state, ["start", "stop"]):
            self._take(Command(action))
        self.has_acted = False

    def _stop(self):
        self._take(Command("stop"))

    def _take(self, request):
        engine, server = self.engine, self.server
        arrivals = [request] if isinstance(request, Command) else self._requests.take(request)
        if not arrivals:
            return
        if engine.is_started:
            engine.step(arrivals)
        else:
            engine.commands.apply(arrivals)
            if arrivals[0].action == "start":
                engine.step()
        rows = engine.take_rows()
        logged = [row for row in rows if isinstance(row, EventRow)]
        self.has_acted = any(row.name != "refused" for row in logged)
        self._requests.has_news(0, lambda: True)
        status, tick = self._requests.run_status(0), engine.tick_so_far
        server.tell(
            server.dispatcher.publish, Batch(-1 if tick is None else tick, rows, None, status)
        )
        server.tell(server.dispatcher.logged, status.answers)
        if engine.ending and self._is_disk_full:
            server.alarm(Problem(Place("run"), "the data are only in memory", "not-saved"))
        elif engine.ending:
            self.save()

    def save(self):
        self.server.end_run(RunResult(Path("run"), self.engine.ending, []), continues=False)

    def __exit__(self, *exception):
        self.server.close()


def is_carried_out(plan, state, method):
    with Run(plan, state) as run, Client(port=run.server.port, timeout=90) as client:
        client.status()
        answer = client.submit(method, **REQUESTS[method])
        if (state, method) == ("unsaved", "stop"):  # It is answered once the data are saved.
            run.save()
        try:
            answer.result(90)
        except RequestError as error:
            assert (error.code, run.has_acted) == (-32002, False)
        return run.has_acted


@pytest.mark.parametrize(
    ("state", "wanted"),
    [
        ("ready", {"start", "stop", "change", "note", "set"}),
        ("running", WHILE_UNDER_WAY | {"pause"}),
        ("paused", WHILE_UNDER_WAY | {"resume", "change"}),
        ("unsaved", set()),
        ("stopped", set()),
    ],
)
def test_the_console_offers_exactly_what_the_run_carries_out(console, monkeypatch, state, wanted):
    monkeypatch.setattr("runner._console.link._SILENCE_S", 1000)  # This loop has no heartbeat.
    plan = make_plan(RunOptions(write_task(TASK), port=0, waits=True), Path())
    assert {method for method in REQUESTS if is_carried_out(plan, state, method)} == wanted
    with Run(plan, state) as run:
        window = console(run.server.port)
        window.until(lambda: window.link.description and window.link.state == state)
        controls = window.controls
        widgets = {
            "start": controls.start,
            controls.pause.text().split()[0].lower(): controls.pause,
            "stop": controls.stop,
            "stop_after_trial": controls.last_trial,
            "reward": controls.reward,
            "change": controls.change,
            "note": controls.note,
            "set": window.variables,
            "do": window.filters,
        }
        offered = {method for method, widget in widgets.items() if widget.isEnabled()}
        assert offered | ({"key"} if window.link.accepts("key") else set()) == wanted


def test_between_runs_only_a_run_that_is_being_set_up_can_be_stopped():
    actions = [method.replace("do", "event") for method in REQUESTS]
    assert [action for action in actions if life_cycle.accepts("starting", action)] == ["stop"]
    assert not any(life_cycle.accepts("changing", action) for action in actions)
    assert life_cycle.refusal("starting", "pause") == "the run is still being set up"
