"""Real processes, a pseudo-terminal for a trigger box, and a virtual X screen.

Everything waits for a condition, never for a time, so a busy machine only makes it slower.
"""

import contextlib
import ctypes
import json
import os
import select
import signal
import socket
import struct
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from runner._system.terminal import CONTROL_VARIABLE
from tests.helpers.support import require
from tg import Client, read_run

needs_linux = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's signals and ptys")


def wait_for(condition, what="", seconds=90):
    deadline, asked = time.monotonic() + seconds, time.thread_time()
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what or condition}"
        # A costly question, such as one that reads a long table, must not starve what it waits for.
        time.sleep(min(max(8 * (time.thread_time() - asked), 0.01), 0.5))
        asked = time.thread_time()
    return result


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


class Process:
    def __init__(self, *arguments, env=None, out="run", prefix=()):
        self.out = Path(out)
        self._clients = []
        self._log = Path(f"{self.out.name}.log")
        flags = ["--out", out] if arguments[0] == "run" else []
        if flags and not {"--headless", "--virtual", "--port"} & set(arguments):
            flags += ["--port", "0", "--no-console"]  # Keeps clear of the developer's own runs.
        with self._log.open("wb") as log:
            self.popen = subprocess.Popen(
                [*prefix, sys.executable, "-m", "tg", *map(str, arguments), *flags],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                env=os.environ | {CONTROL_VARIABLE: "1"} | (env or {}),
                start_new_session=True,
            )

    @property
    def output(self):
        return self._log.read_text(encoding="utf-8", errors="replace")

    @property
    def run(self):
        self.wait_until(lambda: (self.out / "run.json").exists(), "the run folder")
        return read_run(self.out)

    @property
    def pids(self):
        return self.run.info["processes"] | {"supervisor": self.popen.pid}

    @property
    def port(self):
        return self.run.info["network"]["port"]

    def client(self, **options):
        self._clients.append(Client(port=self.port, **{"timeout": 90} | options))
        return self._clients[-1]

    def wait_until(self, condition, what=""):
        def met():
            has_ended = self.popen.poll() is not None
            result = condition()
            assert result or not has_ended, f"it ended before {what}:\n{self.output}"
            return result

        return wait_for(met, what)

    def wait_for_event(self, kind, name, count=1):
        def seen():
            return sum((r["kind"], r["name"]) == (kind, name) for r in self.run.events) >= count

        self.wait_until(seen, f"{kind} {name}")

    def type(self, command):
        self.popen.stdin.write(f"{command}\n".encode())
        self.popen.stdin.flush()

    def finish(self):
        status = self.popen.wait(120)
        assert "Traceback" not in self.output, self.output
        return status

    def kill_all(self):
        for client in self._clients:
            client.close()
        if sys.platform == "win32":
            self.popen.kill()
        else:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self.popen.pid, signal.SIGKILL)
        self.popen.wait()
        with contextlib.suppress(OSError):
            self.popen.stdin.close()


class TriggerBox:
    """The far end of a serial cable."""

    def __init__(self, link=None):
        """With a `link` as its port, it can be plugged in again."""
        self._link = link and Path(link).absolute()
        self.plug_in()

    def plug_in(self):
        self._far, self._near = os.openpty()
        self.port, self._received = os.ttyname(self._near), []
        if self._link:
            self._link.symlink_to(self.port)
            self.port = str(self._link)

    @property
    def levels(self):
        """Each level in turn, without repeats."""
        while self._far is not None and select.select([self._far], [], [], 0)[0]:
            for byte in os.read(self._far, 4096):
                if self._received[-1:] != [byte]:
                    self._received.append(byte)
        return self._received

    def unplug(self):
        if self._far is not None:
            if self._link:
                self._link.unlink()
            os.close(self._far)
            os.close(self._near)
            self._far = None


class Screen:
    def __init__(self, folder, size="1000x750", second=None):
        require("Xvfb")
        require("xdotool")
        self._folder = folder
        self._managers = []
        reading, writing = os.pipe()
        command = ["Xvfb", "-displayfd", str(writing), "-screen", "0", f"{size}x24", "-noreset"]
        command += ["-screen", "1", f"{second}x24"] if second else []
        self._server = subprocess.Popen(
            [*command, "-nolisten", "tcp", "-fbdir", folder],
            pass_fds=[writing],
            stderr=subprocess.DEVNULL,
        )
        os.close(writing)
        with os.fdopen(reading) as pipe:
            self.env = {"DISPLAY": f":{pipe.readline().strip()}", "SDL_AUDIODRIVER": "dummy"}

    def do(self, *arguments):
        command = ["xdotool", *map(str, arguments)]
        return subprocess.run(
            command, env=os.environ | self.env, capture_output=True, text=True
        ).stdout

    @property
    def window(self):
        return self.do("mousemove", 400, 500, "getmouselocation").rpartition(":")[2].strip()

    def ask_to_close(self, window):
        """What a window manager sends when the close button is pressed."""
        x11 = ctypes.CDLL("libX11.so.6")
        x11.XOpenDisplay.restype, x11.XInternAtom.restype = ctypes.c_void_p, ctypes.c_ulong
        display = ctypes.c_void_p(x11.XOpenDisplay(self.env["DISPLAY"].encode()))
        kind, what = (
            x11.XInternAtom(display, n, 0) for n in (b"WM_PROTOCOLS", b"WM_DELETE_WINDOW")
        )
        client_message = struct.pack("iLiPLLil", 33, 0, 1, 0, int(window), kind, 32, what)
        x11.XSendEvent(
            display,
            ctypes.c_ulong(int(window)),
            0,
            ctypes.c_long(0),
            client_message.ljust(192, b"\0"),
        )
        x11.XCloseDisplay(display)

    def manage_windows(self, number=0):
        """Starts a window manager, and waits until it is at work."""
        require("openbox")
        env = os.environ | {"DISPLAY": f"{self.env['DISPLAY']}.{number}", "HOME": str(self._folder)}
        sign = self._folder / f"openbox{number}"
        command = ["openbox", "--sm-disable", "--startup", f"touch '{sign}'"]
        self._managers.append(subprocess.Popen(command, env=env, stderr=subprocess.DEVNULL))
        wait_for(sign.exists, "the window manager")

    def pixels(self, number=0):
        """As (row, column, red green blue)."""
        data = (self._folder / f"Xvfb_screen{number}").read_bytes()
        header = struct.unpack(">25I", data[:100])
        width, height, start = header[4], header[5], header[0] + 12 * header[19]
        return np.frombuffer(data, np.uint8, width * height * 4, start).reshape(height, width, 4)[
            ..., 2::-1
        ]

    def color(self, x, y, number=0):
        return tuple(int(part) for part in self.pixels(number)[y, x])

    def close(self):
        for process in (*self._managers, self._server):
            process.terminate()
            process.wait()


class Wire:
    """A bare connection to a run, for what no client of ours would send."""

    def __init__(self, port, host="127.0.0.1"):
        self.socket = socket.create_connection((host, port), 90)
        self._lines = self.socket.makefile("rb")

    def send(self, *messages):
        lines = (m if isinstance(m, bytes) else json.dumps(m).encode() + b"\n" for m in messages)
        self.socket.sendall(b"".join(lines))

    def read(self):
        """None once the run has closed the connection."""
        line = self._lines.readline()
        return json.loads(line) if line else None

    def ask(self, method, **params):
        self.send(request(method, 1, **params))
        while "method" in (answer := self.read()):
            pass
        return answer

    def close(self):
        self._lines.close()
        self.socket.close()


def request(method, number=None, /, **params):
    numbered = {} if number is None else {"id": number}
    return {"jsonrpc": "2.0", **numbered, "method": method, "params": params}


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listening:
        return listening.getsockname()[1]
