"""The control loop's pipes, and what it does with each message that comes down them."""

from collections import deque
from functools import partial
from pathlib import Path
from typing import Any

from runner._ipc import messages
from runner._ipc.messages import Get, KeyChange, Subscription
from runner._setup.plan import Plan
from runner._tick.client_requests import ClientRequests
from runner._tick.lines import Edge
from runner._tick.output_watch import OutputWatch
from runner._tick.outputs import Outputs
from runner._tick.stalls import Stalls
from runner._tick.ticker import Ticker
from runner._tick.window_inputs import WindowInputs
from tg._base.arrivals import Answer, Arrival, Command, Flip, LevelSample, PositionSample, WorkDone
from tg._base.problems import Place, Problem
from tg._base.processes.pipe import MessagePipe, PipeClosed
from tg._runfolder.rows import EventRow, FrameRow


class OutputsChanged:
    """A port has been lost, or has come back."""


class LoopPipes:
    def __init__(self, to_supervisor: Any, to_peers: dict[str, Any]) -> None:
        self.received: deque[tuple[str, Any]] = deque()  # Each with its sender.
        self.last_edges: deque[Edge] = deque(maxlen=1000)  # To be saved if the supervisor dies.
        pipes = {
            name: MessagePipe(end, partial(self.post, name))
            for name, end in {"supervisor": to_supervisor, **to_peers}.items()
        }
        self.supervisor, self.display = pipes.pop("supervisor"), pipes.pop("display", None)
        self.source_window = next(iter(pipes.values()), None)

    def post(self, sender: str, message: Any) -> None:
        """From any thread, or a signal's handler."""
        self.received.append((sender, message))

    def tell_display(self, message: object) -> None:
        if self.display:
            self.display.send(message)


class LoopInbox:
    """Turns messages into what the next tick is given."""

    def __init__(
        self, plan: Plan, folder: Path, pipes: LoopPipes, ticker: Ticker, outputs: Outputs
    ) -> None:
        self._plan, self._folder, self._pipes = plan, folder, pipes
        self._ticker, self._engine = ticker, ticker.engine
        inputs = WindowInputs(plan.rig.inputs, is_scripted=plan.script is not None)
        self._window_inputs = inputs
        self.clients = ClientRequests(ticker.engine, inputs) if plan.has_server else None
        is_unattended, lines = pipes.display is None, list(plan.rig.outputs)
        self.stalls = Stalls(ticker.engine, plan.rig.max_stall, is_unattended=is_unattended)
        self.output_watch = OutputWatch(outputs, lines, self.stalls, is_unattended=is_unattended)
        self.commands: list[Arrival] = []
        self.frames = 0
        self.is_scene_wanted = False
        self.is_orphaned = False  # The supervisor has died.
        self.is_cut_short = False  # The last pulses and sounds are not to finish.

    def take_arrivals(self, time_s: float) -> list[Arrival]:
        arrivals, self.commands = self.stalls.news + self.commands, []
        self.stalls.news.clear()
        if self._pipes.display:
            arrivals += self._window_inputs.due(time_s)
        return arrivals

    def read(self) -> None:
        while self._pipes.received:
            sender, message = self._pipes.received.popleft()
            match message:
                case PositionSample() | LevelSample():
                    self._window_inputs.add(message._replace(clock=max(message.clock, 0.0)))
                case messages.FrameShown(shown_tick, clock, interval_ms, late):
                    self.frames += 1
                    clock = round(clock, 6)  # As it is saved, for a replay.
                    self._window_inputs.add(Flip(shown_tick, clock))
                    tick = max(self._ticker.tick + 1, self._engine.world.clock.ticks(clock))
                    row = FrameRow(tick, clock, shown_tick, interval_ms, late)
                    self._engine.world.rows.append(row)
                case messages.SceneWanted():
                    self.is_scene_wanted = True
                case Subscription() | Get() | KeyChange() if self.clients:
                    self.commands += self.clients.take(message)
                case messages.TogglePause() if not self._engine.is_started:
                    self._take_command(Command("start", reason="F9 was pressed"))
                case messages.TogglePause():
                    self._take_command(Command("resume" if self._engine.is_paused else "pause"))
                case Command():
                    self._take_command(message)
                case messages.Hold(str(reason)):
                    self.stalls.begin("disk", reason)
                case messages.Hold(resumes=resumes):
                    self.stalls.end("disk")
                    if not resumes:
                        self.stalls.leave_to_operator()
                case OutputsChanged():
                    self.output_watch.note_losses()
                case EventRow():
                    self._engine.world.rows.append(message)
                case messages.Alarm():
                    self._pipes.supervisor.send(message)
                case messages.Failed(problems):
                    self.abort(problems[0])
                case WorkDone():
                    self.commands.append(message)
                case PipeClosed() if sender in ("supervisor", "display"):
                    self._note_death(sender)
                case PipeClosed():
                    self._pipes.source_window = None
                case _ if self._pipes.source_window and self._ticker.sources.context.neural:
                    neural = self._ticker.sources.context.neural
                    if isinstance(message, messages.ViewWanted):
                        self._pipes.source_window.send(neural.view())
                    else:
                        self.commands.append(Command("note", reason=neural.obey(message)))

    def _take_command(self, command: Command) -> None:
        if self._engine.ending and command.action in ("pause", "stop"):
            self.is_cut_short = True
            self._engine.world.log("operator", "stop", "the last pulses were cut short")
        elif command.action in ("start", "resume") and (cause := self.stalls.cause):
            message = f"the run cannot {command.action} yet: {cause}"
            if command.ticket:
                refusal = Answer(command.ticket, self._ticker.tick, message, is_untimely=True)
                self._engine.commands.answers.append(refusal)
            problem = Problem(Place(str(self._folder)), message, "still-held")
            self._pipes.supervisor.send(messages.Alarm(problem))
        else:
            if command.action in ("pause", "resume"):
                self.stalls.leave_to_operator()
            self.commands.append(command)

    def _note_death(self, process: str) -> None:
        if process == "supervisor":
            self.is_orphaned = self.is_cut_short = True
            self._pipes.last_edges.clear()
            self._engine.take_rows()
        place = Place(str(self._plan.options.task))
        self.abort(Problem(place, f"the {process} process died", f"{process}-died"))

    def abort(self, problem: Problem) -> None:
        if not self._engine.ending:
            self._ticker.abort(problem)
