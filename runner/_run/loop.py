"""The control loop's process: ticks on the real clock, and the only holder of the outputs."""

import gc
import time
from functools import partial
from pathlib import Path
from typing import Any

from runner._ipc import messages
from runner._ipc.loop_watch import LoopHeartbeat
from runner._recording.orphaned_folder import close_orphaned_folder
from runner._run.loop_inbox import LoopInbox, LoopPipes, OutputsChanged
from runner._setup.plan import Plan
from runner._system import platform
from runner._system.folder_handle import FolderHandle
from runner._system.terminal import say
from runner._system.timing import Histogram, wait_until
from runner._tick.lines import Edge
from runner._tick.outputs import Outputs
from runner._tick.sources import Sources
from runner._tick.stalls import Watched
from runner._tick.ticker import Ticker
from tg._base.arrivals import Command
from tg._base.problems import Place, Problem, ProblemError
from tg._engine.base.requests import MakeSafe, Work
from tg._runfolder.rows import EventRow

_BATCH_S = 0.02
_HEAD_START_S = 0.05
_HEALTH_CHECK_S = 0.02
_WAITING_POLL_S = 0.004


def main(
    plan: Plan, folder: Path, heartbeat: LoopHeartbeat, to_supervisor: Any, to_peers: dict[str, Any]
) -> None:
    platform.block_suspend()
    platform.raise_timer_resolution()
    platform.shorten_wakeups()
    pipes = LoopPipes(to_supervisor, to_peers)

    def stop(signal_name: str) -> None:
        pipes.post("signal", Command("stop", reason=f"it received {signal_name}"))

    with platform.stop_signals(stop):
        _Loop(plan, folder, heartbeat, pipes).run()


class _Loop:
    def __init__(self, plan: Plan, folder: Path, heartbeat: LoopHeartbeat, pipes: LoopPipes):
        self._plan, self._folder, self._heartbeat = plan, folder, heartbeat
        self._pipes, self._supervisor = pipes, pipes.supervisor
        self._place = Place(str(plan.options.task))
        self._rate = plan.rig.rate
        self._origin = 0.0
        self._sources: Sources | None = None
        self._lateness, self._cost = Histogram(), Histogram()

    def run(self) -> None:
        # 1. Open the outputs. Whatever happens after that, step 5 makes them safe.
        if not self._open_outputs():
            return
        try:
            # 2. Open the inputs, compile the task, and wait for the run folder and the operator.
            sources = self._set_up()
            if not self._wait_for_folder():
                sources.close()
                return
            self._origin = time.perf_counter()
            if self._plan.options.waits:
                self._wait_for_operator()
            # 3. Run the task.
            self._start()
            self._tick_until_ended()
            # 4. Let the last pulses finish.
            self._ticker.wind_down(self._wait_for_pulses)
        except ProblemError as error:
            self._supervisor.send(messages.Failed(error.problems))
        except Exception as error:
            problem = Problem(self._place, f"the control loop failed: {error!r}", "internal-error")
            self._supervisor.send(messages.Failed((problem,)))
        finally:
            # 5. Make the outputs safe, and close them.
            self._outputs.ask(MakeSafe(max(round(self._clock() * self._rate), 0)))
            stuck_ports = self._outputs.close()
        # 6. Tell the other processes, and close the inputs.
        self._shut_down(stuck_ports)

    def _tick_until_ended(self) -> None:
        ticker, engine, inbox, rate = self._ticker, self._engine, self._inbox, self._rate
        batch_ticks, sent_tick, seen_rows = max(int(_BATCH_S * rate), 1), -rate, 0
        checked_at, asleep_s = 0.0, platform.seconds_asleep()
        while not engine.ending:
            # 1. Wait for the tick's time.
            tick = ticker.tick + 1
            deadline = self._origin + tick / rate
            began = wait_until(deadline)
            if tick == 0:
                ticker.sources.idle()
            # 2. Pause the run if this loop, another process or an output has stood still.
            was_asleep_s, asleep_s = asleep_s, platform.seconds_asleep()
            inbox.stalls.note_tick(began, began - deadline, asleep_s - was_asleep_s)
            if began - checked_at > _HEALTH_CHECK_S:
                self._check_health(checked_at := began)
            # 3. Read what the other processes have sent.
            inbox.read()
            if engine.ending:
                break
            # 4. Read the devices, step the engine, and drive the outputs.
            late_ms = round((began - deadline) * 1000, 3)
            ticker.step(inbox.take_arrivals(tick / rate), late_ms)
            if inbox.clients:
                inbox.clients.note_lateness(late_ms)
            # 5. Give the display its scene.
            if inbox.is_scene_wanted and not engine.ending:
                inbox.is_scene_wanted = False
                self._pipes.tell_display(engine.scene())
            # 6. Send the rows to be saved: at once for an event or a client, otherwise in batches.
            rows = engine.world.rows
            has_event = len(rows) > seen_rows and EventRow in map(type, rows[seen_rows:])
            seen_rows = len(rows)
            if self._has_news(began) or has_event or tick - sent_tick >= batch_ticks:
                self._send_batch(began)
                sent_tick, seen_rows = tick, 0
            self._lateness.add(began - deadline)
            self._cost.add(time.perf_counter() - began)

    def _clock(self) -> float:
        return time.perf_counter() - self._origin

    def _open_outputs(self) -> bool:
        try:
            self._outputs = Outputs(
                self._plan,
                self._clock,
                self._report_edge,
                threads=True,
                notify=partial(self._pipes.post, "outputs", OutputsChanged()),
                warn=partial(self._pipes.post, "outputs"),
                unsafe=self._heartbeat.unsafe,
            )
        except ProblemError as error:
            self._supervisor.send(messages.Failed(error.problems))
            self._supervisor.finish()
            return False
        return True

    def _report_edge(self, edge: Edge) -> None:
        self._pipes.last_edges.append(edge)
        self._supervisor.send(edge)
        if self._sources:
            self._sources.note_output(edge.line, edge.level, edge.clock)

    def _set_up(self) -> Sources:
        plan, pipes = self._plan, self._pipes
        self._ticker = ticker = Ticker(plan, self._outputs, pipes.tell_display, self._submit_job)
        self._engine, self._sources = ticker.engine, ticker.sources
        self._inbox = LoopInbox(plan, self._folder, pipes, ticker, self._outputs)
        gc.collect()
        gc.freeze()  # Later collections then pass over all that was set up.
        facts = {"real_time_priority": platform.request_real_time(first="outputs")}
        self._supervisor.send(ticker.ready() + messages.Ready(facts=facts))
        return ticker.sources

    def _submit_job(self, work: Work) -> None:
        self._send_batch()  # The rows that the work will read go first.
        self._supervisor.send(work)

    def _wait_for_folder(self) -> bool:
        early: list[tuple[str, Any]] = []
        while True:
            while not self._pipes.received:
                time.sleep(0.002)
                self._ticker.sources.idle()
            sender, message = self._pipes.received.popleft()
            if isinstance(message, messages.FolderOpened):
                self._refresh_hz, self._handle = message.refresh_hz, FolderHandle(self._folder)
                self._pipes.received.extendleft(reversed(early))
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
            self._inbox.read()
            self._inbox.stalls.poll(time.perf_counter())
            self._inbox.commands[:0], self._inbox.stalls.news = self._inbox.stalls.news, []
            if self._ticker.feed_until_start(self._inbox.commands):
                return
            if self._has_news(now := time.perf_counter()) or now - sent_at > _BATCH_S:
                self._send_batch(sent_at := now)

    def _start(self) -> None:
        if not self._engine.ending:
            self._origin = time.perf_counter() + _HEAD_START_S
            self._ticker.sources.context.origin = self._origin
            self._supervisor.send(start := messages.Start(self._origin))
            self._pipes.tell_display(start)
            self._watch_other_processes()

    def _watch_other_processes(self) -> None:
        watch, supervisor = self._inbox.stalls.watch, self._supervisor
        if refresh_hz := self._refresh_hz:
            self._engine.world.missed_frames.expect(refresh_hz)
            words, least_s = "the subject's window has shown nothing", 3 / refresh_hz
            watch(Watched("display", "display-hung", words, lambda: self._inbox.frames, least_s))

        def tell(message: str) -> None:
            hint = "The data are kept in memory meanwhile. Is the computer short of memory?"
            say(Problem(self._place, message, "supervisor-hung", hint))

        words = "the process that saves the data has not answered"
        watch(Watched("supervisor", "supervisor-hung", words, lambda: supervisor.received, 1, tell))
        words = "the process that computes the features has not answered"
        watch(Watched("features", "features-hung", words, self._ticker.features.signs_of_life))
        for name, signs in self._ticker.sources.signs_of_life().items():
            watch(Watched(name, "device-hung", f"the process of '{name}' has not answered", signs))

    def _check_health(self, now: float) -> None:
        if problem := self._inbox.output_watch.poll(now):
            self._inbox.abort(problem)
        if self._inbox.stalls.poll(now):
            self._supervisor.send(messages.MayResume())
        if self._inbox.stalls.cannot_catch_up:
            text = f"this computer cannot keep up with {self._rate} ticks a second of this task"
            hint = "Close other programs, or lower 'rate' in the rig."
            self._inbox.abort(Problem(self._plan.rig_place(("rate",)), text, "too-slow", hint))

    def _has_news(self, now: float) -> bool:
        clients = self._inbox.clients
        return clients is not None and clients.has_news(now, self._outputs.is_settled)

    def _send_batch(self, now: float | None = None) -> None:
        self._heartbeat.beats.value += 1
        if not self._inbox.is_orphaned:
            engine, tick, now = self._engine, self._ticker.tick, now or time.perf_counter()
            status = clients.run_status(now) if (clients := self._inbox.clients) else None
            rows = engine.take_rows()
            self._supervisor.send(messages.Batch(tick, rows, engine.open_trial(), status))

    def _wait_for_pulses(self) -> bool:
        """They finish after `goto: end`, unless the operator stops them."""
        if not self._inbox.is_cut_short:
            self._send_batch()
            time.sleep(0.005)
            self._inbox.read()
        return not self._inbox.is_cut_short

    def _shut_down(self, stuck_ports: list[Problem]) -> None:
        pipes = self._pipes
        if self._sources and (ending := self._engine.ending):
            engine, inbox, tick = self._engine, self._inbox, self._ticker.tick
            engine.world.rows += (r for _, r in list(pipes.received) if isinstance(r, EventRow))
            pipes.tell_display(messages.Shutdown(ending.is_gentle and not inbox.is_cut_short))
            if inbox.is_orphaned:
                rows = [*engine.take_rows(), *pipes.last_edges]
                close_orphaned_folder(self._handle.locate(), self._plan, rows, ending, tick)
            self._send_batch()
            timing = {"late_ms": self._lateness.summary_ms(), "cost_ms": self._cost.summary_ms()}
            facts = self._sources.facts()
            self._supervisor.send(messages.Finished(ending, tick, timing, facts, stuck_ports))
        self._supervisor.finish()
        if pipes.display:
            pipes.display.finish(1)
        if self._sources:
            self._sources.close()
