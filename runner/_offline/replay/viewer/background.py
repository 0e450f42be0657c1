"""Fills a frame store from another process, as a busy thread would make the window stutter."""

import multiprocessing
from pathlib import Path

from PySide6.QtCore import QObject, QTimer, Signal

from runner._offline.replay.viewer.frame_capture import send_frames
from runner._offline.replay.viewer.frame_store import FrameBatch, FrameStore

_POLL_MS, _MOST_AT_ONCE = 30, 200


class BackgroundReplay(QObject):
    advanced = Signal()

    def __init__(self, parent: QObject, path: Path, store: FrameStore) -> None:
        super().__init__(parent)
        self.is_over = False
        self.failure = ""
        self._store = store
        context = multiprocessing.get_context("spawn")
        self._pipe, far_end = context.Pipe(duplex=False)
        self._process = context.Process(target=send_frames, args=(far_end, path), daemon=True)
        self._process.start()
        far_end.close()
        self._timer = QTimer(self, interval=_POLL_MS)
        self._timer.timeout.connect(self._collect)
        self._timer.start()

    def _collect(self) -> None:
        done = self._store.done
        for _ in range(_MOST_AT_ONCE):
            try:
                if not self._pipe.poll():
                    break
                message = self._pipe.recv()
            except (EOFError, OSError):
                message = "its process ended unexpectedly"
            if not isinstance(message, FrameBatch):
                self.failure = message or ""
                self.stop()
                break
            self._store.add(message)
        if self.is_over or self._store.done != done:
            self.advanced.emit()

    def stop(self) -> None:
        if not self.is_over:
            self.is_over = True
            self._timer.stop()
            self._process.kill()  # It writes nothing.
            self._process.join()
            self._pipe.close()
