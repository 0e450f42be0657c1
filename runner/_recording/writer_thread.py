"""Writes a live run's rows on threads of its own, so that a slow disk holds up nothing else."""

import queue
import shutil
import threading
import time
from collections.abc import Callable

from runner._ipc.messages import Batch
from runner._recording.folder import RunFolder
from runner._tick.lines import Edge
from tg._base.arrivals import Answer
from tg._runfolder.rows import Row, TrialRow

_FLUSH_S = 0.04
_SYNC_S = 2.0
_Delivery = tuple[int, list[Row] | list[Edge], list[Answer]]


def _free_space(folder: RunFolder) -> int | None:
    try:
        return shutil.disk_usage(folder.path).free
    except OSError:
        return None


class WriterThread:
    def __init__(self, folder: RunFolder, logged: Callable[[list[Answer]], None]) -> None:
        """`logged` gets the loop's answers, once the rows that they speak of have been written."""
        self.disk_free = _free_space(folder)
        self._logged = logged
        self._is_due = threading.Event()
        self._folder = folder
        self.tick = 0
        self.written_tick = -1
        self.open_trial: TrialRow | None = None
        self.failure: OSError | None = None
        self._recorder = folder.recorder
        self._waiting: queue.SimpleQueue[_Delivery] = queue.SimpleQueue()
        self._writing_since: float | None = None
        self._is_over = threading.Event()
        self._threads = [
            threading.Thread(target=work, name=work.__name__, daemon=True)
            for work in (self._keep_flushing, self._keep_syncing)
        ]
        for thread in self._threads:
            thread.start()

    def take(self, message: Batch | Edge) -> None:
        if isinstance(message, Edge):
            self._waiting.put((self.tick, [message], []))
            return
        self.tick, self.open_trial = max(message.tick, 0), message.open_trial
        answers = message.run_status.answers if message.run_status else []
        self._waiting.put((self.tick, message.rows, answers))
        if answers:
            self._is_due.set()

    def add(self, *rows: Row) -> None:
        self._waiting.put((self.tick, list(rows), []))

    @property
    def blocked_s(self) -> float:
        """How long the write in progress has taken."""
        since = self._writing_since
        return 0.0 if since is None else time.perf_counter() - since

    def _keep_flushing(self) -> None:
        tick, is_last, flush_at = -1, False, time.perf_counter() + _FLUSH_S
        while not is_last:
            self._is_due.wait(max(flush_at - time.perf_counter(), 0))
            self._is_due.clear()
            is_last, answered_tick = self._is_over.is_set(), -1
            answers: list[Answer] = []
            for _ in range(self._waiting.qsize()):
                tick, rows, more = self._waiting.get()
                self._add(rows)
                answers, answered_tick = answers + more, tick if more else answered_tick
            self._writing_since = now = time.perf_counter()
            is_flush_due = now >= flush_at or is_last
            try:
                if answers:
                    self.failure = self._recorder.flush_through(answered_tick) or self.failure
                    self._logged(answers)
                if is_flush_due:
                    harm = self._folder.maintain()
                    self.failure = self._recorder.flush(tick) or harm
                    self.written_tick = self.written_tick if self.failure else tick
            except Exception as error:
                self._note_loss(error)
            flush_at = time.perf_counter() + _FLUSH_S if is_flush_due else flush_at
            self._writing_since = None

    def _add(self, rows: list[Row] | list[Edge]) -> None:
        waiting = iter(rows)
        while True:
            try:
                return self._recorder.add(waiting)
            except Exception as error:  # The rows after it are still saved.
                self._note_loss(error)

    def _note_loss(self, error: Exception) -> None:
        self._folder.lost_rows = self._folder.lost_rows or f"rows could not be saved ({error!r})"

    def _keep_syncing(self) -> None:
        while not self._is_over.wait(_SYNC_S):
            self._recorder.files.sync()
            self.disk_free = _free_space(self._folder)

    def finish(self) -> None:
        self._is_over.set()
        self._is_due.set()
        for thread in self._threads:
            thread.join()
