"""Writes a live run's rows on threads of its own, so that a slow disk holds up nothing else."""

import queue
import threading
import time

from runner._folder import RunFolder
from runner._lines import Edge
from runner._messages import Batch
from tg._runfolder.rows import Row, TrialRow

_FLUSH_S = 0.04
_SYNC_S = 2.0


class Scribe:
    def __init__(self, folder: RunFolder) -> None:
        self.is_folder_missing = False
        self._folder = folder
        self.tick = 0
        self.written_tick = -1
        self.open_trial: TrialRow | None = None
        self.failure: Exception | None = None
        self._recorder = folder.recorder
        self._waiting: queue.SimpleQueue[tuple[int, list[Row] | list[Edge]]] = queue.SimpleQueue()
        self._writing_since: float | None = None
        self._is_over = threading.Event()
        self._threads = [
            threading.Thread(target=work, name=work.__name__, daemon=True)
            for work in (self._keep_flushing, self._keep_syncing)
        ]
        for thread in self._threads:
            thread.start()

    def take(self, message: Batch | Edge) -> None:
        if isinstance(message, Batch):
            self.tick, self.open_trial = message.tick, message.open_trial
        self._waiting.put((self.tick, message.rows if isinstance(message, Batch) else [message]))

    def add(self, *rows: Row) -> None:
        self._waiting.put((self.tick, list(rows)))

    @property
    def blocked_s(self) -> float:
        """How long the write in progress has taken."""
        since = self._writing_since
        return 0.0 if since is None else time.perf_counter() - since

    def _keep_flushing(self) -> None:
        tick, is_last = -1, False
        while not is_last:
            is_last = self._is_over.wait(_FLUSH_S)
            try:
                for _ in range(self._waiting.qsize()):
                    tick, rows = self._waiting.get()
                    self._recorder.add(rows)
                self._writing_since = time.perf_counter()
                self.failure = self._recorder.flush(tick)
                self.written_tick = self.written_tick if self.failure else tick
            except Exception as error:  # Shown and paused for, like a full disk.
                self.failure = error
            self._writing_since = None

    def _keep_syncing(self) -> None:
        while not self._is_over.wait(_SYNC_S):
            self._recorder.files.sync()
            self.is_folder_missing = self._folder.is_missing()

    def finish(self) -> None:
        self._is_over.set()
        for thread in self._threads:
            thread.join()
