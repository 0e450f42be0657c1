"""Printing that never waits, as a terminal that is held by Ctrl-S or a full pipe would make it."""

import contextlib
import io
import os
import sys
import threading
from collections import deque
from collections.abc import Iterator
from typing import Any, TextIO

_MOST_WAITING = 5000  # Older text makes room for newer. events.tsv has all that matters.


class _Writer:
    def __init__(self, stream: Any) -> None:
        # Unbuffered, because a thread that holds the buffer's lock would block Python's exit.
        self._file = getattr(stream.buffer, "raw", stream.buffer)
        self._waiting: deque[bytes] = deque(maxlen=_MOST_WAITING)
        self._has_news = threading.Event()
        self._is_over = False
        self._thread = threading.Thread(target=self._write_all, name="terminal out", daemon=True)
        self._thread.start()

    def add(self, data: bytes) -> None:
        self._waiting.append(data)
        self._has_news.set()

    def finish(self, patience_s: float) -> None:
        self._is_over = True
        self._has_news.set()
        self._thread.join(patience_s)

    def _write_all(self) -> None:
        while not self._is_over or self._waiting:
            if not self._waiting:
                self._has_news.wait()
                self._has_news.clear()
                continue
            data = self._waiting.popleft()
            with contextlib.suppress(OSError, ValueError):  # A closed terminal must not end a run.
                while data:
                    if not (written := self._file.write(data)):
                        self._has_news.wait(0.05)  # Whoever started us has made it non-blocking.
                        self._has_news.clear()
                    data = data[written or 0 :]


class _QueuedText(io.TextIOBase):
    def __init__(self, original: TextIO, writer: _Writer) -> None:
        self._original = original
        self._writer = writer

    def write(self, text: str) -> int:
        lines = text.replace("\n", os.linesep)
        self._writer.add(lines.encode(self._original.encoding or "utf-8", "backslashreplace"))
        return len(text)

    def fileno(self) -> int:
        return self._original.fileno()

    def isatty(self) -> bool:
        return self._original.isatty()

    @property
    def buffer(self) -> Any:
        return self._original.buffer


@contextlib.contextmanager
def printing_in_background(patience_s: float) -> Iterator[None]:
    """For all of this process's Python code. At the end the terminal gets `patience_s` more."""
    writers: dict[tuple[int, int], _Writer] = {}
    with contextlib.ExitStack() as undo:
        for name in ("stdout", "stderr"):
            original = getattr(sys, name)
            try:
                original.flush()
                facts = os.fstat(original.fileno())
                # One writer for one terminal keeps the order. Windows gives a pipe no number.
                key = facts.st_dev, facts.st_ino or original.fileno()
                if key not in writers:
                    writers[key] = _Writer(original)
                    undo.callback(writers[key].finish, patience_s)
            except (AttributeError, OSError, ValueError):  # It is no file, so it cannot block.
                continue
            setattr(sys, name, _QueuedText(original, writers[key]))
            undo.callback(setattr, sys, name, original)
        yield
