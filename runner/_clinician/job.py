"""The window's end of a worker process."""

import base64
import pickle
import sys
from collections.abc import Callable

from PySide6.QtCore import QObject, QProcess, QProcessEnvironment, Signal

from runner._clinician.worker import ANSWER_MARK, SIZE_BYTES, WorkerFailure
from runner._system.terminal import CONTROL_VARIABLE, STOPS_WITH_PARENT, say

# Not `-m`, under which the answer's classes would be pickled as those of `__main__`.
_ARGUMENTS = ["-P", "-c", "from runner._clinician.worker import main; main()"]


class WorkerProcess(QProcess):
    answered = Signal(object)  # Once it has ended: what the job returned, or a Failure.

    def __init__(self, work: Callable[[], object], parent: QObject) -> None:
        super().__init__(parent)
        self._work = work
        self._answer: object = WorkerFailure("Its process ended unexpectedly.")
        environment = QProcessEnvironment.systemEnvironment()
        environment.insert(CONTROL_VARIABLE, STOPS_WITH_PARENT)
        environment.insert("PYTHONIOENCODING", "utf-8")
        self.setProcessEnvironment(environment)
        self.setProcessChannelMode(QProcess.ProcessChannelMode.ForwardedErrorChannel)
        self.readyRead.connect(self._read)
        self.errorOccurred.connect(self._note_error)
        self.finished.connect(self._finish)

    def begin(self) -> None:
        data = pickle.dumps(self._work)
        self.start(sys.executable, _ARGUMENTS)
        self.write(len(data).to_bytes(SIZE_BYTES) + data)

    def tell(self, command: str) -> None:
        """As if it were typed in a run's terminal."""
        self.write(f"{command}\n".encode())

    def _read(self) -> None:
        while self.canReadLine():
            line = bytes(self.readLine().data()).rstrip(b"\r\n")
            if line.startswith(ANSWER_MARK):
                self._answer = pickle.loads(base64.b64decode(line.removeprefix(ANSWER_MARK)))
            elif line:
                say(line.decode(errors="replace"))

    def _note_error(self, error: QProcess.ProcessError) -> None:
        if error == QProcess.ProcessError.FailedToStart:
            self.answered.emit(WorkerFailure(f"It could not start: {self.errorString()}."))

    def _finish(self) -> None:
        self._read()
        self.answered.emit(self._answer)
