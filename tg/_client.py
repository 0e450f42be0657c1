"""The Python client of a run's network interface."""

import contextlib
import itertools
import json
import os
import socket
import threading
import time
from collections import deque
from collections.abc import Iterable, Mapping
from concurrent.futures import Future
from typing import Any, Self

from tg._base.network import DEFAULT_PORT, LOOPBACK, TOKEN_VARIABLE, ErrorCode, RequestError, encode

_RETRY_S = 0.2
_PING_AFTER_S = 2
_DEAD_AFTER_S = 8  # A pulled cable gives no error, only silence.
_NEWEST_ONLY = ("update", "status", "scene", "filters")
_MOST_WAITING = 10_000
_Notification = tuple[str, Any]


class Client:
    """Talks to a run, and connects again by itself whenever the connection is lost.

    The run need not have begun, and threads may share a client. As a context manager, it closes at
    the end. A request that the run refuses raises RequestError, and one with no connection or no
    answer raises ConnectionError. A request is never sent twice, as it may have been carried out.
    Times are task time in seconds, and positions are in the workspace's units.

    Args:
        host: The name or IP address of the run's computer.
        port: The run's TCP port.
        token: The rig's `network.token`. By default the environment's TG_TOKEN.
        timeout: The seconds that a request waits for a connection, and again for its answer.
        name: What the run's log calls this client.
    """

    def __init__(
        self,
        host: str = LOOPBACK,
        port: int = DEFAULT_PORT,
        *,
        token: str | None = None,
        timeout: float = 10.0,
        name: str = "Python client",
    ) -> None:
        self._address = host, port
        self._where = f"the run at {host}:{port}"
        self._hello = {"name": name, "token": token or os.environ.get(TOKEN_VARIABLE) or None}
        self._timeout = timeout
        self._ids = itertools.count(1)
        self._changed = threading.Condition()
        self._sending = threading.Lock()
        self._socket: socket.socket | None = None
        self._is_greeted = False
        self._fault: Exception | None = None
        self._awaited: dict[int, Future[Any]] = {}
        self._standing: dict[str, dict[str, Any]] = {}  # Asked for again on each new connection.
        self._notifications: deque[_Notification] = deque()
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._keep_connected, name="tg client", daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def is_connected(self) -> bool:
        """Whether a run has accepted this client, and the connection is still up."""
        return self._is_greeted

    def get(self, names: str | Iterable[str]) -> Any:
        """The value of one name, such as `hits` or `cursor.x`, or a dict of several from one tick.

        A position such as `cursor` is a list [x, y] or [x, y, z]. An invalid value is None.
        """
        values = self.call("get", names=_listed(names))
        return values[names] if isinstance(names, str) else values

    def set(self, values: Mapping[str, Any]) -> float:
        """Apply `values`, by name, all in one tick. Returns that tick's task time in seconds."""
        return float(self.call("set", values=dict(values))["time"])

    def subscribe(self, names: str | Iterable[str], rate: float = 60) -> None:
        """Have `receive` give an `update` with the values of `names`, `rate` times a second.

        This replaces any earlier subscription, and is restored after a reconnection.
        """
        self.call("subscribe", names=_listed(names), rate=rate)

    def watch(self, streams: str | Iterable[str], rate: float = 60, history: bool = False) -> None:
        """Have `receive` give `streams`, such as `events` or `spikes`, up to `rate` times a second.

        With `history`, `events` and `trials` begin with the rows that the run still holds. This
        replaces any earlier watch, and is restored after a reconnection.
        """
        self.call("watch", streams=_listed(streams), rate=rate, history=history)

    def status(self) -> Any:
        """The run's status as a dict, with `state`, `time`, `trial`, `alarms` and more."""
        return self.call("status")

    def start(self) -> Any:
        """Start a run that is ready and waiting. Returns the status."""
        return self.call("start")

    def pause(self) -> Any:
        """Pause the run, which makes its outputs safe. Returns the status."""
        return self.call("pause")

    def resume(self) -> Any:
        """Resume a paused run. Returns the status."""
        return self.call("resume")

    def stop(self) -> Any:
        """End the run at once, cutting pulses short. Returns the status."""
        return self.call("stop")

    def call(self, method: str, /, **params: Any) -> Any:
        """Call any `method` of docs/network.md with its `params`, and return its result."""
        with self._changed:
            self._changed.wait_for(self._is_worth_trying, self._timeout)
        try:
            return self.submit(method, **params).result(self._timeout)
        except TimeoutError:
            raise ConnectionError(f"{self._where} did not answer '{method}' in time") from None

    def submit(self, method: str, /, **params: Any) -> Future[Any]:
        """Like `call`, but return a future at once. With no connection, it has failed already."""
        future: Future[Any] = Future()
        if not self._is_greeted:
            future.set_exception(self._why_not_connected())
            return future
        if method in ("subscribe", "watch", "unsubscribe"):
            future.add_done_callback(lambda done: self._remember(method, params, done))
        return self._send(method, params, future)

    def receive(self, timeout: float | None = None) -> _Notification | None:
        """The next notification as (method, params), or None after `close` or `timeout` seconds.

        Of `update`, `status`, `scene` and `filters` only the newest waits. The client adds
        `connected`, `disconnected`, and `error` for what it could not restore or keep.
        """
        with self._changed:
            self._changed.wait_for(lambda: self._notifications or self._closed.is_set(), timeout)
            return self._notifications.popleft() if self._notifications else None

    def close(self) -> None:
        """End the connection for good. The run goes on."""
        with self._changed:
            self._closed.set()
            self._changed.notify_all()
        self._hang_up(self._socket)
        if threading.current_thread() is not self._thread:
            self._thread.join(1)

    def _is_worth_trying(self) -> bool:
        is_shut_out = isinstance(self._fault, RequestError) and self._fault.code == ErrorCode.TOKEN
        return self._is_greeted or is_shut_out or self._closed.is_set()

    def _why_not_connected(self) -> Exception:
        if self._closed.is_set():
            return ConnectionError("the client is closed")
        if isinstance(fault := self._fault, RequestError):
            return RequestError(fault.code, str(fault))
        cause = f": {getattr(fault, 'strerror', None) or fault}" if fault else ""
        return ConnectionError(f"there is no connection to {self._where}{cause}")

    def _remember(self, method: str, params: dict[str, Any], done: Future[Any]) -> None:
        if done.exception() is None:
            if method == "unsubscribe":
                self._standing.pop("subscribe", None)
            else:
                self._standing[method] = params

    def _send(self, method: str, params: dict[str, Any], future: Future[Any]) -> Future[Any]:
        number = next(self._ids)
        line = encode({"jsonrpc": "2.0", "id": number, "method": method, "params": params})
        future.set_running_or_notify_cancel()
        with self._changed:
            if connection := self._socket:
                self._awaited[number] = future
        if connection is None:
            future.set_exception(self._why_not_connected())
            return future
        try:
            with self._sending:
                connection.sendall(line)
        except OSError:  # The reading thread then fails the future.
            self._hang_up(connection)
        return future

    @staticmethod
    def _hang_up(connection: socket.socket | None) -> None:
        if connection:
            with contextlib.suppress(OSError):  # It is closed already.
                connection.shutdown(socket.SHUT_RDWR)

    def _keep_connected(self) -> None:
        while not self._closed.is_set():
            fault: Exception = ConnectionError("it closed the connection")
            try:
                with socket.create_connection(self._address, _PING_AFTER_S) as connection:
                    with contextlib.suppress(OSError):  # Without it, requests are only slower.
                        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    self._converse(connection)
            except (OSError, RequestError) as error:
                fault = error
            except (ValueError, LookupError, TypeError, OverflowError):
                fault = ConnectionError("the address is wrong, or what answers there is not TG")
            self._lose(fault)
            self._closed.wait(_RETRY_S)

    def _converse(self, connection: socket.socket) -> None:
        if connection.getsockname() == connection.getpeername():
            return  # TCP can join a socket to itself when nothing listens on a high port.
        self._socket = connection
        greeting = self._send("hello", self._hello, Future())
        unread, heard_at = bytearray(), time.monotonic()
        while not self._closed.is_set():
            try:
                data = connection.recv(1 << 18)
            except TimeoutError:
                if time.monotonic() - heard_at > _DEAD_AFTER_S:
                    raise
                self._send("hello", self._hello, Future())
                continue
            if not data:
                return
            unread += data
            heard_at = time.monotonic()
            if b"\n" in data:
                *lines, unread = unread.split(b"\n")
                for line in lines:
                    self._take(json.loads(line))
                    if not self._is_greeted and greeting.done():
                        greeting.result()
                        self._restore()

    def _take(self, message: Any) -> None:
        if "method" in message:
            self._notify(message["method"], message["params"])
            return
        error = (told := message.get("error")) and RequestError(told["code"], told["message"])
        if error and message["id"] is None:  # Of the connection as a whole.
            raise error
        if future := self._awaited.pop(message["id"], None):
            future.set_exception(error) if error else future.set_result(message["result"])

    def _restore(self) -> None:
        def report(done: Future[Any]) -> None:
            if isinstance(error := done.exception(), RequestError):
                self._notify("error", {"message": f"a subscription was not restored: {error}"})

        for method, params in list(self._standing.items()):
            self._send(method, params, Future()).add_done_callback(report)
        self._is_greeted, self._fault = True, None
        self._notify("connected", {})

    def _lose(self, fault: Exception) -> None:
        with self._changed:
            was_greeted, self._is_greeted = self._is_greeted, False
            is_news = was_greeted or str(fault) != str(self._fault)
            awaited, self._awaited, self._socket, self._fault = self._awaited, {}, None, fault
        lost = ConnectionError(f"the connection to {self._where} was lost before it answered")
        for future in awaited.values():
            future.set_exception(fault if isinstance(fault, RequestError) else lost)
        if is_news and not self._closed.is_set():
            self._notify("disconnected", {"message": str(self._why_not_connected())})

    def _notify(self, method: str, params: Any) -> None:
        with self._changed:
            waiting = self._notifications
            if method in _NEWEST_ONLY:
                for index, (other, _) in enumerate(reversed(waiting), 1):
                    if other == method:
                        del waiting[-index]
                        break
            if len(waiting) >= _MOST_WAITING:
                for _ in range(_MOST_WAITING // 2):
                    waiting.popleft()
                waiting.appendleft(("error", {"message": "unread notifications were dropped"}))
            waiting.append((method, params))
            self._changed.notify_all()


def _listed(names: str | Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)
