"""The window's end of a worker process. Nothing here waits, but `leave`."""

import base64
import pickle
import sys
from collections.abc import Callable

from PySide6.QtCore import QObject, QProcess, QProcessEnvironment, Signal

from runner._clinician.worker import ANSWER_MARK, SIZE_BYTES, Failure
from runner._system.terminal import CONTROL_VARIABLE, STOPS_WITH_PARENT, say

# Not `-m`, under which the answer's classes would be pickled as those of `__main__`.
_ARGUMENTS = ["-P", "-c", "from runner._clinician.worker import main; main()"]
_LEAVING_MS = 30_000


class WorkerProcess(QObject):
    answered = Signal(object)  # Once its process has ended: what the job returned, or a Failure.

    def __init__(self, work: Callable[[], object], parent: QObject) -> None:
        super().__init__(parent)
        self._work = work
        self._answer: object = Failure("Its process ended unexpectedly.")
        self._process = QProcess(self)
        environment = QProcessEnvironment.systemEnvironment()
        environment.insert(CONTROL_VARIABLE, STOPS_WITH_PARENT)
        environment.insert("PYTHONIOENCODING", "utf-8")
        self._process.setProcessEnvironment(environment)
        self._process.setProcessChannelMode(QProcess.ProcessChannelMode.ForwardedErrorChannel)
        self._process.readyRead.connect(self._read)
        self._process.errorOccurred.connect(self._note_error)
        self._process.finished.connect(self._finish)

    def start(self) -> None:
        data = pickle.dumps(self._work)
        self._process.start(sys.executable, _ARGUMENTS)
        self._process.write(len(data).to_bytes(SIZE_BYTES) + data)

    def tell(self, command: str) -> None:
        """As if it were typed in a run's terminal."""
        self._process.write(f"{command}\n".encode())

    @property
    def is_running(self) -> bool:
        return self._process.state() != QProcess.ProcessState.NotRunning

    def kill(self) -> None:
        self._process.kill()

    def leave(self, patience_ms: int = _LEAVING_MS) -> None:
        self._process.waitForFinished(patience_ms)

    def _read(self) -> None:
        while self._process.canReadLine():
            line = bytes(self._process.readLine().data()).rstrip(b"\r\n")
            if line.startswith(ANSWER_MARK):
                self._answer = pickle.loads(base64.b64decode(line.removeprefix(ANSWER_MARK)))
            elif line:
                say(line.decode(errors="replace"))

    def _note_error(self, error: QProcess.ProcessError) -> None:
        if error == QProcess.ProcessError.FailedToStart:
            self.answered.emit(Failure(f"It could not start: {self._process.errorString()}."))

    def _finish(self) -> None:
        self._read()
        self.answered.emit(self._answer)
