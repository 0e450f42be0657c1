"""The rig and the run that inject_faults.py harms. For Linux, whose /proc and ptys it uses."""

import contextlib
import os
import select
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from runner._system import platform
from runner._system.terminal import CONTROL_VARIABLE

assert sys.platform == "linux", "this needs Linux"

_MARK = "TG_FAULT_LAB"  # In the environment of all of a run's processes, orphans included.
_TG = (sys.executable, "-m", "tg")
# By default the line is high for nine tenths of the time, and a filter is built again and again.
_TASK = """\
format: 1
targets:
  goal: {shape: circle, radius: 1, x: 10 * cos(3 * time), y: 10 * sin(4 * time)}
  hand: {shape: circle, radius: 1, input: tracker}
decoders:
  brain: {type: linear, length: 2, bin: 0.02, features: {type: ar, zscore: false}, train_on: goal}
variables: {next_training: 4, high: 0.45, period: 0.5}
start: first
epochs:
  first:
    events: [{do: collect, decoder: brain}]
    conditions: [{when: timeout, after: 0, goto: trial}]
  trial:
    events:
      - {do: end_trial, outcome: hit}
      - {do: start_trial}
      - {do: pulse, line: reward, duration: high}
    conditions:
      - {when: timeout, after: period, goto: next}
  next:
    conditions:
      - {when: expression, test: time > next_training, goto: train}
      - {when: timeout, after: 0, goto: trial}
  train:
    events: [{do: train, decoder: brain}, {do: set, variable: next_training, value: time + 15}]
    conditions:
      - {when: training_failed, decoder: brain, goto: trial}  # As with no recorder to learn from.
      - {when: timeout, after: 0, goto: trial}
"""
_RIG = """\
format: 1
inputs: {{tracker: {{device: serial, port: {folder}/tracker}}}}
outputs: {{reward: {{device: serial, port: {folder}/box}}}}
neural: {{source: udp, address: 127.0.0.1, channels: 4, rate: 1200, port: {port}}}
"""


def wait_for(condition: Callable[[], object], seconds: float = 60) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.02)
    return True


def send(pid: int, number: int) -> None:
    with contextlib.suppress(ProcessLookupError):
        os.kill(pid, number)


class SerialDevice:
    """The far end of a pty. It keeps saying one thing, and notes each level that it is given."""

    def __init__(self, port: Path, saying: bytes = b"") -> None:
        self.levels = [0]
        self.times = [time.monotonic()]  # Of each level.
        self._port, self._saying = port, saying
        self.plug_in()

    def plug_in(self) -> None:
        self._is_out = threading.Event()
        far, near = os.openpty()
        self._port.symlink_to(os.ttyname(near))
        self._thread = threading.Thread(target=self._work, args=(far, near), daemon=True)
        self._thread.start()

    def _work(self, far: int, near: int) -> None:
        os.set_blocking(far, False)
        platform.raise_thread_priority()  # So that its times are the line's.
        while not self._is_out.is_set():
            if select.select([far], [], [], 0.02)[0]:
                for level in os.read(far, 4096):
                    if level != self.levels[-1]:
                        self.times.append(time.monotonic())
                        self.levels.append(level)
            with contextlib.suppress(BlockingIOError):
                os.write(far, self._saying)
        self._port.unlink()
        os.close(far)
        os.close(near)

    def unplug(self) -> None:
        self._is_out.set()
        self._thread.join()


class Recorder:
    def __init__(self) -> None:
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.bind(("127.0.0.1", 0))
            self.port = probe.getsockname()[1]
        self.plug_in()

    def plug_in(self) -> None:
        command = [*_TG, "simulate", "ecog", "--channels=4", f"--port={self.port}"]
        self._process = subprocess.Popen(command, stdout=subprocess.PIPE)
        assert self._process.stdout
        assert self._process.stdout.readline(), "the simulator did not start"

    def unplug(self) -> None:
        self._process.kill()
        self._process.communicate()


@contextlib.contextmanager
def virtual_screen() -> Iterator[str]:
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "640x480x24", "-nolisten", "tcp"]
    with subprocess.Popen([*command, "-noreset"], stdout=subprocess.PIPE, text=True) as server:
        assert server.stdout
        try:
            yield f":{server.stdout.readline().strip()}"
        finally:
            server.terminate()


class Lab:
    """One run, with a window, a console, a trigger box, a tracker and a recorder."""

    def __init__(self, folder: Path, recorder: Recorder) -> None:
        self.folder, self.out, self.recorder = folder, folder / "disk/run", recorder
        self.out.parent.mkdir()
        self.box = SerialDevice(folder / "box")
        self.tracker = SerialDevice(folder / "tracker", b"1, 2\r\n")
        self._roles: dict[str, int] = {}
        (folder / "task.yaml").write_text(_TASK)
        (folder / "rig.yaml").write_text(_RIG.format(folder=folder, port=recorder.port))

    def start(
        self, variables: Mapping[str, str] | None = None, *flags: str, terminal: int | None = None
    ) -> None:
        """`terminal` takes its output in place of the log."""
        ours = {_MARK: str(self.folder), "TMPDIR": str(self.folder), CONTROL_VARIABLE: "1"}
        with (self.folder / "log").open("wb") as log:
            self.process = subprocess.Popen(
                [
                    *_TG,
                    "run",
                    "task.yaml",
                    "--rig=rig.yaml",
                    "--port=0",
                    f"--out={self.out}",
                    *flags,
                ],
                cwd=self.folder,
                stdin=subprocess.PIPE,
                stdout=log if terminal is None else terminal,
                stderr=log if terminal is None else terminal,
                env={**os.environ, **ours, **(variables or {})},
                start_new_session=True,
            )

    @property
    def said(self) -> str:
        return (self.folder / "log").read_text(errors="replace")

    @property
    def has_ended(self) -> bool:
        return self.process.poll() is not None

    def hears(self, *words: str, seconds: float = 60) -> bool:
        """Waits until the terminal shows one of them."""

        def is_said() -> bool:
            return any(word in self.said for word in words)

        wait_for(lambda: is_said() or not self.processes(), seconds)
        return is_said()

    def pulses_go_on(self) -> bool:
        before = len(self.box.levels)
        wait_for(lambda: len(self.box.levels) > before + 2 or self.has_ended)
        return len(self.box.levels) > before + 2

    def type(self, command: str) -> None:
        assert self.process.stdin
        with contextlib.suppress(BrokenPipeError):
            os.write(self.process.stdin.fileno(), f"{command}\n".encode())

    def processes(self) -> dict[int, tuple[int, bytes]]:
        """Each living one's parent and command line."""
        found = {}
        for entry in filter(str.isdigit, os.listdir("/proc")):
            with contextlib.suppress(OSError):
                path = Path("/proc", entry)
                if f"{_MARK}={self.folder}\0".encode() in (path / "environ").read_bytes():
                    parent = int((path / "stat").read_bytes().rpartition(b") ")[2].split()[1])
                    found[int(entry)] = parent, (path / "cmdline").read_bytes()
        return found

    def pid_of(self, role: str) -> int | None:
        """Spawned processes look alike, so they are known by the order in which they come."""
        roles = self._roles
        roles["supervisor"] = self.process.pid
        for pid, (parent, command) in sorted(self.processes().items()):
            if b"\0console\0" in command:
                roles["console"] = pid
            elif b"multiprocessing-fork" in command and pid not in roles.values():
                is_first_rank = parent == self.process.pid
                if is_first_rank or command not in self._command_of(parent):
                    order = ("loop", "display", "work") if is_first_rank else ("device", "features")
                    roles[next((name for name in order if name not in roles), "other")] = pid
        return roles.get(role)

    def _command_of(self, pid: int) -> bytes:
        """A child has its parent's until it has been given its own program."""
        return self.processes().get(pid, (0, b""))[1]

    def close(self) -> None:
        for pid in self.processes():
            send(pid, signal.SIGKILL)
        self.process.communicate()
        self.box.unplug()
        self.tracker.unplug()
