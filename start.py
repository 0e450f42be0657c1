#!/usr/bin/env python3
"""Sets TG up in .venv when needed, then runs it.

python3 start.py demo        try TG
python3 start.py test        run the quick tests; further arguments, such as -m slow, go to pytest
python3 start.py edit        any other arguments go to the `tg` command
"""

from __future__ import annotations

import ctypes
import hashlib
import importlib.util
import os
import shutil
import signal
import subprocess
import sys
import sysconfig
from pathlib import Path

_ROOT = Path(__file__).resolve().parent
_VENV = _ROOT / ".venv"
_PYTHON = _VENV / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
_STAMP = _VENV / "tg-installed.txt"
_OLDEST_PYTHON = (3, 11)
_QUICK = "not slow"

# Debian's packages, each with a library, program or folder that shows it to be there.
_FOR_SDL = {
    "libx11-6": "libX11.so.6",
    "libxext6": "libXext.so.6",
    "libxrandr2": "libXrandr.so.2",
    "libxcursor1": "libXcursor.so.1",
    "libxi6": "libXi.so.6",
    "libgl1": "libGL.so.1",
    "fontconfig": "fc-list",
}
_FOR_QT = {
    "libegl1": "libEGL.so.1",
    "libgl1": "libGL.so.1",
    "libglib2.0-0": "libglib-2.0.so.0",
    "libdbus-1-3": "libdbus-1.so.3",
    "libfontconfig1": "libfontconfig.so.1",
    "libx11-xcb1": "libX11-xcb.so.1",
    "libxkbcommon-x11-0": "libxkbcommon-x11.so.0",
    "libxcb-cursor0": "libxcb-cursor.so.0",
    "libxcb-icccm4": "libxcb-icccm.so.4",
    "libxcb-image0": "libxcb-image.so.0",
    "libxcb-keysyms1": "libxcb-keysyms.so.1",
    "libxcb-randr0": "libxcb-randr.so.0",
    "libxcb-render-util0": "libxcb-render-util.so.0",
    "libxcb-shape0": "libxcb-shape.so.0",
    "libxcb-sync1": "libxcb-sync.so.1",
    "libxcb-xfixes0": "libxcb-xfixes.so.0",
    "libxcb-xkb1": "libxcb-xkb.so.1",
    "fonts-dejavu-core": "/usr/share/fonts",
}
_FOR_C = {"gcc": "gcc", "libc6-dev": "/usr/include/stdio.h"}
_FOR_TESTS = {
    **_FOR_C,
    "xvfb": "Xvfb",
    "xdotool": "xdotool",
    "openbox": "openbox",
    "iproute2": "ip",
    "espeak-ng": "espeak-ng",
}
_FOR_SLOW_TESTS = {
    "g++": "g++",
    "chromium": "chromium",
    "octave": "octave-cli",
    "octave-instrument-control": "/usr/share/doc/octave-instrument-control",
}
_FOR_DEVICES = {"hid", "lsl", "ni", "open-ephys"}
_EXTRAS = {
    "analyze": {"analysis", "files"},
    "test": {"analysis", "cluster", "desktop", "dev", "files", *_FOR_DEVICES},
    "desktop": {"desktop"},
    "convert": {"files"},
    "export": {"files"},
    "protocol": _FOR_DEVICES,
    "simulate": {"files", "lsl"},
    "relay": _FOR_DEVICES,
    "doctor": _FOR_DEVICES,
}
_ALWAYS_WINDOWED = (
    "calibrate",
    "edit",
    "draw",
    "console",
    "protocol",
    "replay",
    "view3d",
    "desktop",
)


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def _succeeds(*command: str | Path, quiet: bool = False) -> bool:
    """Its output goes to standard error, so that standard output is TG's alone."""
    sink = subprocess.DEVNULL if quiet else sys.stderr
    environment = {**os.environ, "DEBIAN_FRONTEND": "noninteractive"}
    try:
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, stdout=sink, stderr=sink, env=environment, cwd=_ROOT
        )
    except OSError:
        return False
    return done.returncode == 0


def _is_present(sign: str) -> bool:
    if sign.startswith("/"):
        return Path(sign).exists()
    if ".so" not in sign:
        return shutil.which(sign) is not None
    try:
        ctypes.CDLL(sign)
    except OSError:
        return False
    return True


def _may_run_slow_tests(arguments: list[str]) -> bool:
    """Only a -m of the user's can select them. The last one counts, as it does for pytest."""
    marks = _QUICK
    for place, word in enumerate(arguments, 1):
        if word.startswith("-m"):
            marks = word[2:].lstrip("=") or "".join(arguments[place : place + 1])
    return marks.strip() != _QUICK


def _missing_packages(arguments: list[str]) -> list[str]:
    command = arguments[0] if arguments else ""
    has_screen = bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
    opens_window = has_screen and not {"--headless", "--virtual"} & set(arguments)
    wanted: dict[str, str] = {}
    if command == "test":
        wanted = {**_FOR_SDL, **_FOR_QT, **_FOR_TESTS}
        if _may_run_slow_tests(arguments):
            wanted.update(_FOR_SLOW_TESTS)
    elif command in _ALWAYS_WINDOWED or (command in ("bench", "demo", "run") and opens_window):
        wanted = {**_FOR_SDL, **_FOR_QT, **(_FOR_C if command == "desktop" else {})}
    missing = [package for package, sign in wanted.items() if not _is_present(sign)]
    headers = Path(sysconfig.get_path("include"), "Python.h")
    if command in ("test", "desktop") and not headers.exists():  # pynput's evdev is compiled.
        missing.append(f"python{sys.version_info.major}.{sys.version_info.minor}-dev")
    if not _PYTHON.exists() and importlib.util.find_spec("ensurepip") is None:
        missing.append(f"python{sys.version_info.major}.{sys.version_info.minor}-venv")
    return missing


def _install_system_packages(packages: list[str]) -> None:
    install = ["apt-get", "install", "-y", "--no-install-recommends", *packages]
    has_apt = shutil.which("apt-get") is not None
    if has_apt and getattr(os, "geteuid", lambda: 1)() == 0:
        _say(f"Installing system packages: {' '.join(packages)}")
        _succeeds("apt-get", "update", "-qq")
        if _succeeds(*install, "-qq"):
            return
    where = "Install them with" if has_apt else "On Debian or Ubuntu the command would be"
    _say(f"Some system packages are missing. {where}:")
    _say(f"  sudo apt-get update && sudo {' '.join(install)}")


def _install_project(extras: set[str]) -> None:
    # The folder counts too: an editable install points at it.
    project = hashlib.sha256((_ROOT / "pyproject.toml").read_bytes() + bytes(_ROOT)).hexdigest()
    stamp = _STAMP.read_text().split() if _STAMP.exists() and _PYTHON.exists() else []
    if stamp[:1] == [project] and extras <= set(stamp[1:]):
        return
    if not _succeeds(_PYTHON, "-m", "pip", "--version", quiet=True):
        _say("Making .venv")
        if not _succeeds(sys.executable, "-m", "venv", "--clear", _VENV):
            sys.exit("start.py: .venv could not be made; the cause is above.")
    extras = extras | set(stamp[1:])
    _say("Installing TG into .venv. The first time, this takes a minute or two.")
    pip = (_PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check")
    if not _succeeds(*pip, "--editable", f".[{','.join(sorted(extras))}]"):
        sys.exit("start.py: pip could not install TG; the cause is above.")
    _STAMP.write_text(" ".join([project, *sorted(extras)]))


def _hand_over(command: list[str]) -> int:
    if sys.platform != "win32":
        os.execv(command[0], command)  # So that a signal to this process reaches TG itself.
    with subprocess.Popen(command) as process:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # TG gets Ctrl-C too, and ends in order.
        return process.wait()


def _main(arguments: list[str]) -> int:
    if sys.version_info < _OLDEST_PYTHON:
        sys.exit(f"TG needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    if sys.platform == "linux" and (missing := _missing_packages(arguments)):
        _install_system_packages(missing)
    is_test = arguments[:1] == ["test"]
    extras = _EXTRAS.get("".join(arguments[:1]), set())
    _install_project({"movies", "plots", *extras})
    if is_test:
        os.chdir(_ROOT)
        # Many tests wait on real time, so one more worker than two cores still helps.
        side_by_side = ["--numprocesses=3", "--dist=worksteal"]
        flags = [*side_by_side, "-m", _QUICK, *arguments[1:]]  # The last -m counts.
        return _hand_over([str(_PYTHON), "-m", "pytest", *flags])
    return _hand_over([str(_PYTHON), "-P", "-m", "tg", *arguments])


if __name__ == "__main__":
    sys.exit(_main(sys.argv[1:]))
