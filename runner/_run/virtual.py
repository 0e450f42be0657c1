"""A run in virtual time: no window, no waiting, one process."""

import time
from collections import deque
from pathlib import Path
from typing import Any

from runner._ipc.messages import Batch, Ready
from runner._recording.folder import RunFolder
from runner._recording.summary import RunResult, announce_start, close_and_summarize
from runner._run.operator_messages import OperatorMessages
from runner._server.dispatcher import RunHandle
from runner._server.listener import Server
from runner._setup.plan import Plan
from runner._system import platform
from runner._system.terminal import say
from runner._tick.client_requests import ClientRequests
from runner._tick.jobs import do_work
from runner._tick.lines import Edge
from runner._tick.ticker import VirtualTicker
from runner._tick.window_inputs import WindowInputs
from tg._base.arrivals import Arrival, Command
from tg._base.problems import Place, Problem, warning_at
from tg._engine.base.requests import Work
from tg._files.text import describe_os_error
from tg._model.kinds import Condition, Target, Transform
from tg._model.roles import TextRole

_FLUSH_TICKS = 500
_PATIENCE_S = 600
_PUBLISH_S = 0.02


def run_virtual(plan: Plan, path: Path, server: Server | None) -> RunResult:
    run = _VirtualRun(plan, path, server)
    with platform.stop_signals(run.stop_on_signal):
        last_tick = run.run()
        assert run.engine.ending is not None
        outcome = close_and_summarize(plan, run.folder, run.engine.ending, last_tick)
    if server:
        server.end_run(outcome, continues=False)
    return outcome


class _VirtualRun:
    def __init__(self, plan: Plan, path: Path, server: Server | None) -> None:
        self._server = server
        self._requests: deque[Any] = deque()
        self._published_at = 0.0
        self._plan = plan
        self._coming: list[Arrival] = []
        self._operator = OperatorMessages(plan, server.alarm if server else lambda problem: None)
        self._ticker = VirtualTicker(plan, self._take_edge, self._do_at_once)
        self.engine = self._ticker.engine
        ready = self._ticker.ready() + (server.ready() if server else Ready())
        self.folder = RunFolder(path, plan, ready)
        announce_start(plan, self.folder, ready.warnings)
        feed = WindowInputs(plan.rig.inputs, is_scripted=plan.script is not None)
        self._clients = ClientRequests(self.engine, feed)
        if server:
            server.open_run(RunHandle(self._requests.append), ready, self.folder.warnings)
        self._last_scripted = max(plan.script or [0])
        watches_time = any(
            expression.names & {"time", "epoch_time"}
            for use in plan.loaded.uses
            if isinstance(use.item, Condition | Target | Transform)
            and not isinstance(use.role, TextRole)
            for expression in use.role.expressions(use.value)
        )
        is_played_back = plan.rig.neural and plan.rig.neural.plays_recording  # That ends by itself.
        may_move_on = watches_time or is_played_back or server
        self._may_be_stuck = plan.options.duration is None and not may_move_on

    def stop_on_signal(self, name: str) -> None:
        self._coming.append(Command("stop", reason=f"it received {name}"))

    def _take_edge(self, edge: Edge) -> None:
        self.folder.recorder.add([edge])
        if edge.is_cut_off:
            self._operator.tell(edge)
        if self._server:
            self._server.tell(self._server.dispatcher.publish, edge)

    def _take_rows(self) -> None:
        self.folder.recorder.add(rows := self.engine.take_rows())
        for row in filter(OperatorMessages.may_tell, rows):
            self._operator.tell(row)
        if server := self._server:
            self._published_at = time.perf_counter()
            status, tick = self._clients.run_status(self._published_at), self._ticker.tick
            if status.answers:
                self.folder.recorder.flush_through(max(tick, 0))
            server.tell(server.dispatcher.publish, Batch(tick, rows, None, status))
            server.tell(server.dispatcher.logged, status.answers)

    def _serve(self) -> None:
        """Between two ticks. While nothing can happen, time passes no faster than real time."""
        now = time.perf_counter()
        if self._clients.has_news(now, lambda: True) or now - self._published_at > _PUBLISH_S:
            self._take_rows()
            time.sleep(0)  # Lets the server's thread run.
        if self.engine.is_paused or not self.engine.is_started:
            time.sleep(1 / self._plan.rig.rate)
        while self._requests:
            request = self._requests.popleft()
            is_command = isinstance(request, Command)
            self._coming += [request] if is_command else self._clients.take(request)

    def _wait_for_client(self) -> None:
        while not self.engine.ending:
            self._serve()
            if self._ticker.feed_until_start(self._coming):
                self.folder.note_start()
                self._look_after_folder()  # A failure is met again in the first tick.
                return

    def _do_at_once(self, work: Work) -> None:
        """Virtual time stands still meanwhile, so the answer comes in the next tick."""
        self._take_rows()
        self._look_after_folder()
        self.folder.recorder.files.flush()
        if not (work.is_heavy and self.engine.ending):
            self._coming.append(done := do_work(work, self.folder.path))
            if done.failure and self.engine.ending:
                say(warning_at(self.folder.path, done.failure, "cannot-write"))

    def run(self) -> int:
        ticker, engine = self._ticker, self.engine
        if self._plan.options.waits:
            self._wait_for_client()
        while not engine.ending:
            arrivals, self._coming = self._coming, []
            ticker.step(arrivals)
            if ticker.tick % _FLUSH_TICKS == 0 and not engine.ending:
                self._save_and_check()
            if self._server:
                self._serve()
        self._take_rows()
        ticker.close()
        self._take_rows()
        return ticker.tick

    def _look_after_folder(self) -> OSError | None:
        failure = self.folder.maintain()
        while not self.folder.news.empty():
            say(self.folder.news.get())
        return failure

    def _save_and_check(self) -> None:
        recorder, world = self.folder.recorder, self.engine.world
        self._take_rows()
        if failure := self._look_after_folder() or recorder.flush(self._ticker.tick):
            message = f"the run folder cannot be written: {describe_os_error(failure)}"
            self._ticker.abort(Problem(Place(str(self.folder.path)), message, "disk-full"))
        elif self._may_be_stuck and self._is_stuck():
            place = self._plan.loaded.source.place(("epochs", world.epoch), key=True)
            text = f"the task is stuck in '{world.epoch}': nothing has happened for {_PATIENCE_S} s"
            hint = "Give it the input that it waits for with --script, or end it with --duration."
            self._ticker.abort(Problem(place, text, "stuck", hint))

    def _is_stuck(self) -> bool:
        world = self.engine.world
        playing = [
            t.playback or (t.animation and t.animation.progress) for t in world.targets.values()
        ]
        ends = [p.start + p.ticks for p in (*playing, *world.sounds.values()) if p and not p.loop]
        quiet_from = max(world.clock.entered, self._last_scripted, *ends)
        patience = self.engine.longest_timer() + _PATIENCE_S * world.clock.rate
        return world.clock.tick > quiet_from + patience
