"""Measures the decoders, each figure beside its comparison in the same run.

The comparison with Neural-Decoding needs the `benchmark` extra and the recording.
Exits with 1 if a target is missed.
"""

import argparse
import contextlib
import io
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

from decoders import KalmanFilter, LinearFilter
from decoders._filters.arrays import r_squared
from tg import read_run

_TRAINING_BINS = 12_428
_LEFT_OUT_BINS = 20
_STEP_UNITS = 256
# The cursor stays with the hand, so the spikes are the same whenever the filter is ready.
_LIVE_TASK = """\
format: 1
targets:
  goal: {shape: circle, radius: 2, x: 10 * cos(floor(time) * 2.4), y: 10 * sin(floor(time) * 2.4)}
  cursor: {shape: circle, input: hand}
  clock: {shape: circle, x: time / 10}  # Its rows tell when each tick ran.
decoders:
  kalman: {type: kalman, train_on: cursor}
  linear: {type: linear, train_on: cursor}
start: collect
epochs:
  collect:
    events: [{do: collect, decoder: kalman}, {do: collect, decoder: linear}]
    conditions: [{when: timeout, after: 40, goto: train}]
  train:
    events: [{do: train, decoder: kalman}, {do: train, decoder: linear}]
    conditions: [{when: timeout, after: 25, goto: end}]
"""
_LIVE_RIG = "format: 1\ninputs: {hand: {device: subject}}\nneural: {source: cortex, units: 1024}\n"


def _timed(work: Callable[[], Any]) -> tuple[Any, float]:
    began = time.perf_counter()
    return work(), time.perf_counter() - began


def _kalman_step() -> bool:
    draws = np.random.default_rng(0)
    positions = np.cumsum(np.cumsum(draws.normal(size=(3000, 2)), axis=0) % 7 - 3.5, axis=0) / 50
    tuning = draws.normal(size=(2, _STEP_UNITS))
    counts = draws.poisson(np.exp(np.tanh(positions @ tuning))).astype(float)
    kalman = KalmanFilter(lag=0).fit(counts, positions)
    motion, wander, seen = kalman._motion, kalman._wander, kalman._tuning
    noise = np.cov(counts.T)
    state, covariance = np.zeros(len(motion)), np.eye(len(motion))

    def textbook(row: Any) -> None:
        nonlocal state, covariance
        state, covariance = motion @ state, motion @ covariance @ motion.T + wander
        gain = covariance @ seen.T @ np.linalg.inv(seen @ covariance @ seen.T + noise)
        state = state + gain @ (row - seen @ state)
        covariance = (np.eye(len(motion)) - gain @ seen) @ covariance

    def median_us(step: Callable[[Any], Any], rows: Any) -> float:
        return 1e6 * statistics.median(_timed(lambda row=row: step(row))[1] for row in rows)  # type: ignore[misc]

    rounds = [
        (median_us(textbook, part), median_us(kalman.step, part)) for part in np.split(counts, 10)
    ]
    slow, fast = (statistics.median(times) for times in zip(*rounds, strict=True))
    print(f"A Kalman step on {_STEP_UNITS} units: {fast:.1f} us; the textbook form: {slow:.0f} us")
    print(f"  {slow / fast:.0f} times faster (target: at least 50)")
    return bool(slow / fast >= 50)


def _their_decoders(
    counts: Any, positions: Any
) -> dict[str, tuple[Callable[[], Any], Callable[[Any], Any]]]:
    with contextlib.redirect_stdout(io.StringIO()):  # It lists the optional packages that it lacks.
        from Neural_Decoding.decoders import KalmanFilterDecoder, WienerFilterDecoder

    # It cannot take units that hardly fire, and gets the centring and the lag that suit it.
    counts = counts[:, counts[:_TRAINING_BINS].sum(axis=0) >= 100]
    counts = counts - counts[:_TRAINING_BINS].mean(axis=0)
    centre = positions[:_TRAINING_BINS].mean(axis=0)
    history = np.hstack([np.roll(counts, age, axis=0) for age in range(20)])
    velocity = np.gradient(positions, axis=0)
    states = np.hstack([positions - centre, velocity, np.gradient(velocity, axis=0)])
    lag, train = 3, _TRAINING_BINS

    def fitted(decoder: Any, inputs: Any, outputs: Any) -> Any:
        decoder.fit(inputs, outputs)
        return decoder

    return {
        "Neural-Decoding Wiener": (
            lambda: fitted(WienerFilterDecoder(), history[19:train], positions[19:train]),
            lambda wiener: wiener.predict(history[train:]),
        ),
        "Neural-Decoding Kalman": (
            lambda: fitted(KalmanFilterDecoder(), counts[: train - lag], states[lag:train]),
            lambda kalman: (
                kalman.predict(counts[train - lag : -lag], states[train:])[:, :2] + centre
            ),
        ),
    }


def _recording(path: Path) -> bool:
    data = loadmat(path)
    counts, positions = data["spikes"].T.astype(float), data["handPos"].T[:, :2]
    training = counts[:_TRAINING_BINS], positions[:_TRAINING_BINS]
    contestants: dict[str, tuple[Callable[[], Any], Callable[[Any], Any]]] = {
        "TG linear": (
            lambda: LinearFilter().fit(*training),
            lambda f: f.predict(counts[_TRAINING_BINS:]),
        ),
        "TG Kalman": (
            lambda: KalmanFilter().fit(*training),
            lambda f: f.predict(counts[_TRAINING_BINS:]),
        ),
    }
    scores = {}
    print(f"{'':<24}{'R2':>7}{'fit, s':>9}{'us a bin':>10}")
    for name, (fit, predict) in (contestants | _their_decoders(counts, positions)).items():
        decoder, fit_s = _timed(fit)
        estimates, predict_s = _timed(lambda: predict(decoder))  # noqa: B023 - called at once.
        scores[name] = r_squared(
            positions[_TRAINING_BINS + _LEFT_OUT_BINS :], estimates[_LEFT_OUT_BINS:]
        )
        print(f"{name:<24}{scores[name]:7.3f}{fit_s:9.1f}{1e6 * predict_s / len(estimates):10.1f}")
    return scores["TG linear"] >= 0.80 and scores["TG Kalman"] >= 0.73


def _live_run() -> bool:
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "task.yaml").write_text(_LIVE_TASK)
        Path(scratch, "rig.yaml").write_text(_LIVE_RIG)
        for mode in ("headless", "virtual"):
            flags = ["task.yaml", "--rig=rig.yaml", "--seed=1", f"--{mode}", f"--out={mode}"]
            subprocess.run(
                [sys.executable, "-m", "tg", "run", *flags],
                cwd=scratch,
                check=True,
                capture_output=True,
            )
        live, fired = (
            Path(scratch, mode, "spikes.tsv").read_bytes() for mode in ("headless", "virtual")
        )
        run = read_run(Path(scratch, "headless"))
        ready = [row["time"] for row in run.filters if row["action"] == "built"]
        ticks = np.array(
            [(row["time"], row["clock"]) for row in run.kinematics if row["name"] == "clock"]
        )
    count, seconds = live.count(b"\n") - 1, run.info["duration"]
    print(
        f"Live, 1,024 units: {count:,} spikes, {count / seconds / 1024:.1f} a second for each unit"
    )
    print(f"  {'None' if live == fired else 'SOME'} lost, against the same run in virtual time")
    if len(ready) < 2:
        print("  The filters were not ready in time")
        return False
    phases = {
        "collecting": (0, 40),
        "training": (40, max(ready)),
        "decoding": (max(ready), seconds),
    }
    worst_99 = {}
    for name, (start, stop) in phases.items():
        late_ms = 1000 * np.diff(ticks[(ticks[:, 0] > start) & (ticks[:, 0] <= stop)], axis=1)
        median, worst_99[name], worst = np.percentile(late_ms, (50, 99, 100))
        figures = f"median {median:.3f}, 99% {worst_99[name]:.3f}, worst {worst:.1f}"
        print(f"  Lateness in ms while {name} ({stop - start:.1f} s): {figures}")
    print("  (target: while training, the 99% is at most twice that before, or under half a tick)")
    return live == fired and bool(worst_99["training"] <= max(2 * worst_99["collecting"], 0.5))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording", type=Path, nargs="?", help="m1_stevenson_2011.mat")
    recording = parser.parse_args().recording
    warnings.simplefilter("ignore", PendingDeprecationWarning)
    results = [_kalman_step(), _recording(recording) if recording else True, _live_run()]
    sys.exit(not all(results))
