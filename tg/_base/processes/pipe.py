"""A pipe between two processes whose sending never blocks and whose receiving costs no poll."""

import math
import queue
import threading
from collections.abc import Callable
from typing import Any

_CLOSE = object()
_BEAT_S = 0.25


class PipeClosed:
    """Delivered once, after the last message, when the other end has closed or died.

    Sending one closes the pipe for the other end.
    """


class _Beat:
    """Only says that the sender is not frozen."""


class MessagePipe:
    def __init__(self, connection: Any, deliver: Callable[[Any], None]) -> None:
        """`deliver` is called on a thread of the pipe's own."""
        self.received = 0  # Messages and heartbeats: what a `Watchdog` watches.
        self._beat_s: float | None = None
        self._connection = connection
        self._deliver = deliver
        self._outbox: queue.SimpleQueue[object] = queue.SimpleQueue()
        self._sender = threading.Thread(target=self._send_all, name="pipe out", daemon=True)
        self._sender.start()
        threading.Thread(target=self._receive_all, name="pipe in", daemon=True).start()

    def send(self, message: object) -> None:
        self._outbox.put(message)

    def keep_beating(self) -> None:
        """From now on, send a heartbeat whenever there is nothing else to send."""
        self._beat_s = _BEAT_S
        self.send(_Beat())

    def finish(self, timeout: float = 10) -> None:
        """Wait until all that was sent has left, or none has for this long. It is then closed."""
        self._outbox.put(_CLOSE)
        waiting = math.inf
        while self._sender.is_alive() and waiting > (waiting := self._outbox.qsize()):
            self._sender.join(timeout)

    def _send_all(self) -> None:
        while (message := self._next_to_send()) is not _CLOSE:
            try:
                self._connection.send(message)
            except OSError:  # The receiving thread reports the loss.
                continue
            except Exception:  # It cannot be pickled. The other end must not go on without it.
                self._connection.send(PipeClosed())
                raise

    def _next_to_send(self) -> object:
        try:
            return self._outbox.get(timeout=self._beat_s)
        except queue.Empty:
            return _Beat()

    def _receive_all(self) -> None:
        try:
            while not isinstance(message := self._next_received(), PipeClosed):
                self.received += 1
                if not isinstance(message, _Beat):
                    self._deliver(message)
        finally:
            self._deliver(PipeClosed())

    def _next_received(self) -> object:
        try:
            return self._connection.recv()
        except (EOFError, OSError):
            return PipeClosed()
