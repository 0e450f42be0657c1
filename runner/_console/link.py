"""The console's connection to a run, as Qt signals. Nothing here waits."""

import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, NamedTuple

from PySide6.QtCore import QObject, QTimer, Signal

from tg import Client
from tg._base import life_cycle
from tg._base.network import CONSOLE_NAME, LOOPBACK

_POLL_MS = 33
_SLOW_S, _SILENCE_S = 1.0, 2.5  # The status comes twice a second.
_COMMANDS = (
    *("start", "pause", "resume", "stop", "stop_after_trial"),
    *("set", "do", "reward", "note", "key", "acknowledge", "change"),
)
_STREAMS = ["status", "filters", "scene", "events", "trials", "spikes"]
_WATCH = {"streams": _STREAMS, "rate": 30, "history": True}
_MOST_VARIABLES = 1000
LOOP_IS_SILENT = "The run's control loop does not answer"
_Then = Callable[[Any], None]


class _Asked(NamedTuple):
    future: Future[Any]
    command: str  # Empty for a request that only reads.
    then: _Then | None
    otherwise: _Then | None
    was_sent: bool


class RunLink(QObject):
    state_changed = Signal()  # `status`, `trouble`, `is_slow_to_answer` or `pending`.
    commanded = Signal(str)  # With the method, as it is sent.
    began = Signal(object)  # With the description, for each run and after each reconnection.
    scene = Signal(object)
    update = Signal(object)  # The variables.
    filters = Signal(object)
    events = Signal(object)
    trials = Signal(object)
    spikes = Signal(object)
    refused = Signal(str)
    unanswered = Signal(str)  # A command may or may not have been carried out.
    closed = Signal()  # The connection has ended, or could not be made.

    def __init__(self) -> None:
        super().__init__()
        self.status: dict[str, Any] | None = None
        self.description: dict[str, Any] = {}
        self.trouble: str | None = "Connecting"  # Why `status` may be out of date.
        self.is_slow_to_answer = False  # The run has been silent, though not yet for long.
        self.host, self.port = LOOPBACK, 0
        self._records: dict[str, Any] = {}
        self._client: Client | None = None
        self._is_watching = False
        self._run: str | None = None
        self._early: dict[str, list[Any]] | None = None  # What came before the description.
        self._heard_at = 0.0
        self._asked: list[_Asked] = []
        self._timer = QTimer(self, interval=_POLL_MS)
        self._timer.timeout.connect(self._poll)
        self.filters.connect(self._keep_records)  # Before any pane hears of them.

    @property
    def is_local(self) -> bool:
        return self.host in (LOOPBACK, "localhost")

    @property
    def is_connected(self) -> bool:
        return self._client is not None and self._client.is_connected

    @property
    def pending(self) -> list[str]:
        """The commands that the run has not answered yet, the oldest first."""
        return [asked.command for asked in self._asked if asked.command]

    @property
    def state(self) -> str:
        """The run's in its life cycle, or `unknown` while it does not answer."""
        if (status := self.status) is None:
            return "unknown"
        waits, continues = status.get("waits_for_space", False), status["continues"]
        state = life_cycle.state_of(status["state"], waits_for_space=waits, continues=continues)
        return "unknown" if self.trouble and state != "stopped" else state

    def accepts(self, command: str) -> bool:
        return life_cycle.accepts(self.state, command)

    @property
    def can_pause_or_resume(self) -> bool:
        return self.accepts("pause") or self.accepts("resume")

    def record_of(self, decoder: str) -> Any:
        """Its filters, blocks and levels. Empty until the run has told them."""
        return self._records.get(decoder, {})

    def has_filter(self, decoder: str) -> bool:
        return self.record_of(decoder).get("in_use") is not None

    def awaits(self, *thens: _Then) -> bool:
        """Whether a result is still to come for any of these."""
        return any(asked.then in thens for asked in self._asked)

    def attach(self, host: str, port: int, token: str | None) -> None:
        self.detach()
        self.host, self.port, self.trouble, self._is_watching = host, port, "Connecting", False
        self._client = Client(host, port, token=token, name=CONSOLE_NAME)
        self._timer.start()
        self.state_changed.emit()

    def detach(self) -> None:
        self._timer.stop()
        if self._client:
            self._client.close()
        self._client, self._asked = None, []

    def ask(
        self,
        method: str,
        then: _Then | None = None,
        otherwise: _Then | None = None,
        /,
        **params: Any,
    ) -> None:
        """`then` gets the result, and `otherwise` the refusal in words."""
        if self._client:
            was_sent, future = self.is_connected, self._client.submit(method, **params)
            command = params["event"]["do"] if method == "do" else method * (method in _COMMANDS)
            command *= params.get("down", True)  # Nobody waits for a key to be let go.
            self._asked.append(_Asked(future, command, then, otherwise, was_sent))
            if command:
                self.commanded.emit(method)
                self.state_changed.emit()

    def do(self, kind: str, /, **fields: Any) -> None:
        given = {key: value for key, value in fields.items() if value is not None}
        self.ask("do", event={"do": kind, **given})

    def _poll(self) -> None:
        # The status that a command brought about comes before its answer, so it is among these.
        answered = [asked for asked in self._asked if asked.future.done()]
        # Only what is there now: on a busy computer more would keep coming, and keys would wait.
        client, messages = self._client, []
        while client and (message := client.receive(0)):
            messages.append(message)
        for message in messages:
            if self._client is client:
                self._take(*message)
        for asked in (asked for asked in answered if asked in self._asked):
            self._asked.remove(asked)
            self._take_answer(asked)
        if self._check_silence() or any(asked.command for asked in answered):
            self.state_changed.emit()

    def _take_answer(self, asked: _Asked) -> None:
        if (error := asked.future.exception()) is None:
            if asked.then:
                asked.then(asked.future.result())
        elif asked.command and asked.was_sent and isinstance(error, ConnectionError):
            self.unanswered.emit(f"{asked.command.replace('_', ' ')}: {error}")
        else:
            (asked.otherwise or self.refused.emit)(str(error))

    def _check_silence(self) -> bool:
        """Of the supervisor, which serves us, or of its loop. Returns whether that is news."""
        if self.trouble or self.status is None:
            return False
        was_slow, of_server = self.is_slow_to_answer, time.monotonic() - self._heard_at
        of_loop = 0 if self.state == "unsaved" else self.status["health"].get("silence", 0)
        self.is_slow_to_answer = max(of_server, of_loop) > _SLOW_S
        if of_server > _SILENCE_S:
            self.trouble = "The run does not answer"
        elif of_loop > _SILENCE_S:
            self.trouble = LOOP_IS_SILENT
        return bool(self.trouble) or self.is_slow_to_answer != was_slow

    def _take(self, method: str, params: Any) -> None:
        if method == "connected":
            self._run = None  # Its history comes again.
            if not self._is_watching:
                self.ask("watch", self._note_watching, ignore, **_WATCH)
        elif method == "disconnected":
            self._run = None
            self.trouble = params["message"][0].upper() + params["message"][1:]
            self.state_changed.emit()
            self.closed.emit()
        elif method != "error":
            if method != "filters" and params.get("run", self._run) != self._run:
                self._run, self._early = params["run"], {}
                self.ask("describe", self._begin, ignore)
            if method == "status":
                self.status, self.trouble, self._heard_at = params, None, time.monotonic()
                self._check_silence()
                self.state_changed.emit()
            else:
                self._pass_on(method, params)

    def _note_watching(self, result: Any) -> None:
        self._is_watching = True

    def _keep_records(self, records: dict[str, Any]) -> None:
        self._records = records

    def _begin(self, description: dict[str, Any]) -> None:
        if description["run"] == self._run and self._early is not None:
            early, self._early, self.description = self._early, None, description
            self._records = {}
            self.began.emit(description)
            for method, waiting in early.items():
                for params in waiting:
                    self._pass_on(method, params)
            self.ask("filters", self.filters.emit, ignore)
            names = list(description["variables"])[:_MOST_VARIABLES]
            self.ask("subscribe", None, ignore, names=names, rate=5)
            self.state_changed.emit()

    def _pass_on(self, method: str, params: Any) -> None:
        if self._early is not None:
            if method in ("events", "trials"):
                self._early.setdefault(method, []).append(params)
        elif self._run is not None:
            getattr(self, method).emit(params["values"] if method == "update" else params)


def ignore(refusal: str) -> None:
    """For a request that will be made again, or whose failure is no news."""
