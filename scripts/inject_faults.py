"""Harms real runs in one way each, and checks what docs/faults.md promises.

After each fault the line must be safe and have had no burst, the operator must have been told, the
folder must open with all but its last trial, each trial that was not seen whole must say so, and no
process may be left. It needs Linux, Xvfb, unshare and a C compiler.
The disk that fills is a tmpfs in a mount namespace of this script's own, and the wall clock steps
only in the run's processes. Exits with 1 if a check fails.
"""

import argparse
import contextlib
import itertools
import math
import os
import random
import re
import shutil
import signal
import struct
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from datetime import datetime
from functools import partial
from pathlib import Path

from tg import Run, read_run

if sys.platform == "linux":
    from fault_lab import Lab, Recorder, send, virtual_screen, wait_for

assert sys.platform == "linux", "this needs Linux"

# It yields what went wrong. Afterwards the run is stopped, if it is still going on.
Fault = Callable[[Lab, random.Random], Iterator[str]]
_IN_NAMESPACE = "TG_FAULT_NAMESPACE"
_QUICK_PULSES = "--set=high=0.03", "--set=period=0.1"
_LEAST_GAP_S = 0.035  # The task leaves 52 ms, or 72 ms between the quick pulses.
_UNSEEN_S = 0.05  # A trial that had no flip for this long must be marked.
_LOST_AT_A_KILL_S = 0.25
_TOLD = {
    ("supervisor", "kill"): ["[supervisor-died]"],
    ("supervisor", "freeze"): ["[supervisor-hung]"],
    ("loop", "kill"): ["[loop-died]"],
    ("loop", "freeze"): ["[loop-hung]", "[slow-start]"],
    ("display", "kill"): ["[display-died]"],
    ("display", "freeze"): ["[display-hung]", "[slow-start]"],
    ("console", "kill"): ["[console-died]", "[no-console]"],
    ("console", "freeze"): ["[no-console]"],
    ("device", "kill"): ["[device-lost]", "[device-failed]"],
    ("device", "freeze"): ["[device-lost]", "[slow-start]"],
    ("features", "kill"): ["[features-failed]"],
    ("features", "freeze"): ["[features-late]", "[slow-start]"],
    ("work", "kill"): ["its process died"],
    ("work", "freeze"): ["[work-hung]"],
}
_STEPPED_CLOCK = r"""
#define _GNU_SOURCE
#include <dlfcn.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <time.h>

static volatile long long *step;
static int (*real)(clockid_t, struct timespec *);

int clock_gettime(clockid_t clock, struct timespec *now) {
    if (!real) {
        step = mmap(0, 8, PROT_READ, MAP_SHARED, open(getenv("STEP_FILE"), O_RDONLY), 0);
        real = dlsym(RTLD_NEXT, "clock_gettime");
    }
    int failed = real(clock, now);
    if (clock == CLOCK_REALTIME || clock == CLOCK_REALTIME_COARSE) now->tv_sec += *step;
    return failed;
}

int gettimeofday(struct timeval *restrict day, void *restrict zone) {
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    *day = (struct timeval){now.tv_sec, now.tv_nsec / 1000};
    return 0;
}

time_t time(time_t *copy) {
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return copy ? *copy = now.tv_sec : now.tv_sec;
}
"""


def _expect(is_so: object, otherwise: str) -> Iterator[str]:
    if not is_so:
        yield otherwise


def _get_going(lab: Lab, draws: random.Random) -> Iterator[str]:
    yield from _expect(lab.pulses_go_on(), "the run did not get going")
    time.sleep(draws.uniform(0, 1.5))


def _harm_process(role: str, how: str, when: str, lab: Lab, draws: random.Random) -> Iterator[str]:
    lab.start()
    wait_for(lambda: lab.pid_of(role) or lab.has_ended)
    if (pid := lab.pid_of(role)) is None:
        yield "the process never came"
        return
    if role == "work":  # It lives for a second or so.
        time.sleep(draws.uniform(0, 0.05 if when == "start" else 0.4))
    elif when == "start":
        time.sleep(draws.uniform(0, 5 if role == "supervisor" else 0.6))
    else:
        yield from _get_going(lab, draws)
    if when == "end":
        lab.type("stop")
        time.sleep(draws.uniform(0, 0.1))
    was_running = len(lab.box.levels) > 1
    send(pid, signal.SIGKILL if how == "kill" else signal.SIGSTOP)
    if (role, how) == ("supervisor", "freeze"):
        if was_running and when != "end":
            yield from _expect(lab.hears(*_TOLD[role, how]), "not told")
            time.sleep(1)
            levels = list(lab.box.levels)
            time.sleep(1)
            yield from _expect(lab.box.levels == levels and not levels[-1], "it ran on unrecorded")
        else:
            time.sleep(3)
        send(pid, signal.SIGCONT)
    elif (role, how) == ("console", "freeze") and was_running:
        yield from _expect(when == "end" or lab.pulses_go_on(), "the run did not go on")
    elif when == "end":
        yield from _expect(lab.hears("Saved in", *_TOLD[role, how]), "not told")
    elif was_running or role != "supervisor":  # Until the run begins, the shell says it all.
        yield from _expect(lab.hears(*_TOLD[role, how], seconds=90), "not told")
        if role == "device" and when == "running":
            yield from _expect(lab.hears("works again"), "it was not started again")


def _stall(role: str, seconds: float, lab: Lab, draws: random.Random) -> Iterator[str]:
    """A long one pauses the run, unless the run does not depend on that process."""
    lab.start(None, *_QUICK_PULSES)
    wait_for(lambda: lab.pid_of("work" if role == "work" else "features") or lab.has_ended)
    if role != "work":
        yield from _get_going(lab, draws)
    pids = list(lab.processes()) if role == "all" else list(filter(None, [lab.pid_of(role)]))
    for pid in pids:
        send(pid, signal.SIGSTOP)
    time.sleep(seconds)
    for pid in pids:
        send(pid, signal.SIGCONT)
    if seconds < 0.5 or role in ("console", "work"):
        yield from _expect(lab.pulses_go_on() and "PAUSED" not in lab.said, "it did not go on")
        return
    yield from _expect(lab.hears("To go on", "[loop-hung]", seconds=20), "not told")
    if "[loop-hung]" in lab.said:  # Only ending it can lower a line that it holds high.
        yield from _expect(lab.box.times[-1] - lab.box.times[-2] > 4, "ended with safe lines")
        return
    levels = list(lab.box.levels)
    time.sleep(0.5)
    yield from _expect(lab.box.levels == levels and not levels[-1], "not safe in the pause")
    lab.type("resume")
    yield from _expect(lab.pulses_go_on(), "the run did not go on")


def _block_terminal(role: str, lab: Lab, draws: random.Random) -> Iterator[str]:
    def copy() -> None:
        with contextlib.suppress(OSError), (lab.folder / "log").open("ab", buffering=0) as log:
            while True:
                log.write(os.read(far, 4096).replace(b"\r", b""))

    far, near = os.openpty()
    lab.start(terminal=near)
    os.close(near)
    threading.Thread(target=copy, daemon=True).start()
    wait_for(lambda: lab.pid_of("features") or lab.has_ended)
    yield from _get_going(lab, draws)
    os.write(far, b"\x13")  # Ctrl-S.
    lab.type("set next_training=99")
    yield from _expect(lab.pulses_go_on() and "set:" not in lab.said, "the terminal is not held")
    wait_for(lambda: lab.box.levels[-1] == 0)
    wait_for(lambda: lab.box.levels[-1] == 1)
    send(lab.pid_of(role) or lab.process.pid, signal.SIGKILL if role == "loop" else signal.SIGTERM)
    yield from _expect(wait_for(lambda: lab.box.levels[-1] == 0, 3), "the line stayed high")
    yield from _expect(wait_for(lambda: read_run(lab.out).info["ended"], 5), "it was not saved")
    os.write(far, b"\x11")  # Ctrl-Q.
    yield from _expect(lab.hears("Saved in"), "not told")


def _harm_files(how: str, lab: Lab, draws: random.Random) -> Iterator[str]:
    lab.start()
    yield from _get_going(lab, draws)
    table = lab.out / draws.choice(("trials.tsv", "events.tsv"))
    match how:
        case "delete table":
            table.unlink()
        case "replace table":
            os.replace(shutil.copy(table, lab.out.with_name("copy")), table)
        case "rename table":
            table.rename(table.with_name("old.tsv"))
        case "overwrite table":
            table.write_bytes(table.read_bytes()[:100])
        case "rename folder":
            lab.out = lab.out.rename(lab.out.with_name("renamed"))
        case _:
            shutil.rmtree(lab.out)
    yield from _expect(lab.hears("[file-restored]", "[folder-gone]"), "not told")
    yield from _expect(lab.pulses_go_on(), "the run did not go on")


def _interrupt(role: str, lab: Lab, draws: random.Random) -> Iterator[str]:
    """Ctrl-C reaches every process in the terminal, also one that is still being started."""
    lab.start()
    wait_for(lambda: lab.pid_of(role) or lab.has_ended)
    time.sleep(draws.uniform(0, 0.3))
    os.killpg(lab.process.pid, signal.SIGINT)
    yield from _expect(lab.hears("[not-started]", "was stopped"), "not told")


def _unplug(name: str, lab: Lab, draws: random.Random) -> Iterator[str]:
    lab.start()
    yield from _get_going(lab, draws)
    (device := getattr(lab, name)).unplug()
    yield from _expect(lab.hears("[output-lost]", "[device-lost]"), "not told")
    device.plug_in()
    yield from _expect(lab.hears("works again"), "it did not come back")
    lab.type("resume")
    yield from _expect(lab.pulses_go_on(), "the run did not go on")


def _fill_disk(when: str, lab: Lab, draws: random.Random) -> Iterator[str]:
    def fill() -> None:
        with contextlib.suppress(OSError), filler.open("wb", buffering=0) as file:
            while True:
                file.write(bytes(4096))

    filler = lab.out.with_name("filler")
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=4m", "tg", filler.parent], check=True)
    if when == "start":
        fill()
    lab.start({"TMPDIR": str(filler.parent)} if when == "everywhere" else None)
    if when == "start":
        yield from _expect(lab.hears("[cannot-write]"), "not told")
        yield from _expect(lab.box.levels == [0], "it ran with no folder")
        return
    yield from _get_going(lab, draws)
    fill()
    yield from _expect(lab.hears("[disk-full]") and lab.hears("PAUSED"), "not told")
    yield from _expect(wait_for(lambda: lab.box.levels[-1] == 0, 5), "not safe in the pause")
    if when == "running":
        filler.unlink()
        yield from _expect(lab.hears("nothing was lost"), "it did not recover")
        lab.type("resume")
        yield from _expect(lab.pulses_go_on(), "the run did not go on")
    elif when == "everywhere":
        lab.type("stop")
        yield from _expect(lab.hears("[not-saved]") and "Saved" not in lab.said, "not told")
        yield from _expect(not wait_for(lambda: lab.has_ended, 5), "it did not wait for room")
        filler.unlink()
        yield from _expect(lab.hears("Saved in"), "it was not saved")


def _step_clock(lab: Lab, draws: random.Random) -> Iterator[str]:
    def step(seconds: int) -> None:
        with (lab.folder / "step").open("r+b") as file:
            file.write(struct.pack("q", seconds))

    library = lab.folder / "clock.so"
    command = ["cc", "-shared", "-fPIC", "-xc", "-", "-o", str(library)]
    subprocess.run(command, input=_STEPPED_CLOCK.encode(), check=True)
    (lab.folder / "step").write_bytes(struct.pack("q", -86_400))
    lab.start({"LD_PRELOAD": str(library), "STEP_FILE": str(lab.folder / "step")})
    yield from _get_going(lab, draws)
    began, before = time.monotonic(), len(lab.box.levels)
    for seconds in (3600, -3600, 400 * 86_400, -30, 0):
        step(seconds)
        yield from _get_going(lab, draws)
    slip_s = (len(lab.box.levels) - before) / 4 - (time.monotonic() - began)
    yield from _expect(abs(slip_s) < 1, f"the pulses slipped by {slip_s:.1f} s")
    started = datetime.fromisoformat(read_run(lab.out).info["started"])
    yield from _expect(time.time() - started.timestamp() > 86_000, "the run had the true clock")
    yield from _expect(not re.search(r"-(lost|hung|died)\]", lab.said), "a false alarm")


def _faults() -> dict[str, Fault]:
    moments = ("start", "running", "end")
    faults: dict[str, Fault] = {
        f"{how} {role} {when}": partial(_harm_process, role, how, when)
        for when in moments
        for role, how in _TOLD
    }
    for role in ("loop", "display", "device", "features"):
        faults[f"ctrl-c {role} start"] = partial(_interrupt, role)
    faults |= {f"unplug {name}": partial(_unplug, name) for name in ("box", "tracker", "recorder")}
    faults |= {f"fill disk {when}": partial(_fill_disk, when) for when in (*moments, "everywhere")}
    for role in ("all", *dict.fromkeys(role for role, _ in _TOLD)):
        faults |= {f"stall {role} {s} s": partial(_stall, role, s) for s in (0.2, 2, 12)}
    for role in ("loop", "supervisor"):
        faults[f"ctrl-s, end {role}"] = partial(_block_terminal, role)
    harms = [f"{how} table" for how in ("delete", "replace", "rename", "overwrite")]
    faults |= {how: partial(_harm_files, how) for how in (*harms, "rename folder", "delete folder")}
    return faults | {"step clock": _step_clock}


def _unmarked(run: Run) -> Iterator[str]:
    flips = run.frames["clock"]
    # The rows that a killed supervisor had not yet written are lost, flips among them.
    is_orphaned = "supervisor process died" in run.info.get("reason", "")
    known_until = run.info.get("duration", math.inf) - _LOST_AT_A_KILL_S * is_orphaned
    for trial in (trial for trial in run.trials if trial["stop"] <= known_until):
        times = [trial["start"], *(t for t in flips if trial["start"] < t < trial["stop"])]
        blind_s = max(b - a for a, b in itertools.pairwise([*times, trial["stop"]]))
        if blind_s > _UNSEEN_S and not trial["missed_frames"]:
            yield f"trial {trial['trial']} had no flip for {blind_s:.3f} s and is not marked"


def _stop_and_check(lab: Lab) -> Iterator[str]:
    if not wait_for(lambda: lab.has_ended, 1) and "Saved in" not in lab.said:
        lab.process.send_signal(signal.SIGINT)
    yield from _expect(wait_for(lambda: lab.has_ended, 40), "it did not end")
    if not wait_for(lambda: not lab.processes(), 30):
        roles = {lab.pid_of(role): role for role, _ in _TOLD}
        yield f"left behind: {', '.join(roles.get(pid, 'other') for pid in lab.processes())}"
    yield from _expect(wait_for(lambda: lab.box.levels[-1] == 0, 1), "the line is high")
    yield from _expect("Traceback" not in lab.said, "a traceback")
    edges = itertools.pairwise(zip(lab.box.times, lab.box.levels, strict=True))
    gaps = [rose_at - fell_at for (fell_at, _), (rose_at, level) in edges if level]
    yield from _expect(
        min(gaps, default=1) > _LEAST_GAP_S, f"a gap of {min(gaps, default=1):.3f} s"
    )
    if pulses := lab.box.levels.count(1):
        run = read_run(next(lab.folder.glob("tg-rescued-*/run"), lab.out))
        trials = run.trials["trial"]
        yield from _expect(run.info["ended"], "the folder does not say how it ended")
        yield from _expect(len(trials) >= pulses - 1, f"{len(trials)} of {pulses} trials are saved")
        for signals in run.signals.values():
            yield from _expect(signals.data.ndim == 2, "a signal does not open")
        yield from _unmarked(run)
        command = [sys.executable, "-m", "tg", "replay", str(run.path), "--verify"]
        if (verified := subprocess.run(command, capture_output=True, text=True)).returncode:
            yield f"it does not verify: {verified.stderr.strip()}"
    elif (lab.out / "events.tsv").exists():
        read_run(lab.out)


def _try(name: str, fault: Fault, seed: int, recorder: Recorder) -> bool:
    with tempfile.TemporaryDirectory() as scratch:
        lab = Lab(Path(scratch), recorder)
        try:
            wrong = [*fault(lab, random.Random(f"{seed} {name}")), *_stop_and_check(lab)]
        finally:
            lab.close()
            if lab.out.parent.is_mount():
                subprocess.run(["umount", "--lazy", lab.out.parent], check=True)
        codes = dict.fromkeys(re.findall(r"\[([a-z-]+)\]$", lab.said, re.MULTILINE))
        print(f"{name:26} {'; '.join(wrong) or 'ok':30} {' '.join(codes)}", flush=True)
        if wrong:
            print(lab.said, file=sys.stderr, flush=True)
    return not wrong


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="?", default="", help="a pattern, such as 'kill loop|disk'")
    parser.add_argument("--seed", type=int, default=0, help="for the moments")
    given = parser.parse_args()
    if not os.environ.get(_IN_NAMESPACE):
        command = ["unshare", "--map-root-user", "--mount", sys.executable, *sys.argv]
        os.execvpe(command[0], command, os.environ | {_IN_NAMESPACE: "1"})
    signal.signal(signal.SIGINT, signal.default_int_handler)  # Runs would inherit an ignored one.
    faults = {name: fault for name, fault in _faults().items() if re.search(given.only, name)}
    with virtual_screen() as display:
        os.environ.update(DISPLAY=display, SDL_AUDIODRIVER="dummy", QT_QPA_PLATFORM="xcb")
        os.environ.pop("WAYLAND_DISPLAY", None)
        recorder = Recorder()
        try:
            passed = sum(_try(name, fault, given.seed, recorder) for name, fault in faults.items())
        finally:
            recorder.unplug()
    print(f"{passed} of {len(faults)} runs passed")
    return int(passed < len(faults))


if __name__ == "__main__":
    sys.exit(main())
