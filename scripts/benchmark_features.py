"""Measures the streaming features, as medians of CPU time on one maths thread.

Exits with 1 if a target is missed.
"""

import os

# Read when numpy is imported.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
os.environ.update(MKL_NUM_THREADS="1", VECLIB_MAXIMUM_THREADS="1")

import statistics
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.signal import lfilter

from decoders._filters.arrays import Floats
from decoders._kinds.features import ArFeatures, BandPowerFeatures
from decoders.features import ARSpectrum, ZScore
from decoders.features._burg import burg

_RATE, _ORDER, _WINDOW, _FRAME = 1200, 15, 600, 40
_HALF_FRAME_MS = 1000 * _FRAME / _RATE / 2
_ROUNDS = 9
_ROUND_S = 0.1  # Windows counts CPU time in steps of 16 ms.
_CLEANED: dict[str, Any] = {"reference": "average", "notch": 60}


def plain_burg(windows: Floats) -> Floats:
    """The textbook recursion on (channels, samples), vectorised over channels."""
    forward = backward = windows - windows.mean(axis=1, keepdims=True)
    filters = np.zeros((len(windows), _ORDER + 1))
    filters[:, 0] = 1
    dot = partial(np.einsum, "ij,ij->i")
    for order in range(1, _ORDER + 1):
        forward, backward = forward[:, 1:], backward[:, :-1]
        energy = dot(forward, forward) + dot(backward, backward)
        reflection = (-2 * dot(forward, backward) / energy)[:, None]
        forward, backward = forward + reflection * backward, backward + reflection * forward
        filters[:, : order + 1] += reflection * filters[:, order::-1]
    return filters


def _signal(samples: int, channels: int) -> Floats:
    """Noise that falls with frequency, as a field potential's does."""
    white = np.random.default_rng(0).normal(size=(samples, channels))
    return np.ascontiguousarray(lfilter([1], [1, -0.95], white, axis=0))


def _streaming(step: Callable[[Floats], object], data: Floats, size: int) -> Callable[[], object]:
    """Fills the window, and returns a call that gives `step` the next block."""
    step(data)
    blocks = np.split(data, len(data) // size)

    def advance() -> None:
        blocks.append(blocks.pop(0))
        step(blocks[-1])

    return advance


def _median_ms(*calls: Callable[[], object]) -> list[float]:
    """They take turns, so that a busy spell slows all alike."""
    times: list[list[float]] = [[] for _ in calls]
    for _ in range(_ROUNDS):
        for call, taken in zip(calls, times, strict=True):
            start, count = time.process_time(), 0
            while (elapsed := time.process_time() - start) < _ROUND_S:
                call()
                count += 1
            taken.append(1000 * elapsed / count)
    return [statistics.median(taken) for taken in times]


def _spectra() -> dict[str, bool]:
    print("A frame, in ms. The plain recursion only fits; `step` also gives the 60 bins' power.")
    print("A task's pipeline has an average reference, a notch and 20 bins.\n")
    print("| Channels | Plain fit | TG's fit | `step` | Plain fit / `step` | Pipeline |")
    print("|---|---|---|---|---|---|")
    targets = {}
    for channels in (16, 32, 64, 128, 256, 512, 1024):
        data = _signal(4 * _WINDOW, channels)
        windows = np.ascontiguousarray(data[:_WINDOW].T)
        np.testing.assert_allclose(burg(windows, _ORDER)[0], plain_burg(windows), atol=1e-7)
        pipeline = ArFeatures(**_CLEANED).pipeline(_RATE, channels, _FRAME / _RATE)
        plain, fit, step, whole = _median_ms(
            partial(plain_burg, windows),
            partial(burg, windows, _ORDER),
            _streaming(ARSpectrum(_RATE, _ORDER, _WINDOW / _RATE, 10).step, data, _FRAME),
            _streaming(pipeline.push, data, _FRAME),
        )
        figures = (f"{figure:.2f}" for figure in (plain, fit, step, plain / step, whole))
        print(f"| {channels} | {' | '.join(figures)} |")
        if channels == 256:
            targets["256 channels: the fit 5 times faster than the plain fit"] = plain >= 5 * fit
            targets["256 channels: all of `step` 5 times faster than it"] = plain >= 5 * step
        if channels == 1024:
            targets["1,024 channels within half a frame"] = max(step, whole) <= _HALF_FRAME_MS
    hum = 100 * np.sin(2 * np.pi * 60 * np.arange(len(data)) / _RATE)[:, None]
    (step,) = _median_ms(_streaming(ARSpectrum().step, data + hum, _FRAME))
    print(f"\n`step` with a sharp peak (hum 27 dB above the signal) on all 1,024: {step:.1f} ms")
    return targets


def _band_power() -> dict[str, bool]:
    rate, size = 12_207, 12
    data = _signal(1000 * size, 32)
    speeds = []
    for name, settings in (("alone", {}), ("with an average reference and a notch", _CLEANED)):
        pipeline = BandPowerFeatures(**settings).pipeline(rate, 32, 0.1)
        (block_ms,) = _median_ms(_streaming(pipeline.push, data, size))
        speeds.append(1000 * size / rate / block_ms)
        print(
            f"Four bands, 32 channels, 12,207 Hz, 1 ms blocks, {name}: {speeds[-1]:.0f} x real time"
        )
    return {"band power 10 times faster than real time": min(speeds) >= 10}


def _z_scores() -> None:
    rows = _signal(50, 20_000)
    learnt = ZScore().learn(rows)
    learn, step = _median_ms(_streaming(ZScore().learn, rows, 1), partial(learnt.step, rows[0]))
    print(f"Z-scores of 20,000 features: {learn:.3f} ms to learn a row, {step:.3f} ms to score one")


def main() -> int:
    targets = _spectra() | _band_power()
    _z_scores()
    for target, is_met in targets.items():
        print(f"{'Met' if is_met else 'MISSED'}: {target}")
    return 0 if all(targets.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
