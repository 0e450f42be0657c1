"""The control loop's process: ticks on the real clock, and the only holder of the outputs."""

import gc
import time
from collections import deque
from functools import partial
from pathlib import Path
from typing import Any

from runner._ipc.loop_watch import LoopHeartbeat
from runner._ipc.messages import (
    Alarm,
    Batch,
    Failed,
    Finished,
    FolderOpened,
    FrameShown,
    Get,
    Hold,
    KeyChange,
    MayResume,
    Ready,
    SceneWanted,
    Shutdown,
    Start,
    Subscription,
    TogglePause,
    ViewWanted,
)
from runner._recording.folder_handle import FolderHandle
from runner._recording.orphaned_folder import close_orphaned_folder
from runner._setup.plan import Plan
from runner._system import platform
from runner._system.terminal import say
from runner._system.timing import Histogram, wait_until
from runner._tick.client_requests import ClientRequests
from runner._tick.lines import Edge
from runner._tick.output_watch import OutputWatch
from runner._tick.outputs import Outputs
from runner._tick.sources import Sources
from runner._tick.stalls import Stalls, Watched
from runner._tick.ticker import Ticker
from runner._tick.window_inputs import WindowInputs
from tg._base.arrivals import (
    Answer,
    Arrival,
    Command,
    Flip,
    LevelSample,
    PositionSample,
    WorkDone,
)
from tg._base.problems import Place, Problem, ProblemError
from tg._base.processes.pipe import MessagePipe, PipeClosed
from tg._engine.base.requests import MakeSafe, Work
from tg._runfolder.rows import EventRow, FrameRow

_BATCH_S = 0.02
_HEAD_START_S = 0.05
_LOOK_AROUND_S = 0.02
_WAITING_POLL_S = 0.004


class _OutputsChanged:
    """A port has been lost, or has come back."""


def main(
    plan: Plan, folder: Path, signs: LoopHeartbeat, to_supervisor: Any, to_peers: dict[str, Any]
) -> None:
    platform.block_suspend()
    platform.raise_timer_resolution()
    platform.shorten_wakeups()
    loop = _Loop(plan, folder, signs, to_supervisor, to_peers)
    with platform.stop_signals(loop.stop_on_signal):
        loop.run()


class _Loop:
    def __init__(
        self,
        plan: Plan,
        folder: Path,
        signs: LoopHeartbeat,
        to_supervisor: Any,
        to_peers: dict[str, Any],
    ) -> None:
        self._plan = plan
        self._folder = folder
        self._signs = signs
        self._rate = plan.rig.rate
        self._origin = 0.0
        self._inbox: deque[tuple[str, Any]] = deque()
        links = {
            name: MessagePipe(end, partial(self._post, name))
            for name, end in {"supervisor": to_supervisor, **to_peers}.items()
        }
        self._supervisor, self._display = links.pop("supervisor"), links.pop("display", None)
        self._source_window = next(iter(links.values()), None)
        self._feed = WindowInputs(plan.rig.inputs, is_scripted=plan.script is not None)
        self._commands: list[Arrival] = []
        self._frames = 0
        self._sources: Sources | None = None
        self._is_scene_wanted = False
        self._is_orphaned = False
        self._is_cut_short = False
        self._last_edges: deque[Edge] = deque(maxlen=1000)
        self._lateness, self._cost = Histogram(), Histogram()

    def _post(self, sender: str, message: Any) -> None:
        self._inbox.append((sender, message))

    def _submit_job(self, work: Work) -> None:
        self._send_batch()  # The rows that the work will read go first.
        self._supervisor.send(work)

    def stop_on_signal(self, name: str) -> None:
        self._inbox.append(("signal", Command("stop", reason=f"it received {name}")))

    def _clock(self) -> float:
        return time.perf_counter() - self._origin

    def _report_edge(self, edge: Edge) -> None:
        self._last_edges.append(edge)
        self._supervisor.send(edge)
        if self._sources:
            self._sources.note_output(edge.line, edge.level, edge.clock)

    def _tell_display(self, message: object) -> None:
        if self._display:
            self._display.send(message)

    def run(self) -> None:
        try:
            self._outputs = Outputs(
                self._plan,
                self._clock,
                self._report_edge,
                threads=True,
                notify=partial(self._post, "outputs", _OutputsChanged()),
                warn=partial(self._post, "outputs"),
                unsafe=self._signs.unsafe,
            )
        except ProblemError as error:
            self._supervisor.send(Failed(error.problems))
            self._supervisor.finish()
            return
        try:
            self._ticker = Ticker(self._plan, self._outputs, self._tell_display, self._submit_job)
            self._engine, self._sources = self._ticker.engine, self._ticker.sources
            self._liaison = (
                ClientRequests(self._engine, self._feed) if self._plan.has_server else None
            )
            self._stalls = Stalls(
                self._engine, self._plan.rig.max_stall, is_unattended=self._display is None
            )
            self._output_watch = OutputWatch(
                self._outputs,
                list(self._plan.rig.outputs),
                self._stalls,
                is_unattended=self._display is None,
            )
            gc.collect()
            gc.freeze()  # Later collections then pass over all that was set up.
            facts = {"real_time_priority": platform.request_real_time(first="outputs")}
            self._supervisor.send(self._ticker.ready() + Ready(facts=facts))
            if not self._wait_for_folder():
                self._sources.close()
                return
            self._origin = time.perf_counter()
            if self._plan.options.waits:
                self._wait_for_operator()
            self._start()
            self._tick_until_ended()
            self._wind_down()
        except ProblemError as error:
            self._supervisor.send(Failed(error.problems))
        except Exception as error:
            place = Place(str(self._plan.options.task))
            problem = Problem(place, f"the control loop failed: {error!r}", "internal-error")
            self._supervisor.send(Failed((problem,)))
        finally:
            self._outputs.ask(MakeSafe(max(round(self._clock() * self._rate), 0)))
            stuck_ports = self._outputs.close()
        self._shut_down(stuck_ports)
        if self._sources:
            self._sources.close()

    def _wait_for_folder(self) -> bool:
        early: list[tuple[str, Any]] = []
        while True:
            while not self._inbox:
                time.sleep(0.002)
                self._ticker.sources.idle()
            sender, message = self._inbox.popleft()
            if isinstance(message, FolderOpened):
                self._refresh_hz, self._handle = message.refresh_hz, FolderHandle(self._folder)
                self._inbox.extendleft(reversed(early))
                return True
            if sender == "supervisor":
                return False
            early.append((sender, message))

    def _wait_for_operator(self) -> None:
        engine, sent_at = self._engine, 0.0
        self._ticker.pass_on_requests()  # Inherited filters are saved also if it never starts.
        while not engine.ending:
            time.sleep(_WAITING_POLL_S)
            self._ticker.sources.idle()
            self._read_inbox()
            self._stalls.look_around(time.perf_counter())
            self._commands[:0], self._stalls.news = self._stalls.news, []
            while self._commands and not engine.ending:
                engine.orders.obey([command := self._commands.pop(0)])
                engine.take_inputs([command])  # A fault, say.
                if isinstance(command, Command) and command.action == "start":
                    return
            if self._has_news(now := time.perf_counter()) or now - sent_at > _BATCH_S:
                self._send_batch(sent_at := now)

    def _start(self) -> None:
        if not self._engine.ending:
            self._origin = time.perf_counter() + _HEAD_START_S
            self._ticker.sources.context.origin = self._origin
            self._supervisor.send(start := Start(self._origin))
            self._tell_display(start)
            self._watch_the_others()

    def _watch_the_others(self) -> None:
        watch, supervisor = self._stalls.watch, self._supervisor
        if refresh_hz := self._refresh_hz:
            self._engine.world.missed_frames.expect(refresh_hz)
            words, least_s = "the subject's window has shown nothing", 3 / refresh_hz
            watch(Watched("display", "display-hung", words, lambda: self._frames, least_s))

        def tell(message: str) -> None:
            hint = "The data are kept in memory meanwhile. Is the computer short of memory?"
            say(Problem(Place(str(self._plan.options.task)), message, "supervisor-hung", hint))

        words = "the process that saves the data has not answered"
        watch(Watched("supervisor", "supervisor-hung", words, lambda: supervisor.received, 1, tell))
        words = "the process that computes the features has not answered"
        watch(Watched("features", "features-hung", words, self._ticker.features.signs_of_life))
        for name, signs in self._ticker.sources.signs_of_life().items():
            watch(Watched(name, "device-hung", f"the process of '{name}' has not answered", signs))

    def _look_around(self, now: float) -> None:
        if problem := self._output_watch.look_around(now):
            self._abort(problem)
        if self._stalls.look_around(now):
            self._supervisor.send(MayResume())
        if self._stalls.cannot_catch_up:
            text = f"this computer cannot keep up with {self._rate} ticks a second of this task"
            hint = "Close other programs, or lower 'rate' in the rig."
            self._abort(Problem(self._plan.rig_place(("rate",)), text, "too-slow", hint))

    def _has_news(self, now: float) -> bool:
        return self._liaison is not None and self._liaison.has_news(now, self._outputs.is_settled)

    def _tick_until_ended(self) -> None:
        ticker, engine, rate = self._ticker, self._engine, self._rate
        batch_ticks, sent_tick, seen_rows = max(int(_BATCH_S * rate), 1), -rate, 0
        stalls, looked_at, asleep_s = self._stalls, 0.0, platform.seconds_asleep()
        while not engine.ending:
            tick = ticker.tick + 1
            deadline = self._origin + tick / rate
            began = wait_until(deadline)
            if tick == 0:
                ticker.sources.idle()
            was_asleep_s, asleep_s = asleep_s, platform.seconds_asleep()
            stalls.note_tick(began, began - deadline, asleep_s - was_asleep_s)
            if began - looked_at > _LOOK_AROUND_S:
                self._look_around(looked_at := began)
            self._read_inbox()
            if engine.ending:
                break
            arrivals, self._commands = stalls.news + self._commands, []
            stalls.news.clear()
            if self._display:
                arrivals += self._feed.due(tick / rate)
            ticker.step(arrivals, late_ms := round((began - deadline) * 1000, 3))
            if self._liaison:
                self._liaison.note_lateness(late_ms)
            if self._is_scene_wanted and not engine.ending:
                self._is_scene_wanted = False
                self._tell_display(engine.scene())
            rows = engine.world.rows
            seen_rows = min(seen_rows, len(rows))
            has_event = len(rows) > seen_rows and EventRow in map(type, rows[seen_rows:])
            seen_rows = len(rows)
            if self._has_news(began) or has_event or tick - sent_tick >= batch_ticks:
                self._send_batch(began)
                sent_tick, seen_rows = tick, 0
            self._lateness.add(began - deadline)
            self._cost.add(time.perf_counter() - began)

    def _send_batch(self, now: float | None = None) -> None:
        self._signs.beats.value += 1
        if not self._is_orphaned:
            engine, now = self._engine, now or time.perf_counter()
            glance = self._liaison.glance(now) if self._liaison else None
            rows = engine.take_rows()
            self._supervisor.send(Batch(self._ticker.tick, rows, engine.open_trial(), glance))

    def _read_inbox(self) -> None:
        while self._inbox:
            sender, message = self._inbox.popleft()
            match message:
                case PositionSample() | LevelSample():
                    self._feed.add(message._replace(clock=max(message.clock, 0.0)))
                case FrameShown(shown_tick, clock, interval_ms, late):
                    self._frames += 1
                    clock = round(clock, 6)  # As it is saved, for a replay.
                    self._feed.add(Flip(shown_tick, clock))
                    tick = max(self._ticker.tick + 1, self._engine.world.clock.ticks(clock))
                    self._engine.world.rows.append(
                        FrameRow(tick, clock, shown_tick, interval_ms, late)
                    )
                case SceneWanted():
                    self._is_scene_wanted = True
                case Subscription() | Get() | KeyChange() if self._liaison:
                    self._commands += self._liaison.take(message)
                case TogglePause() if not self._engine.is_started:
                    self._command(Command("start", reason="F9 was pressed"))
                case TogglePause():
                    self._command(Command("resume" if self._engine.is_paused else "pause"))
                case Command():
                    self._command(message)
                case Hold(str(reason)):
                    self._stalls.begin("disk", reason)
                case Hold(resumes=resumes):
                    self._stalls.end("disk")
                    if not resumes:
                        self._stalls.leave_to_operator()
                case _OutputsChanged():
                    self._output_watch.note_losses()
                case EventRow():
                    self._engine.world.rows.append(message)
                case Alarm():
                    self._supervisor.send(message)
                case Failed(problems):
                    self._abort(problems[0])
                case WorkDone():
                    self._commands.append(message)
                case PipeClosed() if sender in ("supervisor", "display"):
                    self._lose(sender)
                case PipeClosed():
                    self._source_window = None
                case _ if self._source_window and (neural := self._ticker.sources.context.neural):
                    if isinstance(message, ViewWanted):
                        self._source_window.send(neural.view())
                    else:
                        self._commands.append(Command("note", reason=neural.obey(message)))

    def _command(self, command: Command) -> None:
        if self._engine.ending and command.action in ("pause", "stop"):
            self._is_cut_short = True
            self._engine.world.log("operator", "stop", "the last pulses were cut short")
        elif command.action in ("start", "resume") and (cause := self._stalls.cause):
            message = f"the run cannot {command.action} yet: {cause}"
            if command.ticket:
                refusal = Answer(command.ticket, self._ticker.tick, message, is_untimely=True)
                self._engine.orders.answers.append(refusal)
            self._supervisor.send(Alarm(Problem(Place(str(self._folder)), message, "still-held")))
        else:
            if command.action in ("pause", "resume"):
                self._stalls.leave_to_operator()
            self._commands.append(command)

    def _lose(self, process: str) -> None:
        if process == "supervisor":
            self._is_orphaned = self._is_cut_short = True
            self._last_edges.clear()
            self._engine.take_rows()
        place = Place(str(self._plan.options.task))
        self._abort(Problem(place, f"the {process} process died", f"{process}-died"))

    def _abort(self, problem: Problem) -> None:
        if not self._engine.ending:
            self._ticker.abort(problem)

    def _wind_down(self) -> None:
        """Pulses finish after `goto: end`, unless the operator stops them."""
        self._outputs.wind_down(self._ticker.tick)
        while not self._outputs.is_idle and not self._is_cut_short:
            self._send_batch()
            time.sleep(0.005)
            self._read_inbox()
        fault = self._outputs.fault or next(iter(dict(self._outputs.lost).values()), None)
        if fault and self._engine.ending and self._engine.ending.how != "error":
            self._ticker.abort(fault)

    def _shut_down(self, stuck_ports: list[Problem]) -> None:
        if ending := getattr(self, "_engine", None) and self._engine.ending:
            last_warnings = (row for _, row in list(self._inbox) if isinstance(row, EventRow))
            self._engine.world.rows += last_warnings
            self._tell_display(Shutdown(ending.is_gentle and not self._is_cut_short))
            if self._is_orphaned:
                rows = [*self._engine.take_rows(), *self._last_edges]
                close_orphaned_folder(
                    self._handle.locate(), self._plan, rows, ending, self._ticker.tick
                )
            self._send_batch()
            timing = {"late_ms": self._lateness.summary_ms(), "cost_ms": self._cost.summary_ms()}
            self._supervisor.send(
                Finished(
                    ending, self._ticker.tick, timing, self._ticker.sources.facts(), stuck_ports
                )
            )
        self._supervisor.finish()
        if self._display:
            self._display.finish(1)
