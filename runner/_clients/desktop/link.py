"""What is known of the run, and how recent that knowledge is.

The position is asked for, not subscribed to. An answer cannot be older than its question, so its
age is known without comparing two computers' clocks, however long it lay in a buffer. The task
time in it dates the events in the same way.
"""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, NamedTuple

from tg._base.network import RequestError
from tg._client import Client

FRESH_S = 1.0
_RETRY_S = 0.5


class _Sample(NamedTuple):
    asked_at: float  # By this computer's clock.
    task_time: float
    position: list[float] | None


class DesktopLink:
    """Never blocks. `clock` gives seconds."""

    def __init__(self, client: Client, clock: Callable[[], float]) -> None:
        self.client = client
        self.is_connected = False
        self.fault = ""
        self.state = "starting"
        self.description: dict[str, Any] | None = None
        self.generation = 0  # Counts connections and runs, so that even a brief change is noticed.
        self._clock = clock
        self._run: str | None = None
        self._target = ""
        self._samples: deque[_Sample] = deque()
        self._question: tuple[float, Future[Any]] | None = None
        self._describing: Future[Any] | None = None
        self._retry_at = clock()
        self._rows: list[dict[str, Any]] = []

    @property
    def is_silent(self) -> bool:
        return not self._fresh()

    @property
    def position(self) -> list[float] | None:
        position = self._samples[-1].position if self._fresh() else None
        return position if position and None not in position[:2] else None

    def is_recent(self, row: dict[str, Any]) -> bool:
        """Whether the event surely came after `follow`, any pause, and FRESH_S ago."""
        return bool(self._fresh()) and row["time"] > self._samples[0].task_time

    def follow(self, target: str) -> None:
        self._target = target
        self._forget()

    def poll(self, is_following: bool) -> list[dict[str, Any]]:
        """Returns the new rows of the events table."""
        while notification := self.client.receive(0):
            self._take(*notification)
        if self.is_connected and self.description is None:
            self._describe()
        if is_following and self.description and self.state == "running":
            self._sample()
        else:
            self._forget()
        rows, self._rows = self._rows, []
        return rows

    def _take(self, method: str, params: Any) -> None:
        if method in ("connected", "disconnected"):
            self.is_connected, self.fault = method == "connected", params.get("message", "")
            self.state = "starting"
            self._begin(None)
            if self.is_connected:
                self.client.submit("watch", streams=["status", "events"])
        elif method == "status":
            self.state = params["state"]
            if params["run"] != self._run:
                self._begin(params["run"])
        elif method == "events" and params["run"] == self._run:
            for row in params["rows"]:
                self._rows.append(row)
                # Only the newest status is kept, so a short pause may show here alone.
                if row["kind"] == "operator" and row["name"] in ("pause", "resume", "stop"):
                    self._forget()

    def _begin(self, run: str | None) -> None:
        self._run, self.description, self._describing = run, None, None
        self.generation += 1
        self._forget()

    def _forget(self) -> None:
        self._samples.clear()
        self._rows.clear()
        self._question = None

    def _fresh(self) -> deque[_Sample]:
        while self._samples and self._clock() - self._samples[0].asked_at > FRESH_S:
            self._samples.popleft()
        return self._samples

    def _describe(self) -> None:
        if self._describing is None:
            if self._run is not None and self._clock() >= self._retry_at:
                self._describing = self.client.submit("describe")
        elif self._describing.done():
            answer, self._describing = self._answer(self._describing), None
            if answer and answer["run"] == self._run:
                self.description = answer

    def _sample(self) -> None:
        if self._question and self._question[1].done():
            (asked_at, future), self._question = self._question, None
            values = self._answer(future)
            # A loop that hangs must count as silent even if its server still answers.
            if values and not (self._samples and values["time"] <= self._samples[-1].task_time):
                self._samples.append(_Sample(asked_at, values["time"], values.get(self._target)))
        if self._question is None and self._clock() >= self._retry_at:
            names = ["time", self._target] if self._target else ["time"]
            self._question = self._clock(), self.client.submit("get", names=names)

    def _answer(self, future: Future[Any]) -> Any:
        try:
            return future.result()
        except (ConnectionError, RequestError):  # The status or a disconnection will say why.
            self._retry_at = self._clock() + _RETRY_S
            return None
