"""Long runs of the closed-loop example with 256 units, for Linux, whose /proc it reads.

`live` runs in real time with the console, and takes its spikes from a PlexNet emulator. They carry
no intention, so assistance keeps the trials going. `virtual` has the simulated cortex, and writes
about 0.5 GB an hour to the temporary folder. Exits with 1 if a spike is lost, or if memory or
processor time has grown from the run's second tenth to its last.
"""

import argparse
import itertools
import os
import random
import statistics
import sys
import tempfile
import threading
import time
from array import array
from collections.abc import Iterator, Sequence
from pathlib import Path
from unittest import mock

from devices._base.recorder import Chunk, Emulated
from devices._recorders.plexnet.emulator import PlexNetEmulator
from devices._recorders.plexnet.protocol import USUAL_TICK_RATE
from devices._simulators.cortex import CortexStream
from runner._system import platform
from runner._tools.bench.live import live_run, write_file
from tg import read_run
from tg._base import system
from tg._base.arrivals import Arrival, Spikes
from tg._base.network import LOOPBACK
from tg._cli import main as tg
from tg._examples import examples_folder

_UNITS = 256
_RIG = {"inputs": {"hand": {"device": "subject"}}, "outputs": {"reward": {"device": "log"}}}
_LOOKS = 100
_MOST_MEMORY, _MOST_TIME = 1.1, 1.5  # Processor time varies by a third on a shared host.

Look = tuple[float, float]  # Processor seconds so far, and megabytes.


def _look(pid: int) -> Look:
    numbers = Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].split()
    return (int(numbers[11]) + int(numbers[12])) / 100, int(numbers[21]) * 4096 / 1e6


def _is_flat(name: str, looks: Sequence[Look], seconds: float) -> bool:
    """The first tenth, in which the filter is built, is left out."""
    tenth, ticks = len(looks) // 10, 1000 * seconds / _LOOKS
    costs = [1000 * (b[0] - a[0]) / ticks for a, b in itertools.pairwise(looks)]
    by_tenth = [statistics.median(costs[n * tenth : (n + 1) * tenth]) for n in range(1, 10)]
    early_mb, late_mb = looks[2 * tenth][1], looks[-1][1]
    print(f"{name}: {early_mb:.1f} MB, then {late_mb:.1f} MB ({late_mb / early_mb:.3f} times)")
    print("  processor ms a tick, by tenth:", *(f"{cost:.4f}" for cost in by_tenth))
    return late_mb <= _MOST_MEMORY * early_mb and by_tenth[-1] <= _MOST_TIME * by_tenth[0]


def _endless_task(scratch: Path) -> Path:
    text = (examples_folder() / "closed-loop.yaml").read_text(encoding="utf-8")
    (task := scratch / "task.yaml").write_text(
        text.replace("{value: 48, min: 1, max: 10000}", "1000000"), encoding="utf-8"
    )
    return task


def _saved_spikes(folder: Path) -> Iterator[list[bytes]]:
    with (folder / "spikes.tsv").open("rb") as table:
        yield from (line.split(b"\t") for line in itertools.islice(table, 1, None))


def _virtual(scratch: Path, seconds: float) -> bool:
    neural = {"source": "cortex", "units": _UNITS, "baseline": 10}
    rig, out = write_file(scratch / "rig.yaml", _RIG | {"neural": neural}), scratch / "run"
    fired, looks, read = 0, [], CortexStream.read

    def counting(cortex: CortexStream, tick: int) -> Sequence[Arrival]:
        nonlocal fired
        if tick % round(1000 * seconds / _LOOKS) == 0:
            looks.append(_look(os.getpid()))
        for arrival in (arrivals := read(cortex, tick)):
            fired += len(arrival.times) if isinstance(arrival, Spikes) else 0
        return arrivals

    flags = [f"--rig={rig}", f"--out={out}", f"--duration={seconds}", "--seed=1", "--virtual"]
    with mock.patch.object(CortexStream, "read", counting):
        status = tg(["run", str(_endless_task(scratch)), *flags])
    saved = sum(1 for _ in _saved_spikes(out))
    print(f"{fired:,} spikes were fired, and {saved:,} saved")
    return _is_flat("the run", looks, seconds) and saved == fired and status == 0


class _Recorder(threading.Thread):
    """Sends five spikes every millisecond or so, and remembers them all."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self._units = [(channel + 1, 1) for channel in range(_UNITS)]
        self.emulator = PlexNetEmulator(Emulated(LOOPBACK, 0, self._units, ()))
        self.sent = array("q")
        self.ending = threading.Event()

    @staticmethod
    def code(device_time: float, channel: int) -> int:
        return round(device_time * USUAL_TICK_RATE) * 1000 + channel

    def run(self) -> None:
        draws, zero = random.Random(0), time.perf_counter()
        while not self.ending.wait(0.001):
            units, now = draws.choices(self._units, k=5), time.perf_counter() - zero
            self.sent.extend(self.code(now, channel) for channel, _ in units)
            self.emulator.send(Chunk([now] * len(units), units), now)


def _children(pid: int) -> list[int]:
    lists = Path(f"/proc/{pid}/task").glob("*/children")
    return [int(child) for file in lists for child in file.read_text().split()]


def _live(scratch: Path, seconds: float) -> bool:
    if not system.may_have_screen():
        sys.exit("The console needs a screen: run this under xvfb-run.")
    (recorder := _Recorder()).start()
    neural = {"source": "plexnet", "port": recorder.emulator.port}
    rig = write_file(scratch / "rig.yaml", _RIG | {"neural": neural})
    task = _endless_task(scratch)
    with live_run(task, rig, "--set=assist=0.8", has_window=True, has_console=True) as live:
        pids = live.pids | {"recorder's reader": _children(live.pids["loop"])[-1]}
        looks: dict[str, list[Look]] = {name: [] for name in pids}
        for number in range(_LOOKS + 1):
            time.sleep(seconds / _LOOKS * bool(number))
            for name, pid in pids.items():
                looks[name].append(_look(pid))
    recorder.ending.set()
    run = read_run(live.folder)
    saved = array("q", (recorder.code(float(c[3]), int(c[1])) for c in _saved_spikes(run.path)))
    first = recorder.sent.index(saved[0])
    is_whole = recorder.sent[first : first + len(saved)] == saved
    print(f"{run.info['duration']:.0f} s, {len(run.trials)} trials, {len(saved):,} spikes")
    print(f"From the first to the last, they are those that were sent: {is_whole}")
    first_s, last_s = (code // 1000 / USUAL_TICK_RATE for code in (saved[0], saved[-1]))
    print(f"They span {last_s - first_s:.3f} s of the run's {run.info['duration']:.3f} s")
    print(f"Filters: {run.filters['action']}; {run.info['timing']}")
    are_flat = [_is_flat(name, each, seconds) for name, each in looks.items()]
    return all(are_flat) and is_whole and last_s - first_s > run.info["duration"] - 0.1


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mode", choices=["live", "virtual"], nargs="?", help="by default both")
    parser.add_argument("--minutes", type=float, help="by default 30 live, and 600 virtual")
    given, is_met = parser.parse_args(), True
    platform.keep_maths_to_one_thread()
    for mode, endure, minutes in (("live", _live, 30), ("virtual", _virtual, 600)):
        if given.mode in (None, mode):
            with tempfile.TemporaryDirectory() as scratch:
                is_met &= endure(Path(scratch), 60 * (given.minutes or minutes))
    return int(not is_met)


if __name__ == "__main__":
    sys.exit(main())
