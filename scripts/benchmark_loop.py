"""Times TG's control loop beside a bare sleeping loop, in alternating rounds of one run.

TG plays the center-out example headless, with a hand that moves on every tick, and saves it all.
Exits with 1 if a target is missed.
"""

import argparse
import math
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from runner._system.timing import Histogram
from tg import read_run
from tg._examples import examples_folder

_RATE = 1000


def _bare_loop(seconds: float) -> dict[str, float]:
    lateness, origin = Histogram(), time.perf_counter()
    for tick in range(1, int(seconds * _RATE)):
        deadline = origin + tick / _RATE
        time.sleep(max(deadline - time.perf_counter(), 0))
        lateness.add(max(time.perf_counter() - deadline, 0))
    return lateness.summary_ms()


def _write_script(path: Path, seconds: float) -> None:
    """The hand trembles at the centre and at each goal in turn."""
    lines = ["time\tinput\tvalue"]
    for tick in range(int(seconds * _RATE)):
        now = tick / _RATE
        reach, angle = 10 * (int(now * 2.5) % 2), math.pi / 4 * int(now * 1.25)
        lines.append(f"{now}\thand.x\t{reach * math.cos(angle) + 0.2 * math.sin(50 * now):.4f}")
        lines.append(f"{now}\thand.y\t{reach * math.sin(angle) + 0.2 * math.cos(50 * now):.4f}")
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _tg_loop(script: Path, out: Path, seconds: float) -> dict[str, dict[str, float]]:
    task = examples_folder() / "center-out.yaml"
    flags = ["--headless", "--seed=1", "--set=time_limit=1", f"--duration={seconds}"]
    command = [sys.executable, "-m", "tg", "run", str(task), *flags, f"--script={script}"]
    subprocess.run([*command, f"--out={out}"], check=True, capture_output=True)
    timing: dict[str, dict[str, float]] = read_run(out).info["timing"]
    return timing


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=10, help="of each round of each loop")
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    rounds: dict[str, list[dict[str, float]]] = {
        "bare lateness": [],
        "TG lateness": [],
        "TG cost": [],
    }
    with tempfile.TemporaryDirectory() as scratch:
        _write_script(script := Path(scratch, "hand.tsv"), options.seconds)
        for number in range(options.rounds):
            rounds["bare lateness"].append(_bare_loop(options.seconds))
            timing = _tg_loop(script, Path(scratch, f"run{number}"), options.seconds)
            rounds["TG lateness"].append(timing["late_ms"])
            rounds["TG cost"].append(timing["cost_ms"])

    def typical(name: str, figure: str) -> float:
        return statistics.median(result[figure] for result in rounds[name])

    print(f"{'ms':<16}{'median':>8}{'99%':>8}{'worst':>8}   99% of each round")
    for name, results in rounds.items():
        worst = max(result["worst"] for result in results)
        each = " ".join(f"{result['p99']:.3f}" for result in results)
        figures = typical(name, "median"), typical(name, "p99"), worst
        print(f"{name:<16}{''.join(f'{figure:8.3f}' for figure in figures)}   {each}")
    cost = typical("TG cost", "median") * _RATE / 1000
    lateness = typical("TG lateness", "p99") / max(typical("bare lateness", "p99"), 0.001)
    print(f"Median tick cost: {cost:.3f} of the period (target: under 0.1)")
    print(f"99th-percentile lateness: {lateness:.2f} times the bare loop's (target: at most 2)")
    return int(cost >= 0.1 or lateness > 2)


if __name__ == "__main__":
    sys.exit(main())
