"""The process of one check, run or training. The window sends a job, and reads one answer."""

import base64
import contextlib
import os
import pickle
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from runner._clinician.checks import with_simulated_devices
from runner._clinician.wording import cause_of
from runner._setup.plan import RunOptions
from tg._engine.base.ending import Ending

ANSWER_MARK = b"\x1eanswer "
SIZE_BYTES = 8


@dataclass(frozen=True)
class WorkerFailure:
    words: str


@dataclass(frozen=True)
class TaskRun:
    options: RunOptions
    needs_simulation: bool

    def __call__(self) -> tuple[Ending, Path, str | None]:
        """How it ended, where its data are, and any fault in saving them."""
        from runner._run.session import run_session

        with tempfile.TemporaryDirectory(prefix="tg-") as scratch:
            options = self.options
            if self.needs_simulation:
                options = with_simulated_devices(options, Path(scratch))
            outcome = run_session(options)
        return outcome.ending, outcome.folder, outcome.saving_fault


def _read(count: int) -> bytes:
    """Unbuffered, because the commands that follow the job are the run's to read."""
    data = bytearray()
    while len(data) < count:
        if not (more := os.read(sys.stdin.fileno(), count - len(data))):
            sys.exit("the window has gone")
        data += more
    return bytes(data)


def main() -> None:
    job = pickle.loads(_read(int.from_bytes(_read(SIZE_BYTES))))
    try:
        answer = job()
    except (ValueError, OSError) as error:
        answer = WorkerFailure(cause_of(error))
    encoded = base64.b64encode(pickle.dumps(answer))
    with contextlib.suppress(OSError):  # The window has gone.
        sys.stdout.buffer.write(b"\n" + ANSWER_MARK + encoded + b"\n")
        sys.stdout.flush()
