"""Fills a frame store from another process, as a busy thread would make the window stutter."""

import queue
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, QTimer, Signal

from runner._offline.replay.viewer.frame_capture import send_frames
from runner._offline.replay.viewer.frame_store import FrameBatch, FrameStore
from tg._base.processes.child import start_child
from tg._base.processes.pipe import PipeClosed

_POLL_MS, _MOST_AT_ONCE = 30, 200


class BackgroundReplay(QObject):
    advanced = Signal()

    def __init__(self, parent: QObject, path: Path, store: FrameStore) -> None:
        super().__init__(parent)
        self.is_over = False
        self.failure = ""
        self.store = store
        self._inbox = queue.SimpleQueue[Any]()
        self._process, self._pipe = start_child(
            "replay", send_frames, (path,), self._inbox.put, daemon=True, pipe_as="pipe"
        )
        self._timer = QTimer(self, interval=_POLL_MS)
        self._timer.timeout.connect(self._collect)
        self._timer.start()

    def _collect(self) -> None:
        done = self.store.done
        for _ in range(min(self._inbox.qsize(), _MOST_AT_ONCE)):
            if isinstance(message := self._inbox.get(), PipeClosed):
                message = "its process ended unexpectedly"
            if not isinstance(message, FrameBatch):
                self.failure = message or ""
                self.stop()
                break
            self.store.add(message)
        if self.is_over or self.store.done != done:
            self.advanced.emit()

    def stop(self) -> None:
        if not self.is_over:
            self.is_over = True
            self._timer.stop()
            self._process.kill()  # It writes nothing.
            self._process.join()
            self._pipe.finish()
