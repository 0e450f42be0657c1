"""What goes on during a step: a rest or a training."""

import time
from dataclasses import dataclass
from typing import Any, Literal

from PySide6.QtCore import QObject, QTimer, Signal

from runner._clinician.job import WorkerProcess
from runner._clinician.training import TrainingJob
from runner._clinician.worker import WorkerFailure

POLL_MS = 50


@dataclass(frozen=True)
class StepResult:
    how: Literal["done", "stopped", "failed"]
    words: str = ""


class Activity(QObject):
    ended = Signal(object)  # With its StepResult.
    deviated = Signal(str, str)  # The event, and the words.
    is_paused = False
    is_under_way = True  # It is no longer being set up.
    can_pause = can_set = False
    elapsed_s = 0.0

    def begin(self) -> None:
        raise NotImplementedError

    def stop(self) -> None:
        raise NotImplementedError

    def set_paused(self, is_paused: bool) -> None:
        """Only if it `can_pause`."""

    def leave(self) -> None:
        """Wait for it to end, after `stop`."""

    def _note_pause(self, is_paused: bool, at_s: float, cause: str = "") -> None:
        self.is_paused = is_paused
        event = "paused" if is_paused else "unpaused"
        self.deviated.emit(event, f"{'paused' if is_paused else 'went on'} at {at_s:.1f} s{cause}")


class RestActivity(Activity):
    can_pause = True

    def __init__(self, duration_s: float, parent: QObject) -> None:
        super().__init__(parent)
        self._duration_s = duration_s
        self._looked_at = time.monotonic()
        self._timer = QTimer(self, interval=POLL_MS)
        self._timer.timeout.connect(self._count)

    def begin(self) -> None:
        self._timer.start()

    def stop(self) -> None:
        self._end(StepResult("stopped"))

    def set_paused(self, is_paused: bool) -> None:
        self._note_pause(is_paused, self.elapsed_s)

    def _count(self) -> None:
        before, self._looked_at = self._looked_at, time.monotonic()
        self.elapsed_s += 0 if self.is_paused else self._looked_at - before
        if self.elapsed_s >= self._duration_s:
            self._end(StepResult("done"))

    def _end(self, result: StepResult) -> None:
        self._timer.stop()
        self.ended.emit(result)


class TrainingActivity(Activity):
    def __init__(self, training: TrainingJob, parent: QObject) -> None:
        super().__init__(parent)
        self._job = WorkerProcess(training, self)
        self._job.answered.connect(self._conclude)
        self._is_stopped = False

    def begin(self) -> None:
        self._job.begin()

    def stop(self) -> None:
        self._is_stopped = True
        self._job.kill()

    def leave(self) -> None:
        self._job.waitForFinished()

    def _conclude(self, answer: Any) -> None:
        if not isinstance(answer, WorkerFailure):
            result = StepResult("done" if answer.is_accepted else "failed", f"{answer.words}.")
        elif self._is_stopped:
            result = StepResult("stopped")
        else:
            result = StepResult("failed", f"No decoder could be built. {answer.words}")
        self.ended.emit(result)
