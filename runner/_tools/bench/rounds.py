"""Times a path in the bare loop, in TG, and in TG with the console, in turns."""

import contextlib
import multiprocessing
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from runner._system import platform
from runner._tools.bench.bare import SETTLING_S, BareRun
from runner._tools.bench.figures import BARE, CONSOLE, VARIANTS, Measurements, Results
from runner._tools.bench.live import TIMEOUT_S, live_run, write_file
from runner._tools.bench.paths import TimedPath
from tg import Run, read_run
from tg._base.problems import BadValueError


def time_path(kind: type[TimedPath], scratch: Path, seconds: float, rounds: int) -> Results:
    delays: dict[str, list[float]] = defaultdict(list)
    lateness: dict[str, list[Measurements]] = defaultdict(list)
    cost: dict[str, list[Measurements]] = defaultdict(list)
    for who in VARIANTS * rounds:
        with contextlib.closing(kind(scratch)) as path, _driving(path):
            run = _bare(path, seconds) if who == BARE else _tg(path, scratch, seconds, who)
        origin, late, costs = run[:3] if isinstance(run, BareRun) else _facts(run)
        delays[who] += (at - sent for sent, at in path.pairs(run) if sent > origin + SETTLING_S)
        lateness[who].append(late)
        cost[who].append(costs)
    results = {kind.name: {who: Measurements.of(found) for who, found in delays.items()}}
    if kind.ticks_name:
        for name, each in (("Tick cost", cost), ("Tick lateness", lateness)):
            row = {who: Measurements.over(found) for who, found in each.items()}
            results[f"{name}, {kind.ticks_name}"] = row
    return results


@contextlib.contextmanager
def _driving(path: TimedPath) -> Iterator[None]:
    ending = threading.Event()

    def drive() -> None:
        platform.raise_timer_resolution()
        platform.raise_thread_priority()  # Or its own waking would be part of each figure.
        path.drive(ending)

    (thread := threading.Thread(target=drive, daemon=True)).start()
    try:
        yield
    finally:
        ending.set()
        thread.join()


def _bare(path: TimedPath, seconds: float) -> BareRun:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        try:
            return pool.apply_async(path.bare_loop, [seconds]).get(seconds + TIMEOUT_S)
        except (OSError, multiprocessing.TimeoutError) as error:
            raise BadValueError(f"the bare loop failed: {error!r}", code="bench-failed") from None


def _tg(path: TimedPath, scratch: Path, seconds: float, who: str) -> Run:
    task = write_file(scratch / "task.yaml", path.task)
    rig = write_file(scratch / "rig.yaml", path.rig)
    with live_run(task, rig, has_window=path.has_window, has_console=who == CONSOLE) as live:
        time.sleep(seconds)
        live.wait_for(lambda: path.has_enough(read_run(live.folder)))
    return read_run(live.folder)


def _facts(run: Run) -> tuple[float, Measurements, Measurements]:
    timing = run.info["timing"]
    return run.info["origin"], Measurements(**timing["late_ms"]), Measurements(**timing["cost_ms"])
