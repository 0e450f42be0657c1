"""Keeps a connection to hardware open on a thread, and opens it again whenever it is lost."""

import contextlib
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

from tg._base.problems import BadValueError, ProblemError
from tg._base.processes.child import start_child
from tg._base.processes.pipe import MessagePipe, PipeClosed
from tg._base.processes.watchdog import Watchdog
from tg._files.text import describe_os_error

T = TypeVar("T")
_RETRY_S = 0.25
_OPEN_S = 60
_HUNG_S = 20  # A process whose library has not returned for this long is ended.
_EMPTY_BATCH_S = 1  # With no news, an empty batch says this often that the library returns.
_EXIT_S = 2


class Connection(Generic[T]):
    """An open input device or recorder. One thread makes it, calls all its methods, and closes it.

    Subclass it, and return one from the `connect` of a `ChannelInput` or a `Recorder`. When a
    method raises, the device counts as lost, and TG calls `connect` again until it is back.
    """

    def read(self) -> Iterable[T]:
        """Wait up to about 50 ms for data. Raise if the device is lost.

        Returns:
            What has arrived, the oldest first: an input's `Frame`s, or a recorder's `Chunk`s.
        """
        raise NotImplementedError

    def close(self) -> None:
        """Release the hardware. It is also called after `read` has raised."""

    def see(self, values: dict[str, Any]) -> None:
        """Called up to 100 times a second, if the device's class sets `sees_variables = True`.

        Args:
            values: By name: the task's variables, `time` in seconds, `trial`, `epoch`, and each
                target's `.x`, `.y` and `.z` in workspace units.
        """

    def facts(self) -> dict[str, Any]:
        """What it has learnt of the device, as plain data for run.json. Called once it is open."""
        return {}


@contextlib.contextmanager
def closing_on_error(opened: Any) -> Iterator[None]:
    """For a constructor: if it raises, its caller has nothing to close."""
    try:
        yield
    except BaseException:
        opened.close()
        raise


class ProbingConnection(Connection[T]):
    """Reads while it opens, so that a wrong rig is reported before the run, and keeps that data."""

    def __init__(self) -> None:
        self._early: list[T] = []
        with closing_on_error(self):
            self._start()

    def _start(self) -> None:
        """Open the device. What is fetched meanwhile goes into `_early`."""
        raise NotImplementedError

    def _fetch(self) -> list[T]:
        raise NotImplementedError

    def _probe(self, longest_s: float, is_done: Callable[[], object]) -> None:
        deadline = time.monotonic() + longest_s
        while not is_done() and time.monotonic() < deadline:
            self._early += self._fetch()

    def read(self) -> list[T]:
        early, self._early = self._early, []
        return early or self._fetch()


class Opened(NamedTuple):
    facts: dict[str, Any]


class Lost(NamedTuple):
    cause: str
    hint: str = ""


_Emit = Callable[[tuple[float, list[Any]]], None]


def loss_from(error: BaseException) -> Lost:
    if isinstance(error, ProblemError):
        return Lost(error.problems[0].message, error.problems[0].hint)
    is_plain = isinstance(error, OSError | ValueError) and str(error)
    cause = describe_os_error(error) if is_plain else f"{type(error).__name__}: {error}"
    return Lost(" ".join(cause.split()).rstrip(".:"), getattr(error, "hint", ""))


def _keep_reading(
    connect: Callable[[], Connection[Any]],
    emit: _Emit,
    to_see: deque[dict[str, Any]],
    closing: threading.Event,
) -> None:
    """Each batch of news is emitted with its time on `perf_counter`, which processes share."""
    while not closing.is_set():
        connection = None
        try:
            connection = connect()
            emit((time.perf_counter(), [Opened(connection.facts())]))
            emitted_at = 0.0
            while not closing.is_set():
                if to_see:
                    connection.see(to_see.pop())
                news, now = list(connection.read()), time.perf_counter()
                if news or now - emitted_at > _EMPTY_BATCH_S:
                    emit((emitted_at := now, news))
                if not news:
                    time.sleep(0.0002)  # A `read` that never waits must not starve the loop.
        except (Exception, SystemExit) as error:
            emit((time.perf_counter(), [loss_from(error)]))
        finally:
            with contextlib.suppress(Exception):  # An unplugged device cannot even be closed.
                if connection is not None:
                    connection.close()
        closing.wait(_RETRY_S)


def _keep_reading_in_child(connect: Callable[[], Connection[Any]], to_loop: Any) -> None:
    for name in ("SIGINT", "SIGTSTP", "SIGBREAK"):  # The run decides when it ends.
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    to_see: deque[dict[str, Any]] = deque(maxlen=1)
    closing = threading.Event()

    def take(message: Any) -> None:
        if not isinstance(message, PipeClosed):
            to_see.append(message)
            return
        closing.set()
        time.sleep(_EXIT_S)
        os._exit(0)  # Its library does not return, and the run may be gone.

    pipe = MessagePipe(to_loop, take)
    pipe.keep_beating()
    _keep_reading(connect, pipe.send, to_see, closing)


class ConnectionKeeper:
    """Making one waits for the first connection, and raises BadValueError if that fails.

    `inbox` gets (time, news), where news are the connection's readings, `Lost` and `Opened`. A
    device that is `apart` runs in a process of its own, where its parsing cannot hold Python's
    lock against the loop, and a crash of its library is only a loss. `connect` is then pickled.
    """

    def __init__(self, connect: Callable[[], Connection[Any]], *, apart: bool) -> None:
        self.inbox: deque[tuple[float, list[Any]]] = deque()
        self._pipe: MessagePipe | None = None  # To its process, while it has one.
        self._batches = 0
        self._connect = connect
        self._to_see: deque[dict[str, Any]] = deque(maxlen=1)
        self._closing = threading.Event()
        self._first: Future[Opened | Lost] = Future()
        read_here = partial(_keep_reading, connect, self._emit, self._to_see, self._closing)
        work = self._keep_process if apart else read_here
        self._thread = threading.Thread(target=work, name="device", daemon=True)
        self._thread.start()
        try:
            first = self._first.result(_OPEN_S)
        except TimeoutError:
            first = Lost(f"it did not answer in {_OPEN_S} s")
        if isinstance(first, Lost):
            self.close()
            raise BadValueError(first.cause, first.hint, "device-failed")
        self.facts = first.facts

    def show(self, values: dict[str, Any]) -> None:
        if pipe := self._pipe:
            pipe.send(values)
        else:
            self._to_see.append(values)

    def signs_of_life(self) -> int | None:
        """None while it has no process, or one that is still starting."""
        return (pipe.received or None) if (pipe := self._pipe) else None

    def close(self) -> None:
        self._closing.set()
        self._thread.join(3)

    def _emit(self, batch: tuple[float, list[Any]]) -> None:
        self._batches += 1
        if not self._first.done():
            self._first.set_result(batch[1][0])
        elif batch[1]:
            self.inbox.append(batch)

    def _keep_process(self) -> None:
        while not self._closing.is_set():
            try:
                cause = self._run_process()
            except Exception as error:
                cause = f"its process did not start: {error}"
            self._emit((time.perf_counter(), [Lost(cause)]))
            self._closing.wait(_RETRY_S)

    def _run_process(self) -> str:
        """Returns why it ended."""
        has_gone = threading.Event()

        def take(message: Any) -> None:
            has_gone.set() if isinstance(message, PipeClosed) else self._emit(message)

        watchdog, batches_before = Watchdog(lambda: self._batches, _OPEN_S), self._batches
        process, pipe = start_child(
            "device", _keep_reading_in_child, (self._connect,), take, daemon=True, pipe_as="to_loop"
        )
        self._pipe = pipe
        try:
            while not self._closing.is_set():
                if has_gone.wait(0.02):
                    return "its driver crashed"
                if watchdog.poll() == "frozen":
                    return "its driver stopped answering"
                if self._batches > batches_before:
                    watchdog.patience_s = _HUNG_S
            pipe.send(PipeClosed())
            process.join(_EXIT_S)
            return "it was closed"
        finally:
            self._pipe = None
            process.kill()
            process.join()
            pipe.finish()
            has_gone.wait(_RETRY_S)  # Its last readings go before the news of its loss.
